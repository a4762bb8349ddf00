"""Values and pairs in the form that the pair loop reads."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatext._typing import Floats, Integers

# About how many times two dependent records have equal ranks, whatever their length.
_TIES_PER_PAIR = 4


class Sample:
    """Values on the scale x = 1/z, as indices into a sorted list of levels.

    Ranks take few distinct values, so whatever depends on one value is worked out
    once for each level.

    Parameters
    ----------
    levels : ndarray of shape (n_stations, n_times)
        Indices into `x`, and -1 where a value is missing.
    x : ndarray
        The levels. The censored ones come first, and the last is the threshold.
    n_censored : int
        How many levels are censored.
    censor_each : bool
        Whether a value is censored alone, or only when its partner is too.
    """

    def __init__(
        self, levels: Integers, x: Floats, n_censored: int, censor_each: bool
    ) -> None:
        self.levels = np.ascontiguousarray(levels, dtype=np.int32)
        self.x = x
        self.n_censored = n_censored
        self.censor_each = censor_each
        exact = self.levels >= n_censored
        self.complete = exact.all(axis=1).view(np.uint8)
        notable = exact | (self.levels < 0)
        self.starts = np.append(0, notable.sum(axis=1).cumsum()).astype(np.intp)
        times = np.arange(self.levels.shape[1], dtype=np.int32)
        # The spare entry gives an empty list an address.
        self.notable = np.append(np.broadcast_to(times, exact.shape)[notable], times[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.levels.shape

    @cached_property
    def n_exact(self) -> int:
        return int(np.count_nonzero(self.levels >= self.n_censored))

    @cached_property
    def resolution(self) -> float:
        """The least spread of log x1/x2 that shared levels can show; else zero."""
        if self.x.size - self.n_censored > self.n_exact:
            return 0.0
        return self.resolution_of(len(self.levels), self.n_exact)

    @staticmethod
    def resolution_of(n_stations: int, n_exact: int) -> float:
        return min(_TIES_PER_PAIR * n_stations / n_exact, 0.5)

    def unlimited(self) -> "Sample":
        """The same values, as a part of others whose resolution is judged apart."""
        twin = copy.copy(self)
        twin.resolution = 0.0
        return twin

    def at_levels(self, x: Floats) -> "Sample":
        """The same indices into other levels."""
        twin = copy.copy(self)
        twin.x = x
        return twin


@dataclass(frozen=True)
class Terms:
    """Pairs of series: station `first` at time t and `second` at t + `lag`.

    `group` is the column of the law's numbers that a pair uses, so that pairs at
    equal lags share one.
    """

    first: Integers
    second: Integers
    lag: Integers
    weight: Floats
    group: Integers

    def __len__(self) -> int:
        return len(self.first)

    def take(self, rows: Integers) -> "Terms":
        return Terms(*(each[rows] for each in vars(self).values()))
