import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from spatext.core import check_sites, select_pairs
from spatext.exceptions import DataWarning

GRID = np.indices((6, 6)).reshape(2, -1).T
LINE = check_sites(pd.DataFrame({"x": [0, 1, 3], "y": 0}, index=["A", "B", "C"]))
allow_unpaired = pytest.mark.filterwarnings("ignore:No pair includes")


@pytest.fixture(params=[30, 700])
def places(request):
    return np.random.default_rng(0).uniform([150, -40], [210, 70], (request.param, 2))


@pytest.fixture(params=["euclidean", "great_circle"])
def network(request, places):
    if request.param == "euclidean":
        matrix = cdist(places, places)
    else:
        matrix = 6371.0088 * haversine_distances(np.radians(places[:, ::-1]))
    return check_sites(places, metric=request.param), matrix


def assert_pairs(pairs, keep, matrix):
    first, second = np.nonzero(np.triu(keep, 1))
    assert_array_equal(pairs.first, first.astype(np.int32), strict=True)
    assert_array_equal(pairs.second, second.astype(np.int32), strict=True)
    assert_allclose(pairs.distance, matrix[first, second], rtol=1e-10)
    assert_array_equal(pairs.weight, np.ones(len(pairs)), strict=True)


@pytest.mark.parametrize(
    "options",
    [{}, {"max_distance": 1e9}, {"max_distance": np.inf}, {"n_neighbors": 999}],
)
def test_all_pairs(network, options):
    sites, matrix = network
    assert_pairs(select_pairs(sites, **options), matrix >= 0, matrix)


@allow_unpaired
@pytest.mark.parametrize("percent", [0.01, 2.5, 25, 100])
def test_cutoff(network, percent):
    sites, matrix = network
    cutoff = np.percentile(matrix[np.triu_indices(len(sites), 1)], percent)
    assert_pairs(select_pairs(sites, cutoff), matrix <= cutoff, matrix)
    assert_pairs(select_pairs(sites, f"{percent}%"), matrix <= cutoff, matrix)


@allow_unpaired
@pytest.mark.parametrize("k", [1, 4])
def test_neighbors(network, k):
    sites, matrix = network
    near = matrix <= np.sort(matrix)[:, [k]]
    near |= near.T
    assert_pairs(select_pairs(sites, n_neighbors=k), near, matrix)
    cutoff = matrix[near].mean()
    assert_pairs(select_pairs(sites, cutoff, k), near & (matrix <= cutoff), matrix)


@pytest.mark.parametrize("scale", [1e-7, 0.1, 1, 100.1])
@pytest.mark.parametrize("origin", [0, 1e8 / 3])
def test_ties_are_kept_in_any_unit_and_order(scale, origin):
    grid = np.random.default_rng(0).permutation(GRID)
    sites = check_sites((grid + origin) * scale)
    expected = np.nonzero(np.triu(cdist(grid, grid) == 1))
    for options in {"max_distance": scale}, {"max_distance": "1%"}, {"n_neighbors": 1}:
        pairs = select_pairs(sites, **options)
        assert_array_equal((pairs.first, pairs.second), expected)


@pytest.mark.parametrize(
    "options", [{"max_distance": 0}, {"max_distance": "10%"}, {"n_neighbors": 1}]
)
def test_stations_at_one_place(options):
    pairs = select_pairs(check_sites([[0], [0], [0], [5], [5]]), **options)
    assert_array_equal((pairs.first, pairs.second), [[0, 0, 1, 3], [1, 2, 2, 4]])


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ("inverse_distance", [2, 2 / 3, 1]),
        ("exponential", np.exp([-0.5, -1.5, -1])),
        (lambda h: np.square(h, out=h), [1, 9, 4]),
    ],
)
def test_weights(weights, expected):
    pairs = select_pairs(LINE, weights=weights)
    assert_allclose(pairs.weight, expected)
    assert_array_equal(pairs.distance, [1, 3, 2])


@pytest.mark.parametrize("options", [{"weights": lambda h: h < 2}, {"max_distance": 1}])
def test_unpaired_station_is_named(options):
    with pytest.warns(DataWarning, match="No pair includes station 'C'"):
        pairs = select_pairs(LINE, **options)
    assert (len(pairs), pairs.first[0], pairs.second[0]) == (1, 0, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_distance": 0.5}, "smallest distance between two stations is 1"),
        *[
            ({"max_distance": bad}, "max_distance must be")
            for bad in [-1, np.nan, True, "25", "0%", "101%", "a%"]
        ],
        *[({"n_neighbors": bad}, "positive integer") for bad in [0, 1.5, True, "2"]],
        ({"weights": "linear"}, "weights must be None"),
        ({"weights": np.ones(3)}, "weights must be None"),
        ({"weights": lambda h: 1.0}, "for each distance"),
        ({"weights": lambda h: 2 - h}, "-1 for stations 'A' and 'C'"),
        ({"weights": lambda h: h * np.nan}, "must be finite"),
        ({"weights": lambda h: 0 * h}, "zero for every pair"),
    ],
)
def test_refused(options, message):
    with pytest.raises(ValueError, match=message):
        select_pairs(LINE, **options)


def test_refused_networks():
    with pytest.raises(ValueError, match="at least two stations"):
        select_pairs(LINE.take([0]))
    with pytest.raises(ValueError, match="inf for stations 0 and 1, at distance 0"):
        select_pairs(check_sites([[0], [0], [1]]), weights="inverse_distance")


@pytest.mark.parametrize("max_distance", [None, 1e9, "50%"])
def test_too_many_pairs_for_memory(max_distance):
    sites = check_sites(np.arange(1e6)[:, None])
    with pytest.raises(ValueError, match=r"1,000,000 stations .* GB.* n_neighbors"):
        select_pairs(sites, max_distance)


@allow_unpaired
@pytest.mark.parametrize(
    "options", [{"max_distance": 0.01}, {"max_distance": "0.05%"}, {"n_neighbors": 3}]
)
def test_close_pairs_need_no_distance_matrix(options):
    n = 10_000
    sites = check_sites(np.random.default_rng(0).random((n, 2)))
    tracemalloc.start()
    try:
        select_pairs(sites, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n**2 / 4
