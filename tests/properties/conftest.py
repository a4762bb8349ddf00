"""Every kind of model, and seeded draws of their parameters."""

import zlib

import numpy as np
import pytest

from spatext import models as m

CORRELATIONS = [
    m.Exponential(),
    m.SquaredExponential(),
    m.Spherical(),
    m.PoweredExponential(),
    m.Matern(),
    m.Cauchy(),
    m.Bessel(),
    m.Anisotropic(m.Cauchy()),
    m.Nugget(m.Bessel()),
    m.Separable(m.Matern(), m.Spherical()),
    m.Gneiting(),
    m.Nonseparable(m.Cauchy()),
    m.Exponential() + m.Cauchy() * m.Spherical(),
    m.Separable() + m.Gneiting(),
]
SEMIVARIOGRAMS = [
    m.AxisPower(),
    m.Bounded(m.Spherical()),
    m.Anisotropic(m.Power()),
    m.Nugget(m.Power()),
    m.Power() + m.Bounded(),
    m.SpaceTimePower(),
    m.Additive(m.AxisPower(), m.Bounded()),
    m.Nugget(m.Anisotropic(m.SpaceTimePower())),
]
SPATIAL = [
    m.BrownResnick(),
    m.Smith(),
    m.GeometricGaussian(m.Cauchy()),
    m.Schlather(m.Nugget(m.Exponential())),
    m.ExtremalT(m.Bessel()),
    m.TruncatedExtremalGaussian(),
    m.TruncatedExtremalGaussian(m.Bessel(), overlap="linear"),
]
PAIRS_ALIKE = [m.IsotropicSmith(), m.Logistic(), m.AsymmetricLogistic()]
VARYING = m.LocalRange(m.CovariateDistance(m.Exponential(), "height"), "height")
SPACE_TIME = [
    m.SmithStorm(),
    m.TruncatedStorm(),
    m.ExtremalT(m.Gneiting()),
    *map(m.MaxAutoregressive, SPATIAL[:6]),
]
TEMPLATES = [
    *map(m.Schlather, CORRELATIONS),
    *map(m.BrownResnick, SEMIVARIOGRAMS),
    *SPATIAL,
    *SPACE_TIME,
    *map(m.Inverted, SPATIAL + SPACE_TIME[::2] + [m.TruncatedStorm()]),
    *map(m.GaussianCopula, [m.PoweredExponential(), m.Bessel(), m.Separable()]),
    *map(m.StudentCopula, [m.PoweredExponential(), m.Bessel(), m.Gneiting()]),
    *map(
        m.HuserWadsworth, [m.GaussianCopula(), m.Inverted(), m.Inverted(m.Schlather())]
    ),
    m.ScaleMixture(),
    *PAIRS_ALIKE,
    m.Schlather(VARYING),
    m.MaxMixture(m.AsymmetricLogistic(), m.Inverted(m.Logistic())),
    m.MaxMixture(),
    m.MaxMixture(m.Smith(), m.Inverted(m.Schlather())),
    m.MaxMixture(m.TruncatedExtremalGaussian(), m.Inverted(m.ExtremalT())),
    m.MaxMixture(m.ExtremalT(), m.GaussianCopula(m.Bessel())),
    m.MaxMixture(m.Schlather(), m.Inverted(m.MaxAutoregressive())),
    m.MaxMixture(m.MaxAutoregressive(), m.GaussianCopula()),
    m.MaxMixture(m.TruncatedStorm(), m.Inverted(m.TruncatedExtremalGaussian())),
    m.MaxMixture(m.SmithStorm(), m.GaussianCopula(m.Gneiting())),
]

# How far from 1 a parameter goes where neither its range nor its search has an end.
# The tests' distances are of the order of 1.
REACH = 30.0


def draw_value(spec, rng, ends):
    lower, upper = spec.lower, spec.upper
    if spec.search and not spec.length_power:
        lower, upper = spec.search
    closed = [
        end for end in (lower, upper, spec.lower, spec.upper) if spec.contains(end)
    ]
    if ends and closed and rng.random() < 0.3:
        return float(rng.choice(closed))
    if np.isfinite(spec.upper):
        return rng.uniform(lower, upper)
    if lower == -np.inf:
        return rng.choice([-1, 1]) * REACH ** rng.uniform(-1, 0.3)
    least = lower if lower > 0 else 1 / REACH
    return least * ((upper if upper < np.inf else REACH) / least) ** rng.random()


@pytest.fixture(scope="session")
def templates():
    return TEMPLATES


@pytest.fixture(params=TEMPLATES, ids=repr)
def template(request):
    """Each model, with no values."""
    return request.param


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that a new model changes no other's draws."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture
def draw(template, rng):
    """A function that gives the model random values; `ends` admits a range's ends."""

    def one(ends=True):
        slots = template._slots()
        for _ in range(100):
            values = {k: draw_value(slot.spec, rng, ends) for k, slot in slots.items()}
            model = template._with(values)
            try:
                model._check_complete()
            except ValueError as error:
                if "positive definite" not in str(error):
                    raise
            else:
                return model
        raise AssertionError(f"No draw of {template!r} is valid.")

    return one
