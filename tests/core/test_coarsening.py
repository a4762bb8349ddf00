import numpy as np
import pandas as pd
import pytest

from spatext import coarsen_maxima
from spatext.exceptions import DataWarning


@pytest.fixture
def grid():
    i, j = np.indices((6, 9)).reshape(2, -1)
    X = pd.DataFrame({"lat": 50 + 0.1 * j, "lon": 7 + 0.25 * i, "z": i * j})
    values = np.random.default_rng(0).random((54, 4))
    return X.astype("float32"), pd.DataFrame(values, columns=range(2001, 2005))


def test_masked_and_shuffled_grid_against_a_reshape(grid):
    X, y = grid
    y.iloc[[0, 10, 30]] = np.nan
    rows = y.dropna().sample(frac=1, random_state=0).index
    for tables in [(X, y), (X.loc[rows], y.loc[rows])]:
        centres, maxima = coarsen_maxima(*tables, 3)
        expected = np.nanmax(y.to_numpy().reshape(2, 3, 3, 3, 4), axis=(1, 3))
        np.testing.assert_array_equal(maxima, expected.reshape(6, 4))
        means = X.to_numpy().reshape(2, 3, 3, 3, 3).mean(axis=(1, 3)).reshape(6, 3)
        np.testing.assert_allclose(centres[["lat", "lon"]], means[:, :2], rtol=1e-6)
        assert centres.z.iloc[-1] == 4 * 7
        assert maxima.columns.equals(y.columns)


def test_what_is_left_out_is_told(grid):
    X, y = grid
    y.iloc[0, 0] = np.nan
    with pytest.warns(DataWarning, match="3 of the 15 are left out, and 1 maxima"):
        centres, maxima = coarsen_maxima(X, y, 2, min_share=1)
    assert len(centres) == len(maxima) == 12
    assert np.isnan(maxima.iloc[0, 0])
    with pytest.warns(DataWarning, match="'name' of X are left out"):
        coarsen_maxima(X.assign(name="cell"), y, 3)


def test_bad_input(grid):
    X, y = grid
    with pytest.raises(ValueError, match=r"not a regular grid.*'lon'"):
        coarsen_maxima(X.assign(lon=np.random.default_rng(0).random(54)), y, 2)
    with pytest.raises(ValueError, match="several rows for one cell"):
        coarsen_maxima(X.assign(lon=7), y, 2)
    with pytest.raises(ValueError, match="No block of size=20"):
        coarsen_maxima(X, y, 20)
    with pytest.raises(ValueError, match="size must be"):
        coarsen_maxima(X, y, 0)
