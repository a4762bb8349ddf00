from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from spatext import read_stations
from spatext.core import check_informative, check_sites, check_values

VALUES = "year,NA,007\n2001,1.5,2\n2002,,4\n"
STATIONS = "station,x,y,town\n007,0,1,Cork\nNA,2,3,Birr\n"


@pytest.fixture
def read(tmp_path):
    def read(values=VALUES, stations=STATIONS):
        (tmp_path / "values.csv").write_text(values)
        (tmp_path / "stations.csv").write_text(stations)
        return read_stations(tmp_path / "values.csv", str(tmp_path / "stations.csv"))

    return read


def test_labels_stay_text_and_rows_are_aligned(read):
    X, y = read()
    assert list(X.index) == list(y.index) == ["007", "NA"]
    assert X.loc["NA"].to_dict() == {"x": 2, "y": 3, "town": "Birr"}
    assert list(y.columns) == [2001, 2002]
    assert_array_equal(y, [[2, 4], [1.5, np.nan]])


def test_dates(read):
    _, y = read("date,007,NA\n1990-10-31,1,2\n1991-04-01,3,4\n")
    assert isinstance(y.columns, pd.DatetimeIndex)
    assert list(y.columns) == [pd.Timestamp(1990, 10, 31), pd.Timestamp(1991, 4, 1)]


@pytest.mark.parametrize("index_col", [None, 0])
def test_frames_are_read_like_files_and_left_alone(read, index_col):
    texts = [text.replace("NA", "B") for text in (VALUES, STATIONS)]
    frames = [pd.read_csv(StringIO(text), index_col=index_col) for text in texts]
    copies = [frame.copy() for frame in frames]
    results = [*read_stations(*frames), *frames]
    for actual, expected in zip(results, [*read(*texts), *copies], strict=True):
        assert_frame_equal(actual, expected)


@pytest.mark.parametrize(
    ("values", "stations", "message"),
    [
        ("year,NA,007,B\n2001,1,2,3\n", STATIONS, "stations table lacks station 'B'"),
        (VALUES, STATIONS + "007,1,1,Cobh\n", "stations table .* repeated: '007'"),
        ("year,NA,007,007\n2001,1,2,3\n", STATIONS, "values table .* repeated: '007'"),
        (VALUES + "2001,1,2\n", STATIONS, "times .* repeated: 2001"),
        (VALUES + "2003,1,T\n", STATIONS, "text 'T' at station '007', time 2003"),
        (VALUES + "mean,1,2\n", STATIONS, "Row 4 .* time 'mean'"),
        (VALUES + ",1,2\n", STATIONS, "Row 4 .* time ''"),
        ("date,NA,007\n01/02/1990,1,2\n", STATIONS, "Row 2 .* ambiguous.* dayfirst="),
        (VALUES, STATIONS.replace("2,3", "2,3N"), "'3N' .* 'y', at station 'NA'"),
        (VALUES, STATIONS + ",1,1,Cobh\n", "row 4 .* no label"),
        ("year\n2001\n", STATIONS, "has one column"),
        ("year,NA,007\n", STATIONS, "at least one row"),
        ("", STATIONS, "at least one row"),
    ],
)
def test_refused(read, values, stations, message):
    with pytest.raises(ValueError, match=message):
        read(values, stations)


def test_stations_and_times_are_required():
    values = pd.DataFrame({"A": [1, 2]})
    with pytest.raises(ValueError, match="Pass stations="):
        read_stations(values)
    with pytest.raises(ValueError, match="no times"):
        read_stations(values, pd.DataFrame({"station": ["A"], "x": 0, "y": 0}))


@pytest.mark.parametrize(
    ("name", "shape", "metric"),
    [
        ("swiss_rain", (79, 47), "euclidean"),
        ("dutch_wind", (35, 42), "great_circle"),
        ("us_summer_heat", (424, 100), "great_circle"),
        ("colorado_daily_rain", (64, 6420), "great_circle"),
        ("ireland_daily_wind", (12, 6574), "great_circle"),
    ],
)
def test_real_data(real_data, name, shape, metric):
    X, y = real_data(name)
    sites = check_sites(X)
    values = check_values(y, sites)
    check_informative(values, sites)
    assert (values.array.shape, sites.metric) == (shape, metric)
    assert y.index.equals(X.index)


def test_ireland_keeps_each_record_with_its_station(real_data):
    X, y = real_data("ireland_daily_wind")
    assert (X.index[0], X["lon"].iloc[0], y.iloc[0, 0]) == ("VAL", -10.25, 14.96)
