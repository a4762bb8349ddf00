"""A fit depends on no unit, on no order of the stations, and on the ranks alone."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone

import spatext
from spatext import models as m
from spatext.inference._search import _TOLERANCE

# So few data leave doubts, and some estimates on a bound. Neither is at issue here.
pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")

STORMS = m.BrownResnick(m.Power(1.0, 1.0))
MIXTURE = m.MaxMixture(STORMS, m.Inverted(m.BrownResnick(m.Power(5.0, 1.0))), 0.5)
LASTING = m.BrownResnick(m.SpaceTimePower(0.4, 1.2, 0.3, 1.0))
ADDITIVE = m.BrownResnick(m.Additive())
TRUTHS = {"storms": STORMS, "mixture": MIXTURE, "lasting": LASTING}
FITS = [
    (spatext.PairwiseLikelihood(), "storms"),
    (spatext.PairwiseLikelihood(m.Smith(), threshold=0.7, n_neighbors=3), "storms"),
    (
        spatext.PairwiseLikelihood(
            m.ExtremalT(m.Exponential()),
            threshold=0.7,
            censoring="both",
            weights="inverse_distance",
            max_distance="60%",
        ),
        "storms",
    ),
    # A simulated correction is invariant only to within its noise, as its tests check.
    (
        spatext.PairwiseLikelihood(
            m.BrownResnick(m.SpaceTimePower()), bias_correction=False
        ),
        "lasting",
    ),
    (
        spatext.PairwiseLikelihood(ADDITIVE, scheme="separate", bias_correction=False),
        "lasting",
    ),
    (spatext.PairwiseLikelihoodMaxMixture(threshold=0.5), "mixture"),
    (spatext.FullLikelihood(), "storms"),
    (spatext.FullLikelihood(m.StudentCopula(m.Exponential())), "storms"),
    (spatext.FLambdaMadogramFit(), "mixture"),
    (spatext.FLambdaMadogramFit(m.BrownResnick(m.Anisotropic(m.Power()))), "storms"),
    (spatext.SpaceTimeMadogramFit(), "lasting"),
    (spatext.SpaceTimeMadogramFit(ADDITIVE, scheme="separate"), "lasting"),
    (spatext.ExtremogramRegression(threshold=0.8), "lasting"),
    (spatext.ExtremogramRegression(ADDITIVE, threshold=0.8), "lasting"),
    (spatext.ParetoProcessFit(threshold=0.8), "storms"),
    (spatext.ParetoProcessFit(threshold=0.8, risk="max"), "storms"),
]
NETWORKS = {
    "scattered": np.random.default_rng(0).uniform(0, 3, (12, 2)),
    # Its tied distances must stay tied.
    "grid": np.indices((4, 3), dtype=float).reshape(2, -1).T,
}
H = np.array([[0.5, 0.0], [0.0, 1.0], [-1.0, 1.0], [2.0, 1.0], [1.0, 0.0], [0.0, 0.0]])
LAG = np.array([0, 0, 0, 0, 1, 2])


@cache
def records(truth, network):
    """Records with gaps and with ties."""
    rng = np.random.default_rng(1)
    y = np.log(TRUTHS[truth].simulate(NETWORKS[network], 150, rng)).round(2)
    y[::2][rng.random(y[::2].shape) < 0.1] = np.nan
    return y


def law(fit, unit=1.0):
    """The fitted chances, which stay put even where a parameter is not identified."""
    return fit.model_.conditional_exceedance(unit * H, [[0.5], [0.95]], LAG)


def in_unit(model, unit):
    """The parameters of the same process, when distances are `unit` times larger."""
    values, changed = model.parameters, {}
    for name, slot in model._slots().items():
        power = slot.spec.length_power
        if slot.attribute == "scale_space":
            power *= slot.owner.smoothness_space
        changed[name] = values[name] * unit**power
    return changed


def test_every_estimator_is_listed():
    public = {
        value
        for value in map(partial(getattr, spatext), spatext.__all__)
        if isinstance(value, type) and issubclass(value, BaseEstimator)
    }
    assert {type(each) for each, _ in FITS} | {spatext.LatentVariableGEV} == public


@pytest.mark.parametrize("i", range(len(FITS)), ids=lambda i: type(FITS[i][0]).__name__)
def test_fit(i, rng):
    estimator, truth = FITS[i]
    # The two take turns, so an estimator with two entries meets both.
    network, length = [("scattered", 1609.344), ("grid", 1 / 1609.344)][i % 2]
    X, y = NETWORKS[network], records(truth, network)

    def fit(X, y):
        return clone(estimator).fit(X, y)

    plain = fit(X, y)
    # Each station gets a unit and an origin, and every other one a rising curve too.
    unit, origin, power = rng.uniform(0.5, 2, (3, len(y), 1))
    curved = np.where(np.arange(len(y))[:, None] % 2, np.exp(power * y), y)
    assert_array_equal(law(fit(X, 1e-3 * unit * curved + origin)), law(plain))

    order = rng.permutation(len(X))
    assert_allclose(law(fit(X[order], y[order])), law(plain), atol=1e-6, rtol=0)

    scaled = fit(length * X, y)
    is_regression = isinstance(estimator, spatext.ExtremogramRegression)
    if "variogram__scale_space" in plain.model_.parameters and not is_regression:
        # This parameter's unit changes with the smoothness, so the search takes another
        # path. Its end must be as high, to within what a search may leave to gain.
        first = plain.results_._fit
        there = first.objective.space.locate(
            in_unit(scaled.model_, 1 / length), first.optimum.theta
        )
        change = first.objective(there).value - first.optimum.value
        assert abs(change) < 10 * _TOLERANCE * first.objective.weight
    else:
        assert_allclose(law(scaled, length), law(plain), atol=1e-6, rtol=0)


@pytest.mark.parametrize("margins", ["gev", "gumbel", "gpd"])
def test_unit_of_the_values_under_parametric_margins(margins):
    X = NETWORKS["scattered"]
    y = np.log(STORMS.simulate(X, 400, random_state=2))
    estimator = spatext.PairwiseLikelihood(margins=margins, threshold=0.8)
    plain = clone(estimator).fit(X, y)
    for unit in 1e-6, 1e6:
        other = clone(estimator).fit(X, unit * (y + 273.15))
        assert_allclose(law(other), law(plain), atol=1e-6, rtol=0)


def test_latent_model(rng):
    X, y = NETWORKS["scattered"], records("storms", "scattered")[:, :20]
    estimator = spatext.LatentVariableGEV(n_chains=2, n_draws=10, random_state=0)

    def fit(X, y):
        return clone(estimator).fit(X, y).params_.to_numpy()

    plain, order = fit(X, y), rng.permutation(len(X))
    assert_array_equal(fit(X[order], y[order]), plain[order])
    assert_allclose(fit(1609.344 * X, y), plain, atol=1e-6)
    assert_allclose(fit(X, 25.4 * y) / [25.4, 25.4, 1], plain, atol=1e-6)


def test_likelihood_of_every_model(template, draw, rng):
    X, y = rng.uniform(0, 1, (5, 2)), records("lasting", "grid")[:5, :25]
    unit, order = 10 ** rng.uniform(-4, 4), rng.permutation(len(X))
    model = draw(ends=False)
    options = {"max_lag": 2, "n_neighbors": 3} if model._space_time else {}
    threshold = rng.choice([None, 0.6])

    def llf(values, X, y):
        if template._by_place:
            heights = np.nanargmax(y, axis=1)
            X = pd.DataFrame(X, columns=["x", "y"]).assign(height=heights)
        estimator = spatext.PairwiseLikelihood(
            template, threshold=threshold, fixed=values, **options
        )
        return estimator.fit(X, y).results_.llf

    plain = llf(model.parameters, X, y)
    other = llf(in_unit(model, unit), unit * X[order], np.exp(y[order]))
    assert np.isfinite(plain), model
    assert other == pytest.approx(plain, rel=1e-9), model


@pytest.mark.parametrize("scheme", ["joint", "separate"])
def test_errors_ignore_the_signs_that_rounding_gives_eigenvectors(scheme, monkeypatch):
    X = np.indices((4, 4)).reshape(2, -1).T
    y = LASTING.simulate(X, 150, random_state=0)
    model = m.BrownResnick(m.SpaceTimePower())
    estimator = spatext.PairwiseLikelihood(model, scheme=scheme, bias_correction=False)
    usual, eigh = estimator.fit(X, y).results_.bse, np.linalg.eigh

    def with_other_signs(matrix):
        values, vectors = eigh(matrix)
        return values, vectors * (-1) ** np.arange(1, len(values) + 1)

    monkeypatch.setattr(np.linalg, "eigh", with_other_signs)
    assert_allclose(estimator.fit(X, y).results_.bse, usual, rtol=1e-9)
