"""The law of a regional summary, its events, and its check."""

from typing import Any

import numpy as np
import pandas as pd

from spatext.plotting._axes import (
    GUIDE,
    Axes,
    add_legend,
    band_style,
    check_axes,
    check_table,
    literal,
    plain_ticks,
    with_unit,
)
from spatext.plotting._maps import map_panels
from spatext.risk import Risk, chart, local_periods

_MOST_MAPS = 12


def plot_risk(
    risk: Risk,
    *,
    longest: float | None = None,
    coverage: float = 0.9,
    record: bool = True,
    label: str = "model",
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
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
        the times at which 90% of them have a value. Under a trend each value is first
        brought to the risk's climate, where it keeps its quantile and its season.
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
    marks = ".-" if len(curve) < 20 else "-"
    (line,) = ax.plot(steps.probability, curve.index, marks, label=literal(label))
    if steps.lower.notna().any():
        style: dict[str, Any] = band_style(coverage) | {"color": line.get_color()}
        ax.fill_betweenx(curve.index, steps.upper, steps.lower, **style)
    if record and len(points):
        periods = 1 / (points * (per_year or 1))
        color = "black" if points.name == "record" else line.get_color()
        style = {"color": color, "mec": "black", "mew": 0.4, "label": points.name}
        ax.plot(periods, points.index, "o", ms=3, **style)
    ax.set(
        xscale="log",
        xlabel=_period_label(risk),
        ylabel=with_unit(literal(risk.name), unit),
    )
    ax.set_xlim(right=1.5 * steps.probability.max())
    plain_ticks(ax.xaxis)
    add_legend(ax)
    return ax


def plot_events(
    X: Any,
    events: pd.DataFrame,
    *,
    scale: str = "value",
    risk: Risk | None = None,
    unit: str | None = None,
    ax: Any = None,
    **style: Any,
) -> np.ndarray:
    """Map each of a few fields, on one colour scale.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_places, n_columns)
        The places.
    events : array-like or DataFrame of shape (n_places, n_events)
        Up to 12 fields, such as ``risk.events(6, above=...)``.
    scale : {"value", "period"}, default="value"
        "period" shows how rare each value is at its own place, as its return period
        in the climate of `risk`. Wet or warm places then no longer stand out.
    risk : Risk, optional
        The one that gave the events, which "period" needs.
    unit : str, optional
        That of the data, such as "mm".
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
    fields, defaults = on_scale(pd.DataFrame(events), scale, risk, unit)
    titled = [(f"event {literal(name)}", field) for name, field in fields.items()]
    return map_panels(X, titled, ax, defaults | style)


def on_scale(
    events: pd.DataFrame, scale: str, risk: Risk | None, unit: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Events on a scale of :func:`plot_events`, and the style that their maps share."""
    if scale == "value":
        return events, {"label": f"value ({unit})" if unit else "value"}
    if scale != "period" or not isinstance(risk, Risk):
        raise ValueError(
            "scale must be 'value', or else 'period' with risk=, the result of "
            f"predict_risk that gave the events; got {scale!r} and {risk!r:.50}."
        )
    periods = local_periods(risk, events) / (risk.steps_a_year or 1)
    return periods, {"label": _period_label(risk), "norm": "log"}


def _period_label(risk: Risk) -> str:
    return f"return period ({'years' if risk.steps_a_year else 'time steps'})"


def plot_risk_check(
    table: pd.DataFrame, *, unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot how often each value was reached, over how often the model expects it.

    Red points lie outside the band. Below 1, the model overstates the risk. If some
    ratios are large, those above 2 are on a log scale, which ends at 1,000.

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
    # What is neither seen nor expected tells nothing.
    rows = table[
        (table.observed > 0) | (table.expected >= min(1, table.expected.max()))
    ]
    ax = check_axes(ax)
    ratios = rows.div(rows.expected, axis=0).clip(upper=1000).fillna(0)
    style = band_style(table.attrs.get("coverage", 0.9))
    ax.fill_between(rows.index, ratios.lower, ratios.upper, **style)
    ax.axhline(1, **GUIDE)
    inside = rows.observed.between(rows.lower, rows.upper)
    for kept, color, label in [(inside, "black", "record"), (~inside, "C3", "outside")]:
        if kept.any():
            ax.plot(ratios.observed[kept], "o", color=color, ms=4, label=label)
    if (highest := ratios.max(axis=None)) > 5:
        # The ratio of the largest event may dwarf the others.
        ax.set_yscale("symlog", linthresh=2, linscale=1.5)
        ticks = [each for each in (0, 1, 2, 5, 10, 100, 1000) if each <= highest]
        ax.set_yticks(ticks, [f"{each:,}" for each in ticks])
        ax.set_ylim(-0.1, 1.3 * highest)
    name = literal(table.attrs.get("summary", "value"))
    ax.set(xlabel=with_unit(name, unit), ylabel="times reached, over those expected")
    add_legend(ax)
    return ax
