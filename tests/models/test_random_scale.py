from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import spatext
from spatext import models as m
from spatext._kernels import Exact, sum_terms
from spatext.core import Lags, check_sites, select_pairs
from spatext.inference import Censoring, CompiledObjective, Design, ParameterSpace
from spatext.inference._objective import PythonObjective

RHO = m.Exponential(1.0)
GAUSSIAN, INVERTED = (
    m.GaussianCopula(RHO),
    m.Inverted(m.BrownResnick(m.Power(1.0, 1.0))),
)
LEVELS = [(0.5, 0.52), (0.01, 0.3), (0.999, 0.9), (0.9999, 0.99991), (0.2, 0.995)]
MODELS = [
    m.HuserWadsworth(GAUSSIAN, 0.3),
    m.HuserWadsworth(GAUSSIAN, 0.5),
    m.HuserWadsworth(INVERTED, 0.7),
    m.HuserWadsworth(m.Inverted(m.ExtremalT(RHO, 2.0)), 0.45),
    m.HuserWadsworth(m.Inverted(m.TruncatedExtremalGaussian(RHO, 0.9)), 0.55),
    m.ScaleMixture(RHO, 1.0, 1.0),
    m.ScaleMixture(RHO, 0.01, 3.0),
]


def quad(function, end, *points):
    cuts = sorted({0, end, *(p for p in points if 0 < p < end)})
    return sum(
        integrate.quad(function, a, b, epsabs=0, epsrel=1e-10, limit=200)[0]
        for a, b in pairwise(cuts)
    )


def found(model, h, u1, u2):
    x, lags = -np.log([[u1], [u2]]), Lags(np.array([h]))
    return [model._log_ratio(kind, *x, lags).item() for kind in Exact][1:]


def gaussian_terms(v1, v2, h):
    """On exponential margins: the cdf's derivative by v1, and the density."""
    rho, (z1, z2) = np.exp(-h), -special.ndtri_exp([-v1, -v2])
    a = (z2 - rho * z1) / np.sqrt(1 - rho**2)
    density = np.exp((z2**2 - a**2) / 2 - v1 - v2) / np.sqrt(1 - rho**2)
    return np.exp(-v1) * special.ndtr(a), density


def inverted_terms(v1, v2, h):
    a = np.sqrt(2 * h)
    d = a / 2 + np.log(v1 / v2) / a
    l1, l2 = special.ndtr([d, a - d])
    both, mixed = np.exp(-v1 * l1 - v2 * l2), np.exp(-d * d / 2) / np.sqrt(2 * np.pi)
    rise = v1 * special.ndtr(-d) - v2 * l2
    first = np.exp(-v1) * (special.ndtr(-d) - l1 * np.expm1(rise))
    return first, both * (l1 * l2 + mixed / (a * v2))


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("delta", [0.05, 0.3, 0.5, 0.500001, 0.7, 0.9])
@pytest.mark.parametrize(
    ("inner", "terms"), [(GAUSSIAN, gaussian_terms), (INVERTED, inverted_terms)]
)
def test_huser_wadsworth_against_quadrature(delta, inner, terms):
    rest = 1 - delta

    def tail(x):
        top = x / delta
        return np.exp(-top) + quad(lambda r: np.exp(-r - (x - delta * r) / rest), top)

    for h, u in zip([0.2, 2.0, 0.5, 0.1, 1.0], LEVELS, strict=True):
        x = [
            optimize.brentq(lambda x, p=p: tail(x) - 1 + p, 1e-6, 12, xtol=1e-14)
            for p in u
        ]
        f = [
            quad(lambda r, x=e: np.exp(-r - (x - delta * r) / rest), e / delta)
            for e in x
        ]

        def mean(which, x1, x2, h=h):
            def at(s):
                r = (min(x1, x2) - rest * s) / delta
                v1, v2 = (s + (each - min(x1, x2)) / rest for each in (x1, x2))
                return np.exp(-r) * terms(v1, v2, h)[which] * rest / delta

            return quad(at, min(x1, x2) / rest, 1e-6, 1e-3, 0.1, 1, 10)

        expected = [
            mean(0, *x) / f[0] / u[1],
            mean(0, *x[::-1]) / f[1] / u[0],
            mean(1, *x) / f[0] / f[1],
        ]
        model = m.HuserWadsworth(inner, delta)
        assert_allclose(found(model, h, *u), np.log(expected), 0, 1e-6)


@pytest.mark.parametrize(
    ("beta", "gamma"), [(0, 1), (0, 8), (0.5, 0.1), (1, 1), (5, 2)]
)
def test_the_scale_mixture_against_quadrature(beta, gamma):
    def mean(function):
        def at(t):
            hazard = gamma * t * special.exprel(beta * t)
            return gamma * np.exp(beta * t - hazard) * function(np.exp(-t))

        return quad(at, 60 / (1 + 5 * beta), 0.5, 2, 5, 10)

    def quantile(u):
        def excess(angle):
            return mean(lambda k: special.ndtr(-np.sinh(angle) * k)) - 1 + u

        return np.sinh(optimize.brentq(excess, -10, 12, xtol=1e-13))

    def normal(x):
        return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

    for h, u in zip([0.2, 2.0, 0.5, 0.1, 1.0], LEVELS, strict=True):
        x, rho = np.array([quantile(p) for p in u]), np.exp(-h)
        a = (x[::-1] - rho * x) / (root := np.sqrt(1 - rho**2))
        f = [mean(lambda k, e=e: k * normal(k * e)) for e in x]
        expected = [
            mean(lambda k, e=e, b=b: k * normal(k * e) * special.ndtr(k * b)) / d / p
            for e, b, d, p in zip(x, a, f, u[::-1], strict=True)
        ]
        both = mean(lambda k, e=x[0], b=a[0]: k * k * normal(k * e) * normal(k * b))
        expected.append(both / root / f[0] / f[1])
        model = m.ScaleMixture(RHO, beta, gamma)
        assert_allclose(found(model, h, *u), np.log(expected), 0, 1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_cdf_has_those_derivatives_and_the_draws_that_law(model):
    lags = Lags(np.array([0.4]))
    for u in LEVELS:
        x = -np.log(u)[:, None]
        plain = m.DependenceModel._log_ratio(model, Exact.FIRST, *x, lags)
        assert_allclose(model._log_ratio(Exact.FIRST, *x, lags), plain, 0, 1e-5)
    z = model.simulate([[0, 0], [0.4, 0], [3, 0]], n := 100_000, 0)
    assert stats.kstest(1 / z[0], "expon").pvalue > 1e-3
    for row, h in [(1, 0.4), (2, 3.0)]:
        for z1, z2 in [(0.3, 0.4), (2, 1), (30, 60)]:
            p = model.cdf(z1, z2, h)
            share = np.mean((z[0] <= z1) & (z[row] <= z2))
            assert abs(share - p) < 4 * np.sqrt(p * (1 - p) / n)


@pytest.mark.parametrize("threshold", [None, 0.8])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_fits_few_nodes_give_the_value_and_gradient_of_the_many(model, threshold):
    sites = check_sites(X := np.random.default_rng(0).uniform(0, 2, (4, 2)))
    design = Design.spatial(sites, select_pairs(sites), False)
    sample = Censoring(threshold, "each").encode(1 / model.simulate(X, 100, 0))
    space = ParameterSpace(model, {}, 1.0)
    theta = space.locate(model.parameters, space.default_starts()[0])
    objective = CompiledObjective(space, design, sample)
    plain, sums = PythonObjective(space, design, sample)(theta), objective(theta)
    assert_allclose(sums.value, plain.value, 1e-5)
    assert_allclose(sums.gradient, plain.gradient, 0, 1e-4 * abs(plain.value))
    if threshold is None:
        law, jacobian = objective.prepare(theta)
        slopes = sum_terms(law, sample, design.terms, jacobian, by_input=True).by_input
        way = np.random.default_rng(1).normal(size=sample.x.size)
        ends = [
            sum_terms(
                law,
                sample.at_levels(sample.x * np.exp(s * way)),
                design.terms,
                jacobian,
            )
            for s in (-1e-9, 1e-9)  # far less than any two values differ by
        ]
        slope = (ends[1].value - ends[0].value) / 2e-9
        assert_allclose(np.sum(slopes * way[sample.levels]), slope, 1e-3)


def test_the_limits():
    for model in [
        m.HuserWadsworth(GAUSSIAN, 0.7),
        m.HuserWadsworth(INVERTED, 0.7),
        m.ScaleMixture(RHO, 0.0, 2.0),
    ]:
        far = model.conditional_exceedance([0.3, 3], 1 - 1e-12)
        assert_allclose(model.chi([0.3, 3]), far, 1e-4)
        assert model.eta(1) == 1
    for model in [m.HuserWadsworth(INVERTED, d) for d in (0.2, 0.47)]:
        low, high = (model.conditional_exceedance(2, 1 - p) for p in (1e-13, 1e-11))
        assert_allclose(1 + np.log(high / low) / np.log(100), 1 / model.eta(2), 0.01)
        assert model.chi(2) == 0
    for inner in (GAUSSIAN, INVERTED):
        assert_allclose(
            m.HuserWadsworth(inner, 0.0).logpdf(3, 5, 1), inner.logpdf(3, 5, 1)
        )


@pytest.mark.parametrize(
    ("model", "name"),
    [(MODELS[1], "delta"), (MODELS[2], "delta"), (MODELS[5], "correlation__range")],
    ids=repr,
)
def test_a_fit_finds_the_truth_and_is_stored(model, name):
    X = np.random.default_rng(0).uniform(0, 2, (8, 2))
    blank = model._with(dict.fromkeys(model.parameters))
    fit = spatext.PairwiseLikelihood(blank, threshold=0.9)
    results = fit.fit(X, model.simulate(X, 2000, 0)).results_
    assert abs(results.params[name] - model.parameters[name]) < 3 * results.bse[name]
    assert spatext.from_json(fit.to_json()).model_ == fit.model_


def test_what_is_refused():
    with pytest.raises(ValueError, match="asymptotically independent"):
        m.HuserWadsworth(m.BrownResnick(m.Power(1, 1)), 0.5).chi(1)
    with pytest.raises(ValueError, match="is a spatial model"):
        spatext.PairwiseLikelihood(m.ScaleMixture(m.Gneiting()), max_lag=1).fit(
            np.eye(3), np.random.default_rng(0).random((3, 50))
        )
