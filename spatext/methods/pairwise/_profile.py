"""Adjusted profile likelihoods."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from scipy.interpolate import PchipInterpolator

from spatext.exceptions import InferenceWarning
from spatext.inference import Axis, Fit, check_fixed, refit
from spatext.methods.pairwise._hypothesis import Blocks, Challenge, blocks_at, within
from spatext.methods.pairwise._uncertainty import Uncertainty
from spatext.utils import check_alpha, warn

_MOST_STEPS = 15


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood along one parameter, with the others at their best.

    Attributes
    ----------
    name : str
        The parameter.
    estimate : float
        Its estimate.
    table : DataFrame
        By the parameter's value: `llf`; `statistic`, which is twice the fall from
        the maximum, scaled to follow a χ² law with one degree; and its `pvalue`.
    """

    name: str
    estimate: float
    table: pd.DataFrame
    _axis: Axis = field(repr=False)
    _df: float = field(repr=False)

    def _critical_value(self, alpha: float) -> float:
        """The statistic above which a value is rejected at level `alpha`."""
        check_alpha(alpha)
        return float(special.stdtrit(self._df, 1 - alpha / 2) ** 2)

    def conf_int(self, alpha: float = 0.05) -> pd.Series:
        """Return the least and the greatest value that the data do not reject."""
        limit = np.sqrt(self._critical_value(alpha))
        if (table := self.table.dropna()).empty:
            warn(
                f"The profile of {self.name} has no statistics, so its limits are NaN. "
                "See the fit's summary().",
                InferenceWarning,
            )
            return pd.Series(np.nan, ["lower", "upper"], name=self.name)
        theta = np.array([self._axis.theta(value) for value in table.index])
        # The signed root of the statistic is nearly a straight line.
        root = np.sqrt(table.statistic.to_numpy()) * np.sign(
            theta - self._axis.theta(self.estimate)
        )
        fine = np.linspace(theta[0], theta[-1], 4001)
        inside = fine[np.abs(PchipInterpolator(theta, root)(fine)) <= limit]
        ends = {
            "lower": self._axis.value(inside[0]),
            "upper": self._axis.value(inside[-1]),
        }
        axis = self._axis
        for side, at, searched, bound in [
            ("lower", 0, axis.least, axis.spec.lower),
            ("upper", -1, axis.most, axis.spec.upper),
        ]:
            if abs(root[at]) > limit:
                continue
            reached = min(table.index[at], axis.most)
            if np.isclose(reached, searched, rtol=1e-6, atol=2e-4 * axis.unit):
                ends[side] = bound
            else:
                ends[side] = np.nan
                warn(
                    f"The profile of {self.name} rejects no value as far as "
                    f"{table.index[at]:g}, so its {side} limit lies beyond and is NaN.",
                    InferenceWarning,
                )
        return pd.Series(ends, name=self.name, dtype=float)


def profile(
    fit: Fit,
    uncertainty: Uncertainty,
    name: str,
    values: ArrayLike | None,
    challenge: Challenge,
) -> Profile:
    """Follow the optimum outwards from the estimate, on either side."""
    objective, estimate = uncertainty.problem.objective, fit.values[name]
    axis = objective.space.axes[objective.space.names.index(name)]
    blocks = _blocks_near(fit, uncertainty, name, axis)
    scale, df = blocks.weights[0], blocks.df
    far = special.stdtrit(df, 0.9995) ** 2
    if values is None:
        # Steps of most of a standard error, growing in case the profile is flat.
        first = min(0.7 * np.sqrt(blocks.robust[0, 0]), 0.4)
        steps = first * np.cumsum(1.15 ** np.arange(_MOST_STEPS))
        grid = [axis.value(axis.theta(estimate) + s) for s in (*steps, *-steps)]
        grid = np.clip(grid, axis.least, axis.most).tolist()
        grid = [value for value in grid if axis.theta(value) != axis.theta(estimate)]
    else:
        grid = np.ravel(values).tolist()
        for value in grid:
            check_fixed(
                fit.model, {name: value}, "values", objective.space.coefficients
            )

    heights = {estimate: fit.optimum.value}
    rises: list[Fit] = []
    below = sorted({value for value in grid if value < estimate}, reverse=True)
    for side in (below, sorted({value for value in grid if value > estimate})):
        last = fit
        for value in side:
            # With the value that was held, so that an intercept can follow its slope.
            before, held = last, last.objective.space.fixed
            starts = [held | each for each in (last.values, *last.rivals)]
            last = refit(objective.holding({name: value}), starts)
            if not last.optimum.problem and last.optimum.value > before.optimum.value:
                rises.append(last)
            heights[value] = np.nan if last.optimum.problem else last.optimum.value
            if (
                values is None
                and 2 * (fit.optimum.value - heights[value]) > far * scale
            ):
                break

    height = pd.Series(heights).sort_index().rename_axis(name)
    statistic = np.maximum(2 * (fit.optimum.value - height) / scale, 0)
    # Where the profile rises again, it is on the slope of another optimum.
    if rises and (overturned := challenge(max(rises, key=lambda f: f.optimum.value))):
        warn(f"The profile has no statistics. {overturned}", InferenceWarning)
        statistic *= np.nan
    table = {
        "llf": height + fit.objective.constant,
        "statistic": statistic,
        "pvalue": 2 * special.stdtr(df, -np.sqrt(statistic)),
    }
    return Profile(name, estimate, pd.DataFrame(table), axis, df)


def _blocks_near(fit: Fit, uncertainty: Uncertainty, name: str, axis: Axis) -> Blocks:
    """At the estimate or, if that lies on a bound, a little inside it."""
    if blocks := blocks_at(fit, uncertainty, [name]):
        return blocks
    objective, theta = uncertainty.problem.objective, axis.theta(fit.values[name])
    if name in fit.doubts and name not in fit.model._inactive(0.01):
        for step in (0.2, -0.2, 0.6, -0.6):
            if axis.least < (value := axis.value(theta + step)) < axis.most:
                near = refit(
                    objective.holding({name: value}), [fit.values, *fit.rivals]
                )
                if blocks := blocks_at(within(uncertainty, near), uncertainty, [name]):
                    return blocks
    reason = uncertainty.at(fit).sensitivity.reasons[name]
    raise ValueError(f"The profile of {name} cannot be calibrated: it is {reason}.")
