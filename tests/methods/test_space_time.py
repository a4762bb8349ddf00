import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

from spatext import (
    PairwiseLikelihood,
    SpaceTimeMadogramFit,
    compare_models,
    from_json,
)
from spatext.exceptions import ConvergenceWarning, DataWarning
from spatext.models import (
    BrownResnick,
    Inverted,
    MaxAutoregressive,
    MaxMixture,
    Power,
    Smith,
    SpaceTimePower,
)

pytestmark = pytest.mark.filterwarnings("ignore:The series remembers")

GRID = np.indices((6, 6)).reshape(2, -1).T.astype(float)
TRUTH = BrownResnick(SpaceTimePower(0.4, 1.5, 0.2, 1.0))
MOVING = MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.7, 0.6, -1.4)
ESTIMATORS = [
    SpaceTimeMadogramFit(),
    SpaceTimeMadogramFit(scheme="separate"),
    SpaceTimeMadogramFit(threshold=0.5),
    PairwiseLikelihood(BrownResnick(SpaceTimePower())),
    PairwiseLikelihood(BrownResnick(SpaceTimePower()), scheme="separate"),
    PairwiseLikelihood(BrownResnick(SpaceTimePower()), threshold=0.7),
]


@pytest.fixture(scope="module")
def y():
    return TRUTH.simulate(GRID, 600, random_state=0)


@pytest.fixture(scope="module")
def storms():
    return MOVING.simulate(GRID, 400, random_state=0)


def within_errors(results, truth):
    errors = (results.params - pd.Series(truth.parameters)) / results.bse
    return results.converged and (errors.abs() < 4).all()


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_recovers_the_truth_on_a_grid(estimator, y):
    results = clone(estimator).fit(GRID, y).results_
    assert within_errors(results, TRUTH)
    assert (results.bse < 0.25 * results.params).all()
    assert "Longest time lag" in str(results.summary())


@pytest.mark.parametrize("estimator", ESTIMATORS[:2] + ESTIMATORS[3:5], ids=repr)
def test_finds_the_track_of_storms(estimator, storms):
    model = MaxAutoregressive(Smith())
    fit = clone(estimator).set_params(model=model, max_lag=2).fit(GRID, storms)
    assert within_errors(fit.results_, MOVING)
    ahead, behind = [[2.6, 1.6]], [[1.4, 4.4]]
    chances = fit.predict_exceedance(ahead + behind, 0.95, given=[2, 3], lag=1)
    assert chances[0] > 0.6 > 0.2 > chances[1]
    levels = fit.predict_return_level(ahead + behind, 2, [2, 3], 0.95, lag=1)
    assert levels[0] > 3 * levels[1]


@pytest.fixture(scope="module")
def long():
    """16 records like y, with gaps between them."""
    days = pd.date_range("1980", periods=16 * 700)[np.arange(16 * 700) % 700 < 600]
    records = [TRUTH.simulate(GRID, 600, random_state=i) for i in range(16)]
    return pd.DataFrame(np.hstack(records), columns=days)


# The biases and standard deviations below are those of 25 other records.
@pytest.mark.parametrize(
    ("estimator", "bias", "sd"),
    [
        (ESTIMATORS[0], [0.012, 0.008, 0.014, 0.010], [0.063, 0.072, 0.027, 0.034]),
        (ESTIMATORS[1], [0.013, 0.003, 0.014, 0.011], [0.057, 0.064, 0.028, 0.033]),
        (ESTIMATORS[2], [0.016, 0.002, 0.019, 0.003], [0.070, 0.080, 0.034, 0.040]),
    ],
    ids=["joint", "separate", "censored"],
)
def test_least_squares_on_a_long_record(estimator, bias, sd, long):
    results, error = clone(estimator).fit(GRID, long).results_, np.array(sd) / 4
    errors = results.params - pd.Series(TRUTH.parameters)
    np.testing.assert_array_less(errors.abs(), np.array(bias) / 16 + 3 * error)
    # The jackknife's error and the measured one are each uncertain by a sixth.
    np.testing.assert_array_less(np.abs(np.log(results.bse / error)), 3 * 2**0.5 / 6)


@pytest.mark.parametrize("estimator", ESTIMATORS[:2], ids=repr)
def test_least_squares_track_storms_closely(estimator, storms):
    fit = clone(estimator).set_params(model=MaxAutoregressive(Smith()), max_lag=2)
    errors = fit.fit(GRID, storms).results_.params - pd.Series(MOVING.parameters)
    bias = np.array([0.015, 0.002, 0.021, 0.002, 0.000, 0.004])
    sd = np.array([0.067, 0.034, 0.059, 0.020, 0.012, 0.012])
    np.testing.assert_array_less(errors.abs(), bias + 3 * sd)


@pytest.mark.parametrize("estimator", ESTIMATORS[::3], ids=repr)
def test_irregular_stations_with_gaps(estimator):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 6, (30, 2))
    y = TRUTH.simulate(X, 500, rng)
    y[rng.random(y.shape) < 0.1] = np.nan
    # Ranks by station would bias the scale in time, which is not at issue here.
    fit = clone(estimator).set_params(margins="frechet").fit(X, y)
    assert within_errors(fit.results_, TRUTH)


@pytest.mark.parametrize("estimator", ESTIMATORS[::3], ids=repr)
def test_ignores_units_and_the_order_of_stations_and_times(estimator, y):
    y = pd.DataFrame(y[:, :200], columns=pd.date_range("2001-01-01", periods=200))
    if isinstance(estimator, PairwiseLikelihood):
        # The correction has a Monte Carlo error, and tests of its own.
        estimator = clone(estimator).set_params(bias_correction=False)
    plain = clone(estimator).fit(GRID, y)
    rng = np.random.default_rng(0)
    rows, columns = rng.permutation(36), rng.permutation(200)
    shuffled = y.iloc[rows, columns].reset_index(drop=True)
    other = clone(estimator).fit(2000 * GRID[rows], shuffled)
    h, lag = np.array([0.0, 1, 3]), [1, 0, 2]
    np.testing.assert_allclose(
        other.model_.chi(2000 * h, lag=lag), plain.model_.chi(h, lag=lag), atol=2e-4
    )
    np.testing.assert_allclose(
        other.results_.bse[1:], plain.results_.bse[1:], rtol=0.02
    )


def test_likelihood_sums_each_pair_once_and_spans_no_gap(y):
    X, years = GRID[[0, 1, 7]], np.array([2000, 2001, 2002, 2005, 2007, 2006])
    z = y[[0, 1, 7], :6]
    options = {"margins": "frechet", "max_lag": 2, "fixed": MOVING.parameters}
    fit = PairwiseLikelihood(MOVING, **options).fit(X, pd.DataFrame(z, columns=years))
    expected = sum(
        MOVING.logpdf(z[i, s], z[j, t], [X[j] - X[i]], years[t] - years[s])[0]
        for i, j, s, t in np.ndindex(3, 3, 6, 6)
        if 0 < years[t] - years[s] <= 2 or (s == t and i < j)
    )
    assert fit.results_.llf == pytest.approx(expected, rel=1e-11)


def test_madogram_fit_is_the_published_least_squares(y):
    options = {"margins": "frechet", "max_distance": 2, "max_lag": 2}
    results = SpaceTimeMadogramFit(weights="equal", **options).fit(GRID, y).results_
    u, table = np.exp(-1 / y).reshape(6, 6, -1), results.table
    row = table.query("east == 1 and north == -1 and lag == 2")
    plain = np.abs(u[:-1, 1:, :-2] - u[1:, :-1, 2:]).mean() / 2
    assert row.madogram.item() == pytest.approx(plain, rel=1e-12)

    def residuals(p):
        delta = p[0] * table.distance ** p[1] + p[2] * table.lag ** p[3]
        return table.madogram - 0.5 + 1 / (2 * stats.norm.cdf(np.sqrt(delta)) + 1)

    best = optimize.least_squares(residuals, [0.4, 1.5, 0.2, 1], gtol=1e-14)
    np.testing.assert_allclose(results.params, best.x, rtol=1e-3)
    n = len(table)
    aic = n * np.log(2 * best.cost / n) + 10
    assert results.aicc == pytest.approx(aic + 60 / (n - 6), abs=1e-3)


@pytest.fixture(scope="module")
def rough():
    """A field that Smith's smooth storms can only approximate."""
    truth = MaxAutoregressive(BrownResnick(Power(8.0, 0.7)), 0.6, 0.0, 0.0)
    return truth.simulate(GRID, 300, random_state=0)


@pytest.mark.parametrize("scheme", ["joint", "separate"])
def test_an_approximate_model_stays_among_the_data_and_is_noted(scheme, rough):
    fit = SpaceTimeMadogramFit(MaxAutoregressive(Smith()), scheme=scheme)
    results = fit.fit(GRID, rough).results_
    equal = clone(fit).set_params(weights="equal").fit(GRID, rough).results_
    table = results.table
    residuals = table.madogram - table.fitted
    assert residuals[table.lag == 0].min() < 0 < residuals[table.lag == 0].max()
    assert results.misfit < 1.25 * equal.misfit
    squares = np.average(residuals**2, weights=table.n_pairs)
    assert results.misfit == pytest.approx(np.sqrt(squares))
    assert "cannot pass through the data" in str(results.summary())
    assert str(from_json(fit.to_json()).results_.summary()).count("Lack of fit") == 1


@pytest.mark.parametrize("scale", [0.003, 0.01, 0.03])
def test_gradient_as_the_plain_squares_come_in(scale, y):
    fit = SpaceTimeMadogramFit().fit(GRID, y).results_._fit
    theta, steps = fit.optimum.theta + 20 * scale, 1e-5 * np.eye(4)
    at = fit.objective
    slopes = [(at(theta + s).value - at(theta - s).value) / 2e-5 for s in steps]
    np.testing.assert_allclose(at(theta).gradient, slopes, rtol=1e-3)


def test_a_true_model_is_seldom_refused():
    X = GRID[(GRID < 4).all(axis=1)]
    fits = (SpaceTimeMadogramFit().fit(X, TRUTH.simulate(X, 300, i)) for i in range(40))
    pvalues = np.array([fit.results_.misfit_pvalue for fit in fits])
    # For uniform p-values, each of these fails less than once in 200 times.
    assert np.sum(pvalues < 0.05) <= 6
    assert 11 <= np.sum(pvalues < 0.5) <= 29


def test_no_misfit_pvalue_without_blocks(y):
    fit = SpaceTimeMadogramFit(fixed=TRUTH.parameters, margins="frechet", max_lag=1)
    results = fit.fit(GRID, y[:, :4]).results_
    assert results.misfit > 0
    assert np.isnan(results.misfit_pvalue)
    assert "Misfit" in str(results.summary())


def test_space_first_takes_its_spatial_fit_from_one_time(y):
    options = {"max_distance": 2, "margins": "frechet"}
    steps = PairwiseLikelihood(TRUTH, scheme="separate", **options).fit(GRID, y)
    spatial = PairwiseLikelihood(**options).fit(GRID, y)
    np.testing.assert_allclose(
        steps.model_.chi([1, 3]), spatial.model_.chi([1, 3]), 1e-4
    )
    name = "variogram__smoothness"
    assert steps.results_.bse[f"{name}_space"] == pytest.approx(
        spatial.results_.bse[name], rel=0.3
    )
    assert steps.results_.wald_test(TRUTH.parameters).pvalue > 1e-3
    with pytest.raises(ValueError, match="only wald_test"):
        steps.results_.lr_test(TRUTH.parameters)


@pytest.mark.parametrize("scheme", ["joint", "separate"])
@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
def test_comparison_finds_moving_storms(scheme, storms):
    models = {"still": None, "moving": MaxAutoregressive(Smith())}
    fits = {k: SpaceTimeMadogramFit(m, scheme=scheme) for k, m in models.items()}
    table = compare_models(fits, GRID, storms)
    assert table.index[0] == "moving"
    assert table.aicc.is_monotonic_increasing
    with pytest.raises(ValueError, match="a likelihood and least squares"):
        compare_models(fits | {"spatial": BrownResnick()}, GRID, storms)


def test_scores_on_held_out_stations_reward_the_lags_only_if_asked(y):
    folds, record = KFold(3, shuffle=True, random_state=0), (GRID, y[:, :200])
    fits = {"lagged": SpaceTimeMadogramFit(), "spatial": PairwiseLikelihood()}
    lagged, spatial = (cross_val_score(f, *record, cv=folds) for f in fits.values())
    assert 0 < lagged.mean() < 1.1 * spatial.mean()
    table = compare_models(fits, *record, cv=folds)
    assert table.cv_score["lagged"] == pytest.approx(lagged.mean())
    # Among space-time models alone, the dependence in time counts.
    fits["spatial"] = SpaceTimeMadogramFit(
        fixed={"variogram__scale_time": 10.0, "variogram__smoothness_time": 1.0}
    )
    table = compare_models(fits, *record, cv=folds)
    assert table.cv_score["lagged"] > 1.2 * max(
        lagged.mean(), table.cv_score["spatial"]
    )
    fit = pickle.loads(pickle.dumps(SpaceTimeMadogramFit().fit(GRID, y)))
    np.testing.assert_array_equal(fit.predict(GRID[:2]), y[:2])
    assert fit.simulate([[0.5, 0.5]], 7, random_state=0).shape == (1, 7)


@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
def test_a_mixture_in_space_and_time():
    weather = Inverted(BrownResnick(SpaceTimePower(0.03, 1.0, 0.03, 1.0)))
    truth = MaxMixture(BrownResnick(Power(0.7, 1.5)), weather, 0.5)
    X = GRID[(GRID < 4).all(axis=1)]
    blank = MaxMixture(BrownResnick(), Inverted(BrownResnick(SpaceTimePower())))
    fit = PairwiseLikelihood(blank, max_lag=2, threshold=0.5, margins="frechet")
    assert within_errors(fit.fit(X, truth.simulate(X, 800, 0)).results_, truth)


def test_dry_days_are_ties_unless_censored(y):
    rain = np.maximum(y - np.quantile(y, 0.7), 0)
    with pytest.warns(DataWarning, match="threshold=0.9"):
        assert "dry days" in str(
            SpaceTimeMadogramFit().fit(GRID, rain).results_.summary()
        )
    censored = SpaceTimeMadogramFit(threshold=0.85)
    np.testing.assert_allclose(
        censored.fit(GRID, rain).results_.params, censored.fit(GRID, y).results_.params
    )


@pytest.mark.parametrize("estimator", ESTIMATORS[:2] + ESTIMATORS[3:5], ids=repr)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_lag": 1}, "cannot identify variogram__smoothness_time:"),
        ({"max_distance": 1}, "cannot identify variogram__smoothness_space:"),
        ({"max_lag": 0}, "variogram__scale_time, variogram__smoothness_time:"),
        ({"max_distance": 0}, "variogram__scale_space, variogram__smoothness_space:"),
        ({"max_lag": 1.5}, "whole number"),
        ({"max_lag": 900}, "beyond the record"),
        ({"scheme": "both"}, "'joint' or 'separate'"),
        ({"model": BrownResnick(), "max_lag": 2}, "purely spatial"),
    ],
)
def test_refusals(estimator, options, message, y):
    with pytest.raises(ValueError, match=message):
        clone(estimator).set_params(**options).fit(GRID, y)


def test_one_place_cannot_show_a_velocity(storms):
    fixed = {f"innovation__{k}": v for k, v in MOVING.innovation.parameters.items()}
    estimator = SpaceTimeMadogramFit(MOVING, max_distance=0, fixed=fixed)
    with pytest.raises(ValueError, match="cannot identify tau_x, tau_y"):
        estimator.fit(GRID, storms)


def test_repeated_times_are_refused(y):
    with pytest.raises(ValueError, match="2001"):
        SpaceTimeMadogramFit().fit(
            GRID, pd.DataFrame(y[:, :3], columns=[2001, 2001, 2])
        )


def test_a_likelihood_says_when_it_meets_the_singular_lag():
    on_grid = MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.7, 1.0, 0.0)
    y = on_grid.simulate(GRID, 100, random_state=0)
    estimator = PairwiseLikelihood(MaxAutoregressive(Smith()), margins="frechet")
    with pytest.warns(ConvergenceWarning, match=r"singular lag, .*\(1, 0\)"):
        assert not estimator.fit(GRID, y).results_.converged
    with pytest.raises(ValueError, match="singular lag"):
        estimator.set_params(fixed={"tau_x": 1, "tau_y": 0}).fit(GRID, y)


def test_one_station_is_paired_with_its_own_past():
    truth = BrownResnick(SpaceTimePower(0.4, 1.0, 0.3, 1.0))
    fixed = {k: v for k, v in truth.parameters.items() if k != "variogram__scale_time"}
    y = truth.simulate([[0, 0]], 1000, random_state=0)
    estimator = PairwiseLikelihood(truth, fixed=fixed, max_lag=1, max_distance=1.0)
    results = estimator.fit([[0, 0]], y).results_
    assert abs(results.params.item() - 0.3) < 3 * results.bse.item() < 0.3
