import numpy as np
import pytest

from spatext import FullLikelihood, group_check
from spatext.plotting import plot_group_check


def test_points_beyond_the_overall_envelope_are_marked(network, ax):
    X, z = network(n_times=40)
    fit = FullLikelihood().fit(X[4:], np.log(z[4:]))
    table = group_check(fit, X[:4], 3 * np.log(z[:4]), random_state=0)
    with pytest.raises(ValueError, match="3 panels"):
        plot_group_check(table, ax=ax)
    rows = table[table.statistic == "mean"]
    assert plot_group_check(rows, unit="mm", ax=ax)[0] is ax
    beyond = ~rows.observed.between(rows.overall_lower, rows.overall_upper)
    assert 0 < beyond.sum() < 40
    marked = rows.loc[beyond, ["expected", "observed"]]
    np.testing.assert_array_equal(ax.lines[-1].get_xydata(), marked)
    assert ax.get_ylabel() == "observed mean (mm)"
    with pytest.raises(ValueError, match="table from group_check"):
        plot_group_check(fit, ax=ax)
