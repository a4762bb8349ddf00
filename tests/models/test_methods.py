"""The models' methods against closed forms, quadrature and each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from spatext import models as m

H = np.array([0.2, 0.7, 4.0])
RHO, WAVE = m.Exponential(1.0), m.Bessel(0.2, 0.0)
R = np.exp(-H)
BROWN = m.BrownResnick(m.Power(1.0, 1.5))
TRUNCATED = m.TruncatedExtremalGaussian(RHO, 0.5)
DISK = np.minimum(H, 1)
OVERLAP = 2 / np.pi * (np.arccos(DISK) - DISK * np.sqrt(1 - DISK**2))
THETAS = [
    (BROWN, 2 * stats.norm.cdf(np.sqrt(H**1.5 / 2))),
    (m.Smith(2.0, 0.0, 2.0), 2 * stats.norm.cdf(H / np.sqrt(8))),
    (m.GeometricGaussian(RHO, 3.0), 2 * stats.norm.cdf(np.sqrt(1.5 * (1 - R)))),
    (m.Schlather(RHO), 1 + np.sqrt((1 - R) / 2)),
    (m.ExtremalT(RHO, 3.5), 2 * stats.t.cdf(np.sqrt(4.5 * (1 - R) / (1 + R)), 4.5)),
    (m.ExtremalT(RHO, 0.2), 2 * stats.t.cdf(np.sqrt(1.2 * (1 - R) / (1 + R)), 1.2)),
    (TRUNCATED, 2 - OVERLAP * (1 - np.sqrt((1 - R) / 2))),
]
STABLE = [model for model, _ in THETAS]
MODELS = [
    *STABLE,
    *map(m.Inverted, STABLE),
    m.GaussianCopula(RHO),
    m.GaussianCopula(WAVE),
    m.StudentCopula(RHO, 3.0),
    m.HuserWadsworth(m.GaussianCopula(RHO), 0.6),
    m.HuserWadsworth(m.Inverted(BROWN), 0.3),
    m.ScaleMixture(RHO, 1.0, 2.0),
    m.MaxMixture(TRUNCATED, m.Inverted(BROWN), 0.3),
    m.MaxMixture(BROWN, m.Inverted(TRUNCATED), 0.999),
    m.MaxMixture(m.Schlather(RHO), m.GaussianCopula(WAVE), 0.6),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=repr)


def copula(model, u, v, h):
    return model.cdf(-1 / np.log(u), -1 / np.log(v), h)


def integral(function):
    """Over (0, 1), for each of H; the substitution tames both ends."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    s, law = (nodes[:, None] + 1) / 2, stats.beta(3, 3)
    return weights @ (function(law.cdf(s)) * law.pdf(s)) / 2


def summaries(model, h, **lag):
    return np.array(
        [
            model.cdf(0.7, 3.0, h, **lag),
            model.chi(h, **lag),
            model.chi(h, 0.9, **lag),
            model.chi_bar(h, **lag),
            model.chi_bar(h, 0.9, **lag),
            model.eta(h, **lag),
            model.madogram(h, **lag),
            model.conditional_exceedance(h, 0.9, **lag),
        ]
    )


@pytest.mark.parametrize(("model", "theta"), THETAS)
def test_limits_of_max_stable_inverted_and_mixed(model, theta):
    assert_allclose(model.extremal_coefficient(H), theta, rtol=1e-10)
    assert_allclose(model.chi(H), 2 - theta, atol=1e-10)
    assert_allclose(model.chi(H, 0.3), 2 - theta, atol=1e-10)
    assert_array_equal(model.eta(H), np.where(theta < 2, 1, 0.5))
    inverted = m.Inverted(model)
    assert_array_equal(inverted.chi(H), 0)
    assert_allclose(inverted.eta(H), 1 / theta, rtol=1e-10)
    assert_allclose(inverted.chi_bar(H), 2 / theta - 1, atol=1e-10)
    for u in (0.2, 0.99, 1 - 1e-10):
        found = inverted.conditional_exceedance(H, u)
        assert_allclose(found, (1 - u) ** (theta - 1), rtol=1e-8)
    mixture = m.MaxMixture(model, m.Inverted(BROWN), 0.3)
    assert_allclose(mixture.chi(H), 0.3 * (2 - theta), atol=1e-10)
    assert_allclose(mixture.eta(H), np.where(theta < 2, 1, 1 / THETAS[0][1]))


@pytest.mark.parametrize("correlation", [RHO, WAVE])
@pytest.mark.parametrize("u", [0.5, 0.99, 0.9999, 1 - 1e-6, 1 - 1e-12])
def test_gaussian_tail(correlation, u):
    model, rho, z = m.GaussianCopula(correlation), correlation(H), stats.norm.ppf(u)
    assert_allclose(model.eta(H), (1 + rho) / 2)
    assert_array_equal(model.chi(H), 0)

    def given(w, r):
        return stats.norm.pdf(w) * stats.norm.sf((z - r * w) / np.sqrt(1 - r * r))

    both = [integrate.quad(given, z, z + 9, (r,), epsabs=0)[0] for r in rho]
    assert_allclose(model.conditional_exceedance(H, u) * (1 - u), both, rtol=1e-7)


@pytest.mark.parametrize("z", [0.01, 0.03, 0.06, 0.08, 0.12])
@pytest.mark.parametrize("correlation", [WAVE, RHO])
def test_gaussian_lower_tail(correlation, z):
    model, rho = m.GaussianCopula(correlation), correlation(0.7)
    s, t = stats.norm.ppf(np.exp([-1 / z, -0.5 / z]))

    def given(w):
        return stats.norm.pdf(w) * stats.norm.cdf((t - rho * w) / np.sqrt(1 - rho**2))

    expected = integrate.quad(given, s - 9, s, epsabs=0, epsrel=1e-12)[0]
    assert_allclose(model.cdf(z, 2 * z, 0.7), expected, rtol=1e-9)
    mixture = m.MaxMixture(BROWN, model, 0.5)
    expected *= BROWN.cdf(z, 2 * z, 0.7)
    assert_allclose(mixture.cdf(z / 2, z, 0.7), expected, rtol=1e-9)


def test_smith_with_a_full_covariance():
    h = np.random.default_rng(0).normal(size=(6, 2))
    b = np.sqrt(np.sum(h @ np.linalg.inv([[2, -0.9], [-0.9, 1]]) * h, axis=1))
    theta = m.Smith(2, -0.9, 1).extremal_coefficient(h)
    assert_allclose(theta, 2 * stats.norm.cdf(b / 2), rtol=1e-10)


@every_model
def test_summaries_at_a_level(model):
    u = np.array([[0.3], [0.9], [0.99]])
    c = copula(model, u, u, H)
    both = 1 - 2 * u + c
    assert_allclose(model.chi(H, u), 2 - np.log(c) / np.log(u), atol=1e-10)
    assert_allclose(model.conditional_exceedance(H, u), both / (1 - u), atol=1e-10)
    assert_allclose(
        model.chi_bar(H, u), 2 * np.log(1 - u) / np.log(both) - 1, atol=1e-8
    )


@every_model
@pytest.mark.parametrize("power", [0.3, 1, 3])
def test_madogram(model, power):
    def gap(u):
        return (u - copula(model, u, u, H)) * power * u ** (power - 1)

    assert_allclose(model.madogram(H, power), integral(gap), atol=1e-9)


@pytest.mark.parametrize("power", [0.01, 0.05, 50])
def test_madogram_by_quadrature_at_extreme_powers(power):
    model = m.GaussianCopula(m.Spherical(1.0))
    assert_allclose(model.madogram(2, power), power / (1 + power) / (2 + power))


@pytest.mark.parametrize("model", STABLE, ids=repr)
def test_pickands_and_lambda_madogram(model):
    for t in (0.3, 0.5, 0.6):
        exponent = -np.log(model.cdf(t, 1 - t, H))
        assert_allclose(model.pickands(t, H), t * (1 - t) * exponent)
        mean_max = 1 - integral(
            lambda w, t=t: model.cdf(-t / np.log(w), (t - 1) / np.log(w), H)
        )
        expected = mean_max - (1 / (1 + t) + 1 / (2 - t)) / 2
        assert_allclose(model.lambda_madogram(t, H), expected, atol=1e-9)
    ends = [[0], [1e-300], [1]]
    assert_allclose(model.pickands(ends, H), np.ones((3, 3)))
    assert_allclose(model.lambda_madogram(ends, H), np.full((3, 3), 0.25))


@every_model
def test_shapes(model):
    table = summaries(model, H)
    assert_allclose(summaries(model, H[1]), table[:, 1], atol=1e-14)
    assert_allclose(summaries(model, np.outer(H, [-0.6, 0.8])), table, atol=1e-12)
    assert summaries(model, []).shape == (len(table), 0)
    z1, z2 = np.array([0.5, 2.0])[:, None, None], np.array([[1.0], [3], [5], [9]])
    for method in (model.cdf, model.logpdf):
        assert isinstance(method(1, 2, 0.5), float)
        one_by_one = np.vectorize(method)(z1, z2, H)
        assert_allclose(method(z1, z2, H), one_by_one, rtol=1e-13, strict=True)
        assert_allclose(method(z1, z2, H[:1]), one_by_one[..., :1], strict=True)


@every_model
def test_ends_of_the_support(model):
    z1, z2 = [0, -1, 2, np.inf, 2, np.inf, 0], [2, 2, 0, 2, np.inf, np.inf, np.inf]
    margin = np.exp(-0.5)
    assert_allclose(model.cdf(z1, z2, 0.7), [0, 0, 0, margin, margin, 1, 0])
    assert_array_equal(model.logpdf(z1, z2, 0.7), -np.inf)


@every_model
def test_cdf_keeps_within_frechet_bounds_everywhere(model):
    z = np.array([1e-310, 1e-200, 1e-9, 1e-3, 0.002, 0.004, 0.01, 0.03, 1, 1e9])
    z = np.append(z, [1e15, 1e20, 1e40, 1e120, 1e300])[:, None]
    u = np.exp(-1 / np.maximum(z, 1e-300))
    c = model.cdf(z[:, None], z, [0, 1e-6, 0.7, 1e4])
    assert (c <= np.minimum(u[:, None], u) * (1 + 1e-12)).all()
    assert (c >= np.maximum(u[:, None] + u - 1 - 1e-14, 0)).all()


@every_model
def test_density_is_within_the_promised_reach(model):
    z = np.geomspace(0.02, 1e15, 25)[:, None]
    assert np.isfinite(model.logpdf(z[:, None], z, [1e-3, 0.7, 1e3])).all()


@every_model
def test_one_place_is_completely_dependent(model):
    assert_allclose(
        summaries(model, 0), [np.exp(-1 / 0.7), 1, 1, 1, 1, 1, 0, 1], atol=1e-9
    )
    with pytest.raises(ValueError, match="Nugget"):
        model.logpdf(1, 2, [1, 0])


def test_nugget_separates_stations_at_one_place():
    model = m.BrownResnick(m.Nugget(m.Power(1, 1.5), 1))
    assert_allclose(summaries(model, 0), summaries(BROWN, 1))
    assert_allclose(model.logpdf(1, 2, 0), BROWN.logpdf(1, 2, 1))


@every_model
def test_times_are_independent(model):
    found = summaries(model, [0.7, 0.7, 0], lag=[0, 1, -2])
    expected = [np.exp(-1 / 0.7 - 1 / 3), 0, 0, 0, 0, 0.5, 1 / 6, 0.1]
    assert_allclose(found[:, 0], summaries(model, 0.7), atol=1e-14)
    assert_allclose(found[:, 1:].T, [expected] * 2, atol=1e-12)
    assert_allclose(model.logpdf(1, 2, [0, 1], lag=1), -1.5 - 2 * np.log(2))


@pytest.mark.parametrize("independent", [m.Inverted(BROWN), m.GaussianCopula(RHO)])
def test_mixture_at_its_edges(independent):
    for a, near, part in [(0, 1e-9, independent), (1, 1 - 1e-9, TRUNCATED)]:
        edge = m.MaxMixture(TRUNCATED, independent, a)
        assert_array_equal(summaries(edge, H), summaries(part, H))
        assert_array_equal(edge.logpdf(1, 2, H), part.logpdf(1, 2, H))
        inside = m.MaxMixture(TRUNCATED, independent, near)
        assert_allclose(inside.logpdf(1, 2, H), part.logpdf(1, 2, H), atol=1e-7)
        assert_allclose(inside.madogram(H), part.madogram(H), atol=1e-7)
    assert m.MaxMixture(independent=independent, a=0).eta(1) == independent.eta(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BROWN.chi(-1), "negative"),
        (lambda: BROWN.chi(np.nan), "finite"),
        (lambda: BROWN.chi(np.ones((2, 3))), "shape"),
        (lambda: BROWN.chi(1, 95), "pass 0.95"),
        (lambda: BROWN.cdf(np.nan, 1, 1), "NaN"),
        (lambda: BROWN.pickands(-0.1, 1), "t must"),
        (lambda: BROWN.madogram(1, 0), "power"),
        (lambda: BROWN.simulate([[0, 0]], 0), "n_times"),
        (lambda: m.Smith(1, 0, 2).chi(1), "lag vectors"),
        (lambda: m.BrownResnick(m.Power(1)).chi(1), "variogram__smoothness"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
