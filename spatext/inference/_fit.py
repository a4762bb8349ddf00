"""A maximised objective, and what is in doubt about it."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from spatext.inference._godambe import (
    Godambe,
    Sensitivity,
    invert_sensitivity,
    observed_hessian,
)
from spatext.inference._newton import Optimum, influence
from spatext.inference._objective import Objective
from spatext.inference._space import ON_BOUND
from spatext.models import DependenceModel
from spatext.utils import Floats, cached_property

# This close to an edge, a component is too faint for its parameters to be estimated.
_NEAR_EDGE = 0.01

AnyObjective = TypeVar("AnyObjective", bound=Objective)


@dataclass(frozen=True, eq=False)
class Fit(Generic[AnyObjective]):
    """The end of a search.

    `objective` is the one searched, or else the edge of it on which the optimum
    lies; `values` has every free parameter of the one searched, and `rivals` have
    them at its other optima.
    """

    objective: AnyObjective
    optimum: Optimum
    values: dict[str, float]
    rivals: tuple[dict[str, float], ...] = ()
    #: The fits on the model's edges, if the search made them.
    edges: tuple["Fit[AnyObjective]", ...] = ()
    #: H and J here, by `cov_type`, once they have been asked for.
    godambe: dict[str, Godambe] = field(default_factory=dict, init=False)

    @cached_property
    def model(self) -> DependenceModel:
        return self.objective.space.model_with(self.values)

    @property
    def n_shared(self) -> int:
        """How many parameters belong to no one station or spline."""
        return len(self.values) - self.objective.space.coefficients.n_local

    @cached_property
    def doubts(self) -> dict[str, str]:
        """Why some parameters are no ordinary interior estimates."""
        space, doubts = self.objective.space, {}
        theta = self.optimum.theta
        for i, (name, axis) in enumerate(zip(space.names, space.axes, strict=True)):
            below, above = theta[i] - space.lower[i], space.upper[i] - theta[i]
            if min(below, above) < ON_BOUND:
                doubts[name] = axis.describe_end(upper=above < below)
        if space.mixes and not self.optimum.problem:
            why = "not identified: it has no effect at these stations' distances"
            for name in np.array(space.names)[~influence(self.optimum.sums)].tolist():
                doubts.setdefault(name, why)
        for edge in self.model._edges():
            ((name, end),) = edge.items()
            if name in self.values and abs(self.values[name] - end) <= _NEAR_EDGE:
                doubts[name] = (
                    f"at or near its bound {end:g}, which test_mixing({end:g}) tests"
                )
                inactive = self.model._inactive(_NEAR_EDGE)
                vanished = [k for k in self.values if inactive >= {*space.moved_by(k)}]
                why = f"not identified: its component vanishes at {name} = {end:g}"
                doubts |= dict.fromkeys(sorted(vanished), why)
        return doubts

    @cached_property
    def sensitivity(self) -> Sensitivity:
        names = self.objective.space.names
        moving = np.array([name not in self.doubts for name in names], dtype=bool)
        return self.invert(observed_hessian(self.objective, self.optimum, moving))

    def invert(self, hessian: Floats) -> Sensitivity:
        """Invert an estimate of H at this fit."""
        names = self.objective.space.names
        scale = self.objective.weight
        return invert_sensitivity(np.nan_to_num(hessian), names, self.doubts, scale)

    @cached_property
    def by_time(self) -> Floats:
        """Each time's value and gradient, in a column."""
        by_time = self.objective(self.optimum.theta, by_time=True).by_time
        assert by_time is not None
        return by_time
