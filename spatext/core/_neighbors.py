"""Search for close pairs of places without forming a distance matrix."""

from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from spatext.core._geometry import Lags, chord
from spatext.core._sites import Sites
from spatext.exceptions import DataWarning
from spatext.utils import (
    Floats,
    Integers,
    fits_in_memory,
    listing,
    require_memory,
    warn,
)

# A low estimate of what a fit holds for a pair: lags, parameters, derivatives.
_BYTES_PER_PAIR = 200
_N_PILOT_STATIONS = 300

Length = TypeVar("Length", float, Floats)


def all_pairs(n_stations: int) -> tuple[Integers, Integers]:
    """Return every pair, in order."""
    check_pair_count(_n_pairs(n_stations), n_stations)
    first, second = np.triu_indices(n_stations, 1)
    return first, second


def pairs_within(sites: Sites, distance: float) -> tuple[Integers, Integers]:
    """Return the pairs at most `distance` apart, in order."""
    radius = chord(distance) if sites.metric == "great_circle" else distance
    return _pairs_in_radius(KDTree(sites.points), widen(radius, sites))


def nearest_pairs(sites: Sites, n_neighbors: int) -> tuple[Integers, Integers]:
    """Return each station's pairs with its nearest, ties included, in order."""
    n = len(sites)
    if n_neighbors >= n - 1:
        return all_pairs(n)
    check_pair_count(n * n_neighbors // 2, n)
    tree = KDTree(sites.points)
    # A station is its own nearest point, hence one more.
    asking, count, keys = np.arange(n), n_neighbors + 1, []
    while asking.size:
        # Those whose last neighbour is still tied ask again, for more.
        count = min(count + max(4, count // 2), n)
        distance, found = tree.query(sites.points[asking], count)
        within = distance <= widen(distance[:, [n_neighbors]], sites)
        done = ~within[:, -1] | (count == n)
        rows, columns = np.nonzero(within & done[:, None] & (found != asking[:, None]))
        one, other = asking[rows], found[rows, columns]
        keys.append(np.minimum(one, other) * n + np.maximum(one, other))
        asking = asking[~done]
    ordered = np.sort(np.concatenate(keys))
    return np.divmod(ordered[np.append(True, ordered[1:] != ordered[:-1])], n)


def sampled_pairs(
    sites: Sites,
    count: int,
    rng: np.random.Generator,
    among: tuple[Integers, Integers] | None = None,
) -> tuple[Integers, Integers]:
    """Return a simple random sample of some pairs or of all, in order.

    The draw goes by place, so that the order of the stations does not matter.
    """
    n, by_place = len(sites), np.lexsort(sites.coordinates.T)
    # The pairs i < j in order of place are numbered starts[j] + i.
    starts = np.arange(n) * np.arange(-1, n - 1) // 2
    if among is None:
        check_pair_count(count, n)
        numbers = rng.choice(_n_pairs(n), count, replace=False)
    else:
        low, high = np.sort(by_place.argsort()[np.array(among)], axis=0)
        numbers = rng.choice(np.sort(starts[high] + low), count, replace=False)
    high = np.searchsorted(starts, numbers, side="right") - 1
    first, second = np.sort(by_place[np.array([numbers - starts[high], high])], axis=0)
    return np.divmod(np.sort(first * n + second), n)


def distance_quantile(sites: Sites, level: float) -> float:
    """Return the largest pair distance at or below a quantile of them all."""
    n = len(sites)
    # Rounded first, or 29% of 100 would come to 28.
    rank = int(round(level * (_n_pairs(n) - 1), 6))
    check_pair_count(rank + 1, n)
    # Guess a radius from a few stations, and grow it until it holds enough pairs.
    pilot = pdist(sites.points[:: -(-n // _N_PILOT_STATIONS)])
    guess = int(np.ceil(level * (len(pilot) - 1)))
    radius = widen(float(np.partition(pilot, guess)[guess]), sites)
    tree = KDTree(sites.points)
    while _count_pairs(tree, radius) <= rank:
        radius *= 1.25
    distance = sites.lags(*_pairs_in_radius(tree, radius)).distance
    return float(np.partition(distance, rank)[rank])


def smallest_distance(sites: Sites) -> float:
    """Return the distance between the two closest stations."""
    return float(sites.lags(*nearest_pairs(sites, 1)).distance.min())


def own_station(places: Sites, stations: Sites) -> Integers:
    """Return the station at each place, or -1. Labels tell apart those at one place.

    Row numbers serve as labels where X has the stations' own rows.
    """
    tolerance = 1e-9 * np.ptp(stations.points, axis=0).max()
    distance, nearest = KDTree(stations.points).query(places.points, [1, 2])
    is_station, is_shared = (distance <= tolerance).T
    rows = stations.labels if places.labelled else pd.RangeIndex(len(stations))
    named = rows.get_indexer(places.labels)
    offset = np.abs(stations.points[named] - places.points).max(axis=1)
    is_named = (named >= 0) & (offset <= tolerance)
    if not places.labelled:
        # The first rows of a DataFrame keep their numbers, but an array's have none.
        is_head = isinstance(places._source, pd.DataFrame) and is_named.all()
        is_named &= is_head or is_named.sum() == len(stations)
    unknown = is_shared & ~is_named
    if unknown.any() and is_station.all() and not places.labelled & stations.labelled:
        both = stations.labels[np.sort(nearest[row := unknown.argmax()])]
        raise ValueError(
            f"Row {row} of X lies at both of the training stations {listing(both)}. To "
            "tell which is meant, index X by station, here and in the fit."
        )
    # Any other place where several stations lie is a new one, and draws on them all.
    nearest = np.where(is_station & ~is_shared, nearest[:, 0], -1)
    return np.where(is_named, named, nearest)


def widen(distance: Length, sites: Sites | None) -> Length:
    """Allow for rounding, so that equal distances are treated alike in any unit."""
    # Far from the origin, the coordinates' own rounding outweighs the distance's.
    resolution = 0.0 if sites is None else float(np.spacing(np.abs(sites.points).max()))
    return distance * (1 + 1e-10) + 16 * resolution


def _n_pairs(n_stations: int) -> int:
    return n_stations * (n_stations - 1) // 2


def _count_pairs(tree: KDTree, radius: float) -> int:
    # The tree counts each pair both ways, and each station with itself.
    return (int(tree.count_neighbors(tree, radius)) - tree.n) // 2


def _pairs_in_radius(tree: KDTree, radius: float) -> tuple[Integers, Integers]:
    if not fits_in_memory(_n_pairs(tree.n) * _BYTES_PER_PAIR):
        check_pair_count(_count_pairs(tree, radius), tree.n)
    first, second = tree.query_pairs(radius, output_type="ndarray").T
    return np.divmod(np.sort(first.astype(np.int64) * tree.n + second), tree.n)


def check_pair_count(n_pairs: int, n_stations: int) -> None:
    require_memory(
        n_pairs * _BYTES_PER_PAIR,
        f"Holding the {n_pairs:,} pairs of these {n_stations:,} stations",
        "Keep only close pairs, with a small max_distance or n_neighbors. A "
        "likelihood can also draw a sample of all the pairs, with max_pairs.",
    )


def warn_of_far_places(places: Sites, stations: Sites) -> None:
    """Doubt places that lie several of the network's widths away from it."""
    width = float(np.linalg.norm(np.ptp(stations.points, axis=0)))
    gap = KDTree(stations.points).query(places.points)[0]
    # A held-out half of a network can lie more than one width away.
    if width and (far := gap > 3 * width).any():
        warn(
            f"{far.sum()} of the places ({listing(places.labels[far])}) lie up to "
            f"{gap.max() / width:,.1f} times the network's width from its nearest "
            "station, where the margins are mere extrapolation. Check the unit, the "
            "sign and the order of their coordinates.",
            DataWarning,
        )


class Places:
    """Places to predict at. In `lags`, place i has the index len(stations) + i."""

    def __init__(self, sites: Sites, stations: Sites) -> None:
        self.sites, self.stations = sites, stations
        self.index = np.arange(len(sites)) + len(stations)
        #: What depends on the geometry alone, such as weights that replicates share.
        self.memo: dict[Any, Any] = {}

    @classmethod
    def of_stations(cls, stations: Sites) -> Self:
        """The stations themselves, which need no coordinates."""
        places = cls(stations, stations)
        places.station = np.arange(len(stations))
        return places

    def __len__(self) -> int:
        return len(self.sites)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.stations.points)

    @cached_property
    def _all(self) -> Sites:
        return self.stations.concat(self.sites)

    def neighbors(self, k: int) -> Integers:
        """The nearest stations of each place, nearest first."""
        k = min(k, len(self.stations))
        return self._tree.query(self.sites.points, np.arange(1, k + 1))[1]

    def lags(self, first: Integers, second: Integers, directed: bool = False) -> Lags:
        return self._all.lags(first.ravel(), second.ravel(), directed)

    def distances(self, first: Integers, second: Integers) -> Floats:
        first, second = np.broadcast_arrays(first, second)
        return self.lags(first, second).distance.reshape(first.shape)

    @cached_property
    def station(self) -> Integers:
        """The training station at each place, or -1."""
        return own_station(self.sites, self.stations)


def typical_spacing(sites: Sites) -> float:
    """The median distance from a station to its nearest."""
    places = Places(sites, sites)
    return float(np.median(places.distances(places.neighbors(2)[:, 1], places.index)))
