"""Margins that fit no law: ranks, and values that are unit Fréchet already."""

from typing import Self

import numpy as np

from spatext._kernels import uniform_scores
from spatext.core import Sites, Values
from spatext.exceptions import DataWarning
from spatext.margins._base import Margins
from spatext.utils import Booleans, Floats, Integers, check_flag, stations_named, warn

# With fewer exceedances than this at a station, its own ranks bias the dependence.
_FEW_EXCEEDANCES = 5


def value_at(ordered: Floats, counts: Integers, ranks: Floats) -> Floats:
    """Interpolate sorted rows at ranks counted from 1, holding their two ends."""
    n_rows, width = ordered.shape
    position = np.clip(ranks, 1.0, np.maximum(counts, 1)[:, None])
    position -= 1
    below = np.fmax(position, 0).astype(np.intp)
    position -= below
    below += width * np.arange(n_rows)[:, None]
    # A zero step past each row's last value keeps its NaN padding out.
    steps = np.nan_to_num(np.diff(ordered, axis=1, append=np.nan), copy=False)
    position *= steps.take(below)
    position += ordered.take(below)
    return position


def rank_of(ordered: Floats, counts: Integers, values: Floats) -> Floats:
    """Invert `value_at`. A value that ties with some of a row has their mean rank."""
    ranks = np.full(values.shape, np.nan)
    for row in np.flatnonzero(counts):
        record, y = ordered[row, : counts[row]], values[row]
        below, through = record.searchsorted(y), record.searchsorted(y, "right")
        between = np.interp(y, record, np.arange(1.0, len(record) + 1))
        ranks[row] = np.where(through > below, (below + through + 1) / 2, between)
    return np.where(np.isnan(values), np.nan, ranks)


def sort_rows(records: Floats) -> tuple[Integers, Floats]:
    """The order that sorts each row, with NaN last, and the sorted rows.

    NumPy sorts values several times faster than it finds their order, so each
    value carries its column in its last bits. A row that this upsets is redone.
    """
    n = records.shape[1]
    mask = (1 << n.bit_length()) - 1
    keys = np.fmin(records, np.finfo(float).max, order="C")
    bits = keys.view(np.int64)
    bits &= ~mask
    bits |= np.arange(n)
    keys.sort(axis=1)
    order = np.bitwise_and(bits, mask, out=bits).astype(np.intp, copy=False)
    ordered = np.empty(records.shape)
    for row, indices, out in zip(records, order, ordered, strict=True):
        row.take(indices, out=out, mode="clip")
    for row in np.flatnonzero((ordered[:, 1:] < ordered[:, :-1]).any(axis=1)):
        order[row] = np.argsort(records[row])
        ordered[row] = records[row, order[row]]
    return order, ordered


class Ranks(Margins):
    """Empirical margins: F(y) is a value's mean rank over n + 1.

    Here n counts the station's own values. F is linear between them, and tells
    nothing beyond: a return period above n + 1 is refused, and `transform` gives a
    new record the score of the old one, with a warning. The intervals of return levels
    assume no distribution, so they too end with the record.

    Parameters
    ----------
    pooled : bool, default=False
        Whether to rank the values of all the stations together, for a field that has
        the same law everywhere.
    tail : {"upper", "lower"}, default="upper"
        With "lower", the extremes are the low values, and F is the law of −y.

    Examples
    --------
    >>> margins = Ranks().fit([[0, 0]], [[30, 10, 20]])
    >>> np.exp(-1 / margins.transform([[10, 25, 30]]))
    array([[0.25 , 0.625, 0.75 ]])
    """

    #: Whether a refit ranks some stations on more times than it holds.
    _borrows = False
    _tail_probability = 0.0

    def __init__(self, pooled: bool = False, *, tail: str = "upper") -> None:
        self.pooled = pooled
        self.tail = tail

    @property
    def _pools_stations(self) -> bool:
        return self.pooled

    def _threshold_doubts(self, exceedances: Integers) -> list[str]:
        if self.pooled or (typical := np.median(exceedances)) >= _FEW_EXCEEDANCES:
            return []
        return [
            f"A typical station has {typical:g} value(s) above the threshold. Ranks by "
            "station then understate the dependence. Lower threshold or, if the "
            "stations share one law, use margins=Ranks(pooled=True)."
        ]

    def _estimate(self, sites: Sites, values: Values) -> None:
        check_flag(self.pooled, "pooled")
        # A record is one station's values or, when pooled, those of all.
        records = values.array.reshape(1, -1) if self.pooled else values.array
        self._order, self._ordered = sort_rows(records)
        self._counts = (~np.isnan(records)).sum(axis=1)
        self._hold(sites, values)

    def _refit(self, keep: Booleans, whole: Booleans | bool = False) -> Self:
        """The stations `whole`, and any left empty, keep the ranks of all the times."""
        other = self._copy_on(keep)
        kept = other._values
        borrows = whole | (np.isnan(kept).all(axis=1) & (not self.pooled))
        ranked = np.where(np.reshape(borrows, (-1, 1)), self._values, kept)
        other._estimate(self._sites, Values(ranked, self._times))
        other._values, other._borrows = kept, bool(borrows.any())
        return other

    def _least_exponential(self) -> Floats:
        return np.log1p(1 / np.broadcast_to(self._counts, len(self._sites)))

    def _as_records(self, table: Floats) -> Floats:
        return table.reshape(len(self._ordered), -1)

    def _ordered_values(self) -> Floats:
        return super()._ordered_values() if self.pooled else self._ordered

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        x = self._uniform(keep)
        return np.negative(np.log(x, out=x), out=x)

    def _uniform(self, keep: Booleans | None = None) -> Floats:
        shape = self._values.shape
        kept = np.ones(shape[1], dtype=bool) if keep is None else keep
        counts = np.tile(kept.astype(np.intc), shape[0] // len(self._ordered))
        u = uniform_scores(self._ordered, self._order, counts).reshape(shape)
        return np.where(np.isnan(self._values), np.nan, u) if self._borrows else u

    def _exponential_of(self, values: Values) -> Floats:
        y = values.array
        ends = np.column_stack([np.ones(len(self._counts)), self._counts])
        lowest, highest = value_at(self._ordered, self._counts, ends).T[:, :, None]
        if (beyond := ((y < lowest) | (y > highest)).any(axis=1)).any():
            warn(
                f"Some values of {stations_named(self._sites.labels[beyond])} lie "
                "beyond the training record, and get the rank of its end. Fit GEV or "
                "GPDTail margins to extrapolate.",
                DataWarning,
            )
        ranks = rank_of(self._ordered, self._counts, self._as_records(y))
        return -np.log(ranks / (self._counts[:, None] + 1)).reshape(y.shape)

    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        counts = self._counts[:, None]
        shape = np.broadcast_shapes((len(self._sites), 1), np.shape(x))
        ranks = np.broadcast_to(np.exp(-x) * (counts + 1), shape)
        if strict:
            beyond = (ranks < 1 - 1e-9) | (ranks > counts * (1 + 1e-12))
            if (refused := beyond.any(axis=1)).any():
                n = np.broadcast_to(self._counts, refused.shape)[refused].min()
                raise ValueError(
                    "That return period or quantile is beyond what ranks can tell at "
                    f"{stations_named(self._sites.labels[refused])}: {n} values reach "
                    f"only the quantiles from 1/{n + 1} to {n}/{n + 1}, a period of "
                    f"{n + 1} time steps. Ask for less, or extrapolate with "
                    "margins='gev' for block maxima or margins='gpd' for other values."
                )
        values = value_at(self._ordered, self._counts, self._as_records(ranks))
        return values.reshape(shape)

    def _imitate(self, z: Floats) -> Floats:
        # Each record's own values in the order of z, so that ties stay as they were.
        z = self._as_records(z)
        missing = np.empty(z.shape, dtype=bool)
        np.put_along_axis(missing, self._order, np.isnan(self._ordered), axis=1)
        values = np.empty(z.shape)
        order = np.argsort(np.where(missing, np.nan, z), axis=1)
        np.put_along_axis(values, order, self._ordered, axis=1)
        return self._sign * values.reshape(self._values.shape)


class UnitFrechet(Margins):
    """The values have the distribution function exp(−1/z)."""

    _estimated = False

    @property
    def _pools_stations(self) -> bool:
        return False

    def _estimate(self, sites: Sites, values: Values) -> None:
        if (impossible := (values.array < 0.004).any(axis=1)).any():
            raise ValueError(
                "margins='frechet' needs unit Fréchet values, but those of "
                f"{stations_named(sites.labels[impossible])} go below 0.004, which "
                "such values never do. Use margins='ranks'."
            )
        self._hold(sites, values)

    def _refit(self, keep: Booleans) -> Self:
        return self._copy_on(keep)

    def _exponential_of(self, values: Values) -> Floats:
        return 1 / values.array

    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        return np.ones((len(self._sites), 1)) / x

    def _imitate(self, z: Floats) -> Floats:
        return np.where(np.isnan(self._values), np.nan, z)
