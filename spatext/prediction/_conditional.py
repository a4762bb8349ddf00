"""What a model expects at some places, given the values at others."""

import numpy as np
from scipy import special

from spatext._kernels import Exact
from spatext.core import Lags, Places
from spatext.models import DependenceModel
from spatext.utils import Floats, Integers

_N_NEIGHBORS, _BATCH, _TABLE_SIZE = 40, 500, 400
# A little noise keeps very smooth models from turning rounding into swings.
_NOISE = 1e-4


def conditional_chance(
    model: DependenceModel, lags: Lags, given_level: Floats, level: Floats
) -> Floats:
    """P(the place passes `level` | the origin passes `given_level`)."""
    both = model._joint_exceedance(given_level, level, lags, lags.distance.shape)
    return both / (1 - given_level)


def conditional_level(
    model: DependenceModel, lags: Lags, given_level: Floats, chance: Floats
) -> Floats:
    """The x = −log u that the place passes with that chance, by bisection."""
    low, high = (np.full(given_level.shape, end) for end in (-20.0, 34.0))
    for _ in range(48):
        middle = (low + high) / 2
        level = special.expit(middle)
        likelier = conditional_chance(model, lags, given_level, level) > chance
        low, high = np.where(likelier, middle, low), np.where(likelier, high, middle)
    return -special.log_expit((low + high) / 2)


def score_correlation(model: DependenceModel, lags: Lags) -> Floats:
    """The correlation of the pair's normal scores.

    By Hoeffding's identity, 1 − ρ is the integral of min(u, v) − C(u, v) over both
    scores. It runs along the diagonal, and across it on a log scale, since strong
    dependence keeps the integrand close to the diagonal.
    """
    along, across = np.meshgrid(
        np.arange(-5, 5.1, 1.0), np.exp(np.arange(-8, 2.2, 0.5))
    )
    weights = 2 * 0.5 * across.reshape(-1, 1)
    x1 = -special.log_ndtr(along - across / 2).reshape(-1, 1)
    x2 = -special.log_ndtr(along + across / 2).reshape(-1, 1)
    correlation = np.empty(lags.distance.size)
    for start in range(0, correlation.size, 10_000):
        rows = np.arange(start, min(start + 10_000, correlation.size))
        ratio = model._log_ratio(Exact.NEITHER, x1, x2, lags.take(rows))
        shortfall = -np.exp(-x1) * np.expm1(ratio - x2)
        correlation[rows] = 1 - np.nansum(weights * shortfall, axis=0)
    return correlation


def _correlations(
    model: DependenceModel, places: Places, first: Integers, second: Integers
) -> Floats:
    first, second = np.broadcast_arrays(first, second)
    size = places.index[-1] + 1
    keys = np.minimum(first, second) * size + np.maximum(first, second)
    keys, position = np.unique(keys, return_inverse=True)
    lags = places.lags(*np.divmod(keys, size), model._directed)
    apart = lags.distance[lags.distance > 0]
    if model._directed or apart.size <= _TABLE_SIZE:
        rho = score_correlation(model, lags)
    else:
        nodes = np.append(0, np.geomspace(apart.min(), apart.max(), _TABLE_SIZE))
        rho = np.interp(lags.distance, nodes, score_correlation(model, Lags(nodes)))
    return np.where(first == second, 1, rho[position].reshape(first.shape))


def krige(
    model: DependenceModel, places: Places, scores: Floats
) -> tuple[Floats, Floats]:
    """The mean and deviation of each place's score, given the stations' `scores`."""
    mean, deviation = np.empty((2, len(places), scores.shape[1]))
    neighbors = places.neighbors(_N_NEIGHBORS)
    for start in range(0, len(places), _BATCH):
        near = neighbors[start : start + _BATCH]
        group = np.column_stack([near, places.index[start : start + _BATCH]])
        rho = _correlations(model, places, group[:, :, None], group[:, None, :])
        for i, (rows, matrix) in enumerate(zip(near, rho, strict=True), start):
            mean[i], deviation[i] = _krige_one(matrix, scores[rows])
    return mean, deviation


def _krige_one(rho: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The place comes last in `rho`. Each pattern of gaps has its own weights."""
    present = ~np.isnan(scores)
    # Up to 62 neighbours' presence fits the bits of one integer.
    bits = (1 << np.arange(len(scores))) @ present
    _, example, pattern = np.unique(bits, return_index=True, return_inverse=True)
    used = present.T[example]
    identity = np.eye(len(scores))
    between = np.where(used[:, :, None] & used[:, None, :], rho[:-1, :-1], identity)
    to_place = used * rho[-1, :-1]
    weights = np.linalg.solve(between + _NOISE * identity, to_place[..., None])[..., 0]
    variance = np.maximum(1 - (weights * to_place).sum(axis=1), 0)
    mean = np.einsum("ts,st->t", weights[pattern], np.nan_to_num(scores))
    return mean, np.sqrt(variance)[pattern]
