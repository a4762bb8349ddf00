"""The space-time simulators against the pair laws, which share no code with them."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from spatext.core import check_sites
from spatext.exceptions import ApproximationWarning
from spatext.models import (
    Additive,
    Anisotropic,
    Bounded,
    BrownResnick,
    Exponential,
    ExtremalT,
    GaussianCopula,
    GeometricGaussian,
    Gneiting,
    Inverted,
    MaxAutoregressive,
    MaxMixture,
    Nugget,
    Power,
    PoweredExponential,
    Schlather,
    Separable,
    Smith,
    SmithStorm,
    SpaceTimePower,
    SquaredExponential,
    TruncatedExtremalGaussian,
    TruncatedStorm,
)
from spatext.models.simulation._circulant import embed

POWER = SpaceTimePower(0.4, 1.5, 0.2, 1.0)
SEPARABLE = Separable(Exponential(3.0), Exponential(4.0))
GNEITING = Gneiting(2.0, 1.0, 3.0, 1.0, 0.8)
SCHLATHER = Schlather(PoweredExponential(2.0, 1.5))
PLACES = np.array([[0, 0], [1, 0], [1, 1], [2.3, -0.4], [0.4, 0.7]])
LEVELS = [(1.0, 1.0), (0.6, 3.0), (3.0, 0.6)]

# Models that can be drawn over many steps, and those that need a joint matrix.
LONG = {
    "power": BrownResnick(POWER),
    "anisotropic": BrownResnick(Anisotropic(POWER, 2.5, 40.0)),
    "nugget": BrownResnick(Anisotropic(Nugget(POWER, 0.5), 2.0, 120.0)),
    "inner nuggets": BrownResnick(
        Additive(Nugget(Power(3.0, 1.0), 0.4), Nugget(Power(3.0, 1.8), 0.2))
    ),
    "smooth in space": BrownResnick(
        Additive(Bounded(SquaredExponential(9.0), 20.0), Power(1.0, 0.7))
    ),
    "Smith storm": SmithStorm(2.0, 0.8, 1.0, 2.0),
    "inverted": Inverted(BrownResnick(POWER)),
    "drifting Smith": MaxAutoregressive(Smith(1.0, 0.4, 0.6), 0.7, 1.0, 1.0),
    "Smith off the grid": MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.9, -0.6, 0.3),
    "drifting Schlather": MaxAutoregressive(SCHLATHER, 0.3, 1.0, 0.0),
    "off the grid": MaxAutoregressive(BrownResnick(Power(1.0, 1.0)), 0.6, 0.45, 0.6),
    "drifting nugget": MaxAutoregressive(
        Schlather(Nugget(Exponential(2.0), 0.4)), 0.5, 1.0, 0.0
    ),
    "still": MaxAutoregressive(SCHLATHER, 0.6, 0.0, 0.0),
    "disks": TruncatedStorm(SEPARABLE, 1.2, 2.6, 1.0, 0.5),
    "whole lifetime": TruncatedStorm(GNEITING, 1.5, 3.0, -0.7, 0.0),
    "mixture": MaxMixture(
        MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.7, 1.0, 0.0),
        Inverted(BrownResnick(POWER)),
        0.5,
    ),
}
JOINT = {
    "Schlather": Schlather(GNEITING),
    "extremal-t": ExtremalT(Anisotropic(SEPARABLE, 2.0, 30.0), 3.0),
    "geometric": GeometricGaussian(Nugget(SEPARABLE, 0.1), 3.0),
    "bounded": BrownResnick(Bounded(GNEITING, 2.0)),
    "truncated": TruncatedExtremalGaussian(SEPARABLE, 1.2),
    "copula": GaussianCopula(GNEITING),
}
KRONECKER = {"separable copula": GaussianCopula(SEPARABLE)}


def grid(n):
    return np.indices((n, n)).reshape(2, -1).T.astype(float)


def draws(model, X, n_times, n_draws):
    """Independent fields, of shape (n_sites, n_times, n_draws)."""
    sites, rng = check_sites(X), np.random.default_rng(0)
    return np.dstack([model._simulate(sites, n_times, rng) for _ in range(n_draws)])


def assert_means(batches, expected, *, level=1e-3):
    """Simultaneous t tests, of independent batches along the last axis."""
    batches = np.asarray(batches)
    error = stats.sem(batches, axis=-1)
    score = np.abs(batches.mean(axis=-1) - expected) / error
    assert score.max() < stats.t.isf(level / 2 / score.size, batches.shape[-1] - 1)
    return error.max()


def assert_pair_laws(model, X, z, lags=(-2, -1, 0, 1, 2)):
    n_times = z.shape[1]
    pairs = [(i, j) for i in range(len(z)) for j in range(i, len(z))]
    if "Additive(space=Nugget" in repr(model):
        # At h = 0 the cdf is that of two stations, which this nugget sets apart.
        pairs = [(i, j) for i, j in pairs if i != j]
    first, second = np.transpose(pairs)
    h = check_sites(X).lags(first, second, directed=True).vector
    found, expected = [], []
    for lag, (z1, z2) in itertools.product(lags, LEVELS):
        steps = np.arange(max(-lag, 0), n_times - max(lag, 0))
        rows = (first != second) | (lag != 0)
        below = (z[first][:, steps] <= z1) & (z[second][:, steps + lag] <= z2)
        found.extend(below.mean(axis=1)[rows])
        expected.extend(model.cdf(z1, z2, h, lag)[rows])
    return assert_means(found, expected)


@pytest.mark.parametrize("name", LONG | KRONECKER)
def test_long_series_have_the_pair_law(name):
    model = (LONG | KRONECKER)[name]
    assert assert_pair_laws(model, PLACES, draws(model, PLACES, 120, 40)) < 0.025


@pytest.mark.parametrize("name", JOINT)
def test_joint_matrices_give_the_pair_law(name):
    z = draws(JOINT[name], PLACES[:4], 8, 500)
    assert assert_pair_laws(JOINT[name], PLACES[:4], z) < 0.022


@pytest.mark.parametrize(
    "model",
    [
        LONG["power"],
        LONG["nugget"],
        LONG["Smith off the grid"],
        MaxAutoregressive(SCHLATHER, 0.9, 1.0, 0.3),
        LONG["still"],
        LONG["disks"],
        TruncatedStorm(SEPARABLE, 1.2, 7.5, 0.5, 0.0),
    ],
)
def test_stationary_from_the_first_step(model):
    z = draws(model, PLACES[:3], 3, 500)
    for values in z.reshape(9, -1):
        assert stats.kstest(1 / values, "expon").pvalue > 1e-4
    assert_pair_laws(model, PLACES[:3], z[:, :2], lags=(-1, 0, 1))


@pytest.mark.parametrize(
    ("model", "n", "n_times", "n_draws"),
    [
        (LONG["power"], 9, 20, 80),
        (LONG["Smith storm"], 9, 20, 80),
        (LONG["drifting Smith"], 9, 20, 80),
        (BrownResnick(SpaceTimePower(0.02, 1.5, 0.05, 1.0)), 36, 3, 50),
    ],
)
def test_grids_have_no_edge_effect(model, n, n_times, n_draws):
    X = grid(n)
    z = draws(model, X, n_times, n_draws)
    corners = [0, n - 1, n * n - n, n * n - 1]
    chosen = [*corners, 1, n + 1, n * n // 2, n * n // 2 + 3, n * n - 2]
    assert_pair_laws(model, X[chosen], z[chosen])
    uniform = np.exp(-1 / z)
    assert_means(uniform.mean(axis=1)[chosen], 0.5)
    assert_means(uniform.mean(axis=0)[[0, -1]], 0.5)
    assert_means(uniform.mean(axis=(0, 1)), 0.5)


@pytest.mark.parametrize("power", [POWER, SpaceTimePower(0.4, 1.95, 0.2, 1.0)])
def test_the_circulant_embedding_is_exact(power):
    X = (grid(44) * [1.0, 0.7])[5:]
    embedding = embed(power._at, X)
    expected = power(X - X[0])
    covariance = np.fft.fft2(embedding.amplitudes**2).real
    apart = tuple((embedding.cells - embedding.cells[0]).T)
    plane = ((embedding.slopes - embedding.slopes[0]) ** 2).sum(axis=1) / 2
    assert_allclose(covariance[0, 0] - covariance[apart] + plane, expected, atol=1e-8)

    fields = embedding.draw(1000, np.random.default_rng(0))
    chosen = [1, 44, 700, -1]
    increments = (fields[:, chosen] - fields[:, :1]).T
    assert_means(increments**2 / 2, expected[chosen])
    assert_means(increments[:, ::2] * increments[:, 1::2], 0)


def test_storms_move_with_tau():
    z = LONG["drifting Schlather"].simulate([[0, 0], [1, 0]], 500, random_state=0)
    assert (z[1, 1:] >= 0.3 * z[0, :-1] * (1 - 1e-12)).mean() == 1
    assert (z[0, 1:] < 0.3 * z[1, :-1]).any()


def test_longitude_and_latitude():
    X = pd.DataFrame({"lon": 10 + PLACES[:, 0] / 60, "lat": 57 + PLACES[:, 1] / 111})
    for name in ("anisotropic", "drifting Smith", "disks"):
        assert_pair_laws(LONG[name], X, draws(LONG[name], X, 100, 30))


def test_moving_storms_on_a_wide_sphere():
    model = MaxAutoregressive(Smith(4e4, 0.0, 4e4), 0.7, 200.0, 0.0)
    X = pd.DataFrame({"lon": [0.0, 2.0, 4.0], "lat": [55.0, 57.0, 55.0]})
    with pytest.warns(ApproximationWarning, match="local plane"):
        model.simulate(X, 5)
    X = pd.DataFrame({"lon": [0.0, 2.0, 80.0, 83.0], "lat": [55.0, 57.0, 55.0, 55.0]})
    with pytest.raises(ValueError, match="Project the coordinates"):
        model.simulate(X, 5)


def test_the_cache_repeats_its_warning():
    X = pd.DataFrame(grid(4) * 3 + 40, columns=["lon", "lat"])
    model = BrownResnick(SpaceTimePower(1e-6, 2.0, 0.2, 1.0))
    for _ in range(2):
        with pytest.warns(ApproximationWarning, match="chord"):
            model.simulate(X, 3)


def test_the_cache_follows_the_parameters_and_the_sites():
    model = BrownResnick(SpaceTimePower(0.4, 1.5, 0.2, 1.0))
    simulate = partial(model.simulate, n_times=20, random_state=0)
    before = simulate(grid(4))
    assert_array_equal(simulate(grid(4)), before)
    assert not np.allclose(simulate(4 * grid(4)), before)
    model.set_params(variogram__scale_space=0.05)
    assert not np.allclose(simulate(grid(4)), before)
    assert_allclose(simulate(4 * grid(4)), before, rtol=1e-8)


@pytest.mark.parametrize("name", ["power", "drifting Smith", "off the grid", "disks"])
def test_small_and_repeated_inputs(name):
    assert LONG[name].simulate([[0.0]], 1).shape == (1, 1)
    z = LONG[name].simulate([[0, 0], [1, 2], [0, 0]], 30, random_state=0)
    assert_array_equal(z[0], z[2])


def test_remote_groups_are_independent():
    X = np.array([[0, 0], [1e9, 0], [1, 0], [1e9, 1]])
    assert_pair_laws(LONG["power"], X, draws(LONG["power"], X, 100, 30))


@pytest.mark.parametrize(
    ("model", "n_times", "message"),
    [
        *(
            (model, 200, "80,000 points.*25 times .* 50 sites")
            for model in JOINT.values()
        ),
        (LONG["power"], 10**6, "limit is 20,000"),
        (LONG["off the grid"], 200, "about 11,200 places.*n_times up to 25"),
        (TruncatedStorm(SEPARABLE, 1.0, 39.5, 1.0, 0.0), 200, "at most 250 sites"),
    ],
)
def test_size_limits(model, n_times, message):
    with pytest.raises(ValueError, match=message):
        model.simulate(grid(20) * np.pi, n_times)
