"""Fit several models to the same data, and rank them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold, check_cv, cross_val_score

from spatext.core import lazy_array
from spatext.exceptions import ConvergenceWarning
from spatext.methods.base import DependenceEstimator
from spatext.methods.flambda import FLambdaMadogramFit
from spatext.methods.pairwise import PairwiseLikelihood
from spatext.models import (
    BrownResnick,
    DependenceModel,
    MaxMixture,
    Power,
    SpaceTimePower,
    candidates,
    dependence_class,
)
from spatext.utils import Floats, Integers, Runner, check_choice, hold_warnings, warn


def _check_comparable(attempts: Mapping[Hashable, "_Attempt"]) -> None:
    """Refuse fits whose criteria describe different data."""
    names = list(attempts)
    for name in names[1:]:
        one, other = attempts[names[0]], attempts[name]
        mine, theirs = sorted(each.estimator._criteria for each in (one, other))
        what: str | None
        if mine.objective != theirs.objective:
            what = f"methods, {mine.objective} and {theirs.objective}"
        elif mine.variant != theirs.variant:
            kind = mine.objective.removeprefix("a ")
            what = f"methods, a {mine.variant} and a {theirs.variant} {kind}"
        else:
            what = one.results._difference(other.results)
        if what:
            raise ValueError(
                f"The fits {names[0]!r} and {name!r} are not comparable: they use "
                f"different {what}. Give them the same settings, or compare them by "
                "cross-validation with cv=."
            )


def compare_models(
    models: Mapping[Hashable, Any] | None,
    X: Any,
    y: Any,
    cv: Any = None,
    *,
    criterion: str = "clic",
    return_estimator: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Fit models to the same data, and rank them by a criterion or by cross-validation.

    Parameters
    ----------
    models : dict or None
        Names and models; None stands for nine of them, three of each class. A value
        may also be a whole estimator, which is cloned and keeps its own settings.
    X : array-like or DataFrame of shape (n_stations, n_columns)
        The stations.
    y : array-like or DataFrame of shape (n_stations, n_times)
        Their records.
    cv : int or splitter, optional
        Rank by the estimators' `score` on held-out stations instead. Any estimators
        and settings can then be compared. A number gives that many shuffled folds.
        If all the models are space-time ones, they are scored with ``max_lag=1``.
    criterion : {"clic", "clbic"}, default="clic"
        −2 llf + k tr(JH⁻¹), with k = 2 or the stricter k = log(n_times).
        Full likelihoods are ranked by their counterparts `aic` and `bic`, and
        least-squares estimators by their `aicc`.
    return_estimator : bool, default=False
        Whether to add the fitted estimators as the column `estimator`.
    **options
        Arguments of :class:`PairwiseLikelihood` for the models, such as
        `threshold`. With `n_jobs`, the models are fitted in parallel.

    Returns
    -------
    DataFrame
        A row for each model, best first: `class`, `n_params`, `llf`, `clic`,
        `clic_star` and `clbic`; `delta`, the criterion less the best one, and
        `delta_se`, its standard error; and `notes`, which holds any doubt. Full
        likelihoods give `llf`, `aic` and `bic`. Least squares give `ssr`, `aic` and
        `aicc`, and no `delta_se`. A failed fit has NaN for its figures and the cause
        in `notes`. With `cv` there is `cv_score` too, `delta` is its shortfall from
        the best, and `delta_se` comes from the spread over the folds, which share
        their times and so understate it. Only those three compare different methods.

    Raises
    ------
    ValueError
        Without `cv`, if the fits use different methods, pairs, censoring or margins,
        since their criteria then describe different data.

    Examples
    --------
    >>> from spatext.models import BrownResnick, Inverted, Power
    >>> X = np.random.default_rng(0).uniform(0, 100, (12, 2))
    >>> y = BrownResnick(Power(30.0, 1.0)).simulate(X, 500, random_state=0)
    >>> models = {"fades": Inverted(), "lasts": BrownResnick()}
    >>> compare_models(models, X, y).index.tolist()
    ['lasts', 'fades']
    """
    check_choice(criterion, "criterion", ("clic", "clbic"))
    runner = Runner(options.pop("n_jobs", None), options.pop("verbose", None))
    if lazy_array(y) is not None:
        # Each fit uses all the workers, and its pieces belong to the client that fits.
        runner = Runner(1, runner.verbose)
    estimators = _as_estimators(candidates() if models is None else models, options)
    if isinstance(cv, Integral):
        cv = KFold(cv, shuffle=True, random_state=0)
    # Drawn once, so that a shuffling splitter gives every model the same folds.
    folds = [] if cv is None else list(check_cv(cv).split(X))
    kinds = [_model_of(each) for each in estimators.values()]
    in_time = all(isinstance(m, DependenceModel) and m._space_time for m in kinds)
    shared = X, y, folds, _score_in_time if in_time else None
    done = runner.map(_attempt, list(estimators.values()), *shared, label="models")
    attempts = dict(zip(estimators, done, strict=True))
    if len(errors := [each.error for each in done if each.error]) == len(done):
        # Then the fault lies with the data or the options.
        raise errors[0]

    sound = {name: each for name, each in attempts.items() if each.results}
    table = pd.DataFrame(
        [attempt.row() for attempt in done], pd.Index(list(attempts), name="model")
    )
    if folds:
        order = _rank_by_score(table, done, len(folds))
    else:
        _check_comparable(sound)
        criteria = next(iter(sound.values()), done[0]).estimator._criteria
        criterion = criteria.usual if criterion == "clic" else criteria.strict
        order = _rank_by_criterion(table, done, criterion)
    table["notes"] = [" ".join(each.notes) for each in done]
    if return_estimator:
        table["estimator"] = [each.estimator for each in done]
    if failed := [name for name in attempts if name not in sound]:
        message = f"The fits of {failed} failed; the column 'notes' says why."
        warn(message, ConvergenceWarning)
    return table.iloc[order]


def _rank_by_criterion(
    table: pd.DataFrame, attempts: list["_Attempt"], criterion: str
) -> Integers:
    """Add each model's distance from the best, and return their order."""
    # A mixture that ends on an edge ties with that edge, which is the simpler.
    order = np.lexsort([table.n_params, table[criterion].round(2)])
    best = attempts[order[0]].results
    table["delta"] = (table[criterion] - table[criterion].iloc[order[0]]).clip(lower=0)
    table["delta_se"] = [
        each.results._difference_error(best) if each.results else np.nan
        for each in attempts
    ]
    return order


def _rank_by_score(table: pd.DataFrame, attempts: list["_Attempt"], n: int) -> Integers:
    scores = np.array(
        [np.full(n, np.nan) if a.scores is None else a.scores for a in attempts]
    )
    table["cv_score"] = scores.mean(axis=1)
    order = np.lexsort([table.n_params, -table.cv_score.round(9)])
    shortfall = scores[order[0]] - scores
    table["delta"] = shortfall.mean(axis=1)
    table["delta_se"] = shortfall.std(axis=1, ddof=1) / np.sqrt(n) if n > 1 else np.nan
    return order


def _as_estimators(models: Any, options: dict[str, Any]) -> dict[Hashable, Any]:
    if not isinstance(models, Mapping) or not models:
        raise ValueError(
            "models must be a dict of names and models, or None for the ready set; "
            f"got {models!r}."
        )
    estimators = {}
    for name, model in models.items():
        if isinstance(model, DependenceModel):
            # A clone has its own copy of a Generator, so all draw the same pairs.
            plain = PairwiseLikelihood().set_params(model=model, **options)
            estimators[name] = clone(plain)
        elif isinstance(model, DependenceEstimator):
            estimators[name] = clone(model)
        else:
            raise ValueError(
                f"models[{name!r}] must be a dependence model or an estimator of "
                f"spatext; got {model!r}."
            )
    return estimators


@dataclass
class _Attempt:
    """One fit. `results` is None if it failed, and `error` is what it raised."""

    estimator: Any
    results: Any = None
    error: Exception | None = None
    notes: list[str] = field(default_factory=list)
    scores: Floats | None = None

    def row(self) -> dict[str, Any]:
        row: dict[str, Any] = {"class": dependence_class(_model_of(self.estimator))}
        names = self.estimator._criteria.columns
        if (results := self.results) is None:
            return row | dict.fromkeys(["n_params", *names], np.nan)
        row["n_params"] = len(results.params)
        return row | {name: results._statistic(name) for name in names}


def _model_of(estimator: Any) -> Any:
    """The model that an estimator fits, or for a fit with no family one of its kind."""
    if estimator.model is None and isinstance(estimator, FLambdaMadogramFit):
        variogram = SpaceTimePower() if estimator.max_lag else Power()
        return MaxMixture(BrownResnick(variogram))
    return estimator.model or estimator._default_model()


def _score_in_time(estimator: Any, X: Any, y: Any) -> float:
    return estimator.score(X, y, max_lag=1)


def _attempt(estimator: Any, X: Any, y: Any, folds: Any, scoring: Any) -> _Attempt:
    """Fit and cross-validate one estimator, keeping warnings and errors as notes."""
    attempt, options = _Attempt(estimator), {"n_jobs": 1, "error_score": "raise"}
    with hold_warnings() as doubts:
        try:
            results = estimator.fit(X, y).results_
            if results.converged:
                attempt.notes += results._doubts_beyond_search()
                if folds:
                    # Splitters slice by position, and the fit has matched the labels.
                    aligned = estimator._values.frame(estimator._sites.labels)
                    attempt.scores = cross_val_score(
                        estimator, X, aligned, cv=folds, scoring=scoring, **options
                    )
                attempt.results = results
        except Exception as error:  # a user's formula may raise anything
            attempt.error = error
            attempt.notes.append(f"Failed: {error}")
    attempt.notes[:0] = dict.fromkeys(message for message, _ in doubts)
    return attempt
