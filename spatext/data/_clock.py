"""Lay records on a regular clock, so that a time lag is a shift of columns."""

from typing import Any

import numpy as np

from spatext._typing import Floats, Integers
from spatext.data._times import time_steps


def clock_columns(times: Any, max_lag: int) -> Integers:
    """Return the column of each time on a regular clock.

    A gap that no lag up to `max_lag` can span is shortened to ``max_lag + 1``
    steps, so that a record of summers does not carry its winters.

    Examples
    --------
    >>> clock_columns([2001, 2000, 2003, 2050], max_lag=2).tolist()
    [1, 0, 3, 6]
    """
    steps = time_steps(times)
    order = np.argsort(steps)
    columns = np.zeros(len(steps), dtype=np.intp)
    columns[order[1:]] = np.minimum(np.diff(steps[order]), max_lag + 1).cumsum()
    return columns


def on_clock(array: Floats, columns: Integers) -> Floats:
    """Put values of shape (n_stations, n_times) in their columns, with NaN between.

    Values that are in place already are not copied.
    """
    if np.array_equal(columns, np.arange(array.shape[1])):
        return array
    laid = np.full((len(array), columns.max() + 1), np.nan)
    laid[:, columns] = array
    return laid
