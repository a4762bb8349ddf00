"""The calendar of a dated record: its step, and the part of the year it covers."""

import numpy as np
import pandas as pd

from spatext.core._times import (
    Dates,
    ModelDates,
    are_monthly,
    as_dates,
    elapsed,
    month_numbers,
    steady_dates,
    time_steps,
)
from spatext.utils import Booleans, Integers, listing

DAY = pd.Timedelta(days=1)
LEAP_DAY = 59
_MAX_TICKS = 5_000_000


def require_dates(times: pd.Index, purpose: str, cure: str) -> Dates:
    """Return the times as dates, or say what needs them."""
    dates = as_dates(times)
    if dates is None or len(dates) < 2:
        raise ValueError(
            f"{purpose} needs two or more dates as the columns of y, which has "
            f"{listing(times)}. Label them with dates, or {cure}."
        )
    return dates


def most_times_a_year(times: pd.Index) -> int:
    """How many times the fullest calendar year has; 0 if they are no dates."""
    dates = as_dates(times)
    return 0 if dates is None else int(dates.year.value_counts().max())


def day_of_year(dates: Dates) -> Integers:
    """Count days from 0 as in a leap year, so that 1 March is always the same."""
    if isinstance(dates, ModelDates):
        return dates.day_of_year
    skipped = (dates.month > 2) & ~dates.is_leap_year
    return np.asarray(dates.day_of_year - 1 + skipped)


def time_step(dates: Dates) -> pd.Timedelta:
    """The length of a step, with 28 days for a month."""
    n_steps = int(_steps(dates).max())
    if are_monthly(dates):
        return 28 * DAY * (int(np.ptp(month_numbers(dates))) // n_steps)
    since = elapsed(dates)
    return (since.max() - since.min()) / n_steps


def full_clock(
    dates: Dates, step: pd.Timedelta, margin: pd.Timedelta
) -> tuple[Dates, Integers]:
    """Every tick from `margin` before the dates to as long after, and theirs."""
    steps, extra = _steps(dates), margin // step + 1
    if steps.max() > max(_MAX_TICKS, 100 * len(dates)):
        raise ValueError(
            f"The dates of y share no step longer than {step}. Round them to the step "
            "of the record, as with y.columns.round('5min')."
        )
    ticks = np.arange(-extra, steps.max() + extra + 1)
    if isinstance(dates, ModelDates):
        if are_monthly(dates):
            return dates.months_on(ticks * (step // (28 * DAY))), steps + extra
        return dates.steps_on(ticks, step), steps + extra
    if are_monthly(dates):
        start = np.datetime64(dates.min().tz_localize(None), "M")
        clock = pd.DatetimeIndex(start + ticks * (step // (28 * DAY)))
    else:
        steady = steady_dates(dates)
        clock = pd.DatetimeIndex(steady.min() + ticks * step.to_timedelta64())
        if not steady.equals(dates.tz_localize(None)):
            clock = clock.tz_localize("UTC").tz_convert(dates.tz)
    return clock, steps + extra


def season(clock: Dates, seen: Booleans, step: pd.Timedelta) -> Booleans:
    """Which ticks fall in the part of the year that the record covers.

    The rest is any month or more that is blank year after year. One year cannot
    tell such a break from a gap, so it has none.
    """
    days = day_of_year(clock)
    # Weeks fall on other dates each year, so count the years by stretches of a step.
    stretches = days[seen] // max(step // DAY, 1)
    years = pd.Series(clock.year[seen]).groupby(stretches).transform("nunique")
    if years.empty or years.median() < 2:
        return np.ones(len(clock), dtype=bool)
    # A stray winter in a long record of summers does not lengthen the season.
    usual = np.unique(days[seen][years > years.max() / 4])
    gaps = np.diff(usual, append=usual[0] + 366)
    covered = np.ones(366, dtype=bool)
    for day, gap in zip(usual, gaps, strict=True):
        if gap > max(28, 1.5 * step / DAY):
            covered[(day + np.arange(1, gap)) % 366] = False
    return covered[days]


def _steps(dates: Dates) -> Integers:
    return time_steps(dates.values if isinstance(dates, ModelDates) else dates)
