"""Fit a model to an empirical summary by weighted least squares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from spatext._kernels import Sums
from spatext.core import Lags
from spatext.inference._fit import Fit
from spatext.inference._godambe import Godambe
from spatext.inference._misfit import Residuals, SummaryResults
from spatext.inference._objective import Objective
from spatext.inference._replicates import Jackknife
from spatext.inference._results import Criteria
from spatext.inference._space import ParameterSpace
from spatext.models import DependenceModel
from spatext.utils import Booleans, Floats

_STEP = 1e-6
# A mean squared residual of 1e-8 counts as one unit, far below any sampling error.
# A summary that is smaller than 0.1 has its unit shrunk with it.
_UNITS = 1e8
# A true model's mean square can be several times the classes' nominal variance.
_APPROXIMATE = 12.0

SQUARES = Criteria("least squares", "", ("ssr", "aic", "aicc"), "aicc", "aicc")


@dataclass(frozen=True, eq=False)
class EmpiricalSummary:
    """An empirical summary at some lags, and the way to get a model's.

    The arrays have the lags along their last axis. An empty class has weight 0.
    """

    name: str
    lags: Lags
    observed: Floats
    weights: Floats
    n_pairs: Floats
    expected: Callable[[DependenceModel, Lags], Floats]
    #: `observed` from some of the times, with the margins estimated afresh.
    observe: Callable[[Booleans], Floats]
    #: The inverse covariance of the rows, up to a factor, if they are correlated.
    precision: Floats | None = None
    #: How many times cheaper, less one, is an error that multiplies all the classes
    #: at one time alike, or all those at later lags.
    shared_error: float = 0.0
    #: Each class's nominal sampling variance, if the weights suit only a true model.
    variance: Floats | None = None
    #: What turns the mean square into a χ², if the weights are inverse variances.
    units: float | None = None

    @cached_property
    def shares(self) -> Floats:
        """The weights, flat and with a sum of 1."""
        return self.weights.ravel() / self.weights.sum()

    def weigh(self, flat: Floats) -> Floats:
        """Multiply flat residuals, or each row of them, by weights and precision."""
        if self.shared_error:
            observed, same_time = np.nan_to_num(self.observed), self.lags.time == 0
            for level in (observed * same_time, observed * np.logical_not(same_time)):
                if size := (pull := level * self.weights) @ level:
                    share = self.shared_error / (1 + self.shared_error) / size
                    flat = flat - np.multiply.outer(flat @ pull * share, level)
        if self.precision is not None and flat.size:
            rows = flat.reshape(-1, *self.observed.shape)
            flat = (self.precision @ rows).reshape(flat.shape)
        return flat * self.shares

    def mean_square(
        self, residuals: Floats
    ) -> tuple[float, Callable[[Floats], Floats]]:
        """The criterion, and the linear map that takes residuals to half its gradient.

        Weights that are efficient for a true model stake all on the contrasts with
        least error, and an approximate model would leave the data to match those. So
        as their mean square E outgrows chance, the plain one P joins it: E + g(E) P.
        """
        efficient = float(residuals @ self.weigh(residuals))
        if self.variance is None:
            return efficient, self.weigh
        used = self.shares > 0
        limit = _APPROXIMATE * self.shares[used] @ self.variance[used]
        shares = used / self.variance / np.sum(used / self.variance)
        plain, excess = shares @ residuals**2, efficient / limit
        gate, slope = excess**8 / (1 + excess**8), 8 * excess**7 / (1 + excess**8) ** 2
        factor = 1 + plain * slope / limit
        return (
            float(efficient + gate * plain),
            lambda flat: factor * self.weigh(flat) + gate * shares * flat,
        )

    def ssr(self, fitted: Floats) -> float:
        """The sum of squared residuals, with weights of mean 1."""
        mean, _ = self.mean_square(np.nan_to_num(self.observed - fitted).ravel())
        return max(mean * int(np.count_nonzero(self.weights)), 1e-300)

    def residuals(self, fitted: Floats, slopes: Floats) -> Residuals:
        """What a fit leaves, given its derivatives in a row for each parameter."""
        values = np.nan_to_num(self.observed.ravel() - fitted.ravel())
        n_pairs = (self.n_pairs * (self.weights > 0)).ravel()
        return Residuals(self.name, values, n_pairs, np.nan_to_num(slopes), self.weigh)


class SquaresObjective(Objective):
    """Minus half the weighted sum of squares, with Gauss and Newton's curvature."""

    def __init__(self, space: ParameterSpace, summary: EmpiricalSummary) -> None:
        self.space, self.summary = space, summary
        self._observed = np.nan_to_num(summary.observed).ravel()
        smallness = np.clip(summary.shares @ self._observed**2 / 0.1**2, 1e-12, 1)
        self._units = float(summary.units or _UNITS / smallness)

    def __call__(self, theta: Floats, **wanted: bool) -> Sums:
        residuals, jacobian, value, pull = self._expand(theta)
        return Sums(value, pull @ residuals, pull @ jacobian.T)

    def _expand(self, theta: Floats) -> tuple[Floats, Floats, float, Floats]:
        expected, jacobian = self.linearize(theta)
        residuals, units = self._observed - expected, self._units
        mean, weigh = self.summary.mean_square(residuals)
        return residuals, jacobian, -0.5 * units * mean, units * weigh(jacobian)

    def at_lags(self, mask: Booleans) -> Self:
        rows, summary = np.flatnonzero(mask), self.summary
        part = replace(
            summary,
            lags=summary.lags.take(rows),
            observed=summary.observed[..., rows],
            weights=summary.weights[..., rows],
            variance=None if summary.variance is None else summary.variance[rows],
        )
        return type(self)(self.space, part)

    def linearize(self, theta: Floats) -> tuple[Floats, Floats]:
        """The model's summary, flat, and its derivatives in a row for each θ."""
        space, summary = self.space, self.summary
        space.assign(theta)
        with np.errstate(all="ignore"):
            expected = summary.expected(space.model, summary.lags).ravel()
            jacobian = np.empty((len(theta), expected.size))
            for index, coordinate in enumerate(theta):
                step = _STEP if coordinate + _STEP <= space.upper[index] else -_STEP
                space.assign_one(index, coordinate + step)
                moved = summary.expected(space.model, summary.lags).ravel()
                jacobian[index] = (moved - expected) / step
                space.assign_one(index, coordinate)
        return expected, jacobian

    def pull(self, theta: Floats) -> Floats:
        """The gradient's derivative by the observed summary."""
        return self._expand(theta)[-1]


class LeastSquaresResults(SummaryResults):
    """The results of a least-squares fit to an empirical summary.

    Standard errors come from dropping each block of time, with the margins
    estimated afresh. They are computed on first use.
    ``params``, ``model``, ``converged`` and ``nobs`` are as for
    :class:`LikelihoodResults`.
    """

    _summary: EmpiricalSummary
    _tables = ("table",)

    def __init__(
        self,
        fit: Fit,
        jackknife: Jackknife,
        fixed: Mapping[str, float] | None,
        data_doubts: Sequence[str],
    ) -> None:
        super().__init__(fit, jackknife, fixed)
        self._summary = fit.objective.summary
        self._data_doubts = list(data_doubts)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The empirical and the fitted summary, with a row for each class of lags."""
        summary = self._summary
        lags, shape = summary.lags, summary.observed.shape
        columns = {"distance": lags.distance, "lag": lags.time}
        if lags.vector is not None:
            columns |= {"east": lags.vector[:, 0], "north": lags.vector[:, 1]}
        columns |= {
            "n_pairs": summary.n_pairs,
            summary.name: summary.observed,
            "fitted": summary.expected(self.model, lags),
            "weight": summary.weights / summary.weights[summary.weights > 0].mean(),
        }
        flat = {k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()}
        return pd.DataFrame(flat)

    def _parts(self) -> list[tuple[float, int, int]]:
        summary = self._summary
        ssr = summary.ssr(summary.expected(self.model, summary.lags))
        return [(ssr, int(np.count_nonzero(summary.weights)), len(self.params))]

    def _equations(self) -> tuple[Floats, Floats]:
        """H, and the derivative of the estimating equations by the summary."""
        fit = self._fit
        return fit.optimum.sums.information, fit.objective.pull(fit.optimum.theta)

    @cached_property
    def _residuals(self) -> Residuals:
        fit = self._fit
        fitted, slopes = fit.objective.linearize(fit.optimum.theta)
        free = [name not in fit.doubts for name in fit.objective.space.names]
        return self._summary.residuals(fitted, slopes[free])

    @cached_property
    def _changes(self) -> Floats:
        return self._jackknife.of_summary(self._summary.observed, self._summary.observe)

    def _estimate_godambe(self) -> Godambe:
        self._jackknife.check(len(self.params))
        hessian, pull = self._equations()
        parts = np.pad(pull @ self._changes, [(1, 0), (0, 0)])
        # A record's own margins take out some of its dependence in time.
        drift = parts[1:].sum(axis=1) if np.any(self._summary.lags.time) else None
        return self._jackknife.godambe(self._fit.invert(hessian), parts, drift)

    def _notes(self) -> list[str]:
        return [*super()._notes(), *self._misfit_notes(), *self._data_doubts]

    def _title(self) -> str:
        return f"Least-squares fit to the {self._summary.name.replace('_', ' ')}"

    def _facts(self) -> dict[str, str]:
        return self._size_facts() | {
            "Classes": f"{np.count_nonzero(self._summary.weights):,}",
            **self._squares_facts(),
        }
