"""Models as values: printing, copying, changing and refusing."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from spatext import models as m

VALUES = [
    m.Power(),
    m.Matern(np.float64(0.1) + 0.2, np.int64(2)),
    m.Smith(2.0, 0.0, 1.0),
    m.MaxMixture(),
    m.MaxMixture(a=0),
    m.GeometricGaussian(m.Nugget(m.Cauchy(smoothness=1), 0), 2),
    m.BrownResnick(m.Anisotropic(m.Bounded(m.Spherical(3), 2), 2, -10)),
    m.MaxMixture(
        m.TruncatedExtremalGaussian(m.Bessel(1, 0), 2, "linear"),
        m.Inverted(m.ExtremalT(df=4)),
        0.25,
    ),
    m.GaussianCopula(m.SquaredExponential(1e-7)),
]


@pytest.mark.parametrize("value", VALUES, ids=repr)
def test_copies_are_equal(value):
    for twin in (
        eval(repr(value), vars(m).copy()),
        clone(value),
        pickle.loads(pickle.dumps(value)),
        type(value)(**value.get_params(deep=False)),
        clone(value).set_params(**clone(value).get_params()),
    ):
        assert twin is not value
        assert twin == value
        assert hash(twin) == hash(value)
        assert twin.parameters == value.parameters
    assert value.parameters.items() <= value.get_params().items()
    assert VALUES.count(value) == 1


def test_nested_names():
    model = m.MaxMixture(a=0.5)
    changed = model.set_params(
        independent__correlation__range=3, independent=m.GaussianCopula(m.Spherical())
    )
    assert changed is model
    assert model.parameters == {
        "dependent__variogram__range": None,
        "dependent__variogram__smoothness": None,
        "independent__correlation__range": 3,
        "a": 0.5,
    }


def test_defaults_and_clones_share_nothing():
    model = m.MaxMixture()
    clone(model).set_params(dependent__variogram__range=2)
    m.MaxMixture().set_params(dependent__variogram__range=2)
    assert set(model.parameters.values()) == {None}


@pytest.mark.parametrize("change", [{"cov12": 5}, {"cov22": -1}, {"cov33": 1}])
def test_refused_change_alters_nothing(change):
    model = m.Smith(1, 0, 1)
    with pytest.raises(ValueError, match=next(iter(change))):
        model.set_params(cov11=2, **change)
    assert model == m.Smith(1, 0, 1)


@pytest.mark.parametrize("name", ["dependent", "independent__model"])
def test_one_object_in_two_parts_has_two_sets_of_parameters(name):
    name += "__variogram__range"
    for change in (lambda x: x.set_params(**{name: 7}), lambda x: x._with({name: 7})):
        power = m.Power(1, 1)
        storm = m.BrownResnick(power)
        for other in (storm, m.BrownResnick(power)):
            model = m.MaxMixture(storm, m.Inverted(other), 0.5)
            expected = model.parameters | {name: 7}
            assert change(model).parameters == expected
            power.range = 1


class Decay(m.Correlation):
    rate: float = m.parameter(length_power=-1)

    def formula(self, h):
        return np.exp(-self.rate * h)


class Linear(m.Semivariogram):
    slope: float = m.parameter(length_power=-1)

    def formula(self, h):
        return self.slope * h


def test_structures_of_a_user():
    def mixture(rho, gamma):
        wrapped = m.Nugget(m.Anisotropic(gamma, 2, 30), 0.1)
        return m.MaxMixture(
            m.ExtremalT(rho, 2), m.Inverted(m.BrownResnick(wrapped)), 0.4
        )

    own = pickle.loads(pickle.dumps(clone(mixture(Decay(0.5), Linear(0.25)))))
    known = mixture(m.Exponential(2), m.Power(4, 1))
    h = [[0, 1], [2, 0.5]]
    assert own.parameters["dependent__correlation__rate"] == 0.5
    assert_allclose(own.logpdf(1, 3, h), known.logpdf(1, 3, h))
    assert_allclose(own.simulate(h, 20, 0), known.simulate(h, 20, 0))
    with pytest.raises(ValueError, match="rate of Decay"):
        Decay(-1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Inverted(MaxMixture())", "Inverted needs a max-stable.*MaxMixture"),
        ("Inverted(Inverted())", "Inverted needs a max-stable"),
        ("Inverted(GaussianCopula())", "GaussianCopula"),
        ("MaxMixture(Inverted())", "dependent part.*Inverted"),
        ("MaxMixture(Smith(), Schlather())", "independent part.*Schlather"),
        ("BrownResnick(Exponential())", r"Bounded\(Exponential"),
        ("BrownResnick(Power)", "BrownResnick needs a semivariogram"),
        ("Schlather(Nugget(Power()))", "Schlather needs a correlation"),
        ("GaussianCopula(Power())", "GaussianCopula needs a correlation"),
        ("GeometricGaussian(Power())", "GeometricGaussian needs a correlation"),
        ("Bounded(Power())", "Bounded needs a correlation"),
        ("Nugget(Smith())", "Nugget needs"),
        ("Power(0)", "range of Power"),
        ("Power(1, 2.1)", r"smoothness of Power must be in \(0, 2\]"),
        ("Power(float('nan'))", "range of Power"),
        ("Power(float('inf'))", "range of Power"),
        ("Power('1')", "must be a number"),
        ("Power(True)", "must be a number"),
        ("Bessel(1, -0.1)", "smoothness of Bessel"),
        ("ExtremalT(df=0)", "df of ExtremalT"),
        ("MaxMixture(a=1.01)", "a of MaxMixture"),
        ("Nugget(Exponential(), 1.5)", "nugget of Nugget"),
        ("Anisotropic(Power(), 0.5)", "ratio of Anisotropic"),
        ("Smith(1, 1, 1)", "positive definite"),
        ("Smith(-1, 0, -1)", "cov11 of Smith"),
        ("TruncatedExtremalGaussian(overlap='cone')", "overlap"),
    ],
)
def test_refused_by_name(text, message):
    with pytest.raises(ValueError, match=message):
        eval(text, vars(m).copy())
