"""Estimation by regression on the space-time extremogram."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from spatext.core import warn_of_input
from spatext.inference import Censoring, EmpiricalSummary, Jackknife, check_fixed
from spatext.margins import Margins
from spatext.methods.extremogram._objective import (
    Exceedances,
    Extremogram,
    Regression,
    is_linear,
)
from spatext.methods.extremogram._results import (
    ExtremogramResults,
    Resampler,
    check_resampling,
)
from spatext.methods.space_time import (
    LagWeights,
    SpaceTimeEstimator,
    fit_squares,
    given_weights,
)
from spatext.models import DependenceModel
from spatext.utils import (
    Floats,
    Runner,
    Seed,
    check_count,
    check_flag,
    check_generator,
)

_LEAST_RESAMPLES = 20


@dataclass(repr=False, eq=False)
class ExtremogramRegression(SpaceTimeEstimator):
    """Fit a space-time model to the chance of joint exceedances.

    The extremogram is P(both > u)/(1 − u), by class of lags. The default model is
    fitted by the weighted regression of Steinkohl (2013),

        2 log Φ⁻¹(1 − χ/2) = log φ + κ log(lag),  0 < κ ≤ 2,

    over distances at one time, and over time lags at one place. Any other model is
    fitted by nonlinear least squares to the extremogram at all the lags.

    Parameters
    ----------
    model : DependenceModel, default=BrownResnick(SpaceTimePower())
        Any space-time model. A number in it is one of the starts.
    threshold : float, default=0.9
        The quantile level u. Set it above the share of dry times. Block maxima bear
        a lower one, such as 0.7, which gives smaller errors.
    max_lag : int, optional
        The longest lag in time steps. By default, where the data's dependence has
        fallen to a third, within 3 to 10.
    bias_correction : bool, default=True
        Whether the regression takes the limit χ = 2 − log C(u, u)/log u, which is
        exact for a max-stable pair, or the extremogram itself. Other models are
        compared at the level u, and need no correction.
    resampling : {"auto", "time", "space", "both"}, default="auto"
        The blocks that the bootstrap draws: periods, tiles of stations, or both.
        "auto" is both from 50 stations up, and else time.
    n_resamples : int, default=200
        The number of bootstrap samples, drawn when an error is first asked for.
    weights : str or callable, optional
        By default a class weighs by its count of values and its dependence. The
        other choices are those of :class:`SpaceTimeMadogramFit`, and weigh the
        regression's own residuals. Steinkohl's is "gaussian".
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
    results_ : ExtremogramResults
        Estimates, bootstrap errors, criteria and the `table` of classes.

    Examples
    --------
    >>> import numpy as np
    >>> from spatext.models import BrownResnick, SpaceTimePower
    >>> X = np.indices((8, 8)).reshape(2, -1).T
    >>> truth = BrownResnick(SpaceTimePower(0.4, 1.5, 0.2, 1.0))
    >>> y = truth.simulate(X, 400, random_state=0)
    >>> fit = ExtremogramRegression(threshold=0.7).fit(X, y)
    >>> np.allclose(fit.results_.params, [0.4, 1.5, 0.2, 1.0], rtol=0.25)
    True
    """

    model: DependenceModel | None = None
    _: KW_ONLY
    threshold: float = 0.9
    max_lag: int | None = None
    bias_correction: bool = True
    resampling: str = "auto"
    n_resamples: int = 200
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
        self._check_options()
        model, censoring = self._check_model(), Censoring(self.threshold, "each")
        sites, values, scores = self._scores(model, X, y)
        margins, design = scores.margins, scores.design
        scheme = self.resampling
        if scheme == "auto":
            scheme = "both" if len(sites) >= 50 else "time"
        check_resampling(scheme, len(sites))
        passes = scores.by_station(censoring.count_passes)
        share = self._share_above(passes.sum() / values.counts.sum())
        if margins._estimated and not getattr(margins, "pooled", False):
            # Under a common law a station may well have no exceedance.
            censoring.check_passes(passes, sites, len(values.times))
        doubts = censoring.tie_doubts(values, sites, margins)
        doubts += margins._threshold_doubts(passes)

        extremogram = Extremogram(1 - share)
        exceedances = Exceedances(scores, censoring, extremogram)
        tally = exceedances.tally()
        observed, counts = extremogram.of(tally), tally[2]
        if self.weights is None:
            weights = _default_weights(extremogram.limit(observed), counts)
        else:
            weights = given_weights(self.weights, design)
        weights = np.where(np.isnan(observed), 0, weights)
        summary = EmpiricalSummary(
            "extremogram",
            design.lags,
            observed,
            weights,
            design.n_pairs,
            extremogram,
            exceedances,
        )
        jackknife = Jackknife.of(self, sites, values, margins, censoring, scores)
        seed = int(check_generator(self.random_state).integers(2**63))
        runner = Runner(self.n_jobs, self.verbose)
        resampler = Resampler(scheme, self.n_resamples, seed, runner)

        regression, fixed = None, self.fixed
        tied = str in map(type, check_fixed(model, fixed, "fixed").values())
        if is_linear(model) and weights.any() and not tied:
            regression = Regression(
                summary, extremogram, counts, self.bias_correction, self.weights is None
            )
            fit = regression.fit(model, fixed, design.length)
            doubts += regression.notes(fit.objective.space)[1]
        else:
            fit = fit_squares(model, fixed, summary, design.length, "joint")
        results = ExtremogramResults(
            fit, jackknife, fixed, doubts, exceedances, regression, resampler
        )
        self._keep(sites, values, margins, results)
        warn_of_input(doubts)

    def _check_options(self) -> None:
        if self.threshold is None:
            raise ValueError(
                "An extremogram needs a threshold, a quantile level such as 0.9. To "
                "use every value, fit SpaceTimeMadogramFit."
            )
        check_flag(self.bias_correction, "bias_correction")
        check_count(self.n_resamples, "n_resamples", _LEAST_RESAMPLES, seconds=1e-3)

    def _share_above(self, share: float) -> float:
        if share in (0, 1):
            which, cure = ("Every", "Raise") if share else ("No", "Lower")
            raise ValueError(
                f"{which} value passes threshold={self.threshold}: the records are too "
                f"short for it, or heavily tied. {cure} it."
            )
        return float(share)


def _default_weights(chi: Floats, counts: Floats) -> Floats:
    """Favour the classes with most dependence, whose errors are smallest."""
    chi = np.clip(chi, 0.05, 0.95)
    return counts * (chi / (1 - chi)) ** 2
