"""What a change of climate does to an extreme at each place."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from spatext.core import Climate, ClimateLike
from spatext.margins import check_period, climate_change
from spatext.methods.base import DependenceEstimator
from spatext.prediction import per_place
from spatext.utils import listing

_MOST_YEARS = 40


def compare_climates(
    fit: Any,
    X: Any,
    at: ClimateLike,
    baseline: ClimateLike,
    *,
    period: float | None = None,
    level: Any = None,
    coverage: float = 0.9,
) -> pd.DataFrame:
    """Tell how much likelier, and how much higher, an extreme is in another climate.

    These are the probability ratio and the change in level of attribution studies.
    The intervals are by a jackknife over blocks of time, and hold the error of
    carrying the margins to a place. For a region, see ``predict_risk``.

    Parameters
    ----------
    fit : estimator or margins
        Fitted, with margins that change with time.
    X : array-like or DataFrame of shape (n_places, n_columns)
        The places.
    at, baseline : label or dict
        The two climates: each a year, a date, or values of the covariates in time.
        None is that of the last training time.
    period : float, optional
        The event is the level passed once in so many time steps of the climate `at`.
    level : float or array-like of shape (n_places,), optional
        In place of `period`, the event's level on the data's scale.
    coverage : float, default=0.9
        That of the intervals.

    Returns
    -------
    DataFrame
        By place: the `level`; its `probability` in one time step of `at`, and its
        `baseline_probability`; their `ratio`; and the `change`, which is the level less
        the one as rare in the baseline. The last two have columns that end in
        ``_lower`` and ``_upper``. A ratio is infinite for a level beyond the
        baseline's end point, and still has a lower limit.

    Examples
    --------
    >>> from spatext.margins import GEVSurface
    >>> rng, years = np.random.default_rng(0), np.arange(1921, 2021)
    >>> X = pd.DataFrame(rng.uniform(0, 100, (20, 2)), columns=["x", "y"])
    >>> y = pd.DataFrame(rng.gumbel(0.01 * years, 1, (20, 100)), columns=years)
    >>> margins = GEVSurface("year").fit(X, y)
    >>> compare_climates(margins, X[:1], 2020, 1921, period=20)["change"].round().item()
    1.0
    """
    if not (hasattr(fit, "_law_at") or isinstance(fit, DependenceEstimator)):
        raise ValueError(f"fit must be a fitted estimator or margins; got {fit!r}.")
    check_is_fitted(fit)
    margins: Any = getattr(fit, "margins_", fit)
    if not margins._changes_with:
        raise ValueError(
            "These margins do not change with time, so all climates are alike. Fit "
            "GEVSurface or GPDSurface margins with a term such as year."
        )
    if (period is None) == (level is None):
        raise ValueError("Give the event by either period= or level=.")
    places = fit._places(X)
    x = None if period is None else np.full(len(places), check_period(period))
    level = None if level is None else per_place(level, places, "level")
    refits = margins._refits() if fit is margins else fit.results_._margin_refits()
    climates = Climate.of(at), Climate.of(baseline, "baseline")
    return climate_change(refits, places, climates, x, level, coverage)


def changes_with_years(fit: DependenceEstimator) -> bool:
    """Whether the margins have any term in time but the season."""
    return bool(set(fit.margins_._changes_with) - {"season"})


def trend_at(
    fit: Any, station: Any, years: float, coverage: float
) -> tuple[Any, pd.Series, pd.DataFrame]:
    """A station, its yearly extremes, and its level with limits in some years."""
    if not (isinstance(fit, DependenceEstimator) and changes_with_years(fit)):
        raise ValueError(
            "A trend needs a fitted estimator whose margins change with time, such as "
            "GEVSurface('station + year')."
        )
    sites, values, sign = fit._sites, fit._values, fit.margins_._sign
    if station is None:
        station = sites.labels[(~np.isnan(values.array)).sum(axis=1).argmax()]
    if station not in sites.labels:
        raise ValueError(f"station={station!r} is not among {listing(sites.labels)}.")
    row, calendar = sites.labels.get_loc(station), values.calendar
    per_year = calendar.require_steps("A trend") if calendar.has_years else 1
    series = pd.Series(sign * values.array[row], calendar.years_of(values.times))
    record = sign * series.dropna().groupby(level=0).max()
    period = -1 / np.expm1(-check_period(years) / per_year)
    rows = np.linspace(0, len(record) - 1, _MOST_YEARS).round().astype(int)
    shown = record.index[rows]
    place = sites.table.iloc[[row]]
    curve = {
        year: np.ravel(
            fit.predict_return_level(
                place, period, None, None, 0, True, coverage, at=year
            )
        )
        for year in shown.unique()
    }
    return station, record, pd.DataFrame(curve, ["level", "lower", "upper"]).T
