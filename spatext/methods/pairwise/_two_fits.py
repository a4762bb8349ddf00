"""Tests that two fits share a parameter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from spatext.exceptions import InferenceWarning
from spatext.inference import Fit, refit
from spatext.methods.pairwise._hypothesis import Challenge, Hypothesis
from spatext.methods.pairwise._uncertainty import Uncertainty
from spatext.utils import TestResult, warn


class Side(NamedTuple):
    fit: Fit
    uncertainty: Uncertainty
    challenge: Challenge


def shared_value_test(name: str, sides: Sequence[Side], method: str) -> TestResult:
    hypothesis = f"the two fits share {name}"
    label = "Z" if method == "z" else "likelihood ratio"

    def unavailable(why: str) -> TestResult:
        warn(note := f"There is no p-value. {why}", InferenceWarning)
        return TestResult(np.nan, np.nan, hypothesis, label, (note,))

    nulls = _best_with_one_value(name, sides) if method == "lr" else [None, None]
    influences, naive, df = [], 0.0, np.inf
    for (fit, uncertainty, challenge), null in zip(sides, nulls, strict=True):
        if null and (problem := null.optimum.problem or challenge(null)):
            return unavailable(f"A search under the hypothesis failed: {problem}")
        if null and name in uncertainty.at(fit).sensitivity.reasons:
            fit = null
        godambe = uncertainty.at(fit)
        if reason := godambe.sensitivity.reasons.get(name):
            return unavailable(f"In one fit, {name} is {reason}.")
        index = fit.objective.space.names.index(name)
        slope = fit.objective.space.slopes(fit.optimum.theta)[index]
        influences.append(slope * godambe.influence[index])
        naive += slope**2 * godambe.sensitivity.inverse[index, index]
        df = min(df, godambe.df)

    one, other = sides
    if paired := one.uncertainty.shares_pieces_with(other.uncertainty):
        error = np.linalg.norm(influences[0] - influences[1])
    else:
        error = np.linalg.norm(np.concatenate(influences))
    difference = one.fit.values[name] - other.fit.values[name]
    if method == "lr":
        pairs = zip(sides, nulls, strict=True)
        loss = sum(s.fit.optimum.value - n.optimum.value for s, n in pairs if n)
        difference = np.sqrt(max(2 * loss, 0) * naive) * bool(difference)
    z = float(difference / error) if difference else 0.0
    label += ", paired by time" if paired else ", for independent samples"
    pvalue = float(2 * special.stdtr(df, -abs(z)))
    return TestResult(z if method == "z" else z * z, pvalue, hypothesis, label)


def _best_with_one_value(name: str, sides: Sequence[Side]) -> Sequence[Fit | None]:
    """The common value lies between the two estimates."""

    def loss(value: float) -> float:
        held = (
            refit(u.problem.objective.holding({name: value}), [fit.values, *fit.rivals])
            for fit, u, _ in sides
        )
        return -sum(fit.optimum.value for fit in held)

    ends = np.clip(sorted(side.fit.values[name] for side in sides), 0.02, 0.98)
    found = optimize.minimize_scalar(loss, bounds=ends, options={"xatol": 0.002})
    return [Hypothesis(fit, u, {name: float(found.x)}, c).null for fit, u, c in sides]
