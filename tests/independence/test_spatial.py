from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from spatext.core import check_sites, select_pairs
from spatext.exceptions import DataWarning, InferenceWarning
from spatext.independence import madogram_test, spatial_test
from spatext.independence._statistics import (
    _additive_parts,
    _shuffled_totals,
    field_moments,
    pair_tests,
)
from spatext.models import Smith

STORMS = Smith(100.0, 0.0, 100.0)


def test_pairs_get_the_madogram_test_and_the_false_discovery_rate(network):
    X, y = network(STORMS, n_times=60)
    y = y.mask(np.random.default_rng(0).random(y.shape) < 0.2)
    result = spatial_test(X, y, 3, n_resamples=99, random_state=0)
    pairs = result.pairs
    names = zip(pairs["first"], pairs["second"], strict=True)
    expected = [madogram_test(y.loc[a], y.loc[b]).pvalue for a, b in names]
    assert_allclose(pairs.pvalue, expected)
    for k, group in pairs.groupby("class"):
        count = (stats.false_discovery_control(group.pvalue) <= 0.05).sum()
        assert result.classes.statistic[k] == count
        as_many = (result.null_rejections[k] >= count).sum()
        assert result.classes.pvalue[k] == (1 + as_many) / 100
    assert result.classes.reject[0]
    assert "test_mixing" in result.summary()


def test_shuffled_counts_are_those_of_shuffled_data():
    rng = np.random.default_rng(0)
    values = rng.random((5, 30))
    pairs = select_pairs(check_sites(np.arange(5)[:, None]))
    shuffles = rng.permuted(np.tile(np.arange(30), (10, 1)), axis=1)
    ends = list(zip(values[pairs.first], values[pairs.second], strict=True))
    pvalues = [[madogram_test(a[k], b).pvalue for a, b in ends] for k in shuffles]
    expected = (stats.false_discovery_control(pvalues, axis=1) <= 0.6).sum(axis=1)
    assert expected.any()
    assert_allclose(pair_tests(values, pairs, shuffles, 0.6)[2], expected)


def test_shuffles_stay_within_the_common_times():
    first = np.array([[2, 0, 4, 6], [2, 4, 6, 8]])
    totals = _shuffled_totals(first, first, np.array([[0, 1, 2, 3], [3, 2, 1, 0]]))
    assert totals.tolist() == [[0, 0], [8, 16]]


@pytest.mark.parametrize("n_times", [1, 40])
def test_order_and_units_do_not_matter(n_times):
    X = np.indices((6, 6)).reshape(2, -1).T * 10.0
    y = STORMS.simulate(X, n_times, 0)
    order, edges = np.random.default_rng(0).permutation(36), np.array([10, 20, 30, 50])
    one = spatial_test(X, y, edges, n_resamples=99, random_state=0)
    other = spatial_test(
        X[order] * 0.03, np.log(y[order]), edges * 0.03, n_resamples=99, random_state=0
    )
    columns = ["n_pairs", "madogram", "statistic", "pvalue"]
    pd.testing.assert_frame_equal(one.classes[columns], other.classes[columns])


@pytest.mark.parametrize(("n_stations", "n_times"), [(15, 40), (80, 1)])
def test_far_classes_are_seldom_rejected_though_near_ones_are(n_stations, n_times):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 100, (n_stations, 2))
    fields = np.split(STORMS.simulate(X, 50 * n_times, rng), 50, axis=1)
    options = {"n_resamples": 39, "random_state": rng}
    tests = [spatial_test(X, y, [0, 10, 25, 60, 80], **options) for y in fields]
    rejections = np.sum([test.classes.pvalue <= 0.05 for test in tests], axis=0)
    assert rejections[0] >= 45
    assert rejections[-1] <= stats.binom(50, 0.05).isf(0.005)


def test_moments_of_one_field_are_those_of_all_permutations():
    rng = np.random.default_rng(0)
    weights, u = np.triu(rng.random((6, 6)) < 0.4, 1) * 1.0, rng.random(6)
    weights, gaps = weights + weights.T, np.abs(u[:, None] - u)
    totals = [(weights * gaps[np.ix_(p, p)]).sum() for p in permutations(range(6))]
    moments = field_moments(_additive_parts(weights), _additive_parts(gaps), np.eye(6))
    assert_allclose(moments[:2], [np.mean(totals), np.std(totals)])


@pytest.mark.parametrize("n_times", [1, 30])
def test_an_empty_class_is_nan(network, n_times):
    classes = spatial_test(*network(n_times=n_times), [0, 50, 200, 300]).classes
    assert classes.n_pairs[2] == 0
    assert classes.n_pairs.sum() == 66
    assert classes.pvalue.isna().tolist() == [False, False, True]


def test_short_and_tied_records_are_reported(network):
    X, y = network(n_times=30)
    y.iloc[0, 5:] = np.nan
    with pytest.warns(DataWarning, match="11 of 66 pairs"):
        result = spatial_test(X, y, 1, n_resamples=19)
    assert result.classes.n_pairs.sum() == 55
    assert "11 of 66" in result.summary()
    y.iloc[0] = np.arange(30) % 2
    with pytest.warns(DataWarning, match="Heavy ties in y at station 'S00'"):
        spatial_test(X, y, 1, n_resamples=19)


def test_one_field_as_a_series(network):
    X, y = network(n_times=1)
    y.iloc[3] = np.nan
    with pytest.warns(DataWarning, match="leaves out station 'S03'"):
        result = spatial_test(X, y[0][::-1], 3)
    X, y = X.drop("S03"), y.drop("S03")
    assert result.pvalue == spatial_test(X, y, 3).pvalue
    with pytest.warns(InferenceWarning, match="Use more bins"):
        assert np.isnan(spatial_test(X, y, 1).pvalue)


@pytest.mark.parametrize(
    ("n_times", "options", "message"),
    [
        (5, {}, "y has 5 times"),
        (20, {"bins": 0}, "bins must"),
        (20, {"bins": None}, "bins must"),
        (20, {"bins": [5, 1]}, "bins must"),
        (20, {"bins": [500, 600]}, "bins hold no pair"),
        (20, {"fdr": 5}, "fdr must"),
    ],
)
def test_bad_input(network, n_times, options, message):
    with pytest.raises(ValueError, match=message):
        spatial_test(*network(n_times=n_times), **options)


def test_swiss_rain_is_dependent_nearby(real_data):
    result = spatial_test(*real_data("swiss_rain"), 4, n_resamples=199, random_state=0)
    assert result.classes.reject[0]
    assert result.classes.madogram.is_monotonic_increasing
