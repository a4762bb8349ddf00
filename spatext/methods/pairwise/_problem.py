"""All that defines one pairwise likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from spatext._kernels import Sample, Sums
from spatext.core import Sites, Values
from spatext.inference import (
    Censoring,
    Design,
    Fit,
    PairwiseObjective,
    ParameterSpace,
    decoupling,
    feels_all,
    is_temporal,
    make_objective,
    refit,
    refuse_spike,
    search,
    search_jointly,
    search_separately,
)
from spatext.margins import Margins
from spatext.methods.pairwise._joint import JointObjective
from spatext.models import DependenceModel
from spatext.utils import Booleans, Floats, Integers, cached_property


class TwoStepObjective(PairwiseObjective):
    """The whole likelihood, with a gradient that vanishes where both steps end.

    Standard errors then follow as for any other fit.
    """

    def __init__(self, whole: PairwiseObjective, theta: Floats) -> None:
        super().__init__(whole.space, whole.design, whole.sample)
        self._whole = whole
        same_time = np.equal(whole.design.lags.time, 0)
        self._steps = whole.at_lags(same_time), whole.at_lags(~same_time)
        self._temporal = is_temporal(whole.space)
        self._mixing = np.eye(len(theta))
        self._mixing = decoupling(self(theta).information, self._temporal)

    @cached_property
    def constant(self) -> float:
        return self._whole.constant

    def prepare(self, theta: Floats) -> list[Any]:
        return [step.prepare(theta) for step in self._steps]

    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        first, second = (
            step.evaluate(own, sample, **wanted)
            for step, own in zip(self._steps, prepared, strict=True)
        )
        temporal, mixing = self._temporal, self._mixing
        by_time = None
        if first.by_time is not None and second.by_time is not None:
            by_time = first.by_time + np.append(1, temporal)[:, None] * second.by_time
            by_time[1:] = mixing @ by_time[1:]
        return Sums(
            first.value + second.value,
            mixing @ (first.gradient + temporal * second.gradient),
            mixing @ (first.information + temporal[:, None] * second.information),
            by_time,
        )

    def holding(self, values: Mapping[str, float]) -> Self:
        raise NotImplementedError("A fit in two steps maximises no one likelihood.")


def search_in_two_steps(objective: PairwiseObjective) -> Fit:
    """Maximise over the pairs at one time, and then over those at different times."""
    same_time = np.equal(objective.design.lags.time, 0)
    fit = search_separately(objective, same_time, ~same_time)
    theta = fit.optimum.theta
    equations = TwoStepObjective(fit.objective, theta)
    optimum = fit.optimum._replace(sums=equations(theta))
    return replace(fit, objective=equations, optimum=optimum)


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
        return self.censoring.encode(self.design.on_clock(np.where(keep, x, np.nan)))

    def by_time(self, fit: Fit) -> Floats:
        """The value and gradient of the terms that begin at each time, in a column."""
        columns = self.design.columns
        return fit.by_time if columns is None else fit.by_time[:, columns]

    def difference(self, other: "Problem") -> str | None:
        """What makes another likelihood one of different data, if anything."""
        if str(self.censoring) != str(other.censoring):
            return f"thresholds or censoring ({self.censoring} and {other.censoring})"
        first, second = self.design.terms, other.design.terms
        if not all(
            np.array_equal(getattr(first, name), getattr(second, name))
            for name in ("first", "second", "lag", "weight")
        ):
            return "pairs or weights"
        if self.joint or other.joint:
            same = np.array_equal(self.values.array, other.values.array, equal_nan=True)
            return None if same and self.joint == other.joint else "data or margins"
        mine, theirs = self.objective.sample, other.objective.sample
        if not (isinstance(mine, Sample) and isinstance(theirs, Sample)):
            # Values that lie on the workers are known by their sums.
            sums = [
                np.append(p.activity(), p.objective.constant) for p in (self, other)
            ]
            same = sums[0].shape == sums[1].shape and np.allclose(*sums, rtol=1e-10)
            return None if same else "data or margins"
        if not (
            np.array_equal(mine.levels, theirs.levels)
            and np.array_equal(mine.x, theirs.x)
        ):
            return "data or margins"
        return None

    def gathered(self) -> "Problem":
        """The same problem with all its values here, as simulation needs."""
        return self

    def part(self, stations: Integers, times: Integers) -> "Problem":
        """A space-time problem at some stations and times, with margins of its own."""
        sites, design = self.sites.take(stations), self.design
        array = np.ascontiguousarray(self.values.take(stations).array[:, times])
        values = Values(array, self.values.times[times])
        margins = clone(self.margins)._fit(sites, values)
        place = np.full(len(self.sites), -1, dtype=np.int32)
        place[stations] = np.arange(len(stations))
        first, second = place[design.terms.first], place[design.terms.second]
        terms = replace(design.terms, first=first, second=second)
        assert design.columns is not None
        design = replace(
            design.of_terms(terms.take(np.flatnonzero((first >= 0) & (second >= 0)))),
            columns=design.columns[times] - design.columns[times].min(),
        )
        sample = self.censoring.encode(design.on_clock(margins._exponential()))
        objective = make_objective(self.objective.space.copy(), design, sample)
        return Problem(sites, values, margins, self.censoring, objective, self.scheme)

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
            margins = clone(self.margins)._fit(self.sites, values)
        except ValueError:
            return None
        space = self.objective.space.copy()
        if self.joint:
            objective: PairwiseObjective = JointObjective(
                space, design, margins, design.on_clock(values.array)
            )
        else:
            sample = self.censoring.encode(design.on_clock(margins._exponential()))
            objective = make_objective(space, design, sample)
        return replace(self, values=values, margins=margins, objective=objective)

    def solve(self, earlier: Fit | None = None) -> tuple["Problem", Fit]:
        """The best fit, and the problem with its margins as that fit has them.

        The optima of an `earlier` fit take the place of a search, if they serve.
        """
        if (joint := self.margins._joint_fit()) is None:
            return self, self._resume(earlier) or self._search(self.objective)
        # The fit in two steps is close, and far cheaper to search from many starts.
        space = self.objective.space
        fixed = {k: v for k, v in space.fixed.items() if k not in space.coefficients}
        alone = ParameterSpace(space.given, space.ties | fixed, space.length)
        sample = self.censoring.encode(
            self.design.on_clock(self.margins._exponential())
        )
        first = self._search(make_objective(alone, self.design, sample))
        fit = refit(self.objective, [first.values, *first.rivals])
        beta = [(space.fixed | fit.values)[name] for name in space.coefficients]
        return replace(self, margins=joint.fitted(np.array(beta))), fit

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
