"""The marginal law at any place."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import special

from spatext._typing import Floats, Integers
from spatext.data import Sites
from spatext.data._messages import listing
from spatext.margins import GEVSurface, Ranks
from spatext.margins._base import MappedMargins, Margins
from spatext.prediction._levels import LevelKriging
from spatext.prediction._places import Places

_N_NEIGHBORS = 8
_SCORES = np.linspace(-6.5, 6.5, 651)


class MarginField(ABC):
    """Quantiles away from the stations. A level is given as x = −log u."""

    #: The value that many records rest on, such as the 0 of dry days.
    floor = -np.inf

    @abstractmethod
    def quantile(self, places: Places, x: Floats) -> Floats:
        """One quantile for each place; a level beyond the margins' reach is refused."""

    @abstractmethod
    def from_scores(self, places: Places, scores: Floats) -> Floats:
        """Values for normal scores of shape (..., n_places, n_times)."""

    @abstractmethod
    def error(self, places: Places) -> Floats:
        """How far each place's whole law may be off, as a standard deviation."""


def margin_field(margins: Margins, stations: Sites, values: Floats) -> MarginField:
    """Surfaces and fields reach every place; other margins are interpolated."""
    if isinstance(margins, MappedMargins):
        return _Mapped(margins)
    if isinstance(margins, GEVSurface):
        return _Surface(margins, values)
    return _Interpolated(margins, stations, values)


class _Surface(MarginField):
    def __init__(self, surface: GEVSurface, values: Floats) -> None:
        self._surface = surface
        miss = np.nanmedian(values, axis=1) - surface._quantile(np.log([[2.0]]))[:, 0]
        self._miss = float(np.sqrt(np.mean(miss**2)))

    def quantile(self, places: Places, x: Floats) -> Floats:
        return self._surface._quantile_at(places.sites, x[:, None])[:, 0]

    def from_scores(self, places: Places, scores: Floats) -> Floats:
        x = -special.log_ndtr(scores).reshape(-1, *scores.shape[-2:])
        values = [self._surface._quantile_at(places.sites, each) for each in x]
        return np.reshape(values, scores.shape)

    def error(self, places: Places) -> Floats:
        return np.full(len(places), self._miss)


class _Mapped(MarginField):
    """The margins' own maps, such as those of a latent variable model."""

    def __init__(self, margins: MappedMargins) -> None:
        self._margins = margins

    def quantile(self, places: Places, x: Floats) -> Floats:
        return self._margins._quantile_at(places.sites, x[:, None])[:, 0]

    def from_scores(self, places: Places, scores: Floats) -> Floats:
        return self._margins._quantile_at(places.sites, -special.log_ndtr(scores))

    def error(self, places: Places) -> Floats:
        # At a station, the values and their scores share the error of the margin.
        return np.where(places.station >= 0, 0, self._margins._error_at(places.sites))


class _Interpolated(MarginField):
    """Average the near stations' quantile functions, and move that to a kriged mean.

    The move is a shift, or a stretch from the floor where there is one.
    """

    def __init__(self, margins: Margins, stations: Sites, values: Floats) -> None:
        self._margins, self._stations = margins, stations
        lowest = np.fmin.reduce(values, axis=1)
        if np.mean((values == lowest.min()).sum(axis=1) > 1) >= 0.5:
            self.floor = lowest.min()
        self._table = margins._quantile(-special.log_ndtr(_SCORES)[None], strict=False)
        self._reach = np.zeros(len(stations))
        if isinstance(margins, Ranks):
            n = (~np.isnan(values)).sum(axis=1)
            self._reach = np.log1p(1 / np.where(margins.pooled, n.sum(), n))
            self._extend_table()
        density = np.exp(-(_SCORES**2) / 2) * (np.abs(_SCORES) < 2.5)
        self._means = self._table @ (density / density.sum())

    def _extend_table(self) -> None:
        """Past either end of a record, go on at the slope of its last unit of score."""
        for row, top in zip(self._table, special.ndtri_exp(-self._reach), strict=True):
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
        reaching = weights * (x[:, None] >= self._reach[near] * (1 - 1e-9))
        if (short := reaching.sum(axis=1) < weights.sum(axis=1) / 2).any():
            i = short.argmax()
            raise ValueError(
                f"The level passed once in {-1 / np.expm1(-x[i]):.4g} times is beyond "
                f"what ranks can tell at place {listing(places.sites.labels[short])}: "
                f"the record of station {self._stations.name(near[i, 0])} reaches once "
                f"in {-1 / np.expm1(-self._reach[near[i, 0]]):.0f}. Use margins='gev' "
                "for block maxima, or margins='gpd'."
            )
        weights = reaching / reaching.sum(axis=1, keepdims=True)
        levels, column = np.unique(x, return_inverse=True)
        values = self._margins._quantile(levels[None], strict=False)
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
