"""Read the table that says where the stations are, and match its labels."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype

from spatext.core import GEOGRAPHIC, check_unique, usual_axis
from spatext.exceptions import DataWarning
from spatext.io._cells import LABEL_ROLES, Table, as_label, counts_rows, role
from spatext.io._numbers import Missing, decimal_mark, is_number, to_numbers
from spatext.utils import show, stations_named, warn

_WITH_UNIT = re.compile(r"(.*\d)\s*(k?m|ft|°)")
_DEGREES = re.compile(
    r"([-+−NSEW]?) *(\d+(?:[.,]\d+)?)(?: *[°º:d ] *(\d\d?(?:[.,]\d+)?)"
    r"(?: *['′’:m ] *(\d\d?(?:[.,]\d+)?))?)?[ °º'′’\"″”]*([NSEW]?)"
)


def loose(label: str) -> str:
    """Return what is left of a label after retyping, or a spreadsheet's help."""
    number = re.fullmatch(r"0*(\d+?)(?:\.0)?", label)
    return number[1] if number else " ".join(label.casefold().split())


def count_among(labels: Iterable[str], known: set[str]) -> int:
    """Count the distinct labels whose loose form is known."""
    return sum(loose(label) in known for label in set(labels))


def match_labels(recorded: pd.Index, listed: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Respell the labels of the values and of the stations table alike.

    An exact match comes first, so that stations 01 and 1 can both exist. The table
    may list stations that have no records.
    """
    counts = Counter(map(loose, listed))
    by_key = {loose(label): label for label in listed if counts[loose(label)] == 1}
    exact = set(listed)
    found = {
        label: label if label in exact else by_key.get(loose(label))
        for label in recorded.unique()
    }
    if absent := [label for label, match in found.items() if match is None]:
        raise ValueError(
            f"The stations table lacks {stations_named(absent)}. Add them, or "
            "correct the labels."
        )
    # The list's spelling stands, unless it has lost its leading zeros.
    spelling = {label: label for label in listed}
    for label, match in found.items():
        if label.isdecimal() and len(label) > len(spelling[match]):
            spelling[match] = label
    respelled = {label: spelling[match] for label, match in found.items()}
    return recorded.map(respelled), listed.map(spelling)


def keep_recorded(
    table: Table, labels: pd.Index, recorded: pd.Index
) -> tuple[pd.Index, Table]:
    """Cut a catalogue down to the stations that have records."""
    kept = labels.isin(recorded)
    check_unique(labels[kept], "The stations of the stations table")
    if not kept.all():
        warn(
            f"{kept.sum()} of the {len(kept)} stations of the {table.name} have "
            f"records. The values lack {stations_named(labels[~kept])}.",
            DataWarning,
        )
    return labels[kept], table.take(kept)


def station_labels(table: Table, column: int) -> pd.Index:
    """Return a column of station labels, none of which may be blank."""
    labels = table.labels(column)
    if (blank := labels == "").any():
        raise ValueError(
            f"The station in row {table.body.index[blank.argmax()]} of the "
            f"{table.name} has no label. Give it one, or remove it if it is a note."
        )
    return labels.rename(table.title(column) or None)


def split_labels(table: Table, mentioned: set[str]) -> tuple[pd.Index, Table]:
    """Part the labels from the other columns, given those that the values mention."""
    if table.from_file and sum(map(is_number, table.header)) > 1:
        raise ValueError(
            f"The {table.name} has numbers where its header should be. Add a row such "
            "as station,lon,lat above the stations."
        )
    columns = range(len(table.header))
    others = [j for j in columns if role(table.header[j]) != "coordinate"]
    candidates = table.find("station") + table.find("name")
    others = [j for j in others if not is_float_dtype(table.body.iloc[:, j])]
    # In a long list, some height is sure to equal a station's number.
    candidates += [j for j in others if not candidates or table.labels(j).is_unique]
    if not candidates:
        if table.from_file:
            raise ValueError(
                f"The {table.name} has no column of labels. Add one named station."
            )
        return pd.RangeIndex(len(table.body)).astype(str), table
    column = max(candidates, key=lambda j: count_among(table.labels(j), mentioned))
    labels = station_labels(table, column)
    if not mentioned:
        check_unique(labels, "The stations of the stations table")
    rest = [j for j in columns if j != column and not counts_rows(table, j)]
    return labels, table.take(columns=rest)


def read_station_list(
    table: Table, labels: pd.Index, decimal: str | None, missing: Missing
) -> pd.DataFrame:
    """Return X from the stations' coordinates and covariates."""
    titles = pd.Index([table.title(j) for j in range(len(table.header))])
    check_unique(titles, f"The columns of the {table.name}")
    body = table.body.set_axis(range(len(titles)), axis=1)
    for j, title in enumerate(titles):
        if (axis := usual_axis(title)) in GEOGRAPHIC and body[j].dtype.kind == "O":
            body[j] = [_decimal_degrees(cell, axis) for cell in body[j]]
    table = replace(table, body=body)
    if table.service is not None and table.service.is_list:
        missing = missing.with_words(table.service.missing)
    # Degrees have no thousands, so they settle the meaning of 47,378.
    degrees = table.take(columns=[usual_axis(each) in GEOGRAPHIC for each in titles])
    marks = re.findall(
        "[.,]",
        "".join(c for c in degrees.body.to_numpy(object).ravel() if isinstance(c, str)),
    )
    mark = decimal_mark(table, marks[0] if marks else decimal)
    columns = {
        j: _read_column(table.take(columns=[j]), labels, mark, missing)
        for j in range(len(titles))
    }
    return pd.DataFrame(columns, labels).set_axis(titles, axis=1)


def _decimal_degrees(cell: Any, axis: str | None) -> Any:
    """Read degrees, minutes, seconds and a hemisphere; leave any other cell."""
    match = _DEGREES.fullmatch(cell) if isinstance(cell, str) else None
    if match is None or is_number(cell):
        return cell
    before, *parts, after = match.groups(default="")
    if (before and after) or before + after not in "+-−" + ("NS", "EW")[axis == "lon"]:
        return cell
    degrees, minutes, seconds = (float(p.replace(",", ".") or 0) for p in parts)
    if max(minutes, seconds) > 60 or (parts[1] and not parts[0].isdecimal()):
        return cell
    sign = -1 if before + after in ("-", "−", "S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def _read_column(table: Table, labels: pd.Index, mark: str, missing: Missing) -> Any:
    cells, (header,) = table.body.iloc[:, 0], table.header
    if isinstance(cells.dtype, pd.CategoricalDtype) or cells.dtype.kind in "bmM":
        return cells.array
    texts = table.labels(0)
    units = [_WITH_UNIT.fullmatch(text) for text in texts if text]
    if len({match and match[2] for match in units}) == 1 and units[0]:
        bare = texts.str.replace(_WITH_UNIT, r"\1", regex=True)
        table = replace(table, body=pd.DataFrame(bare, cells.index, dtype=object))
    numbers, is_text = to_numbers(table, mark, missing)
    numbers, is_text = numbers[:, 0], is_text[:, 0]

    if is_text.any():
        # A column of names is a covariate, but one of mostly numbers has a typo.
        is_typo = is_text.sum() <= np.isfinite(numbers).sum()
        kind = role(header)
        if kind != "coordinate" and (
            kind in LABEL_ROLES or table.service or not is_typo
        ):
            return texts.where(texts != "").array
        i = int(is_text.argmax())
        raise ValueError(
            f"The {table.name} has the text {show(as_label(cells.iloc[i]))} among the "
            f"numbers of column {show(header)}, at station {show(labels[i])} (row "
            f"{cells.index[i]}). Write a plain number, or leave the cell empty."
        )

    if missing.codes and role(header) == "coordinate":
        # A code of the values, such as 0 or -99.9, may be a true coordinate too.
        others = numbers[~np.isin(numbers, missing.codes) & np.isfinite(numbers)]
        if others.size:
            extent = 2 * float(np.ptp(others))
            apart = [x for x in missing.codes if abs(x - others.mean()) > extent]
            missing = replace(missing, codes=apart or None)
    missing.mask(
        numbers,
        lambda coded: f"in column {show(header)} ({stations_named(labels[coded])})",
    )
    if np.isnan(numbers).any():
        return numbers
    if cells.dtype.kind in "iuf":
        return cells.array
    is_whole = texts.str.fullmatch(r"[-+]?\d{1,15}").all()
    return numbers.astype(np.int64) if is_whole else numbers
