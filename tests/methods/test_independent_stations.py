"""Stations that show no dependence cannot tell a range."""

import numpy as np
import pytest

import spatext
from spatext.exceptions import BoundaryWarning
from spatext.models import BrownResnick, Inverted, Power, SpaceTimePower

pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")

X = np.random.default_rng(0).uniform(0, 100, (20, 2))
NONE = "show no dependence"


@pytest.mark.parametrize(
    "estimator",
    [
        spatext.PairwiseLikelihood(),
        spatext.PairwiseLikelihood(Inverted(), threshold=0.8),
        spatext.FullLikelihood(),
        spatext.FLambdaMadogramFit(BrownResnick()),
    ],
    ids=["pairwise", "censored", "full", "madogram"],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_fit_says_so_and_gives_no_interval(estimator, seed):
    y = np.random.default_rng(seed).gumbel(size=(len(X), 100))
    with pytest.warns(BoundaryWarning, match=NONE):
        fit = estimator.fit(X, y)
    for results in (fit.results_, spatext.from_json(fit.to_json()).results_):
        assert results.conf_int().isna().all(axis=None)
        assert NONE in " ".join(str(results.summary()).split())


def test_a_range_below_the_spacing_is_kept_if_the_record_shows_it():
    y = BrownResnick(Power(3.0, 1.0)).simulate(X, 200, random_state=0)
    fit = spatext.PairwiseLikelihood(fixed={"variogram__smoothness": 1.0}).fit(X, y)
    lower, upper = fit.results_.conf_int().loc["variogram__range"]
    assert 1.5 < lower < 3 < upper < 6


def test_the_memory_of_independent_stations_keeps_its_interval():
    grid = np.indices((3, 3)).reshape(2, -1).T
    y = BrownResnick(SpaceTimePower(100.0, 1.0, 1.0, 1.0)).simulate(grid, 300, 0)
    model = BrownResnick(SpaceTimePower())
    with pytest.warns(BoundaryWarning, match=NONE):
        fit = spatext.PairwiseLikelihood(model, bias_correction=False).fit(grid, y)
    assert fit.results_.bse.notna().tolist() == [False, False, True, True]
