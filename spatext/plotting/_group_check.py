"""QQ plots of a group of stations against simulations."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatext.plotting._axes import (
    GUIDE,
    MANY,
    add_legend,
    check_panels,
    check_table,
    literal,
    with_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENVELOPES = ["lower", "upper", "overall_lower", "overall_upper"]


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
        _draw(panel, rows)
        panel.set_xlabel(with_unit(f"simulated {literal(name)}", unit))
        panel.set_ylabel(with_unit(f"observed {literal(name)}", unit))
    add_legend(panels[0], loc="upper left")
    return panels


def _draw(ax: "Axes", rows: pd.DataFrame) -> None:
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
