"""Estimation by pairwise likelihood."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from spatext.core import LazyValues, Sites, Values, Weights, select_pairs
from spatext.inference import (
    LIKELIHOOD,
    Censoring,
    Criteria,
    Design,
    PairwiseObjective,
    ParameterSpace,
    check_density,
    check_fixed,
    check_lags,
    check_overlap,
    choose_neighborhood,
    has_directions,
    make_objective,
)
from spatext.margins import Coefficients, JointFit, Margins
from spatext.methods.base import DependenceEstimator
from spatext.methods.pairwise._joint import JointObjective
from spatext.methods.pairwise._piecewise import piecewise_problem
from spatext.methods.pairwise._problem import Problem
from spatext.methods.pairwise._results import LikelihoodResults
from spatext.methods.pairwise._surface_errors import surface_errors
from spatext.methods.pairwise._uncertainty import Uncertainty
from spatext.models import BrownResnick, CompiledModel, DependenceModel, MaxMixture
from spatext.utils import Runner, Seed, check_choice, check_flag


def set_up(
    model: DependenceModel,
    fixed: Mapping[str, float] | None,
    sites: Sites,
    values: Values,
    design: Design,
    margins: Margins,
    censoring: Censoring,
    scheme: str,
) -> Problem:
    """Margins that are not fitted yet are for records that stay in pieces."""
    surface = _joint_surface(margins, model, censoring)
    coefficients = surface.coefficients() if surface else Coefficients()
    fixed = check_fixed(model, fixed, "fixed", coefficients)
    space = ParameterSpace(model, fixed, design.length, coefficients)
    check_density(space.model, sites, design)
    if model._space_time:
        plain = {k: v for k, v in fixed.items() if k not in coefficients}
        check_lags(ParameterSpace(model, plain, design.length), design.lags, scheme)
    if scheme == "separate" and (surface or np.all(design.lags.time)):
        raise ValueError(
            "scheme='separate' needs pairs of stations, and margins that are fitted "
            "first. Use scheme='joint'."
        )
    censoring.check_ties(values, sites, margins)
    if isinstance(values, LazyValues) and not margins.__sklearn_is_fitted__():
        return piecewise_problem(
            space, sites, values, design, margins, censoring, scheme
        )
    x = margins._exponential()
    censoring.check_passes(censoring.count_passes(x), sites, x.shape[1])
    x = design.on_clock(x)
    check_overlap(design.overlaps(~np.isnan(x)))
    if surface:
        objective: PairwiseObjective = JointObjective(
            space, design, surface, design.on_clock(values.array)
        )
    else:
        objective = make_objective(space, design, censoring.encode(x))
    return Problem(sites, values, margins, censoring, objective, scheme)


def _joint_surface(
    margins: Margins, model: DependenceModel, censoring: Censoring
) -> JointFit | None:
    if (joint := margins._joint_fit()) is None:
        return None
    if censoring.threshold is not None or not isinstance(model, CompiledModel):
        raise ValueError(
            "GEVSurface(joint=True) is for block maxima with no threshold, and for "
            "models that are built from those of spatext.models. Use joint=False."
        )
    return joint


@dataclass(repr=False, eq=False)
class PairwiseLikelihood(DependenceEstimator):
    """Fit a dependence model by maximum pairwise likelihood.

    It maximises Σ w_ij log f(z_it, z_jt) over pairs of stations and the times at
    which both have a value (Padoan, Ribatet and Sisson 2010), from starting values
    of its own.

    Parameters
    ----------
    model : DependenceModel, default=BrownResnick(Power())
        The model. A number in it is one of the starts; see `fixed` to hold it.
    threshold : float, optional
        A quantile level, such as 0.95. A value whose uniform score is at most this
        is censored. Leave it out for block maxima.
    censoring : {"each", "both"}, default="each"
        Whether each low value is censored, or only a pair of two low values.
        "both" does not suit data with dry days.
    max_lag : int, optional
        For a space-time model, pair the stations with each other and themselves up
        to this many time steps apart. If it or `max_distance` is left out, it ends
        where the data's dependence has fallen by 5%, within 2 to 4 steps and 8 to 20
        neighbours.
    scheme : {"joint", "separate"}, default="joint"
        For a space-time model, "separate" fits the spatial parameters to the pairs
        at one time, and then the temporal ones to the rest.
    bias_correction : bool, default=True
        For a space-time model, whether to take out the bias that comes of estimating
        the margins from a record that is short beside its memory. The estimate is
        then the one whose simulated records have the observed maximum on average.
        They are drawn with `random_state` or else the seed 0. ``summary()`` gives
        the plain maximum too, and the criteria are those of that maximum.
    cov_type : {"jackknife", "sandwich", "simulation"}, default="jackknife"
        How the J of Godambe's covariance H⁻¹JH⁻¹ is estimated. "jackknife" drops
        each block of time and estimates the margins afresh, so it allows for their
        error and for dependence in time. "sandwich", the textbook form, allows for
        neither. "simulation" takes H and J from 200 records drawn from the fit,
        and allows for the margins alone.
    blocks : int, {"year", "season", "month"} or array-like, optional
        The jackknife's blocks: a count, a calendar unit, or a label for each time.
        By default whole years if there are ten, and else 10 to 20 equal runs.
    margins : str or margins object, default="ranks"
        "ranks" (the mean rank over n + 1), "gev", "gumbel", "gpd", "frechet" (the
        values are unit Fréchet already), or an object of :mod:`spatext.margins`.
    coordinates : sequence of str or int, optional
        The columns of X that are coordinates. By default those named lon/lat, x/y
        or easting/northing, or else all.
    metric : {"auto", "euclidean", "great_circle"}, default="auto"
        "auto" is great-circle km for longitude and latitude, and else Euclidean.
    max_distance : float or str, optional
        Use the pairs at most this far apart. ``"25%"`` is that quantile of the
        distances.
    n_neighbors : int, optional
        Pair each station with this many of its nearest.
    max_pairs : int, optional
        Of more pairs than this, use a simple random sample, drawn with
        `random_state` or else the seed 0. Close pairs say more for the same cost.
    weights : {"inverse_distance", "exponential"} or callable, optional
        The weight m/h or exp(−h/m) at distance h, with m the median distance; or a
        function of the array of distances.
    fixed : dict, optional
        Parameters to hold, by their names in ``model.parameters``. The name of another
        in place of a number ties the two, as in ``{"cov22": "cov11"}``.
    warm_start : bool, default=False
        Whether to climb from the optima of the last fit, in place of a full search.
        It suits refits to like data, as in a bootstrap.
    n_jobs : int, optional
        Processes for the work that simulates. The kernels' threads follow
        threadpoolctl and OMP_NUM_THREADS instead.
    verbose : bool, optional
        Whether long work shows a progress bar. By default it does on a terminal or
        in a notebook.
    random_state : int, Generator or RandomState, optional
        The default for the work that simulates. The search is not random.

    Attributes
    ----------
    model_ : DependenceModel
        The fitted model.
    margins_ : margins object
        The fitted margins.
    results_ : LikelihoodResults
        Estimates, standard errors and criteria.

    Examples
    --------
    >>> import numpy as np
    >>> from spatext.models import BrownResnick, Power
    >>> X = np.random.default_rng(0).uniform(0, 100, (20, 2))
    >>> y = BrownResnick(Power(30.0, 1.0)).simulate(X, 500, random_state=0)
    >>> fit = PairwiseLikelihood().fit(X, y)
    >>> print(fit.results_.params["variogram__smoothness"].round(1))
    1.0
    """

    _pair_by_pair = _fits_jointly = True
    _criteria = Criteria(
        "a likelihood",
        "pairwise",
        ("llf", "clic", "clic_star", "clbic"),
        "clic",
        "clbic",
    )

    model: DependenceModel | None = None
    _: KW_ONLY
    threshold: float | None = None
    censoring: str = "each"
    max_lag: int | None = None
    scheme: str = "joint"
    bias_correction: bool = True
    cov_type: str = "jackknife"
    blocks: Any = None
    margins: str | Margins = "ranks"
    coordinates: Any = None
    metric: str = "auto"
    max_distance: float | str | None = None
    n_neighbors: int | None = None
    max_pairs: int | None = None
    weights: Weights = None
    fixed: Mapping[str, float] | None = None
    warm_start: bool = False
    n_jobs: int | None = None
    verbose: bool | None = None
    random_state: Seed = None

    def _default_model(self) -> DependenceModel:
        return BrownResnick()

    def _estimate(self, X: Any, y: Any) -> None:
        model = self._check_model()
        check_flag(self.bias_correction, "bias_correction")
        censoring = Censoring(self.threshold, self.censoring)
        sites, values, margins = self._prepare(X, y, not self._needs_pilot(model))
        model._adapt(sites)
        design = self._design(model, sites, values, margins, censoring)
        problem = set_up(
            model, self.fixed, sites, values, design, margins, censoring, self.scheme
        )
        last = getattr(self, "results_", None) if self.warm_start else None
        problem, fit = problem.solve(getattr(last, "_fit", None))
        runner = Runner(self.n_jobs, self.verbose)
        uncertainty = Uncertainty(
            problem, self.cov_type, self.blocks, runner, self.random_state
        )
        if joint := problem.margins._joint_fit():
            joint.take_errors_from(partial(surface_errors, fit, uncertainty))
        if self.bias_correction:
            fit = uncertainty.correct(fit)
        self._keep(sites, values, problem.margins, LikelihoodResults(fit, uncertainty))

    def _needs_pilot(self, model: DependenceModel) -> bool:
        """Whether the data are to say how far the pairs reach."""
        unlimited = self.max_distance is None and self.n_neighbors is None
        return model._space_time and (unlimited or self.max_lag is None)

    def _design(
        self,
        model: DependenceModel,
        sites: Sites,
        values: Values,
        margins: Margins,
        censoring: Censoring,
    ) -> Design:
        check_choice(self.scheme, "scheme", ("joint", "separate"))
        limits = self.max_distance, self.n_neighbors
        choice = self.weights, self.max_pairs, self.random_state
        if not model._space_time:
            if self.max_lag or self.scheme != "joint":
                what = "max_lag" if self.max_lag else "scheme"
                raise ValueError(
                    f"{what}={getattr(self, what)!r} needs a space-time model, but "
                    f"{model!r} is purely spatial: it holds different times "
                    f"independent. Leave {what} out, or use a model such as "
                    "BrownResnick(SpaceTimePower()) or MaxAutoregressive()."
                )
            pairs = select_pairs(sites, self.max_distance, self.n_neighbors, *choice)
            design = Design.spatial(sites, pairs, model._directed)
            return design if model._by_place else design.sharing_lags()
        scores = None
        if self._needs_pilot(model):
            scores = np.exp(-np.minimum(margins._exponential(), censoring.cut))
        pairs, max_lag = choose_neighborhood(
            sites, values, scores, LIKELIHOOD, *limits, self.max_lag, *choice
        )
        # Directed for every model, so that all have the same terms and can be compared.
        design = Design.spatial(sites, pairs, has_directions(model, sites)).merged()
        return design.lagged(len(sites), values.times, max_lag)


class PairwiseLikelihoodMaxMixture(PairwiseLikelihood):
    """Fit a max-mixture by maximum pairwise likelihood (Bacro et al. 2016).

    Such likelihoods have several optima, so the search begins at several values of
    `a` and from the fits of both edges. The arguments are those of
    :class:`PairwiseLikelihood`, and the default model is
    ``MaxMixture(BrownResnick(Power()), Inverted(BrownResnick(Power())))``. Either
    edge alone is accepted too, so that one search can compare the three classes.

    Examples
    --------
    >>> import numpy as np
    >>> from spatext.models import BrownResnick, Inverted, MaxMixture, Power
    >>> storms, weather = BrownResnick(Power(20, 1)), BrownResnick(Power(200, 1))
    >>> X = np.random.default_rng(0).uniform(0, 100, (20, 2))
    >>> y = MaxMixture(storms, Inverted(weather), 0.5).simulate(X, 3000, random_state=0)
    >>> fit = PairwiseLikelihoodMaxMixture(threshold=0.8).fit(X, y)
    >>> bool(0.3 < fit.model_.a < 0.7)
    True
    """

    def _default_model(self) -> DependenceModel:
        return MaxMixture()
