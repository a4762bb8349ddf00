import pickle

import numpy as np
import pytest
from scipy import stats

from spatext import PairwiseLikelihood, from_json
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


@pytest.mark.filterwarnings("ignore:The stations share a trend")  # by chance, in one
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


def fit_on(X, y, covariate, **options):
    margins = GEVSurface("c", "c", joint=True)
    estimator = PairwiseLikelihood(margins=margins, **options)
    return estimator.fit(X.assign(c=covariate), y)


@pytest.mark.parametrize(("origin", "unit"), [(1e6, 1), (-1e6, 1e-4), (0, 1e6)])
def test_a_covariates_origin_and_unit_change_no_result(network, origin, unit):
    X, y = maxima(network, 0)

    def answers(origin, unit):
        covariate, slopes = (X.x + origin) * unit, ["location__c", "scale__c"]
        fit = fit_on(X, y, covariate)
        results, null = fit.results_, {"scale__c": 0.02 / unit}
        held = fit_on(X, y, covariate, fixed=null)
        # A flat location is the same hypothesis at every origin.
        both = {"location__Intercept": 35, "location__c": 0}
        tests = [
            results.wald_test(null),
            results.wald_test(both),
            results.score_test(null),
            results.lr_test(null),
            results.lr_test(null, "pace"),
            results.lr_test(both),
        ]
        return [
            results.llf - held.results_.llf,
            results.clic + 2 * results.llf,
            *(test.statistic for test in tests),
            *(test.pvalue for test in tests),
            *results.params[slopes] * unit,
            *results.bse[slopes] * unit,
            *results.conf_int().loc["scale__c"] * unit,
            *results.profile("scale__c").conf_int() * unit,
            *fit.margins_.return_level(25).iloc[0],
            *held.margins_.return_level(25).iloc[0],
        ]

    np.testing.assert_allclose(answers(origin, unit), answers(-50, 1), rtol=1e-3)


def test_the_intercept_is_reported_held_and_tested_at_the_users_origin(network):
    X, y = maxima(network, 0)
    near, far = (fit_on(X, y, X.x + origin).results_ for origin in (0, 1e6))
    names, back = ["location__Intercept", "location__c"], np.array([1, -1e6])
    error = np.sqrt(back @ near.cov_params().loc[names, names] @ back)
    assert far.params[names[0]] == pytest.approx(back @ near.params[names], rel=1e-5)
    assert far.bse[names[0]] == pytest.approx(error, rel=1e-4)
    null = {names[0]: far.params[names[0]] + error}
    held = fit_on(X, y, X.x + 1e6, fixed=null)
    assert held.margins_.coef_[names[0]] == null[names[0]]
    ratio = 2 * (far.llf - held.results_.llf)
    assert far.lr_test(null).statistic == pytest.approx(ratio, abs=0.01)
    assert far.lr_test(null).pvalue == pytest.approx(
        far.wald_test(null).pvalue, abs=0.05
    )


def test_a_slope_can_be_held_far_from_its_estimate(network):
    X, z = network(n_stations=8, n_times=60, seed=0)
    y = (8 * (z**-0.3 - 1) / -0.3 + 30).add(X.x / 2, axis=0)
    results = fit_on(X, y, X.x, fixed={"location__c": 0}).results_
    assert results.converged
    assert fit_on(X, y, X.x).results_.lr_test({"location__c": 0}).pvalue < 1e-3


def test_levels_have_intervals_that_survive_pickling_and_storing(network):
    X, y = maxima(network, 0, 300)
    fit = fit_on(X, y, X.x, fixed={"scale__c": 0})
    assert not fit.results_._fit.godambe
    copies = pickle.loads(pickle.dumps(fit)), from_json(fit.to_json())
    margins, levels = fit.margins_, fit.margins_.return_level(25)
    for other in copies:
        np.testing.assert_allclose(other.margins_.return_level(25), levels)
        np.testing.assert_allclose(other.margins_.coef_bse_, margins.coef_bse_)
    assert margins.notes_.empty
    assert margins.coef_bse_["scale__c"] == 0

    # The delta method, with SciPy's quantile and the fit's reported covariance.
    free = margins.coef_.index.drop("scale__c")
    beta, x = margins.coef_[free].to_numpy(), X.x.iloc[0]

    def level(b):
        return stats.genextreme.isf(1 / 25, -b[3], b[0] + b[1] * x, b[2])

    slopes = np.array([level(beta + s) - level(beta - s) for s in 1e-6 * np.eye(4)])
    covariance = fit.results_.cov_params().loc[free, free]
    half = stats.t.ppf(0.975, 19) * np.sqrt(slopes @ covariance @ slopes) / 2e-6
    assert 1 <= (levels.upper - levels.lower).iloc[0] / (2 * half) < 1.5


def test_the_results_give_a_short_records_shape_the_same_floor(network):
    floored = []
    for seed in range(4):
        X, y = maxima(network, seed, 30)
        fit = fit_on(X, y, X.x)
        errors = fit.results_.bse, fit.margins_.coef_bse_
        reported, expected = (each["shape__Intercept"] for each in errors)
        assert reported == pytest.approx(expected, rel=1e-6)
        godambe = fit.results_._godambe
        floored.append(reported > 1.05 * np.sqrt(godambe.plain.covariance[-1, -1]) / 10)
        assert godambe.penalty == godambe.plain.penalty
    assert any(floored)


def test_swiss_rain_tests_a_slope_in_its_own_coordinates(real_data):
    X, y = real_data("swiss_rain")
    surface = GEVSurface("x_km + y_km", "x_km + y_km", joint=True)
    centred = X.assign(x_km=X.x_km - X.x_km.mean(), y_km=X.y_km - X.y_km.mean())
    tests = [
        PairwiseLikelihood(margins=surface)
        .fit(each, y)
        .results_.lr_test({"scale__x_km": 0})
        for each in (X, centred)
    ]
    assert tests[0].pvalue == pytest.approx(tests[1].pvalue, rel=1e-3)
