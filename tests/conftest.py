from functools import cache
from pathlib import Path

import pytest

from spatext.data import read_stations

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """A function from a data set's folder name to its X and y."""

    @cache
    def read(name):
        return read_stations(DATA / name / "values.csv", DATA / name / "stations.csv")

    def load(name):
        if not DATA.is_dir():
            pytest.skip("The real data are absent: ../shared/data does not exist.")
        X, y = read(name)
        return X.copy(), y.copy()

    return load
