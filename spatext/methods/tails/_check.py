"""Set a fit's dependence beside the record's, up to the rarest level that shows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone

from spatext.core import Sites, Values, check_values
from spatext.exceptions import InferenceWarning
from spatext.margins import Margins
from spatext.methods.base import DependenceEstimator
from spatext.methods.tails._table import TailTable
from spatext.models import DependenceModel
from spatext.utils import Floats, TestResult, check_level, hold_warnings, warn


@dataclass(frozen=True)
class TailCheck(TestResult):
    """The outcome of :func:`spatext.tail_check`, as for :class:`TestResult`.

    Attributes
    ----------
    table : DataFrame
        A row for each level `u` and class of pairs, with its mean `distance` and
        `n_pairs`. `observed` is the chance that one station passes u when the other
        does, with its `std_err` and its `lower` and `upper` limits. `fitted` is the
        model's, for values that are rounded as the record's are.
    """

    table: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False, compare=False)


def tail_check(fit: Any, X: Any, y: Any, *, coverage: float = 0.9) -> TailCheck:
    """Test a fit's χ(u) against the record's, by distance and by rarity.

    Here χ(u) is the chance that one station passes its own quantile u when another
    does. The levels run from the fit's threshold to one that about eight values of a
    station pass. A likelihood is ruled by the many values just above the threshold, so
    the best model by CLIC may still fail here, and then overstates or understates risk.

    Parameters
    ----------
    fit : estimator
        A fitted estimator of dependence.
    X : array-like or DataFrame of shape (n_stations, n_columns)
        The stations.
    y : array-like or DataFrame of shape (n_stations, n_times)
        Their records. If they are not the fit's own, its error is allowed for.
    coverage : float, default=0.9
        That of the table's limits, which come from blocks of time.

    Returns
    -------
    TailCheck
        With `table` and `pvalue`.

    See Also
    --------
    spatext.plotting.plot_tail_check : Draws it.

    Examples
    --------
    >>> from spatext import PairwiseLikelihood, models
    >>> X = np.random.default_rng(0).uniform(0, 100, (12, 2))
    >>> y = models.BrownResnick(models.Power(30.0, 1.0)).simulate(X, 5000, 0)
    >>> for model in (models.BrownResnick(), models.Inverted()):
    ...     fit = PairwiseLikelihood(model, threshold=0.9).fit(X, y)
    ...     print(tail_check(fit, X, y).pvalue < 0.01)
    False
    True
    """
    if not isinstance(fit, DependenceEstimator):
        raise ValueError(f"fit must be a fitted estimator of dependence; got {fit!r}.")
    check_level(coverage, "coverage")
    sites = fit._places(X).sites
    values = check_values(y, sites)
    values, margins = Values(values.array, values.times), fit.margins_
    is_own = np.array_equal(values.array, fit._values.array, equal_nan=True)
    if not is_own:
        with hold_warnings():  # Only their ranks count.
            margins = clone(margins)._fit(sites, values)
    table = TailTable.of(sites, values, margins, getattr(fit, "threshold", None))
    chances = table.expected(fit._pair_law)
    if is_own:
        return checked(table, chances, len(fit.results_.params), coverage)
    try:
        replicates = fit._replicates()
    except ValueError as error:
        warn(f"The check leaves out the fit's error. {error}", InferenceWarning)
        return checked(table, chances, 0, coverage)
    models = (each.model for each in replicates.by_block.values())
    others = [table.angle(table.expected(model)).ravel() for model in models]
    spread = np.cov(others, rowvar=False, ddof=0) * (len(others) - 1)
    return checked(table, chances, 0, coverage, spread)


def checked(
    table: TailTable, fitted: Floats, n_fitted: int, coverage: float, spread: Any = 0.0
) -> TailCheck:
    """Given a model's chances, and any covariance of their angles."""
    observed, covariance = table.observed, table.covariance
    residuals = (observed - table.angle(fitted)).ravel()
    statistic = float(residuals @ np.linalg.solve(covariance + spread, residuals))
    errors = np.sqrt(np.diag(covariance)).reshape(observed.shape)
    half = special.ndtri((1 + coverage) / 2) * errors
    rows = table.frame(
        observed=table.chances,
        std_err=errors * np.sin(2 * observed),
        lower=table.chance(observed - half),
        upper=table.chance(observed + half),
        fitted=fitted,
    )
    rows.attrs["coverage"] = coverage
    # A steady drift with rarity matters most, and would be lost among all the cells.
    drift, df = _drift(table, residuals, spread)
    pvalues = table.pvalue(statistic, n_fitted), 2 * special.stdtr(df, -abs(drift))
    way = "understates" if drift > 0 else "overstates"
    note = (
        f"The rarer the level, the more the model {way} the record (z = {drift:.1f})."
    )
    return TailCheck(
        statistic,
        float(min(2 * min(pvalues), max(pvalues))),
        "the model has the record's chi(u), at every distance and level",
        "Mahalanobis distance, and drift with rarity, by blocks of time",
        (note,) if pvalues[1] < 0.05 else (),
        table=rows,
    )


def fading(
    model: DependenceModel, sites: Sites, values: Values, margins: Margins, level: float
) -> float:
    """By how many errors the record's χ(u) falls faster with u than the model's."""
    table = TailTable.of(sites, values, margins, level)
    residuals = table.observed - table.angle(table.expected(model))
    return -_drift(table, residuals.ravel())[0]


def _drift(
    table: TailTable, residuals: Floats, spread: Any = 0.0
) -> tuple[float, float]:
    """The t statistic of the residuals' slope in rarity, and its degrees of freedom.

    Each class of distance has an offset, which takes up most of the fit's own error.
    """
    n, covariance = len(table.classes), table.covariance + spread
    offsets = np.tile(np.eye(n), (len(table.tails), 1))
    design = np.column_stack([-np.log(table.tails).repeat(n), offsets])
    weighted = np.linalg.solve(covariance, design)
    contrast = weighted @ np.linalg.inv(design.T @ weighted)[0]
    parts = contrast @ table.pieces.reshape(len(contrast), -1)
    variance = parts @ parts + np.sum(np.outer(contrast, contrast) * spread)
    variance = max(variance, contrast @ covariance @ contrast)
    # A few storms make most of that variance, and it is known only so well.
    df = max((parts @ parts) ** 2 / max(np.sum(parts**4), 1e-300) / 2, 3)
    return float(contrast @ residuals / np.sqrt(variance)), df
