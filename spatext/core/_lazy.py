"""Recognise records that Dask holds, and run work where they are.

Dask is optional, so nothing here imports it before it has met one of its arrays.
"""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
import pandas as pd

from spatext.exceptions import DataWarning
from spatext.utils import (
    Doubt,
    hold_warnings,
    release_warnings,
    require_memory,
    sending_data,
    warn,
)

T = TypeVar("T")

# The values, their order, and their scores.
_BYTES_PER_VALUE = 40


def is_labelled_array(data: Any) -> bool:
    return isinstance(data, getattr(sys.modules.get("xarray"), "DataArray", ()))


def lazy_array(data: Any) -> Any:
    """Return the Dask array that `data` is or wraps, or else None."""
    array = data.data if is_labelled_array(data) and data.chunks else data
    kind = getattr(sys.modules.get("dask.array"), "Array", ())
    if not isinstance(array, kind):
        return None
    if np.isnan(array.shape).any():
        raise ValueError(
            "The Dask array's shape is unknown. Call its compute_chunk_sizes() first."
        )
    return array


def are_row_numbers(index: pd.Index) -> bool:
    is_range = isinstance(index, pd.RangeIndex)
    return is_range and (index.start, index.step, index.name) == (0, 1, None)


def labelled_like(data: Any, cells: np.ndarray) -> Any:
    """Return the cells of a table under its labels, if it has any."""
    if not is_labelled_array(data):
        return cells
    _check_decoded(data)
    if data.ndim != 2:
        return cells
    # A dimension with no coordinate has no labels, though get_index makes some up.
    return pd.DataFrame(cells, *map(data.indexes.get, data.dims), copy=False)


def _check_decoded(data: Any) -> None:
    """A DataArray is taken as it is, so say if it needs what from_xarray does."""
    attrs, cure = data.attrs, "Read the file's Dataset with spatext.from_xarray."
    if data.dtype.kind not in "iuf":
        return
    plain = {"scale_factor": 1, "add_offset": 0, "_Unsigned": None}
    if any(attrs.get(key, usual) != usual for key, usual in plain.items()):
        raise ValueError(f"The DataArray's values are still packed. {cure}")
    if _holds_fills(data):
        raise ValueError(f"The DataArray holds NetCDF's fill values as numbers. {cure}")
    unread = [key for key in ("valid_range", "valid_min", "valid_max") if key in attrs]
    for name in data.indexes:
        declared = data[name].encoding | data[name].attrs
        if declared.get("standard_name") == "forecast_reference_time":
            unread.append("forecast lead")
        if data[name].dtype.kind in "MO" and "bounds" in declared:
            unread.append("time bounds")
    if unread:
        warn(
            f"The DataArray is taken without regard to its {' and '.join(unread)}. "
            f"{cure}",
            DataWarning,
        )


def _holds_fills(data: Any) -> bool:
    attrs, packing = data.attrs, data.encoding
    keys = [key for key in ("_FillValue", "missing_value") if key in attrs]
    fills = [x for key in keys for x in np.ravel(attrs[key]) if not pd.isna(x)]
    tests = [data.data == fill for fill in fills]
    if "dtype" in packing and "_FillValue" not in packing | attrs:
        # The default fill, in cells that were never written, is at the type's end.
        if (stored := np.dtype(packing["dtype"])).kind == "f":
            tests.append(abs(data.data) > 1e25)
        elif stored.kind in "iu" and stored.itemsize > 1:
            ends = np.iinfo(stored)
            fill = float(ends.min + 1 if stored.kind == "i" else ends.max)
            shifted = data.data - float(packing.get("add_offset", 0))
            numbers = shifted / float(packing.get("scale_factor", 1))
            tests.append(abs(numbers - fill) < max(0.5, 2e-7 * abs(fill)))
    return any(test.any() for test in tests)


def labelled_lazy(array: Any, stations: pd.Index, times: pd.Index) -> Any:
    """Return a Dask array of stations by times as a DataArray."""
    import xarray

    dims = stations.name or "station", times.name or "time"
    # Row numbers are no labels, and xarray would make them so.
    coords = {} if are_row_numbers(stations) else {dims[0]: stations}
    return xarray.DataArray(array, coords | {dims[1]: times}, dims)


def stand_in(data: Any) -> Any:
    """Return a table with the shape and labels of `data`, that takes no memory."""
    return labelled_like(data, np.broadcast_to(0.0, data.shape))


def gather(array: Any) -> np.ndarray:
    """Bring a Dask array here, if it fits."""
    require_memory(
        _BYTES_PER_VALUE * array.size,
        f"This step takes all {array.size:,} values to one machine, and so",
        "Take block_maxima first, or select a region. The manual's page on Dask lists "
        "what works in pieces.",
    )
    return _compute(array)[0]


def whole_records(array: Any) -> Any:
    """Rechunk stations by times so that no record is cut, and no chunk is huge."""
    if array.numblocks[1] == 1:
        return array
    fitting = array.rechunk(("auto", -1))
    if array.chunksize[0] > fitting.chunksize[0]:
        return fitting
    return array.rechunk({1: -1})


def task(function: Callable[..., Any], *remote: Any, **local: Any) -> Any:
    """A call on the results of other tasks. Dask does not look into `local`."""
    import dask

    called = local.get("call", function)
    key = f"{getattr(called, 'func', called).__name__}-{uuid4().hex}"
    return dask.delayed(partial(function, **local))(*remote, dask_key_name=key)


def keep(tasks: Iterable[Any]) -> list[Any]:
    """Leave results on the workers. One that is lost is computed again."""
    import dask

    with sending_data():
        return list(dask.persist(*tasks))


def run(function: Callable[..., T], *remote: Iterable[Any], **local: Any) -> list[T]:
    """Map a function over the results of tasks, and issue its warnings here."""
    calls = zip(*remote, strict=True)
    tasks = [task(_with_warnings, *each, call=function, local=local) for each in calls]
    done = _compute(*tasks)
    release_warnings(doubt for _, doubts in done for doubt in doubts)
    return [result for result, _ in done]


def _compute(*tasks: Any) -> tuple[Any, ...]:
    import dask

    try:
        with sending_data():
            return dask.compute(*tasks)
    except CancelledError as error:
        raise RuntimeError(
            "The values are no longer on Dask's workers: the client has closed, or "
            "this is a pickle that outlived its original. Fit again, and store a fit "
            "with to_json() while the cluster runs."
        ) from error


def _with_warnings(
    *remote: Any, call: Callable[..., T], local: dict[str, Any]
) -> tuple[T, list[Doubt]]:
    with hold_warnings() as doubts:
        return call(*remote, **local), doubts
