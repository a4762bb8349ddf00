"""A likelihood that peaks at an estimate without the bias from its margins.

The bias is taken as linear near the estimate. `_correction` finds that line.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import linalg

from spatext._kernels import Sample, Sums
from spatext.inference import Godambe, PairwiseObjective, ParameterSpace, is_temporal
from spatext.utils import Booleans, Floats


class Chart:
    """θ, but with each φ of a φh^κ taken at the stations' spacing.

    In other units log φ is mostly a multiple of κ, and its bias far from linear.
    """

    def __init__(self, space: ParameterSpace, moving: Booleans, spacing: float) -> None:
        self.space, self.log_spacing = space, np.log(spacing)
        index = {name: i for i, name in enumerate(space.names) if moving[i]}
        self.pairs = []
        for name, slot in space.model._slots().items():
            if power := getattr(slot.owner, "_powers", {}).get(slot.attribute):
                other = name.removesuffix(slot.attribute) + power
                if name in index and other in index:
                    self.pairs.append((index[name], index[other]))

    def _shear(self, point: Floats) -> Floats:
        shear = np.zeros(len(point))
        for scale, power in self.pairs:
            axis = self.space.axes[power]
            shear[scale] = axis.clip(axis.value(point[power])) * self.log_spacing
        return shear

    def point(self, theta: Floats) -> Floats:
        return theta + self._shear(theta)

    def theta(self, point: Floats) -> Floats:
        """The nearest θ within the search's box."""
        return self.space.clip(point - self._shear(point))

    def clip(self, point: Floats) -> Floats:
        return self.point(self.theta(point))

    def jacobian(self, theta: Floats) -> Floats:
        """The derivatives of a point by θ."""
        jacobian, slopes = np.eye(len(theta)), self.space.slopes(theta)
        for scale, power in self.pairs:
            jacobian[scale, power] = slopes[power] * self.log_spacing
        return jacobian


@dataclass(frozen=True, eq=False)
class Correction:
    """Records drawn at u have their mean maximum at maximum + slope (u − estimate).

    All of these are in the coordinates of `chart`.
    """

    chart: Chart
    maximum: Floats
    estimate: Floats
    slope: Floats
    #: The estimate's covariance if the model is true, and its degrees of freedom. It is
    #: a lower bound if only some of the stations were simulated.
    covariance: Floats
    df: float
    #: The covariance of its Monte Carlo error.
    noise: Floats
    n_records: int
    #: The parameters for which the line cannot be trusted.
    doubtful: Booleans
    #: At a θ, the model's memory as a share of the record's length.
    memory: Callable[[Floats], float]

    def complete(self, godambe: Godambe, at: Godambe, floor: bool) -> Godambe:
        """H and J with the Monte Carlo error, which is added `at` the estimate.

        Blocks of a short record miss the storms that it happens to lack, so with
        `floor` no error is less than the simulated records show, at the longest
        memory that its parameter's interval allows.
        """
        inverse, df = at.sensitivity.inverse, godambe.df
        moving = (np.diag(inverse) > 0) & (np.diag(self.covariance) > 0)
        block = np.ix_(moving, moving)
        jacobian = self.chart.jacobian(self.chart.theta(self.estimate))[block]
        own = target = jacobian @ at.covariance[block] @ jacobian.T
        if not moving.any():
            return godambe
        if floor:
            ratio = np.diag(own) / np.diag(self.covariance[block])
            factor = np.maximum(np.sqrt(ratio), self._growth(moving))
            target = self.covariance[block] * np.outer(factor, factor)
            df = 1 / np.where(ratio > 1, 1 / df, 1 / self.df).mean()
        stretch = np.eye(len(inverse))
        stretch[block] = _root(target + self.noise[block]) @ linalg.pinvh(_root(own))
        stretch[block] = np.linalg.solve(jacobian, stretch[block] @ jacobian)
        return replace(godambe.stretched(stretch, at.sensitivity), df=df, drift=None)

    def _growth(self, moving: Booleans) -> Floats:
        """How many times its error at the estimate each has at its confidence limits.

        A record that lacks long storms shows both a short memory and small errors. So
        a value must be judged by the error that it would itself give, which grows as
        the root of the memory. The other parameters follow it by regression.
        """
        chart, space = self.chart, self.chart.space
        shifts = np.zeros((len(moving), len(moving)))
        covariance = self.covariance[block := np.ix_(moving, moving)]
        shifts[block] = 2 * covariance / np.sqrt(np.diag(covariance))
        # The shortest lags tell the smoothness in time, whatever the memory.
        shifts[:, is_temporal(space) & ["smoothness" in n for n in space.names]] = 0
        memories = [
            [self.memory(chart.theta(self.estimate + s * shift)) for s in (0, -1, 1)]
            for shift in shifts.T[moving]
        ]
        return np.sqrt(np.nanmax(memories, axis=1) / memories[0][0])


class CorrectedObjective(PairwiseObjective):
    """The likelihood at the maximum that records drawn at θ would have.

    It peaks at the corrected estimate, as high as the plain one does. So errors,
    tests and profiles follow as for any other fit, and the criteria do not change.
    """

    def __init__(
        self,
        plain: PairwiseObjective,
        correction: Correction,
        space: ParameterSpace | None = None,
    ) -> None:
        super().__init__(space or plain.space, plain.design, plain.sample)
        self.plain, self.correction = plain, correction

    @property
    def constant(self) -> float:
        return self.plain.constant

    def _expected(self, theta: Floats) -> tuple[Floats, Floats]:
        """The plain objective's θ, and its derivatives by this one's."""
        whole, line, chart = self.plain.space, self.correction, self.correction.chart
        free = [whole.names.index(name) for name in self.space.names]
        full = whole.locate(self.space.fixed, chart.theta(line.estimate))
        full[free] = theta
        point = line.maximum + line.slope @ (chart.point(full) - line.estimate)
        expected = chart.theta(point)
        inside = abs(chart.point(expected) - point) < 1e-9
        slope = inside[:, None] * line.slope @ chart.jacobian(full)[:, free]
        return expected, np.linalg.solve(chart.jacobian(expected), slope).astype(float)

    def prepare(self, theta: Floats) -> tuple[Any, Floats]:
        expected, slope = self._expected(theta)
        return self.plain.prepare(expected), slope

    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        inner, slope = prepared
        sums = self.plain.evaluate(inner, sample, **wanted)
        if (by_time := sums.by_time) is not None:
            by_time = np.vstack([by_time[0], slope.T @ by_time[1:]])
        information = slope.T @ sums.information @ slope
        return Sums(sums.value, slope.T @ sums.gradient, information, by_time)

    def holding(self, values: Mapping[str, float]) -> Self:
        return type(self)(self.plain, self.correction, self.space.holding(values))

    def at_lags(self, mask: Booleans) -> Self:
        return type(self)(self.plain.at_lags(mask), self.correction, self.space)

    def rough(self, n_starts: int) -> Self:
        return type(self)(self.plain.rough(n_starts), self.correction, self.space)

    def is_spurious(self, theta: Floats) -> bool:
        return self.plain.is_spurious(self._expected(theta)[0])


def _root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
