import numpy as np
import pytest
from scipy import stats

from spatext.models import (
    Anisotropic,
    Bessel,
    BrownResnick,
    Cauchy,
    Exponential,
    GaussianCopula,
    GeometricGaussian,
    Inverted,
    MaxMixture,
    Nugget,
    Power,
    Schlather,
    Smith,
    SquaredExponential,
)

# The semivariances at which a Brown–Resnick θ is 1.3 and 1.7.
GAMMA = 2 * stats.norm.ppf([0.65, 0.85]) ** 2


@pytest.mark.parametrize(
    ("model", "published"),
    [
        (Smith(259.0, 0.0, 259.0), [12.4, 33]),
        (Schlather(Exponential(34.1)), [6.8, 134]),
        (GeometricGaussian(Exponential(53.2), 2.42), [7.0, 116]),
    ],
)
def test_table_of_davison_padoan_and_ribatet(model, published):
    ranges = model.practical_ranges()
    np.testing.assert_allclose(ranges.T, [published] * 2, rtol=0.015)


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_directions_give_the_axes_of_the_ellipse(unit):
    model = BrownResnick(Anisotropic(Power(unit, 1.0), 8.0, 33.3))
    expected = unit * np.outer(GAMMA, [1 / 8, 1])
    np.testing.assert_allclose(model.practical_ranges(), expected, rtol=1e-5)
    np.testing.assert_allclose(model.practical_ranges(u=0.9), expected, rtol=1e-5)


def test_levels_that_are_never_reached_or_passed_at_once():
    assert Schlather(Cauchy(8.0, 1.0)).practical_ranges((1.3, 1.8)).longest.iloc[1] == (
        np.inf
    )
    noisy = BrownResnick(Nugget(Power(1.0, 1.0), 1.0)).practical_ranges()
    np.testing.assert_allclose(noisy.longest, [0, GAMMA[1] - 1])
    storms = BrownResnick(Power(30.0, 2.0))
    mixed = MaxMixture(storms, Inverted(storms), 0.5).practical_ranges().longest
    assert mixed.h_minus == 0 < mixed.h_plus


def test_an_oscillating_correlation_gives_its_first_crossing():
    model = Schlather(Bessel(10.0, 0.0))
    far = model.practical_ranges().longest.h_plus
    theta = model.extremal_coefficient(np.linspace(0, far, 200))
    assert theta[:-1].max() < 1.7 == pytest.approx(theta[-1])


def test_asymptotic_independence_has_ranges_only_at_finite_levels():
    model = GaussianCopula(SquaredExponential(1e5))
    assert not model.practical_ranges().to_numpy().any()
    ranges = model.practical_ranges(u=0.96).longest
    for rho, level in zip(model.correlation(ranges), [1.3, 1.7], strict=True):
        law = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
        both = law.cdf([stats.norm.ppf(0.96)] * 2)
        assert np.log(both) / np.log(0.96) == pytest.approx(level, abs=1e-3)


def test_bad_input():
    with pytest.raises(ValueError, match="two rising"):
        Schlather(Exponential(1.0)).practical_ranges((1.7, 1.3))
    with pytest.raises(ValueError, match="no value for"):
        Schlather().practical_ranges()
