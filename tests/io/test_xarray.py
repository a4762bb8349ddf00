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


@pytest.mark.parametrize("name", ["expver", "stream"])
def test_slices_of_one_record_are_joined(name):
    early = xr.DataArray(np.arange(30) < 20, dims="time")
    parts = xr.concat(
        [grid().where(~early), grid().where(early)], pd.Index([5, 1], name=name)
    )
    assert_array_equal(from_xarray(parts)[1], from_xarray(grid())[1])


def test_final_values_go_before_early_ones():
    parts = xr.concat([grid() + 1, grid()], pd.Index([5, 1], name="expver"))
    assert_array_equal(from_xarray(parts)[1], from_xarray(grid())[1])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("order", [("member", "time"), ("time", "member")])
def test_stacked_members_lie_side_by_side(order, lazy):
    members = xr.concat([grid(), grid() + 1], "member")
    with pytest.raises(ValueError, match=r"stack\(sample=\('member', 'time'\)\)"):
        from_xarray(members)
    stacked = members.stack(sample=order)
    if lazy:
        pytest.importorskip("dask")
        stacked = stacked.chunk(sample=20)
    one = from_xarray(grid())[1]
    for source in (stacked, stacked.to_dataset(name="rain")):
        y = from_xarray(source)[1]
        assert_array_equal(y, np.hstack([one, one + 1]))
        times = y.indexes[y.dims[1]] if lazy else y.columns
        assert times.tolist() == 2 * one.columns.tolist()


def test_what_joining_files_gave_a_time_is_no_record():
    mapping = xr.DataArray(
        np.zeros(30, int),
        dims="time",
        attrs={"grid_mapping_name": "latitude_longitude"},
    )
    rain = grid().rename(lon="x", lat="y").assign_attrs(grid_mapping="crs")
    X, y = from_xarray(xr.Dataset({"crs": mapping, "rain": rain}))
    assert X.columns.tolist() == ["lon", "lat"]
    assert_array_equal(y, from_xarray(grid())[1])


def test_flags_beside_a_grid_are_named():
    flags = xr.zeros_like(grid(), int).assign_attrs(flag_meanings="good bad")
    dataset = xr.Dataset(
        {"rain": grid().assign_attrs(ancillary_variables="q"), "q": flags}
    )
    with pytest.warns(DataWarning, match="flags in 'q'"):
        assert_array_equal(from_xarray(dataset)[1], from_xarray(grid())[1])


def test_longitudes_past_360():
    axes = {"time": np.arange(3), "rlat": [0.0], "rlon": [359.8, 359.9, 360.0, 360.1]}
    X, _ = from_xarray(xr.DataArray(np.arange(12.0).reshape(3, 1, 4), axes))
    assert X.rotated__lon.tolist() == [-0.2, -0.1, 0, 0.1]


@pytest.mark.parametrize(
    ("numbers", "attrs", "last"),
    [
        ([20010131.5, 20010201.25], {"units": "day as %Y%m%d.%f"}, "2001-02-01 06"),
        ([20010131.5, 20010201.25], {}, "2001-02-01 06"),
        ([200112.5, 200201.5], {"units": "month as %Y%m.%f"}, "2002-01-01 00"),
        (
            [20010229.5, 20010230.5],
            {"units": "day as %Y%m%d.%f", "calendar": "360_day"},
            "2001-02-30 12",
        ),
    ],
)
def test_absolute_times(numbers, attrs, last):
    array = grid().isel(time=[0, 1]).assign_coords(time=("time", numbers, attrs))
    assert from_xarray(array)[1].columns[-1].strftime("%Y-%m-%d %H") == last


def test_runs_that_follow_each_other_are_one_record():
    runs, steps = pd.date_range("2001", periods=5), pd.to_timedelta([8, 16, 24], "h")
    axes = {"time": runs, "step": steps, "lat": [0.0], "lon": [0.0]}
    array = xr.DataArray(np.arange(15.0).reshape(5, 3, 1, 1), axes)
    y = from_xarray(array.assign_coords(valid_time=array.time + array.step))[1]
    assert y.columns.tolist() == [
        *pd.date_range("2001-01-01 08:00", periods=15, freq="8h")
    ]
    assert_array_equal(y, [np.arange(15)])
