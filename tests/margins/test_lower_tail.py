"""A lower tail is the upper tail of −y, with every level in the data's own sign."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import spatext
from spatext.exceptions import DataWarning
from spatext.margins import GEV, GEVSurface, GPDSurface, GPDTail, Gumbel, Ranks
from spatext.risk import Count

KINDS = [
    *(Ranks(), Ranks(pooled=True), GEV(), Gumbel(), GPDTail(0.6), GEVSurface("x")),
    GEVSurface("station + year", joint=True),
    GPDSurface(0.6, "station + year"),
    spatext.LatentVariableGEV(n_draws=20, random_state=0),
]


@pytest.fixture(scope="module")
def data(network):
    X, z = network(n_stations=8, n_times=150)
    return X, np.log(z).set_axis(range(1851, 2001), axis=1) + 5


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
@pytest.mark.parametrize("margins", KINDS, ids=repr)
def test_everything_mirrors(data, margins):
    X, y = data
    places = X[:3] + 2

    def outputs(sign):
        own = clone(margins).set_params(tail="upper" if sign > 0 else "lower")
        fit = spatext.PairwiseLikelihood(margins=own).fit(X, sign * y)
        fit = spatext.from_json(fit.to_json())
        level, *limits = fit.predict_return_level(places, 10, return_interval=True)
        table, held_out = fit.margins_.return_level(10), (places, sign * y[:3])
        fields = [level, table.level, fit.predict(places), fit.simulate(places, 5, 0)]
        fields += [getattr(fit.margins_, "params_", table).iloc[:, 0]]
        for pair in (limits, fit.predict_interval(places), [table.lower, table.upper]):
            fields += pair[::sign]
        return [
            *(sign * each for each in fields),
            fit.margins_.transform(sign * y),
            fit.results_.bse,
            fit.score(*held_out),
            spatext.margin_scorer(0.5)(fit, *held_out),
            fit.predict_exceedance(places, level=sign * 7, return_interval=True),
            spatext.empirical.madogram(X, sign * y, 3, margins=own).madogram,
        ]

    for low, high in zip(outputs(-1), outputs(1), strict=True):
        assert_allclose(low, high, rtol=2e-4)


def test_location_coefficients_keep_the_sign(data):
    X, y = data
    cold = -y + 0.02 * y.columns
    margins = GEVSurface("year", tail="lower").fit(X, cold)
    assert_allclose(margins.coef_["location__year"], 0.02, atol=0.004)
    table = spatext.compare_climates(margins, X[:1], 2000, 1950, period=10)
    assert table.ratio_upper.item() < 1 < table.change_upper.item()


def test_block_minima():
    days = pd.date_range("2001-01-01", "2003-12-31")
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(2, len(days))), columns=days)
    minima = spatext.block_minima(y, "year")
    assert_allclose(minima, y.T.groupby(days.year).min().T)


def test_dry_days_are_no_lower_tail(data):
    X, y = data
    estimator = spatext.PairwiseLikelihood(threshold=0.5, margins=Ranks(tail="lower"))
    with pytest.warns(DataWarning, match="lower tail is one tie"):
        estimator.fit(X, np.maximum(y - 4.5, 0))


def test_a_level_counted_from_the_wrong_end_is_explained(data):
    X, y = data
    lower = GEV(tail="lower")
    fit = spatext.PairwiseLikelihood(margins=lower).fit(X, -y)
    for action in [
        lambda: GPDTail(0.2, tail="lower").fit(X, -y),
        lambda: fit.predict_risk(X[:1], Count(quantile=0.2)),
        lambda: fit.predict_exceedance(X, 0.2),
        lambda: fit.predict_exceedance(X, 0.9, given_quantile=0.2),
        lambda: fit.predict_return_level(X, 10, given_quantile=0.2),
        lambda: spatext.empirical.chi(X, -y, u=[0.2, 0.9], margins=lower),
        lambda: spatext.empirical.extremogram(X, -y, threshold=0.2, margins=lower),
        lambda: spatext.margin_scorer(0.2)(fit, X, -y),
    ]:
        with pytest.warns(DataWarning, match=r"lowest 20%, pass \w+=0\.8\."):
            action()
    with pytest.warns(DataWarning, match="takes the lowest 80%"):
        mild = spatext.PairwiseLikelihood(threshold=0.2, margins=lower).fit(X, -y)
    assert "lowest 80%" in " ".join(str(mild.results_.summary()).split())


def test_a_count_is_named_by_its_chance(data):
    X, y = data
    fit = spatext.PairwiseLikelihood(margins=GEV(tail="lower")).fit(X, -y)
    risk = fit.predict_risk(X[:1], Count(quantile=0.95), random_state=0)
    assert risk.name == "the number of places in their lowest 5%"
    assert_allclose(risk.probability(1).probability, 0.05, rtol=0.06)
