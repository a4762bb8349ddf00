import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError

from spatext import FullLikelihood, group_check
from spatext.models import Exponential, GaussianCopula

X = np.arange(8.0).reshape(4, 2)


class Independent:
    """An estimator of another kind, with independent uniform values."""

    def fit(self, X, y):
        return self

    def simulate(self, X, n_times, random_state):
        return random_state.random((len(X), n_times))


def outside(table, prefix=""):
    low, high = table[f"{prefix}lower"], table[f"{prefix}upper"]
    return ~table.observed.between(low, high)


def test_envelopes_follow_the_law_of_order_statistics_with_the_gaps():
    y = np.random.default_rng(0).random((4, 21))
    y[np.arange(21) % 4, np.arange(21)] = y[:, 20] = np.nan
    table = group_check(Independent(), X, y, n_simulations=3999, random_state=0)
    table = table.set_index(["statistic", "rank"])
    seen = pd.DataFrame(y[:, :20])
    np.testing.assert_allclose(table.observed["mean"], np.sort(seen.mean()))
    np.testing.assert_array_equal(table.observed["minimum"], np.sort(seen.min()))
    rank = np.arange(1, 21)
    for column, level in [("lower", 0.025), ("expected", 0.5), ("upper", 0.975)]:
        # The maximum of the three values of a time has the law u³.
        reached = stats.beta.cdf(table[column]["maximum"] ** 3, rank, 21 - rank)
        error = np.sqrt(level * (1 - level) / 3999)
        np.testing.assert_allclose(reached, level, atol=4 * error)


def test_size_of_both_envelopes():
    rng, tables = np.random.default_rng(0), {}
    for run in range(150):
        y = rng.random((4, 15))
        tables[run] = group_check(
            Independent(), X, y, n_simulations=19, alpha=0.2, random_state=rng
        )
    table = pd.concat(tables, names=["run"])
    groups = [table.index.get_level_values("run"), table.statistic]
    left = outside(table, "overall_").groupby(groups).any()
    assert left.equals(table.pvalue.groupby(groups).first() <= 0.2)
    assert left.mean() == pytest.approx(0.2, abs=0.07)
    assert outside(table).mean() == pytest.approx(0.2, abs=0.04)


def test_too_little_dependence_is_caught_and_labels_are_matched(network):
    X, z = network(GaussianCopula(Exponential(200.0)), n_times=100)
    y = np.log(z)
    fit = FullLikelihood(GaussianCopula(Exponential()), margins="gev", random_state=0)
    table = group_check(fit.fit(X[5:], y[5:]), X[:5], y[:5])
    assert table.pvalue.min() > 0.01
    pd.testing.assert_frame_equal(table, group_check(fit, X[:5], y[:5][::-1]))
    fit.set_params(fixed={"correlation__range": 1.0}).fit(X[5:], y[5:])
    assert group_check(fit, X[:5], y[:5]).pvalue.max() < 0.01


def test_bad_input():
    y = np.random.default_rng(0).random((4, 15))
    with pytest.raises(NotFittedError):
        group_check(FullLikelihood(), X, y)
    with pytest.raises(ValueError, match="fitted estimator that has simulate"):
        group_check(GaussianCopula(), X, y)
    with pytest.raises(ValueError, match="at least 39"):
        group_check(Independent(), X, y, n_simulations=38)
    y[2] = np.nan
    with pytest.raises(ValueError, match="empty at station 2"):
        group_check(Independent(), X, y)
