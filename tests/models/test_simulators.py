"""The simulators, against laws that are written out here."""

import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info, threadpool_limits

from spatext import models
from spatext.core import check_sites
from spatext.exceptions import ApproximationWarning
from spatext.models.simulation import (
    BrownResnickProcess,
    ExtremalTProcess,
    GaussianProcess,
    TruncatedProcess,
    still_disks,
)
from spatext.models.simulation._matrices import (
    factor_correlation,
    factor_variogram,
    flat_lags,
)

# Each statistical check fails by chance with about this probability, at any seed.
FALSE_ALARM = 1e-7
SCATTER = np.random.default_rng(0).uniform(0, 3, (30, 2))
GRID = np.indices((12, 12)).reshape(2, -1).T / 4
CONTINENT = [-120, 30] + SCATTER * [15, 6]
GLOBE = [-180, -75] + SCATTER * [120, 50]


def power(scale=1.0, smoothness=1.0):
    return lambda lags: (lags.distance / scale) ** smoothness


def stable(scale=1.0, smoothness=1.0):
    return lambda lags: np.exp(-((lags.distance / scale) ** smoothness))


def wave(lags):
    return np.sinc(lags.distance)


def truncated_process(correlation, radius, sites, n_steps, directed):
    disks = still_disks(sites, radius, n_steps)
    return TruncatedProcess(correlation, sites, n_steps, directed, disks)


def run(process, points, n_times, metric="euclidean", directed=False):
    sites = check_sites(np.asarray(points, dtype=float), metric=metric)
    return process(sites, 1, directed).simulate(n_times, np.random.default_rng(0))


def from_semivariances(first_row, n_times):
    """Brown–Resnick fields on a line of sites, from the semivariance at each step."""
    line = np.arange(len(first_row))[:, None] * [1, 0]
    process = partial(
        BrownResnickProcess, lambda lags: first_row[np.rint(lags.distance).astype(int)]
    )
    return run(process, line, n_times)


def husler_reiss_cdf(z1, z2, gamma):
    a = np.sqrt(2 * gamma)
    first = stats.norm.cdf(a / 2 + np.log(z2 / z1) / a) / z1
    second = stats.norm.cdf(a / 2 + np.log(z1 / z2) / a) / z2
    return np.exp(-first - second)


def extremal_t_cdf(z1, z2, rho, df):
    b = np.sqrt((df + 1) / (1 - rho**2))
    first = stats.t.cdf(b * ((z2 / z1) ** (1 / df) - rho), df + 1) / z1
    second = stats.t.cdf(b * ((z1 / z2) ** (1 / df) - rho), df + 1) / z2
    return np.exp(-first - second)


def truncated_cdf(z1, z2, rho, h, radius):
    x = np.minimum(h / (2 * radius), 1)
    overlap = 2 / np.pi * (np.arccos(x) - x * np.sqrt(1 - x**2))
    root = np.sqrt(1 - 2 * (rho + 1) * z1 * z2 / (z1 + z2) ** 2)
    return np.exp(-(1 / z1 + 1 / z2) * (1 - overlap / 2 * (1 - root)))


def gaussian_cdf(z1, z2, rho):
    x1, x2 = stats.norm.ppf(np.exp([-1 / z1, -1 / z2]))

    def density(r):
        form = (x1**2 - 2 * r * x1 * x2 + x2**2) / (1 - r**2)
        return np.exp(-form / 2) / (2 * np.pi * np.sqrt(1 - r**2))

    # Plackett (1954): the density is the derivative of the cdf by the correlation.
    nodes, weights = np.polynomial.legendre.leggauss(60)
    integral = weights @ density(np.outer((nodes + 1) / 2, rho)) * rho / 2
    return np.exp(-1 / z1 - 1 / z2) + integral


def assert_frequency(count, n, probability):
    low, high = stats.binom.interval(1 - FALSE_ALARM, n, probability)
    assert np.all((low <= count) & (count <= high))


def assert_unit_frechet(z):
    n = z.shape[1]
    uniform = np.sort(np.exp(-1 / z), axis=1)
    gap = np.abs(uniform - (np.arange(n) + 0.5) / n).max()
    # The inequality of Dvoretzky, Kiefer and Wolfowitz.
    assert gap < np.sqrt(np.log(2 / FALSE_ALARM) / (2 * n))


def assert_pair_law(z, distance, cdf):
    pairs = np.triu_indices(len(z), 1)
    for z1, z2 in [(0.6, 0.6), (1.5, 1.5), (10, 10), (0.8, 2.0), (6.0, 1.5)]:
        count = (z <= z1).astype(float) @ (z <= z2).astype(float).T
        assert_frequency(count[pairs], z.shape[1], cdf(z1, z2, distance[pairs]))


def all_distances(points, metric):
    first, second = np.indices((len(points), len(points))).reshape(2, -1)
    lags = check_sites(points, metric=metric).lags(first, second)
    return lags.distance.reshape(len(points), -1)


LAWS = {
    "brown-resnick": (
        partial(BrownResnickProcess, power()),
        husler_reiss_cdf,
    ),
    "rough": (
        partial(BrownResnickProcess, power(1, 0.2)),
        lambda z1, z2, h: husler_reiss_cdf(z1, z2, h**0.2),
    ),
    "smith": (
        partial(BrownResnickProcess, power(1, 2)),
        lambda z1, z2, h: husler_reiss_cdf(z1, z2, h**2),
    ),
    "schlather": (
        partial(ExtremalTProcess, wave, df=1.0),
        lambda z1, z2, h: extremal_t_cdf(z1, z2, np.sinc(h), 1),
    ),
    "small df": (
        partial(ExtremalTProcess, stable(), df=0.05),
        lambda z1, z2, h: extremal_t_cdf(z1, z2, np.exp(-h), 0.05),
    ),
    "smooth t": (
        partial(ExtremalTProcess, stable(8, 2), df=4.5),
        lambda z1, z2, h: extremal_t_cdf(z1, z2, np.exp(-((h / 8) ** 2)), 4.5),
    ),
    "huge df": (
        partial(ExtremalTProcess, stable(1e8), df=1e8),
        lambda z1, z2, h: husler_reiss_cdf(z1, z2, h),
    ),
    "truncated": (
        partial(truncated_process, stable(2), 0.9),
        lambda z1, z2, h: truncated_cdf(z1, z2, np.exp(-h / 2), h, 0.9),
    ),
    "bare disks": (
        partial(truncated_process, stable(np.inf), 0.9),
        lambda z1, z2, h: truncated_cdf(z1, z2, 1, h, 0.9),
    ),
    "gaussian": (
        partial(GaussianProcess, stable()),
        lambda z1, z2, h: gaussian_cdf(z1, z2, np.exp(-h)),
    ),
}
FAMILIES = {
    "brown-resnick": lambda unit: partial(BrownResnickProcess, power(unit)),
    "smith": lambda unit: partial(BrownResnickProcess, power(unit, 2)),
    "extremal-t": lambda unit: partial(ExtremalTProcess, stable(unit), df=3.0),
    "truncated": lambda unit: partial(truncated_process, stable(unit), unit / 2),
    "gaussian": lambda unit: partial(GaussianProcess, stable(unit)),
}
MAX_STABLE = {
    "brown-resnick": models.BrownResnick(models.Power(2.0, 1.0)),
    "smith": models.Smith(2.0, 0.5, 1.0),
    "schlather": models.Schlather(models.Exponential(1.0)),
    "extremal-t": models.ExtremalT(models.Exponential(2.0), 3.5),
    "truncated": models.TruncatedExtremalGaussian(models.Exponential(2.0), 0.9),
}
SPATIAL = MAX_STABLE | {"gaussian": models.GaussianCopula(models.Exponential(1.0))}
every_max_stable = pytest.mark.parametrize("model", MAX_STABLE.values(), ids=MAX_STABLE)
every_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


@pytest.mark.parametrize(("process", "cdf"), LAWS.values(), ids=LAWS)
def test_margins_and_pairs(process, cdf):
    z = run(process, SCATTER, 20_000)
    assert z.shape == (30, 20_000)
    assert_unit_frechet(z)
    assert_pair_law(z, cdist(SCATTER, SCATTER), cdf)


@pytest.mark.parametrize("name", ["brown-resnick", "extremal-t", "truncated"])
def test_joint_law_matches_the_spectral_representation(name):
    """P(Z <= z) = exp(-E max(W / z)) over all the sites at once."""
    rng = np.random.default_rng(1)
    points, n = SCATTER[:20] / 3, 100_000
    h = cdist(points, points)
    covariance = h[0] + h[:1].T - h if name == "brown-resnick" else np.exp(-h)
    normal = rng.multivariate_normal(np.zeros(20), covariance, n)
    if name == "brown-resnick":
        spectral = np.exp(normal - h[0])
    elif name == "extremal-t":
        spectral = np.maximum(normal, 0) ** 3 * np.sqrt(np.pi / 2)
    else:
        inside = cdist(rng.uniform(-0.5, 1.5, (n, 2)), points) < 0.5
        spectral = np.maximum(normal, 0) * np.sqrt(2 * np.pi) * inside * 16 / np.pi
    levels = rng.uniform(2, 6, 20)
    expected = (spectral / levels).max(axis=1)

    z = run(FAMILIES[name](1.0), points, n // 2)
    # The reciprocal of the maximum is exponential, with the exponent as its rate.
    rate = 1 / np.mean(1 / (z.T / levels).max(axis=1))
    error = np.sqrt(expected.var() / n + rate**2 / z.shape[1])
    assert abs(rate - expected.mean()) < stats.norm.isf(FALSE_ALARM) * error


def assert_mean(draws, expected):
    error = draws.std(axis=-1) / np.sqrt(draws.shape[-1])
    gap = np.abs(draws.mean(axis=-1) - expected)
    assert np.all(gap <= stats.norm.isf(FALSE_ALARM) * error + 1e-9)


def extremal_functions(model, sites, point, n_steps=1):
    process = model._process(sites, n_steps)
    return process.extremal_functions(point, 40_000, np.random.default_rng(point))


@every_max_stable
def test_extremal_functions_give_the_law_of_pairs(model):
    """V(1, z) = 1 + 1/z − E min(1, Y/z), for the function Y of the first site."""
    storms = extremal_functions(model, check_sites(SCATTER), 7)
    assert_array_equal(storms[7], 1)
    for z in (0.3, 1.0, 4.0):
        exponent = -np.log(model.cdf(1.0, z, SCATTER - SCATTER[7]))
        assert_mean(np.minimum(storms / z, 1), 1 + 1 / z - exponent)


@every_max_stable
def test_extremal_functions_give_the_coefficient_of_a_group(model):
    """θ is the sum over sites of the chance that a site's function peaks there."""
    points = SCATTER[:6]
    sites = check_sites(points)
    peaks = sum(
        extremal_functions(model, sites, k).argmax(axis=0) == k for k in range(6)
    )
    # The reciprocal of the maximum is exponential, with the rate θ.
    waits = 1 / model.simulate(points, len(peaks), random_state=9).max(axis=0)
    assert_mean(peaks * waits, 1)


def test_extremal_functions_have_mean_one_and_stay_in_their_group():
    points = np.vstack([SCATTER[:5] + 1e6, SCATTER[:5]])
    storms = extremal_functions(
        models.BrownResnick(models.Power(6.0, 1.0)), check_sites(points), 7
    )
    assert_array_equal(storms[:5], 0)
    assert_mean(storms[5:], 1)


def test_extremal_functions_span_times():
    model = models.BrownResnick(models.SpaceTimePower(0.2, 1.5, 0.1, 1.0))
    storms = extremal_functions(model, check_sites(SCATTER[:4]), 0, n_steps=3)
    for lag in range(3):
        chi = model.chi(SCATTER[:4] - SCATTER[0], lag=lag)
        assert_mean(np.minimum(storms[lag::3], 1), chi)


def test_hemispheres_cover_in_proportion_to_the_angle():
    quarter = np.pi / 2 * 6371.0088
    with pytest.warns(ApproximationWarning, match="caps"):
        disks = still_disks(check_sites(GLOBE, metric="great_circle"), quarter, 1)
    covered = disks.cover(3, 20_000, np.random.default_rng(0))
    apart = all_distances(GLOBE, "great_circle")[3] / (2 * quarter)
    assert_frequency(covered.sum(axis=1), 20_000, 1 - apart)


def test_directed_structure():
    stretch = np.array([[2.0, 0.0], [0.7, 0.4]])

    def variogram(lags):
        return np.sum((lags.vector @ stretch) ** 2, axis=1)

    z = run(partial(BrownResnickProcess, variogram), SCATTER, 5000, directed=True)
    stretched = SCATTER @ stretch
    assert_pair_law(z, cdist(stretched, stretched) ** 2, husler_reiss_cdf)


@every_family
def test_stations_at_one_place_are_equal(family):
    z = run(family(1.0), SCATTER[[0, 1, 2, 1, 0, 3]], 2000)
    assert_array_equal(z[[0, 1]], z[[4, 3]])
    assert_unit_frechet(z)


def test_nugget_separates_stations_at_one_place():
    process = partial(BrownResnickProcess, lambda lags: 0.5 + lags.distance)
    z = run(process, np.zeros((3, 2)), 10_000)
    assert_pair_law(z, np.full((3, 3), 0.5), husler_reiss_cdf)


@every_family
def test_one_site(family):
    assert_unit_frechet(run(family(1.0), [[1, 2]], 5000))


@every_family
@pytest.mark.parametrize("unit", [1e-7, 1000 / 3])
def test_unit_of_the_coordinates_does_not_matter(family, unit):
    expected = run(family(1.0), GRID, 20)
    assert_allclose(run(family(unit), GRID * unit, 20), expected, rtol=1e-8)


@every_family
def test_threads_do_not_matter(family):
    points = np.random.default_rng(0).uniform(0, 3, (300, 2))
    with threadpool_limits(1):
        expected = run(family(1.0), points, 5)
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        for z in pool.map(lambda _: run(family(1.0), points, 5), range(3)):
            assert_array_equal(z, expected)
        assert threadpool_info() == before


def test_factors_reveal_the_rank():
    h = cdist(GRID, GRID)
    assert [factor.rank for factor in factor_variogram(h**2)] == [2]
    for correlation, singular in [(np.exp(-h), False), (np.exp(-(h**2) / 4), True)]:
        factor = factor_correlation(correlation)
        assert (factor.rank < len(h)) == singular
        expected = correlation[np.ix_(factor.order, factor.order)]
        assert_allclose(factor.lower @ factor.lower.T, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("gamma", [1e-20, 1e-10])
def test_tiny_semivariance(gamma):
    z = from_semivariances(np.array([0, gamma]), 5000)
    increment = np.log(z[0] / z[1]) / np.sqrt(2 * gamma)
    assert stats.kstest(increment, "norm").pvalue > FALSE_ALARM


@pytest.mark.parametrize("far", [1e3, 1e20, np.inf])
def test_huge_semivariances_leave_the_small_ones_intact(far):
    gamma = np.where(np.add.outer(range(6), range(6)) % 2, far, 0.3)
    np.fill_diagonal(gamma, 0)
    z = from_semivariances(gamma[0], 10_000)
    assert_pair_law(z, np.minimum(gamma, 1e3), husler_reiss_cdf)


def test_gaussian_copula_keeps_both_tails():
    class Extreme:
        def standard_normal(self, size):
            return np.array([[-40.0], [10.0]])

    sites = check_sites(np.zeros((1, 2)), metric="euclidean")
    z = GaussianProcess(stable(), sites, 1, False).simulate(2, Extreme())
    assert_allclose(z[0], [-1 / stats.norm.logcdf(-40), 1 / stats.norm.sf(10)])


def test_rough_model_is_exact_on_the_sphere():
    z = run(partial(BrownResnickProcess, power(8000)), GLOBE, 5000, "great_circle")
    assert_pair_law(z, all_distances(GLOBE, "great_circle") / 8000, husler_reiss_cdf)


@pytest.mark.parametrize(
    ("points", "scale", "directed", "stand_in"),
    [(CONTINENT, 1000, False, "chord"), (SCATTER + 45, 100, True, "local plane")],
)
def test_smooth_model_leaves_the_sphere(points, scale, directed, stand_in):
    process = partial(BrownResnickProcess, power(scale, 2))
    with pytest.warns(ApproximationWarning, match=stand_in):
        z = run(process, points, 5000, "great_circle", directed)
    gamma = (all_distances(points, "great_circle") / scale) ** 2
    assert_pair_law(z, gamma, husler_reiss_cdf)


def test_local_plane_keeps_east_and_north():
    sites = check_sites(SCATTER / 10 + [100, -35], metric="great_circle")
    pairs = np.triu_indices(len(sites), 1)
    exact = sites.lags(*pairs, directed=True)
    flat = flat_lags(sites, directed=True)(*pairs)
    # Meridians converge by about 0.002 radians between the centre and the edge.
    gap = np.linalg.norm(flat.vector - exact.vector, axis=1)
    assert np.all(gap < 0.003 * exact.distance)


def test_smooth_model_is_refused_where_chords_differ():
    with pytest.raises(ValueError, match=r"not valid on the sphere.*would change"):
        run(partial(BrownResnickProcess, power(8000, 2)), GLOBE, 1, "great_circle")


def test_caps_on_the_sphere():
    points = [170, 80] + SCATTER * [3, 3]
    z = run(partial(truncated_process, stable(900), 300), points, 9000, "great_circle")
    assert_pair_law(
        z,
        all_distances(points, "great_circle"),
        lambda z1, z2, h: truncated_cdf(z1, z2, np.exp(-h / 900), h, 300),
    )


def test_hemispheres_warn_and_overlap_linearly():
    quarter = np.pi / 2 * 6371.0088
    process = partial(truncated_process, stable(np.inf), quarter)
    with pytest.warns(ApproximationWarning, match="caps"):
        z = run(process, GLOBE, 10_000, "great_circle")
    assert_pair_law(
        z,
        all_distances(GLOBE, "great_circle") / (2 * quarter),
        lambda z1, z2, apart: np.exp(-1 / min(z1, z2) - apart / max(z1, z2)),
    )


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (partial(BrownResnickProcess, power(1, 2.01)), "negative eigenvalue"),
        (partial(GaussianProcess, stable(1, 3)), "negative eigenvalue"),
        (partial(GaussianProcess, lambda lags: np.nan * lags.distance), "NaN"),
    ],
)
def test_invalid_models_are_refused(process, message):
    with pytest.raises(ValueError, match=message):
        run(process, SCATTER, 1)


def test_disks_refuse_three_coordinates():
    sites = check_sites(np.eye(3), coordinates=[0, 1, 2], metric="euclidean")
    with pytest.raises(ValueError, match="at most two coordinates"):
        still_disks(sites, 1, 1)


@pytest.mark.parametrize("model", SPATIAL.values(), ids=SPATIAL)
def test_too_many_sites_are_refused(model):
    points = np.random.default_rng(0).uniform(0, 1000, (10**6, 2))
    with pytest.raises(ValueError, match=r"needs about 17,000\.0 GB"):
        model.simulate(points, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="There is no interval timer.")
def test_long_run_can_be_interrupted():
    gamma = 50 * (1 - np.eye(600))
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    start = time.process_time()
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
        # Left alone, this would take minutes.
        with pytest.raises(KeyboardInterrupt):
            from_semivariances(gamma[0], 10_000)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert time.process_time() - start < 5
