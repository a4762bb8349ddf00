import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import genextreme, genpareto

from spatext._kernels import gev_derivatives
from spatext.margins.laws import gev_exponential, gev_quantile, gev_terms

# Those near 0 lie on both sides of the switches to a series.
SHAPES = [-0.7, -0.2, -0.004, 0.0, 1e-9, 0.001, 0.009, 0.3, 1.5]
LEVELS = np.linspace(0.02, 0.98, 25)


def slopes(function, theta, step=1e-6):
    steps = step * np.eye(3)
    return np.array([function(theta + s) - function(theta - s) for s in steps]) / (
        2 * step
    )


@pytest.mark.parametrize("peaks", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_likelihood_and_its_derivatives(shape, peaks):
    if peaks:
        theta, law = np.array([0.0, 2.0, shape]), genpareto(shape, 0, 2)
    else:
        theta, law = np.array([5.0, 2.0, shape]), genextreme(-shape, 5, 2)
    y = np.insert(law.ppf(LEVELS), 3, np.nan)

    def plain(theta):
        value, gradient, hessian = gev_derivatives(y[None], theta[None], peaks)
        unit = np.array([theta[1], theta[1], 1])
        return value[0], gradient[0] / unit, hessian[0] / np.outer(unit, unit)

    value, gradient, hessian = plain(theta)
    assert_allclose(value + peaks * len(LEVELS), np.nansum(law.logpdf(y)), rtol=1e-12)
    assert_allclose(gradient, slopes(lambda t: plain(t)[0], theta), 1e-6, 1e-6)
    assert_allclose(hessian, slopes(lambda t: plain(t)[1], theta), 1e-6, 1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_law_and_its_derivatives(shape):
    theta, law = np.array([5.0, 2.0, shape]), genextreme(-shape, 5, 2)
    y, x = law.ppf(LEVELS), -np.log(LEVELS)
    assert_allclose(gev_quantile(x, *theta), y, rtol=1e-12)
    assert_allclose(gev_exponential(y, *theta), x, rtol=1e-11)
    terms = gev_terms(y, *theta)
    assert_allclose(terms.log_x - x + terms.log_slope, law.logpdf(y), rtol=1e-11)
    numerical = slopes(lambda t: np.array(gev_terms(y, *t)[:2]), theta)
    assert_allclose(terms.d_log_x, numerical[:, 0], 1e-6, 1e-8)
    assert_allclose(terms.d_log_slope, numerical[:, 1], 1e-6, 1e-8)


@pytest.mark.parametrize("theta", [(0, 1, -0.5), (9, 1, 0.5), (0, -1, 0.0)])
def test_values_outside_the_support_are_impossible(theta):
    assert gev_derivatives(np.array([[3.0]]), np.array([theta], float))[0] == -np.inf
    assert np.isnan(gev_exponential(3.0, *theta))
