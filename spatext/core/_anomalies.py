"""Remove the mean cycle from records."""

from typing import Any

import numpy as np
import pandas as pd

from spatext.core._calendar import DAY, LEAP_DAY, day_of_year, require_dates, time_step
from spatext.core._lazy import labelled_like
from spatext.core._times import (
    Dates,
    ModelDates,
    are_monthly,
    elapsed,
    steady_dates,
    time_steps,
)
from spatext.core._values import as_length, check_records
from spatext.exceptions import DataWarning
from spatext.utils import Integers, is_count, stations_named, warn


def deseasonalize(y: Any, period: Any = None) -> Any:
    """Subtract each station's mean at the same position of the cycle.

    This is equation (5.25) of Abu-Awwad (2019). Means are over the values present.

    Parameters
    ----------
    y : DataFrame or array-like of shape (n_stations, n_times)
        The records.
    period : int, str or Timedelta, optional
        The cycle, as a count of time steps or a length such as ``"1D"``. Absent times
        count as steps, except between seasons of exactly `period` steps each. By
        default the cycle is the calendar year, which needs dates as the columns;
        29 February shares the mean of 28 February, unless every year has one.

    Returns
    -------
    DataFrame or ndarray of shape (n_stations, n_times)
        The anomalies, labelled as `y` is.

    Warns
    -----
    DataWarning
        If some values are alone at their position, so that their anomaly is 0.

    Examples
    --------
    >>> deseasonalize([[1, 10, 3, 14]], period=2)
    array([[-1., -2.,  1.,  2.]])
    """
    values, stations = check_records(y)
    position = pd.factorize(_positions(values.times, period))[0]
    if position.max() + 1 == len(position):
        raise ValueError(
            "No position of the cycle comes twice in y, so every anomaly would be 0. "
            "Give a longer record, or a shorter period."
        )
    groups = pd.DataFrame(values.array.T).groupby(position)
    anomalies = values.array - groups.mean().to_numpy().T[:, position]
    if (alone := (groups.count().to_numpy() == 1).sum(axis=0)).any():
        warn(
            f"{alone.sum()} values, at {stations_named(stations[alone > 0])}, are "
            "alone at their position of the cycle, so their anomalies are 0. Use at "
            "least two whole cycles, or mark those values as missing.",
            DataWarning,
        )
    if isinstance(y, pd.DataFrame):
        return pd.DataFrame(anomalies, y.index, y.columns)
    return labelled_like(y, anomalies)


def _positions(times: pd.Index, period: Any) -> Integers:
    cure = "give period= as a count of steps"
    if period is None:
        return _calendar_positions(require_dates(times, "The yearly cycle", cure))
    if is_count(period):
        return _counted_positions(time_steps(times), int(period))
    if (length := as_length(period)) is None:
        raise ValueError(
            "period must be a count of steps, a fixed length such as '1D', or None for "
            f"the calendar year; got {period!r}."
        )
    return (elapsed(require_dates(times, f"period={period!r}", cure)) % length).asi8


def _counted_positions(steps: Integers, period: int) -> Integers:
    ordered = np.sort(steps)
    breaks = np.flatnonzero(np.diff(ordered) > 1) + 1
    if (np.diff(breaks, prepend=0, append=len(steps)) == period).all():
        return np.searchsorted(ordered, steps) % period
    return steps % period


def _calendar_positions(dates: Dates) -> Integers:
    if are_monthly(dates):
        return dates.month.to_numpy()
    step = time_step(dates)
    if isinstance(dates, ModelDates):
        n_days = {"360_day": 360, "all_leap": 366}.get(dates.calendar, 365)
    else:
        n_days, dates = 365, steady_dates(dates)
    day = day_of_year(dates)
    if n_days == 365:
        day = day - (day >= LEAP_DAY)
    # Weeks fall on other dates each year, so a position is a stretch of one step.
    into_year = pd.to_timedelta(day, unit="D") + elapsed(dates) % DAY
    return np.minimum(into_year // step, n_days * DAY // step - 1).to_numpy()
