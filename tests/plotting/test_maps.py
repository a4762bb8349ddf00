from html import escape

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spatext.plotting import plot_map


def grid(east, north, columns=("lon", "lat")):
    points = np.reshape(np.meshgrid(east, north), (2, -1)).T
    return pd.DataFrame(points, columns=columns)


def test_a_shuffled_masked_rounded_grid_is_drawn_as_cells(ax):
    X = grid((np.arange(40) / 3).round(3), np.linspace(65, 55, 11))
    X = X.sample(frac=0.8, random_state=0)
    assert plot_map(X, X.lon + 100 * X.lat, ax=ax) is ax
    (mesh,) = ax.collections
    corners, cells = mesh.get_coordinates(), mesh.get_array()
    centers = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert cells.count() == len(X)
    assert_allclose(cells.compressed(), (centers @ [1, 100])[~cells.mask], atol=1e-3)
    assert ax.get_aspect() == pytest.approx(2)


def test_stations_are_dots_matched_by_label(ax):
    X = pd.DataFrame({"y": [0, 7, 3], "x": [1, 2, 9]}, index=["a", "b", "c"])
    plot_map(X, pd.Series({"c": 3.0, "a": 1.0, "b": np.nan}), ax=ax)
    known, missing = ax.collections
    assert_array_equal(known.get_offsets(), [[1, 0], [9, 3]])
    assert_array_equal(known.get_array(), [1, 3])
    assert_array_equal(missing.get_offsets(), [[2, 7]])
    assert ax.get_aspect() == 1


@pytest.mark.parametrize("lon", [[178, -179, 179], [358, 1, 359]])
def test_a_network_across_the_end_of_the_longitudes_stays_whole(ax, lon):
    X = pd.DataFrame({"lon": lon, "lat": [0, 1, 2]})
    plot_map(X, stations=X, ax=ax)
    for points in (ax.collections[0].get_offsets(), ax.lines[0].get_xydata()):
        assert np.ptp(points[:, 0]) == 3


def test_names_are_never_mathtext(ax, as_svg):
    names = [r"$\oops$", "<b>A&B</b>", "Zürich", "a$b$c", "$x$ east", "$y$", "$ to $"]
    X = pd.DataFrame(np.eye(4)[:, :3], names[:4], names[4:])
    svg = as_svg(plot_map(X, "$ to $", coordinates=[0, 1], names=True, ax=ax))
    assert [name for name in names if f">{escape(name)}<" not in svg] == []


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("height", "no column 'height'"),
        (np.ones((2, 5)), "choose one column"),
        (pd.Series({"a": 1, "z": 2}), "no entry for station 'b'"),
        ([np.nan, np.nan], "no finite"),
    ],
)
def test_bad_values(ax, values, message):
    X = pd.DataFrame({"x": [0, 1], "y": [0, 1]}, index=["a", "b"])
    with pytest.raises(ValueError, match=message):
        plot_map(X, values, ax=ax)
