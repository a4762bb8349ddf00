"""Summaries built on the passing of quantiles."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext._kernels import Operation
from spatext.core import threshold_at
from spatext.empirical._summary import summarize
from spatext.empirical._totals import Moment, Statistic
from spatext.utils import Floats, check_level


def extremogram(
    X: Any,
    y: Any,
    bins: Any = None,
    max_distance: float | str | None = None,
    max_lag: int = 0,
    *,
    threshold: float | None = None,
    level: float | None = None,
    given: ArrayLike | None = None,
    event: ArrayLike | None = None,
    margins: Any = "ranks",
    **options: Any,
) -> pd.DataFrame:
    """Estimate the extremogram P(F(Y₂) ∈ B | F(Y₁) ∈ A) of Davis and Mikosch (2009).

    It is the count of joint events over the count of events at the first station, both
    at the pair's common times. A class at lag 0 takes each pair both ways round.

    Parameters
    ----------
    X, y, bins, max_distance, max_lag, margins, **options
        As in :func:`madogram`.
    threshold : float, default=0.9
        The simple form, in which both intervals are (threshold, 1].
    level : float, optional
        In its place, one level on the data's scale, such as 10 mm. No margins are
        fitted. A model's curve is drawn at :func:`spatext.threshold_at` that level.
    given, event : (float, float), optional
        In place of `threshold`, the intervals A and B of quantile levels, each open
        below and closed above. If only one is given it serves as both.

    Returns
    -------
    DataFrame
        As in :func:`madogram`, with the column ``extremogram``.

    Examples
    --------
    >>> X, y = [[0, 0], [3, 4]], [[1, 2, 3, 4], [4, 3, 2, 1]]
    >>> extremogram(X, y, given=(0.5, 1), event=(0, 0.5))["extremogram"].tolist()
    [1.0]
    """
    settings: dict[str, Any] = {}
    if level is not None:
        if not (threshold is None and given is None and event is None):
            raise ValueError("Give either level, or quantiles, but not both.")
        given, margins = (threshold_at(y, level), 1.0), None
        settings["level"] = level
    elif given is None and event is None:
        u = check_level(0.9 if threshold is None else threshold, "threshold")
        if u.ndim:
            raise ValueError(f"threshold must be one level; got {threshold!r}.")
        settings["threshold"], given = float(u), (float(u), 1.0)
    elif threshold is not None:
        raise ValueError("Give either threshold, or the intervals given and event.")
    a, b = _interval(given, "given"), _interval(event, "event")
    first, second = a or b, b or a

    def moments(x: Floats) -> Iterator[Moment]:
        if level is None:
            one, other = (
                _above(x, low) - _above(x, top) for low, top in (first, second)
            )
        else:
            one = other = np.where(np.isnan(x), np.nan, x > level)
        yield Operation.PRODUCT, one, other
        yield Operation.PRODUCT, one, _above(x, 0)

    summary = Statistic(
        "extremogram",
        moments,
        lambda means: means[0] / means[1],
        settings | {"given": first, "event": second},
        both_ways=True,
        cuts=[each for each in first + second if 0 < each < 1],
        raw=level is not None,
    )
    return summarize(summary, X, y, bins, max_distance, max_lag, margins, **options)


def chi(
    X: Any,
    y: Any,
    bins: Any = None,
    max_distance: float | str | None = None,
    max_lag: int = 0,
    *,
    u: ArrayLike = 0.95,
    margins: Any = "ranks",
    **options: Any,
) -> pd.DataFrame:
    """Estimate χ(u) = 2 − log P(both ≤ u)/log P(one ≤ u).

    It falls to 0 as u nears 1 under asymptotic independence, and is constant for a
    max-stable pair (Coles, Heffernan and Tawn 1999). Both chances are the shares seen
    at the pair's common times.

    Parameters
    ----------
    X, y, bins, max_distance, max_lag, margins, **options
        As in :func:`madogram`.
    u : float or array-like, default=0.95
        One quantile level, or several.

    Returns
    -------
    DataFrame
        As in :func:`madogram`, with the columns ``u`` and ``chi``.

    Examples
    --------
    >>> y = [np.arange(1000), np.arange(1000)]
    >>> chi([[0, 0], [3, 4]], y, u=[0.5, 0.8])["chi"].round(1).tolist()
    [1.0, 1.0]
    """

    def formula(both: Floats, one: Floats) -> Floats:
        return 2 - np.log1p(both - 2 * one) / np.log1p(-one)

    summary = _of_exceedances("chi", u, formula)
    return summarize(summary, X, y, bins, max_distance, max_lag, margins, **options)


def chi_bar(
    X: Any,
    y: Any,
    bins: Any = None,
    max_distance: float | str | None = None,
    max_lag: int = 0,
    *,
    u: ArrayLike = 0.95,
    margins: Any = "ranks",
    **options: Any,
) -> pd.DataFrame:
    """Estimate χ̄(u) = 2 log P(one > u)/log P(both > u) − 1.

    It rises to 1 with u under asymptotic dependence, and is 0 under independence
    (Coles, Heffernan and Tawn 1999). It is −1 where the two never pass u together.

    Parameters
    ----------
    X, y, bins, max_distance, max_lag, margins, **options
        As in :func:`madogram`.
    u : float or array-like, default=0.95
        One quantile level, or several.

    Returns
    -------
    DataFrame
        As in :func:`madogram`, with the columns ``u`` and ``chi_bar``.

    Examples
    --------
    >>> y = [np.arange(1000), np.arange(1000)]
    >>> chi_bar([[0, 0], [3, 4]], y, u=[0.5, 0.8])["chi_bar"].round(1).tolist()
    [1.0, 1.0]
    """

    def formula(both: Floats, one: Floats) -> Floats:
        return 2 * np.log(one) / np.log(both) - 1

    summary = _of_exceedances("chi_bar", u, formula)
    return summarize(summary, X, y, bins, max_distance, max_lag, margins, **options)


def eta(
    X: Any,
    y: Any,
    bins: Any = None,
    max_distance: float | str | None = None,
    max_lag: int = 0,
    *,
    u: ArrayLike = 0.9,
    margins: Any = "ranks",
    **options: Any,
) -> pd.DataFrame:
    """Estimate the coefficient of tail dependence η (Ledford and Tawn 1996).

    With T the smaller 1/(1 − F(Y)) of a pair, this is Hill's estimator: the mean of
    log((1 − u)T) over the times at which both stations pass the level u. η is 1 under
    asymptotic dependence and 1/2 under independence. Ranks bias the estimate downward
    when a station has few values above u.

    Parameters
    ----------
    X, y, bins, max_distance, max_lag, margins, **options
        As in :func:`madogram`.
    u : float or array-like, default=0.9
        One quantile level, or several.

    Returns
    -------
    DataFrame
        As in :func:`madogram`, with the columns ``u`` and ``eta``.

    Examples
    --------
    >>> y = [np.arange(1000), np.arange(1000)]
    >>> eta([[0, 0], [3, 4]], y, u=[0.5, 0.8])["eta"].round(1).tolist()
    [1.0, 1.0]
    """
    levels, settings = _levels(u)

    def moments(x: Floats) -> Iterator[Moment]:
        depth = -np.log(-np.expm1(-x))
        for level in levels:
            excess, above = np.maximum(depth + np.log1p(-level), 0), _above(x, level)
            yield Operation.MINIMUM, excess, excess
            yield Operation.PRODUCT, above, above

    def combine(means: Floats) -> Floats:
        return means[::2] / means[1::2]

    summary = Statistic("eta", moments, combine, settings, cuts=list(levels), u=levels)
    return summarize(summary, X, y, bins, max_distance, max_lag, margins, **options)


def _of_exceedances(
    name: str, u: ArrayLike, formula: Callable[[Floats, Floats], Floats]
) -> Statistic:
    """A formula of the chances that both stations, and that one, pass each level."""
    levels, settings = _levels(u)

    def moments(x: Floats) -> Iterator[Moment]:
        present = _above(x, 0)
        for level in levels:
            above = _above(x, level)
            yield Operation.PRODUCT, above, above
            yield Operation.PRODUCT, above, present
            yield Operation.PRODUCT, present, above

    def combine(means: Floats) -> Floats:
        return formula(means[::3], (means[1::3] + means[2::3]) / 2)

    return Statistic(name, moments, combine, settings, cuts=list(levels), u=levels)


def _above(x: Floats, level: float) -> Floats:
    """1 where F = exp(−x) passes a level, 0 where not, and NaN where missing."""
    # A rank that equals the level must not pass it by rounding.
    limit = -np.log(level) * (1 - 1e-12) if level else np.inf
    return np.where(np.isnan(x), np.nan, x < limit)


def _levels(u: ArrayLike) -> tuple[Floats, dict[str, Any]]:
    levels = check_level(u)
    if levels.ndim > 1 or not levels.size:
        raise ValueError(f"u must be one level or a list of them; got {u!r}.")
    return levels.ravel(), {"u": levels.tolist()}


def _interval(ends: ArrayLike | None, name: str) -> tuple[float, ...]:
    if ends is None:
        return ()
    levels = check_level(ends, name, ends=True)
    if levels.shape != (2,) or levels[0] >= levels[1]:
        raise ValueError(
            f"{name} must be two rising quantile levels, as (0.9, 1); got {ends!r}."
        )
    return tuple(levels.tolist())
