import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score

from spatext import FLambdaMadogramFit
from spatext.exceptions import DataWarning, InferenceWarning
from spatext.models import (
    BrownResnick,
    Inverted,
    MaxMixture,
    Power,
    Smith,
    mixture_madogram,
)

STORMS = BrownResnick(Power(5, 1))
TRUTH = MaxMixture(STORMS, Inverted(BrownResnick(Power(100, 1))), 0.4)
X = np.random.default_rng(0).uniform(0, 100, (24, 2))
HELD = {"fixed": {"a": 0.4}}
# A bound on an error is three standard deviations beyond its mean, as measured on 30
# other records of the same design.


@pytest.fixture(scope="module")
def y():
    return TRUTH.simulate(X, 2000, random_state=0)


@pytest.fixture(scope="module")
def fit(y):
    return FLambdaMadogramFit().fit(X, y)


def test_recovers_the_mixture(fit):
    results, table = fit.results_, fit.results_.coefficients
    lower, upper = results.conf_int().loc["a"]
    assert lower <= 0.4 <= upper
    assert upper - lower < 0.228 + 3 * 0.029
    assert results.criterion.idxmin() == results.params["a"]
    assert abs(results.params["a"] - 0.4) < 0.005 + 3 * 0.024
    assert table.n_pairs.sum() == 276
    assert table.theta_y.is_monotonic_increasing
    h = table.distance.to_numpy()
    theta_y = TRUTH.independent.model.extremal_coefficient(h)
    assert np.abs(table.theta_y - theta_y).mean() < 0.027 + 3 * 0.018
    theta_x = STORMS.extremal_coefficient(h)
    assert np.abs(table.theta_x - theta_x).mean() < 0.049 + 3 * 0.036
    assert "monotone" in str(results.summary())
    assert results.aic < results.aicc


def test_predicts_from_a_valid_process(fit, y):
    twin = pickle.loads(pickle.dumps(fit))
    assert twin.results_.fit_families().a == fit.results_.params["a"]
    assert stats.spearmanr(twin.predict(X[:1] + 0.5)[0], y[0]).statistic > 0.9
    assert twin.simulate(X[:3], 5, random_state=0).shape == (3, 5)
    with pytest.raises(ValueError, match="not a process"):
        fit.model_.simulate(X, 2)


def test_ignores_units_and_order(fit, y):
    other = clone(fit).fit(1000 * X[::-1], np.log(y[::-1]))
    np.testing.assert_allclose(other.results_.criterion, fit.results_.criterion, 0.02)


def test_searches(y):
    assert (cross_val_score(FLambdaMadogramFit(**HELD), X, y, cv=2) > 0).all()
    grid = {"fixed": [{"a": 0.98}, {"a": 0.4}]}
    search = GridSearchCV(FLambdaMadogramFit(), grid, cv=2).fit(X, y)
    assert search.best_params_ == HELD


def test_published_form_agrees_with_scipy(y):
    results = FLambdaMadogramFit(bins=None, **HELD).fit(X[:6], y[:6]).results_
    u, powers = stats.rankdata(y[:6], axis=1) / 2001, np.array([1, 3, 1.5])
    criterion = 0
    for nu in np.transpose([pdist(u**p, "cityblock") / 4000 for p in powers]):
        theta = optimize.least_squares(
            lambda t, nu=nu: 1e3 * (mixture_madogram(0.4, *t, powers) - nu)[:2],
            [1.5, 1.5],
            bounds=(1, 2),
        ).x
        criterion += (nu[2] / mixture_madogram(0.4, *theta, 1.5) - 1) ** 2
    assert results.criterion[0.4] == pytest.approx(criterion, rel=0.02)


def test_max_stable_model_fits_extremal_coefficients():
    y = BrownResnick(Power(30, 1)).simulate(X, 300, random_state=0)
    nu = pdist(stats.rankdata(y, axis=1) / 301, "cityblock") / 600
    expected = optimize.curve_fit(
        lambda h, r, s: 2 * special.ndtr(np.sqrt((h / r) ** s / 2)),
        pdist(X),
        (1 + 2 * nu) / (1 - 2 * nu),
        [30, 1],
    )[0]
    fit = FLambdaMadogramFit(BrownResnick(), powers=[1], bins=None).fit(X, y)
    results = pickle.loads(pickle.dumps(fit)).results_
    np.testing.assert_allclose(results.params, expected, rtol=1e-4)
    assert (np.abs(results.params - [30, 1]) < [0.4 + 3 * 2.35, 3 * 0.063]).all()
    assert (np.abs(results.bse - [2.53, 0.054]) < [3 * 0.54, 3 * 0.008]).all()


def test_finds_a_direction():
    y = Smith(900.0, 0.0, 200.0).simulate(X, 4000, random_state=0)
    errors = FLambdaMadogramFit(Smith()).fit(X, y).results_.params - [900, 0, 200]
    assert (errors.abs() < [4 + 3 * 30.7, 2 + 3 * 6.2, 1 + 3 * 6.1]).all()


def test_a_wrong_family_is_noted(fit, y):
    assert "Lack of fit" not in str(fit.results_.summary())
    wrong = FLambdaMadogramFit(BrownResnick()).fit(X, y).results_
    assert "It misses the extremal coefficient" in " ".join(
        str(wrong.summary()).split()
    )


@pytest.mark.parametrize("bins", ["auto", None])
def test_a_wrong_mixing_is_noted_with_no_family(y, bins):
    wrong = FLambdaMadogramFit(bins=bins, fixed={"a": 1}).fit(X, y).results_
    assert "Lack of fit" in str(wrong.summary())


@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
def test_wide_set_warns():
    y = BrownResnick(Power(1, 1)).simulate(X, 200, random_state=0)
    with pytest.warns(InferenceWarning, match="cannot tell"):
        results = FLambdaMadogramFit().fit(X, y).results_
    with pytest.warns(InferenceWarning, match="cannot tell"):
        results.conf_int()
    assert "cannot tell" in str(results.summary())


def test_empty_class_is_a_row_of_nan(y):
    fit = FLambdaMadogramFit(bins=[0, 1e-3, 30, 200], **HELD).fit(X, y)
    row = fit.results_.coefficients.iloc[0]
    assert row.n_pairs == 0
    assert np.isnan([row.theta_x, row.theta_y]).all()


def test_doubtful_records_warn(y):
    gaps = y.copy()
    gaps[0, 1000:] = gaps[1, :997] = np.nan
    for values, text in (gaps, "1 of the 276 pairs"), (np.maximum(y, 1), "tied"):
        with pytest.warns(DataWarning, match=text):
            fit = FLambdaMadogramFit(**HELD).fit(X, values)
        assert text in str(fit.results_.summary())


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"check_power": 3}, "among powers"),
        ({"check_power": 0}, "check_power"),
        ({"powers": [1]}, "at least 2"),
        ({"powers": [1, -1]}, "powers"),
        ({"bins": [3, 1]}, "bins must"),
        ({"bins": [500, 600]}, "no pair"),
        ({"bins": "distinct"}, "at most 200"),
        ({"method": "best"}, "method"),
        ({"fixed": {"range": 1}}, "only 'a'"),
        ({"fixed": {"a": 2}}, "must be in"),
    ],
)
def test_bad_input(y, options, text):
    with pytest.raises(ValueError, match=text):
        FLambdaMadogramFit(**options).fit(X, y)
