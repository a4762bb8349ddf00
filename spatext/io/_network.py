"""Read many files alike at the speed of pandas, and join their records."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timezone
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from spatext.exceptions import DataWarning
from spatext.io._cells import Table
from spatext.io._facts import as_titles
from spatext.io._long import Columns
from spatext.io._services import HEAD
from spatext.io._zones import has_hours, utc_offset, warn_of_zones
from spatext.utils import Floats, Integers, listing, require_memory, show, warn

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
# One byte more than a date has, so that a longer text shows.
_DAY_BYTES = np.dtype("S11")


@dataclass(frozen=True, eq=False)
class Block:
    """The values of one file, by station and time."""

    values: Floats
    stations: pd.Index
    times: pd.Index
    name: str
    zone: str | None = None


@dataclass(frozen=True, eq=False)
class Template:
    """A long table that has been understood, by which to read those with its header."""

    table: Table
    columns: Columns

    def read(
        self, data: bytes, name: str, encoding: str | None, with_places: bool
    ) -> Table | None:
        """Return a file as typed columns, or None if it needs a closer look."""
        table, columns = self.table, self.columns
        if table.head is None or table.separator is None:
            return None
        line, positions = table.head
        # A header with accents is most often in UTF-8 or in Windows-1252.
        forms = (
            re.escape(line.encode(code, "replace")) for code in ("utf-8", "cp1252")
        )
        found = re.search(b"(?m)^(?:" + b"|".join(forms) + b")\r?$", data[:HEAD])
        if found is None or not line:
            return None
        start = found.end() + 1
        if encoding or not (rows := data[start:]).isascii():
            return None
        texts = [
            j for j in (columns.station, columns.element, columns.zone) if j is not None
        ]
        texts += [*columns.flags, *columns.unread_flags]
        types: dict[int, Any] = dict.fromkeys(columns.places * with_places, "category")
        # Labels and flags are read as bytes, since pandas may turn categories into
        # numbers, and is slow to make strings.
        for j in texts:
            types[j] = np.dtype(f"S{len(str(table.body.iat[0, j])) // 8 * 8 + 16}")
        types[columns.value] = float
        times = [j for j, part in columns.times.items() if part]
        for j in times:
            # Clock times such as 0600 must keep their zeros.
            cell = str(table.body.iat[0, j])
            is_number = cell.isdecimal() and (len(cell) < 3 or cell[0] != "0")
            types[j] = np.int64 if is_number else object
            if len(times) == 1 and _ISO_DAY.fullmatch(cell):
                types[j] = _DAY_BYTES
        first = data[start : data.find(b"\n", start)].decode()
        width = len(next(csv.reader([first], delimiter=table.separator), []))
        if width != len(next(csv.reader([line], delimiter=table.separator))):
            return None
        if not _is_regular(rows, table.separator, width):
            return None
        try:
            body = pd.read_csv(
                BytesIO(rows),
                sep=table.separator,
                header=None,
                usecols=[positions[j] for j in types],
                dtype={positions[j]: kind for j, kind in types.items()},
                keep_default_na=False,
                na_values={positions[columns.value]: ["", "NA"]},
                skipinitialspace=True,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return None
        if np.isinf(body[positions[columns.value]].to_numpy()).any():
            return None
        top = data.count(b"\n", 0, start) + 1
        blank = np.zeros(len(body), dtype=np.int8)
        cells = {
            j: body[p].array if j in types else blank for j, p in enumerate(positions)
        }
        if types[j := times[0]] is _DAY_BYTES:
            cells[j] = _day_numbers(np.asarray(cells[j], _DAY_BYTES))
            if cells[j] is None:
                return None
        for j in texts:
            cells[j] = _categories(np.asarray(cells[j], types[j]))
            if cells[j] is None:
                return None
        body = pd.DataFrame(cells, pd.RangeIndex(top, top + len(body)), copy=False)
        try:
            titles = data[: found.start()].decode("utf-8-sig")
        except UnicodeDecodeError:
            titles = data[: found.start()].decode("cp1252", "replace")
        titles = as_titles(titles, table.separator)
        return replace(table, body=body, name=name, titles=titles)


def _categories(texts: Any) -> pd.Categorical | None:
    """Bytes as categories of text, or None if some fill their width and may be cut."""
    words = texts.view("<u8").reshape(len(texts), -1)
    if (words[:, -1] >> 56).any():
        return None
    codes = np.zeros(len(texts), np.int64)
    # Few columns have more than one text in a file, or any of more than eight bytes.
    for word in np.ascontiguousarray(words.T):
        if (word != word[0]).any():
            more, distinct = pd.factorize(word)
            codes = (
                pd.factorize(codes * len(distinct) + more)[0] if codes.any() else more
            )
    # Codes count up in the order of their first appearance.
    firsts = np.maximum.accumulate(codes).searchsorted(np.arange(codes.max() + 1))
    return pd.Categorical.from_codes(codes, texts[firsts].astype(str), validate=False)


def _day_numbers(texts: Any) -> Integers | None:
    """Dates such as 2001-01-31 as numbers such as 20010131, if all are so written."""
    letters = np.ascontiguousarray(texts.view(np.uint8).reshape(len(texts), -1).T)
    digits = letters[[0, 1, 2, 3, 5, 6, 8, 9]] - ord("0")
    if digits.max() > 9 or (letters[[4, 7]] != ord("-")).any() or letters[10].any():
        return None
    numbers = np.zeros(len(texts), np.int32)
    for digit in digits:
        numbers = 10 * numbers + digit
    return numbers.astype(np.int64)


def _is_regular(rows: bytes, separator: str, width: int) -> bool:
    """Whether the rows have their share of separators, which pandas does not check."""
    end = len(rows) - 100 + len(rows[-100:].rjust(100).rstrip(b"\r\n"))
    letters = np.frombuffer(rows, np.uint8, max(end, 0))

    def bits(letter: str) -> Any:
        packed = np.packbits(letters == ord(letter), bitorder="little")
        return np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view("<u8")

    marks = bits(separator)
    if b'"' in rows:
        # A running parity of the quotes, 64 letters at a time.
        quoted = bits('"')
        for shift in (1, 2, 4, 8, 16, 32):
            quoted ^= quoted << shift
        quoted[1:] ^= -np.bitwise_xor.accumulate(quoted[:-1] >> 63)
        marks &= ~quoted
    n_rows = np.count_nonzero(letters == ord("\n")) + 1
    return bool(np.bitwise_count(marks).sum() == n_rows * (width - 1))


def join(
    blocks: list[Block], labels: pd.Index, respell: Callable[[str], str]
) -> tuple[Floats, pd.Index]:
    """Return all values by station and time. Files may overlap where they agree."""
    blocks = _in_one_zone(blocks)
    times = blocks[0].times
    for block in blocks:
        if _kind(block.times) != _kind(times):
            raise ValueError(
                f"The {blocks[0].name} has {_kind(times)}, but the {block.name} has "
                f"{_kind(block.times)}. Read them apart."
            )
        at = _positions(times, block.times)
        if not isinstance(at, slice) and (at < 0).any():
            times = times.union(block.times)
    times = times.sort_values().rename(blocks[0].times.name)
    require_memory(
        8 * len(labels) * len(times),
        f"A table of {len(labels)} stations and {len(times)} times",
        "Read the files in groups, and take block maxima of each.",
    )
    values = np.full((len(labels), len(times)), np.nan)
    rows = {label: i for i, label in enumerate(labels)}
    earlier: dict[int, list[Block]] = {}
    for block in blocks:
        at = _positions(times, block.times)
        for station, new in zip(block.stations, block.values, strict=True):
            i = rows[respell(station)]
            if i in earlier:
                old = values[i, at]
                if (differ := np.abs(old - new) > 0).any():
                    time = block.times[j := differ.argmax()]
                    other = next(b for b in earlier[i] if time in b.times)
                    raise ValueError(
                        f"Station {show(station)} has {old[j]:g} at time {show(time)} "
                        f"in the {other.name}, but {new[j]:g} in the {block.name}. "
                        "Correct the wrong value or, if they are two stations, give "
                        "them different labels."
                    )
                new = np.where(np.isnan(new), old, new)
            values[i, at] = new
            earlier.setdefault(i, []).append(block)
    return values, times


def _in_one_zone(blocks: list[Block]) -> list[Block]:
    """Move the times of files to UTC, if they state zones that differ."""
    zones = [str(getattr(b.times, "tz", None) or b.zone or "") for b in blocks]
    offsets = {zone: utc_offset(zone) for zone in zones}
    local = [b for b in blocks if getattr(b.times, "tz", None) is None]
    n_clocks = len({zone if o is None else o for zone, o in offsets.items() if zone})
    all_local = len(local) == len(blocks)
    if (all_local and n_clocks < 2) or not any(has_hours(b.times) for b in local):
        return blocks
    if any(_kind(b.times) == "years" or offsets[b.zone or ""] is None for b in local):
        if all_local:  # Otherwise the files are refused, as their times differ in kind.
            warn_of_zones([zone or "none" for zone in offsets], "The files have")
        return blocks
    warn(
        f"The files have times in the zones {listing(offsets)}. All are moved to UTC.",
        DataWarning,
    )
    moved = []
    for block, zone in zip(blocks, zones, strict=True):
        times = block.times
        if times.tz is None and (offset := offsets[zone]) is not None:
            times = times.tz_localize(timezone(offset))
        moved.append(replace(block, times=times.tz_convert("UTC")))
    return moved


def _positions(times: pd.Index, some: pd.Index) -> Any:
    """Where some times are among others: a slice if they are one run, as most are."""
    start = times.get_indexer(some[:1])[0]
    run = slice(start, start + len(some))
    return run if times[run].equals(some) else times.get_indexer(some)


def _kind(times: pd.Index) -> str:
    if not isinstance(times, pd.DatetimeIndex):
        return "years"
    return "dates" if times.tz is None else "dates with a time zone"
