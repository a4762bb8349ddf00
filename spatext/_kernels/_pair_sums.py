"""Sums over pairs of series and their common times, by class."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from spatext._kernels._dispatch import load, may_thread
from spatext.utils import Floats, Integers, batches

if TYPE_CHECKING:
    import spatext._kernels._sums as kernel
else:
    kernel = load("_sums")

_CACHE_LINE = 8  # doubles
_LEAST_RANKED = 400  # times; shorter series spend too long on their last few
_CACHE_SIZE = 16_000  # values
_THREADED_TERMS = 1_000_000  # pairs of values


@dataclass(frozen=True, eq=False)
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


class Operation(IntEnum):
    """What is summed, of two values."""

    ABSOLUTE_DIFFERENCE = 0
    SQUARED_DIFFERENCE = 1
    PRODUCT = 2
    MINIMUM = 3


class PairSums:
    """`sum_by_class` on series that are laid out once, for many batches of terms."""

    def __init__(self, operation: Operation, a: Floats, b: Floats) -> None:
        if a.ndim != 2 or b.ndim != 2 or a.shape[1] != b.shape[1]:
            raise ValueError(
                f"a and b must be 2-D with equal times; got {a.shape} and {b.shape}."
            )
        series = [a] if a is b else [a, b]
        self._operation, self._n_times = Operation(operation), a.shape[1]
        # Of zeros and ones, both operations count joint ones, 64 times at once.
        counts_ones = operation in (Operation.PRODUCT, Operation.MINIMUM)
        as_bits = counts_ones and all(map(_is_indicator, series))
        is_distance = operation == Operation.ABSOLUTE_DIFFERENCE
        ranks = [_doubled_ranks(x) if is_distance else None for x in series]
        self._rows: list[np.ndarray] = [x for x in ranks if x is not None]
        self._unit = 1 / (2 * self._n_times + 2)
        if len(self._rows) < len(series):
            self._rows = [_packed(x) if as_bits else _aligned(x) for x in series]
            self._unit = 1.0
        self._gaps = [np.isnan(x).any(axis=1).view(np.uint8) for x in series]

    def __call__(self, terms: Terms, n_classes: int) -> tuple[Floats, Floats]:
        if not len(terms) or not self._n_times:
            return np.zeros(n_classes), np.zeros(n_classes)
        (a, b), (a_gaps, b_gaps) = [(x[0], x[-1]) for x in (self._rows, self._gaps)]
        indices = [terms.first, terms.second, terms.lag, terms.group]
        if any(len(each) != len(terms) for each in [*indices, terms.weight]):
            raise ValueError("The arrays of terms must have equal lengths.")
        # The compiled loop checks no bounds.
        for each, limit in zip(
            indices, [len(a), len(b), np.inf, n_classes], strict=True
        ):
            if each.min() < 0 or each.max() >= limit:
                raise ValueError("A term's station, lag or class is out of range.")
        dtype: Any = np.int32 if np.result_type(*indices) == np.int32 else np.int64
        first, second, lag, group = (np.ascontiguousarray(x, dtype) for x in indices)
        weight = np.asarray(terms.weight, dtype=float)
        threaded = len(terms) * self._n_times >= _THREADED_TERMS and may_thread()
        sums, counts = kernel.sum_by_class(
            self._operation, a, a_gaps, b, b_gaps, self._n_times,
            first, second, lag, group, weight, n_classes, threaded,
        )  # fmt: skip
        return sums * self._unit, counts


def sum_by_class(
    operation: Operation, a: Floats, b: Floats, terms: Terms, n_classes: int
) -> tuple[Floats, Floats]:
    """Sum an operation over the pairs of each class and their common times.

    `a` and `b` are stations by times on a regular clock, with NaN for missing. A term
    pairs station `first` of `a` at time t with `second` of `b` at t + `lag`, in the
    class `group`. Any order will do, but runs of terms with the same `first` and `lag`
    are fastest. Returns each class's sum and its number of terms, both multiplied by
    the pairs' weights.
    """
    return PairSums(operation, a, b)(terms, n_classes)


def _is_indicator(series: Floats) -> bool:
    # The first row alone rules out most other series.
    parts = series[:1], series
    return all(((x == 0) | (x == 1) | np.isnan(x)).all() for x in parts)


def _doubled_ranks(series: Floats) -> np.ndarray | None:
    """Twice the mean ranks, if the series are just those over n + 1, with no gap."""
    scale = 2 * series.shape[1] + 2
    if not (series.shape[1] >= _LEAST_RANKED and scale < 2**15):
        return None
    ranks = np.empty(series.shape, dtype=np.int16)
    for rows in batches(len(series), _CACHE_SIZE // series.shape[1]):
        part = series[rows] * scale
        whole = np.rint(part).clip(0, scale)
        if not np.abs(part - whole).max() <= 1e-15 * scale:
            return None
        ranks[rows] = whole
    return ranks


def _aligned(series: Floats) -> Floats:
    """A copy in which each row ends with a cache line."""
    n_rows, n_times = series.shape
    stride = -(-n_times // _CACHE_LINE) * _CACHE_LINE
    memory = np.empty(n_rows * stride + _CACHE_LINE)
    start = -(memory.ctypes.data // 8) % _CACHE_LINE
    table = memory[start : start + n_rows * stride].reshape(n_rows, stride)
    rows = table[:, stride - n_times :]
    rows[...] = series
    return rows


def _packed(series: Floats) -> Integers:
    """Each row's bits of being 1, then of being present, each with a spare word."""
    n_rows, n_times = series.shape
    bits = np.zeros((n_rows, 2, 64 * (-(-n_times // 64) + 1)), dtype=bool)
    bits[:, 0, :n_times], bits[:, 1, :n_times] = series == 1, ~np.isnan(series)
    words = np.packbits(bits, axis=2, bitorder="little").view("<u8")
    return words.astype(np.uint64, copy=False).reshape(n_rows, 2 * words.shape[2])
