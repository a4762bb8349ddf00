"""The covariates in time: at the record's times, and in a climate of one's choice."""

from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import (
    Calendar,
    Climate,
    Values,
    check_unique,
    in_years,
    part_of_year,
    plain_times,
    require_dates,
)
from spatext.exceptions import DataWarning
from spatext.io import suspect_codes
from spatext.utils import Floats, Integers, hold_warnings, listing, show, warn

YEAR, SEASON = "year", "season"


def time_table(times: Any) -> pd.DataFrame:
    """Check the argument `times`. A named Series is a table of one column."""
    if times is None:
        return pd.DataFrame()
    if isinstance(times, pd.Series) and times.name is not None:
        times = times.to_frame()
    if not isinstance(times, pd.DataFrame):
        raise ValueError(
            "times must be a DataFrame of covariates, indexed by year or date; got "
            f"{type(times).__name__}. Give a Series a name, as in rename('gmst')."
        )
    check_unique(times.columns, "The columns of times")
    check_unique(times.index, "The labels of times")
    return times.set_axis(plain_times(times.index))


class Covariates:
    """The columns `names` of a table, with `year` and `season` from the labels.

    A time takes the row of the table that it falls in, and a block that holds several
    rows takes their mean. With `by_label`, as in older stored fits, a block is only the
    date of its label, and every year starts in January.
    """

    def __init__(
        self, given: pd.DataFrame, names: list[str], values: Values, by_label: bool
    ) -> None:
        self.names, self.by_label = names, by_label
        self._given = given[[name for name in names if name in given]]
        self._derived = [name for name in names if name not in given]
        self.training = pd.DataFrame(index=values.times)
        #: Where each row of the table lies in time, if a step takes several rows.
        self._middles: Floats | None = None
        #: The positions of the training times that have values, and that of the last.
        self.observed, self.last = np.flatnonzero(values.counts), len(values.times) - 1
        if not names:
            return
        times = plain_times(values.times)
        self._calendar = calendar = Calendar(times, values.counts > 0)
        if calendar.dates is not None or times.dtype.kind in "iuf":
            self.last = int(self.observed[calendar.times.argmax()])
        if self._given.shape[1]:
            self._align(calendar, Calendar(self._given.index))
        self.training = self.of(times)
        by_year = self._record.groupby(calendar.years_of(calendar.times))
        #: The columns of the table that vary within a year of the record.
        self._varying = [k for k in self._given if by_year[k].nunique().max() > 1]

    @property
    def _record(self) -> pd.DataFrame:
        return self.training.iloc[self.observed]

    def _align(self, record: Calendar, table: Calendar) -> None:
        """Find how the table's rows lie in the record's steps, and warn of a guess."""
        if self.by_label:
            record.start_month = table.start_month = 1
        self._row_years = years = table.years_of(self._given.index)
        if self.by_label or not (record.has_years and table.has_years):
            return
        middles = np.mean(table.spans(self._given.index), axis=0)
        first, stop = np.sort(middles).searchsorted(record.spans(record.times))
        label, last = record.times[-1], record.years_of(record.times).max()
        is_dated = record.times.dtype.kind == "M"
        if (size := np.median(stop - first)) > 1:
            self._given = self._given.iloc[middles.argsort()]
            self._middles, self._least_rows = np.sort(middles), 0.75 * size
            if not isinstance(label, pd.Period):
                warn(
                    "times has several rows within a time step of y, so a step takes "
                    f"their mean: {show(label)} takes those of "
                    f"{listing(self._given.index[first[-1] : stop[-1]])}. If blocks "
                    "cover other times, label them by periods, or give a row for each.",
                    DataWarning,
                )
        elif record.start_month > 1 and years.is_unique and years.max() == last - 1:
            self._given = self._given.iloc[[*range(len(years)), years.argmax()]]
            self._row_years = years.insert(len(years), last)
            warn(
                f"The last season of y ends in {last}, which times lacks, so it takes "
                f"the row of {last - 1}. Add a row for {last}.",
                DataWarning,
            )
        elif is_dated and record.months == 12 and label.day == 1 and label.month > 9:
            warn(
                f"The block of {show(label)} takes the covariates of {last}. If it "
                "spans New Year, label it by the year of its end.",
                DataWarning,
            )

    def of(self, times: pd.Index) -> pd.DataFrame:
        """A row for each of the times."""
        table = pd.DataFrame(index=(times := plain_times(times)))
        if self._given.shape[1]:
            table = self._matched(times)
        if YEAR in self._derived:
            table[YEAR] = _years(times)
        if SEASON in self._derived:
            table[SEASON] = _phases(times)
        return table

    def _rows(self, times: pd.Index) -> tuple[Integers, Integers]:
        """Each time's first row of the table, and its number of rows: 0 if it lacks."""
        if self._middles is not None:
            first, stop = self._middles.searchsorted(self._calendar.spans(times))
            return first, (stop - first) * (stop - first >= self._least_rows)
        # By year, month, day or instant, whichever first tells the table's rows apart.
        index, wanted = self._row_years, self._calendar.years_of(times)
        if not index.is_unique:
            pairs = zip(_stamps(self._given.index), _stamps(times), strict=True)
            index, wanted = next(pair for pair in pairs if pair[0].is_unique)
        rows = index.get_indexer(wanted)
        return rows, 1 * (rows >= 0)

    def _matched(self, times: pd.Index) -> pd.DataFrame:
        """The covariates at each time, averaged where a step has several rows."""
        given, (first, sizes) = self._given, self._rows(times)
        if not sizes.all():
            raise ValueError(
                f"times lacks {listing(times[sizes == 0].unique())}: its index runs "
                f"from {show(given.index[0])} to {show(given.index[-1])}. Index it by "
                "the years or dates of y, and add those rows or drop those times."
            )
        owner, table = np.repeat(np.arange(len(times)), sizes), given.iloc[first]
        used = given.iloc[
            np.arange(len(owner)) + (first + sizes - sizes.cumsum())[owner]
        ]
        for name, column in used.items():
            if (missing := column.isna().to_numpy()).any():
                raise ValueError(
                    f"The covariate {name!r} of times is missing (NaN) at "
                    f"{listing(times[owner[missing]].unique())}. Fill it in, or drop "
                    "those columns of y."
                )
            if column.dtype.kind in "iuf":
                _warn_of_codes(given[name], column)
                table = table.assign(**{name: np.bincount(owner, column) / sizes})
            elif len(used) > len(times) and column.groupby(owner).nunique().max() > 1:
                raise ValueError(
                    f"The covariate {name!r} has several categories within one time "
                    "step of y. Give times a row for each step."
                )
        return table.set_axis(times)

    def climate(self, at: Climate) -> tuple[pd.DataFrame, Floats]:
        """The covariates on each day of a climate, and the share of each day.

        There is one day, unless the season or a covariate varies within the climate.
        """
        named = {name: self._checked(name, value) for name, value in at.covariates}
        rows = self._last_year() if at.time is None else self._rows_in(at.time)
        if SEASON in named and SEASON in self._derived:
            rows = rows.iloc[[np.abs(rows[SEASON] - named[SEASON]).argmin()]]
        varying = [k for k in self._varying if k not in named and rows[k].nunique() > 1]
        row = rows.iloc[[-1]].assign(**named)
        if at.time is None:
            steady = self.training.iloc[[self.last]].drop(columns=self._varying)
            row = row.assign(**{k: v.array for k, v in steady.items()} | named)
        if named and (left := [k for k in self.names if k not in (*named, SEASON)]):
            taken = [
                f"{k} takes its values in the record's last year"
                if k in varying
                else f"{k} takes its last value, {show(row.round(4)[k].iloc[0])}"
                for k in left
            ]
            warn(
                f"at leaves {listing(left)} open, so {', and '.join(taken)}. Name each "
                "covariate in at, or give a year or a date.",
                DataWarning,
            )
        days, counts = rows[varying], np.ones(len(rows) if varying else 1)
        if SEASON in self._derived and SEASON not in named:
            days, counts = rows[[*varying, SEASON]], np.ones(len(rows))
            if not varying and (at.time is None or isinstance(at.time, Integral)):
                days, counts = self._usual_days()
        table = row.iloc[np.zeros(len(counts), int)]
        table = table.assign(**{name: column.array for name, column in days.items()})
        self._warn_if_far(table)
        return table, counts / counts.sum()

    def one_step(self, at: Climate) -> Climate:
        """Narrow a climate to the one time step of given values, and warn of a guess.

        A month or a day gives its first step, a year its mean, and no time the last
        training time. A whole year does not tell the season, so that is refused.
        """
        with hold_warnings():
            table = self.climate(at)[0]
        if len(table) == 1:
            return at
        if isinstance(at.time, pd.Period):
            rows = self._rows_in(at.time).iloc[[0]]
            source = f"the time {show(rows.index[0])}"
        elif SEASON in self._derived:
            raise ValueError(
                "Under margins with a season, given needs its date. Pass "
                "at='2001-07-15', or a column of y."
            )
        elif at.time is None:
            rows, source = self.training.iloc[[self.last]], "the last training time"
        else:
            rows, source = table, f"the mean of {at.time}"
        taken = {
            str(name): column.mean() if column.dtype.kind in "iuf" else column.iloc[-1]
            for name, column in rows.items()
            if name not in dict(at.covariates)
        }
        values = (
            f"{name} = {f'{value:.4g}' if isinstance(value, Real) else show(value)}"
            for name, value in taken.items()
        )
        warn(
            "The margins change within the time that at leaves open, so given takes "
            f"the covariates of {source}: {', '.join(values)}. Pass its own date as "
            "at=, or a column of y.",
            DataWarning,
        )
        if isinstance(at.time, pd.Period):
            return Climate(rows.index[0])
        return Climate.of(taken | dict(at.covariates))

    def days_in(self, at: Climate, times: pd.Index) -> Integers:
        """The day of a climate that stands for each time: the nearest in season."""
        table = self.climate(at)[0]
        if SEASON not in self._derived:
            return np.arange(len(times)) % len(table)
        phases, which = np.unique(self.of(times)[SEASON], return_inverse=True)
        return np.abs(phases[:, None] - table[SEASON].to_numpy()).argmin(axis=1)[which]

    def _last_year(self) -> pd.DataFrame:
        """The record's last twelve months, or its last time if no covariate varies."""
        if not (self._varying and self._calendar.dates is not None):
            return self.training.iloc[[self.last]]
        rows = self._record[~self._record.index.duplicated()].sort_index()
        years = _years(rows.index)
        return rows[years > years[-1] - 1 + 1e-9]

    def _rows_in(self, time: Hashable) -> pd.DataFrame:
        """The time steps within a year, a period or a date, if the table has them."""
        calendar = self._calendar
        times = calendar.times_in(time, as_blocks=self._middles is not None)
        if self._given.shape[1]:
            if not (known := self._rows(times)[1] > 0).any():
                raise ValueError(f"times lacks {show(time)}. Add its covariates.")
            if self._varying and known.mean() < 0.9:
                warn(
                    f"times has only {known.sum()} of the {len(times)} time steps of "
                    f"{show(time)}, so the chances are averaged over those alone.",
                    DataWarning,
                )
            times = times[known]
        rows = self.of(times)
        if YEAR in self._derived and isinstance(time, Integral):
            # A trend hardly moves within a year, so it is taken at the year's middle.
            into_year = self._record[YEAR] - calendar.years_of(calendar.times)
            rows[YEAR] = int(time) + into_year.mean()
        return rows

    def _usual_days(self) -> tuple[pd.DataFrame, Floats]:
        """The days of the year on which the record has values, and how often."""
        days, counts = np.unique(self._record[SEASON], return_counts=True)
        return pd.DataFrame({SEASON: days}), counts.astype(float)

    def _checked(self, name: str, value: Any) -> Any:
        """Check the value that `at` gives a covariate, and return it as stored."""
        if name not in self.names:
            raise ValueError(
                f"at names {name!r}, which is no covariate in time of the margins. "
                f"Their formulas use {listing(self.names)}."
            )
        if name == SEASON and SEASON in self._derived:
            if isinstance(value, Real):
                raise ValueError(
                    f"at['season'] must be a date of any year, such as '2000-07-15'; "
                    f"got {value!r}."
                )
            return _phases(self._calendar.times_in(value))[0]
        column = self.training[name]
        if column.dtype.kind not in "iuf" and value in set(column):
            return pd.array([value], column.dtype)
        if column.dtype.kind in "iuf" and isinstance(value, Real):
            return float(value)
        raise ValueError(
            f"at[{name!r}] must be one value like those of the record, "
            f"{listing(column.unique())}; got {value!r}."
        )

    def _warn_if_far(self, table: pd.DataFrame) -> None:
        """Warn if a climate's covariates lie far outside those of the record."""
        for name, column in self._record.select_dtypes("number").items():
            low, high, value = column.min(), column.max(), table[name].median()
            is_far = max(low - value, value - high) > high - low
            span = f"{low:.4g} to {high:.4g}"
            if name == SEASON and SEASON in self._derived:
                # A month from any day that the record covers is far.
                apart = np.abs(column - (value := table[name].iloc[0]))
                is_far, span = np.minimum(apart, 1 - apart).min() > 1 / 12, "season"
            if is_far:
                warn(
                    f"The climate has {name} = {value:.4g}, far outside the record's "
                    f"{span}. The margins there are mere extrapolation, and no "
                    "interval allows for a wrong formula.",
                    DataWarning,
                )


def _warn_of_codes(column: pd.Series, used: pd.Series) -> None:
    for code in suspect_codes(column.to_numpy(float, na_value=np.nan), {}):
        if (coded := (used == code).to_numpy(bool)).any():
            warn(
                f"The covariate {column.name!r} of times is {code:g} at "
                f"{listing(used.index[coded].unique())}. That looks like a code for a "
                "missing value, but is used as data. Fill it in, or drop those times.",
                DataWarning,
            )


def _years(times: pd.Index) -> Floats:
    is_counted = isinstance(times, pd.RangeIndex) and times.start == 0
    if is_counted or (years := in_years(times)) is None:
        raise ValueError(
            f"The term year needs years or dates as the columns of y, which has "
            f"{listing(times)}. Label them, or give a column year in times=."
        )
    return years


def _phases(times: pd.Index) -> Floats:
    return part_of_year(require_dates(times, "season()", "remove the term", 1))


def _stamps(times: pd.Index) -> list[pd.Index]:
    """The month, the day and the instant of each date."""
    dates = require_dates(times, "A table of several rows a year", "average it", 1)
    months = 100 * dates.year.astype(np.int64) + dates.month
    return [months, 100 * months + dates.day, pd.Index(dates[:])]
