"""Cut lines into cells where no separator does."""

import re

import numpy as np
import pandas as pd

from spatext.io._cells import Table, has_coordinates, role
from spatext.io._services import Service


def read_fields(text: str, service: Service, name: str) -> Table:
    """Cut a file at the places that its service has published."""
    lines = {i: s for i, s in enumerate(text.split("\n"), 1) if s.strip()}
    start = re.compile(service.start)
    for i, line in lines.items():
        if not start.match(line):
            raise ValueError(
                f"Row {i} of the {name} is not in the fixed-width form of "
                f"{service.name}, as the first is. Correct it, or download it again."
            )
    n_days = 31 if service.day_width else 1
    shifts = service.day_width * np.arange(n_days)
    width = max(last for _, last in service.fields.values()) + shifts[-1]
    letters = np.array([s.ljust(width) for s in lines.values()], f"U{width}")
    letters = letters.view("U1").reshape(len(lines), width)
    columns, is_daily = {}, False
    for title, (first, last) in service.fields.items():
        at = np.arange(first - 1, last) + (shifts if is_daily else shifts[:1])[:, None]
        cells = np.ascontiguousarray(letters[:, at]).view(f"U{last - first + 1}")
        codes, distinct = pd.factorize(cells.ravel())
        codes = codes if is_daily else codes.repeat(n_days)
        columns[title] = np.array([s.strip() for s in distinct], object)[codes]
        is_daily |= title == "element"
    body = pd.DataFrame(columns, np.repeat(list(lines), n_days), dtype=object)
    if service.day_width:
        months = columns["date"][::n_days].astype(int)
        lengths = pd.to_datetime(
            months.astype(str), format="%Y%m"
        ).days_in_month.to_numpy()
        days = np.arange(1, n_days + 1)
        body["date"] = (100 * months[:, None] + days).ravel()
        body = body[(days <= lengths[:, None]).ravel()]
    return Table(body.set_axis(range(len(columns)), axis=1), list(columns), name)


def with_tabs(text: str) -> str | None:
    """Put tabs between aligned columns, whose cells may be blank or have spaces."""
    lines = [re.sub(r"^[- =]+$", "", s.rstrip()) for s in text.split("\n")]
    for top, line in enumerate(lines[:200]):  # noqa: B007
        header = line.split()
        roles = list(map(role, header))
        if has_coordinates(header) or (len(header) > 1 and roles[0]):
            break
    else:
        return None
    rows = lines[top:]
    if all(len(row.split()) in (0, len(header)) for row in rows):
        return None
    cells = _aligned(rows, len(header))
    is_ruled = re.search(r"(?m)^[-=]+ [- =]+$", text)
    if cells is None and "name" in roles and (is_ruled or has_coordinates(header)):
        cells = [_around_name(row, roles.index("name"), len(header)) for row in rows]
    if cells is None:
        return None
    titles = [line.replace("\t", " ") for line in lines[:top]]
    return "\n".join([*titles, *map("\t".join, cells)])


def _aligned(rows: list[str], n_columns: int) -> list[list[str]] | None:
    """Cut where all rows are blank, if that gives each header a column."""
    width = max(map(len, rows))
    if width * len(rows) > 10 * sum(map(len, rows)):
        return None
    letters = np.array([row.ljust(width) for row in rows]).view("U1")
    used = (letters.reshape(len(rows), width) != " ").any(axis=0)
    runs = np.flatnonzero(np.diff(used, prepend=False, append=False)).reshape(-1, 2)
    starts = [a for a, b in runs if rows[0][a:b].strip()]
    if len(starts) != n_columns:
        return None
    cuts = list(zip([0, *starts[1:]], [*starts[1:], width], strict=True))
    return [[row[a:b].strip() for a, b in cuts] for row in rows]


def _around_name(row: str, name: int, n_columns: int) -> list[str]:
    """Give the spare words of a row to the station's name."""
    *cells, rest = row.split(None, name) or [""]
    last = re.split(r"\s{2,}", rest)
    if len(last) == 1 or len(last) > n_columns - name:
        last = rest.rsplit(None, n_columns - name - 1)
    cells += last
    return cells + [""] * (n_columns - len(cells)) * (len(cells) > name)
