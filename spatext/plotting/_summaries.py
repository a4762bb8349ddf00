"""Empirical summaries against distance, time lag or level."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatext._typing import Floats
from spatext.data._messages import listing
from spatext.plotting._axes import (
    MANY,
    add_legend,
    check_axes,
    check_panels,
    check_table,
    ordered_colors,
)
from spatext.plotting._directions import axes_of, on_axis, signed_label, unfold
from spatext.plotting._layers import draw_bands, draw_model, draw_points, free_corner
from spatext.plotting._quantity import Quantity, check_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXES = {
    "distance": "distance",
    "lag": "time lag (steps)",
    "u": "quantile level u",
}
_MOST_CURVES = 12


def plot_summary(
    table: pd.DataFrame,
    fit: Any = None,
    *,
    held_out: pd.DataFrame | None = None,
    column: str | None = None,
    against: str = "distance",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot an empirical summary, with a model's curve and held-out pairs.

    Each time lag, level, direction or distance that is not on the horizontal axis
    gets its own colour. Smoothed curves and bands are drawn if the table has them.
    Two opposite directions become the two signs of the distance.
    Thousands of pairs are drawn as a density, or as faint dots if they have colours.

    Parameters
    ----------
    table : DataFrame
        From a function of :mod:`spatext.empirical`.
    fit : estimator or DependenceModel, optional
        Its curve is what the summary estimates under it, at the table's level or
        power. If it has a direction and the table has none, the curve is the mean
        over directions, and their range is shaded.
    held_out : DataFrame, optional
        The same summary of pairs that the fit has not seen.
    column : str, optional
        Such as "extremal_coefficient". By default the summary itself.
    against : {"distance", "lag", "u"}, default="distance"
        The horizontal axis: distance, time lag, or the level of χ, χ̄ or η.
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
    quantity, model = Quantity.of(table, column), check_model(fit)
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
    alone = len(groups) == 1
    colors = ["C0"] if alone else ordered_colors(len(groups))
    for (_, group), color in zip(groups, colors, strict=True):
        group = group.sort_values(against)
        first, is_held = group.iloc[0], group.held
        name = _describe({key: first[key] for key in varying}, quantity)
        own, held = group[~is_held], group[is_held]
        if len(own):
            draw_points(ax, own, quantity, against, color, name, len(both) - n_held)
            draw_bands(ax, own, quantity, against, color, alone)
        if len(held):
            size = np.clip(3000 / n_held, 0.5, 24)
            points = held[against], held[quantity.column]
            style: dict[str, Any] = {
                "color": "C1" if alone else color,
                "rasterized": len(held) > MANY,
            }
            ax.scatter(*points, size, marker="x", lw=0.8, zorder=2.5, **style)
        if model is not None:
            # The first row may be a station with itself, which has no direction.
            at = {key: group[key].max() for key in keys}
            draw_model(
                ax,
                model,
                quantity,
                against,
                group[against],
                at,
                "black" if alone else color,
            )

    if held_out is not None:
        ax.plot([], [], "x", color="C1" if alone else "0.3", label="held out")
    if model is not None:
        ax.plot([], [], color="black", label="model")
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
    xlim, ylim = zip(
        limits[..., 0].min(axis=0), limits[..., 1].max(axis=0), strict=True
    )
    for panel in panels:
        panel.set(xlim=xlim, ylim=ylim)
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
