import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import spatext
from spatext.exceptions import DataWarning
from spatext.margins import GPDSurface, GPDTail

DAYS = pd.date_range("2001-01-01", "2020-12-31")
WAVE = np.cos(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)
SEASONAL = "station + season(1)"


@pytest.fixture(scope="module")
def uniform(network):
    X, z = network(n_stations=6, n_times=len(DAYS))
    return X, np.exp(-1 / z.set_axis(DAYS, axis=1))


@pytest.fixture(scope="module")
def rain(uniform):
    """Dry on 60% of the days, with a scale that follows the season."""
    X, u = uniform
    return X, (8 + 3 * WAVE) * np.maximum(-np.log((1 - u) / 0.4), 0)


def test_own_terms_alone_are_the_stationwise_tail(rain):
    X, y = rain[0], rain[1].round()
    surface, tail = GPDSurface(0.95, shape="station").fit(X, y), GPDTail(0.95).fit(X, y)
    assert_allclose(surface.params_, tail.params_, atol=1e-5)
    assert_allclose(surface._exponential(), tail._exponential(), 1e-4)
    assert_allclose(surface.llf_, tail.llf_.sum())
    for period in (5, 1000):
        levels = (each.return_level(period).level for each in (surface, tail))
        assert_allclose(*levels, 1e-3)


def test_the_threshold_is_that_of_quantile_regression(uniform):
    X, y = uniform[0], uniform[1].apply(stats.norm.ppf) + 10 * WAVE
    times = pd.DataFrame({"wave": WAVE}, DAYS)
    margins = GPDSurface(0.9, "station * wave", "1", times=times).fit(X, y)
    exact = [sm.QuantReg(row, sm.add_constant(WAVE)).fit(0.9) for row in y.to_numpy()]
    params, errors = (
        np.ravel([getattr(e, k) for e in exact], "F") for k in ("params", "bse")
    )
    assert_allclose((margins.coef_[:12] - params) / errors, 0, atol=0.3)
    assert_allclose(np.mean(margins.coef_bse_[:12] / errors), 1, atol=0.15)


def test_levels_by_day_and_over_the_year(rain):
    margins = GPDSurface(0.9, SEASONAL, SEASONAL).fit(*rain)
    for day, scale in [("2010-01-01", 11), ("2010-07-02", 5)]:
        for period in (5, 100):
            level = margins.return_level(period, at=day).level
            assert_allclose(level.mean(), scale * np.log(0.4 * period), 0.07)
    level = margins.return_level(1000).level.mean()
    assert_allclose(np.mean(0.4 * np.exp(-level / (8 + 3 * WAVE))), 1e-3, 0.3)
    assert (margins.return_level(2) == 0).all(axis=None)
    assert margins.wald_test("scale__season(1)").pvalue < 1e-6
    assert margins.clic_ < GPDSurface(0.9, SEASONAL).fit(*rain).clic_
    assert (margins.goodness_of_fit(99).pvalue > 0.01).sum() >= 5


def test_scores_lose_the_season_and_dry_days_stay_tied(rain, uniform):
    X, y = rain
    margins = GPDSurface(0.9, SEASONAL, SEASONAL).fit(X, y)
    found, wet = np.exp(-margins._exponential()), (y > 0).to_numpy()
    assert np.abs(found - uniform[1]).to_numpy()[wet].max() < 0.035
    assert len(np.unique(found[0, ~wet[0]])) == 1
    assert_allclose(np.exp(-1 / margins.transform(y)), found)


def test_an_estimator_simulates_dry_days_and_the_season(rain):
    X, y = rain
    margins = GPDSurface(0.9, SEASONAL, SEASONAL)
    fit = spatext.PairwiseLikelihood(threshold=0.9, margins=margins).fit(X, y)
    assert_allclose(fit.model_.variogram.range, 30, 0.15)
    for at, mean in [("2010-01-01", 4.4), ("2010-07-02", 2), (None, 3.2)]:
        fields = fit.simulate(X + 3, 20_000, 0, at=at)
        assert fields.min() == 0
        assert_allclose([fields.mean(), np.mean(fields == 0)], [mean, 0.6], 0.06)
    chance = fit.predict_exceedance(X[1:2], level=20, given="S00")
    fields = fit.simulate(X[:2], 200_000, 0)
    passes = fields > 20
    assert_allclose(chance, passes.all(axis=0).sum() / passes[0].sum(), 0.04)
    level = fit.predict_return_level(X[1:2], 10, given="S00", given_level=20)
    assert_allclose(np.mean(fields[1, passes[0]] > level), 0.1, 0.1)
    with pytest.warns(DataWarning, match=r"share a season.*season\(2\)"):
        spatext.PairwiseLikelihood(threshold=0.9).fit(X, y + 10 * WAVE * (y > 0) + 10)


def test_a_threshold_among_dry_days_is_doubted(rain):
    X, y = rain
    with pytest.warns(DataWarning, match="falls among the values tied at 0"):
        GPDSurface(0.7, "station + season(2)").fit(X, y * (WAVE > -0.3))


def test_too_few_peaks_are_named(rain):
    X, y = rain[0], rain[1].copy()
    y.iloc[4, 20:] = np.nan
    with pytest.raises(ValueError, match="above the threshold at station 'S04'"):
        GPDSurface().fit(X, y)


def test_a_shared_shape_tames_the_radar(radar_rain):
    with pytest.warns(DataWarning, match="min_share"):
        X, y = spatext.coarsen_maxima(
            radar_rain[0], radar_rain[1].T.resample("h").mean().T, 5
        )
    shared = GPDSurface(0.8).fit(X, y)._quantile(np.array([1 / 2000]))
    with pytest.warns(spatext.exceptions.InferenceWarning, match=r"GPDSurface\(0.8\)"):
        own = GPDTail(0.8).fit(X, y)
    assert shared.max() < own._quantile(np.array([1 / 2000])).max() / 2
