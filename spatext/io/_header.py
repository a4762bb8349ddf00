"""Find a table's header and rows among the cells of a sheet, or name its columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatext.exceptions import DataWarning
from spatext.io._cells import (
    TIME_ROLES,
    Table,
    as_label,
    bare,
    has_coordinates,
    role,
    trim,
)
from spatext.io._dates import is_clock, is_date
from spatext.io._facts import stated
from spatext.io._numbers import is_number
from spatext.utils import Booleans, listing, show, warn

_MAX_TITLE_ROWS = 1000
_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|[mck]?m(?:/\w+)?|in(?:ch(?:es)?)?|ft|kt|knots|hpa|%"
    r"|°\w?|deg\w*|m[3³]/s|utc|[-=]{3,}",
    re.IGNORECASE,
)
_YEAR_MONTH_DAY = re.compile(
    r"(?:1[6-9]|2[0-2])\d\d (?:0?[1-9]|1[0-2]) (?:0?[1-9]|[12]\d|3[01])"
)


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
    distinct = np.array([*map(trim, distinct), ""], dtype=object)
    codes = codes.reshape(grid.shape)
    cells, filled = distinct[codes], (distinct != "")[codes]
    rows = np.flatnonzero(filled.any(axis=1))
    if len(rows) < 2:
        raise no_rows(name)

    top, first = _find_header(cells[rows[:_MAX_TITLE_ROWS]], filled[rows])
    if first >= len(rows):
        raise no_rows(name)
    last = rows[-1]
    while len(rows) > first + 1 and _is_footnote(cells[rows[-1]], rows[-1] < last):
        rows = rows[:-1]
    head = rows[first if top is None else top]
    above = (map(as_label, row) for row in cells[:head])
    titles = "\n".join(map((" " if separator == " " else "\t").join, above))
    if top is None:
        rows = rows[first:]
        body = cells[np.ix_(rows, filled[rows].any(axis=0))]
        table = Table(pd.DataFrame(body, rows + 1, dtype=object), [], name, separator)
        return _with_guessed_header(replace(table, titles=titles))

    header = _qualified(cells[rows[:first]], top)
    rows = rows[first:]
    columns = np.flatnonzero(filled[head] | filled[rows].any(axis=0))
    for j in columns[1:][np.diff(columns) > 1]:
        # Notes in the margin, beyond a blank column.
        is_titled = header[j] and not str(header[j]).endswith(":")
        if not is_titled and not any(
            map(is_number, pd.unique(cells[rows, j:].ravel()))
        ):
            columns = columns[columns < j]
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
    line = (lines[head], columns.tolist()) if head < len(lines) else None
    header = [header[j] for j in columns]
    return Table(body, header, name, separator, titles=titles, head=line)


def no_rows(name: str) -> ValueError:
    """The error for a file without data."""
    return ValueError(
        f"The {name} is empty: it must be a table with a header and at least one row."
    )


def _find_header(cells: Any, filled: Booleans) -> tuple[int | None, int]:
    """Return the positions of the header, if any, and of the first row of data.

    Where the rows have dates, the header is sought upward from the first of them, since
    the lines above a table may look like headers too. `cells` holds only the top rows.
    """
    # The lower rows show which columns the table uses.
    used: Any = filled[len(filled) // 2 :].any(axis=0)
    floor, first, k = _dated_rows(cells) or (0, None, 0)
    if first is not None:
        used = filled[first:].any(axis=0)
        wide = filled[:first, used].mean(axis=1) > 0.5
        named = [
            i for i in np.flatnonzero(wide) if _names_time(cells[i], k, used.sum())
        ]
        if named and all(
            not r[k] or _are_units(r) for r in cells[named[-1] + 1 : first]
        ):
            is_second = named[-1] - 1 in named and _are_units(cells[named[-1]])
            return int(named[-1] - is_second), first
        # Rows of coordinates may stand between a header and the times.
        spanning = cells[:first][filled[:first, used].all(axis=1), k]
        if not named and not has_coordinates(c for c in spanning if str(c)[0] != "#"):
            last = cells[first - 1]
            if not first or _is_remark(last, used):
                return None, first
            if wide[-1] and not _are_units(last) and not any(map(is_number, last)):
                return first - 1, first
    top = floor + _likeliest_header(cells[floor:], filled[floor : len(cells)], used)
    return top, top + 1 + (top + 1 < len(cells) and _are_units(cells[top + 1]))


def _date_width(row: Any, k: int) -> int:
    """The number of cells from `k` on that make up a date: 0, 1 or 3."""
    if is_date(row[k]):
        return 1
    return 3 * bool(_YEAR_MONTH_DAY.fullmatch(" ".join(map(as_label, row[k : k + 3]))))


def _dated_rows(cells: Any) -> tuple[int, int, int] | None:
    """The row after any dated facts, the first dated row, and its date's column."""
    columns = range(min(cells.shape[1], 6))
    k = next((k for row in cells[:-4:-1] for k in columns if _date_width(row, k)), None)
    if k is None:
        return None
    floor = 0
    while True:
        first = next(i for i in range(floor, len(cells)) if _date_width(cells[i], k))
        is_dated = [bool(_date_width(row, k)) for row in cells[first : first + 20]]
        end = first + [*is_dated, False].index(False)
        # The periods and places of a station may form a small table of their own.
        before, after = cells[max(first - 1, 0)], cells[min(end, len(cells) - 1)]
        is_inset = str(before[k]).endswith(":") and str(after[k]).endswith(":")
        if has_coordinates(map(bare, before)) and not any(map(is_number, after)):
            is_inset |= not has_coordinates(map(bare, after))
        if not (is_inset and any(is_dated[end - first :])):
            return (floor, first, k) if np.mean(is_dated) > 0.5 else None
        floor = end


def _names_time(row: Any, k: int, width: int) -> bool:
    """Whether a row is a header with a time in column `k`, and no stated fact."""
    texts = [str(cell) for cell in row if cell != ""]
    return (
        role(row[k]) in TIME_ROLES
        and not str(row[k]).endswith(":")
        and not (texts[0].startswith("#") and len(texts) < width)
        and not (len(texts) == 2 and is_number(texts[1]))
        and not any(is_date(text) and not text.isdecimal() for text in texts)
    )


def _is_remark(row: Any, used: Booleans) -> bool:
    """Whether the row above the data is a title, a comment or a fact, and no header."""
    texts = [str(cell) for cell in row if cell != ""]
    if texts[0].startswith("#"):
        return len(texts) != used.sum() or any(map(is_number, texts)) or ":" in texts[0]
    n_dates = sum(is_date(text) and not text.isdecimal() for text in texts)
    return (
        texts[0].endswith(":")
        or n_dates == 1
        or (len(texts) == 1 and row[used][0] != "")
    )


def _is_footnote(row: Any, has_note_below: bool) -> bool:
    """Whether a row is a comment, a lone sentence or its heading, with no values."""
    first, *others = (str(cell) for cell in row if cell != "")
    if has_note_below and not others and not re.search(r"\d", first):
        return True
    is_prose = re.match(r"#(?!N/?A)|\*|[^\W\d]{2}\S*(?: +\S+){4}", first)
    return bool(is_prose) and not any(is_number(c) or is_date(c) for c in others)


def _likeliest_header(cells: Any, filled: Booleans, used: Booleans) -> int:
    """The first row that spans the data, or a later one with a usual header."""
    counts = filled.sum(axis=1)
    # The corner may be blank.
    spans = filled[:, used][:, 1:].all(axis=1) & (counts > 1)
    nearly = (filled[:, used].mean(axis=1) > 0.5) & (counts > 1)
    for candidates in (spans, nearly):
        for i in np.flatnonzero(candidates)[:20]:
            roles = set(map(role, cells[i])) & {"station", *TIME_ROLES}
            # A line such as "Date, 2024-05-01" is a title if the next is wider.
            is_title = not spans[i] and counts[i] == 2 and spans.any()
            if (roles or has_coordinates(cells[i])) and not is_title:
                return int(i)
    return int(spans.argmax() if spans.any() else counts.argmax())


def _are_units(row: Any) -> bool:
    texts = [str(cell) for cell in row]
    if any(re.match(r"[-+−.,]?\d", text) for text in texts):
        # The RDB format gives each column's width and type, as in 15s.
        return all(re.fullmatch(r"\d+[sdn]", text) for text in texts)
    if not texts[0] and not any(map(role, texts)):
        return not any(re.search(r"\d\d", text) for text in texts)
    # A lone M stands for a missing value.
    return any(text != "M" and _UNIT.fullmatch(text) for text in texts)


def _qualified(rows: Any, top: int) -> list[Any]:
    """The header in row `top`, with the lines over and under it if its names repeat."""
    header = rows[top].tolist()
    names = [name for name in header if name != ""]
    if len(set(names)) == len(names):
        return header
    start = top - bool(top and rows[top - 1, 0] == "")
    words = (" ".join(map(as_label, each)) for each in rows[start:].T)
    return [
        h if role(h) else " ".join(w.split())
        for h, w in zip(header, words, strict=True)
    ]


def _with_guessed_header(table: Table) -> Table:
    """Name the columns of a file without a header, by their cells and its titles."""
    rows = table.body.iloc[:200].to_numpy()
    header = [f"column {j + 1}" for j in range(rows.shape[1])]
    k = next(j for j in range(len(header)) if _date_width(rows[0], j))
    times = ["date"] if _date_width(rows[0], k) == 1 else ["year", "month", "day"]
    if k and table.body[0].duplicated().any():
        header[0] = "station"
    for part, most in {"hour": 24, "minute": 59}.items():
        if (j := k + len(times)) >= len(header) - 1:
            break
        if part == "hour" and is_clock(rows[0, j]):
            times.append("time")
            break
        texts = list(map(as_label, rows[:, j]))
        is_whole = all(text.isdecimal() and int(text) <= most for text in texts)
        if not is_whole or not pd.DataFrame(rows[:, :j]).duplicated().any():
            break
        times.append(part)
    header[k : k + len(times)] = times
    names = {key.lower(): text for key, text in stated(table, "column").items()}
    for j in range(k + len(times), len(header)):
        has_numbers = any(map(is_number, table.labels(j).unique()))
        header[j] = names.get(header[j], header[j] if has_numbers else "flag")
    return replace(table, header=header, is_guessed=not names)
