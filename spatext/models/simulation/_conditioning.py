"""Gaussian fields and storms through given values at their first points."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from spatext._kernels import hitting_storms
from spatext.utils import Booleans, Floats

_MOST_CHAINS, _SWEEPS = 16, 200


def precision_of(covariance: Floats) -> Floats:
    """Its inverse, if the field has a density at the given points."""
    sizes = np.linalg.eigvalsh(covariance)
    if not (len(sizes) == 0 or sizes[0] > 1e-10 * sizes[-1]):
        raise ValueError(
            "The model has no density at the given stations: it is so smooth, or two "
            "are so close, that some values fix the others. Give fewer stations, or "
            "use a rougher structure or one wrapped in Nugget."
        )
    return linalg.inv(covariance) if len(sizes) else covariance


def through(free: Floats, values: Floats, weights: Floats) -> Floats:
    """Move free Gaussian fields to pass through `values`, by kriging's `weights`."""
    return free + weights @ (values - free[: len(values)])


def latent_values(
    bound: Floats, exact: Booleans, precision: Floats, df: float, n: int, rng: Generator
) -> tuple[Floats, Floats]:
    """A Student field at the given points, and its scale, for each of n fields.

    Where it is only bounded it is filled in by Gibbs sampling. An infinite `df` makes
    it Gaussian.
    """
    values, scale = np.repeat(bound[:, None], n, axis=1), np.ones(n)
    for _ in range(1 if exact.all() else _SWEEPS):
        if np.isfinite(df):
            squares = df + np.sum(values * (precision @ values), axis=0)
            scale = np.sqrt(squares / rng.chisquare(df + len(bound), n))
        for j in np.flatnonzero(~exact):
            mean = values[j] - precision[j] @ values / precision[j, j]
            spread = scale / np.sqrt(precision[j, j])
            below = special.log_ndtr((bound[j] - mean) / spread)
            values[j] = mean + spread * special.ndtri_exp(
                below + np.log1p(-rng.random(n))
            )
    return values, scale


def storm_sets(
    matrix: Floats,
    covariance: Floats,
    precision: Floats,
    drift: Floats,
    bound: Floats,
    exact: Booleans,
    df: float,
    n: int,
    rng: Generator,
) -> list[Floats]:
    """For each of n fields, the storms that reach the given values."""
    sizes, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(sizes, 0))
    arrays = map(np.ascontiguousarray, (matrix, root, precision, drift, bound, exact))
    # A sweep moves a storm by about its spread given the other sites. It must cross
    # its whole spread, and the partition must change by a site at a time.
    usual = np.median(matrix) if df == 0 else 1 - np.median(matrix)
    stiffness = np.clip(min(usual, 2) * np.median(np.diag(precision)), 1, 100)
    thin = int(2 * stiffness + len(bound) / 2) + 1
    counts = map(len, np.array_split(np.arange(n), min(-(-n // 50), _MOST_CHAINS)))
    kernel: Any = hitting_storms
    chain = partial(kernel, *arrays, df, rng)
    burn = max(30 * thin, _SWEEPS)
    return [storms for count in counts for storms in chain(count, burn, thin)]
