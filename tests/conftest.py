import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spatext import read_stations
from spatext.models import BrownResnick, Power

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """A function from a data set's folder name to its X and y."""

    @cache
    def read(name):
        return read_stations(DATA / name / "values.csv", DATA / name / "stations.csv")

    def load(name):
        if not DATA.is_dir():
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop("The real data are absent: ../shared/data does not exist.")
        X, y = read(name)
        return X.copy(), y.copy()

    return load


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
