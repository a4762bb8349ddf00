"""Each model's `simulate` against its own `cdf`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from spatext import models as m
from spatext.core import check_sites
from spatext.exceptions import ApproximationWarning

N_TIMES = 20_000
# The chance that a correct simulator fails one test, shared among its comparisons.
LEVEL = 1e-4
PLANE = np.array([[0, 0], [0.15, 0.1], [-0.3, 0.6], [1.0, 0.4], [2.5, -2.0]])
GLOBE = pd.DataFrame(PLANE * [0.02, 0.01] + [10, 60], columns=["lon", "lat"])
RHO, WAVE, POWER = m.Exponential(1.0), m.Bessel(0.2, 0.0), m.Power(1.0, 1.5)
STABLE = [
    m.BrownResnick(POWER),
    m.Smith(1.0, -0.4, 0.5),
    m.GeometricGaussian(m.Matern(0.5, 1.5), 3.0),
    m.Schlather(WAVE),
    m.ExtremalT(m.Cauchy(1.0, 0.7), 3.5),
    m.TruncatedExtremalGaussian(RHO, 0.8),
]
OTHERS = [
    m.GaussianCopula(WAVE),
    m.MaxMixture(STABLE[5], m.Inverted(STABLE[0]), 0.3),
    m.MaxMixture(STABLE[1], m.GaussianCopula(RHO), 0.7),
    m.BrownResnick(m.Anisotropic(POWER, 3.0, 30.0)),
    m.TruncatedExtremalGaussian(m.Anisotropic(RHO, 3.0, 120.0), 1.5),
    m.BrownResnick(m.Nugget(m.Bounded(m.Spherical(2.0), 2.0), 0.4)),
    m.ExtremalT(m.Nugget(RHO, 0.3), 0.4),
]


def assert_follows_its_cdf(model, X):
    z = model.simulate(X, N_TIMES, random_state=0)
    assert z.shape == (len(X), N_TIMES)
    for series in z:
        assert stats.kstest(np.exp(-1 / series), "uniform").pvalue > LEVEL / len(X)
    first, second = np.triu_indices(len(X), 1)
    h = check_sites(X).lags(first, second, directed=True).vector
    levels = [(0.1, 0.1), (0.5, 0.5), (0.95, 0.95), (0.3, 0.6), (0.9, 0.7)]
    for z1, z2 in -1 / np.log(levels):
        count = ((z[first] <= z1) & (z[second] <= z2)).sum(axis=1)
        low, high = stats.binom.interval(
            1 - LEVEL / len(levels) / len(h), N_TIMES, model.cdf(z1, z2, h)
        )
        assert ((low <= count) & (count <= high)).all()
    scores = np.exp(-1 / z)
    gaps = np.abs(scores[first] - scores[second]) / 2
    allowed = stats.norm.isf(LEVEL / 2 / len(h)) * stats.sem(gaps, axis=1)
    assert (np.abs(gaps.mean(axis=1) - model.madogram(h)) <= allowed).all()


@pytest.mark.parametrize(
    "model", [*STABLE, *map(m.Inverted, STABLE), *OTHERS], ids=repr
)
def test_in_the_plane(model):
    assert_follows_its_cdf(model, PLANE)


@pytest.mark.parametrize("model", [STABLE[0], STABLE[4], *OTHERS[1:5]], ids=repr)
@pytest.mark.filterwarnings("ignore::spatext.exceptions.ApproximationWarning")
def test_on_the_sphere(model):
    assert_follows_its_cdf(model, GLOBE)


@pytest.mark.parametrize("model", OTHERS[-2:], ids=repr)
def test_nugget_at_one_place(model):
    assert_follows_its_cdf(model, PLANE[[0, 0, 2]])


def test_seeds_and_edges():
    inverted = m.Inverted(STABLE[0])
    for a, part in [(1, STABLE[3]), (0, inverted)]:
        z = m.MaxMixture(STABLE[3], inverted, a).simulate(PLANE, 5, 1)
        assert_array_equal(z, part.simulate(PLANE, 5, 1))
        assert (z != part.simulate(PLANE, 5, 2)).all()


def test_linear_overlap_is_refused():
    with pytest.raises(ValueError, match="overlap='disk'"):
        m.TruncatedExtremalGaussian(RHO, 1.0, "linear").simulate(PLANE, 1)


@pytest.mark.parametrize(
    "model",
    [
        m.BrownResnick(m.Power(1000.0, 2.0)),
        m.TruncatedExtremalGaussian(m.Exponential(900.0), 8000.0),
    ],
    ids=["chords", "caps"],
)
def test_warnings_point_at_the_caller(model):
    X = np.random.default_rng(0).uniform([-120, 25], [-70, 50], (12, 2))
    for each in (model, m.Inverted(model), m.MaxMixture(model, m.Inverted(model), 0.5)):
        with pytest.warns(ApproximationWarning) as caught:
            each.simulate(X, 1, 0, metric="great_circle")
        assert {warning.filename for warning in caught} == {__file__}
