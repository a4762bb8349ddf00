"""Times in any container, on a clock that shifts, and years that start anywhere."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from spatext import block_maxima, deseasonalize
from spatext.core import time_steps
from spatext.exceptions import DataWarning

DAYS = pd.date_range("2000-01-01", "2003-12-31")
HOURS = pd.date_range("2000-01-01", "2003-12-31 23:00", freq="h")
NUMBERS = DAYS.strftime("%Y%m%d").astype(int)
VIENNA = DAYS.tz_localize("Europe/Vienna")


def rain(times):
    values = np.random.default_rng(0).exponential(size=(2, len(times)))
    return pd.DataFrame(values, ["A", "B"], times)


def by_year(y, years):
    return y.T.groupby(np.asarray(years)).max().T


@pytest.mark.parametrize(
    "times",
    [
        *(NUMBERS.astype(t) for t in (int, float, object, str, "Int64", "Float64")),
        NUMBERS.astype("category"),
        100 * NUMBERS + 6,
        DAYS.to_period().astype(object),
        pd.Index([day.isoformat() for day in VIENNA]),
        DAYS + pd.to_timedelta(np.arange(len(DAYS)) % 3 - 1, "us"),
    ],
)
def test_days_in_any_container(times):
    y = rain(times)
    np.testing.assert_array_equal(time_steps(times), range(len(DAYS)))
    found = block_maxima(y, "year", min_share=1)
    np.testing.assert_array_equal(found, by_year(y, DAYS.year))


@pytest.mark.parametrize("dtype", ["timestamp[s][pyarrow]", "date32[pyarrow]"])
def test_arrow(dtype):
    pytest.importorskip("pyarrow")
    test_days_in_any_container(DAYS.astype(dtype))


def test_numbers_that_are_no_dates():
    assert time_steps([20010131, 20010132, 20010133]).tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="origin='1899-12-30'"):
        block_maxima(rain(range(32964, 33964)), "year")


def test_jitter_in_model_dates():
    start = pytest.importorskip("cftime").DatetimeNoLeap(2001, 1, 1)
    times = [start + timedelta(hours=i, microseconds=i % 5 - 2) for i in range(59 * 24)]
    y = rain(times)
    expected = by_year(y, np.arange(59 * 24) >= 31 * 24)
    np.testing.assert_array_equal(block_maxima(y, "month", min_share=1), expected)


MOVED = DAYS + pd.to_timedelta(np.where(DAYS.year < 2002, 9, 7), "h")
STRAY = DAYS + pd.to_timedelta(12 * (DAYS == "2000-04-10"), "h")


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (HOURS[(HOURS.year > 2001) | (HOURS.hour % 3 == 0)], "3h to 1h at 2002-01-01"),
        (HOURS[(HOURS.year < 2002) | (HOURS.hour == 0)], "1h to 1D at 2002-01-01"),
        (MOVED, "from 2002-01-01"),
        (STRAY, "from 2000-04-10"),
        (STRAY.tz_localize("Europe/Vienna"), "from 2000-04-10"),
        (STRAY.union(DAYS), "from 2000-04-10"),
        (HOURS.union([pd.Timestamp("2001-05-05 10:17")]), "from 2001-05-05"),
    ],
)
def test_complete_records_whose_sampling_changes(times, message):
    y = rain(times[::-1])
    with pytest.warns(DataWarning, match=message):
        found = block_maxima(y, "year", min_share=1)
    np.testing.assert_array_equal(found, by_year(y, y.columns.year))
    y.loc["A", (y.columns.month < 4)] = np.nan
    with pytest.warns(DataWarning) as caught:
        assert block_maxima(y, "year").isna().sum(axis=1).tolist() == [4, 0]
    assert "4 of the 8" in str(caught[-1].message)


@pytest.mark.parametrize("times", [MOVED, STRAY])
def test_the_hour_of_reading_changes_no_lag_or_anomaly(times):
    with pytest.warns(DataWarning, match="step of 1D"):
        np.testing.assert_array_equal(time_steps(times), range(len(DAYS)))
    for period in (None, "7D"):
        found, expected = (deseasonalize(rain(t), period) for t in (times, DAYS))
        np.testing.assert_array_equal(found, expected)


def test_winters_stay_whole():
    y = rain(pd.date_range("1999-12-01", "2004-02-29"))
    winters = y.loc[:, y.columns.month.isin([12, 1, 2])]
    expected = by_year(winters, winters.columns.year + (winters.columns.month == 12))
    found = block_maxima(y, "year", months=[12, 1, 2])
    np.testing.assert_array_equal(found, expected)
    assert found.columns.tolist() == [2000, 2001, 2002, 2003, 2004]
    with pytest.warns(DataWarning, match="years from December"):
        np.testing.assert_array_equal(block_maxima(winters, "year"), expected)
    with pytest.warns(DataWarning, match="start_month=9"):
        block_maxima(y, "water_year", months=[9, 10, 11], min_share=0)


@pytest.mark.parametrize(
    ("freq", "month", "rule"),
    [("year", 7, "YS-JUL"), ("year", 10, "YS-OCT"), ("season", 1, "QS-JAN")],
)
def test_start_month_is_used(freq, month, rule):
    y = rain(DAYS)
    found = block_maxima(y, freq, start_month=month, min_share=0)
    np.testing.assert_array_equal(found, y.T.resample(rule).max().T)


def test_arguments_without_effect():
    for freq in ("month", "7D", 30):
        with pytest.raises(ValueError, match="start_month has no meaning"):
            block_maxima(rain(DAYS), freq, start_month=10)
    with pytest.warns(DataWarning, match="too long to follow"):
        deseasonalize(rain(DAYS), "6h")


@pytest.mark.parametrize(("freq", "start"), [("year", "01"), ("water_year", "10")])
def test_annual_peaks(freq, start):
    days = pd.date_range(f"1960-{start}-01", periods=int(40 * 365.25))
    years = days.year + (days.month >= 10) * (freq == "water_year")
    y = rain(days)
    peaks = y.where(y == y.T.groupby(years).transform("max").T).dropna(
        axis=1, how="all"
    )
    np.testing.assert_array_equal(block_maxima(peaks, freq), by_year(y, years))
    with pytest.raises(ValueError, match="annual peaks"):
        block_maxima(peaks, freq, months=[6, 7])
