import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from spatext import PairwiseLikelihood, PairwiseLikelihoodMaxMixture
from spatext.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    InferenceWarning,
)
from spatext.models import (
    Anisotropic,
    Bessel,
    Bounded,
    BrownResnick,
    Cauchy,
    DependenceModel,
    Exponential,
    ExtremalT,
    GaussianCopula,
    Inverted,
    Matern,
    MaxMixture,
    Nugget,
    Power,
    Schlather,
    Smith,
    Spherical,
    SquaredExponential,
    TruncatedExtremalGaussian,
    parameter,
)

TRUTHS = [
    BrownResnick(Anisotropic(Power(40.0, 1.2), 2.5, 160.0)),
    BrownResnick(Nugget(Power(40.0, 1.5), 0.3)),
    BrownResnick(Power(2.0, 0.4)),
    BrownResnick(Power(5000.0, 1.0)),
    BrownResnick(Bounded(Spherical(50.0), 2.0)),
    Smith(600.0, -300.0, 400.0),
    Schlather(Matern(20.0, 1.2)),
    Schlather(Bessel(8.0, 1.0)),
    ExtremalT(Cauchy(30.0, 0.6), 3.0),
    TruncatedExtremalGaussian(Exponential(40.0), 35.0),
    Inverted(ExtremalT(Exponential(80.0), 2.0)),
    GaussianCopula(Nugget(SquaredExponential(50.0), 0.2)),
    MaxMixture(BrownResnick(Power(15.0, 1.2)), GaussianCopula(Exponential(200.0)), 0.5),
]


def blank(model):
    return model._with(dict.fromkeys(model.parameters))


@pytest.mark.parametrize("threshold", [None, 0.7])
@pytest.mark.parametrize("truth", TRUTHS, ids=repr)
def test_fit_beats_the_truth_and_lies_near_it(truth, threshold, network):
    X, y = network(truth, 16, 1500)
    options = {"threshold": threshold, "margins": "frechet", "cov_type": "sandwich"}
    results = PairwiseLikelihood(blank(truth), **options).fit(X, y).results_
    at_truth = PairwiseLikelihood(truth, fixed=truth.parameters, **options).fit(X, y)
    assert results.converged
    assert results.llf >= at_truth.results_.llf
    lower, upper = results.conf_int(1e-4).to_numpy().T
    values = list(truth.parameters.values())
    assert (lower <= values).all()
    assert (values <= upper).all()


def test_sandwich_and_clic_match_numerical_derivatives(network):
    X, y = network(n_stations=8, n_times=80)
    options = {"margins": "frechet", "cov_type": "sandwich"}
    results = PairwiseLikelihood(**options).fit(X, y).results_
    i, j = np.triu_indices(8, 1)
    h, z = np.linalg.norm(X.to_numpy()[i] - X.to_numpy()[j], axis=1), y.to_numpy()

    def by_time(values):
        return BrownResnick(Power(*values)).logpdf(z[i].T, z[j].T, h).sum(axis=1)

    at = results.params.to_numpy()
    inverse = np.linalg.inv(-approx_hess3(at, lambda v: by_time(v).sum()))
    scores = approx_fprime(at, by_time, centered=True)
    covariance = inverse @ scores.T @ scores @ inverse
    np.testing.assert_allclose(results.cov_params(), covariance, rtol=5e-3)
    penalty = np.trace(scores.T @ scores @ inverse)
    assert results.clic + 2 * results.llf == pytest.approx(2 * penalty, rel=5e-3)
    assert results.clic_star == pytest.approx(results.clic / 7)


class Logistic(DependenceModel):
    """Gumbel's logistic law, with dependence that fades with distance."""

    range: float = parameter(length_power=1)

    def _alpha(self, h):
        return 1 - 0.9 * np.exp(-np.asarray(h) / self.range)

    def cdf(self, z1, z2, h, lag=0):
        a = self._alpha(h)
        return np.exp(-((z1 ** (-1 / a) + z2 ** (-1 / a)) ** a))

    def logpdf(self, z1, z2, h, lag=0):
        a = self._alpha(h)
        s = z1 ** (-1 / a) + z2 ** (-1 / a)
        rest = (a - 2) * np.log(s) - (1 + 1 / a) * np.log(z1 * z2)
        return np.log(s**a + 1 / a - 1) + rest - s**a


class InPython(DependenceModel):
    range: float = parameter(length_power=1)

    def cdf(self, z1, z2, h, lag=0):
        return BrownResnick(Power(self.range, 1.0)).cdf(z1, z2, h)

    def logpdf(self, z1, z2, h, lag=0):
        return BrownResnick(Power(self.range, 1.0)).logpdf(z1, z2, h)


@pytest.mark.parametrize(
    "options", [{}, {"threshold": 0.8}, {"threshold": 0.8, "censoring": "both"}]
)
def test_law_written_in_python_matches_the_kernel(options, network):
    X, y = network(n_stations=6)
    y.iloc[0, :30] = np.nan
    slow = PairwiseLikelihood(InPython(), **options).fit(X, y).results_
    fixed = {"variogram__smoothness": 1}
    fast = PairwiseLikelihood(fixed=fixed, **options).fit(X, y).results_
    assert slow.llf == pytest.approx(fast.llf, abs=1e-3)
    np.testing.assert_allclose(slow.params, fast.params, rtol=2e-3)
    np.testing.assert_allclose(slow.bse, fast.bse, rtol=2e-2)


def test_new_law_fits_the_extremal_coefficients(network):
    model = PairwiseLikelihood(Logistic()).fit(*network(n_times=500)).model_
    truth = BrownResnick(Power(30.0, 1.0))
    assert model.chi(50.0, u=0.9) == pytest.approx(truth.chi(50.0), abs=0.06)


@pytest.mark.parametrize(("a", "edge"), [(1, BrownResnick()), (0, Inverted())])
def test_mixture_held_at_an_edge_is_that_edge(a, edge, network):
    X, y = network()
    held = PairwiseLikelihoodMaxMixture(fixed={"a": a}).fit(X, y)
    alone = PairwiseLikelihoodMaxMixture(edge).fit(X, y)
    assert held.results_.llf == pytest.approx(alone.results_.llf)
    np.testing.assert_allclose(held.results_.bse, alone.results_.bse)
    assert held.model_.chi(10.0, 0.9) == pytest.approx(alone.model_.chi(10.0, 0.9))


def test_fit_leaves_its_arguments_alone_and_unshares_parts(network):
    shared = Power()
    model = MaxMixture(BrownResnick(shared), Inverted(BrownResnick(shared)))
    truth = MaxMixture(
        BrownResnick(Power(10, 1)), Inverted(BrownResnick(Power(200, 1))), 0.5
    )
    fit = PairwiseLikelihoodMaxMixture(model).fit(*network(truth, n_times=2000))
    assert shared == Power()
    assert fit.model_.dependent.variogram.range < 30
    assert fit.model_.independent.model.variogram.range > 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 95}, "pass 0.95"),
        ({"threshold": 0.999}, "too few"),
        ({"censoring": "all"}, "'each' or 'both'"),
        ({"fixed": {"range": 3}}, "Did you mean 'variogram__range'"),
        ({"fixed": {"variogram__smoothness": 3}}, r"smoothness .* \(0, 2\]"),
        ({"fixed": {"variogram__range": "far"}}, "must be a number"),
        ({"max_distance": 0.01}, "leaves no pair"),
        ({"model": Power()}, "must be a dependence model"),
        ({"margins": "normal"}, "margins must be one of"),
        ({"cov_type": "robust"}, "cov_type must be"),
    ],
)
def test_bad_options_are_refused(options, message, network):
    with pytest.raises(ValueError, match=message):
        PairwiseLikelihood(**options).fit(*network())


def test_bad_data_are_refused(network):
    X, y = network()
    with pytest.raises(ValueError, match="Transpose"):
        PairwiseLikelihood().fit(X, y.T)
    with pytest.raises(ValueError, match="unit Fréchet"):
        PairwiseLikelihood(margins="frechet").fit(X, np.log(y))
    with pytest.raises(ValueError, match="same time"):
        PairwiseLikelihood().fit(X[:2], [[1, 2, None, None], [None, None, 1, 2]])
    y.loc["S03"] = 1.0
    with pytest.raises(ValueError, match="constant at station 'S03'"):
        PairwiseLikelihood().fit(X, y)


def test_stations_at_one_place_need_a_nugget(network):
    X, _ = network()
    X.loc["S05"] = X.loc["S02"]
    y = BrownResnick(Nugget(Power(30.0, 1.0), 0.2)).simulate(X, 500, 0)
    half = MaxMixture(BrownResnick(Nugget(Power())))
    for model in (BrownResnick(), Schlather(), half):
        with pytest.raises(ValueError, match=r"'S02' and 'S05' are at one place"):
            PairwiseLikelihood(model).fit(X, y)
    fit = PairwiseLikelihood(BrownResnick(Nugget(Power()))).fit(X, y)
    assert fit.model_.variogram.nugget == pytest.approx(0.2, abs=0.06)


def test_dry_days_are_told_which_threshold_serves(network):
    X, y = network(n_times=1000)
    y = y.where(y.gt(y.quantile(0.7, axis=1), axis=0), 0)
    for threshold in (None, 0.6):
        with pytest.raises(ValueError, match=r"at least 0.7, such as threshold=0.9"):
            PairwiseLikelihood(threshold=threshold).fit(X, y)
    with pytest.warns(DataWarning, match="censoring='each'"):
        PairwiseLikelihood(threshold=0.9, censoring="both").fit(X, y)


def test_a_bound_warns_and_has_no_standard_error(network):
    X, y = network(BrownResnick(Power(30.0, 1.8)))
    # Held this rough, the semivariogram would need a negative nugget.
    fixed = {"variogram__structure__smoothness": 0.6}
    estimator = PairwiseLikelihood(BrownResnick(Nugget(Power())), fixed=fixed)
    with pytest.warns(BoundaryWarning, match="nugget: stopped at its lower"):
        results = estimator.fit(X, y).results_
    assert results.params["variogram__nugget"] == 0
    with pytest.warns(InferenceWarning, match="lower bound"):
        assert results.bse.isna().tolist() == [False, True]
    assert "stopped at its lower bound" in str(results.summary())


def test_a_flat_likelihood_is_not_convergence(network):
    model = TruncatedExtremalGaussian()
    with pytest.warns(ConvergenceWarning, match="does not change with correlation"):
        fit = PairwiseLikelihood(model, fixed={"radius": 0.01}).fit(*network())
    assert not fit.results_.converged
    assert np.isnan(fit.results_.clic)
    assert "did not converge" in str(fit.results_.summary())
    with pytest.warns(InferenceWarning, match="without an optimum"):
        assert fit.results_.bse.isna().all()


@pytest.mark.parametrize("seed", range(8))
def test_parameters_that_cannot_be_told_apart_are_named(seed, network):
    results = PairwiseLikelihood().fit(*network(n_stations=2, seed=seed)).results_
    with pytest.warns(InferenceWarning, match="apart from variogram__smoothness"):
        assert results.bse.isna().all()


def test_summary_holds_the_figures_in_every_format(network):
    results = PairwiseLikelihood(threshold=0.5).fit(*network()).results_
    summary = results.summary()
    for text in (summary.as_text(), summary.as_latex(), summary.as_html()):
        assert f"{results.params.iloc[0]:#.4g}" in text
        assert f"{results.bse.iloc[1]:#.4g}" in text
        assert "each at 0.5" in text
