"""Models that the kernels evaluate."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spatext._kernels import Component, Exact, PairLaw, each_term
from spatext.core import Lags, Sites
from spatext.models.families._base import DependenceModel
from spatext.models.simulation import (
    Process,
    Sampler,
    check_axes,
    check_joint,
    check_memory,
    field_seconds,
    grid_process,
)
from spatext.models.structures import (
    PoweredExponential,
    Separable,
    Structure,
    check_structure,
)
from spatext.utils import Booleans, Floats, check_count

# Complete dependence has no formula of its own. This far from it, every family
# equals it to rounding and nothing overflows.
_FLOOR = 1e-30
_MOST_JOINT = 3000


class Number(NamedTuple):
    """One of the few numbers that describe a pair to the kernel."""

    at: Callable[[Lags], Floats | float]
    #: The parameters and parts that it depends on.
    sources: tuple[str, ...]

    def under(self, prefix: str) -> "Number":
        return Number(self.at, tuple(f"{prefix}__{name}" for name in self.sources))

    def depends_on(self, name: str) -> bool:
        return any(f"{name}__".startswith(f"{source}__") for source in self.sources)


def spread(variogram: Floats) -> Floats:
    """√(2γ), the number of the Hüsler–Reiss family."""
    return np.sqrt(2 * np.maximum(variogram, _FLOOR))


def correlation_gap(correlation: Structure) -> Number:
    """1 − ρ, the number of the families that are built on a correlation."""
    return Number(
        lambda lags: np.maximum(1 - correlation._at(lags), _FLOOR), ("correlation",)
    )


class CompiledModel(DependenceModel):
    """A model that is one of the kernels' families, with operations on it."""

    @abstractmethod
    def _components(self) -> tuple[Component | None, Component | None, float]:
        """The max-stable factor, the other factor, and the share of the first."""

    @abstractmethod
    def _numbers(self) -> list[Number]:
        """The rows of `PairLaw.numbers`."""

    def _at_one_time(self) -> tuple[Component, list[Number]]:
        """A spatial part of a space-time mixture, independent between times."""
        raise NotImplementedError

    def _process(self, sites: Sites, n_steps: int = 1) -> Process:
        """The process at consecutive times, if one Gaussian field underlies it.

        A model that is made from others has none, and overrides `_simulate`.
        """
        raise NotImplementedError(f"{type(self).__name__} has no one Gaussian matrix.")

    def _on_grid(self, sites: Sites) -> Any:
        """The process at one time with no matrix, if the sites allow it."""
        dense = partial(self._process, sites)
        return self._storm and grid_process(self, self._storm, sites, dense)

    def _sampler(self, sites: Sites, n_steps: int = 1) -> Sampler | None:
        if n_steps > 1 and not (
            self._space_time and len(sites) * n_steps <= _MOST_JOINT
        ):
            return None
        if n_steps == 1 and (on_grid := self._on_grid(sites)):
            return on_grid
        check_memory(len(sites) * n_steps, 1)
        try:
            return self._process(sites, n_steps)
        except NotImplementedError:
            return None

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        if not self._space_time and (on_grid := self._on_grid(sites)):
            check_memory(len(sites), n_times, n_rows=0)
            check_count(n_times, "n_times", seconds=field_seconds(len(sites)))
            return on_grid.simulate(n_times, rng)
        (check_joint if self._space_time else check_memory)(len(sites), n_times)
        n_steps, n_fields = (n_times, 1) if self._space_time else (1, n_times)
        fields = self._process(sites, n_steps).simulate(n_fields, rng)
        return fields.reshape(len(sites), n_times)

    def cdf(
        self, z1: ArrayLike, z2: ArrayLike, h: ArrayLike, lag: ArrayLike = 0
    ) -> Floats:
        """Return the probability that the pair is at most (z1, z2)."""
        x1, x2 = _reciprocal(z1), _reciprocal(z2)
        ratio = self._inner_ratio(Exact.NEITHER, x1, x2, *self._lags(h, lag))
        # Taking the smaller x first keeps it from being lost beside a huge one.
        return np.exp(ratio - np.minimum(x1, x2) - np.maximum(x1, x2))[()]

    def logpdf(
        self, z1: ArrayLike, z2: ArrayLike, h: ArrayLike, lag: ArrayLike = 0
    ) -> Floats:
        """Return the log of the pair's density at (z1, z2)."""
        lags, shape = self._lags(h, lag)
        if (singular := self._singular(lags)).any():
            raise ValueError(
                f"{self!r} has no density at {lags.describe(singular.argmax())}, a "
                "singular lag at which one value can fix the other. Wrap its "
                "structure in Nugget."
            )
        x1, x2 = _reciprocal(z1), _reciprocal(z2)
        ratio = self._inner_ratio(Exact.BOTH, x1, x2, lags, shape)
        return (ratio + _log_frechet_density(x1) + _log_frechet_density(x2))[()]

    def _inner_ratio(
        self, exact: Exact, x1: Floats, x2: Floats, lags: Lags, shape: tuple[int, ...]
    ) -> Floats:
        """The log ratio, taken as 0 where a margin alone settles the answer."""
        inner1, inner2 = (x1 > 0) & (x1 < np.inf), (x2 > 0) & (x2 < np.inf)
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            ratio = self._broadcast_ratio(
                exact, np.where(inner1, x1, 1), np.where(inner2, x2, 1), lags, shape
            )
        ratio = np.where(inner1 & inner2, ratio, 0)
        if exact == Exact.NEITHER:
            # The formulas overflow only where the margins fix the probability to
            # within 1e-15, and no copula exceeds the smaller margin.
            low, high = np.minimum(x1, x2), np.maximum(x1, x2)
            settled = (low < 1e-15) | (high > 35)
            ratio = np.minimum(np.where(np.isnan(ratio) & settled, 0, ratio), low)
        if np.isnan(ratio).any():
            raise ValueError(
                f"{self!r} cannot be computed so far into the tails, or its structure "
                "is NaN. Values between 0.02 and 1e15 are within reach."
            )
        return ratio

    def _law(self, lags: Lags) -> PairLaw:
        numbers = self._numbers()
        rows = np.empty((len(numbers), lags.distance.size))
        for row, number in zip(rows, numbers, strict=True):
            row[:] = number.at(lags)
        return PairLaw(*self._components(), rows)

    def _log_ratio(self, exact: Exact, x1: Floats, x2: Floats, lags: Lags) -> Floats:
        n_lags = lags.distance.size
        shape = np.broadcast_shapes(x1.shape, x2.shape, (n_lags,))
        if 0 in shape:
            return np.empty(shape)
        if shape == (n_lags,) and x1.size == x2.size == 1 and np.min(lags.time) >= 0:
            # Least squares ask for θ thousands of times, so this case skips the rest.
            first = np.zeros((n_lags, 1), dtype=np.int32)
            ratio = each_term(
                self._law(lags), exact, np.append(x1, x2), first, first + 1
            )
            return np.where(self._linked(lags), ratio[:, 0], 0)
        index1 = np.arange(x1.size, dtype=np.int32).reshape(x1.shape)
        index2 = np.arange(x2.size, dtype=np.int32).reshape(x2.shape) + x1.size
        first, second = (
            np.broadcast_to(index, shape).reshape(-1, n_lags).T
            for index in (index1, index2)
        )
        if (backward := np.less(lags.time, 0)).any():
            # The kernel takes the second value for the later one.
            assert exact in (Exact.NEITHER, Exact.BOTH)
            ends, swap = (first, second), backward[..., None]
            first, second = np.where(swap, ends[::-1], ends)
            lags = lags.forward()
        ratio = each_term(self._law(lags), exact, np.append(x1, x2), first, second)
        return np.where(self._linked(lags), ratio.T, 0).reshape(shape)

    def _linked(self, lags: Lags) -> Booleans:
        """Where the model does not hold the times independent."""
        linked = np.equal(lags.time, 0) | self._space_time
        return np.broadcast_to(linked, lags.distance.shape)

    def _singular(self, lags: Lags) -> Booleans:
        return (self._numbers()[0].at(lags) <= spread(np.zeros(1))) & self._linked(lags)


class CorrelationModel(CompiledModel):
    """A model that is built on a Gaussian process with some correlation."""

    correlation: Structure = field(default_factory=PoweredExponential)

    def _check_arguments(self) -> None:
        check_structure(self, self.correlation, "correlation")

    def _numbers(self) -> list[Number]:
        return [correlation_gap(self.correlation)]


class KroneckerModel(CorrelationModel, stored=False):
    """One whose process draws a separable correlation with no joint matrix."""

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        if not isinstance(self.correlation, Separable):
            return super()._simulate(sites, n_times, rng)
        check_axes(len(sites), n_times)
        process: Any = self._process(sites)
        return process.simulate_separable(n_times, rng)


def _reciprocal(z: ArrayLike) -> Floats:
    z = np.asarray(z, dtype=float)
    if np.isnan(z).any():
        raise ValueError("z1 and z2 must not hold NaN.")
    return np.divide(1, z, out=np.full(z.shape, np.inf), where=z > 1e-300)


def _log_frechet_density(x: Floats) -> Floats:
    inner = (x > 0) & (x < np.inf)
    return np.where(inner, 2 * np.log(np.where(inner, x, 1)) - x, -np.inf)
