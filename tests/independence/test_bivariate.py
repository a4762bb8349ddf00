from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from spatext.exceptions import DataWarning
from spatext.independence import falk_michel_test, level_curves, madogram_test
from spatext.independence._input import doubled_ranks
from spatext.independence._permutation import permutation_moments
from spatext.models import BrownResnick, Inverted, Power

METHODS = ["neyman_pearson", "kolmogorov_smirnov", "chi_square"]
MODEL = BrownResnick(Power(30.0, 1.0))


def pair(n, model=MODEL):
    return model.simulate([[0, 0], [20, 0]], n, 0)


@pytest.mark.parametrize(
    "x",
    [
        [range(7), range(7)],
        [[0, 0, 0, 1, 2, 2, 3], [0, 1, 1, 2, 3, 4, 4]],
        [[0, 0, 0, 0, 0, 0, 1], [0, 1, 1, 1, 1, 1, 1]],
    ],
)
def test_moments_are_those_of_all_permutations(x):
    first, second = doubled_ranks(np.array(x, dtype=float))
    totals = np.abs(np.array(list(permutations(first))) - second).sum(axis=1)
    moments = permutation_moments(np.r_[0, first][None], np.r_[0, second][None])
    assert_allclose(
        np.ravel(moments), [totals.mean(), totals.std(), stats.skew(totals)]
    )


@pytest.mark.parametrize("n", [50, 100_000])
def test_statistic_is_spearmans_footrule(n):
    x1, x2 = np.random.default_rng(0).random((2, n))
    footrule = np.abs(stats.rankdata(x1) - stats.rankdata(x2)).sum()
    expected = (footrule - (n**2 - 1) / 3) / np.sqrt((n + 1) * (2 * n**2 + 7) / 45)
    assert madogram_test(x1, x2).statistic == pytest.approx(expected)


@pytest.mark.parametrize("n", [50, 500])
@pytest.mark.parametrize("decimals", [0, 12])
def test_size_of_the_madogram_test(n, decimals):
    x = np.random.default_rng(0).gumbel(size=(2, 5000, n)).round(decimals)
    pvalues = [
        permutation_moments(first, second).pvalue(abs(first - second).sum(axis=1))
        for first, second in map(doubled_ranks, np.split(x, 100, axis=1))
    ]
    assert 0.04 <= (np.array(pvalues) <= 0.05).mean() <= 0.06


def test_an_inverted_pair_is_rejected_and_the_result_says_why():
    result = madogram_test(*pair(500, Inverted(MODEL)))
    assert result.pvalue < 1e-10
    assert "test_mixing" in str(result)


def test_missing_values_and_labels():
    x1, x2 = map(pd.Series, pair(60))
    x1[:5] = np.nan
    result = madogram_test(x1, np.log(x2[:50][::-1]))
    assert result.statistic == madogram_test(x1.array[5:50], x2.array[5:50]).statistic
    assert "45 of 60" in str(result)


@pytest.mark.parametrize("function", [madogram_test, falk_michel_test, level_curves])
def test_heavy_ties_warn(function):
    x1, x2 = pair(100)
    with pytest.warns(DataWarning, match="Heavy ties in x2"):
        result = function(x1, np.maximum(x2, 2))
    notes = result.attrs["notes"] if function is level_curves else result.notes
    assert "Heavy ties" in notes[-1]


@pytest.mark.parametrize(
    ("x2", "message"),
    [
        (np.arange(19), "x2 has 19"),
        (np.ones(20), "x2 is constant"),
        (np.ones((20, 2)), "1-D"),
        ([*range(19), np.inf], "infinite value at time 19"),
        ([*range(19), "dry"], "'dry' at time 19"),
        ([1, 2, 3, *[None] * 17], "only 3 times"),
    ],
)
def test_bad_records(x2, message):
    with pytest.raises(ValueError, match=message):
        madogram_test(np.arange(20), x2)


def test_falk_michel_statistics_against_scipy():
    x = pair(300)
    radial = np.sort(-np.log(stats.rankdata(x, axis=1) / 301).sum(axis=0))
    u = stats.gamma(2).cdf(radial[:30]) / stats.gamma(2).cdf(radial[30])
    expected = [
        stats.combine_pvalues(u).statistic / 2,
        stats.kstest(u, "uniform").statistic,
        stats.chisquare(np.histogram(u, 4, (0, 1))[0]).statistic,
    ]
    assert_allclose([falk_michel_test(*x, m).statistic for m in METHODS], expected)


@pytest.mark.parametrize("method", METHODS)
def test_falk_michel_size_and_power(method):
    rng = np.random.default_rng(0)
    pvalues = [
        falk_michel_test(*x, method, n_resamples=19, random_state=rng).pvalue
        for x in rng.random((600, 2, 200))
    ]
    assert stats.binomtest(sum(p <= 0.05 for p in pvalues), 600, 0.05).pvalue > 0.001
    assert falk_michel_test(*pair(2000), method, random_state=0).pvalue < 0.01


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (falk_michel_test, {"method": "ks"}, "method must"),
        (falk_michel_test, {"threshold": 90}, "threshold must"),
        (falk_michel_test, {"threshold": 0.99}, "leaves 1 of the 100"),
        (falk_michel_test, {"n_resamples": 5}, "n_resamples"),
        (level_curves, {"levels": [0, 1]}, "levels must"),
        (level_curves, {"levels": [0.01]}, "beyond what 100 times"),
        (level_curves, {"n_angles": 2.5}, "n_angles"),
    ],
)
def test_bad_options(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(*pair(100), **options)


def test_level_curves_follow_the_stable_tail_dependence_function():
    curves = level_curves(*pair(50_000))
    total = curves.x1 + curves.x2
    function = total * MODEL.pickands((curves.x1 / total).to_numpy(), 20.0)
    assert_allclose(function, curves.level, rtol=0.03)
    straight = level_curves(*np.random.default_rng(0).random((2, 50_000)))
    assert_allclose(straight.x1 + straight.x2, straight.level, rtol=0.03)
