import numpy as np
import pandas as pd
import pytest

from spatext.core import lagged_times, time_steps
from spatext.exceptions import DataWarning

CLOCKS = {
    **{
        freq: pd.date_range("1999-01-01", periods=200, freq=freq)
        for freq in ["5min", "D", "W", "28D", "30D", "MS", "ME", "QE", "YS", "YE"]
    },
    **{
        f"{freq} in summer time": pd.date_range(
            "2001-10-25", periods=200, freq=freq, tz="Europe/Zurich"
        )
        for freq in ["h", "6h", "D", "MS"]
    },
    **{
        f"periods of {freq}": pd.period_range("1999-01-01", periods=200, freq=freq)
        for freq in ["6h", "D", "M", "Q-NOV", "Y"]
    },
    "mid-month": pd.date_range("1999", periods=200, freq="ME") - pd.Timedelta(days=15),
    "durations": pd.timedelta_range(0, periods=200, freq="10min"),
    "years": pd.RangeIndex(1800, 2000),
    "years as text": pd.RangeIndex(1800, 2000).astype(str),
    "dates as text": pd.date_range("1999", periods=200).astype(str),
    "date objects": pd.Index(pd.date_range("1999", periods=200).date),
    "decimal years": pd.Index(np.round(1990 + np.arange(200) / 12, 3)),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_shuffled_times_with_gaps_keep_their_positions(name):
    kept = np.random.default_rng(0).permutation(np.r_[3:90, 120:150, 151:200])
    np.testing.assert_array_equal(time_steps(CLOCKS[name][kept]), kept - 3)


def test_no_lag_spans_a_winter():
    days = pd.date_range("2000", "2002-12-31")
    days = days[days.month.isin([6, 7, 8])][::-1]
    earlier, later = lagged_times(time_steps(days), 2)
    assert len(earlier) == 3 * 90
    assert (days[later] - days[earlier] == pd.Timedelta(days=2)).all()


def test_one_time():
    assert time_steps([1990]).tolist() == [0]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1990, 1991, 1990], "repeated: 1990"),
        (pd.to_datetime(["2000-01-01", None]), "number 2 has no label"),
        ([0.0, 0.5, 1.3], "not whole steps"),
    ],
)
def test_bad_times(times, message):
    with pytest.raises(ValueError, match=message):
        time_steps(times)


def test_doubtful_times():
    with pytest.warns(DataWarning, match="taken as consecutive"):
        assert time_steps(["b", "a"]).tolist() == [0, 1]
    with pytest.warns(DataWarning, match="irregular"):
        time_steps(pd.to_datetime([0, 300, 601, 900], unit="s"))
