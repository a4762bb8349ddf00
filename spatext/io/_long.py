"""Read the rows of a long table, once the job of each column is known."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spatext.exceptions import DataWarning
from spatext.io._cells import Table, as_label, bare, plain_word, role
from spatext.io._dates import row_times
from spatext.io._facts import stated
from spatext.io._numbers import Missing
from spatext.io._station_list import loose
from spatext.utils import Booleans, Floats, listing, show, warn

_FLAG = re.compile(
    r"(?i).*(?:flags?|flagg|quality|attributes|_cd|[_ ]qc|品質情報.*)"
    r"|q_(?:flag|[a-z]{2})|(?:qc|qa|quality|qualifiers?)(?:[\W_].*)?"
    r"|kvalitet|kwaliteit|qualit(?:ät|é|à)\w*|calidad|qualidade|sym(?:bol)?|grade"
    r"|(?:prüf)?status|state of value"
)


@dataclass(frozen=True)
class Columns:
    """Positions in a long table; `station` is None in the file of one station."""

    station: int | None
    times: dict[int, str]
    value: int
    places: list[int]
    flags: dict[int, str]
    element: int | None
    unread_flags: list[int]
    zone: int | None


@dataclass
class Reading:
    """The user's choices, and what has been learnt from the files so far."""

    layout: str
    value: str | None
    dayfirst: bool | None
    decimal: str | None
    missing: Missing
    keep_flagged: bool
    has_many: bool
    known: set[str] = field(default_factory=set)
    counts: Counter[str] = field(default_factory=Counter)
    #: For each name of a value, each unit, and for tenths or not: the first file.
    quantities: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    tenths: dict[bool, str] = field(default_factory=dict)
    lacking: list[str] = field(default_factory=list)
    _calendars: dict[Any, pd.Series] = field(default_factory=dict)

    def times(self, table: Table, columns: dict[int, str]) -> pd.Index:
        """Return the rows' times. Stations share them, so each is parsed once."""
        keys = _time_keys(table, columns) if self.has_many else None
        if keys is None:
            return row_times(table, columns, self.dayfirst)
        form = (*(table.header[j] for j in columns), *columns.values(), keys.dtype.kind)
        seen = self._calendars.get(form)
        at = np.full(len(keys), -1)
        if seen is not None:
            # Most files hold one run of the times seen before.
            start = seen.index.get_indexer(keys[:1])[0]
            if (run := seen.iloc[start : start + len(keys)]).index.equals(keys):
                return pd.DatetimeIndex(run.array, name=seen.name)
            at = seen.index.get_indexer(keys)
        if (new := (at < 0) & (~keys.duplicated() if at.min() < 0 else False)).any():
            times = row_times(table.take(new), columns, self.dayfirst)
            if not isinstance(times, pd.DatetimeIndex) or times.tz is not None:
                return row_times(table, columns, self.dayfirst)
            seen = pd.concat([seen, times.to_series(keys[new])]).sort_values()
            self._calendars[form] = seen
            at = seen.index.get_indexer(keys)
        assert seen is not None
        return pd.DatetimeIndex(seen.array.take(at), name=seen.name)

    def screen(self, numbers: Floats, cells: Table, failed: Booleans | None) -> None:
        """Apply what a file or its service says of the values: codes, flags, unit."""
        service, name = cells.service, str(cells.header[0])
        codes = Missing.of(stated(cells, "missing").values()).codes or []
        # A count, as in "Missing values: 12", is no code.
        codes = [code for code in codes if code < 0 or f"{code:g}".startswith("99")]
        if service is not None:
            codes += [code for code in service.missing if not isinstance(code, str)]
            codes += [c for n, c in service.codes.items() if re.fullmatch(n, name)]
        if codes:
            numbers[np.isin(numbers, codes)] = np.nan
        if failed is None:  # Only a long table has flags, and one quantity.
            return
        self.quantities.setdefault(name, cells.name)
        in_header = re.findall(r"[(\[]([^()]*)[)\]]$", name)
        for unit in [*in_header, *stated(cells, "unit").values()][:1]:
            self.units.setdefault(unit, cells.name)
        if service is not None:
            failed = failed & ~np.isnan(numbers[:, 0])
            if not self.keep_flagged and failed.any():
                numbers[failed] = np.nan
                self.counts[
                    f"values of {name} are taken as missing, since {service.name} "
                    f"flags them as {service.failure}. Pass keep_flagged=True to keep "
                    "them."
                ] += int(failed.sum())
            if re.fullmatch(service.trace, name) and (trace := numbers == -1).any():
                numbers[trace] = 0
                self.counts[
                    f"values of {name} are -1, which is {service.name}'s mark of a "
                    "trace, and are taken as 0."
                ] += int(trace.sum())
        # Zeros show no unit. A file with decimals was converted after its download.
        if (np.abs(numbers) > 0).any():
            in_tenths = bool(service and re.fullmatch(service.tenths, name, re.I))
            in_tenths = in_tenths and not (np.abs(numbers - np.rint(numbers)) > 0).any()
            self.tenths.setdefault(in_tenths, cells.name)

    def report(self) -> None:
        """Say once what holds for many files."""
        names = list(self.quantities)
        kinds = {name.casefold(): file for name, file in self.quantities.items()}
        if len(kinds) > 1:
            first, second, *_ = kinds.values()
            raise ValueError(
                f"The {first} and the {second} hold different quantities, "
                f"{listing(names)}. Choose one with value=, or give them one name if "
                "they are the same."
            )
        if len(self.tenths) > 1:
            raise ValueError(
                f"The {self.tenths[True]} is in tenths, but the {self.tenths[False]} "
                "is not. Read them apart, and bring them to one unit."
            )
        if len(set(map(plain_word, self.units))) > 1:
            (first, one), (second, other), *_ = self.units.items()
            warn(
                f"The {one} gives its unit as {show(first)}, but the {other} as "
                f"{show(second)}. The values are left as they are; bring the rows of y "
                "to one unit.",
                DataWarning,
            )
        if self.lacking:
            warn(
                f"{len(self.lacking)} files have no {show(self.value)} and are left "
                f"out, first the {self.lacking[0]}.",
                DataWarning,
            )
        for message, count in self.counts.items():
            warn(f"{count} {message}", DataWarning)
        if True in self.tenths:
            warn(
                f"The values of {names[0]} are in tenths of their unit, such as 0.1 mm "
                "or 0.1 °C, and are left so. Levels will be in tenths too, unless the "
                "values are divided by 10.",
                DataWarning,
            )


class AbsentValue(ValueError):
    """A file lacks what `value` names, as some files of a network may."""


def _time_keys(table: Table, columns: dict[int, str]) -> pd.Index | None:
    """One key for each row's time, if it means the same in every file."""
    parts = [table.body.iloc[:, j] for j, part in columns.items() if part]
    if not re.match(r"\d{4}(?:$|\D|\d{4})", as_label(parts[0].iloc[0])):
        return None
    if all(as_label(part.iloc[0]).isdecimal() for part in parts):
        try:
            keys, *rest = [part.to_numpy().astype(np.int64) for part in parts]
        except (ValueError, TypeError):
            return None
        if any(part.dtype.kind == "f" for part in parts):
            return None
        for part in rest:
            if part.min() < 0 or part.max() > 99:
                return None
            keys = 100 * keys + part
        return pd.Index(keys)
    return pd.Index(parts[0], dtype=object) if len(parts) == 1 else None


def is_flag(header: Any) -> bool:
    """Whether a header seems to be that of quality flags."""
    return bool(_FLAG.fullmatch(bare(header)))


def flag_columns(table: Table, column: int) -> dict[int, str]:
    """Return the columns of flags on a column, with the flags that fail a value."""
    flags = table.service.flags if table.service else {}
    name = bare(table.header[column])
    wanted = {title.format(name).casefold(): bad for title, bad in flags.items()}
    titles = [str(header).casefold() for header in table.header]
    return {j: wanted[t] for j, t in enumerate(titles) if t in wanted and j != column}


def unread_flags(table: Table, value: int) -> list[int]:
    """Return the columns of flags that may bear on a value, and are not understood."""
    names = [bare(header).casefold() for header in table.header]
    flags = [j for j, header in enumerate(table.header) if is_flag(header)]
    measured = [j for j in range(len(names)) if j not in flags]
    understood = {k for j in measured for k in flag_columns(table, j)}
    found = []
    for j in set(flags) - understood - {value, *table.find("zone")}:
        # Flags that bear the name of a column are on that column alone.
        owners = [
            k
            for k in measured
            if re.match(rf"(?:q_)?{re.escape(names[k])}(?:[\W_]|$)", names[j])
        ]
        if not owners or value == max(owners, key=lambda k: len(names[k])):
            found.append(j)
    return sorted(found)


def note_unread_flags(table: Table, columns: Columns, reading: Reading) -> None:
    """Count the values beside flags whose meaning is not known."""
    for j in [] if reading.keep_flagged else columns.unread_flags:
        if matches(table, j, ".+").any():
            reading.counts[
                f"rows are read without regard to the column {show(table.header[j])}, "
                "whose flags' meaning is not known. If its legend marks some values as "
                "wrong, empty those; pass keep_flagged=True to accept the rest."
            ] += len(table.body)


def matches(table: Table, column: int, pattern: str) -> Booleans:
    """Whether each cell of a column matches a regular expression."""
    codes, cells = pd.factorize(table.body.iloc[:, column])
    found = [bool(re.fullmatch(pattern, as_label(cell))) for cell in cells]
    return np.array([*found, False])[codes]


def element_column(table: Table) -> int | None:
    """Return the column that says what each row measures."""
    found = [j for j, h in enumerate(table.header) if role(h) == "element"]
    return found[0] if found else None


def choose_element(table: Table, columns: Columns, value: str | None) -> Table:
    """Keep the rows of one element, whose name becomes that of the values."""
    if columns.element is None:
        return table
    labels = table.labels(columns.element)
    elements = labels.unique().tolist()
    chosen = elements
    if value is not None and loose(value) != loose(str(table.header[columns.value])):
        chosen = [each for each in elements if loose(each) == loose(value)]
    if len(chosen) != 1:
        raise (ValueError if chosen else AbsentValue)(
            f"The column {show(table.header[columns.element])} of the {table.name} has "
            f"{'several elements' if chosen else f'no {show(value)}'}. Choose among "
            f"{listing(elements)} with value=."
        )
    header = list(table.header)
    header[columns.value] = chosen[0]
    return replace(table.take(np.asarray(labels == chosen[0])), header=header)
