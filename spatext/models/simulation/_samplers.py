"""What draws fields at fixed points, freely or through given values."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from spatext._kernels import invert_scale
from spatext.utils import Booleans, Floats, Integers


class Known(NamedTuple):
    """Values at the first points. Where not `exact`, the field is at most so high."""

    z: Floats
    exact: Booleans


class Sampler(ABC):
    """Fields are independent, unit Fréchet, and of the shape (n_points, n_fields)."""

    @abstractmethod
    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        """Draw fields exactly."""

    @abstractmethod
    def given_one(self, points: Integers, z: Floats, rng: Generator) -> Floats:
        """Draw each field given that it has its value z at its own point.

        Like models take the same random numbers for what matters most, so that the
        difference of their answers has little noise.
        """

    @abstractmethod
    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        """Draw fields given the same values at the first points."""


@dataclass(frozen=True)
class InvertedSampler(Sampler):
    """Fields with the uniform scores 1 − U of another's."""

    inner: Sampler

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        return _inverted(self.inner.simulate(n_fields, rng))

    def given_one(self, points: Integers, z: Floats, rng: Generator) -> Floats:
        return _inverted(self.inner.given_one(points, _inverted(z), rng))

    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        if not known.exact.all():
            raise ValueError(
                "An inverted model cannot be conditioned on values that are tied at a "
                "floor, such as dry days. Leave those stations out of given, or use "
                "GaussianCopula or a max-stable model."
            )
        turned = known._replace(z=_inverted(known.z))
        return _inverted(self.inner.given(turned, n_fields, rng))


def _inverted(z: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 1 / invert_scale(1 / z)


@dataclass(frozen=True)
class MaximumSampler(Sampler):
    """The greatest of independent fields, each times its share."""

    parts: Sequence[Sampler]
    shares: Sequence[float]

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        pairs = zip(self.parts, self.shares, strict=True)
        return np.max([a * part.simulate(n_fields, rng) for part, a in pairs], axis=0)

    def given_one(self, points: Integers, z: Floats, rng: Generator) -> Floats:
        # A part reaches z with the chance of its share. The others stay below it.
        highest = np.cumsum(self.shares[:-1]).searchsorted(rng.random(len(z)))
        fields = []
        for i, stream in enumerate(rng.spawn(len(self.parts))):
            below = stream.standard_exponential(len(z)) * (highest != i)
            own = 1 / (self.shares[i] / z + below)
            fields.append(self.shares[i] * self.parts[i].given_one(points, own, stream))
        return np.max(fields, axis=0)

    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        raise ValueError(
            "A max-mixture cannot be simulated through given values, since either of "
            "its parts may lie behind each. Fit a max-stable model, an inverted one or "
            "a copula; or use predict, which is approximate."
        )
