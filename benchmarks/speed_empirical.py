"""The F-madogram beside R's, space-time sums beside NumPy, and the bands' levels."""

import sys
from functools import partial

import numpy as np
import pandas as pd
from common import best_time, has_r_peer, show, time_in_r
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from spatext import empirical
from spatext._kernels._pair_sums import Operation, sum_by_class
from spatext._kernels._sample import Terms


def ratios(job: partial, peer: float) -> dict[str, float]:
    with threadpool_limits(1):
        one, _ = best_time(job)
    every, _ = best_time(job)
    return {
        "peer, s": peer,
        "1 thread, s": one,
        "ratio, 1": peer / one,
        "all threads, s": every,
        "ratio, all": peer / every,
    }


def beside_r(rng: np.random.Generator) -> dict[str, float]:
    X, y = rng.random((500, 2)), rng.gumbel(size=(500, 1000))
    call = "fmadogram(y, x, which = character(0))"
    peer, theirs = time_in_r(call, "out[, 2]", y=y.T, x=X)
    job = partial(empirical.madogram, X, y)
    np.testing.assert_allclose(job()["madogram"], theirs, rtol=1e-12)
    return ratios(job, peer)


def beside_numpy(rng: np.random.Generator) -> dict[str, float]:
    X, u = np.indices((20, 20)).reshape(2, -1).T, rng.random((400, 200))
    squares = cdist(X, X, "sqeuclidean")
    distinct = np.unique(squares)[:11]
    first, second = np.nonzero(squares <= distinct[-1])
    group = np.searchsorted(distinct, squares[first, second])
    lag = np.arange(11).repeat(len(first))
    first, second, group = np.tile([first, second, group], 11)
    keep = (lag > 0) | (first < second)
    first, second, lag, group = np.array([first, second, lag, group + 11 * lag])[
        :, keep
    ]
    terms = Terms(*map(np.array, (first, second, lag, np.ones(len(lag)), group)))
    classes = [(k, first[group == k], second[group == k]) for k in range(121)]

    def plain() -> list[float]:
        return [
            np.abs(u[i, : 200 - k // 11] - u[j, k // 11 :]).sum() for k, i, j in classes
        ]

    peer, theirs = best_time(plain)
    job = partial(sum_by_class, Operation.ABSOLUTE_DIFFERENCE, u, u, terms, 121)
    np.testing.assert_allclose(job()[0], theirs, rtol=1e-12)
    return ratios(job, peer)


def band_levels(memory: float, runs: int = 100) -> pd.Series:
    """How often 95% bands hold, on Gaussian series of 6 stations and 400 times."""
    X, rows = np.arange(6.0)[:, None], []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        noise = lfilter([1], [1, -memory], rng.normal(size=(7, 450)))[:, 50:]
        options = {"bins": [0, 5], "max_lag": 1, "random_state": rng}
        band = empirical.madogram(X, noise[1:] + noise[0], n_bootstrap=50, **options)
        null = empirical.madogram(X, noise[1:], n_permutations=39, **options)
        # E|Φ(A) − Φ(B)|/2 for standard normals of correlation ρ.
        truth = np.arccos((1 + np.array([0.5, memory, memory / 2])) / 2) / (2 * np.pi)
        covered = (band["lower"] <= truth) & (truth <= band["upper"])
        inside = null["madogram"].between(null["null_lower"], null["null_upper"])
        rows.append([*covered, *inside])
    names = [["bootstrap", "null"], ["lag 0", "lag 1, own", "lag 1, others"]]
    return pd.Series(np.mean(rows, axis=0), pd.MultiIndex.from_product(names))


def main() -> None:
    if "--bands" in sys.argv:
        levels = {f"memory {memory}": band_levels(memory) for memory in (0.0, 0.6)}
        show("Share of runs within the 95% band", pd.DataFrame(levels))
        return
    rng = np.random.default_rng(0)
    rows = {"20 x 20 x 200 sums, NumPy": beside_numpy(rng)}
    if has_r_peer():
        rows["500 x 1,000 F-madogram, R"] = beside_r(rng)
    show("Empirical summaries", pd.DataFrame(rows).T, digits=4)


if __name__ == "__main__":
    main()
