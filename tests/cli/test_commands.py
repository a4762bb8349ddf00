import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatext
from spatext.cli._choices import _neighbors, choose_models
from spatext.cli._names import DEFAULT_MODELS
from spatext.inference import _search
from spatext.margins import GEVSurface
from spatext.models import BrownResnick, Inverted, Matern, Schlather, dependence_class

FILES = "values.csv stations.csv"
PLACES = pd.DataFrame({"x": [20.5, 60], "y": [30, 70.25]}, ["farm", "=A1"])


def rows(result):
    assert result.code == 0, result.err
    return pd.DataFrame(json.loads(result.out))


@pytest.fixture
def fit(run, data):
    assert run(f"fit {FILES} --margins gev --save fit.json").code == 0
    return spatext.PairwiseLikelihood(margins="gev").fit(*data)


def test_fit_gives_the_numbers_of_the_library(run, data):
    results = spatext.PairwiseLikelihood(Inverted(), threshold=0.8, n_neighbors=3)
    results = results.fit(*data).results_
    line = "fit values.csv --threshold 0.8 stations.csv --neighbors 3"
    line += " --model inverted-brown-resnick"
    table = rows(run(line + " --format json"))
    assert table.parameter.tolist() == results.params.index.tolist()
    np.testing.assert_allclose(table.estimate, results.params)
    np.testing.assert_allclose(table[["lower", "upper"]], results.conf_int())
    assert run(line).out == f"{results.summary()}\n"


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
@pytest.mark.parametrize("method", ["score", "censored"])
def test_whole_events_are_fitted_stored_and_drawn(method, run, data):
    options = {"risk": "max", "threshold": 0.7, "decluster": 1, "method": method}
    results = spatext.ParetoProcessFit(**options).fit(*data).results_
    line = f"fit {FILES} --pareto {method} --risk max --decluster 1 --save fit.json"
    assert "needs --threshold" in run(line).err
    table = rows(run(line + " --threshold 0.7 --format json"))
    np.testing.assert_allclose(table.estimate, results.params)
    assert len(rows(run("simulate fit.json --times 5 --seed 0 --format json"))) == 5


def test_block_maxima_are_taken_first(run, data, network):
    X, z = data[0], network(n_stations=8, n_times=2000)[1]
    z.index, z.columns = X.index, pd.date_range("2001-01-01", periods=2000)
    z.T.to_csv("daily.csv", index_label="date")
    with pytest.warns(spatext.exceptions.DataWarning):
        fit = spatext.PairwiseLikelihood().fit(X, spatext.block_maxima(z, "month"))
    result = run("fit daily.csv stations.csv --block month --format json")
    np.testing.assert_allclose(rows(result).estimate, fit.results_.params)
    assert "--min-share 0.8" in result.err
    assert (
        "every value is taken as an"
        in run("fit daily.csv stations.csv --save d.json").err
    )
    assert (
        "not years. A year has 365 time steps" in run("predict d.json --period 9").err
    )


def test_compare_ranks_as_the_library_does(run, data):
    models = {"brown-resnick": BrownResnick(), "inverted-brown-resnick": Inverted()}
    expected = spatext.compare_models(models, *data)
    line = f"compare {FILES} --model inverted-brown-resnick --model Brown-Resnick"
    table = rows(run(line + " --format json"))
    assert table.model.tolist() == expected.index.tolist()
    np.testing.assert_allclose(table.clic, expected.clic)


def test_predict_gives_the_numbers_of_the_library(run, fit):
    line = "predict fit.json places.csv --format json"
    series = rows(run(line))
    assert series.loc[0, ["station", "time"]].tolist() == ["farm", 1851]
    np.testing.assert_allclose(series["median"], fit.predict(PLACES).ravel())
    np.testing.assert_allclose(series.upper, fit.predict_interval(PLACES)[1].ravel())
    chance = rows(run(line + " --quantile 0.99 --given Zürich")).chance
    np.testing.assert_allclose(chance, fit.predict_exceedance(PLACES, 0.99, "Zürich"))
    level = rows(run(line + " --period 500")).level
    np.testing.assert_allclose(level, fit.predict_return_level(PLACES, 500))


def test_predict_names_the_nearest_station(run, fit, data):
    table = rows(run("predict fit.json places.csv --quantile 0.9 --format json"))
    gaps = np.linalg.norm(data[0].to_numpy() - PLACES.to_numpy()[:, None], axis=2)
    assert table.given.tolist() == data[0].index[gaps.argmin(axis=1)].tolist()


def test_places_without_names_are_numbered(run, data):
    data[0].assign(height=range(8)).to_csv("stations.csv")
    Path("grid.csv").write_text("height,x,y\n510,20,30\n640,60,70\n")
    assert run(f"fit {FILES} --save fit.json").code == 0
    table = rows(run("predict fit.json grid.csv --period 5 --format json"))
    assert table.station.tolist() == ["1", "2"]


def test_simulated_csv_holds_no_formula_and_reads_back(run, fit, data):
    assert run("simulate fit.json --times 30 --seed 4 --output new.csv").code == 0
    header = pd.read_csv("new.csv", encoding="utf-8-sig").columns
    assert not header.str.match("[=+@-]").any()
    X, y = spatext.read_stations("new.csv", "stations.csv")
    assert y.index.tolist() == data[0].index.tolist()
    np.testing.assert_allclose(y, fit.simulate(X, 30, random_state=4))


def test_names_in_rows_are_guarded_too_but_not_numbers(run, fit):
    out = run("predict fit.json places.csv --period 2 --format csv").out
    table = pd.read_csv(io.StringIO(out))
    assert table.station.tolist() == ["farm", "\t=A1"]
    assert table.level.dtype == float


def test_the_printed_seed_repeats_a_draw(run, fit):
    first = run("simulate fit.json places.csv --times 3")
    seed = first.err.split()[2]
    assert run(f"simulate fit.json places.csv --times 3 --seed {seed}").out == first.out


def test_a_model_comes_from_a_stored_file(run):
    Path("model.json").write_text(Schlather(Matern()).to_json())
    table = rows(run(f"fit {FILES} --model model.json --format json"))
    assert table.parameter.tolist() == list(Schlather(Matern()).parameters)
    assert "holds no fit" in run("simulate model.json").err


def test_netcdf_gives_the_fit_of_the_tables(run, data):
    xr = pytest.importorskip("xarray")
    X, y = data
    times = pd.date_range("1851", periods=y.shape[1], freq="YS")
    axes = {"time": times} | {c: ("station", X[c].to_numpy()) for c in "xy"}
    rain = (("station", "time"), y.to_numpy())
    xr.Dataset({"rain": rain, "snow": rain}, axes).to_netcdf("both.nc")
    assert "as with --value 'rain'." in run("fit both.nc").err
    assert "Leave out the stations file" in run("fit both.nc stations.csv").err
    np.testing.assert_allclose(
        rows(run("fit both.nc --value rain --format json")).estimate,
        rows(run(f"fit {FILES} --format json")).estimate,
    )


def test_netcdf_files_are_joined_and_other_grids_are_named(run, data):
    xr = pytest.importorskip("xarray")
    X, y = data
    axes = {"year": y.columns} | {c: ("station", X[c].to_numpy()) for c in "xy"}
    rain = xr.Dataset({"rain": (("station", "year"), y.to_numpy())}, axes)
    with zipfile.ZipFile("download.nc", "w") as archive:
        for i, part in enumerate([slice(70, None), slice(70)]):
            rain.isel(year=part).to_netcdf(f"data_{i}.nc")
            archive.write(f"data_{i}.nc")
    right = rows(run(f"fit {FILES} --format json")).estimate
    for files in ("download.nc", "data_*.nc", "data_0.nc data_1.nc"):
        np.testing.assert_allclose(
            rows(run(f"fit {files} --format json")).estimate, right
        )
    Path("a.grib").write_bytes(b"GRIB\0\0\0\2" + bytes(200))
    assert "is a GRIB file" in run("fit a.grib").err
    Path("b.zarr").mkdir()
    Path("b.zarr/zarr.json").write_text("{}")
    assert "is a Zarr store" in run("fit b.zarr").err


def test_covariates_may_have_remarks_and_classes(run, data):
    years = data[1].columns.rename("year")
    table = {"phase": ["warm", "cold"] * 75, "gmst": years / 100, "Remarks": "seen"}
    pd.DataFrame(table, years).to_csv("c.csv")
    flags = "--location 'station + gmst + phase' --covariates c.csv --format json"
    names = rows(run(f"fit {FILES} {flags}")).parameter.tolist()
    assert {"location__gmst", "location__phase[T.warm]"} <= set(names)


def test_a_failed_fit_is_an_error_and_saves_nothing(run, monkeypatch):
    def fail(space, best, starts):
        return best._replace(problem="it was told to stop")

    monkeypatch.setattr(_search, "_refuse_unmoved", fail)
    for line in [f"fit {FILES} --save x", f"compare {FILES} --model truncated"]:
        result = run(line)
        assert (result.code, result.out) == (1, "")
        assert "it was told to stop" in result.err
    assert not Path("x").exists()


def test_the_default_models_span_the_three_classes():
    classes = [dependence_class(m) for m in choose_models(DEFAULT_MODELS).values()]
    assert pd.Series(classes).value_counts().tolist() == [3, 3, 2]


def test_only_large_networks_are_cut_to_neighbors():
    assert _neighbors(79, 47, None) is _neighbors(12, 6574, 0.95) is None
    assert 4 <= _neighbors(5000, 100, None) < _neighbors(424, 100, None) < 20


def test_a_folder_of_daily_files_and_the_months_of_a_block(run, data, folder):
    X, _ = data
    days = pd.date_range("1980-07-01", "2000-06-30", name="date")
    rain = np.random.default_rng(0).gamma(1, 5, (len(X), len(days))).round(1)
    rain[1:] = np.maximum(rain[1:], rain[0])
    (folder / "data").mkdir()
    for i, (label, values) in enumerate(zip(X.index, rain, strict=True)):
        pd.DataFrame({"station": label, "rain": values}, days).to_csv(f"data/{i}.csv")
    line = "fit data stations.csv --block year --months 11-2 --save fit.json"
    assert run(line).code == 0
    winters = spatext.block_maxima(
        pd.DataFrame(rain, X.index, days), "year", months=[11, 12, 1, 2]
    )
    with warnings.catch_warnings(action="ignore"):
        expected = spatext.PairwiseLikelihood().fit(X, winters).results_.llf
        stored = spatext.from_json(Path("fit.json").read_text()).results_.llf
    assert stored == pytest.approx(expected)
    assert "need --block" in run("fit data stations.csv --months 6").err


def test_a_trend_from_its_file_to_a_level_in_another_climate(run, data, folder):
    X, y = data
    times = pd.DataFrame({"gmst": np.linspace(0, 1, y.shape[1]) ** 2}, y.columns)
    times.to_csv("gmst.csv", sep=";", decimal=",", index_label="Year")
    (y := -y - 20 * times.gmst).T.to_csv("values.csv", index_label="year")
    assert "--location 'station + year'" in run(f"fit {FILES} --tail lower").err
    flags = "--tail lower --location 'station + gmst' --covariates gmst.csv"
    table = rows(run(f"fit {FILES} {flags} --save fit.json --format json"))
    margins = GEVSurface("station + gmst", "station", times=times, tail="lower")
    fit = spatext.PairwiseLikelihood(margins=margins).fit(X, y)
    slope = table.set_index("parameter").estimate["location__gmst"]
    assert slope == pytest.approx(fit.margins_.coef_["location__gmst"])

    for words, at in [("gmst=1.2", {"gmst": 1.2}), ("1900", 1900)]:
        line = f"predict fit.json places.csv --at {words} --coverage 0.8 --format json"
        expected = fit.predict_return_level(PLACES, 20, None, None, 0, True, 0.8, at=at)
        found = rows(run(f"{line} --period 20"))[["level", "lower", "upper"]]
        np.testing.assert_allclose(found.T, expected, 1e-6)
        expected = fit.predict_exceedance(PLACES, level=-60, at=at)
        np.testing.assert_allclose(
            rows(run(f"{line} --level=-60")).chance, expected, 1e-6
        )
    fields = rows(run("simulate fit.json places.csv --at 1900 --seed 1 --format json"))
    np.testing.assert_allclose(
        fields.farm, fit.simulate(PLACES, 100, 1, at=1900)[0], 1e-6
    )
    assert "--at names 'co2'" in run("predict fit.json --period 9 --at co2=1").err
    assert "needs a formula" in run(f"fit {FILES} --covariates gmst.csv").err

    assert (
        run(f"compare {FILES} {flags} --model brown-resnick --report r.html").code == 0
    )
    assert "From the climate of 1851 to that of 2000" in Path("r.html").read_text(
        "utf-8"
    )
