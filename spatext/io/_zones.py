"""Read the time zone that a column, a header or a line above the table states."""

import re

import numpy as np
import pandas as pd

from spatext.core import one_clock, without_summer_time
from spatext.exceptions import DataWarning
from spatext.utils import listing, warn

# Hours east of Greenwich. IST, which is Indian, Irish or Israeli, is left out; CST and
# AST are taken as American, and BST as British.
_NAMES = {
    0: "UTC UT GMT Z WET 0",
    1: "CET MEZ BST WEST",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK",
    7: "WIB",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST CHST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
    -2.5: "NDT",
    -3: "ADT BRT",
    -3.5: "NST",
    -4: "AST EDT",
    -5: "EST CDT",
    -6: "CST MDT",
    -7: "MST PDT",
    -8: "PST AKDT",
    -9: "AKST HDT",
    -10: "HST",
}
_HOURS = {name: hours for hours, names in _NAMES.items() for name in names.split()}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(\d\d?)(?::?(\d\d))?")
_WORDS = "|".join(name for name in _HOURS if len(name) > 2)
_IN_HEADER = re.compile(rf"(?<![A-Z])(?:(?:UTC|GMT) ?[-+−][\d:]+|{_WORDS})(?![A-Z])")


def utc_offset(zone: str) -> pd.Timedelta | None:
    """Return the offset of a zone such as EST or UTC+10, or None if it is not known."""
    zone = zone.strip().upper()
    if match := _OFFSET.fullmatch(zone):
        size = pd.Timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return size if match[1] == "+" else -size
    return pd.Timedelta(hours=_HOURS[zone]) if zone in _HOURS else None


def zone_in(header: str) -> str | None:
    """Return the zone in a header such as "Time (UTC)"."""
    match = _IN_HEADER.search(header.upper())
    return match[0] if match else None


def has_hours(times: pd.Index) -> bool:
    """Whether a record's step is less than a day, so that its time zone matters."""
    if not isinstance(times, pd.DatetimeIndex) or times.nunique() < 2:
        return False
    steps = np.diff(times.tz_localize(None).unique().sort_values().to_numpy())
    return bool(np.median(steps) < pd.Timedelta(hours=23))


def with_zones(times: pd.Index, zones: pd.Index, name: str) -> pd.Index:
    """Put times on one clock, given the zone of each, as if they had ISO offsets."""
    codes, distinct = zones.factorize()
    offsets = pd.TimedeltaIndex(list(map(utc_offset, distinct)))
    if not has_hours(times) or times.tz is not None:
        return times
    if offsets.hasnans:
        warn_of_zones(distinct.tolist(), f"The {name} has")
        return without_summer_time(times)
    return one_clock(times, (times - offsets.take(codes)).tz_localize("UTC"))


def warn_of_zones(zones: list[str], subject: str) -> None:
    """Say that times stay in zones whose offsets are not all known."""
    warn(
        f"{subject} times in the zones {listing(zones)}, whose offsets are not all "
        "known. The times are taken as written, so stations may be hours apart. Give "
        "each zone as an offset, such as UTC+05:30.",
        DataWarning,
    )
