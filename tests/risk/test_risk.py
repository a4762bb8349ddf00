import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import spatext
from spatext import models as m
from spatext.exceptions import InferenceWarning
from spatext.margins import GEVSurface, GPDSurface, GPDTail
from spatext.risk import Count, Custom, Maximum, Minimum, Total

BROWN, RHO = m.BrownResnick(m.Power(30.0, 1.0)), m.Exponential(50.0)
YEARS = np.arange(1921, 2021)


def held(model, X, y, **options):
    options = {"threshold": 0.8, "margins": GPDTail(0.8), "random_state": 0} | options
    return spatext.PairwiseLikelihood(model, fixed=model.parameters, **options).fit(
        X, y
    )


@pytest.fixture(scope="module")
def daily(network):
    X, z = network(n_stations=8, n_times=3650)
    y = np.maximum(10 * np.log(z), 0)
    return X, y.set_axis(pd.date_range("2001-01-01", periods=3650), axis=1)


@pytest.fixture(scope="module")
def fit(daily):
    options = {"threshold": 0.9, "margins": GPDSurface(), "random_state": 0}
    return spatext.PairwiseLikelihood(**options).fit(*daily)


@pytest.fixture(scope="module")
def warming(network):
    X, z = network(n_stations=8, n_times=100)
    y = (np.log(z) + 0.02 * (YEARS - 2020)).set_axis(YEARS, axis=1)
    return X, spatext.PairwiseLikelihood(
        margins=GEVSurface("year"), random_state=0
    ).fit(X, y)


@pytest.mark.parametrize(
    "model",
    [
        BROWN,
        m.ExtremalT(RHO, 2.0),
        m.TruncatedExtremalGaussian(RHO, 40.0),
        m.MaxMixture(BROWN, m.Inverted(BROWN), 0.3),
        m.GaussianCopula(RHO),
        m.StudentCopula(RHO, 4.0),
        m.HuserWadsworth(m.GaussianCopula(RHO), 0.3),
        m.HuserWadsworth(m.Inverted(BROWN), 0.6),
        m.ScaleMixture(RHO, 1.0, 1.0),
    ],
    ids=repr,
)
def test_importance_sampling_agrees_with_the_formula_and_plain_draws(daily, model):
    X, y = daily
    fit, h = held(model, X, y), np.linalg.norm(X.iloc[0] - X.iloc[5])
    for u in (0.9, 1 - 1e-4):
        both = (1 - u) * model.conditional_exceedance(h, u)
        table = fit.predict_risk(X.iloc[[0, 5]], Count(quantile=u)).probability([1, 2])
        assert (
            np.abs(table.probability - [2 * (1 - u) - both, both]) < 4 * table.mc_error
        ).all()
    total = fit.simulate(X, 50_000, 1).sum(axis=0)
    row = fit.predict_risk(X, Total(), n_fields=20_000).probability(200).iloc[0]
    plain = np.mean(total >= 200)
    assert abs(row.probability - plain) < 4 * np.hypot(
        row.mc_error, np.sqrt(plain / 5e4)
    )


def test_the_monte_carlo_error_is_the_spread_over_seeds(daily, fit):
    risks = (
        fit.predict_risk(daily[0], Count(quantile=0.999), None, s, n_fields=1000)
        for s in range(60)
    )
    table = pd.concat([risk.probability(4) for risk in risks])
    assert_allclose(table.probability.std(), table.mc_error.mean(), 0.3)


def test_the_default_error_is_small_beside_the_interval(daily, fit):
    table = fit.predict_risk(daily[0], Count(level=40)).probability([1, 4, 8])
    assert table.columns.tolist() == [
        "probability",
        "lower",
        "upper",
        "mc_error",
        "years",
    ]
    assert (table.mc_error < (table.upper - table.lower) / 10).all()
    assert_allclose(table.years, 1 / table.probability / 365)


def test_one_place_has_its_margins_levels_and_interval(warming):
    X, fit = warming
    place = X[:1] + 5
    table = fit.predict_risk(place, Maximum(), 1990).return_level(50)
    expected = fit.predict_return_level(place, 50, return_interval=True, at=1990)
    assert_allclose(table.iloc[:, :3], np.transpose(expected), 0.08)
    level = table.level.item()
    # One is symmetric and the other inverts a test, so they agree to first order.
    ratio = fit.predict_risk(place, Maximum(), 1990).ratio(level, 1975)
    expected = spatext.compare_climates(fit, place, 1990, 1975, level=level)
    assert_allclose(ratio, expected[["ratio", "ratio_lower", "ratio_upper"]], 0.15)


def test_the_dependences_part_of_the_interval_is_that_of_the_replicates(daily, fit):
    X = daily[0]
    table = fit.predict_risk(X[:2], Count(quantile=0.99), n_fields=400_000).probability(
        2
    )
    chance = fit.predict_exceedance(X[1:2], 0.99, "S00", return_interval=True)
    widths = np.log(table.upper / table.lower), np.log(chance[2] / chance[1])
    assert_allclose(*widths, 0.35)


def test_summaries_agree_with_their_functions(daily, fit):
    X, areas = daily[0], pd.Series(np.arange(1.0, 9), daily[0].index)

    def chances(summary, values):
        return fit.predict_risk(X, summary, n_fields=2000).probability(values)

    for summary, function, values in [
        (
            Count(30, weights=areas[::-1]),
            lambda f: (f > 30).mul(areas, axis=0).sum(),
            [5, 20],
        ),
        (Total(areas), lambda f: f.T @ areas, [300, 900]),
        (Maximum(), pd.DataFrame.max, [30, 60]),
        (Minimum(), pd.DataFrame.min, [5, 20]),
    ]:
        found, expected = chances(summary, values), chances(function, values)
        assert_allclose(found.probability, expected.probability, 1e-3)
        # A count's limits come from its levels, which a function does not show.
        assert_allclose(found, expected, 0.03 if isinstance(summary, Count) else 1e-3)
    assert chances(Total(), 0).iloc[0, :3].tolist() == [1, pytest.approx(1), 1]


def test_levels_invert_chances(daily, fit):
    for summary in (Total(), Count(level=30)):
        risk = fit.predict_risk(daily[0], summary, n_fields=20_000)
        table = risk.return_level([20, 100])
        assert ((table.lower <= table.level) & (table.level <= table.upper)).all()
        assert (risk.probability(table.level).probability >= [0.05, 0.01]).all()
        assert (risk.probability(table.level + 0.5).probability < [0.05, 0.01]).all()
    assert "not episodes" in " ".join(risk.notes)
    assert "above 30" in repr(risk)


def test_a_chance_too_small_gets_a_bound(daily):
    X, y = daily
    risk = held(m.GaussianCopula(m.Exponential(1.0)), X, y).predict_risk(
        X, Count(quantile=0.99), n_fields=4000
    )
    with pytest.warns(InferenceWarning, match="'8', '9' is too small"):
        table = risk.probability([1, 8, 9])
    assert_allclose(table.probability.iloc[0], 1 - 0.99**8, 0.15)
    assert (table.lower.iloc[1:] == 0).all()
    assert table.upper.iloc[1:].between(1e-16, 5e-3).all()
    assert (table.probability > 0).all()


def test_events_follow_the_law_beyond_a_value(daily, fit):
    X = daily[0]
    risk, plain = fit.predict_risk(X, Total()), fit.simulate(X, 100_000, 1)
    for above in (None, 250):
        events = risk.events(1000, above)
        assert events.index.equals(X.index)
        kept = plain[:, plain.sum(axis=0) >= (above or 0)]
        for summary in (np.sum, np.max):
            test = stats.ks_2samp(summary(events.values, axis=0), summary(kept, axis=0))
            assert test.pvalue > 1e-3
    with pytest.raises(ValueError, match="Only 0 of the fields"):
        fit.predict_risk(X, Count(level=9), n_fields=100).events(5, above=9)


def test_a_lower_tail_mirrors(daily):
    X, y = daily
    up, down = held(BROWN, X, y), held(BROWN, X, -y, margins=GPDTail(0.8, tail="lower"))
    for high, low, value, sign in [
        (Count(30), Count(-30), 3, 1),
        (Total(), Total(), 200, -1),
        (Maximum(), Minimum(), 40, -1),
    ]:
        one, other = (
            f.predict_risk(X, s, n_fields=2000) for f, s in [(up, high), (down, low)]
        )
        assert_allclose(one.probability(value), other.probability(sign * value))
        levels = sign * other.return_level(50).to_numpy()[0, :3]
        assert_allclose(
            np.sort(levels), np.sort(one.return_level(50).to_numpy()[0, :3])
        )
        assert_allclose(one.events(3, value), -other.events(3, sign * value))


@pytest.mark.parametrize(
    "model",
    [
        m.BrownResnick(m.SpaceTimePower(0.02, 1.0, 0.3, 1.0)),
        m.MaxAutoregressive(BROWN, 0.5, 3.0, 1.0),
    ],
    ids=repr,
)
def test_several_steps(daily, model):
    X, y = daily[0][:3], daily[1][:3]
    fit = held(model, X, y, max_lag=1, n_neighbors=2, bias_correction=False)
    runs = np.stack([fit.simulate(X, 100, seed) for seed in range(400)], axis=1)
    days = np.stack([runs[..., k : 98 + k] for k in range(3)])
    for summary, value, plain in [
        (Count(10, steps=3), 2, (days > 10).all(axis=0).sum(axis=0)),
        (Maximum(steps=3), 90, days.sum(axis=0).max(axis=0)),
        (
            Custom(pd.DataFrame.sum, steps=3, over="worst"),
            60,
            days.max(axis=0).sum(axis=0),
        ),
    ]:
        row = fit.predict_risk(X, summary, n_fields=20_000).probability(value).iloc[0]
        shares = np.mean(plain >= value, axis=1)
        assert abs(row.probability - shares.mean()) < 4 * np.hypot(
            row.mc_error, stats.sem(shares)
        )


def test_a_season_is_averaged(daily):
    X, y = daily
    y = y * (2 + np.cos(2 * np.pi * y.columns.day_of_year.to_numpy() / 365))
    formula = "station + season(1)"
    fit = held(BROWN, X, y, margins=GPDSurface(0.8, formula, formula))
    level = fit.predict_return_level(X[:1], 100)
    row = fit.predict_risk(X[:1], Count(level)).probability(1).iloc[0]
    assert abs(row.probability - 0.01) < 4 * row.mc_error
    ratio = fit.predict_risk(X, Total(), "2005-01-01", n_fields=4000).ratio(
        300, "2005-07-01"
    )
    assert ratio.lower.item() > 3


def test_the_same_seed_gives_the_same_answer_however_it_is_run(daily, fit):
    def table(fit, first=None):
        risk = fit.predict_risk(daily[0], Total(), random_state=3)
        if first:
            risk.probability(first)
        return risk.probability(150)

    expected = table(fit)
    assert_frame_equal(table(fit, first=500), expected)
    assert_frame_equal(table(spatext.from_json(fit.to_json())), expected, rtol=1e-6)
    assert_frame_equal(
        table(pickle.loads(pickle.dumps(fit)).set_params(n_jobs=2)), expected
    )


def test_memory_does_not_grow_with_the_fields(daily, monkeypatch):
    monkeypatch.setattr("spatext.risk._engine._KEPT_BYTES", 0)
    monkeypatch.setattr("spatext.risk._engine._BATCH_VALUES", 2**15)
    fit, peaks = held(m.GaussianCopula(RHO), *daily, margins="ranks", blocks=5), []
    for n_fields in (100_000, 400_000):
        risk = fit.predict_risk(daily[0][:2], Total(), n_fields=n_fields)
        tracemalloc.start()
        risk.probability(50)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.6 * peaks[0]


def test_what_needs_saying_is_said(daily, fit, warming):
    X, maxima = warming
    with pytest.warns(InferenceWarning, match="no single event"):
        assert "no single event" in " ".join(maxima.predict_risk(X, Total()).notes)
    with pytest.warns(InferenceWarning, match="rank margins are a guess"):
        held(BROWN, *daily, margins="ranks").predict_risk(
            X, Total(), n_fields=2000
        ).probability(700)
    for summary, message in [
        (Total(steps=3), "needs a space-time model"),
        (Total([1, 2]), "one for each of the 8 places"),
        (Total(-1), "non-negative"),
        (Total, "summary must be"),
        (lambda fields: fields.sum(axis=1), "one number for each field"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.predict_risk(X, summary).probability(1)
    with pytest.raises(ValueError, match="either level= or quantile="):
        Count()
    with pytest.raises(ValueError, match="own quantile equally often"):
        fit.predict_risk(X, Count(quantile=0.9)).ratio(1, 2005)


def test_the_check_passes_a_true_model_and_shows_a_false_one(daily):
    X, y = daily
    y = y.mask(np.random.default_rng(0).random(y.shape) < 0.2)
    true, false = (
        held(model, X, y.iloc[:, :1800]) for model in (BROWN, m.GaussianCopula(RHO))
    )
    for summary in (Count(quantile=0.95), Total()):
        for part in (y.iloc[:, :1800], y.iloc[:, 1800:]):
            table = spatext.risk_check(true, X, part, summary, coverage=0.99)
            assert table.observed.between(table.lower, table.upper).all()
    reached = (part.sum().to_numpy() >= table.index.to_numpy()[:, None] - 1e-9).sum(
        axis=1
    )
    assert (table.observed == reached).all()
    table = spatext.risk_check(false, X, y, Count(quantile=0.95))
    assert table.observed[1] < table.lower[1]
    assert table.observed[6] > table.upper[6]


def test_the_checks_band_widens_with_runs(daily):
    """Runs of k equal days multiply a count's variance by k."""
    X, y = daily
    in_runs = y.iloc[:, np.arange(y.shape[1]) // 9].set_axis(y.columns, axis=1)
    fit = held(BROWN, X, y)
    for record, k in [(y, 1), (in_runs, 9)]:
        row = spatext.risk_check(fit, X, record, Count(quantile=0.9)).loc[1]
        deviation = np.sqrt(k * row.expected * (1 - row.expected / y.shape[1]))
        assert_allclose(row.upper - row.lower, 2 * 1.645 * deviation, rtol=0.35)


def test_the_check_follows_the_climate_of_each_time(warming, network):
    X, fit = warming
    z = network(n_stations=8, n_times=100)[1]
    y = (np.log(z) + 0.02 * (YEARS - 2020)).set_axis(YEARS, axis=1)
    table = spatext.risk_check(fit, X, y.iloc[:, :40], Maximum(), coverage=0.99)
    assert table.observed.between(table.lower, table.upper).all()


def test_a_sum_of_weights_that_misses_a_value_by_rounding_reaches_it(daily, fit):
    plain, by_area = (
        fit.predict_risk(daily[0], Count(30, weights=weight), n_fields=2000)
        for weight in (1, 0.1)
    )
    assert_allclose(by_area.probability([0.3, 0.8]), plain.probability([3, 8]))


def test_a_functions_series_is_matched_to_the_fields_by_label(daily, fit):
    def chance(function):
        return fit.predict_risk(daily[0], function, n_fields=1000).probability(50)

    assert_frame_equal(
        chance(lambda f: f.max().sort_values()), chance(Maximum()), rtol=1e-3
    )
    with pytest.raises(ValueError, match="labelled by the fields"):
        chance(lambda f: f.max().rename(str))


@pytest.mark.parametrize("formula", ["station", "station + season(1)"])
def test_margins_with_no_trend_have_no_ratio_between_years(daily, formula):
    fit = held(BROWN, *daily, margins=GPDSurface(0.8, formula, formula))
    with pytest.raises(ValueError, match="do not change from year to year"):
        fit.predict_risk(daily[0], Total(), 2010).ratio(200, 2001)


def test_a_pareto_fit_counts_storms_that_strike_few_of_many_places():
    X = np.random.default_rng(0).uniform(0, 1000, (60, 2))
    model, order = m.BrownResnick(m.Power(30.0, 1.0)), np.argsort(np.hypot(*X.T))
    near, far = (1.0 * np.isin(range(60), order[k]) for k in ([0, 1], [-1]))
    options = {"threshold": 0.9, "margins": "frechet", "fixed": model.parameters}
    fit = spatext.ParetoProcessFit(model, risk=near, random_state=0, **options)
    fit.fit(X, model.simulate(X, 1000, 0))
    theta = model.extremal_coefficient(np.linalg.norm(X[order[0]] - X[order[1]]))
    level = -1 / np.log(0.98)
    for summary in (Count(quantile=0.98, weights=near), lambda f: near @ (f > level)):
        row = fit.predict_risk(X, summary, n_fields=20_000).probability(1).iloc[0]
        assert abs(row.probability - theta / level) < 4 * row.mc_error
        assert row.mc_error < 0.08 * row.probability
    # The storms at the far place are no events, and make a third of this chance.
    with pytest.raises(ValueError, match="below the fitted threshold"):
        fit.predict_risk(X, Count(quantile=0.98, weights=near + far)).probability(1)
