"""Exact simulation beside that of R's rmaxstab."""

from functools import partial

import numpy as np
import pandas as pd
from common import TRUTHS, beside, has_r_peer, show, time_in_r
from scipy.spatial.distance import pdist

IN_R = {
    "Brown-Resnick": '"brown", range = 30, smooth = 1',
    "extremal-t": '"tpowexp", nugget = 0, range = 30, smooth = 1, DoF = 3',
}


def check(name: str, X: np.ndarray, z: np.ndarray) -> None:
    """The mean of max(F(Z1), F(Z2)) over the pairs is the model's, within 5 errors."""
    theta = TRUTHS[name].extremal_coefficient(pdist(X))
    first, second = np.triu_indices(len(X), 1)
    by_time = np.exp(-1 / np.maximum(z[first], z[second])).mean(axis=0)
    error = by_time.std(ddof=1) / np.sqrt(by_time.size)
    assert abs(by_time.mean() - np.mean(theta / (theta + 1))) < 5 * error


def compare(name: str, n_sites: int, n_times: int) -> dict[str, float]:
    X = np.random.default_rng(0).uniform(0, 100, (n_sites, 2))
    call = f'rmaxstab({n_times}, x, {IN_R[name]}, control = list(method = "exact"))'
    peer = time_in_r(call, "out", x=X)
    row, ours = beside(peer, partial(TRUTHS[name].simulate, X, n_times, 0))
    for z in (ours, peer.answer.reshape(n_sites, n_times)):
        check(name, X, z)
    return row


def main() -> None:
    if has_r_peer():
        rows = {
            f"{name}, {n_sites} x {n_times:,}": compare(name, n_sites, n_times)
            for name in TRUTHS
            for n_sites, n_times in [(50, 1000), (400, 10)]
        }
        show("Exact simulation", pd.DataFrame(rows).T)
