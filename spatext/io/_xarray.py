"""Read a grid or a network of stations from an xarray object."""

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
from spatext.io._cf import as_text, find_places, station_labels, unbroken
from spatext.io._cf_stations import is_layout, orthogonal
from spatext.io._cf_time import are_dates, find_clock, interval_starts, with_valid_time
from spatext.io._fill_values import check_packing, mask_variable
from spatext.utils import (
    Booleans,
    Floats,
    hold_warnings,
    listing,
    show,
    stations_named,
    warn,
)


def from_xarray(array: Any, *, missing: Any = None) -> tuple[pd.DataFrame, Any]:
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
        ``array.load()`` for a DataFrame.

    Warns
    -----
    DataWarning
        If places without any value are dropped, or values are taken as missing that
        no fill value declares, or the attributes leave the times or the valid range
        in doubt.

    Examples
    --------
    >>> import xarray as xr
    >>> days = xr.date_range("2000-02-29", periods=3, calendar="360_day")
    >>> axes = {"lat": [50.0, 51.0], "time": days, "lon": [0.0, 359.0]}
    >>> X, y = from_xarray(xr.DataArray(np.ones((2, 3, 2)), axes))
    >>> X.lon.tolist(), y.columns[1].strftime("%d %B")
    ([0.0, -1.0, 0.0, -1.0], '30 February')
    """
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
    space = _place_dimensions(array, list(columns)[:2], time)
    array = array.squeeze([d for d in array.dims if d not in (*space, time)])

    times = as_times(array[clock].to_index()).rename(clock)
    array = array.transpose(*space, time)
    if (lazy := lazy_array(array)) is None:
        values = quiet_nan(array.to_numpy()).reshape(-1, len(times))
    else:
        # Either step may return the user's own array, which masking would change.
        values = lazy.astype(float).reshape(-1, len(times)).copy()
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
    # Text that is no date has no order but the file's.
    if times.inferred_type != "string" and not times.is_monotonic_increasing:
        values, times = values[:, times.argsort()], times.sort_values()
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
    bounds = {
        (each.encoding | each.attrs).get(key)
        for each in dataset.variables.values()
        for key in ("bounds", "climatology")
    }
    fields = [
        name
        for name, each in dataset.data_vars.items()
        if name not in bounds
        and each.dtype.kind in "biuf"
        and not str(name).endswith(("_bnds", "_bounds"))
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
    dataset = dataset.set_coords([n for n in dataset.data_vars if n != name])
    return dataset[name], dataset


def _decoded(dataset: Any) -> Any:
    import xarray as xr

    dataset = dataset.copy()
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
                    "must stay put. Select a period in which they do."
                )
            array = array.assign_coords({name: first})
    return array


def _place_dimensions(array: Any, pair: list[Hashable], time: Hashable) -> list[Any]:
    """The dimensions of place, in an order that the array's own cannot change."""
    east, north = (sorted(array[name].dims, key=str) for name in pair)
    space = list(dict.fromkeys(north + east))
    for name, size in array.sizes.items():
        if size > 1 and name not in (*space, time):
            raise ValueError(
                f"The dimension {show(name)}, of size {size}, is neither time nor "
                f"place. Choose one slice, as with array.isel({{{name!r}: 0}})."
            )
    return space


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
