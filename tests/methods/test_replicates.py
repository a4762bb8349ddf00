import pickle

import numpy as np
import pytest
from scipy import stats

from spatext import (
    ExtremogramRegression,
    FLambdaMadogramFit,
    FullLikelihood,
    PairwiseLikelihood,
    SpaceTimeMadogramFit,
)
from spatext.exceptions import BoundaryWarning
from spatext.margins import GEV, GEVSurface
from spatext.models import (
    BrownResnick,
    Inverted,
    MaxMixture,
    Power,
    Smith,
    SpaceTimePower,
)

X = np.random.default_rng(0).uniform(0, 100, (10, 2))
GRID = np.mgrid[:4, :4].reshape(2, -1).T.astype(float)
UNEQUAL = np.repeat(np.arange(10), [20, 60] * 5)
LAGS = {"max_lag": 2, "max_distance": 2}


@pytest.fixture(scope="module")
def y():
    return np.log(BrownResnick(Power(30.0, 1.0)).simulate(X, 400, random_state=0))


@pytest.fixture(scope="module")
def linked():
    truth = BrownResnick(SpaceTimePower(0.4, 1.0, 0.4, 1.0))
    return truth.simulate(GRID, 1000, random_state=0)


def errors(results):
    def parameters(replicate):
        return [replicate.model.parameters[name] for name in results.params.index]

    return results._replicates.standard_error(parameters)


@pytest.mark.parametrize(
    "estimator",
    [
        PairwiseLikelihood(),
        PairwiseLikelihood(threshold=0.8, blocks=UNEQUAL),
        PairwiseLikelihood(margins="gumbel", blocks=UNEQUAL),
        FullLikelihood(blocks=UNEQUAL),
        FLambdaMadogramFit(BrownResnick(), blocks=UNEQUAL),
    ],
)
def test_errors_of_parameters_are_bse(estimator, y):
    results = estimator.fit(X, y).results_
    # They differ only by the curvature of the search's scale.
    np.testing.assert_allclose(errors(results), results.bse, rtol=0.05)


@pytest.mark.parametrize("scheme", ["joint", "separate"])
@pytest.mark.parametrize("method", [PairwiseLikelihood, SpaceTimeMadogramFit])
def test_intervals_in_space_and_time_are_conf_int(method, scheme, linked):
    estimator = method(BrownResnick(SpaceTimePower()), scheme=scheme, **LAGS)
    results, name = estimator.fit(GRID, linked).results_, "variogram__scale_time"
    _, *ends = results._replicates.interval(
        lambda each: np.log(each.model.parameters[name]), 0.95
    )
    np.testing.assert_allclose(np.exp(ends), results.conf_int().loc[name], rtol=1e-4)


def test_extremogram_with_known_margins_agrees_with_its_bootstrap(linked):
    options = {"threshold": 0.8, "margins": "frechet", "random_state": 0}
    results = ExtremogramRegression(**options, **LAGS).fit(GRID, linked).results_
    # Three times the Monte Carlo error of 200 resamples.
    np.testing.assert_allclose(errors(results), results.bse, rtol=0.15)


def test_extremogram_under_ranks_follows_refits(linked):
    estimator = ExtremogramRegression(threshold=0.8, weights="equal", **LAGS)
    results = estimator.fit(GRID, linked).results_
    refits = [
        estimator.fit(GRID, np.where(each.keep, linked, np.nan)).results_.params
        for each in results._replicates
    ]
    expected = np.sqrt(len(refits) - 1) * np.std(refits, axis=0)
    np.testing.assert_allclose(errors(results), expected, rtol=0.05)


def test_replicates_do_not_depend_on_cov_type(y):
    sandwich = PairwiseLikelihood(cov_type="sandwich").fit(X, y).results_
    expected = errors(PairwiseLikelihood().fit(X, y).results_)
    np.testing.assert_allclose(errors(sandwich), expected)
    np.testing.assert_allclose(errors(pickle.loads(pickle.dumps(sandwich))), expected)


def test_a_replicate_is_close_to_a_refit(y):
    results = PairwiseLikelihood(blocks=10).fit(X, y).results_
    for replicate in results._replicates:
        refit = PairwiseLikelihood().fit(X, y[:, replicate.keep]).results_
        step = [replicate.model.parameters[name] for name in refit.params.index]
        assert (abs(refit.params - step) < 0.1 * results.bse).all()


def test_margins_are_refitted_once_and_only_on_demand(y, monkeypatch):
    calls = []

    def refit(self, keep):
        calls.append(keep)
        return y[0, keep].mean()

    results = PairwiseLikelihood(margins="gev", blocks=10).fit(X, y).results_
    assert results.bse.notna().all()
    monkeypatch.setattr(GEV, "_refit", refit)
    errors(results)
    assert not calls

    def mean(each):
        return y[0].mean() if each.keep is None else each.margins

    # The jackknife of a mean is Student's interval from the blocks' means.
    means = y[0].reshape(10, -1).mean(axis=1)
    expected = stats.t.interval(0.9, 9, means.mean(), stats.sem(means))
    for _ in range(2):
        np.testing.assert_allclose(results._replicates.interval(mean)[1:], expected)
    assert len(calls) == 10


def test_joint_margins_move_with_the_dependence(y):
    margins = GEVSurface("1", "1", "1", joint=True)
    results = PairwiseLikelihood(margins=margins).fit(X, y).results_
    error = results._replicates.standard_error(
        lambda each: each.margins._solution.coefficients
    )
    np.testing.assert_allclose(error, results.bse.iloc[-3:], rtol=1e-4)


def test_a_parameter_at_its_bound_is_held():
    y = Smith(400.0, 0.0, 400.0).simulate(X, 400, random_state=0)
    model = MaxMixture(BrownResnick(Power()), Inverted())
    fixed = {"a": 0.5, "independent__model__variogram__range": 1.0}
    fixed["independent__model__variogram__smoothness"] = 1.0
    with pytest.warns(BoundaryWarning):
        results = PairwiseLikelihood(model, fixed=fixed).fit(X, y).results_
    held = results.params.index.isin(list(results._replicates.held))
    assert held.any()
    assert not errors(results)[held].any()


@pytest.mark.parametrize("method", ["monotone", "published"])
def test_coefficients_with_no_family_follow_refits(method, y):
    def fit(values):
        options = {"fixed": {"a": 1.0}, "blocks": 10, "bins": 3, "method": method}
        return FLambdaMadogramFit(**options).fit(X, values).results_

    replicates = fit(y)._replicates
    refits = [fit(y[:, each.keep]).model.chi(50.0) for each in replicates]
    error = replicates.standard_error(lambda each: each.model.chi(50.0))
    assert error == pytest.approx(3 * np.std(refits), rel=0.1)
