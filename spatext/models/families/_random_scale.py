"""Models whose parameters decide whether the dependence lasts or fades."""

from dataclasses import field, replace
from typing import Any

import numpy as np

from spatext._kernels import Component, Family, crowded_rule
from spatext.core import Lags, Sites
from spatext.models.families._compiled import (
    CompiledModel,
    CorrelationModel,
    Number,
    correlation_gap,
)
from spatext.models.families._independent import (
    AsymptoticallyIndependent,
    GaussianCopula,
)
from spatext.models.families._student import elliptical_chi
from spatext.models.simulation import (
    Sampler,
    ScaledSampler,
    ShiftedSampler,
    check_memory,
)
from spatext.models.structures import parameter
from spatext.utils import Floats

# Nearer than this to 0 or 1, δ leaves the inner model or complete dependence.
_EDGE = 1e-9


class RandomScale(CompiledModel):
    """Base class of the fields that are multiplied by one random number."""

    def _check_spatial(self) -> None:
        if self._space_time:
            raise ValueError(
                f"{type(self).__name__} is a spatial model. In space and time its one "
                "random scale would serve the whole record, and could not be estimated."
            )

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        check_memory(len(sites), n_times)
        sampler: Any = self._sampler(sites)
        return sampler.simulate(n_times, rng)


class HuserWadsworth(RandomScale):
    """The process R^δ W^(1−δ) of Huser and Wadsworth (2019).

    R and W are unit Pareto, and R is one number for each field. For δ above 1/2 the
    dependence lasts, with χ = E[min(W₁, W₂)^((1−δ)/δ)] (2δ − 1)/δ. Otherwise it fades,
    and η is the greater of δ/(1 − δ) and that of W. The border lies inside the range of
    δ, so the usual tests and intervals hold there.

    Parameters
    ----------
    model : Inverted or GaussianCopula, default=GaussianCopula()
        The spatial process W.
    delta : float, optional
        In [0, 1).

    Examples
    --------
    >>> from spatext.models import Exponential
    >>> weather = GaussianCopula(Exponential(50.0))
    >>> [float(HuserWadsworth(weather, d).chi(20).round(2)) for d in (0.4, 0.6)]
    [0.0, 0.66]
    """

    model: AsymptoticallyIndependent = field(default_factory=GaussianCopula)
    delta: float = parameter(0, 1, closed="left", start=0.4, search=(0.01, 0.98))

    def _check_arguments(self) -> None:
        if not isinstance(self.model, AsymptoticallyIndependent):
            raise ValueError(
                "HuserWadsworth needs an asymptotically independent model, "
                f"Inverted(...) or GaussianCopula(...); got {self.model!r}."
            )
        self._check_spatial()

    @property
    def _rate(self) -> float:
        """That of δ log R, on the scale on which log W has rate 1."""
        return 1 / float(np.clip(self.delta, _EDGE, 1 - _EDGE)) - 1

    def _components(self) -> tuple[Component | None, Component | None, float]:
        inner: Any = self.model._components()[1]
        return None, replace(inner, rate=self._rate), 0.0

    def _numbers(self) -> list[Number]:
        inner = [number.under("model") for number in self.model._numbers()]
        return [*inner, Number(lambda _: self._rate, ("delta",))]

    def _chi(self, lags: Lags) -> Floats:
        if (rate := self._rate) >= 1:
            return self.model._chi(lags)
        # The mean is 1 + rate ∫ exp(rate·s) P(both log W > s) ds.
        nodes, weights = crowded_rule(64, 3)
        reach = np.minimum(40 / (1 / self.model._eta(lags) - rate), 600)
        s = nodes[:, None] * reach
        mean = reach * (weights @ np.exp(rate * s + self.model._log_both(s, lags)))
        chi = (1 - rate) * (1 + rate * mean) * self._linked(lags)
        return np.maximum(np.minimum(chi, 1), self.model._chi(lags))

    def _eta(self, lags: Lags) -> Floats:
        own = min(1 / self._rate, 1) * self._linked(lags)
        return np.maximum(own, self.model._eta(lags))

    def _sampler(self, sites: Sites, n_steps: int = 1) -> Sampler | None:
        inner = self.model._sampler(sites, n_steps)
        return inner and ShiftedSampler(inner, self._rate)


class ScaleMixture(CorrelationModel, RandomScale):
    """A Gaussian field times one random R (Huser, Opitz and Thibaud 2017).

    P(R > r) = exp(−γ(r^β − 1)/β) for r ≥ 1. For β > 0 the dependence fades, with
    η = ((1 + ρ)/2)^(β/(β + 2)). At β = 0 the tail of R is r^(−γ), and the dependence
    lasts as in :class:`StudentCopula` with γ degrees of freedom.

    Parameters
    ----------
    correlation : correlation, default=PoweredExponential()
        The spatial function ρ.
    beta : float, optional
        At least 0.
    gamma : float, optional
        Positive. As it or β grows, the model nears :class:`GaussianCopula`.

    Examples
    --------
    >>> from spatext.models import Exponential
    >>> ScaleMixture(Exponential(50.0), 1.0, 1.0).eta([20, 500]).round(2)
    array([0.94, 0.79])
    """

    beta: float = parameter(closed="left", start=1.0, search=(0.0, 50.0))
    gamma: float = parameter(start=1.0, search=(1e-3, 200.0))

    def _check_arguments(self) -> None:
        super()._check_arguments()
        self._check_spatial()

    def _components(self) -> tuple[Component | None, Component | None, float]:
        scale = float(self.beta), float(self.gamma)
        return None, Component(Family.SCALE_MIXTURE, scale=scale), 0.0

    def _numbers(self) -> list[Number]:
        return [
            correlation_gap(self.correlation),
            Number(lambda _: self.beta, ("beta",)),
            Number(lambda _: self.gamma, ("gamma",)),
        ]

    def _chi(self, lags: Lags) -> Floats:
        if self.beta:
            return self._singular(lags).astype(float)
        chi = elliptical_chi(self.correlation._at(lags), self.gamma)
        return chi * self._linked(lags)

    def _eta(self, lags: Lags) -> Floats:
        eta = ((1 + self.correlation._at(lags)) / 2) ** (self.beta / (self.beta + 2))
        return np.where(self._linked(lags), eta, 0.5)

    def _sampler(self, sites: Sites, n_steps: int = 1) -> Sampler | None:
        gaussian: Any = GaussianCopula(self.correlation)._sampler(sites, n_steps)
        return gaussian and ScaledSampler(gaussian, self.beta, self.gamma)
