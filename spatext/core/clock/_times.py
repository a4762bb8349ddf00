"""Place the times of a record on a regular clock, whatever their calendar."""

from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from spatext.core.clock._stamps import (
    DAY,
    period_starts,
    plain_times,
    without_summer_time,
)
from spatext.exceptions import DataWarning
from spatext.utils import Floats, Integers, check_unique, listing, show, warn

#: A step of a calendar month is given the length of the shortest.
MONTH = 28 * DAY
_LEAP_MONTHS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_USUAL_STEPS = pd.to_timedelta([1, 5, 10, 15, 30, 60, 180, 360, 720, 1440], unit="min")
# So many equal gaps in a row are a step of the record, and not missing times.
_STEADY_RUN = 24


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
    times = plain_times(times)
    if isinstance(times, pd.PeriodIndex):
        return period_starts(times)
    return times if isinstance(times, pd.DatetimeIndex) else ModelDates.of(times)


class Clock(NamedTuple):
    """The regular clock nearest to some dates that are not whole months apart."""

    step: pd.Timedelta
    #: The time of tick 0, from the first midnight.
    origin: pd.Timedelta
    #: The tick of each date. A stray date may share one.
    ticks: Integers
    #: The record's step at each date, in ticks.
    strides: Integers
    #: The positions of the dates that miss their tick, from the earliest.
    strays: Integers


def nearest_clock(dates: Dates) -> Clock:
    """Find the step that the record keeps to, whatever a few of its dates do."""
    since = elapsed(dates)
    unit, order = pd.Timedelta(1, since.unit).as_unit(since.unit), since.argsort()
    at, day = since.asi8[order], DAY // unit
    gaps = np.diff(at)
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    lengths = np.diff(starts, append=len(gaps))
    steady = np.repeat((lengths >= _STEADY_RUN) & (gaps[starts] <= 7 * day), lengths)
    usual = np.asarray(_USUAL_STEPS // unit)
    usual = usual[np.abs(np.median(gaps) / usual - 1) < 0.1]
    exact = int(np.gcd.reduce(gaps))
    step = int(np.gcd.reduce(np.append(gaps[steady], usual))) or exact
    # A usual step is no reason to move dates that are plainly on a finer clock.
    if step < exact or (not steady.any() and np.mean(gaps < step / 2) > 0.1):
        step = exact

    phases, counts = np.unique(at % step, return_counts=True)
    phase = int(phases[counts.argmax()])
    ticks = (at - phase + step // 2) // step
    # A daily reading belongs to its date, at whatever hour it was made.
    if step == day and np.sum(np.diff(at // day) != 1) <= np.sum(np.diff(ticks) != 1):
        ticks = at // day
    strides = pd.Series(np.where(steady, gaps // step, np.nan)).reindex(range(len(at)))
    back = order.argsort()
    return Clock(
        step * unit,
        (phase + int(ticks[0]) * step) * unit,
        (ticks - ticks[0])[back],
        strides.ffill().bfill().fillna(1).to_numpy(np.int64)[back],
        order[at % step != phase],
    )


def time_step(dates: Dates) -> pd.Timedelta:
    """The length of a step, with 28 days for a month."""
    if are_monthly(dates):
        return MONTH * int(np.gcd.reduce(np.diff(month_numbers(dates))))
    return nearest_clock(dates).step


def show_step(step: pd.Timedelta) -> str:
    """Write a step as pandas takes it, such as "3h"."""
    if step % DAY == pd.Timedelta(0):
        return f"{step.days}D"
    return pd.tseries.frequencies.to_offset(step).freqstr.rjust(2, "1")


def describe_strays(dates: Dates, clock: Clock) -> str:
    return (
        f"The times are irregular: {len(clock.strays)} of the {len(dates)}, from "
        f"{show(dates[clock.strays[0]])}, are off the record's step of "
        f"{show_step(clock.step)}, as when the hour of reading changes."
    )


def time_steps(times: Any) -> Integers:
    """Return each time's position on a regular clock, from 0 at the earliest.

    Two times are `lag` apart exactly when their steps differ by `lag`, so no lag
    spans a gap in the record. The step is the longest that meets every time, in
    calendar months where the dates keep their place in the month. A changed hour of
    reading, or a stray stamp, counts as its nearest step. Periods bring their own step.
    The cftime dates of a climate model count on its own calendar.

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
        some are off the step of the record.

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
        if are_monthly(dates):
            steps = _whole_steps(np.asarray(month_numbers(dates)))
        elif (clock := nearest_clock(dates)).strays.size:
            return _steps_with_strays(dates, clock)
        else:
            steps = clock.ticks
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
            "apart on a clock that meets them all. Label each with the step of the "
            "record that it belongs to.",
            DataWarning,
        )
    return steps


def _steps_with_strays(dates: Dates, clock: Clock) -> Integers:
    if pd.Index(clock.ticks).is_unique:
        outcome = "Each counts as the step in which it falls."
        warn(f"{describe_strays(dates, clock)} {outcome}", DataWarning)
        return clock.ticks
    steps, since = _whole_steps(elapsed(dates).asi8), elapsed(dates)
    warn(
        f"{describe_strays(dates, clock)} Some share a step with another time, so lags "
        f"count steps of {show_step((since.max() - since.min()) / steps.max())}. Drop "
        "the extra times, or take block_maxima over the record's step.",
        DataWarning,
    )
    return steps


def lagged_times(steps: Integers, lag: int) -> tuple[Integers, Integers]:
    """Return the positions of the times that have one `lag` later, and of those."""
    _, earlier, later = np.intersect1d(
        steps + lag, steps, assume_unique=True, return_indices=True
    )
    return earlier, later


def runs_of(times: pd.Index, steps: int) -> Integers:
    """The columns of each run of so many consecutive times, a row for each step."""
    windows, following = np.arange(len(times))[None], np.full(len(times), -1)
    if steps > 1:
        earlier, later = lagged_times(time_steps(times), 1)
        following[earlier] = later
    for _ in range(steps - 1):
        windows = np.vstack([windows, following[windows[-1]]])
        windows = windows[:, windows[-1] >= 0]
    return windows


def as_times(labels: Any) -> pd.Index:
    """Check labels of time, reading text and objects as numbers or dates."""
    times = plain_times(labels)
    if times.hasnans:
        raise ValueError(
            f"Time number {times.isna().argmax() + 1} has no label. Give it one, or "
            "drop that column of y."
        )
    times = without_summer_time(times)
    check_unique(
        times,
        "The times",
        "If they are those of an ensemble's members, take each member in turn. If "
        "they lack their time of day, add it. Remove only true duplicates.",
    )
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
    # How few times of day there are also tells, where a stray stamp spoils the step.
    focus = [
        (each - each.normalize()).value_counts(normalize=True).pow(2).sum()
        for each in (local, universal)
    ]
    steps = [np.gcd.reduce(np.diff(each.asi8)) for each in (local, universal)]
    return local if steps[0] > steps[1] or focus[0] > 1.2 * focus[1] else universal


def elapsed(dates: Dates) -> pd.TimedeltaIndex:
    """The time from the first midnight, on the clock that the record keeps to."""
    if isinstance(dates, ModelDates):
        return dates.elapsed
    steady = steady_dates(dates)
    return steady - steady.min().normalize()


def month_numbers(dates: Dates) -> pd.Index:
    return 12 * dates.year + dates.month


def month_starts(dates: Dates) -> Integers:
    """The days of a leap year before each month, in the dates' calendar."""
    is_short = getattr(dates, "calendar", None) == "360_day"
    return 30 * np.arange(12) if is_short else _LEAP_MONTHS.cumsum() - _LEAP_MONTHS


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
