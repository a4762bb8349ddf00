import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import genextreme

from spatext.exceptions import InferenceWarning
from spatext.margins import GEV, GEVSurface


@pytest.fixture
def data(network):
    X, z = network(n_times=60)
    law = genextreme(-0.1, 25 + 0.1 * X[["x"]].values, 8 + 0.03 * X[["y"]].values)
    y = pd.DataFrame(law.ppf(np.exp(-1 / z)), X.index)
    return X, y.mask(np.random.default_rng(0).random(y.shape) < 0.1)


def law_at(X, beta):
    a, b, c, d, shape = beta[..., None, None]
    return genextreme(-shape, a + b * X[["x"]].values, c + d * X[["y"]].values)


def slopes(function, beta):
    steps = 1e-6 * np.eye(len(beta))
    return np.array([function(beta + s) - function(beta - s) for s in steps]) / 2e-6


def test_maximum_sandwich_and_limits_match_numerical_derivatives(data, hessian):
    X, y = data
    margins = GEVSurface("x", "y").fit(X, y)
    beta, errors = margins.coef_.to_numpy(), margins.coef_bse_.to_numpy()

    def by_time(beta):
        return np.nansum(law_at(X, beta).logpdf(y.to_numpy()), axis=-2)

    assert_allclose(margins.llf_, by_time(beta).sum())
    scores = slopes(by_time, beta)
    assert_allclose(scores.sum(axis=1) * errors, 0, atol=1e-5)
    curvature = hessian(lambda b: by_time(b).sum(axis=-1), beta, 1e-3)
    influence = np.linalg.solve(curvature, scores)
    sandwich = np.linalg.norm(influence, axis=1)
    root, expected = np.linalg.norm(margins._errors[:2], axis=2)
    assert_allclose(root, sandwich, rtol=1e-3)
    assert_allclose(errors, np.maximum(sandwich, expected), rtol=1e-3)

    new = pd.DataFrame({"y": [10.0, 90.0], "x": [50.0, 120.0]})
    level, lower, upper = margins.return_level(100, X=new).to_numpy().T
    assert_allclose(level, law_at(new, beta).isf(0.01)[:, 0])
    gradient = slopes(lambda b: law_at(new, b).isf(0.01)[:, 0], beta)
    error = np.linalg.norm(gradient.T @ influence, axis=1)
    # The limits reach further above, and are no closer than the sandwich has them.
    assert (upper - level > level - lower).all()
    assert (upper - lower > 2 * stats.t.ppf(0.975, 59) * error).all()


def test_a_lone_station_has_nearly_the_limits_of_its_own_fit():
    y = genextreme.rvs(-0.3, size=(1, 40), random_state=0)
    shared, own = (m.fit([[0]], y).return_level(100) for m in (GEVSurface(), GEV()))
    assert_allclose(shared, own, rtol=0.2)


def test_a_coefficient_for_each_station_gives_the_stationwise_fit(data):
    X, y = (table[:4] for table in data)
    surface = GEVSurface("name", "name", "name").fit(X.assign(name=X.index), y)
    assert_allclose(surface.params_, GEV().fit(X, y).params_, atol=1e-6)


def test_copies_of_a_station_add_no_precision(data):
    X, y = (table.to_numpy() for table in data)
    once = GEVSurface("x0").fit(X, y)
    thrice = GEVSurface("x0").fit(np.tile(X, (3, 1)), np.tile(y, (3, 1)))
    assert_allclose(thrice.coef_bse_, once.coef_bse_, rtol=1e-6)
    # The formula's error is judged by leaving one station out, whose copies then stay.
    assert_allclose(thrice.return_level(50, X=X), once.return_level(50), rtol=0.01)


def test_units_of_the_covariates_do_not_matter(data):
    X, y = data
    margins = GEVSurface("x + y + I(x**2)", "y")
    expected = margins.fit(X, y).return_level(50)
    assert_allclose(margins.fit(1000 * X + 5e6, y).return_level(50), expected, 1e-6)


def test_new_places_use_what_the_formula_learnt(data):
    X, y = data
    margins = GEVSurface("standardize(x) + np.log(y)").fit(X, y)
    expected = margins.return_level(20)[2:4]
    assert_allclose(margins.return_level(20, X=X[2:4]), expected)
    assert_allclose(margins.return_level(20, X=X.to_numpy()[2:4]), expected)


def test_empty_station_gets_its_law_from_the_rest(data):
    X, y = data
    y.iloc[0] = np.nan
    margins = GEVSurface("x").fit(X, y)
    assert_allclose(margins.coef_, GEVSurface("x").fit(X[1:], y[1:]).coef_, 1e-6)
    assert margins.goodness_of_fit(3)["pvalue"].isna().tolist() == [True] + 11 * [False]


def test_station_off_the_surface_fails_the_test(data):
    X, y = data
    y.iloc[3] += 15
    test = GEVSurface("x", "y").fit(X, y).goodness_of_fit(39)
    assert test["statistic"].idxmax() == "S03"
    assert test["pvalue"]["S03"] == 1 / 40


def test_far_extrapolation_gives_no_infinity(data):
    X, y = data
    margins = GEVSurface(shape="x").fit(X, y)
    far = pd.DataFrame({"x": [1e3 / margins.coef_["shape__x"]]}, ["Far"])
    with pytest.raises(ValueError, match=r"Far.*too large"):
        margins.return_level(100, X=far)


def test_bad_places_are_named(data):
    X, y = data
    margins = GEVSurface("x", "y").fit(X, y)
    with pytest.raises(ValueError, match="lacks the covariate 'y'"):
        margins.return_level(10, X=X[["x"]])
    X.loc["S04", "y"] = np.nan
    with pytest.raises(ValueError, match=r"covariate 'y'.*missing.*S04"):
        margins.return_level(10, X=X)
    with pytest.raises(ValueError, match=r"covariate 'y'.*missing.*S04"):
        GEVSurface("y").fit(X, y)
    X.loc["S04", "y"] = -1e6 * np.sign(margins.coef_["scale__y"])
    with pytest.raises(ValueError, match=r"not positive at.*S04"):
        margins.return_level(10, X=X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"location": "height"}, "location formula.*height.*columns of X"),
        ({"location": "y ~ x"}, "right-hand side"),
        ({"scale": "x + I(2 * x)"}, "scale formula is collinear with 'x'"),
        ({"scale": "np.log(-x)"}, "not finite"),
        ({"shape": "0"}, "has 0 terms"),
        ({"shape": 0.1}, "shape must be a formula"),
        ({"joint": "yes"}, "joint must be"),
    ],
)
def test_bad_arguments(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        GEVSurface(**arguments).fit(*data)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (genextreme.ppf(np.arange(1, 31) / 31, 1.5), "passes -1"),
        ([0] * 20 + [1, 2, 4, 5, 7, 9, 12, 20, 31, 50], "tied"),
        ([3] * 30, "all equal"),
    ],
)
def test_likelihood_without_a_maximum_is_refused(record, message):
    with pytest.raises(ValueError, match=message):
        GEVSurface().fit([[0], [1]], [record, record])


@pytest.mark.parametrize(
    ("shape", "n_times", "reason"), [(-0.7, 50, "below -0.5"), (0.1, 4, "5 times")]
)
def test_missing_errors_come_with_the_reason(shape, n_times, reason):
    y = genextreme.rvs(-shape, size=(20, n_times), random_state=0)
    with pytest.warns(InferenceWarning, match=reason):
        margins = GEVSurface().fit(np.zeros((20, 1)), y)
    assert margins.coef_bse_.isna().all()
    with pytest.warns(InferenceWarning, match="cannot bound|may not cover"):
        assert margins.return_level(10)["upper"].isna().all() == (n_times < 5)


def test_intervals_cover_on_a_dependent_field(network):
    n_runs, n_times = 100, 60
    X, z = network(n_times=n_runs * n_times)
    law = genextreme(-0.1, 25 + 0.1 * X[["x"]].values, 8)
    y, truth = law.ppf(np.exp(-1 / z)), law.isf(0.02)[:, 0]
    covered = []
    for part in np.hsplit(y, n_runs):
        _, lower, upper = GEVSurface("x").fit(X, part).return_level(50).to_numpy().T
        covered.append((lower < truth) & (truth < upper))
    # Three standard errors of a share of 100, since the stations err together.
    assert 0.95 - 0.065 < np.mean(covered) < 0.995


def test_the_shapes_error_covers_on_a_short_dependent_record(network):
    hits = []
    for seed in range(150):
        X, z = network(n_stations=12, n_times=30, seed=seed)
        margins = GEVSurface().fit(X, (z**0.15 - 1) / 0.15)
        hits.append(abs(margins.coef_ - [0, 1, 0.15]) < 1.96 * margins.coef_bse_)
    assert np.mean(hits, axis=0).min() > 0.897  # three standard errors below 95%
