"""Asymptotically independent models, whose dependence fades in the far tail."""

from abc import abstractmethod
from dataclasses import field, replace

import numpy as np
from scipy import special

from spatext._kernels import Component, Exact, Family, invert_scale
from spatext.core import Lags, Sites
from spatext.models.families._compiled import (
    CompiledModel,
    KroneckerModel,
    Number,
    correlation_gap,
)
from spatext.models.families._max_stable import BrownResnick, MaxStable
from spatext.models.simulation import GaussianProcess, InvertedSampler, Sampler
from spatext.models.structures import Separable
from spatext.utils import Floats

# The kernel adds a correction to independence. Below this share of independence,
# which takes a negative correlation, that sum has lost digits.
_CANCELLED = 1e-3


def mixture_madogram(
    a: Floats | float,
    theta_x: Floats | float,
    theta_y: Floats | float,
    power: Floats | float,
) -> Floats:
    """The madogram from the extremal coefficients of the two components.

    It is λ/(1 + λ) − ∫ C(u, u) d(u^λ), as in Abu-Awwad, Maume-Deschamps and
    Ribereau, where C(u, u) = u^(aθX) (2v − 1 + (1 − v)^θY) and v = u^(1−a).
    """
    b = 1 - np.asarray(a, dtype=float)
    base = a * theta_x + power
    # The beta function as a ratio of gammas stays accurate as b vanishes.
    rising = special.poch(base / np.maximum(b, 1e-30) + 1, theta_y)
    beta_term = special.gamma(theta_y + 1) / rising
    return power * (1 / (1 + power) - 2 / (base + b) + (1 - beta_term) / base)


class AsymptoticallyIndependent(CompiledModel):
    """Base class of the models with χ = 0 between any two distinct values."""

    def _chi(self, lags: Lags) -> Floats:
        return self._singular(lags).astype(float)

    @abstractmethod
    def _log_both(self, s: Floats, lags: Lags) -> Floats:
        """The log of the chance that both pass the level that one does with exp(−s)."""


class Inverted(AsymptoticallyIndependent):
    """A max-stable process turned upside down (Wadsworth and Tawn 2012).

    If X has uniform scores U, this process has 1 − U, so that η = 1/θ.

    Parameters
    ----------
    model : max-stable model, default=BrownResnick(Power())
        The process X.

    Examples
    --------
    >>> from spatext.models import Power
    >>> model = Inverted(BrownResnick(Power(30.0, 1.0)))
    >>> model.conditional_exceedance(10, [0.9, 0.999]).round(2)
    array([0.48, 0.11])
    """

    model: MaxStable = field(default_factory=BrownResnick)

    def _check_arguments(self) -> None:
        if not isinstance(self.model, MaxStable):
            raise ValueError(
                "Inverted needs a max-stable model, such as BrownResnick(); got "
                f"{self.model!r}, which is not one."
            )

    def _components(self) -> tuple[Component | None, Component | None, float]:
        return None, replace(self.model._component(), inverted=True), 0.0

    def _numbers(self) -> list[Number]:
        return [number.under("model") for number in self.model._numbers()]

    def _at_one_time(self) -> tuple[Component, list[Number]]:
        component, numbers = self.model._at_one_time()
        return replace(component, inverted=True), [n.under("model") for n in numbers]

    def _eta(self, lags: Lags) -> Floats:
        return 1 / (2 - self.model._chi(lags))

    def _log_both(self, s: Floats, lags: Lags) -> Floats:
        return -s / self._eta(lags)

    def _madogram(self, lags: Lags, power: float) -> Floats:
        theta = 2 - self.model._chi(lags)
        return mixture_madogram(0.0, 2.0, theta, power)

    @property
    def _quick_to_simulate(self) -> bool:
        return self.model._quick_to_simulate

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        return 1 / invert_scale(1 / self.model._simulate(sites, n_times, rng))

    def _sampler(self, sites: Sites, n_steps: int = 1) -> Sampler | None:
        inner = self.model._sampler(sites, n_steps)
        return inner and InvertedSampler(inner)


class GaussianCopula(KroneckerModel, AsymptoticallyIndependent):
    """A Gaussian process on unit Fréchet margins, for which η = (1 + ρ)/2.

    Parameters
    ----------
    correlation : correlation, default=PoweredExponential()
        The function ρ.

    Examples
    --------
    >>> from spatext.models import PoweredExponential
    >>> GaussianCopula(PoweredExponential(10.0, 1.0)).eta([5, 500]).round(2)
    array([0.8, 0.5])
    """

    def _components(self) -> tuple[Component | None, Component | None, float]:
        return None, Component(Family.GAUSSIAN), 0.0

    def _at_one_time(self) -> tuple[Component, list[Number]]:
        gap = correlation_gap(self.correlation)
        number = Number(lambda lags: np.where(lags.time, 1, gap.at(lags)), gap.sources)
        return Component(Family.GAUSSIAN), [number]

    def _eta(self, lags: Lags) -> Floats:
        return (1 + self.correlation._at(lags) * self._linked(lags)) / 2

    def _log_both(self, s: Floats, lags: Lags) -> Floats:
        return self._log_ratio(Exact.NEITHER, s, s, lags) - 2 * s

    def _log_ratio(self, exact: Exact, x1: Floats, x2: Floats, lags: Lags) -> Floats:
        ratio = super()._log_ratio(exact, x1, x2, lags)
        if exact != Exact.NEITHER:
            return ratio
        rho = self.correlation._at(lags)
        # Far into the lower tail, the kernel's fixed nodes also miss a sharp peak.
        far = np.maximum(x1, x2) > np.where(rho < 0, 10, 40)
        cancelled = ~(ratio > np.log(_CANCELLED)) & (rho < 0)
        if (lost := (cancelled | (far & (rho < 0.9))) & self._linked(lags)).any():
            x1, x2, rho = (np.broadcast_to(v, lost.shape)[lost] for v in (x1, x2, rho))
            ratio[lost] = _log_corner(-x1, -x2, rho) + x1 + x2
        return ratio

    def _joint_exceedance(
        self, u1: Floats, u2: Floats, lags: Lags, shape: tuple[int, ...]
    ) -> Floats:
        # The copula is its own survival copula.
        x1, x2 = -np.log1p(-u1), -np.log1p(-u2)
        ratio = self._inner_ratio(Exact.NEITHER, x1, x2, lags, shape)
        return np.exp(ratio - x1 - x2)

    def _process(self, sites: Sites, n_steps: int = 1) -> GaussianProcess:
        return GaussianProcess(self.correlation._at, sites, n_steps, self._directed)

    @property
    def _quick_to_simulate(self) -> bool:
        return isinstance(self.correlation, Separable)


def _log_corner(log_u1: Floats, log_u2: Floats, rho: Floats) -> Floats:
    """The log of the Gaussian copula, far into its lower tail.

    There the integrand of ∫ φ(w) Φ((t − ρw)/√(1 − ρ²)) dw falls almost
    exponentially from the upper limit s, which suits Gauss–Laguerre nodes.
    """
    s, t = special.ndtri_exp(np.sort([log_u1, log_u2], axis=0))
    root = np.sqrt(1 - rho * rho)
    hazard = np.sqrt(2 / np.pi) / special.erfcx((rho * s - t) / root / np.sqrt(2))
    rate = -s - rho / root * hazard
    nodes, weights = special.roots_laguerre(24)
    w = s - nodes[:, None] / rate
    logs = special.log_ndtr((t - rho * w) / root) - w * w / 2
    logs += (nodes + np.log(weights))[:, None]
    return special.logsumexp(logs, axis=0) - np.log(rate * np.sqrt(2 * np.pi))
