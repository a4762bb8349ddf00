"""Carry the stations' own laws to other places."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatext.core import Climate, Places, Ties
from spatext.margins._kriging import KrigedLevels, Kriging
from spatext.margins.intervals import CrossValidated
from spatext.margins.laws import EVERY, Days, LocalLaw, position_in, value_in
from spatext.utils import Floats, Integers, cached_property, listing

N_NEIGHBORS, _BATCH = 8, 5000
SCORES = np.linspace(-6.5, 6.5, 651)
_STEP = SCORES[1] - SCORES[0]


def tied_floor(values: Floats) -> float:
    """The value that many records rest on, such as the 0 of dry days, or −∞."""
    ties = Ties(values)
    lowest = np.nanmin(ties.lowest)
    return lowest if np.mean(ties.count(lowest) > 1) >= 0.5 else -np.inf


def neighbors_of(places: Places) -> tuple[Integers, Floats]:
    """Each place's stations, with shares by inverse squared distance."""
    if (places.station >= 0).all():
        return places.station[:, None], np.ones((len(places), 1))
    if "neighbors" not in places.memo:
        near, own = places.neighbors(N_NEIGHBORS), places.station >= 0
        near[own] = places.station[own, None]
        distance = places.distances(near, places.index[:, None])
        distance[own] = 1
        places.memo["neighbors"] = near, _shares(distance)
    return places.memo["neighbors"]


def _shares(distance: Floats) -> Floats:
    distance = np.maximum(distance, 1e-9 * (distance.max() or 1))
    weights = (distance[:, :1] / distance) ** 2
    return weights / weights.sum(axis=1, keepdims=True)


def blend(table: Floats, near: Integers, shares: Floats) -> Floats:
    """Each place's mean of its stations' rows."""
    mean = np.zeros((len(near), table.shape[1]))
    for rows, share in zip(near.T, shares.T, strict=True):
        mean += share[:, None] * table[rows]
    return mean


class StationLaws(CrossValidated):
    """Average the near stations' quantile functions, and move that to a kriged mean.

    The move is a shift, or a stretch from the floor where there is one. A refit
    takes its floor and its kriging from the margins of the whole record.
    """

    def __init__(self, margins: Any) -> None:
        self.margins, self.quantile = margins, margins._quantile
        self._whole = whole = margins._whole and margins._whole._interpolator
        self.tied: float = whole.tied if whole else tied_floor(margins._values)
        self.floor: float = max(self.tied, (margins._whole or margins)._bound)
        self.rarest = margins._least_exponential()

    @cached_property
    def table(self) -> Floats:
        """Each station's quantiles at the normal scores `SCORES`."""
        table = self.quantile(-special.log_ndtr(SCORES)[None], strict=False)
        # Past either end of ranks, go on at the slope of their last unit of score.
        for i in np.flatnonzero(self.rarest):
            row, top = table[i], special.ndtri_exp(-self.rarest[i])
            ends = np.interp([-top, 1 - top, top - 1, top], SCORES, row)
            row += (ends[3] - ends[2]) * np.maximum(SCORES - top, 0)
            row += (ends[1] - ends[0]) * np.minimum(SCORES + top, 0)
        return table

    @cached_property
    def means(self) -> Floats:
        density = np.exp(-(SCORES**2) / 2) * (np.abs(SCORES) < 2.5)
        return self.table @ (density / density.sum())

    @cached_property
    def kriged(self) -> KrigedLevels:
        if self._whole:
            return self._whole.kriged.with_levels(self.means)
        return KrigedLevels(Kriging(self.margins._stations), self.means)

    def at(self, places: Places) -> "KrigedLaw":
        mean = None if (places.station >= 0).all() else self.kriged.at(places)
        return KrigedLaw(self, *neighbors_of(places), mean, places.sites.labels)

    def interpolates(self, places: Places) -> bool:
        return self.margins._estimated and super().interpolates(places)

    def shift_error(self, places: Places) -> Floats:
        return self.kriged.error(places)

    def error_from(self, places: Places, squares: Floats) -> Floats:
        return self.kriged.error(places, squares)

    def residuals(self, x: Floats, at: Climate) -> Floats:
        kriging = self.kriged.kriging
        near, gaps = kriging.near[:, :N_NEIGHBORS], kriging.gaps[:, :N_NEIGHBORS]
        labels = self.margins._sites.labels[kriging.checked]
        law = KrigedLaw(self, near, _shares(gaps), self.kriged.left_out(), labels)
        own = value_in(self.table[kriging.checked], _position(x[None]))
        return own - law.quantile(x[None])


def _position(x: Floats) -> Floats:
    return (special.ndtri_exp(-x) - SCORES[0]) / _STEP


class KrigedLaw(LocalLaw):
    """The same on every day. `mean` is the kriged one, or None at the stations."""

    shares = np.ones(1)

    def __init__(
        self,
        source: StationLaws,
        near: Integers,
        weights: Floats,
        mean: Floats | None,
        labels: pd.Index,
    ) -> None:
        self.source, self.near, self.weights = source, near, weights
        self.mean, self.labels = mean, labels
        self.sign, self.floor = source.margins._sign, source.floor
        self.tail_probability = source.margins._tail_probability

    def _move(self, values: Floats, weights: Floats, rows: slice = EVERY) -> Floats:
        if self.mean is None:
            return np.maximum(values, self.floor)
        floor, target = self.source.tied, self.mean[rows, None]
        start = (weights * self.source.means[self.near[rows]]).sum(1, keepdims=True)
        if np.isinf(floor):
            return np.maximum(values + (target - start), self.floor)
        rise, wanted = start - floor, np.maximum(target - floor, 0)
        stretch = np.divide(wanted, rise, out=np.ones_like(rise), where=rise > 0)
        return floor + np.maximum(values - floor, 0) * stretch

    def _blended(self) -> Iterator[tuple[slice, Floats]]:
        if len(self.near) <= _BATCH:
            yield EVERY, self._table
            return
        for start in range(0, len(self.near), _BATCH):
            rows = slice(start, start + _BATCH)
            yield rows, blend(self.source.table, self.near[rows], self.weights[rows])

    @cached_property
    def _table(self) -> Floats:
        return blend(self.source.table, self.near, self.weights)

    def quantile(self, x: Floats, days: Days = EVERY) -> Floats:
        x = np.broadcast_to(x, (len(self.near), x.shape[-1]))
        parts = [value_in(table, _position(x[rows])) for rows, table in self._blended()]
        return self._move(np.vstack(parts), self.weights)

    def exponential(self, values: Floats, days: Days = EVERY) -> Floats:
        positions = np.vstack(
            [
                position_in(self._move(table, self.weights[rows], rows), values[rows])
                for rows, table in self._blended()
            ]
        )
        x = -special.log_ndtr(SCORES[0] + _STEP * positions)
        return np.where(positions == len(SCORES) - 1, 0, x)

    def least_exponential(self) -> Floats:
        return np.maximum(
            np.vecdot(self.weights, self.source.rarest[self.near]), 1e-300
        )

    def _reaching(self, x: Floats) -> Floats:
        return self.weights * (x[:, None] >= self.source.rarest[self.near] * (1 - 1e-9))

    def check_reach(self, x: Floats) -> None:
        short = self._reaching(x).sum(axis=1) < 0.5
        # A refit stands for the whole record, which has been checked.
        if short.any() and self.source.margins._whole is None:
            station = self.near[i := short.argmax(), 0]
            with np.errstate(divide="ignore"):
                period, most = -1 / np.expm1(
                    -np.array([x[i], self.source.rarest[station]])
                )
            raise ValueError(
                f"The level passed once in {period:.4g} times is beyond what ranks can "
                f"tell at place {listing(self.labels[short])}: the record of station "
                f"{self.source.margins._sites.name(station)} reaches once in "
                f"{most:.0f}. Use margins='gev' for block maxima, or margins='gpd'."
            )

    def level(self, x: Floats) -> Floats:
        """Exactly, from the stations whose records reach that far, if any do."""
        weights = self._reaching(x)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, self.weights)
        weights /= weights.sum(axis=1, keepdims=True)
        levels, column = np.unique(x, return_inverse=True)
        values = self.source.quantile(levels[None], strict=False)
        mean = (weights * values[self.near, column[:, None]]).sum(1, keepdims=True)
        return self._move(mean, weights)[:, 0]
