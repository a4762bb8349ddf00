"""GEV fits beside SciPy's, and surfaces with a trend beside ours and R's."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import (
    global_temperature,
    has_r_peer,
    measure,
    real_data,
    show,
    time_in_r,
    timed,
)
from scipy.stats import genextreme

from spatext.margins import GEV, GEVSurface

N_STATIONS, N_LOOPED = 10_000, 100


def stationwise() -> None:
    X = np.zeros((N_STATIONS, 1))
    y = genextreme.rvs(-0.1, 30, 10, size=(N_STATIONS, 50), random_state=0)
    looped, fits = timed(lambda: [genextreme.fit(row) for row in y[:N_LOOPED]])
    peer = looped * N_STATIONS / N_LOOPED
    ours, margins = timed(partial(GEV().fit, X, y))
    for row, fit, llf in zip(y, fits, margins.llf_, strict=False):
        assert llf > genextreme.logpdf(row, *fit).sum() - 1e-8, "SciPy did better"
    figures = {
        f"SciPy, scaled up from {N_LOOPED} stations, s": peer,
        "GEV.fit with standard errors, s": ours,
        "ratio": peer / ours,
        "return levels with intervals, s": timed(partial(margins.return_level, 100))[0],
        "goodness of fit, s": timed(margins.goodness_of_fit)[0],
    }
    show(f"{N_STATIONS:,} stations of 50 values, one thread", pd.Series(figures))


def beside_r(X: pd.DataFrame, y: pd.DataFrame, gmst: pd.DataFrame) -> dict[str, float]:
    """R takes no gaps, and its own start has no likelihood, so it gets a Gumbel law."""
    X = (X - X.mean()) / X.std()
    surface = GEVSurface("lon + lat + elevation_m + gmst", "lon + lat", times=gmst)
    ours = timed(lambda: surface.fit(X, y).coef_bse_)[0]
    call = (
        "fitspatgev(y, `colnames<-`(X, c('a', 'b', 'z')), y ~ a + b + z, y ~ a + b, "
        "y ~ 1, temp.cov = `colnames<-`(gmst, 'gmst'), temp.form.loc = ~ gmst, start = "
        "as.list(setNames(c(start), c(paste0('locCoeff', 1:4), paste0('scaleCoeff', "
        "1:3), 'shapeCoeff1', 'tempCoeffLoc1'))), control = list(maxit = 1e5, reltol = "
        "1e-12))"
    )
    gumbel = [y.mean(axis=None), 0, 0, 0, y.to_numpy().std(), 0, 0, 0.01, 0]
    data = {"y": y.T, "X": X, "gmst": gmst.gmst[y.columns]}
    cold, warm = (
        time_in_r(call, "out$logLik", start=start, **data)
        for start in (gumbel, surface.coef_.iloc[[0, 1, 2, 3, 5, 6, 7, 8, 4]])
    )
    return {
        "US heat, R's time over ours": cold.seconds / ours,
        "log-likelihood, ours less R's": surface.llf_ - cold.answer[0],
        "the same, if R starts at ours": surface.llf_ - warm.answer[0],
    }


def trends() -> None:
    figures, rng, years = {}, np.random.default_rng(0), np.arange(1951, 2021)
    for n in (10_000, 100_000):
        y = pd.DataFrame(rng.gumbel(years / 50, 1, (n, 70)), columns=years)
        run = measure(
            partial(GEVSurface("station + year", "station").fit, y[[1951]], y)
        )
        figures |= {f"{n:,} x 70, s": run.seconds, f"{n:,} x 70, MB": run.megabytes}
        del run
    if data := real_data("us_summer_heat"):
        (X, y), gmst = data, global_temperature()
        with warnings.catch_warnings(action="ignore"):  # One station has no errors.
            alone = timed(partial(GEV().fit, X, y))[0]
        surface = GEVSurface("station + gmst", "station", times=gmst)
        figures["US heat, station + gmst over GEV()"] = (
            timed(partial(surface.fit, X, y))[0] / alone
        )
        if has_r_peer():
            figures |= beside_r(X[y.notna().all(axis=1)], y.dropna(), gmst)
    show("Surfaces with a trend, one thread", pd.Series(figures), 4)


def main() -> None:
    stationwise()
    trends()
