import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spatext.core import check_informative, check_sites, check_values

PLACES = [[0, 0], [1, 0], [0, 1]]
SITES = check_sites(pd.DataFrame(PLACES, index=["A", "B", "C"]))
Y = pd.DataFrame([[1, 2], [3, np.nan], [5, 6]], ["A", "B", "C"], [2001, 2002])
DAYS = pd.date_range("2001-01-01", periods=3)


@pytest.mark.parametrize(
    "y",
    [
        Y,
        Y.iloc[[2, 0, 1]],
        Y.reset_index(drop=True),
        Y.astype("Int64"),
        Y.astype("float32"),
        np.asfortranarray(Y),
        np.ma.masked_equal([[1, 2], [3, -99], [5, 6]], -99),
        [[1, 2], [3, None], [5, 6]],
    ],
)
def test_forms_of_y(y):
    values = check_values(y, SITES)
    assert_array_equal(values.array, Y)
    assert type(values.array) is np.ndarray
    assert values.array.dtype == np.float64
    assert values.array.flags.c_contiguous
    assert list(values.times) == list(getattr(y, "columns", [0, 1]))


def test_rows_go_by_position_when_x_has_no_labels():
    assert_array_equal(check_values(Y[::-1], check_sites(PLACES)).array, Y[::-1])


def test_numbered_stations_are_not_mistaken_for_numbered_times():
    sites = check_sites(pd.DataFrame(PLACES, index=[2, 0, 1]))
    y = pd.DataFrame(np.arange(9.0).reshape(3, 3), index=[1, 2, 0], columns=[0, 1, 2])
    assert_array_equal(check_values(y, sites).array, y.loc[[2, 0, 1]])


def test_the_callers_array_is_not_shared():
    y = np.ones((3, 2))
    assert not np.shares_memory(check_values(y, SITES).array, y)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "y is None"),
        ([1, 2, 3], "must be 2-D"),
        (np.empty((3, 0)), "must be 2-D"),
        (np.ones((4, 5)), "3 stations but y has 4 rows"),
        (Y.T, "Transpose"),
        (Y.to_numpy().T, "Transpose"),
        (pd.DataFrame(np.eye(3), columns=["C", "A", "B"]), "Transpose"),
        (pd.DataFrame(np.eye(3), index=DAYS), "Transpose"),
        (Y.rename({"B": "D"}), r"y lacks station 'B'; X lacks station 'D'.*y\.loc\[X"),
        (Y.reindex(["A", "B", "C", "D"]), "X lacks station 'D'"),
        (Y.rename({"B": "A"}), "repeated: 'A'"),
        (Y.replace(6, np.inf)[::-1], "infinite value at station 'C', time 2002"),
        (Y.astype(object).replace(3, "T"), "text 'T' at station 'B', time 2001"),
        (np.ones((3, 2)) * 1j, "Complex"),
        (np.zeros((3, 2), "datetime64[D]"), "not dates"),
    ],
)
def test_refused(y, message):
    with pytest.raises(ValueError, match=message):
        check_values(y, SITES)


@pytest.mark.parametrize(
    ("row", "problem"),
    [([np.nan] * 3, "empty"), ([2, 2, 2], "constant"), ([2, np.nan, 2], "constant")],
)
def test_uninformative_station(row, problem):
    values = check_values([[1, np.nan, 2], row, [0, 0, 1]], SITES)
    with pytest.raises(ValueError, match=f"{problem} at station 'B':"):
        check_informative(values, SITES)
