"""Isotropic correlation functions."""

import numpy as np

from spatext.models.structures._base import Correlation
from spatext.models.structures._bessel import scaled_j, scaled_k
from spatext.models.structures._parameters import parameter
from spatext.utils import Floats

_SMOOTHEST = "a squared exponential correlation"


class Exponential(Correlation):
    """The correlation exp(−h/range).

    Parameters
    ----------
    range : float, optional
        A positive distance.

    Examples
    --------
    >>> Exponential(10.0)([0, 10]).round(3)
    array([1.   , 0.368])
    """

    range: float = parameter(length_power=1)

    def formula(self, h: Floats) -> Floats:
        return np.exp(h * (-1 / self.range))


class SquaredExponential(Correlation):
    """The correlation exp(−(h/range)²).

    Parameters
    ----------
    range : float, optional
        A positive distance.
    """

    range: float = parameter(start=(0.5, 0.1), length_power=1)

    def formula(self, h: Floats) -> Floats:
        return np.exp(-((h / self.range) ** 2))


class Spherical(Correlation):
    """The correlation 1 − 1.5x + 0.5x³ with x = h/range, and 0 past the range.

    Parameters
    ----------
    range : float, optional
        The distance at which the correlation ends.
    """

    range: float = parameter(start=(1.0, 0.3, 3.0), length_power=1)

    def formula(self, h: Floats) -> Floats:
        x = np.minimum(h / self.range, 1)
        return (1 - x) ** 2 * (1 + x / 2)


class PoweredExponential(Correlation):
    """The correlation exp(−(h/range)^smoothness).

    Parameters
    ----------
    range : float, optional
        A positive distance.
    smoothness : float, optional
        In (0, 2].
    """

    range: float = parameter(length_power=1)
    smoothness: float = parameter(0, 2)

    def formula(self, h: Floats) -> Floats:
        return np.exp(-((h / self.range) ** self.smoothness))


class Matern(Correlation):
    """The Whittle–Matérn correlation 2^(1−ν) x^ν K_ν(x)/Γ(ν), with x = h/range.

    Parameters
    ----------
    range : float, optional
        A positive distance.
    smoothness : float, optional
        The positive order ν. At 0.5 this is :class:`Exponential`.
    """

    range: float = parameter(length_power=1)
    smoothness: float = parameter(start=0.5, search=(0.01, 30), limit=_SMOOTHEST)

    def formula(self, h: Floats) -> Floats:
        return scaled_k(self.smoothness, h / self.range)


class Cauchy(Correlation):
    """The correlation (1 + (h/range)²)^(−smoothness).

    Parameters
    ----------
    range : float, optional
        A positive distance.
    smoothness : float, optional
        Positive. A small value gives a long tail.
    """

    range: float = parameter(start=0.3, length_power=1)
    smoothness: float = parameter(start=0.5, search=(1e-4, 1e4), limit=_SMOOTHEST)

    def formula(self, h: Floats) -> Floats:
        return np.exp(-self.smoothness * np.log1p((h / self.range) ** 2))


class Bessel(Correlation):
    """The oscillating correlation Γ(ν + 1) (2/x)^ν J_ν(x), with x = h/range.

    Parameters
    ----------
    range : float, optional
        A positive distance.
    smoothness : float, optional
        The order ν, which is at least 0 in the plane.
    """

    range: float = parameter(start=(0.2, 0.05, 0.01, 0.8), length_power=1)
    smoothness: float = parameter(
        closed="left", start=2.0, search=(0, 100), limit=_SMOOTHEST
    )

    def formula(self, h: Floats) -> Floats:
        return scaled_j(self.smoothness, h / self.range)
