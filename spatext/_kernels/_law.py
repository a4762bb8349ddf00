"""A bivariate law, a sample, and the sum of the one's terms over the other."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spatext._kernels._dispatch import load, may_thread
from spatext._kernels._pair_sums import Terms
from spatext._kernels._random_scales import Scale, shifted_columns
from spatext.utils import Floats, Integers

if TYPE_CHECKING:
    import spatext._kernels.bivariate._pairwise as pairwise
else:
    pairwise = load("bivariate._pairwise")

Family = pairwise.Family

# Below this many terms, waking the threads costs more than they save.
_THREADED_TERMS = 20_000
# The most that the chunks' own copies of a by-time or by-input result may take.
_CHUNK_DOUBLES = 2**22
# About how many times two dependent records have equal ranks, whatever their length.
_TIES_PER_PAIR = 4


class Exact(IntEnum):
    """Which values of a term are known exactly, rather than censored."""

    NEITHER = 0
    FIRST = 1
    SECOND = 2
    BOTH = 3


def invert_scale(x: Floats) -> Floats:
    """−log(1 − exp(−x)), accurate for small and large x. It is its own inverse."""
    with np.errstate(divide="ignore"):
        return np.where(x < 0.7, -np.log(-np.expm1(-x)), -np.log1p(-np.exp(-x)))


@dataclass(frozen=True)
class Component:
    """A family and the operations on it.

    Its numbers are, in order: √(2γ), 1 − ρ or α; the degrees of freedom, if the
    family has them; the share of the second value that is inherited from the first
    one's time, if it has faded; and the share that dilution leaves, if it is diluted.
    Then come the β and γ of any random `scale`, or the `rate` of any random shift.
    """

    family: Family
    df: float = 0.0
    diluted: bool = False
    inverted: bool = False
    faded: bool = False
    scale: tuple[float, ...] = ()
    rate: float = 0.0
    #: Whether the mean over a random scale or shift takes few nodes, as fits do.
    coarse: bool = False

    @property
    def n_numbers(self) -> int:
        own = 1 + bool(self.df) + self.faded + self.diluted
        return own + len(self.scale) + bool(self.rate)

    @cached_property
    def tail(self) -> Floats:
        if self.scale:
            return Scale.of(*self.scale, self.coarse).table()
        tail = pairwise.definition_of(self.family).tail
        return tail(self.df) if tail else np.empty(0)

    def table(self, minus_log_u: Floats) -> Floats:
        """A row for each level, with the columns of `Point` in bivariate/_types.pxi."""
        if self.scale:
            return np.column_stack(
                Scale.of(*self.scale, self.coarse).columns(minus_log_u)
            )
        if self.rate:
            return np.column_stack(shifted_columns(minus_log_u, self.rate))
        columns = pairwise.definition_of(self.family).columns
        copula = self.inverted or columns is not None
        table = np.zeros((minus_log_u.size, 8 if copula else 4)).T
        x = minus_log_u
        if copula:
            table[4] = odds = np.expm1(minus_log_u)
            table[5] = minus_log_u
            if columns:
                table[0], table[1], table[2], table[3], table[6] = columns(x, self.df)
                return table.T
            table[6] = minus_log_u / odds
            x = np.log1p(1 / odds)
        table[0] = x
        table[1] = log_x = np.log(x)
        table[2] = 1 / x
        if self.df:
            table[3] = np.exp(log_x / self.df)
        return table.T


@dataclass(frozen=True)
class PairLaw:
    """The copula X(u^a, v^a) Y(u^(1−a), v^(1−a)) at some lags.

    `numbers` has a column for each lag. Its rows are those of the max-stable X
    (`dependent`), then those of Y (`independent`), then `a` if both are present.
    """

    dependent: Component | None
    independent: Component | None
    a: float
    numbers: Floats

    def widest_spreads(self) -> Iterator[tuple[int, float]]:
        """Each component's first row, and about its largest deviation of log x1/x2."""
        row = 0
        for part in filter(None, (self.dependent, self.independent)):
            first = self.numbers[row]
            if part.diluted:
                first = first[self.numbers[row + part.n_numbers - 1] > 0]
            widest = float(first.max()) if first.size else math.inf
            is_gap = pairwise.definition_of(part.family).has_correlation
            yield row, math.sqrt(2 * widest * max(part.df, 1)) if is_gap else widest
            row += part.n_numbers

    def tables(self, x: Floats) -> list[Floats | None]:
        return [
            self.dependent.table(x) if self.dependent else None,
            self.independent.table((1 - self.a) * x) if self.independent else None,
        ]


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
        # The loop visits a station's exact and missing values, and counts the rest.
        visit = exact | (self.levels < 0)
        self.visit_starts = np.append(0, visit.sum(axis=1).cumsum()).astype(np.intp)
        times = np.arange(self.levels.shape[1], dtype=np.int32)
        # The spare entry gives an empty list an address.
        self.visit_times = np.append(
            np.broadcast_to(times, exact.shape)[visit], times[0]
        )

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


class Sums(NamedTuple):
    """A weighted sum of log-likelihood ratios to independence."""

    value: float
    gradient: Floats
    #: The sum of the outer products of the terms' gradients. Each term is a true
    #: likelihood, so this estimates minus the Hessian (Bartlett's identity).
    information: Floats
    #: The value, then the gradient, in rows with a column for each time.
    by_time: Floats | None = None
    #: The derivative by log x at each station and time.
    by_input: Floats | None = None

    @classmethod
    def impossible(cls, n_parameters: int) -> "Sums":
        return cls(-np.inf, np.zeros(n_parameters), np.zeros((n_parameters,) * 2))


def sum_terms(
    law: PairLaw,
    sample: Sample,
    terms: Terms,
    jacobian: Floats,
    *,
    by_time: bool = False,
    by_input: bool = False,
) -> Sums:
    """Sum over pairs and times; `jacobian` is numbers by parameters by lags."""
    p = jacobian.shape[1]
    if (part := law.independent) and (part.scale or part.rate):
        law = replace(law, independent=replace(part, coarse=True))
    n_stations, n_times = sample.levels.shape
    copied = n_times * (by_time * (1 + p) + by_input * n_stations)
    n_chunks = min(len(terms), 64)
    if copied:
        n_chunks = min(n_chunks, 16, max(2, _CHUNK_DOUBLES // copied))
    threaded = len(terms) * len(sample.visit_times) >= _THREADED_TERMS * n_stations
    sums, times, inputs = pairwise.sum_terms(
        law,
        law.tables(sample.x),
        sample,
        terms,
        jacobian,
        n_chunks,
        by_time,
        by_input,
        threaded and may_thread(),
    )
    information = sums[1 + p : 1 + p + p * p].reshape(p, p)
    return Sums(float(sums[0]), sums[1 : 1 + p], information, times, inputs)


def each_term(
    law: PairLaw, exact: Exact, x: Floats, first: Integers, second: Integers
) -> Floats:
    """Log-likelihood ratios to independence at x[first] and x[second].

    The indices have a row for each of the law's lags.
    """
    if first.size == 0:
        return np.empty(first.shape)
    return pairwise.each_term(
        law,
        law.tables(x),
        exact,
        np.ascontiguousarray(first, dtype=np.int32),
        np.ascontiguousarray(second, dtype=np.int32),
        first.size >= _THREADED_TERMS and may_thread(),
    )
