"""The estimators inside scikit-learn's own tools."""

import pickle

import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    cross_val_predict,
    cross_val_score,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import parametrize_with_checks

import spatext
from spatext import PairwiseLikelihood, PairwiseLikelihoodMaxMixture
from spatext.margins import GEVSurface
from spatext.models import (
    Bounded,
    BrownResnick,
    Exponential,
    GaussianCopula,
    Inverted,
    MaxMixture,
    Nugget,
    Power,
    SpaceTimePower,
)

ESTIMATORS = [PairwiseLikelihood(), PairwiseLikelihoodMaxMixture()]
ONE_TIME = "it gives one value a station, from which no dependence can be learnt"
NEED_MORE_TIMES = """
    fit_score_takes_y estimators_overwrite_params dont_overwrite_parameters
    estimators_fit_returns_self readonly_memmap_input n_features_in_after_fitting
    positive_only_tag_during_fit estimators_dtypes dtype_object
    estimators_empty_data_messages pipeline_consistency estimators_nan_inf
    estimators_pickle f_contiguous_array_estimator methods_sample_order_invariance
    methods_subset_invariance fit2d_1sample fit2d_1feature dict_unchanged
    fit_idempotent fit_check_is_fitted n_features_in fit2d_predict1d
"""
WORDING = "the input is refused, in words about stations and coordinates"
OWN_WORDS = """
    n_features_in_after_fitting estimators_empty_data_messages dtype_object
"""
NEED_TWO_PLACES = (
    spatext.SpaceTimeMadogramFit,
    spatext.ExtremogramRegression,
    spatext.LatentVariableGEV,
)


class WithRecords:
    """Turns the checks' one value a station into a record, so that they can run."""

    def fit(self, X, y):
        return super().fit(X, self._records(y))

    def score(self, X, y):
        return super().score(X, self._records(y))

    @property
    def transform(self):
        raise AttributeError("The checks would give it places, but it takes values.")

    def _records(self, y):
        if y is None:
            return None
        y = np.asarray(y).reshape(-1, 1)
        noise = np.random.default_rng(0).gumbel(size=(len(y) + 1, 40))
        return y + noise[0] + noise[1:]


def with_records(estimator, **options):
    name = f"{estimator.__name__}WithRecords"
    # A name in this module, so that it pickles.
    globals()[name] = type(name, (WithRecords, estimator), {"__module__": __name__})
    return globals()[name](**options)


FREE = BrownResnick(Nugget(Power()))
LASTING = BrownResnick(Nugget(SpaceTimePower()))
EVERY_ESTIMATOR = [
    with_records(PairwiseLikelihood, model=FREE),
    with_records(PairwiseLikelihoodMaxMixture, model=MaxMixture(FREE, Inverted(FREE))),
    with_records(spatext.ParetoProcessFit, model=FREE, threshold=0.5),
    with_records(spatext.FullLikelihood, model=GaussianCopula(Nugget(Exponential()))),
    with_records(spatext.FLambdaMadogramFit, model=FREE),
    with_records(spatext.SpaceTimeMadogramFit, model=LASTING),
    with_records(spatext.ExtremogramRegression, model=LASTING, threshold=0.6),
    with_records(spatext.LatentVariableGEV, n_chains=2, n_draws=10, random_state=0),
]


def expected_failures(estimator):
    names, reason = NEED_MORE_TIMES, ONE_TIME
    if isinstance(estimator, WithRecords):
        names, reason = OWN_WORDS, WORDING
        if isinstance(estimator, NEED_TWO_PLACES):
            names += " fit2d_1sample"
    return {f"check_{name}": reason for name in names.split()}


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
@parametrize_with_checks(
    [*ESTIMATORS, *EVERY_ESTIMATOR],
    expected_failed_checks=expected_failures,
)
def test_common_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("frames", [False, True])
@pytest.mark.parametrize("cv", [KFold(3), GroupKFold(3), LeaveOneOut()], ids=repr)
def test_cross_validation_matches_a_plain_loop(cv, frames, routing, network):
    X, y = network(n_stations=9)
    y.iloc[0, :20] = np.nan
    groups = np.arange(9) % 3 if isinstance(cv, GroupKFold) else None
    scores, predictions = [], np.empty(y.shape)
    for train, test in cv.split(X, groups=groups):
        fit = PairwiseLikelihood().fit(X.iloc[train], y.iloc[train])
        scores.append(fit.score(X.iloc[test], y.iloc[test]))
        predictions[test] = fit.predict(X.iloc[test])
    data = (X, y) if frames else (X.to_numpy(), y.to_numpy())
    options = {"cv": cv, "n_jobs": 2}
    if groups is not None:
        options |= {"params": {"groups": groups}} if routing else {"groups": groups}
    with config_context(enable_metadata_routing=routing):
        found = cross_val_score(PairwiseLikelihood(), *data, **options)
        predicted = cross_val_predict(PairwiseLikelihood(), *data, **options)
    np.testing.assert_allclose(found, scores)
    np.testing.assert_allclose(predicted, predictions)


@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
def test_grid_search_over_every_kind_of_argument(network):
    grid = [
        {"model": [BrownResnick(), Inverted()], "threshold": [None, 0.5]},
        {"model__variogram": [Power(), Bounded()], "max_distance": [70]},
        {"model": [BrownResnick()], "model__variogram__smoothness": [0.5]},
        {"fixed": [{"variogram__range": 3.0}]},
    ]
    search = GridSearchCV(
        PairwiseLikelihood(), grid, cv=3, n_jobs=2, error_score="raise"
    )
    search.fit(*network(n_times=1000))
    assert isinstance(search.best_estimator_.model_, BrownResnick)
    assert search.cv_results_["rank_test_score"][-1] >= 6
    assert grid[2]["model"] == [BrownResnick()]


@pytest.mark.parametrize("routing", [False, True])
def test_pipeline_with_both_scorers(routing, network):
    X, y = network()
    y = np.log(y)
    columns = ColumnTransformer(
        [("scale", StandardScaler(), ["height"])], remainder="passthrough"
    )
    estimator = PairwiseLikelihood(margins=GEVSurface("scale__height"))
    pipeline = make_pipeline(columns.set_output(transform="pandas"), estimator)
    scoring = {
        "density": spatext.density_scorer(),
        "error": spatext.prediction_scorer(),
    }
    X["height"] = np.arange(12.0) % 5
    with config_context(enable_metadata_routing=routing):
        scores = cross_validate(
            pipeline, X, y, cv=3, scoring=scoring, error_score="raise"
        )
        assert pipeline.fit(X[3:], y[3:]).score(X[:3], y[:3]) > 0
    assert (scores["test_density"] > 0).all()
    assert (scores["test_error"] > -1).all()


def test_routed_weights_reach_the_score(network):
    X, y = network()
    weights = np.arange(12.0)
    with config_context(enable_metadata_routing=True):
        estimator = PairwiseLikelihood().set_score_request(sample_weight=True)
        scores = cross_val_score(
            estimator, X, y, cv=3, params={"sample_weight": weights}
        )
    fit = PairwiseLikelihood().fit(X[4:], y[4:])
    assert scores[0] == pytest.approx(fit.score(X[:4], y[:4], weights[:4]))


@pytest.mark.parametrize("margins", ["ranks", "gev", GEVSurface("x", joint=True)])
def test_a_fit_pickles_clones_and_shows_itself(margins, network):
    X, y = network()
    fit = PairwiseLikelihood(BrownResnick(), margins=margins).fit(X, np.log(y))
    copy = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(copy.predict(X + 1), fit.predict(X + 1))
    assert str(copy.results_.summary()) == str(fit.results_.summary())
    assert clone(fit).get_params()["model__variogram__range"] is None
    assert "BrownResnick" in estimator_html_repr(fit)
    assert fit.feature_names_in_.tolist() == ["x", "y"]


def test_models_compare_by_cross_validation(network):
    X, y = network(n_times=1000)
    models = {"fades": Inverted(), "lasts": PairwiseLikelihood(threshold=0.5)}
    cv = spatext.SpatialBlockKFold(3)
    table = spatext.compare_models(models, X, y[::-1], cv=cv)
    assert table.index.tolist() == ["lasts", "fades"]
    expected = cross_val_score(models["lasts"], X, y, cv=cv).mean()
    assert table.cv_score["lasts"] == pytest.approx(expected)
