import pickle

import numpy as np
import pytest
from sklearn import config_context
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from spatext import (
    PairwiseLikelihood,
    SpatialBlockKFold,
    density_scorer,
    prediction_scorer,
)

SCORERS = {"density": density_scorer(0.5), "prediction": prediction_scorer()}
each_scorer = pytest.mark.parametrize("scorer", SCORERS.values(), ids=SCORERS)


@pytest.fixture(scope="module")
def data(network):
    X, y = network(n_stations=15, n_times=100)
    y.columns = range(1900, 2000)
    return X, np.log(y).mask(np.random.default_rng(0).random(y.shape) < 0.1)


def test_prediction_error_over_the_values_present(data):
    X, y = data
    fit = PairwiseLikelihood().fit(X[3:], y[3:])
    errors = (y[:3] - fit.predict(X[:3])).abs()
    scorer = prediction_scorer()
    assert scorer(fit, X[:3], y.iloc[2::-1, ::-1]) == pytest.approx(-np.nanmean(errors))
    weighted = -np.nanmean(errors.iloc[[0, 0, 2]])
    assert scorer(fit, X[:3], y[:3], [2, 0, 1]) == pytest.approx(weighted)
    with pytest.raises(ValueError, match="y has others: 2000"):
        scorer(fit, X[:3], y[:3].rename(columns={1900: 2000}))
    with pytest.raises(ValueError, match="nothing to score"):
        scorer(fit, X[:3], y[:3] * np.nan)


def test_density_of_the_training_set_follows_the_likelihood(data):
    X, y = data
    fits = [
        PairwiseLikelihood(threshold=0.8, fixed={"variogram__range": r}).fit(X, y)
        for r in (20.0, 40.0)
    ]
    present = y.notna().sum()
    scores = [density_scorer(0.8)(fit, X, y) for fit in fits]
    change = np.diff(scores) * (present * (present - 1) / 2).sum()
    assert change == pytest.approx(np.diff([fit.results_.llf for fit in fits]))


@each_scorer
def test_pipelines_searches_and_pickles(scorer, data):
    X, y = data
    expected = scorer(PairwiseLikelihood().fit(X[3:], y[3:]), X[:3], y[:3])
    pipeline = make_pipeline(
        FunctionTransformer(lambda X: X * 1e3), PairwiseLikelihood()
    )
    inner = make_pipeline(GridSearchCV(PairwiseLikelihood(), {}, cv=2))
    for estimator in (GridSearchCV(pipeline, {}, cv=2, scoring=scorer), inner):
        estimator.fit(X[3:], y[3:])
        found = pickle.loads(pickle.dumps(scorer))(estimator, X[:3], y[:3])
        assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("routing", [False, True])
def test_two_jobs(routing, data):
    X, y = data
    cv = SpatialBlockKFold(2)
    with config_context(enable_metadata_routing=routing):
        found = cross_validate(
            PairwiseLikelihood(), X, y, cv=cv, scoring=SCORERS, n_jobs=2
        )
    train, test = next(cv.split(X))
    fit = PairwiseLikelihood().fit(X.iloc[train], y.iloc[train])
    for name, scorer in SCORERS.items():
        expected = scorer(fit, X.iloc[test], y.iloc[test])
        assert found[f"test_{name}"][0] == pytest.approx(expected)


@pytest.mark.parametrize("make", [density_scorer, prediction_scorer])
def test_routed_weights(make, data):
    X, y = data
    scorer, weight = make().set_score_request(sample_weight=True), np.arange(1.0, 16)
    search = GridSearchCV(
        PairwiseLikelihood(), {}, scoring=scorer, cv=[(np.r_[3:15], np.r_[:3])]
    )
    with config_context(enable_metadata_routing=True):
        search.fit(X, y, sample_weight=weight)
    fit = PairwiseLikelihood().fit(X[3:], y[3:])
    assert search.best_score_ == pytest.approx(scorer(fit, X[:3], y[:3], weight[:3]))
    assert search.best_score_ != pytest.approx(scorer(fit, X[:3], y[:3]))


def test_bad_input(data):
    X, y = data
    with pytest.raises(ValueError, match=r"pass 0\.95"):
        density_scorer(95)
    with pytest.raises(NotFittedError):
        density_scorer()(PairwiseLikelihood(), X, y)
    with pytest.raises(ValueError, match="got DummyRegressor"):
        density_scorer()(DummyRegressor().fit(X, y.fillna(0)), X, y)
