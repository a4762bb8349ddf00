"""The margins at some places in one climate, ready to be asked many times."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from spatext.margins.laws._gev import gev_exponential, gev_quantile
from spatext.utils import Floats, Integers

Days: TypeAlias = Integers | slice
EVERY = slice(None)


class LocalLaw(ABC):
    """A law for each place and day, of values turned so that extremes are high.

    `sign` turns the data's values into these, and back. The *days* are the times
    that were asked for, or the days of the year if a season is left open, or else
    one. Arrays have a row for each place, and `days` picks the day of each column.
    """

    sign: float
    #: How often each day comes round.
    shares: Floats
    #: The least value, such as the 0 of dry days, or −∞.
    floor: float
    #: Values rarer than this follow a fitted distribution, and the others the ranks.
    tail_probability: float

    @abstractmethod
    def quantile(self, x: Floats, days: Days = EVERY) -> Floats:
        """The values at which −log F(y) is x."""

    @abstractmethod
    def exponential(self, values: Floats, days: Days = EVERY) -> Floats:
        """−log F(y), which is 0 above an upper end point and infinite below a lower."""

    def check_reach(self, x: Floats) -> None:  # noqa: B027
        """Refuse an x, one for each place, that is beyond what the record can tell."""

    def least_exponential(self) -> Floats:
        """The least x that each place's law can tell, which is above 0 for ranks."""
        return np.full(1, 1e-300)

    def chance(self, levels: Floats) -> Floats:
        """Of passing each place's level, averaged over the days."""
        passing = -np.expm1(-self.exponential(levels[:, None]))
        return passing @ self.shares if passing.shape[1] > 1 else passing[:, 0]

    def level(self, x: Floats) -> Floats:
        """The level that each place passes with the chance 1 − exp(−x)."""
        daily = self.quantile(x[:, None])
        low, high, wanted = daily.min(axis=1), daily.max(axis=1), -np.expm1(-x)
        for _ in range(40 if daily.shape[1] > 1 else 0):
            middle = (low + high) / 2
            is_low = self.chance(middle) > wanted
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return high

    def levels(self, x: Floats) -> Floats:
        """The same for several columns of x."""
        return np.column_stack([self.level(each) for each in x.T])

    def changes(
        self, x: Floats, levels: Floats, others: Iterable[Self]
    ) -> Iterator[Floats]:
        """Yield this law's `levels` at x less those of each law that is close to it.

        Over several days that is, to first order, the mean of the days' differences,
        each weighted by the day's density at the level.
        """
        if len(self.shares) == 1:
            yield from (levels - other.levels(x) for other in others)
            return
        laws, columns = list(others), []
        for level in levels.T:
            daily = self.exponential(level[:, None]).clip(1e-300, 30)
            here = self.quantile(daily)
            rise = self.quantile(daily * 0.95) - self.quantile(daily * 1.05)
            # A day whose law ends below the level has no density there.
            inside = (daily > 1e-300) & (rise > 0)
            weights = (
                self.shares * daily * np.exp(-daily) / np.where(inside, rise, np.inf)
            )
            weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
            daily, here = np.where(inside, daily, 1), np.where(inside, here, 0)
            columns.append(
                [np.vecdot(weights, here - law.quantile(daily)) for law in laws]
            )
        yield from np.transpose(columns, (1, 2, 0))

    def draw_days(self, n: int, consecutive: bool, rng: np.random.Generator) -> Days:
        """The day of each of n fields."""
        if len(self.shares) == 1:
            return EVERY
        if consecutive:
            return (rng.integers(len(self.shares)) + np.arange(n)) % len(self.shares)
        return rng.choice(len(self.shares), n, p=self.shares)


@dataclass(frozen=True, eq=False)
class GEVLaw(LocalLaw):
    """`parameters(days)` gives the location, the scale and the shape."""

    parameters: Callable[[Days], tuple[Floats, Floats, Floats]]
    sign: float
    shares: Floats
    floor: float = -np.inf
    tail_probability = 1.0

    def quantile(self, x: Floats, days: Days = EVERY) -> Floats:
        with np.errstate(over="ignore"):
            return np.maximum(gev_quantile(x, *self.parameters(days)), self.floor)

    def exponential(self, values: Floats, days: Days = EVERY) -> Floats:
        return bounded_exponential(values, *self.parameters(days))


def bounded_exponential(
    values: Floats, location: Floats, scale: Floats, shape: Floats
) -> Floats:
    """`gev_exponential`, with its limits in place of NaN outside the support."""
    x = gev_exponential(values, location, scale, shape)
    beyond = np.isnan(x) & ~np.isnan(values)
    return np.where(beyond, np.where(values > location, 0, np.inf), x)


def position_in(table: Floats, values: Floats) -> Floats:
    """Where values fall in each rising row, from 0: the last place of a tie."""
    width = table.shape[1]
    rows = np.arange(len(table))[:, None]
    below = np.zeros(np.broadcast_shapes(rows.shape, values.shape), dtype=np.intp)
    for power in reversed(range(width.bit_length())):
        trial = np.minimum(below + (1 << power), width - 2)
        below = np.where(table[rows, trial] <= values, trial, below)
    start = table[rows, below]
    step = table[rows, below + 1] - start
    with np.errstate(divide="ignore", invalid="ignore"):
        part = np.where(step > 0, (values - start) / step, values >= start)
    return np.where(np.isnan(values), np.nan, below + np.clip(part, 0, 1))


def value_in(table: Floats, positions: Floats) -> Floats:
    """Interpolate each row at positions from 0, holding its ends."""
    positions = np.clip(positions, 0, table.shape[1] - 1)
    below = np.minimum(np.fmax(positions, 0).astype(np.intp), table.shape[1] - 2)
    flat = below + table.shape[1] * np.arange(len(table))[:, None]
    start = table.take(flat)
    return start + (positions - below) * (table.take(flat + 1) - start)
