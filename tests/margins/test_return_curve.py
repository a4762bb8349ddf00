"""Return curves with known errors, beside numerical derivatives."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import beta, genextreme, genpareto

from spatext.margins import OFFSETS, STEP, ReturnCurve, variate_limits

# The scale, the shape and the baseline's shift, and a root of their covariance.
THETA = np.array([2.0, -0.1, 1.0])
ROOT = 1e-3 * np.array([[2, 1, 0, 0], [-0.5, 0.3, 0.4, 0], [1, -3, 2, 0]])


def gev(theta, is_baseline):
    return genextreme(-theta[1], -theta[2] * is_baseline, theta[0])


def pieces_of(function, root):
    return np.stack([function(THETA + c) - function(THETA) for c in root.T], axis=-1)


def curves(law, variate, root):
    for is_baseline, offsets in enumerate([STEP * np.arange(-1, 2), OFFSETS]):
        variates = variate + offsets[None]

        def levels(theta, is_baseline=is_baseline, variates=variates):
            return law(theta, is_baseline).isf(expit(-variates))

        pieces = pieces_of(levels, root)
        yield ReturnCurve(variates, levels(THETA), pieces, 0 * variates, 1.0)


@pytest.mark.parametrize("level_is_given", [False, True])
def test_a_small_error_of_a_ratio_is_that_of_the_delta_method(level_is_given):
    def log_ratio(theta):
        level = gev(THETA if level_is_given else theta, 0).isf(expit(-4))
        return np.log(gev(theta, 0).sf(level) / gev(theta, 1).sf(level))

    now, then = curves(gev, 4, 10 * ROOT)
    found = now.compare(then, 1.0, np.zeros(1), level_is_given, 1.0)
    half_width = np.log(found.ratio_upper / found.ratio_lower) / 2
    assert_allclose(half_width, 10 * np.linalg.norm(pieces_of(log_ratio, ROOT)), 0.06)


def test_a_pareto_tails_ratio_allows_for_a_third_of_its_chance_in_the_shape():
    class Tail:
        """Above a threshold passed once in 100. The slope is held one unit up."""

        def __init__(self, theta, is_baseline, change=0.0):
            self.law = genpareto(change, -theta[2] * is_baseline, np.exp(-change))

        def isf(self, chance):
            return self.law.isf(np.minimum(100 * chance, 1))

    now, then = curves(Tail, 10, 0 * ROOT)
    found = now.compare(then, 1.0, np.zeros(1), False, 0.01)
    level = Tail(THETA, 0, 0.01 / 3).isf(expit(-10))
    moved = np.log(expit(-10) * 100 / Tail(THETA, 1, 0.01 / 3).law.sf(level))
    assert_allclose(1 - np.log(found.ratio_lower), 1 - moved, 0.1)
    assert_allclose(np.log(found.ratio_upper), 1, 1e-3)


def test_a_bias_stretches_the_upper_limit_alone():
    curve = next(curves(gev, 4, ROOT))
    error = np.linalg.norm(curve.pieces, axis=-1)
    below, above = replace(curve, correction=0.25 * error).half_widths(2.0)
    assert_allclose([below, above], [2 * error, 2.5 * error], rtol=0.01)


def test_the_lower_limit_of_an_order_statistics_chance_is_the_beta_laws():
    k, n = 6, 200
    counted = np.array([np.sqrt(1 / k + 1 / (n - k)), 0])
    lower, upper = expit(-variate_limits(np.log((n + 1 - k) / k), counted, 0, 1.96))
    exact = beta.ppf([0.025, 0.975], k, n + 1 - k)
    assert lower == pytest.approx(exact[0], rel=0.05)
    assert exact[1] < upper < 1.2 * exact[1]
