"""Scorers for scikit-learn's searches, beside an estimator's own `score`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

from spatext.core import Sites, Values, check_new_sites, check_stations, check_values
from spatext.inference import Censoring
from spatext.methods.base import DependenceEstimator
from spatext.prediction import density_score, match_times, quantile_score, weigh_values
from spatext.utils import check_count, listing, warn_of_mild_level


class Scorer:
    """A callable ``scorer(estimator, X, y, sample_weight=None)``; higher is better."""

    _weight_request: bool | str | None = None

    def __init__(
        self, measure: Callable[..., float], text: str, takes_margins: bool = False
    ) -> None:
        self._measure, self._text, self._takes_margins = measure, text, takes_margins

    def __repr__(self) -> str:
        return self._text

    def __call__(
        self, estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
    ) -> float:
        estimator, X = _final_step(estimator, X, self._takes_margins)
        if estimator._sites.coordinate_columns:
            sites = check_new_sites(X, like=estimator._sites)
        else:
            sites = check_stations(X, like=estimator._sites)
        return self._measure(estimator, X, sites, check_values(y, sites), sample_weight)

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Say whether metadata routing passes the weights, or under what name."""
        self._weight_request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """Return what this scorer asks of scikit-learn's metadata routing."""
        request = MetadataRequest(owner=repr(self))
        request.score.add_request(param="sample_weight", alias=self._weight_request)
        return request

    def _accept_sample_weight(self) -> bool:
        # With routing off, a search over several metrics asks this of each.
        return True


def _density(options: dict[str, Any], estimator: Any, X: Any, *held_out: Any) -> float:
    warn_of_mild_level(options["threshold"], "threshold", estimator._margins.tail)
    return density_score(*estimator._scored(), *held_out, **options)


def _prediction(
    estimator: DependenceEstimator, X: Any, sites: Sites, values: Values, weight: Any
) -> float:
    columns = match_times(estimator._values.times, values.times)
    if (columns < 0).any():
        raise ValueError(
            "predict gives only the training times, and y has others: "
            f"{listing(values.times[columns < 0])}. Drop those columns of y."
        )
    errors = np.abs(estimator.predict(X)[:, columns] - values.array)
    weights = weigh_values(weight, sites, values)
    return -float(np.average(errors[weights > 0], weights=weights[weights > 0]))


def _margins(
    threshold: float | None, estimator: Any, X: Any, sites: Sites, *held_out: Any
) -> float:
    margins = getattr(estimator, "margins_", estimator)
    values, weight = held_out
    warn_of_mild_level(threshold, "threshold", margins.tail)
    places = (margins if margins is estimator else estimator)._places(X)
    return quantile_score(margins, places, values, weight, threshold)


def margin_scorer(threshold: float | None = None) -> Scorer:
    """Make a scorer of the margins at held-out stations, on the data's scale.

    It is minus the continuous ranked probability score of the law that the margins
    carry to each station and time, as twice the mean pinball loss of 50 quantiles
    (Gneiting and Ranjan 2011). The dependence plays no part, and no density is needed,
    so it compares any margins, ranks included.

    Parameters
    ----------
    threshold : float, optional
        Judge only the quantiles above this level, such as 0.95 for daily values.

    Returns
    -------
    callable
        For ``scoring=``, as that of :func:`density_scorer`. It takes margins alone too.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.model_selection import GridSearchCV
    >>> from spatext.margins import GEVSurface
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.uniform(0, 2, (20, 2)), columns=["height", "slope"])
    >>> y = rng.gumbel(30 + 10 * X[["height"]], 8, size=(20, 50))
    >>> grid = {"location": ["1", "height", "slope"]}
    >>> GridSearchCV(GEVSurface(), grid, scoring=margin_scorer()).fit(X, y).best_params_
    {'location': 'height'}
    """
    level = Censoring(threshold, "each").threshold
    return Scorer(partial(_margins, level), f"margin_scorer(threshold={level})", True)


def density_scorer(threshold: float | None = None, *, max_lag: int = 0) -> Scorer:
    """Make a scorer of the held-out pairwise log density.

    It is an estimator's own `score` with the pair density in place of the tail
    classes: the mean log of the density of two ranks, which is 0 under independence.

    Parameters
    ----------
    threshold : float, optional
        A quantile level, at or below which each rank is censored. It is the same
        for every candidate of a search, whatever threshold that was fitted with.
    max_lag : int, default=0
        As for `score`. Give 1 or more in a search over the dependence in time.

    Returns
    -------
    callable
        For ``scoring=``. It takes an estimator of spatext, or a pipeline or search
        that ends in one. With metadata routing, ask for weights by its
        ``set_score_request(sample_weight=True)``.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from spatext import PairwiseLikelihood
    >>> from spatext.models import BrownResnick, Power
    >>> X = np.random.default_rng(0).uniform(0, 100, (12, 2))
    >>> y = BrownResnick(Power(30.0, 1.0)).simulate(X, 200, random_state=0)
    >>> scores = cross_val_score(PairwiseLikelihood(), X, y, scoring=density_scorer())
    >>> bool(scores.mean() > 0)
    True
    """
    # Checked now, since a search turns an error in scoring into NaN.
    level = Censoring(threshold, "each").threshold
    options = {"threshold": level, "max_lag": check_count(max_lag, "max_lag", 0)}
    text = f"density_scorer(threshold={level}{f', {max_lag=}' * bool(max_lag)})"
    return Scorer(partial(_density, options), text)


def prediction_scorer() -> Scorer:
    """Make a scorer of minus the mean absolute error of `predict`.

    The mean is over the values present, where scikit-learn's own scorers fail on a
    missing one.

    Returns
    -------
    callable
        For ``scoring=``, as that of :func:`density_scorer`.

    Examples
    --------
    >>> from spatext import PairwiseLikelihood
    >>> from spatext.models import BrownResnick, Power
    >>> X = np.random.default_rng(0).uniform(0, 100, (12, 2))
    >>> y = np.log(BrownResnick(Power(30.0, 1.0)).simulate(X, 200, random_state=0))
    >>> y[0, :50] = np.nan
    >>> fit = PairwiseLikelihood().fit(X[3:], y[3:])
    >>> -1 < prediction_scorer()(fit, X[:3], y[:3]) < 0
    True
    """
    return Scorer(_prediction, "prediction_scorer()")


def _final_step(estimator: Any, X: Any, takes_margins: bool) -> tuple[Any, Any]:
    """Our estimator within pipelines and searches, and X as it reaches it."""
    if isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            X = estimator[:-1].transform(X)
        return _final_step(estimator[-1], X, takes_margins)
    check_is_fitted(estimator)
    if hasattr(estimator, "best_estimator_"):
        return _final_step(estimator.best_estimator_, X, takes_margins)
    is_margins = takes_margins and hasattr(estimator, "_law_at")
    if not (is_margins or isinstance(estimator, DependenceEstimator)):
        raise ValueError(
            "This scorer needs an estimator of spatext, or a pipeline or a refitted "
            f"search that ends in one; got {type(estimator).__name__}."
        )
    return estimator, X
