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
