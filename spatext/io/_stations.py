"""Read a network from tables of values and a table of stations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from spatext.core import check_unique, warn_of_network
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
from spatext.io._sources import file_name, list_files
from spatext.io._station_list import (
    keep_recorded,
    loose,
    match_labels,
    read_station_list,
    split_labels,
)
from spatext.utils import Booleans, Floats, listing, show, stations_named

_SUMMARIES = ("total", "totals", "sum", "mean", "average")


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
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the records and the places of a network of stations.

    Files may be CSV with any usual separator, Excel or Parquet. Their layout and
    spelling are found from their content, and an error names the keyword that
    settles a doubt. The files of GHCN-Daily, NOAA, ECA&D, DWD, KNMI, the Bureau of
    Meteorology, Environment Canada, Météo-France and USGS are read as downloaded.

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

    Returns
    -------
    X : DataFrame of shape (n_stations, n_columns)
        The stations, indexed by their labels as text.
    y : DataFrame of shape (n_stations, n_times)
        The values, with rows in the order of `X`, and dates or integer years in
        order as columns.

    Warns
    -----
    DataWarning
        If a code for missing values, an encoding or a date's century is guessed;
        if flagged values or listed stations are left out; if the unit is tenths.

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
        X, y = _read_many(table, files, listed, reading, encoding, sheets[0])
    else:
        X, y = _read_one(
            find_records(table, reading, file_name(files[0])), listed, reading
        )
    reading.report()
    warn_of_network(X, y, codes=missing is None)
    return X, y


def read_covariates(source: Source, **options: Any) -> pd.DataFrame:
    """Read a table with a row for each time and a column for each covariate."""
    marks, dayfirst = Missing.of(None), options.get("dayfirst")
    reading = Reading(
        "across", None, dayfirst, options.get("decimal"), marks, True, False
    )
    table = open_table(source, "covariates", options.get("encoding"), None)
    block = _as_block(find_records(table, reading, ""), reading)
    return pd.DataFrame(block.values.T, block.times, block.stations.rename(None))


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
            quick = template.read(data, name, encoding) if template else None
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
        if role(title) == "coordinate" and (counts > 1).any():
            raise ValueError(
                f"The {places.name} has more than one {show(title)} for "
                f"{stations_named(counts.index[counts > 1])}. Give each station one "
                "place, or pass stations=."
            )
    return groups.first()


def _check_no_repeats(records: Records) -> None:
    if records.layout != "long":
        check_unique(records.stations, "The stations of the values table")
        check_unique(records.times, "The times of the values table")
        return
    pairs = pd.MultiIndex.from_arrays([records.stations, records.times])
    if (repeats := pairs.duplicated()).any():
        station, time = pairs[repeats.argmax()]
        same = (records.stations == station) & (records.times == time)
        raise ValueError(
            f"Station {show(station)} and time {show(time)} are repeated in rows "
            f"{listing(records.cells.body.index[same])} of the {records.cells.name} "
            f"({repeats.sum()} repeats in all). Keep one row for each station and time."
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
        cure = "Correct it, or name it with missing= if it marks a missing value."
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
    is_series = records.layout == "long" and len(labels) == 1 and times.is_unique
    if not is_series:
        _check_no_repeats(records)
    numbers = _read_values(records, reading)
    if is_series or records.layout == "across":
        return Block(numbers.T, labels, times, name)
    if records.layout == "down":
        return Block(numbers, labels, times, name)
    columns, distinct = times.factorize(sort=True)
    array = np.full((len(labels), len(distinct)), np.nan)
    array[rows, columns] = numbers[:, 0]
    return Block(array, labels, distinct.rename(times.name), name)
