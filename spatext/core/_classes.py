"""Stream the pairs of stations, and cut their distances and directions into classes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from spatext.core._geometry import chord
from spatext.core._neighbors import widen
from spatext.core._sites import Sites
from spatext.utils import Floats, Integers, as_edges, is_count

CHUNK = 2**18  # pairs in memory at once


def stream_pairs(
    sites: Sites, cutoff: float
) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Yield the pairs i < j within `cutoff` and their distances, in chunks."""
    n, points = len(sites), sites.points
    radius = chord(cutoff) if sites.metric == "great_circle" else cutoff
    tree = KDTree(points) if cutoff < np.inf else None
    partners = np.full(n, n)
    if tree is not None and n * n > 16 * CHUNK:
        partners = tree.query_ball_point(points, radius, return_length=True)
    chunk = partners.cumsum() // CHUNK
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
        yield first, second, sites.lags(first, second).distance


def distance_classes(sites: Sites, bins: Any, cutoff: float) -> tuple[Floats, Floats]:
    """The edges of the classes, and the distance that stands for an empty one."""
    distances = (distance for _, _, distance in stream_pairs(sites, cutoff))
    if isinstance(bins, str) and bins == "distinct":
        found = np.unique(np.concatenate([np.unique(each) for each in distances]))
        found = found[np.append(found[1:] > widen(found[:-1], sites), True)]
        return np.append(0.0, found), found
    if is_count(bins):
        top = cutoff if cutoff < np.inf else max(d.max(initial=0) for d in distances)
        edges = np.linspace(0, top, int(bins) + 1)
    elif (given := as_edges(_numbers(bins))) is not None:
        edges = given
    else:
        raise ValueError(
            "bins must be None, 'distinct', a positive count, or finite rising "
            f"edges that are not negative; got {bins!r}."
        )
    return edges, (edges[:-1] + edges[1:]) / 2


def check_directions(directions: Any) -> Floats:
    """The axes in degrees, rising within [0, 180)."""
    if is_count(directions):
        axes = np.linspace(0, 180, int(directions), endpoint=False)
    else:
        axes = np.sort(_numbers(directions) % 180)
    if not len(axes) or not np.diff(axes).all():
        raise ValueError(
            "directions must be a positive count, or angles in degrees of which no two "
            f"are equal or opposite; got {directions!r}."
        )
    return axes


def nearest_direction(vector: Floats, axes: Floats) -> Integers:
    """Index each vector's direction among the axes followed by their opposites."""
    around = np.concatenate([axes, axes + 180, axes[:1] + 360])
    # A vector halfway between two goes anticlockwise, however it was rounded.
    angle = np.degrees(np.arctan2(vector[:, 1], vector[:, 0])) + 1e-6
    angle = (angle - axes[0]) % 360 + axes[0]
    return np.searchsorted((around[:-1] + around[1:]) / 2, angle) % (2 * len(axes))


def _numbers(given: Any) -> Floats:
    """A list of finite numbers as an array, and anything else as an empty one."""
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return np.empty(0)
    return numbers if numbers.ndim == 1 and np.isfinite(numbers).all() else np.empty(0)
