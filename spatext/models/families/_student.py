"""Student's copula, whose extremes strike together though it is not max-stable."""

from typing import Any

import numpy as np
from scipy import special

from spatext._kernels import Component, Family
from spatext.core import Lags, Sites
from spatext.models.families._compiled import CorrelationModel, Number, correlation_gap
from spatext.models.families._independent import GaussianCopula
from spatext.models.simulation import Sampler, StudentSampler, from_student
from spatext.models.structures import parameter
from spatext.utils import Floats


def elliptical_chi(rho: Floats, index: float) -> Floats:
    """The χ of a Gaussian pair times a scale whose tail falls as r^(−index)."""
    return 2 * special.stdtr(index + 1, -np.sqrt((index + 1) * (1 - rho) / (1 + rho)))


class StudentCopula(CorrelationModel):
    """A Gaussian process over one random scale, on unit Fréchet margins.

    The shared scale ties the extremes together at any distance. With T Student's law
    of df + 1 degrees, χ = 2T(−√((df + 1)(1 − ρ)/(1 + ρ))). Under a space-time
    correlation, one scale serves the whole record.

    Parameters
    ----------
    correlation : correlation, default=PoweredExponential()
        The function ρ.
    df : float, optional
        The positive degrees of freedom. For large values it nears
        :class:`GaussianCopula`.

    Examples
    --------
    >>> from spatext.models import PoweredExponential
    >>> StudentCopula(PoweredExponential(10.0, 1.0), 4.0).chi([5, 500]).round(2)
    array([0.32, 0.08])
    """

    df: float = parameter(start=6.0, search=(0.5, 1000), limit="a Gaussian copula")

    def _components(self) -> tuple[Component | None, Component | None, float]:
        return None, Component(Family.STUDENT, df=float(self.df)), 0.0

    def _numbers(self) -> list[Number]:
        return [correlation_gap(self.correlation), Number(lambda _: self.df, ("df",))]

    def _chi(self, lags: Lags) -> Floats:
        return elliptical_chi(self.correlation._at(lags), self.df) * self._linked(lags)

    def _eta(self, lags: Lags) -> Floats:
        return np.where(self._linked(lags), 1.0, 0.5)

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        z = GaussianCopula(self.correlation)._simulate(sites, n_times, rng)
        squares = rng.chisquare(self.df, 1 if self._space_time else n_times)
        t = special.ndtri_exp(-1 / z) * np.sqrt(self.df / squares)
        return from_student(t, self.df)

    def _sampler(self, sites: Sites, n_steps: int = 1) -> Sampler | None:
        gaussian: Any = GaussianCopula(self.correlation)._sampler(sites, n_steps)
        return gaussian and StudentSampler(gaussian, self.df)
