"""Place the times of a record on a regular clock."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from spatext._typing import Floats, Integers
from spatext._warnings import warn
from spatext.data._messages import listing
from spatext.data._model_dates import Dates, ModelDates
from spatext.data._tables import check_unique
from spatext.exceptions import DataWarning


def time_steps(times: Any) -> Integers:
    """Return each time's position on a regular clock, from 0 at the earliest.

    Two times are `lag` apart exactly when their steps differ by `lag`, so no lag
    spans a gap in the record. The step is the longest that meets every time, in
    calendar months where the dates keep their place in the month. Periods bring
    their own step. The cftime dates of a climate model count on its own calendar.

    Parameters
    ----------
    times : array-like of shape (n_times,)
        Distinct dates, periods, durations, years or positions, in any order.

    Returns
    -------
    ndarray of int of shape (n_times,)

    Warns
    -----
    DataWarning
        If the labels are not times, when their order stands in for them, or if
        hardly any two are one step apart.

    Examples
    --------
    >>> time_steps(["2001-10-30", "2001-10-31", "2002-04-01"]).tolist()
    [0, 1, 153]
    >>> time_steps(["2001-03-31", "2001-01-31", "2001-02-28"]).tolist()
    [2, 0, 1]
    """
    times = as_times(times)
    if len(times) < 2:
        return np.zeros(len(times), dtype=np.int64)
    if isinstance(times, pd.PeriodIndex):
        ticks = times.asi8 - times.asi8.min()
        return ticks // np.gcd.reduce(ticks, initial=times.freq.n)

    if isinstance(times, pd.DatetimeIndex):
        steps = _date_steps(times)
    elif (dates := ModelDates.of(times)) is not None:
        steps = _date_steps(dates)
    elif isinstance(times, pd.TimedeltaIndex):
        steps = _reduce(times.asi8)
    elif times.dtype.kind in "iuf":
        steps = _number_steps(times.to_numpy())
    else:
        warn(
            f"The times ({listing(times)}) are taken as consecutive, since they are "
            "neither numbers nor dates such as 1990-04-01. Convert them with "
            "pandas.to_datetime if the record has gaps.",
            DataWarning,
        )
        return np.arange(len(times))
    if np.mean(np.diff(np.sort(steps)) == 1) < 0.1:
        warn(
            f"The times ({listing(times)}) are irregular: hardly any two are one step "
            "apart on a clock that meets them all. Round them to the step of the "
            "record, as with y.columns.round('5min').",
            DataWarning,
        )
    return steps


def lagged_times(steps: Integers, lag: int) -> tuple[Integers, Integers]:
    """Return the positions of the times that have one `lag` later, and of those."""
    _, earlier, later = np.intersect1d(
        steps + lag, steps, assume_unique=True, return_indices=True
    )
    return earlier, later


def as_times(labels: Any) -> pd.Index:
    """Check labels of time, reading text and objects as numbers or dates."""
    times = pd.Index(labels).to_flat_index().infer_objects()
    if times.hasnans:
        raise ValueError(
            f"Time number {times.isna().argmax() + 1} has no label. Give it one, or "
            "drop that column of y."
        )
    if times.inferred_type in ("string", "date"):
        try:
            times = pd.to_numeric(times)
        except (TypeError, ValueError):
            # ISO only: a guess between day and month first could fail in silence.
            with suppress(ValueError):
                times = pd.to_datetime(times, format="ISO8601")
    check_unique(times, "The times")
    return times


def are_monthly(dates: Dates) -> bool:
    """Whether the dates are whole calendar months apart."""
    # Ends and middles of months wander by up to three days.
    return _months(dates).is_unique and np.ptp(dates.day) <= 3


def steady_dates(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Drop the time zone, for local time or UTC, whichever the record keeps to.

    Across a change to summer time, days are regular in one and hours in the other.
    """
    local = dates.tz_localize(None)
    if dates.tz is None:
        return local
    universal = dates.tz_convert(None)
    if not local.is_unique:
        return universal
    steps = [np.gcd.reduce(np.diff(each.asi8)) for each in (local, universal)]
    return local if steps[0] > steps[1] else universal


def elapsed(dates: Dates) -> pd.TimedeltaIndex:
    """The time from the first midnight, on the clock that the record keeps to."""
    if isinstance(dates, ModelDates):
        return dates.elapsed
    steady = steady_dates(dates)
    return steady - steady.min().normalize()


def _date_steps(dates: Dates) -> Integers:
    if are_monthly(dates):
        return _reduce(_months(dates).to_numpy())
    return _reduce(elapsed(dates).asi8)


def _months(dates: Dates) -> pd.Index:
    return 12 * dates.year + dates.month


def _number_steps(numbers: Floats) -> Integers:
    if (numbers == np.rint(numbers)).all():
        return _reduce(numbers)
    # Fractions, such as decimal years, are regular only up to their rounding.
    order = np.argsort(numbers)
    gaps = np.diff(numbers[order])
    counts = gaps / gaps[gaps < 1.5 * gaps.min()].mean()
    if not (np.abs(counts - np.rint(counts)) < 0.2).all():
        raise ValueError(
            f"The times ({listing(numbers)}) are not whole steps of {gaps.min():g} "
            "apart. Label the columns of y with dates or whole numbers."
        )
    steps = np.zeros(len(numbers), dtype=np.int64)
    steps[order[1:]] = np.rint(counts).cumsum()
    return steps


def _reduce(ticks: Floats | Integers) -> Integers:
    counts = (ticks - ticks.min()).astype(np.int64)
    return counts // np.gcd.reduce(counts)
