import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, cross_val_score

from spatext import LatentVariableGEV, PairwiseLikelihood
from spatext._kernels import latent_log_likelihood
from spatext.core import check_sites
from spatext.exceptions import ConvergenceWarning, DataWarning
from spatext.margins import GEV
from spatext.methods.latent._dependence import MAX_STABLE
from spatext.methods.latent._fields import Correlations, Trend
from spatext.methods.latent._sampler import Quadratic, Target
from spatext.models import (
    Anisotropic,
    BrownResnick,
    Correlation,
    Exponential,
    Nugget,
    Power,
    SquaredExponential,
    parameter,
)
from spatext.risk import Maximum

short_chains = pytest.mark.filterwarnings("ignore:The chains have not mixed")


class Hyperbolic(Correlation):
    range: float = parameter(length_power=1)

    def formula(self, h):
        return 1 / (1 + h / self.range)


def true_law(X):
    x, y = X[["x"]].to_numpy(), X[["y"]].to_numpy()
    return stats.genextreme(-0.1, 30 + 0.1 * x + 4 * np.sin(y / 25), 6)


def quick(**options):
    options = {"n_chains": 2, "n_draws": 20, "random_state": 0} | options
    return LatentVariableGEV(**options)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(0, 100, (14, 2)), columns=["x", "y"])
    X.index = [f"S{i:02}" for i in range(len(X))]
    y = pd.DataFrame(true_law(X).rvs((len(X), 40), rng), X.index)
    return X, y.mask(rng.random(y.shape) < 0.1)


@pytest.fixture(scope="module")
def fit(data):
    return LatentVariableGEV("x", random_state=0).fit(*data)


@pytest.fixture(scope="module")
def places():
    return pd.DataFrame({"x": [20.0, 50, 80], "y": [30.0, 50, 70]})


@pytest.mark.parametrize("shape", [-0.05, 0.0, 3e-6, 0.2])
def test_likelihood_and_gradient_match_scipy(shape):
    values = np.array([[1.0, np.nan, 4.0, -0.5]])

    def reference(p):
        return np.nansum(stats.genextreme.logpdf(values, -p[2], p[0], np.exp(p[1])))

    p = np.array([0.7, 0.3, shape])
    height, gradient = latent_log_likelihood(values, p[:, None])
    slopes = [(reference(p + d) - reference(p - d)) / 2e-5 for d in 1e-5 * np.eye(3)]
    assert height == pytest.approx(reference(p))
    np.testing.assert_allclose(gradient[:, 0], slopes, rtol=1e-5)


def test_without_data_the_chain_samples_the_prior():
    # The quadratic claims data that are not there, so the exact step must undo it.
    n, rng = 4, np.random.default_rng(0)
    distance = np.abs(np.subtract.outer(range(n), range(n)))
    information = np.tile(0.3 * np.eye(3) + 0.1, (n, 1, 1))
    quadratic = Quadratic(*rng.normal(0, 0.5, (2, 3, n)), information)
    ranges, prior_sd = np.array([0.5, 2, 8]), np.array([0.5, 1, 0.2])
    model = np.full((n, 1), np.nan), [np.ones((n, 1))] * 3, [True] * 3, prior_sd
    target = Target(*model, quadratic, lambda i: np.exp(-distance / ranges[i]), [3])
    chain = target.start(rng)
    chain.run(200, True)
    fields, points, sds = chain.run(20_000, False)
    np.testing.assert_allclose(sds.mean(axis=0), prior_sd, rtol=0.07)
    np.testing.assert_allclose(np.bincount(points.ravel()) / points.size, 1 / 3, 0.05)
    spread = sds * np.sqrt(2 - 2 * np.exp(-1 / ranges[points]))
    steps = (fields[..., 0] - fields[..., 1]) / spread
    np.testing.assert_allclose(steps.std(axis=0), 1, rtol=0.05)


def test_kriging_solves_the_universal_kriging_system(data, places):
    stations, new = check_sites(data[0]), check_sites(places)
    model = Exponential(30.0), pd.DataFrame(index=[0]), stations
    among, across = Correlations(*model), Correlations(*model, new)[0]
    old, wanted = (np.c_[np.ones(len(s)), s.coordinates] for s in (stations, new))
    system = np.block([[among[0], old], [old.T, np.zeros((3, 3))]])
    right = np.vstack([across, wanted.T])
    solution = np.linalg.solve(system, right)
    factor = among.factor(0)
    weights, error = Trend(old, factor).krige(wanted, np.linalg.solve(factor, across))
    np.testing.assert_allclose(weights, solution[:-3], atol=1e-9)
    np.testing.assert_allclose(error**2, 1 - (solution * right).sum(axis=0))


def test_levels_are_near_the_truth(fit, data, places):
    mean, lower, upper = fit.predict_return_level(places, 25, True, coverage=0.99)
    truth = true_law(places).isf(1 / 25)[:, 0]
    assert ((lower < truth) & (truth < upper)).all()
    np.testing.assert_allclose(fit.predict_return_level(places[1:], 25), mean[1:])
    _, *limits = fit.predict_return_level(data[0], 25, True, coverage=0.95)
    np.testing.assert_allclose(fit.return_level(25).T[1:], limits, rtol=1e-6)
    alone = GEV().fit(*data).return_level(25)
    assert np.mean(limits[1] - limits[0]) < (alone["upper"] - alone["lower"]).mean()
    assert fit.results_.converged
    assert "location__field__range" in str(fit.results_.summary())


def test_a_risk_at_one_place_has_nearly_the_posteriors_limits(fit, data, places):
    for place in places[:1], data[0][:1]:
        limits = np.ravel(fit.predict_return_level(place, 50, True)[1:])
        row = fit.predict_risk(place, Maximum(), n_fields=40_000).return_level(50)
        assert np.abs(row.iloc[0, 1:3] - limits).max() < 0.1 * np.ptp(limits)


def test_predict_simulate_and_score(fit, data, places):
    median = fit.predict(places)
    draws = fit.simulate(places, 20_000, random_state=1)
    assert median.shape == (3, 40)
    np.testing.assert_allclose(np.median(draws, axis=1), median[:, 0], rtol=0.01)
    assert abs(np.corrcoef(draws)[0, 1]) < 0.03
    filled = pd.DataFrame(fit.predict(data[0]), data[1].index)
    pd.testing.assert_frame_equal(filled, data[1].fillna(filled))
    y = true_law(places).rvs((3, 300), 0)
    best = true_law(places).logpdf(y).mean()
    assert best - 0.1 < fit.score(places, y) < best + 0.01
    twice = fit.score(places.iloc[[0, 0, 1]].reset_index(drop=True), y[[0, 0, 1]])
    assert fit.score(places, y, sample_weight=[2, 1, 0]) == pytest.approx(twice)


def test_given_stations_keep_their_values_and_tell_nothing_of_others(fit, data, places):
    X, given = pd.concat([places, data[0][:3]]), {"S02": 55.0, "S00": 31.0, "S09": 40.0}
    expected = fit.simulate(X, 50, 0)
    expected[[3, 5]] = [[31.0], [55.0]]
    np.testing.assert_array_equal(fit.simulate(X, 50, 0, given=given), expected)
    with pytest.raises(ValueError, match="given names station 'S99'"):
        fit.simulate(X, 50, given={"S99": 1.0})


@short_chains
def test_units_order_and_jobs_do_not_matter(data, places):
    X, y = data
    level = quick(location="x").fit(X, y).predict_return_level(places, 25)
    other = quick(location="x", n_jobs=2).fit(X[::-1], y)
    np.testing.assert_allclose(other.predict_return_level(places, 25), level, 1e-9)
    other = quick(location="x").fit(1000 * X, y / 1000 + 5)
    scaled = other.predict_return_level(1000 * places, 25)
    np.testing.assert_allclose((scaled - 5) * 1000, level, rtol=0.02)


@short_chains
def test_scikit_learn_tools(fit, data, places):
    copy = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(copy.predict(places), fit.predict(places))
    with pytest.raises(NotFittedError):
        clone(fit).predict(places)
    scores = cross_val_score(quick(), *data, cv=KFold(2))
    assert ((scores > -4) & (scores < -3)).all()


@short_chains
@pytest.mark.parametrize(
    "correlation",
    [Hyperbolic(), SquaredExponential(40.0), Anisotropic(Nugget(Exponential()), 2.0)],
)
def test_other_correlations(data, places, correlation):
    fit = quick(location="x", correlation=correlation, constant_shape=True).fit(*data)
    assert np.ptp(fit.params_["shape"]) < 1e-12
    free = [name for name, value in correlation.parameters.items() if value is None]
    sampled = fit.results_.params.filter(like="scale__field__").index
    assert list(sampled.str.removeprefix("scale__field__")) == ["sill", *free]
    level = fit.predict_return_level(places, 25)
    np.testing.assert_allclose(level, true_law(places).isf(1 / 25)[:, 0], rtol=0.15)


def test_as_margins_of_a_dependence_model(network, places):
    X, z = network(n_times=60)
    y = true_law(X).ppf(np.exp(-1 / z.to_numpy()))
    margins = LatentVariableGEV("x", random_state=0)
    fit = PairwiseLikelihood(margins=margins).fit(X, y)
    own = fit.margins_.predict_return_level(places, 25)
    np.testing.assert_allclose(fit.predict_return_level(places, 25), own, rtol=0.02)
    lower, upper = fit.predict_interval(places)
    assert ((lower < fit.predict(places)) & (fit.predict(places) < upper)).all()
    assert (fit.results_.bse > 0).all()


def test_newton_step_follows_a_refit(fit, data):
    X, y = data
    keep = np.arange(40) >= 8
    refit = clone(fit).fit(X, y.loc[:, keep])
    stepped = fit._exponential(keep)
    assert np.isnan(stepped[:, ~keep]).all()
    miss, change = (
        np.nanstd(np.log(x[:, keep] / refit._exponential()))
        for x in (stepped, fit._exponential())
    )
    assert miss < change / 2


def test_stations_at_one_place_share_their_law(data):
    X, y = data[0].copy(), data[1].copy()
    X.iloc[1], y.iloc[2, 1:] = X.iloc[0], np.nan
    y.iloc[2, 0] = 35.0
    fit = LatentVariableGEV(random_state=0).fit(X, y)
    np.testing.assert_allclose(*fit.params_[:2].to_numpy(), rtol=1e-3, atol=1e-4)
    assert fit.bse_["location"].idxmax() == "S02"


def test_poor_mixing_warns_and_shows(data):
    with pytest.warns(ConvergenceWarning, match="have not mixed"):
        results = quick().fit(*data).results_
    assert not results.converged
    assert "have not mixed" in str(results.summary())


@short_chains
def test_a_floor_of_ties_warns(data):
    with pytest.warns(DataWarning, match="equal the lowest"):
        quick().fit(data[0], data[1].clip(lower=36))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"location": "x + I(2 * x)"}, "collinear with 'x'"),
        ({"scale": "height"}, "scale formula"),
        ({"correlation": Power()}, "needs a correlation"),
        ({"n_chains": 1}, "n_chains"),
        ({"n_draws": 2.5}, "n_draws"),
        ({"constant_shape": "yes"}, "constant_shape"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(ValueError, match=message):
        quick(**options).fit(*data)


def test_bad_data(fit, data):
    X, y = data
    for value, message in [(np.nan, "empty"), (30.0, "constant")]:
        bad = y.copy()
        bad.loc["S03"] = value
        with pytest.raises(ValueError, match=f"{message} at station 'S03'"):
            quick().fit(X, bad)
    with pytest.raises(ValueError, match="all are at one"):
        quick().fit(0 * X, y)
    with pytest.raises(ValueError, match="at most 1000 stations"):
        quick().fit(*np.random.default_rng(0).random((2, 1001, 2)))
    with pytest.raises(ValueError, match="coverage"):
        fit.predict_return_level(X, 25, True, coverage=90)


def test_swiss_rain_mixes_by_default(real_data):
    results = LatentVariableGEV(random_state=0).fit(*real_data("swiss_rain")).results_
    assert results.diagnostics["r_hat"].max() < 1.05


def test_copies_of_a_record_add_no_precision(data):
    # Fourteen stations that share every storm know what one station knows.
    X, record = data[0], stats.genextreme(-0.1, 30, 6).rvs((1, 200), 0)
    fit = LatentVariableGEV(random_state=0).fit(X, np.tile(record, (len(X), 1)))
    alone = GEV().fit([[0]], record).bse_.iloc[0]
    np.testing.assert_allclose(fit.bse_.mean(), alone, rtol=0.2)


@pytest.mark.parametrize("distance", [10, 50])
def test_the_scores_of_a_max_stable_pair_have_the_assumed_correlation(distance):
    z = BrownResnick(Power(30.0, 1.0)).simulate([[0, 0], [distance, 0]], 100_000, 0)
    y, r = (z**0.1 - 1) / 0.1, np.corrcoef(np.exp(-1 / z))[0, 1]
    scores = np.stack(
        [
            stats.genextreme(-0.1 - shape, location, 1 + scale).logpdf(y)
            - stats.genextreme(-0.1).logpdf(y)
            for location, scale, shape in 1e-6 * np.eye(3)
        ],
        axis=1,
    )
    first, second = np.linalg.solve(np.linalg.cholesky(np.cov(scores[0])), scores)
    expected = r * np.eye(3) + (r - r**3) * MAX_STABLE
    np.testing.assert_allclose(first @ second.T / z.shape[1], expected, atol=0.045)


def test_the_spread_of_a_regional_level_is_that_over_records():
    # Where all stations have one law, the model is nearly a pooled GEV fit.
    X = np.random.default_rng(0).uniform(0, 100, (12, 2))
    model = BrownResnick(Power(30.0, 1.0))
    records = (model.simulate(X, 300 * 200, 0) ** 0.1 - 1).reshape(12, 300, 200) / 0.1
    pooled = GEV().fit(np.arange(300)[:, None], records.swapaxes(0, 1).reshape(300, -1))
    location, scale, shape = pooled.params_.to_numpy().T
    spread = stats.genextreme(-shape, location, scale).isf(1 / 50).std()
    fit = LatentVariableGEV(n_chains=2, n_draws=300, random_state=0)
    _, lower, upper = fit.fit(X, records[:, 0]).predict_return_level(X, 50, True)
    np.testing.assert_allclose(np.mean(upper - lower), 3.29 * spread, rtol=0.2)
    # One station's errors of scale and shape are opposed, but shared storms align them.
    drawn = np.corrcoef(fit._posterior.fields[:, 1:].mean(axis=2).T)[0, 1]
    assert drawn == pytest.approx(np.corrcoef(scale, shape)[0, 1], abs=0.15)


def test_a_covariates_origin_does_not_matter(data):
    X, y = data
    near, far = (
        LatentVariableGEV("c", "c", random_state=0).fit(X.assign(c=X.x + origin), y)
        for origin in (0, 1e6)
    )
    np.testing.assert_allclose(far.return_level(25), near.return_level(25), rtol=0.02)
    slopes = ["location__c", "scale__c"]
    gap = (far.results_.params - near.results_.params) / near.results_.bse
    assert gap[slopes].abs().max() < 0.15
