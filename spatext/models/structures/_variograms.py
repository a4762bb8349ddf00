"""Semivariograms."""

from dataclasses import field

from spatext.core import Lags, lag_vectors
from spatext.models.structures._base import Semivariogram, Structure, check_structure
from spatext.models.structures._correlations import Exponential
from spatext.models.structures._parameters import parameter
from spatext.utils import Floats


class Power(Semivariogram):
    """The semivariogram (h/range)^smoothness, of fractional Brownian motion.

    Parameters
    ----------
    range : float, optional
        The distance at which the semivariogram is 1.
    smoothness : float, optional
        In (0, 2].

    Examples
    --------
    >>> Power(10.0, 2.0)([10, 30])
    array([1., 9.])
    """

    range: float = parameter(start=0.7, length_power=1)
    smoothness: float = parameter(0, 2, start=0.8)

    def formula(self, h: Floats) -> Floats:
        return (h / self.range) ** self.smoothness


class AxisPower(Structure):
    """The semivariogram |east/range_x|^smoothness_x + |north/range_y|^smoothness_y.

    Parameters
    ----------
    range_x, smoothness_x, range_y, smoothness_y : float, optional
        Those of :class:`Power` along each axis.

    Examples
    --------
    >>> AxisPower(1.0, 2.0, 1.0, 1.0)([[3, 0], [0, 3]])
    array([9., 3.])
    """

    range_x: float = parameter(length_power=1)
    smoothness_x: float = parameter(0, 2)
    range_y: float = parameter(length_power=1)
    smoothness_y: float = parameter(0, 2)

    _kind = "semivariogram"
    _directed = True

    def _at(self, lags: Lags) -> Floats:
        east, north = abs(lag_vectors(lags, self)).T
        along_x = (east / self.range_x) ** self.smoothness_x
        return along_x + (north / self.range_y) ** self.smoothness_y


class Bounded(Structure):
    """The semivariogram sill × (1 − ρ(h)).

    Parameters
    ----------
    correlation : correlation, default=Exponential()
        The function ρ.
    sill : float, optional
        The positive value that the semivariogram takes where ρ is 0.
    """

    correlation: Structure = field(default_factory=Exponential)
    sill: float = parameter(start=3.0, search=(1e-4, 1e4), limit="no sill")

    _kind = "semivariogram"

    def _check_arguments(self) -> None:
        check_structure(self, self.correlation, "correlation")

    def _at(self, lags: Lags) -> Floats:
        return self.sill * (1 - self.correlation._at(lags))
