"""The sums over pairs and times from which a summary's rows are made."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from spatext._kernels import Operation, PairSums, Terms
from spatext._typing import Booleans, Floats
from spatext.data._clock import on_clock
from spatext.empirical._record import Record

Moment = tuple[Operation, Floats, Floats]
FEW_TIMES = 10


@dataclass(frozen=True)
class Summary:
    """A function of some means over pairs of values.

    `moments` maps scores to what is averaged. `combine` maps the means, a row for
    each moment, to the summary, with a row for each level `u` if it has levels.
    """

    name: str
    moments: Callable[[Floats], Iterable[Moment]]
    combine: Callable[[Floats], Floats]
    settings: dict[str, Any] = field(default_factory=dict)
    symmetric: bool = True  # whether swapping the stations leaves it unchanged
    cuts: Sequence[float] | None = None  # the quantile levels that it depends on
    u: Floats | None = None
    uniform: bool = False  # whether its scores are F(y), rather than −log F(y)


class Lots(Protocol):
    """Terms in lots of one time lag, as a `Layout` yields them."""

    pooled: bool
    max_lag: int
    n_rows: int

    def __iter__(self) -> Iterator[tuple[slice, Terms, Floats]]: ...


class Tally(NamedTuple):
    """What adds up over the pairs, with a column for each row of the table."""

    #: For each moment, its sum and the number of its terms.
    sums: Floats
    #: Pairs of stations, pairs of values, their distances, and pairs with few times.
    counts: Floats
    #: Which stations have ties that cast doubt on the summary.
    tied: Booleans


def tally(summary: Summary, lots: Lots, record: Record) -> Tally:
    scores = on_clock(record.scores, record.columns)
    sums = moment_sums(summary, lots, scores)
    return Tally(sums, _counts(lots, record), record.heavy_ties(summary.cuts))


def estimates(summary: Summary, sums: Floats) -> Floats:
    """The summary in each row."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = summary.combine(sums[:, 0] / sums[:, 1]).ravel()
    return np.where(np.isfinite(result), result, np.nan)


def moment_sums(
    summary: Summary, lots: Lots, scores: Floats, later: Floats | None = None
) -> Floats:
    """`later` stands in for `scores` at lags above 0."""
    now = [PairSums(*moment) for moment in summary.moments(scores)]
    lagged = now
    if later is not None and lots.max_lag:
        lagged = [PairSums(*moment) for moment in summary.moments(later)]
    totals = np.zeros((len(now), 2, lots.n_rows))
    for rows, terms, _ in lots:
        ways = [terms]
        # Else the order of the stations would decide which end is the first.
        if lots.pooled and not summary.symmetric and not terms.lag[0]:
            ways.append(replace(terms, first=terms.second, second=terms.first))
        for total, add in zip(totals, lagged if terms.lag[0] else now, strict=True):
            for way in ways:
                total[:, rows] += add(way, rows.stop - rows.start)
    return totals


def _counts(lots: Lots, record: Record) -> Floats:
    count_common = None
    if np.isnan(record.scores).any():
        present = (~np.isnan(on_clock(record.scores, record.columns))).astype(float)
        count_common = PairSums(Operation.PRODUCT, present, present)
    counts = np.zeros((4, lots.n_rows))
    for rows, terms, distance in lots:
        most = np.isin(record.columns + terms.lag[0], record.columns).sum()
        common = np.full(len(terms), float(most))
        if count_common:
            each = replace(terms, group=np.arange(len(terms), dtype=np.int32))
            common = count_common(each, len(terms))[0]
        parts = common > 0, common, common * distance, common < min(FEW_TIMES, most)
        for total, part in zip(counts, parts, strict=True):
            total[rows] += np.bincount(terms.group, part, rows.stop - rows.start)
    return counts
