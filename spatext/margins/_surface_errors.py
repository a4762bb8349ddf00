"""The covariance of a surface's coefficients, and the tests that rest on it."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from spatext.margins._surface_likelihood import SurfaceLikelihood
from spatext.margins.regression import Arrow, Design, Solution
from spatext.utils import (
    Floats,
    Integers,
    TestResult,
    hotelling_pvalue,
    listing,
)


class SurfaceErrors(NamedTuple):
    """The coefficients' covariance root @ root.T, with `df` degrees of freedom."""

    root: Floats
    #: The root of a second estimate, which is a floor for every error.
    expected: Floats
    df: float
    note: str = ""

    @classmethod
    def unknown(cls, n_coefficients: int, note: str) -> Self:
        root = np.full((n_coefficients, 1), np.nan)
        return cls(root, root, 1.0, note)

    def of(self, function: Callable[[Floats], Floats]) -> Floats:
        """The standard error of a linear function of the coefficients."""
        # A record with no widespread event has both a low shape and a small sandwich.
        first, second = (
            sum(function(column) ** 2 for column in root.T)
            for root in (self.root, self.expected)
        )
        return np.sqrt(np.maximum(first, second))

    def covariance(self, function: Callable[[Floats], Floats], at: Floats) -> Floats:
        """That of a smooth function of the coefficients, along its last axis.

        It has the errors of `of`, and the correlation of the two estimates' sum.
        """
        value, step = function(at), 1e-6
        first, second = (
            np.stack([function(at + step * c) - value for c in root.T], axis=-1) / step
            for root in (self.root, self.expected)
        )
        one, other = np.vecdot(first, first), np.vecdot(second, second)
        share = np.maximum(one, other) / np.maximum(one + other, 1e-300)
        root = np.concatenate([first, second], axis=-1) * np.sqrt(share)[..., None]
        return root @ root.mT


class Sandwich:
    """H⁻¹JH⁻¹ at a maximum, where J sums all the scores of each group of times."""

    def __init__(
        self,
        likelihood: SurfaceLikelihood,
        y: Floats,
        solution: Solution,
        groups: Integers,
    ) -> None:
        self._likelihood, self._y, self._solution = likelihood, y, solution
        self._weights, local, self._arrow = likelihood.expand(y, solution)
        self._scores = likelihood.scores(y, self._weights, groups)
        self._ridge = likelihood.design.ridge(solution.penalties)
        counts = np.bincount(groups, (~np.isnan(y)).sum(axis=0))
        self.df = np.count_nonzero(counts) - 1.0
        if self._ridge.any():
            self._scores -= local.gradient[..., None] * counts / counts.sum()

    def n_parameters(self) -> float:
        """tr(JH⁻¹), their effective number."""
        arrow, scores = self._arrow, self._scores
        own = np.sum(arrow.alone(scores) * scores[:, arrow.design.own])
        totals = arrow.gather(arrow.profile(scores))
        return float(own + np.sum(totals * (arrow.inverse @ totals)))

    def errors(self, x: Floats) -> SurfaceErrors:
        """With the floor that the fitted laws imply, given the scores x."""
        arrow, scores = self._arrow, self._scores
        alone = arrow.alone(scores)
        root = self._root(arrow, arrow.gather(arrow.profile(scores)), alone)
        expected = self._root(
            *self._likelihood.expected_root(self._y, self._weights, self._ridge, x)
        )
        if alone.size:
            held = np.zeros((len(self._ridge), alone.shape[2]))
            expected = np.hstack([expected, self._changes(alone, held)])
        return SurfaceErrors(_compact(root), _compact(expected), self.df)

    def _root(
        self, arrow: Arrow, totals: Floats, alone: Floats | None = None
    ) -> Floats:
        # What a penalty smooths away counts as error too (Wahba 1983).
        prior = np.diag(np.sqrt(self._ridge))[:, self._ridge > 0]
        shared = arrow.inverse @ np.hstack([totals, prior])
        own = arrow.induced(shared)
        if alone is not None:
            own[..., : alone.shape[2]] += alone
        return self._changes(own, shared)

    def _changes(self, own: Floats, shared: Floats) -> Floats:
        return self._likelihood.changes(self._solution.coefficients, own, shared)


def _compact(root: Floats) -> Floats:
    return np.linalg.qr(root.T).R.T if root.shape[1] > len(root) else root


def wald_test(
    hypothesis: Any, design: Design, coefficients: Floats, errors: SurfaceErrors
) -> TestResult:
    """Test values of coefficients, or that whole terms vanish."""
    values = _tested(hypothesis, design)
    rows = np.array([design.names.index(name) for name in values])
    if np.isin(rows, design.shared_at[design.penalised >= 0]).any():
        raise ValueError(
            "A penalised spline has no Wald test. Compare clic_ with and without it, "
            "or cross-validate with margin_scorer()."
        )
    if len(rows) >= errors.df > 1:
        raise ValueError(
            f"{errors.df + 1:.0f} independent times are too few to test {len(rows)} "
            "coefficients together. Compare clic_ with and without them."
        )
    text = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    if errors.note:
        note = f"There is no p-value: {errors.note}."
        return TestResult(np.nan, np.nan, text, "Wald", (note,))
    difference = coefficients[rows] - np.array(list(values.values()))
    roots = errors.root[rows], errors.expected[rows]
    if not (sizes := np.linalg.norm(roots[0], axis=1, keepdims=True)).all():
        raise ValueError(f"A coefficient of {listing(values)} was held, not estimated.")
    # By the larger of the two covariances.
    statistic = min(
        float(np.sum(np.linalg.lstsq(root / sizes, difference / sizes[:, 0])[0] ** 2))
        for root in roots
    )
    pvalue = hotelling_pvalue(statistic, len(rows), errors.df)
    return TestResult(statistic, pvalue, text, "Wald")


def _tested(hypothesis: Any, design: Design) -> dict[str, float]:
    if not isinstance(hypothesis, Mapping):
        is_many = np.iterable(hypothesis) and not isinstance(hypothesis, str)
        hypothesis = dict.fromkeys(hypothesis if is_many else [hypothesis], 0.0)
    values: dict[str, float] = {}
    for term, value in hypothesis.items():
        names = [name for name in design.names if term in (name, term_of(name))]
        if not names:
            terms = dict.fromkeys(map(term_of, design.names))
            raise ValueError(
                f"{term!r} is no coefficient or term of these margins. Their terms are "
                f"{', '.join(terms)}."
            )
        if not (isinstance(value, Real) and np.isfinite(float(value))):
            raise ValueError(f"{term} needs a finite number to test; got {value!r}.")
        values |= dict.fromkeys(names, float(value))
    if not values:
        raise ValueError("Name at least one coefficient or term to test.")
    return values


def term_of(name: str) -> str:
    """A coefficient's name without its level, wave or station."""
    parts = name.split("[")
    return parts[0] + "".join(part.rpartition("]")[2] for part in parts[1:])
