"""What the rest of the package may ask of any fitted margins."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata

import spatext
from spatext.core import Places, check_new_sites, check_sites, check_values
from spatext.margins import (
    GEV,
    GEVSurface,
    GPDSurface,
    GPDTail,
    Margins,
    Ranks,
    choose_margins,
    fitted_law,
)
from spatext.models import BrownResnick, Power
from spatext.prediction import rank_scores

X = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (10, 2)), columns=["x", "y"])
Y = np.log(BrownResnick(Power(30.0, 1.0)).simulate(X, 200, random_state=0))
SITES = check_sites(X)
PLACES = Places(check_new_sites(X[:3] + 2, SITES), SITES)
KEEP = np.arange(200) % 5 > 0
KINDS = ["ranks", Ranks(pooled=True), "gev", "gumbel", "gpd", GEVSurface("x")]
KINDS += [GEVSurface("station", "station"), GPDSurface(0.7), Ranks(tail="lower")]


def fit(kind, y):
    return choose_margins(kind)._fit(SITES, check_values(y, SITES))


def levels(margins):
    return margins._law_at(PLACES).level(np.full(3, 0.05))


@pytest.mark.parametrize("kind", [*KINDS, "frechet"], ids=repr)
def test_a_refit_gives_the_levels_of_a_fresh_fit(kind):
    margins = fit(kind, np.exp(Y / 2))
    before = levels(margins)
    refit, fresh = margins._refit(KEEP), fit(kind, np.exp(Y / 2)[:, KEEP])
    # A refit keeps the semivariogram that carries the laws to new places.
    assert_allclose(levels(refit), levels(fresh), 0.03)
    assert_allclose(
        *(each._quantile(np.array([0.05])) for each in (refit, fresh)), 1e-5
    )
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
    mapped = refit._law_at(Places(SITES, SITES)).level(np.full(10, 0.05))
    assert_allclose(mapped, refit._quantile(np.array([0.05]))[:, 0], 1e-5)


def test_held_out_records_are_scored_by_their_own_ranks():
    uniform = rank_scores(
        fit(GEV(), Y), PLACES.sites, check_values(Y[:3], PLACES.sites)
    )
    assert_allclose(uniform, rankdata(Y[:3], axis=1) / 201)


def test_a_fitted_law_covers_what_it_describes():
    assert fitted_law(fit("ranks", Y)) is None
    law = fitted_law(fit(GPDTail(0.7), Y))
    assert law.name == "gpd"
    assert_array_equal(law.covered, rankdata(Y, axis=1) > 140)
    assert_allclose(law.quantile(law.exponential), Y)


@pytest.mark.parametrize(
    "name",
    [
        "ExtremogramRegression",
        "FLambdaMadogramFit",
        "FullLikelihood",
        "ParetoProcessFit",
        "SpaceTimeMadogramFit",
    ],
)
def test_other_methods_refuse_joint_margins(name):
    with pytest.raises(ValueError, match="joint=False"):
        getattr(spatext, name)(margins=GEVSurface(joint=True)).fit(X, Y)


def test_dependence_class_refuses_joint_margins():
    with pytest.raises(ValueError, match="joint=False"):
        spatext.dependence_class(X, Y, threshold=0.8, margins=GEVSurface(joint=True))


class LogisticMargins(Margins):
    """A logistic law of unit scale at each station."""

    def _estimate(self, sites, values):
        self._hold(sites, values)
        self._centre = np.nanmean(values.array, axis=1, keepdims=True)

    def _exponential_of(self, values):
        return np.log1p(np.exp(self._centre - values.array))

    def _quantile(self, x, strict=True):
        return self._centre - np.log(np.expm1(x))


def test_a_new_margin_gets_levels_and_their_intervals_anywhere():
    fitted = spatext.PairwiseLikelihood(margins=LogisticMargins()).fit(X, Y)
    level, lower, upper = fitted.predict_return_level(X, 10, return_interval=True)
    assert_allclose(level, Y.mean(axis=1) + np.log(9))
    usual = 2 * 1.73 * Y.std(axis=1) / np.sqrt(200)
    assert_allclose(np.mean((upper - lower) / usual), 1, atol=0.25)
    level, lower, upper = fitted.predict_return_level(X + 2, 10, return_interval=True)
    assert ((lower < level) & (level < upper)).all()
