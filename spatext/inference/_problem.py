"""All that defines one pairwise likelihood."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.base import clone

from spatext._kernels import Sample
from spatext._typing import Booleans, Floats
from spatext.data import Sites, Values
from spatext.inference._censoring import Censoring
from spatext.inference._design import Design
from spatext.inference._fit import Fit
from spatext.inference._joint import JointObjective
from spatext.inference._objective import PairwiseObjective, make_objective
from spatext.inference._search import feels_all, refit, search
from spatext.inference._singular_lags import refuse_spike
from spatext.inference._space import ParameterSpace
from spatext.inference._stages import search_jointly
from spatext.inference._two_steps import search_in_two_steps
from spatext.margins import GEVSurface
from spatext.margins._base import Margins
from spatext.models import DependenceModel


@dataclass(frozen=True, eq=False)
class Problem:
    """The data, their fitted margins, and the objective made of them."""

    sites: Sites
    values: Values
    margins: Margins
    censoring: Censoring
    objective: PairwiseObjective
    scheme: str = "joint"

    @property
    def design(self) -> Design:
        return self.objective.design

    @property
    def joint(self) -> bool:
        """Whether the margins' coefficients are among the parameters."""
        return bool(self.objective.space.coefficients)

    def activity(self) -> Floats:
        """How extreme each time is, over all the stations."""
        return self.censoring.activity(self.margins)

    def sample_of(self, keep: Booleans) -> Sample:
        """The values at some of the times, with their margins estimated afresh."""
        x = self.margins._exponential(keep)
        if self.design.columns is None:
            return self.censoring.encode(x[:, keep])
        return self.censoring.encode(self.design.lay(np.where(keep, x, np.nan)))

    def by_time(self, fit: Fit) -> Floats:
        """The value and gradient of the terms that begin at each time, in a column."""
        columns = self.design.columns
        return fit.by_time if columns is None else fit.by_time[:, columns]

    def gathered(self) -> "Problem":
        """The same problem with all its values here, as simulation needs."""
        return self

    def simulated(
        self, model: DependenceModel, rng: np.random.Generator
    ) -> "Problem | None":
        """The same problem on records drawn from a model, margins estimated afresh.

        It is None for the rare records whose margins cannot be fitted.
        """
        design = self.design
        if (columns := design.columns) is None:
            z = model._simulate(self.sites, len(self.values.times), rng)
        else:
            z = model._simulate(self.sites, columns.max() + 1, rng)[:, columns]
        values = Values(self.margins._imitate(z), self.values.times)
        try:
            margins = clone(self.margins)._fit(self.sites, values.array)
        except ValueError:
            return None
        space = self.objective.space.copy()
        if isinstance(margins, GEVSurface) and self.joint:
            objective: PairwiseObjective = JointObjective(
                space, design, margins, design.lay(values.array)
            )
        else:
            sample = self.censoring.encode(design.lay(margins._exponential()))
            objective = make_objective(space, design, sample)
        return replace(self, values=values, margins=margins, objective=objective)

    def solve(self, earlier: Fit | None = None) -> tuple["Problem", Fit]:
        """The best fit, and the problem with its margins as that fit has them.

        The optima of an `earlier` fit take the place of a search, if they serve.
        """
        if not isinstance(self.margins, GEVSurface) or not self.joint:
            return self, self._resume(earlier) or self._search(self.objective)
        # The fit in two steps is close, and far cheaper to search from many starts.
        space = self.objective.space
        fixed = {k: v for k, v in space.fixed.items() if k not in space.coefficients}
        alone = ParameterSpace(space.given, fixed, space.length)
        sample = self.censoring.encode(self.design.lay(self.margins._exponential()))
        first = self._search(make_objective(alone, self.design, sample))
        fit = refit(self.objective, [first.values, *first.rivals])
        beta = [(space.fixed | fit.values)[name] for name in space.coefficients]
        return replace(
            self, margins=self.margins._with_coefficients(np.array(beta))
        ), fit

    def _resume(self, earlier: Fit | None) -> Fit | None:
        names = set(self.objective.space.names)
        if earlier is None or self.scheme == "separate" or set(earlier.values) != names:
            return None
        fit = refit(self.objective, [earlier.values, *earlier.rivals])
        if fit.model._space_time:
            fit = refuse_spike(fit, self.design)
        # A flat likelihood has a zero gradient too, but its start is no estimate.
        sound = feels_all(fit) and not (fit.optimum.problem or fit.doubts)
        return fit if sound else None

    def _search(self, objective: PairwiseObjective) -> Fit:
        if not (later := np.not_equal(self.design.lags.time, 0)).any():
            return search(objective)
        if self.scheme == "separate":
            return refuse_spike(search_in_two_steps(objective), self.design)
        return refuse_spike(search_jointly(objective, ~later, later), self.design)


def check_overlap(overlaps: bool) -> None:
    if not overlaps:
        raise ValueError(
            "No pair of stations has a value at the same time, so there is nothing to "
            "fit. Check that the records overlap, or take more pairs."
        )
