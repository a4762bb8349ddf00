"""The pairwise likelihood of the data themselves, with the margins' coefficients."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from spatext._kernels import Sample, Sums
from spatext.inference import Coefficient, CompiledObjective, Design, ParameterSpace
from spatext.utils import Floats


def coefficients_of(margins: Any) -> dict[str, Coefficient]:
    """The coefficients of joint margins, as parameters of the search."""
    density = margins._density()
    steps = zip(density.start.items(), density.units(), strict=True)
    return {name: Coefficient(start, unit) for (name, start), unit in steps}


class JointObjective(CompiledObjective):
    """The dependence terms of the kernel, plus each value's own log density.

    A value's density counts once for every pair that it is in.
    """

    def __init__(
        self, space: ParameterSpace, design: Design, margins: Any, values: Floats
    ) -> None:
        present = ~np.isnan(values)
        levels = np.where(present, np.arange(values.size).reshape(values.shape), -1)
        super().__init__(
            space, design, Sample(levels, np.ones(values.size + 1), 0, True)
        )
        self.margins, self.values, self._density = margins, values, margins._density()
        # The margins know the training times, and the kernel their places on the clock.
        self._columns = slice(None) if design.columns is None else design.columns
        self._present = self._off_clock(present)
        self._partners = self._off_clock(design.partners(present) * present)
        names = list(space.coefficients)
        self._at = [i for i, name in enumerate(space.names) if name in names]
        self._free = [names.index(space.names[i]) for i in self._at]

    def _off_clock(self, table: Any) -> np.ndarray:
        return np.ascontiguousarray(table[:, self._columns])

    @property
    def constant(self) -> float:
        return 0.0

    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        beta = np.array(list(self.space.coefficient_values().values()))
        log_x, log_slope, d_log_x, d_log_slope = (
            np.where(self._present, each, 0) for each in self._density.terms(beta)
        )
        p = len(self.space.names)
        if not (np.abs(log_x).max() < 200 and np.isfinite(log_slope).all()):
            return Sums(-np.inf, np.zeros(p), np.zeros((p, p)))
        x, levels = np.exp(log_x), np.ones(self.values.size + 1)
        levels[:-1].reshape(self.values.shape)[:, self._columns] = x
        with np.errstate(all="ignore"):
            sums = super().evaluate(
                prepared, sample.at_levels(levels), by_input=True, **wanted
            )

        own_score = (1 - x) * d_log_x + d_log_slope
        score = self._partners * own_score + self._off_clock(sums.by_input) * d_log_x
        units = np.array([self.space.axes[i].slope(0) for i in self._at])
        # The information is that of independent stations; secants do the rest.
        gradient_by_time, information = self._density.by_coefficient(
            score, own_score, self._partners, self._free, units
        )
        value_by_time = (self._partners * (log_x - x + log_slope)).sum(axis=0)
        sums.gradient[self._at] = gradient_by_time.sum(axis=1)
        sums.information[np.ix_(self._at, self._at)] = information
        if sums.by_time is not None:
            sums.by_time[0, self._columns] += value_by_time
            for i, row in zip(self._at, gradient_by_time, strict=True):
                sums.by_time[1 + i, self._columns] = row
        return sums._replace(value=sums.value + float(value_by_time.sum()))

    def holding(self, values: Mapping[str, float]) -> Self:
        space = self.space.holding(values)
        return type(self)(space, self.design, self.margins, self.values)

    def rough(self, n_starts: int) -> Self:
        # Every station must keep its weight, for the sake of the margins.
        return self
