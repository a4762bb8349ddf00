"""Estimation by least squares on F^λ-madograms."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from spatext.core import Pairs, Sites, Values, Weights, select_pairs, warn_of_input
from spatext.exceptions import InferenceWarning
from spatext.inference import (
    SUMMARY,
    Fit,
    Jackknife,
    LeastSquaresResults,
    Neighborhood,
    ParameterSpace,
    SquaresObjective,
    check_fixed,
    choose_neighborhood,
    has_directions,
    search,
)
from spatext.margins import Margins
from spatext.methods.base import DependenceEstimator
from spatext.methods.flambda._classes import Classes, common_times, data_doubts, pool
from spatext.methods.flambda._madograms import LambdaMadograms, Madograms
from spatext.methods.flambda._maxima import PairMaxima
from spatext.methods.flambda._profile import GRID, monotone_profile, published_profile
from spatext.methods.flambda._results import FLambdaResults
from spatext.methods.space_time import favour_dependence, fit_squares, lag_classes
from spatext.models import DependenceModel, MaxMixture, TabulatedMixture
from spatext.utils import Floats, Seed, State, check_choice, warn

_METHODS, _MOST_MONOTONE_CLASSES = ("auto", "monotone", "published", "likelihood"), 200
_WEAK = (
    "λ-madograms say little of a, and its interval then often misses. Use "
    "madogram='f', or hold a with fixed=."
)
_KINDS = {"f": Madograms, "lambda": LambdaMadograms}


@dataclass(repr=False, eq=False)
class FLambdaMadogramFit(DependenceEstimator):
    """Fit a max-mixture to F^λ-madograms, with or without a family.

    The madogram E|F(Z₁)^λ − F(Z₂)^λ|/2 of a max-mixture depends only on `a` and on
    the extremal coefficients θ_X(h) and θ_Y(h) of its components (Abu-Awwad,
    Maume-Deschamps and Ribereau). With no model, those are fitted for each `a`, and
    `a` is chosen by a criterion. With a model, its parameters are fitted by least
    squares to the extremal coefficient that each power implies.

    Parameters
    ----------
    model : DependenceModel, optional
        By default no family is assumed: `score` then takes
        Hüsler–Reiss pairs with the fitted coefficients, and `predict` and
        `simulate` take the process of ``results_.fit_families()``.
    powers : sequence of float, default=(1, 3)
        The powers λ to fit: at least two with no model. A max-stable model with
        ``powers=[1]`` gives the usual fit of extremal coefficients.
    check_power : float, default=1.5
        A further power, which tells `a` when there is no model.
    bins : {"auto", "distinct"}, int, array-like or None, default="auto"
        The classes of distance in which pairs are pooled. "auto" gives up to 20,
        with fewer pairs in the nearer ones, and "distinct" one for each distance.
        A count gives classes of equal width, an array gives the edges, and None
        leaves each pair alone.
    method : {"auto", "monotone", "published", "likelihood"}, default="auto"
        How `a` is chosen with no model. "published" fits each class to `powers`,
        and minimises Σ w (observed/fitted − 1)² at `check_power`. "monotone" fits
        all those powers at once, weighted by their sampling covariance, with
        coefficients that rise with distance. "auto" is "published" for
        ``bins=None`` and else "monotone", which is more accurate. "likelihood" is
        like "monotone", but maximises the pairwise likelihood of each pair's greater
        value in place of fitting madograms.
    max_lag : int, optional
        The longest lag in time steps. With no model it is 0 by default, and above that
        each time lag gets coefficients of its own. A space-time model takes the
        default and the classes of :class:`SpaceTimeMadogramFit`.
    madogram : {"f", "lambda"}, default="f"
        "lambda" fits the λ-madogram E|F(Z₁)^t − F(Z₂)^(1−t)|/2 of Naveau et al. (2009),
        at t = 1/(1 + power). That needs a model, as the coefficients do not fix it.
    blocks, margins, coordinates, metric, max_distance, n_neighbors
        As for :class:`PairwiseLikelihood`.
    weights : {"inverse_distance", "exponential"} or callable, optional
        The weight m/h or exp(−h/m) at distance h, with m the median distance; or a
        function of the array of distances. A pair also counts by its common times.
    fixed : dict, optional
        Parameters to hold, by their names in ``model.parameters``. With no model
        there is only "a".
    n_jobs, verbose : optional
        Accepted as by the other estimators; this one has no long work. The
        kernels' threads follow threadpoolctl and OMP_NUM_THREADS.
    random_state : int, Generator or RandomState, optional
        The default for `simulate`. The fit itself is not random.

    Attributes
    ----------
    model_ : DependenceModel
        The fitted model, or with none the Hüsler–Reiss pairs.
    margins_ : margins object
        The fitted margins.
    results_ : FLambdaResults or LeastSquaresResults
        The first with no model, and the second with one.

    Examples
    --------
    >>> import numpy as np
    >>> from spatext.models import BrownResnick, Inverted, MaxMixture, Power
    >>> storms, weather = BrownResnick(Power(5, 1)), BrownResnick(Power(100, 1))
    >>> X = np.random.default_rng(0).uniform(0, 100, (30, 2))
    >>> y = MaxMixture(storms, Inverted(weather), 0.3).simulate(X, 3000, random_state=0)
    >>> fit = FLambdaMadogramFit().fit(X, y)
    >>> bool(0.2 < fit.results_.params["a"] < 0.4)
    True
    """

    results_: FLambdaResults | LeastSquaresResults = field(init=False)
    model: DependenceModel | None = None
    _: KW_ONLY
    powers: Sequence[float] = (1, 3)
    check_power: float = 1.5
    bins: Any = "auto"
    method: str = "auto"
    max_lag: int | None = None
    madogram: str = "f"
    blocks: Any = None
    margins: str | Margins = "ranks"
    coordinates: Any = None
    metric: str = "auto"
    max_distance: float | str | None = None
    n_neighbors: int | None = None
    weights: Weights = None
    fixed: Mapping[str, float] | None = None
    n_jobs: int | None = None
    verbose: bool | None = None
    random_state: Seed = None

    def _default_model(self) -> DependenceModel:
        raise ValueError(
            "FLambdaMadogramFit has no default model whose parameters could be set. "
            "Give one as model=, or hold a with fixed={'a': ...}."
        )

    def _estimate(self, X: Any, y: Any) -> None:
        model = None if self.model is None else self._check_model()
        self._check_options(model)
        powers = self._check_powers()
        sites, values, margins = self._prepare(X, y)
        jackknife = Jackknife.of(self, sites, values, margins)
        pairs, max_lag = self._pairs(model, sites, values, margins)
        common = common_times(values, pairs)
        doubts = data_doubts(sites, values, pairs, common)
        published = self.bins is None
        if model is None and self.method != "auto":
            published = self.method == "published"

        def classes(bins: Any) -> Classes:
            if model is not None and max_lag:
                near = Neighborhood(pairs, max_lag)
                directed = has_directions(model, sites)
                return Classes.of(lag_classes(sites, values, near, directed), values)
            found = pool(sites, pairs, common, bins, bool(model and model._directed))
            return found.lagged(values, max_lag) if max_lag else found

        kind = PairMaxima if self.method == "likelihood" else _KINDS[self.madogram]
        madograms = kind(margins, classes(self.bins), powers, unbiased=not published)
        warn_of_input(doubts)

        results: FLambdaResults | LeastSquaresResults
        if model is not None:
            fixed = check_fixed(model, self.fixed, "fixed")
            fit = _fit_model(model, fixed, madograms)
            if self.madogram == "lambda" and "a" in fit.values:
                doubts.append(_WEAK)
                warn(_WEAK, InferenceWarning)
            results = LeastSquaresResults(fit, jackknife, fixed, doubts)
        else:
            grid, pooled = self._grid(), None
            if published:
                profile = published_profile(madograms, grid)
                pooled = Madograms(margins, classes("auto"), powers)
            else:
                _check_class_count(len(madograms.classes.by_lag[0]))
                profile = monotone_profile(madograms, grid)
            results = FLambdaResults(madograms, profile, pooled, jackknife, doubts)
        self._keep(sites, values, margins, results)
        self._valid: list[DependenceModel] = []

    def _pairs(
        self,
        model: DependenceModel | None,
        sites: Sites,
        values: Values,
        margins: Margins,
    ) -> tuple[Pairs, int]:
        limits = self.max_distance, self.n_neighbors
        if not (self.max_lag or (model and model._space_time)):
            return select_pairs(sites, *limits, self.weights), 0
        scores = np.exp(-margins._exponential())
        return choose_neighborhood(
            sites, values, scores, SUMMARY, *limits, self.max_lag, self.weights
        )

    @property
    def _valid_model(self) -> DependenceModel:
        if not self._valid and isinstance(self.results_, FLambdaResults):
            self._valid.append(self.results_.fit_families())
        return self._valid[0] if self._valid else self.model_

    def _state(self) -> dict[str, Any]:
        state = {"model": self.model_}
        if isinstance(self.model_, TabulatedMixture):
            state["process"] = self._valid_model
        return state | super()._state()

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        super()._restore(state, sites, values)
        tabulated = isinstance(self.model_, TabulatedMixture)
        self._valid = [self._read_model(state, "process")] if tabulated else []

    def _grid(self) -> Floats:
        if isinstance(self.fixed, Mapping) and set(self.fixed) - {"a"}:
            raise ValueError(
                f"With no model, fixed can hold only 'a'; got {self.fixed!r}. Give a "
                "model to hold its other parameters."
            )
        fixed = check_fixed(MaxMixture(), self.fixed, "fixed")
        return np.array([fixed["a"]]) if fixed else GRID

    def _check_options(self, model: DependenceModel | None) -> None:
        check_choice(self.method, "method", _METHODS)
        check_choice(self.madogram, "madogram", _KINDS)
        if model is None and self.madogram == "lambda":
            raise ValueError(
                "The λ-madogram depends on more than the extremal coefficients, so it "
                "needs a family. Give a model, or use madogram='f'."
            )
        if model is not None and self.method == "likelihood":
            raise ValueError(
                "method='likelihood' is for a fit with no family. With a model, use "
                "PairwiseLikelihood."
            )
        if model is not None and self.max_lag and not model._space_time:
            raise ValueError(
                f"max_lag={self.max_lag} needs a space-time model or none, but "
                f"{model!r} holds different times independent."
            )
        if model is not None and model._space_time and str(self.bins) != "auto":
            raise ValueError(
                "A space-time model has a class for each lag, so leave bins out."
            )

    def _check_powers(self) -> Floats:
        """The powers to fit and, with no model, the check power after them."""
        powers = list(self.powers) if np.iterable(self.powers) else []
        least = 2 if self.model is None else 1
        valid = all(map(_is_power, powers))
        if not (valid and len(set(powers)) == len(powers) >= least):
            raise ValueError(
                f"powers must hold at least {least} distinct positive numbers, such as "
                f"(1, 3); got {self.powers!r}."
            )
        if not _is_power(self.check_power):
            raise ValueError(
                f"check_power must be a positive number; got {self.check_power!r}."
            )
        if np.isclose(powers, self.check_power).any():
            raise ValueError(
                f"check_power={self.check_power} is among powers={self.powers}, so it "
                "would check the fit against itself. Choose another."
            )
        return np.array(powers + [self.check_power] * (self.model is None), float)


def _fit_model(
    model: DependenceModel, fixed: dict[str, float], madograms: Madograms
) -> Fit:
    space = ParameterSpace(model, fixed, madograms.design.length)
    summary = madograms.summary(len(madograms.powers))
    if model._space_time:
        theta = summary.observed[0]
        weights = favour_dependence(3 * (theta - 1) / (theta + 1), summary.weights)
        summary = replace(summary, weights=weights)
        return fit_squares(model, fixed, summary, space.length, "joint")
    if (n := summary.observed.size) < len(space.names):
        raise ValueError(
            f"{n} madograms cannot tell {len(space.names)} parameters. Use more "
            "stations or bins, or a simpler model."
        )
    return search(SquaresObjective(space, summary))


def _is_power(value: Any) -> bool:
    return isinstance(value, Real) and value is not True and 0 < float(value) < np.inf


def _check_class_count(count: int) -> None:
    if count > _MOST_MONOTONE_CLASSES:
        raise ValueError(
            f"bins gives {count:,} classes, and the monotone method takes at most "
            f"{_MOST_MONOTONE_CLASSES}. Use bins='auto', or method='published'."
        )
