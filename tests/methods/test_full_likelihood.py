import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from sklearn.base import clone

from spatext import FullLikelihood, PairwiseLikelihood, compare_models
from spatext.exceptions import BoundaryWarning
from spatext.margins import GEVSurface
from spatext.models import (
    Anisotropic,
    BrownResnick,
    Exponential,
    GaussianCopula,
    Nugget,
    PoweredExponential,
    Separable,
    SquaredExponential,
    StudentCopula,
)

GAUSSIAN = GaussianCopula(PoweredExponential(40.0, 1.2))
STUDENT = StudentCopula(PoweredExponential(40.0, 1.2), 3.5)


def with_gaps(y, share=0.2):
    y = y.mask(np.random.default_rng(1).random(y.shape) < share)
    y.iloc[:, 0] = y.iloc[1:, 1] = np.nan
    return y


def scipy_llf(X, z, scale, smoothness, df=None):
    matrix = np.exp(-((cdist(X, X) / scale) ** smoothness))
    margin = stats.norm() if df is None else stats.t(df)
    z = z.to_numpy()
    scores = margin.ppf(stats.invweibull.cdf(z, 1))
    total = np.nansum(stats.invweibull.logpdf(z, 1) - margin.logpdf(scores))
    patterns, which = np.unique(~np.isnan(z.T), axis=0, return_inverse=True)
    for k, seen in enumerate(patterns):
        if seen.any():
            part, points = matrix[np.ix_(seen, seen)], scores[seen][:, which == k].T
            if df is None:
                total += stats.multivariate_normal(cov=part).logpdf(points).sum()
            else:
                total += stats.multivariate_t(shape=part, df=df).logpdf(points).sum()
    return total


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("model", [GAUSSIAN, STUDENT])
def test_likelihood_is_scipys(network, model, gaps):
    X, z = network(model, n_times=60)
    z = with_gaps(z) if gaps else z
    held = FullLikelihood(model, margins="frechet", fixed=model.parameters).fit(X, z)
    expected = scipy_llf(X, z, *model.parameters.values())
    assert held.results_.llf == pytest.approx(expected, rel=1e-11)
    assert held.results_.aic == -2 * held.results_.llf


@pytest.mark.parametrize("model", [GAUSSIAN, STUDENT])
def test_fit_is_the_maximum_of_scipys_likelihood(network, model):
    X, z = network(model, n_stations=8, n_times=80)
    z.iloc[:3, :20] = np.nan
    results = FullLikelihood(type(model)(), margins="frechet").fit(X, z).results_
    start = np.log(list(model.parameters.values()))
    best = optimize.minimize(lambda v: -scipy_llf(X, z, *np.exp(v)), start, tol=1e-3)
    assert results.llf == pytest.approx(-best.fun, abs=2e-3)
    np.testing.assert_allclose(results.params, np.exp(best.x), rtol=0.01)
    assert results.aic == -2 * results.llf + 2 * len(start)


@pytest.mark.parametrize("model", [GAUSSIAN, STUDENT])
def test_gradient_and_information(network, model):
    X, z = network(model, n_stations=6, n_times=4000)
    fit = FullLikelihood(model, margins="frechet").fit(X, with_gaps(z, 0.05))
    objective, optimum = fit.results_._fit.objective, fit.results_._fit.optimum
    scores = optimum.sums.by_time[1:]
    unit = np.sqrt(np.diag(optimum.sums.information))
    gap = (optimum.sums.information - scores @ scores.T) / np.outer(unit, unit)
    assert np.abs(gap).max() < 0.15  # Bartlett's identity
    theta = optimum.theta + 0.2
    numerical = [
        (objective(theta + step).value - objective(theta - step).value) / 2e-4
        for step in 1e-4 * np.eye(len(theta))
    ]
    np.testing.assert_allclose(objective(theta).gradient, numerical, rtol=1e-4)


def test_jackknife_is_close_to_refitting_without_each_block(network):
    X, y = network(STUDENT, n_stations=8, n_times=300)
    y.iloc[:2, :45] = np.nan
    estimator = FullLikelihood(StudentCopula(Exponential()), blocks=10)
    errors = estimator.fit(X, y).results_.bse
    refits = [
        clone(estimator).fit(X, y.loc[:, y.columns // 30 != block]).results_.params
        for block in range(10)
    ]
    np.testing.assert_allclose(errors, 3 * np.std(refits, axis=0), rtol=0.15)


def test_units_and_order_do_not_matter(network):
    truth = GaussianCopula(Anisotropic(Exponential(60.0), 3.0, 40.0))
    X, y = network(truth)
    estimator = FullLikelihood(GaussianCopula(Anisotropic(Exponential())))
    one = clone(estimator).fit(X, y).results_
    other = estimator.fit(1000 * X[::-1], np.log(y)).results_
    np.testing.assert_allclose(other.params, one.params * [1000, 1, 1], rtol=1e-4)
    np.testing.assert_allclose(one.params, [60, 3, 40], rtol=0.2)


def test_a_fit_reports_predicts_and_pickles(network):
    X, y = network(GAUSSIAN)
    fit = pickle.loads(pickle.dumps(FullLikelihood().fit(X[3:], y[3:])))
    assert "Full likelihood fit" in str(fit.results_.summary())
    assert fit.score(X[:3], y[:3]) > 0
    assert fit.predict(X[:3]).shape == (3, 200)


def test_student_on_light_tails_says_that_df_is_at_its_bound(network):
    X, _ = network(GAUSSIAN, n_stations=6)
    # Normal vectors of one length are as far as can be from a random scale.
    noise = np.random.default_rng(0).normal(size=(6, 200))
    noise /= np.linalg.norm(noise, axis=0)
    y = np.linalg.cholesky(np.exp(-cdist(X, X) / 40)) @ noise
    with pytest.warns(BoundaryWarning, match="df: stopped at its upper bound"):
        FullLikelihood(StudentCopula(Exponential())).fit(X, y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": BrownResnick()}, "not BrownResnick. Use PairwiseLikelihood"),
        (
            {"model": GaussianCopula(Separable(Exponential(), Exponential()))},
            "times as independent",
        ),
        ({"margins": GEVSurface(joint=True)}, "joint=False"),
        (
            {
                "model": GaussianCopula(SquaredExponential()),
                "fixed": {"correlation__range": 1e5},
            },
            "singular or indefinite",
        ),
    ],
)
def test_refused_settings(network, options, message):
    with pytest.raises(ValueError, match=message):
        FullLikelihood(**options).fit(*network(GAUSSIAN))


def test_refused_data(network):
    X, y = network(GAUSSIAN)
    with pytest.raises(ValueError, match=r"dry days.*PairwiseLikelihood"):
        FullLikelihood().fit(X, y.where(y > 2, 0))
    apart = y.where(np.arange(200) % 12 == np.arange(12)[:, None])
    with pytest.raises(ValueError, match="No two stations"):
        FullLikelihood().fit(X, apart)
    X.iloc[1] = X.iloc[0]
    with pytest.raises(ValueError, match="'S00' and 'S01' are at one place"):
        FullLikelihood().fit(X, y)
    noisy = FullLikelihood(GaussianCopula(Nugget(Exponential()))).fit(X, y)
    assert noisy.results_.converged


def test_full_likelihoods_are_ranked_by_aic_and_others_by_cv_alone(network):
    X, y = network(STUDENT)
    fits = {
        "normal": FullLikelihood(blocks=10),
        "student": FullLikelihood(StudentCopula()),
    }
    table = compare_models(fits, X, y)
    assert table.index.tolist() == ["student", "normal"]
    assert table.delta["normal"] == table.aic["normal"] - table.aic["student"]
    assert 0 < 2 * table.delta_se["normal"] < table.delta["normal"]
    strict = compare_models(fits, X, y, criterion="clbic")
    assert strict.delta["normal"] == pytest.approx(
        table.delta["normal"] + 2 - np.log(200)
    )

    with pytest.raises(ValueError, match="data or margins"):
        compare_models(fits | {"known": FullLikelihood(margins="frechet")}, X, y)
    fits["pairs"] = PairwiseLikelihood(GaussianCopula())
    with pytest.raises(ValueError, match="a full and a pairwise"):
        compare_models(fits, X, y)
    assert compare_models(fits, X, y, cv=3).cv_score.gt(0).all()
