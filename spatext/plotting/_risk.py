"""The law of a regional summary, its events, and its check."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatext.plotting._axes import (
    GUIDE,
    add_legend,
    check_axes,
    check_panels,
    check_table,
    literal,
    plain_ticks,
    with_unit,
)
from spatext.plotting._maps import plot_map
from spatext.risk import Risk, chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MAPS = 12


def plot_risk(
    risk: Risk,
    *,
    longest: float | None = None,
    coverage: float = 0.9,
    record: bool = True,
    label: str = "model",
    unit: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot a summary's values against their return periods, with a band.

    Call it twice on one `ax`, with two labels, to compare two climates.

    Parameters
    ----------
    risk : Risk
        From ``predict_risk``.
    longest : float, optional
        The longest period, in time steps. By default ten times the record.
    coverage : float, default=0.9
        That of the pointwise band.
    record : bool, default=True
        Whether to add the record's own points, if the places are stations. They are of
        the times at which 90% of them have a value, each in its own climate.
    label : str, default="model"
        For the curve.
    unit : str, optional
        That of the summary.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, models, risk
    >>> X = np.indices((3, 3)).reshape(2, -1).T
    >>> y = np.log(models.BrownResnick(models.Power(3.0, 1.0)).simulate(X, 60, 0))
    >>> found = PairwiseLikelihood(margins="gev").fit(X, y).predict_risk(
    ...     X, risk.Maximum(), n_fields=2000)
    >>> plot_risk(found, ax=Figure().add_subplot()).get_ylabel()
    'the maximum'
    """
    if not isinstance(risk, Risk):
        raise ValueError(f"risk must come from predict_risk; got {risk!r:.100}.")
    (curve, points), per_year = chart(risk, longest, coverage), risk.steps_a_year
    ax, steps = check_axes(ax), 1 / (curve * (per_year or 1))
    style = ".-" if len(curve) < 20 else "-"
    (line,) = ax.plot(steps.probability, curve.index, style, label=literal(label))
    if steps.lower.notna().any():
        band: Any = {
            "label": f"{100 * coverage:g}% pointwise band",
            "alpha": 0.25,
            "lw": 0,
        }
        ends = steps.upper, steps.lower
        ax.fill_betweenx(curve.index, *ends, color=line.get_color(), **band)
    if record and len(points):
        periods = 1 / (points * (per_year or 1))
        ax.plot(periods, points.index, "o", color="black", ms=3, label="record")
    ax.set(
        xscale="log",
        xlabel=f"return period ({'years' if per_year else 'time steps'})",
        ylabel=with_unit(literal(risk.name), unit),
    )
    ax.set_xlim(right=1.5 * steps.probability.max())
    plain_ticks(ax.xaxis)
    add_legend(ax)
    return ax


def plot_events(
    X: Any, events: pd.DataFrame, *, ax: Any = None, **style: Any
) -> np.ndarray:
    """Map each of a few fields, on one colour scale.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_places, n_columns)
        The places.
    events : array-like or DataFrame of shape (n_places, n_events)
        Up to 12 fields, such as ``risk.events(6, above=...)``.
    ax : Axes or array of Axes, optional
        One for each field. By default those of a new figure.
    **style
        For :func:`plot_map`, such as `label`, `stations` or `cmap`.

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> X = np.indices((3, 3)).reshape(2, -1).T
    >>> len(plot_events(X, X, ax=Figure().subplots(1, 2)))
    2
    """
    if np.ndim(events) != 2 or not 0 < np.shape(events)[1] <= _MOST_MAPS:
        raise ValueError(
            f"events must be places by 1 to {_MOST_MAPS} fields; got shape "
            f"{np.shape(events)}. Choose a few, as with events.iloc[:, :6]."
        )
    fields = pd.DataFrame(events)
    scale = {"vmin": fields.min(axis=None), "vmax": fields.max(axis=None)}
    style = {"label": "value"} | ({} if "norm" in style else scale) | style
    panels = check_panels(ax, fields.shape[1])
    for panel, (name, field) in zip(panels, fields.items(), strict=True):
        options: dict[str, Any] = {"colorbar": panel is panels[-1]} | style
        plot_map(X, field, ax=panel, **options)
        panel.set_title(f"event {literal(name)}", fontsize="medium")
        panel.locator_params(axis="x", nbins=3)
    return panels


def plot_risk_check(
    table: pd.DataFrame, *, unit: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot how often each value was reached, over how often the model expects it.

    Red points lie outside the band. Below 1, the model overstates the risk.

    Parameters
    ----------
    table : DataFrame
        From :func:`spatext.risk_check`.
    unit : str, optional
        That of the summary.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> table = pd.DataFrame(
    ...     {"observed": [9, 3], "expected": [8, 2], "lower": [4, 0], "upper": [13, 5]})
    >>> plot_risk_check(table, ax=Figure().add_subplot()).get_ylabel()
    'times reached, over those expected'
    """
    check_table(table, ["observed", "expected", "lower", "upper"], "risk_check")
    # A ratio to less than one expected time would dwarf the others.
    rows = table[table.expected >= min(1, table.expected.max())]
    ax, ratios = check_axes(ax), rows.div(rows.expected, axis=0)
    band = f"{100 * table.attrs.get('coverage', 0.9):g}% pointwise band"
    ax.fill_between(
        rows.index, ratios.lower, ratios.upper, alpha=0.25, lw=0, label=band
    )
    ax.axhline(1, **GUIDE)
    inside = rows.observed.between(rows.lower, rows.upper)
    for kept, color, label in [(inside, "black", "record"), (~inside, "C3", "outside")]:
        if kept.any():
            ax.plot(ratios.observed[kept], "o", color=color, ms=4, label=label)
    name = literal(table.attrs.get("summary", "value"))
    ax.set(xlabel=with_unit(name, unit), ylabel="times reached, over those expected")
    add_legend(ax)
    return ax
