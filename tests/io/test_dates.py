from datetime import datetime, time
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from spatext import read_stations
from spatext.exceptions import DataWarning

STATIONS = pd.DataFrame({"station": ["A"], "x": [0.0], "y": [0.0]})
DAYS = pd.date_range("1925-01-01", "1928-12-31")


def read(times, as_text=True):
    table = pd.DataFrame({"date": times, "A": np.arange(len(times)) / 7})
    source = StringIO(table.to_csv(index=False)) if as_text else table
    return read_stations(source, STATIONS)[1].columns


@pytest.mark.parametrize("as_text", [True, False])
@pytest.mark.parametrize("dtype", [int, float, object, "Int64", "Float64"])
def test_dates_as_numbers(dtype, as_text):
    numbers = DAYS.strftime("%Y%m%d").astype(int).astype(dtype)
    assert read(numbers, as_text).tolist() == DAYS.tolist()


@pytest.mark.parametrize("freq", ["D", "M", "Q"])
def test_periods(freq):
    periods = pd.period_range("2001", periods=9, freq=freq)
    assert read(periods, as_text=False).tolist() == periods.to_timestamp().tolist()


@pytest.mark.parametrize("origin", ["1899-12-30", "1904-01-01"])
def test_day_counts_of_four_and_five_digits(origin):
    days = pd.date_range("1925-01-01", "1932-12-31")
    with pytest.warns(DataWarning, match="count of days"):
        assert read((days - pd.Timestamp(origin)).days).tolist() == days.tolist()


def test_offsets_that_change():
    days = pd.date_range("2000-01-01", "2000-12-31", tz="Europe/Vienna")
    assert read([d.isoformat() for d in days]).tolist() == [*days.tz_localize(None)]
    hours = pd.date_range("2021-10-30", periods=72, freq="h", tz="Europe/Vienna")
    found = read([hour.isoformat() for hour in hours])
    assert found.tolist() == hours.tolist()
    assert found[-1].day == hours[-1].day
    assert found[-1].hour == hours[-1].hour


@pytest.mark.parametrize("freq", ["h", "30min"])
@pytest.mark.parametrize(
    ("zone", "standard"),
    [("Europe/Vienna", 1), ("America/Denver", -7), ("Australia/Adelaide", 9.5)],
)
def test_the_repeated_hour(zone, standard, freq):
    times = pd.date_range("2021-03-01", "2021-11-10", freq=freq, tz=zone)
    with pytest.warns(DataWarning, match="summer time"):
        found = read(times.tz_localize(None))
    assert (found == times.tz_convert(None) + pd.Timedelta(hours=standard)).all()


def test_another_repeated_hour_is_refused():
    hours = pd.date_range("2021-03-01", "2021-11-10", freq="h")
    # The hour that spring skips is there, so this clock has no summer time.
    twice = hours.append(pd.DatetimeIndex(["2021-10-31 02:00"])).sort_values()
    with pytest.raises(ValueError, match="repeat"):
        read(twice)


def test_unknown_days():
    with pytest.warns(DataWarning, match="day is unknown"):
        found = read(["1913-00-00", "1920-11-00", "2001-03-22"])
    assert found.astype(str).tolist() == ["1913-01-01", "1920-11-01", "2001-03-22"]


@pytest.mark.parametrize(("title", "clock"), [("time", time), ("hour", int)])
def test_a_workbooks_date_and_time(title, clock):
    # A workbook's cells come as a datetime at midnight, and a time.
    days = pd.Series(2 * [datetime(1990, 1, 1)], dtype=object)
    table = pd.DataFrame({"date": days, title: [clock(6), clock(12)], "A": 1})
    assert read_stations(table, STATIONS)[1].columns.hour.tolist() == [6, 12]
