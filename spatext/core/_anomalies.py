"""Remove the mean cycle from records, and find the dry values that this hides."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatext.core._lazy import labelled_like
from spatext.core._values import Values, as_length, check_records
from spatext.core.clock import (
    DAY,
    LEAP_DAY,
    Dates,
    ModelDates,
    are_monthly,
    day_of_year,
    days_in_a_year,
    elapsed,
    nearest_clock,
    require_dates,
    steady_dates,
    time_step,
    time_steps,
)
from spatext.exceptions import DataWarning
from spatext.utils import (
    Floats,
    Integers,
    hold_warnings,
    is_count,
    stations_named,
    warn,
)

_N_PROBES = 20
# A tenth of dry values make a hundredth that equal the value one cycle before.
_LEAST_DRY, _LEAST_TIED = 0.1, 10
# The share of the dry values that a threshold must censor.
_MOST_OF_THEM = 0.9


def deseasonalize(y: Any, period: Any = None) -> Any:
    """Subtract each station's mean at the same position of the cycle.

    This is equation (5.25) of Abu-Awwad (2019). Means are over the values present.
    Dry values then differ by their position, but a fit still finds them, and asks for a
    threshold above them.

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


def dry_anomalies(values: Values) -> Floats | None:
    """The dry values that a removed cycle hides, or None if there are few.

    A station's row has their share, their top, and the quantile level of that top.
    Dry values stay equal at one position of the cycle, and are the lowest there. So
    the records themselves show the cycle, however they were made or stored.
    """
    with hold_warnings(), suppress(ValueError):
        probes = values.by_station(_commonest_gap)
        first, second = probes[probes[:, 0].argmax(), 1:].astype(int)
        if first == second:
            return None
        steps = time_steps(values.times)
        if (period := abs(int(steps[second] - steps[first]))) == 1:
            return None
        cycles = [_counted_positions(steps, period)]
        with suppress(ValueError):
            cycles.append(_positions(values.times, None))
        found = [values.by_station(partial(_dry, position=each)) for each in cycles]
        dry = max(found, key=lambda each: each[:, 0].sum())
        return dry if dry[:, 0].max() > _LEAST_DRY else None
    return None


def with_dry_ties(values: Values) -> Floats:
    """The values, with those up to the top of any hidden dry ones made equal again."""
    dry = dry_anomalies(values)
    return values.array if dry is None else np.maximum(values.array, dry[:, 1:2])


def _commonest_gap(array: Floats) -> Floats:
    """How often equal values are the commonest gap apart, and two such columns."""
    some = array[:: -(-len(array) // _N_PROBES)]
    least = max(_LEAST_TIED, _LEAST_DRY**2 / 2 * np.isfinite(some).sum())
    # A plain sort is far quicker than a stable one, and most records end here.
    if np.count_nonzero(np.diff(np.sort(some, axis=1)) == 0) < least:
        return np.zeros((1, 3))
    order = np.argsort(some, axis=1, kind="stable")
    equal = np.diff(np.take_along_axis(some, order, axis=1)) == 0
    first, second = order[:, :-1][equal], order[:, 1:][equal]
    counts = np.bincount(second - first, minlength=1)
    # Coarse rounding ties values at every gap, and a cycle only at its own.
    if counts.max() < max(least, 3 * counts[counts.argmax() - 1]):
        return np.zeros((1, 3))
    example = (second - first == counts.argmax()).argmax()
    return np.array([[counts.max(), first[example], second[example]]], dtype=float)


def _dry(array: Floats, position: Integers) -> Floats:
    table = pd.DataFrame(array.T)
    lowest = table == table.groupby(position).transform("min")
    dry = lowest & (lowest.groupby(position).transform("sum") > 1)
    share = np.where(dry.sum() >= _LEAST_TIED, dry.sum() / table.count(), 0)
    top = table[dry].quantile(_MOST_OF_THEM, interpolation="higher")
    top = np.where(share > _LEAST_DRY, top, -np.inf)
    return np.column_stack([share, top, (table <= top).sum() / table.count()])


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
    dates = require_dates(times, f"period={period!r}", cure)
    if are_monthly(dates) or length <= time_step(dates):
        warn(
            f"The time step of y is too long to follow a cycle of period={period!r}. "
            "Leave period out for the yearly cycle, or give a count of steps.",
            DataWarning,
        )
    return (_on_ticks(dates) % length).asi8


def _on_ticks(dates: Dates) -> pd.TimedeltaIndex:
    """The time from the first midnight, with each stray date moved to its step."""
    if are_monthly(dates):
        return elapsed(dates)
    clock = nearest_clock(dates)
    return pd.TimedeltaIndex(clock.ticks * clock.step.to_timedelta64()) + clock.origin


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
    n_days = int(days_in_a_year(dates).sum())
    dates = dates if isinstance(dates, ModelDates) else steady_dates(dates)
    day = day_of_year(dates)
    if n_days == 365:
        day = day - (day >= LEAP_DAY)
    # Weeks fall on other dates each year, so a position is a stretch of one step.
    midnights = elapsed(dates).floor("D")
    into_year = pd.to_timedelta(day, unit="D") + (_on_ticks(dates) - midnights)
    return np.minimum(into_year // step, n_days * DAY // step - 1).to_numpy()
