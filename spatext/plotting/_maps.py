"""Maps of stations, of predictions, and of what follows an extreme at one place."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import ClimateLike, Sites, check_new_sites, check_sites
from spatext.methods import DependenceEstimator, Fitted
from spatext.plotting._axes import (
    MANY,
    Axes,
    add_legend,
    check_axes,
    check_panels,
    literal,
    plain_ticks,
)
from spatext.prediction import origins_of
from spatext.utils import Floats, Integers, listing

# A grid may be masked, say to land, but stations at round coordinates are no grid.
_LEAST_FILLED = 0.3


def plot_map(
    X: Any,
    values: Any = None,
    *,
    stations: Any = None,
    names: bool = False,
    label: str | None = None,
    colorbar: bool = True,
    coordinates: Any = None,
    metric: str = "auto",
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Map places, coloured by a value. A regular grid is drawn as cells.

    A kilometre east is as long as a kilometre north, at the middle latitude.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_places, n_columns)
        The places, in any order.
    values : array-like of shape (n_places,) or str, optional
        A number for each place, or a column of `X`. A Series is matched by label.
        A missing value is a grey cross, or a blank cell.
    stations : array-like or DataFrame, optional
        Further places to mark on top, such as the gauges behind a prediction.
    names : bool, default=False
        Whether to write the labels of `stations` or, without them, of `X`.
    label : str, optional
        For the colour bar, with the unit. By default the name of `values`.
    colorbar : bool, default=True
        Whether to draw the bar. Maps with one `vmin` and `vmax` can share one.
    coordinates, metric : optional
        As for the estimators.
    ax : Axes, optional
        By default those of a new figure.
    **style
        For the coloured marks, such as `cmap`, `vmin`, `vmax` or `norm`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> X = pd.DataFrame({"lon": [8, 9, 11], "lat": [59, 61, 60], "z": [5, 90, 40]})
    >>> ax = plot_map(X, "z", label="height (m)", ax=Figure().add_subplot())
    >>> round(ax.get_aspect(), 3)
    2.0
    """
    sites = check_sites(X, coordinates, metric)
    if sites.coordinates.shape[1] != 2:
        raise ValueError(
            f"A map needs two coordinates; got {listing(sites.coordinate_columns)}. "
            "Choose two with coordinates=."
        )
    marked = None if stations is None else check_new_sites(stations, sites)
    column = None if values is None else _by_place(values, sites)
    ax = check_axes(ax)
    west = _western_edge(sites)
    points = _unwrapped(sites, west)

    if column is None:
        ax.scatter(*points.T, **_marks(len(points)) | style)
    else:
        colored = _draw_values(ax, points, column.to_numpy(), style)
        title = label or ("value" if column.name is None else column.name)
        if colorbar:
            # An inset keeps the bar as tall as the map, whatever its aspect.
            bar = ax.inset_axes((1.03, 0, 0.04, 1))
            ax.figure.colorbar(colored, cax=bar, label=literal(title))
            if bar.get_yscale() == "log":
                plain_ticks(bar.yaxis)
    if marked is not None:
        points = _unwrapped(marked, west)
        ax.plot(*points.T, "^", ms=5, mfc="white", mec="black", mew=0.7)
    if names:
        labels = (sites if marked is None else marked).labels
        for name, point in zip(labels, points, strict=True):
            ax.annotate(
                literal(name), point, (4, 4), textcoords="offset points", size="x-small"
            )
    _frame(ax, sites)
    return ax


def _by_place(values: Any, sites: Sites) -> pd.Series:
    if isinstance(values, str):
        if values not in sites.table:
            raise ValueError(
                f"X has no column {values!r}; it has {listing(sites.table.columns)}."
            )
        values = sites.table[values]
    values = sites.align(values, "values")
    if np.shape(values) != (len(sites),):
        raise ValueError(
            f"values must hold one number for each of the {len(sites)} places; got "
            f"shape {np.shape(values)}. Of a field over time, choose one column."
        )
    column = pd.Series(values, dtype=float)
    if not np.isfinite(column).any():
        raise ValueError("values has no finite number, so there is nothing to map.")
    return column


def _western_edge(sites: Sites) -> float | None:
    """Where to cut the globe, if the places lie across the ends of their longitudes."""
    if sites.metric != "great_circle":
        return None
    longitude = np.unique(sites.coordinates[:, 0])
    gaps = np.diff(longitude)
    if gaps.size and gaps.max() > 180:
        east = longitude[gaps.argmax() + 1] - gaps.max() / 2
        return float(east - 360 if longitude[-1] > 180 else east)
    return float(longitude[0] + longitude[-1]) / 2 - 180


def _unwrapped(sites: Sites, west: float | None) -> Floats:
    points = sites.coordinates.copy()
    if west is not None:
        points[:, 0] -= 360 * np.floor((points[:, 0] - west) / 360)
    return points


def _marks(n: int) -> dict[str, Any]:
    return {"s": np.clip(6000 / n, 2, 45), "linewidths": 0, "rasterized": n > MANY}


def _draw_values(ax: Axes, points: Floats, values: Floats, style: Any) -> Any:
    """Color cells if the points lie on a lattice, else marks; return the artist."""
    east, north = _lattice(points[:, 0]), _lattice(points[:, 1])
    if east and north:
        cells = np.full((len(north[0]) - 1, len(east[0]) - 1), np.nan)
        distinct = len(np.unique(north[1] * cells.shape[1] + east[1]))
        if distinct == len(points) >= max(_LEAST_FILLED * cells.size, 9):
            cells[north[1], east[1]] = values
            return ax.pcolormesh(
                east[0], north[0], cells, **{"rasterized": True} | style
            )
    (x, y), known = points.T, np.isfinite(values)
    colored = ax.scatter(
        x[known], y[known], c=values[known], **_marks(len(points)) | style
    )
    if not known.all():
        ax.scatter(x[~known], y[~known], 20, "0.5", marker="x", label="no finite value")
        add_legend(ax)
    return colored


def _lattice(x: Floats) -> tuple[Floats, Integers] | None:
    """The edges of evenly spaced cells and each point's cell, if there are such."""
    span = np.ptp(x)
    gaps = np.diff(np.unique(x))
    gaps = gaps[gaps > 1e-9 * span]
    if not gaps.size:
        return None
    # Gap by gap, so that coordinates rounded in a file do not drift off the lattice.
    n_steps = int(np.rint(gaps / np.quantile(gaps, 0.5, method="lower")).sum())
    step = span / n_steps
    position = (x - x.min()) / step
    if n_steps > len(x) or np.abs(position - np.rint(position)).max() > 0.05:
        return None
    edges = x.min() + step * (np.arange(n_steps + 2) - 0.5)
    return edges, np.rint(position).astype(np.intp)


def _coordinate_names(sites: Sites) -> list[str]:
    columns = sites.coordinate_columns
    return [c if isinstance(c, str) else f"column {c} of X" for c in columns]


def _frame(ax: Axes, sites: Sites) -> None:
    if sites.metric == "great_circle":
        latitude = sites.coordinates[:, 1]
        middle = np.clip((latitude.min() + latitude.max()) / 2, -89, 89)
        ax.set(xlabel="longitude (°E)", ylabel="latitude (°N)")
        ax.set_aspect(1 / np.cos(np.radians(middle)))
    else:
        east, north = map(literal, _coordinate_names(sites))
        ax.set(xlabel=east, ylabel=north, aspect="equal")
    ax.ticklabel_format(useOffset=False)
    ax.locator_params(axis="y", nbins=5)
    # Matplotlib spaces the ticks for labels of about four characters.
    ax.locator_params(axis="x", nbins="auto", steps=[1, 2, 5, 10])
    if max(len(label.get_text()) for label in ax.get_xticklabels()) > 4:
        ax.tick_params(axis="x", labelrotation=90)


def plot_conditional_probability(
    fit: DependenceEstimator,
    X: Any,
    quantile: float | None = None,
    given: Any = None,
    given_quantile: float | None = None,
    lag: int | Sequence[int] = 0,
    *,
    level: float | None = None,
    given_level: float | None = None,
    at: ClimateLike = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Map the chance of an extreme at each place, after one at the place `given`.

    This is P(Y(s, t + lag) > z | Y(s*, t) > z*) of Steinkohl (2013), from the fit's
    `predict_exceedance`. A triangle marks s*.

    Parameters
    ----------
    fit : estimator
        A fitted one.
    X : array-like or DataFrame of shape (n_places, n_columns)
        The places, best a regular grid.
    quantile : float
        The level z, as each place's own quantile.
    given : label or coordinates
        The place s*: a training station, or any other.
    given_quantile : float, optional
        The level z*. By default the same.
    lag : int or sequence of int, default=0
        Time steps after the event. Several give a panel each, on one colour scale.
    level, given_level : float, optional
        In place of the quantiles, z and z* on the data's scale.
    at : label or dict, optional
        The climate, under margins that change.
    ax : Axes or sequence of Axes, optional
        One for each lag. By default those of a new figure.
    **style
        As for :func:`plot_map`, such as `label`, `cmap` or `vmax`.

    Returns
    -------
    Axes, or ndarray of Axes for a sequence of lags

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, models
    >>> X = np.indices((4, 4)).reshape(2, -1).T
    >>> y = models.BrownResnick(models.Power(3.0, 1.0)).simulate(X, 100, 0)
    >>> fit, ax = PairwiseLikelihood().fit(X, y), Figure().add_subplot()
    >>> plot_conditional_probability(fit, X, 0.9, [1, 2], ax=ax).get_title()
    'lag 0'
    """

    def predict(steps: int) -> Floats:
        return fit.predict_exceedance(
            X, quantile, given, given_quantile, steps,
            level=level, given_level=given_level, at=at,
        )  # fmt: skip

    passed = "its quantile" if level is None else "its level"
    if isinstance(bound := quantile if level is None else level, Real):
        passed = f"the {bound:g} quantile" if level is None else f"{bound:g}"
    defaults = {"label": f"chance of passing {passed}", "vmin": 0}
    return _map_by_lag(fit, X, given, lag, predict, ax, defaults | style)


def plot_conditional_return_level(
    fit: DependenceEstimator,
    X: Any,
    period: float,
    given: Any,
    given_quantile: float | None = None,
    lag: int | Sequence[int] = 0,
    *,
    given_level: float | None = None,
    at: ClimateLike = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Map the level passed once in `period` of the extremes at the place `given`.

    This is the z of Steinkohl (2013) for which P(Y(s, t + lag) > z | Y(s*, t) > z*)
    is 1/period, from the fit's `predict_return_level`. Near s* it lies far in the
    tail, so it needs parametric margins or a long record.

    Parameters
    ----------
    fit, X, given, lag, given_level, at, ax, **style
        As for :func:`plot_conditional_probability`.
    period : float
        A number of events, above 1.
    given_quantile : float, optional
        The level z* that makes an event. By default 1 − 1/period.

    Returns
    -------
    Axes, or ndarray of Axes for a sequence of lags

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, models
    >>> X = np.indices((4, 4)).reshape(2, -1).T
    >>> y = models.BrownResnick(models.Power(3.0, 1.0)).simulate(X, 100, 0)
    >>> fit, ax = PairwiseLikelihood().fit(X, y), Figure().subplots(1, 2)
    >>> len(plot_conditional_return_level(fit, X, 5, [1, 2], lag=[0, 1], ax=ax))
    2
    """

    def predict(steps: int) -> Floats:
        return fit.predict_return_level(
            X, period, given, given_quantile, steps, given_level=given_level, at=at
        )

    defaults = {"label": f"level passed once in {period} events"}
    return _map_by_lag(fit, X, given, lag, predict, ax, defaults | style)


def _map_by_lag(
    fit: DependenceEstimator,
    X: Any,
    given: Any,
    lag: Any,
    predict: Callable[[int], Floats],
    ax: Any,
    style: dict[str, Any],
) -> Any:
    fitted = Fitted.of(fit)
    if given is None:
        raise ValueError("given must be one place: a station's label, or coordinates.")
    if not (lags := np.ravel(lag).tolist()):
        raise ValueError("lag must hold at least one number of time steps.")
    fields = [(f"lag {steps}", predict(steps)) for steps in lags]
    if "norm" in style:
        style.pop("vmin", None)

    # By their coordinates alone, measured as the fit measures them.
    sites = (places := fitted.places(X)).sites
    names = _coordinate_names(sites)
    origin = origins_of(given, places, 0, False)[0].sites.coordinates[:1]
    style |= {"stations": origin, "coordinates": names, "metric": sites.metric}
    panels = map_panels(
        pd.DataFrame(sites.coordinates, columns=names), fields, ax, style
    )
    return panels if np.ndim(lag) else panels[0]


def map_panels(
    X: Any, fields: list[tuple[str, Any]], ax: Any, style: dict[str, Any]
) -> np.ndarray:
    """Map each field under its title, on one colour scale with one bar."""
    if isinstance(style.get("norm", ""), str):
        values = np.array([field for _, field in fields], dtype=float)
        style = {"vmin": np.nanmin(values), "vmax": np.nanmax(values)} | style
    panels = check_panels(ax, len(fields))
    for panel, (title, field) in zip(panels, fields, strict=True):
        options: dict[str, Any] = {"colorbar": panel is panels[-1]} | style
        plot_map(X, field, ax=panel, **options).set_title(title, fontsize="medium")
    return panels
