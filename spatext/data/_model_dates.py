"""Dates on the calendars of climate models, which pandas cannot hold."""

from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from spatext._typing import Integers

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
