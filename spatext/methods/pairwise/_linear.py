"""The likelihood of the times kept, to first order in the change of the margins.

In a long record, dropping a block moves each value's log(−log F) only slightly. The
likelihood and its gradient then follow from their derivatives by those inputs, so the
jackknife needs an evaluation for each parameter, and not one for each block.
"""

from collections.abc import Callable

import numpy as np

from spatext._kernels import Sums
from spatext.inference import CompiledObjective, Fit
from spatext.methods.pairwise._problem import Problem
from spatext.utils import Booleans, Floats

_LEAST_TIMES, _MOST_VALUES, _STEP = 200, 2**22, 1e-4


def linear_equations(problem: Problem, fit: Fit) -> Callable[[Booleans], Sums] | None:
    """A function of the times kept, or None where only exact refits serve.

    Under censoring values would cross the threshold, and pairs at lags span blocks.
    """
    objective, theta = fit.objective, fit.optimum.theta
    if type(objective) is not CompiledObjective or problem.design.columns is not None:
        return None
    sample = objective.sample
    if problem.censoring.threshold or sample.levels.size > _MOST_VALUES:
        return None
    if np.median(np.sum(sample.levels >= 0, axis=1)) < _LEAST_TIMES:
        return None
    steps = np.where(theta + _STEP <= objective.space.upper, _STEP, -_STEP)
    here = objective(theta, by_time=True, by_input=True)
    moved = [objective(each, by_input=True) for each in theta + np.diag(steps)]
    if any(each.by_input is None for each in [here, *moved]):
        return None
    slopes = np.array([each.by_input for each in [here, *moved]])
    slopes[1:] = (slopes[1:] - slopes[0]) / steps[:, None, None]
    x, by_time = problem.margins._exponential(), np.asarray(here.by_time)

    def equations(keep: Booleans) -> Sums:
        change: Floats = np.log(problem.margins._exponential(keep) / x)
        change = np.where(keep & ~np.isnan(change), change, 0)
        total = by_time[:, keep].sum(axis=1) + np.einsum("kij,ij->k", slopes, change)
        return Sums(float(total[0]), total[1:], here.information)

    return equations
