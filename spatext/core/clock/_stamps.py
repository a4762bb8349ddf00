"""Read dates from whatever holds them: numbers, text, Arrow, or a clock that shifts."""

from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from spatext.exceptions import DataWarning
from spatext.utils import show, warn

DAY, _HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
_JITTER_MICROSECONDS = 1000
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}
_COMPACT[14] = _COMPACT[12] + "%S"
# One zone for each common rule of summer time. Only the rule is used.
_SUMMER_RULES = (
    "Europe/Berlin Europe/London Europe/Helsinki America/New_York America/Mexico_City "
    "Australia/Sydney Pacific/Auckland America/Santiago America/Sao_Paulo"
)


def as_index(labels: Any) -> pd.Index:
    """pandas 2 would warn as it guessed the type of a column of objects."""
    if isinstance(labels, pd.Series | pd.Index):
        return pd.Index(labels, dtype=labels.dtype)
    return pd.Index(labels)


def period_starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    try:
        return periods.to_timestamp()
    except pd.errors.OutOfBoundsDatetime:
        # pandas 2 counts nanoseconds, which end in 2262.
        seconds = periods.asfreq("s", "start").asi8.view("M8[s]")
        return pd.DatetimeIndex(seconds, name=periods.name)


def plain_times(labels: Any) -> pd.Index:
    """The labels as NumPy's dates or numbers where they are such, and else as given."""
    times = as_index(labels).to_flat_index()
    if times.empty or times.hasnans or isinstance(times, pd.PeriodIndex):
        return times
    if not isinstance(times.dtype, np.dtype | pd.DatetimeTZDtype):
        times = pd.Index(times.tolist(), name=times.name)
    times = times.infer_objects()
    if times.inferred_type == "string":
        with suppress(ValueError):
            times = pd.to_numeric(times)
    if times.inferred_type in ("string", "date", "datetime"):
        # ISO only: a guess between day and month first could fail in silence.
        with suppress(ValueError, TypeError):
            times = _iso_dates(times).rename(times.name)
    if times.dtype.kind in "iuf":
        times = _compact_dates(times)
    return _without_jitter(times)


def _iso_dates(times: pd.Index) -> pd.DatetimeIndex:
    with suppress(ValueError):
        if datetime.fromisoformat(str(times[0])).tzinfo:
            stamps = [datetime.fromisoformat(str(time)) for time in times]
            # Objects may share a named zone, where text has only offsets.
            zones = {
                str(getattr(time, "tzinfo", stamp.tzinfo))
                for time, stamp in zip(times, stamps, strict=True)
            }
            if len(zones) > 1 and "None" not in zones:
                local = pd.DatetimeIndex([each.replace(tzinfo=None) for each in stamps])
                return one_clock(local, pd.to_datetime(stamps, utc=True))
    return pd.to_datetime(times, format="ISO8601")


def _compact_dates(numbers: pd.Index) -> pd.Index:
    """Read numbers such as 20010131, if every one is a date."""
    low, high = (f"{end:.0f}" for end in (numbers.min(), numbers.max()))
    if len(low) == len(high) in _COMPACT and "16" <= low <= high < "23":
        whole = numbers.astype(np.int64)
        # CDO writes the time of day as a fraction.
        if (whole == numbers).all() or len(low) == 8:
            with suppress(ValueError):
                dates = pd.to_datetime(whole.astype(str), format=_COMPACT[len(low)])
                # The parser also takes fields of one digit, which these never have.
                if (dates.strftime(_COMPACT[len(low)]) == whole.astype(str)).all():
                    if (whole == numbers).all():
                        return dates
                    seconds = np.rint(86_400 * (numbers - whole).to_numpy())
                    return dates + seconds.astype("m8[s]")
    return numbers


def _without_jitter(times: pd.Index) -> pd.Index:
    """Round times that were stored as floats, and so just miss whole seconds."""
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(times, "tz", None)
        rounded = (times.tz_convert("UTC") if zone else times).round("s")
        rounded = rounded.tz_convert(zone) if zone else rounded
        error = abs(rounded - times).max() / pd.Timedelta(microseconds=1)
    elif times.dtype == object and all(hasattr(time, "calendar") for time in times):
        off = [(time.microsecond + 500_000) % 1_000_000 - 500_000 for time in times]
        if not (error := max(map(abs, off))):
            return times
        shifts = np.array([timedelta(microseconds=each) for each in off])
        rounded = pd.Index(times.to_numpy() - shifts, name=times.name)
    else:
        return times
    is_jitter = 0 < error <= _JITTER_MICROSECONDS
    return rounded if is_jitter and rounded.nunique() == times.nunique() else times


def one_clock(local: pd.DatetimeIndex, universal: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Put times whose offsets from UTC differ on the clock that the record keeps to.

    That is the wall clock for days, and standard time for hours, of which the wall
    clock skips one and repeats one.
    """
    walls, instants = (
        np.diff(each.dropna().unique().sort_values().to_numpy())
        for each in (local, universal.tz_localize(None))
    )
    if len(walls) > 1 and (
        np.median(walls) >= DAY
        or (len(walls) == len(instants) and len(set(walls)) < len(set(instants)))
    ):
        return local
    return universal.tz_convert(timezone((local - universal.tz_localize(None)).min()))


def without_summer_time(times: pd.Index) -> pd.Index:
    """Move wall-clock times to standard time, if they repeat the hour of autumn.

    The order tells the two passes apart. Other repeats are left for the caller.
    """
    if not isinstance(times, pd.DatetimeIndex) or times.tz or times.is_unique:
        return times
    gaps = times[1:] - times[:-1]
    back = np.flatnonzero((gaps <= pd.Timedelta(0)) & (gaps > -_HOUR)) + 1
    # Daily records, and tables sorted by time and then station, repeat other times.
    if not 0 < len(back) < len(times) / 2:
        return times
    hours = times.floor("h")
    visit = np.append(0, hours[1:] != hours[:-1]).cumsum()
    turned = np.isin(np.arange(len(times)), back)
    passes = pd.Series(turned).groupby(visit).cumsum().to_numpy()
    if passes.max() > 1 or not ((gaps > pd.Timedelta(0)) & (gaps <= _HOUR)).any():
        return times
    for zone in _SUMMER_RULES.split():
        folds = times[back].tz_localize(zone, ambiguous="NaT", nonexistent=_HOUR)
        if not folds.isna().all():
            continue
        zoned = times.tz_localize(zone, ambiguous=passes == 0, nonexistent="NaT")
        if not zoned.hasnans:
            warn(
                f"The time {show(times[back[0]])} comes twice, as at the end of summer "
                f"time. The record is moved to standard time by the rules of {zone}, "
                "so times in summer are one hour earlier. If the row is only a "
                "duplicate, remove it.",
                DataWarning,
            )
            universal = zoned.tz_convert(None)
            return universal + (times[back[0]] - universal[back[0]])
    return times
