"""What correlations and semivariograms share, and changes that apply to both."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spatext.core import Lags, check_lags, lag_vectors
from spatext.models.structures._parameters import Parameter, Parametrized, parameter
from spatext.utils import Floats

#: The class that each sign makes. `_algebra`, which needs this module, fills it in.
OPERATIONS: dict[str, Any] = {}


class Structure(Parametrized, ABC):
    """A correlation or a semivariogram. Call it with `h` for its values."""

    def __add__(self, other: "Structure") -> "Structure":
        return self._combined("+", other)

    def __mul__(self, other: "Structure") -> "Structure":
        return self._combined("*", other)

    def _combined(self, sign: str, other: "Structure") -> "Structure":
        if not isinstance(other, Structure):
            return NotImplemented
        return OPERATIONS[sign](self._with(), other._with())

    def __call__(self, h: ArrayLike, lag: ArrayLike = 0) -> Floats:
        """Evaluate at distances of shape (n,) or lag vectors of shape (n, 2)."""
        self._check_complete()
        lags, shape = check_lags(h, lag)
        return self._at(lags).reshape(shape)[()]

    @property
    @abstractmethod
    def _kind(self) -> str:
        """Either "correlation" or "semivariogram"."""

    @abstractmethod
    def _at(self, lags: Lags) -> Floats:
        """The value at each lag."""


class _Isotropic(Structure):
    @abstractmethod
    def formula(self, h: Floats) -> Floats:
        """Return the value at each distance of the array `h`."""

    def _at(self, lags: Lags) -> Floats:
        return self.formula(lags.distance)


class Correlation(_Isotropic):
    """Base class of the correlation functions of distance.

    Declare the parameters with :func:`parameter` and write ``formula(h)``. The
    class then works in every model and estimator, at compiled speed.
    """

    _kind = "correlation"


class Semivariogram(_Isotropic):
    """Base class of the semivariograms of distance.

    Declare the parameters with :func:`parameter` and write ``formula(h)``, which
    is half the variance of an increment.
    """

    _kind = "semivariogram"


def check_structure(owner: object, structure: Any, kind: str | None = None) -> None:
    """Refuse a part that is not a structure of the given kind."""
    if isinstance(structure, Structure) and kind in (None, structure._kind):
        return
    example = "Power()" if kind == "semivariogram" else "Exponential()"
    cure = ""
    if isinstance(structure, Structure) and kind == "semivariogram":
        cure = f" Bounded({structure!r}) makes a semivariogram of it."
    raise ValueError(
        f"{type(owner).__name__} needs a {kind or 'correlation or a semivariogram'}, "
        f"such as {example}; got {structure!r}.{cure}"
    )


class Wrapper(Structure, stored=False):
    """A change to another structure."""

    structure: Structure

    @property
    def _kind(self) -> str:
        return self.structure._kind

    def _check_arguments(self) -> None:
        check_structure(self, self.structure)


class Anisotropic(Wrapper):
    """Geometric anisotropy: the structure at √(along² + ratio² across²).

    Parameters
    ----------
    structure : correlation or semivariogram
        Its range is the one along the long axis.
    ratio : float, optional
        The long axis over the short one, at least 1.
    angle : float, optional
        The direction of the long axis, in degrees anticlockwise from east. A fit
        reports it in [0, 180).

    Examples
    --------
    >>> from spatext.models import Power
    >>> Anisotropic(Power(1.0, 1.0), ratio=3.0, angle=90.0)([[0, 1], [1, 0]])
    array([1., 3.])
    """

    ratio: float = parameter(1, closed="left", start=1.5)
    angle: float = parameter(0, 180, start=(20.0, 80.0, 140.0), periodic=True)

    _directed = True

    def _at(self, lags: Lags) -> Floats:
        east, north = lag_vectors(lags, self).T
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        along = cos * east + sin * north
        across = self.ratio * (cos * north - sin * east)
        distance = np.sqrt(along * along + across * across)
        vector = np.column_stack([along, across]) if self.structure._directed else None
        return self.structure._at(replace(lags, distance=distance, vector=vector))


class Nugget(Wrapper):
    """Noise at each station, such as the error of its gauge.

    For two distinct stations, even at one place, a correlation is multiplied by
    1 − nugget and a semivariogram is raised by the nugget. Around a space-time
    structure, the noise is new at each time too.

    Parameters
    ----------
    structure : correlation or semivariogram
        The structure without noise.
    nugget : float, optional
        At least 0, and for a correlation at most 1.

    Examples
    --------
    >>> from spatext.models import Power
    >>> Nugget(Power(1.0, 1.0), 0.25)([0, 1])
    array([0.25, 1.25])
    """

    nugget: float = parameter(0, 1, closed="both", start=0.1)

    def _specs(self) -> dict[str, Parameter]:
        spec = super()._specs()["nugget"]
        if self._kind == "semivariogram":
            spec = replace(spec, upper=math.inf)
        return {"nugget": spec}

    def _at(self, lags: Lags) -> Floats:
        nugget: float | Floats = self.nugget
        if lags.distinct is not True:
            nugget = nugget * (lags.distinct | (lags.distance > 0) | (lags.time != 0))
        if self._kind == "correlation":
            return self.structure._at(lags) * (1 - nugget)
        return self.structure._at(lags) + nugget
