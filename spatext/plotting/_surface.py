"""A summary over distance and time lag at once."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatext.plotting._axes import check_axes
from spatext.plotting._directions import select_axis, signed_label, unfold
from spatext.plotting._layers import distance_grid
from spatext.plotting._quantity import Quantity, check_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DISTANCES = 200


def plot_surface(
    table: pd.DataFrame,
    fit: Any = None,
    *,
    column: str | None = None,
    direction: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot a summary as cells over distance and time lag, with a model's contours.

    Parameters
    ----------
    table : DataFrame
        From a function of :mod:`spatext.empirical`, with `bins` and `max_lag`. An
        empty class is a blank cell.
    fit, column : optional
        As for :func:`plot_summary`.
    direction : float, optional
        Which axis to show, of a table with several `directions`. Its opposite is a
        negative distance, so that moving storms show as a slanting ridge.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import empirical
    >>> rng = np.random.default_rng(0)
    >>> X, y = rng.uniform(0, 100, (10, 2)), rng.gumbel(size=(10, 200))
    >>> table = empirical.madogram(X, y, bins=4, max_lag=2)
    >>> plot_surface(table, ax=Figure().add_subplot()).get_ylabel()
    'time lag (steps)'
    """
    quantity, model = Quantity.of(table, column), check_model(fit)
    table, axis = unfold(select_axis(table, direction))
    at = {}
    for name in table.columns.intersection(["u", "direction"]):
        if table[name].nunique() > 1:
            raise ValueError(f"The table has several values of {name}. Select one.")
        at[name] = table[name].max()
    table = table.dropna(subset="distance").sort_values("distance")
    if table.lag.nunique() < 2 or table.distance.nunique() < 2:
        raise ValueError(
            "A surface needs two or more time lags and distances. Compute the summary "
            "with max_lag=, or use plot_summary."
        )
    by_lag = table.groupby("lag")
    if (
        by_lag.size().max() > _MOST_DISTANCES
        or table.duplicated(["lag", "distance"]).any()
    ):
        raise ValueError(
            "A surface needs pairs pooled by distance. Pass bins= to pool."
        )

    ax = check_axes(ax)
    values = table[quantity.column].replace([np.inf, -np.inf], np.nan)
    scale = {"vmin": values.min(), "vmax": values.max(), "rasterized": True}
    # Row by row, since the mean distance of a class may differ between the lags.
    for lag, rows in by_lag:
        edges = _edges(rows.distance.to_numpy(), table.distance)
        row = rows[quantity.column].to_numpy()[None]
        cells = ax.pcolormesh(edges, [lag - 0.5, lag + 0.5], row, **scale)
    bar = ax.figure.colorbar(
        cells, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label=quantity.label
    )
    if model is not None:
        x = distance_grid(table.distance, 60)
        lags = np.arange(table.lag.min(), table.lag.max() + 1)
        fitted = [
            quantity.by_direction(model, at | {"lag": lag}, "distance", x).mean(axis=0)
            for lag in lags
        ]
        lines = ax.contour(x, lags, fitted, 6, colors="C3", linewidths=1.2)
        ax.clabel(lines, fontsize="small")
        bar.add_lines(lines)
        ax.set_title("Cells: empirical. Lines: model", fontsize="medium")
    ax.set(
        xlabel=signed_label(quantity.distance_label, axis), ylabel="time lag (steps)"
    )
    ax.locator_params(axis="y", integer=True)
    return ax


def _edges(centers: np.ndarray, seen: pd.Series) -> np.ndarray:
    """Halfway between the distances, and as far again beyond the two ends."""
    gaps = np.diff(centers) if len(centers) > 1 else np.array([np.ptp(seen) / 10])
    least = 0 if seen.min() >= 0 else -np.inf
    ends = max(centers[0] - gaps[0] / 2, least), centers[-1] + gaps[-1] / 2
    return np.r_[ends[0], (centers[1:] + centers[:-1]) / 2, ends[1]]
