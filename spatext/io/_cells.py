"""Hold the cells of a table, and tell what each header names."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, time
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_integer_dtype

from spatext.core import GEOGRAPHIC, PROJECTED, usual_axis
from spatext.io._services import Service
from spatext.utils import show

_STATION = (
    r"(?:stations?|stn|sta|site|gauge|gage|estacion|stazione|location|messstellen?)"
)
_CODE = r"(?:id|identifier|code|no|nr|num|number|nummer)"
_CLOCK = r"(?:utc|gmt|lst|local)?"
# Words as `plain_word` leaves them: lower case, with no accents, spaces or brackets.
_ROLES = {
    "station": rf"{_STATION}{_CODE}?|id|code|numposte|codigo(?:estacao)?"
    rf"|(?:climate?|klimat|grdc|hzb){_CODE}",
    "name": rf"{_STATION}?nam[en]|estacao",
    "date": r"(?:obs|mess|local)?(?:dates?|datum|fecha|dato|date(?:and)?time|timestamp"
    rf"|(?:data|fecha)hora){_CLOCK}|yyyymmdd(?:hh(?:mm)?)?|jjjjmmtt|peakdt"
    r"|aaaamm(?:jj(?:hh(?:mn)?)?)?|年月日時?|日付|日期|дата",
    "time": rf"(?:times?|zeit|uhrzeit|tid|tijd|hhmm(?:ss)?|hrmn){_CLOCK}",
    "year": r"(?:water)?(?:years?|yr|yyyy|yy|jahr|jaar|annee|ano|anno)|年",
    "month": r"month|mnth|mon|mo|mm|monat|maand|mois|mes|mese|manad|月",
    "day": r"day|dy|dd|tag|dag|jour|dia|giorno|日",
    "doy": r"doy|yday|dayofyear",
    "hour": rf"(?:hour|hr|hh|stunde|heure|hora|horamedicao|uur){_CLOCK}|時",
    "minute": r"minute|minuto",
    "zone": r"tz(?:cd)?|timezone(?:hours)?|utcoffset|zeitzone|zeitbezug",
    "element": r"element|datatype|parameter|variable",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{words})" for role, words in _ROLES.items()))
LABEL_ROLES = ("station", "name")
TIME_ROLES = ("date", "time", "year", "month", "day", "doy", "hour", "minute")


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
    # A header may have two languages, as 年/Year has.
    match = _ROLE.fullmatch(plain_word(re.sub(r"^[^\0-\x7f]+/", "", str(header))))
    return match.lastgroup if match else None


def plain_word(header: Any) -> str:
    """Return the letters and digits of a header, apart from any in brackets."""
    text = unicodedata.normalize("NFKD", str(header).casefold())
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", text)


def bare(header: Any) -> str:
    """Return a header without its unit."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", str(header))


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
        The lines above the header, with tabs between their cells.
    service : Service or None
        The one whose format it has.
    head : tuple or None
        The header's line in a text file, and the field that each column came from.
    epoch : {1900, 1904} or None
        The year from which a workbook counts its days.
    is_guessed : bool
        Whether the file has no header, so that `header` comes from its cells.
    """

    body: pd.DataFrame
    header: list[Any]
    name: str
    separator: str | None = None
    from_file: bool = True
    titles: str = ""
    service: Service | None = None
    head: tuple[str, list[int]] | None = None
    epoch: int | None = None
    is_guessed: bool = False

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
        lower = role(header) not in (None, "zone") or (
            capitals and self.find("coordinate")
        )
        return header.lower().lstrip("# ") if lower else header

    def find(self, *roles: str) -> list[int]:
        """Return the positions of the columns that have some roles."""
        return [j for j, header in enumerate(self.header) if role(header) in roles]

    def locate(self, row: int, column: int) -> str:
        """Say where a cell is."""
        return f"row {self.body.index[row]}, column {show(self.header[column])}"


def from_frame(frame: pd.DataFrame, name: str, from_file: bool) -> Table:
    """Take a DataFrame's columns as the header, and its index as a first column."""
    if frame.empty or (frame.isna().all(axis=None) and _has_row_numbers(frame)):
        raise ValueError(f"The {name} is empty, with shape {frame.shape}.")
    if not _has_row_numbers(frame):
        names = ["" if each is None else each for each in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    header = [trim(cell) for cell in frame.columns]
    body = frame.set_axis(range(len(header)), axis=1)
    for j, dtype in enumerate(body.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            body[j] = body[j].map(trim, na_action="ignore")
    body = body.set_axis(range(1, len(body) + 1))
    return Table(body[body.notna().any(axis=1)], header, name, None, from_file)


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


def trim(cell: Any) -> Any:
    """Return text without stray spaces and with whole accents, and any other cell."""
    return unicodedata.normalize("NFC", cell).strip() if isinstance(cell, str) else cell
