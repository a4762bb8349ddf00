"""The generalised extreme-value law, in terms of x = −log F(y).

With z = (y − location)/scale, x = (1 + shape·z)^(−1/shape). The same expression is
the survival function of the generalised Pareto law.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from spatext.utils import Floats

PARAMETERS = ["location", "scale", "shape"]


class GEVTerms(NamedTuple):
    """The parts of the log density, which is ``log_x - exp(log_x) + log_slope``.

    Derivatives are by location, scale and shape, along a leading axis.
    """

    log_x: Floats
    log_slope: Floats  # log |d log x / dy|
    d_log_x: Floats
    d_log_slope: Floats

    def scores(self, peaks: bool = False) -> Floats:
        """Those of the GEV or the generalised Pareto log density, with 0 for NaN."""
        factor = 1 if peaks else -np.expm1(self.log_x)
        return np.nan_to_num(self.d_log_slope + factor * self.d_log_x)


def gev_terms(
    y: ArrayLike, location: ArrayLike, scale: ArrayLike, shape: ArrayLike
) -> GEVTerms:
    """The parts of the log density and their derivatives; NaN outside the support."""
    scale, shape = np.asarray(scale, dtype=float), np.asarray(shape, dtype=float)
    with np.errstate(all="ignore"):
        z, a = _reduce(y, location, scale, shape)
        log_t, r = np.log1p(a), 1 / (1 + a)
        ratio = np.where(a == 0, 1.0, log_t / a)
        # The closed form cancels near a = 0.
        series = 1 / 2 - a * (2 / 3 - a * (3 / 4 - a * (4 / 5 - a * 5 / 6)))
        bend = np.where(np.abs(a) < 2e-3, series, (ratio - r) / a)
        slope = r / scale
        return GEVTerms(
            -z * ratio,
            -np.log(scale) - log_t,
            np.stack([slope, z * slope, z * z * bend]),
            np.stack([shape * slope, -slope, -z * r]),
        )


def gev_exponential(
    y: ArrayLike, location: ArrayLike, scale: ArrayLike, shape: ArrayLike
) -> Floats:
    """x = −log F(y); NaN outside the support."""
    with np.errstate(all="ignore"):
        z, a = _reduce(y, location, scale, shape)
        return np.exp(-z * np.where(a == 0, 1.0, np.log1p(a) / a))


def gev_quantile(x: Floats, location: Floats, scale: Floats, shape: Floats) -> Floats:
    """The y at which −log F(y) = x."""
    variate = -np.log(x)
    return location + scale * variate * exprel(shape * variate)


def by_station(params: Floats) -> tuple[Floats, Floats, Floats]:
    """Split rows of location, scale and shape into columns that broadcast."""
    return params[:, :1], params[:, 1:2], params[:, 2:]


def _reduce(
    y: ArrayLike, location: ArrayLike, scale: ArrayLike, shape: ArrayLike
) -> tuple[Floats, Floats]:
    """z and shape·z, the latter NaN outside the support."""
    z = np.divide(np.subtract(y, location), scale)
    a = np.multiply(z, shape)
    return z, np.where((a > -1) & np.greater(scale, 0), a, np.nan)
