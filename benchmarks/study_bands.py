"""How often the bands of the empirical summaries hold."""

import numpy as np
import pandas as pd
from common import show
from scipy.signal import lfilter

from spatext import empirical


def band_levels(memory: float, runs: int = 400) -> pd.Series:
    """How often 95% bands hold, on Gaussian series of 6 stations and 400 times."""
    X, rows = np.arange(6.0)[:, None], []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        noise = lfilter([1], [1, -memory], rng.normal(size=(7, 450)))[:, 50:]
        options = {"bins": [0, 5], "max_lag": 1, "random_state": rng}
        band = empirical.madogram(X, noise[1:] + noise[0], n_bootstrap=50, **options)
        null = empirical.madogram(X, noise[1:], n_permutations=99, **options)
        # E|Φ(A) − Φ(B)|/2 for standard normals of correlation ρ.
        truth = np.arccos((1 + np.array([0.5, memory, memory / 2])) / 2) / (2 * np.pi)
        covered = (band["lower"] <= truth) & (truth <= band["upper"])
        inside = null["madogram"].between(null["null_lower"], null["null_upper"])
        rows.append([*covered, *inside])
    names = [["bootstrap", "null"], ["lag 0", "lag 1, own", "lag 1, others"]]
    return pd.Series(np.mean(rows, axis=0), pd.MultiIndex.from_product(names))


if __name__ == "__main__":
    levels = {f"memory {memory}": band_levels(memory) for memory in (0.0, 0.6)}
    show("Share of runs within the 95% band", pd.DataFrame(levels))
