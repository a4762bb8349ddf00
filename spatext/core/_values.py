"""What the stations recorded."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spatext.core._lazy import gather, keep, lazy_array, run, stand_in, whole_records
from spatext.core._sites import Sites, check_sites
from spatext.core._tables import as_floats, as_table, quiet_nan, row_labels
from spatext.core.clock import Calendar, as_times, peaks_by_year
from spatext.utils import Floats, Integers, cached_property, show, stations_named


class Values:
    """Checked records, with rows in the order of their sites.

    Attributes
    ----------
    array : ndarray of shape (n_stations, n_times)
        A C-contiguous copy of the values, with NaN for missing.
    times : Index of shape (n_times,)
        The columns of y, or their positions for an array.
    doubts : sequence of str
        What the checks have found doubtful, for a fit to warn of.
    """

    doubts: Sequence[str] = ()

    def __init__(self, array: Floats, times: pd.Index) -> None:
        self.array, self.times = array, times

    @cached_property
    def counts(self) -> Integers:
        """How many stations have a value at each time."""
        return (~np.isnan(self.array)).sum(axis=0)

    @cached_property
    def calendar(self) -> Calendar:
        """That of the times at which some station has a value."""
        return Calendar(self.times, self.counts > 0)

    def by_station(self, function: Callable[[Floats], Floats]) -> Floats:
        """Apply a function that gives a row of numbers for each row of values."""
        return function(self.array)

    def frame(self, stations: pd.Index) -> pd.DataFrame:
        """Return the records as a labelled y."""
        return pd.DataFrame(self.array, stations, self.times)

    def take(self, rows: Integers) -> "Values":
        """Return the records of some stations."""
        return Values(self.array[rows], self.times)


class LazyValues(Values):
    """Records in the Dask array `lazy`. Reading `array` brings them all here."""

    def __init__(self, lazy: Any, times: pd.Index) -> None:
        self.lazy, self.times = lazy, times

    @cached_property
    def array(self) -> Floats:  # type: ignore[override]
        return np.ascontiguousarray(gather(self.lazy))

    @cached_property
    def counts(self) -> Integers:
        return (~np.isnan(self.lazy)).sum(axis=0).compute()

    def by_station(self, function: Callable[[Floats], Floats]) -> Floats:
        chunks = whole_records(self.lazy).to_delayed().ravel()
        return np.concatenate(run(function, chunks))

    def take(self, rows: Integers) -> Values:
        return Values(np.ascontiguousarray(gather(self.lazy[rows])), self.times)

    def on_workers(self) -> "LazyValues":
        """The same records, whole and kept in memory for many passes."""
        return LazyValues(keep([whole_records(self.lazy)])[0], self.times)


def check_values(y: Any, sites: Sites, *, by_year: bool = True) -> Values:
    """Check the records of some stations and put them in the stations' order.

    Parameters
    ----------
    y : array-like or DataFrame of shape (n_stations, n_times)
        NaN, pandas' NA and masked entries are missing. Rows are matched by
        label when both `y` and `sites` have labels, and otherwise by position.
    sites : Sites
        The stations.
    by_year : bool, default=True
        Whether annual peaks that are dated by their day are gathered by year.

    Examples
    --------
    >>> sites = check_sites(pd.DataFrame({"x": [0, 1], "y": 0}, index=["A", "B"]))
    >>> check_values(pd.DataFrame([[3, 4], [1, None]], index=["B", "A"]), sites).array
    array([[ 1., nan],
           [ 3.,  4.]])
    """
    if y is None:
        raise ValueError(
            "This method requires y to be passed, but the target y is None. Give the "
            "records, with a row for each station and a column for each time."
        )
    lazy = lazy_array(y)
    table = as_table(y, "y") if lazy is None else stand_in(y)
    if table.ndim != 2 or table.shape[1] == 0:
        raise ValueError(
            "y must be 2-D, with a row for each station and a column for each time; "
            f"got shape {table.shape}."
        )
    if _is_transposed(table, sites):
        raise ValueError(
            f"y, of shape {table.shape}, seems to be times by stations, but needs a "
            f"row for each of the {len(sites)} stations of X. Transpose it: pass y.T."
        )
    order, doubts = _match_rows(table, sites)
    is_frame = isinstance(table, pd.DataFrame)
    times = table.columns if is_frame else pd.RangeIndex(table.shape[1])
    if lazy is not None:
        if lazy.dtype.kind not in "biuf":
            raise ValueError(f"y must hold real numbers; got {lazy.dtype}.")
        lazy = lazy.map_blocks(_finite_floats, meta=np.empty((0, 0)))
        values: Values = LazyValues(lazy if order is None else lazy[order], times)
        values.doubts = doubts
        return values
    if order is not None:
        table = table.take(order)

    def locate(i: int, j: int) -> str:
        return f"station {sites.name(i)}, time {show(times[j])}"

    array = as_floats(table, "y", locate)
    if (infinite := np.isinf(array)).any():
        raise ValueError(
            f"y has an infinite value at {locate(*np.argwhere(infinite)[0])} "
            f"({infinite.sum()} in all). Correct it, or mark it as missing with NaN."
        )
    values = Values(*peaks_by_year(array, times)) if by_year else Values(array, times)
    values.doubts = doubts
    return values


def _finite_floats(chunk: np.ndarray) -> Floats:
    floats = quiet_nan(chunk)
    if np.isinf(floats).any():
        raise ValueError(
            "y has an infinite value. Correct it, or mark it as missing with NaN."
        )
    return floats


def check_informative(values: Values, sites: Sites) -> None:
    """Refuse empty or constant stations, which can say nothing about dependence."""
    lowest, highest = values.by_station(_min_and_max).T
    if (empty := np.isnan(lowest)).any():
        raise ValueError(
            f"y is empty at {stations_named(sites.labels[empty])}: every value is "
            "missing. Drop those rows from X and y."
        )
    if (constant := lowest == highest).any():
        raise ValueError(
            f"y is constant at {stations_named(sites.labels[constant])}: a record "
            "needs two different values to be ranked. Drop those rows from X and y."
        )


def _min_and_max(array: Floats) -> Floats:
    # Unlike nanmin and nanmax, these give NaN for an empty row without a warning.
    return np.column_stack([f.reduce(array, axis=1) for f in (np.fmin, np.fmax)])


def _is_transposed(table: Any, sites: Sites) -> bool:
    n_rows, n_columns = table.shape
    if isinstance(table, pd.DataFrame):
        if table.index.equals(sites.labels) and sites.labelled:
            return False
        # Labels tell even where the shape cannot. Default columns are no labels.
        if sites.labelled and not table.columns.equals(pd.RangeIndex(n_columns)):
            stations = set(sites.labels)
            in_rows = len(stations.intersection(table.index))
            in_columns = len(stations.intersection(table.columns))
            if in_rows or in_columns:
                return in_columns > in_rows
        dates = pd.DatetimeIndex | pd.PeriodIndex
        if isinstance(table.index, dates) and not isinstance(table.columns, dates):
            return True
    return n_rows != len(sites) and n_columns == len(sites)


def _match_rows(table: Any, sites: Sites) -> tuple[Integers | None, list[str]]:
    """Return the row of y for each station (None if in order), and any doubt."""
    labels = row_labels(table, "y") if sites.labelled else None
    if labels is None:
        if len(table) != len(sites):
            raise ValueError(
                f"X has {len(sites)} stations but y has {len(table)} rows. y needs a "
                "row for each station and a column for each time."
            )
        is_frame = isinstance(table, pd.DataFrame)
        unused = is_frame and not _may_be_row_numbers(table.index)
        return None, [_by_position("y", "X")] * unused
    if labels.equals(sites.labels):
        return None, []

    order = labels.get_indexer(sites.labels)
    lacking, extra = sites.labels[order < 0], labels[~labels.isin(sites.labels)]
    if lacking.empty and extra.empty:
        return order, []
    # A splitter leaves of a default index some numbers, which are still no labels.
    in_x, in_y = map(_may_be_row_numbers, (sites.labels, labels))
    if in_x != in_y and len(labels) == len(sites):
        ours, theirs = ({str(k).lstrip("0") for k in i} for i in (sites.labels, labels))
        if ours.isdisjoint(theirs):
            return None, [_by_position(*("yX" if in_x else "Xy"))]
    problems = [
        f"{name} lacks {stations_named(absent)}"
        for name, absent in [("y", lacking), ("X", extra)]
        if not absent.empty
    ]
    raise ValueError(
        f"The station labels of X and y do not match: {'; '.join(problems)}. Index "
        "both by the same stations and pass y.loc[X.index] before any splitting, or "
        "pass y.to_numpy() to match rows by position."
    )


def _may_be_row_numbers(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind == "i"


def _by_position(labelled: str, other: str) -> str:
    return (
        f"{labelled} has station labels but {other} has none, so their rows are "
        "matched by position. Index both by station; a Pipeline keeps the labels and "
        "the names of the coordinates only after set_output(transform='pandas'). If "
        "you know that the rows are in the same order, pass y.to_numpy()."
    )


def check_records(y: Any) -> tuple[Values, pd.Index]:
    """Return the checked values of stations by times, and the stations' labels."""
    table = as_table(y, "y") if lazy_array(y) is None else stand_in(y)
    if table.ndim != 2 or 0 in table.shape:
        raise ValueError(
            "y must be 2-D, with a row for each station and a column for each time; "
            f"got shape {table.shape}. For one Series, pass series.to_frame().T."
        )
    is_frame = isinstance(table, pd.DataFrame)
    labels = table.index if is_frame else pd.RangeIndex(len(table))
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(
            "y has dates as its rows, but needs a row for each station and a column "
            "for each time. Transpose it: pass y.T."
        )
    # The places are a stand-in, which lets errors name the station.
    sites = check_sites(pd.DataFrame({"x": 0.0}, index=labels))
    values = check_values(y, sites, by_year=False)
    values.times = as_times(values.times)
    return values, labels


def check_share(min_share: Any) -> float:
    """Return a least share, lowered so that rounding cannot fail an exact match."""
    if not (isinstance(min_share, Real) and 0 <= float(min_share) <= 1):
        raise ValueError(f"min_share must be from 0 to 1; got {min_share!r}.")
    return float(min_share) * (1 - 1e-12)


def as_length(value: Any) -> pd.Timedelta | None:
    """Return a positive length of time, such as "6h", or None for anything else."""
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        return None
    try:
        # As an offset, so that "h" means one hour and "6" is not in nanoseconds.
        length = pd.Timedelta(pd.tseries.frequencies.to_offset(value).nanos)
    except (AttributeError, TypeError, ValueError):
        return None
    return length if length > pd.Timedelta(0) else None
