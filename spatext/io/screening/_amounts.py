"""Check a record of amounts, such as rain, for what its values betray.

Every reader ends here. Running totals, a code for a dry step and zeros that fill a gap
are seldom declared, and each looks like data.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import as_dates, lazy_array
from spatext.exceptions import DataWarning
from spatext.utils import Booleans, Floats, listing, show, stations_named, warn

_SAMPLED_PLACES, _SAMPLED_TIMES = 64, 20_000
#: Packing lets a running total fall a little. This is a share of the highest value.
_ROUNDING = 1e-3
_DRY_CODES = (-1, -0.1)
#: Larger codes stand out, and are found with the fill values.
_SMALL_CODES = (-0.01, -0.1, *range(-9, 0), -9.9, -9.99)


def check_amounts(
    values: Any, places: pd.Index, times: pd.Index, missing: Any, accumulated: Any
) -> Any:
    """Return the values by place and sorted time, cured where the cure is certain.

    `values` is a NumPy or Dask array. The other arguments are those of the readers.
    A sample raises each suspicion, and the whole record confirms it before a change.
    """
    if accumulated not in (None, True, False):
        raise ValueError(
            f"accumulated must be None, True or False; got {accumulated!r}."
        )
    rows = slice(None, None, -(-len(values) // _SAMPLED_PLACES))
    sample = np.asarray(values[rows, :_SAMPLED_TIMES])
    if missing is None or np.size(missing):
        values = _without_dry_code(values, sample)
    if accumulated:
        return _differences(values, times, _restarts(values, times))
    suspects = _look_accumulated(sample)
    if accumulated is None and suspects.any():
        restarts = _restarts(values, times)
        if restarts is not None and restarts.is_certain:
            warn(
                f"The values are running totals that restart each {restarts.cycle}, so "
                "they are replaced by the amount in each step. Pass accumulated=True "
                "to confirm that, or accumulated=False to keep them as they are.",
                DataWarning,
            )
            return _differences(values, times, restarts)
        warn(
            f"The values look like running totals at {_named(places[rows][suspects])}"
            ": they rise or stay level, and fall only to restart. They are left so. "
            "Pass accumulated=True to take the amount in each step at all places, or "
            "accumulated=False if they are not totals.",
            DataWarning,
        )
    elif lazy_array(values) is None:
        _warn_of_zero_years(values, places, times)
    else:
        _warn_of_zero_years(sample, places[rows], times[:_SAMPLED_TIMES])
    return values


def _named(places: pd.Index) -> str:
    if places.inferred_type == "string":
        return stations_named(places)
    return f"the places {listing(places)}"


def _without_dry_code(values: Any, sample: Floats) -> Any:
    """Set to 0 the only negative value of a record, if it marks the dry steps."""
    negative, positive = sample[sample < 0], sample[sample > 0]
    if len(negative) < 3 or len(positive) < 10 or np.ptp(negative):
        return values
    code = float(negative[0])
    if not np.isclose(code, _SMALL_CODES).any():
        return values
    # Whole degrees of temperature may end at -1, but are then rarer there than at 1.
    if not (positive % code).any() and len(negative) <= 2 * (positive == -code).sum():
        return values
    if ((values < 0) & (values != code)).any():
        return values
    coded = sample == code
    # Dry steps are many and alternate with wet ones, of which the slightest are the
    # commonest. A gap in a river's record is one long spell among high values.
    n_spells = (coded[:, 1:] & (sample[:, :-1] >= 0)).sum()
    low, middle = np.quantile(positive, [0.1, 0.5])
    is_dry = (
        np.isclose(code, _DRY_CODES).any()
        and max(len(positive) / 4, (sample == 0).sum()) < len(negative)
        and n_spells > max(5, len(positive) / 20)
        and low < middle / 3
    )
    start = (
        f"{int((values == code).sum())} values are {code:g}, and no other is negative"
    )
    if is_dry:
        warn(
            f"{start}. They alternate with amounts such as rain's, so they are taken "
            f"as the code for a dry step, and become 0. Pass missing={code:g} if they "
            "mark gaps, or missing=[] if they are data.",
            DataWarning,
        )
        return np.where(values == code, 0.0, values)
    warn(
        f"{start}, so that looks like a code, but it is kept. Pass missing={code:g} if "
        "it marks gaps, or missing=[] if it is data. If it marks a trace or a dry "
        "step, use y.clip(0).",
        DataWarning,
    )
    return values


def _changes(values: Any) -> tuple[Any, Any]:
    """Where the values rise and where they fall, by more than rounding."""
    steps = values[:, 1:] - values[:, :-1]
    rounding = _ROUNDING * np.where(values > 0, values, 0).max(axis=1, keepdims=True)
    return steps > rounding, steps < -rounding


def _look_accumulated(sample: Floats) -> Booleans:
    """Whether each series mostly rises or rests above 0, and loses much when it falls.

    Snow lies and melts by degrees, and a daily cycle of temperature never rests.
    """
    before, after = sample[:, :-1], sample[:, 1:]
    rises, falls = _changes(sample)
    rests = ((before > 0) & (after >= before) & ~rises).sum(axis=1)
    n_rises, n_falls = rises.sum(axis=1), falls.sum(axis=1)
    found = (n_rises >= 10) & (n_falls < 0.6 * n_rises) & (rests > 0.1 * n_rises)
    for i in np.flatnonzero(found):
        old, new = before[i, falls[i]], after[i, falls[i]]
        highest = np.nanmax(sample[i])
        found[i] = (
            (new[new >= old / 2] - old[new >= old / 2]).sum()
            >= 0.25 * (new - old).sum()
            and np.nanmin(sample[i]) >= -_ROUNDING * highest
            and (
                (before[i] > 0) & (np.abs(after[i] - before[i]) < 1e-6 * highest)
            ).any()
        )
    return found


@dataclass(frozen=True)
class _Restarts:
    """The times at which running totals start anew, in each day, month or year."""

    cycle: str
    at: Booleans
    #: Whether the totals fall at next to no other time.
    is_certain: bool


def _restarts(values: Any, times: pd.Index) -> _Restarts | None:
    """Find the hour, day or date at which most totals fall, if there is one."""
    if (dates := as_dates(times)) is None or len(times) < 3:
        return None
    falls = np.asarray(_changes(values)[1].sum(axis=0))
    chances = np.asarray(((values[:, :-1] > 0) & (values[:, 1:] >= 0)).sum(axis=0))
    second = np.asarray([(t.hour * 60 + t.minute) * 60 for t in dates[:]])
    day = np.asarray(dates.day) * 86_400 + second
    date = np.asarray(dates.month) * 32 * 86_400 + day
    for cycle, position in {"day": second, "month": day, "year": date}.items():
        phase, distinct = pd.factorize(position)
        n_falls, n_chances, n_times = (
            np.bincount(phase[1:], each, len(distinct))
            for each in (falls, chances, falls > 0)
        )
        restarting = (n_falls > 0.25 * n_chances) & (n_times >= 2)
        share = n_falls[restarting].sum() / max(falls.sum(), 1)
        if 3 * restarting.sum() <= len(distinct) and share > 0.5:
            is_certain = share > 0.99 and n_times[restarting].sum() >= 3
            return _Restarts(cycle, restarting[phase], bool(is_certain))
    return None


def _differences(values: Any, times: pd.Index, restarts: _Restarts | None) -> Any:
    """The amount in each step. That after a gap is unknown, unless a total restarts."""
    before = np.concatenate([np.full_like(values[:, :1], np.nan), values[:, :-1]], 1)
    is_late = np.arange(len(times)) == 0
    if len(times) > 2 and (as_dates(times) is not None or times.dtype.kind in "iuf"):
        gaps = np.diff(
            times.asi8 if isinstance(times, pd.PeriodIndex) else times.values
        )
        is_late[1:] = gaps > 1.5 * np.sort(gaps)[len(gaps) // 2]
    is_first = values < before / 2
    if restarts is not None:
        is_first = restarts.at if restarts.is_certain else restarts.at | is_first
    amounts = np.maximum(np.where(is_first, values, values - before), 0)
    # If the totals always restart within a gap, the next holds several steps.
    if restarts is not None and is_late[restarts.at].mean() < 0.5:
        is_late &= ~restarts.at
    return np.where(is_late, np.nan, amounts)


def _warn_of_zero_years(values: Floats, places: pd.Index, times: pd.Index) -> None:
    """Warn of a year of nothing but zeros, at a place that is often wet in others."""
    if len(times) < 600 or (dates := as_dates(times)) is None:
        return
    years, starts = np.unique(np.asarray(dates.year), return_index=True)
    by_year = np.split(values, starts[1:], axis=1)
    full = max(150, 0.9 * np.median([year.shape[1] for year in by_year]))
    zeros = np.array([np.count_nonzero(year == 0, axis=1) for year in by_year]).T
    found = {}
    for i in np.flatnonzero((zeros >= full).any(axis=1)):
        others = np.array([np.count_nonzero(np.abs(year[i]) > 0) for year in by_year])
        is_blank = (zeros[i] >= full) & (others == 0)
        if is_blank.any() and others.any() and np.median(others[others > 0]) > full / 5:
            found[i] = years[is_blank]
    if found:
        first = next(iter(found))
        warn(
            f"Whole years hold nothing but 0 at {_named(places[list(found)])}, whose "
            f"other years have many other values: {listing(found[first].tolist())} at "
            f"{show(places[first])}. They are kept, and will count as dry. If the "
            "zeros only hold the place of values that were never measured, set those "
            "years to NaN in y.",
            DataWarning,
        )
