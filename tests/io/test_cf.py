"""The CF conventions and NetCDF's own, with netCDF4 as the reference for masks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spatext import block_maxima, from_xarray
from spatext.exceptions import DataWarning

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
DAYS = pd.date_range("2001-01-01", periods=40)
PLACES = {"lon": ("station", [5.0, 6, 7]), "lat": ("station", [50.0, 51, 52])}
RAIN = np.random.default_rng(0).integers(0, 100, (3, 40))


def stations(**attrs):
    return xr.DataArray(
        RAIN / 2, PLACES | {"time": DAYS}, ("station", "time"), attrs=attrs
    )


def written(path, dtype, stored, **attrs):
    """A file whose last times may be unwritten, and netCDF4's reading of it."""
    netCDF4 = pytest.importorskip("netCDF4")
    stations().coords.to_dataset().to_netcdf(path)
    with netCDF4.Dataset(path, "a") as file:
        rain = file.createVariable("rain", dtype, ("station", "time"))
        rain[:, : stored.shape[1]] = stored
        rain.setncatts(attrs | {"coordinates": "lon lat"})
    with netCDF4.Dataset(path) as file:
        # Its releases differ on whether a byte can be spared for the default fill.
        file.set_auto_mask(dtype[1] != "1" or bool(attrs.keys() - {"scale_factor"}))
        return xr.load_dataset(path), np.ma.filled(
            file["rain"][:].astype(float), np.nan
        )


@pytest.mark.parametrize(
    "dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]
)
def test_default_fills(tmp_path, dtype):
    data, right = written(tmp_path / "a.nc", dtype, RAIN[:, :39], scale_factor=0.01)
    for source, missing in [(data, None), (data.chunk(), -1)]:
        with pytest.warns(DataWarning, match="3 values .* never written"):
            assert_allclose(from_xarray(source, missing=missing)[1], right)
    if dtype[1] != "1":
        with pytest.warns(DataWarning, match="3 values"):
            assert_allclose(from_xarray(data.rain / 25.4)[1], right / 25.4)
        with pytest.raises(ValueError, match="fill values as numbers"):
            block_maxima(data.rain, 10)


def test_an_unsigned_range(tmp_path):
    stored = (600 * RAIN).astype("u2").view("i2")
    limits = np.uint16([0, 55000]).view("i2")
    attrs = {"_Unsigned": "true", "scale_factor": 0.5, "valid_range": limits}
    data, right = written(tmp_path / "a.nc", "i2", stored, **attrs)
    raw = xr.load_dataset(tmp_path / "a.nc", decode_cf=False)
    for source in [data, raw, data.chunk()]:
        with pytest.warns(DataWarning, match="0 to 27500"):
            assert_allclose(from_xarray(source)[1], right)
    with pytest.raises(ValueError, match="arithmetic has changed"):
        from_xarray(raw.assign(rain=(raw.rain * 0.1).assign_attrs(attrs)))
    with pytest.raises(ValueError, match="still packed"):
        block_maxima(raw.rain, 10)


def test_a_range_in_the_old_unit_removes_no_extremes(tmp_path):
    data, right = written(tmp_path / "a.nc", "f8", RAIN, valid_range=[0.0, 100.0])
    in_place = data.rain.copy()
    in_place *= 24
    scaled = (1.5 * data.rain).assign_attrs(data.rain.attrs)
    for array, factor in [(in_place, 24), (scaled, 1.5), (scaled.chunk(), 1.5)]:
        with pytest.warns(DataWarning, match="is not applied"):
            assert_allclose(from_xarray(array)[1], factor * right)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_totals_stamped_at_their_ends(calendar, freq):
    edges = xr.date_range("2001-01-01", periods=41, freq=freq, calendar=calendar)
    data = stations().to_dataset(name="rain")
    data["time"] = ("time", edges[1:], {"bounds": "edges"})
    data["edges"] = (("time", "nv"), np.c_[edges[:-1], edges[1:]])
    assert from_xarray(data)[1].columns.tolist() == edges[:-1].tolist()
    with pytest.warns(DataWarning, match="did not come with the array"):
        from_xarray(data.rain)
    with pytest.warns(DataWarning, match="time bounds"):
        block_maxima(data.rain, 10)


def test_cell_methods_alone():
    array = stations(cell_methods="area: mean time: sum")
    with pytest.warns(DataWarning, match="cell_methods"):
        from_xarray(array)
    noon = DAYS + pd.Timedelta("12h")
    assert from_xarray(array.assign_coords(time=noon))[1].columns.equals(noon)


def test_forecasts():
    array, lead = stations(), pd.Timedelta("36h")
    array.time.attrs["standard_name"] = "forecast_reference_time"
    for source in [
        array.assign_coords(valid_time=("time", DAYS + lead)),
        array.assign_coords(step=((), 36, {"units": "hours"})),
        array.expand_dims(step=[lead]),
        array.isel(time=0, drop=False).expand_dims(step=DAYS - DAYS[0] + lead),
    ]:
        assert from_xarray(source)[1].columns.tolist() == (DAYS + lead).tolist()
    with pytest.warns(DataWarning, match="start of each forecast"):
        from_xarray(array)
    with pytest.raises(ValueError, match="several leads"):
        from_xarray(array.expand_dims(step=[lead, 2 * lead]))


@pytest.mark.parametrize(
    ("mapping", "column"),
    [
        ({"grid_mapping_name": "latitude_longitude"}, "lon"),
        ({"crs_wkt": 'GEOGCS["WGS 84"]'}, "lon"),
        ({"crs_wkt": 'PROJCS["UTM",GEOGCS["WGS 84"]]'}, "x"),
        ({"grid_mapping_name": "rotated_latitude_longitude"}, "rotated__lon"),
    ],
)
def test_grid_mapping(mapping, column):
    rain = stations(grid_mapping="crs").rename(lon="x", lat="y")
    data = xr.Dataset({"rain": rain, "crs": ((), 0, mapping)})
    assert from_xarray(data)[0].columns[0] == column
    with pytest.warns(DataWarning, match="could be degrees"):
        from_xarray(data.rain)


def test_one_cell_for_each_pole():
    axes = {"lat": [90.0, 0, -90], "lon": [0.0, 120, 240], "time": DAYS}
    with pytest.warns(DataWarning, match="4 cells are dropped"):
        X = from_xarray(xr.DataArray(np.ones((3, 3, 40)), axes))[0]
    assert X.lat.tolist() == [90, 0, 0, 0, -90]


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "incomplete"])
@pytest.mark.parametrize("lazy", [False, True])
def test_station_layouts(tmp_path, layout, lazy):
    right = np.where(RAIN < 20, np.nan, RAIN)
    right[0] = RAIN[0]
    rows, columns = np.nonzero(~np.isnan(right))
    data = xr.Dataset(PLACES | {"height": ("station", [1, 2, 3])})
    data["name"] = ("station", list("ABC"), {"cf_role": "timeseries_id"})
    if layout == "incomplete":
        order = np.argsort(np.isnan(right), axis=1, kind="stable")
        rain = np.take_along_axis(right, order, axis=1)
        times = np.where(np.isnan(rain), np.datetime64("NaT", "s"), DAYS.values[order])
        data["rain"], data["time"] = [(("station", "obs"), x) for x in (rain, times)]
    else:
        if layout == "indexed":
            columns, rows = np.nonzero(~np.isnan(right.T))
            data["index"] = ("obs", rows, {"instance_dimension": "station"})
        else:
            data["size"] = ("station", np.bincount(rows), {"sample_dimension": "obs"})
        data["rain"], data["time"] = (
            ("obs", right[rows, columns]),
            ("obs", DAYS[columns]),
        )
    data.to_netcdf(tmp_path / "a.nc")
    with xr.open_dataset(
        tmp_path / "a.nc", chunks={"obs": 17} if lazy else None
    ) as file:
        X, y = from_xarray(file)
        assert (getattr(y, "chunks", None) is not None) == lazy
        assert_array_equal(y, right)
    assert list(X) == ["lon", "lat", "height"]
    assert X.index.tolist() == list("ABC")
    with pytest.raises(ValueError, match="two values at"):
        from_xarray(data.assign(time=data.time.dt.floor("7D")))


def test_a_single_station_keeps_its_name():
    name = ((), "A", {"cf_role": "timeseries_id"})
    X, y = from_xarray(stations()[0].assign_coords(name=name, height=9))
    assert X.to_dict("index") == {"A": {"lon": 5, "lat": 50, "height": 9}}
    assert_array_equal(y, RAIN[:1] / 2)
