"""The empirical law of each row of a table, linear between its order statistics."""

import numpy as np

from spatext._typing import Floats, Integers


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


def quantile_limits(
    ordered: Floats, counts: Integers, sizes: Integers, level: float, alpha: float
) -> Floats:
    """Distribution-free limits of a quantile, NaN where they pass the record's end.

    The number of values below the quantile is binomial, of `sizes` trials.
    """
    from scipy.stats import binom

    sizes = sizes[:, None]
    ranks = binom.ppf([alpha / 2, 1 - alpha / 2], sizes, level) + np.array([0, 1])
    ranks[(ranks < 1) | (ranks > sizes)] = np.nan
    return value_at(ordered, counts, ranks * (counts[:, None] + 1) / (sizes + 1))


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
