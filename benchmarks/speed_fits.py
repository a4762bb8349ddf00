"""Whole fits with standard errors, beside R's fitmaxstab on the same data."""

from functools import partial

import baseline
import numpy as np
import pandas as pd
from common import TRUTHS, Run, beside, has_r_peer, measure, real_data, show, time_in_r
from scipy.stats import rankdata

import spatext
from spatext.margins import GEVSurface
from spatext.models import BrownResnick, ExtremalT, Schlather

# Our model, R's name for it, and the plain NumPy one.
FAMILIES = {
    "Brown-Resnick": (BrownResnick(), '"brown"', baseline.brown_resnick),
    "extremal-t": (ExtremalT(), '"tpowexp", nugget = 0', baseline.extremal_t),
    "Schlather": (Schlather(), '"powexp", nugget = 0', baseline.schlather),
}


def fit(estimator: spatext.PairwiseLikelihood, X: np.ndarray, y: np.ndarray) -> float:
    results = estimator.fit(X, y).results_
    assert results.bse.notna().all()
    return results.llf


def compare(family: str, X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    model, in_r, plain = FAMILIES[family]
    # The peer gets its ranks for free.
    z = -1 / np.log(rankdata(y, axis=1) / (y.shape[1] + 1))
    if has_r_peer():
        peer = time_in_r(f"fitmaxstab(z, x, {in_r})", "out$logLik", z=z.T, x=X)
    else:
        peer = measure(partial(baseline.fit, plain, X, z))
    estimator = spatext.PairwiseLikelihood(model, cov_type="sandwich")
    return ratios(partial(fit, estimator, X, y), peer)


def ratios(job: partial, peer: Run) -> dict[str, float]:
    row, llf = beside(peer, job)
    assert llf > peer.answer[0] - 0.01, "the peer found a better optimum"
    return row | {"llf - peer's": llf - peer.answer[0]}


def compare_joint(family: str, X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """GEV margins with a location and scale linear in x and y, fitted jointly."""
    model, in_r, _ = FAMILIES[family]
    forms = "loc.form = y ~ a + b, scale.form = y ~ a + b, shape.form = y ~ 1"
    call = f'fitmaxstab(y, `colnames<-`(x, c("a", "b")), {in_r}, {forms})'
    peer = time_in_r(call, "out$logLik", y=y.T, x=X)
    surface = GEVSurface("x0 + x1", "x0 + x1", joint=True)
    estimator = spatext.PairwiseLikelihood(model, margins=surface, cov_type="sandwich")
    return ratios(partial(fit, estimator, X, y), peer)


def main() -> None:
    if data := real_data("colorado_daily_rain"):
        mixture = spatext.PairwiseLikelihoodMaxMixture(
            threshold=0.95, cov_type="sandwich"
        )
        seconds, _, peak = measure(partial(fit, mixture, *data))
        print(f"Max-mixture on colorado_daily_rain: {seconds:.1f} s, {peak:.0f} MB")

    rows = {}
    if data := real_data("swiss_rain"):
        X, y = data[0][["x_km", "y_km"]].to_numpy(), data[1].to_numpy()
        rows |= {f"swiss_rain, {name}": compare(name, X, y) for name in FAMILIES}
        for name in ["Brown-Resnick", "extremal-t"] * has_r_peer():
            rows[f"swiss_rain, {name}, joint margins"] = compare_joint(name, X, y)
    X = np.random.default_rng(0).uniform(0, 100, (50, 2))
    for name, truth in TRUTHS.items():
        y = truth.simulate(X, 1000, random_state=0)
        rows[f"50 x 1,000, {name}"] = compare(name, X, y)
    show("Whole fits with sandwich errors", pd.DataFrame(rows).T)
