import shlex
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from spatext.cli import main

NAMES = ["<b>A&B</b>", "=1+1", "Zürich", "$x$", "007", "@home", "東京", "-5"]


@pytest.fixture
def run(capsys):
    """A function from a command line to its exit code, stdout and stderr."""

    def call(line):
        code = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        assert "fault of spatext" not in err
        return SimpleNamespace(code=code, out=out, err=err)

    return call


@pytest.fixture(scope="session")
def data(network):
    """Yearly maxima in mm at stations with awkward names, with a gap."""
    X, z = network(n_stations=len(NAMES), n_times=150)
    X.index = z.index = pd.Index(NAMES, name="station")
    y = (30 + 8 * np.log(z)).round(2).set_axis(range(1851, 2001), axis=1)
    y.iloc[0, :30] = np.nan
    return X.round(3), y


@pytest.fixture(autouse=True)
def folder(data, tmp_path, monkeypatch):
    """The working folder, with values.csv, stations.csv and places.csv."""
    X, y = data
    monkeypatch.chdir(tmp_path)
    X.to_csv("stations.csv")
    y.T.to_csv("values.csv", index_label="year")
    (tmp_path / "places.csv").write_text("name;x;y\nfarm;20,5;30\n=A1;60;70,25\n")
    return tmp_path
