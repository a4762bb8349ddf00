"""What the data say of a parameter, or of a choice of models."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from spatext.methods import Profile, critical_value
from spatext.plotting._axes import (
    GUIDE,
    Axes,
    add_legend,
    check_axes,
    check_panels,
    check_table,
    literal,
    with_unit,
)
from spatext.utils import check_alpha

# AICc comes before AIC, since least squares have both and are ranked by the former.
_CRITERIA = "CLIC", "CLBIC", "AICc", "AIC", "BIC"


def plot_profile(
    profile: Profile,
    *,
    alpha: float = 0.05,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a profile likelihood, with its critical value and confidence interval.

    Red marks are values whose fit failed, or passed the supposed maximum.

    Parameters
    ----------
    profile : Profile
        From ``results.profile(name)``.
    alpha : float, default=0.05
        The interval has confidence 1 − alpha.
    unit : str, optional
        That of the parameter, such as "km" for a range.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, models
    >>> X = np.random.default_rng(0).uniform(0, 100, (8, 2))
    >>> y = models.BrownResnick(models.Power(30.0, 1.0)).simulate(X, 200, 0)
    >>> profile = PairwiseLikelihood().fit(X, y).results_.profile("variogram__range")
    >>> plot_profile(profile, unit="km", ax=Figure().add_subplot()).get_xlabel()
    'variogram__range (km)'
    """
    if not isinstance(profile, Profile):
        raise ValueError(
            "profile must come from results.profile(name); got "
            f"{type(profile).__name__}."
        )
    critical, statistic = critical_value(profile, alpha), profile.table.statistic
    # The statistic is 0 wherever a refit beats the fit, which must not look like a tie.
    higher = profile.table.llf > profile.table.llf[profile.estimate] + 0.01
    known = statistic[~higher].dropna()
    if len(known) < 2:
        raise ValueError(
            f"The profile of {profile.name} has fewer than two values. Ask "
            "results.profile for others."
        )
    ax = check_axes(ax)
    # The signed root is nearly straight, so it interpolates well.
    root = np.sqrt(known.to_numpy()) * np.sign(known.index - profile.estimate)
    fine = np.linspace(known.index[0], known.index[-1], 400)
    ax.plot(fine, PchipInterpolator(known.index, root)(fine) ** 2, color="C0")
    ax.plot(known.index, known, "o", color="C0", markersize=4)
    for odd, marker, label in [
        (statistic.isna(), "x", "failed fit"),
        (higher, "v", "likelihood above the fit's"),
    ]:
        if len(at := statistic.index[odd]):
            ax.plot(at, np.zeros(len(at)), marker, color="C3", label=label)
    ax.axhline(critical, label="critical value", **GUIDE)
    limits = profile.conf_int(alpha)
    _mark_estimate(ax, profile.estimate, limits, statistic.index, alpha)
    ax.set_ylim(-0.1 * critical, max(min(known.max(), 4 * critical), critical) * 1.1)
    ax.set_xlabel(with_unit(literal(profile.name), unit))
    ax.set_ylabel("adjusted likelihood ratio statistic")
    add_legend(ax)
    return ax


def plot_criterion(
    results: Any, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Plot the F^λ-madogram's criterion against the mixing coefficient a.

    The shaded values are those that the data cannot tell apart. They often reach
    far below the estimate.

    Parameters
    ----------
    results : results of FLambdaMadogramFit
        The `results_` of a fit with no model.
    alpha : float, default=0.05
        The shaded set has confidence 1 − alpha.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    check_alpha(alpha)
    criterion = getattr(results, "criterion", None)
    if not isinstance(criterion, pd.Series):
        raise ValueError(
            "results must be the results_ of a FLambdaMadogramFit with no model; got "
            f"{type(results).__name__}. For a likelihood, use plot_profile."
        )
    ax = check_axes(ax)
    ax.plot(criterion.index, criterion, color="C0", marker=".", markersize=3)
    if criterion.min() > 0 and criterion.max() > 20 * criterion.min():
        ax.set_yscale("log")
    if "a" in results.params:
        limits = results.conf_int(alpha).loc["a"]
        _mark_estimate(ax, results.params["a"], limits, criterion.index, alpha)
    ax.set(xlabel="mixing coefficient a", ylabel="criterion (lower is better)")
    ax.set_xlim(-0.02, 1.02)
    add_legend(ax)
    return ax


def _mark_estimate(
    ax: Axes, estimate: float, limits: pd.Series, grid: Any, alpha: float
) -> None:
    ax.axvline(estimate, color="C1", linewidth=1.2, label=f"estimate {estimate:.3g}")
    lower, upper = limits["lower"], limits["upper"]
    ends = ["unknown" if np.isnan(end) else f"{end:.3g}" for end in (lower, upper)]
    label = f"{100 * (1 - alpha):g}% interval, {ends[0]} to {ends[1]}"
    # An end that is unknown or infinite lies beyond all that is drawn.
    lower, upper = np.fmax(lower, min(grid)), np.fmin(upper, max(grid))
    ax.axvspan(lower, upper, color="C0", alpha=0.12, linewidth=0, label=label)


def plot_stability(table: pd.DataFrame, *, ax: Any = None) -> np.ndarray:
    """Plot how a Pareto process's estimates move with the threshold.

    Take the lowest threshold above which they stay level within their intervals. A
    range that keeps falling is a sign that the dependence fades.

    Parameters
    ----------
    table : DataFrame
        From :meth:`spatext.ParetoProcessFit.stability`.
    ax : array of Axes, optional
        One for each parameter. By default those of a new figure.

    Returns
    -------
    ndarray of Axes
    """
    check_table(table, ["n_events", "estimate", "lower", "upper"], "stability()")
    groups = table.groupby(level="parameter", sort=False)
    panels = check_panels(ax, len(groups))
    for panel, (name, rows) in zip(panels, groups, strict=True):
        levels = rows.index.get_level_values("threshold").to_numpy()
        x = -np.log1p(-levels)
        panel.fill_between(x, rows.lower, rows.upper, alpha=0.2, lw=0, label="95% band")
        panel.plot(x, rows.estimate, "o-")
        ticks = [f"{u:.3g}\n{n:,}" for u, n in zip(levels, rows.n_events, strict=True)]
        panel.set_xticks(x, ticks, fontsize="small")
        panel.set(xlabel="threshold, and events", ylabel=literal(name))
    add_legend(panels[0])
    return panels


def plot_comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot how far each model lies behind the best, with two standard errors.

    A bar that reaches zero marks a model that the data cannot tell from the best.

    Parameters
    ----------
    table : DataFrame
        From :func:`spatext.compare_models`.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import compare_models, models
    >>> X = np.random.default_rng(0).uniform(0, 100, (8, 2))
    >>> y = models.BrownResnick(models.Power(30.0, 1.0)).simulate(X, 200, 0)
    >>> rivals = {"lasts": models.BrownResnick(), "fades": models.Inverted()}
    >>> ax = plot_comparison(compare_models(rivals, X, y), ax=Figure().add_subplot())
    >>> ax.get_xlabel()
    'CLIC above the best, ± 2 standard errors'
    """
    check_table(table, ["delta", "delta_se"], "compare_models")
    ax = check_axes(ax)
    rows = np.arange(len(table))
    delta, error = table.delta.to_numpy(float), table.delta_se.to_numpy(float)
    classes = table.get("class", pd.Series("", table.index)).to_numpy()
    for i, name in enumerate(sorted(set(classes), key=str)):
        own = classes == name
        style: dict[str, Any] = {"color": f"C{i}", "capsize": 3, "label": literal(name)}
        ax.errorbar(delta[own], rows[own], xerr=2 * error[own], fmt="o", **style)
    for row in rows[np.isnan(delta)]:
        where = ax.get_yaxis_transform()
        ax.text(0.5, row, "failed", transform=where, color="C3", va="center")
    ax.axvline(0, **GUIDE)

    doubtful = table.get("notes", pd.Series("", table.index)).fillna("") != ""
    stars = np.where(doubtful, " *", "")
    ax.set_yticks(
        rows, [literal(n) + s for n, s in zip(table.index, stars, strict=True)]
    )
    ax.set_ylim(len(table) - 0.5, -0.5)
    errors = ", ± 2 standard errors" if np.isfinite(error).any() else ""
    note = "\n* has a doubt in the table's notes" if doubtful.any() else ""
    ax.set_xlabel(_shortfall(table) + errors + note)
    add_legend(ax)
    return ax


def _shortfall(table: pd.DataFrame) -> str:
    """Name what `delta` measures: the criterion that differs from it by a constant."""
    if "cv_score" in table:
        return "held-out score below the best"
    for name in _CRITERIA:
        if (column := name.lower()) in table:
            best = table[column] - table.delta
            if best.max() - best.min() < 0.02:
                return f"{name} above the best"
    return "criterion above the best"
