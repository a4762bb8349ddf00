"""Read a network from a table of values and a table of stations."""

from functools import partial
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_float_dtype, is_integer_dtype, is_numeric_dtype

from spatext.data._messages import show, stations_named
from spatext.data._tables import as_floats, check_unique

Source: TypeAlias = str | PathLike[str] | pd.DataFrame


def read_stations(
    values: Source, stations: Source | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the records and the places of a network of stations.

    Parameters
    ----------
    values : path or DataFrame
        A CSV table with a row for each time and a column for each station, empty
        where missing. The first column holds years or ISO dates.
    stations : path or DataFrame
        A CSV table with a row for each station. The first column holds its label,
        and the others its coordinates and any covariates. A DataFrame may have
        its times or labels as its index instead.

    Returns
    -------
    X : DataFrame of shape (n_stations, n_columns)
        The stations, indexed by their labels as text.
    y : DataFrame of shape (n_stations, n_times)
        The values, with rows in the order of `X`, and dates or integer years as
        columns.

    Examples
    --------
    >>> values = pd.DataFrame({"year": [2001, 2002], "B": [3, 4], "A": [1, None]})
    >>> stations = pd.DataFrame({"station": ["A", "B"], "x": [0, 5], "y": [0, 2]})
    >>> X, y = read_stations(values, stations)
    >>> y.loc["A"].to_dict()
    {2001: 1.0, 2002: nan}
    """
    if stations is None:
        raise ValueError(
            "A table of values does not say where its stations are. Pass stations=, a "
            "table with a row for each station: its label, then its coordinates."
        )
    X = _station_table(stations)
    y = _value_table(values, X.index)
    problems = [
        f"the {name} table lacks {stations_named(absent)}"
        for name, absent in [
            ("stations", y.index.difference(X.index, sort=False)),
            ("values", X.index.difference(y.index, sort=False)),
        ]
        if not absent.empty
    ]
    if problems:
        raise ValueError(
            f"The two tables must list the same stations, but {'; '.join(problems)}. "
            "Correct the labels, or remove those stations from the other table."
        )
    return X, y.reindex(X.index)


def _read_csv(path: Source, name: str) -> pd.DataFrame:
    """Read a file, indexed by its first column as text."""
    read = partial(pd.read_csv, path, header=None)
    try:
        # Labels are read apart, since pandas renames repeated headers, and takes
        # 007 for a number and NA for a gap.
        header = read(nrows=1, dtype=str, na_filter=False)
        index = read(skiprows=1, usecols=[0], dtype=str, na_filter=False)[0]
        table = read(skiprows=1, low_memory=False)
    except (pd.errors.EmptyDataError, pd.errors.ParserError) as error:
        raise ValueError(
            f"The {name} file {path} must be a CSV table with a header and at least "
            f"one row: {error}"
        ) from error
    first, *columns = header.iloc[0]
    if not columns or table.shape[1] != header.shape[1]:
        raise ValueError(
            f"The {name} file {path} needs two or more comma-separated columns, each "
            f"with a header; it has {header.shape[1]} in the header and "
            f"{table.shape[1]} in the rows."
        )
    table = table.iloc[:, 1:].set_axis(columns, axis=1)
    return table.set_axis(pd.Index(index).rename(first or None))


def _has_row_numbers(table: pd.DataFrame) -> bool:
    """Whether the index may be pandas' own numbering, perhaps after a filter."""
    return table.index.name is None and is_integer_dtype(table.index)


def _station_table(source: Source) -> pd.DataFrame:
    table = (
        source if isinstance(source, pd.DataFrame) else _read_csv(source, "stations")
    )
    _check_not_empty(table, "stations")
    if _has_row_numbers(table) and not is_float_dtype(table.iloc[:, 0]):
        table = table.set_index(table.columns[0])
    table = table.set_axis(_text_labels(table.index, "stations"))

    # A column of names is a covariate, but one of mostly numbers has a typo.
    for name, column in table.items():
        if not is_numeric_dtype(column):
            text = _is_text(column)
            if 0 < text.sum() <= column.count() / 2:
                raise ValueError(
                    f"The stations table has the text {show(column[text].iloc[0])} "
                    f"among the numbers of column {show(name)}, at station "
                    f"{show(text.idxmax())}. Correct it, or leave the cell empty."
                )
    return table


def _value_table(source: Source, stations: pd.Index) -> pd.DataFrame:
    table = source if isinstance(source, pd.DataFrame) else _read_csv(source, "values")
    _check_not_empty(table, "values")
    if _has_row_numbers(table) and str(table.columns[0]) not in stations:
        table = table.set_index(table.columns[0])
    elif table.index.name is None and table.index.equals(pd.RangeIndex(len(table))):
        raise ValueError(
            "The values table has no times. Put years or dates in its first column "
            "or its index."
        )
    labels = _text_labels(table.columns, "values")
    times = _parse_times(table.index)
    check_unique(times, "The times of the values table")

    def locate(i: int, j: int) -> str:
        return f"station {show(labels[j])}, time {show(times[i])}"

    if not all(map(is_numeric_dtype, table.dtypes)):
        # One word makes pandas read its whole column as text; leave only the word.
        table = table.apply(_numbers_where_possible)
    array = as_floats(table, "The values table", locate)
    return pd.DataFrame(array.T, index=labels, columns=times)


def _check_not_empty(table: pd.DataFrame, name: str) -> None:
    if table.empty:
        raise ValueError(f"The {name} table is empty, with shape {table.shape}.")


def _is_text(column: pd.Series) -> pd.Series:
    return column.notna() & pd.to_numeric(column, errors="coerce").isna()


def _numbers_where_possible(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    return numbers.astype(object).mask(_is_text(column), column)


def _text_labels(labels: pd.Index, name: str) -> pd.Index:
    if (blank := labels.isna() | (labels == "")).any():
        raise ValueError(
            f"Station number {blank.argmax() + 1} of the {name} table has no label. "
            "Give it one, or remove it."
        )
    labels = labels.astype(str)
    check_unique(labels, f"The stations of the {name} table")
    return labels


def _parse_times(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        return labels
    text = labels.astype(str)
    is_year = np.asarray(text.str.fullmatch(r"\d{1,4}", na=False))
    if is_year[0]:
        times, unread = text, ~is_year
    else:
        # ISO only: guessing between day and month first would go wrong in silence.
        times = pd.to_datetime(text, format="ISO8601", errors="coerce")
        unread = times.isna() | is_year
    if unread.any():
        row = unread.argmax()
        raise ValueError(
            f"Row {row + 1} of the values table has the time {show(labels[row])}. The "
            "first column must hold only years, or only dates such as 1990-04-01."
        )
    return times.astype(np.int64) if is_year[0] else times
