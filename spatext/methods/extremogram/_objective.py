"""The extremogram by class of lags, and the regression on it of Steinkohl (2013)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from spatext._kernels import Operation, Terms, sum_by_class
from spatext.core import Lags
from spatext.inference import (
    Censoring,
    Design,
    EmpiricalSummary,
    Fit,
    Optimum,
    ParameterSpace,
    Scores,
    SquaresObjective,
    check_fixed,
    check_lags,
)
from spatext.models import BrownResnick, DependenceModel, SpaceTimePower
from spatext.utils import Booleans, Floats, Integers

# Classes at a limit are worth a warning once they hold this share of a line's weight.
_TELLING = 0.05


@dataclass(frozen=True)
class Extremogram:
    """P(both > u)/(1 − u), at the quantile level u.

    A tally has three rows: the pairs of values that are both above the threshold,
    those that are both below it, and all of them.
    """

    level: float

    def __call__(self, model: DependenceModel, lags: Lags) -> Floats:
        u = np.asarray(self.level)
        return model._joint_exceedance(u, u, lags, lags.distance.shape) / (1 - u)

    def of(self, tally: Floats) -> Floats:
        """Each class's extremogram, or NaN if its values are all on one side.

        Edges, gaps and ties give each class a share of exceedances of its own. It
        is carried to the common level with log C(u, u)/log u held constant, which
        is exact for max-stable pairs.
        """
        above, below, count = tally
        mixed = (above < count) & (below < count)
        with np.errstate(divide="ignore", invalid="ignore"):
            theta = np.log(below / count) / np.log((count + below - above) / count / 2)
        u = self.level
        both = 1 - 2 * u + u ** np.where(mixed, theta, np.nan)
        return np.clip(both / (1 - u), 0, 1)

    def limit(self, extremogram: Floats) -> Floats:
        """The χ = 2 − θ of the max-stable pair that has this extremogram."""
        u = self.level
        below = np.maximum(2 * u - 1 + (1 - u) * extremogram, 1e-300)
        return 2 - np.log(below) / np.log(u)


@dataclass(frozen=True, eq=False)
class Exceedances:
    """Which values pass the threshold, counted over the classes of a design."""

    scores: Scores
    censoring: Censoring
    extremogram: Extremogram

    def __call__(self, keep: Booleans) -> Floats:
        """The extremogram of some of the times, with the margins estimated afresh."""
        return self.extremogram.of(self.tally(keep))

    def tally(self, keep: Booleans | None = None) -> Floats:
        """Of shape (3, n_classes)."""
        return self.scores.over_pairs(partial(_whole_tally, self.censoring.cut), keep)

    def tally_by_block(self, periods: Integers, tiles: Integers) -> Floats:
        """Tallies of shape (n_periods, n_tiles, 3, n_classes), which sum to the whole.

        A pair that straddles two blocks counts in the first, so none is lost or made
        up where resampled blocks would join.
        """
        terms, n = self.scores.design.terms, self.scores.design.lags.distance.size
        tile = np.minimum(tiles[terms.first], tiles[terms.second])
        n_tiles = tiles.max() + 1
        function = partial(_tallies, self.censoring.cut, periods, int(n_tiles * n))
        tallies = self.scores.with_groups(tile * n + terms.group).over_pairs(function)
        return tallies.reshape(-1, 3, n_tiles, n).swapaxes(1, 2)


def _passes(cut: float, x: Floats, design: Design) -> Floats:
    return design.on_clock(np.where(np.isnan(x), np.nan, x < cut))


def _whole_tally(cut: float, x: Floats, design: Design) -> Floats:
    passes = _passes(cut, x, design)
    return _tally(passes, passes, design.terms, design.lags.distance.size)


def _tallies(
    cut: float, periods: Integers, n_classes: int, x: Floats, design: Design
) -> list[Floats]:
    passes = _passes(cut, x, design)
    clock = design.on_clock(periods[None].astype(float))[0]
    tallies, max_lag = [], int(design.terms.lag.max())
    for period in np.unique(periods):
        inside = np.flatnonzero(clock == period)
        span = slice(inside[0], inside[-1] + max_lag + 1)
        first = np.where(clock[span] == period, passes[:, span], np.nan)
        tallies.append(_tally(first, passes[:, span], design.terms, n_classes))
    return tallies


def _tally(a: Floats, b: Floats, terms: Terms, n_classes: int) -> Floats:
    above, count = sum_by_class(Operation.PRODUCT, a, b, terms, n_classes)
    not_a = 1 - a
    not_b = not_a if a is b else 1 - b
    below, _ = sum_by_class(Operation.PRODUCT, not_a, not_b, terms, n_classes)
    return np.array([above, below, count])


def is_linear(model: DependenceModel) -> bool:
    """Whether the model's transformed χ is linear in the log lags."""
    return type(model) is BrownResnick and type(model.variogram) is SpaceTimePower


@dataclass(frozen=True, eq=False)
class Regression:
    """2 log Φ⁻¹(1 − χ/2) = log φ + κ log(lag), once in space and once in time.

    With `carry_weights`, the summary's weights are meant for the extremogram, and
    are carried to the scale of the regression by the delta method.
    """

    summary: EmpiricalSummary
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
