"""Predicted against observed chances of joint extremes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spatext._typing import Floats, Integers
from spatext._warnings import warn
from spatext.data import check_values
from spatext.data._messages import stations_named
from spatext.estimators._base import DependenceEstimator
from spatext.exceptions import DataWarning
from spatext.inference._held_out import match_times
from spatext.models._arguments import check_level
from spatext.plotting._axes import GUIDE, add_legend, check_axes, ordered_colors
from spatext.prediction._exceedance import conditional_chance
from spatext.prediction._places import Places

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_exceedance(
    fit: DependenceEstimator,
    X: Any,
    y: Any,
    quantiles: ArrayLike = (0.75, 0.8, 0.85, 0.9, 0.925, 0.95),
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot predicted against observed conditional exceedance at held-out stations.

    Each point is the chance that a station passes its own quantile, given that the
    nearest other training station passes its own (Abu-Awwad 2019). A line joins the
    points of one station. Quantiles are those of the times that the two share, and
    the prediction is for the shares of times that do pass them, which ties may
    lower. To show a cross-validation, draw each fold on the same axes.

    Parameters
    ----------
    fit : estimator
        Fitted to other stations. Training stations give a check within the sample.
    X : array-like or DataFrame of shape (n_stations, n_columns)
        The held-out stations.
    y : array-like or DataFrame of shape (n_stations, n_times)
        Their records, at the training times.
    quantiles : array-like of float
        The levels.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, models
    >>> X = np.random.default_rng(0).uniform(0, 100, (10, 2))
    >>> y = models.BrownResnick(models.Power(30.0, 1.0)).simulate(X, 200, 0)
    >>> fit = PairwiseLikelihood().fit(X[3:], y[3:])
    >>> plot_exceedance(fit, X[:3], y[:3], ax=Figure().add_subplot()).get_xlabel()
    'observed chance of exceedance'
    """
    if not isinstance(fit, DependenceEstimator):
        raise ValueError(
            f"fit must be a fitted estimator of spatext; got {type(fit).__name__}."
        )
    levels = np.unique(check_level(quantiles, "quantiles"))
    observed, predicted = _chances(fit, X, y, levels)

    ax = check_axes(ax)
    ax.axline((0, 0), slope=1, **GUIDE)
    if len(observed) <= 30:
        ax.plot(observed.T, predicted.T, color="0.8", linewidth=0.7, zorder=1)
    size = np.clip(1500 / len(observed), 4, 22)
    for j, color in enumerate(ordered_colors(len(levels))):
        points = observed[:, j], predicted[:, j]
        ax.scatter(*points, size, color=color, lw=0, label=f"{levels[j]:g}", zorder=2)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    ax.set(xlabel="observed chance of exceedance", ylabel="predicted chance")
    ax.set_title("Given an exceedance at the nearest station", fontsize="medium")
    add_legend(ax, title="quantile", title_fontsize="small", loc="upper left")
    return ax


def _chances(
    fit: DependenceEstimator, X: Any, y: Any, levels: Floats
) -> tuple[Floats, Floats]:
    """The observed and predicted chances, by station and level."""
    places, model = fit._places(X, needs_margins=False), fit._pair_law
    held, training = check_values(y, places.sites), fit._values
    columns = match_times(training.times, held.times)
    records, columns = held.array[:, columns >= 0], columns[columns >= 0]
    nearest = _nearest_other(places)
    observed, predicted = np.full((2, len(places), len(levels)), np.nan)
    for i, j in enumerate(nearest):
        pair = np.array([training.array[j, columns], records[i]])
        pair = pair[:, ~np.isnan(pair).any(axis=0)]
        if not pair.size:
            continue
        limits = np.quantile(pair, levels, axis=1, method="weibull")
        passes = pair > limits[:, :, None]
        given, own = passes.mean(axis=2).T
        ok = (given > 0) & (own > 0)
        if ok.any():
            observed[i, ok] = passes.all(axis=1).mean(axis=1)[ok] / given[ok]
            ends = np.full(ok.sum(), j), np.full(ok.sum(), places.index[i])
            lags = places.lags(*ends, model._directed)
            predicted[i, ok] = conditional_chance(
                model, lags, 1 - given[ok], 1 - own[ok]
            )

    if (unknown := np.isnan(observed)).any():
        message = (
            f"At {stations_named(places.sites.labels[unknown.any(axis=1)])}, too few "
            "times are shared with the nearest training station for any to pass the "
            f"quantile {levels[unknown.any(axis=0)][0]:g}. Ask for lower quantiles."
        )
        if unknown.all():
            raise ValueError(message)
        warn(f"{message} {unknown.sum()} points are left out.", DataWarning)
    return observed, predicted


def _nearest_other(places: Places) -> Integers:
    first, second = places.neighbors(2).T
    return np.where(first == places.station, second, first)
