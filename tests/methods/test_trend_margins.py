"""Estimators under margins that change, and under margins that should."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from sklearn.model_selection import cross_val_score

import spatext
from spatext.exceptions import DataWarning, InferenceWarning
from spatext.inference import drift_doubts
from spatext.margins import GEVSurface, Ranks
from spatext.models import BrownResnick, Power

YEARS = np.arange(1901, 2021)
RISE = 0.03 * (YEARS - 2020)
TREND = GEVSurface("station + year", "station")


@pytest.fixture(scope="module")
def data(network):
    X, z = network(n_stations=14, n_times=len(YEARS))
    return X, np.log(z).set_axis(YEARS, axis=1)


@pytest.mark.filterwarnings("ignore::spatext.exceptions.InferenceWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        spatext.PairwiseLikelihood(),
        spatext.PairwiseLikelihood(
            cov_type="simulation", random_state=0, n_neighbors=2
        ),
        spatext.FullLikelihood(),
        spatext.FLambdaMadogramFit(BrownResnick()),
        spatext.SpaceTimeMadogramFit(max_lag=2),
        spatext.ExtremogramRegression(threshold=0.7, n_resamples=20, random_state=0),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
def test_a_trend_in_the_margins_alone_reaches_every_method(data, estimator):
    def outputs(rise):
        X, y = data[0], data[1] + rise
        fit = estimator.set_params(margins=TREND).fit(X[3:], y[3:])
        held_out = X[:3], y[:3]
        check = spatext.group_check(fit, *held_out, n_simulations=39, random_state=0)
        return [
            fit.results_.params,
            fit.score(*held_out),
            spatext.margin_scorer()(fit, *held_out),
            fit.predict(X[:3]) - rise,
            fit.simulate(X[:3], 4, 0, at=1950) - rise[49],
            fit.predict_return_level(X[:3], 10, at=1950) - rise[49],
            check[["observed", "expected", "pvalue"]],
        ]

    for warming, steady in zip(outputs(RISE), outputs(0 * RISE), strict=True):
        assert_allclose(warming, steady, rtol=1e-4, atol=1e-5)


def test_bands_and_dask_under_a_trend(data):
    X, y = data
    options = {"margins": TREND, "n_bootstrap": 10, "random_state": 0}
    tables = (spatext.empirical.madogram(X, y + r, 3, **options) for r in (0, RISE))
    assert_allclose(*(table[["madogram", "lower"]] for table in tables), 1e-5)
    xr = pytest.importorskip("xarray")
    pytest.importorskip("dask")
    lazy = xr.DataArray(y + RISE, dims=["station", "time"]).chunk({"station": 5})
    fits = (spatext.PairwiseLikelihood(margins=TREND).fit(X, v) for v in (y, lazy))
    assert_allclose(*(fit.results_.bse for fit in fits), 1e-4)


def test_a_shared_trend_warns_until_it_is_in_the_margins(data):
    X, y = data[0], data[1] + RISE
    with pytest.warns(DataWarning, match=r"share a trend.*GEVSurface.*station \+ year"):
        blind = spatext.PairwiseLikelihood().fit(X, y)
    with pytest.warns(InferenceWarning, match="remembers"):
        assert "share a trend" in str(blind.results_.summary())
    fit, truth = spatext.PairwiseLikelihood(margins=TREND).fit(X, y), 0.317
    assert abs(fit.model_.chi(60) - truth) < 0.08 < blind.model_.chi(60) - truth


@pytest.mark.parametrize(("n_times", "link"), [(40, 0), (70, 0.8), (1500, 0.95)])
def test_stationary_records_are_seldom_doubted(n_times, link):
    noise = np.random.default_rng(0).standard_normal((300, n_times + 100))
    scores = signal.lfilter([np.sqrt(1 - link**2)], [1, -link], noise)[:, 100:]
    times, seen = pd.date_range("2001", periods=n_times), np.ones(n_times, bool)
    doubts = [bool(drift_doubts(u, seen, times, None)) for u in stats.norm.cdf(scores)]
    assert np.mean(doubts) <= 0.05


def test_levels_on_the_datas_scale_are_their_quantiles(data):
    X, y = data[0], data[1] + RISE
    for margins, at in [(TREND, 1950), (GEVSurface("x + year"), {"year": 1990})]:
        fit, places = spatext.PairwiseLikelihood(margins=margins).fit(X, y), X[:3] + 3
        level = fit.predict_return_level(places, 20, at=at)
        given = fit.predict_return_level(X[5:6], 10, at=at)[0]
        found = fit.predict_exceedance(
            places, given="S05", level=level, given_level=given, at=at
        )
        assert_allclose(found, fit.predict_exceedance(places, 0.95, "S05", 0.9))
        assert_allclose(
            fit.predict_return_level(places, 5, "S05", given_level=given, at=at),
            fit.predict_return_level(places, 5, "S05", 0.9, at=at),
        )
    with pytest.raises(ValueError, match="not both"):
        fit.predict_exceedance(places, 0.9, level=3)
    with pytest.raises(ValueError, match="no covariate"):
        fit.predict_exceedance(places, 0.9, at={"gmst": 1})


def test_ranks_refuse_a_level_beyond_the_record(data):
    fit = spatext.PairwiseLikelihood().fit(*data)
    with pytest.raises(ValueError, match="beyond what ranks can tell"):
        fit.predict_exceedance(data[0], level=50, given="S00")


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
@pytest.mark.parametrize(
    "margins", [Ranks(), GEVSurface("station"), GEVSurface()], ids=repr
)
def test_intervals_cover_where_the_stations_differ_by_chance(network, margins):
    model, levels, chances = BrownResnick(Power(30.0, 1.0)), [], []
    for seed in range(30):
        X, z = network(model, n_stations=20, n_times=60, seed=seed)
        shift = np.random.default_rng(seed).normal(0, 0.7, 20)
        estimator = spatext.PairwiseLikelihood(margins=margins, n_neighbors=4)
        fit = estimator.fit(X[5:], np.log(z[5:]) + shift[5:, None])
        _, lower, upper = fit.predict_return_level(X[:5], 5, return_interval=True)
        truth = shift[:5] - np.log(-np.log(0.8))
        levels.append((lower < truth) & (truth < upper))
        _, lower, upper = fit.predict_exceedance(
            X[:1], 0.9, "S10", return_interval=True
        )
        truth = model.conditional_exceedance(
            np.linalg.norm(X.iloc[0] - X.iloc[10]), 0.9
        )
        chances.append(lower < truth < upper)
    assert 0.81 < np.mean(levels) < 0.98  # 90%, within three standard errors
    if margins.get_params().get("location") != "1":  # which leaves the shifts in
        assert np.mean(chances) > 0.73


def test_the_scorer_is_the_ranked_probability_score(data):
    X, y = data[0], data[1] + RISE
    margins = GEVSurface("year").fit(X[1:], y[1:])
    a, b, scale, shape = margins.coef_
    grid = np.linspace(-10, 30, 8001)[:, None]
    cdf = stats.genextreme(-shape, a + b * YEARS, scale).cdf(grid)
    exact = np.trapezoid((cdf - (grid >= y.values[0])) ** 2, grid, axis=0).mean()
    assert_allclose(spatext.margin_scorer()(margins, X[:1], y[:1]), -exact, 0.005)
    scores = [
        cross_val_score(
            each, X, y, scoring=spatext.margin_scorer(), error_score="raise"
        )
        for each in (TREND, Ranks())
    ]
    assert (scores[0] > scores[1]).all()


@pytest.mark.filterwarnings("ignore::spatext.exceptions.InferenceWarning")
def test_given_values_with_no_date_take_one_step_of_a_covariate_that_varies(network):
    X, z = network(n_stations=6, n_times=240)
    days = pd.date_range("2001-01-01", periods=240, freq="10D")
    index = np.random.default_rng(0).uniform(-1, 1, 240)
    times = pd.DataFrame({"index": index, "phase": np.resize([*"abb"], 240)}, days)
    y = np.log(z).set_axis(days, axis=1) + index
    margins = GEVSurface("index + phase + year", times=times)
    fit, given = spatext.PairwiseLikelihood(margins=margins).fit(X, y), {"S00": 1.0}

    def fields(at):
        return fit.simulate(X[1:], 5, 0, at=at, given=given)

    with pytest.warns(DataWarning, match=f"last .*: index = {index[-1]:.4g}, phase"):
        undated = fields(None)
    assert_allclose(undated, fields(days[-1]))
    with pytest.warns(DataWarning, match="last training time: index = [^p]*year"):
        assert_allclose(fields({"phase": "b"}), undated)
    with pytest.warns(DataWarning, match="the time 2001-02-10"):
        assert_allclose(fields("2001-02"), fields(days[4]))
    mean = index[days.year == 2002].mean()
    with pytest.warns(DataWarning, match=f"mean of 2002: index = {mean:.4g}"):
        assert not np.allclose(fields(2002), undated)

    fit.set_params(margins=GEVSurface("index + season(1)", times=times)).fit(X, y)
    with pytest.raises(ValueError, match="given needs its date"):
        fields(None)
