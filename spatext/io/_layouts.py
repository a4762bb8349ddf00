"""Find the stations, the times and the values in each layout of a table."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatext.core import without_summer_time
from spatext.exceptions import DataWarning
from spatext.io._cells import (
    LABEL_ROLES,
    Table,
    as_label,
    bare,
    counts_rows,
    has_coordinates,
    role,
)
from spatext.io._dates import looks_like_time, read_times, row_times, time_columns
from spatext.io._facts import stated, stated_place
from spatext.io._long import (
    AbsentValue,
    Columns,
    Reading,
    choose_element,
    element_column,
    flag_columns,
    is_flag,
    matches,
    note_unread_flags,
    unread_flags,
)
from spatext.io._numbers import is_number
from spatext.io._station_list import count_among, loose, station_labels
from spatext.io._zones import with_zones, zone_in
from spatext.utils import Booleans, listing, show, warn

_SAMPLE = 50


@dataclass(frozen=True, eq=False)
class Records:
    """The cells that hold values, with the station and the time of each.

    Attributes
    ----------
    cells : Table
        The values, as they lie in the source.
    stations, times : Index
        One for each row of `cells`, or for each column, as the layout has it.
    places : Table
        What else the source says about each of `stations`.
    layout : {"across", "down", "long"}
    columns : Columns, optional
        The jobs of a long table's columns.
    failed : ndarray of bool, optional
        The rows of a long table whose flags fail them.
    zone : str, optional
        The time zone of `times`, if the source states one and they do not.
    source : Table, optional
        All the columns of a long table.
    """

    cells: Table
    stations: pd.Index
    times: pd.Index
    places: Table
    layout: str
    columns: Columns | None = None
    failed: Booleans | None = None
    zone: str | None = None
    source: Table | None = None

    def positions(self, row: int, column: int) -> tuple[int, int]:
        """Return the positions of a cell's station and time."""
        station = column if self.layout == "across" else row
        return station, column if self.layout == "down" else row


def mentioned_labels(table: Table) -> set[str]:
    """Return the loose form of whatever may be a station's label."""
    labels = set(map(as_label, table.header))
    for j in table.find(*LABEL_ROLES) or {0} - set(time_columns(table)):
        labels.update(table.labels(j).unique().tolist())
    labels.update(stated(table, *LABEL_ROLES).values())
    return set(map(loose, labels))


def name_parts(file_name: str) -> list[str]:
    """Return a file's name without its ending, and then its words and numbers."""
    stem = re.sub(r"(?:\.[A-Za-z]\w{0,6})?(?:\.gz)?$", "", file_name, count=1)
    return [
        stem,
        *re.split(r"[\W_]+", stem),
        *re.findall(r"^\d+|(?<=[^\W\d_]{3})\d+", stem),
    ]


def _own_label(table: Table, file_name: str, reading: Reading) -> str | None:
    """The station of a file that names it in its titles or its name, or None."""
    known, times = reading.known, list(time_columns(table))
    if (
        reading.layout not in ("auto", "long")
        or not times
        or table.find(*LABEL_ROLES)
        or count_among(map(as_label, table.header), known)
        or has_coordinates(table.body.iloc[:_SAMPLE, 0])
    ):
        return None
    column = _station_column(table, known)
    if column is not None and (
        not _holds_numbers(table, column)
        or table.body.iloc[:, times].duplicated().any()
    ):
        return None
    label = label_of(table, file_name, known)
    if loose(label) in known or reading.has_many:
        return label
    if not known and (
        has_coordinates(stated_place(table))
        or (
            has_coordinates(table.header)
            and not table.body.iloc[:, times].duplicated().any()
        )
    ):
        return label or "1"
    if reading.value is None and not (table.is_guessed or table.service):
        return None
    if not known:  # The lack of a place is told later.
        return label or "1"
    if len(known) == 1 and not stated(table, "station"):
        return next(iter(known))
    raise ValueError(
        f"The {table.name} has no column of stations, and neither its name nor a line "
        "above its header names a listed station. Add a column named station, or name "
        "the file after its station. If its columns are stations, leave out value=."
    )


def label_of(table: Table, file_name: str, known: set[str]) -> str:
    """Return the label in a file's titles or, failing that, in its name."""
    titled = [*stated(table, "station").values(), *stated(table, "name").values()]
    stem, *parts = name_parts(file_name)
    for label in [*titled, stem]:
        if loose(label) in known:
            return label
    found = {loose(part): part for part in parts if loose(part) in known}
    if titled or not found:
        return [*titled, stem][0]
    if len(found) > 1:
        raise ValueError(
            f"The name of the {table.name} fits {listing(found.values())} among the "
            "stations. Name the file after its station alone, or add a column station."
        )
    return found.popitem()[1]


def find_records(table: Table, reading: Reading, file_name: str) -> Records:
    """Take a table apart."""
    if not table.is_guessed:
        return _find_records(table, reading, file_name)
    guess = f"no header row, so the columns are taken as {listing(table.header)}"
    try:
        records = _find_records(table, reading, file_name)
    except ValueError as error:
        raise type(error)(
            f"The {table.name} has {guess}. Add a header if that is wrong. {error}"
        ) from error
    read = show(records.cells.header[0])
    reading.counts[
        f"rows have {guess}, and the values are those of {read}. Add a header if that "
        "is wrong."
    ] += len(table.body)
    return records


def _find_records(table: Table, reading: Reading, file_name: str) -> Records:
    """Read a table's records in the layout that is given, or else guessed."""
    known, layout = reading.known, reading.layout
    dayfirst, value = reading.dayfirst, reading.value
    first, *others = table.header
    if table.from_file and looks_like_time(first) and all(map(is_number, others)):
        raise ValueError(
            f"The {table.name} has no header row: its first row is "
            f"{listing(table.header)}. Add a row that names the columns, such as "
            "year,month,day,rain."
        )
    if counts_rows(table, 0) and (time_columns(table) or table.find("station")):
        table = replace(table.take(columns=slice(1, None)), head=None)
    label = _own_label(table, file_name, reading)
    if layout == "auto":
        is_long = label is not None or table.service or table.is_guessed
        layout = "long" if is_long else _guess_layout(table, known)
    if layout == "long":
        columns = _long_columns(table, known, value, label is not None)
        return read_long(table, columns, reading, label or "")
    if value is not None:
        raise ValueError(
            f"value={value!r} chooses a column of a long table, but the {table.name} "
            f"has its stations {layout}. Leave it out or, if the table is long, name "
            "its columns of labels and of times station and date."
        )
    read = _read_times_in_columns if layout == "across" else _read_times_in_rows
    return read(table, known, dayfirst)


def _is_station(table: Table, column: int, known: set[str]) -> bool:
    return loose(as_label(table.header[column])) in known


def _time_columns(table: Table, known: set[str]) -> dict[int, str]:
    parts = time_columns(table).items()
    return {j: part for j, part in parts if not _is_station(table, j, known)}


def _holds_times(table: Table, column: int) -> bool:
    cells = table.body.iloc[:_SAMPLE, column]
    return sum(map(looks_like_time, cells)) > len(cells) / 2


def _holds_numbers(table: Table, column: int) -> bool:
    return any(map(is_number, table.labels(column).unique()))


def _station_column(table: Table, known: set[str]) -> int | None:
    """The column with most known labels, or else one with a usual header."""
    named = table.find("station") + table.find("name")
    named = [j for j in named if not _is_station(table, j, known)]
    if named:
        return max(named, key=lambda j: count_among(table.labels(j).unique(), known))
    times = time_columns(table)
    for j in range(min(len(table.header), 5)):
        labels = table.labels(j).unique()
        if j not in times and count_among(labels, known) > len(labels) / 2:
            return j
    return None


def _guess_layout(table: Table, known: set[str]) -> str:
    if has_coordinates(table.body.iloc[:_SAMPLE, 0]):
        return "across"
    in_header = count_among(map(as_label, table.header), known)
    is_named = not all(_is_station(table, j, known) for j in table.find(*LABEL_ROLES))
    if in_header and not is_named and _time_columns(table, known):
        return "across"
    column = _station_column(table, known)
    if column is None:
        if _time_columns(table, known) or not has_coordinates(table.header):
            return "across"
        return "down"
    if _time_columns(table, known):
        return "long"
    is_dated = any(map(looks_like_time, table.header))
    if not in_header:
        return "down" if is_dated else "long"
    if not is_dated or count_among(table.labels(column), known) < in_header:
        return "across"
    if is_named or in_header < len(known):
        return "down"
    raise ValueError(
        f"The stations' labels are both in the header and in a column of the "
        f"{table.name}. Pass layout='across' or layout='down'."
    )


def _read_times_in_columns(
    table: Table, known: set[str], dayfirst: bool | None
) -> Records:
    columns = _time_columns(table, known)
    if not columns and _is_station(table, 0, known):
        raise ValueError(
            f"The {table.name} has no times. Put years or dates in its first column."
        )
    columns = columns or {0: "date"}
    zone = _zone_column(table, known)
    others = [j for j in range(len(table.header)) if j not in (*columns, zone)]
    unknown = [j for j in others if known and not _is_station(table, j, known)]
    notes = [j for j in unknown if not _holds_numbers(table, j)]
    # With any station unaccounted for, a column of text is more likely a mistake.
    if notes and len(others) - len(notes) >= len(known):
        warn(
            f"The columns {listing([table.header[j] for j in notes])} of the "
            f"{table.name} are left out: they hold no number, and are not among the "
            "stations.",
            DataWarning,
        )
        kept = [j for j in range(len(table.header)) if j not in notes]
        return _read_times_in_columns(table.take(columns=kept), known, dayfirst)
    cells = table.take(columns=others)
    stations = pd.Index([as_label(header) for header in cells.header], dtype=str)

    # Rows of coordinates and covariates may stand between the header and the times.
    titles = table.take(slice(_SAMPLE)).labels(min(columns)).tolist()
    start = next((i for i, title in enumerate(titles) if looks_like_time(title)), 0)
    start = start if has_coordinates(titles[:start]) else 0
    above = cells.body.iloc[:start].set_axis(titles[:start]).T
    above = above.loc[:, (above != "").any()].set_axis(
        cells.body.index[:1].repeat(len(above))
    )
    places = replace(table, body=above, header=above.columns.tolist())
    rows = slice(start, None)
    dated = table.take(rows)
    times, stated_zone = _on_one_clock(
        row_times(dated, columns, dayfirst), dated, columns, zone
    )
    if role(times.name) in LABEL_ROLES:
        times = _name_time_index(times)
    return Records(
        cells.take(rows),
        stations.rename("station"),
        times,
        places,
        "across",
        zone=stated_zone,
    )


def _read_times_in_rows(
    table: Table, known: set[str], dayfirst: bool | None
) -> Records:
    column = _station_column(table, known) or 0
    rest = [j for j in range(len(table.header)) if j != column]
    dated = [
        j
        for j in rest
        if looks_like_time(table.header[j]) or str(table.header[j])[:1].isdecimal()
    ]
    if not dated:
        raise ValueError(
            f"The {table.name} has no times: no header is a year or a date. Check that "
            "the values and the stations are not swapped, or pass layout=."
        )
    # A header among the times is a misspelt time, and must not pass as a covariate.
    columns = [j for j in rest if dated[0] <= j <= dated[-1]]
    cells = table.take(columns=columns)
    times = read_times(
        cells.header,
        dayfirst,
        lambda j: f"Column {columns[j] + 1} of the {table.name}",
        table.epoch,
    )
    places = table.take(columns=sorted(set(rest) - set(columns)))
    if known and (unused := [title for title in places.header if not role(title)]):
        warn(
            f"The columns {listing(unused)} of the {table.name} are left out, since "
            "their headers are no times. Covariates belong in the stations table.",
            DataWarning,
        )
    return Records(
        cells,
        station_labels(table, column),
        _name_time_index(without_summer_time(times)),
        places,
        "down",
    )


def _long_columns(
    table: Table, known: set[str], value: str | None, is_one_station: bool
) -> Columns:
    headers, element = table.header, element_column(table)
    column = None if is_one_station else _station_column(table, known) or 0
    if element is not None and _holds_numbers(table, element) and not table.service:
        element = None
    rest = [j for j in range(len(headers)) if j not in (column, element)]
    flags = {k for j in rest for k in flag_columns(table, j)}
    chosen = []
    if value is not None:
        key = loose(str(value))
        chosen = [j for j in rest if loose(str(headers[j])) == key]
        chosen = chosen or [j for j in rest if loose(bare(headers[j])) == key]
        if not chosen and element is None:
            names = [headers[j] for j in rest if j not in flags]
            raise AbsentValue(
                f"The {table.name} has no column {show(value)}. Choose among "
                f"{listing(names)} with value=."
            )
    rest = [j for j in rest if j not in flags]
    rest = [j for j in rest if j not in chosen]
    columns = {j: part for j, part in time_columns(table).items() if j in rest}
    zone = _zone_column(table, known)
    free = [j for j in rest if j not in (*columns, zone)]
    free = [j for j in free if role(headers[j]) != "coordinate"]
    if not columns:
        columns = dict.fromkeys([j for j in free if _holds_times(table, j)][:1], "date")
    if not columns:
        raise ValueError(
            f"The {table.name} has no times among its columns, {listing(headers)}. "
            "Name one of them date or year, and check that the values and the "
            "stations are not swapped."
        )

    rest = [j for j in rest if j not in columns]
    is_idle = False
    if table.service:
        # A gauge that is out of order has a steady value, and is no covariate.
        steady = [j for j in rest if str(headers[j]).lower() == "elevation"]
        steady += [j for j in rest if role(headers[j]) in LABEL_ROLES]
    else:
        groups = np.zeros(len(table.body), dtype=int)
        if column is not None:
            groups = pd.factorize(station_labels(table, column))[0]
        steady = [j for j in rest if _is_steady(table, j, groups)]
        # What one station's file happens to hold constant is no fact of its place.
        is_idle = is_one_station and bool(table.is_guessed or stated_place(table))
    if not chosen:
        free = [j for j in free if j in rest and role(headers[j]) not in LABEL_ROLES]
        # A service leaves a column blank where a station lacks that instrument.
        blank = [j for j in free if table.service and (table.labels(j) == "").all()]
        numeric = [j for j in free if j in blank or _holds_numbers(table, j)]
        numeric = [j for j in numeric if not is_flag(headers[j])] or numeric
        chosen = [j for j in numeric if j not in steady] or numeric or free
        if element is not None:
            chosen = [j for j in free if loose(str(headers[j])) == "value"] or chosen
    if len(chosen) != 1:
        found = listing([headers[j] for j in chosen]) or "none"
        raise ValueError(
            f"The {table.name} is a long table, and needs one column of values; it has "
            f"{found}. Choose one with value=, or another layout with layout=."
        )
    kept = [
        j
        for j in rest
        if (j in steady and not is_idle) or role(headers[j]) == "coordinate"
    ]
    places = [j for j in kept if j not in chosen]
    return Columns(
        column,
        columns,
        chosen[0],
        places,
        flag_columns(table, chosen[0]),
        element,
        unread_flags(table, chosen[0]),
        zone,
    )


def _zone_column(table: Table, known: set[str]) -> int | None:
    """The column of time zones. Tz is also the period of waves."""
    for j in table.find("zone"):
        cells = map(as_label, table.body.iloc[:_SAMPLE, j])
        is_measured = any(is_number(cell) and cell[0].isdecimal() for cell in cells)
        if not is_measured and not _is_station(table, j, known):
            return j
    return None


def _on_one_clock(
    times: pd.Index, table: Table, columns: dict[int, str], zone: int | None
) -> tuple[pd.Index, str | None]:
    """Return the rows' times free of changes of zone, and their one zone if stated."""
    zones = [z for j in columns if columns[j] and (z := zone_in(str(table.header[j])))]
    if zone is not None and not zones:
        labels = table.labels(zone)
        if len(zones := labels.unique().tolist()) > 1:
            return with_zones(times, labels, table.name).rename(times.name), None
    zones += stated(table, "zone").values()
    return without_summer_time(times), next(iter(zones), None)


def read_long(table: Table, columns: Columns, reading: Reading, label: str) -> Records:
    """Read a long table; `label` is the station of one without a column for it."""
    table = choose_element(table, columns, reading.value)
    note_unread_flags(table, columns, reading)
    places = table.take(columns=columns.places)
    if columns.station is not None:
        stations = station_labels(table, columns.station)
    else:
        stations = pd.Index([label], name="station").repeat(len(table.body))
        if not reading.known and (above := stated_place(table)):
            above = {k: v for k, v in above.items() if k not in places.header}
            body = places.body.assign(**above)
            places = replace(
                places, body=body, header=[*places.header, *above], head=None
            )
    failed = np.zeros(len(stations), dtype=bool)
    for j, pattern in columns.flags.items():
        failed |= matches(table, j, pattern)
    times = reading.times(table, columns.times)
    times, zone = _on_one_clock(times, table, columns.times, columns.zone)
    cells = table.take(columns=[columns.value])
    return Records(cells, stations, times, places, "long", columns, failed, zone, table)


def _is_steady(table: Table, column: int, groups: np.ndarray) -> bool:
    """Whether a column has one entry for each station, and is not blank."""
    labels = table.labels(column)
    counts = pd.Series(labels).groupby(groups).nunique()
    return bool((counts == 1).all() and (labels != "").any())


def _name_time_index(times: pd.Index) -> pd.Index:
    return times.rename("date" if isinstance(times, pd.DatetimeIndex) else "year")
