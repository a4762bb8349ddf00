"""The covariates in time: at the record's times, and in a climate of one's choice."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import (
    Climate,
    Dates,
    as_dates,
    check_unique,
    in_years,
    part_of_year,
    plain_times,
)
from spatext.exceptions import DataWarning
from spatext.utils import Floats, Integers, listing, show, warn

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
    """The columns `names` of a table, with `year` and `season` from the labels."""

    def __init__(
        self, given: pd.DataFrame, names: Collection[str], times: pd.Index
    ) -> None:
        self.names = list(names)
        self._given = given[[name for name in names if name in given]]
        self._derived = [name for name in names if name not in given]
        self.training = self.of(times)
        self.seasonal = SEASON in self._derived
        times = plain_times(times) if names else times
        is_ordered = as_dates(times) is not None or times.dtype.kind in "iuf"
        #: The position of the last training time.
        self.last = int(times.argmax()) if names and is_ordered else len(times) - 1

    def of(self, times: pd.Index) -> pd.DataFrame:
        """A row for each of the times."""
        table = pd.DataFrame(index=times)
        if not self.names:
            return table
        times = plain_times(times)
        dates = as_dates(times)
        if self._given.shape[1]:
            table = self._given.iloc[self._rows(times, dates)].set_axis(times)
            for name, missing in table.isna().items():
                if missing.any():
                    raise ValueError(
                        f"The covariate {name!r} of times is missing (NaN) at "
                        f"{listing(times[missing.to_numpy()].unique())}. Fill it in, "
                        "or drop those columns of y."
                    )
        if YEAR in self._derived:
            table[YEAR] = _years(times)
        if SEASON in self._derived:
            if dates is None:
                raise ValueError(
                    "season() needs dates as the columns of y, which has "
                    f"{listing(times)}. Label them with dates, or remove the term."
                )
            table[SEASON] = part_of_year(dates)
        return table

    def _rows(self, times: pd.Index, dates: Dates | None) -> Integers:
        """Match by year, month or day, whichever first tells the table's rows apart."""
        index, wanted = self._given.index, times
        if (own := as_dates(index)) is None:
            wanted = times if dates is None else dates.year
        elif own.year.is_unique:
            index, wanted = own.year, times if dates is None else dates.year
        elif dates is None:
            raise ValueError(
                "times has several rows a year, but the columns of y are no dates: "
                f"{listing(times)}. Give a row for each year, such as its mean."
            )
        else:
            for mine, theirs in zip(_stamps(own), _stamps(dates), strict=True):
                if mine.is_unique:
                    index, wanted = mine, theirs
                    break
        if (lacking := (rows := index.get_indexer(wanted)) < 0).any():
            raise ValueError(
                f"times lacks {listing(times[lacking].unique())}: its index runs from "
                f"{show(self._given.index[0])} to {show(self._given.index[-1])}. Index "
                "it by the years or dates of y, and add those rows or drop those times."
            )
        return rows

    def climate(self, at: Climate) -> tuple[pd.DataFrame, Floats]:
        """The covariates of one time, or of each day of the year with its share."""
        row, whole_year = self.training.iloc[[self.last]], self.seasonal
        if named := dict(at.covariates):
            row = row.assign(**{k: self._checked(k, v) for k, v in named.items()})
            whole_year &= SEASON not in named
        elif at.time is not None:
            row, is_year = self._row_at(at.time)
            whole_year &= is_year
        self._warn_if_far(row)
        if not whole_year:
            return row, np.ones(1)
        days, counts = np.unique(self.training[SEASON], return_counts=True)
        table = row.iloc[np.zeros(len(days), int)].assign(**{SEASON: days})
        return table, counts / counts.sum()

    def _checked(self, name: Any, value: Any) -> Any:
        if name not in self.names:
            raise ValueError(
                f"at names {name!r}, which is no covariate in time of the margins. "
                f"Their formulas use {listing(self.names)}."
            )
        if name == SEASON and self.seasonal:
            date = as_dates(_label(value, "at['season']"))
            if date is None:
                raise ValueError(
                    f"at['season'] must be a date of any year, such as '2000-07-15'; "
                    f"got {value!r}."
                )
            return part_of_year(date)[0]
        column = self.training[name]
        if column.dtype.kind not in "iuf" and value in set(column):
            return pd.array([value], column.dtype)
        if column.dtype.kind in "iuf" and isinstance(value, Real):
            if np.isfinite(float(value)):
                return float(value)
            raise ValueError(f"at[{name!r}] must be finite; got {value!r}.")
        raise ValueError(
            f"at[{name!r}] must be one value like those of the record, "
            f"{listing(column.unique())}; got {value!r}."
        )

    def _row_at(self, at: Any) -> tuple[pd.DataFrame, bool]:
        """The covariates at a label, and whether that is a whole year."""
        label, dates = _label(at, "at"), as_dates(plain_times(self.training.index))
        if dates is None and (date := as_dates(label)) is not None:
            label = date.year
        if dates is None or as_dates(label) is not None:
            return self.of(label), False
        if not isinstance(year := label[0], Integral):
            raise ValueError(f"at must be a whole year or a date; got {at!r}.")
        row = self.training.iloc[[self.last]].copy()
        if self._given.shape[1]:
            own = as_dates(self._given.index)
            if own is None or year not in own.year:
                rows = (
                    self._given.iloc[self._rows(label, None)] if own is None else None
                )
            else:
                rows = self._given[np.asarray(own.year == year)]
            if rows is None or rows.count().min() == 0:
                raise ValueError(f"times lacks the covariates of {year}. Add them.")
            for name, column in rows.items():
                is_number = column.dtype.kind in "iuf"
                row[name] = column.mean() if is_number else column.array[-1:]
        if YEAR in self._derived:
            row[YEAR] = int(year) + part_of_year(dates).mean()
        return row, True

    def _warn_if_far(self, row: pd.DataFrame) -> None:
        for name, column in self.training.select_dtypes("number").items():
            low, high, value = column.min(), column.max(), row[name].iloc[0]
            is_season = name == SEASON and self.seasonal
            # A month beyond the part of the year that the record covers is far.
            if max(low - value, value - high) > (1 / 12 if is_season else high - low):
                warn(
                    f"The climate has {name} = {value:.4g}, far outside the record's "
                    f"{low:.4g} to {high:.4g}. The margins there are mere "
                    "extrapolation, and no interval allows for a wrong formula.",
                    DataWarning,
                )


def _label(value: Any, what: str) -> pd.Index:
    try:
        if np.ndim(value) or isinstance(value, bool) or pd.isna(value):
            raise ValueError
        return plain_times(pd.Index([value]))
    except (TypeError, ValueError):
        raise ValueError(
            f"{what} must be a year, a date or a dict of covariates; got {value!r}."
        ) from None


def _years(times: pd.Index) -> Floats:
    is_counted = isinstance(times, pd.RangeIndex) and times.start == 0
    if is_counted or (years := in_years(times)) is None:
        raise ValueError(
            f"The term year needs years or dates as the columns of y, which has "
            f"{listing(times)}. Label them, or give a column year in times=."
        )
    return years


def _stamps(dates: Dates) -> list[pd.Index]:
    """The month, the day and the instant of each date."""
    months = 100 * dates.year.astype(np.int64) + dates.month
    return [months, 100 * months + dates.day, pd.Index(dates[:])]
