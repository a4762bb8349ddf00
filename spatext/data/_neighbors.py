"""Search for close pairs of stations without forming a distance matrix."""

import os
from itertools import chain
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from spatext._typing import Floats, Integers
from spatext.data import _sphere
from spatext.data._sites import Sites

# A low estimate of what a fit holds for a pair: lags, parameters, derivatives.
_BYTES_PER_PAIR = 200
_N_PILOT_STATIONS = 300

Length = TypeVar("Length", float, Floats)


def all_pairs(n_stations: int) -> tuple[Integers, Integers]:
    """Return every pair, in order."""
    _check_memory(_n_pairs(n_stations), n_stations)
    first, second = np.triu_indices(n_stations, 1)
    return first, second


def pairs_within(sites: Sites, distance: float) -> tuple[Integers, Integers]:
    """Return the pairs at most `distance` apart, in order."""
    radius = _sphere.chord(distance) if sites.metric == "great_circle" else distance
    return _pairs_in_radius(KDTree(sites.points), widen(radius, sites))


def nearest_pairs(sites: Sites, n_neighbors: int) -> tuple[Integers, Integers]:
    """Return each station's pairs with its nearest, ties included, in order."""
    n = len(sites)
    if n_neighbors >= n - 1:
        return all_pairs(n)
    _check_memory(n * n_neighbors // 2, n)
    tree = KDTree(sites.points)
    # A station is its own nearest point, hence one more.
    reach = tree.query(sites.points, [n_neighbors + 1])[0][:, 0]
    found = tree.query_ball_point(sites.points, widen(reach, sites))
    one = np.repeat(np.arange(n), [len(each) for each in found])
    other = np.fromiter(chain.from_iterable(found), np.int64, len(one))
    keys = np.minimum(one, other) * n + np.maximum(one, other)
    return np.divmod(np.unique(keys[one != other]), n)


def distance_quantile(sites: Sites, level: float) -> float:
    """Return the largest pair distance at or below a quantile of them all."""
    n = len(sites)
    # Rounded first, or 29% of 100 would come to 28.
    rank = int(round(level * (_n_pairs(n) - 1), 6))
    _check_memory(rank + 1, n)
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


def widen(distance: Length, sites: Sites) -> Length:
    """Allow for rounding, so that equal distances are treated alike in any unit."""
    # Far from the origin, the coordinates' own rounding outweighs the distance's.
    resolution = float(np.spacing(np.abs(sites.points).max()))
    return distance * (1 + 1e-10) + 16 * resolution


def _n_pairs(n_stations: int) -> int:
    return n_stations * (n_stations - 1) // 2


def _count_pairs(tree: KDTree, radius: float) -> int:
    # The tree counts each pair both ways, and each station with itself.
    return (int(tree.count_neighbors(tree, radius)) - tree.n) // 2


def _pairs_in_radius(tree: KDTree, radius: float) -> tuple[Integers, Integers]:
    if _n_pairs(tree.n) * _BYTES_PER_PAIR > _memory():
        _check_memory(_count_pairs(tree, radius), tree.n)
    first, second = tree.query_pairs(radius, output_type="ndarray").T
    return np.divmod(np.sort(first.astype(np.int64) * tree.n + second), tree.n)


def _memory() -> int:
    """Return the machine's memory in bytes, or a usual size where it won't say."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return 16 * 10**9


def _check_memory(n_pairs: int, n_stations: int) -> None:
    needed, memory = n_pairs * _BYTES_PER_PAIR, _memory()
    if needed > memory:
        raise ValueError(
            f"The {n_pairs:,} pairs of these {n_stations:,} stations need about "
            f"{needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{memory / 1e9:,.1f} GB. Keep only close pairs, with a small "
            "max_distance or n_neighbors."
        )
