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
from spatext.inference._objective import Objective, make_objective
from spatext.inference._space import ParameterSpace
from spatext.margins._base import Margins
from spatext.models import DependenceModel


@dataclass(frozen=True, eq=False)
class Problem:
    """The data, their fitted margins, and the objective made of them."""

    sites: Sites
    values: Values
    margins: Margins
    censoring: Censoring
    objective: Objective

    @property
    def design(self) -> Design:
        return self.objective.design

    def activity(self) -> Floats:
        """How extreme each time is, over all the stations."""
        sample = self.objective.sample
        scores = np.append(np.exp(-sample.x), 0.0)[sample.levels]
        present = np.maximum((sample.levels >= 0).sum(axis=0), 1)
        if sample.n_censored:
            scores = sample.levels >= sample.n_censored
        return scores.sum(axis=0) / present

    def sample_of(self, keep: Booleans) -> Sample:
        """The values at some of the times, with their margins estimated afresh."""
        return self.censoring.encode(self.margins._exponential(keep)[:, keep])

    def simulated(self, model: DependenceModel, rng: np.random.Generator) -> "Problem":
        """The same problem on records drawn from a model, margins estimated afresh."""
        z = model._simulate(self.sites, len(self.values.times), rng)
        values = replace(self.values, array=self.margins._imitate(z))
        margins = clone(self.margins)._fit(self.sites, values.array)
        sample = self.censoring.encode(margins._exponential())
        objective = make_objective(self.objective.space.copy(), self.design, sample)
        return Problem(self.sites, values, margins, self.censoring, objective)


def set_up(
    model: DependenceModel,
    fixed: Mapping[str, float],
    sites: Sites,
    values: Values,
    pairs: Pairs,
    margins: Margins,
    censoring: Censoring,
) -> Problem:
    """Join checked parts, refusing those that do not go together."""
    design = Design.spatial(sites, pairs, model._directed)
    space = ParameterSpace(model, fixed, design.length)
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
    objective = make_objective(space, design, censoring.encode(x))
    return Problem(sites, values, margins, censoring, objective)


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
