"""Fields through given values, against plain draws that happen to come close."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatext
from spatext import models as m
from spatext.core import check_sites
from spatext.margins import GEVSurface, GPDTail
from spatext.models import Known

RHO = m.PoweredExponential(60.0, 1.2)
BROWN = m.BrownResnick(m.Power(40.0, 1.2))
EXACT = [
    BROWN,
    m.BrownResnick(m.Power(40.0, 1.8)),
    m.Schlather(RHO),
    m.ExtremalT(RHO, 3.0),
    m.Inverted(BROWN),
    m.GaussianCopula(RHO),
    m.StudentCopula(RHO, 3.0),
]
OTHERS = [
    m.TruncatedExtremalGaussian(RHO, 40.0),
    m.Smith(900.0, 100.0, 500.0),
    m.MaxMixture(BROWN, m.Inverted(m.Schlather(RHO)), 0.4),
    m.MaxAutoregressive(BROWN, 0.5, 3.0, 1.0),
]
SITES = check_sites(np.random.default_rng(0).uniform(0, 100, (12, 2)))


@pytest.mark.parametrize("model", EXACT + OTHERS, ids=repr)
def test_one_value_drawn_by_its_law_gives_the_plain_law(model):
    rng, sampler, n = np.random.default_rng(0), model._sampler(SITES), 20_000
    points, z = rng.integers(12, size=n), 1 / rng.exponential(size=n)
    fields = sampler.given_one(points, z, rng)
    assert_allclose(fields[points, range(n)], z)
    plain = sampler.simulate(n, rng)
    for summary in (np.max, np.min, lambda f, axis: f[3] / f[7]):
        assert (
            stats.ks_2samp(summary(fields, axis=0), summary(plain, axis=0)).pvalue
            > 1e-3
        )
    lag = SITES.coordinates[[1]] - SITES.coordinates[0]
    for u in (0.02, 0.9999):
        fields = sampler.given_one(np.zeros(n, int), np.full(n, -1 / np.log(u)), rng)
        cdfs = model.cdf(
            -1 / np.log(u + np.array([[1e-6], [-1e-6]])), fields[0, 0], lag
        )
        share = np.mean(fields[1] <= fields[0, 0])
        assert_allclose(share, (cdfs[0] - cdfs[1]) / 2e-6, atol=0.015)


@pytest.mark.parametrize("dry", [0, 0.6])
@pytest.mark.parametrize("model", EXACT, ids=repr)
def test_the_truth_ranks_uniformly(model, dry):
    rng, sampler = np.random.default_rng(0), model._sampler(SITES)
    floor, ranks = -1 / np.log(dry or 1e-300), []
    if dry and isinstance(model, m.Inverted):
        with pytest.raises(ValueError, match="tied at a floor"):
            sampler.given(Known(np.ones(2), np.array([True, False])), 1, rng)
        return
    for truth in sampler.simulate(60 if dry and model in EXACT[-2:] else 200, rng).T:
        known = Known(np.maximum(truth[:9], floor), truth[:9] > floor)
        fields = sampler.given(known, 19, rng)
        assert_allclose(fields[:9][known.exact].T / truth[:9][known.exact], 1, 1e-6)
        ranks.append(
            [np.sum(fields[9] < truth[9]), np.sum(fields[9:].max(0) < truth[9:].max())]
        )
    for each in np.transpose(ranks):
        assert stats.chisquare(np.bincount(each // 4, minlength=5)).pvalue > 1e-3


@pytest.mark.parametrize("model", [BROWN, m.ExtremalT(RHO, 3.0)], ids=repr)
def test_two_values_give_the_law_of_the_plain_draws_near_them(model):
    rng, sampler = np.random.default_rng(0), model._sampler(SITES.take([0, 5, 3]))
    plain, z = sampler.simulate(1_000_000, rng), np.array([1.0, 2.0])
    near = plain[2, (np.abs(np.log(plain[:2].T / z)) < 0.08).all(axis=1)]
    fields = sampler.given(Known(z, np.ones(2, bool)), 5000, rng)
    assert len(near) > 2000
    assert stats.ks_2samp(near, fields[2]).pvalue > 1e-3


def test_an_estimator_passes_through_a_column_of_y(network):
    X, z = network(n_times=80)
    y = (np.log(z) + np.arange(80) / 20).set_axis(range(1941, 2021), axis=1)
    y.iloc[1, 0] = np.nan
    fit = spatext.PairwiseLikelihood(margins=GEVSurface("year")).fit(X, y)
    places = pd.concat([X[:3], (X[:3] + 0.01).set_axis(list("abc"))])
    fields = fit.simulate(places, 200, 0, given=y[1941])
    assert (y[1941].iloc[[0, 2]].to_numpy() == fields[[0, 2]].T).all()
    assert_allclose(fields[[3, 5]].mean(axis=1), y[1941].iloc[[0, 2]], atol=0.05)
    assert fields[1].std() > 0.1
    assert_allclose(fields, fit.simulate(places, 200, 0, given=y[1941][::-1], at=1941))
    for given, message in [
        (pd.Series({"Z": 1.0}), "names station 'Z'"),
        (y[1941] * np.nan, "at least one value"),
        ([1, 2], "must be a Series"),
        (y[1941] - 1e3, "beyond the reach"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.simulate(places, 2, given=given)


def test_a_dry_day_stays_mostly_dry(network):
    X, z = network(n_times=1500)
    y = np.maximum(np.log(z) - 1, 0)
    fit = spatext.PairwiseLikelihood(threshold=0.8, margins=GPDTail(0.8)).fit(X, y)
    fields = fit.simulate(X + 2, 300, 0, given=0 * y[0])
    assert np.mean(fields == 0) > 0.93
    assert fields.max() > 0


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (OTHERS[0], "cut to disks"),
        (OTHERS[1], "no density"),
        (OTHERS[2], "max-mixture"),
    ],
)
def test_what_cannot_be_exact_is_refused(model, message):
    known = Known(np.arange(1.0, 7), np.ones(6, bool))
    with pytest.raises(ValueError, match=message):
        model._sampler(SITES).given(known, 2, np.random.default_rng(0))


@pytest.mark.parametrize("model", [BROWN, m.Schlather(RHO), OTHERS[0]], ids=repr)
def test_concurrence_is_kendalls_tau(model):
    pair = [[0, 0], [30, 0]]
    z = model.simulate(pair, 50_000, 0)
    assert_allclose(model.concurrence(30), stats.kendalltau(*z).statistic, atol=0.01)
    table = model.group_coefficients(pair, random_state=0)
    expected = [model.extremal_coefficient(30), model.concurrence(30)]
    assert (np.abs(table.estimate - expected) < 4 * table.mc_error).all()
    group = model.group_coefficients(SITES.coordinates, random_state=0).estimate.iloc[0]
    z = model.simulate(SITES.coordinates, 20_000, 0)
    assert_allclose(group, 1 / np.mean(1 / z.max(axis=0)), 0.03)
