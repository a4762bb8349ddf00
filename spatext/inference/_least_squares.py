"""Fit a model to an empirical summary by weighted least squares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spatext._kernels import Sums
from spatext._typing import Booleans, Floats
from spatext.data import Lags
from spatext.inference._objective import Objective
from spatext.inference._space import ParameterSpace
from spatext.models import DependenceModel

_STEP = 1e-6
# A mean squared residual of 1e-8 counts as one unit, far below any sampling error.
# A summary that is smaller than 0.1 has its unit shrunk with it.
_UNITS = 1e8


@dataclass(frozen=True, eq=False)
class Summary:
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

    def decorrelate(self, flat: Floats) -> Floats:
        """Multiply flat residuals, or each row of them, by the precision."""
        if self.shared_error:
            observed, same_time = np.nan_to_num(self.observed), self.lags.time == 0
            for level in (observed * same_time, observed * np.logical_not(same_time)):
                if size := (pull := level * self.weights) @ level:
                    share = self.shared_error / (1 + self.shared_error) / size
                    flat = flat - np.multiply.outer(flat @ pull * share, level)
        if self.precision is None or not flat.size:
            return flat
        rows = flat.reshape(-1, *self.observed.shape)
        return (self.precision @ rows).reshape(flat.shape)

    def ssr(self, fitted: Floats) -> float:
        """The sum of squared residuals, with weights of mean 1."""
        weights = self.weights.ravel() / self.weights[self.weights > 0].mean()
        residuals = np.nan_to_num(self.observed - fitted).ravel()
        return max(float(weights @ (residuals * self.decorrelate(residuals))), 1e-300)


class SquaresObjective(Objective):
    """Minus half the weighted sum of squares, with Gauss and Newton's curvature."""

    def __init__(self, space: ParameterSpace, summary: Summary) -> None:
        self.space, self.summary = space, summary
        self._observed = np.nan_to_num(summary.observed).ravel()
        shares = summary.weights.ravel() / summary.weights.sum()
        smallness = np.clip(shares @ self._observed**2 / 0.1**2, 1e-12, 1)
        self._weights = shares * (_UNITS / smallness)

    def __call__(self, theta: Floats, **wanted: bool) -> Sums:
        expected, jacobian = self.linearize(theta)
        residuals, decorrelate = self._observed - expected, self.summary.decorrelate
        pull = decorrelate(jacobian) * self._weights
        value = -0.5 * float(self._weights @ (residuals * decorrelate(residuals)))
        return Sums(value, pull @ residuals, pull @ jacobian.T)

    def at_lags(self, mask: Booleans) -> Self:
        rows, summary = np.flatnonzero(mask), self.summary
        part = replace(
            summary,
            lags=summary.lags.take(rows),
            observed=summary.observed[..., rows],
            weights=summary.weights[..., rows],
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
        return self.summary.decorrelate(self.linearize(theta)[1]) * self._weights
