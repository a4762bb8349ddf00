"""Wald, score and likelihood ratio tests of a pairwise likelihood."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg, special

from spatext.exceptions import InferenceWarning
from spatext.inference import (
    Fit,
    Optimum,
    beats,
    describe_reasons,
    is_finite,
    refit,
    search,
)
from spatext.methods.pairwise._uncertainty import Uncertainty
from spatext.utils import (
    Floats,
    TestResult,
    cached_property,
    check_choice,
    hotelling_pvalue,
    warn,
    weighted_pvalue,
)

_ADJUSTMENTS = (None, "rotnitzky-jewell", "chandler-bate", "pace")
#: Takes a fit with parameters held. If a climb from it beats the estimate, says so.
Challenge: TypeAlias = Callable[[Fit], str | None]


class Blocks(NamedTuple):
    """The tested parameters' blocks of H⁻¹ and of H⁻¹JH⁻¹, on the θ scale."""

    naive: Floats
    robust: Floats
    df: float

    @property
    def weights(self) -> Floats:
        """Those of the χ² variables in the likelihood ratio's law."""
        return linalg.eigvalsh(self.robust, self.naive)


def blocks_at(
    fit: Fit, uncertainty: Uncertainty, names: list[str], j_at: Fit | None = None
) -> Blocks | None:
    """The blocks at a fit, unless one of the parameters is in doubt there.

    J may be taken at another point of the same space.
    """
    if set(names) & set(fit.doubts):
        return None
    godambe = uncertainty.at(fit)
    if set(names) & set(godambe.sensitivity.reasons):
        return None
    if j_at is not None and fit.objective is j_at.objective:
        godambe = replace(uncertainty.at(j_at), sensitivity=godambe.sensitivity)
    space = fit.objective.space
    along = space.to_axes[[space.names.index(name) for name in names]]
    naive, robust = godambe.sensitivity.inverse, godambe.covariance
    return Blocks(along @ naive @ along.T, along @ robust @ along.T, godambe.df)


class Hypothesis:
    """That some parameters of a fit have given values."""

    def __init__(
        self,
        fit: Fit,
        uncertainty: Uncertainty,
        values: dict[str, float],
        challenge: Challenge,
    ) -> None:
        self.challenge = challenge
        self.fit, self.uncertainty, self.values = fit, uncertainty, values
        self.names = list(values)
        self.objective = uncertainty.problem.objective
        space = self.objective.space
        self.at = [space.names.index(name) for name in values]
        self.axes = [space.axes[index] for index in self.at]
        self.notes: list[str] = []
        for name in values:
            if {name: values[name]} in fit.model._edges():
                raise ValueError(
                    f"At {name} = {values[name]:g} a component's parameters vanish, "
                    f"so this test has no law. Use test_mixing({values[name]:g})."
                )

    def wald(self) -> TestResult:
        if (blocks := blocks_at(self.fit, self.uncertainty, self.names)) is None:
            return self._unavailable("Wald")
        statistic = _quadratic(self._difference(natural=True), blocks.robust)
        return self._chi_squared("Wald", statistic, blocks)

    def z(self) -> TestResult:
        if (blocks := blocks_at(self.fit, self.uncertainty, self.names)) is None:
            return self._unavailable("Z")
        statistic = self._difference(natural=True)[0] / np.sqrt(blocks.robust[0, 0])
        pvalue = 2 * special.stdtr(blocks.df, -abs(statistic))
        return self._result("Z", statistic, pvalue)

    def score(self) -> TestResult:
        if (blocks := self._blocks(under_null=True)) is None:
            return self._unavailable("score")
        step = blocks.naive @ self._null_gradient()
        return self._chi_squared("score", _quadratic(step, blocks.robust), blocks)

    def likelihood_ratio(self, adjustment: str | None) -> TestResult:
        if isinstance(adjustment, str):
            adjustment = adjustment.lower().replace("_", "-").replace("–", "-")
        check_choice(adjustment, "adjustment", _ADJUSTMENTS)
        method = f"likelihood ratio ({adjustment or 'weighted chi-squared'})"
        if (blocks := self._blocks(under_null=adjustment == "pace")) is None:
            return self._unavailable(method)
        ratio, q = self._ratio(), len(self.names)
        if adjustment is None:
            pvalue = weighted_pvalue(ratio, blocks.weights, blocks.df)
            return self._result(method, ratio, pvalue)
        if adjustment == "rotnitzky-jewell":
            statistic = ratio / blocks.weights.mean()
            pvalue = weighted_pvalue(statistic, np.ones(q), blocks.df)
            return self._result(method, statistic, pvalue)
        # Both scale by the ratio of the two curvatures along one direction.
        if adjustment == "pace":
            direction = blocks.naive @ self._null_gradient()
        else:
            direction = self._difference(natural=False)
        if naive := _quadratic(direction, blocks.naive):
            ratio *= _quadratic(direction, blocks.robust) / naive
        return self._chi_squared(method, ratio, blocks)

    @cached_property
    def null(self) -> Fit:
        """The best fit under the hypothesis, as a point of the whole space."""
        starts = [self.fit.values, *self.fit.rivals]
        held = self.objective.holding(self.values)
        best = refit(held, starts)
        # A mixture's optima trade places as a parameter moves. A poor one here would
        # reject a true value.
        if self.fit.model._edges() and not held.space.coefficients:
            other = search(held)
            if not other.optimum.problem and beats(other, best):
                best = other
        return within(self.uncertainty, best)

    @cached_property
    def _overturned(self) -> str | None:
        """Why the estimate is none, if the null has led to a higher optimum."""
        return self.challenge(self.null)

    def _blocks(self, under_null: bool) -> Blocks | None:
        """H at the estimate, where it is best behaved, and J there or under the null.

        If the estimate is on a bound, the fit under the hypothesis serves for both.
        """
        if self.null.optimum.problem or self._overturned:
            return None
        j_at = self.null if under_null else None
        blocks = blocks_at(self.fit, self.uncertainty, self.names, j_at)
        return blocks or blocks_at(self.null, self.uncertainty, self.names)

    def _null_gradient(self) -> Floats:
        """Along the tested parameters' axes, as Lagrange's multipliers."""
        along = self.objective.space.to_axes[self.at]
        multipliers = np.linalg.lstsq(along.T, self.null.optimum.sums.gradient)[0]
        return np.asarray(multipliers, dtype=float)

    def _ratio(self) -> float:
        return max(2 * (self.fit.optimum.value - self.null.optimum.value), 0.0)

    def _difference(self, natural: bool) -> Floats:
        """Estimates less values, in units of θ; `natural` maps them linearly."""
        differences = []
        for name, axis in zip(self.names, self.axes, strict=True):
            estimate = self.fit.values[name]
            value = axis.nearest(self.values[name], estimate)
            theta = axis.theta(estimate)
            differences.append(
                (estimate - value) / axis.slope(theta)
                if natural
                else theta - axis.theta(value)
            )
        return np.array(differences)

    def _chi_squared(self, method: str, statistic: float, blocks: Blocks) -> TestResult:
        pvalue = hotelling_pvalue(statistic, len(self.names), blocks.df)
        return self._result(method, statistic, pvalue)

    def _unavailable(self, method: str) -> TestResult:
        if "null" in vars(self) and (problem := self.null.optimum.problem):
            why = [f"The search under the hypothesis failed: {problem}."]
        elif "null" in vars(self) and self._overturned:
            why = [self._overturned]
        else:
            reasons = self.uncertainty.at(self.fit).sensitivity.reasons
            why = describe_reasons({n: reasons[n] for n in self.names if n in reasons})
        self.notes.append(" ".join(["There is no p-value.", *why]))
        return self._result(method, np.nan, np.nan)

    def _result(self, method: str, statistic: float, pvalue: float) -> TestResult:
        for axis, (name, value) in zip(self.axes, self.values.items(), strict=True):
            if not axis.spec.periodic and value in (axis.spec.lower, axis.spec.upper):
                self.notes.append(
                    f"{name} = {value:g} ends its range, so the p-value is too large."
                )
        for note in self.notes:
            warn(note, InferenceWarning)
        text = ", ".join(f"{name} = {value:g}" for name, value in self.values.items())
        return TestResult(
            float(statistic), float(pvalue), text, method, tuple(self.notes)
        )


def within(uncertainty: Uncertainty, restricted: Fit) -> Fit:
    """A fit with some parameters held, as a point of the problem's whole space."""
    objective = uncertainty.problem.objective
    space = objective.space
    values = restricted.values | restricted.objective.space.fixed
    theta = space.locate(values, space.default_starts()[0])
    sums = objective(theta)
    problem = restricted.optimum.problem
    if not is_finite(sums):
        problem = "the likelihood is not finite there"
    return Fit(objective, Optimum(theta, sums, problem), space.values(theta))


def _quadratic(vector: Floats, covariance: Floats) -> float:
    return float(vector @ np.linalg.solve(covariance, vector))
