"""The four kinds of term, against textbook copulas differentiated in mpmath."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from spatext import models as m
from spatext._kernels import Exact, each_term
from spatext.core import Lags

pytestmark = pytest.mark.usefixtures("build")


def student_cdf(t, n):
    tail = mp.betainc(n / 2, 0.5, 0, n / (n + t * t), regularized=True) / 2
    return 1 - tail if t > 0 else tail


def exponent(model, h, z1, z2):
    if isinstance(model, m.Logistic):
        x1, x2 = getattr(model, "psi1", 1) / z1, getattr(model, "psi2", 1) / z2
        alpha = mp.mpf(model.alpha)
        return (
            1 / z1 - x1 + 1 / z2 - x2 + (x1 ** (1 / alpha) + x2 ** (1 / alpha)) ** alpha
        )
    if isinstance(model, m.BrownResnick | m.GeometricGaussian | m.Smith):
        if isinstance(model, m.Smith):
            b = h / mp.sqrt(model.cov11)
        elif isinstance(model, m.BrownResnick):
            b = mp.sqrt(2 * model.variogram(h))
        else:
            b = mp.sqrt(2 * model.sill * (1 - model.correlation(h)))
        w = mp.log(z2 / z1) / b
        return mp.ncdf(b / 2 + w) / z1 + mp.ncdf(b / 2 - w) / z2
    rho = mp.mpf(model.correlation(h))
    if isinstance(model, m.ExtremalT):
        df = mp.mpf(model.df)
        b, w = mp.sqrt((df + 1) / (1 - rho**2)), (z2 / z1) ** (1 / df)
        return (
            student_cdf(b * (w - rho), df + 1) / z1
            + student_cdf(b * (1 / w - rho), df + 1) / z2
        )
    share = 1
    if isinstance(model, m.TruncatedExtremalGaussian):
        x = min(mp.mpf(h) / (2 * model.radius), 1)
        share = 2 / mp.pi * (mp.acos(x) - x * mp.sqrt(1 - x * x))
    root = mp.sqrt(1 - 2 * (1 + rho) * z1 * z2 / (z1 + z2) ** 2)
    return (1 / z1 + 1 / z2) * (1 - share * (1 - root) / 2)


def gaussian_near(rho, u0, v0):
    """The bilinear expansion, which has the copula's value and three derivatives."""
    s, t = (mp.mpf(special.ndtri_exp(float(mp.log(w)))) for w in (u0, v0))
    low, high, root = float(min(s, t)), float(max(s, t)), np.sqrt(1 - rho * rho)
    value = integrate.quad(
        lambda w: np.exp(special.log_ndtr((high - rho * w) / root) - w * w / 2),
        low - 20,
        low,
        points=[low - 1, low - 0.1, low - 0.01],
        epsabs=0,
        epsrel=1e-13,
    )[0] / np.sqrt(2 * np.pi)
    by_u, by_v = mp.ncdf((t - rho * s) / root), mp.ncdf((s - rho * t) / root)
    density = mp.npdf((t - rho * s) / root) / mp.npdf(t) / root
    return lambda u, v: (
        value + by_u * (u - u0) + by_v * (v - v0) + density * (u - u0) * (v - v0)
    )


def copula_near(model, h, u0, v0):
    if isinstance(model, m.GaussianCopula):
        return gaussian_near(model.correlation(h), u0, v0)
    if isinstance(model, m.Inverted):
        upright = copula_near(model.model, h, 1 - u0, 1 - v0)
        return lambda u, v: u + v - 1 + upright(1 - u, 1 - v)
    if isinstance(model, m.MaxMixture):
        a, b = mp.mpf(model.a), 1 - mp.mpf(model.a)
        x = copula_near(model.dependent, h, u0**a, v0**a)
        y = copula_near(model.independent, h, u0**b, v0**b)
        return lambda u, v: x(u**a, v**a) * y(u**b, v**b)
    return lambda u, v: mp.exp(-exponent(model, h, -1 / mp.log(u), -1 / mp.log(v)))


@cache
def textbook(model, h, z1, z2, digits):
    """The log ratios to independence, in the order of `Exact`."""
    with mp.workdps(digits):
        u, v = mp.exp(-mp.mpf(1 / z1)), mp.exp(-mp.mpf(1 / z2))
        du, dv = (w * (1 - w) * mp.mpf(10) ** -18 for w in (u, v))
        copula = copula_near(model, h, u, v)
        c, right, up = copula(u, v), copula(u + du, v), copula(u, v + dv)
        mixed = copula(u + du, v + dv) - right - up + c
        ratios = c / u / v, (right - c) / du / v, (up - c) / dv / u, mixed / du / dv
        return [float(mp.log(ratio)) for ratio in ratios]


def assert_terms(model, h, points, digits=110):
    law = model._law(Lags(np.array([h])))
    x = 1 / np.ravel(points)
    index = np.arange(0, x.size, 2)[None]
    found = [each_term(law, kind, x, index, index + 1)[0] for kind in Exact]
    expected = np.array([textbook(model, h, *point, digits) for point in points])
    assert_allclose(np.transpose(found), expected, rtol=1e-11, atol=1e-9)
    return expected


POINTS = [(1, 1), (0.5, 3), (40, 12), (0.1, 0.12), (0.15, 5000), (9000, 10000)]
RHO, WAVE = m.Exponential(1.0), m.Bessel(0.2, 0.0)  # the wave is -0.39 at 0.7
BROWN = m.BrownResnick(m.Power(1.0, 1.5))
TRUNCATED = m.TruncatedExtremalGaussian(RHO, 0.5)
MAX_STABLE = [
    BROWN,
    m.Smith(0.3, 0.0, 0.3),
    m.GeometricGaussian(WAVE, 4.0),
    m.Schlather(RHO),
    m.Schlather(WAVE),
    m.ExtremalT(RHO, 3.5),
    m.ExtremalT(WAVE, 2.0),
    TRUNCATED,
    m.TruncatedExtremalGaussian(RHO, 0.3),
    m.Logistic(0.3),
    m.AsymmetricLogistic(0.6, 0.3, 0.9),
]
INDEPENDENT = [*map(m.Inverted, MAX_STABLE), *map(m.GaussianCopula, [RHO, WAVE])]
MIXTURES = [
    m.MaxMixture(MAX_STABLE[(2 * i + 3) % 9], part, (0.02, 0.4, 0.97)[i % 3])
    for i, part in enumerate(INDEPENDENT)
]


@pytest.mark.parametrize("model", MAX_STABLE + INDEPENDENT + MIXTURES, ids=repr)
def test_terms(model):
    assert_terms(model, 0.7, POINTS)


@pytest.mark.parametrize("df", [0.2, 0.5, 1.0, 9.0, 30.0, 150.0, 1000.0])
@pytest.mark.parametrize("inverted", [False, True])
def test_degrees_of_freedom(df, inverted):
    model = m.ExtremalT(m.Exponential(1 + df), df)
    assert_terms(m.Inverted(model) if inverted else model, 0.7, POINTS[1:5])


@pytest.mark.parametrize("h", [1e-4, 0.02, 0.3, 30.0])
def test_gaussian_from_near_to_far(h):
    points = [(1, 1), (0.02, 0.021), (0.1, 0.11), (3, 2.8), (1e6, 1.1e6)]
    assert_terms(m.GaussianCopula(RHO), h, points)


CLOSE = m.BrownResnick(m.Power(1.0, 1.0))
CLOSE_GAUSSIAN = m.GaussianCopula(m.Exponential(1.8))


@pytest.mark.parametrize(
    "model",
    [
        CLOSE,
        m.Inverted(CLOSE),
        CLOSE_GAUSSIAN,
        m.MaxMixture(CLOSE, m.Inverted(CLOSE), 0.02),
        m.MaxMixture(CLOSE, m.Inverted(m.BrownResnick(m.Power(1.2, 1.0))), 0.1),
        m.MaxMixture(CLOSE, CLOSE_GAUSSIAN, 0.1),
    ],
    ids=repr,
)
def test_close_stations_do_not_underflow(model):
    points = [(0.5, 9), (1, 1.1), (7, 0.5), (1, 7)]
    expected = assert_terms(model, 0.002, points, digits=620)
    assert expected[:, Exact.BOTH].min() < -900


def test_logistic_does_not_underflow():
    expected = assert_terms(m.Logistic(0.002), 1.0, [(0.5, 9), (1, 1.1)], digits=800)
    assert expected[0, Exact.BOTH] < -900


def test_extremal_t_does_not_underflow():
    model = m.ExtremalT(RHO, 400.0)
    expected = assert_terms(model, 1e-7, [(0.4, 20), (1, 1.1)], digits=900)
    assert expected[0, Exact.BOTH] < -900


@pytest.mark.parametrize("h", [1e-3, 1e-7, 1e-12])
def test_log_density_has_no_floor(h):
    z1, z2, b = 0.5, 8.0, np.sqrt(2 * h)
    d1, d2 = b / 2 + np.log(z2 / z1) / b, b / 2 - np.log(z2 / z1) / b
    product = special.log_ndtr(d1) + special.log_ndtr(d2)
    cross = -d1 * d1 / 2 + np.log(z2 / b / np.sqrt(2 * np.pi))
    expected = np.logaddexp(product, cross) - 1 / z1 - 2 * np.log(z1 * z2)
    assert_allclose(CLOSE.logpdf([z1, z2], [z2, z1], h), expected, rtol=1e-13)
