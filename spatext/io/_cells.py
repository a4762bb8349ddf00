"""Find a table's header and rows among the cells of a sheet, and what it names."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_integer_dtype

from spatext.core import GEOGRAPHIC, PROJECTED, usual_axis
from spatext.exceptions import DataWarning
from spatext.io._services import Service
from spatext.utils import Booleans, listing, show, warn

_STATION = r"(?:stations?|stn|sta|site|gauge|gage|estacion|stazione|location)"
_CODE = r"(?:id|code|no|nr|num|number)"
_ROLES = {
    "station": rf"{_STATION}{_CODE}?|id|code|numposte|climateid(?:entifier)?",
    "name": rf"{_STATION}?name",
    "date": r"(?:obs|mess)?(?:dates?|datum|fecha|datetime|timestamp)(?:utc)?"
    r"|yyyymmdd(?:hh(?:mm)?)?|aaaamm(?:jj(?:hh(?:mn)?)?)?|jjjjmmtt|peakdt",
    "time": r"(?:times?|zeit|uhrzeit)(?:utc)?",
    "year": r"(?:water)?(?:years?|yr|yyyy|jahr|jaar|annee|ano|anno)",
    "month": r"month|mo|mm|monat|maand|mois|mes",
    "day": r"day|dy|dd|tag|dag|jour|dia",
    "hour": r"hour|hr|hh|stunde|heure|hora",
    "minute": r"minute",
    "element": r"element|datatype|parameter|variable",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{words})" for role, words in _ROLES.items()))
LABEL_ROLES = ("station", "name")
TIME_ROLES = ("date", "time", "year", "month", "day", "hour", "minute")
_MAX_TITLE_ROWS = 1000
_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|[mck]?m(?:/\w+)?|in(?:ch(?:es)?)?|ft|kt|knots|hpa|%"
    r"|°\w?|deg\w*|m[3³]/s",
    re.IGNORECASE,
)


def as_label(cell: Any) -> str:
    """Write a cell as text, and a whole number without its point."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


def _as_text(cell: Any) -> str:
    # A workbook's date comes as its midnight, and a time of day may be added to it.
    is_day = isinstance(cell, datetime) and not cell.tzinfo and cell.time() == time()
    return as_label(cell.date() if is_day else cell)


@lru_cache(maxsize=4096)
def role(header: Any) -> str | None:
    """Return what a header names, in any letter case, or None."""
    if usual_axis(header):
        return "coordinate"
    text = unicodedata.normalize("NFKD", str(header).casefold())
    match = _ROLE.fullmatch(re.sub(r"[(\[].*[)\]]|[\W_]", "", text))
    return match.lastgroup if match else None


def has_coordinates(headers: Iterable[Any]) -> bool:
    """Whether two of the headers name a pair of coordinates."""
    axes = set(map(usual_axis, headers))
    return any(axes.issuperset(pair) for pair in (GEOGRAPHIC, *PROJECTED))


@dataclass(frozen=True, eq=False)
class Table:
    """Cells not yet understood, which remember where they stood.

    Attributes
    ----------
    body : DataFrame
        The cells, indexed by their row numbers in the source. Text is trimmed.
    header : list
        The cell above each column.
    name : str
        What follows "the" in a message.
    separator : str or None
        That of a text file, which hints at its decimal mark.
    from_file : bool
        False for a DataFrame.
    titles : str
        The lines above the header.
    service : Service or None
        The one whose format it has.
    head : tuple or None
        The header's line in a text file, and the field that each column came from.
    """

    body: pd.DataFrame
    header: list[Any]
    name: str
    separator: str | None = None
    from_file: bool = True
    titles: str = ""
    service: Service | None = None
    head: tuple[str, list[int]] | None = None

    def take(self, rows: Any = slice(None), columns: Any = slice(None)) -> Self:
        """Return the rows and columns at some positions."""
        body = self.body.iloc[rows]
        if isinstance(columns, slice) and columns == slice(None):
            return replace(self, body=body)
        kept = np.arange(len(self.header))[columns].tolist()
        head = self.head and (self.head[0], [self.head[1][j] for j in kept])
        header = [self.header[j] for j in kept]
        return replace(self, body=body.take(kept, axis=1), header=header, head=head)

    def labels(self, column: int) -> pd.Index:
        """Return a column as text, with "" where it is empty."""
        codes, cells = pd.factorize(self.body.iloc[:, column])
        return pd.Index([*map(_as_text, cells.tolist()), ""]).take(codes)

    def title(self, column: int) -> Any:
        """Return a header; a file's is in lower case if usual, or all are capitals."""
        header = self.header[column]
        if not (self.from_file and isinstance(header, str)):
            return header
        capitals = all(str(h).isupper() for h in self.header)
        lower = role(header) or (capitals and self.find("coordinate"))
        return header.lower() if lower else header

    def find(self, *roles: str) -> list[int]:
        """Return the positions of the columns that have some roles."""
        return [j for j, header in enumerate(self.header) if role(header) in roles]

    def locate(self, row: int, column: int) -> str:
        """Say where a cell is."""
        return f"row {self.body.index[row]}, column {show(self.header[column])}"


def from_frame(frame: pd.DataFrame, name: str, from_file: bool) -> Table:
    """Take a DataFrame's columns as the header, and its index as a first column."""
    if frame.empty:
        raise ValueError(f"The {name} is empty, with shape {frame.shape}.")
    if not _has_row_numbers(frame):
        names = ["" if each is None else each for each in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    header = [_trim(cell) for cell in frame.columns]
    body = frame.set_axis(range(len(header)), axis=1)
    for j, dtype in enumerate(body.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            body[j] = body[j].map(_trim, na_action="ignore")
    body = body.set_axis(range(1, len(body) + 1))
    return Table(body[body.notna().any(axis=1)], header, name, None, from_file)


def from_grid(
    grid: pd.DataFrame,
    name: str,
    separator: str | None = None,
    widths: Any = None,
    lines: Sequence[str] = (),
) -> Table:
    """Find the table in a sheet, below any titles and among blank rows and columns.

    `widths` holds the number of fields on each line of a text file, and `lines` its
    first lines.
    """
    codes, distinct = pd.factorize(grid.to_numpy(dtype=object).ravel())
    distinct = np.array([*map(_trim, distinct), ""], dtype=object)
    codes = codes.reshape(grid.shape)
    cells, filled = distinct[codes], (distinct != "")[codes]
    rows = np.flatnonzero(filled.any(axis=1))
    if len(rows) < 2:
        raise no_rows(name)

    top = _header_row(cells[rows[:_MAX_TITLE_ROWS]], filled[rows])
    head, rows = rows[top], rows[top + 1 :]
    if len(rows) and _are_units(cells[rows[0]]):
        rows = rows[1:]
    if not len(rows):
        raise no_rows(name)
    columns = np.flatnonzero(filled[head] | filled[rows].any(axis=0))
    if len(columns) < 2:
        raise ValueError(
            f"The {name} has one column. It must be a table, with fields separated by "
            "commas, semicolons, tabs, bars or spaces."
        )
    for j in columns[1:][~filled[head, columns[1:]]]:
        row = rows[filled[rows, j].argmax()]
        raise ValueError(
            f"Row {row + 1} of the {name} has {show(cells[row, j])} in column {j + 1}, "
            f"which has no header in row {head + 1}. Give it one, or look for a stray "
            "separator, such as a decimal comma without quotes."
        )
    if widths is not None and (short := rows[widths[rows] <= columns[-1]]).size:
        warn(
            f"The {name} has rows with fewer fields than its header: "
            f"{listing(short + 1)}. Their last cells are taken as missing; check that "
            "none is cut off or shifted.",
            DataWarning,
        )
    body = pd.DataFrame(cells[np.ix_(rows, columns)], rows + 1, dtype=object)
    titles = "\n".join(": ".join(map(str, cells[i, filled[i]])) for i in range(head))
    header = cells[head, columns].tolist()
    line = (lines[head], columns.tolist()) if head < len(lines) else None
    return Table(body, header, name, separator, titles=titles, head=line)


def no_rows(name: str) -> ValueError:
    """The error for a file without data."""
    return ValueError(
        f"The {name} is empty: it must be a table with a header and at least one row."
    )


def counts_rows(table: Table, column: int) -> bool:
    """Whether a column is the unnamed row numbers that R and pandas write."""
    if table.header[column] not in ("", "Unnamed: 0"):
        return False
    labels = table.labels(column)
    return labels[0] in ("0", "1") and all(map(str.isdecimal, labels))


def _has_row_numbers(frame: pd.DataFrame) -> bool:
    """Whether the index is pandas' own numbering, perhaps after a filter."""
    index = frame.index
    if index.name is not None or not is_integer_dtype(index):
        return False
    if index.equals(pd.RangeIndex(len(index))):
        return True
    # Otherwise they are years or station numbers, unless a column holds those.
    if any(role(header) in (*LABEL_ROLES, *TIME_ROLES) for header in frame.columns):
        return True
    first = frame.iloc[:, 0]
    return not (is_float_dtype(first) or is_integer_dtype(first))


def _trim(cell: Any) -> Any:
    return unicodedata.normalize("NFC", cell).strip() if isinstance(cell, str) else cell


def _header_row(cells: Any, filled: Booleans) -> int:
    """The first row that spans the data, or a later one with a usual header."""
    # The lower rows show which columns the table uses. Its corner may be blank.
    used = np.flatnonzero(filled[len(filled) // 2 :].any(axis=0))
    filled = filled[: len(cells)]
    counts = filled.sum(axis=1)
    spans = filled[:, used[1:]].all(axis=1) & (counts > 1)
    nearly = (filled[:, used].mean(axis=1) > 0.5) & (counts > 1)
    for candidates in (spans, nearly):
        for i in np.flatnonzero(candidates)[:20]:
            roles = set(map(role, cells[i])) - {None, "coordinate", "name", "element"}
            # A line such as "Date, 2024-05-01" is a title if the next is wider.
            is_title = not spans[i] and counts[i] == 2 and spans.any()
            if (roles or has_coordinates(cells[i])) and not is_title:
                return int(i)
    return int(spans.argmax() if spans.any() else counts.argmax())


def _are_units(row: Any) -> bool:
    texts = [str(cell) for cell in row]
    if any(re.match(r"[-+−.,]?\d", text) for text in texts):
        return False
    if not texts[0] and not any(map(role, texts)):
        return not any(re.search(r"\d\d", text) for text in texts)
    # A lone M stands for a missing value.
    return any(text != "M" and _UNIT.fullmatch(text) for text in texts)
