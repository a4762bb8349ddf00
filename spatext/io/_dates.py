"""Read years and dates as people spell them."""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import (
    as_index,
    one_clock,
    period_starts,
    plain_times,
    without_summer_time,
)
from spatext.exceptions import DataWarning
from spatext.io._cells import TIME_ROLES, Table, as_label, role
from spatext.utils import listing, show, warn

_MONTHS = (
    "january february march april may june july august september october november "
    "december"
)
_WHOLE = re.compile(r"(\d{1,5})(?:[.,]0+)?")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_COMPACT = re.compile(r"((?:1[6-9]|2[0-2])\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?(\d\d)?")
_CLOCK = re.compile(
    r"(?:,?\s+|T)(\d\d?):(\d\d)(:\d\d(?:\.\d+)?)?\s*([ap]m)?\s*(z|utc|[-+][\d:]+)?$",
    re.IGNORECASE,
)
_DAYS = re.compile(r"\d{3,5}(?:[.,]\d+)?")
_EPOCHS = {1900: "1899-12-30", 1904: "1904-01-01"}
_UNKNOWN = r"^(\d{4})(?:-00-00|0000)$|^(\d{4})-?(0[1-9]|1[0-2])-?00$"
_ISO = r"\d{4}-\d\d-\d\d(?:[ T](?:[01]\d|2[0-3]):\d\d(?::\d\d)?)?"


def looks_like_time(cell: Any) -> bool:
    """Whether a cell could be a year or a date."""
    text = as_label(cell)
    if _WHOLE.fullmatch(text) or _SERIAL.fullmatch(text):
        return True
    return _iso(text, dayfirst=True) is not None


def read_times(
    cells: Any, dayfirst: bool | None, where: Callable[[int], str]
) -> pd.Index:
    """Return cells as integers or as dates; `where` begins a sentence about one."""
    labels = as_index(cells).infer_objects()
    if (
        labels.inferred_type == "period"
        and not labels.astype(str).str.isdecimal().all()
    ):
        labels = period_starts(pd.PeriodIndex(labels))
    if labels.dtype.kind == "M" and not labels.hasnans:
        return without_summer_time(plain_times(labels)).rename(None)
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    texts = pd.Index(["" if pd.isna(x) else as_label(x) for x in distinct.tolist()])

    def place(i: Any) -> str:
        return f"{where(int((codes == i).argmax()))} has the time {show(texts[i])}"

    times = _whole_times(texts, place)
    if times is None:
        times = plain_times(_dates(_fill_unknown(texts, place), dayfirst, place))
    if times.hasnans:
        raise ValueError(
            f"{place(times.isna().argmax())}. The times must be only years, or only "
            "dates such as 1990-04-01. Correct it, or remove it if it is a total or "
            "a note."
        )
    return without_summer_time(times.take(codes))


def row_times(table: Table, columns: list[int], dayfirst: bool | None) -> pd.Index:
    """Return the time of each row, from one column or from its parts in several."""

    def where(i: int) -> str:
        return f"Row {table.body.index[i]} of the {table.name}"

    if len(columns) == 1:
        times = read_times(table.body.iloc[:, columns[0]], dayfirst, where)
        return times.rename(table.title(columns[0]) or None)

    parts = {role(table.header[j]): table.labels(j) for j in columns}
    whole = parts.get("date", parts.get("time"))
    if len(parts) < len(columns) or (
        whole is None and not {"year", "month"} <= {*parts}
    ):
        raise ValueError(
            f"The columns {listing([table.header[j] for j in columns])} of the "
            f"{table.name} do not make up one time. Keep one column of dates, or "
            "columns of year, month and day."
        )
    if "date" not in parts and {"year", "month"} <= set(parts):
        whole = parts["year"] + "-" + parts["month"] + "-" + parts.get("day", "1")
    elif "date" not in parts:
        del parts["time"]
    assert whole is not None
    if {"time", "hour"} & set(parts):
        # A workbook holds a date as its midnight.
        whole = whole.str.replace(r"[ T]00:00:00$", "", regex=True)
    if "time" in parts:
        whole = whole + " " + parts["time"]
    elif "hour" in parts and not whole.str.contains(":").any():
        hours = parts["hour"]
        minutes = parts["minute"].str.zfill(2) if "minute" in parts else "00"
        clock = hours.where(hours.str.contains(":"), hours + ":" + minutes)
        whole = whole + " " + clock
    return read_times(whole, dayfirst, where).rename("date")


def time_columns(table: Table) -> list[int]:
    """Return the columns whose headers name a time or a part of one."""
    columns = table.find(*TIME_ROLES)
    roles = {role(table.header[j]) for j in columns}
    headers = {j: str(table.header[j]).lower() for j in columns}
    if not {"year", "day"} <= roles or "month" in headers.values():
        # Away from a year and a day, these are rain and wind direction.
        return [j for j in columns if headers[j] not in ("mm", "dd")]
    return columns


def _fill_unknown(texts: pd.Index, place: Callable[[Any], str]) -> pd.Index:
    """Put a date such as 1913-00-00 on the first day that it allows."""
    if not texts.str.endswith("00").any():
        return texts
    filled = texts.str.replace(
        _UNKNOWN, lambda m: f"{m[1] or m[2]}-{m[3] or '01'}-01", regex=True
    )
    if (unknown := filled != texts).any():
        warn(
            f"{place(unknown.argmax())}, whose day is unknown. Such times "
            f"({unknown.sum()} in all) are put on the first day of their month, or of "
            "their year.",
            DataWarning,
        )
    return filled


def _day_counts(texts: pd.Index, place: Callable[[Any], str]) -> pd.Index | None:
    """Read a spreadsheet's counts of days, which start from 1900 or from 1904."""
    if not all(map(_DAYS.fullmatch, texts)):
        return None
    days = np.array([float(text.replace(",", ".")) for text in texts])
    # Years stay below 10,000, and a count of steps starts near 0.
    if days.max() < 10_000 or days.min() <= 366:
        return None
    seconds = np.rint(days * 86400).astype("timedelta64[s]")
    dates = {
        epoch: pd.to_datetime((np.datetime64(origin) + seconds).astype(str))
        for epoch, origin in _EPOCHS.items()
    }
    # Read from the wrong epoch, whole years run from 31 December to 30 December.
    ends = f"{dates[1904].min():%m-%d} {dates[1904].max():%m-%d}"
    epoch, other = (1904, 1900) if ends == "01-01 12-31" else (1900, 1904)
    warn(
        f"{place(0)}, which is taken as a spreadsheet's count of days: "
        f"{show(dates[epoch][0])}. That counts from {epoch}; from {other} it would be "
        f"{show(dates[other][0])}. If that is wrong, save the times as dates.",
        DataWarning,
    )
    return dates[epoch]


def _whole_times(texts: pd.Index, place: Callable[[Any], str]) -> pd.Index | None:
    """Read years, steps and a spreadsheet's counts of days."""
    if (dates := _day_counts(texts, place)) is not None:
        return dates
    seasons = [re.fullmatch(r"(\d{4})[-/](?:\d\d)?(\d\d)", text) for text in texts]
    years = [int(m[1]) for m in seasons if m and (int(m[1]) + 1) % 100 == int(m[2])]
    if len(years) == len(texts) > 1:
        return pd.Index(years)
    if not _WHOLE.fullmatch(texts[0]):
        return None
    matches = map(_WHOLE.fullmatch, texts)
    return pd.Index([int(match[1]) if match else np.nan for match in matches])


def _dates(
    texts: pd.Index, dayfirst: bool | None, place: Callable[[Any], str]
) -> pd.DatetimeIndex:
    if texts.str.fullmatch(_ISO).all():
        return pd.to_datetime(texts, format="ISO8601", errors="coerce")

    orders = [True, False] if dayfirst is None else [dayfirst]
    readings = [_parse_dates(texts, order) for order in orders]
    dates = min(readings, key=lambda reading: reading.isna().sum())
    if not any(reading.hasnans for reading in readings):
        differ = readings[0] != readings[-1]
        # Dates with points have the day first wherever they are written.
        if differ.any() and not texts[differ].str.match(r"\d+\.").all():
            i = differ.argmax()
            raise ValueError(
                f"{place(i)}, which is ambiguous: {show(readings[0][i])} with the day "
                f"first, or {show(readings[1][i])} with the month first. Pass "
                "dayfirst=True or dayfirst=False."
            )
    short = ~np.asarray(texts.str.contains(r"\d{4}"))
    if short.any() and not dates.hasnans:
        warn(
            f"{place(short.argmax())}, whose year has no century. The record is taken "
            f"to run from {show(dates.min())} to {show(dates.max())}. If that is "
            "wrong, save the years with four digits.",
            DataWarning,
        )
    return dates


def _parse_dates(texts: pd.Index, dayfirst: bool) -> pd.DatetimeIndex:
    iso = pd.Index([_iso(text, dayfirst) or "" for text in texts])
    late = np.asarray(iso.str.contains("T24:00")) * np.timedelta64(1, "D")
    iso = iso.str.replace("T24:00", "T00:00")
    parse = partial(pd.to_datetime, format="ISO8601", errors="coerce")
    offsets = set(iso.str.extract(r"T[\d:.]+(.*)", expand=False).dropna())
    if len(offsets) < 2:
        return parse(iso) + late
    local = parse(iso.str.replace(r"(T[\d:.]+).*", r"\1", regex=True)) + late
    return one_clock(local, parse(iso, utc=True) + late)


def _iso(text: str, dayfirst: bool) -> str | None:
    """Respell a date, leaving pandas to check it."""
    clock = ""
    if match := _CLOCK.search(text):
        hour, minute, second, half, zone = match.groups(default="")
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        clock = f"T{hours:02}:{minute}{second}{'Z' if zone.isalpha() else zone}"
        text = text[: match.start()]
    if match := _COMPACT.fullmatch(text.removesuffix(".0")):
        year, month, day, hour, minute, second = match.groups()
        if hour:
            clock = f"T{hour}:{minute or '00'}:{second or '00'}"
        return f"{year}-{month}-{day or '01'}{clock}"

    text = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+", "", text.lower())
    parts = re.findall(
        r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)|[年月日]", " ", text)
    )
    if len(parts) not in (2, 3):
        return None
    numbers = [part for part in parts if part.isdecimal()]
    if len(numbers) == len(parts) - 1:
        (word,) = set(parts) - set(numbers)
        months = [i for i, m in enumerate(_MONTHS.split(), 1) if m.startswith(word)]
        if len(word) < 3 or not months:
            return None
        month = str(months[0])
        year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    elif len(numbers) < len(parts):
        return None
    elif len(numbers[0]) == 4:
        year, month = numbers.pop(0), numbers.pop(0)
    else:
        year = numbers.pop()
        month = numbers.pop(-1 if dayfirst else 0)
    # Two numbers with a point are a decimal, not a month of a year.
    if not numbers and (len(year) != 4 or re.fullmatch(r"-?\d+[.,]\d+", text)):
        return None
    if len(year) == 2:
        year = ("19" if int(year) > date.today().year % 100 else "20") + year
    day = numbers[0] if numbers else "1"
    if len(year) != 4 or len(month) > 2 or len(day) > 2:
        return None
    return f"{year}-{int(month):02}-{int(day):02}{clock}"
