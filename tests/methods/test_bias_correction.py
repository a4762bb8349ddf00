"""The correction of the bias that its own margins give a space-time likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext import PairwiseLikelihood
from spatext.exceptions import InferenceWarning
from spatext.models import (
    BrownResnick,
    Exponential,
    Power,
    Schlather,
    Separable,
    SpaceTimePower,
)

pytestmark = pytest.mark.filterwarnings("ignore:The series remembers")

X = np.indices((3, 3)).reshape(2, -1).T
TRUTH = BrownResnick(SpaceTimePower(0.4, 1.0, 0.4, 1.0))
SCALE = "variogram__scale_time"
SHAPES = {"variogram__smoothness_space": 1.0, "variogram__smoothness_time": 1.0}


def fit(y, X=X, **options):
    model = BrownResnick(SpaceTimePower())
    options = {"max_distance": 1.5, "max_lag": 2, "fixed": SHAPES} | options
    return PairwiseLikelihood(model, **options).fit(X, y)


@pytest.fixture(scope="module")
def y():
    return TRUTH.simulate(X, 150, random_state=0)


@pytest.fixture(scope="module")
def corrected(y):
    return fit(y)


@pytest.fixture(scope="module")
def plain(y):
    return fit(y, bias_correction=False)


@pytest.mark.filterwarnings("ignore:The record is too short")
def test_records_drawn_at_the_estimate_have_the_observed_maximum():
    # A longer memory, for a bias well above the Monte Carlo error.
    y = BrownResnick(SpaceTimePower(0.4, 1.0, 0.15, 1.0)).simulate(X, 150, 0)
    corrected, plain = fit(y), fit(y, bias_correction=False)

    def log_scale(seed):
        y = corrected.model_.simulate(X, 150, random_state=seed)
        return np.log(fit(y, bias_correction=False).results_.params[SCALE])

    refits = np.array([log_scale(seed) for seed in range(60)])
    error = refits.std() * np.sqrt(1 / 60 + 1 / 48)
    assert abs(refits.mean() - np.log(plain.results_.params[SCALE])) < 3 * error
    # The bias is there to be corrected, and the errors are as large as the spread.
    results = corrected.results_
    assert refits.mean() - np.log(results.params[SCALE]) > 3 * error
    assert results.bse[SCALE] / results.params[SCALE] > 0.8 * refits.std()


def test_the_criteria_are_those_of_the_maximum(corrected, plain):
    assert corrected.results_.llf == pytest.approx(plain.results_.llf, abs=1e-6)
    assert corrected.results_.clic == pytest.approx(plain.results_.clic, abs=0.1)


def test_tests_profiles_and_replicates_centre_on_the_estimate(corrected):
    results = corrected.results_
    estimate, ends = results.params[SCALE], results.conf_int().loc[SCALE]
    for test in (results.wald_test, results.score_test, results.lr_test):
        assert test({SCALE: estimate}).pvalue > 0.99
    assert results.lr_test({SCALE: ends.upper}).pvalue == pytest.approx(0.05, abs=0.03)
    assert_allclose(results.profile(SCALE).conf_int(), ends, rtol=0.1)
    _, *logs = results._replicates.interval(
        lambda each: np.log(each.model.parameters[SCALE]), 0.95
    )
    assert_allclose(np.exp(logs), ends, rtol=1e-6)


def test_is_not_random_and_ignores_the_order_of_stations(y, corrected):
    order = np.random.default_rng(0).permutation(len(X))
    again = fit(3 * y[order], X[order])
    assert_allclose(again.results_.params, corrected.results_.params, rtol=1e-5)


def test_the_unit_of_length_moves_the_estimate_by_a_part_of_its_error(y):
    near, far = (
        fit(y, unit * X, max_distance=1.5 * unit, fixed=None) for unit in (1, 1000)
    )
    params = far.results_.params.copy()
    params.iloc[0] *= 1000 ** params.iloc[1]
    # Rounding sends the simulator another way, as another seed does.
    assert (abs(params - near.results_.params) < 0.7 * near.results_.bse).all()


def test_another_seed_moves_the_estimate_by_a_part_of_its_error(y, corrected):
    change = fit(y, random_state=1).results_.params - corrected.results_.params
    assert (abs(change) > 0).all()
    assert (abs(change) < 0.7 * corrected.results_.bse).all()


def test_is_named_in_the_summary_and_stored(corrected, plain):
    loaded = spatext.from_json(corrected.to_json())
    assert_allclose(loaded.results_.conf_int(), corrected.results_.conf_int())
    assert "bias_correction=False" in str(loaded.results_.summary())
    assert "bias_correction" not in str(plain.results_.summary())


def test_known_margins_need_none(y):
    on, off = (fit(y, margins="frechet", bias_correction=b) for b in (True, False))
    assert on.model_ == off.model_


def test_warns_of_a_record_too_short_for_any_correction():
    y = BrownResnick(SpaceTimePower(0.06, 1.0, 0.02, 1.0)).simulate(X, 60, 0)
    with pytest.warns(InferenceWarning, match="too short for its own margins"):
        results = fit(y).results_
    assert "too short for its own margins" in str(results.summary())


def test_warns_when_the_model_cannot_be_simulated(y):
    model = Schlather(Separable(Exponential(), Exponential()))
    estimator = PairwiseLikelihood(model, max_distance=2, max_lag=2)
    with pytest.warns(InferenceWarning, match="not corrected, since long records"):
        estimator.fit(X, y[:, :80])


def test_a_long_record_that_is_not_corrected_says_so_without_a_warning():
    y = BrownResnick(SpaceTimePower(0.4, 1.0, 1.0, 1.0)).simulate(X, 1000, 0)
    model = Schlather(Separable(Exponential(), Exponential()))
    results = PairwiseLikelihood(model, max_distance=2, max_lag=2).fit(X, y).results_
    assert "margins is not corrected" in " ".join(str(results.summary()).split())


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_a_parameter_at_its_limit_stays_there_and_the_others_keep_their_errors():
    y = BrownResnick(Power(2.0, 1.0)).simulate(X, 150, 0)
    on, off = (fit(y, fixed=None, bias_correction=b).results_ for b in (True, False))
    assert np.isnan(off.bse[SCALE])
    assert on.params[SCALE] == pytest.approx(off.params[SCALE])
    assert (abs(on.params - off.params) < on.bse).iloc[:2].all()


def test_refuses_a_switch_that_is_no_boolean(y):
    with pytest.raises(ValueError, match="bias_correction must be True or False"):
        fit(y, bias_correction="no")


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_errors_are_those_at_the_longest_memory_that_the_interval_allows():
    results = fit(TRUTH.simulate(X, 150, random_state=1), fixed=None).results_
    correction, lags = results._uncertainty._correction, np.arange(1, 150)

    def memory(point):
        chart = correction.chart
        model = chart.space.model_with(chart.space.values(chart.theta(point)))
        both = np.array([0.5 ** model.extremal_coefficient(0.0, lag) for lag in lags])
        return 1 + 2 * (4 * both - 1) @ (1 - lags / 150)

    # The scale in time two errors lower, with the others at their regression on it.
    column, estimate = correction.covariance[2], correction.estimate
    longer = memory(estimate - 2 * column / column[2] ** 0.5) / memory(estimate)
    assert longer > 1.2
    variance = np.diag(results._godambe.covariance) - np.diag(correction.noise)
    own = np.diag(results._uncertainty.drop_blocks(results._fit).covariance)
    floor = np.diag(correction.covariance)[2:] * [longer, 1]
    assert floor[0] > own[2]
    assert_allclose(variance[2:], np.maximum(floor, own[2:]), rtol=1e-6)
