import numpy as np
import pandas as pd
import pytest

from spatext.models import BrownResnick, Power


@pytest.fixture(scope="module")
def grid():
    """A 7 × 6 grid with dated, shuffled and partly missing records."""
    X = pd.DataFrame(np.indices((7, 6)).reshape(2, -1).T * 10.0, columns=["x", "y"])
    X.index = pd.Index([f"S{i:02}" for i in range(len(X))], name="station")
    rng = np.random.default_rng(0)
    y = np.log(BrownResnick(Power(30.0, 1.0)).simulate(X, 150, rng))
    y[rng.random(y.shape) < 0.03] = np.nan
    y = pd.DataFrame(y, X.index, pd.date_range("2001-01-01", periods=150, name="time"))
    return X.iloc[rng.permutation(len(X))], y


@pytest.fixture(scope="session")
def chunked():
    """A function from a DataFrame to a DataArray that Dask holds."""
    xarray = pytest.importorskip("xarray")
    pytest.importorskip("dask.array")

    def chunk(y, stations=12, times=60):
        array = xarray.DataArray(y, dims=["station", "time"])
        return array.chunk(station=stations, time=times)

    return chunk


@pytest.fixture
def never_gathered(monkeypatch):
    """Fail if all the values are brought to one place."""

    def refuse(array):
        pytest.fail("The values were gathered.")

    monkeypatch.setattr("spatext.core._values.gather", refuse)
    monkeypatch.setattr("spatext.core._tables.gather", refuse)
