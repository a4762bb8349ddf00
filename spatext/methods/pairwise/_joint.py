"""The pairwise likelihood of the data themselves, with the margins' coefficients."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from spatext._kernels import Sample, Sums
from spatext.inference import CompiledObjective, Design, ParameterSpace
from spatext.margins import JointFit
from spatext.utils import Floats


class JointObjective(CompiledObjective):
    """The dependence terms of the kernel, plus each value's own log density.

    A value's density counts once for every pair that it is in.
    """

    def __init__(
        self, space: ParameterSpace, design: Design, joint: JointFit, values: Floats
    ) -> None:
        present = ~np.isnan(values)
        levels = np.where(present, np.arange(values.size).reshape(values.shape), -1)
        super().__init__(
            space, design, Sample(levels, np.ones(values.size + 1), 0, True)
        )
        self.joint, self.values = joint, values
        # The margins know the training times, and the kernel their places on the clock.
        self._columns = slice(None) if design.columns is None else design.columns
        self._records, self._present = self._off_clock(values), self._off_clock(present)
        self._partners = self._off_clock(design.partners(present) * present)

    def _off_clock(self, table: Any) -> np.ndarray:
        return np.ascontiguousarray(table[:, self._columns])

    @property
    def constant(self) -> float:
        return 0.0

    def prepare(self, theta: Floats) -> Any:
        space = self.space
        coefficients, own = space.coefficients, theta[space.of_margins]
        weights, penalty = coefficients.weights(own), coefficients.penalty(own)
        return super().prepare(theta), weights, penalty

    def is_spurious(self, theta: Floats) -> bool:
        # That spike comes from equal ranks, and there are no ranks here.
        return False

    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        dependence, weights, penalty = prepared
        terms = self.joint.terms(self._records, weights)
        log_x, log_slope, d_log_x, d_log_slope = (
            np.where(self._present, each, 0) for each in terms
        )
        if not (np.abs(log_x).max() < 200 and np.isfinite(log_slope).all()):
            return Sums.impossible(len(self.space.names))
        x, levels = np.exp(log_x), np.ones(self.values.size + 1)
        levels[:-1].reshape(self.values.shape)[:, self._columns] = x
        with np.errstate(all="ignore"):
            sums = super().evaluate(
                dependence, sample.at_levels(levels), by_input=True, **wanted
            )

        own_score = (1 - x) * d_log_x + d_log_slope
        score = self._partners * own_score + self._off_clock(sums.by_input) * d_log_x
        # The information is that of independent stations; secants do the rest.
        gradient_by_time, information = self.space.coefficients.chain(
            score, own_score, self._partners
        )
        value_by_time = (self._partners * (log_x - x + log_slope)).sum(axis=0)
        # A spline's penalty counts as often as a value does, and evenly over the times.
        count, n_times = self._partners[self._present].mean(), len(value_by_time)
        value_by_time -= count * penalty[0] / n_times
        gradient_by_time -= count * penalty[1][:, None] / n_times
        information += count * penalty[2]
        at = self.space.of_margins
        sums.gradient[at] = gradient_by_time.sum(axis=1)
        sums.information[at, at] = information
        if sums.by_time is not None:
            sums.by_time[0, self._columns] += value_by_time
            sums.by_time[1:][at, self._columns] = gradient_by_time
        return sums._replace(value=sums.value + float(value_by_time.sum()))

    def holding(self, values: Mapping[str, float]) -> Self:
        space = self.space.holding(values)
        return type(self)(space, self.design, self.joint, self.values)

    def rough(self, n_starts: int) -> Self:
        # Every station must keep its weight, for the sake of the margins.
        return self
