"""Place the times of a record on a regular clock, whatever their calendar."""

from contextlib import suppress
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from spatext.core._tables import check_unique
from spatext.exceptions import DataWarning
from spatext.utils import Floats, Integers, listing, warn

_LEAP_MONTHS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class ModelDates:
    """An array of cftime dates, with the few fields of a DatetimeIndex that we use.

    The dates do their own arithmetic, so cftime is never imported.
    """

    def __init__(self, dates: Any) -> None:
        self.values = np.asarray(dates, dtype=object)

    @classmethod
    def of(cls, times: pd.Index) -> Self | None:
        """The times as such dates, if they are."""
        if times.dtype != object or times.empty:
            return None
        calendars = {getattr(time, "calendar", None) for time in times}
        if None in calendars:
            return None
        if len(calendars) > 1:
            raise ValueError(
                f"The times mix the calendars {sorted(map(str, calendars))}. Convert "
                "them to one, with xarray's convert_calendar."
            )
        return cls(times)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def min(self) -> Any:
        return self.values.min()

    def argsort(self) -> Integers:
        return self.values.argsort()

    @property
    def calendar(self) -> str:
        return self.values[0].calendar

    @cached_property
    def year(self) -> pd.Index:
        return pd.Index([date.year for date in self.values])

    @cached_property
    def month(self) -> pd.Index:
        return pd.Index([date.month for date in self.values])

    @cached_property
    def day(self) -> pd.Index:
        return pd.Index([date.day for date in self.values])

    @property
    def day_of_year(self) -> Integers:
        """Count days from 0, so that a date has the same number in every year."""
        lengths = np.full(12, 30) if self.calendar == "360_day" else _LEAP_MONTHS
        return np.asarray((lengths.cumsum() - lengths)[self.month - 1] + self.day - 1)

    def since_midnight(self, first: Any) -> pd.TimedeltaIndex:
        """The time from the start of the day of the date `first`."""
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        # In microseconds, since nanoseconds cannot span three centuries.
        return pd.TimedeltaIndex((self.values - midnight).astype("timedelta64[us]"))

    @cached_property
    def elapsed(self) -> pd.TimedeltaIndex:
        """The time from the first midnight."""
        return self.since_midnight(self.min())

    def months_on(self, counts: Integers) -> Self:
        """The first days of the months so many after that of the earliest date."""
        first = self.min()
        years, months = np.divmod(12 * first.year + first.month - 1 + counts, 12)
        pairs = zip(years.tolist(), months.tolist(), strict=True)
        return type(self)([first.replace(year=y, month=m + 1, day=1) for y, m in pairs])

    def steps_on(self, counts: Integers, step: pd.Timedelta) -> Self:
        """The dates so many steps after the earliest."""
        return type(self)(self.min() + counts.astype(object) * step.to_pytimedelta())


Dates: TypeAlias = pd.DatetimeIndex | ModelDates


def as_dates(times: pd.Index) -> Dates | None:
    """The times as dates, if they are dates of any calendar or periods."""
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    return times if isinstance(times, pd.DatetimeIndex) else ModelDates.of(times)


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

    if (dates := as_dates(times)) is not None:
        ticks = month_numbers(dates) if are_monthly(dates) else elapsed(dates).asi8
        steps = _whole_steps(np.asarray(ticks))
    elif isinstance(times, pd.TimedeltaIndex):
        steps = _whole_steps(times.asi8)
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
    return month_numbers(dates).is_unique and np.ptp(dates.day) <= 3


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


def month_numbers(dates: Dates) -> pd.Index:
    return 12 * dates.year + dates.month


def _number_steps(numbers: Floats) -> Integers:
    if (numbers == np.rint(numbers)).all():
        return _whole_steps(numbers)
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


def _whole_steps(ticks: Floats | Integers) -> Integers:
    counts = (ticks - ticks.min()).astype(np.int64)
    return counts // np.gcd.reduce(counts)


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
    clocked = np.full((len(array), columns.max() + 1), np.nan)
    clocked[:, columns] = array
    return clocked
