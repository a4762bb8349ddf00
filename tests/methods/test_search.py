"""The search's optimum, its limits, and what follows when it is missed."""

from dataclasses import replace

import numpy as np
import pytest

import spatext
from spatext import PairwiseLikelihood
from spatext.exceptions import BoundaryWarning, InferenceWarning
from spatext.inference import Optimum, refit
from spatext.inference._godambe import _across_kinks
from spatext.methods.pairwise._results import LikelihoodResults
from spatext.models import (
    Bounded,
    BrownResnick,
    Exponential,
    ExtremalT,
    Inverted,
    MaxAutoregressive,
    MaxMixture,
    Power,
    PoweredExponential,
    Schlather,
    Smith,
    Spherical,
    TruncatedExtremalGaussian,
)

X = np.random.default_rng(0).uniform(0, 100, (10, 2))
RANGE = "correlation__range"


def test_a_radius_that_runs_off_means_no_truncation():
    # Far pairs are more dependent here than any disk allows.
    y = BrownResnick(Bounded(Exponential(20.0), 0.8)).simulate(X, 200, random_state=0)
    fit = PairwiseLikelihood(TruncatedExtremalGaussian(), fixed={RANGE: 30.0})
    with pytest.warns(BoundaryWarning, match="radius: infinite, which means no trunc"):
        fit.fit(X, y)
    assert fit.model_.radius == np.inf
    whole = PairwiseLikelihood(Schlather(Exponential()), fixed={RANGE: 30.0}).fit(X, y)
    assert fit.results_.llf == pytest.approx(whole.results_.llf, abs=0.01)
    loaded = spatext.from_json(fit.to_json())
    assert loaded.results_.params["radius"] == np.inf
    assert "no truncation" in str(loaded.results_.summary())
    np.testing.assert_allclose(loaded.predict(X + 1), whole.predict(X + 1), rtol=1e-6)
    np.testing.assert_allclose(
        loaded.simulate(X, 5, random_state=0), whole.simulate(X, 5, random_state=0)
    )


def test_only_a_parameter_with_a_limit_may_be_infinite():
    y = Schlather(Exponential(30.0)).simulate(X, 100, random_state=0)
    model = TruncatedExtremalGaussian()
    held = PairwiseLikelihood(model, fixed={"radius": np.inf}).fit(X, y).results_
    whole = PairwiseLikelihood(Schlather(Exponential())).fit(X, y).results_
    np.testing.assert_allclose(held.bse, whole.bse, rtol=1e-3)
    with pytest.raises(ValueError, match="range of Exponential must be in"):
        PairwiseLikelihood(model, fixed={RANGE: np.inf}).fit(X, y)


def test_a_ridge_to_infinity_leaves_the_others_their_errors():
    y = BrownResnick(Power(60.0, 1.5)).simulate(X, 200, random_state=0)
    with pytest.warns(BoundaryWarning, match="sill: .* infinity and means no sill"):
        results = PairwiseLikelihood(BrownResnick(Bounded())).fit(X, y).results_
    linear = PairwiseLikelihood(fixed={"variogram__smoothness": 1.0}).fit(X, y).results_
    with pytest.warns(InferenceWarning, match="Some standard errors are NaN"):
        relative = (results.bse / results.params).iloc[0]
    assert relative == pytest.approx((linear.bse / linear.params).item(), rel=0.02)


@pytest.mark.parametrize(
    "ask",
    [
        lambda results: results.lr_test({"variogram__smoothness": 0.2}).pvalue,
        lambda results: results.score_test({"variogram__smoothness": 1.0}).pvalue,
        lambda results: results.profile("variogram__smoothness").table.pvalue,
    ],
)
def test_no_statistic_comes_from_the_worse_optimum(ask):
    y = BrownResnick(Power(30.0, 1.0)).simulate(X, 200, random_state=0)
    sound = PairwiseLikelihood().fit(X, y).results_
    objective = sound._fit.objective
    theta = sound._fit.optimum.theta - 0.05
    worse = replace(
        sound._fit,
        optimum=Optimum(theta, objective(theta)),
        values=objective.space.values(theta),
    )
    results = LikelihoodResults(worse, sound._uncertainty)
    with pytest.warns(InferenceWarning, match="missed an optimum.* model=BrownResnick"):
        assert np.isnan(ask(results)).all()
    assert not results.converged
    assert "missed an optimum" in " ".join(str(results.summary()).split())
    with pytest.raises(ValueError, match="nothing to test"):
        results.wald_test({"variogram__smoothness": 1.0})
    cured = refit(objective, results._fit.rivals)
    assert cured.optimum.value == pytest.approx(sound._fit.optimum.value, abs=0.01)


@pytest.mark.parametrize("factor", [1.0, 0.6])
def test_curvature_across_kinks_is_exact_if_it_is_a_multiple_of_the_information(factor):
    root = np.random.default_rng(0).normal(size=(4, 9))
    information, kinked = root @ root.T, np.array([False, True, False, True])
    known = factor * information * np.outer(~kinked, ~kinked)
    whole = _across_kinks(known, information, ~kinked, kinked)
    np.testing.assert_allclose(whole, factor * information)


A2 = MaxMixture(
    TruncatedExtremalGaussian(PoweredExponential()),
    Inverted(BrownResnick(Bounded(Spherical()))),
)
DUTCH = [0, 2, 4, 5, 7, 9, 10, 12, 16, 17]
AMERICAN = [17, 234, 251, 263, 302, 324, 338, 342, 374, 408]


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
@pytest.mark.parametrize(
    ("name", "rows", "threshold", "model", "gain"),
    [
        # The highest starts all climb into the false spike.
        ("dutch_heat", DUTCH, 0.8, A2, 28.3),
        ("dutch_heat", DUTCH, 0.8, MaxMixture(), 14.0),
        # A faint share of storms that cover the whole network.
        ("us_summer_heat", AMERICAN, 0.7, MaxMixture(), 12.9),
    ],
)
def test_a_mixture_finds_a_hidden_optimum(
    real_data, name, rows, threshold, model, gain
):
    X, y = (each.iloc[rows] for each in real_data(name))
    free, edge = (
        PairwiseLikelihood(model, threshold=threshold, fixed=fixed).fit(X, y).results_
        for fixed in (None, {"a": 0.0})
    )
    assert free.converged
    assert free.llf > edge.llf + gain


def test_a_range_that_runs_off_means_no_decay(real_data):
    fit = PairwiseLikelihood(A2, threshold=0.95)
    with pytest.warns(BoundaryWarning, match="range: .* infinity and means no decay"):
        fit.fit(*real_data("ireland_daily_wind"))
    with pytest.warns(InferenceWarning, match="Some standard errors are NaN"):
        errors = fit.results_.bse
    lost = [f"dependent__{RANGE}", "independent__model__variogram__sill"]
    assert errors.index[errors.isna()].tolist() == lost


def test_two_parameters_run_off_together(real_data):
    rows = [0, 1, 7, 9, 11, 12, 13, 15, 16, 17]
    X, y = (each.iloc[rows] for each in real_data("dutch_heat"))
    with pytest.warns(BoundaryWarning, match="(?s)no truncation.*no sill"):
        fit = PairwiseLikelihood(A2).fit(X, y)
    assert fit.model_.dependent.radius == np.inf


def test_a_mixture_whose_storms_are_noise_on_colorado(real_data):
    X, y = real_data("colorado_daily_rain")
    south = X.index[X.lat <= X.lat.median()][:19]
    with pytest.warns(BoundaryWarning, match="no effect at these stations"):
        fit = PairwiseLikelihood(A2, threshold=0.9).fit(X.loc[south], y.loc[south])
    assert fit.results_.llf > -1_527_630.1
    assert fit.results_.test_mixing(0.2).pvalue > 0.05


@pytest.fixture(scope="module")
def radar_maxima(radar_rain):
    X, y = radar_rain
    return spatext.coarsen_maxima(X, spatext.block_maxima(y, "1h"), 5)


@pytest.fixture(scope="module")
def radar(radar_maxima):
    X, y = radar_maxima
    return X, spatext.deseasonalize(y, "1D")


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
@pytest.mark.parametrize("scheme", ["separate", "joint"])
def test_no_held_df_beats_a_free_one_on_the_radar(radar, scheme):
    model = MaxAutoregressive(ExtremalT(PoweredExponential()))
    options = {"scheme": scheme, "margins": "gumbel"}
    free, held = (
        spatext.SpaceTimeMadogramFit(model, fixed=fixed, **options).fit(*radar).results_
        for fixed in (None, {"innovation__df": 50})
    )
    assert free.ssr <= held.ssr


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_the_later_lags_may_prefer_a_wider_storm(radar_maxima):
    X, y = radar_maxima
    cells = X.index[[2, 4, 5, 7, 14, 19, 28, 53, 61, 69]]
    X, y = X.loc[cells], y.loc[cells]
    options = {"threshold": 0.85, "max_lag": 2}
    free, held = (
        spatext.SpaceTimeMadogramFit(MaxAutoregressive(Smith()), fixed=fixed, **options)
        .fit(X, y)
        .results_
        for fixed in (None, {"innovation__cov11": 1150.0})
    )
    assert free.ssr <= held.ssr
