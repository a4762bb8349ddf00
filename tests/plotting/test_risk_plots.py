import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext import plotting
from spatext.margins import GEV, GEVSurface, GPDSurface
from spatext.risk import Maximum, Minimum


@pytest.mark.parametrize(("sign", "summary"), [(1, Maximum()), (-1, Minimum())])
def test_the_curve_and_the_record(network, ax, sign, summary):
    X, z = network(n_stations=5, n_times=80)
    y, margins = sign * np.log(z), GEV(tail="upper" if sign > 0 else "lower")
    fit = spatext.PairwiseLikelihood(margins=margins).fit(X, y)
    risk = fit.predict_risk(X, summary, None, 0, n_fields=2000)
    curve, record = plotting.plot_risk(risk, ax=ax).lines
    periods, values = curve.get_data()
    assert_allclose(risk.probability(values).probability, 1 / periods)
    assert_allclose(record.get_xydata()[-1], [81, sign * np.log(z).max(axis=None)])

    ax.clear()
    table = spatext.risk_check(fit, X, y, summary, random_state=0)
    table.iloc[0, 0] = 0
    outside = plotting.plot_risk_check(table, ax=ax).lines[-1]
    assert outside.get_xydata()[0].tolist() == [table.index[0], 0]

    panels = plotting.plot_events(X, risk.events(2), ax=ax.figure.subplots(1, 2))
    assert len({panel.collections[0].get_clim() for panel in panels}) == 1
    with pytest.raises(ValueError, match="Choose a few"):
        plotting.plot_events(X, risk.events(20))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_record_is_brought_to_the_climate(network, ax, sign):
    X, z = network(n_stations=5, n_times=80)
    years = np.arange(1941, 2021)
    y = (sign * np.log(z) + 0.1 * (years - 2000)).set_axis(years, axis=1)
    margins = GEVSurface("year", tail="upper" if sign > 0 else "lower")
    fit = spatext.PairwiseLikelihood(margins=margins).fit(X, y)
    summary = Maximum() if sign > 0 else Minimum()
    risk = fit.predict_risk(X[1:], summary, 1960, 0, n_fields=2000)
    points = plotting.plot_risk(risk, ax=ax).lines[-1].get_ydata()
    moved = y[1:] + fit.margins_.coef_["location__year"] * (1960 - years)
    assert_allclose(sign * points[-9:], np.sort((sign * moved).max())[-9:])


def test_a_record_keeps_its_season_in_another_climate(network, ax):
    X, z = network(n_stations=4, n_times=1461)
    days = pd.date_range("2001-01-01", periods=1461)
    y = np.log(z) + 5 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365)
    margins = GPDSurface(0.8, "season(1)")
    fit = spatext.PairwiseLikelihood(threshold=0.8, margins=margins)
    fit.fit(X, y.set_axis(days, axis=1))
    risk = fit.predict_risk(X, Maximum(), 2002, 0, n_fields=1000)
    points = plotting.plot_risk(risk, ax=ax).lines[-1].get_ydata()
    assert_allclose(points[-50:], np.sort(y.max())[-50:], atol=0.02)


def test_the_check_shows_the_largest_event(ax):
    table = pd.DataFrame(
        {"observed": [9, 1, 1], "expected": [8, 0.02, 0], "lower": 0, "upper": 0},
        [30.0, 50.0, 90.0],
    )
    outside = plotting.plot_risk_check(table, ax=ax).lines[-1]
    assert_allclose(outside.get_xydata()[1:], [[50, 50], [90, 1000]])
    assert ax.get_ylim()[1] > 1000


@pytest.mark.parametrize("sign", [1, -1])
def test_events_as_return_periods(network, ax, sign):
    X, z = network(n_stations=5, n_times=80)
    y = (sign * np.log(z)).add(10 * np.arange(5), axis=0)
    fit = spatext.PairwiseLikelihood(margins=GEV(tail="upper" if sign > 0 else "lower"))
    risk = fit.fit(X, y.set_axis(range(1941, 2021), axis=1)).predict_risk(X, Maximum())
    events = pd.DataFrame({T: fit.margins_.return_level(T).level for T in (5, 200)})
    axes = ax.figure.subplots(1, 2)
    plotting.plot_events(X, events[::-1], scale="period", risk=risk, ax=axes)
    for panel, period in zip(axes, events, strict=True):
        assert_allclose(panel.collections[0].get_array(), period, rtol=1e-3)
    assert axes[1].child_axes[0].get_ylabel() == "return period (years)"
    plotting.plot_events(X, events[[5]], unit="mm", ax=ax)
    assert ax.child_axes[0].get_ylabel() == "value (mm)"
    with pytest.raises(ValueError, match="with risk="):
        plotting.plot_events(X, events, scale="period")


@pytest.mark.parametrize("width", [0.02, 0.4, 1.5, 30])
def test_labels_of_longitude_do_not_overlap(ax, width):
    X = pd.DataFrame(
        {"lon": [-105.3, -105.3 + width], "lat": [37, 37 + 2 * min(width, 9)]}
    )
    panels = plotting.plot_events(X, np.eye(2, 3), ax=ax.figure.subplots(1, 3))
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in panels[0].get_xticklabels()]
    assert len(boxes) > 1
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
