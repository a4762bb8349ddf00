import datetime
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import spatext
from spatext.core import time_steps
from spatext.exceptions import DataWarning
from spatext.storage._tables import (
    read_floats,
    read_labels,
    read_table,
    write_floats,
    write_labels,
    write_table,
)

DAYS = pd.date_range("2021-10-29", periods=4)
AUTUMN = pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Zurich")
LABELS = {
    "years": pd.Index([1990, 1991, 1995], name="year"),
    "range": pd.RangeIndex(5, 20, 5),
    "large": pd.Index([2**63 + 1, 1], dtype="uint64"),
    "fractions": pd.Index([1990.1, 1 / 3, np.nan, np.inf]),
    "text": pd.Index(["007", "inf", "Zürich", None]),
    "days": DAYS,
    "seconds": pd.DatetimeIndex(np.array(["0850-01-01", "2500-01-01", "NaT"], "M8[s]")),
    "nanoseconds": DAYS.as_unit("ns") + pd.Timedelta(1, "ns"),
    "summer time": AUTUMN,
    "utc": DAYS.tz_localize("UTC"),
    "offset": DAYS.tz_localize("-03:30"),
    "months": pd.period_range("1999-11", periods=4, freq="M"),
    "water years": pd.period_range("1999", periods=4, freq="Y-SEP"),
    "pentads": pd.period_range("1999-01-03", periods=4, freq="5D"),
    "weeks": pd.period_range("1999-01-03", periods=4, freq="W"),
    "quarters": pd.period_range("1999-01", periods=4, freq="Q-NOV"),
    "durations": pd.to_timedelta([0, 5, None], unit="min"),
    "date objects": pd.Index(DAYS.date),
    "levels": pd.MultiIndex.from_product([[1990, 1991], ["a", "b"]], names=["y", None]),
    "tuples": pd.Index([(1, "a"), (2, "b")], tupleize_cols=False),
    "mixed": pd.Index([1, "1", 2.5, DAYS[0], AUTUMN[3]], dtype=object),
    "categories": pd.CategoricalIndex(["b", None, "a"], ["b", "c", "a"], ordered=True),
}


def through_json(node):
    return json.loads(json.dumps(node, allow_nan=False))


@pytest.mark.parametrize("name", LABELS)
def test_labels_come_back(name):
    labels = read_labels(through_json(write_labels(LABELS[name])))
    expected = LABELS[name]
    if isinstance(expected, pd.DatetimeIndex):
        assert str(labels.tz) == str(expected.tz)
        expected = expected.tz_convert(labels.tz) if expected.tz else expected
    assert labels.equals(expected)
    assert (type(labels), labels.names) == (type(expected), expected.names)
    assert write_labels(labels) == write_labels(expected)


def test_a_zone_of_dateutil_keeps_its_name():
    dates = AUTUMN.tz_convert("dateutil/Europe/Zurich")
    labels = read_labels(write_labels(dates))
    assert str(labels.tz) == "Europe/Zurich"
    assert (labels == AUTUMN).all()


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "all_leap", "julian"])
def test_model_calendars_come_back(calendar):
    cftime = pytest.importorskip("cftime")
    days = [0.5, 1.5, 2.5, 3.5, 400.5]
    times = pd.Index(cftime.num2date(days, "days since 2300-02-27", calendar))
    labels = read_labels(through_json(write_labels(times)))
    assert labels.equals(times)
    assert time_steps(labels).tolist() == [0, 1, 2, 3, 400]


def test_floats_keep_every_bit():
    bits = np.random.default_rng(0).integers(2**64, size=1000, dtype=np.uint64)
    numbers = bits.view(float)
    numbers = np.append(numbers[np.isfinite(numbers)], [-0.0, 5e-324, -np.inf, np.nan])
    node = through_json({"x": write_floats(numbers)})
    assert read_floats(node, "x", None).tobytes() == numbers.tobytes()


def test_columns_of_every_type_keep_their_values():
    columns = {
        "single": np.float32([0.1, 0.2]),
        "gappy": pd.array([1, None], dtype="Int64"),
        "flag": [True, False],
        "decimal": [Decimal("0.5"), Decimal(2)],
        "band": pd.cut([1, 5], [0, 2, 9]),
        "opened": [datetime.date(1950, 1, 2), None],
    }
    table = pd.DataFrame(columns, ["A", "B"])
    back = read_table(through_json(write_table(table)))
    expected = table.astype({"single": float, "gappy": float, "decimal": float})
    for name in columns:
        assert back[name].dropna().tolist() == expected[name].dropna().tolist(), name
    assert back.index.equals(table.index)


def test_a_cell_with_no_stored_form_is_warned_of():
    with pytest.warns(DataWarning, match="type complex .* as text"):
        assert read_labels(write_labels(pd.Index([1j, "a"])))[0] == "1j"


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
@pytest.mark.parametrize("zone", ["Europe/Zurich", "360_day"])
def test_a_fit_keeps_the_gaps_in_its_times(zone, data):
    X, y = data
    days = np.r_[0:30, 200:230]
    if zone == "360_day":
        cftime = pytest.importorskip("cftime")
        y.columns = cftime.num2date(days, "days since 2001-02-20", zone)
    else:
        y.columns = pd.date_range("2001-03-10", periods=230, tz=zone)[days]
    fit = spatext.SpaceTimeMadogramFit(max_lag=2).fit(X[:6], y[:6])
    loaded = spatext.from_json(fit.to_json())
    assert loaded.score(X[6:], y[6:]) == fit.score(X[6:], y[6:])
