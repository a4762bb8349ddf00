import numpy as np
import pytest
from scipy import integrate, stats

from spatext import PairwiseLikelihood
from spatext._kernels import Exact, sum_terms
from spatext.core import Lags, check_sites, select_pairs
from spatext.inference import Censoring, CompiledObjective, Design, ParameterSpace
from spatext.inference._objective import PythonObjective
from spatext.models import Bessel, Exponential, Inverted, MaxMixture, StudentCopula

CASES = [(0.7, 0.3), (4.0, 0.01), (4.0, 0.7), (25.0, 3.0), (800.0, 0.5)]
LEVELS = [(0.5, 0.5), (0.01, 0.3), (0.999, 0.9), (0.9999, 0.99991), (0.2, 0.995)]


def conditional(df, rho, t1, t2):
    scale = np.sqrt((df + t1**2) * (1 - rho**2) / (df + 1))
    return stats.t.cdf((t2 - rho * t1) / scale, df + 1)


@pytest.mark.parametrize(("df", "h"), CASES)
@pytest.mark.parametrize(("u1", "u2"), LEVELS)
def test_every_kind_of_term_against_scipy(df, h, u1, u2):
    model, rho = StudentCopula(Exponential(1.0), df), np.exp(-h)
    t, x = stats.t.ppf([u1, u2], df), -np.log([[u1], [u2]])
    density = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=df).logpdf(t)
    cdf = integrate.quad(
        lambda u: conditional(df, rho, stats.t.ppf(u, df), t[1]),
        0,
        u1,
        points=[u2] * (u2 < u1) + [u1 * 0.999],
        epsabs=1e-13,
        epsrel=1e-12,
        limit=200,
    )[0]
    expected = {
        Exact.BOTH: density - stats.t.logpdf(t, df).sum(),
        Exact.FIRST: np.log(conditional(df, rho, *t) / u2),
        Exact.SECOND: np.log(conditional(df, rho, *t[::-1]) / u1),
        Exact.NEITHER: np.log(cdf / (u1 * u2)),
    }
    for kind, value in expected.items():
        ratio = model._log_ratio(kind, *x, Lags(np.array([h])))
        assert ratio.item() == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("threshold", [None, 0.6])
@pytest.mark.parametrize("df", [1.5, 12.0])
def test_gradients(threshold, df):
    rng = np.random.default_rng(0)
    sites = check_sites(rng.uniform(0, 3, (5, 2)))
    design = Design.spatial(sites, select_pairs(sites), False)
    sample = Censoring(threshold, "each").encode(rng.exponential(size=(5, 30)))
    space = ParameterSpace(model := StudentCopula(Bessel(0.5, 0.5), df), {}, 1.0)
    theta = space.locate(model.parameters, space.default_starts()[0])
    objective = CompiledObjective(space, design, sample)
    plain = PythonObjective(space, design, sample)(theta)
    np.testing.assert_allclose(objective(theta).gradient, plain.gradient, rtol=1e-6)
    if threshold is None:
        law, jacobian = objective.prepare(theta)
        sums = sum_terms(law, sample, design.terms, jacobian, by_input=True)
        above, below = (
            sum_terms(
                law, sample.at_levels(sample.x * np.exp(s)), design.terms, jacobian
            )
            for s in (1e-5, -1e-5)
        )
        slope = (above.value - below.value) / 2e-5
        assert sums.by_input.sum() == pytest.approx(slope, rel=1e-7)


def test_simulation_summaries_and_fit():
    truth, n = StudentCopula(Exponential(1.0), 4.0), 100_000
    u = np.exp(-1 / truth.simulate([[0, 0], [0.5, 0]], n, random_state=0))
    assert stats.kstest(u[1], "uniform").pvalue > 1e-3
    for a, b in [(0.3, 0.8), (0.95, 0.95)]:
        chance = truth.cdf(-1 / np.log(a), -1 / np.log(b), 0.5)
        seen = np.mean((u[0] <= a) & (u[1] <= b))
        assert abs(seen - chance) < 4 * np.sqrt(chance * (1 - chance) / n)
    assert np.abs(u[0] - u[1]).mean() / 2 == pytest.approx(
        truth.madogram(0.5), rel=0.02
    )
    assert truth.conditional_exceedance(0.5, 1 - 1e-10) == pytest.approx(
        truth.chi(0.5), abs=1e-4
    )
    X = np.random.default_rng(0).uniform(0, 3, (12, 2))
    fit = PairwiseLikelihood(StudentCopula(Exponential()), threshold=0.5)
    results = fit.fit(X, truth.simulate(X, 2000, random_state=0)).results_
    assert (abs(results.params - [1, 4]) < 4 * results.bse).all()


def test_it_is_no_part_of_a_mixture():
    for compose in (Inverted, MaxMixture, lambda part: MaxMixture(independent=part)):
        with pytest.raises(ValueError, match="StudentCopula"):
            compose(StudentCopula())
