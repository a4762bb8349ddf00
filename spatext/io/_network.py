"""Read many files alike at the speed of pandas, and join their records."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from spatext.io._cells import Table
from spatext.io._long import Columns
from spatext.io._services import HEAD
from spatext.utils import Floats, require_memory, show


@dataclass(frozen=True, eq=False)
class Block:
    """The values of one file, by station and time."""

    values: Floats
    stations: pd.Index
    times: pd.Index
    name: str


@dataclass(frozen=True, eq=False)
class Template:
    """A long table that has been understood, by which to read those with its header."""

    table: Table
    columns: Columns

    def read(self, data: bytes, name: str, encoding: str | None) -> Table | None:
        """Return a file as typed columns, or None if it needs a closer look."""
        table, columns = self.table, self.columns
        if table.head is None or table.separator is None:
            return None
        line, positions = table.head
        found = re.search(b"(?m)^" + re.escape(line.encode()) + b"\r?$", data[:HEAD])
        if found is None or not line:
            return None
        start = found.end() + 1
        if encoding or not data[start:].isascii():
            return None
        texts = [columns.station, columns.element, *columns.places, *columns.flags]
        texts += columns.unread_flags
        types: dict[int, Any] = {j: "category" for j in texts if j is not None}
        types[columns.value] = float
        for j in columns.times:
            # Clock times such as 0600 must keep their zeros.
            cell = str(table.body.iat[0, j])
            is_number = cell.isdecimal() and (len(cell) < 3 or cell[0] != "0")
            types[j] = np.int64 if is_number else object
        first = data[start : data.find(b"\n", start)].decode()
        width = len(next(csv.reader([first], delimiter=table.separator), []))
        if width != len(next(csv.reader([line], delimiter=table.separator))):
            return None
        if not _is_regular(data[start:], table.separator, width):
            return None
        try:
            body = pd.read_csv(
                BytesIO(data[start:]),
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
        body = pd.DataFrame(cells, pd.RangeIndex(top, top + len(body)), copy=False)
        titles = data[: found.start()].decode("utf-8", "replace")
        return replace(table, body=body, name=name, titles=titles)


def _is_regular(rows: bytes, separator: str, width: int) -> bool:
    """Whether the rows have their share of separators, which pandas does not check."""
    letters = np.frombuffer(rows.rstrip(b"\r\n"), np.uint8)
    marks = letters == ord(separator)
    if b'"' in rows:
        marks &= ~np.logical_xor.accumulate(letters == ord('"'))
    n_rows = np.count_nonzero(letters == ord("\n")) + 1
    return bool(np.count_nonzero(marks) == n_rows * (width - 1))


def join(
    blocks: list[Block], labels: pd.Index, respell: Callable[[str], str]
) -> tuple[Floats, pd.Index]:
    """Return all values by station and time. Files may overlap where they agree."""
    times = blocks[0].times
    for block in blocks:
        if _kind(block.times) != _kind(times):
            raise ValueError(
                f"The {blocks[0].name} has {_kind(times)}, but the {block.name} has "
                f"{_kind(block.times)}. Read them apart."
            )
        if not times.equals(block.times) and (times.get_indexer(block.times) < 0).any():
            times = times.union(block.times)
    times = times.sort_values().rename(blocks[0].times.name)
    require_memory(
        8 * len(labels) * len(times),
        f"A table of {len(labels)} stations and {len(times)} times",
        "Read fewer files.",
    )
    values = np.full((len(labels), len(times)), np.nan)
    rows = {label: i for i, label in enumerate(labels)}
    earlier: dict[int, list[Block]] = {}
    for block in blocks:
        same = times.equals(block.times)
        at: Any = slice(None) if same else times.get_indexer(block.times)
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
                        "Keep one of the files for each station and time."
                    )
                new = np.where(np.isnan(new), old, new)
            values[i, at] = new
            earlier.setdefault(i, []).append(block)
    return values, times


def _kind(times: pd.Index) -> str:
    if not isinstance(times, pd.DatetimeIndex):
        return "years"
    return "dates" if times.tz is None else "dates with a time zone"
