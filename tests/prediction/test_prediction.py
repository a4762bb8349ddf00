import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold

from spatext import PairwiseLikelihood
from spatext.core import Lags, check_sites
from spatext.exceptions import DataWarning
from spatext.margins import GEVSurface
from spatext.models import (
    BrownResnick,
    Exponential,
    GaussianCopula,
    Inverted,
    MaxMixture,
    Power,
    Smith,
    TruncatedExtremalGaussian,
)
from spatext.prediction._conditional import score_correlation

TRUTH = BrownResnick(Power(60.0, 1.0))


@pytest.fixture(scope="module")
def rain(network):
    X, z = network(TRUTH, 30, 300)
    return X, (40 * (z**0.15 - 1) + 30).add(X.x / 10, axis=0)


def test_implied_correlation_of_a_gaussian_copula_is_its_own():
    h = np.array([1e-3, 0.05, 0.5, 2.0, 30.0])
    implied = score_correlation(GaussianCopula(Exponential(1.0)), Lags(h))
    np.testing.assert_allclose(1 - implied, 1 - np.exp(-h), rtol=0.01)


@pytest.mark.parametrize(
    "model",
    [
        TRUTH,
        MaxMixture(
            TruncatedExtremalGaussian(Exponential(50), 40), Inverted(TRUTH), 0.6
        ),
    ],
)
def test_implied_correlation_matches_simulation(model):
    X = np.array([[0, 0], [3, 0], [40, 0]])
    scores = special.ndtri_exp(-1 / model.simulate(X, 100_000, 0))
    implied = score_correlation(model, Lags(np.array([3.0, 40.0])))
    np.testing.assert_allclose(implied, np.corrcoef(scores)[0, 1:], atol=0.008)


def inverse_distance_weighting(X, y, train, test):
    """The mean of the training stations that report, by inverse squared distance."""
    first, second = np.meshgrid(test, train, indexing="ij")
    distance = check_sites(X).lags(first.ravel(), second.ravel()).distance
    weights, known = distance.reshape(first.shape) ** -2.0, y.iloc[train]
    total = weights @ known.notna().to_numpy()
    return weights @ known.fillna(0).to_numpy() / np.where(total > 0, total, np.nan)


@pytest.mark.parametrize("name", ["swiss_rain", "us_summer_heat", "dutch_wind"])
def test_beats_inverse_distance_weighting_and_covers(name, real_data):
    X, y = real_data(name)
    middle, lower, upper, weighted = np.empty((4, *y.shape))
    for train, test in KFold(5, shuffle=True, random_state=0).split(X):
        fit = PairwiseLikelihood().fit(X.iloc[train], y.iloc[train])
        middle[test] = fit.predict(X.iloc[test])
        lower[test], upper[test] = fit.predict_interval(X.iloc[test])
        weighted[test] = inverse_distance_weighting(X, y, train, test)
    present = y.notna().to_numpy()
    error, coverage = (
        np.abs(middle - y).stack().mean(),
        ((lower <= y) & (y <= upper)).to_numpy()[present].mean(),
    )
    print(f"{name}: mean absolute error {error:.3f}, coverage {coverage:.3f}")
    assert error < np.abs(weighted - y).stack().mean()
    assert 0.85 <= coverage <= 0.95


@pytest.mark.parametrize("margins", ["ranks", "gev", "gumbel", "gpd", GEVSurface("x")])
def test_training_stations_keep_their_values_and_gaps_are_filled(margins, rain):
    X, whole = rain
    y = whole.copy()
    y.iloc[3, :100] = np.nan
    fit = PairwiseLikelihood(margins=margins).fit(X, y)
    filled, (lower, upper) = fit.predict(X), fit.predict_interval(X)
    np.testing.assert_array_equal(filled[y.notna()], y.to_numpy()[y.notna()])
    hidden = whole.iloc[3, :100]
    assert (
        np.abs(filled[3, :100] - hidden).mean()
        < 0.6 * np.abs(hidden - hidden.median()).mean()
    )
    assert np.mean((lower[3, :100] < hidden) & (hidden < upper[3, :100])) > 0.78


@pytest.mark.parametrize("model", [BrownResnick(), Smith()])
def test_predictions_ignore_units_and_station_order(model, rain):
    X, y = rain
    new = X[:4] + 3.0
    first = PairwiseLikelihood(model).fit(X, y).predict_interval(new)
    other = PairwiseLikelihood(model).fit(X[::-1] * 1000, y * 1.8 + 32)
    np.testing.assert_allclose(
        other.predict_interval(new * 1000), np.multiply(first, 1.8) + 32, rtol=1e-5
    )


def test_dry_days_stay_dry_and_rain_is_never_negative(rain):
    X, y = rain
    y = np.maximum(y - 42, 0)
    fit = PairwiseLikelihood(threshold=0.9).fit(X[3:], y[3:])
    lower, upper = fit.predict_interval(X[:3])
    assert lower.min() == 0
    assert np.mean(fit.predict(X[:3]) == 0) == pytest.approx(
        np.mean(y[:3] == 0), abs=0.15
    )
    assert np.mean((lower <= y[:3]) & (y[:3] <= upper)) > 0.88
    assert fit.simulate(X[:3], 500, 0).min() == 0


def test_exceedance_follows_the_model(rain):
    X, y = rain
    fit = PairwiseLikelihood().fit(X, y)
    h = np.linalg.norm(X - X.loc["S02"], axis=1)
    theta, u = fit.model_.extremal_coefficient(h), 0.95
    chance = fit.predict_exceedance(X, u, given="S02")
    np.testing.assert_allclose(chance, (1 - 2 * u + u**theta) / (1 - u))
    for given in (X.loc["S02"], X.loc["S02"].tolist(), X.loc[["S02"]]):
        np.testing.assert_allclose(fit.predict_exceedance(X, u, given), chance)
    np.testing.assert_allclose(fit.predict_exceedance(X, u), 1)
    np.testing.assert_allclose(fit.predict_exceedance(X, u, lag=1), 1 - u)


def test_return_levels_and_simulation_agree(rain):
    X, y = rain
    fit = PairwiseLikelihood(margins="gev").fit(X, y)
    gev = fit.margins_.params_
    expected = stats.genextreme.isf(1 / 50, -gev["shape"], gev.location, gev.scale)
    np.testing.assert_allclose(fit.predict_return_level(X, 50), expected)

    places = pd.concat([X[:1], X[1:4] + 2.0])
    fields = fit.simulate(places, 200_000, random_state=0)
    passes = fields > fit.predict_return_level(places, 20)[:, None]
    np.testing.assert_allclose(passes.mean(axis=1), 0.05, atol=0.002)
    level = fit.predict_return_level(places, 4, given="S00", given_quantile=0.95)
    given = fields[:, passes[0]] > level[:, None]
    np.testing.assert_allclose(given.mean(axis=1), 0.25, atol=0.018)


def test_bad_requests_are_refused(rain):
    X, y = rain
    with pytest.raises(NotFittedError):
        PairwiseLikelihood().predict(X)
    fit = PairwiseLikelihood().fit(X, y)
    for call, message in [
        (lambda: fit.predict_return_level(X, 1000), "beyond what ranks can tell"),
        (lambda: fit.predict_return_level(X + 1, 1000), "margins='gev'"),
        (lambda: fit.predict_return_level(X, 0.5), "above 1"),
        (lambda: fit.predict_exceedance(X, 99), "pass 0.99"),
        (lambda: fit.predict_exceedance(X, 0.9, given="Bern"), "no training station"),
        (lambda: fit.predict_interval(X, 90), "coverage"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    fit = PairwiseLikelihood(margins=GEVSurface("height")).fit(X.assign(height=X.x), y)
    with pytest.raises(ValueError, match="height"):
        fit.predict(X + 1)


def test_a_place_far_from_the_network_is_doubted(network):
    X, y = network()
    fit = PairwiseLikelihood(margins="gumbel").fit(X, np.log(y))
    with pytest.warns(DataWarning, match=r"1 of the places \(1\).* Check the unit"):
        fit.predict_return_level([[50, 50], [50_000, 50_000]], 100)


def test_the_summary_doubts_daily_values_without_a_threshold(network):
    X, y = network()
    y.columns = pd.date_range("2001-01-01", periods=y.shape[1])
    for threshold in (None, 0.8):
        summary = PairwiseLikelihood(threshold=threshold).fit(X, y).results_.summary()
        assert ("Every value counts" in str(summary)) == (threshold is None)
