"""Estimation of a Pareto process from whole extreme events."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from spatext.core import Climate, ClimateLike, Sites, select_pairs
from spatext.inference import (
    Censoring,
    Criteria,
    Design,
    Fit,
    Jackknife,
    ParameterSpace,
    check_density,
    check_fixed,
    refit,
    search,
)
from spatext.margins import Margins
from spatext.methods.base import DependenceEstimator
from spatext.methods.pareto._censored import CensoredObjective
from spatext.methods.pareto._events import Selection
from spatext.methods.pareto._results import ParetoResults, dependence_warnings
from spatext.methods.pareto._score import ScoreObjective
from spatext.models import BrownResnick, DependenceModel, Functional, pareto_events
from spatext.prediction import Condition
from spatext.risk import Hazard, Storms
from spatext.utils import (
    Floats,
    Seed,
    State,
    check_choice,
    check_count,
    check_generator,
    check_level,
    hold_warnings,
    require_memory,
)

_FEWEST_EVENTS = 10


@dataclass(repr=False, eq=False)
class ParetoProcessFit(DependenceEstimator):
    """Fit a Pareto process to whole extreme events, with all their stations at once.

    The events are the times at which a risk of the unit Fréchet field passes its
    `threshold` quantile. Each is taken for one storm of a max-stable model (Dombry and
    Ribatet 2015), so the dependence lasts into the far tail. The model says nothing of
    other times: `simulate` draws events, and a question that calmer times bear on is
    refused. Pairs of places have the max-stable model's law.

    Parameters
    ----------
    model : DependenceModel, default=BrownResnick(Power())
        A spatial BrownResnick, GeometricGaussian, ExtremalT or Schlather model, on any
        structure. A number in it is one of the starts.
    risk : {"mean", "max"}, label or array-like, default="mean"
        The stations' mean or maximum, one station's value, or the mean with these
        weights. It is over the stations that have a value.
    threshold : float, default=0.95
        The quantile level of the risk.
    method : {"score", "censored"}, default="score"
        The gradient score of de Fondeville and Davison (2018), or the censored
        likelihood, which is slower but does not trust low values. It censors a value
        below its own `threshold` quantile, which then counts as 0 in the risk. Under
        "max" it censors a value below the risk's threshold.
    decluster : int, optional
        Fit only the peak of each run of events. So many calm time steps end a run.
    n_points : int, default=256
        For "censored", the quasi-random points of each probability: a power of 2 from
        64 up. ``results_.mc_error`` tells if they are enough.
    blocks, margins, coordinates, metric, fixed, n_jobs, verbose, random_state
        As for :class:`PairwiseLikelihood`. The fit itself is not random.

    Attributes
    ----------
    model_ : DependenceModel
        The fitted max-stable model.
    margins_ : margins object
        The fitted margins.
    results_ : ParetoResults
        Estimates, standard errors and criteria.

    Examples
    --------
    >>> from spatext.models import BrownResnick, Power
    >>> X = np.random.default_rng(0).uniform(0, 100, (20, 2))
    >>> y = BrownResnick(Power(100.0, 1.0)).simulate(X, 4000, random_state=0)
    >>> fit = ParetoProcessFit().fit(X, y)
    >>> fit.results_.n_events, fit.simulate(X[:5], 1000, random_state=0).shape
    (200, (5, 1000))
    """

    _criteria = Criteria("events", "", ("llf", "clic"), "clic", "clic")
    _pair_by_pair, _of_all_times = True, False

    model: DependenceModel | None = None
    _: KW_ONLY
    risk: Any = "mean"
    threshold: float = 0.95
    method: str = "score"
    decluster: int | None = None
    n_points: int = 256
    blocks: Any = None
    margins: str | Margins = "ranks"
    coordinates: Any = None
    metric: str = "auto"
    fixed: Mapping[str, float] | None = None
    n_jobs: int | None = None
    verbose: bool | None = None
    random_state: Seed = None

    def simulate(
        self,
        X: Any,
        n_times: int,
        random_state: Seed = None,
        *,
        at: ClimateLike = None,
        given: Any = None,
    ) -> Floats:
        """Draw events exactly, on the data's scale.

        They are the model's storms of highest risk over the training stations, and each
        stands for (1 − threshold)/n_times of the time steps. The model does not
        describe ordinary values, and raises those below a place's median to it.

        Parameters
        ----------
        X, n_times, random_state, at
            As for :meth:`PairwiseLikelihood.simulate`.
        given : Series, optional
            Values at training stations. The fields are then those of the max-stable
            model through them, whether or not they make an event.

        Returns
        -------
        ndarray of shape (n_places, n_times)
        """
        if given is not None:
            return super().simulate(X, n_times, random_state, at=at, given=given)
        places = self._places(X)
        n = check_count(
            n_times, "n_times", n_bytes=48 * len(places) + 8 * self._risk.size
        )
        rng = check_generator(
            self.random_state if random_state is None else random_state
        )
        law = self.margins_._law_at(places, Climate.of(at))
        # Storms whose risk passes u have the measure θ/u (Dombry and Ribatet 2015). The
        # record's own quantile of the risk, which lesser storms raise, would not serve.
        level = self._risk_measure() / (1 - self._threshold)
        x = Storms(self.model_, places, risk=self._risk, level=level).events(n, rng)
        return law.sign * law.quantile(x, law.draw_days(n, False, rng))

    def stability(self, thresholds: ArrayLike | None = None) -> pd.DataFrame:
        """Fit the training data again at other thresholds.

        Where the model holds, the estimates stay level within their intervals.
        :func:`spatext.plotting.plot_stability` draws the table.

        Parameters
        ----------
        thresholds : array-like, optional
            By default seven, from four times as many events as now to a quarter.

        Returns
        -------
        DataFrame
            By `parameter` and `threshold`: `n_events`, the `estimate`, and its 95%
            limits `lower` and `upper`. A fit that failed gives NaN.
        """
        check_is_fitted(self)
        if thresholds is None:
            tail = 1 - self._threshold
            rarest = max(tail / 4, min(3 * _FEWEST_EVENTS / self.results_.nobs, tail))
            thresholds = 1 - np.geomspace(min(4 * tail, (1 + tail) / 2), rarest, 7)
        levels = np.unique(check_level(thresholds, "thresholds")).tolist()
        data = self._sites._source, self._values.frame(self._sites.labels)
        tables = self._runner().map(
            _refit, levels, clone(self), *data, label="thresholds"
        )
        table = pd.concat(tables, keys=levels, names=["threshold", "parameter"])
        return table.swaplevel().loc[self.results_.params.index]

    def _default_model(self) -> DependenceModel:
        return BrownResnick()

    def _estimate(self, X: Any, y: Any) -> None:
        model, censoring = self._check_options(), Censoring(self.threshold, "each")
        fixed = check_fixed(model, self.fixed, "fixed")
        sites, values, margins = self._prepare(X, y)
        model._adapt(sites)
        nearest = Design.spatial(sites, select_pairs(sites, n_neighbors=1), False)
        some = Design.spatial(sites, select_pairs(sites, max_pairs=50_000), False)
        space = ParameterSpace(model, fixed, some.length)
        check_density(space.model, sites, nearest)
        require_memory(
            8 * (2 + 2 * len(space.names)) * len(sites) ** 2,
            f"A Pareto process at {len(sites):,} stations",
            "Use PairwiseLikelihood with n_neighbors, or coarsen the grid.",
        )
        censoring.check_ties(values, sites, margins)
        risk = Functional.of(self.risk, sites)
        selection = Selection(
            values, margins, risk, self.threshold, False, self.decluster
        )
        fit = _by_score(space, sites, selection)
        # Fields are simulated whole, so their threshold is that of the whole risk.
        level = fit.objective.events.level
        if self.method == "censored":
            selection = replace(selection, censored=True)
            fit = self._by_likelihood(fit, selection)
        if fit.optimum.value == -np.inf:
            raise ValueError(
                f"The storms of {fit.model!r} have no density at these stations, as "
                "their matrix is singular or indefinite. Wrap the structure in Nugget, "
                "or take a rougher one such as Power."
            )
        jackknife = Jackknife.of(self, sites, values, margins, censoring)
        self._keep(
            sites, values, margins, ParetoResults(fit, jackknife, fixed, selection)
        )
        self._risk, self._threshold, self._level = risk, self.threshold, level

    def _by_likelihood(self, start: Fit, selection: Selection) -> Fit:
        score = start.objective
        objective = CensoredObjective(
            score.space, score.sites, selection.risk, _events(selection)
        )
        objective.n_points = int(self.n_points)
        is_sound = not (start.optimum.problem or start.doubts)
        usual = score.space.default_starts()[0]
        objective.guided_by(start.optimum.theta if is_sound else usual)
        if is_sound:
            fit = refit(objective, [start.values, *start.rivals])
            if not (fit.optimum.problem or fit.doubts):
                return fit
        return search(objective)

    def _check_options(self) -> DependenceModel:
        model = self._check_model()
        if (
            model._space_time
            or model._with(dict.fromkeys(model.parameters, 1))._storm is None
        ):
            raise ValueError(
                "A Pareto process needs a spatial BrownResnick, GeometricGaussian, "
                f"ExtremalT or Schlather model; got {model!r}. Use PairwiseLikelihood."
            )
        if self.threshold is None:
            raise ValueError("Events need a threshold, a quantile level such as 0.95.")
        check_choice(self.method, "method", ("score", "censored"))
        if self.decluster is not None:
            check_count(self.decluster, "decluster")
        if check_count(self.n_points, "n_points", 64, seconds=1e-2).bit_count() > 1:
            raise ValueError(f"n_points must be a power of 2; got {self.n_points}.")
        return model

    def _risk_measure(self) -> float:
        """θ: 1 for a weighted mean, and the extremal coefficient for the maximum."""
        if self._risk.weights is not None:
            return 1.0
        process = self.model_._process(self._sites)
        mean = Functional.of("mean", self._sites)
        z = pareto_events(process, mean.size, mean, 4000, np.random.default_rng(0))
        return float(np.mean(z.max(axis=0) / z.mean(axis=0)))

    def _hazard(self, X: Any) -> Hazard:
        hazard, data = super()._hazard(X), (self._sites, self._values, self.margins_)
        warnings = dependence_warnings(self.model_, *data, self._threshold)
        storms = partial(Storms, risk=self._risk, level=self._level)
        return replace(hazard, fields=storms, warnings=warnings)

    def _condition(self, *arguments: Any) -> Condition:
        condition = super()._condition(*arguments)
        given, shares = condition.event.uniform(self._margins, condition.at)
        if (least := float((shares @ given).min())) < self._threshold - 1e-9:
            raise ValueError(
                f"The given event is at the {least:.3g} quantile, below the threshold "
                f"of {self._threshold:g}, where a Pareto process says nothing. Ask "
                "about a rarer one, or fit with a lower threshold."
            )
        return condition

    def _state(self) -> dict[str, Any]:
        risk = self._risk
        weights = np.zeros(risk.size) if risk.weights is None else risk.weights
        events = {"weights": weights, "name": risk.name}
        events |= {"level": float(self._level), "threshold": float(self._threshold)}
        return super()._state() | {"events": events}

    def _restore(self, state: State, sites: Sites, values: Any) -> None:
        super()._restore(state, sites, values)
        with state.reading("events"):
            events = state["events"]
            weights = events.floats("weights", len(sites), finite=True)
            risk = Functional.of(weights if weights.any() else "max", sites)
            self._risk = replace(risk, name=str(events.node["name"]))
            self._level = float(events.floats("level", finite=True))
            self._threshold = float(events.floats("threshold", finite=True))


def _events(selection: Selection) -> Any:
    if (n := len((events := selection.events()).times)) < _FEWEST_EVENTS:
        raise ValueError(
            f"threshold={selection.threshold} leaves {n} events, and a fit needs "
            f"{_FEWEST_EVENTS}. Lower it, or use a longer record."
        )
    return events


def _by_score(space: ParameterSpace, sites: Sites, selection: Selection) -> Fit:
    objective = ScoreObjective(space, sites, selection.risk, _events(selection))
    objective.floors = selection.floors
    return search(objective)


def _refit(
    threshold: float, estimator: ParetoProcessFit, X: Any, y: Any
) -> pd.DataFrame:
    with hold_warnings():
        results = clone(estimator).set_params(threshold=threshold).fit(X, y).results_
        estimates = results.params * (1.0 if results.converged else np.nan)
        table = pd.DataFrame({"n_events": results.n_events, "estimate": estimates})
        return table.join(results.conf_int())
