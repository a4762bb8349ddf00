import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import spatext
from spatext.core import time_steps
from spatext.core._blocks import choose_blocks, given_blocks
from spatext.exceptions import DataWarning

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.parametrize(
    ("calendar", "n_days"), [("360_day", 360), ("noleap", 365), ("all_leap", 366)]
)


def record(calendar, n, start="1999-01-01", freq="D"):
    time = xr.date_range(start, periods=n, freq=freq, calendar=calendar)
    coords = {"time": time, "lon": ("site", [0, 1]), "lat": ("site", [5, 5])}
    values = np.random.default_rng(0).gumbel(size=(2, n))
    return xr.DataArray(values, coords, ["site", "time"])


def test_steps_have_no_gap_in_february_but_keep_true_ones(calendar, n_days):
    _, y = spatext.from_xarray(record(calendar, 2 * n_days))
    assert_array_equal(time_steps(y.columns), np.arange(2 * n_days))
    assert_array_equal(time_steps(y.columns[[60, 58, 59, 425]]), [2, 0, 1, 367])
    for freq in ["MS", "ME", "YS", "6h", "100D"]:
        times = record(calendar, 300, "0850-01-01", freq).indexes["time"]
        assert_array_equal(time_steps(times), np.arange(300))


def test_every_lagged_pair_is_counted(calendar, n_days):
    X, y = spatext.from_xarray(record(calendar, 2 * n_days))
    table = spatext.empirical.madogram(X, y, max_lag=1)
    assert set(table.n_obs[table.lag == 1]) == {2 * n_days - 1}


@pytest.mark.parametrize(
    ("freq", "rule", "start"),
    [
        ("year", "YS", "0001-01-01"),
        ("month", "MS", "2299-01-01"),
        ("6D", "6D", "1999-01-01"),
    ],
)
def test_maxima_match_xarray_in_whole_blocks(calendar, n_days, freq, rule, start):
    array = record(calendar, 6 * n_days, start)
    maxima = spatext.block_maxima(spatext.from_xarray(array)[1], freq, min_share=1)
    assert_array_equal(maxima, array.resample(time=rule).max())
    assert_array_equal(time_steps(maxima.columns), np.arange(maxima.shape[1]))
    assert given_blocks(5, maxima.columns).max() == 4


def test_seasons_and_monthly_records(calendar, n_days):
    for array in [
        record(calendar, 2 * n_days, "1999-12-01"),
        record(calendar, 24, "1999-12-01", "ME"),
    ]:
        y = spatext.from_xarray(array)[1]
        maxima = spatext.block_maxima(y, "season", min_share=1)
        assert_array_equal(maxima, array.resample(time="QS-DEC").max())
        assert str(maxima.columns[0]) == "2000Q1"


def test_a_record_of_summers(calendar, n_days):
    array = record(calendar, 3 * n_days)
    array = array.sel(time=array.time.dt.season == "JJA")
    with pytest.warns(DataWarning, match="from 1 June to 3[01] August"):
        maxima = spatext.block_maxima(spatext.from_xarray(array)[1], "year")
    assert_array_equal(maxima, array.groupby("time.year").max())


@pytest.mark.parametrize(("freq", "a_day"), [("D", 1), ("12h", 2)])
def test_anomalies_follow_the_calendar(calendar, n_days, freq, a_day):
    y = spatext.from_xarray(record(calendar, 3 * n_days * a_day, freq=freq))[1]
    years = y.to_numpy().reshape(2, 3, -1)
    expected = (years - years.mean(axis=1, keepdims=True)).reshape(2, -1)
    assert_allclose(spatext.deseasonalize(y), expected, atol=1e-12)
    assert_allclose(spatext.deseasonalize(y, f"{n_days}D"), expected, atol=1e-12)


def test_jackknife_blocks_are_the_years_of_the_calendar(calendar, n_days):
    times = spatext.from_xarray(record(calendar, 10 * n_days))[1].columns
    years = np.arange(10).repeat(n_days)
    assert_array_equal(given_blocks("year", times), years)
    assert_array_equal(choose_blocks(times, np.zeros(len(times)))[0], years)
    assert given_blocks("month", times).max() == 119


def test_mixed_calendars_are_refused(calendar, n_days):
    times = [*record(calendar, 2).time.values, *record("julian", 1).time.values]
    with pytest.raises(ValueError, match="mix the calendars"):
        time_steps(pd.Index(times))
