import numpy as np
import pytest
from scipy import stats

from spatext import PairwiseLikelihood, PairwiseLikelihoodMaxMixture
from spatext.exceptions import InferenceWarning
from spatext.models import BrownResnick, Inverted, MaxMixture, Nugget, Power
from spatext.utils import hotelling_pvalue, weighted_pvalue

ADJUSTMENTS = [None, "rotnitzky-jewell", "chandler-bate", "pace"]
TRUTH = BrownResnick(Power(30.0, 1.0))
SMOOTH = {
    "dependent__variogram__smoothness": 1.0,
    "independent__model__variogram__smoothness": 1.0,
}


def mixture(a):
    return MaxMixture(TRUTH, Inverted(BrownResnick(Power(200.0, 1.0))), a)


def every_test(results, values):
    tests = [results.wald_test(values), results.score_test(values)]
    return tests + [results.lr_test(values, each) for each in ADJUSTMENTS]


@pytest.fixture(scope="module")
def mixed(network):
    X, y = network(mixture(0.5), 10, 1500)
    return PairwiseLikelihoodMaxMixture(threshold=0.7, fixed=SMOOTH).fit(X, y).results_


@pytest.mark.parametrize("df", [np.inf, 19])
def test_reference_laws_match_simulation(df):
    rng, weights = np.random.default_rng(0), np.array([0.02, 1.0, 7.0])
    draws = rng.chisquare(1, (10**6, 3)) @ weights
    draws /= rng.chisquare(df, 10**6) / df if df < np.inf else 1
    for x in (1.0, 10.0, 40.0):
        assert weighted_pvalue(x, weights, df) == pytest.approx(
            np.mean(draws > x), abs=2e-3
        )
    assert weighted_pvalue(5.0, np.array([2.0]), df) == pytest.approx(
        hotelling_pvalue(2.5, 1, df)
    )


def test_every_test_has_its_size_with_known_margins(network):
    pvalues = []
    for seed in range(100):
        fit = PairwiseLikelihood(margins="frechet").fit(*network(TRUTH, 6, 400, seed))
        tests = every_test(fit.results_, TRUTH.parameters)
        tests += every_test(fit.results_, {"variogram__smoothness": 1.0})
        pvalues.append([test.pvalue for test in tests])
    for column in np.transpose(pvalues):
        assert stats.kstest(column, "uniform").pvalue > 1e-3


def test_every_test_rejects_a_wrong_value(network):
    results = PairwiseLikelihood().fit(*network(n_times=1000)).results_
    assert all(t.pvalue < 1e-3 for t in every_test(results, {"variogram__range": 15}))


def test_statistics_follow_their_definitions(network):
    X, y = network()
    results = PairwiseLikelihood().fit(X, y).results_
    values = {"variogram__smoothness": 0.9}
    null = PairwiseLikelihood(fixed=values).fit(X, y).results_
    ratio = results.lr_test(values)
    assert ratio.statistic == pytest.approx(2 * (results.llf - null.llf), abs=2e-3)
    assert results.lr_test(values, "chandler-bate").pvalue == pytest.approx(
        ratio.pvalue
    )
    z = (results.params.iloc[1] - 0.9) / results.bse.iloc[1]
    assert results.wald_test(values).statistic == pytest.approx(z**2)


def test_profile_interval_ends_where_the_test_rejects(mixed):
    ends = mixed.profile("a").conf_int(0.1)
    assert ends.lower < mixed.params["a"] < ends.upper
    for end in ends:
        assert mixed.test_mixing(end).pvalue == pytest.approx(0.1, abs=0.005)


def test_profile_from_a_bound(network):
    X, y = network(BrownResnick(Power(30.0, 1.8)))
    fixed = {"variogram__structure__smoothness": 1.5}
    with pytest.warns(UserWarning, match="lower bound"):
        fit = PairwiseLikelihood(BrownResnick(Nugget(Power())), fixed=fixed).fit(X, y)
    lower, upper = fit.results_.profile("variogram__nugget").conf_int()
    assert lower == 0 < upper < 0.1
    with pytest.warns(InferenceWarning, match="no p-value"):
        assert np.isnan(fit.results_.wald_test({"variogram__nugget": 0.1}).pvalue)


def test_z_and_the_comparison_of_regions(mixed, network):
    a, error = mixed.params["a"], mixed.bse["a"]
    assert mixed.test_mixing(0.3, "z").statistic == pytest.approx((a - 0.3) / error)
    estimator = PairwiseLikelihoodMaxMixture(threshold=0.7, fixed=SMOOTH)
    other = estimator.fit(*network(mixture(0.85), 10, 1400, seed=1)).results_
    test = mixed.test_same_mixing(other)
    expected = (a - other.params["a"]) / np.hypot(error, other.bse["a"])
    assert test.statistic == pytest.approx(expected)
    assert "paired" in mixed.test_same_mixing(mixed).method


def test_edge_tests_reject_a_mixture_and_repeat_exactly(mixed):
    assert mixed.test_mixing(0, n_simulations=19, random_state=0).pvalue == 0.05
    one = mixed.test_mixing(1, n_simulations=9, random_state=0)
    assert one == mixed.test_mixing(1, n_simulations=9, random_state=0, n_jobs=2)


def test_edge_test_allows_for_storms_that_last(mixed, network):
    X, y = network(mixture(0.5), 10, 1500)
    estimator = PairwiseLikelihoodMaxMixture(threshold=0.7, fixed=SMOOTH)
    results = estimator.fit(X, y.to_numpy().repeat(3, axis=1)).results_
    with pytest.warns(InferenceWarning, match="not independent"):
        thrice = results.test_mixing(0, n_simulations=1)
    once = mixed.test_mixing(0, n_simulations=1)
    assert thrice.statistic == pytest.approx(once.statistic, rel=0.25)


def test_simulated_records_keep_gaps_and_ties(network):
    X, y = network()
    y = y.round(1).mask(y.isin(y.iloc[:, :20].to_numpy().ravel()))
    problem = PairwiseLikelihood().fit(X, y).results_._problem
    drawn = problem.simulated(TRUTH, np.random.default_rng(1)).values.array
    np.testing.assert_array_equal(np.isnan(drawn), y.isna())
    np.testing.assert_array_equal(np.sort(drawn), np.sort(y))


def test_bad_hypotheses_are_refused(mixed, network):
    for call, message in [
        (lambda: mixed.lr_test({"a": 0}), r"Use test_mixing\(0\)"),
        (lambda: mixed.test_mixing(1, "z"), "no normal law"),
        (lambda: mixed.test_mixing(1.5), r"\[0, 1\]"),
        (lambda: mixed.wald_test(SMOOTH), "free parameters"),
        (lambda: mixed.lr_test({"a": 0.5}, "bartlett"), "adjustment must be"),
        (lambda: mixed.profile("b"), "free parameters"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(ValueError, match="Only a max-mixture"):
        PairwiseLikelihood().fit(*network()).results_.test_mixing(0.5)


def test_equal_ranks_give_a_mixture_no_false_optimum():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 300, (10, 2))
    squalls, gales = BrownResnick(Power(150.0, 1.0)), BrownResnick(Power(600.0, 1.0))
    y = MaxMixture(squalls, Inverted(gales), 0.5).simulate(X, 3000, rng)
    spike = MaxMixture(BrownResnick(Power(1e8, 2.0)), Inverted(gales), 0.005)
    held = PairwiseLikelihood(spike, threshold=0.9, fixed=spike.parameters).fit(X, y)
    fit = PairwiseLikelihood(spike, threshold=0.9).fit(X, y)
    assert held.results_.llf > fit.results_.llf
    assert fit.results_.converged
    assert 0.3 < fit.model_.a < 0.7
    ends = fit.results_.profile("a").conf_int()
    assert 0.05 < ends.lower < 0.5 < ends.upper < 0.95
