"""The logistic laws, in which distance plays no part."""

from typing import Any

import numpy as np

from spatext._kernels import Component, Family
from spatext.core import Lags, Sites
from spatext.models.families._compiled import Number
from spatext.models.families._max_stable import MaxStable
from spatext.models.simulation import LogisticStorms, Sampler
from spatext.models.structures import parameter
from spatext.utils import Booleans, Floats


class Logistic(MaxStable):
    """Gumbel's logistic law, V = (z1^(−1/α) + z2^(−1/α))^α, so that θ = 2^α.

    Every pair has this law, whatever its distance.

    Parameters
    ----------
    alpha : float, optional
        In (0, 1]. It nears complete dependence at 0, and is independence at 1.

    Examples
    --------
    >>> Logistic(0.5).extremal_coefficient([1, 100]).round(3)
    array([1.414, 1.414])
    """

    alpha: float = parameter(0, 1, start=0.6)

    def _component(self) -> Component:
        return Component(Family.LOGISTIC)

    def _numbers(self) -> list[Number]:
        return [
            Number(lambda lags: np.full(lags.distance.shape, self.alpha), ("alpha",))
        ]

    def _dependent(self, lags: Lags) -> Booleans:
        return self._linked(lags) & (self.alpha < 1)

    def _shares(self, sites: Sites) -> Floats:
        """How much of each place's value comes from the common storms."""
        return np.ones(len(sites))

    def _process(self, sites: Sites, n_steps: int = 1) -> Any:
        return LogisticStorms(self.alpha, self._shares(sites))

    def _sampler(self, sites: Sites, n_steps: int = 1) -> Sampler | None:
        return None


class AsymmetricLogistic(Logistic):
    """Tawn's (1988) asymmetric logistic law of a pair.

    V = (1 − ψ₁)/z1 + (1 − ψ₂)/z2 + ((ψ₁/z1)^(1/α) + (ψ₂/z2)^(1/α))^α. Of two places,
    ψ₁ belongs to the western one, or else to the southern. Unless ψ₁ = ψ₂ those pairs
    make no process, so only two places can be simulated.

    Parameters
    ----------
    alpha : float, optional
        As for :class:`Logistic`.
    psi1, psi2 : float, optional
        The share of each value that the two have in common, in (0, 1].

    Examples
    --------
    >>> AsymmetricLogistic(0.5, 0.4, 0.4).chi([1]).round(3)
    array([0.234])
    """

    psi1: float = parameter(0, 1, start=0.8)
    psi2: float = parameter(0, 1, start=0.8)

    _directed = True

    def _component(self) -> Component:
        # Fading by ψ₂/ψ₁ and then dilution by ψ₁ scale the two values so.
        return Component(Family.LOGISTIC, diluted=True, faded=True)

    def _numbers(self) -> list[Number]:
        both = "psi1", "psi2"
        ratio = Number(lambda lags: np.divide(*self._psi(lags)[::-1]), both)
        return [
            *super()._numbers(),
            ratio,
            Number(lambda lags: self._psi(lags)[0], both),
        ]

    def _psi(self, lags: Lags) -> Floats:
        """The shares of each pair's first and second value, in two rows."""
        forward = np.ones(lags.distance.shape, dtype=bool)
        if lags.vector is not None:
            east, north = lags.vector.T
            forward = np.where(east == 0, north, east) >= 0
        psi = np.array([[self.psi1], [self.psi2]])
        return np.where(forward, psi, psi[::-1])

    def _shares(self, sites: Sites) -> Floats:
        if len(sites) == 2:
            return self._psi(sites.lags(np.array([0]), np.array([1]), True))[:, 0]
        if len(sites) > 2 and self.psi1 != self.psi2:
            raise ValueError(
                "With psi1 and psi2 unequal, the asymmetric logistic law is that of "
                f"one pair, but there are {len(sites)} places. Simulate two, or tie "
                "the shares with fixed={'psi2': 'psi1'}."
            )
        return np.full(len(sites), self.psi1)
