"""Correlations, semivariograms and wrappers against their formulas."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from spatext import models as m
from spatext.core import Lags

H = np.array([0, 1e-9, 0.3, 2, 2.5, 40])
X = H / 2


@pytest.mark.parametrize(
    ("structure", "expected"),
    [
        (m.Exponential(2), np.exp(-X)),
        (m.SquaredExponential(2), np.exp(-X * X)),
        (m.Spherical(2), (1 - 1.5 * X + 0.5 * X**3) * (X < 1)),
        (m.PoweredExponential(2, 0.7), np.exp(-(X**0.7))),
        (m.Cauchy(2, 0.7), (1 + X * X) ** -0.7),
        (m.Matern(2, 0.5), np.exp(-X)),
        (m.Matern(2, 1.5), (1 + X) * np.exp(-X)),
        (m.Bessel(2, 0.5), np.sinc(X / np.pi)),
        (m.Power(2, 1.3), X**1.3),
        (m.Bounded(m.Exponential(2), 3), 3 * (1 - np.exp(-X))),
        (m.Nugget(m.Exponential(2), 0.2), 0.8 * np.exp(-X)),
        (m.Nugget(m.Power(2, 1), 1.5), X + 1.5),
        (m.Bounded(m.Nugget(m.Exponential(2), 0.2), 3), 3 - 2.4 * np.exp(-X)),
    ],
)
def test_formula(structure, expected):
    assert_allclose(structure(H), expected, rtol=1e-13)
    assert_allclose(structure(np.outer(H, [0.6, -0.8])), expected, rtol=1e-12)
    assert isinstance(structure(0.3), float)


EXTREME = np.array([1e-200, 1e-12, 1e-6, 1e-3, 0.03, 0.1, 1, 4, 15, 40, 120, 600])


@pytest.mark.parametrize("order", [0.01, 0.3, 1.0001, 2.5, 30.5, 79.5, 80.5, 1000.5])
def test_matern_at_extreme_arguments(order):
    with mp.workdps(30):
        expected = [
            float(2 * (x / 2) ** order * mp.besselk(order, x) / mp.gamma(order))
            for x in map(mp.mpf, EXTREME)
        ]
    assert_allclose(m.Matern(1, order)(EXTREME), expected, rtol=1e-10)
    assert m.Matern(1, order)([0, 1e12, 1e200]).tolist() == [1, 0, 0]


@pytest.mark.parametrize("order", [0, 0.3, 2, 30, 70, 100, 249, 251, 1000, 5000])
def test_bessel_at_extreme_arguments(order):
    x = np.append(EXTREME, [0, 2000])
    with mp.workdps(30):
        expected = [
            float(mp.hyp0f1(order + 1, -(mp.mpf(each) ** 2) / 4, maxprec=50_000))
            for each in x
        ]
    assert_allclose(m.Bessel(1, order)(x), expected, rtol=1e-10, atol=1e-100)


@pytest.mark.parametrize("order", [0.5, 3, 30, 120])
@pytest.mark.parametrize("kind", [m.Matern, m.Bessel])
def test_correlation_never_passes_one(kind, order):
    assert kind(1, order)(np.geomspace(1e-30, 1, 300)).max() <= 1


@pytest.mark.parametrize("angle", [0, 30, 135, -45, 400])
def test_anisotropy(angle):
    turn = np.exp(1j * np.radians(angle))
    h = np.array([1, 1j, -1, 4 + 1j]) * turn
    structure = m.Anisotropic(m.Power(1, 1), 3, angle)
    assert_allclose(structure(np.column_stack([h.real, h.imag])), [1, 3, 1, 5])


def test_wrappers_commute_and_need_vectors():
    h = np.random.default_rng(0).normal(size=(5, 2))
    inner = m.Nugget(m.Anisotropic(m.Exponential(2), 2, 20), 0.3)
    outer = m.Anisotropic(m.Nugget(m.Exponential(2), 0.3), 2, 20)
    assert_allclose(inner(h), outer(h))
    with pytest.raises(ValueError, match="lag vectors"):
        inner([1.0, 2.0])


def test_nugget_spares_a_station_paired_with_itself():
    lags = Lags(np.array([0.0, 1.0]), distinct=False)
    assert_allclose(m.Nugget(m.Power(1, 1), 0.5)._at(lags), [0, 1.5])
