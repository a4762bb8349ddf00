import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spatext import empirical, plotting
from spatext.models import Anisotropic, BrownResnick, Inverted, MaxMixture, Power

STORMS = BrownResnick(Power(30.0, 1.0))
MIXTURE = MaxMixture(STORMS, Inverted(BrownResnick(Power(60.0, 1.0))), 0.3)


def curves(ax):
    return [line for line in ax.lines if line.get_zorder() == 4]


@pytest.fixture(scope="module")
def long_records(network):
    return network(MIXTURE, n_stations=3, n_times=100_000)


@pytest.mark.parametrize(
    ("name", "options", "column", "tolerance"),
    [
        ("madogram", {"power": 3}, None, 0.002),
        ("madogram", {"power": 3}, "extremal_coefficient", 0.015),
        ("lambda_madogram", {"t": 0.3}, None, 0.002),
        ("lambda_madogram", {"t": 0.3}, "pickands", 0.006),
        ("extremogram", {}, None, 0.02),
        ("extremogram", {"given": (0.6, 0.9), "event": (0, 0.5)}, None, 0.012),
        ("chi", {"u": 0.8}, None, 0.015),
        ("chi_bar", {"u": 0.8}, None, 0.015),
        ("eta", {"u": 0.8}, None, 0.025),
    ],
)
def test_the_true_curve_passes_through_the_points(
    long_records, ax, name, options, column, tolerance
):
    table = getattr(empirical, name)(*long_records, **options)
    assert plotting.plot_summary(table, MIXTURE, column=column, ax=ax) is ax
    drawn = np.interp(table.distance, *curves(ax)[0].get_data())
    assert_allclose(drawn, table[column or name], atol=tolerance)


def test_a_hundred_thousand_pairs_become_a_density(ax, as_svg):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((100_000, 2)), columns=["distance", "madogram"])
    table = table.assign(lag=0)
    table.attrs["distance_unit"] = "km"
    plotting.plot_summary(table, held_out=table[:5000], ax=ax)
    assert ax.collections[0].get_array().sum() == len(table)
    assert ax.get_xlabel() == "distance (km)"
    assert len(as_svg(ax)) < 2_000_000


def test_against_level_has_a_curve_for_each_class(network, ax):
    table = empirical.chi(*network(), bins=2, u=[0.5, 0.7, 0.9])
    plotting.plot_summary(table, MIXTURE, against="u", ax=ax)
    for line, distance in zip(curves(ax), np.unique(table.distance), strict=True):
        assert_allclose(line.get_ydata(), MIXTURE.chi(distance, line.get_xdata()))


@pytest.mark.parametrize(("against", "n_curves"), [("distance", 3), ("lag", 5)])
def test_time_lags_keep_their_classes_despite_gaps(network, ax, against, n_curves):
    X, y = network()
    y.iloc[0, ::3] = np.nan
    table = empirical.madogram(X, y, bins=4, max_lag=2)
    plotting.plot_summary(table, STORMS, against=against, ax=ax)
    assert len(curves(ax)) == n_curves
    # A spatial model has independent times.
    assert curves(ax)[-1].get_ydata()[-1] == pytest.approx(1 / 6)


def test_surface_holds_every_class(network, ax):
    table = empirical.madogram(*network(), bins=4, max_lag=2)
    plotting.plot_surface(table, STORMS, ax=ax)
    cells = np.hstack([mesh.get_array().ravel() for mesh in ax.collections[:3]])
    assert_allclose(cells, table.madogram)


def test_each_panel_has_the_model_along_its_direction(network, ax):
    model = BrownResnick(Anisotropic(Power(30.0, 1.0), 3.0, 90.0))
    table = empirical.madogram(*network(model), bins=3, directions=2)
    panels = plotting.plot_directions(table, model, ax=ax.figure.subplots(1, 2))
    for panel, unit in zip(panels, np.eye(2), strict=True):
        distance, drawn = curves(panel)[0].get_data()
        assert_allclose(drawn, model.madogram(np.outer(distance, unit)))
    assert panels[0].get_ylim() == panels[1].get_ylim()
    with pytest.raises(ValueError, match="2 panels"):
        plotting.plot_directions(table, ax=ax)


def test_refusals(network, ax):
    X, y = network()
    table = empirical.madogram(X, y)
    with pytest.raises(ValueError, match="power=2"):
        plotting.plot_summary(table, held_out=empirical.madogram(X, y, power=2), ax=ax)
    with pytest.raises(ValueError, match="says nothing of 'variogram'"):
        plotting.plot_summary(empirical.variogram(X, y), STORMS, ax=ax)
    with pytest.raises(ValueError, match="66 curves"):
        plotting.plot_summary(table, against="lag", ax=ax)
    with pytest.raises(ValueError, match="against must be"):
        plotting.plot_summary(table, against="u", ax=ax)
    with pytest.raises(ValueError, match="max_lag"):
        plotting.plot_surface(table, ax=ax)
