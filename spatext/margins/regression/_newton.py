"""Maximise a sum over stations by Newton's method, and find the estimate's spread."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from spatext.margins.regression._arrow import Arrow, left_out, positive_inverse
from spatext.margins.regression._design import Design
from spatext.margins.regression._smoothing import choose_penalties, penalty_units
from spatext.utils import Booleans, Floats, Integers, batches

# Values in a batch of stations.
_BATCH = 2**19


class NoMaximumError(ValueError):
    """The search for the coefficients failed."""


class Local(NamedTuple):
    """Each station's objective, and its derivatives by the station's weights."""

    value: Floats
    gradient: Floats
    information: Floats


class Solution(NamedTuple):
    """The coefficients, and the penalty of each smooth term."""

    coefficients: Floats
    penalties: Floats


Point = tuple[Floats, Floats]


class Regression(ABC):
    """Fits a design to tables of values, with NaN for missing.

    `groups` numbers the times, so that those of different groups are independent.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.basis = design, design.basis

    @abstractmethod
    def local(self, y: Floats, weights: Floats, rows: Integers | slice) -> Local:
        """For the stations `rows`; the value is −∞ where the weights are impossible."""

    @abstractmethod
    def _scores(self, y: Floats, weights: Floats, rows: slice) -> Floats:
        """Each value's derivative by each parameter, along a first axis."""

    @abstractmethod
    def _start(self, y: Floats) -> Point: ...

    @abstractmethod
    def _reach(self, weights: Floats) -> Floats:
        """The longest sound step of each weight."""

    @abstractmethod
    def _failure(self, weights: Floats, stuck: Booleans) -> str:
        """Why there is no maximum. At the stations `stuck`, own weights still move."""

    def _enter(self, y: Floats, point: Point) -> tuple[Point, Local]:
        """Move a start to where the search can begin."""
        return self._evaluate(y, point)

    def _evaluate(self, y: Floats, point: Point) -> tuple[Point, Local]:
        return point, self.local(y, self.design.weights_of(*point), slice(None))

    def encode(self, coefficients: Floats) -> Point:
        return self.design.point(coefficients)

    def decode(self, point: Point) -> Floats:
        return self.design.coefficients(point[0][..., None], point[1][:, None])[:, 0]

    def changes(self, coefficients: Floats, own: Floats, shared: Floats) -> Floats:
        """Small moves of the point, along a last axis, as those of the coefficients."""
        return self.design.coefficients(own, shared)

    def fit(self, y: Floats, groups: Integers) -> Solution:
        """Maximise, and choose the penalties."""
        design, penalties = self.design, np.empty(0)
        point, local = self._enter(y, self._start(y))
        if design.smooths:
            ridge = design.ridge(np.ones(len(design.smooths)))
            penalties = penalty_units(Arrow(design, local.information, ridge))
        point = self._climb(y, point, local, design.ridge(penalties))
        for _ in range(2 if design.smooths else 0):
            point, local = self._evaluate(y, point)
            arrow = Arrow(design, local.information, design.ridge(penalties))
            parts = self.scores(y, design.weights_of(*point), groups)
            parts -= local.gradient[..., None] * np.bincount(groups) / len(groups)
            scores = np.concatenate([local.gradient[..., None], parts], axis=2)
            penalties = choose_penalties(arrow, point[1], scores, penalties)
            point = self._climb(y, point, local, design.ridge(penalties))
        return Solution(self.decode(point), penalties)

    def refit(self, y: Floats, start: Solution) -> Solution:
        """Maximise from a solution for like values, with its penalties."""
        point, local = self._enter(y, self.encode(start.coefficients))
        point = self._climb(y, point, local, self.design.ridge(start.penalties))
        return Solution(self.decode(point), start.penalties)

    def _climb(self, y: Floats, point: Point, local: Local, ridge: Floats) -> Point:
        design = self.design

        def height(point: Point, local: Local) -> float:
            return local.value.sum() - ridge @ point[1] ** 2 / 2

        for _ in range(200):
            (own, shared), gradient = point, local.gradient[..., None]
            arrow = Arrow(design, local.information, ridge)
            pull = -(ridge * shared)[:, None]
            step = arrow.shared(gradient, pull)
            alone, induced = arrow.alone(gradient)[..., 0], arrow.induced(step)[..., 0]
            slopes = np.sum(alone * local.gradient[:, design.own], axis=1)
            total = arrow.gather(arrow.profile(gradient)) + pull
            step = step[:, 0]
            if slopes.sum() + total[:, 0] @ step < 1e-9 * max(1, len(y) / 1000):
                return own + alone + induced, shared + step

            # Short steps, so as not to leap over the maximum to where there is none.
            reach = self._reach(design.weights_of(own, shared))
            excess = np.abs(alone / reach[:, design.own]).max(axis=1, initial=1)
            alone = alone / excess[:, None] + induced
            moved = np.abs(design.weights_of(induced, step) / reach)
            length = 1 / moved[:, design.owner == 2].max(initial=1)
            # Rounding can hide the gain of the last steps.
            least = (value := height(point, local)) - 1e-12 * abs(value)
            while length > 1e-10:
                trial = self._evaluate(
                    y, (own + length * alone, shared + length * step)
                )
                if height(*trial) > least:
                    break
                length /= 2
            else:
                break
            point, local = trial
        stuck = slopes > max(slopes.max() / 100, 1e-6)
        raise NoMaximumError(self._failure(design.weights_of(*point), stuck))

    def project(self, information: Floats, gradient: Floats) -> Point:
        """The least-squares point, with any smooth term fairly stiff."""
        design = self.design
        ridge = design.ridge(np.ones(len(design.smooths)))
        if design.smooths:
            ridge = design.ridge(penalty_units(Arrow(design, information, ridge)))
        arrow, gradient = Arrow(design, information, ridge), gradient[..., None]
        shared = arrow.shared(gradient)
        return (arrow.alone(gradient) + arrow.induced(shared))[..., 0], shared[:, 0]

    def mean_trend(self, y: Floats) -> Floats:
        """The location's weights by least squares, and 0 for the others."""
        design, present = self.design, ~np.isnan(y)
        basis = self.basis * (design.owner == 0)
        information = outer_sums(present, basis) + np.diag(design.owner != 0)
        point = self.project(information, np.where(present, y, 0) @ basis)
        return design.weights_of(*point)

    def scores(self, y: Floats, weights: Floats, groups: Integers) -> Floats:
        """The gradient by station, weight and group of times."""
        order = np.argsort(groups, kind="stable")
        starts = np.searchsorted(groups[order], np.arange(groups.max() + 1))
        sums = np.empty((*weights.shape, len(starts)))
        for rows in batches(len(y), _BATCH // y.shape[1]):
            scores = self._scores(y[rows], weights[rows], rows)
            for m, owner in enumerate(self.design.owner):
                terms = (scores[owner] * self.basis[:, m])[:, order]
                sums[rows, m] = np.add.reduceat(terms, starts, axis=1)
        return sums

    def expand(self, y: Floats, solution: Solution) -> tuple[Floats, Local, Arrow]:
        """The weights at a solution, and the objective's derivatives there."""
        weights = self.design.weights_of(*self.encode(solution.coefficients))
        local = self.local(y, weights, slice(None))
        ridge = self.design.ridge(solution.penalties)
        return weights, local, Arrow(self.design, local.information, ridge)

    def without_each(self, y: Floats, solution: Solution) -> Floats:
        """How each station's weights would move without its record, by one step."""
        design = self.design
        weights, local, arrow = self.expand(y, solution)
        moves = np.zeros(weights.shape)
        if len(y) > 2 and np.isfinite(local.value).all():
            gradient = arrow.profile(local.gradient[..., None])
            still = np.zeros((len(design.penalised), 1))
            parts = arrow.inverse, arrow.profiled, gradient, still
            moves[:, ~design.own] = left_out(design.shared, *parts)[..., 0]
        return moves

    def each_alone(self, y: Floats, solution: Solution) -> Floats:
        """How they would move if the level of its location and scale were its own."""
        design = self.design
        start, local, _ = self.expand(y, solution)
        free = design.own | ((design.owner < 2) & (np.abs(design.level) > 0.5))
        weights, length = start.copy(), np.ones((len(y), 1))
        for _ in range(30 if np.isfinite(local.value).all() else 0):
            inverse = positive_inverse(local.information[:, free][:, :, free])
            step = np.zeros(weights.shape)
            step[:, free] = (inverse @ local.gradient[:, free, None])[..., 0]
            if np.sum(step * local.gradient, axis=1).max() < 1e-6:
                break
            excess = np.abs(step / self._reach(weights)).max(axis=1, initial=1)
            trial = weights + length * step / excess[:, None]
            found = self.local(y, trial, slice(None))
            rises = found.value >= local.value
            for old, new in zip((weights, *local), (trial, *found), strict=True):
                old[rises] = new[rises]
            length = np.where(rises[:, None], 1, length / 2)
        return weights - start


def outer_sums(factors: Floats | Booleans, basis: Floats) -> Floats:
    """For each station, Σ factor × b bᵀ over the rows b of the basis."""
    n_times, width = basis.shape
    if n_times * width**2 > 32 * _BATCH:
        # A wide basis has no room for the products at every time.
        return np.array([(basis.T * row) @ basis for row in factors])
    outer = (basis[:, :, None] * basis[:, None]).reshape(n_times, -1)
    return (factors @ outer).reshape(-1, width, width)
