"""Parameters that are tied to one another."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext import models as m

X = np.random.default_rng(0).uniform(0, 100, (12, 2))
ROUND = {"cov22": "cov11", "cov12": 0}


def test_a_tied_smith_model_is_the_isotropic_one():
    y = m.IsotropicSmith(400.0).simulate(X, 300, random_state=0)
    tied = spatext.PairwiseLikelihood(m.Smith(), fixed=ROUND).fit(X, y)
    plain = spatext.PairwiseLikelihood(m.IsotropicSmith()).fit(X, y).results_
    assert_allclose(tied.results_.conf_int(), plain.conf_int(), rtol=1e-3)
    assert tied.model_.cov22 == tied.model_.cov11
    assert "cov22 = cov11" in str(tied.results_.summary())
    assert spatext.from_json(tied.to_json()).model_ == tied.model_
    tests = tied.results_.lr_test({"cov11": 450}), plain.lr_test({"variance": 450})
    assert_allclose(tests[0].statistic, tests[1].statistic, rtol=1e-2)


@pytest.mark.parametrize(
    "method", [spatext.PairwiseLikelihood, spatext.FLambdaMadogramFit]
)
def test_a_tie_may_join_the_parts_of_a_mixture(method):
    first, second = (m.BrownResnick(m.Power(r, 1.2)) for r in (30.0, 200.0))
    y = m.MaxMixture(first, m.Inverted(second), 0.5).simulate(X, 3000, random_state=0)
    follower, leader = (
        f"{part}__variogram__smoothness" for part in ("independent__model", "dependent")
    )
    fit = method(m.MaxMixture(), fixed={follower: leader}).fit(X, y)
    values = fit.model_.parameters
    assert values[follower] == values[leader]
    assert abs(values[leader] - 1.2) < 4 * fit.results_.bse[leader] < 0.5


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"cov22": "cov33"}, "name of a free parameter"),
        ({"cov22": "cov11", "cov11": "cov22"}, "name of a free parameter"),
        ({"cov12": "cov11"}, "units or ranges differ"),
    ],
)
def test_a_tie_that_cannot_hold_is_refused(fixed, cause):
    with pytest.raises(ValueError, match=cause):
        spatext.PairwiseLikelihood(m.Smith(), fixed=fixed).fit(
            X, np.eye(12, 30) + np.arange(30)
        )
