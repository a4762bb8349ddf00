"""How the margins change with time."""

from collections.abc import Hashable
from typing import Any

from spatext.methods import trend_at
from spatext.plotting._axes import (
    Axes,
    add_legend,
    band_style,
    check_axes,
    literal,
    with_unit,
)


def plot_trend(
    fit: Any,
    station: Hashable | None = None,
    *,
    years: float = 2,
    coverage: float = 0.9,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a station's yearly extremes, with the fitted level in each year's climate.

    For a map of the change, give a column of :func:`spatext.compare_climates` to
    :func:`plot_map`.

    Parameters
    ----------
    fit : estimator
        A fitted one, whose margins change with time.
    station : label, optional
        By default the one with the longest record.
    years : float, default=2
        The level is passed in one year of so many, were the times independent. So by
        default half of the points should lie beyond the curve.
    coverage : float, default=0.9
        That of the pointwise band.
    unit : str, optional
        That of the data.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, margins, models
    >>> X, years = np.indices((3, 3)).reshape(2, -1).T, np.arange(1961, 2021)
    >>> z = models.BrownResnick(models.Power(3.0, 1.0)).simulate(X, 60, 0)
    >>> y = pd.DataFrame(np.log(z) + 0.03 * years, columns=years)
    >>> fit = PairwiseLikelihood(margins=margins.GEVSurface("year")).fit(X, y)
    >>> plot_trend(fit, 4, ax=Figure().add_subplot()).get_xlabel()
    'year'
    """
    station, record, curve = trend_at(fit, station, years, coverage)
    ax = check_axes(ax)
    ax.fill_between(curve.index, curve.lower, curve.upper, **band_style(coverage))
    ax.plot(curve.index, curve.level, label=f"{years:g}-year level")
    ax.plot(record, "o", color="black", ms=3, label="yearly extreme")
    ax.set(xlabel="year", ylabel=with_unit("level", unit), title=literal(station))
    ax.locator_params(axis="x", integer=True, nbins=6)
    add_legend(ax)
    return ax
