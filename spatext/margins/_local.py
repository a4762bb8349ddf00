"""The margins at some places in one climate, ready to be asked many times."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from spatext.margins._gev_law import gev_exponential, gev_quantile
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

    @abstractmethod
    def quantile(self, x: Floats, days: Days = EVERY) -> Floats:
        """The values at which −log F(y) is x."""

    @abstractmethod
    def exponential(self, values: Floats, days: Days = EVERY) -> Floats:
        """−log F(y), which is 0 above an upper end point and infinite below a lower."""

    def check_reach(self, x: Floats) -> None:  # noqa: B027
        """Refuse an x, one for each place, that is beyond what the record can tell."""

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

    def quantile(self, x: Floats, days: Days = EVERY) -> Floats:
        with np.errstate(over="ignore"):
            return gev_quantile(x, *self.parameters(days))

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
