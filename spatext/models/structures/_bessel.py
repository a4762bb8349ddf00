"""Bessel functions, scaled to be 1 at zero, at any order and argument.

The functions and their scale factors overflow long before their product does.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from spatext.utils import Floats

# Debye's u_k(p)/p^k, as a divisor and coefficients in p² (DLMF 10.41.10).
_DEBYE = [
    (1, [1]),
    (24, [3, -5]),
    (1152, [81, -462, 385]),
    (414720, [30375, -369603, 765765, -425425]),
    (39813120, [4465125, -94121676, 349922430, -446185740, 185910725]),
]


def scaled_k(order: float, x: Floats) -> Floats:
    """2 (x/2)^ν K_ν(x)/Γ(ν)."""
    x = np.minimum(x, 1e8)
    if order > 80:
        return _debye(-order, (x / order) ** 2)
    bessel = special.kve(order, x)
    # K overflows only where two terms of the series at zero are exact.
    tiny = np.isinf(bessel)
    out = 1 - x * x / (4 * max(order - 1, 1))
    x = x[~tiny]
    log_rest = order * np.log(x / 2) - x - special.gammaln(order)
    out[~tiny] = 2 * np.exp(np.log(bessel[~tiny]) + log_rest)
    return np.minimum(out, 1)


def scaled_j(order: float, x: Floats) -> Floats:
    """Γ(ν + 1) (2/x)^ν J_ν(x)."""
    out = np.empty(x.shape)
    if order > 250:
        near = x < order / 2
        out[near] = _debye(order, -((x[near] / order) ** 2))
    else:
        near = x < 2 * np.sqrt(order + 1)
        k = np.arange(1, 20)
        series = np.cumprod(np.append(1, (order + 1) / (k * (order + k))))
        out[near] = polyval(x[near] ** 2 / (-4 * (order + 1)), series)
    x = x[~near]
    bessel = special.jv(order, x)
    log_rest = special.gammaln(order + 1) - order * np.log(x / 2)
    with np.errstate(divide="ignore"):
        out[~near] = np.sign(bessel) * np.exp(np.log(np.abs(bessel)) + log_rest)
    return out


def _debye(order: float, w: Floats) -> Floats:
    """The expansion for large ν: of J at (ν, −x²/ν²), and of K at (−ν, x²/ν²)."""

    def series(p: Floats) -> Floats:
        terms = [
            (p / order) ** k * polyval(p * p, coefficients) / divisor
            for k, (divisor, coefficients) in enumerate(_DEBYE)
        ]
        return np.sum(terms, axis=0)

    root = np.sqrt(1 + w)
    rise = w / (1 + root)
    leading = np.exp(order * (rise - np.log1p(rise / 2))) / np.sqrt(root)
    return np.minimum(leading * (series(1 / root) / series(np.ones(1))), 1)
