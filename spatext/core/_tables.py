"""Turn the user's arrays and frames into numbers and labels."""

import sys
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatext.core._lazy import (
    are_row_numbers,
    gather,
    is_labelled_array,
    labelled_like,
    lazy_array,
)
from spatext.utils import Floats, check_unique, show


def as_table(data: Any, name: str) -> Any:
    """Return a labelled table as a DataFrame, and anything else as an array."""
    if isinstance(data, pd.DataFrame | np.ma.MaskedArray):
        return data
    if (lazy := lazy_array(data)) is not None:
        return labelled_like(data, gather(lazy))
    if is_labelled_array(data):
        return labelled_like(data, data.to_numpy())
    if isinstance(data, getattr(sys.modules.get("dask.dataframe"), "DataFrame", ())):
        raise ValueError(
            f"{name} is a Dask DataFrame, which is not supported. Pass "
            f"{name}.compute(), or records as a Dask array or a chunked DataArray."
        )
    if sparse.issparse(data):
        raise ValueError(
            f"{name} is sparse, which is not supported. Pass {name}.toarray()."
        )
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{name} must be a table whose rows all have the same length."
        ) from error
    # One string in a list turns its numbers to text too, hiding the culprit.
    return np.asarray(data, dtype=object) if array.dtype.kind in "US" else array


def as_floats(table: Any, name: str, locate: Callable[[int, int], str]) -> Floats:
    """Copy a 2-D table to C-ordered floats, with NaN for whatever is missing.

    `locate` describes the cell at a row and column, for the error.
    """
    with np.errstate(invalid="ignore"):
        cells = table.to_numpy() if isinstance(table, pd.DataFrame) else table
    if cells.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real.")
    if cells.dtype.kind in "mM":
        raise ValueError(f"{name} must be numeric, not dates or durations.")
    if cells.dtype.kind in "biuf":
        return quiet_nan(cells)

    missing = np.ma.getmaskarray(cells) | pd.isna(np.asarray(cells))
    cells = np.where(missing, np.nan, np.asarray(cells, dtype=object))
    others = {
        k for k in set(map(type, cells.flat)) if not issubclass(k, Real | Decimal)
    }
    if others:
        row, column = next(i for i, x in np.ndenumerate(cells) if type(x) in others)
        cell = cells[row, column]
        found = f"the text {show(cell)}" if isinstance(cell, str) else repr(cell)
        raise ValueError(
            f"{name} must be numeric, but there is {found} at {locate(row, column)}. "
            "Correct it, or convert the table with pandas.to_numeric."
        )
    return quiet_nan(cells)


def quiet_nan(cells: np.ndarray) -> Floats:
    """Copy to C-ordered floats. R's NA, a signalling NaN, would spoil fmin and fmax."""
    with np.errstate(invalid="ignore"):
        floats = np.ma.filled(cells.astype(np.float64, order="C"), np.nan)
    np.copyto(floats, np.nan, where=np.isnan(floats))
    return floats


def row_labels(table: Any, name: str) -> pd.Index | None:
    """Return a table's station labels; a default RangeIndex is no label."""
    if not isinstance(table, pd.DataFrame) or are_row_numbers(table.index):
        return None
    check_unique(table.index, f"The station labels of {name}")
    return table.index
