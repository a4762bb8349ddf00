import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from spatext import models
from spatext.core import check_new_sites, check_sites, check_values
from spatext.margins import Ranks
from spatext.models import (
    Anisotropic,
    BrownResnick,
    DependenceModel,
    Exponential,
    Inverted,
    MaxMixture,
    Power,
    Schlather,
)
from spatext.prediction import _held_out, density_score, tail_class_score
from spatext.prediction._score import class_edges

MODEL = BrownResnick(Power(30.0, 1.0))
MIXTURE = MaxMixture(
    Schlather(Exponential(40.0)),
    Inverted(BrownResnick(Anisotropic(Power(50.0, 1.0), 2.0, 30.0))),
    0.4,
)


class Drifting(DependenceModel):
    """Storms that move east, so that the order of a lagged pair matters."""

    _space_time = _directed = True

    def _distance(self, h, lag):
        return np.hypot(h[:, 0] - 20 * lag, h[:, 1]) + 10 * lag

    def cdf(self, z1, z2, h, lag=0):
        return MODEL.cdf(z1, z2, self._distance(h, lag))

    def logpdf(self, z1, z2, h, lag=0):
        return MODEL.logpdf(z1, z2, self._distance(h, lag))


def score(model, X_train, y_train, X, y, *, by=tail_class_score, **options):
    train = check_sites(X_train)
    new = check_new_sites(X, train)
    training = train, check_values(y_train, train)
    return by(model, Ranks(), *training, new, check_values(y, new), **options)


def split(X, y, n=3):
    return X[n:], y[n:], X[:n], y[:n]


def copula(model, u, v, h, lag):
    with np.errstate(divide="ignore"):
        return model.cdf(1 / np.abs(np.log(u)), 1 / np.abs(np.log(v)), h, lag)


def class_terms(model, u, v, h, lag):
    edges = np.array([0, 35 / 60, 47.5 / 60, 53.75 / 60, 56.875 / 60, 1])  # 60 times
    i, j = np.digitize(u, edges, right=True), np.digitize(v, edges, right=True)
    probability = sum(
        (-1) ** (a + b) * copula(model, edges[i - a], edges[j - b], h, lag)
        for a in (0, 1)
        for b in (0, 1)
    )
    widths = np.diff(edges)
    return np.log(np.maximum(probability, 1e-12) / (widths[i - 1] * widths[j - 1]))


def density_terms(threshold):
    def terms(model, u, v, h, lag):
        # The probability of a narrow cell around a value, or of all that is censored.
        (u0, u1), (v0, v1) = (
            np.where(w > threshold, [w - 2e-5, w + 2e-5], [[0], [threshold]])
            for w in (u, v)
        )
        corners = [(u1, v1, 1), (u0, v1, -1), (u1, v0, -1), (u0, v0, 1)]
        cell = sum(sign * copula(model, a, b, h, lag) for a, b, sign in corners)
        return np.log(cell / ((u1 - u0) * (v1 - v0)))

    return terms


def plain_loop(terms, model, X, y, weight):
    u = y.rank(axis=1).div(y.count(axis=1) + 1, axis=0)
    n, total = len(weight), 0
    pairs = [(i, j) for i, j in combinations(range(len(X)), 2) if i < n]
    lagged = pairs + [(j, i) for i, j in pairs] + [(i, i) for i in range(n)]
    for lag, links in enumerate([pairs, lagged][: 1 + model._space_time]):
        scores, weights = [], []
        later = u.reindex(columns=u.columns + lag).to_numpy()
        for i, j in links:
            one, other = u.to_numpy()[i], later[j]
            both = ~np.isnan(one + other)
            h = (X.iloc[j] - X.iloc[i]).to_numpy()[None]
            scores += list(terms(model, one[both], other[both], h, lag))
            held = [weight[k] for k in (i, j) if k < n]
            weights += [np.prod(held) ** (1 / len(held))] * both.sum()
        total += np.average(scores, weights=weights)
    return total


@pytest.fixture(scope="module")
def untidy(network):
    """Ties, missing values, and shuffled years with a gap."""
    X, y = network(n_stations=7, n_times=60)
    rng = np.random.default_rng(1)
    y = np.log(y).round(1).mask(rng.random(y.shape) < 0.1)
    y.columns = np.r_[1900:1930, 1950:1980]
    return X, y.iloc[:, rng.permutation(60)]


@pytest.mark.parametrize("model", [MODEL, MIXTURE, Drifting()])
@pytest.mark.parametrize("weight", [[1.0], [1.0, 3.0, 0.5]])
def test_classes_against_a_plain_loop(model, weight, untidy):
    found = score(model, *split(*untidy, len(weight)), sample_weight=weight, max_lag=1)
    expected = plain_loop(class_terms, model, *untidy, weight)
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("model", [MIXTURE, Drifting()])
@pytest.mark.parametrize("threshold", [None, 0.71])
def test_density_against_differences_of_the_cdf(model, threshold, untidy):
    options = {"sample_weight": [1, 3, 0.5], "threshold": threshold, "max_lag": 1}
    found = score(model, *split(*untidy), by=density_score, **options)
    expected = plain_loop(density_terms(threshold or 0), model, *untidy, [1, 3, 0.5])
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("n_times", "first", "count"), [(2, 0.75, 1), (50, 0.5, 4), (320, 0.1, 5)]
)
def test_edges(n_times, first, count):
    np.testing.assert_allclose(1 - class_edges(n_times), first / 2 ** np.arange(count))


def test_independence_scores_zero(untidy):
    far = BrownResnick(Power(1e-6, 1.0))
    assert score(far, *split(*untidy)) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("model", [MODEL, Drifting()])
def test_subset_of_pairs_ignores_order_and_is_close(model, network, monkeypatch):
    X, y = (table.to_numpy(copy=True) for table in network(n_stations=80, n_times=60))
    X[1], X[40] = X[0], X[41]
    y[1], y[40] = y[0] * 1.01 ** np.arange(60), y[41] * 1.01 ** np.arange(60)
    whole = score(model, *split(X, y, 30))
    monkeypatch.setattr(_held_out, "MAX_PAIRS", 900)
    part = score(model, *split(X, y, 30))
    order = np.r_[29:-1:-1, 79:29:-1]
    assert score(model, *split(X[order], y[order], 30)) == part
    assert part != whole
    assert part == pytest.approx(whole, abs=0.02)


def test_subset_has_distinct_pairs_of_every_held_out_station():
    first, second, share = _held_out._choose_pairs(200, 1000)
    assert len(set(zip(first, second, strict=True))) == _held_out.MAX_PAIRS
    assert set(first) == set(range(200))
    assert ((first < second) & (second < 1000)).all()
    assert share == _held_out.MAX_PAIRS / (200 * 800 + 200 * 199 / 2)


@pytest.mark.parametrize("convert", [pd.DataFrame, np.asarray])
def test_training_stations_are_not_counted_twice(convert, untidy):
    X, y = map(convert, untidy)
    assert score(MODEL, X, y, X[:3], y[:3]) == score(MODEL, *split(X, y))
    expected = plain_loop(class_terms, MODEL, *untidy, np.ones(7))
    assert score(MODEL, X, y, X[::-1], y[::-1]) == pytest.approx(expected, rel=1e-9)


def test_weight_zero_drops_a_station_and_labels_match(untidy):
    X, y = untidy
    weight = pd.Series([0, 7, 7], index=X.index[2::-1])
    found = score(MODEL, *split(X, y), sample_weight=weight)
    assert found == score(MODEL, X[3:], y[3:], X[:2], y[:2])


def test_times_are_matched_by_label(untidy):
    X_train, y_train, X, y = split(*untidy)
    some = y.columns[:9:-1]
    assert score(MODEL, X_train, y_train, X, y[some]) == pytest.approx(
        score(MODEL, X_train, y_train[some].to_numpy(), X, y[some].to_numpy())
    )
    with pytest.raises(ValueError, match="no time in common"):
        score(MODEL, X_train, y_train, X, y.set_axis(y.columns + 500, axis=1))
    with pytest.raises(ValueError, match="50 times, but the training data had 60"):
        score(MODEL, X_train, y_train, X, y[some].to_numpy())


def test_the_same_stations_in_another_period(untidy):
    X, y = untidy
    early, late = y.loc[:, y.columns < 1940], y.loc[:, y.columns > 1940]
    assert score(MODEL, X, early, X, late) == score(MODEL, X, late, X, late)


@pytest.mark.parametrize(
    ("weight", "message"),
    [([1, 2], "each of the 3"), ([1, -1, 1], "'S01'"), ([0, 0, 0], "zero for every")],
)
def test_bad_weights(weight, message, untidy):
    with pytest.raises(ValueError, match=message):
        score(MODEL, *split(*untidy), sample_weight=weight)


def test_pairs_without_a_score(untidy):
    X, y = untidy
    with pytest.raises(ValueError, match="nothing to score"):
        score(MODEL, X[:1], y[:1], X[:1], y[:1])
    X = X.copy()
    X.iloc[5] = X.iloc[0]
    assert np.isfinite(score(MIXTURE, *split(X, y)))
    with pytest.raises(ValueError, match="no density for stations 'S00' and 'S05'"):
        score(MODEL, *split(X, y), by=density_score)


def test_reference_models_are_ordered_as_by_their_likelihoods(real_data):
    X, y = real_data("swiss_rain")
    path = Path(__file__).parents[1] / "methods" / "reference_fits.json"
    rows = [
        row
        for row in json.loads(path.read_text())
        if row["data"] == "swiss_rain" and not row["options"]
    ]
    fits = [eval(row["model"], vars(models)) for row in rows]
    llf = np.array([row["llf"] for row in rows])
    assert spearmanr([score(m, X, y, X, y) for m in fits], llf).statistic > 0.9
    # On the training set the density score is R's likelihood, up to a constant.
    density = [score(m, X, y, X, y, by=density_score) for m in fits]
    n_terms = len(X) * (len(X) - 1) / 2 * y.shape[1]
    np.testing.assert_allclose(np.diff(density) * n_terms, np.diff(llf), atol=1e-3)


@pytest.mark.parametrize("by", [tail_class_score, density_score])
def test_models_with_one_spatial_law_have_one_score(by, untidy):
    data = split(*untidy)
    spatial = score(MODEL, *data, by=by)
    assert score(Drifting(), *data, by=by) == pytest.approx(spatial, abs=1e-5)
    assert score(MODEL, *data, by=by, max_lag=2) == spatial
    with pytest.raises(ValueError, match="max_lag"):
        score(MODEL, *data, by=by, max_lag=-1)
