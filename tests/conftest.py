import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.numdiff import approx_hess3

from spatext import from_xarray, read_stations
from spatext._kernels import _dispatch, _events, _law, available_builds
from spatext.models import BrownResnick, Power

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def _require_data():
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("The real data are absent: ../shared/data does not exist.")


@pytest.fixture(scope="session")
def global_temperature():
    """The covariate gmst, by year."""
    _require_data()
    return pd.read_csv(DATA / "global_temperature" / "values.csv", index_col=0)


@pytest.fixture(scope="session")
def real_data():
    """A function from a data set's folder name to its X and y."""

    @cache
    def read(name):
        return read_stations(DATA / name / "values.csv", DATA / name / "stations.csv")

    def load(name):
        _require_data()
        X, y = read(name)
        return X.copy(), y.copy()

    return load


@pytest.fixture(scope="session")
def radar_rain():
    """The radar's rain every five minutes, with coordinates in km."""
    _require_data()
    xr = pytest.importorskip("xarray")
    with xr.open_dataset(DATA / "gothenburg_radar" / "rain_rate.nc") as dataset:
        X, y = from_xarray(dataset)
    return X.assign(x=X.x / 1000, y=X.y / 1000), y


@pytest.fixture(scope="session")
def network():
    """A function that simulates a model at random places in a 100 km square."""

    def simulate(model=None, n_stations=12, n_times=200, seed=0):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.uniform(0, 100, (n_stations, 2)), columns=["x", "y"])
        X.index = [f"S{i:02}" for i in range(n_stations)]
        model = model or BrownResnick(Power(30.0, 1.0))
        return X, pd.DataFrame(model.simulate(X, n_times, rng), X.index)

    return simulate


@pytest.fixture(scope="session")
def hessian():
    """Second differences, to fourth order by Richardson's extrapolation."""

    def differences(function, at, step):
        coarse, fine = (approx_hess3(at, function, h) for h in (step / 2, step / 4))
        return (4 * fine - coarse) / 3

    return differences


@pytest.fixture(params=available_builds())
def build(request, monkeypatch):
    """Run a test on each vector width that the processor has."""
    for holder, name, source in [
        (_law, "pairwise", "bivariate._pairwise"),
        (_events, "orthant", "simulation._orthant"),
    ]:
        monkeypatch.setattr(holder, name, _dispatch.load(source, request.param))
