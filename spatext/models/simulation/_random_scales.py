"""Fields that one random number makes more or less extreme as a whole."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from spatext._kernels import (
    Scale,
    invert_scale,
    log_scale,
    shifted_hazard,
    shifted_quantile,
)
from spatext.models.simulation._processes import GaussianProcess
from spatext.models.simulation._samplers import Known, Sampler
from spatext.utils import Floats, Integers, batches

_REFUSAL = (
    "A model with a random scale cannot be simulated through given values. Fit a "
    "max-stable model, an inverted one or a copula; or use predict, which is "
    "approximate."
)


@dataclass(frozen=True)
class ShiftedSampler(Sampler):
    """Another's fields on exponential margins, each plus an exponential number."""

    inner: Sampler
    rate: float

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        shift = rng.standard_exponential(n_fields) / self.rate
        return self._shifted(self.inner.simulate(n_fields, rng), shift)

    def given_one(self, points: Integers, z: Floats, rng: Generator) -> Floats:
        (of_shift, of_field), rate = rng.spawn(2), self.rate
        y = shifted_quantile(invert_scale(1 / z), rate)
        # Of two exponential parts with a known sum, the one of higher rate is cut off.
        decay = max(abs(1 - rate), 1e-100)
        part = -np.log1p((1 - of_shift.random(len(z))) * np.expm1(-decay * y)) / decay
        own = np.maximum(part if rate < 1 else y - part, 1e-100)
        fields = self.inner.given_one(points, 1 / invert_scale(own), of_field)
        return self._shifted(fields, y - own)

    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        raise ValueError(_REFUSAL)

    def _shifted(self, z: Floats, shift: Floats) -> Floats:
        y = np.maximum(invert_scale(1 / z) + shift, 1e-100)
        return 1 / invert_scale(shifted_hazard(y, self.rate))


@dataclass(frozen=True)
class ScaledSampler(Sampler):
    """Gaussian fields, each times an R with P(R > r) = exp(−γ(r^β − 1)/β)."""

    gaussian: GaussianProcess
    beta: float
    gamma: float

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        scale = self._scale(rng.standard_exponential(n_fields))
        return self._frechet(scale * self.gaussian.normal(n_fields, rng))

    def given_one(self, points: Integers, z: Floats, rng: Generator) -> Floats:
        (of_scale, of_field), score = rng.spawn(2), special.ndtri_exp(-1 / z)
        x = np.copysign(np.sinh(self._splines[1](np.abs(score))), score)
        scale = self._scale_given(x, of_scale.random(len(z)))
        normal = self.gaussian.normal_through(points, x / scale, of_field)
        return self._frechet(scale * normal)

    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        raise ValueError(_REFUSAL)

    def _scale(self, hazard: Floats) -> Floats:
        return np.exp(log_scale(hazard, self.beta, self.gamma))

    def _scale_given(self, x: Floats, uniform: Floats) -> Floats:
        """By inverting its law on a fine grid of the root of R's hazard."""
        edges = np.linspace(0, 6.5, 261)
        r, drawn = self._scale(((edges[1:] + edges[:-1]) / 2) ** 2), []
        prior = np.log(-np.diff(np.exp(-(edges**2))) / r)
        for some in batches(len(x), 2000):
            shares = special.softmax(prior - (x[some, None] / r) ** 2 / 2, axis=1)
            beyond = np.cumsum(shares, axis=1) - uniform[some, None]
            at = np.arange(len(shares)), (beyond[:, :-1] < 0).sum(axis=1)
            drawn.append(edges[at[1] + 1] - edges[1] * beyond[at] / shares[at])
        return self._scale(np.concatenate(drawn) ** 2)

    @cached_property
    def _splines(self) -> tuple[Any, Any]:
        """From asinh |x| to its normal score, and back."""
        from scipy.interpolate import CubicSpline

        scores = np.linspace(0, 10, 1000)
        x = Scale.of(self.beta, self.gamma).quantile(special.log_ndtr(-scores))
        return CubicSpline(np.arcsinh(x), scores), CubicSpline(scores, np.arcsinh(x))

    def _frechet(self, x: Floats) -> Floats:
        spline = self._splines[0]
        scores = spline(np.minimum(np.arcsinh(np.abs(x)), spline.x[-1]))
        return -1 / special.log_ndtr(np.copysign(scores, x))
