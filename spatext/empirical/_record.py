"""Checked data on the scale that a summary reads, and doubts about them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spatext._typing import Booleans, Floats, Integers
from spatext.data import Sites, Values
from spatext.data._clock import clock_columns
from spatext.data._messages import stations_named
from spatext.margins._base import Margins
from spatext.margins._choose import choose_margins

_HEAVY_TIES = 0.25  # the share of a record at one value


class Record:
    """The stations' values in order of time, with their scores and clock.

    The scores are −log F(y), or F(y) if `uniform`, or with no `margins` the values.
    """

    def __init__(
        self,
        sites: Sites,
        values: Values,
        margins: Any,
        max_lag: int,
        uniform: bool = False,
    ) -> None:
        self.sites, self.margins, self.max_lag = sites, margins, max_lag
        self.values, self.times = values.array, values.times
        self.columns: Integers = np.arange(len(self.times))
        self.order = self.columns
        # With no lag, the columns of y need not be times at all.
        if max_lag:
            columns = clock_columns(self.times, max_lag)
            self.order = np.argsort(columns)
            self.columns, self.times = columns[self.order], self.times[self.order]
            self.values = self.values.take(self.order, axis=1)
        self._uniform = uniform
        self._fitted = self._fit(self.values)
        self.scores = self._scores(self._fitted, self.values)

    def score(self, values: Floats) -> Floats:
        """Fit the margins to some values, and return their scores."""
        return self._scores(self._fit(values), values)

    def _fit(self, values: Floats) -> Margins | None:
        if self.margins is None:
            return None
        return choose_margins(self.margins)._fit(self.sites, values)

    def _scores(self, fitted: Margins | None, values: Floats) -> Floats:
        if fitted is None:
            return values
        return fitted._uniform() if self._uniform else fitted._exponential()

    def heavy_ties(self, levels: Sequence[float] | None) -> Booleans:
        """The stations whose ties span one of these quantile levels; None is any."""
        heavy = np.zeros(len(self.values), dtype=bool)
        if self._fitted is None:
            return heavy
        ordered = self._fitted._sorted(self.values)
        if not (ordered[:, 2:] == ordered[:, :-2]).any():
            return heavy
        counts = (~np.isnan(ordered)).sum(axis=1)
        # Every heavy tie spans one of these.
        for level in (0.2, 0.4, 0.6, 0.8) if levels is None else levels:
            value = ordered[np.arange(len(ordered)), (level * counts).astype(int)]
            share = _HEAVY_TIES if levels is None else min(level, 1 - level)
            tied = (ordered == value[:, None]).sum(axis=1)
            heavy |= tied > np.maximum(share * counts, 2)
        return heavy


def notes_on_ties(
    sites: Sites, heavy: Booleans, levels: Sequence[float] | None
) -> list[str]:
    """Doubt the ties that `Record.heavy_ties` found."""
    if not heavy.any():
        return []
    where = stations_named(sites.labels[heavy])
    if levels is None:
        return [
            f"Over {_HEAVY_TIES:.0%} of the values are tied at {where}, so this "
            "summary measures the ties, such as dry days, more than the extremes. "
            "Take block maxima, or use chi or extremogram above the ties."
        ]
    return [
        f"Many values are tied at the quantile asked for at {where}, so the share "
        "that passes it is far from nominal. Choose a level above the ties."
    ]
