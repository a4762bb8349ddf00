"""How much of each record is tied, as on dry days or after rounding."""

from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from spatext.utils import Floats, Integers


class Ties:
    """The equal values within each row of some records, with NaN for missing.

    Removing a cycle hides the ties of dry values; `with_dry_ties` shows them again.
    """

    def __init__(self, values: Floats, *, is_sorted: bool = False) -> None:
        self._values, self._is_sorted = values, is_sorted

    @cached_property
    def lowest(self) -> Floats:
        """Each record's smallest value."""
        return np.fmin.reduce(self._values, axis=1)

    def count(self, value: Floats | float) -> Integers:
        """How often each record takes a value, which may be its own."""
        return (self._values == np.reshape(value, (-1, 1))).sum(axis=1)

    def share(self, level: float | None, least: int) -> Floats:
        """The share tied at a quantile level, or with None at the commonest value.

        Fewer than `least` equal values are put down to chance, and give 0.
        """
        if level == 0:
            count = self.count(self.lowest)
        elif not (self._sorted[:, least - 1 :] == self._sorted[:, : 1 - least]).any():
            return np.zeros(len(self._values))
        elif level is None:
            count = self._repeats().max(axis=1) + 1
        else:
            rank = (level * self._n).astype(int)
            count = self.count(self._sorted[np.arange(len(rank)), rank])
        return np.where(count >= least, count / np.maximum(self._n, 1), 0)

    def share_of_pairs(self) -> Floats:
        """The chance that two values drawn from a record are equal."""
        return 2 * self._repeats().sum(axis=1) / np.maximum(self._n * (self._n - 1), 1)

    @cached_property
    def _n(self) -> Integers:
        return (~np.isnan(self._values)).sum(axis=1)

    @cached_property
    def _sorted(self) -> Floats:
        return self._values if self._is_sorted else np.sort(self._values, axis=1)

    def _repeats(self) -> Integers:
        """How many of the sorted values before each one equal it."""
        rank = np.arange(1, self._sorted.shape[1], dtype=np.int32)
        start = rank * (self._sorted[:, 1:] != self._sorted[:, :-1])
        return np.subtract(rank, np.maximum.accumulate(start, 1, out=start), out=start)


def threshold_at(y: Any, level: float) -> float:
    """Return the quantile level of a value on the data's scale, for ``threshold=``.

    It is the share of all the values that are at most `level`. Under
    ``margins=Ranks(pooled=True)`` an estimator then censors exactly those. Under other
    margins each station keeps that share of its own values.

    Parameters
    ----------
    y : array-like or DataFrame of shape (n_stations, n_times)
        The records, with NaN for missing.
    level : float
        Such as 10 mm.

    Examples
    --------
    >>> round(threshold_at([[0, 0, 4, 12], [0, 7, 25, np.nan]], 10), 2)
    0.69
    """
    if not (isinstance(level, Real) and np.isfinite(level)):
        raise ValueError(f"level must be one finite number; got {level!r}.")
    values = y if hasattr(y, "dask") else np.asarray(y, dtype=float)
    below, above = int((values <= level).sum()), int((values > level).sum())
    if not (below and above):
        raise ValueError(
            f"{'No' if below else 'Every'} value of y is above level={level:g}. Check "
            "its unit."
        )
    # Halfway between two ranks, so that rounding moves no value across.
    return (below + 0.5) / (below + above + 1)
