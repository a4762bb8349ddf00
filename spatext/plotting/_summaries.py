"""Empirical summaries against distance, time lag or level, or over two at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatext.plotting._axes import (
    MANY,
    Axes,
    add_legend,
    check_axes,
    check_panels,
    check_table,
    ordered_colors,
)
from spatext.plotting._layers import (
    Curve,
    axes_of,
    distance_grid,
    free_corner,
    on_axis,
    select_axis,
    signed_label,
    unfold,
)
from spatext.plotting._quantity import Quantity, check_model, check_models
from spatext.utils import Floats, listing

_AXES = {"distance": "distance", "lag": "time lag (steps)", "u": "quantile level u"}
_MOST_CURVES = 12
_MOST_DISTANCES = 200


def plot_summary(
    table: pd.DataFrame | None,
    fit: Any = None,
    *,
    held_out: pd.DataFrame | None = None,
    column: str | None = None,
    against: str = "distance",
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot an empirical summary, with a model's curve and held-out pairs.

    Each time lag, level, direction or distance that is not on the horizontal axis
    gets its own colour. Smoothed curves and bands are drawn if the table has them.
    Two opposite directions become the two signs of the distance.
    Thousands of pairs are drawn as a density, or as faint dots if they have colours.

    Parameters
    ----------
    table : DataFrame or None
        From a function of :mod:`spatext.empirical`, or the `coefficients` of a
        :class:`~spatext.FLambdaMadogramFit`. None draws the models alone.
    fit : estimator or DependenceModel, or a dict of them by name, optional
        Its curve is what the summary estimates under it, at the table's level or
        power. If it has a direction and the table has none, the curve is the mean
        over directions, and their range is shaded.
    held_out : DataFrame, optional
        The same summary of pairs that the fit has not seen.
    column : str, optional
        Such as "extremal_coefficient" or "theta_y". By default the summary itself, or
        with no table the extremal coefficient.
    against : {"distance", "lag", "u"}, default="distance"
        The horizontal axis: distance, time lag, or the level of χ, χ̄ or η.
    at : dict, optional
        With no table, where to draw: one or more values of "distance", "lag" and "u",
        as in ``{"distance": [0, 800], "u": 0.97}``. The axis spans its own.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import empirical, models
    >>> X = np.random.default_rng(0).uniform(0, 100, (10, 2))
    >>> model = models.BrownResnick(models.Power(30.0, 1.0))
    >>> table = empirical.madogram(X, model.simulate(X, 200, 0))
    >>> plot_summary(table, model, ax=Figure().add_subplot()).get_ylabel()
    'F-madogram'
    """
    models, has_points = check_models(fit), table is not None
    if table is None:
        table = _frame_for_curves(models, column or "extremal_coefficient", at)
    elif at is not None:
        raise ValueError("at is for models alone. A table has its own lags and levels.")
    if isinstance(table, pd.DataFrame) and "theta_x" in table and "lag" not in table:
        table = table.assign(lag=0)
    quantity = Quantity.of(table, column)
    if against not in (choices := [name for name in _AXES if name in table]):
        raise ValueError(
            f"Here against must be one of {listing(choices)}; got {against!r}."
        )
    tables = [table] if held_out is None else [table, _check_alike(held_out, quantity)]
    both = pd.concat(
        [each.assign(held=i == 1) for i, each in enumerate(tables)], ignore_index=True
    )
    axis = None
    if against == "distance":
        both, axis = unfold(both)
    if against == "lag" and "first" not in table:
        both["distance"] = _class_distances(both)
    both = both[np.isfinite(both[quantity.column])]
    n_held = both.held.sum()
    keys = [name for name in (*_AXES, "direction") if name in both and name != against]
    varying = [name for name in keys if both[name].nunique() > 1]
    groups = list(both.groupby(varying, dropna=False)) if varying else [((), both)]
    if len(groups) > _MOST_CURVES:
        raise ValueError(
            f"The values of {listing(varying)} make {len(groups)} curves, and at most "
            f"{_MOST_CURVES} can be told apart. Select rows, pool with fewer bins, or "
            "use plot_surface or plot_directions."
        )

    ax = check_axes(ax)
    alone, styles = len(groups) == 1, {}
    colors = ["C0"] if alone else ordered_colors(len(groups))
    for (_, group), color in zip(groups, colors, strict=True):
        group = group.sort_values(against)
        first, is_held = group.iloc[0], group.held
        name = _describe({key: first[key] for key in varying}, quantity)
        own, held = group[~is_held], group[is_held]
        curve = Curve(ax, quantity, against, color, alone)
        if not has_points:
            ax.plot([], [], color=color, label=name or None)
        elif len(own):
            curve.draw_points(own, name, len(both) - n_held)
            curve.draw_bands(own)
        if len(held):
            size = np.clip(3000 / n_held, 0.5, 24)
            points = held[against], held[quantity.column]
            shade, many = "C1" if alone else color, len(held) > MANY
            style: dict[str, Any] = {"color": shade, "rasterized": many}
            ax.scatter(*points, size, marker="x", lw=0.8, zorder=2.5, **style)
        # The first row may be a station with itself, which has no direction.
        at = {key: group[key].max() for key in keys}
        for index, (label, model) in enumerate(models.items()):
            if key_style := curve.draw_model(model, group[against], at, index):
                styles[label] = key_style

    if held_out is not None:
        ax.plot([], [], "x", color="C1" if alone else "0.3", label="held out")
    for label, style in styles.items():
        ax.plot([], [], label=label, **style)
    fixed = {k: both[k].max() for k in keys if k not in varying}
    if fixed.get("lag") == 0:
        del fixed["lag"]
    ax.set_title(_describe(fixed, quantity), fontsize="medium")
    label = signed_label(quantity.distance_label, axis)
    ax.set_xlabel(label if against == "distance" else _AXES[against])
    ax.set_ylabel(quantity.label)
    if against == "lag":
        ax.locator_params(axis="x", integer=True)
    # The search for the best place is slow among many points.
    add_legend(
        ax, loc="best" if len(both) <= MANY else free_corner(both, quantity, against)
    )
    return ax


def _frame_for_curves(models: Mapping[str, Any], column: str, at: Any) -> pd.DataFrame:
    """A table with no data, which says where the curves lie."""
    if not (models and isinstance(at, Mapping) and "distance" in at):
        raise ValueError(
            "With no table, give fit and the distances to span, as in "
            "plot_summary(None, model, at={'distance': [0, 100]})."
        )
    axes = {name: np.atleast_1d(each) for name, each in ({"lag": 0} | {**at}).items()}
    rows = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return rows.to_frame(index=False).assign(**{column: 0.0})


def plot_directions(
    table: pd.DataFrame,
    fit: Any = None,
    *,
    held_out: pd.DataFrame | None = None,
    column: str | None = None,
    ax: Any = None,
) -> np.ndarray:
    """Plot a summary against distance in a panel for each direction, on equal scales.

    Panels that differ point to anisotropy. With time lags the opposite direction is a
    negative distance, and a curve whose strongest dependence lies off 0 points to
    moving storms.

    Parameters
    ----------
    table : DataFrame
        From a function of :mod:`spatext.empirical`, with a column `direction`.
    fit, held_out, column : optional
        As for :func:`plot_summary`.
    ax : sequence of Axes, optional
        One for each direction. By default those of a new figure.

    Returns
    -------
    ndarray of Axes, of shape (n_directions,)
    """
    source = "spatext.empirical, split by direction"
    check_table(table, ["direction"], source)
    if held_out is not None:
        check_table(held_out, ["direction"], source)
    quantity = Quantity.of(table, column)
    directions = axes_of(table)
    if len(directions) > _MOST_CURVES:
        raise ValueError(
            f"The table has {len(directions)} directions, and at most {_MOST_CURVES} "
            "panels can be read. Pool the pairs in fewer."
        )
    panels, drawn = check_panels(ax, len(directions)), []
    for direction, panel in zip(directions, panels, strict=True):
        rows = on_axis(table, direction)
        held = None if held_out is None else on_axis(held_out, direction)
        if np.isfinite(rows[quantity.column]).any():
            drawn.append(
                plot_summary(rows, fit, held_out=held, column=column, ax=panel)
            )
        else:
            title = _describe({"direction": direction}, quantity)
            panel.set_title(f"{title}: no pairs", fontsize="medium")
    limits = np.array([[each.get_xlim(), each.get_ylim()] for each in drawn])
    low, high = limits[..., 0].min(axis=0), limits[..., 1].max(axis=0)
    for panel in panels:
        panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        panel.grid(alpha=0.3)
    return panels


def _class_distances(table: pd.DataFrame) -> Floats:
    """One distance for each class, though gaps shift its mean from lag to lag."""
    distances = table.distance.to_numpy(copy=True)
    # Each direction has its own means, and a station with itself has no direction.
    sector = table.get("direction", 0 * table.lag).fillna(-1)
    for _, rows in table.groupby(sector):
        own = rows if rows.held.all() else rows[~rows.held]
        known = np.unique(own.distance[own.lag == own.lag.max()])
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, rows.distance)
        distances[rows.index] = known[nearest]
    return distances


def _check_alike(held_out: pd.DataFrame, quantity: Quantity) -> pd.DataFrame:
    if isinstance(held_out, pd.DataFrame) and held_out.empty:
        return held_out
    check_table(held_out, ["distance", "lag", quantity.column], "spatext.empirical")
    for name in ("distance_unit", "power", "t", "given", "event"):
        mine, theirs = quantity.options.get(name), held_out.attrs.get(name)
        if mine is not None and theirs is not None and mine != theirs:
            raise ValueError(
                f"held_out has {name}={theirs!r}, but the table has {mine!r}. Compute "
                "both with the same options."
            )
    return held_out


def _describe(values: Mapping[str, float], quantity: Quantity) -> str:
    unit = " km" if quantity.options.get("distance_unit") == "km" else ""
    forms = {
        "distance": "distance {:,.4g}" + unit,
        "lag": "lag {:g}",
        "u": "u = {:g}",
        "direction": "{:.4g}° from east",
    }
    # A station paired with itself has no direction.
    parts = [forms[k].format(v) for k, v in values.items() if not np.isnan(v)]
    return ", ".join(parts) or ("same place" if values else "")


def plot_surface(
    table: pd.DataFrame,
    fit: Any = None,
    *,
    column: str | None = None,
    direction: float | None = None,
    ax: Axes | None = None,
) -> Axes:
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
    ax.set(xlabel=signed_label(quantity.distance_label, axis), ylabel=_AXES["lag"])
    ax.locator_params(axis="y", integer=True)
    return ax


def _edges(centers: np.ndarray, seen: pd.Series) -> np.ndarray:
    """Halfway between the distances, and as far again beyond the two ends."""
    gaps = np.diff(centers) if len(centers) > 1 else np.array([np.ptp(seen) / 10])
    least = 0 if seen.min() >= 0 else -np.inf
    ends = max(centers[0] - gaps[0] / 2, least), centers[-1] + gaps[-1] / 2
    return np.r_[ends[0], (centers[1:] + centers[:-1]) / 2, ends[1]]
