"""The estimating equations of a fit in space first, and then in time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from spatext._cached import cached_property
from spatext._kernels import Sample, Sums
from spatext._typing import Floats
from spatext.inference._fit import Fit
from spatext.inference._objective import PairwiseObjective
from spatext.inference._stages import decoupling, is_temporal, search_separately


class TwoStepObjective(PairwiseObjective):
    """The whole likelihood, with a gradient that vanishes where both steps end.

    Standard errors then follow as for any other fit.
    """

    def __init__(self, whole: PairwiseObjective, theta: Floats) -> None:
        super().__init__(whole.space, whole.design, whole.sample)
        self._whole = whole
        same_time = np.equal(whole.design.lags.time, 0)
        self._steps = whole.at_lags(same_time), whole.at_lags(~same_time)
        self._temporal = is_temporal(whole.space)
        self._mixing = np.eye(len(theta))
        self._mixing = decoupling(self(theta).information, self._temporal)

    @cached_property
    def constant(self) -> float:
        return self._whole.constant

    def prepare(self, theta: Floats) -> list[Any]:
        return [step.prepare(theta) for step in self._steps]

    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        first, second = (
            step.evaluate(own, sample, **wanted)
            for step, own in zip(self._steps, prepared, strict=True)
        )
        temporal, mixing = self._temporal, self._mixing
        by_time = None
        if first.by_time is not None and second.by_time is not None:
            by_time = first.by_time + np.append(1, temporal)[:, None] * second.by_time
            by_time[1:] = mixing @ by_time[1:]
        return Sums(
            first.value + second.value,
            mixing @ (first.gradient + temporal * second.gradient),
            mixing @ (first.information + temporal[:, None] * second.information),
            by_time,
        )

    def holding(self, values: Mapping[str, float]) -> Self:
        raise NotImplementedError("A fit in two steps maximises no one likelihood.")


def search_in_two_steps(objective: PairwiseObjective) -> Fit:
    """Maximise over the pairs at one time, and then over those at different times."""
    same_time = np.equal(objective.design.lags.time, 0)
    fit = search_separately(objective, same_time, ~same_time)
    theta = fit.optimum.theta
    equations = TwoStepObjective(fit.objective, theta)
    optimum = fit.optimum._replace(sums=equations(theta))
    return replace(fit, objective=equations, optimum=optimum)
