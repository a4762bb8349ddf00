import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, quantile_test, rankdata

from spatext.exceptions import DataWarning, InferenceWarning
from spatext.margins import Ranks


def test_mean_ranks_count_each_station_own_values():
    rng = np.random.default_rng(0)
    y = rng.integers(0, 6, (5, 40)).astype(float)
    y[rng.random(y.shape) < 0.3] = np.nan
    n = (~np.isnan(y)).sum(axis=1, keepdims=True)
    expected = rankdata(y, axis=1, nan_policy="omit") / (n + 1)
    x = Ranks().fit(rng.random((5, 2)), y)._exponential()
    assert_allclose(np.exp(-x), expected, rtol=1e-14)


def fit(y, pooled=False):
    return Ranks(pooled).fit(np.zeros((len(y), 1)), y)


def test_pooled_ranks_count_all_the_values():
    rng = np.random.default_rng(0)
    y = rng.integers(0, 9, (5, 40)).astype(float)
    y[rng.random(y.shape) < 0.3] = np.nan
    ranks = rankdata(y, nan_policy="omit").reshape(y.shape)
    expected = ranks / (np.isfinite(y).sum() + 1)
    margins = fit(y, pooled=True)
    assert_allclose(np.exp(-margins._exponential()), expected)
    assert_allclose(np.exp(-1 / margins.transform(y)), expected)


@pytest.mark.parametrize("period", [1.5, 2, 10])
def test_levels_and_limits_match_numpy_and_scipy(period):
    y = np.random.default_rng(0).gumbel(size=(1, 100))
    level, *limits = fit(y).return_level(period).iloc[0]
    assert_allclose(level, np.quantile(y, 1 - 1 / period, method="weibull"))
    # The exact limits are order statistics, and these lie within three ranks of them.
    exact = quantile_test(y[0], p=1 - 1 / period).confidence_interval()
    assert_allclose(*np.sort(y[0]).searchsorted([limits, exact]), atol=3)


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_pooled_intervals_allow_for_dependent_stations(correlation):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        common, own = rng.normal(size=100), rng.normal(size=(8, 100))
        y = correlation**0.5 * common + (1 - correlation) ** 0.5 * own
        _, lower, upper = fit(y, pooled=True).return_level(10).iloc[0]
        covered.append(lower < norm.isf(0.1) < upper)
    # Three standard errors of a share of 300.
    assert np.mean(covered) == pytest.approx(0.95, abs=0.038)


@pytest.mark.parametrize(("pooled", "longest"), [(False, 21), (True, 41)])
def test_period_beyond_the_record_is_refused(pooled, longest):
    y = np.random.default_rng(0).permuted(np.arange(40.0).reshape(2, 20), axis=1)
    margins = fit(y, pooled)
    with pytest.warns(InferenceWarning, match="cannot bound") as caught:
        level, _, upper = margins.return_level(longest).iloc[1]
    assert caught[0].filename == __file__
    assert level == pytest.approx(39)
    assert np.isnan(upper)
    with pytest.raises(ValueError, match=f"ranks can tell.*once in {longest}\\."):
        margins.return_level(longest + 0.1)


def test_value_beyond_the_record_is_not_capped_in_silence():
    margins = fit([[1, 2, 3], [4, 5, 6]])
    with pytest.warns(DataWarning, match="station 1 lie beyond") as caught:
        z = margins.transform([[3], [7]])
    assert caught[0].filename == __file__
    assert_allclose(np.exp(-1 / z), 0.75)


def test_bad_input():
    with pytest.raises(ValueError, match="constant at station 1"):
        fit([[1, 2], [3, 3]])
    with pytest.raises(ValueError, match="empty at station 1"):
        fit([[1, 2], [np.nan, np.nan]])
    with pytest.raises(ValueError, match="pooled must be"):
        fit([[1, 2]], pooled="yes")
