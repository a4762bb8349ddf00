import numpy as np
from scipy.stats import rankdata

from spatext.margins import Ranks


def test_mean_ranks_count_each_station_own_values():
    rng = np.random.default_rng(0)
    y = rng.integers(0, 6, (5, 40)).astype(float)
    y[rng.random(y.shape) < 0.3] = np.nan
    n = (~np.isnan(y)).sum(axis=1, keepdims=True)
    expected = rankdata(y, axis=1, nan_policy="omit") / (n + 1)
    x = Ranks().fit(rng.random((5, 2)), y)._exponential()
    np.testing.assert_allclose(np.exp(-x), expected, rtol=1e-14)
