"""Pareto processes: their objectives, fits, draws and risks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import KFold, cross_val_score

import spatext
from spatext import ParetoProcessFit
from spatext import models as m
from spatext.exceptions import InferenceWarning
from spatext.margins import GPDSurface
from spatext.risk import Count, Maximum

X = np.random.default_rng(0).uniform(0, 100, (8, 2))
BROWN = m.BrownResnick(m.Power(60.0, 1.0))
STUDENT = m.ExtremalT(m.PoweredExponential(200.0, 1.0), 3.0)
MODELS = pytest.mark.parametrize("model", [BROWN, STUDENT], ids=["BR", "t"])
NONE = np.empty(0)


def held(model, X, y, **options):
    fit = ParetoProcessFit(model, margins="frechet", fixed=model.parameters, **options)
    return fit.fit(X, y).results_._fit.objective


def gappy(model, n=400, places=X):
    y = model.simulate(places, n, 0)
    return np.where(np.random.default_rng(1).random(y.shape) < 0.15, np.nan, y)


def log_intensity(model, X, y):
    """Of y = log z, from the textbook formulas, up to a constant."""
    h = np.linalg.norm(X[:, None] - X, axis=-1)
    if model is BROWN:
        gamma = h / 60
        cov = gamma[1:, :1] + gamma[0, 1:] - gamma[1:, 1:]
        return stats.multivariate_normal.logpdf(y[1:] - y[0], -gamma[0, 1:], cov) - y[0]
    t = np.exp(y / 3)
    return y.sum() / 3 - (3 + len(y)) / 2 * np.log(
        t @ np.linalg.solve(np.exp(-h / 200), t)
    )


@MODELS
def test_the_score_is_that_of_the_intensity_at_each_events_own_stations(model):
    objective, total, step = held(model, X, gappy(model)), 0.0, 1e-3
    events = objective.events

    def weights(y):
        z = np.exp(y)
        return (
            (1 - np.exp(1 - z.mean() / events.level))
            * np.maximum(1 - 1 / np.log(2) / z, 0)
        ) ** 2

    for y in np.log(events.z.T):
        y, own = y[~np.isnan(y)], X[~np.isnan(y)]
        for j, move in enumerate(step * np.eye(len(y))):
            low, middle, high = (
                log_intensity(model, own, y + k * move) for k in (-1, 0, 1)
            )
            slope, bend = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
            change = (weights(y + move) - weights(y - move))[j] / (2 * step)
            total += change * slope + weights(y)[j] * (slope**2 / 2 + bend)
    assert_allclose(-objective(NONE).value, total, rtol=1e-4)


@MODELS
@pytest.mark.parametrize("risk", ["mean", "max", 2])
def test_the_scores_gradient_is_exact(model, risk):
    fit = ParetoProcessFit(model, risk=risk).fit(X, gappy(model, 2000)).results_._fit
    theta, objective = fit.optimum.theta - 0.2, fit.objective
    steps = 1e-4 * np.eye(len(theta))
    slopes = [
        (objective(theta + s).value - objective(theta - s).value) / 2e-4 for s in steps
    ]
    assert_allclose(objective(theta).gradient, slopes, rtol=1e-5)


@pytest.mark.usefixtures("build")
@MODELS
def test_a_censored_pair_is_the_derivative_of_its_exponent(model):
    objective = held(
        model, X[:2], model.simulate(X[:2], 600, 0), method="censored", risk="max"
    )
    (z1, z2), u, h = objective.events.z, objective.events.cut, X[1:2] - X[:1]

    def exponent(a, b):
        return -np.log(model.cdf(a, b, h))

    a, b, d = np.maximum(z1, u), np.maximum(z2, u), 1e-3
    one = (
        exponent((top := np.maximum(a, b)) * (1 - d), u) - exponent(top * (1 + d), u)
    ) / (2 * d * top)
    both = sum(
        -i * j * exponent(a * (1 + i * d), b * (1 + j * d))
        for i in (-1, 1)
        for j in (-1, 1)
    )
    density = np.where((z1 > u) & (z2 > u), both / (4 * d * d * a * b), one)
    assert_allclose(
        objective.value(NONE)[0], np.log(density / exponent(u, u)).sum(), atol=0.03
    )


@pytest.mark.usefixtures("build")
def test_the_chances_are_scipys_and_vecchias_with_all_neighbours():
    objective = held(BROWN, X, gappy(BROWN, 600), method="censored", risk=0)
    events, total = objective.events, 0.0
    gamma = np.linalg.norm(X[:, None] - X, axis=-1) / 60
    cov = gamma[:, :1] + gamma[0] - gamma
    for z in events.z.T:
        w = np.log(np.maximum(z, events.cut) / z[0]) + gamma[0]
        o, c = np.flatnonzero(z > events.cut)[1:], np.flatnonzero(z <= events.cut)
        weights = np.linalg.solve(cov[np.ix_(o, o)], cov[np.ix_(o, c)]).T
        if o.size:
            total += stats.multivariate_normal.logpdf(w[o], cov=cov[np.ix_(o, o)])
        if c.size:
            rest = cov[np.ix_(c, c)] - weights @ cov[np.ix_(o, c)]
            total += stats.multivariate_normal(weights @ w[o], rest, seed=0).logcdf(
                w[c]
            )
        total -= (
            2 * np.log(z[0])
            + np.log(z[o]).sum()
            - np.log(max(events.cut, events.level))
        )
    value, error = objective.value(NONE)
    assert abs(value - total) < 4 * error < 0.5
    sparse = type(objective)(objective.space, objective.sites, objective.risk, events)
    sparse.most_dense = 2
    sparse._arranged = replace(objective._arranged, nearest=sparse._nearest)
    assert_allclose(sparse.value(NONE)[0], value, rtol=1e-9)


@MODELS
@pytest.mark.parametrize("risk", ["mean", "max", 1, np.arange(8.0)], ids=str)
def test_events_have_the_exponent_measure(model, risk):
    z = model.simulate_events(X, 40_000, risk, random_state=0)
    weights = {"mean": np.ones(8), "1": np.eye(8)[1]}.get(str(risk), risk)
    size = z.max(axis=0) if str(risk) == "max" else np.average(z, 0, weights)
    assert stats.kstest(size, stats.pareto(1).cdf).pvalue > 1e-3
    # Station 1 alone makes an event at this level, under each of the risks.
    level = {"max": 1, "1": 1, "mean": 8}.get(str(risk), 28)
    both = z[5, z[1] > level] > level
    chi = model.chi(X[5:6] - X[1])[0]
    assert abs(both.mean() - chi) < 4 * np.sqrt(chi * (1 - chi) / len(both))


@pytest.mark.parametrize("method", ["score", "censored"])
@pytest.mark.parametrize("risk", ["mean", "max"])
def test_exact_events_give_back_their_model(method, risk):
    y = BROWN.simulate_events(X, 1500, risk, random_state=0) * 50
    options = {"risk": risk, "method": method, "threshold": 0.8, "margins": "frechet"}
    # A value's own quantile is then far above where the draws begin.
    if (method, risk) == ("censored", "mean"):
        y = np.maximum(y / 60, 0.1)
    results = ParetoProcessFit(**options).fit(X, y).results_
    assert (abs(results.params - [60, 1]) < 3.5 * results.bse).all()
    assert (results.bse / results.params < 0.3).all()


@pytest.fixture(scope="module")
def rain():
    days = pd.date_range("2001-01-01", periods=4000)
    z = BROWN.simulate(X, len(days), 0)
    y = pd.DataFrame(np.maximum(40 * (z**0.15 - 1.1), 0), columns=days)
    return y, ParetoProcessFit(margins=GPDSurface(0.9), random_state=0).fit(X, y)


@pytest.mark.parametrize("method", ["score", "censored"])
def test_units_and_order_do_not_matter(rain, method):
    y = rain[0].iloc[:, :1500]
    one = ParetoProcessFit(method=method).fit(X, y).results_.params
    other = (
        ParetoProcessFit(method=method).fit(1000 * X[::-1], y[::-1].to_numpy()).results_
    )
    assert_allclose(other.params, one * [1000, 1], rtol=1e-3)


def test_a_risk_is_the_pair_laws_and_outlives_storage(rain):
    _, fit = rain
    risk = fit.predict_risk(X[:2], Count(quantile=0.999), n_fields=40_000)
    found = risk.probability(2).iloc[0]
    exact = 0.001 * fit.model_.chi(X[1:2] - X[0])[0]
    assert abs(found.probability - exact) < 4 * found.mc_error
    assert found.lower < found.probability < found.upper
    loaded = spatext.from_json(fit.to_json())
    again = loaded.predict_risk(X[:2], Count(quantile=0.999), n_fields=40_000)
    assert_allclose(again.probability(2).iloc[0], found)
    assert_allclose(loaded.simulate(X, 5), fit.simulate(X, 5))
    assert loaded.results_.n_events == 200


def test_events_are_like_the_records(rain):
    y, fit = rain
    seen = y.iloc[:, fit.results_._fit.objective.events.times].max()
    assert stats.ks_2samp(fit.simulate(X, 4000).max(axis=0), seen).pvalue > 1e-3
    table = spatext.risk_check(fit, X, y, Count(quantile=0.99))
    assert table.observed.between(table.lower, table.upper).mean() > 0.6


@pytest.mark.parametrize("risk", ["mean", "max", 1], ids=str)
def test_events_at_their_stated_rate_give_back_the_margins(risk):
    # The record is less dependent than the model, so its quantile of the risk misleads.
    y = m.BrownResnick(m.Power(5.0, 1.0)).simulate(X, 2000, 0)
    options = {"risk": risk, "fixed": BROWN.parameters, "margins": "frechet"}
    z = ParetoProcessFit(BROWN, **options).fit(X, y).simulate(X[1:2], 100_000, 0)
    assert_allclose(0.05 * np.mean(z > 400), 1 / 400, rtol=0.05)


def test_clic_charges_a_true_likelihood_one_unit_for_each_parameter():
    # Each time is one storm, so J = H, and tr(JH⁻¹) is the number of parameters. Its
    # estimate is skewed upward, and a median steadies it.
    options = {"risk": "max", "threshold": 0.9, "blocks": 40, "n_points": 64}
    fit = ParetoProcessFit(method="censored", margins="frechet", **options)
    penalties = []
    for seed in range(5):
        y = np.maximum(BROWN.simulate_events(X[:3], 1500, "max", seed), 0.1)
        results = fit.fit(X[:3], y).results_
        penalties.append(results.clic / 2 + results.llf)
    assert_allclose(np.median(penalties), 2, atol=0.7)


def test_intervals_stretch_from_a_biased_estimate_towards_the_truth():
    # At so low a threshold storms overlap, and the range comes out too long.
    fit = ParetoProcessFit(threshold=0.6, margins="frechet")
    results = fit.fit(X, BROWN.simulate(X, 40_000, 0)).results_
    estimate, error = results.params.iloc[0], results.bse.iloc[0]
    lower, upper = results.conf_int().iloc[0]
    assert estimate - 3 * error > 60 > lower > 60 - 5 * error
    assert upper < estimate + 2.3 * error


def test_questions_below_the_threshold_are_refused(rain):
    y, fit = rain
    risk = fit.predict_risk(X, Maximum(), n_fields=4000)
    for ask in [
        lambda: risk.probability(5),
        lambda: risk.return_level(5),
        lambda: risk.events(3, above=5),
        lambda: fit.predict_exceedance(X, 0.8),
        lambda: spatext.group_check(fit, X, y),
    ]:
        with pytest.raises(ValueError, match="Pareto process"):
            ask()
    assert risk.events(3).shape == (8, 3)


def test_it_meets_other_estimators_in_one_cross_validation(rain):
    fits = ParetoProcessFit(), spatext.PairwiseLikelihood(threshold=0.95)
    ours, theirs = (cross_val_score(f, X, rain[0], cv=KFold(4)).mean() for f in fits)
    assert_allclose(ours, theirs, rtol=0.05)


def test_declustering_keeps_each_runs_peak():
    y = BROWN.simulate(X, 1000, 0).repeat(3, axis=1) * np.tile([1, 1.001, 1], 1000)
    objective = held(BROWN, X, y, decluster=2)
    assert set(objective.events.times % 3) == {1}
    assert 40 < len(objective.events.times) <= 50


def test_the_summary_warns_when_the_dependence_fades(rain):
    assert "fades" not in str(rain[1].results_.summary())
    y = m.GaussianCopula(m.Exponential(100.0)).simulate(X, 30_000, 0)
    fit = ParetoProcessFit(threshold=0.9).fit(X, y)
    with pytest.warns(InferenceWarning, match="fades"):
        assert "fades" in str(fit.results_.summary())
    for each in (fit, spatext.from_json(fit.to_json())):
        with pytest.warns(InferenceWarning, match="fades"):
            assert "fades" in str(each.predict_risk(X, spatext.risk.Total()))


def test_stability_is_of_refits(rain):
    table = rain[1].stability([0.9, 0.95])
    assert_allclose(table.estimate.xs(0.95, level="threshold"), rain[1].results_.params)
    figure = pytest.importorskip("matplotlib.figure").Figure()
    panels = spatext.plotting.plot_stability(table, ax=figure.subplots(2))
    assert_allclose(panels[0].lines[0].get_ydata(), table.estimate["variogram__range"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": m.Inverted()}, "needs a spatial BrownResnick"),
        ({"model": m.IsotropicSmith()}, "no density"),
        ({"risk": "sum"}, "risk must be"),
        ({"risk": [1, 2]}, "each of the 8"),
        ({"threshold": 0.999}, "leaves 4 events"),
        ({"threshold": 0.3}, "dry days"),
        ({"method": "full"}, "method must"),
        ({"n_points": 100}, "power of 2"),
    ],
)
def test_bad_options_are_refused(rain, options, cause):
    with pytest.raises(ValueError, match=cause):
        ParetoProcessFit(**options).fit(X, rain[0])
