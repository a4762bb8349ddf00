import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from spatext.core import check_new_sites, check_sites

ONE, OTHER = np.array([0]), np.array([1])


@pytest.fixture
def X():
    columns = {"z": [5, 6, 7], "lat": [50.0, 51, 52], "lon": [1.0, 2, 3]}
    return pd.DataFrame(columns, index=["A", "B", "C"])


def test_labels(X):
    sites = check_sites(X)
    assert (len(sites), sites.labelled, sites.name(1)) == (3, True, "'B'")
    plain = check_sites(X.reset_index(drop=True))
    assert (plain.labelled, plain.name(1)) == (False, "1")


def test_sites_keep_their_own_copy(X):
    original, array = X.copy(), np.eye(2)
    sites, from_array = check_sites(X), check_sites(array)
    X.iloc[0] = array[0] = 9
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(sites)).table, original)
    assert_array_equal(from_array.coordinates, np.eye(2))
    assert_array_equal(from_array.table, np.eye(2))


def test_euclidean_lags():
    lags = check_sites([[1, 1], [4, -3]]).lags(ONE, OTHER, directed=True)
    assert (lags.distance.tolist(), lags.vector.tolist()) == ([5], [[3, -4]])
    lags = check_sites([[4], [1]]).lags(ONE, OTHER, directed=True)
    assert (lags.distance.tolist(), lags.vector.tolist()) == ([3], [[-3, 0]])
    sites = check_sites([[0, 0, 0], [1, 2, 2]], [0, 1, 2])
    assert sites.lags(ONE, OTHER).distance.tolist() == [3]
    with pytest.raises(ValueError, match="at most two coordinates"):
        sites.lags(ONE, OTHER, directed=True)


def test_take_and_concat(X):
    sites = check_sites(X)
    joined = sites.take([2, 0]).concat(sites.take([False, True, False]))
    assert joined.labels.equals(X.index[[2, 0, 1]])
    assert_array_equal(joined.points, sites.points[[2, 0, 1]])

    joined = sites.concat(check_sites([[4, 53]], metric="great_circle"))
    assert not joined.labelled
    assert_array_equal(joined.coordinates[3], [4, 53])


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([[0, 0], [np.nan, 1]], "column 0 of X is missing .* station 1"),
        ([[0, np.inf], [0, 1]], "column 1 .* infinite for station 0"),
        (np.ma.masked_equal([[0, 0], [9, 1]], 9), "missing .* station 1"),
        (pd.DataFrame({"x": pd.array([1, None]), "y": 0}), "'x' of X is missing"),
        (pd.DataFrame({"lon": [0], "lat": [91]}, index=["A"]), "'A' has latitude 91"),
        (pd.DataFrame({"lon": [5e5], "lat": [1]}), "longitude 500000"),
        ([[0, 0], [1, "52N"]], "text '52N' at station 1, column 1"),
        (pd.DataFrame(np.eye(2), index=["A", "A"]), "repeated: 'A'"),
        ([1, 2], "must be 2-D"),
        (None, "got None"),
        ([[1, 2], [3]], "same length"),
        (np.empty((0, 2)), "empty"),
        (np.empty((2, 0)), "empty"),
        (sparse.eye_array(2), "sparse"),
        (np.eye(2) * 1j, "Complex"),
    ],
)
def test_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        check_sites(bad)


@pytest.mark.parametrize(
    "new",
    [
        pd.DataFrame({"lon": [4], "other": ["a"], "lat": [53]}),
        pd.DataFrame([[8, 53, 4]]),
        [[8, 53, 4]],
        [[4, 53]],
    ],
)
def test_new_sites(X, new):
    sites = check_new_sites(new, check_sites(X))
    assert (sites.metric, sites.coordinate_columns) == ("great_circle", ("lon", "lat"))
    assert sites.coordinates.tolist() == [[4, 53]]


def test_array_of_the_training_width_has_the_training_order(X):
    X = X[["lat", "lon"]]
    sites = check_sites(X)
    new = check_new_sites(X.to_numpy(), sites)
    assert_array_equal(new.coordinates, sites.coordinates)


def test_new_sites_after_training_on_an_array(X):
    like = check_sites(X[["lon", "lat"]].to_numpy(), metric="great_circle")
    new = check_new_sites(X[["lon", "lat"]], like)
    assert_array_equal(new.points, like.points)
    with pytest.raises(ValueError, match="east before north"):
        check_new_sites(X[["lat", "lon"]], like)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (pd.DataFrame({"x": [1], "y": [2]}), "no coordinate column 'lon'"),
        ([[1, 2, 3, 4]], "4 columns, but the training stations had 3"),
        ([[1, 95]], "latitude 95"),
    ],
)
def test_new_sites_refused(X, new, message):
    with pytest.raises(ValueError, match=message):
        check_new_sites(new, check_sites(X))
