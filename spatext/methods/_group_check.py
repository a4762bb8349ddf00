"""Check a fit against what a group of held-out stations recorded together."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from spatext.core import check_stations, check_values
from spatext.models import field_seconds
from spatext.utils import (
    Booleans,
    Floats,
    Runner,
    Seed,
    check_alpha,
    check_count,
    check_generator,
    stations_named,
)

STATISTICS = ("maximum", "mean", "minimum")
_BATCH_VALUES = 2_000_000


def group_check(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    n_simulations: int = 999,
    alpha: float = 0.05,
    random_state: Seed = None,
    verbose: bool | None = None,
) -> pd.DataFrame:
    """Compare a group's maximum, mean and minimum with those of simulated records.

    Each statistic is taken over the stations at each time, and then sorted, as for a
    QQ plot (Davison, Padoan and Ribatet 2012). The simulated records are as long as
    `y` and have its gaps. The check bears on the margins and the dependence together,
    and takes the fitted parameters as known. Under margins that change, the record is
    first moved to the last training time.

    Parameters
    ----------
    estimator : fitted estimator
        Any that has ``simulate(X, n_times, random_state)``.
    X : array-like or DataFrame of shape (n_stations, n_columns)
        The group, which should have been held out of the fit.
    y : array-like or DataFrame of shape (n_stations, n_times)
        Its records, with NaN for missing.
    n_simulations : int, default=999
        The number of simulated records, at least 2/alpha − 1.
    alpha : float, default=0.05
        Under the fitted model, the chance that one point leaves the pointwise
        envelope, and that any point of a statistic leaves the overall one.
    random_state : int, Generator or RandomState, optional
        By default the estimator's.
    verbose : bool, optional
        Whether to show a progress bar. By default on a terminal or in a notebook.

    Returns
    -------
    DataFrame
        A row for each `statistic` and each `rank` among the times that have a value:
        `observed`; `expected`, the median of the simulations; the pointwise `lower`
        and `upper`; `overall_lower` and `overall_upper`; and the statistic's
        `pvalue`. The overall envelope leaves out the records with the most extreme
        ranks (Myllymäki et al. 2017), and the observed one crosses it when `pvalue`
        is at most `alpha`.

    See Also
    --------
    spatext.plotting.plot_group_check : Draws the table.

    Examples
    --------
    >>> from spatext import FullLikelihood
    >>> from spatext.models import Exponential, GaussianCopula
    >>> X = np.random.default_rng(0).uniform(0, 100, (20, 2))
    >>> y = np.log(GaussianCopula(Exponential(50.0)).simulate(X, 60, random_state=0))
    >>> fit = FullLikelihood(margins="gumbel").fit(X[5:], y[5:])
    >>> table = group_check(fit, X[:5], y[:5], random_state=0)
    >>> table.groupby("statistic").pvalue.first().index.tolist()
    ['maximum', 'mean', 'minimum']
    """
    if not (hasattr(estimator, "fit") and hasattr(estimator, "simulate")):
        raise ValueError(
            "estimator must be a fitted estimator that has simulate, such as "
            f"PairwiseLikelihood().fit(X, y); got {estimator!r}."
        )
    if not getattr(estimator, "_of_all_times", True):
        raise ValueError(
            "group_check is of all the times, but a Pareto process describes only "
            "those above its threshold. Use risk_check or tail_check."
        )
    check_alpha(alpha)
    stations = check_stations(X)
    observed = check_values(y, stations)
    n_times = len(observed.times)
    seconds = n_times * field_seconds(len(stations))
    check_count(n_simulations, "n_simulations", n_bytes=72 * n_times, seconds=seconds)
    if n_simulations < (least := 2 / alpha - 1 - 1e-9):
        raise ValueError(
            f"n_simulations={n_simulations} is too few for envelopes at alpha="
            f"{alpha:g}. Use at least {math.ceil(least)}."
        )
    # The simulations are of one climate. Another package's estimator has no margins.
    simulate = partial(estimator.simulate, X)
    margins: Any = getattr(estimator, "margins_", None)
    if getattr(margins, "_changes_with", None):
        observed = margins._detrended(stations, observed)
        simulate = partial(simulate, at=margins._last_time)
    values = observed.array
    present = ~np.isnan(values)
    if (empty := ~present.any(axis=1)).any():
        raise ValueError(
            f"y is empty at {stations_named(stations.labels[empty])}: every value is "
            "missing. Drop those rows from X and y."
        )
    if random_state is None:
        random_state = getattr(estimator, "random_state", None)
    rng = check_generator(random_state)

    curves = [_sorted_statistics(values[None], present)]
    with Runner(None, verbose).progress(n_simulations, "simulations") as bar:
        for records in _simulate(estimator, simulate, values.shape, n_simulations, rng):
            curves.append(_sorted_statistics(records, present))
            bar.update(len(records))
    tables = [_envelopes(each, alpha) for each in np.concatenate(curves, axis=1)]
    return pd.concat(tables, keys=STATISTICS, names=["statistic"]).reset_index()


def _simulate(
    estimator: Any,
    simulate: Callable[..., Any],
    shape: tuple[int, ...],
    n_records: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Batches of records, of shape (n, n_stations, n_times)."""
    n_stations, n_times = shape
    # One long record can be cut into many only if its times are independent.
    independent = getattr(estimator, "_independent_times", False)
    size = max(_BATCH_VALUES // (n_stations * n_times), 1) if independent else 1
    for start in range(0, n_records, size):
        n = min(size, n_records - start)
        fields = np.asarray(simulate(n * n_times, rng))
        if np.isnan(fields).any():
            raise ValueError(f"{estimator!r} simulated NaN at these stations.")
        yield fields.reshape(n_stations, n, n_times).swapaxes(0, 1)


def _sorted_statistics(records: Floats, present: Booleans) -> Floats:
    """Of shape (3, n_records, n_times), without the times that have no value."""
    seen = present.any(axis=0)
    records, present = records[..., seen], present[:, seen]
    statistics = [
        records.max(axis=1, where=present, initial=-np.inf),
        records.mean(axis=1, where=present),
        records.min(axis=1, where=present, initial=np.inf),
    ]
    return np.sort(statistics, axis=-1)


def _envelopes(curves: Floats, alpha: float) -> pd.DataFrame:
    """The table of one statistic, from its observed curve and then the simulated."""
    levels = [0.5, alpha / 2, 1 - alpha / 2]
    expected, lower, upper = np.quantile(curves[1:], levels, axis=0, method="weibull")
    # A curve is the more extreme for its most extreme rank, then its next, and so on.
    ranks = rankdata(curves, axis=0)
    depths = np.sort(np.minimum(ranks, len(curves) + 1 - ranks), axis=1)
    order = np.unique(depths, axis=0, return_inverse=True)[1].ravel()
    pvalues = rankdata(order, method="max") / len(curves)
    usual = curves[pvalues > alpha]
    columns = {
        "observed": curves[0],
        "expected": expected,
        "lower": lower,
        "upper": upper,
        "overall_lower": usual.min(axis=0),
        "overall_upper": usual.max(axis=0),
        "pvalue": pvalues[0],
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, curves.shape[1] + 1, name="rank"))
