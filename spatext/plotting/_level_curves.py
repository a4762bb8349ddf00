"""The graphical check of asymptotic independence."""

from typing import TYPE_CHECKING

import pandas as pd

from spatext.plotting._axes import (
    GUIDE,
    add_legend,
    check_axes,
    check_table,
    ordered_colors,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_level_curves(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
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
