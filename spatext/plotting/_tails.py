"""The chance of striking together, against rarity."""

from typing import Any

import numpy as np
import pandas as pd

from spatext.methods import DependenceClass, TailCheck, curves_of
from spatext.plotting._axes import (
    Axes,
    add_legend,
    check_axes,
    literal,
    ordered_colors,
    plain_ticks,
)


def plot_tail_check(
    check: TailCheck | DependenceClass,
    *,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the record's chance of striking together against rarity, beside a model's.

    A curve that levels off above 0 is dependence that lasts.

    Parameters
    ----------
    check : result of :func:`spatext.tail_check` or :func:`spatext.dependence_class`
        The first gives a colour for each class of distance. The second gives the
        nearest class, with the best model of each side, and the interval beyond the
        record.
    unit : str, optional
        That of distance.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, models, tail_check
    >>> X = np.random.default_rng(0).uniform(0, 100, (12, 2))
    >>> y = models.BrownResnick(models.Power(30.0, 1.0)).simulate(X, 1000, 0)
    >>> check = tail_check(PairwiseLikelihood(threshold=0.9).fit(X, y), X, y)
    >>> plot_tail_check(check, ax=Figure().add_subplot()).get_xscale()
    'log'
    """
    if not isinstance(check, TailCheck | DependenceClass):
        raise ValueError(
            f"check must come from tail_check or dependence_class; got {check!r:.100}."
        )
    table = (check if isinstance(check, TailCheck) else check.check).table
    ax, classes = check_axes(ax), list(table.groupby("distance"))

    def named(distance: Any) -> str:
        return f"{float(f'{distance:.3g}'):,g} {literal(unit or '')}".strip() + " apart"

    if isinstance(check, TailCheck):
        colors = ordered_colors(len(classes))
        for i, (distance, rows) in enumerate(classes):
            _draw_record(ax, rows, 1.04**i, colors[i], named(distance))
            ax.plot(1.04**i / (1 - rows.u), rows.fitted, color=colors[i])
        ax.plot([], [], color="0.3", label="model")
    else:
        distance, rows = classes[0]
        tails = np.geomspace(1 - rows.u.min(), min((1 - rows.u.max()) / 10, 1e-3), 20)
        curves = curves_of(check, 1 - tails)
        ends = curves.pop("lower"), curves.pop("upper")
        ax.fill_between(
            1 / tails, *ends, color="0.5", alpha=0.2, lw=0, label="90% band"
        )
        for name, curve in curves.items():
            color = "C3" if str(name).startswith("lasts") else "C0"
            ax.plot(1 / tails, curve, color=color, label=name)
        _draw_record(ax, rows, 1, "black", f"record, {named(distance)}")
    ax.set(
        xscale="log",
        xlabel="rarity: one value in",
        ylabel="chance of striking together",
    )
    ax.set_ylim(0, min(1.35 * ax.dataLim.ymax, 1))
    plain_ticks(ax.xaxis)
    add_legend(ax)
    return ax


def _draw_record(
    ax: Axes, rows: pd.DataFrame, shift: float, color: Any, label: str
) -> None:
    periods = shift / (1 - rows.u)
    ax.vlines(periods, rows.lower, rows.upper, color=color, lw=1)
    ax.plot(periods, rows.observed, "o", color=color, ms=4, label=label)
