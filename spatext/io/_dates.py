"""Read years and dates as people spell them."""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import (
    as_index,
    one_clock,
    period_starts,
    plain_times,
)
from spatext.exceptions import DataWarning
from spatext.io._cells import TIME_ROLES, Table, as_label, role
from spatext.utils import listing, show, warn

_MONTHS = (
    "january february march april may june july august september october november "
    "december"
)
_MONTH_NAMES = {f"{i:02}": name for i, name in enumerate(_MONTHS.split(), 1)}
_WHOLE = re.compile(r"(\d{1,5})(?:[.,]0+)?")
_SEASON = re.compile(r"(\d{4})[-/](?:\d\d)?(\d\d)")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_COMPACT = re.compile(r"((?:1[6-9]|2[0-2])\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?(\d\d)?")
_CLOCK = re.compile(
    r"(?:,?\s+|T)(\d\d?):(\d\d)(:\d\d(?:\.\d+)?)?\s*([ap]m)?\s*(z|utc|[-+][\d:]+)?$",
    re.IGNORECASE,
)
_DAYS = re.compile(r"\d{3,5}(?:[.,]\d+)?")
_EPOCHS = {1900: "1899-12-30", 1904: "1904-01-01"}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d)? ?(?:[AP]M|UTC|Z)?|\d{4} UTC")
_SAMPLE = 50
_UNKNOWN = r"^(\d{4})(?:-00-00|0000)$|^(\d{4})-?(0[1-9]|1[0-2])-?00$"
_ISO = r"\d{4}-\d\d-\d\d(?:[ T](?:[01]\d|2[0-3]):\d\d(?::\d\d)?)?"


def looks_like_time(cell: Any) -> bool:
    """Whether a cell could be a year or a date."""
    text = as_label(cell)
    if _WHOLE.fullmatch(text) or _SERIAL.fullmatch(text):
        return True
    return _iso(text, dayfirst=True) is not None


def is_date(cell: Any) -> bool:
    """Whether a cell is a date, and could not well be a year or a measurement."""
    text = as_label(cell)
    if len(text) < 6 or (text.isdecimal() and len(text) < 8):
        return False
    valid = r"(?:1[6-9]|2[0-2])\d\d-(?:0[1-9]|1[0-2])-(?:[0-2]\d|3[01])"
    return any(re.match(valid, _iso(text, order) or "") for order in (True, False))


def is_clock(cell: Any) -> bool:
    """Whether a cell is a time of day."""
    return bool(_TIME_OF_DAY.fullmatch(str(cell)))


def read_times(
    cells: Any,
    dayfirst: bool | None,
    where: Callable[[int], str],
    epoch: int | None = None,
) -> pd.Index:
    """Return cells as integers or as dates.

    `where` begins a sentence about a cell, and `epoch` is that of a workbook.
    """
    labels = as_index(cells).infer_objects()
    if (
        labels.inferred_type == "period"
        and not labels.astype(str).str.isdecimal().all()
    ):
        labels = period_starts(pd.PeriodIndex(labels))
    if labels.dtype.kind == "M" and not labels.hasnans:
        return plain_times(labels).rename(None)
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    texts = distinct
    if distinct.inferred_type != "string" or distinct.hasnans:
        texts = pd.Index(["" if pd.isna(x) else as_label(x) for x in distinct.tolist()])

    def place(i: Any) -> str:
        return f"{where(int((codes == i).argmax()))} has the time {show(texts[i])}"

    times = _day_counts(texts, place, epoch)
    if times is None:
        times = _whole_times(texts)
    if times is None:
        times = plain_times(_dates(_fill_unknown(texts, place), dayfirst, place))
    if times.hasnans:
        raise ValueError(
            f"{place(times.isna().argmax())}. The times must be only years, or only "
            "dates such as 1990-04-01. Correct it, or remove it if it is a total or "
            "a note."
        )
    return times.take(codes)


def row_times(table: Table, columns: dict[int, str], dayfirst: bool | None) -> pd.Index:
    """Return the time of each row, from the columns that `time_columns` has found."""

    def where(i: int) -> str:
        return f"Row {table.body.index[i]} of the {table.name}"

    used = {part: j for j, part in columns.items() if part}
    if len(used) == 1 == sum(map(bool, columns.values())):
        (j,) = used.values()
        times = read_times(table.body.iloc[:, j], dayfirst, where, table.epoch)
        return times.rename(table.title(j) or None)

    parts = {part: table.labels(j) for part, j in used.items()}
    day = _day_texts(parts)
    if day is None or len(parts) < sum(map(bool, columns.values())):
        raise ValueError(
            f"The columns {listing([table.header[j] for j in columns])} of the "
            f"{table.name} do not make up one time. That needs a date, or a year, "
            "month and day, and then any time of day. Rename the columns that are no "
            "part of it."
        )
    clock = parts.get("time", parts.get("hour"))
    if clock is not None and ("time" in parts or ":" not in day[0]):
        if "minute" in parts and not is_clock(clock[0]):
            clock = clock + ":" + parts["minute"].str.zfill(2)
        codes, distinct = clock.factorize()
        texts = _clock_texts(distinct)
        if texts.str.fullmatch(r"(?:[01]\d|2[0-4]):[0-5]\d:[0-5]\d").all():
            # There are far fewer days and times of day than pairs of them.
            days = read_times(day, dayfirst, where, table.epoch)
            if isinstance(days, pd.DatetimeIndex):
                lengths = pd.to_timedelta(texts).as_unit(days.unit)
                return (days.normalize() + lengths.take(codes)).rename("date")
        # A workbook holds a date as its midnight.
        day = day.str.replace(r"[ T]00:00:00$", "", regex=True)
        day = (day + " " + texts.take(codes)).str.rstrip()
    return read_times(day, dayfirst, where, table.epoch).rename("date")


def _day_texts(parts: dict[str, pd.Index]) -> pd.Index | None:
    """Each row's date as text. A column named time that holds it leaves `parts`."""
    if "date" in parts:
        return parts["date"]
    if {"year", "month"} <= parts.keys():
        year, month = parts["year"], parts["month"].str.zfill(2)
        day = parts["day"].str.zfill(2) if "day" in parts else "01"
        if len(year[0]) == 2:  # In this form, the century is added with a warning.
            return day + "-" + month.map(_MONTH_NAMES.get).fillna("?") + "-" + year
        return year + "-" + month + "-" + day
    if {"year", "doy"} <= parts.keys():
        days = pd.to_datetime(
            parts["year"] + parts["doy"].str.zfill(3), format="%Y%j", errors="coerce"
        )
        return days.strftime("%Y-%m-%d").fillna("")
    if "time" in parts:
        parts["date"] = parts.pop("time")
    return parts.get("date")


def _clock_texts(clock: pd.Index) -> pd.Index:
    """Respell times of day such as 6, 6:00, 0600 and 600 UTC as 06:00:00."""
    numbers = [re.fullmatch(r"(\d{1,4}) ?(?:UTC|Z|h)?", text) for text in clock]
    has_minutes = any(match and len(match[1]) > 2 for match in numbers)
    texts = []
    for text, match in zip(clock, numbers, strict=True):
        if match:
            hour, minute = divmod(int(match[1]), 100 if has_minutes else 1)
            text = f"{hour}:{minute:02}"
        if match := re.fullmatch(r"(\d\d?)(:\d\d)(:\d\d)?", text):
            text = f"{match[1]:0>2}{match[2]}{match[3] or ':00'}"
        texts.append(text)
    return pd.Index(texts)


def time_columns(table: Table) -> dict[int, str]:
    """Return the part of the time that each column holds, by its header or its cells.

    A column that names a time but adds nothing to it, such as one of "--:--", has "".
    """
    parts = _named_parts(table)
    if not {"date", "year"} & {*parts.values()}:
        parts |= _unnamed_date(table, parts)
    days = [j for j, part in parts.items() if part in ("date", "day")]
    if days and not {"time", "hour"} & {*parts.values()}:
        j = days[-1] + 1
        # Beside a date that does not repeat, it may be the time of the day's peak.
        if j < len(table.header) and all(map(is_clock, _sample(table, j))):
            is_needed = table.body.iloc[:_SAMPLE, :j].duplicated().any()
            parts |= {j: "time"} if is_needed else {}
    for j, part in parts.items():
        is_named = part in ("date", "time", "hour") and len(parts) > 1
        if is_named and not re.search(r"\d", "".join(_sample(table, j))):
            parts[j] = (
                part if table.labels(j).unique().str.contains(r":\d").any() else ""
            )
    return dict(sorted(parts.items()))


def _sample(table: Table, column: int) -> list[str]:
    return [as_label(cell) for cell in table.body.iloc[:_SAMPLE, column]]


def _named_parts(table: Table) -> dict[int, str]:
    """The parts that the headers name. A short name needs the right neighbours."""
    parts = {j: str(role(table.header[j])) for j in table.find(*TIME_ROLES)}
    words = [str(header).lower().strip("# ") for header in table.header]
    has_day = {"year", "day"} <= {*parts.values()} and "month" not in words
    for j, word in enumerate(words):
        before = parts.get(j - 1)
        if word in ("mm", "mn", "mi", "min") and before == "hour":
            parts.pop(j, None)
            is_whole = all(t.isdecimal() and int(t) < 60 for t in _sample(table, j))
            if is_whole and j + 1 < len(words):
                parts[j] = "minute"
        elif words[j : j + 2] == ["m", "d"] and before == "year":
            parts |= {j: "month", j + 1: "day"}
        elif word == "yy" and "month" not in (before, parts.get(j + 1)):
            del parts[j]
        elif word in ("mm", "dd") and not has_day:
            # Away from a year and a day, these are rain and the wind's direction.
            is_month = words[j - 1 : j + 1] == ["yyyy", "mm"] and j + 1 < len(words)
            if not is_month:
                del parts[j]
    if len(dates := [j for j, part in parts.items() if part == "date"]) > 1:
        # Of a date and a full time stamp, the finer is taken.
        finest = max(dates, key=lambda j: len(set(_sample(table, j))))
        parts |= {j: "" for j in dates if j != finest}
    return parts


def _unnamed_date(table: Table, parts: dict[int, str]) -> dict[int, str]:
    """The column whose cells are dates, whatever the language of its header."""
    if any(map(is_date, table.header[1:20:3])):  # The times run along the header.
        return {}
    ranks = {}
    for j, header in enumerate(table.header[:6]):
        texts = _sample(table, j)
        if (j in parts or not role(header)) and all(map(is_date, texts)):
            if j in parts:
                return {}
            # Eight digits may be a station's number.
            if not (texts[0].isdecimal() and len(texts[0]) == 8):
                # Of a period's start, its end and its day, the day is the shortest.
                ranks[j] = -len(set(texts)), len(texts[0])
    return {min(ranks, key=ranks.__getitem__): "date"} if ranks else {}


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


def _day_counts(
    texts: pd.Index, place: Callable[[Any], str], epoch: int | None
) -> pd.Index | None:
    """Read a spreadsheet's counts of days, which start from 1900 or from 1904."""
    if not all(map(_DAYS.fullmatch, texts)):
        return None
    days = np.array([float(text.replace(",", ".")) for text in texts])
    # Years stay below 10,000, and a count of steps starts near 0.
    if days.max() < 10_000 or days.min() <= 366:
        return None
    seconds = np.rint(days * 86400).astype("timedelta64[s]")
    dates = {
        year: pd.to_datetime((np.datetime64(origin) + seconds).astype(str))
        for year, origin in _EPOCHS.items()
    }
    # Read from the wrong epoch, whole years run from 31 December to 30 December.
    ends = f"{dates[1904].min():%m-%d} {dates[1904].max():%m-%d}"
    epoch = epoch or (1904 if ends == "01-01 12-31" else 1900)
    other = 1904 if epoch == 1900 else 1900
    warn(
        f"{place(0)}, which is taken as a spreadsheet's count of days: "
        f"{show(dates[epoch][0])}. That counts from {epoch}; from {other} it would be "
        f"{show(dates[other][0])}. If that is wrong, save the times as dates.",
        DataWarning,
    )
    return dates[epoch]


def _whole_times(texts: pd.Index) -> pd.Index | None:
    """Read years, steps, and the middles of months as decimal years."""
    if all(re.fullmatch(r"[12]\d{3}[.,]\d{3,}", text) for text in texts):
        months = 12 * (texts.str.replace(",", ".").to_numpy(float) - 1970)
        if (np.abs(months % 1 - 0.5) < 0.05).all():
            return pd.to_datetime(
                np.floor(months).astype(int).astype("M8[M]").astype(str)
            )
    seasons = takewhile(bool, map(_SEASON.fullmatch, texts))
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
    if texts.str.fullmatch(r"(?:1[6-9]|2[0-2])\d{6}").all():
        texts = texts.str[:4] + "-" + texts.str[4:6] + "-" + texts.str[6:]
    if texts.str.fullmatch(_ISO).all():
        return pd.to_datetime(texts, format="ISO8601", errors="coerce")

    is_open = dayfirst is None and not texts.str.match(r"\d{4}|\d+\W[a-zA-Z]").all()
    orders = [True, False] if is_open else [bool(dayfirst)]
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
