import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext import plotting
from spatext.margins import GEV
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
