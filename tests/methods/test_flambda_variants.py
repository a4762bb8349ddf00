"""The F^λ fit in time, by λ-madograms, and by the likelihood of pairs' maxima."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext import FLambdaMadogramFit, empirical
from spatext import models as m

pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.InferenceWarning")
GRID = np.indices((6, 6)).reshape(2, -1).T
X = np.random.default_rng(0).uniform(0, 100, (20, 2))


@pytest.mark.parametrize("madogram", ["f", "lambda"])
def test_a_family_in_time_is_recovered(madogram):
    truth = m.BrownResnick(m.SpaceTimePower(0.4, 1.5, 0.2, 1.0))
    fit = FLambdaMadogramFit(m.BrownResnick(m.SpaceTimePower()), madogram=madogram)
    results = fit.fit(GRID, truth.simulate(GRID, 1000, 0)).results_
    assert (abs(results.params - [0.4, 1.5, 0.2, 1.0]) < 4 * results.bse).all()
    assert (results.bse < 0.1).all()


def test_the_lambda_fit_reads_the_empirical_lambda_madogram():
    y = m.BrownResnick(m.Power(30.0, 1.0)).simulate(X, 2000, 0)
    options = {"bins": [0, 30, 60, 150]}
    fit = FLambdaMadogramFit(m.BrownResnick(), powers=[3], madogram="lambda", **options)
    table = fit.fit(X, y).results_.table
    seen = empirical.lambda_madogram(X, y, t=0.25, **options)
    assert_allclose(table.extremal_coefficient, 2 * seen.pickands, rtol=3e-3)
    assert_allclose(
        table.fitted, 2 * fit.model_.pickands(0.25, table.distance), rtol=1e-6
    )


def test_no_family_in_time_finds_each_lags_coefficients():
    storms, weather = (m.BrownResnick(m.SpaceTimePower(s, 1, s, 1)) for s in (0.6, 0.1))
    truth = m.MaxMixture(storms, m.Inverted(weather), 0.5)
    y = truth.simulate(GRID, 2000, 0)
    fit = FLambdaMadogramFit(max_lag=2, max_distance=3).fit(GRID, y)
    lower, upper = fit.results_.conf_int().loc["a"]
    assert lower <= 0.5 <= upper < 0.8
    h, lag = fit.results_.coefficients[["distance", "lag"]].to_numpy().T
    assert set(lag) == {0, 1, 2}
    assert_allclose(
        fit.model_.madogram(h, lag=lag), truth.madogram(h, lag=lag), atol=4e-3
    )
    loaded = spatext.from_json(fit.to_json())
    assert loaded.score(GRID[:4], y[:4]) == fit.score(GRID[:4], y[:4])
    assert loaded.simulate(GRID[:3], 5, 0).shape == (3, 5)


def test_the_likelihood_of_maxima_finds_a():
    storms, weather = m.BrownResnick(m.Power(15, 1)), m.BrownResnick(m.Power(100, 1))
    y = m.MaxMixture(storms, m.Inverted(weather), 0.4).simulate(X, 4000, 0)
    results = FLambdaMadogramFit(method="likelihood").fit(X, y).results_
    lower, upper = results.conf_int().loc["a"]
    assert 0 < lower <= 0.4 <= upper < 0.7
    assert "likelihood" in str(results.summary())


@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
def test_max_stable_records_mostly_give_one():
    truth, rng = m.BrownResnick(m.Power(15.0, 1.0)), np.random.default_rng(0)
    fits = [FLambdaMadogramFit().fit(X, truth.simulate(X, 500, rng)) for _ in range(8)]
    assert sum(fit.results_.params["a"] == 1 for fit in fits) >= 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"madogram": "lambda"}, "needs a family"),
        ({"madogram": "g"}, "must be 'f' or"),
        ({"model": m.Smith(), "max_lag": 2}, "needs a space-time model"),
        ({"model": m.Smith(), "method": "likelihood"}, "with no family"),
    ],
)
def test_options_that_contradict_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        FLambdaMadogramFit(**options).fit(X, X)


def test_the_ratio_of_two_regions_is_near_the_squared_z():
    storms, weather = m.BrownResnick(m.Power(40, 1)), m.BrownResnick(m.Power(200, 1))
    model = m.MaxMixture(storms, m.Inverted(weather))
    fixed = {k: v for k, v in model.parameters.items() if k != "a"}
    first, second = (
        spatext.PairwiseLikelihood(model, fixed=fixed)
        .fit(X[:8], model._with({"a": a}).simulate(X[:8], 1500, seed))
        .results_
        for seed, a in enumerate([0.4, 0.6])
    )
    z, ratio = (first.test_same_mixing(second, each) for each in ("z", "lr"))
    assert_allclose(ratio.statistic, z.statistic**2, rtol=0.2)
    assert first.test_same_mixing(first, "lr").pvalue == 1
