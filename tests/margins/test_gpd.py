import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import chi2, genpareto, poisson, rankdata

from spatext.exceptions import DataWarning, InferenceWarning
from spatext.margins import GPDTail


def fit(y, threshold=0.9):
    y = np.atleast_2d(y)
    return GPDTail(threshold).fit(np.zeros((len(y), 1)), y)


def sample(shape=0.2):
    return genpareto.rvs(shape, scale=5, size=999, random_state=0)


@pytest.mark.parametrize("shape", [-0.2, 0, 0.4])
def test_tail_matches_scipy(shape, hessian):
    y = sample(shape)
    margins = fit(y)
    join, scale, estimate = margins.params_.iloc[0]
    assert_allclose(join, np.sort(y)[899:901].mean())
    excesses = y[y > join] - join

    def llf(theta):
        scale, shape = theta[..., None]
        return genpareto.logpdf(excesses, shape, 0, scale).sum(axis=-1)

    theirs = np.array(genpareto.fit(excesses, floc=0))[[2, 0]]
    ours = np.array([scale, estimate])
    assert_allclose(ours, theirs, atol=1e-3)
    assert_allclose(margins.llf_[0], llf(ours))
    assert llf(ours) > llf(theirs) - 1e-9
    curvature = hessian(llf, ours, 0.001)
    covariance = np.linalg.inv(-curvature)
    assert_allclose(margins.bse_.iloc[0], [0, *np.diag(covariance) ** 0.5], 1e-4)


def test_law_is_ranks_then_pareto_and_continuous():
    y = sample()
    margins = fit(y)
    join, scale, shape = margins.params_.iloc[0]
    tail = 1 - 0.0995 * genpareto.sf(y, shape, join, scale)
    expected = np.where(y > join, tail, rankdata(y) / 1000)
    assert_allclose(np.exp(-1 / margins.transform([y])[0]), expected)
    assert_allclose(*margins.transform([[join - 1e-10, join + 1e-10]])[0])


def test_dry_days_stay_below_the_join():
    y = np.where(np.random.default_rng(0).permutation(999) < 950, 0, sample())
    margins = fit(y)
    assert_allclose(margins.params_["location"], y[y > 0].min() / 2)
    assert margins.return_level(5).iloc[0].tolist() == [0, 0, 0]


@pytest.mark.parametrize("period", [20, 2000])
def test_limits_lie_near_the_profile_of_the_rate_and_the_tail(period):
    y = sample()
    margins = fit(y)
    join, scale, shape = margins.params_.iloc[0]
    excesses = y[y > join] - join
    n = len(excesses)

    def deviance(free, level):
        scale, shape = np.exp(free[0]), free[1]
        share = 1 / period / genpareto.sf(level, shape, join, scale)
        count = poisson.logpmf(n, n * share / 0.0995) - poisson.logpmf(n, n)
        llf = genpareto.logpdf(excesses, shape, 0, scale).sum()
        return 2 * (margins.llf_[0] - llf - count)

    for limit in margins.return_level(period).iloc[0, 1:]:
        best = minimize(deviance, [np.log(scale), shape], (limit,), "Nelder-Mead")
        assert np.sqrt(best.fun / chi2.ppf(0.95, 1)) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("n_values", [0, 50])
def test_station_with_few_peaks_is_named(n_values):
    y = np.array([sample(), sample()])
    y[1, n_values:] = np.nan
    with pytest.warns(InferenceWarning, match="station 1.*lower the threshold"):
        margins = fit(y)
    for period in 2, 100:
        assert margins.return_level(period).isna().sum(axis=1).tolist() == [0, 3]
    assert np.isnan(margins.transform(y)[1]).all()


def test_values_beyond_either_end_get_a_message():
    margins = fit(sample(-0.3))
    with pytest.raises(ValueError, match=r"station 0.*end point"):
        margins.transform([[1000.0]])
    with pytest.warns(DataWarning, match="beyond the training record"):
        margins.transform([[-1.0]])


@pytest.mark.parametrize("threshold", [0, 1, 25.0, "0.9", None, np.nan])
def test_threshold_is_a_quantile_level(threshold):
    with pytest.raises(ValueError, match="threshold is a quantile level"):
        fit(sample(), threshold)
