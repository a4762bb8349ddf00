"""Changes that apply to a correlation and to a semivariogram alike."""

import math
from dataclasses import replace

import numpy as np

from spatext._typing import Floats
from spatext.data import Lags
from spatext.models._arguments import lag_vectors
from spatext.models._parameters import Parameter, parameter
from spatext.models._structures import Structure, check_structure


class _Wrapper(Structure):
    structure: Structure

    @property
    def _kind(self) -> str:
        return self.structure._kind

    def _check_arguments(self) -> None:
        check_structure(self, self.structure)


class Anisotropic(_Wrapper):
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

    @property
    def _directed(self) -> bool:
        return True

    def _at(self, lags: Lags) -> Floats:
        east, north = lag_vectors(lags, self).T
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        along = cos * east + sin * north
        across = self.ratio * (cos * north - sin * east)
        distance = np.sqrt(along * along + across * across)
        vector = np.column_stack([along, across]) if self.structure._directed else None
        return self.structure._at(replace(lags, distance=distance, vector=vector))


class Nugget(_Wrapper):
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
