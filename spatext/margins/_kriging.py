"""Carry the stations' own laws to other places, by kriging."""

import itertools
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from spatext.core import Places, Sites, Ties
from spatext.utils import Floats, Integers, listing

_N_KRIGED, _N_CHECKED, _BATCH = 24, 300, 5000
_POWERS, _NUGGETS = (0.6, 1.0, 1.5), (0.02, 0.3, 1.5)
_N_NEIGHBORS = 8
_SCORES = np.linspace(-6.5, 6.5, 651)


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
        near = places.neighbors(_N_KRIGED + 1)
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
        near = places.neighbors(_N_KRIGED)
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


class KrigedLaw:
    """Average the near stations' quantile functions, and move that to a kriged mean.

    The move is a shift, or a stretch from the floor where there is one.
    """

    #: The value that many records rest on, such as the 0 of dry days.
    floor = -np.inf

    def __init__(
        self,
        stations: Sites,
        values: Floats,
        quantile: Callable[..., Floats],
        rarest: Floats | None,
    ) -> None:
        self._quantile, self._stations = quantile, stations
        ties = Ties(values)
        if np.mean(ties.count(lowest := np.nanmin(ties.lowest)) > 1) >= 0.5:
            self.floor = lowest
        self._table = quantile(-special.log_ndtr(_SCORES)[None], strict=False)
        self._rarest = np.zeros(len(stations)) if rarest is None else rarest
        if rarest is not None:
            self._extend_table()
        density = np.exp(-(_SCORES**2) / 2) * (np.abs(_SCORES) < 2.5)
        self._means = self._table @ (density / density.sum())

    def _extend_table(self) -> None:
        """Past either end of a record, go on at the slope of its last unit of score."""
        for row, top in zip(self._table, special.ndtri_exp(-self._rarest), strict=True):
            ends = np.interp([-top, 1 - top, top - 1, top], _SCORES, row)
            row += (ends[3] - ends[2]) * np.maximum(_SCORES - top, 0)
            row += (ends[1] - ends[0]) * np.minimum(_SCORES + top, 0)

    @cached_property
    def _kriging(self) -> LevelKriging:
        return LevelKriging(self._stations, self._means)

    def _blend(self, places: Places) -> tuple[Integers, Floats, Floats]:
        """Each place's stations, their inverse squared distances, and its mean."""
        near, own = places.neighbors(_N_NEIGHBORS), places.station >= 0
        near[own] = places.station[own, None]
        distance = places.distances(near, places.index[:, None])
        distance[own] = 1
        mean = self._means[near[:, 0]]
        if not own.all():
            mean = np.where(own, mean, self._kriging.at(places)[0])
        return near, (distance[:, :1] / distance) ** 2, mean

    def _move(self, values: Floats, source: Floats, target: Floats) -> Floats:
        if np.isinf(self.floor):
            return values + (target - source)
        rise, wanted = source - self.floor, np.maximum(target - self.floor, 0)
        stretch = np.divide(wanted, rise, out=np.ones_like(rise), where=rise > 0)
        return self.floor + np.maximum(values - self.floor, 0) * stretch

    def quantile(self, places: Places, x: Floats) -> Floats:
        near, weights, mean = self._blend(places)
        reaching = weights * (x[:, None] >= self._rarest[near] * (1 - 1e-9))
        if (short := reaching.sum(axis=1) < weights.sum(axis=1) / 2).any():
            i = short.argmax()
            raise ValueError(
                f"The level passed once in {-1 / np.expm1(-x[i]):.4g} times is beyond "
                f"what ranks can tell at place {listing(places.sites.labels[short])}: "
                f"the record of station {self._stations.name(near[i, 0])} reaches once "
                f"in {-1 / np.expm1(-self._rarest[near[i, 0]]):.0f}. Use margins='gev' "
                "for block maxima, or margins='gpd'."
            )
        weights = reaching / reaching.sum(axis=1, keepdims=True)
        levels, column = np.unique(x, return_inverse=True)
        values = self._quantile(levels[None], strict=False)
        blend = (weights * values[near, column[:, None]]).sum(axis=1)
        return self._move(blend, (weights * self._means[near]).sum(axis=1), mean)

    def from_scores(self, places: Places, scores: Floats) -> Floats:
        near, weights, mean = self._blend(places)
        weights /= weights.sum(axis=1, keepdims=True)
        values = np.empty(scores.shape)
        for i, (rows, each) in enumerate(zip(near, weights, strict=True)):
            table = each @ self._table[rows]
            values[..., i, :] = np.interp(scores[..., i, :], _SCORES, table)
        source = (weights * self._means[near]).sum(axis=1)
        return self._move(values, source[:, None], mean[:, None])

    def error(self, places: Places) -> Floats:
        return np.where(places.station >= 0, 0, self._kriging.at(places)[1])
