"""The regression of Steinkohl (2013) for the space-time Brown–Resnick process."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from spatext._typing import Booleans, Floats
from spatext.inference._extremogram import Extremogram
from spatext.inference._fit import Fit
from spatext.inference._identification import check_lags
from spatext.inference._least_squares import SquaresObjective, Summary
from spatext.inference._newton import Optimum
from spatext.inference._space import ParameterSpace, check_fixed
from spatext.models import BrownResnick, DependenceModel, SpaceTimePower

# Classes at a limit are worth a warning once they hold this share of a line's weight.
_TELLING = 0.05


def is_linear(model: DependenceModel) -> bool:
    """Whether the model's transformed χ is linear in the log lags."""
    return type(model) is BrownResnick and type(model.variogram) is SpaceTimePower


@dataclass(frozen=True, eq=False)
class Regression:
    """2 log Φ⁻¹(1 − χ/2) = log φ + κ log(lag), once in space and once in time.

    With `carry_weights`, the summary's weights are meant for the extremogram, and
    are carried to the scale of the regression by the delta method.
    """

    summary: Summary
    extremogram: Extremogram
    #: The count of pairs of values in each class.
    counts: Floats
    bias_correction: bool
    carry_weights: bool

    def fit(
        self, model: DependenceModel, fixed: Mapping[str, float] | None, length: float
    ) -> Fit[SquaresObjective]:
        """Fit both lines, once the classes with weight are known to suffice."""
        space = ParameterSpace(model, check_fixed(model, fixed, "fixed"), length)
        lags = self.summary.lags.take(np.flatnonzero(self.used))
        check_lags(space, lags, "separate")
        theta = self.solve(space, self.summary.observed)
        objective = SquaresObjective(space, self.summary)
        return Fit(objective, Optimum(theta, objective(theta)), space.values(theta))

    @cached_property
    def used(self) -> Booleans:
        """The classes on either line."""
        return self._lines["space"][0] | self._lines["time"][0]

    def solve(self, space: ParameterSpace, observed: Floats) -> Floats:
        """θ for an extremogram; NaN if a line has lost the classes that it needs."""
        response = 2 * np.log(self._root(observed))
        values: dict[str, float] = {}
        for name, (on_line, lag) in self._lines.items():
            scale, power = f"variogram__scale_{name}", f"variogram__smoothness_{name}"
            if scale in space.fixed and power in space.fixed:
                continue
            rows = on_line & ~np.isnan(response)
            if not rows.any():
                return np.full(len(space.names), np.nan)
            x, y, w = np.log(lag[rows]), response[rows], self._weights[rows]
            # The line turns about the weighted mean, or about its fixed intercept.
            x0, y0 = np.average([x, y], axis=1, weights=w)
            if scale in space.fixed:
                x0, y0 = 0.0, np.log(space.fixed[scale])
            if (slope := space.fixed.get(power)) is None:
                if np.allclose(x, x0):
                    return np.full(len(space.names), np.nan)
                axis = space.axes[space.names.index(power)]
                slope = (w * (x - x0)) @ (y - y0) / (w @ (x - x0) ** 2)
                slope = min(max(slope, axis.least), axis.most)
            values |= {scale: np.exp(y0 - slope * x0), power: slope}
        return space.clip(space.locate(values, np.zeros(len(space.names))))

    def notes(self, space: ParameterSpace) -> tuple[list[str], list[str]]:
        """Where χ had to be moved off 0 or 1: the slight cases, and the doubtful."""
        chi = self._chi(self.summary.observed)
        moved = (chi < self._margin) | (chi > 1 - self._margin)
        slight: list[str] = []
        doubts: list[str] = []
        for name, (rows, _) in self._lines.items():
            at = np.flatnonzero(rows & moved)
            if not at.size or not any(each.endswith(name) for each in space.names):
                continue
            share = self._weights[at].sum() / self._weights[rows].sum()
            note = (
                f"In {name}, chi is at 0 or 1 in {at.size} of {rows.sum()} classes, as "
                f"at {self.summary.lags.describe(at[0])}. The regression takes it as "
                f"half an exceedance inside, with {share:.0%} of the weight."
            )
            if share < _TELLING:
                slight.append(note)
            else:
                doubts.append(
                    f"{note} Lower threshold, use shorter lags, or hold the "
                    f"parameters in {name} with fixed=."
                )
        return slight, doubts

    @cached_property
    def _lines(self) -> dict[str, tuple[Booleans, Floats]]:
        """The classes of each line, and the lag whose logarithm it takes."""
        lags, weighed = self.summary.lags, self.summary.weights > 0
        time = np.broadcast_to(lags.time, lags.distance.shape)
        return {
            "space": (weighed & (time == 0) & (lags.distance > 0), lags.distance),
            "time": (weighed & (time > 0) & (lags.distance == 0), time),
        }

    @cached_property
    def _weights(self) -> Floats:
        if not self.carry_weights:
            return self.summary.weights
        root = self._root(self.summary.observed)
        return self.summary.weights * root**2 * np.exp(-(root**2))

    @cached_property
    def _margin(self) -> Floats:
        return 0.5 / (self.counts * (1 - self.extremogram.level) + 1)

    def _chi(self, observed: Floats) -> Floats:
        return self.extremogram.limit(observed) if self.bias_correction else observed

    def _root(self, observed: Floats) -> Floats:
        chi = np.clip(self._chi(observed), self._margin, 1 - self._margin)
        return -special.ndtri(chi / 2)
