"""Cut the distances and the directions of pairs into classes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spatext.core._neighbors import widen
from spatext.core._sites import Sites
from spatext.utils import Floats, Integers, check_count, is_count


@dataclass(frozen=True, eq=False)
class DistanceClasses:
    """Classes that each hold their upper edge, and the first its lower one too.

    A distance within rounding of an edge is on it; see `widen`.
    """

    edges: Floats
    sites: Sites | None = None

    @classmethod
    def from_bins(cls, bins: Any, longest: float, sites: Sites | None) -> Self | None:
        """A count of equal widths up to `longest`, or edges; None for all else."""
        if is_count(bins):
            n_bins = check_count(bins, "bins", n_bytes=100)
            return cls(np.linspace(0, longest, n_bins + 1), sites)
        edges = _numbers(bins)
        valid = len(edges) > 1 and edges[0] >= 0 and (edges[1:] > edges[:-1]).all()
        return cls(edges, sites) if valid else None

    @classmethod
    def ending_at(cls, distance: Floats, sites: Sites | None = None) -> Self:
        """A class up to each distinct distance."""
        upper = np.unique(distance)
        distinct = np.append(upper[1:] > widen(upper[:-1], sites), True)
        return cls(np.append(0.0, upper[distinct]), sites)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def middles(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def index(self, distance: Floats) -> Integers:
        """Each distance's class: −1 below them all, and `len(self)` above."""
        index = np.searchsorted(widen(self.edges[1:], self.sites), distance)
        if self.edges[0]:
            index[widen(distance, self.sites) < self.edges[0]] = -1
        return index


def check_directions(directions: Any) -> Floats:
    """The axes in degrees, rising within [0, 180)."""
    if is_count(directions):
        n_axes = check_count(directions, "directions", n_bytes=100)
        axes = np.linspace(0, 180, n_axes, endpoint=False)
    else:
        angles = _numbers(directions)
        axes = np.sort(angles % 180) if np.isfinite(angles).all() else np.empty(0)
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
    """A list of numbers as an array, and anything else as an empty one."""
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return np.empty(0)
    return numbers if numbers.ndim == 1 else np.empty(0)
