import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import haversine_distances

from spatext.core import check_sites

RADIUS = 6371.0088
DEGREE = RADIUS * np.pi / 180
FIRST, SECOND = np.triu_indices(40, 1)


@pytest.fixture
def globe():
    X = np.random.default_rng(0).uniform([-180, -90], [360, 90], (40, 2))
    return check_sites(X, metric="great_circle")


def test_distances_and_chords_match_sklearn(globe):
    angle = haversine_distances(np.radians(globe.coordinates[:, ::-1]))[FIRST, SECOND]
    lags = globe.lags(FIRST, SECOND)
    assert lags.vector is None
    assert_allclose(lags.distance, RADIUS * angle, rtol=1e-12)
    chord = np.linalg.norm(globe.points[FIRST] - globe.points[SECOND], axis=1)
    assert_allclose(chord, 2 * RADIUS * np.sin(angle / 2), rtol=1e-12)


def test_vector_follows_the_chord_at_the_midpoint(globe):
    a, b = globe.points[FIRST], globe.points[SECOND]
    east = np.cross([0, 0, 1], a + b)
    axes = np.stack([east, np.cross(a + b, east)], axis=1)
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    direction = (b - a) / np.linalg.norm(b - a, axis=1, keepdims=True)
    lags = globe.lags(FIRST, SECOND, directed=True)
    expected = np.einsum("pij,pj,p->pi", axes, direction, lags.distance)
    assert_allclose(lags.vector, expected, rtol=0, atol=1e-8)
    assert_array_equal(globe.lags(SECOND, FIRST, directed=True).vector, -lags.vector)


@pytest.mark.parametrize(
    ("start", "end", "degrees"),
    [
        ((179.5, 0), (-179.5, 0), (1, 0)),
        ((359, 0), (1, 0), (2, 0)),
        ((10, 40), (10, 43), (0, 3)),
        ((10, 60), (10 + 2**-30, 60), (2**-31, 0)),
        ((10, 60), (10, 60 + 2**-30), (0, 2**-30)),
        ((-180, 20), (180, 20), (0, 0)),
        ((0, 90), (77, 90), (0, 0)),
        ((0, -90), (50, 90), (0, 180)),
        ((0, 0), (180, 0), (180, 0)),
        ((0, 89), (180, 89), (2, 0)),
    ],
)
def test_awkward_places(start, end, degrees):
    sites = check_sites([start, end], metric="great_circle")
    lags = sites.lags(np.array([0, 1]), np.array([1, 0]), directed=True)
    assert_allclose(lags.vector[0], DEGREE * np.array(degrees), rtol=1e-13)
    assert_allclose(lags.distance, DEGREE * np.hypot(*degrees), rtol=1e-13)
    assert_array_equal(lags.vector[1], -lags.vector[0])
