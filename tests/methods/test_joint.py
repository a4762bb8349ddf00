import numpy as np
import pytest
from scipy import stats

from spatext import PairwiseLikelihood
from spatext.margins import GEVSurface
from spatext.models import BrownResnick, ExtremalT


@pytest.mark.parametrize(
    ("model", "llf_of_r"), [(BrownResnick(), -1120751.70), (ExtremalT(), -1119579.58)]
)
def test_reaches_the_likelihood_of_r(model, llf_of_r, real_data):
    surface = GEVSurface("x_km + y_km", "x_km + y_km", joint=True)
    fit = PairwiseLikelihood(model, margins=surface).fit(*real_data("swiss_rain"))
    assert fit.results_.converged
    assert fit.results_.llf > llf_of_r - 0.01
    assert fit.results_.bse.notna().all()


def maxima(network, seed, n_times=60):
    X, z = network(n_stations=8, n_times=n_times, seed=seed)
    return X, (8 * (z**0.1 - 1) / 0.1 + 30).add(X.x / 10, axis=0)


def test_llf_is_the_density_of_the_data_and_the_gradient_is_exact(network):
    X, y = maxima(network, 0)
    y.iloc[1, :10] = np.nan
    fit = PairwiseLikelihood(margins=GEVSurface("x", joint=True)).fit(X, y)
    gev = fit.margins_.params_.to_numpy().T[:, :, None]
    law = stats.genextreme(-gev[2], gev[0], gev[1])
    z = -1 / law.logcdf(y)
    log_slope = law.logpdf(y) - stats.invweibull.logpdf(z, 1)
    expected = 0.0
    for i, j in zip(*np.triu_indices(8, 1), strict=True):
        both, h = ~np.isnan(z[i] + z[j]), np.linalg.norm(X.iloc[i] - X.iloc[j])
        terms = fit.model_.logpdf(z[i, both], z[j, both], h)
        expected += (terms + log_slope[i, both] + log_slope[j, both]).sum()
    assert fit.results_.llf == pytest.approx(expected, rel=1e-10)

    objective = fit.results_._fit.objective
    theta = fit.results_._fit.optimum.theta + 0.03
    steps = 1e-5 * np.eye(len(theta))
    slopes = [
        (objective(theta + s).value - objective(theta - s).value) / 2e-5 for s in steps
    ]
    sums = objective(theta, by_time=True)
    np.testing.assert_allclose(sums.gradient, slopes, rtol=1e-5)
    np.testing.assert_allclose(
        sums.by_time.sum(axis=1), [sums.value, *slopes], rtol=1e-5
    )


def test_intervals_cover_every_coefficient(network):
    truth, hits = [30, 1, 30, 0.1, 8, 0.1], []
    for seed in range(80):
        estimator = PairwiseLikelihood(margins=GEVSurface("x", joint=True))
        ends = estimator.fit(*maxima(network, seed, 100)).results_.conf_int()
        hits.append((ends.lower < truth) & (ends.upper > truth))
    assert np.mean(hits, axis=0).min() > 0.876  # three standard errors below 95%


def test_coefficients_can_be_held_and_tested(network):
    X, y = maxima(network, 0, 300)
    surface = GEVSurface("x", joint=True)
    free = PairwiseLikelihood(margins=surface).fit(X, y).results_
    held = PairwiseLikelihood(margins=surface, fixed={"location__x": 0}).fit(X, y)
    assert held.margins_.params_.location.nunique() == 1
    test = free.lr_test({"location__x": 0})
    assert test.statistic == pytest.approx(2 * (free.llf - held.results_.llf), abs=0.01)
    assert test.pvalue < 1e-3
    with pytest.raises(ValueError, match="joint=False"):
        PairwiseLikelihood(margins=surface, threshold=0.9).fit(X, y)
