"""Several models, models alone, a mixture's parts, and the margins' shapes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spatext import empirical, margins, plotting
from spatext import models as m

Figure = pytest.importorskip("matplotlib.figure").Figure
STORMS, WEATHER = m.BrownResnick(m.Power(20, 1)), m.BrownResnick(m.Power(90, 1))
MIXTURE = m.MaxMixture(STORMS, m.Inverted(WEATHER), 0.5)
X = np.random.default_rng(0).uniform(0, 100, (6, 2))


def curves(*arguments, **options):
    ax = plotting.plot_summary(*arguments, ax=Figure().add_subplot(), **options)
    return [line.get_xydata().T for line in ax.lines if len(line.get_xdata()) == 150]


def test_models_alone():
    at = {"distance": [0, 100], "u": 0.97}
    drawn = curves(None, {"a": STORMS, "b": MIXTURE}, column="chi", at=at)
    for (h, chi), model in zip(drawn, [STORMS, MIXTURE], strict=True):
        assert_allclose(chi, model.chi(h, 0.97))
    with pytest.raises(ValueError, match="distances to span"):
        curves(None, STORMS)


@pytest.mark.parametrize(
    ("column", "part"), [("theta_x", STORMS), ("theta_y", WEATHER)]
)
def test_only_models_with_a_part_draw_it(column, part):
    table = pd.DataFrame({"distance": [10, 50], "theta_x": 1.5, "theta_y": 1.3})
    drawn = curves(table, [MIXTURE, STORMS, m.Inverted(WEATHER)], column=column)
    assert len(drawn) == 2
    for h, theta in drawn:
        assert_allclose(theta, part.extremal_coefficient(h))


def test_a_copulas_variogram():
    copula = m.GaussianCopula(m.Exponential(40.0))
    table = empirical.variogram(X, copula.simulate(X, 100, 0), normal=True)
    ((h, gamma),) = curves(table, copula)
    assert_allclose(gamma, -np.expm1(-h / 40), atol=2e-3)


def test_shapes_have_their_intervals():
    fitted = margins.GEV().fit(X, np.random.default_rng(0).gumbel(size=(6, 80)))
    ax = plotting.plot_shapes(fitted, ax=Figure().add_subplot())
    bars = np.array([bar for each in ax.collections for bar in each.get_segments()])
    low, high = bars[np.argsort(bars[:, 0, 0]), :, 1].T
    assert_allclose((high - low) / 2, 1.96 * fitted.bse_["shape"], rtol=1e-3)
