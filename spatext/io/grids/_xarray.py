"""Read a grid or a network of stations from an xarray object."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import (
    as_times,
    check_sites,
    check_unique,
    labelled_lazy,
    lazy_array,
    quiet_nan,
    warn_of_network,
)
from spatext.exceptions import DataWarning
from spatext.io.grids._cf import (
    as_text,
    auxiliary_names,
    find_places,
    station_labels,
    unbroken,
    with_steady_mappings,
)
from spatext.io.grids._cf_stations import is_layout, orthogonal
from spatext.io.grids._cf_time import (
    are_dates,
    find_clock,
    interval_starts,
    with_relative_time,
    with_valid_time,
)
from spatext.io.screening import check_amounts, check_packing, mask_variable
from spatext.utils import (
    Booleans,
    Floats,
    hold_warnings,
    listing,
    show,
    stations_named,
    warn,
)


def from_xarray(
    array: Any, *, missing: Any = None, accumulated: bool | None = None
) -> tuple[pd.DataFrame, Any]:
    """Return the places and the records of a grid or of station series.

    Time and place are found by their CF attributes or usual names, in any order of
    dimensions. Fill values, packing and times are decoded if they are not yet.
    Stations may be in any of CF's layouts for time series, ragged ones included.

    Parameters
    ----------
    array : xarray.DataArray or xarray.Dataset
        One variable over time and place. A Dataset may hold others that have no
        time, such as the stations' heights, which become covariates. Only a
        Dataset brings the bounds of time and the counts of a ragged array.
    missing : float or list of float, optional
        Codes for a missing value, besides those that the attributes declare. By
        default a usual code such as −9999 or 1e20 is taken as missing, with a
        warning, if it stands out from the other values.
    accumulated : bool, optional
        Whether the values are running totals, to be replaced by the amount in each
        step. By default they are replaced, with a warning, if they fall only at one
        point of each day, month or year, as ERA5-Land's rain does.

    Returns
    -------
    X : DataFrame of shape (n_places, n_columns)
        `lon` and `lat`, or `x` and `y` in the file's unit, and then the other
        coordinates of place. A projected grid keeps `x` and `y`, so that it stays
        regular, with any `cell_lon` and `cell_lat` as covariates. Longitudes move by
        360° where their seam would cut the region. Stations are indexed by their
        labels as text.
    y : DataFrame of shape (n_places, n_times)
        The values, with NaN for missing and the times in order. A climate model's
        dates stay on its own calendar. A value stamped at the end of its bounds is
        dated by their start, and a forecast by the time for which it holds. If Dask
        holds the array, `y` is a DataArray that it still holds; pass
        ``array.load()`` for a DataFrame. Members that are stacked with time lie side by
        side, each with all the times.

    Warns
    -----
    DataWarning
        If places without any value are dropped, or values are taken as missing that
        no fill value declares, or the attributes leave the times or the valid range
        in doubt; if the values look like running totals, or hold a code for a dry step.

    Examples
    --------
    >>> import xarray as xr
    >>> days = xr.date_range("2000-02-29", periods=3, calendar="360_day")
    >>> axes = {"lat": [50.0, 51.0], "time": days, "lon": [0.0, 359.0]}
    >>> X, y = from_xarray(xr.DataArray(np.ones((2, 3, 2)), axes))
    >>> X.lon.tolist(), y.columns[1].strftime("%d %B")
    ([0.0, -1.0, 0.0, -1.0], '30 February')
    """
    array, members = _unstacked(array)
    array, dataset = _one_variable(array)
    if (clock := find_clock(array)) is None:
        raise ValueError(
            f"None of the dimensions ({listing(array.dims)}) is time. Name it, as with "
            "array.rename(step='time')."
        )
    if not array.size or array.dtype.kind not in "biuf":
        raise ValueError(
            f"The array must hold numbers; got {array.dtype} of sizes "
            f"{dict(array.sizes)}. Check the variable, and any selection from it."
        )
    attrs, packing = array.attrs, array.encoding
    starts = interval_starts(array, clock, dataset)
    array = array.assign_coords({clock: (array[clock].dims, starts)})
    array = orthogonal(array, clock, dataset)
    (time,) = array[clock].dims
    columns = find_places(array, clock)
    array = _fixed_in_time(array, columns, time)
    space = _place_dimensions(array, list(columns)[:2])
    for name in [d for d in array.dims if d not in (*space, *members, time)]:
        array = _without_dimension(array, name, time)

    times = as_times(array[clock].to_index()).rename(clock)
    array = array.transpose(*space, *members, time)
    shape = -1, math.prod(array.shape[len(space) :])
    if (lazy := lazy_array(array)) is None:
        values = quiet_nan(array.to_numpy()).reshape(shape)
    else:
        # Either step may return the user's own array, which masking would change.
        values = lazy.astype(float).reshape(shape).copy()
    mask_variable(values, missing, attrs, packing)
    X = _place_table(array, columns, space)
    kept = _with_values(X, values)
    is_grid = len(space) == 2 or any(
        isinstance(array.indexes.get(name), pd.MultiIndex) for name in space
    )
    if is_grid and X.columns[0] in ("lon", "rotated__lon"):
        kept &= ~_repeated(X, kept)
    X = X[kept].reset_index(drop=True) if X.index.name is None else X[kept]
    check_sites(X, X.columns[:2])
    values = values if kept.all() else values[kept]
    n_members = values.shape[1] // len(times)
    if members:  # Each member's record at a place is a series of its own.
        values = values.reshape(len(X), n_members, -1).reshape(-1, len(times))
    # Text that is no date has no order but the file's.
    if times.inferred_type != "string" and not times.is_monotonic_increasing:
        values, times = values[:, times.argsort()], times.sort_values()
    values = check_amounts(
        values, X.index.repeat(n_members), times, missing, accumulated
    )
    if members:
        values = values.reshape(len(X), n_members, -1).reshape(len(X), -1)
        times = times.append([times] * (n_members - 1))
    if lazy is not None:
        # A fit looks for codes in these, where it reads them anyway.
        return X, labelled_lazy(values, X.index, times)
    y = pd.DataFrame(values, X.index, times, copy=False)
    warn_of_network(X, y, codes=missing is None)
    return X, y


def check_netcdf(subject: str) -> Any:
    """Return xarray, if it can read and write NetCDF."""
    try:
        import netCDF4  # noqa: F401
        import xarray
    except ImportError as error:
        raise ImportError(
            f"{subject} needs xarray and netCDF4. In a clone of spatext, run: "
            'pip install ".[netcdf]"'
        ) from error
    return xarray


def places_from_xarray(dataset: Any) -> pd.DataFrame:
    """The places of a record or, with no time, those where nothing is missing."""
    import xarray as xr

    fields = [each for each in dataset.data_vars.values() if each.ndim]
    if not any(find_clock(each) for each in fields):
        maps: Any = [
            e for e in fields if not str(e.name).endswith(("_bnds", "_bounds"))
        ]
        maps = xr.broadcast(
            *maps or [each for each in dataset.coords.values() if each.ndim]
        )
        present = xr.ones_like(maps[0], float).assign_coords(dataset.coords)
        for each in maps:
            present = present.where(each.notnull())
        dataset = dataset.assign(present_=present.drop_attrs().expand_dims(time=[0]))
    # The doubts are of the values, which are not used.
    with hold_warnings():
        return from_xarray(dataset)[0]


def _unstacked(source: Any) -> tuple[Any, list[Hashable]]:
    """Part time from the members that are stacked with it, and return their names."""
    for name in getattr(source, "dims", ()):
        index = source.indexes.get(name)
        if not isinstance(index, pd.MultiIndex) or not find_clock(
            source[name].unstack()
        ):
            continue
        source = source.unstack(name)
        clock = find_clock(source)
        stamps = source[clock].variable
        # A time that was no level, such as a forecast's valid time, is now repeated.
        members = [
            level
            for level in index.names
            if level not in stamps.dims or (stamps == stamps.isel({level: 0})).all()
        ]
        stamps = stamps.isel(dict.fromkeys(members, 0), missing_dims="ignore")
        return source.assign_coords({clock: stamps}), members
    return source, []


def _one_variable(source: Any) -> tuple[Any, Any]:
    """The decoded variable in time, and a Dataset with all else as coordinates."""
    try:
        import xarray as xr
    except ImportError as error:
        raise ImportError(
            "from_xarray needs xarray and a NetCDF reader. In a clone of spatext, "
            'run: pip install ".[netcdf]"'
        ) from error
    if isinstance(source, xr.DataArray):
        dataset = _decoded(source.to_dataset(name="__values__"))
        return dataset["__values__"], dataset
    if not isinstance(source, xr.Dataset):
        raise ValueError(
            f"from_xarray takes a DataArray or a Dataset; got {type(source).__name__}. "
            "Open a file with xarray.open_dataset(path)."
        )
    dataset = _decoded(source)
    dataset = dataset.set_coords(
        [
            n
            for n, each in dataset.data_vars.items()
            if is_layout(each) or are_dates(each)
        ]
    )
    auxiliary = auxiliary_names(dataset)
    fields = [
        name
        for name, each in dataset.data_vars.items()
        if name not in auxiliary and each.dtype.kind in "biuf"
    ]
    series = [name for name in fields if find_clock(dataset[name])] or fields
    if not series:
        raise ValueError("The Dataset has no data variable that holds numbers.")
    if len(series) > 1:
        raise ValueError(
            f"The Dataset has several variables: {', '.join(map(show, series))}. "
            f"Choose one, as with dataset[{series[0]!r}]. If it has time bounds, a "
            "grid mapping or a ragged layout, drop the others with dataset.drop_vars "
            "instead. Mark any that are coordinates with dataset.set_coords."
        )
    (name,) = series
    for other in auxiliary & dataset.data_vars.keys():
        if "flag_meanings" in dataset[other].attrs and find_clock(dataset[other]):
            warn(
                f"The values are read without regard to the flags in {show(other)}. "
                "Set those that failed to NaN with where, and drop the flags with "
                "dataset.drop_vars.",
                DataWarning,
            )
    dataset = dataset.set_coords([n for n in dataset.data_vars if n != name])
    return dataset[name], dataset


def _decoded(dataset: Any) -> Any:
    import xarray as xr

    dataset = with_relative_time(with_steady_mappings(dataset.copy()))
    for variable in dataset.data_vars.values():
        check_packing(variable)
    for variable in dataset.variables.values():
        # Decoding refuses a key that is in both places.
        for key in variable.attrs.keys() & variable.encoding.keys():
            del variable.encoding[key]
    # Decoding records a type of storage, which would pass results of arithmetic off
    # as the values of a file.
    computed = [
        name
        for name, each in dataset.data_vars.items()
        if "dtype" not in each.encoding
        and not each.attrs.keys() & {"scale_factor", "add_offset", "_Unsigned"}
    ]
    # A duration in days, such as a dry spell, is a number like any other.
    options: dict[str, Any] = {"decode_timedelta": False}
    try:
        dataset = xr.decode_cf(dataset, **options)
    except ValueError:
        dataset = xr.decode_cf(dataset, decode_times=False, **options)
        warn(
            "The times stay plain numbers, since xarray cannot read their units or "
            "calendar. Assign dates to the time coordinate for blocks by month or "
            "year.",
            DataWarning,
        )
    for name in computed:
        dataset.variables[name].encoding.pop("dtype", None)
    return with_valid_time(dataset)


def _fixed_in_time(array: Any, columns: dict[Hashable, str], time: Hashable) -> Any:
    """Some models repeat the coordinates at every time."""
    for name in columns:
        if time in (variable := array[name].variable).dims:
            first = variable.isel({time: 0})
            if not first.broadcast_equals(variable):
                raise ValueError(
                    f"The coordinate {show(name)} changes with time, but the places "
                    "must stay put. If they only drift, as a buoy does, give each one "
                    "place with array.assign_coords."
                )
            array = array.assign_coords({name: first})
    return array


def _place_dimensions(array: Any, pair: list[Hashable]) -> list[Any]:
    """The dimensions of place, in an order that the array's own cannot change."""
    east, north = (sorted(array[name].dims, key=str) for name in pair)
    return list(dict.fromkeys(north + east))


def _without_dimension(array: Any, name: Hashable, time: Hashable) -> Any:
    """Join the slices of a further dimension, if they are parts of one record."""
    size = array.sizes[name]
    if size == 1:
        return array.squeeze(name)
    # ERA5's final values are version 1, and go before the early ones of version 5.
    if name == "expver":
        array = array.sortby(name)
    elif array.count(name).max() > 1:
        raise ValueError(
            f"The dimension {show(name)}, of size {size}, is neither time nor place. "
            "If it counts the members of an ensemble, pool them with "
            f"array.stack(sample=({name!r}, {time!r})). If its slices are different "
            f"quantities, such as levels, read each in turn with "
            f"array.isel({{{name!r}: i}})."
        )
    joined, *others = (array.isel({name: i}, drop=True) for i in range(size))
    for other in others:
        joined = joined.fillna(other.variable)
    return joined


def _place_table(
    array: Any, columns: dict[Hashable, str], space: list[Hashable]
) -> pd.DataFrame:
    labelled = station_labels(array, space[0]) if len(space) == 1 else None
    label, index = labelled or (None, None)
    others = {
        name: name
        for name, each in array.coords.items()
        if each.dims
        and set(each.dims) <= set(space)
        and not is_layout(each)
        and name not in (label, *columns, *columns.values())
        and not isinstance(array.indexes.get(each.dims[0]), pd.MultiIndex)
    }
    sizes = {name: array.sizes[name] for name in space}
    table: dict[Hashable, Any] = {}
    for name, column in (columns | others).items():
        variable = array[name].variable.to_base_variable()
        if variable.dtype == np.float32:
            # By its decimals, so that steps of 0.1 stay equal.
            variable = variable.copy(data=variable.values.astype(str).astype(float))
        cells = variable.set_dims(sizes).transpose(*space).values.ravel()
        if name in columns:
            cells = cells.astype(float)
        table[column] = as_text(cells) if cells.dtype.kind == "S" else cells
    for column in table.keys() & {"lon", "rotated__lon"}:
        table[column] = unbroken(table[column])
    if index is not None:
        check_unique(index, f"The station labels in {show(label)}")
    return pd.DataFrame(table, index)


def _with_values(X: pd.DataFrame, values: Floats) -> Booleans:
    empty = np.asarray(np.isnan(values).all(axis=1))
    if empty.all():
        raise ValueError(
            "Every value of the array is missing. Check its mask, and any selection."
        )
    if empty.any():
        which = "as under a mask of land or sea"
        if X.index.name is not None:
            which = stations_named(X.index[empty])
        warn(
            f"{empty.sum()} of the {len(X)} places are dropped, since they have no "
            f"value at any time ({which}).",
            DataWarning,
        )
    return ~empty


def _repeated(X: pd.DataFrame, kept: Booleans) -> Booleans:
    """The cells by which a global grid repeats a meridian or a pole."""
    lon, lat = X.iloc[:, 0].round(6), X.iloc[:, 1].round(6)
    lon = lon.where(lat.abs() != 90, 0) % 360
    places = pd.DataFrame({"lon": lon, "lat": lat})[kept].round(6)
    repeated = np.zeros(len(X), dtype=bool)
    repeated[kept] = places.duplicated()
    if repeated.any():
        warn(
            f"{repeated.sum()} cells are dropped, since they repeat the place of "
            "another, as at a pole, or where longitude 360 repeats 0.",
            DataWarning,
        )
    return repeated
