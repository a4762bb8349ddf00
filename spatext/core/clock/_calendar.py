"""The calendar of a record: its time step, its season, its years and their steps."""

import re
from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from spatext.core.clock._stamps import DAY, period_starts, plain_times
from spatext.core.clock._times import (
    MONTH,
    are_monthly,
    as_dates,
    month_numbers,
    nearest_clock,
    time_step,
)
from spatext.core.clock._years import (
    day_of_year,
    days_in_a_year,
    first_month,
    in_months,
    season_days,
    years_from,
)
from spatext.utils import Booleans, Floats

_FIELDS = ("year", "month", "day", "hour", "minute", "second")


class Calendar:
    """What the labels `times` tell of a record's years. Only those `observed` count.

    Attributes
    ----------
    step : Timedelta or None
        The time step, with 28 days for a month. Events and plain numbers have none.
    months : int
        The calendar months in a step, or 0 if its length is fixed.
    season : ndarray of bool of shape (366,)
        The days of the year on which the record has values.
    start_month : int
        The month in which a year starts, so as not to cut the season or a block.
    """

    def __init__(self, times: pd.Index, observed: Booleans | slice = slice(None)):
        self.times = plain_times(times)[observed].dropna()
        self.dates = dates = as_dates(self.times.unique())
        self.step: pd.Timedelta | None = None
        self.months, self.season, self.start_month = 0, np.ones(366, dtype=bool), 1
        if dates is None or len(dates) < 2:
            return
        if are_monthly(dates):
            self.step = time_step(dates)
            self.months = self.step // MONTH
            self._gaps = np.diff(np.sort(month_numbers(dates))) / self.months
        else:
            self._clock = nearest_clock(dates)
            gaps, usual = np.diff(np.sort(self._clock.ticks)).astype(float), 1
            if np.mean(gaps <= 1) >= 0.1:
                self.step = self._clock.step
            elif np.mean(np.abs(gaps - (usual := int(np.median(gaps)))) <= 1) > 0.5:
                # Blocks such as fortnights and dekads start afresh each year or month.
                self.step = usual * self._clock.step
            self._gaps = gaps / usual
        days = day_of_year(dates) - (np.asarray(dates.day) - 1) * (self.months > 0)
        # Events are sparse, so only a long break among them is an off season.
        self.season = season_days(days, dates.year, self.step or 2 * MONTH)
        self.start_month = first_month(self.season, dates, 1)
        # A date alone does not tell whether a yearly block spans New Year.
        if 1 < self.months < (13 if isinstance(self.times, pd.PeriodIndex) else 12):
            start, end = self.spans(self.times)
            if (spanning := start % 12 + (end - start) > 12).any():
                self.start_month = int(start[spanning][0] % 12) + 1

    def years_of(self, times: pd.Index) -> pd.Index:
        """The year of each date, named by its end. Other labels stay as they are."""
        dates = as_dates(times)
        return times if dates is None else years_from(dates, self.start_month)

    @property
    def has_years(self) -> bool:
        """Whether the labels are dates, or whole numbers that must be years."""
        if (times := self.times).dtype.kind not in "iuf" or (times % 1 != 0).any():
            return self.dates is not None
        is_named = times.name in ("year", "water_year")
        return is_named or (1500 < times.min() < 2200 and times.max() <= 2300)

    @property
    def is_daily(self) -> bool:
        """Whether the step is less than a week, too short for the blocks of maxima."""
        return self.step is not None and self.step < 7 * DAY

    @cached_property
    def n_members(self) -> int:
        """How many runs through the same times lie side by side, as in an ensemble."""
        codes = pd.factorize(self.times, sort=self.has_years)[0]
        moves = np.diff(codes, prepend=-1)
        is_pooled = np.mean(moves > 0) > 0.6 and np.mean(moves == 0) < 0.05
        return round(len(codes) / (codes.max() + 1)) if is_pooled else 1

    @property
    def steps_a_year(self) -> float | None:
        """The time steps in a common year, or None if the labels do not tell."""
        return self._count[0]

    def require_steps(self, purpose: str) -> float:
        """Return `steps_a_year`, or say what needs it and why it is unknown."""
        if self.steps_a_year is None:
            raise ValueError(f"{purpose} needs the record's years. {self.note}")
        return self.steps_a_year

    @property
    def note(self) -> str:
        """How the steps were counted, or why they cannot be. Empty for one a year."""
        steps, remark = self._count
        if steps is None:
            return f"The time steps in a year are unknown, since {remark}."
        pooled = f", in each of {self.n_members} ensemble members" * (
            self.n_members > 1
        )
        is_plain = steps == 1 and not pooled
        remark = remark.replace("steps", "step", steps == 1)
        return f"A year has {steps:,.5g} {remark}{pooled}." * (not is_plain)

    @cached_property
    def _count(self) -> tuple[float | None, str]:
        """The steps in a year and what they are, or None and the reason."""
        times, step = self.times, self.step
        if not self.has_years:
            return None, "the columns of y are neither dates nor years"
        if self.n_members == 1 and len(times) > 1.1 * times.nunique():
            # Events fall irregularly, whereas members repeat each label alike.
            repeats = times.value_counts(sort=False)
            if np.count_nonzero(np.diff(repeats)) > len(repeats) / 3:
                return self._count_events()
            return None, (
                "the columns of y repeat, and may be events or ensemble members. Label "
                "events by their dates, or put whole members side by side"
            )
        counts = self.years_of(times.unique()).value_counts().sort_index()
        if self.months > 12:
            return 12 / self.months, "time steps"
        if counts.max() == 1 and len(counts) > 1:
            gaps = np.diff(counts.index.astype(int))
            if np.mean(gaps == (length := int(np.gcd.reduce(gaps)))) >= 0.5:
                return 1 / length, "time steps"
            return None, "most years are absent, and may be gaps or have had no event"
        if step is None or self.dates is None:
            return self._count_events()
        seen = np.unique(day_of_year(self.dates))
        longest = np.diff(seen, append=seen[0] + 366).max() * DAY
        if self.season.all() and longest > max(MONTH, 1.5 * step):
            return None, "the record is too short to show what part of a year it covers"
        if not self.months and np.ptp(self._clock.strides):
            return None, "the time step changes. Take block_maxima over the longest"
        # Longer gaps are breaks in the record, and not a choice of times.
        gaps = self._gaps[self._gaps < max(MONTH / step, 6 * self.season.all(), 3)]
        if not gaps.size or gaps.mean() > 2:
            return None, (
                "most time steps are absent, so the rest may be a sample or chosen "
                "events. Give the whole record, or its block_maxima"
            )
        if self.months:
            n_months = len(self.dates_in(counts.index[0]))
            return 12 / self.months if self.season.all() else n_months, "time steps"
        if step != self._clock.step:
            return float(counts.median()), "time steps"
        steps = float(np.sum(self.season & days_in_a_year(self.dates)) * (DAY / step))
        # The season ends at the label of the last block, and not at that block's end.
        return max(steps, float(counts.median()) * (step > DAY)), "time steps"

    def _count_events(self) -> tuple[float | None, str]:
        times = self.times.unique() if self.n_members > 1 else self.times
        if (n_years := (years := self.years_of(times)).nunique()) < 3:
            return None, "the times are irregular, and span too few years"
        if not (times.is_monotonic_increasing or times.is_monotonic_decreasing):
            return None, "the times are irregular and out of order. Sort any events"
        # Among so many events, a year with none is a gap in the record.
        if len(times) <= 5 * n_years:
            n_years = years.max() - years.min() + 1
        return len(times) / n_years, "events on average, each of which is a time step"

    def dates_in(self, year: int) -> pd.Index:
        """The time steps of any year's season, or its days for a table of events."""
        if (dates := self.dates) is None:
            return pd.Index([year])
        first, step, month = dates.min(), self.step or DAY, self.start_month
        if isinstance(first, pd.Timestamp):
            first = first.tz_localize(None).to_pydatetime(warn=False)
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        start = midnight.replace(year=year - (month > 1), month=month, day=1)
        labels = pd.Index(start + np.arange(367) * DAY.to_pytimedelta())
        days: Any = as_dates(labels)
        kept = np.asarray(self.years_of(labels) == year)
        day = day_of_year(days)
        # The season of a monthly record holds the first days of its months.
        kept &= self.season[day - (days.day - 1) * (self.months > 0)]
        if self.months:
            is_last = np.roll(days.day, -1) == 1
            kept &= is_last if first.day >= 28 else days.day == first.day
            kept &= days.month.isin(dates.month)
        elif step > DAY and step == self._clock.step and step < 365 * DAY:
            kept &= ((start - midnight).days + np.arange(367)) % step.days == 0
        elif step > DAY:
            fullest = dates.year == dates.year.value_counts().idxmax()
            kept &= np.isin(day, day_of_year(dates)[fullest])
        labels = labels[kept]
        hours = pd.timedelta_range((first - midnight) % step, DAY, freq=min(step, DAY))
        within: Any = hours[hours < DAY]
        within = within.to_pytimedelta() if labels.dtype == object else within
        labels = pd.Index(np.add.outer(labels.to_numpy(), np.asarray(within)).ravel())
        return self._like_record(labels)

    def _like_record(self, labels: pd.Index) -> pd.Index:
        """Dates as the periods or in the time zone of the record's own labels."""
        if not isinstance(labels, pd.DatetimeIndex) or labels.tz:
            return labels
        if isinstance(self.times, pd.PeriodIndex):
            return labels.to_period(self.times.freq)
        zone = getattr(self.times, "tz", None)
        zoned = labels.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        # Hours run on through a change to summer time, and days keep their hour.
        return zoned[0] + (labels - labels[0]) if (self.step or DAY) < DAY else zoned

    def times_in(self, time: Hashable, as_blocks: bool = False) -> pd.Index:
        """The time steps within a year or a period, or else the one time itself.

        With `as_blocks`, that time gives way to the record's block that holds it.
        """
        label = plain_times([time])
        if self.dates is None:
            return self.years_of(label)
        if isinstance(time, Integral):
            return self.dates_in(int(time))
        if isinstance(time, str) and hasattr(self.dates, "calendar") and "-" in time:
            # Such a day as 30 February exists only in the model's own calendar.
            fields = dict(
                zip(_FIELDS, map(int, re.findall(r"\d+", time)), strict=False)
            )
            with suppress(ValueError):
                label = pd.Index([self.dates.min().replace(**fields)])
        if (dates := as_dates(label)) is None:
            raise ValueError(
                f"at must be a whole year, or a date of the record's calendar such as "
                f"'2001-07-15'; got {time!r}."
            )
        is_period = isinstance(label, pd.PeriodIndex)
        if is_period or as_blocks:
            year, (start, end) = self.years_of(label)[0], self.spans(label)
            steps = self.dates_in(year).append(
                [self.dates_in(year + k) for k in (1, -1)]
            )
            position = in_months(as_dates(steps))
            inside = is_period & (start <= position) & (position < end)
            if as_blocks and not inside.any():
                (start, end), position = self.spans(steps), in_months(dates)
                inside = (start <= position) & (position < end)
            if inside.any():
                return steps[inside]
        return self._like_record(pd.Index(dates[:]))

    def spans(self, times: pd.Index) -> tuple[Floats, Floats]:
        """The start and the end of the block that each label stands for, `in_months`.

        A date starts its block, unless the step is in months and the date is at the end
        or in the middle of one. An event has no length.
        """
        if isinstance(times, pd.PeriodIndex):
            last = times.asfreq("s", "end")
            start, end = (in_months(period_starts(each)) for each in (times, last))
            # A whole month ends with the month of any calendar.
            return start, np.where(end - start > 0.8, np.ceil(end), end)
        if (dates := as_dates(times)) is None:
            return (start := 12.0 * times.to_numpy()), start + 12
        if not self.months:
            ends = pd.Index(dates[:] + (self.step or 0 * DAY).to_pytimedelta())
            return in_months(dates), in_months(as_dates(ends))
        day, n = np.asarray(dates.day), self.months
        middle = np.asarray(dates.month) - 1 if n == 12 else (n - 1) // 2
        back = np.select([day == 1, day >= 28], [0, n - 1], middle)
        return (start := np.floor(in_months(dates)) - back), start + n
