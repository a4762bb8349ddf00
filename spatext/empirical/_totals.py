"""The record that a summary reads, and the sums from which its rows are made."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from spatext._kernels import Operation, PairSums
from spatext.core import (
    Pairs,
    Sites,
    Ties,
    Values,
    clock_columns,
    dry_anomalies,
    on_clock,
)
from spatext.margins import Margins, choose_margins
from spatext.utils import Booleans, Floats, Integers, stations_named

_HEAVY_TIES = 0.25  # the share of a record at one value
FEW_TIMES = 10

Moment = tuple[Operation, Floats, Floats]
#: Rows of the table, with pairs of one time lag whose groups count within them.
PairsByRows = Iterable[tuple[slice, Pairs]]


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
        self.uniform = uniform
        self._fitted = self._fit(Values(self.values, self.times))
        self.scores = self._scores(self._fitted, self.values)

    def resampled(self, times: Integers) -> Floats:
        """The scores at some times, which may repeat, by margins fitted to them."""
        values = Values(self.values.take(times, axis=1), self.times.take(times))
        return self._scores(self._fit(values), values.array)

    def _fit(self, values: Values) -> Margins | None:
        if self.margins is None:
            return None
        return choose_margins(self.margins)._fit(self.sites, values)

    def _scores(self, fitted: Margins | None, values: Floats) -> Floats:
        if fitted is None:
            return values
        return fitted._uniform() if self.uniform else fitted._exponential()

    def heavy_ties(self, levels: Sequence[float] | None) -> Booleans:
        """The stations whose ties span one of these quantile levels; None is any."""
        heavy = np.zeros(len(self.values), dtype=bool)
        if self._fitted is None:
            return heavy
        ordered = self._fitted._ordered_values()
        record = Values(self._fitted._sign * self.values, self.times)
        if (dry := dry_anomalies(record)) is not None:
            ordered = np.maximum(ordered, dry[:, 1:2])
        ties = Ties(ordered, is_sorted=True)
        if levels is None:
            return ties.share(None, least=3) > _HEAVY_TIES
        for level in levels:
            heavy |= ties.share(level, least=3) > min(level, 1 - level)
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


@dataclass(frozen=True)
class Statistic:
    """A function of some means over pairs of values.

    `moments` maps scores to what is averaged. `combine` maps the means, a row for
    each moment, to the summary, with a row for each level `u` if it has levels.
    """

    name: str
    moments: Callable[[Floats], Iterable[Moment]]
    combine: Callable[[Floats], Floats]
    settings: dict[str, Any] = field(default_factory=dict)
    both_ways: bool = False  # whether a pair at lag 0 counts both ways round
    cuts: Sequence[float] | None = None  # the quantile levels that it depends on
    u: Floats | None = None
    uniform: bool = False  # whether its scores are F(y), rather than −log F(y)
    raw: bool = False  # whether it may do without margins, and read y itself


class Tally(NamedTuple):
    """What adds up over the pairs, with a column for each row of the table."""

    #: For each moment, its sum and the number of its pairs.
    sums: Floats
    #: Pairs of stations, pairs of values, their distances, and pairs with few times.
    counts: Floats
    #: Which stations have ties that cast doubt on the summary.
    tied: Booleans


def tally(
    summary: Statistic, chunks: PairsByRows, n_rows: int, record: Record
) -> Tally:
    sums = moment_sums(summary, chunks, n_rows, on_clock(record.scores, record.columns))
    return Tally(sums, _counts(chunks, n_rows, record), record.heavy_ties(summary.cuts))


def estimates(summary: Statistic, sums: Floats) -> Floats:
    """The summary in each row."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = summary.combine(sums[:, 0] / sums[:, 1]).ravel()
    return np.where(np.isfinite(result), result, np.nan)


def moment_sums(
    summary: Statistic,
    chunks: PairsByRows,
    n_rows: int,
    scores: Floats,
) -> Floats:
    adders = [PairSums(*moment) for moment in summary.moments(scores)]
    totals = np.zeros((len(adders), 2, n_rows))
    for rows, pairs in chunks:
        ways = [pairs]
        # Else the order of the stations would decide which end is the first.
        if summary.both_ways and not pairs.lag[0]:
            ways.append(replace(pairs, first=pairs.second, second=pairs.first))
        for total, add in zip(totals, adders, strict=True):
            for way in ways:
                total[:, rows] += add(way, rows.stop - rows.start)
    return totals


def _counts(chunks: PairsByRows, n_rows: int, record: Record) -> Floats:
    count_common = None
    if np.isnan(record.scores).any():
        present = (~np.isnan(on_clock(record.scores, record.columns))).astype(float)
        count_common = PairSums(Operation.PRODUCT, present, present)
    counts = np.zeros((4, n_rows))
    for rows, pairs in chunks:
        most = np.isin(record.columns + pairs.lag[0], record.columns).sum()
        common = np.full(len(pairs), float(most))
        if count_common:
            each = replace(pairs, group=np.arange(len(pairs), dtype=np.int32))
            common = count_common(each, len(pairs))[0]
        few = common < min(FEW_TIMES, most)
        parts = common > 0, common, common * pairs.distance, few
        for total, part in zip(counts, parts, strict=True):
            total[rows] += np.bincount(pairs.group, part, rows.stop - rows.start)
    return counts
