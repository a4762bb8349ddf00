"""Summaries built on the differences between two stations."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatext._kernels import Operation
from spatext.core import (
    check_informative,
    check_stations,
    check_values,
    code_doubts,
    warn_of_input,
)
from spatext.empirical._summary import summarize
from spatext.empirical._totals import (
    FEW_TIMES,
    Moment,
    Record,
    Statistic,
    notes_on_ties,
)
from spatext.utils import Floats, stations_named


def madogram(
    X: Any,
    y: Any,
    bins: Any = None,
    max_distance: float | str | None = None,
    max_lag: int = 0,
    *,
    power: float = 1.0,
    margins: Any = "ranks",
    **options: Any,
) -> pd.DataFrame:
    """Estimate the F^λ-madogram ν = E|F(Y₁)^λ − F(Y₂)^λ|/2, with λ the `power`.

    At λ = 1 it is the F-madogram of Cooley, Naveau and Poncet (2006). A max-stable pair
    has the extremal coefficient (1 + λc)/(1 − c), with c = ν(1 + λ)/λ, which is not
    clipped at 2.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_stations, n_columns)
        The stations.
    y : array-like or DataFrame of shape (n_stations, n_times)
        Their records, with NaN for missing. A pair uses its common times.
    bins : None, "distinct", int or array-like, optional
        A row for each pair, for each distinct distance, for that many classes of equal
        width, or for the classes between those edges. A class holds its upper edge,
        and the first its lower one too.
    max_distance : float or str, optional
        The longest distance, or a percentage of the pairs such as ``"25%"``. At 0,
        with `max_lag`, each station pairs with its own past alone.
    max_lag : int, default=0
        The longest time lag. At lag 0 the pairs are i < j. At later lags they are
        (i, j), (j, i) and, in a class of their own, (i, i); the second is the later.
    power : float, default=1
        The positive power λ.
    margins : str or Margins, default="ranks"
        How F is estimated: "ranks", "gev", "gumbel", "gpd", "frechet" or an object of
        `spatext.margins`.
    **options
        coordinates, metric
            The columns of X that are coordinates, and how to measure between them.
        directions : int or array-like
            That many evenly spaced axes, or their angles in degrees anticlockwise
            from east. A pair goes to the nearest. Above lag 0, opposite directions
            are told apart.
        smooth : bool or float
            Add a lowess curve, with this share of the points (2/3) in each local fit.
        n_bootstrap : int
            Add a pointwise confidence band from this many resamples of blocks of time,
            with the margins estimated afresh.
        blocks : int, {"year", "season", "month"} or array-like
            The blocks: a count, a period, or a label for each time. By default they
            suit the memory of the series.
        n_permutations : int
            Add the pointwise band of the summary under independence.
        alpha : float, default=0.05
            The bands have level 1 − alpha.
        random_state : int, Generator or RandomState
            The source of the resamples and permutations.

    Returns
    -------
    DataFrame
        With ``distance`` (a class's mean), ``lag``, ``n_pairs`` (pairs of stations with
        a common time), ``n_obs`` (pairs of values), ``madogram`` and
        ``extremal_coefficient``. Rows by pair add ``first`` and ``second``. The options
        add ``direction``, ``smooth``, ``lower`` and ``upper``, and ``null_lower`` and
        ``null_upper``. An empty class has its midpoint, counts of 0, and NaN.

    Warns
    -----
    DataWarning
        If ties are heavy, or pairs have few common times. See ``attrs["notes"]`` too.

    Examples
    --------
    >>> table = madogram([[0, 0], [3, 4]], [[1, 2, 3, 4], [1, 3, 2, 4]])
    >>> table[["distance", "n_obs", "madogram", "extremal_coefficient"]].round(3)
       distance  n_obs  madogram  extremal_coefficient
    0       5.0      4      0.05                 1.222
    """
    if not (isinstance(power, Real) and 0 < power < np.inf):
        raise ValueError(f"power must be a positive number; got {power!r}.")

    def moments(u: Floats) -> list[Moment]:
        scores = u if power == 1 else u**power
        return [(Operation.ABSOLUTE_DIFFERENCE, scores, scores)]

    summary = Statistic("madogram", moments, _half, {"power": power}, uniform=True)
    table = summarize(summary, X, y, bins, max_distance, max_lag, margins, **options)
    c = table["madogram"] * (1 + power) / power
    table["extremal_coefficient"] = (1 + power * c) / (1 - c)
    return table


def lambda_madogram(
    X: Any,
    y: Any,
    bins: Any = None,
    max_distance: float | str | None = None,
    max_lag: int = 0,
    *,
    t: float = 0.5,
    margins: Any = "ranks",
    **options: Any,
) -> pd.DataFrame:
    """Estimate the λ-madogram ν = E|F(Y₁)^t − F(Y₂)^(1−t)|/2 (Naveau et al. 2009).

    A max-stable pair has the Pickands function A(t) = t(1 − t)c/(1 − c), with
    c = ν + 3/(2(1 + t)(2 − t)). A class at lag 0 takes each pair both ways round.

    Parameters
    ----------
    X, y, bins, max_distance, max_lag, margins, **options
        As in :func:`madogram`.
    t : float, default=0.5
        The power at the first station, strictly between 0 and 1.

    Returns
    -------
    DataFrame
        As in :func:`madogram`, with the columns ``lambda_madogram`` and ``pickands``.

    Examples
    --------
    >>> y = [[1, 2, 3, 4], [1, 2, 3, 4]]
    >>> lambda_madogram([[0, 0], [3, 4]], y)["pickands"].round(3).tolist()
    [0.5]
    """
    if not (isinstance(t, Real) and 0 < t < 1):
        raise ValueError(f"t must be one number strictly between 0 and 1; got {t!r}.")

    def moments(x: Floats) -> list[Moment]:
        return [(Operation.ABSOLUTE_DIFFERENCE, np.exp(-t * x), np.exp((t - 1) * x))]

    summary = Statistic("lambda_madogram", moments, _half, {"t": t}, both_ways=t != 0.5)
    table = summarize(summary, X, y, bins, max_distance, max_lag, margins, **options)
    c = table["lambda_madogram"] + 1.5 / ((1 + t) * (2 - t))
    table["pickands"] = t * (1 - t) * c / (1 - c)
    return table


def variogram(
    X: Any,
    y: Any,
    bins: Any = None,
    max_distance: float | str | None = None,
    max_lag: int = 0,
    *,
    margins: Any = None,
    normal: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Estimate Matheron's classical semivariogram E(Y₁ − Y₂)²/2.

    Parameters
    ----------
    X, y, bins, max_distance, max_lag, **options
        As in :func:`madogram`.
    margins : str or Margins, optional
        By default the values keep their own scale. With margins such as "ranks", F(Y)
        takes the place of Y, which suits tails too heavy for a variance.
    normal : bool, default=False
        Whether to take each station's normal scores Φ⁻¹(F(Y)), scaled to unit
        variance. The result then estimates 1 − ρ of a Gaussian copula. `margins` is
        "ranks" unless it is given.

    Returns
    -------
    DataFrame
        As in :func:`madogram`, with the column ``variogram``.

    Examples
    --------
    >>> variogram([[0, 0], [3, 4]], [[1, 2], [3, 6]])["variogram"].tolist()
    [5.0]
    """

    def moments(x: Floats) -> list[Moment]:
        scores = x if margins is None else np.exp(-x)
        if normal:
            scores = special.ndtri_exp(-x)
            scores /= np.sqrt(np.nanmean(scores**2, axis=1, keepdims=True))
        return [(Operation.SQUARED_DIFFERENCE, scores, scores)]

    margins = "ranks" if normal and margins is None else margins
    summary = Statistic("variogram", moments, _half, {"normal": normal}, raw=True)
    return summarize(summary, X, y, bins, max_distance, max_lag, margins, **options)


def extremal_coefficient(
    X: Any, y: Any, stations: Any = None, *, margins: Any = "ranks"
) -> float:
    """Estimate how many independent stations a max-stable group is worth.

    The maximum of F(Y) over the group has the mean m = θ/(θ + 1), so θ = m/(1 − m).
    Only the times at which the whole group has values enter the mean.

    Parameters
    ----------
    X, y, margins
        As in :func:`madogram`.
    stations : list, optional
        The labels of the group, or row numbers where X has none. By default, all.

    Returns
    -------
    float
        From 1 for complete dependence to about the size of the group for none.

    Examples
    --------
    >>> y = [[1, 2, 3], [3, 2, 1], [10, 20, 30]]
    >>> round(extremal_coefficient([[0, 0], [0, 1], [1, 0]], y, [0, 2]), 3)
    1.0
    """
    sites = check_stations(X)
    values = check_values(y, sites)
    group = sites.labels if stations is None else stations
    group = pd.Index(list(group) if pd.api.types.is_list_like(group) else [group])
    if ((rows := sites.labels.get_indexer(group)) < 0).any():
        raise ValueError(
            f"X has no {stations_named(group[rows < 0])}. Give stations as labels of X."
        )
    if len(group) < 2 or not group.is_unique:
        raise ValueError("stations must list two or more stations, each of them once.")
    if margins is None:
        raise ValueError("extremal_coefficient needs margins, such as 'ranks'.")
    sites, values = sites.take(rows), values.take(rows)
    check_informative(values, sites)
    warn_of_input(code_doubts(sites, values))
    record = Record(sites, values, margins, max_lag=0)
    largest = np.exp(-record.scores.min(axis=0))
    if not (n_common := np.isfinite(largest).sum()):
        raise ValueError(
            f"There is no time at which {stations_named(group)} all have values. "
            "Choose a smaller group."
        )
    notes = notes_on_ties(sites, record.heavy_ties(None), None)
    if n_common < min(FEW_TIMES, len(largest)):
        notes.append(f"The group has only {n_common} times in common. Drop a station.")
    warn_of_input(notes)
    mean = np.nanmean(largest)
    return float(mean / (1 - mean))


def _half(means: Floats) -> Floats:
    return means[0] / 2
