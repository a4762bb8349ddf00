"""All that defines one pairwise likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import clone

from spatext._kernels._sample import Sample
from spatext._typing import Booleans, Floats
from spatext.data import Lags, Pairs, Sites, Values
from spatext.inference._censoring import Censoring
from spatext.inference._design import Design
from spatext.inference._fit import Fit
from spatext.inference._joint import JointObjective, coefficients_of
from spatext.inference._objective import PairwiseObjective, make_objective
from spatext.inference._search import refit, search
from spatext.inference._space import ParameterSpace, check_fixed
from spatext.margins import GEVSurface
from spatext.margins._base import Margins
from spatext.models import DependenceModel
from spatext.models._compiled import CompiledModel


@dataclass(frozen=True, eq=False)
class Problem:
    """The data, their fitted margins, and the objective made of them."""

    sites: Sites
    values: Values
    margins: Margins
    censoring: Censoring
    objective: PairwiseObjective

    @property
    def design(self) -> Design:
        return self.objective.design

    @property
    def joint(self) -> bool:
        """Whether the margins' coefficients are among the parameters."""
        return bool(self.objective.space.coefficients)

    def activity(self) -> Floats:
        """How extreme each time is, over all the stations."""
        x = self.margins._exponential()
        scores = x < self.censoring.cut if self.censoring.threshold else np.exp(-x)
        return np.nansum(scores, axis=0) / np.maximum((~np.isnan(x)).sum(axis=0), 1)

    def sample_of(self, keep: Booleans) -> Sample:
        """The values at some of the times, with their margins estimated afresh."""
        return self.censoring.encode(self.margins._exponential(keep)[:, keep])

    def simulated(
        self, model: DependenceModel, rng: np.random.Generator
    ) -> "Problem | None":
        """The same problem on records drawn from a model, margins estimated afresh.

        It is None for the rare records whose margins cannot be fitted.
        """
        z = model._simulate(self.sites, len(self.values.times), rng)
        values = replace(self.values, array=self.margins._imitate(z))
        try:
            margins = clone(self.margins)._fit(self.sites, values.array)
        except ValueError:
            return None
        space = self.objective.space.copy()
        if isinstance(margins, GEVSurface) and self.joint:
            objective: PairwiseObjective = JointObjective(
                space, self.design, margins, values.array
            )
        else:
            sample = self.censoring.encode(margins._exponential())
            objective = make_objective(space, self.design, sample)
        return Problem(self.sites, values, margins, self.censoring, objective)

    def solve(self) -> tuple["Problem", Fit]:
        """The best fit, and the problem with its margins as that fit has them."""
        if not isinstance(self.margins, GEVSurface) or not self.joint:
            return self, search(self.objective)
        # The fit in two steps is close, and far cheaper to search from many starts.
        space = self.objective.space
        fixed = {k: v for k, v in space.fixed.items() if k not in space.coefficients}
        alone = ParameterSpace(space.given, fixed, space.length)
        sample = self.censoring.encode(self.margins._exponential())
        first = search(make_objective(alone, self.design, sample))
        fit = refit(self.objective, [first.values, *first.rivals])
        beta = [(space.fixed | fit.values)[name] for name in space.coefficients]
        return replace(
            self, margins=self.margins._with_coefficients(np.array(beta))
        ), fit


def set_up(
    model: DependenceModel,
    fixed: Mapping[str, float] | None,
    sites: Sites,
    values: Values,
    pairs: Pairs,
    margins: Margins,
    censoring: Censoring,
) -> Problem:
    """Join checked parts, refusing those that do not go together."""
    design = Design.spatial(sites, pairs, model._directed)
    surface = _joint_surface(margins, model, censoring)
    coefficients = coefficients_of(surface) if surface else {}
    fixed = check_fixed(model, fixed, "fixed", coefficients)
    space = ParameterSpace(model, fixed, design.length, coefficients)
    _check_density(space.model, sites, pairs, design.length)
    censoring.check_ties(values.array, sites)
    x = margins._exponential()
    censoring.check_exceedances(x, sites)
    present = ~np.isnan(x)
    if not (design.partners(present) * present).any():
        raise ValueError(
            "No pair of stations has a value at the same time, so there is nothing to "
            "fit. Check that the records overlap, or take more pairs."
        )
    if surface:
        objective: PairwiseObjective = JointObjective(
            space, design, surface, values.array
        )
    else:
        objective = make_objective(space, design, censoring.encode(x))
    return Problem(sites, values, margins, censoring, objective)


def _joint_surface(
    margins: Margins, model: DependenceModel, censoring: Censoring
) -> GEVSurface | None:
    if not (isinstance(margins, GEVSurface) and margins.joint):
        return None
    if censoring.threshold is not None or not isinstance(model, CompiledModel):
        raise ValueError(
            "GEVSurface(joint=True) is for block maxima with no threshold, and for "
            "models that are built from those of spatext.models. Use joint=False."
        )
    return margins


def _check_density(
    model: DependenceModel, sites: Sites, pairs: Pairs, length: float
) -> None:
    k = pairs.distance.argmin()
    if pairs.distance[k] <= 1e-9 * length and model._singular(Lags(np.zeros(1)))[0]:
        raise ValueError(
            f"Stations {sites.name(pairs.first[k])} and {sites.name(pairs.second[k])} "
            "are at one place, where the model lets their values be equal and has no "
            "density. Wrap each correlation or semivariogram in Nugget, or drop one "
            "of the stations."
        )
