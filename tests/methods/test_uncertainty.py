import numpy as np
import pandas as pd
import pytest

from spatext import PairwiseLikelihood, PairwiseLikelihoodMaxMixture
from spatext.core import TimeBlocks, memory
from spatext.core._blocks import choose_blocks, given_blocks
from spatext.exceptions import BoundaryWarning, InferenceWarning
from spatext.models import BrownResnick, Inverted, MaxMixture, Power, Smith

TRUTH = BrownResnick(Power(30.0, 1.0))


@pytest.mark.parametrize("options", [{}, {"threshold": 0.8}, {"margins": "frechet"}])
def test_jackknife_matches_refits_without_each_block(options, network):
    X, y = network(n_times=1000)
    y.iloc[2, ::7] = np.nan
    results = PairwiseLikelihood(blocks=10, **options).fit(X, y).results_
    refits = [
        PairwiseLikelihood(**options).fit(X, y.loc[:, y.columns // 100 != b]).results_
        for b in range(10)
    ]
    expected = 3 * pd.DataFrame([each.params for each in refits]).std(ddof=0)
    np.testing.assert_allclose(results.bse, expected, rtol=0.05)


def test_default_intervals_cover(network):
    hits = []
    for seed in range(150):
        ends = (
            PairwiseLikelihood().fit(*network(TRUTH, 10, 60, seed)).results_.conf_int()
        )
        hits.append((ends.lower < [30, 1]) & (ends.upper > [30, 1]))
    # Three standard errors below 95%; the sandwich covers about 65% here.
    assert np.mean(hits, axis=0).min() > 0.896


def test_repeating_each_time_adds_no_certainty(network):
    X, y = network(n_times=400)
    once = PairwiseLikelihood(blocks=20).fit(X, y).results_
    thrice = PairwiseLikelihood(blocks=20).fit(X, y.to_numpy().repeat(3, 1)).results_
    np.testing.assert_allclose(thrice.bse, once.bse, rtol=0.03)


def test_simulation_matches_the_spread_of_estimates_whatever_the_jobs(network):
    X, y = network(n_stations=8, n_times=300)
    options = {"cov_type": "simulation", "random_state": 0}
    fit = PairwiseLikelihood(**options).fit(X, y)
    estimates = [
        PairwiseLikelihood().fit(X, fit.model_.simulate(X, 300, seed)).results_.params
        for seed in range(200)
    ]
    np.testing.assert_allclose(fit.results_.bse, np.std(estimates, axis=0), rtol=0.22)
    parallel = PairwiseLikelihood(n_jobs=2, **options).fit(X, y)
    pd.testing.assert_series_equal(parallel.results_.bse, fit.results_.bse, rtol=1e-12)


def test_simulation_warns_of_serial_dependence(network):
    X, y = network(n_stations=5, n_times=100)
    fit = PairwiseLikelihood(cov_type="simulation").fit(X, y.to_numpy().repeat(3, 1))
    with pytest.warns(InferenceWarning, match="simulated times are independent"):
        assert "remembers" in str(fit.results_.summary())


def test_intervals_stay_in_range(network):
    X, y = network(BrownResnick(Power(30.0, 1.7)), 5, 25)
    ends = PairwiseLikelihood().fit(X, y).results_.conf_int(1e-6)
    assert (ends.lower > 0).all()
    assert ends.upper["variogram__smoothness"] == 2


def test_vanished_component_is_not_identified(network):
    X, y = network(Inverted(TRUTH), 8, 300)
    # Storms this vast make the stations equal, which the data never are.
    fixed = {"dependent__cov11": 1e13, "dependent__cov22": 1e13}
    estimator = PairwiseLikelihoodMaxMixture(
        MaxMixture(Smith()), fixed=fixed, margins="frechet"
    )
    with pytest.warns(BoundaryWarning, match="vanishes at a = 0"):
        results = estimator.fit(X, y).results_
    with pytest.warns(InferenceWarning, match="not identified"):
        assert results.bse.isna().tolist() == [True, False, False, True]


def test_too_few_times_or_blocks(network):
    X, y = network(n_times=4)
    with pytest.raises(ValueError, match="4 times are too few for the jackknife"):
        PairwiseLikelihood(fixed={"variogram__smoothness": 1}).fit(
            X, y
        ).results_.summary()
    with pytest.raises(ValueError, match="too few for blocks=10"):
        PairwiseLikelihood(blocks=10).fit(X, y)
    with pytest.raises(ValueError, match="2 blocks, too few"):
        PairwiseLikelihood(blocks=[0, 0, 1, 1]).fit(X, y)
    with pytest.raises(ValueError, match="needs dates"):
        PairwiseLikelihood(blocks="season").fit(X, y)


def test_blocks_follow_the_calendar():
    days = pd.date_range("2000-01-01", "2011-12-31")
    np.testing.assert_array_equal(
        choose_blocks(days, np.zeros(len(days)))[0], days.year - 2000
    )
    seasons = pd.Series(given_blocks("season", days), days)
    assert seasons["2000-12-01"] == seasons["2001-02-28"] != seasons["2001-03-01"]
    np.testing.assert_array_equal(given_blocks("year", days), days.year - 2000)


def test_memory_counts_repeats_and_long_memory_warns():
    noise = np.random.default_rng(0).normal(size=6000)
    times = pd.RangeIndex(6000)
    assert memory(noise, times) == 1
    assert memory(noise[:2000].repeat(3), times) == pytest.approx(3, rel=0.2)
    with pytest.warns(InferenceWarning, match="remembers"):
        assert TimeBlocks(None, times, lambda: np.arange(6000.0)).labels.max() == 9
