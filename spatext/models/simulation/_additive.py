"""Brown–Resnick fields whose semivariogram is a sum over space and time."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Protocol

import numpy as np
from numpy.random import Generator

from spatext._kernels import additive_log_maxima
from spatext.core import Lags, Sites
from spatext.exceptions import ApproximationWarning
from spatext.models.simulation._circulant import Embedding, embed
from spatext.models.simulation._matrices import (
    INDEPENDENT_SEMIVARIANCE,
    RANK_TOLERANCE,
    Factor,
    IndefiniteError,
    check_axes,
    factor_variogram,
    row_blocks,
    time_matrix,
    use_valid_matrix,
)
from spatext.models.simulation._processes import husler_reiss_coefficient
from spatext.models.structures import (
    Additive,
    Anisotropic,
    Nugget,
    SpaceTimePower,
    Structure,
)
from spatext.utils import Floats, Integers, one_blas_thread, warn

MAX_NEIGHBORS = 32


class _Model(Hashable, Protocol):
    @property
    def _directed(self) -> bool: ...

    def _semivariogram(self, lags: Lags) -> Floats: ...


@dataclass(frozen=True)
class ScreenedField:
    """A Gaussian field over sites or times, and the screen of each of its points.

    Attributes
    ----------
    members : ndarray of shape (n,)
        The sites or times, which are independent of all others.
    variogram : ndarray of shape (n, n)
        Their semivariances.
    field : Factor or Embedding
        What draws the field.
    neighbors : ndarray of shape (n, m)
        The points at which a storm is tried first.
    loadings : ndarray of shape (n, m, m)
        The Cholesky factor of the increments to them.
    drifts : ndarray of shape (n, m)
        The semivariances to them, or infinity for a neighbour to pass over.
    """

    members: Integers
    variogram: Floats
    field: Factor | Embedding
    neighbors: Integers
    loadings: Floats
    drifts: Floats


@dataclass(frozen=True)
class _Places:
    """Sites as the key of a cache."""

    coordinates: bytes
    layout: tuple[int, str]
    sites: Sites = field(compare=False)


def split_nugget(variogram: Structure) -> tuple[Structure, float] | None:
    """A sum over space and time and the nugget around it, if that is its form."""
    if isinstance(variogram, SpaceTimePower | Additive):
        return variogram, 0.0
    if not isinstance(variogram, Anisotropic | Nugget):
        return None
    if (inner := split_nugget(variogram.structure)) is None:
        return None
    if isinstance(variogram, Nugget):
        return inner[0], inner[1] + variogram.nugget
    return replace(variogram, structure=inner[0]), inner[1]


def simulate_additive(
    model: _Model, nugget: float, sites: Sites, n_times: int, rng: Generator
) -> Floats:
    """Simulate consecutive steps, with γ(h, l) = γ(h, 0) + γ(0, l) plus a nugget."""
    check_axes(len(sites), n_times)
    model = deepcopy(model)  # The caches' keys must outlast a set_params.
    places = _Places(sites.coordinates.tobytes(), (len(sites), sites.metric), sites)
    in_space, doubt = _space_axes(model, places)
    in_time = _time_axes(model, n_times)
    if doubt:
        warn(doubt, ApproximationWarning)

    fields = np.empty((len(sites), n_times))
    with one_blas_thread():
        for space in in_space:
            # Completely dependent sites get equal values, which rounding would not.
            twins = slice(None) if nugget else space.variogram.argmin(axis=1)
            for time in in_time:
                logs = additive_log_maxima(space, time, nugget, rng)
                fields[space.members[:, None], time.members] = logs[twins]
    return np.exp(fields, out=fields)


# Two are kept, as a study may alternate between a wide grid and a long one.
@lru_cache(maxsize=2)
def _space_axes(
    model: _Model, places: _Places
) -> tuple[list[ScreenedField], str | None]:
    sites, embedding = places.sites, None
    if sites.metric == "euclidean" and not model._directed:
        embedding = embed(model._semivariogram, sites.points)
    return use_valid_matrix(
        partial(_axes, earlier_only=True, embedding=embedding),
        model._semivariogram,
        sites,
        directed=model._directed,
        diagonal=0.0,
        summary=husler_reiss_coefficient,
    )


@lru_cache(maxsize=2)
def _time_axes(model: _Model, n_times: int) -> list[ScreenedField]:
    try:
        variogram = time_matrix(model._semivariogram, n_times, diagonal=0.0)
        return _axes(variogram, earlier_only=False)
    except IndefiniteError as error:
        raise ValueError(
            f"The semivariogram is not valid in time, so no process has it. {error} "
            "Check its parameters."
        ) from None


def _axes(
    variogram: Floats, *, earlier_only: bool, embedding: Embedding | None = None
) -> list[ScreenedField]:
    groups: list[tuple[Integers, Factor | Embedding]]
    if embedding is not None and variogram.max() < 100 * INDEPENDENT_SEMIVARIANCE:
        groups = [(np.arange(len(variogram)), embedding)]
    else:
        groups = [(np.sort(each.order), each) for each in factor_variogram(variogram)]
    axes = []
    for members, source in groups:
        within = variogram[members[:, None], members] if groups[1:] else variogram
        neighbors = _nearest(within, earlier_only)
        screens = _screens(within, neighbors)
        axes.append(ScreenedField(members, within, source, neighbors, *screens))
    return axes


def _nearest(variogram: Floats, earlier_only: bool) -> Integers:
    """Each point's neighbours, nearest first, and itself where there are too few."""
    n = len(variogram)
    width = min(MAX_NEIGHBORS, 4 + int(np.sqrt(n)) // 2, n)
    index = np.arange(n)
    neighbors = np.empty((n, width), dtype=np.intp)
    for rows in row_blocks(n):
        own = index[rows, None]
        # Single precision makes ties of what rounding alone tells apart, and the
        # bits of a positive float sort as it does.
        bits = variogram[rows].astype(np.float32).view(np.int32).astype(np.int64)
        barred = index >= own if earlier_only else index == own
        keys = np.where(barred, (2**31 << 31) + own, (bits << 31) + index)
        keys.partition(width - 1)
        neighbors[rows] = np.sort(keys[:, :width]) % 2**31
    return neighbors


def _screens(variogram: Floats, neighbors: Integers) -> tuple[Floats, Floats]:
    """Factor the increments from each point to its neighbours, all points at once."""
    n, width = neighbors.shape
    own = np.arange(n)[:, None]
    drifts = variogram[own, neighbors]
    between = variogram[neighbors[:, :, None], neighbors[:, None]]
    covariance = drifts[:, :, None] + drifts[:, None] - between
    loadings = np.zeros((n, width, width))
    # A small pivot would amplify the errors of the whole field's factor.
    smallest = np.maximum(1e-4 * drifts, 1e4 * RANK_TOLERANCE * variogram[0].max())
    unused = neighbors == own
    for i in range(width):
        explained = np.einsum("njk,nk->nj", loadings[:, i:, :i], loadings[:, i, :i])
        column = covariance[:, i:, i] - explained
        left = column[:, 0]
        free = left > smallest[:, i]
        loadings[free, i:, i] = column[free] / np.sqrt(left[free, None])
        unused[:, i] |= ~free & (left > RANK_TOLERANCE * drifts[:, i])
    return loadings, np.where(unused, np.inf, drifts)
