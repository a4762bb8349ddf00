import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from scipy.stats import genextreme

from spatext.core import check_values
from spatext.exceptions import InferenceWarning
from spatext.margins import GEV, Gumbel


def fit(margins, y):
    y = np.atleast_2d(y)
    return margins.fit(np.zeros((len(y), 1)), y)


def llf(y, location, scale, shape):
    return genextreme.logpdf(y, -shape, location, scale).sum(axis=-1)


@pytest.mark.filterwarnings("ignore::spatext.exceptions.InferenceWarning")
def test_reaches_the_likelihood_of_scipy_started_at_the_truth():
    rng = np.random.default_rng(0)
    for _ in range(20):
        shape, unit = rng.uniform(-0.4, 0.6), 10 ** rng.uniform(-5, 5)
        truth = {"loc": rng.uniform(0, 10) * unit, "scale": unit}
        y = genextreme(-shape, **truth).rvs(rng.integers(20, 101), rng)
        c, location, scale = genextreme.fit(y, -shape, **truth)
        margins = fit(GEV(), y)
        if c > 1:
            assert "no maximum" in margins.notes_[0]
        else:
            assert_allclose(margins.llf_[0], llf(y, *margins.params_.iloc[0]))
            assert margins.llf_[0] > llf(y, location, scale, -c) - 1e-8


def test_sample_on_which_the_default_start_of_scipy_fails():
    y = genextreme.rvs(-0.25, 800, 250, size=40, random_state=11)
    assert fit(GEV(), y).params_["shape"][0] == pytest.approx(0.243, abs=5e-4)


def test_shape_below_minus_a_half_has_no_errors_and_says_why():
    y = genextreme.ppf(np.arange(1, 201) / 201, [[0.7], [0.1]])
    with pytest.warns(InferenceWarning, match="station 0, a shape is below -0.5"):
        margins = fit(GEV(), y)
    assert margins.params_["shape"][0] == pytest.approx(-0.7, abs=0.05)
    assert margins.bse_.isna().sum(axis=1).tolist() == [3, 0]
    assert margins.notes_.index.tolist() == [0]


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (genextreme.ppf(np.arange(1, 31) / 31, 1.5), "no maximum.*passes -1"),
        ([0] * 20 + [1, 2, 4, 5, 7, 9, 12, 20, 31, 50], "no maximum.*tie"),
        ([3] * 30, "all equal"),
        ([1, 2, 4] + [np.nan] * 27, "fewer than 5"),
        ([np.nan] * 30, "fewer than 5"),
    ],
)
def test_station_that_cannot_be_fitted_is_named_and_spares_the_rest(record, reason):
    good = np.random.default_rng(0).gumbel(size=30)
    X = pd.DataFrame({"x": [0, 1]}, ["Bern", "Chur"])
    y = pd.DataFrame([good, record], X.index)
    with pytest.warns(InferenceWarning, match=f"Chur.*{reason}") as caught:
        margins = GEV().fit(X, y)
    assert caught[0].filename == __file__
    tables = [margins.params_, margins.bse_, margins.return_level(10)]
    for table in [*tables, margins.transform(y), margins.goodness_of_fit(9)]:
        assert table.loc["Chur"].isna().all()
        assert table.loc["Bern"].notna().all()
    assert np.isnan(margins.llf_["Chur"])
    assert_allclose(margins.params_.iloc[:1], fit(GEV(), good).params_)
    # An estimator cannot go on without the station.
    with pytest.raises(ValueError, match=f"Chur.*{reason}"):
        GEV()._fit(margins._sites, check_values(y, margins._sites))


def test_gumbel_matches_scipy():
    y = np.random.default_rng(0).gumbel(30, 8, 50)
    expected = [*stats.gumbel_r.fit(y), 0]
    assert_allclose(fit(Gumbel(), y).params_.iloc[0], expected, rtol=1e-7)


@pytest.mark.parametrize(("margins", "n_free"), [(GEV(), 3), (Gumbel(), 2)])
def test_errors_invert_the_numerical_information(margins, n_free, hessian):
    y = genextreme.rvs(-0.1, 30, 8, size=60, random_state=0)
    estimate = fit(margins, y).params_.to_numpy()[0]
    curvature = hessian(lambda t: llf(y, *t[..., None]), estimate, 0.003)
    covariance = np.linalg.inv(-curvature[:n_free, :n_free])
    assert_allclose(margins.bse_.iloc[0, :n_free], np.diag(covariance) ** 0.5, 1e-5)


@pytest.mark.parametrize("period", [1.1, 2, 100])
@pytest.mark.parametrize(("margins", "n_free"), [(GEV(), 2), (Gumbel(), 1)])
def test_limits_lie_near_those_of_the_profile_likelihood(margins, n_free, period):
    y = genextreme.rvs(-0.1, 30, 8, size=60, random_state=0)
    location, scale, shape = fit(margins, y).params_.iloc[0]
    level, lower, upper = margins.return_level(period, alpha=0.1).iloc[0]
    assert_allclose(level, genextreme.isf(1 / period, -shape, location, scale))
    assert lower < level < upper

    def deviance(free, level):
        scale, shape = np.exp(free[0]), free[1:].sum()
        location = level - scale * genextreme.isf(1 / period, -shape)
        return min(2 * (margins.llf_[0] - llf(y, location, scale, shape)), 1e9)

    for limit in lower, upper:
        start = [np.log(1.5 * scale), shape][:n_free]
        best = minimize(deviance, start, (limit,), "Nelder-Mead")
        assert np.sqrt(best.fun) == pytest.approx(stats.norm.ppf(0.95), rel=0.2)


def test_intervals_cover_and_the_test_keeps_its_size():
    law = genextreme(-0.1, 30, 8)
    margins = fit(GEV(), law.rvs((1000, 80), 0))
    _, lower, upper = margins.return_level(50).to_numpy().T
    covered = (lower < law.isf(0.02)) & (law.isf(0.02) < upper)
    # Three standard errors of a share of 1,000.
    assert covered.mean() == pytest.approx(0.95, abs=0.021)
    rejected = margins.goodness_of_fit()["pvalue"] <= 0.05
    assert rejected.mean() == pytest.approx(0.05, abs=0.021)


def test_statistic_matches_scipy_and_a_wrong_law_is_rejected():
    y = genextreme.rvs(-0.5, size=100, random_state=0)
    margins = fit(Gumbel(), np.append(y, np.nan))
    location, scale, _ = margins.params_.iloc[0]
    known = {"loc": location, "scale": scale}
    theirs = stats.goodness_of_fit(
        stats.gumbel_r, y, known_params=known, n_mc_samples=1
    )
    statistic, pvalue = margins.goodness_of_fit().iloc[0]
    assert_allclose(statistic, theirs.statistic)
    assert pvalue < 0.01


@pytest.mark.parametrize(("shape", "value"), [(-0.3, 50.0), (0.4, -50.0)])
def test_value_beyond_an_end_point_is_refused(shape, value):
    margins = fit(GEV(), genextreme.rvs(-shape, size=(2, 200), random_state=0))
    with pytest.raises(ValueError, match=f"{value:g} at station 1, time 0.*end point"):
        margins.transform([[0.0], [value]])


def test_level_that_overflows_is_refused():
    margins = fit(GEV(), genextreme.rvs(-2, size=200, random_state=0))
    with pytest.raises(ValueError, match=r"place 0.*shorter period"):
        margins.return_level(1e300)
