import numpy as np
import pandas as pd
import pytest

from spatext import block_maxima
from spatext.core import time_steps
from spatext.exceptions import DataWarning


def rain(times):
    values = np.random.default_rng(0).exponential(size=(3, len(times)))
    return pd.DataFrame(np.maximum(values - 1, 0), list("ABC"), times)


@pytest.mark.parametrize(
    ("start", "end", "step", "freq", "rule"),
    [
        ("1999", "2001-12-31", "D", "month", "MS"),
        ("1999-12", "2002-11-30", "D", "season", "QS-DEC"),
        ("1999", "2003-12-31", "D", "year", "YS"),
        ("1999", "2003-12-31", "W", "year", "YS"),
        ("1999", "2003-12-31", "ME", "year", "YS"),
        ("1999-10", "2003-09-30", "D", "water_year", "YS-OCT"),
        ("2015-07-22", "2015-07-23 23:55", "5min", "1h", "1h"),
        ("2015-07-22", "2015-07-23 23:55", "5min", pd.Timedelta(hours=6), "6h"),
        ("2015-07-22", "2015-07-23 23:55", "5min", 12, "1h"),
        ("2015-07-22", "2015-08-18", "D", "7D", "7D"),
    ],
)
def test_against_pandas(start, end, step, freq, rule):
    y = rain(pd.date_range(start, end, freq=step))
    found = block_maxima(y.iloc[:, ::-1], freq)
    np.testing.assert_array_equal(found, y.T.resample(rule).max().T)
    np.testing.assert_array_equal(time_steps(found.columns), range(found.shape[1]))
    assert found.index.equals(y.index)


@pytest.mark.parametrize("freq", ["1h", "1D"])
def test_change_from_summer_time(freq):
    y = rain(pd.date_range("2001-10-27", periods=146, freq="30min", tz="Europe/Zurich"))
    found = block_maxima(y, freq, min_share=1)
    np.testing.assert_array_equal(found, y.T.resample(freq).max().T)


def test_water_years_are_named_by_their_end():
    y = rain(pd.period_range("1999-04", "2001-03", freq="M"))
    assert block_maxima(y, "water_year", start_month=4).columns.tolist() == [2000, 2001]


def test_dry_missing_and_absent():
    y = 0 * rain(pd.date_range("2001-04-01", "2001-07-31"))
    y.loc["A", :"2001-04-06"] = y.loc["B", :"2001-04-07"] = np.nan
    y.loc[:, "2001-05-01":"2001-06-10"] = np.nan
    expected = np.tile([0, np.nan, np.nan, 0], (3, 1))
    expected[1, 0] = np.nan
    for table in (y, y.dropna(axis=1, how="all")):
        with pytest.warns(DataWarning, match="4 of the 12 .* in 2001-04, 2001-06"):
            np.testing.assert_array_equal(block_maxima(table, "month"), expected)


def test_records_of_summers():
    y = rain(pd.date_range("1999", "2004-12-31"))
    day = 100 * y.columns.month + y.columns.day
    y.loc[:, (day < 615) | (day > 915) | (y.columns.year == 2001)] = np.nan
    for table in (y, y.dropna(axis=1)):
        with pytest.warns(DataWarning, match="15 June to 15 September"):
            found = block_maxima(table, "year")
        np.testing.assert_array_equal(found, y.T.resample("YS").max().T)
    assert set(block_maxima(y, "month", min_share=0).columns.month) == {6, 7, 8, 9}


def test_one_summer_is_no_year():
    with pytest.warns(DataWarning, match="3 of the 3"):
        block_maxima(rain(pd.date_range("2001-06-01", periods=90)), "year")


def test_chosen_months():
    y = rain(pd.date_range("1999", "2001-12-31"))
    summers = y.loc[:, y.columns.month.isin([6, 7])]
    found = block_maxima(y, "year", months=[6, 7])
    np.testing.assert_array_equal(found, summers.T.resample("YS").max().T)


def test_colorado(real_data):
    _, y = real_data("colorado_daily_rain")
    years = y.T.groupby(y.columns.year)
    with pytest.warns(DataWarning) as caught:
        found = block_maxima(y, "year")
    assert "1 April to 31 October" in str(caught[0].message)
    np.testing.assert_array_equal(found, years.max().where(years.count() > 171).T)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (np.transpose, {}, "Transpose"),
        (np.asarray, {}, "needs two or more dates"),
        (lambda y: y.iloc[:, [0, 1, 1]], {}, "repeated: 2001-01-02"),
        (lambda y: y + np.inf, {}, "station 'A', time 2001-01-01"),
        (pd.DataFrame, {"freq": "yearly"}, "freq must be"),
        (pd.DataFrame, {"freq": 0}, "freq must be"),
        (pd.DataFrame, {"freq": "6h"}, "shorter than the time step"),
        (pd.DataFrame, {"min_share": 80}, "from 0 to 1"),
        (pd.DataFrame, {"start_month": 13}, "from 1 to 12"),
        (pd.DataFrame, {"months": [7]}, "no date in months"),
    ],
)
def test_bad_input(change, options, message):
    y = change(rain(pd.date_range("2001", periods=31)))
    with pytest.raises(ValueError, match=message):
        block_maxima(y, **{"freq": "month"} | options)


@pytest.mark.parametrize("step", ["6h", "W", "MS"])
def test_winters_by_water_year(step):
    times = pd.date_range("1999-10", "2003-09-30", freq=step)
    y = rain(times[times.month.isin([11, 12, 1, 2, 3])])
    with pytest.warns(DataWarning, match=r"from \d November to \d+ March"):
        found = block_maxima(y, "water_year")
    np.testing.assert_array_equal(found, y.T.resample("YS-OCT").max().T)


def test_totals_over_a_duration():
    days = pd.date_range("2001-01-01", "2003-12-31").delete(range(400, 410))
    y = pd.DataFrame(
        np.random.default_rng(0).exponential(size=(2, len(days))), columns=days
    )
    y.iloc[0, 50] = np.nan
    totals = y.T.asfreq("D").rolling(3).sum()
    expected = totals.groupby(totals.index.year).max().T
    for duration in (3, "3D", pd.Timedelta(hours=72)):
        found = block_maxima(y.iloc[:, ::-1], "year", duration=duration)
        np.testing.assert_allclose(found, expected)
    for duration, message in [("36h", "whole number"), (0, "whole"), (800, "no run")]:
        with pytest.raises(ValueError, match=message):
            block_maxima(y, "year", duration=duration)
    lazy = pytest.importorskip("xarray").DataArray(y, dims=["station", "time"])
    pytest.importorskip("dask")
    found = block_maxima(lazy.chunk({"time": 300}), "year", duration=3)
    np.testing.assert_allclose(found, expected)
