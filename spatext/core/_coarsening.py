"""Maxima over blocks of a regular grid."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from spatext.core._lazy import is_labelled_array
from spatext.core._sites import check_sites
from spatext.core._values import check_share, check_values
from spatext.exceptions import DataWarning
from spatext.utils import (
    Floats,
    Integers,
    is_count,
    listing,
    show,
    stations_named,
    warn,
)

# In grid steps. Coordinates are often stored in single precision, or rounded.
_TOLERANCE = 0.05


def coarsen_maxima(
    X: Any, y: Any, size: int, *, min_share: float = 0.5, coordinates: Any = None
) -> tuple[Any, Any]:
    """Return the maxima over blocks of `size` by `size` cells of a regular grid.

    Blocks are counted from the lowest coordinates. A cell may be masked, by NaN or
    by having no row.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_cells, n_columns)
        The centres of the cells, in any order.
    y : DataFrame or array-like of shape (n_cells, n_times)
        Their records.
    size : int
        The number of cells along each side of a block.
    min_share : float, default=0.5
        The least share of a block's cells that must have a value at a time, or the
        maximum is NaN. A block that never has so many is left out.
    coordinates : sequence of str or int, optional
        Names or positions of the coordinate columns, as for an estimator.

    Returns
    -------
    X : DataFrame or ndarray of shape (n_blocks, n_columns)
        The centres of the blocks, and the means of numeric covariates.
    y : DataFrame or ndarray of shape (n_blocks, n_times)
        The maxima.

    Warns
    -----
    DataWarning
        If values, or covariates that are not numbers, are left out.

    Examples
    --------
    >>> X = [[east, north] for east in range(4) for north in range(2)]
    >>> centres, maxima = coarsen_maxima(X, np.arange(8)[:, None], size=2)
    >>> centres.tolist(), maxima.tolist()
    ([[0.5, 0.5], [2.5, 0.5]], [[3.0], [7.0]])
    """
    if not is_count(size):
        raise ValueError(f"size must be a positive number of cells; got {size!r}.")
    share, sites = check_share(min_share), check_sites(X, coordinates)
    values, names = check_values(y, sites, by_year=False), sites.coordinate_columns
    axes = [
        _grid_positions(*each) for each in zip(sites.coordinates.T, names, strict=True)
    ]
    cells = np.column_stack([index for index, _ in axes])
    if (repeated := pd.DataFrame(cells).duplicated(keep=False).to_numpy()).any():
        raise ValueError(
            f"X has several rows for one cell: {stations_named(sites.labels[repeated])}"
            ". Keep one for each."
        )
    blocks, block = np.unique(cells // size, axis=0, return_inverse=True)
    groups = pd.DataFrame(values.array).groupby(block.ravel())
    counts = groups.count().to_numpy()
    enough = counts >= max(share * size ** len(axes), 1)
    kept = enough.any(axis=1)
    if not kept.any():
        raise ValueError(
            f"No block of size={size} has values in min_share={min_share:g} of its "
            "cells. Lower either."
        )
    if (short := ~enough & (counts > 0)).any():
        warn(
            f"Some blocks have values in less than min_share={min_share:g} of their "
            f"cells: {short[~kept].any(axis=1).sum()} of the {len(blocks)} are left "
            f"out, and {short[kept].sum()} maxima of the others are NaN. Lower "
            "min_share to keep them.",
            DataWarning,
        )

    table = _mean_covariates(sites.table, names, block.ravel())
    for name, index, lowest, (_, step) in zip(
        names, blocks.T, sites.coordinates.min(axis=0), axes, strict=True
    ):
        table[name] = lowest + step * (index * size + (size - 1) / 2)
    table = table[kept].reset_index(drop=True)
    maxima = np.where(enough, groups.max(), np.nan)[kept]
    if isinstance(y, pd.DataFrame) or is_labelled_array(y):
        maxima = pd.DataFrame(maxima, columns=values.times)
    return table if isinstance(X, pd.DataFrame) else table.to_numpy(), maxima


def _grid_positions(coordinate: Floats, name: Hashable) -> tuple[Integers, float]:
    """Each cell's position along one axis, and the grid's step."""
    levels, level = np.unique(coordinate, return_inverse=True)
    if len(levels) == 1:
        return level, 0.0
    gaps = np.diff(levels)
    # Gaps far below the others are one grid line, rounded in two ways.
    real = gaps[gaps > 1e-4 * gaps.max()]
    unit = real[real < 1.5 * real.min()].mean()
    index = np.append(0, np.rint(gaps / unit).cumsum()).astype(np.int64)
    step = (levels[-1] - levels[0]) / index[-1]
    if np.abs(levels - levels[0] - step * index).max() > _TOLERANCE * step:
        raise ValueError(
            f"X is not a regular grid: the values in column {show(name)} are not whole "
            "steps apart. For a projected grid, name its own axes with coordinates=."
        )
    return index[level], step


def _mean_covariates(
    table: pd.DataFrame, coordinates: tuple[Hashable, ...], block: Integers
) -> pd.DataFrame:
    table = table.infer_objects()
    means = table.groupby(block).mean(numeric_only=True)
    if lost := [name for name in table if name not in (*means, *coordinates)]:
        warn(
            f"The columns {listing(lost)} of X are left out, since they are not "
            "numbers and have no mean over a block.",
            DataWarning,
        )
    return means
