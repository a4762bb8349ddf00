"""One question has one interval, by whichever method it is asked."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import genextreme

from spatext import PairwiseLikelihood, compare_climates
from spatext.exceptions import InferenceWarning
from spatext.margins import GEV, GEVSurface, GPDSurface, GPDTail
from spatext.models import BrownResnick, Power
from spatext.risk import Count, Maximum

YEARS = np.arange(1961, 2021)
DAYS = pd.date_range("2001-01-01", "2010-12-31")
SEASONAL = "station + season(1)"


def record(times, shape=0.1, trend=0.0, n=10, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(0, 100, (n, 2)), columns=["x", "y"])
    z = BrownResnick(Power(30.0, 1.0)).simulate(X, len(times), rng)
    y = genextreme(-shape, rng.normal(30, 2, (n, 1)), 5).ppf(np.exp(-1 / z))
    return X, pd.DataFrame(y + trend * np.arange(len(times)), columns=times)


@pytest.mark.parametrize(
    ("margins", "times", "period"),
    [
        ("gev", YEARS, 50),
        ("ranks", DAYS, 50),
        (GEVSurface("x"), YEARS, 100),
        (GEVSurface("station + year", "station", joint=True), YEARS, 50),
        (GPDTail(), DAYS, 5000),
        (GPDSurface(0.9, SEASONAL, SEASONAL), DAYS, 5000),
    ],
    ids=str,
)
def test_every_method_gives_the_same_limits(margins, times, period):
    X, y = record(times, n=6)
    if times is DAYS and isinstance(margins, GPDSurface):
        y *= 1 + 0.3 * np.cos(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)
    threshold = 0.9 if times is DAYS else None
    fit = PairwiseLikelihood(margins=margins, threshold=threshold, blocks=12).fit(X, y)
    found = fit.predict_return_level(X, period, return_interval=True)
    assert_allclose(np.transpose(found), fit.margins_.return_level(period, 0.1))
    for place in X[:1], X[:1] + 7:
        level, *limits = np.ravel(
            fit.predict_return_level(place, period, return_interval=True)
        )
        risk = fit.predict_risk(place, Maximum(), random_state=0, n_fields=40_000)
        same, *ends = risk.return_level(period).iloc[0, :3]
        assert_allclose(np.subtract(ends, same), np.subtract(limits, level), rtol=0.1)
        # The chance of each limit has 1/period as one of its own.
        chances = risk.probability(ends)
        assert_allclose([chances.lower.iloc[0], chances.upper.iloc[1]], 1 / period, 0.1)
        count = fit.predict_risk(place, Count(level), random_state=0, n_fields=40_000)
        one, other = count.probability(1), risk.probability(level)
        assert_allclose(one.iloc[0, :3], other.iloc[0, :3], rtol=0.1)


@pytest.mark.filterwarnings("ignore:The data cannot bound")
@pytest.mark.parametrize("event", [{"period": 50}, {"level": 45}])
@pytest.mark.parametrize("formulas", [("station * year", "station"), ("x", "year")])
def test_a_ratio_holds_1_exactly_when_the_change_holds_0(event, formulas):
    X, y = record(YEARS, trend=0.06)
    margins = GEVSurface(*formulas).fit(X, y)
    holds = []
    for coverage in 0.2, 0.5, 0.9, 0.999:
        table = compare_climates(margins, X + 3, 2020, 1970, coverage=coverage, **event)
        holds += list(table.change_lower * table.change_upper <= 0)
        assert_array_equal(
            holds[-len(X) :], table.ratio_lower.le(1) & table.ratio_upper.ge(1)
        )
    assert any(holds)
    assert not all(holds)


def test_a_shift_changes_a_level_by_the_slope_and_a_ratio_is_bounded():
    X, y = record(YEARS, shape=0.0, trend=0.08)
    fit = PairwiseLikelihood(margins=GEVSurface("station + year")).fit(X, y)
    row = compare_climates(fit, X[:1], 2020, 1970, period=50).iloc[0]
    slope = fit.margins_.conf_int(0.1).loc["location__year"]
    assert_allclose(row[["change_lower", "change_upper"]], 50 * slope, rtol=1e-3)
    assert row.ratio_lower < np.exp(0.08 * 50 / 5) < row.ratio_upper < 4 * row.ratio
    row = compare_climates(fit, X[:1], 2020, 1970, level=row.level).iloc[0]
    for summary, value in [(Count(row.level), 1), (Maximum(), row.level)]:
        risk = fit.predict_risk(X[:1], summary, 2020, 0, n_fields=40_000)
        expected = row[["ratio", "ratio_lower", "ratio_upper"]]
        assert_allclose(risk.ratio(value, 1970).iloc[0], expected, rtol=0.05)


@pytest.mark.parametrize("margins", [GEV(), GEVSurface("station", "station")])
def test_a_new_place_has_the_error_of_interpolation(margins):
    # The locations differ at random by 2, which no neighbour can tell, and the record
    # is long enough to know a station's median to within 0.2.
    X, y = record(np.arange(1000), n=40)
    fit = PairwiseLikelihood(margins=margins, n_neighbors=3).fit(X, y)
    for places, error in (X, 0.2), (X + 3, 2.0):
        _, lower, upper = fit.predict_return_level(places, 2, return_interval=True)
        assert np.median(upper - lower) == pytest.approx(2 * 1.645 * error, rel=0.35)


def test_a_short_record_keeps_the_error_of_interpolation():
    X, y = record(YEARS, n=40)
    margins = GEVSurface("station", "station").fit(X, y)
    own, new = (margins.return_level(2, 0.1, places) for places in (X, X + 3))
    extra = np.median((new.upper - new.lower) ** 2 - (own.upper - own.lower) ** 2)
    assert np.sqrt(extra) == pytest.approx(2 * 1.645 * 2.0, rel=0.35)


def test_a_level_given_an_event_has_the_error_of_a_plain_jackknife():
    X, y = record(YEARS, shape=0.0, n=6)

    def level(times, **options):
        fit = PairwiseLikelihood(margins="gumbel").fit(X, y.iloc[:, times])
        return fit.predict_return_level(
            X[:1], 5, given=1, given_quantile=0.9, **options
        )

    others = [level(np.arange(60) // 3 != block) for block in range(20)]
    _, lower, upper = level(slice(None), return_interval=True)
    assert upper - lower == pytest.approx(2 * 1.7 * np.std(others) * 19**0.5, rel=0.3)


def test_a_shape_below_minus_a_half_warns_of_its_interval():
    y = genextreme.rvs(0.7, size=(1, 200), random_state=0)
    with pytest.warns(InferenceWarning, match="not regular"):
        margins = GEV().fit([[0]], y)
    with pytest.warns(InferenceWarning, match="may be too short"):
        assert np.isfinite(margins.return_level(50)).all(axis=None)


def test_many_draws_keep_the_chances_and_their_limits_exact():
    X, y = record(YEARS, n=4)
    fit = PairwiseLikelihood(margins="gev").fit(X, y)
    level, lower, _ = np.ravel(fit.predict_return_level(X[:1], 5, return_interval=True))
    risk = fit.predict_risk(X[:1], Maximum(), random_state=0, n_fields=1_000_000)
    found = risk.probability([level, lower])
    assert abs(found.probability.iloc[0] - 0.2) < 4 * found.mc_error.iloc[0]
    assert found.lower.iloc[1] == pytest.approx(0.2, rel=0.02)


def test_a_value_just_above_a_tie_has_the_limits_of_the_same_event():
    X, y = record(YEARS, n=4)
    fit = PairwiseLikelihood(margins="gev").fit(X, y)
    level = fit.predict_return_level(X[:1], 2).item()
    loss, plain = (
        fit.predict_risk(X[:1], summary, None, 0, n_fields=40_000).probability(value)
        for summary, value in [
            (lambda fields: (fields - level).clip(lower=0).sum(), 0.01),
            (Maximum(), level + 0.01),
        ]
    )
    assert_allclose(*(each.upper - each.lower for each in (loss, plain)), rtol=0.2)


def test_blank_years_do_not_pass_for_a_memory():
    X, y = record(YEARS)
    y.iloc[:, 5:25] = np.nan
    blank, dropped = (PairwiseLikelihood().fit(X, v) for v in (y, y.dropna(axis=1)))
    assert_allclose(blank.results_.bse, dropped.results_.bse, rtol=0.3)


@pytest.mark.filterwarnings("ignore:Some estimates are NaN", "ignore:The shape reaches")
@pytest.mark.filterwarnings("ignore:The intervals at")
def test_limits_cover_with_misses_on_both_sides():
    for shape in -0.2, 0.3:
        law = genextreme(-shape)
        y = law.rvs((2000, 50), random_state=0)
        table = GEV().fit(np.zeros((2000, 1)), y).return_level(100, 0.1).dropna()
        below, above = (
            np.mean(law.isf(0.01) < table.lower),
            np.mean(law.isf(0.01) > table.upper),
        )
        assert 0.07 < below + above < 0.13
        assert min(below, above) > 0.02


def test_a_short_record_in_a_long_network_keeps_its_own_error():
    X, y = record(np.arange(200))
    y.iloc[0, 18:] = np.nan
    within, alone = (
        m.return_level(20).iloc[0]
        for m in (GEV().fit(X, y), GEV().fit(X[:1], y.iloc[:1, :18]))
    )
    assert_allclose(within.iloc[1:] - within.level, alone.iloc[1:] - alone.level, 0.15)


def test_a_coverage_in_place_of_alpha_is_pointed_out():
    margins = GEV().fit(*record(YEARS))
    with pytest.warns(InferenceWarning, match=r"only 10%.*pass alpha=0\.1"):
        margins.return_level(50, 0.9)


def test_no_simulated_wind_is_negative(real_data):
    X, y = real_data("ireland_daily_wind")
    for margins in GPDSurface(0.95, SEASONAL, SEASONAL), "gpd":
        fit = PairwiseLikelihood(margins=margins, threshold=0.95).fit(X, y)
        assert (
            fit.simulate(pd.concat([X, X + 0.2], ignore_index=True), 3000, 0).min() >= 0
        )
