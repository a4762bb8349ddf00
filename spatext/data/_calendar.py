"""The calendar of a dated record: its step, and the part of the year it covers."""

import numpy as np
import pandas as pd

from spatext._typing import Booleans, Integers
from spatext.data._messages import listing
from spatext.data._times import are_monthly, steady_dates, time_steps

DAY = pd.Timedelta(days=1)
LEAP_DAY = 59
_MAX_TICKS = 5_000_000


def require_dates(times: pd.Index, purpose: str, cure: str) -> pd.DatetimeIndex:
    """Return the times as dates, or say what needs them."""
    dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        raise ValueError(
            f"{purpose} needs two or more dates as the columns of y, which has "
            f"{listing(times)}. Label them with dates, or {cure}."
        )
    return dates


def day_of_year(dates: pd.DatetimeIndex) -> Integers:
    """Count days from 0 as in a leap year, so that 1 March is always the same."""
    skipped = (dates.month > 2) & ~dates.is_leap_year
    return np.asarray(dates.day_of_year - 1 + skipped)


def time_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    """The length of a step, with 28 days for a month."""
    n_steps = int(time_steps(dates).max())
    if are_monthly(dates):
        return 28 * DAY * (_n_months(dates) // n_steps)
    steady = steady_dates(dates)
    return (steady.max() - steady.min()) / n_steps


def full_clock(
    dates: pd.DatetimeIndex, step: pd.Timedelta, margin: pd.Timedelta
) -> tuple[pd.DatetimeIndex, Integers]:
    """Every tick from `margin` before the dates to as long after, and theirs."""
    steps, extra = time_steps(dates), margin // step + 1
    if steps.max() > max(_MAX_TICKS, 100 * len(dates)):
        raise ValueError(
            f"The dates of y share no step longer than {step}. Round them to the step "
            "of the record, as with y.columns.round('5min')."
        )
    ticks = np.arange(-extra, steps.max() + extra + 1)
    if are_monthly(dates):
        start = np.datetime64(dates.min().tz_localize(None), "M")
        clock = pd.DatetimeIndex(start + ticks * (step // (28 * DAY)))
    else:
        steady = steady_dates(dates)
        clock = pd.DatetimeIndex(steady.min() + ticks * step.to_timedelta64())
        if not steady.equals(dates.tz_localize(None)):
            clock = clock.tz_localize("UTC").tz_convert(dates.tz)
    return clock, steps + extra


def season(clock: pd.DatetimeIndex, seen: Booleans, step: pd.Timedelta) -> Booleans:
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


def _n_months(dates: pd.DatetimeIndex) -> int:
    return int(np.ptp(12 * dates.year + dates.month))
