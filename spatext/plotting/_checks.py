"""Plots that set the record beside what a fit or a hypothesis expects of it."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext.methods import DependenceEstimator, exceedance_check
from spatext.plotting._axes import (
    GUIDE,
    MANY,
    Axes,
    add_legend,
    check_axes,
    check_panels,
    check_table,
    literal,
    ordered_colors,
    with_unit,
)
from spatext.utils import check_level

_ENVELOPES = ["lower", "upper", "overall_lower", "overall_upper"]


def plot_exceedance(
    fit: DependenceEstimator,
    X: Any,
    y: Any,
    quantiles: ArrayLike = (0.75, 0.8, 0.85, 0.9, 0.925, 0.95),
    *,
    ax: Axes | None = None,
) -> Axes:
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
    levels = np.unique(check_level(quantiles, "quantiles"))
    observed, predicted = exceedance_check(fit, X, y, levels)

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


def plot_group_check(
    table: pd.DataFrame, *, unit: str | None = None, ax: Any = None
) -> np.ndarray:
    """Plot a group's observed statistics against their simulated quantiles.

    Red points lie outside the overall envelope.

    Parameters
    ----------
    table : DataFrame
        From :func:`spatext.group_check`, or its rows for some of the statistics.
    unit : str, optional
        That of the data, such as "mm".
    ax : Axes or array of Axes, optional
        One for each statistic. By default those of a new figure.

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import FullLikelihood, group_check, models
    >>> X = np.random.default_rng(0).uniform(0, 100, (12, 2))
    >>> y = np.log(models.GaussianCopula(models.Exponential(50.0)).simulate(X, 60, 0))
    >>> fit = FullLikelihood(margins="gumbel").fit(X[4:], y[4:])
    >>> table = group_check(fit, X[:4], y[:4], random_state=0)
    >>> panels = plot_group_check(table, unit="mm", ax=Figure().subplots(1, 3))
    >>> panels[0].get_ylabel()
    'observed maximum (mm)'
    """
    columns = ["statistic", "observed", "expected", *_ENVELOPES, "pvalue"]
    check_table(table, columns, "group_check")
    groups = table.groupby("statistic", sort=False)
    panels = check_panels(ax, len(groups))
    for panel, (name, rows) in zip(panels, groups, strict=True):
        _draw_envelopes(panel, rows)
        panel.set_xlabel(with_unit(f"simulated {literal(name)}", unit))
        panel.set_ylabel(with_unit(f"observed {literal(name)}", unit))
    add_legend(panels[0], loc="upper left")
    return panels


def _draw_envelopes(ax: Axes, rows: pd.DataFrame) -> None:
    """Draw one check's observed against expected values, with its two bands."""
    expected, observed = rows.expected.to_numpy(), rows.observed.to_numpy()
    lower, upper, least, most = rows[_ENVELOPES].to_numpy().T
    ax.fill_between(expected, least, most, color="0.91", lw=0, label="overall band")
    ax.fill_between(expected, lower, upper, color="0.78", lw=0, label="pointwise band")
    ax.axline((expected[0], expected[0]), slope=1, **GUIDE)
    outside = (observed < least) | (observed > most)
    many = len(rows) > MANY
    style: dict[str, Any] = {"ms": 2 if many else 4, "mew": 0, "rasterized": many}
    ax.plot(expected[~outside], observed[~outside], "o", color="C0", **style)
    ax.plot(expected[outside], observed[outside], "o", color="C3", **style)
    # A heavy tail throws the last upper limit far out, which would flatten the rest.
    low, high = np.min([expected, observed]), np.max([expected, observed])
    bottom, top = ax.get_ylim()
    if high > low:
        room = 0.4 * (high - low)
        ax.set_ylim(max(bottom, low - room / 4), min(top, high + room))
    ax.set_title(f"p = {rows.pvalue.iloc[0]:.2g}")


def plot_level_curves(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot de Haan and de Ronde's (1998) level curves of two records of maxima.

    The curves follow the dashed lines under independence, and bulge towards the
    dotted corners as dependence grows.

    Parameters
    ----------
    table : DataFrame
        From :func:`spatext.independence.level_curves`.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    check_table(table, ["level", "x1", "x2"], "spatext.independence.level_curves")
    ax = check_axes(ax)
    curves = table.groupby("level")
    for (c, curve), color in zip(curves, ordered_colors(len(curves)), strict=True):
        ax.plot([c, 0], [0, c], label="independence", **GUIDE)
        ax.plot([c, c, 0], [0, c, c], ":", color="0.6", label="complete dependence")
        ax.plot(curve.x1, curve.x2, color=color, label=f"level {c:g}")
    end = 1.05 * table[["level", "x1", "x2"]].to_numpy().max()
    ax.set(xlim=(0, end), ylim=(0, end), aspect="equal")
    ax.set_xlabel("first record, log F / log threshold")
    ax.set_ylabel("second record, log F / log threshold")
    add_legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax
