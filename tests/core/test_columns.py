import numpy as np
import pandas as pd
import pytest

from spatext.core import check_sites
from spatext.exceptions import DataWarning


def frame(*columns):
    return pd.DataFrame(np.arange(2.0 * len(columns)).reshape(2, -1), columns=columns)


@pytest.mark.parametrize(
    ("east", "north", "metric"),
    [
        ("lon", "lat", "great_circle"),
        ("LONGITUDE", "Latitude", "great_circle"),
        ("Long (deg)", "Lat (°N)", "great_circle"),
        ("lon_degrees_east", "lat_dd", "great_circle"),
        ("remainder__lon", "scale__num__lat", "great_circle"),
        ("x", "Y", "euclidean"),
        ("x_km", "y_km", "euclidean"),
        ("Easting [m]", "Northing [m]", "euclidean"),
    ],
)
def test_usual_names(east, north, metric):
    X = frame("elevation_m", north, "lat_error", east, "x_wind").assign(town="Cork")
    for sites in check_sites(X), check_sites(X, [north, east]), check_sites(X, [1, 3]):
        assert sites.metric == metric
        assert sites.coordinate_columns == (east, north)
        np.testing.assert_array_equal(sites.coordinates, X[[east, north]])


@pytest.mark.parametrize(
    ("metric", "expected"),
    [("auto", ("lon", "lat")), ("euclidean", ("x", "y"))],
)
def test_metric_chooses_between_two_systems(metric, expected):
    sites = check_sites(frame("x", "y", "lon", "lat"), metric=metric)
    assert sites.coordinate_columns == expected


@pytest.mark.parametrize("X", [np.eye(3), frame("a", "b", "c"), frame("lon", "lta")])
def test_doubtful_columns_warn_unless_named(X):
    with pytest.warns(DataWarning, match="coordinates="):
        assert check_sites(X).coordinates.shape == X.shape
    assert check_sites(X, range(X.shape[1])).coordinates.shape == X.shape


def test_array_columns():
    assert check_sites(np.eye(2)).metric == "euclidean"
    sites = check_sites(np.eye(3), np.array([-1, 0]), "great_circle")
    assert (sites.metric, sites.coordinate_columns) == ("great_circle", (2, 0))


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (frame("x", "y"), {"metric": "haversine"}, "metric must be one of"),
        (frame("x", "y"), {"coordinates": ["x", "z"]}, "no coordinate column 'z'"),
        (frame("x", "y"), {"coordinates": [0, 2]}, "no coordinate column 2"),
        (frame("x", "y"), {"coordinates": ["x", 0]}, "each once"),
        (frame("x", "y"), {"coordinates": []}, "one or more"),
        (frame("x", "y"), {"coordinates": np.eye(2)}, "places themselves go in X"),
        (frame("a", "a"), {"coordinates": "a"}, "several columns named 'a'"),
        (frame("x_m", "x_km", "y_m"), {}, "all look like coordinates"),
        (np.eye(3), {"metric": "great_circle"}, "needs two coordinates"),
        (frame("lon", "lat", "z"), {"coordinates": [0, 1, 2]}, "needs two"),
    ],
)
def test_refused(X, options, message):
    with pytest.raises(ValueError, match=message):
        check_sites(X, **options)
