import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

from spatext import ExtremogramRegression, compare_models
from spatext.core import cut_tiles
from spatext.exceptions import BoundaryWarning, DataWarning, InferenceWarning
from spatext.margins import Ranks
from spatext.methods.extremogram._objective import Extremogram
from spatext.models import (
    Additive,
    BrownResnick,
    Inverted,
    MaxAutoregressive,
    Power,
    Smith,
    SpaceTimePower,
)

TRUTH = BrownResnick(SpaceTimePower(0.4, 1.5, 0.2, 1.0))
NAMES = list(TRUTH.parameters)
VALUES = np.array(list(TRUTH.parameters.values()))
X = np.indices((7, 7)).reshape(2, -1).T.astype(float)
IN_TIME = {name: TRUTH.parameters[name] for name in NAMES[2:]}


@pytest.fixture(scope="module")
def y():
    return TRUTH.simulate(X, 600, random_state=0)


def long_record(X, n_times):
    """16 records of so many times, with gaps between them."""
    days = pd.date_range("1980", periods=16 * 700)[np.arange(16 * 700) % 700 < n_times]
    records = [TRUTH.simulate(X, n_times, random_state=i) for i in range(16)]
    return pd.DataFrame(np.hstack(records), columns=days)


@pytest.fixture(scope="module")
def long():
    return long_record(X, 600)


def assert_near(params, truth, bias, sd, n_records=1):
    """Within 3 standard deviations and the bias, measured on 25 to 40 other records."""
    bound = np.abs(bias) / n_records + 3 * np.array(sd) / np.sqrt(n_records)
    np.testing.assert_array_less(np.abs(params - truth), bound)


@pytest.fixture(scope="module")
def fit(y):
    return ExtremogramRegression(random_state=0).fit(X, y)


def results(y, X=X, model=None, **options):
    options = {"random_state": 0} | options
    return ExtremogramRegression(model, **options).fit(X, y).results_


def test_recovers_the_truth_within_its_errors(fit):
    found = fit.results_
    assert (np.abs(found.params - VALUES) < 3.5 * found.bse).all()
    # Errors so large that zero is within reach would make that empty.
    assert (3.5 * found.bse < VALUES).all()
    assert "200 bootstrap samples" in str(found.summary())


def test_recovers_the_truth_from_a_long_record(long):
    bias, sd = [0.044, -0.059, 0.048, 0.011], [0.085, 0.131, 0.045, 0.051]
    assert_near(results(long).params, VALUES, bias, sd, 16)


def test_a_wrong_model_is_noted(long):
    assert "Lack of fit" not in str(results(long).summary())
    wrong = results(long, fixed={"variogram__smoothness_space": 0.7})
    assert "Lack of fit" in str(wrong.summary())


def test_extremogram_is_a_plain_count_with_gaps_and_all(y):
    y = np.where(np.random.default_rng(0).random(y.shape) < 0.1, np.nan, y)
    found = results(y, margins="frechet", max_lag=3)
    passes = np.where(np.isnan(y), np.nan, y > -1 / np.log(0.9))
    assert found.level == pytest.approx(1 - np.nanmean(passes))
    total = (passes[:, :-2] + passes[:, 2:]).ravel()
    total = total[~np.isnan(total)]
    theta, u = np.log(np.mean(total == 0)) / np.log(1 - total.mean() / 2), found.level
    row = found.table.query("distance == 0 and lag == 2")
    assert row.extremogram.item() == pytest.approx((1 - 2 * u + u**theta) / (1 - u))


@pytest.mark.parametrize("realised", [0.7, 0.88, 0.95])
def test_correction_is_exact_whatever_the_realised_share(realised):
    h, extremogram = np.array([0.5, 1, 3]), Extremogram(0.9)
    above = TRUTH.conditional_exceedance(h, realised) * (1 - realised)
    observed = extremogram.of(np.array([above, 2 * realised - 1 + above, np.ones(3)]))
    assert_allclose(observed, TRUTH.conditional_exceedance(h, 0.9))
    assert_allclose(extremogram.limit(observed), 2 * stats.norm.sf(0.4**0.5 * h**0.75))


@pytest.mark.parametrize("fixed", [{}, {0: 0.5}, {1: 1.2}, {2: 0.25, 3: 0.9}])
def test_regression_against_a_numerical_minimum(y, fixed):
    found = results(
        y,
        weights="exponential",
        bias_correction=False,
        fixed={NAMES[i]: value for i, value in fixed.items()},
    )
    table = found.table.query("distance == 0 or lag == 0")
    free = [i for i in range(4) if i not in fixed]

    def residuals(values):
        p = fixed | dict(zip(free, values, strict=True))
        line = np.log(p[0] * table.distance ** p[1] + p[2] * table.lag ** p[3])
        response = 2 * np.log(stats.norm.isf(table.extremogram / 2))
        return np.exp(-(table.distance + table.lag) / 2) * (response - line)

    best = optimize.least_squares(residuals, VALUES[free], bounds=(0.01, 2)).x
    assert found.params.index.tolist() == [NAMES[i] for i in free]
    assert_allclose(found.params, best, rtol=1e-4)


def test_correction_removes_the_bias_of_a_low_threshold(long):
    corrected = results(long, threshold=0.5).params
    plain = results(long, threshold=0.5, bias_correction=False).params
    bias, sd = [0.015, -0.025, 0.012, 0.013], [0.040, 0.057, 0.019, 0.032]
    assert_near(corrected, VALUES, bias, sd, 16)
    assert plain.iloc[0] < 0.6 * VALUES[0]


def test_ties_change_the_level_and_not_the_fit(y):
    dry = np.where(y > np.quantile(y, 0.8, axis=1, keepdims=True), y, 0)
    with pytest.warns(DataWarning, match="dry days"):
        tied = results(dry, threshold=0.6, max_lag=3, max_distance=2)
    assert tied.level == pytest.approx(0.8)
    plain = results(y, threshold=0.8, max_lag=3, max_distance=2)
    assert_allclose(tied.params, plain.params)


@pytest.mark.parametrize("resampling", ["time", "space", "both"])
def test_units_and_order_do_not_matter(y, resampling):
    order = np.random.default_rng(0).permutation(len(X))
    one = results(y, resampling=resampling)
    other = results(np.log(y[order]), 1000 * X[order], resampling=resampling)
    assert_allclose(other.params[1:], one.params[1:])
    assert_allclose(
        other.params.iloc[0] * 1000 ** one.params.iloc[1], one.params.iloc[0]
    )
    assert_allclose(other.bse[1:], one.bse[1:])


def test_blocks_share_out_every_pair_across_gaps(y):
    days = pd.date_range("2000", periods=700).delete(range(250, 350))
    order = np.random.default_rng(0).permutation(600)
    fit = ExtremogramRegression(resampling="both", blocks=np.arange(600) % 7)
    found = fit.fit(X, pd.DataFrame(y, columns=days).iloc[:, order]).results_
    whole = found._exceedances.tally()
    assert_allclose(found._tallies().sum(axis=(0, 1)), whole)
    n_tiles = found._tallies().shape[1]
    assert set(np.bincount(cut_tiles(fit._sites, n_tiles))) == {3, 4}
    own = found.table.eval("distance == 0 and lag == 1")
    assert whole[2, own].item() == len(X) * 598


@pytest.mark.filterwarnings("ignore:The series remembers")
@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
def test_bootstrap_errors_match_the_spread_of_estimates():
    few = X[X.max(axis=1) < 4]
    options = {"threshold": 0.7, "margins": "frechet", "n_resamples": 50}
    fits = [results(TRUTH.simulate(few, 300, i), few, **options) for i in range(40)]
    spread = np.std([each.params for each in fits], axis=0, ddof=1)
    assert_allclose(np.mean([each.bse for each in fits], axis=0), spread, rtol=0.35)


def test_errors_are_lazy_and_seeded(y):
    first = results(y)
    assert "_errors" not in vars(first)
    with parallel_config(backend="threading"):
        assert first.bse.equals(results(y, n_jobs=2).bse)
    assert not first.bse.equals(results(y, random_state=1).bse)


def test_subsampling_at_a_smoothness_of_two():
    # Half of such fields end at the bound.
    smooth = BrownResnick(SpaceTimePower(0.2, 2.0, 0.5, 1.0))
    for seed in range(10):
        y = smooth.simulate(X, 300, random_state=seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = results(y, threshold=0.7)
        if found.params.iloc[1] == 2:
            break
    assert caught[0].category is BoundaryWarning
    lower, upper = found.conf_int().iloc[1]
    assert 1.7 < lower < upper == 2
    assert "200 subsamples" in str(found.summary())


@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
@pytest.mark.parametrize("extreme", [0, 1])
def test_an_extremogram_of_zero_or_one_stays_finite(y, extreme):
    if extreme:
        y, axis = np.tile(y[0], (len(X), 1)), "space"
    else:
        y, axis = np.where(np.arange(600) % 4, y / 1e9, y), "time"
    with pytest.warns(DataWarning, match=f"In {axis}, chi is at 0 or 1"):
        found = results(y, max_lag=3, max_distance=2)
    assert np.isclose(found.table.extremogram, extreme).any()
    assert np.isfinite([*found.params, found.aicc]).all()
    assert "half an exceedance" in str(found.summary())
    if extreme:
        with pytest.warns(InferenceWarning, match="NaN"):
            assert found.bse.iloc[:2].isna().all()


def test_models_are_compared_on_one_extremogram(y):
    models = {
        "regression": None,
        "same law": BrownResnick(Additive(Power(), Power())),
        "fades": Inverted(BrownResnick(SpaceTimePower())),
    }
    estimators = {k: ExtremogramRegression(model) for k, model in models.items()}
    table = compare_models(estimators, X, y)
    assert table.index[-1] == "fades"
    assert table.ssr["regression"] == pytest.approx(table.ssr["same law"], rel=1e-4)


def test_asymptotically_independent_model(y):
    inverted = -1 / np.log(-np.expm1(-1 / y))
    model = Inverted(BrownResnick(SpaceTimePower()))
    found = results(inverted, model=model, threshold=0.8, n_resamples=40)
    assert (np.abs(found.params - VALUES) < 3.5 * found.bse).all()
    assert (found.bse < 0.3 * VALUES).all()
    bias, sd = [0.009, -0.016, 0.012, 0.013], [0.031, 0.113, 0.014, 0.051]
    assert_near(found.params, VALUES, bias, sd)


def test_moving_storms():
    y = MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.7, 1.0, -1.0).simulate(X, 500, 0)
    params = results(y, model=MaxAutoregressive(Smith())).params
    bias = [0.006, 0.015, 0.026, 0.003, -0.006, -0.002]
    sd = [0.145, 0.038, 0.146, 0.034, 0.025, 0.019]
    assert_near(params, [1, 0, 1, 0.7, 1, -1], bias, sd)


def test_irregular_stations():
    X = np.random.default_rng(0).uniform(0, 6, (40, 2))
    found = results(long_record(X, 500), X, threshold=0.7)
    bias, sd = [-0.004, -0.031, 0.020, -0.015], [0.061, 0.110, 0.032, 0.053]
    # Pooling the lags leaves a bias that no length of record takes away.
    assert_near(found.params, VALUES, 16 * np.array(bias), sd, 16)


def test_prediction_with_a_lag(fit):
    place, given = [[3.0, 4.0]], [3.0, 3.0]
    chances = [
        fit.predict_exceedance(place, 0.95, given=given, lag=lag)[0] for lag in (0, 2)
    ]
    assert_allclose(chances, fit.model_.conditional_exceedance([1, 1], 0.95, [0, 2]))
    soon, late = (
        fit.predict_return_level(place, 3, given=given, given_quantile=0.9, lag=lag)
        for lag in (1, 8)
    )
    assert soon > late
    lower, upper = fit.predict_interval([[2.5, 2.5]])
    median = fit.predict([[2.5, 2.5]])
    assert ((lower <= median) & (median <= upper)).all()


def test_scikit_learn_manners(y):
    fit = ExtremogramRegression(random_state=0).fit(X, y)
    restored = pickle.loads(pickle.dumps(fit))
    assert restored.results_.conf_int().equals(fit.results_.conf_int())
    assert clone(fit).fit(X, y).results_.params.equals(fit.results_.params)
    cv = KFold(3, shuffle=True, random_state=0)
    wrong = clone(fit).set_params(fixed={"variogram__scale_time": 3.0, NAMES[3]: 1})
    options = {"cv": cv, "scoring": lambda fit, X, y: fit.score(X, y, max_lag=1)}
    scores = cross_val_score(fit, X, y, **options)
    assert (scores > cross_val_score(wrong, X, y, **options)).all()


def test_short_records_ranked_by_station_warn(y):
    options = {"max_lag": 0, "fixed": IN_TIME}
    with pytest.warns(DataWarning, match="pooled=True"):
        results(y[:, :30], **options)
    assert results(y[:, :30], margins=Ranks(pooled=True), **options).converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": None}, "needs a threshold"),
        ({"threshold": 90}, "pass 0.9"),
        ({"threshold": 0.9999}, "No value passes"),
        ({"threshold": 0.0001}, "Every value passes"),
        ({"bias_correction": "yes"}, "bias_correction"),
        ({"resampling": "blocks"}, "resampling"),
        ({"n_resamples": 3}, "n_resamples"),
        ({"max_lag": 1}, "identify variogram__scale_time|smoothness_time"),
        ({"max_distance": 1}, "identify .*smoothness_space"),
        ({"weights": lambda h, lag: 0 * h}, "nothing to fit"),
        ({"model": BrownResnick(Power())}, "space-time model"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        ExtremogramRegression(**options).fit(X, y)
