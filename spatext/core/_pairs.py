"""Which pairs of stations enter a fit, and with what weights."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from spatext._kernels import Terms
from spatext.core._geometry import Lags, chord
from spatext.core._neighbors import (
    all_pairs,
    distance_quantile,
    nearest_pairs,
    pairs_within,
    sampled_pairs,
    smallest_distance,
    widen,
)
from spatext.core._sites import Sites
from spatext.exceptions import DataWarning
from spatext.utils import (
    Floats,
    Integers,
    Seed,
    check_generator,
    is_count,
    stations_named,
    warn,
)

Weights: TypeAlias = str | Callable[[Floats], ArrayLike] | None


@dataclass(frozen=True, eq=False)
class Pairs(Terms):
    """Weighted pairs of series, each with its own `lags` from `first` to `second`.

    The kernels read them as `Terms`, and sum them by `group`.
    """

    lags: Lags

    @classmethod
    def of(
        cls, first: Integers, second: Integers, lags: Lags, weight: Floats | float = 1.0
    ) -> Self:
        """Pairs in one group. What they all share takes no memory."""
        shared: Any = np.int32(lags.time), weight, np.int32(0)
        lag, weights, group = (np.broadcast_to(each, len(first)) for each in shared)
        first, second = (each.astype(np.int32, copy=False) for each in (first, second))
        return cls(first, second, lag, weights, group, lags)

    @property
    def distance(self) -> Floats:
        return self.lags.distance

    def take(self, rows: Any) -> Self:
        """Return the pairs at some positions or a mask."""
        arrays = self.first, self.second, self.lag, self.weight, self.group
        first, second, lag, weight, group = (each[rows] for each in arrays)
        return type(self)(first, second, lag, weight, group, self.lags.take(rows))


def stream_pairs(sites: Sites, cutoff: float, size: int) -> Iterator[Pairs]:
    """Yield the pairs i < j within `cutoff`, in chunks of about `size` at most."""
    n, points = len(sites), sites.points
    radius = chord(cutoff) if sites.metric == "great_circle" else cutoff
    tree = KDTree(points) if cutoff < np.inf else None
    partners = np.full(n, n)
    if tree is not None and n * n > 16 * size:
        partners = tree.query_ball_point(points, radius, return_length=True)
    chunk = partners.cumsum() // size
    for rows in np.split(np.arange(n), np.flatnonzero(np.diff(chunk)) + 1):
        start = rows[0]
        if tree is None:
            first, second = np.nonzero(rows[:, None] < np.arange(n))
        else:
            near = KDTree(points[rows]).sparse_distance_matrix(
                tree, widen(radius, sites), output_type="ndarray"
            )
            near = near[near["i"] + start < near["j"]]
            first, second = np.divmod(np.sort(near["i"] * n + near["j"]), n)
        first = first + start
        yield Pairs.of(first, second, sites.lags(first, second))


def select_pairs(
    sites: Sites,
    max_distance: float | str | None = None,
    n_neighbors: int | None = None,
    weights: Weights = None,
    max_pairs: int | None = None,
    random_state: Seed = None,
) -> Pairs:
    """Choose and weigh the pairs of stations for a fit.

    Parameters
    ----------
    sites : Sites
        The stations.
    max_distance : float or str, optional
        Keep the pairs at most this far apart. A percentage such as ``"25%"``
        stands for that quantile of the distances of all pairs.
    n_neighbors : int, optional
        Keep a pair if either station is among the other's `n_neighbors` nearest.
        Ties are all kept. With `max_distance` too, a pair must meet both.
    weights : {"inverse_distance", "exponential"} or callable, optional
        With m the median distance of the pairs kept, the weight at distance h is
        m / h or exp(−h / m). A function maps the array of distances to weights.
        Pairs of weight zero are left out. By default every weight is 1.
    max_pairs : int, optional
        Of more pairs than this, keep a simple random sample.
    random_state : int, Generator or RandomState, optional
        The source of that sample; by default the seed 0.

    Returns
    -------
    Pairs
        With ``first < second``, sorted by `first` and then by `second`.

    Warns
    -----
    DataWarning
        If a station is left in no pair.

    Examples
    --------
    >>> from spatext.core._sites import check_sites
    >>> pairs = select_pairs(check_sites([[0, 0], [3, 4], [3, 6]]), max_distance=5)
    >>> pairs.first.tolist(), pairs.second.tolist(), pairs.distance.tolist()
    ([0, 1], [1, 2], [5.0, 2.0])
    """
    if len(sites) < 2:
        raise ValueError(
            f"A pair needs at least two stations, but X has n_samples = {len(sites)}."
        )
    for name, count in [("n_neighbors", n_neighbors), ("max_pairs", max_pairs)]:
        if count is not None and not is_count(count):
            raise ValueError(
                f"{name} must be a positive integer or None; got {count!r}."
            )
    close, n_pairs = None, len(sites) * (len(sites) - 1) // 2
    if max_distance is not None or n_neighbors or n_pairs <= (max_pairs or n_pairs):
        first, second, distance = _close_pairs(sites, max_distance, n_neighbors)
        close, n_pairs = (first, second), len(first)
    if max_pairs and n_pairs > max_pairs:
        rng = check_generator(0 if random_state is None else random_state)
        first, second = sampled_pairs(sites, max_pairs, rng, close)
        distance = sites.lags(first, second).distance
    weight = _weigh(distance, weights)
    if not (valid := np.isfinite(weight) & (weight >= 0)).all():
        k = valid.argmin()
        raise ValueError(
            f"weights must be finite and non-negative, but is {weight[k]:g} for "
            f"stations {sites.name(first[k])} and {sites.name(second[k])}, at distance "
            f"{distance[k]:g}. Use weights that are defined at that distance."
        )
    if not weight.any():
        raise ValueError(
            f"weights is zero for every pair, at distances from {distance.min():g} to "
            f"{distance.max():g}. Check the unit of distance that it expects."
        )
    pairs = Pairs.of(first, second, Lags(distance), weight)
    if not weight.all():
        pairs = pairs.take(weight > 0)
    if len(first) == n_pairs:
        _warn_of_unpaired(pairs, sites)
    return pairs


def _close_pairs(
    sites: Sites, max_distance: Any, n_neighbors: Any
) -> tuple[Integers, Integers, Floats]:
    cutoff = check_cutoff(sites, max_distance)
    if n_neighbors is not None:
        first, second = nearest_pairs(sites, int(n_neighbors))
    elif cutoff < np.inf:
        first, second = pairs_within(sites, cutoff)
    else:
        first, second = all_pairs(len(sites))

    distance = sites.lags(first, second).distance
    if cutoff == np.inf:
        return first, second, distance
    close = distance <= widen(cutoff, sites)
    if not close.any():
        raise no_pair_error(sites, max_distance)
    return first[close], second[close], distance[close]


def no_pair_error(sites: Sites, max_distance: Any) -> ValueError:
    unit = " km" if sites.metric == "great_circle" else ""
    return ValueError(
        f"max_distance={max_distance} leaves no pair: the smallest distance "
        f"between two stations is {smallest_distance(sites):g}{unit}. "
        "Raise it, or give a percentage of the pairs such as '25%'."
    )


def check_cutoff(sites: Sites, max_distance: Any) -> float:
    """Return `max_distance` as a distance, which is infinite for None."""
    if max_distance is None:
        return np.inf
    if isinstance(max_distance, str) and max_distance.endswith("%"):
        percent = np.nan
        with suppress(ValueError):
            percent = float(max_distance[:-1])
        if 0 < percent <= 100:
            return distance_quantile(sites, percent / 100)
    is_number = isinstance(max_distance, Real) and not isinstance(max_distance, bool)
    if is_number and max_distance >= 0:
        return float(max_distance)
    raise ValueError(
        "max_distance must be a non-negative distance, a percentage above 0 and up to "
        f"100 such as '25%', or None; got {max_distance!r}."
    )


def _weigh(distance: Floats, weights: Weights) -> Floats:
    if weights is None:
        return np.ones_like(distance)
    if callable(weights):
        # A copy, in case the function works in place.
        weight = np.asarray(weights(distance.copy()))
        if weight.shape != distance.shape or weight.dtype.kind not in "biuf":
            raise ValueError(
                "The weights function must return a real number for each distance, "
                f"in shape {distance.shape}; got {weight.dtype} of shape "
                f"{weight.shape}."
            )
        return weight.astype(np.float64)
    if isinstance(weights, str) and weights in ("inverse_distance", "exponential"):
        # Stations at one place can give no number here; the caller names them.
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = distance / np.median(distance)
            return 1 / relative if weights == "inverse_distance" else np.exp(-relative)
    raise ValueError(
        "weights must be None, 'inverse_distance', 'exponential' or a function of the "
        f"distances; got {weights!r}."
    )


def _warn_of_unpaired(pairs: Pairs, sites: Sites) -> None:
    unpaired = np.ones(len(sites), dtype=bool)
    unpaired[pairs.first] = unpaired[pairs.second] = False
    if unpaired.any():
        warn(
            f"No pair includes {stations_named(sites.labels[unpaired])}, whose values "
            "therefore say nothing about the dependence. Raise max_distance, widen "
            "the weights, or use n_neighbors alone.",
            DataWarning,
        )
