import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spatext import SpaceTimeMadogramFit, empirical, plotting
from spatext.models import MaxAutoregressive, Smith

# Storms move one cell west in each step.
MOVING = MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.8, -1.0, 0.0)
X = pd.DataFrame(np.indices((7, 7)).reshape(2, -1).T, columns=["x", "y"])


@pytest.fixture(scope="module")
def y():
    """The recursion itself, on a strip long enough to forget its eastern edge."""
    strip = np.indices((30, 7)).reshape(2, -1).T
    z = 0.2 * MOVING.innovation.simulate(strip, 630, 0).reshape(30, 7, -1)
    for t in range(1, 630):
        z[:-1, :, t] = np.maximum(z[:-1, :, t], 0.8 * z[1:, :, t - 1])
    return np.log(z[:7, :, 30:].reshape(49, -1))


@pytest.fixture(scope="module")
def table(y):
    return empirical.madogram(X, y, [0.5, 1.1, 2.1], max_lag=2, directions=8)


@pytest.fixture(scope="module")
def fit(y):
    held = MOVING.parameters
    return SpaceTimeMadogramFit(MOVING, fixed=held, margins="gumbel").fit(X, y)


def curves(ax):
    return [line for line in ax.lines if line.get_zorder() == 4]


def test_opposite_directions_are_the_signs_of_distance(table, ax):
    rows = table[~(table.direction % 180 > 0)]
    panels = plotting.plot_directions(rows, MOVING, ax=ax)
    assert panels[0].get_xlabel() == "distance towards east"
    dots = [line for line in panels[0].lines if line.get_marker() == "o"][::2]
    for lag, (curve, points) in enumerate(zip(curves(panels[0]), dots, strict=True)):
        x, drawn = curve.get_data()
        assert x[drawn.argmin()] == pytest.approx(-lag, abs=0.03)
        at, seen = points.get_data()
        assert_allclose(np.interp(at, x, drawn), seen, atol=0.015)


def test_a_station_with_itself_does_not_hide_the_direction(table, ax):
    west = table[(table.direction == 180) | table.direction.isna()]
    plotting.plot_summary(west, MOVING, ax=ax)
    x, drawn = curves(ax)[0].get_data()
    assert_allclose(drawn, MOVING.madogram(np.outer(x, [-1, 0]), lag=1))


def test_against_lag_each_direction_keeps_its_classes(table, ax):
    rows = table[table.direction.isin([0, 180]) | table.direction.isna()]
    plotting.plot_summary(rows, MOVING, against="lag", ax=ax)
    labels = ax.get_legend_handles_labels()[1]
    assert labels[:3] == [
        "distance 0",
        "distance 1, 0° from east",
        "distance 1, 180° from east",
    ]
    for curve, h in zip(curves(ax), [0, 1, -1, 2, -2], strict=True):
        lags, drawn = curve.get_data()
        assert_allclose(drawn, [MOVING.madogram([[h, 0]], lag=k)[0] for k in lags])


def test_the_surface_slants_with_the_storms(table, ax):
    plotting.plot_surface(table, MOVING, direction=0, ax=ax)
    for lag in (1, 2):
        mesh = ax.collections[lag]
        cell = mesh.get_array().argmin()
        low, high = mesh.get_coordinates()[0, cell : cell + 2, 0]
        assert low < -lag < high
    for direction in (None, 10):
        with pytest.raises(ValueError, match="one of the table's axes"):
            plotting.plot_surface(table, direction=direction, ax=ax)


@pytest.mark.parametrize("given", [31, [4, 3], {"y": 3, "x": 4}])
def test_the_chance_travels_with_the_storms(fit, ax, given):
    panels = plotting.plot_conditional_probability(
        fit, X, 0.9, given, lag=range(3), ax=ax.figure.subplots(1, 3)
    )
    for lag, panel in enumerate(panels):
        cells = panel.collections[0].get_array()
        assert np.unravel_index(cells.argmax(), cells.shape) == (3, 4 - lag)
        assert_allclose(panel.collections[0].get_clim(), (0, 1))
        assert_allclose(panel.lines[0].get_xydata(), [[4, 3]])
    assert [len(panel.child_axes) for panel in panels] == [0, 0, 1]


def test_return_levels_are_the_fits_own(fit, ax):
    drawn = plotting.plot_conditional_return_level(fit, X, 10, 31, 0.95, 2, ax=ax)
    levels = fit.predict_return_level(X, 10, 31, 0.95, 2)
    assert_allclose(drawn.collections[0].get_array().T.ravel(), levels)
    with pytest.raises(ValueError, match="given must be one place"):
        plotting.plot_conditional_return_level(fit, X, 10, None, ax=ax)
    with pytest.raises(ValueError, match="fitted estimator"):
        plotting.plot_conditional_probability(MOVING, X, 0.9, 31, ax=ax)
