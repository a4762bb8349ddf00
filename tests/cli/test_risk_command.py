import io
import subprocess
import sysconfig
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext import PairwiseLikelihood
from spatext.risk import Count, Total


@pytest.fixture
def fit(run, folder):
    run("fit values.csv stations.csv --location 'station + year' --save fit.json")
    return spatext.from_json((folder / "fit.json").read_text())


@pytest.mark.filterwarnings("ignore:.*no single event")
def test_the_table_is_the_librarys(run, fit, data):
    line = "risk fit.json --level 50 --value 3 --at 2000 --versus 1900 --seed 1"
    table = pd.read_csv(io.StringIO(run(f"{line} --fields 2000 --format csv").out))
    risk = fit.predict_risk(data[0], Count(50), 2000, 1, n_fields=2000)
    assert_allclose(table.iloc[:, 1:6], risk.probability(3))
    assert_allclose(table.iloc[:, 6:], risk.ratio(3, 1900))
    result = run(f"{line} --fields 2000")
    years = f"reaches 3 about once in {table.years.item():.3g} years (90% interval"
    assert years in " ".join(result.out.split())
    assert "no single event" in result.err


@pytest.mark.filterwarnings("ignore:.*no single event")
def test_a_masked_grid_gives_events_and_a_report(run, fit, folder):
    xr = pytest.importorskip("xarray")
    for name in ("netCDF4", "matplotlib", "jinja2"):
        pytest.importorskip(name)
    area = np.array([[np.nan, 1, 2], [3, 4, 5]])
    axes = {"y": [20.0, 40], "x": [10.0, 30, 50]}
    xr.Dataset({"area": (("y", "x"), area)}, axes).to_netcdf("grid.nc")
    result = run(
        "risk fit.json grid.nc --summary total --weights area --period 50 --seed 0 "
        "--fields 2000 --events e.nc --n-events 7 --report r.html --format csv "
        "--unit mm --map-scale period"
    )
    level = pd.read_csv(io.StringIO(result.out)).value.item()
    events = xr.load_dataset("e.nc")
    assert events.value.shape == (7, 5)
    assert (events.value.to_numpy() @ area.ravel()[1:] >= level - 1e-6).all()
    X = pd.DataFrame({"x": events.x, "y": events.y})
    risk = fit.predict_risk(X, Total(area.ravel()[1:]), None, 0, n_fields=2000)
    assert_allclose(level, risk.return_level(50).level)
    assert "once in 50 years" in (folder / "r.html").read_text()


@pytest.mark.parametrize("axes", [("lon", "lat"), ("x", "y"), ("x (km)", "y (km)")])
def test_events_follow_the_cf_conventions(run, data, folder, axes):
    xr = pytest.importorskip("xarray")
    pytest.importorskip("netCDF4")
    if find_spec("compliance_checker") is None:
        pytest.skip("The CF checker is not installed; it comes with the extra dev.")
    X, y = data
    X = X.set_axis(axes, axis=1) / 100
    Path("f.json").write_text(PairwiseLikelihood(margins="gev").fit(X, y).to_json())
    assert (
        run("risk f.json --seed 0 --fields 2000 --events e.nc --n-events 3").code == 0
    )
    assert xr.load_dataset("e.nc").place_name.values.tolist() == X.index.tolist()
    # The checker brings its own table of standard names, so it needs no network.
    program = Path(sysconfig.get_path("scripts"), "compliance-checker")
    checked = subprocess.run(
        [program, "--test=cf:1.11", "--criteria=strict", "e.nc"],
        capture_output=True,
        text=True,
    )
    assert "All tests passed" in checked.stdout, checked.stdout + checked.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--summary total --level 3", "only a count"),
        ("--summary total --weights area", "must be a column"),
        ("--events e.csv", "end its name in .nc"),
        ("--steps 3", "--steps 3 needs a space-time model"),
    ],
)
def test_wrong_flags(run, fit, flags, message):
    result = run(f"risk fit.json {flags}")
    assert result.code == 1
    assert message in result.err


def test_a_count_is_given_its_true_period(run, fit):
    def answer(flags):
        line = f"risk fit.json {flags} --fields 2000 --seed 0"
        row = pd.read_csv(io.StringIO(run(f"{line} --format csv").out)).iloc[0]
        return row, " ".join(run(line).out.split())

    row, text = answer("--level 50 --period 10")
    assert row.probability > 0.12
    assert f"about once in {1 / row.probability:.3g} years, and goes beyond" in text
    assert "errors of the margins and the dependence" in text
    assert "goes beyond 0 (90% interval" in answer("--level 90 --period 10")[1]
    assert "the dependence alone" in answer("--quantile 0.9 --value 2")[1]


def test_what_the_fit_warned_of_is_repeated(run):
    flags = "--tail lower --threshold 0.3 --margins gev --save fit.json"
    assert "lowest 70%" in run(f"fit values.csv stations.csv {flags}").err
    assert (
        "lowest 70%"
        in run("risk fit.json --value 20 --fields 200 --summary minimum").err
    )
