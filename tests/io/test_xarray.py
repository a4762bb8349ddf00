import sys
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from spatext import coarsen_maxima, from_xarray
from spatext.core import check_sites
from spatext.exceptions import DataWarning

xr = pytest.importorskip("xarray")
DAYS = pd.date_range("2001-01-01", periods=30)
# Some builds of netCDF4 raise this notice of Cython's on import.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


def grid(lon=(10, 11, 12, 13), lat=(51, 50)):
    values = np.random.default_rng(0).gamma(1, 5, (30, len(lat), len(lon))).round(2)
    axes = {"time": DAYS, "lat": np.array(lat), "lon": np.array(lon)}
    return xr.DataArray(values, axes, name="rain")


def curvilinear(x, y, **attrs):
    array = grid().rename(lon="x", lat="y").assign_coords(x=("x", x, attrs), y=y)
    north, east = np.indices((2, 4))
    return array.assign_coords(
        nav_lon=(("y", "x"), 10 + east + 0.1 * north),
        nav_lat=(("y", "x"), 50 + north + 0.1 * east),
    )


def test_any_order_of_dimensions_and_times():
    array = grid()
    X, y = from_xarray(array)
    for place, row in zip(X.to_dict("records"), y.to_numpy(), strict=True):
        assert_array_equal(row, array.sel(place))
    assert y.columns.equals(DAYS)
    for order in permutations(array.dims):
        other = array[::-1].transpose(*order).expand_dims(height=[2.0])
        assert_frame_equal(from_xarray(other)[0], X)
        assert_frame_equal(from_xarray(other)[1], y, check_freq=False)
    assert_array_equal(from_xarray(array.stack(cell=["lat", "lon"]))[1], y)
    assert_array_equal(from_xarray(array.isel(lon=0, lat=0))[1], y[:1])


def test_a_projected_grid_stays_regular_but_cell_numbers_are_no_coordinates():
    X, y = from_xarray(curvilinear([0.0, 2e3, 4e3, 6e3], [2e3, 0.0]))
    assert list(X) == ["x", "y", "cell_lon", "cell_lat"]
    assert check_sites(X).metric == "euclidean"
    assert coarsen_maxima(X, y, 2)[0].x.tolist() == [1e3, 5e3]
    assert "cell_lon" in from_xarray(curvilinear(range(4), [0, 1], units="km"))[0]
    numbered = curvilinear(range(4), [0, 1])
    rotated = numbered.rename(x="rlon", y="rlat")
    for array in [numbered, numbered.drop_vars(["x", "y"]).T, rotated]:
        X, y = from_xarray(array)
        assert check_sites(X).coordinate_columns == ("lon", "lat")
        cell = np.isclose(X.lon, 12.1) & np.isclose(X.lat, 51.2)
        assert_array_equal(y[cell].squeeze(), grid()[:, 1, 2])


def test_attributes_outrank_names():
    array = grid().rename(lon="x", lat="y", time="day")
    array.x.attrs["units"], array.y.attrs["units"] = "degrees_east", "degrees_N"
    assert_frame_equal(from_xarray(array)[0], from_xarray(grid())[0])


@pytest.mark.parametrize(
    ("lon", "expected"),
    [
        ([0, 1, 358, 359], [0, 1, -2, -1]),
        ([178, 179, -180, -179], [178, 179, 180, 181]),
        ([250, 251, 252, 253], [250, 251, 252, 253]),
        ([0, 90, 180, 270], [0, 90, 180, 270]),
        (np.float32([10.1, 10.2, 10.3, 10.4]), [10.1, 10.2, 10.3, 10.4]),
    ],
)
def test_no_seam_cuts_the_region(lon, expected):
    X, y = from_xarray(grid(lon))
    assert X.lon[:4].tolist() == expected
    assert len(coarsen_maxima(X, y, 2)[0]) == 2


def test_masked_and_repeated_cells_are_dropped_aloud():
    array = grid()
    with pytest.warns(DataWarning, match="2 of the 8 places are dropped"):
        X, y = from_xarray(array.where(array.lon != 11))
    assert 11 not in X.lon.tolist()
    assert X.index.equals(y.index)
    with pytest.warns(DataWarning, match="2 cells are dropped"):
        assert from_xarray(grid([0, 120, 240, 360]))[0].lon.max() == 240


@pytest.mark.parametrize("decode", [True, False])
def test_a_packed_station_file(tmp_path, decode):
    rain = np.arange(90.0).reshape(30, 3) / 10
    rain[4, 1] = np.nan
    time = xr.date_range("2000-02-15", periods=30, calendar="noleap")
    names = np.array([b"007 ", "Zürich".encode(), b"C"])
    dataset = xr.Dataset(
        {
            "rain": (("time", "station"), rain),
            "longitude": ("station", [8.0, 8.5, 9.0]),
            "latitude": ("station", [47.0, 47.4, 46.0]),
            "height": ("station", [400, 550, 900]),
            "name": ("station", names, {"cf_role": "timeseries_id"}),
            "time_bnds": (("time", "nv"), np.zeros((30, 2))),
            "crs": 0,
        },
        {"time": time},
    )
    packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1}
    dataset.to_netcdf(tmp_path / "rain.nc", encoding={"rain": packing})
    with xr.open_dataset(tmp_path / "rain.nc", decode_cf=decode) as opened:
        X, y = from_xarray(opened)
    assert X.index.tolist() == y.index.tolist() == ["007", "Zürich", "C"]
    assert list(X) == ["lon", "lat", "height"]
    assert y.columns.tolist() == time.tolist()
    assert_allclose(y.T, rain)


@pytest.mark.parametrize("code", [-9999, -99.9, 999.9, -32767, 1e20, 9.96921e36])
def test_undeclared_codes_never_pass_in_silence(code):
    array = grid().astype("float32")
    array[3, 0, 0] = code
    with pytest.warns(DataWarning, match="1 values equal to .* taken as missing"):
        y = from_xarray(array)[1]
    assert np.argwhere(y.isna()).tolist() == [[0, 3]]
    assert_frame_equal(from_xarray(array, missing=code)[1], y)
    assert_frame_equal(
        from_xarray(array.assign_attrs(_FillValue=array.values[3, 0, 0]))[1], y
    )
    assert from_xarray(array, missing=[])[1].iloc[0, 3] == np.float32(code)
    assert array[3, 0, 0] == np.float32(code)


def test_a_pressure_of_999_is_data_but_a_spike_is_not():
    assert (from_xarray(995 + grid().round())[1] == 999).any(axis=None)
    flux = -20 * grid() - 0.05
    flux[:4] = -99
    with pytest.warns(DataWarning, match="32 values equal to -99"):
        from_xarray(flux)


def test_a_packed_valid_range():
    array = (100 * grid()).round().astype("int16")
    array.attrs = {"scale_factor": 0.01, "valid_range": np.int16([0, 1000])}
    with pytest.warns(DataWarning, match="valid range of the attributes, 0 to 10"):
        y = from_xarray(array)[1]
    assert_array_equal(y.isna(), from_xarray(grid())[1] > 10)


def test_times_that_cannot_be_decoded():
    time = ("time", np.arange(30), {"units": "months since 1960-01-01"})
    with pytest.warns(DataWarning, match="stay plain numbers"):
        y = from_xarray(grid().assign_coords(time=time))[1]
    assert y.columns.tolist() == list(range(30))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda a: xr.Dataset({"rain": a, "snow": a}),
            "several variables: 'rain', 'snow'",
        ),
        (lambda a: a.expand_dims(member=3), "'member', of size 3"),
        (lambda a: a.isel(time=0), "is time"),
        (lambda a: a.isel(time=[0, 0, 1]), "repeated: 2001-01-01"),
        (lambda a: a.drop_vars("lon"), "neither lon and lat nor x and y"),
        (lambda a: a.sel(lat=slice(50, 51)), "any selection"),
        (lambda a: a * np.nan, "Every value"),
        (lambda a: "rain.nc", "open_dataset"),
    ],
)
def test_refusals(spoil, message):
    with pytest.raises(ValueError, match=message):
        from_xarray(spoil(grid()))


def test_without_xarray_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r"\[netcdf\]"):
        from_xarray(None)
