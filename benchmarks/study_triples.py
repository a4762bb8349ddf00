"""What the triplewise likelihood of a Brown–Resnick process gains over the pairwise.

Ten stations and 100 times, with ranks. Both take all their groups of stations. The
trivariate density is that of Huser and Davison (2013).
"""

import time
from itertools import combinations

import numpy as np
import pandas as pd
from common import repeat, show, study_options
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist

from spatext import PairwiseLikelihood
from spatext.models import BrownResnick, Power

TRIPLES = np.array(list(combinations(range(10), 3))).T


def bivariate_normal(a, b, rho):
    """Owen's (1956) form of the cdf."""
    root = np.sqrt(1 - rho**2)
    tails = special.owens_t(a, (b / a - rho) / root)
    tails += special.owens_t(b, (a / b - rho) / root)
    return np.maximum((special.ndtr(a) + special.ndtr(b) - (a * b < 0)) / 2 - tails, 0)


def by_time(theta, distance, z):
    """Each time's log density, summed over the triples."""
    spread = np.sqrt(2 * (distance / np.exp(theta[0])) ** theta[1])
    total, ones, twos = 0, [], []
    for i, j, k in (np.roll(TRIPLES, -turn, axis=0) for turn in range(3)):
        s, t, u = (spread[p, q, None] for p, q in [(i, j), (i, k), (j, k)])
        a, b = s / 2 + np.log(z[j] / z[i]) / s, t / 2 + np.log(z[k] / z[i]) / t
        rho = np.clip((s * s + t * t - u * u) / (2 * s * t), -1 + 1e-9, 1 - 1e-9)
        root, cdf = np.sqrt(1 - rho**2), bivariate_normal(a, b, rho)
        pair = np.exp(-a * a / 2) / (np.sqrt(2 * np.pi) * s * z[i] ** 2 * z[j])
        total = total + cdf / z[i]
        ones.append(cdf / z[i] ** 2)
        twos.append(pair * special.ndtr(rest := (b - rho * a) / root))
    density = pair * np.exp(-rest * rest / 2) / (np.sqrt(2 * np.pi) * root * t * z[k])
    density += np.prod(ones, axis=0) + sum(twos[n] * ones[n - 1] for n in range(3))
    return (np.log(density + 1e-300) - total).sum(axis=0)


def run(rng, smoothness):
    X = rng.uniform(0, 100, (10, 2))
    y = BrownResnick(Power(28.0, smoothness)).simulate(X, 100, rng)
    start = time.perf_counter()
    results = PairwiseLikelihood(cov_type="sandwich").fit(X, y).results_
    middle = time.perf_counter()
    pairs = np.array([np.log(results.params.iloc[0]), results.params.iloc[1]])
    data = cdist(X, X), -1 / np.log(stats.rankdata(y, axis=1) / 101)
    triples = optimize.minimize(
        lambda theta: -by_time(theta, *data).sum() / 1e4,
        pairs,
        bounds=[(0, 8), (0.05, 1.999)],
        tol=1e-8,
    ).x
    errors = np.append(pairs, triples) - np.tile([np.log(28), smoothness], 2)
    names = [
        f"{k}: {p}" for k in ("pairs", "triples") for p in ("log range", "smoothness")
    ]
    cost = (time.perf_counter() - middle) / (middle - start)
    return dict(zip(names, errors, strict=True), cost=cost)


if __name__ == "__main__":
    options = study_options(__doc__, 100)
    rows = {}
    for smoothness in (0.5, 1.0, 1.5, 1.9):
        runs = repeat(run, options, smoothness)
        rows[smoothness] = np.sqrt((runs**2).mean())
        rows[smoothness]["cost"] = runs.cost.median()
    show(
        "RMSE, and the triples' time over the pairs', by smoothness", pd.DataFrame(rows)
    )
