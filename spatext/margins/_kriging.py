"""Carry a number that is known at the stations to other places."""

import itertools
from collections.abc import Sequence
from typing import Self

import numpy as np

from spatext.core import Places, Sites
from spatext.utils import Floats, Integers

_N_KRIGED, _N_CHECKED, _BATCH = 24, 300, 5000
_POWERS, NUGGETS = (0.6, 1.0, 1.5), (0.02, 0.3, 1.5)

Shape = tuple[float, float]


class Kriging:
    """Ordinary kriging with the semivariogram nugget + (h/spacing)^power.

    Attributes
    ----------
    checked : ndarray of int
        The stations that are left out in turn, to choose the two constants.
    near, gaps : ndarray
        Their nearest other stations, and the distances to those.
    """

    def __init__(self, stations: Sites, nuggets: Sequence[float] = NUGGETS) -> None:
        if len(stations) < 2:
            raise ValueError("One station cannot be carried to other places.")
        # Chosen by position, so that the order of the stations does not matter.
        order = np.lexsort(stations.coordinates.T)
        self.checked = checked = order[:: -(-len(order) // _N_CHECKED)]
        places = Places(stations.take(checked), stations)
        near = places.neighbors(_N_KRIGED + 1)
        last = np.argsort(near == checked[:, None], axis=1, kind="stable")
        self.near = np.take_along_axis(near, last, axis=1)[:, :-1]
        distances = _distances(places, self.near, places.index)
        self.gaps = distances[:, -1, :-1].copy()
        self._spacing = np.median(distances[:, -1, :3]) or 1.0
        self._left_out = {
            shape: self._solve(distances, *shape)
            for shape in itertools.product(_POWERS, nuggets)
        }

    def left_out(self, levels: Floats, shape: Shape) -> Floats:
        """The checked stations' levels, each kriged from the others."""
        return (self._left_out[shape][0] * levels[self.near]).sum(axis=1)

    def best_shape(self, levels: Floats) -> Shape:
        def mean_miss(shape: Shape) -> float:
            return np.abs(self.left_out(levels, shape) - levels[self.checked]).mean()

        return min(self._left_out, key=mean_miss)

    def weights(self, places: Places, shape: Shape) -> tuple[Integers, Floats, Floats]:
        """Each place's stations, their weights, and its variance up to a factor."""
        if (key := ("kriging", shape)) not in places.memo:
            near = places.neighbors(_N_KRIGED)
            weights, variance = np.empty(near.shape), np.empty(len(places))
            for start in range(0, len(places), _BATCH):
                rows = slice(start, start + _BATCH)
                distances = _distances(places, near[rows], places.index[rows])
                weights[rows], variance[rows] = self._solve(distances, *shape)
            places.memo[key] = near, weights, variance
        return places.memo[key]

    def _solve(
        self, distances: Floats, power: float, nugget: float
    ) -> tuple[Floats, Floats]:
        k = distances.shape[1] - 1
        system = (nugget + (distances / self._spacing) ** power) * (1 - np.eye(k + 1))
        target = system[:, -1].copy()
        # The place's row and column become the constraint that weights sum to one.
        target[:, -1] = system[:, -1, :-1] = system[:, :-1, -1] = 1
        weights = np.linalg.solve(system, target[..., None])[..., 0]
        variance = np.maximum((weights * target).sum(axis=1), nugget)
        return np.asarray(weights[:, :-1], float), variance


def _distances(places: Places, near: Integers, own: Integers) -> Floats:
    group = np.column_stack([near, own])
    return places.distances(group[:, :, None], group[:, None, :])


class KrigedLevels:
    """One number for each station, with the semivariogram that foresees them best."""

    def __init__(
        self, kriging: Kriging, levels: Floats, shape: Shape | None = None
    ) -> None:
        self.kriging, self._levels = kriging, levels
        self._shape = shape or kriging.best_shape(levels)

    def with_levels(self, levels: Floats) -> Self:
        """Those of a refit. A new choice of semivariogram would pass for an error."""
        return type(self)(self.kriging, levels, self._shape)

    def left_out(self) -> Floats:
        return self.kriging.left_out(self._levels, self._shape)

    def at(self, places: Places) -> Floats:
        """The level at each place; a station has its own."""
        near, weights, _ = self.kriging.weights(places, self._shape)
        kriged = (weights * self._levels[near]).sum(axis=1)
        return np.where(places.station >= 0, self._levels[places.station], kriged)

    def error(self, places: Places, squares: Floats | None = None) -> Floats:
        """The standard error at each place, scaled to the left-out stations' misses.

        `squares` are the squared misses of another quantity, which is carried alike.
        """
        if squares is None:
            squares = (self.left_out() - self._levels[self.kriging.checked]) ** 2
        sill = np.mean(squares / self.kriging._left_out[self._shape][1]).clip(0)
        variance = self.kriging.weights(places, self._shape)[2]
        return np.where(places.station >= 0, 0, np.sqrt(sill * variance))
