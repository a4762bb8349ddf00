"""Where dates fall in the year, and the part of the year that a record covers."""

from calendar import month_name
from typing import Any

import numpy as np
import pandas as pd

from spatext.core.clock._stamps import DAY
from spatext.core.clock._times import (
    MONTH,
    Clock,
    Dates,
    ModelDates,
    are_monthly,
    as_dates,
    describe_strays,
    elapsed,
    month_numbers,
    month_starts,
    nearest_clock,
    show_step,
    steady_dates,
    time_step,
)
from spatext.exceptions import DataWarning
from spatext.utils import Booleans, Floats, Integers, listing, show, warn

LEAP_DAY = 59
_MAX_TICKS = 5_000_000
# The share of annual peaks that may be a station's second in a year.
_SECOND_PEAKS = 0.02


def require_dates(times: pd.Index, purpose: str, cure: str, least: int = 2) -> Dates:
    """Return the times as dates, or say what needs them."""
    dates = as_dates(times)
    if dates is None or len(dates) < least:
        if times.dtype.kind in "iuf" and times.min() > 366 and 1e4 <= times.max() < 1e5:
            cure += (
                ". If they are a spreadsheet's counts of days, use pandas.to_datetime("
                "y.columns, unit='D', origin='1899-12-30'), or origin='1904-01-01' for "
                "a workbook that counts from 1904"
            )
        raise ValueError(
            f"{purpose} needs {'two or more ' * (least > 1)}dates as the columns of y, "
            f"which has {listing(times)}. Label them with dates, or {cure}."
        )
    return dates


def day_of_year(dates: Dates) -> Integers:
    """Count days from 0 as in a leap year, so that 1 March is always the same."""
    return month_starts(dates)[dates.month - 1] + np.asarray(dates.day) - 1


def days_in_a_year(dates: Dates | None) -> Booleans:
    """Which values of `day_of_year` come in a common year of the dates' calendar."""
    days, calendar = np.arange(366), getattr(dates, "calendar", None)
    if calendar == "360_day":
        return days < 360
    return (days != LEAP_DAY) | (calendar == "all_leap")


def part_of_year(dates: Dates) -> Floats:
    """The middle of each date's day, from 0 at New Year to 1 at the next."""
    return (day_of_year(dates) + 0.5) / len(np.trim_zeros(days_in_a_year(dates)))


def in_years(times: pd.Index) -> Floats | None:
    """Dates as years with their fraction, numbers as they are, and else None."""
    if (dates := as_dates(times)) is not None:
        return np.asarray(dates.year) + part_of_year(dates)
    return times.to_numpy(float) if times.dtype.kind in "iuf" else None


def in_months(dates: Any) -> Floats:
    """Dates as months with their fraction, on a scale that all calendars share."""
    dates = dates if isinstance(dates, ModelDates) else dates.tz_localize(None)
    days = dates.day - 1 + np.asarray(elapsed(dates) % DAY / DAY)
    return np.asarray(month_numbers(dates) - 1 + days / 31)


def full_clock(
    dates: Dates, counts: Integers, margin: pd.Timedelta
) -> tuple[Dates, Integers, Integers]:
    """Every tick from `margin` before the dates to as long after.

    Also returns the tick of each date, and how many ticks it stands for. Of dates
    that share a tick, only the one with the most values, by `counts`, stands for any.
    """
    if monthly := are_monthly(dates):
        step, months = time_step(dates), month_numbers(dates)
        steps = np.asarray(months - months.min()) // (step // MONTH)
        spans = np.ones(len(dates), dtype=np.int64)
    else:
        near = nearest_clock(dates)
        step, steps, shift = near.step, near.ticks, near.origin - elapsed(dates).min()
        order = np.lexsort([counts, steps])
        room = np.diff(steps[order], append=steps.max() + near.strides.max())
        spans = np.minimum(room[order.argsort()], near.strides)
        _warn_of_changes(dates, near)
    extra = margin // step + 1
    if steps.max() > max(_MAX_TICKS, 100 * len(dates)):
        raise ValueError(
            f"The dates of y share no step longer than {step}. Label each with the "
            "step of the record that it belongs to."
        )
    ticks = np.arange(-extra, steps.max() + extra + 1)
    if isinstance(dates, ModelDates):
        if monthly:
            clock = dates.months_on(ticks * (step // MONTH))
        else:
            clock = ModelDates(dates.steps_on(ticks, step)[:] + shift.to_pytimedelta())
    elif monthly:
        start = np.datetime64(dates.min().tz_localize(None), "M")
        clock = pd.DatetimeIndex(start + ticks * (step // MONTH))
    else:
        steady = steady_dates(dates)
        clock = pd.DatetimeIndex(steady.min() + shift + ticks * step.to_timedelta64())
        if not steady.equals(dates.tz_localize(None)):
            clock = clock.tz_localize("UTC").tz_convert(dates.tz)
    return clock, steps + extra, spans


def _warn_of_changes(dates: Dates, clock: Clock) -> None:
    if clock.strays.size:
        outcome = "Each counts as the step in which it falls."
        warn(f"{describe_strays(dates, clock)} {outcome}", DataWarning)
    order = np.argsort(clock.ticks)
    if (changes := np.flatnonzero(np.diff(clock.strides[order]))).size:
        before, after = order[changes[0] : changes[0] + 2]
        old, new = (show_step(clock.step * clock.strides[i]) for i in (before, after))
        warn(
            f"The step of the record changes from {old} to {new} at "
            f"{show(dates[after])}. Each part is complete by its own step, but maxima "
            "at different steps may not be comparable.",
            DataWarning,
        )


def years_from(dates: Dates, start_month: int) -> pd.Index:
    """The year of each date, named by its end, for years from `start_month`."""
    return dates.year.astype(np.int64) + (
        (dates.month >= start_month) & (start_month > 1)
    )


def peak_start_month(array: Floats, dates: Dates) -> int | None:
    """If the values are annual peaks dated by their day, the month their years start.

    The calendar year is preferred, and then the water year from October.
    """
    n_years = int(np.ptp(dates.year)) + 2
    seen = ~np.isnan(array)
    counts = seen.sum(axis=1)
    if counts.max() > 2 * n_years or np.median(counts) < 3:
        return None
    stations, times = np.nonzero(seen)

    def n_seconds(month: int) -> int:
        years = years_from(dates, month).to_numpy()[times]
        return len(years) - len(np.unique(stations * n_years + years - years.min()))

    month = min([1, 10, *range(2, 13)], key=n_seconds)
    return month if n_seconds(month) <= _SECOND_PEAKS * len(times) else None


def peaks_by_year(array: Floats, times: pd.Index) -> tuple[Floats, pd.Index]:
    """Gather annual peaks that are dated by their day, and leave any other record."""
    # A station with one peak a year lacks the days of the others' peaks.
    dates = as_dates(times) if np.isnan(array[:1]).any() else None
    if dates is None or (month := peak_start_month(array, dates)) is None:
        return array, times
    years = years_from(dates, month)
    if years.is_unique:
        return array, times
    peaks = pd.DataFrame(array.T).groupby(years.to_numpy()).max()
    seconds = np.count_nonzero(~np.isnan(array)) - peaks.count().sum()
    warn(
        f"Each station has one value a year, counted from {month_name[month]}, so the "
        "values are taken as annual peaks and matched by year, not by day."
        + f" {seconds} that are the lesser in their year are left out." * bool(seconds)
        + " To choose the years, use block_maxima(y, 'year', start_month=...).",
        DataWarning,
    )
    return np.ascontiguousarray(peaks.to_numpy().T), peaks.index.rename("year")


def season_days(days: Integers, years: pd.Index, step: pd.Timedelta) -> Booleans:
    """Which of the 366 days a record covers, from each time's `day_of_year` and year.

    The rest is any month or more that is blank year after year. One year cannot
    tell such a break from a gap, so it has none.
    """
    covered = np.ones(366, dtype=bool)
    # Weeks fall on other dates each year, so count the years by stretches of a step.
    n_years = pd.Series(years).groupby(days // max(step // DAY, 1)).transform("nunique")
    if n_years.empty or n_years.median() < 2:
        return covered
    # A stray winter in a long record of summers does not lengthen the season.
    usual = np.unique(days[n_years > n_years.max() / 4])
    for day, gap in zip(usual, np.diff(usual, append=usual[0] + 366), strict=True):
        if gap > max(28, 1.5 * step / DAY):
            covered[(day + np.arange(1, gap)) % 366] = False
    covered[LEAP_DAY] |= covered[LEAP_DAY - 1]
    return covered


def first_month(season: Booleans, dates: Dates, usual: int) -> int:
    """The latest month, up to `usual`, whose start does not cut the season in two."""
    firsts = month_starts(dates)
    free = np.flatnonzero(~(season[firsts] & season[firsts - 1])) + 1
    return int(free[np.argmin((usual - free) % 12)]) if free.size else usual
