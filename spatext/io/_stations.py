"""Read a network from tables of values and a table of stations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from spatext.core import GEOGRAPHIC, check_unique, usual_axis, warn_of_network
from spatext.io._cells import Table, has_coordinates, role
from spatext.io._files import Source, open_table, parse, read_bytes
from spatext.io._layouts import (
    Records,
    find_records,
    label_of,
    mentioned_labels,
    name_parts,
    read_long,
)
from spatext.io._long import AbsentValue, Reading
from spatext.io._network import Block, Template, join
from spatext.io._numbers import Missing, decimal_mark, is_number, to_numbers
from spatext.io._sources import SPLIT_FILES, file_name, list_files
from spatext.io._station_list import (
    keep_recorded,
    loose,
    match_labels,
    read_station_list,
    split_labels,
)
from spatext.io.screening import check_amounts
from spatext.utils import (
    Booleans,
    Floats,
    listing,
    require_memory,
    show,
    stations_named,
)

_SUMMARIES = ("total", "totals", "sum", "mean", "average")
#: Degrees, which are about a kilometre.
_SAME_PLACE = 0.01
#: After so many files, the memory for all is judged.
_FORETASTE = 20


def read_stations(
    values: Source | Sequence[Source],
    stations: Source | None = None,
    *,
    layout: str = "auto",
    value: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: Any = None,
    encoding: str | None = None,
    sheet: Any = None,
    keep_flagged: bool = False,
    accumulated: bool | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the records and the places of a network of stations.

    Files may be CSV with any usual separator, Excel or Parquet. Their layout and
    spelling are found from their content, and an error names the keyword that
    settles a doubt. Most services' files are read as downloaded, with the station's
    label, place and time zone from the lines above the table. The flags and codes of
    GHCN-Daily, ECA&D, USGS, GESLA and others are applied.

    Parameters
    ----------
    values : path, DataFrame or list of them
        The records, in any of the layouts below. A path may be a folder, a pattern
        such as ``"data/*.csv"``, or a zip archive. A file of one station may name it
        in a column, above its header, or in its own name.
    stations : path or DataFrame, optional
        A row for each station, with its label, its coordinates and any covariates.
        Not needed if `values` has coordinates with usual names, such as lon and lat.
        Stations without records are left out.
    layout : {"auto", "across", "down", "long"}, default="auto"
        Whether `values` has a column for each station, a row for each station, or a
        row for each station and time.
    value : str, optional
        The column to read from a long table that has several, or the element, such
        as "PRCP", where a column names what each row measures.
    dayfirst : bool, optional
        Whether 01/02/1990 is in February. Needed only if no date tells.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if no number tells, as with 1,234.
    missing : float, str or list of them, optional
        Marks of a missing value, besides blanks and words such as NA. By default a
        usual code such as −9999 is taken as missing, with a warning, if it stands
        out from the other values. ``[]`` says that there are no codes.
    encoding : str, optional
        That of text files without a byte-order mark, such as "cp1250".
    sheet : str, int or a pair of them, optional
        The name or position of the values' sheet in a workbook, or those of the
        values and of the stations.
    keep_flagged : bool, default=False
        Whether to keep the values that a service's flags mark as failed.
    accumulated : bool, optional
        Whether the values are running totals, to be replaced by the amount in each
        step. By default they are replaced, with a warning, if they fall only at one
        point of each day, month or year.

    Returns
    -------
    X : DataFrame of shape (n_stations, n_columns)
        The stations, indexed by their labels as text.
    y : DataFrame of shape (n_stations, n_times)
        The values, with rows in the order of `X`, and dates or integer years in
        order as columns. ``y.attrs["units"]`` is the unit, if the files state one.

    Warns
    -----
    DataWarning
        If a code for missing values, an encoding or a date's century is guessed;
        if flagged values or listed stations are left out; if the unit is tenths; if
        flags are not understood; if the values look like running totals or hold a code
        for a dry step.

    Examples
    --------
    >>> values = pd.DataFrame({"year": [2001, 2002], "B": [3, 4], "A": [1, None]})
    >>> stations = pd.DataFrame({"station": ["A", "B"], "x": [0, 5], "y": [0, 2]})
    >>> X, y = read_stations(values, stations)
    >>> y.loc["A"].to_dict()
    {2001: 1.0, 2002: nan}
    """
    for name, given, choices in [
        ("layout", layout, ("auto", "across", "down", "long")),
        ("decimal", decimal, (None, ".", ",")),
        ("dayfirst", dayfirst, (None, True, False)),
        ("keep_flagged", keep_flagged, (True, False)),
    ]:
        if given not in choices:
            raise ValueError(
                f"{name} must be one of {listing(choices)}; got {given!r}."
            )
    marks = Missing.of(missing)
    sheets = sheet if isinstance(sheet, tuple | list) else (sheet, None)
    if len(sheets) != 2:
        raise ValueError(f"sheet must be one sheet or a pair; got {sheet!r}.")
    files, stations = list_files(values, stations)
    value = None if value is None else str(value)
    reading = Reading(
        layout, value, dayfirst, decimal, marks, keep_flagged, len(files) > 1
    )
    try:
        X, y = _read(files, stations, reading, encoding, sheets)
    except MemoryError as error:
        raise ValueError(
            f"The records do not fit in memory. {SPLIT_FILES} If they are so split, "
            "read them in groups."
        ) from error
    reading.report()
    amounts = check_amounts(y.to_numpy(), y.index, y.columns, missing, accumulated)
    y = pd.DataFrame(amounts, y.index, y.columns, copy=False)
    if len(reading.units) == 1 and True not in reading.tenths:
        (y.attrs["units"],) = reading.units
    warn_of_network(X, y, codes=missing is None)
    return X, y


def read_covariates(source: Source, **options: Any) -> pd.DataFrame:
    """Read a table with a row for each time and a column for each covariate."""
    marks, dayfirst = Missing.of(None), options.get("dayfirst")
    reading = Reading(
        "across", None, dayfirst, options.get("decimal"), marks, True, False
    )
    table = open_table(source, "covariates", options.get("encoding"), None)
    records = find_records(table, reading, "")
    cells, names = records.cells, records.stations.rename(None)
    # Remarks and classes stay text. A column of mostly numbers has a typo.
    numbers, is_text = to_numbers(cells, reading.decimal or decimal_mark(cells), marks)
    is_text = is_text.sum(axis=0) > np.isfinite(numbers).sum(axis=0)
    numeric = replace(
        records, cells=cells.take(columns=~is_text), stations=records.stations[~is_text]
    )
    frame = pd.DataFrame(
        _as_block(numeric, reading).values.T, records.times, names[~is_text]
    )
    for j in np.flatnonzero(is_text).tolist():
        frame[names[j]] = (texts := cells.labels(j)).where(texts != "")
    return frame


def _read(
    files: list[Any], stations: Any, reading: Reading, encoding: str | None, sheets: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = open_table(files[0], "values", encoding, sheets[0])
    listed = None
    if stations is not None:
        mentioned = mentioned_labels(table)
        if not table.find("station", "name"):
            mentioned |= {loose(p) for f in files for p in name_parts(file_name(f))}
        places = open_table(stations, "stations", encoding, sheets[1])
        listed = split_labels(places, mentioned)
        reading.known = set(map(loose, listed[0]))
    if reading.has_many:
        return _read_many(table, files, listed, reading, encoding, sheets[0])
    return _read_one(find_records(table, reading, file_name(files[0])), listed, reading)


def _read_one(
    records: Records, listed: tuple[pd.Index, Table] | None, reading: Reading
) -> tuple[pd.DataFrame, pd.DataFrame]:
    if listed is None:
        records, X = _own_places(records, reading.decimal, reading.missing)
    else:
        recorded, X = _listed_places(records.stations, *listed, reading)
        records = replace(records, stations=recorded)
    block = _as_block(records, reading)
    y = pd.DataFrame(block.values, block.stations, block.times)
    return X, y.reindex(X.index).sort_index(axis=1)


def _read_many(
    first: Table,
    files: list[Any],
    listed: tuple[pd.Index, Table] | None,
    reading: Reading,
    encoding: str | None,
    sheet: Any,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    blocks: list[Block] = []
    places: list[Records] = []
    template, absent = None, None
    for i, file in enumerate(tqdm(files, "Files", disable=None, delay=1, leave=False)):
        name, table, quick = f"values file {file_name(file) and file}", first, None
        if i and isinstance(file, pd.DataFrame):
            table = open_table(file, "values", encoding, sheet)
        elif i:
            data = read_bytes(file, "values", name)
            quick = (
                template.read(data, name, encoding, not listed) if template else None
            )
            table = quick or parse(data, "values", name, encoding, sheet)
        try:
            if template and quick:
                label = ""
                if template.columns.station is None:
                    label = label_of(table, file_name(file), reading.known)
                records = read_long(table, template.columns, reading, label)
            else:
                records = find_records(table, reading, file_name(file))
                template = _template(table, records, reading)
        except AbsentValue as error:
            absent = absent or error
            reading.lacking.append(table.name)
            continue
        blocks.append(_as_block(records, reading))
        if len(blocks) == _FORETASTE:
            # The values of each file are held, and then copied into the whole table.
            n_bytes = 2 * sum(block.values.nbytes for block in blocks) / len(blocks)
            require_memory(
                n_bytes * len(files) * len(blocks) / (i + 1),
                f"Reading {len(files):,} files like the first {i + 1}",
                "Read the files in groups, and take block maxima of each.",
            )
        if listed is None:
            places.append(_distinct_places(records))
    if absent and not blocks:
        raise absent

    recorded = pd.Index([label for block in blocks for label in block.stations])
    if listed is None:
        spelled, X = recorded, _joined_places(places, reading)
    else:
        spelled, X = _listed_places(recorded, *listed, reading)
    spelling = dict(zip(recorded, spelled, strict=True))
    numbers, times = join(blocks, X.index, spelling.__getitem__)

    def where(coded: Booleans) -> str:
        i, j = np.argwhere(coded)[0]
        return (
            f"in the files, first at station {show(X.index[i])}, time {show(times[j])},"
        )

    reading.missing.mask(numbers, where)
    return X, pd.DataFrame(numbers, X.index, times, copy=False)


def _template(table: Table, records: Records, reading: Reading) -> Template | None:
    """A table is a guide to others if it is long, with decimal points."""
    if records.columns is None or records.cells.head is None:
        return None
    if (reading.decimal or decimal_mark(records.cells)) != ".":
        return None
    return Template(table, records.columns)


def _listed_places(
    recorded: pd.Index, labels: pd.Index, places: Table, reading: Reading
) -> tuple[pd.Index, pd.DataFrame]:
    """Respell the labels of the records, and read X from the list of stations."""
    distinct = labels.unique()
    recorded, spelled = match_labels(recorded, distinct)
    labels = spelled.take(distinct.get_indexer(labels))
    labels, places = keep_recorded(places, labels, recorded.unique())
    return recorded, read_station_list(places, labels, reading.decimal, reading.missing)


def _distinct_places(records: Records) -> Records:
    """Keep only the rows that say something new of a place."""
    _check_has_places(records.places)
    rows = ~records.places.body.assign(station=records.stations).duplicated().to_numpy()
    places = records.places.take(rows)
    body = places.body.astype(object).set_axis(places.header, axis=1)
    places = replace(places, body=body)
    return Records(places, records.stations[rows], pd.Index([]), places, "long")


def _joined_places(parts: list[Records], reading: Reading) -> pd.DataFrame:
    body = pd.concat([part.places.body for part in parts]).fillna("")
    places = replace(
        parts[0].places,
        body=body,
        header=list(body),
        head=None,
        name="set of values files",
    )
    stations = parts[0].stations.append([part.stations for part in parts[1:]])
    return _one_place_each(places, stations, reading.decimal, reading.missing)


def _check_has_places(places: Table) -> None:
    if not has_coordinates(places.header):
        raise ValueError(
            f"The {places.name} does not say where its stations are. Pass stations=, a "
            "table with a row for each station: its label, then its coordinates. Or "
            "add coordinates named lon and lat, or x and y, to the values."
        )


def _own_places(
    records: Records, decimal: str | None, missing: Missing
) -> tuple[Records, pd.DataFrame]:
    """Read X from the table of values, where a station may have many rows."""
    places, stations = records.places, records.stations
    _check_has_places(places)
    if records.layout != "long":
        check_unique(stations, "The stations of the values table")
        if loose(stations[-1]) in _SUMMARIES:
            raise ValueError(
                f"The last station of the {places.name} is {show(stations[-1])}, which "
                "seems to sum up the others. Remove it, or rename it."
            )
        return records, read_station_list(places, stations, decimal, missing)

    # Spellings of one label are one station, unless they record the same time.
    keys = stations.map({label: loose(label) for label in stations.unique()})
    if pd.MultiIndex.from_arrays([keys, records.times]).is_unique:
        stations = pd.Index(stations.to_series().groupby(keys).transform("first"))
    X = _one_place_each(places, stations, decimal, missing)
    return replace(records, stations=stations), X


def _one_place_each(
    places: Table, stations: pd.Index, decimal: str | None, missing: Missing
) -> pd.DataFrame:
    distinct = ~places.body.assign(station=stations).duplicated().to_numpy()
    rows = read_station_list(
        places.take(distinct), stations[distinct], decimal, missing
    )
    groups = rows.groupby(level=0, sort=False)
    for title, counts in groups.nunique().items():
        if usual_axis(title) in GEOGRAPHIC:  # Files round a place differently.
            counts = counts[groups[title].max() - groups[title].min() > _SAME_PLACE]
        if role(title) == "coordinate" and (counts > 1).any():
            raise ValueError(
                f"The {places.name} has more than one {show(title)} for "
                f"{stations_named(counts.index[counts > 1])}. Give each station one "
                "place, or pass stations=."
            )
    return groups.first()


def _repeat_error(records: Records, row: int, n_repeats: int) -> ValueError:
    """The error for rows with the same station and time, and different values."""
    station, time = records.stations[row], records.times[row]
    same = np.asarray((records.stations == station) & (records.times == time))
    assert records.source is not None
    assert records.columns is not None
    rows = records.source.take(same)
    others = [j for j in range(len(rows.header)) if j != records.columns.value]
    differing = [rows.header[j] for j in others if rows.labels(j).nunique() > 1]
    hint = f" They also differ in {listing(differing)}." if differing else ""
    return ValueError(
        f"Station {show(station)} and time {show(time)} are repeated in rows "
        f"{listing(rows.body.index)} of the {rows.name}, with different values "
        f"({n_repeats} such repeats in all).{hint} If a column holds the time of day, "
        "name it time. If it says what is measured, name it element and choose with "
        "value=. Otherwise correct the time or the value that is wrong."
    )


def _read_values(records: Records, reading: Reading) -> Floats:
    cells, missing = records.cells, reading.missing
    mark = reading.decimal or decimal_mark(cells)
    if cells.service is not None:
        missing = missing.with_words(cells.service.missing)
    numbers, is_text = to_numbers(cells, mark, missing)

    def first(found: Booleans) -> str:
        row, column = np.argwhere(found)[0]
        i, j = records.positions(row, column)
        return (
            f"at station {show(records.stations[i])}, time {show(records.times[j])} "
            f"({cells.locate(row, column)})"
        )

    if is_text.any():
        text = str(cells.body.to_numpy()[is_text][0])
        cure = (
            "Name it with missing= if it marks a missing value. If it stands for a "
            "trace or a bound, write it as a number."
        )
        if is_number(text):
            cure = f"Write it with the decimal mark {mark!r}, or pass another decimal=."
        raise ValueError(
            f"The {cells.name} must be numeric, but has the text {show(text)} "
            f"{first(is_text)}; {is_text.sum()} in all. {cure}"
        )
    reading.screen(numbers, cells, records.failed)
    if not reading.has_many:  # Codes are judged against the whole network.
        missing.mask(numbers, lambda at: f"in the {cells.name}, first {first(at)},")
    return numbers


def _as_block(records: Records, reading: Reading) -> Block:
    stations, times, name = records.stations, records.times, records.cells.name
    rows, labels = stations.factorize()
    if records.layout != "long":
        check_unique(
            stations, "The stations of the values table", "Give each its own label."
        )
        check_unique(
            times,
            "The times of the values table",
            "If a column holds the time of day, name it time. Otherwise correct them.",
        )
    numbers = _read_values(records, reading)
    if records.layout == "down":
        return Block(numbers, labels, times, name)
    if records.layout == "across" or (len(labels) == 1 and times.is_unique):
        return Block(numbers.T, labels, times, name, records.zone)
    columns, distinct = times.factorize(sort=True)
    array = np.full((len(labels), len(distinct)), np.nan)
    # A row may be repeated, as where downloads were joined, if its value agrees.
    at = np.flatnonzero(~np.isnan(numbers[:, 0]))
    array[rows[at], columns[at]] = numbers[at, 0]
    if (lost := at[array[rows[at], columns[at]] != numbers[at, 0]]).size:
        raise _repeat_error(records, lost[0], len(lost))
    return Block(array, labels, distinct.rename(times.name), name, records.zone)
