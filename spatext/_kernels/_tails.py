"""Polynomials for the tails of the normal and Student laws.

A tail is a fast-decaying factor times M(|t|), and M(t)/τ is a smooth function of
τ = 1/(1 + ct) on [0, 1]. One polynomial in 2τ − 1 therefore keeps its relative
accuracy however far out t lies. A table is c followed by the coefficients.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from spatext.utils import Floats

# These lengths are also in bivariate/_types.pxi.
_NORMAL_TAIL, _STUDENT_TAIL, _STUDENT_SLOPE = 16, 26, 18


@cache
def _interpolation(n: int) -> tuple[Floats, Floats, Floats]:
    """Nodes in τ, and the maps from values to Chebyshev terms and on to powers."""
    nodes = chebyshev.chebpts1(n)
    to_powers = np.zeros((n, n))
    for degree in range(n):
        to_powers[: degree + 1, degree] = chebyshev.cheb2poly([0] * degree + [1])
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, n - 1)).astype(float)
    return (nodes + 1) / 2, to_series, to_powers


@cache
def normal_tail() -> Floats:
    """The table of M(t) = Φ(−t)/φ(t), Mills' ratio."""
    c = 0.2
    tau, to_series, to_powers = _interpolation(_NORMAL_TAIL)
    mills = np.sqrt(np.pi / 2) * special.erfcx((1 / tau - 1) / c / np.sqrt(2))
    return np.append(c, to_powers @ (to_series @ (mills / tau)))


def normal_score() -> Floats:
    """A shift, and the table of t + Φ⁻¹(exp(−t²/2)) at t less that shift.

    It holds for chances from a half down to exp(−150).
    """
    c, least = 0.2, np.sqrt(2 * np.log(2))

    def rest(w: Floats) -> Floats:
        t = least + (1 / (tau := (w + 1) / 2) - 1) / c
        return (t + special.ndtri_exp(-t * t / 2)) / tau

    series = chebyshev.Chebyshev.interpolate(rest, _STUDENT_TAIL - 1, [-0.55, 1])
    return np.append([least, c], series.convert(kind=np.polynomial.Polynomial).coef)


def student_scores(minus_log_u: Floats, df: float) -> Floats:
    """Student's quantiles of u, each from the nearer tail."""
    u = np.exp(-minus_log_u)
    tail = np.minimum(u, -np.expm1(-minus_log_u))
    return np.copysign(special.stdtrit(df, tail), u - 0.5)


def _student_ratio(s: Floats, df: Floats) -> Floats:
    n, y = df + 1, 1 + s * s
    log_growth = df / 2 * np.log1p(s * s)
    far = log_growth > 500
    ratio = special.stdtr(n, -np.sqrt(n) * s) * np.exp(np.where(far, 0, log_growth))
    if far.any():
        series = special.hyp2f1((n + 1) / 2, 1, n / 2 + 1, np.where(far, 1 / y, 0))
        ratio = np.where(far, s / y * series / (n * special.beta(n / 2, 0.5)), ratio)
    return ratio


@lru_cache(maxsize=16)
def student_tail(df: float) -> Floats:
    """The table of M(s) = (1 + s²)^(df/2) P(T > s √(df + 1)), T of df + 1 degrees.

    The coefficients of ∂M/∂df follow, then the density's constant and the
    derivative of its logarithm.
    """
    c = max(1.0, np.sqrt(df + 1) / 5)
    tau, to_series, to_powers = _interpolation(_STUDENT_TAIL)
    step = 1e-4 * (df + 1)
    around = df + step * np.array([[0.0], [-1.0], [1.0]])
    ratio, below, above = _student_ratio((1 / tau - 1) / c, around) / tau
    slope = (to_series @ (above - below))[:_STUDENT_SLOPE] / (2 * step)
    return np.concatenate(
        [
            [c],
            to_powers @ (to_series @ ratio),
            to_powers[:_STUDENT_SLOPE, :_STUDENT_SLOPE] @ slope,
            [1 / special.beta((df + 1) / 2, 0.5)],
            [(special.digamma(df / 2 + 1) - special.digamma((df + 1) / 2)) / 2],
        ]
    )
