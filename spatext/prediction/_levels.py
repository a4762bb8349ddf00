"""Interpolate one number a station, such as its typical value, with an error."""

import itertools

import numpy as np

from spatext._typing import Floats, Integers
from spatext.data import Sites
from spatext.prediction._places import Places

_N_NEIGHBORS, _N_CHECKED, _BATCH = 24, 300, 5000
_POWERS, _NUGGETS = (0.6, 1.0, 1.5), (0.02, 0.3, 1.5)


class LevelKriging:
    """Ordinary kriging with the semivariogram nugget + (h/spacing)^power.

    Leaving each station out in turn chooses the two constants, and scales the
    error so that it matches the misses.
    """

    def __init__(self, stations: Sites, levels: Floats) -> None:
        self._levels = levels
        # Chosen by position, so that the order of the stations does not matter.
        order = np.lexsort(stations.coordinates.T)
        checked = order[:: -(-len(order) // _N_CHECKED)]
        places = Places(stations.take(checked), stations)
        near = places.neighbors(_N_NEIGHBORS + 1)
        last = np.argsort(near == checked[:, None], axis=1, kind="stable")
        near = np.take_along_axis(near, last, axis=1)[:, :-1]
        distances = _distances(places, near, places.index)
        self._spacing = np.median(distances[:, -1, :3]) or 1.0
        trials = {}
        for shape in itertools.product(_POWERS, _NUGGETS):
            estimate, variance = self._solve(distances, near, *shape)
            trials[shape] = estimate - levels[checked], variance
        self._shape = min(trials, key=lambda shape: np.abs(trials[shape][0]).mean())
        miss, variance = trials[self._shape]
        self._sill = np.mean(miss**2 / variance)

    def at(self, places: Places) -> tuple[Floats, Floats]:
        """The level at each place, and its standard error."""
        near = places.neighbors(_N_NEIGHBORS)
        level, variance = np.empty((2, len(places)))
        for start in range(0, len(places), _BATCH):
            rows = slice(start, start + _BATCH)
            distances = _distances(places, near[rows], places.index[rows])
            level[rows], variance[rows] = self._solve(
                distances, near[rows], *self._shape
            )
        return level, np.sqrt(self._sill * variance)

    def _solve(
        self, distances: Floats, near: Integers, power: float, nugget: float
    ) -> tuple[Floats, Floats]:
        k = near.shape[1]
        system = (nugget + (distances / self._spacing) ** power) * (1 - np.eye(k + 1))
        target = system[:, -1].copy()
        # The place's row and column become the constraint that weights sum to one.
        target[:, -1] = system[:, -1, :-1] = system[:, :-1, -1] = 1
        weights = np.linalg.solve(system, target[..., None])[..., 0]
        level = (weights[:, :-1] * self._levels[near]).sum(axis=1)
        return level, np.maximum((weights * target).sum(axis=1), nugget)


def _distances(places: Places, near: Integers, own: Integers) -> Floats:
    group = np.column_stack([near, own])
    return places.distances(group[:, :, None], group[:, None, :])
