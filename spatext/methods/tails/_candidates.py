"""The models that speak for dependence that lasts or fades, fitted to the table."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatext import models as m
from spatext.inference import Fit, SquaresObjective, climb
from spatext.methods.tails._estimator import TailSummary
from spatext.utils import Floats

# Along a flat ridge, a parameter is taken to be known to within this much of θ.
_WIDEST = 1.5


class Candidate(NamedTuple):
    """A model, held by the range of one parameter to one side of the question."""

    model: m.DependenceModel
    lasts: bool
    parameter: str | None = None
    ends: tuple[float, float] = (0.0, 0.0)


def candidates() -> dict[str, Candidate]:
    shift, inverted = m.HuserWadsworth, m.Inverted()
    storms, fronts = (m.BrownResnick(m.Power(smoothness=1.0)) for _ in range(2))
    simple = m.MaxMixture(storms, m.Inverted(fronts))
    return {
        "Brown-Resnick": Candidate(m.BrownResnick(), True),
        "extremal-t": Candidate(m.ExtremalT(), True),
        "Student copula": Candidate(m.StudentCopula(), True, "df", (0.5, 6.0)),
        "max-mixture": Candidate(m.MaxMixture(), True, "a", (0.5, 0.99)),
        "simple max-mixture": Candidate(simple, True, "a", (0.5, 0.99)),
        "Huser-Wadsworth, lasting": Candidate(shift(), True, "delta", (0.55, 0.95)),
        "inverted Brown-Resnick": Candidate(inverted, False),
        "Gaussian copula": Candidate(m.GaussianCopula(), False),
        "inverted, with noise": Candidate(
            m.Inverted(m.BrownResnick(m.Nugget(m.Power()))), False
        ),
        "Huser-Wadsworth, fading": Candidate(shift(), False, "delta", (0.1, 0.5)),
        "scale mixture": Candidate(
            m.ScaleMixture(gamma=1.0), False, "beta", (2.0, 20.0)
        ),
    }


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate's fit."""

    fit: Fit[SquaresObjective]
    lasts: bool

    @classmethod
    def of(cls, candidate: Candidate, summary: TailSummary) -> "Trial":
        fixed = {k: v for k, v in candidate.model.parameters.items() if v is not None}
        objective = summary.objective(candidate.model, fixed)
        # A hundredth of a unit of misfit changes no answer.
        space, objective.weight = objective.space, 100.0
        if candidate.parameter:
            index = space.names.index(candidate.parameter)
            ends = map(space.axes[index].theta, candidate.ends)
            space.lower[index], space.upper[index] = ends
        first = space.default_starts()[0]
        starts = [
            space.stretch(first, dict.fromkeys(space.names, factor))
            for factor in (0.1, 0.3, 1, 3, 10)
        ]

        def misfit(theta: Floats) -> float:
            space.assign(theta)
            return summary.ssr(summary.expected(space.model, summary.lags))

        start = starts[np.nanargmin([misfit(each) for each in starts])]
        optimum = climb(objective, start)
        fit = Fit(objective, optimum, space.values(optimum.theta))
        return cls(fit, candidate.lasts)

    @property
    def misfit(self) -> float:
        return -2 * self.fit.optimum.value

    def angles(self, h: Floats, u: Floats) -> tuple[Floats, Floats]:
        """arcsin √χ(u), with its error by the delta method."""
        space, (theta, sums, _) = self.fit.objective.space, self.fit.optimum

        def at(theta: Floats) -> Floats:
            model = space.model_with(space.values(theta))
            return np.arcsin(np.sqrt(model.conditional_exceedance(h, u)))

        steps = np.where(theta + 1e-3 < space.upper, 1e-3, -1e-3)
        angles = at(theta)
        slopes = (
            np.stack([at(theta + row) - angles for row in np.diag(steps)], -1) / steps
        )
        covariance = np.linalg.inv(sums.information + np.eye(len(theta)) / _WIDEST**2)
        return angles, np.sqrt(np.sum(slopes @ covariance * slopes, -1))
