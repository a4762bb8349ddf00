"""Read a network from a table of values and a table of stations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import check_unique
from spatext.io._cells import has_coordinates, role
from spatext.io._files import Source, open_table
from spatext.io._layouts import Records, find_records, mentioned_labels
from spatext.io._numbers import Missing, decimal_mark, is_number, to_numbers
from spatext.io._station_list import (
    loose,
    match_labels,
    read_station_list,
    split_labels,
)
from spatext.utils import Booleans, Floats, listing, show, stations_named

_SUMMARIES = ("total", "totals", "sum", "mean", "average")


def read_stations(
    values: Source,
    stations: Source | None = None,
    *,
    layout: str = "auto",
    value: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: Any = None,
    encoding: str | None = None,
    sheet: Any = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the records and the places of a network of stations.

    Files may be CSV with any usual separator, Excel or Parquet. Their layout and
    spelling are found from their content, and an error names the keyword that
    settles a doubt.

    Parameters
    ----------
    values : path or DataFrame
        The records, in any of the layouts below.
    stations : path or DataFrame, optional
        A row for each station, with its label, its coordinates and any covariates.
        Not needed if `values` has coordinates with usual names, such as lon and lat.
    layout : {"auto", "across", "down", "long"}, default="auto"
        Whether `values` has a column for each station, a row for each station, or a
        row for each station and time.
    value : str, optional
        The column to read from a long table that has several.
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
        If a code for missing values, an encoding or a date's century is guessed.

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
    ]:
        if given not in choices:
            raise ValueError(
                f"{name} must be one of {listing(choices)}; got {given!r}."
            )
    marks = Missing.of(missing)
    sheets = sheet if isinstance(sheet, tuple | list) else (sheet, None)
    if len(sheets) != 2:
        raise ValueError(f"sheet must be one sheet or a pair; got {sheet!r}.")
    table = open_table(values, "values", encoding, sheets[0])

    if stations is None:
        records = find_records(table, set(), layout, dayfirst, value)
        records, X = _own_places(records, decimal, marks)
    else:
        places = open_table(stations, "stations", encoding, sheets[1])
        labels, places = split_labels(places, mentioned_labels(table))
        records = find_records(table, set(map(loose, labels)), layout, dayfirst, value)
        recorded, labels = match_labels(records.stations, labels)
        records = replace(records, stations=recorded)
        X = read_station_list(places, labels, decimal, marks)
    _check_no_repeats(records)
    return X, _arrange(_read_values(records, decimal, marks), records, X.index)


def _own_places(
    records: Records, decimal: str | None, missing: Missing
) -> tuple[Records, pd.DataFrame]:
    """Read X from the table of values, where a station may have many rows."""
    places, stations = records.places, records.stations
    if not has_coordinates(places.header):
        raise ValueError(
            f"The {places.name} does not say where its stations are. Pass stations=, a "
            "table with a row for each station: its label, then its coordinates. Or "
            "add coordinates named lon and lat, or x and y, to the values."
        )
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
    return replace(records, stations=stations), groups.first()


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


def _read_values(records: Records, decimal: str | None, missing: Missing) -> Floats:
    cells = records.cells
    mark = decimal or decimal_mark(cells)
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
    missing.mask(numbers, lambda coded: f"in the {cells.name}, first {first(coded)},")
    return numbers


def _arrange(numbers: Floats, records: Records, labels: pd.Index) -> pd.DataFrame:
    if records.layout == "long":
        columns, times = records.times.factorize(sort=True)
        array = np.full((len(labels), len(times)), np.nan)
        array[labels.get_indexer(records.stations), columns] = numbers[:, 0]
        return pd.DataFrame(array, labels, times.rename(records.times.name))
    array = numbers.T if records.layout == "across" else numbers
    y = pd.DataFrame(array, records.stations, records.times)
    return y.reindex(labels).sort_index(axis=1)
