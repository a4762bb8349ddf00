"""The pairwise log-likelihood as a function of the free parameters."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from spatext._kernels import Exact, PairLaw, Sample, Sums, sum_terms
from spatext.core import Lags
from spatext.inference._design import Design
from spatext.inference._space import ParameterSpace
from spatext.models import CompiledModel
from spatext.utils import Booleans, Floats, batches

# Starts are explored on about this many terms, or a twelfth of them if that is more.
_ROUGH_TERMS, _LEAST_PAIRS = 40_000, 150
_MOST_ROUGH_TERMS = 1_500_000


def beyond_resolution(law: PairLaw, space: ParameterSpace, resolution: float) -> bool:
    """Whether a free component is too tight for ranks to resolve.

    Two stations often have the very same rank at one time. A component of complete
    dependence gives that an infinite density, while a mixture's other part, or
    dilution, explains the rest. That spike says nothing of the data.
    """
    parts = [part for part in (law.dependent, law.independent) if part]
    if not resolution or (len(parts) == 1 and not parts[0].diluted):
        return False
    assert isinstance(space.model, CompiledModel)
    return any(
        spread < resolution
        and any(
            map(space.model._numbers()[row].depends_on, [*space.names, *space.ties])
        )
        for row, spread in law.widest_spreads()
    )


class Objective(ABC):
    """A function of θ to maximise, with its gradient and an estimate of curvature."""

    space: ParameterSpace
    #: The size of one unit of evidence, which scales every tolerance.
    weight: float = 1.0
    #: The step in θ over which gradients are differenced for the curvature.
    curvature_step: float = 1e-4

    @abstractmethod
    def __call__(self, theta: Floats, **wanted: bool) -> Sums: ...

    def holding(self, values: Mapping[str, float]) -> Self:
        """The objective with more parameters fixed."""
        twin = copy.copy(self)
        twin.space = self.space.holding(values)
        return twin

    def starting_at(self, values: Mapping[str, float]) -> Self:
        """The objective with these values as one of the starts."""
        twin, space = copy.copy(self), self.space
        given = space.model_with(values)
        twin.space = ParameterSpace(
            given, space.ties | space.fixed, space.length, space.coefficients
        )
        return twin

    def is_spurious(self, theta: Floats) -> bool:
        """Whether θ is on the slope of a spike that says nothing of the data."""
        return False

    def at_lags(self, mask: Booleans) -> Self:
        """The part of the objective that some of its lags make."""
        raise NotImplementedError

    def rough(self, n_starts: int) -> Self:
        """A cheaper objective of about the same shape, if that would save time."""
        return self


class PairwiseObjective(Objective):
    """The log-likelihood over that of independence, with its derivatives by θ."""

    def __init__(self, space: ParameterSpace, design: Design, sample: Sample) -> None:
        self.space, self.design, self.sample = space, design, sample
        self.weight = design.mean_weight

    def __call__(self, theta: Floats, **wanted: bool) -> Sums:
        """Evaluate at θ; `wanted` holds the options of `sum_terms`."""
        return self.evaluate(self.prepare(theta), self.sample, **wanted)

    @abstractmethod
    def prepare(self, theta: Floats) -> Any:
        """Do the part of an evaluation that does not depend on the values."""

    @abstractmethod
    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        """Finish an evaluation, on these or other values at the same stations."""

    @cached_property
    def constant(self) -> float:
        """What turns a value into the log-likelihood."""
        return self.design.independence_llf(self.sample)

    def holding(self, values: Mapping[str, float]) -> Self:
        return type(self)(self.space.holding(values), self.design, self.sample)

    def at_lags(self, mask: Booleans) -> Self:
        return type(self)(self.space, self.design.at_lags(mask), self.sample)

    def rough(self, n_starts: int) -> Self:
        (n_stations, n_times), n_pairs = self.sample.shape, len(self.design.terms)
        n_terms = n_pairs * min(2 * self.sample.n_exact / n_stations, n_times)
        share = max(_ROUGH_TERMS / max(n_terms, 1), 1 / 12, _LEAST_PAIRS / n_pairs)
        if share > (0.6 if n_starts > 1 else 0.12):
            return self
        enough = np.clip(_MOST_ROUGH_TERMS * n_pairs / n_terms, 5_000, 50_000)
        design = self.design.thinned(int(min(share * n_pairs, enough)))
        return type(self)(self.space, design, self.sample)


class CompiledObjective(PairwiseObjective):
    """Python maps θ to a few numbers a pair, and the kernel does the rest."""

    def prepare(self, theta: Floats) -> tuple[PairLaw, Floats]:
        space, lags, model = self.space, self.design.lags, self.space.model
        assert isinstance(model, CompiledModel)
        space.assign(theta)
        numbers = model._numbers()
        jacobian = np.zeros((len(numbers), len(theta), lags.distance.size))
        with np.errstate(all="ignore"):
            law = model._law(lags)
            for row, index in self._links:
                at = numbers[row].at
                jacobian[row, index] = space.derivative(at, theta, index, lags)
        return law, jacobian

    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        law, jacobian = prepared
        if beyond_resolution(law, self.space, self.sample.resolution):
            return Sums.impossible(jacobian.shape[1])
        return sum_terms(law, sample, self.design.terms, jacobian, **wanted)

    def is_spurious(self, theta: Floats) -> bool:
        law, _ = self.prepare(theta)
        return beyond_resolution(law, self.space, 1.2 * self.sample.resolution)

    @cached_property
    def _links(self) -> list[tuple[int, int]]:
        """Which number depends on which parameter."""
        assert isinstance(self.space.model, CompiledModel)
        return [
            (row, index)
            for row, number in enumerate(self.space.model._numbers())
            for index, name in enumerate(self.space.names)
            if any(map(number.depends_on, self.space.moved_by(name)))
        ]


class PythonObjective(PairwiseObjective):
    """For a law that has only its own `cdf` and `logpdf`."""

    _BATCH_TERMS = 200_000

    def prepare(self, theta: Floats) -> Floats:
        return theta

    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        theta, terms, n_times = prepared, self.design.terms, sample.levels.shape[1]
        by_time = np.zeros((1 + len(theta), n_times))
        information = np.zeros((len(theta), len(theta)))
        for rows in batches(len(terms), self._BATCH_TERMS // n_times):
            first = sample.levels[terms.first[rows]]
            later = np.arange(n_times) + terms.lag[rows, None]
            second = sample.levels[terms.second[rows, None], later % n_times]
            second[later >= n_times] = -1
            exact1, exact2 = first >= sample.n_censored, second >= sample.n_censored
            if not sample.censor_each:
                exact1 = exact2 = exact1 | exact2
            kinds = np.where((first >= 0) & (second >= 0), exact1 + 2 * exact2, -1)
            x1 = np.where(exact1, sample.x[first], sample.x[-1])
            x2 = np.where(exact2, sample.x[second], sample.x[-1])
            for kind in Exact:
                pair, time = at = np.nonzero(kinds == kind)
                if not pair.size:
                    continue
                lags = self.design.lags.take(terms.group[rows][pair])
                each = self._terms(theta, kind, x1[at], x2[at], lags)
                weighted = each * terms.weight[rows][pair]
                by_time += [np.bincount(time, row, n_times) for row in weighted]
                information += weighted[1:] @ each[1:].T
        total = by_time.sum(axis=1)
        return Sums(float(total[0]), total[1:], information, by_time)

    def _terms(
        self, theta: Floats, kind: Exact, x1: Floats, x2: Floats, lags: Lags
    ) -> Floats:
        """Some terms in the first row, and their derivatives in the others."""
        space, at = self.space, partial(self.space.model._log_ratio, kind, x1, x2)
        space.assign(theta)
        with np.errstate(all="ignore"):
            slopes = [space.derivative(at, theta, i, lags) for i in range(len(theta))]
            return np.array([at(lags), *slopes])


def make_objective(
    space: ParameterSpace, design: Design, sample: Sample
) -> PairwiseObjective:
    """The fastest objective that the space's model allows."""
    compiled = isinstance(space.model, CompiledModel)
    return (CompiledObjective if compiled else PythonObjective)(space, design, sample)
