"""Find the time to which each value of an array belongs, by the CF conventions."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from spatext.exceptions import DataWarning
from spatext.utils import show, warn

_NAMES = ("time", "times", "t", "date", "year", "valid_time", "time_counter")
_LEADS = ("step", "lead", "lead_time", "leadtime", "forecast_period")
_ISSUED = "forecast_reference_time"
_DAY = pd.Timedelta(days=1)


def are_dates(variable: Any) -> bool:
    if variable.dtype != object or not variable.size:
        return bool(variable.dtype.kind == "M")
    return hasattr(variable.values.flat[0], "calendar")


def find_clock(array: Any) -> Hashable | None:
    """The coordinate of time, if there is one. It may differ between stations."""
    ranks = {}
    for name in dict.fromkeys([*array.dims, *array.coords]):
        each = array[name]
        if each.ndim not in (1, 2) or not each.size:
            continue
        dated, standard = are_dates(each), each.attrs.get("standard_name")
        valid = standard == "time" or name == "valid_time"
        named = valid or str(name).lower() in _NAMES or each.attrs.get("axis") == "T"
        if each.ndim == 1:
            # Dates along another dimension may only say when each station opened.
            named |= str(each.dims[0]).lower() in _NAMES
            named |= dated and (name in array.dims or standard == _ISSUED)
        if named and (each.ndim == 1 or dated or valid):
            ranks[name] = each.size > 1, dated, valid, name in array.dims
    return max(ranks, key=ranks.__getitem__, default=None)


def with_relative_time(dataset: Any) -> Any:
    """Turn CDO's absolute times, such as 20010131.5, into days that xarray decodes."""
    for name, time in dict(dataset.variables).items():
        form = re.fullmatch(
            r"(day|month|year)s? as %Y.*", str(time.attrs.get("units", ""))
        )
        if form is None or time.dtype.kind not in "iuf":
            continue
        import cftime

        calendar = time.attrs.get("calendar", "proleptic_gregorian")
        units = "days since 1970-01-01"
        for each in {name, time.attrs.get("bounds")} & dataset.variables.keys():
            variable = dataset.variables[each]
            whole, part = np.divmod(variable.values.ravel().astype(float), 1)
            scale, first = {"month": (100, 1), "year": (10_000, 101)}.get(
                form[1], (1, 0)
            )
            dates = [
                cftime.datetime(n // 10_000, n // 100 % 100, n % 100, calendar=calendar)
                for n in (whole.astype(int) * scale + first).tolist()
            ]
            seconds = 86_400 * (cftime.date2num(dates, units) + part * (scale == 1))
            dataset[each] = (
                variable.dims,
                np.rint(seconds).astype(np.int64).reshape(variable.shape),
                variable.attrs
                | {"units": "seconds since 1970-01-01", "calendar": calendar},
            )
    return dataset


def with_valid_time(dataset: Any) -> Any:
    """Add the time for which a forecast holds, if only its start and lead are given."""
    variables = dataset.variables
    standard = {v.attrs.get("standard_name"): n for n, v in variables.items()}
    if _ISSUED not in standard or not are_dates(start := variables[standard[_ISSUED]]):
        return dataset
    if any(
        name != standard[_ISSUED]
        and (name in ("time", "valid_time") or name == standard.get("time"))
        for name in variables
    ):
        return dataset
    names = [standard.get("forecast_period"), *_LEADS]
    lead = next((variables[name] for name in names if name in variables), None)
    if lead is None or (lengths := _as_lengths(lead)) is None:
        warn(
            f"The values are dated by {show(standard[_ISSUED])}, the start of each "
            "forecast, since no lead time with a unit is given. Unless they are "
            "analyses, assign the dates for which they hold as valid_time.",
            DataWarning,
        )
        return dataset
    import xarray as xr

    start, lead = xr.broadcast(
        xr.DataArray(start), xr.DataArray(lead.copy(data=lengths))
    )
    steps = lead.values.astype("m8[us]")
    dates = start.values + (steps.astype(object) if start.dtype == object else steps)
    return dataset.assign_coords(valid_time=(start.dims, dates))


def _as_lengths(lead: Any) -> Any:
    if lead.dtype.kind == "m":
        return lead.values
    try:
        unit = pd.Timedelta(f"1 {lead.attrs['units']}")
    except (KeyError, ValueError):
        return None
    return np.asarray(np.rint(lead.values * unit.total_seconds())).astype("m8[s]")


def interval_starts(array: Any, clock: Hashable, dataset: Any) -> np.ndarray:
    """The times, with the starts of the intervals if they are stamped at their ends.

    Else the total of 31 December would count for the next year.
    """
    time = array[clock].variable
    stamps = time.values
    names = "|".join(re.escape(str(n)) for n in ("time", clock, *time.dims))
    methods = str(array.attrs.get("cell_methods", ""))
    method = re.search(rf"\b(?:{names}):\s*(?:\w+:\s*)*(\w+)", methods)
    if method and method[1] == "point":
        return stamps
    declared = (time.encoding | time.attrs).get("bounds")
    for name in (declared, f"{clock}_bnds", f"{clock}_bounds"):
        bounds = dataset.variables.get(name)
        if bounds is None or bounds.ndim != time.ndim + 1:
            continue
        if set(time.dims) < set(bounds.dims) and are_dates(bounds) == are_dates(time):
            edges = bounds.transpose(*time.dims, ...).values
            return _starts(stamps, edges.min(axis=-1), edges.max(axis=-1), name)
    if (declared or method) and are_dates(time) and _may_be_ends(stamps):
        cause, cure = f"cell_methods is {methods!r}, with no bounds", "Add the bounds"
        if declared:
            cause = f"their bounds, {show(declared)}, did not come with the array"
            cure = "Pass the Dataset that has the bounds"
        warn(
            f"The times stand for intervals, but {cause}. They are taken as they are: "
            "if they mark the ends, the last value of each year or month counts for "
            f"the next. {cure} or, if the times are ends, assign the starts instead.",
            DataWarning,
        )
    return stamps


def _starts(stamps: Any, lower: Any, upper: Any, name: Hashable) -> np.ndarray:
    ends = (stamps == upper) & (lower != upper)
    if not ends.any():
        return stamps
    intervals = pd.DataFrame({"start": lower[ends], "end": upper[ends]})
    if intervals.drop_duplicates().start.duplicated().any():
        warn(
            f"Several intervals in {show(name)} share their start, as running totals "
            "do, so the values stay dated by their ends. If they are totals, "
            "accumulated=True gives the amount in each step.",
            DataWarning,
        )
        return stamps
    return np.where(pd.isna(lower) | pd.isna(stamps), stamps, lower)


def _may_be_ends(stamps: np.ndarray) -> bool:
    """Whether the dates could lie on the edges of their steps, unlike noon in a day."""
    dates = pd.Index(stamps.ravel()).dropna().unique().sort_values()[:50]
    if len(dates) < 2:
        return False
    step = pd.Timedelta(min(dates[1:] - dates[:-1]))
    if step >= 28 * _DAY:
        return dates[0].day == 1
    hour = pd.Timedelta(hours=dates[0].hour, minutes=dates[0].minute)
    return bool(hour % step != step / 2)
