"""The F-madogram beside R's, and space-time sums beside NumPy."""

from functools import partial

import numpy as np
import pandas as pd
from common import beside, has_r_peer, measure, show, time_in_r
from scipy.spatial.distance import cdist

from spatext import empirical
from spatext._kernels import Operation, Terms, sum_by_class


def beside_r(rng: np.random.Generator) -> dict[str, float]:
    X, y = rng.random((500, 2)), rng.gumbel(size=(500, 1000))
    call = "fmadogram(y, x, which = character(0))"
    peer = time_in_r(call, "out[, 2]", y=y.T, x=X)
    job = partial(empirical.madogram, X, y)
    np.testing.assert_allclose(job()["madogram"], peer.answer, rtol=1e-12)
    return beside(peer, job)[0]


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

    peer = measure(plain)
    job = partial(sum_by_class, Operation.ABSOLUTE_DIFFERENCE, u, u, terms, 121)
    np.testing.assert_allclose(job()[0], peer.answer, rtol=1e-12)
    return beside(peer, job)[0]


def main() -> None:
    rng = np.random.default_rng(0)
    rows = {"20 x 20 x 200 sums, NumPy": beside_numpy(rng)}
    if has_r_peer():
        rows["500 x 1,000 F-madogram, R"] = beside_r(rng)
    show("Empirical summaries", pd.DataFrame(rows).T, digits=4)
