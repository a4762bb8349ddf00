"""The logistic laws, Gneiting's class, covariates, and Kronecker simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatext
from spatext import models as m
from spatext.core import check_sites


def assert_pairs_follow(model, z, h, lag=0):
    """Rows of pairs against the cdf, at points on and off the diagonal."""
    for z1, z2 in [(1, 1), (0.7, 3), (3, 0.7), (1, np.inf)]:
        p = np.ravel(model.cdf(z1, z2, h, lag))[0]
        seen = np.mean((z[0] <= z1) & (z[1] <= z2))
        assert abs(seen - p) < 4 * np.sqrt(p * (1 - p) / z.shape[1])


@pytest.mark.parametrize("east", [1, -1])
@pytest.mark.parametrize(
    "model", [m.Logistic(0.4), m.Logistic(1.0), m.AsymmetricLogistic(0.3, 0.3, 0.9)]
)
def test_logistic_draws_have_the_law(model, east):
    z = model.simulate([[0, 0], [east, 0]], 50_000, random_state=0)
    assert_pairs_follow(model, z, [[east, 0]])


def test_logistic_groups_have_their_closed_forms():
    found = m.Logistic(0.5).group_coefficients(np.eye(4, 2), random_state=0)
    exact = [4**0.5, np.prod(1 - 0.5 / np.arange(1, 4))]
    assert (abs(found.estimate - exact) < 4 * found.mc_error).all()


def test_the_asymmetric_law_is_fitted_whichever_station_comes_first():
    X, truth = np.array([[0, 0], [1, 0]]), m.AsymmetricLogistic(0.3, 0.4, 0.9)
    y, fit = truth.simulate(X, 5000, 0), spatext.PairwiseLikelihood(type(truth)())
    params = fit.fit(X, y).results_.params
    assert_allclose(params, [0.3, 0.4, 0.9], atol=0.06)
    assert_allclose(fit.fit(X[::-1], y[::-1]).results_.params, params, atol=1e-4)
    with pytest.raises(ValueError, match="one pair"):
        truth.simulate(np.eye(3, 2), 1)


def test_nonseparable_is_steinkohls_example_and_holds_gneiting():
    h, lag = np.arange(5.0), np.array([3, 0, 1, -2, 5])
    psi = (1 + 0.03 * lag**2) ** 0.6
    general = m.Nonseparable(m.Cauchy(2.0, 1.5), m.Power(0.03**-0.5, 2.0), 0.6)
    assert_allclose(general(h, lag), (1 + h**2 / 4 / psi) ** -1.5 / psi)
    general = m.Nonseparable(m.PoweredExponential(2.0, 1.2), m.Power(3.0, 0.8), 0.6)
    fixed = m.Gneiting(2.0, 1.2, 3.0, 0.8, 0.6)(h, lag)
    assert_allclose(general(h, lag) / (1 + (abs(lag) / 3) ** 0.8), fixed)
    with pytest.raises(ValueError, match="every dimension"):
        m.Nonseparable(m.Spherical())


@pytest.fixture(scope="module")
def hills():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(0, 100, (24, 2)), columns=["x", "y"])
    X["height"] = rng.uniform(1000, 3000, 24)
    scale = {"center": X.height.mean(), "unit": X.height.std(ddof=0)}
    inner = m.CovariateDistance(m.Exponential(50.0), "height", 15.0, **scale)
    truth = m.GaussianCopula(m.LocalRange(inner, "height", -0.4, **scale))
    return X, truth.simulate(X, 2000, rng), truth


def unfitted():
    inner = m.CovariateDistance(m.Exponential(), "height")
    return m.GaussianCopula(m.LocalRange(inner, "height"))


def test_a_local_range_is_paciorek_and_schervishs(hills):
    X, _, truth = hills
    c = stats.zscore(X.height.to_numpy())
    kernels = [np.diag([r, r, 1]) ** 2 for r in np.exp(-0.4 * c[:2])]
    mean, step = sum(kernels) / 2, np.diff(np.c_[X.x, X.y, 15 * c][:2], axis=0)[0]
    factor = np.prod(np.linalg.det(kernels)) ** 0.25 / np.linalg.det(mean) ** 0.5
    rho = factor * np.exp(-np.sqrt(step @ np.linalg.solve(mean, step)) / 50)
    assert_allclose(truth._process(check_sites(X)).matrix[0, 1], rho)


@pytest.mark.parametrize("method", [spatext.PairwiseLikelihood, spatext.FullLikelihood])
def test_covariates_are_recovered_in_any_unit(hills, method):
    X, y, truth = hills
    results = method(unfitted()).fit(X, y).results_
    assert (abs(results.params - pd.Series(truth.parameters)) < 4 * results.bse).all()
    feet = method(unfitted()).fit(X.assign(height=3.28 * X.height - 500), y)
    assert_allclose(feet.results_.params, results.params, rtol=1e-4)


def test_covariates_reach_new_places_and_the_stored_form(hills):
    X, y, _ = hills
    fit = spatext.PairwiseLikelihood(unfitted()).fit(X[6:], y[6:])
    plain = spatext.PairwiseLikelihood(m.GaussianCopula()).fit(X[6:], y[6:])
    assert fit.score(X[:6], y[:6]) > plain.score(X[:6], y[:6])
    twins = X.iloc[[6, 6]].assign(
        x=X.x[6] + 1, height=X.height[6] + np.array([0, 1500])
    )
    twins = twins.reset_index(drop=True)
    chance = fit.predict_exceedance(twins, 0.95)
    assert chance[0] > 1.5 * chance[1]
    assert_allclose(
        spatext.from_json(fit.to_json()).predict_exceedance(twins, 0.95), chance
    )
    assert spatext.tail_check(fit, X[6:], y[6:]).pvalue > 0.001
    with pytest.raises(ValueError, match="needs the column 'height'"):
        fit.predict_exceedance(twins[["x", "y"]], 0.95)
    with pytest.raises(ValueError, match="pools the pairs"):
        spatext.FLambdaMadogramFit(unfitted()).fit(X, y)


@pytest.mark.parametrize("df", [1.0, 3.0])
def test_kronecker_fields_have_the_pairs_law(df):
    rho = m.Separable(m.Exponential(3.0), m.Exponential(1.5))
    model, X = m.ExtremalT(rho, df), np.indices((3, 2)).reshape(2, -1).T
    rng = np.random.default_rng(0)
    z = np.stack([model.simulate(X, 4, rng) for _ in range(500)], axis=-1)
    for (i, s), (j, t) in [((0, 0), (1, 0)), ((2, 1), (2, 2)), ((0, 3), (5, 1))]:
        assert_pairs_follow(model, z[[i, j], [s, t]], [X[j] - X[i]], t - s)


def test_kronecker_fields_may_be_large():
    model = m.Schlather(m.Separable(m.Exponential(3.0), m.Exponential(1.0)))
    z = model.simulate(np.indices((10, 7)).reshape(2, -1).T, 192, random_state=0)
    ranks = stats.rankdata(z).reshape(z.shape)
    near, far = (np.abs(ranks[:, k:] - ranks[:, :-k]).mean(axis=0) for k in (1, 20))
    assert z.shape == (70, 192)
    assert stats.ttest_ind(near, far, alternative="less").pvalue < 1e-6
