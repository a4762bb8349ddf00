"""Bring each of CF's layouts of station series to stations by times."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from spatext.io.grids._cf import find_places
from spatext.utils import Floats, require_memory, show


def is_layout(variable: Any) -> bool:
    """Whether a variable tells the station of each value in a ragged array."""
    return bool({"sample_dimension", "instance_dimension"} & variable.attrs.keys())


def orthogonal(array: Any, clock: Hashable, dataset: Any) -> Any:
    """The array with one axis of time for all places, and Dask's values still lazy."""
    time = array[clock].variable
    if time.ndim == 2:
        return _from_incomplete(array, clock)
    (sample,) = time.dims
    for name, each in dataset.variables.items():
        if each.attrs.get("sample_dimension") == sample and each.ndim == 1:
            (station,) = each.dims
            counts = np.nan_to_num(each.values).astype(int).clip(0)
            if counts.sum() > time.size:
                raise ValueError(
                    f"The counts in {show(name)} add up to {counts.sum()}, but the "
                    f"ragged array has {time.size} values. Read it whole, and select "
                    "from X and y."
                )
            rows = np.full(time.size, np.nan)
            rows[: counts.sum()] = np.repeat(np.arange(each.size), counts)
        elif "instance_dimension" in each.attrs and each.dims == time.dims:
            station, rows = each.attrs["instance_dimension"], each.values.astype(float)
        else:
            continue
        if station not in dataset.sizes:
            raise ValueError(
                f"The ragged array lacks its dimension of stations, {show(station)}. "
                "Read the whole Dataset, and select from X and y."
            )
        return _spread(array, clock, rows, station, dataset)
    return _from_single(array)


def _from_single(array: Any) -> Any:
    """Give a lone station a dimension, so that it keeps its name and height."""
    scalars = {n: c.variable for n, c in array.coords.items() if not c.dims}
    roles = [each.attrs.get("cf_role") for each in scalars.values()]
    if array.ndim > 1 or "timeseries_id" not in roles:
        return array
    own = {
        name: ("__station__", each.values[None], each.attrs)
        for name, each in scalars.items()
        if "grid_mapping_name" not in each.attrs
    }
    return array.expand_dims("__station__").assign_coords(own)


def _from_incomplete(array: Any, clock: Hashable) -> Any:
    dims = array[clock].dims
    east = next(iter(find_places(array, clock)))
    stations = [name for name in dims if name in array[east].dims]
    if not stations and 1 in array[clock].shape:
        return array.squeeze(min(dims, key=array.sizes.get))
    for order in () if stations else (dims, dims[::-1]):
        times = pd.Index(array[clock].transpose(*order).values.ravel())
        # Each run of a forecast ends before the next starts, as in a reanalysis.
        if times.is_unique and times.is_monotonic_increasing:
            return array.stack(__time__=order, create_index=False)
    if len(stations) != 1:
        raise ValueError(
            f"The times in {show(clock)} vary along both {show(dims[0])} and "
            f"{show(dims[1])}, as in forecasts with several leads. Keep the leads that "
            "fill the time from one run to the next, as with "
            f"array.isel({{{dims[1]!r}: slice(4)}}), or read each lead in turn."
        )
    (station,) = stations
    (sample,) = set(dims) - {station}
    rows = np.repeat(np.arange(array.sizes[station]), array.sizes[sample])
    bare = array.drop_vars([name for name in array.coords if name != clock])
    flat = bare.stack(__sample__=[station, sample], create_index=False)
    return _spread(flat, clock, rows, station, array)


def _spread(
    array: Any, clock: Hashable, rows: Floats, station: Hashable, source: Any
) -> Any:
    """Put each value in the row of its station and the column of its time."""
    import xarray as xr

    (sample,) = array[clock].dims
    n_stations = source.sizes[station]
    columns, times = pd.factorize(array[clock].values, sort=True)
    placed = (rows >= 0) & (rows < n_stations) & (columns >= 0)
    cells = np.where(placed, rows * len(times) + columns, -1).astype(np.int64)
    if not placed.all() or not pd.Index(cells).is_unique:
        # Padding has no values, whatever its station and time.
        others = [name for name in array.dims if name != sample]
        filled = array.variable.notnull().any(others).values
        if lost := (filled & ~placed).sum():
            raise ValueError(
                f"{lost} values have no station or no time. If the Dataset is a "
                "selection, read it whole and select from X and y; else correct it."
            )
        placed &= filled
        if (twice := pd.Index(cells[placed]).duplicated()).any():
            row, column = divmod(cells[placed][twice][0], len(times))
            raise ValueError(
                f"Station number {row + 1} has two values at {show(times[column])} "
                f"({twice.sum()} such repeats in all). Set the wrong ones to NaN."
            )
    require_memory(
        24 * n_stations * len(times),
        f"A table of {n_stations:,} stations by {len(times):,} distinct times",
        "Round the times to the step that the stations share.",
    )
    positions = np.full(n_stations * len(times), -1)
    positions[cells[placed]] = np.flatnonzero(placed)
    values = array.variable.to_base_variable().isel({sample: positions.clip(0)})
    values = values.astype(float).where(xr.Variable(sample, positions >= 0))
    table = values.unstack({sample: {station: n_stations, "__time__": len(times)}})
    coords = {
        name: each.variable
        for name, each in source.coords.items()
        if set(each.dims) <= {station}
    }
    return xr.DataArray(table, coords | {clock: ("__time__", times)})
