"""Correlations and semivariograms of a lag in space and in time."""

from dataclasses import field, replace
from types import MappingProxyType

import numpy as np

from spatext.core import Lags
from spatext.models.structures._base import Structure, check_structure
from spatext.models.structures._correlations import (
    Bessel,
    PoweredExponential,
    Spherical,
)
from spatext.models.structures._parameters import Slot, parameter
from spatext.models.structures._variograms import Power
from spatext.utils import Floats

# What stands in time for the median distance, which is the unit of a start in space.
_TYPICAL_LAG = 3.0


class SpaceTimePower(Structure):
    """The semivariogram 2 φs h^κs + 2 φt |l|^κt, at distance h and time lag l.

    This is the form of Davis, Klüppelberg and Steinkohl (2013), whose δ is γ/2.

    Parameters
    ----------
    scale_space, smoothness_space : float, optional
        φs > 0, which depends on the unit of length, and κs in (0, 2].
    scale_time, smoothness_time : float, optional
        φt > 0 and κt in (0, 2], with l in time steps.

    Examples
    --------
    >>> SpaceTimePower(0.4, 1.5, 0.2, 1.0)([0, 4], lag=2)
    array([0.8, 7.2])
    """

    scale_space: float = parameter(length_power=-1, search=(1e-16, 1e16))
    smoothness_space: float = parameter(0, 2)
    scale_time: float = parameter(start=0.3, temporal=True)
    smoothness_time: float = parameter(0, 2, temporal=True)

    _kind = "semivariogram"

    #: The scales whose unit is a length to the power of another parameter.
    _powers = MappingProxyType({"scale_space": "smoothness_space"})

    def _at(self, lags: Lags) -> Floats:
        space = self.scale_space * lags.distance**self.smoothness_space
        return 2 * (space + self.scale_time * np.abs(lags.time) ** self.smoothness_time)


class _SpaceAndTime(Structure):
    """A structure in space and another in time."""

    space: Structure
    time: Structure

    _space_time, _kind_in_time = True, ""

    def _check_arguments(self) -> None:
        check_structure(self, self.space, self._kind)
        check_structure(self, self.time, self._kind_in_time or self._kind)
        for name, part in [("space", self.space), ("time", self.time)]:
            if part._space_time or (name == "time" and part._directed):
                raise ValueError(
                    f"The {name} part of {type(self).__name__} must be a plain "
                    f"function of the lag in {name}; got {part!r}."
                )

    def _slots(self) -> dict[str, Slot]:
        return {
            name: slot._replace(spec=slot.spec.in_time(_TYPICAL_LAG))
            if name.startswith("time__")
            else slot
            for name, slot in super()._slots().items()
        }

    def _in_time(self, lags: Lags) -> Floats:
        steps = np.broadcast_to(np.abs(lags.time), lags.distance.shape)
        return self.time._at(Lags(steps, distinct=False))

    def _both(self, lags: Lags) -> tuple[Floats, Floats]:
        return self.space._at(replace(lags, time=0.0)), self._in_time(lags)


class Additive(_SpaceAndTime):
    """The semivariogram γ_space(h) + γ_time(|l|).

    Parameters
    ----------
    space, time : semivariogram, default=Power()
        The range of `time` counts time steps.

    Examples
    --------
    >>> Additive(Power(10.0, 1.0), Power(2.0, 2.0))([0, 5], lag=4)
    array([4. , 4.5])
    """

    space: Structure = field(default_factory=Power)
    time: Structure = field(default_factory=Power)

    _kind = "semivariogram"

    def _at(self, lags: Lags) -> Floats:
        return np.add(*self._both(lags))


class Separable(_SpaceAndTime):
    """The correlation ρ_space(h) ρ_time(|l|).

    Parameters
    ----------
    space, time : correlation, default=PoweredExponential()
        The range of `time` counts time steps.
    """

    space: Structure = field(default_factory=PoweredExponential)
    time: Structure = field(default_factory=PoweredExponential)

    _kind = "correlation"

    def _at(self, lags: Lags) -> Floats:
        return np.multiply(*self._both(lags))


class Gneiting(Structure):
    """Gneiting's (2002) correlation, in which space and time interact.

    With ψ = 1 + (|l|/range_time)^smoothness_time, κ = smoothness_space and
    β = interaction, it is exp(−(h/range_space)^κ / ψ^(κβ/2)) / ψ^(β + 1).

    Parameters
    ----------
    range_space, smoothness_space : float, optional
        A positive distance, and a power in (0, 2].
    range_time, smoothness_time : float, optional
        A positive number of time steps, and a power in (0, 2].
    interaction : float, optional
        In [0, 1]. At 0 the correlation is separable.
    """

    range_space: float = parameter(length_power=1)
    smoothness_space: float = parameter(0, 2)
    range_time: float = parameter(start=_TYPICAL_LAG, temporal=True)
    smoothness_time: float = parameter(0, 2, temporal=True)
    interaction: float = parameter(0, 1, closed="both", start=0.5, temporal=True)

    _kind = "correlation"

    def _at(self, lags: Lags) -> Floats:
        psi = 1 + (np.abs(lags.time) / self.range_time) ** self.smoothness_time
        scaled = lags.distance / (self.range_space * psi ** (self.interaction / 2))
        return np.exp(-(scaled**self.smoothness_space)) / psi ** (self.interaction + 1)


class Nonseparable(_SpaceAndTime):
    """Gneiting's (2002) whole class: ρ_space(h/√ψ)/ψ, with ψ = (1 + γ_time(|l|))^β.

    The field's range grows with the lag in time, as its correlation falls.

    Parameters
    ----------
    space : correlation, default=PoweredExponential()
        Any but :class:`Spherical` and :class:`Bessel`.
    time : semivariogram, default=Power()
        Its range counts time steps.
    interaction : float, optional
        β, in (0, 1].

    Examples
    --------
    >>> from spatext.models import Cauchy
    >>> Nonseparable(Cauchy(1.0, 1.5), Power(1.0, 2.0), 1.0)([0, 2], lag=1).round(3)
    array([0.5  , 0.096])
    """

    space: Structure = field(default_factory=PoweredExponential)
    time: Structure = field(default_factory=Power)
    interaction: float = parameter(0, 1, start=0.7, temporal=True)

    _kind, _kind_in_time = "correlation", "semivariogram"

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_gaussian_mixture(self, self.space)

    def _at(self, lags: Lags) -> Floats:
        decay = (1 + self._in_time(lags)) ** -self.interaction
        return decay * self.space._at(replace(lags, time=0.0).scaled(np.sqrt(decay)))


def check_gaussian_mixture(owner: object, structure: Structure) -> None:
    """Only in a mixture of Gaussian correlations may the range vary."""
    if structure._kind != "correlation" or any(
        isinstance(part, Spherical | Bessel) for part in structure._nested()
    ):
        raise ValueError(
            f"{type(owner).__name__} needs a correlation that is valid in every "
            "dimension, such as Exponential(), Matern() or Cauchy(); got "
            f"{structure!r}. Bounded(...) makes a semivariogram of the result."
        )
