"""What the rest of the package may ask of any fitted margins."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from scipy.stats import rankdata

import spatext
from spatext.core import Places, Values, check_new_sites, check_sites, check_values
from spatext.margins import (
    GEV,
    GEVSurface,
    GPDTail,
    Margins,
    Ranks,
    choose_margins,
    fitted_law,
)
from spatext.models import BrownResnick, Power

X = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (10, 2)), columns=["x", "y"])
Y = np.log(BrownResnick(Power(30.0, 1.0)).simulate(X, 200, random_state=0))
SITES = check_sites(X)
PLACES = Places(check_new_sites(X[:3] + 2, SITES), SITES)
KEEP = np.arange(200) % 5 > 0
KINDS = ["ranks", Ranks(pooled=True), "gev", "gumbel", "gpd", GEVSurface("x")]


def fit(kind, y):
    return choose_margins(kind)._fit(SITES, check_values(y, SITES))


def levels(margins):
    return margins._level_at(PLACES, np.full(3, 0.05))


@pytest.mark.parametrize("kind", [*KINDS, "frechet"], ids=repr)
def test_a_refit_gives_the_levels_of_a_fresh_fit(kind):
    margins = fit(kind, np.exp(Y / 2))
    before = levels(margins)
    refit, fresh = margins._refit(KEEP), fit(kind, np.exp(Y / 2)[:, KEEP])
    assert_allclose(levels(refit), levels(fresh), 1e-5)
    assert_array_equal(refit._exponential(), margins._exponential(KEEP))
    assert_array_equal(levels(margins), before)
    assert not hasattr(refit, "params_")


@pytest.mark.parametrize("kind", ["ranks", "gev", "gpd"])
def test_the_full_fit_stands_in_where_a_refit_has_no_values(kind):
    y = Y.copy()
    y[0, 100:] = np.nan
    keep, x = np.arange(200) >= 100, np.array([0.05])
    margins = fit(GPDTail(0.7) if kind == "gpd" else kind, y)
    refit = margins._refit(keep)
    assert refit._quantile(x)[0] == margins._quantile(x)[0]
    assert np.isfinite(levels(refit)).all()
    assert_array_equal(refit._exponential(), margins._exponential(keep))


def test_a_latent_refit_moves_its_maps_with_its_stations():
    latent = spatext.LatentVariableGEV(n_draws=10, random_state=0)
    with pytest.warns(spatext.exceptions.ConvergenceWarning):
        refit = fit(latent, Y)._refit(KEEP)
    mapped = refit._level_at(Places(SITES, SITES), np.full(10, 0.05))
    assert_allclose(mapped, refit._quantile(np.array([0.05]))[:, 0], 1e-5)


def test_held_out_records_are_scored_by_their_own_ranks():
    uniform = fit(GEV(), Y)._uniform_at(PLACES.sites, check_values(Y[:3], PLACES.sites))
    assert_allclose(uniform, rankdata(Y[:3], axis=1) / 201)


def test_a_fitted_law_covers_what_it_describes():
    assert fitted_law(fit("ranks", Y)) is None
    law = fitted_law(fit(GPDTail(0.7), Y))
    assert law.name == "gpd"
    assert_array_equal(law.covered, rankdata(Y, axis=1) > 140)
    assert_allclose(law.quantile(law.exponential), Y)


@pytest.mark.parametrize("name", ["FullLikelihood", "FLambdaMadogramFit"])
def test_other_methods_refuse_joint_margins(name):
    with pytest.raises(ValueError, match="joint"):
        getattr(spatext, name)(margins=GEVSurface(joint=True)).fit(X, Y)


class Warming(Margins):
    """A Gumbel law of unit scale, whose location rises at a known rate."""

    def __init__(self, rate=0.0):
        self.rate = rate

    def _rise(self, times):
        return self.rate * (np.asarray(times) - self._times[-1])

    def _estimate(self, sites, values):
        self._hold(sites, values)
        steady = self._detrended(sites, values).array
        self._location = -np.log(np.nanmean(np.exp(-steady)))

    def _detrended(self, sites, values):
        return Values(values.array - self._rise(values.times), values.times)

    def _exponential_of(self, values):
        return np.exp(self._location - self._detrended(self._sites, values).array)

    def _quantile(self, x, strict=True):
        return np.full((len(self._sites), 1), self._location) - np.log(x)

    def _limits(self, x, alpha):
        return np.full((len(self._sites), 2), np.nan)

    def _values_at(self, places, scores, times=None):
        rise = 0 if times is None else self._rise(times)
        return self._location - np.log(-np.log(ndtr(scores))) + rise


def test_a_trend_in_the_margins_alone_reaches_every_method():
    def outputs(rate):
        rise = rate * np.arange(-199, 1)
        y = Y + rise
        fitted = spatext.PairwiseLikelihood(margins=Warming(rate)).fit(X[3:], y[3:])
        held_out = X[:3], y[:3]
        check = spatext.group_check(fitted, *held_out, n_simulations=39, random_state=0)
        return [
            fitted.results_.bse,
            fitted.score(*held_out),
            spatext.density_scorer()(fitted, *held_out),
            fitted.predict(X[:3]) - rise,
            check[["observed", "expected", "pvalue"]],
        ]

    for warming, steady in zip(outputs(0.05), outputs(0.0), strict=True):
        assert_allclose(warming, steady, rtol=1e-5, atol=1e-7)
