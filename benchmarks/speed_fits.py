"""Whole fits with standard errors, beside R's fitmaxstab on the same data."""

import resource
from functools import partial

import baseline
import numpy as np
import pandas as pd
from common import best_time, has_r_peer, real_data, show, time_in_r
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

import spatext
from spatext.margins import GEVSurface
from spatext.models import BrownResnick, ExtremalT, Power, Schlather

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
        call = f"fitmaxstab(z, x, {in_r})"
        peer, (peer_llf,) = time_in_r(call, "out$logLik", z=z.T, x=X)
    else:
        peer, (peer_llf, _) = best_time(partial(baseline.fit, plain, X, z))
    job = partial(fit, spatext.PairwiseLikelihood(model, cov_type="sandwich"), X, y)
    return ratios(job, peer, peer_llf)


def ratios(job: partial, peer: float, peer_llf: float) -> dict[str, float]:
    with threadpool_limits(1):
        one, _ = best_time(job)
    every, llf = best_time(job)
    assert llf > peer_llf - 0.01, "the peer found a better optimum"
    return {
        "peer, s": peer,
        "1 thread, s": one,
        "ratio, 1": peer / one,
        "all threads, s": every,
        "ratio, all": peer / every,
        "llf - peer's": llf - peer_llf,
    }


def compare_joint(family: str, X: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """GEV margins with a location and scale linear in x and y, fitted jointly."""
    model, in_r, _ = FAMILIES[family]
    forms = "loc.form = y ~ a + b, scale.form = y ~ a + b, shape.form = y ~ 1"
    call = f'fitmaxstab(y, `colnames<-`(x, c("a", "b")), {in_r}, {forms})'
    peer, (peer_llf,) = time_in_r(call, "out$logLik", y=y.T, x=X)
    surface = GEVSurface("x0 + x1", "x0 + x1", joint=True)
    estimator = spatext.PairwiseLikelihood(model, margins=surface, cov_type="sandwich")
    return ratios(partial(fit, estimator, X, y), peer, peer_llf)


def main() -> None:
    if data := real_data("colorado_daily_rain"):
        mixture = spatext.PairwiseLikelihoodMaxMixture(threshold=0.95)
        seconds, _ = best_time(partial(fit, mixture, *data))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"Max-mixture on colorado_daily_rain: {seconds:.1f} s, {peak:.0f} MB")

    if not has_r_peer():
        print("R's SpatialExtremes is absent, so the peer is plain NumPy and SciPy.")
    rows = {}
    if data := real_data("swiss_rain"):
        X, y = data[0][["x_km", "y_km"]].to_numpy(), data[1].to_numpy()
        rows |= {f"swiss_rain, {name}": compare(name, X, y) for name in FAMILIES}
        for name in ["Brown-Resnick", "extremal-t"] * has_r_peer():
            rows[f"swiss_rain, {name}, joint margins"] = compare_joint(name, X, y)
    X = np.random.default_rng(0).uniform(0, 100, (50, 2))
    y = BrownResnick(Power(30.0, 1.0)).simulate(X, 1000, random_state=0)
    rows["50 x 1,000, Brown-Resnick"] = compare("Brown-Resnick", X, y)
    show("Whole fits with sandwich errors", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
