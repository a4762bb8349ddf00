"""GEV surfaces with covariates in time, terms for each station, and splines."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import spatext
from spatext.exceptions import DataWarning, InferenceWarning
from spatext.margins import GEV, GEVSurface

YEARS = np.arange(1941, 2021)
GMST = pd.DataFrame({"gmst": ((YEARS - 1940) / 80) ** 2}, YEARS)


@pytest.fixture(scope="module")
def data(network):
    X, z = network(n_stations=16, n_times=len(YEARS))
    X["height"] = np.random.default_rng(0).uniform(0, 2, len(X))
    location = 30 + 2 * np.sin(X[["x"]].values / 20) + 3 * GMST.gmst.values
    y = stats.genextreme(0.1, location, 1.5).ppf(np.exp(-1 / z))
    y = pd.DataFrame(y, X.index, YEARS)
    return X, y.mask(np.random.default_rng(0).random(y.shape) < 0.05)


def fit(data, *formulas, **options):
    return GEVSurface(*formulas, **{"times": GMST} | options).fit(*data)


def test_reference_values(real_data, global_temperature):
    X, y = real_data("us_summer_heat")
    one = GEVSurface("gmst", times=global_temperature).fit(X[:1], y[:1])
    assert X.index[0] == "U013816"
    assert_allclose(one.coef_.iloc[[1, 3]], [-0.6637, -0.25], atol=1e-4)
    assert_allclose(one.llf_, -249.62029, atol=1e-5)
    every = GEVSurface("station + gmst", "station", times=global_temperature).fit(X, y)
    named = every.coef_[["location__gmst", "shape__Intercept"]]
    assert_allclose(named, [-1.85992, -0.176756], atol=1e-5)
    assert_allclose(every.llf_, -112286.0501, atol=1e-4)


def test_maximum_and_sandwich_match_numerical_derivatives(data, hessian):
    X, y = (table[:2] for table in data)
    margins = fit((X, y), "station + gmst", "station", scaling="year")
    names = ["location__station[S00]", "location__station[S01]", "location__gmst"]
    assert margins.coef_.index[:3].tolist() == names
    assert margins.coef_.index[-1] == "scaling__year"

    # The same law, with the year counted from 1980.
    def by_time(beta):
        *own, slope, s0, s1, shape, rate = beta[..., None]
        factor = np.exp(rate * (YEARS - 1980) / 100)
        laws = [
            stats.genextreme(
                -shape, (a + slope * GMST.gmst.values) * factor, s * factor
            )
            for a, s in zip(own, (s0, s1), strict=True)
        ]
        return sum(
            np.nan_to_num(f.logpdf(v)) for f, v in zip(laws, y.values, strict=True)
        )

    rate = margins.coef_.iloc[-1]
    beta = margins.coef_.to_numpy() * [*[np.exp(1980 * rate)] * 5, 1, 100]
    assert_allclose(margins.llf_, by_time(beta).sum())
    steps = 1e-6 * np.eye(7)
    scores = np.array([by_time(beta + s) - by_time(beta - s) for s in steps]) / 2e-6
    assert_allclose(scores.sum(axis=1), 0, atol=1e-3)
    curvature = hessian(lambda b: by_time(b).sum(axis=-1), beta, 1e-4)
    influence = np.linalg.solve(-curvature, scores)
    errors = np.linalg.norm(margins._errors.root, axis=1)
    expected = np.linalg.norm(influence, axis=1)
    assert_allclose(errors[-2:] * [1, 100], expected[-2:], rtol=2e-3)
    first = (influence[0] - beta[0] * 19.8 * influence[6]) * np.exp(-1980 * rate)
    assert_allclose(errors[0], np.linalg.norm(first), rtol=2e-3)
    penalty = np.sum(influence * scores)
    assert_allclose(margins.clic_, 2 * (penalty - margins.llf_), rtol=1e-5)


def test_own_terms_alone_are_each_stations_own_fit(data):
    X, y = data
    steady = fit(data, "station", "station", "station")
    assert_allclose(steady.params_, GEV().fit(X, y).params_, atol=1e-5)
    own = fit(data, "station * gmst", "station", "station")
    alone = fit((X[3:4], y[3:4]), "gmst")
    assert_allclose(own.coef_["location__station[S03]:gmst"], alone.coef_.iloc[1], 1e-5)
    assert_allclose(own.params_[3:4], alone.params_, 1e-5)


def test_the_arrow_equals_a_column_for_each_station(data):
    X, y = data
    arrow = fit(data, "station + gmst + height:gmst", "station")
    dense = fit((X.assign(name=X.index), y), "name + gmst + height:gmst", "name")
    shared = ["location__gmst", "location__height:gmst", "shape__Intercept"]
    assert_allclose(arrow.coef_[shared], dense.coef_[shared], 1e-6)
    assert_allclose(arrow.coef_bse_[shared], dense.coef_bse_[shared], 1e-5)
    assert_allclose(arrow.clic_, dense.clic_)


def test_levels_in_a_climate(data):
    margins = fit(data, "height + gmst", "gmst")
    a, b, c, d, e, shape = margins.coef_

    def expected(gmst):
        return stats.genextreme(-shape, a + b * data[0].height + c * gmst, d + e * gmst)

    for at, gmst in [
        (None, 1),
        (1980, 0.25),
        ("1980-07-01", 0.25),
        ({"gmst": 1.4}, 1.4),
    ]:
        table = margins.return_level(50, at=at)
        assert_allclose(table.level, expected(gmst).isf(0.02))
        assert ((table.lower < table.level) & (table.level < table.upper)).all()
    z = margins.transform(data[1][[1980]])
    assert_allclose(np.exp(-1 / z[1980]), expected(0.25).cdf(data[1][1980]))


@pytest.mark.parametrize(
    "options",
    [
        {"location": "station * gmst", "scale": "station"},
        {"location": "smooth(x, y) + smooth(height) + year"},
        {"location": "station", "scale": "station", "scaling": "gmst"},
        {"location": "x + smooth(gmst)"},
    ],
    ids=str,
)
def test_units_origins_and_order_do_not_matter(data, options):
    X, y = data
    places = X[:3] + 1

    def levels(X, y, times, places):
        margins = GEVSurface(**options, times=times).fit(X, y)
        return pickle.loads(pickle.dumps(margins)).return_level(30, X=places, at=1990)

    moved = levels(1000 * X[::-1] + 5e6, 10 * y, 5 * GMST + 288, 1000 * places + 5e6)
    assert_allclose(moved, 10 * levels(X, y, GMST, places), 1e-5)


def test_a_spline_follows_a_bend_and_not_the_weather(network):
    X, z = network(n_stations=60, n_times=60)
    bend = 3 * np.sin(X.x.values / 15)
    for truth, most in [(bend, 0.45), (0 * bend, 0.35)]:
        margins = GEVSurface("smooth(x, y)").fit(
            X[10:], (truth[:, None] + np.log(z))[10:]
        )
        found = margins.return_level(1 / (1 - np.exp(-1)), X=X[:10]).level
        assert np.sqrt(np.mean((found - truth[:10]) ** 2)) < most


def test_a_season_is_averaged_unless_it_is_fixed():
    days = pd.date_range("1991-01-01", "2020-12-01", freq="MS")
    days = days[days.month.isin([5, 6, 7, 8])]
    y = np.random.default_rng(0).gumbel(days.month - 5.0, 1, (8, len(days)))
    X, y = np.zeros((8, 1)), pd.DataFrame(y, columns=days)
    margins = GEVSurface("season(1) + gmst", times=GMST).fit(X, y)
    one = y.columns[-4:]

    def chances(level):
        return (
            1
            - np.exp(-1 / margins.transform(pd.DataFrame(level, range(8), one))).iloc[0]
        )

    for at in (None, 2020, {"gmst": 1.0}):
        level = margins.return_level(20, at=at).level[0]
        assert_allclose(chances(level).mean(), 0.05)
    for at in ("2020-06-01", {"season": "1999-06-01", "gmst": 1.0}):
        assert_allclose(chances(margins.return_level(20, at=at).level[0]).iloc[1], 0.05)
    with pytest.warns(DataWarning, match="season = .* far outside"):
        margins.return_level(20, at="2020-01-15")
    assert margins.wald_test("location__season(1)").pvalue < 1e-10
    with pytest.raises(ValueError, match="harmonics"):
        GEVSurface("season(0)").fit(X, y)


@pytest.mark.parametrize(
    "index",
    [
        YEARS.astype(str),
        pd.period_range("1941", periods=80, freq="Y"),
        pd.date_range("1941", periods=80, freq="YS") + pd.Timedelta(days=180),
    ],
)
def test_times_are_matched_by_label(data, index):
    expected = fit(data, "gmst").coef_
    assert_allclose(fit(data, "gmst", times=GMST.set_axis(index)[::-1]).coef_, expected)
    assert_allclose(fit(data, "gmst", times=GMST.gmst).coef_, expected)


def test_a_column_of_x_keeps_its_released_meaning(data):
    X, y = data
    named = fit((X.assign(year=X.height, station=["a", "b"] * 8), y), "year + station")
    plain = fit((X.assign(kind=["a", "b"] * 8), y), "height + kind")
    assert_allclose(named.coef_, plain.coef_)


def test_terms_are_tested_and_compared(data):
    margins = fit(data, "station + gmst", "station + gmst")
    assert margins.wald_test("location__gmst").pvalue < 1e-4
    assert margins.wald_test({"location__gmst": 3, "scale__gmst": 0}).pvalue > 0.05
    test, limits = margins.wald_test("scale__gmst"), margins.conf_int
    assert_allclose(np.abs(limits(test.pvalue).loc["scale__gmst"]).min(), 0, atol=1e-8)
    assert margins.clic_ < fit(data, "station", "station").clic_
    assert "location__gmst" in str(margins.summary())
    with pytest.raises(ValueError, match=r"no coefficient or term.*location__gmst"):
        margins.wald_test("gmst")


def test_the_test_has_its_size_among_dependent_stations(network):
    X, z = network(n_times=len(YEARS) * 150)
    records = (
        pd.DataFrame(y, X.index, YEARS) for y in np.hsplit(np.log(z.values), 150)
    )
    tests = [fit((X, y), "station + gmst").wald_test("location__gmst") for y in records]
    assert np.mean([test.pvalue < 0.05 for test in tests]) < 0.05 + 3 * 0.018


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"location": "gmst", "times": GMST[5:]}, "times lacks 1941, 1942"),
        ({"location": "gmst", "times": GMST.replace(1, np.nan)}, "'gmst' .* at 2020"),
        ({"location": "x", "times": GMST.assign(x=1)}, "Both X and times .* 'x'"),
        ({"location": "gmst", "times": None}, "gmst.*belong in times="),
        ({"location": "gmst", "times": GMST.values}, "times must be a DataFrame"),
        ({"location": "gmst + I(2 * gmst)"}, r"'I\(2 \* gmst\)' .* with 'gmst'"),
        ({"location": "station + height"}, "'height', which is collinear"),
        ({"location": "x + smooth(x, y)"}, "collinear with .*'x'"),
        ({"location": "station:gmst"}, r"station \* gmst"),
        ({"location": "I(x * gmst)"}, "x:gmst"),
        ({"location": "season(2)"}, "needs dates"),
        ({"location": "smooth(x, y, height)"}, "one or two"),
        ({"scaling": "height"}, "only covariates in time"),
        ({"scaling": "1"}, "0 terms"),
        ({"tail": "low"}, "tail must be"),
    ],
)
def test_bad_formulas_are_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        fit(data, **options)


def test_bad_climates_are_named(data):
    margins = fit(data, "gmst", "year")
    for at, message in [
        ({"co2": 400}, "'co2', which is no covariate.*'gmst'"),
        ({"gmst": np.nan}, "finite"),
        ({"gmst": [1, 2]}, "one value"),
        (2050, "times lacks 2050"),
        ([1990], "a year, a date or a dict"),
    ]:
        with pytest.raises(ValueError, match=message):
            margins.return_level(10, at=at)
    for _ in range(2):
        with pytest.warns(DataWarning, match="gmst = 2.5, far outside"):
            margins.return_level(10, at={"gmst": 2.5, "year": 2020})
    with pytest.raises(ValueError, match="do not change with time"):
        GEV().fit(*data).return_level(10, at={"gmst": 1})
    with pytest.raises(ValueError, match="needs years or dates"):
        GEVSurface("year").fit(data[0], data[1].to_numpy())


def test_a_fit_that_fails_leaves_nothing(data):
    X, y = data
    y = y.copy()
    y.iloc[2, 3:] = np.nan
    margins = GEVSurface("station", "station")
    with pytest.raises(ValueError, match="fewer than 5 values at station 'S02'"):
        margins.fit(X, y)
    assert vars(margins) == vars(clone(margins))


def test_a_wild_station_points_to_a_shared_shape():
    y = stats.genextreme.ppf(np.arange(1, 41) / 41, np.array([[0], [0.1], [0], [-1]]))
    with pytest.warns(InferenceWarning, match=r"station 3.*GEVSurface\('station'"):
        GEV().fit(np.eye(4)[:, :2], y)


@pytest.mark.parametrize(
    "options",
    [
        {"location": "station + gmst", "scale": "station"},
        {"location": "smooth(x, k=5) + year"},
        {"location": "x", "scaling": "year"},
    ],
    ids=str,
)
def test_a_joint_fit_is_the_maximum_along_the_trend(data, options):
    X, y = (table[:8] for table in data)
    margins = GEVSurface(**options, joint=True, times=GMST)
    joint = spatext.PairwiseLikelihood(margins=margins).fit(X, y)
    results = joint.results_
    name = next(n for n in results.params.index if n.endswith(("gmst", "year")))
    value, error = results.params[name], results.bse[name]

    def loss(step):
        held = clone(joint).set_params(fixed={name: value + step * error})
        return results.llf - held.fit(X, y).results_.llf

    below, above = loss(-0.3), loss(0.3)
    assert below > 0
    assert_allclose(below, above, rtol=0.1)
    assert 0.5 < error / clone(margins).fit(X, y).coef_bse_[name] < 1.6
    assert np.isfinite(joint.margins_.return_level(20, X=X + 1, at=1990)).all(axis=None)


def test_climates_are_compared_at_a_place(data):
    X, _ = data
    margins = fit(data, "station + gmst", "station")
    table = spatext.compare_climates(margins, X[:2], 2020, {"gmst": 0.5}, period=20)
    slope, (location, scale, shape) = (
        margins.coef_["location__gmst"],
        margins.params_[:2].T.values,
    )
    assert_allclose(table.change, slope / 2)
    cooler = stats.genextreme(-shape, location - slope / 2, scale)
    assert_allclose(table.ratio, 0.05 / cooler.sf(table.level))
    assert ((table.ratio_lower > 1) & (table.ratio_upper > table.ratio)).all()
    same = spatext.compare_climates(
        margins, X[:2], 2020, {"gmst": 0.5}, level=table.level
    )
    assert_allclose(same[["ratio", "probability"]], table[["ratio", "probability"]])


def test_an_event_that_was_impossible_has_a_least_ratio():
    rng, X = np.random.default_rng(0), np.zeros((20, 1))
    y = stats.genextreme(0.35, 3 * GMST.gmst).rvs((20, len(YEARS)), rng)
    margins = fit((X, pd.DataFrame(y, columns=YEARS)), "gmst")
    with pytest.warns(InferenceWarning, match="cannot bound the probability ratio"):
        table = spatext.compare_climates(margins, X[:1], 2020, {"gmst": 0}, period=20)
    assert table.baseline_probability.item() == 0
    assert np.isinf(table.ratio.item())
    assert 100 < table.ratio_lower.item() < np.inf
