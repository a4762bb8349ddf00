"""Estimation by least squares on the space-time F-madogram."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from spatext.core import Sites, Values, warn_of_input
from spatext.inference import (
    SUMMARY,
    Censoring,
    Design,
    EmpiricalSummary,
    Fit,
    Jackknife,
    LeastSquaresResults,
    Scores,
    choose_neighborhood,
    decoupling,
    has_directions,
    is_temporal,
)
from spatext.margins import Margins
from spatext.methods.base import DependenceEstimator
from spatext.methods.space_time._objective import (
    CensoredMadogram,
    LagWeights,
    ObservedMadogram,
    favour_dependence,
    fit_squares,
    given_weights,
    lag_classes,
    second_step,
)
from spatext.models import BrownResnick, DependenceModel, SpaceTimePower
from spatext.utils import Floats, Seed, check_choice

# A few large storms raise or lower every class together. That error falls with the
# length of the record, while a model's misfit at each lag does not.
_MOST_SHARED, _SHARED_BY_TIMES = 30.0, 6000.0


class SpaceTimeResults(LeastSquaresResults):
    """The results of a least-squares fit over lags in space and time.

    Under the separate scheme `aic` and `aicc` add a part for the lags at one time
    to a part for all the others, so that any two models are judged on the same
    classes. The rest is as for :class:`LeastSquaresResults`.
    """

    def __init__(
        self,
        fit: Fit,
        jackknife: Jackknife,
        fixed: Mapping[str, float] | None,
        data_doubts: list[str],
        design: Design,
        scheme: str,
    ) -> None:
        super().__init__(fit, jackknife, fixed, data_doubts)
        self._scheme, self._extent = scheme, design.facts()

    def _parts(self) -> list[tuple[float, int, int]]:
        if self._scheme == "joint":
            return super()._parts()
        used, later = self.table.weight > 0, self.table.lag > 0
        k = int(is_temporal(self._fit.objective.space).sum())
        steps = [(used & ~later, len(self.params) - k), (used & later, k)]
        return [self._part(rows, k) for rows, k in steps if rows.any()]

    def _part(self, rows: Any, k: int) -> tuple[float, int, int]:
        summary, rows = self._summary, np.asarray(rows)
        part = replace(summary, weights=summary.weights * rows)
        ssr = part.ssr(summary.expected(self.model, summary.lags))
        return ssr, int(np.count_nonzero(rows)), k

    def _equations(self) -> tuple[Floats, Floats]:
        if self._scheme == "joint":
            return super()._equations()
        objective, theta = self._fit.objective, self._fit.optimum.theta
        lags, temporal = self._summary.lags, is_temporal(objective.space)
        pull = np.zeros((temporal.size, lags.distance.size))
        steps = np.equal(lags.time, 0), second_step(self.model, lags)
        for own, rows in zip((~temporal, temporal), steps, strict=True):
            if own.any():
                pull[np.ix_(own, rows)] = objective.at_lags(rows).pull(theta)[own]
        slopes = objective.linearize(theta)[1].T
        pull = decoupling(pull @ slopes, temporal) @ pull
        return pull @ slopes, pull

    def _facts(self) -> dict[str, str]:
        return super()._facts() | self._extent | {"Scheme": self._scheme}


class SpaceTimeEstimator(DependenceEstimator, stored=False):
    """Base class of the estimators that fit a summary by classes of lags."""

    max_distance: float | str | None
    n_neighbors: int | None
    max_lag: int | None
    weights: LagWeights
    fixed: Mapping[str, float] | None
    blocks: Any

    def _default_model(self) -> DependenceModel:
        return BrownResnick(SpaceTimePower())

    def _check_model(self) -> DependenceModel:
        model = super()._check_model()
        if not model._space_time and self.max_lag != 0:
            raise ValueError(
                f"{type(self).__name__} with max_lag={self.max_lag} needs a space-time "
                f"model, but {model!r} is purely spatial: it holds different times "
                "independent. Use a model such as BrownResnick(SpaceTimePower()) or "
                "MaxAutoregressive(), or set max_lag=0."
            )
        return model

    def _scores(
        self, model: DependenceModel, X: Any, y: Any, floor: float = 0.0
    ) -> tuple[Sites, Values, Scores]:
        """The record by classes of lags, in pieces unless those need a pilot."""
        limits = self.max_distance, self.n_neighbors, self.max_lag
        needs_pilot = self.max_lag is None or limits[:2] == (None, None)
        sites, values, margins = self._prepare(X, y, in_pieces=not needs_pilot)
        pilot = (
            np.maximum(np.exp(-margins._exponential()), floor) if needs_pilot else None
        )
        neighborhood = choose_neighborhood(sites, values, pilot, SUMMARY, *limits)
        design = lag_classes(sites, values, neighborhood, has_directions(model, sites))
        return sites, values, Scores.of(sites, values, margins, design)


@dataclass(repr=False, eq=False)
class SpaceTimeMadogramFit(SpaceTimeEstimator):
    """Fit a space-time model by least squares on the F-madogram.

    It minimises Σ w (ν̂ − ν)² over classes of lags in space and time, where
    ν = E|F(Z₁) − F(Z₂)|/2 (Abu-Awwad, Maume-Deschamps and Ribereau 2021). A class is
    one signed lag of a grid, or a ring and sector of an irregular network.

    Parameters
    ----------
    model : DependenceModel, default=BrownResnick(SpaceTimePower())
        Any space-time model. A number in it is one of the starts.
    scheme : {"joint", "separate"}, default="joint"
        "separate" fits the spatial parameters at time lag 0, and then the temporal
        ones to each station's own past. Storms that move need the other stations'
        past too, and get it.
    max_lag : int, optional
        The longest lag in time steps. By default, where the data's dependence has
        fallen to a third, within 3 to 10.
    threshold : float, optional
        A quantile level to which lower scores are raised, in the data and in the
        model alike. Set it above the share of dry times, which are ties.
    weights : str or callable, optional
        By default a class weighs by its count of values and its dependence, and an
        error that all the classes share costs less. If the model misses by more than
        chance allows, the squares weighted by count alone are added, which keeps its
        curve among the data. With h in typical spacings of the stations,
        "exponential" is exp(−h − l), "gaussian" exp(−h² − l²), "inverse_distance"
        1/(h + l), and "equal" 1. A function takes the arrays of distances and time
        lags.
    max_distance : float or str, optional
        Use the stations at most this far apart. By default, where the dependence has
        fallen to a third, within 20 to 120 neighbours.
    blocks, margins, coordinates, metric, n_neighbors, fixed, n_jobs, verbose, \
random_state
        As for :class:`PairwiseLikelihood`.

    Attributes
    ----------
    model_ : DependenceModel
        The fitted model.
    margins_ : margins object
        The fitted margins.
    results_ : SpaceTimeResults
        Estimates, jackknife errors, criteria and the `table` of classes.

    Examples
    --------
    >>> import numpy as np
    >>> from spatext.models import MaxAutoregressive, Smith
    >>> X = np.indices((8, 8)).reshape(2, -1).T
    >>> truth = MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.7, 1.0, -1.0)
    >>> y = truth.simulate(X, 300, random_state=0)
    >>> fit = SpaceTimeMadogramFit(MaxAutoregressive(Smith())).fit(X, y)
    >>> fit.results_.params[["delta", "tau_x", "tau_y"]].round(1).tolist()
    [0.7, 1.0, -1.0]
    """

    model: DependenceModel | None = None
    _: KW_ONLY
    scheme: str = "joint"
    max_lag: int | None = None
    threshold: float | None = None
    blocks: Any = None
    margins: str | Margins = "ranks"
    coordinates: Any = None
    metric: str = "auto"
    max_distance: float | str | None = None
    n_neighbors: int | None = None
    weights: LagWeights = None
    fixed: Mapping[str, float] | None = None
    n_jobs: int | None = None
    verbose: bool | None = None
    random_state: Seed = None

    def _estimate(self, X: Any, y: Any) -> None:
        model, censoring = self._check_model(), Censoring(self.threshold, "each")
        check_choice(self.scheme, "scheme", ("joint", "separate"))
        madogram = CensoredMadogram(self.threshold or 0.0)
        sites, values, scores = self._scores(model, X, y, madogram.level)
        margins, design = scores.margins, scores.design
        doubts = censoring.tie_doubts(values, sites, margins)
        passes = scores.by_station(censoring.count_passes)
        censoring.check_passes(passes, sites, len(values.times))
        observe = ObservedMadogram(scores, madogram)
        observed, counts = observe.with_counts()
        shared, variance = 0.0, None
        if self.weights is None:
            weights = favour_dependence(observed / madogram.independent, counts)
            shared = min(_MOST_SHARED, _SHARED_BY_TIMES / len(values.times))
            variance = madogram.variance(counts)
        else:
            weights = given_weights(self.weights, design) * (counts > 0)
        summary = EmpiricalSummary(
            "madogram",
            design.lags,
            observed,
            weights,
            design.n_pairs,
            madogram,
            observe,
        )
        summary = replace(summary, shared_error=shared, variance=variance)
        jackknife = Jackknife.of(self, sites, values, margins, censoring, scores)
        fit = fit_squares(model, self.fixed, summary, design.length, self.scheme)
        results = SpaceTimeResults(
            fit, jackknife, self.fixed, doubts, design, self.scheme
        )
        self._keep(sites, values, margins, results)
        warn_of_input(doubts)
