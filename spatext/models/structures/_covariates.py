"""Structures that vary over the region, with a covariate of the places."""

import math
from dataclasses import field, replace
from numbers import Real

import numpy as np

from spatext.core import Lags, Sites
from spatext.models.structures._base import Anisotropic, Wrapper
from spatext.models.structures._parameters import parameter
from spatext.models.structures._space_time import check_gaussian_mixture
from spatext.models.structures._variograms import AxisPower
from spatext.utils import Floats


class _OfCovariate(Wrapper, stored=False):
    column: str
    center: float | None = field(default=None, kw_only=True)
    unit: float | None = field(default=None, kw_only=True)

    _directed = _by_place = True

    def _check_arguments(self) -> None:
        super()._check_arguments()
        if not isinstance(self.column, str):
            raise ValueError(f"column must name a column of X; got {self.column!r}.")
        for name, least in [("center", -math.inf), ("unit", 0)]:
            value = getattr(self, name)
            if not (
                value is None
                or (isinstance(value, Real) and least < float(value) < math.inf)
            ):
                raise ValueError(f"{name} must be in ({least}, inf); got {value!r}.")

    def _adapt(self, sites: Sites) -> None:
        super()._adapt(sites)
        if not np.ptp(values := sites.covariate(self.column)):
            raise ValueError(
                f"The column {self.column!r} is the same at every station, so its "
                "effect on the dependence cannot be fitted."
            )
        self.center = float(values.mean()) if self.center is None else self.center
        self.unit = float(values.std()) if self.unit is None else self.unit

    def _scores(self, lags: Lags) -> tuple[Floats, Floats]:
        """The covariate at both ends. A bare lag lies where it is at its centre."""
        if lags.ends is None:
            return np.zeros(1), np.zeros(1)
        first, second = lags.ends.values(self.column)
        center, unit = self.center or 0.0, self.unit or 1.0
        return (first - center) / unit, (second - center) / unit


class CovariateDistance(_OfCovariate):
    """A covariate as one more coordinate: the structure at √(h² + (length·Δc)²).

    Δc is the places' difference in the covariate, over `unit`. This is the climate
    space of Cooley, Nychka and Naveau (2007). Given a lag and no places, as in
    ``model.chi(h)``, Δc is 0.

    Parameters
    ----------
    structure : correlation or semivariogram
        It must be valid in three dimensions. Put :class:`Anisotropic` and
        :class:`LocalRange` around this one, not within it.
    column : str
        The covariate's column in X, such as a height.
    length : float, optional
        The distance that one `unit` of the covariate is worth.
    center, unit : float, optional
        By default a fit takes the mean and the standard deviation at its stations,
        and keeps them in ``model_``. Otherwise they are 0 and 1.

    Examples
    --------
    >>> import pandas as pd
    >>> from spatext.models import BrownResnick, Power
    >>> hills = CovariateDistance(Power(30.0, 1.0), "height", 20.0, unit=1000.0)
    >>> X = pd.DataFrame({"x": [0, 5], "y": [0, 0], "height": [200, 1400]})
    >>> BrownResnick(hills).simulate(X, 100, random_state=0).shape
    (2, 100)
    """

    length: float = parameter(start=0.2, length_power=1, search=(1e-3, 1e3))

    def _check_arguments(self) -> None:
        super()._check_arguments()
        flat = Anisotropic | AxisPower | LocalRange
        if any(isinstance(part, flat) for part in self.structure._nested()):
            raise ValueError(
                f"{self.structure!r} is defined in the plane, so it cannot lie within "
                "CovariateDistance. Put Anisotropic or LocalRange around that instead."
            )

    def _at(self, lags: Lags) -> Floats:
        first, second = self._scores(lags)
        distance = np.hypot(lags.distance, self.length * (second - first))
        return self.structure._at(replace(lags, distance=distance))


class LocalRange(_OfCovariate):
    """A correlation whose range is multiplied by r = exp(slope·c) at each place.

    c is the covariate less `center`, over `unit`. With m² = (r₁² + r₂²)/2, the
    correlation is ρ(h/m) r₁r₂/m² (Paciorek and Schervish 2006). Given a lag and no
    places, as in ``model.chi(h)``, c is 0.

    Parameters
    ----------
    structure : correlation
        Any but :class:`Spherical` and :class:`Bessel`. For Brown–Resnick, put
        :class:`Bounded` around this one.
    column : str
        The covariate's column in X.
    slope : float, optional
        The change of the log range with one `unit` of the covariate.
    center, unit : float, optional
        As for :class:`CovariateDistance`.

    Examples
    --------
    >>> from spatext.models import Exponential
    >>> LocalRange(Exponential(10.0), "height", -0.5)([0, 10]).round(3)
    array([1.   , 0.368])
    """

    slope: float = parameter(-np.inf, start=0.0, search=(-10, 10))

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_gaussian_mixture(self, self.structure)

    def _at(self, lags: Lags) -> Floats:
        first, second = (self.slope * each for each in self._scores(lags))
        overlap = 1 / np.cosh(second - first)
        factor = np.exp(-(first + second) / 2) * np.sqrt(overlap)
        return overlap * self.structure._at(lags.scaled(factor))
