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
            X, y = X[y.notna().all(axis=1)], y.dropna()  # R takes no gaps.
            surface = GEVSurface(
                "lon + lat + elevation_m + gmst", "lon + lat", times=gmst
            )
            ours, errors = timed(lambda: surface.fit(X, y).coef_bse_)
            peer = time_in_r(
                "fitspatgev(y, `colnames<-`(X, c('lon', 'lat', 'z')), y ~ lon + lat + "
                "z, y ~ lon + lat, y ~ 1, temp.cov = `colnames<-`(gmst, 'gmst'), "
                "temp.form.loc = ~ gmst, control = list(maxit = 1e5, reltol = "
                "1e-12))",
                "out$logLik, out$fitted.values[['tempCoeffLoc1']]",
                y=y.T,
                X=X / [1, 1, 1000],
                gmst=gmst.gmst[y.columns],
            )
            figures |= {
                "US heat, R's time over ours": peer.seconds / ours,
                "log-likelihood, ours less R's": surface.llf_ - peer.answer[0],
                "slope, ours": surface.coef_["location__gmst"],
                "slope, R's": peer.answer[1],
                "its standard error": errors["location__gmst"],
            }
    show("Surfaces with a trend, one thread", pd.Series(figures), 4)


def main() -> None:
    stationwise()
    trends()
