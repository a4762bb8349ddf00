import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext import models as m


def test_values():
    h, near, far = np.array([0, 3, 40.0]), m.Exponential(5.0), m.Cauchy(50.0, 1.0)
    mixed = (near + far).set_params(weight=0.3)
    assert_allclose(mixed(h), 0.3 * near(h) + 0.7 * far(h))
    assert_allclose((near * far)(h), near(h) * far(h))
    lasting = m.Separable(near, m.Exponential(2.0))
    assert_allclose((lasting * far)(h, lag=1), lasting(h, lag=1) * far(h))
    assert "weight" not in (m.Power() + m.Power()).parameters


def test_parts_are_copies():
    part = m.Exponential(5.0)
    (part + part).set_params(first__range=1.0)
    assert part.range == 5


def test_two_ranges_are_found_and_stored():
    truth = m.GaussianCopula(m.Sum(m.Exponential(5.0), m.Exponential(100.0), 0.5))
    X = np.random.default_rng(0).uniform(0, 100, (40, 2))
    model = m.GaussianCopula(m.Exponential() + m.Exponential())
    fit = spatext.PairwiseLikelihood(model).fit(X, truth.simulate(X, 500, 0))
    errors = (fit.results_.params - list(truth.parameters.values())) / fit.results_.bse
    assert (errors.abs() < 3).all()
    assert spatext.from_json(fit.to_json()).model_ == fit.model_


def test_what_is_no_structure_is_refused():
    with pytest.raises(ValueError, match="Sum needs a correlation"):
        m.Exponential() + m.Power()
    with pytest.raises(ValueError, match="Product needs a correlation"):
        m.Power() * m.Power()
    with pytest.raises(ValueError, match="take no weight"):
        m.Sum(m.Power(), m.Power(), 0.5)
    with pytest.raises(TypeError, match="unsupported operand"):
        m.Exponential() * 2
