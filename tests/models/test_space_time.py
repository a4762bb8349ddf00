import numpy as np
import pytest
from scipy import stats

from spatext._kernels import Exact
from spatext.core import check_sites, select_pairs
from spatext.inference import Censoring, CompiledObjective, Design, ParameterSpace
from spatext.inference._objective import PythonObjective
from spatext.models import (
    Additive,
    Anisotropic,
    AxisPower,
    BrownResnick,
    Exponential,
    ExtremalT,
    GaussianCopula,
    Gneiting,
    Inverted,
    MaxAutoregressive,
    MaxMixture,
    Nugget,
    Power,
    Schlather,
    Separable,
    Smith,
    SmithStorm,
    SpaceTimePower,
    TruncatedExtremalGaussian,
    TruncatedStorm,
)

POWER = SpaceTimePower(0.4, 1.5, 0.2, 1.0)
SEPARABLE = Separable(Exponential(3.0), Exponential(2.0))
INNOVATIONS = [
    BrownResnick(Power(2.0, 1.2)),
    Smith(2.0, 0.5, 1.0),
    Schlather(Exponential(2.0)),
    ExtremalT(Exponential(3.0), 3.0),
    TruncatedExtremalGaussian(Exponential(2.0), 2.1),
]
MOVING = [MaxAutoregressive(each, 0.7, 0.6, -0.3) for each in INNOVATIONS]
MODELS = [
    *MOVING,
    BrownResnick(Anisotropic(POWER, 2.0, 30.0)),
    BrownResnick(Additive(AxisPower(2.0, 1.5, 1.0, 0.7), Nugget(Power(2.0, 1.0), 0.1))),
    SmithStorm(2.0, 0.5, 1.0, 3.0),
    ExtremalT(Gneiting(3.0, 1.2, 2.0, 1.0, 0.6), 3.0),
    TruncatedStorm(SEPARABLE, 2.1, 3.5, 0.6, -0.3),
    GaussianCopula(SEPARABLE),
    Inverted(MOVING[3]),
    MaxMixture(MOVING[0], Inverted(BrownResnick(POWER)), 0.4),
    MaxMixture(INNOVATIONS[3], Inverted(MOVING[4]), 0.4),
    MaxMixture(MOVING[2], Inverted(INNOVATIONS[4]), 0.4),
    MaxMixture(MOVING[1], GaussianCopula(Exponential(3.0)), 0.4),
]
H = np.array([[1.0, 0.5], [-1.5, 1.0], [0.3, -2.0]])


@pytest.mark.parametrize("model", MOVING, ids=repr)
@pytest.mark.parametrize("lag", [1, 3])
def test_max_autoregression_is_its_innovation_moved_and_faded(model, lag):
    z1, z2, left = 1.3, 0.8, 0.7**lag
    moved = H - lag * np.array([0.6, -0.3])
    expected = model.innovation.cdf(z1, z2 / left, moved) * np.exp((left - 1) / z2)
    np.testing.assert_allclose(model.cdf(z1, z2, H, lag), expected, rtol=1e-12)
    t = 0.3
    exponent = -np.log(model.innovation.cdf(t, (1 - t) / left, moved))
    exponent += (1 - left) / (1 - t)
    np.testing.assert_allclose(model.pickands(t, H, lag), t * (1 - t) * exponent)
    np.testing.assert_allclose(
        model.lambda_madogram(t, H, lag),
        exponent / (1 + exponent) - 1.5 / ((1 + t) * (2 - t)),
    )


def test_extremal_coefficients_of_the_published_forms():
    h = np.hypot(*H.T)
    np.testing.assert_allclose(
        BrownResnick(POWER).extremal_coefficient(h, lag=2),
        2 * stats.norm.cdf(np.sqrt(0.4 * h**1.5 + 0.4)),
    )
    np.testing.assert_allclose(
        SmithStorm(2.0, 0.0, 2.0, 3.0).extremal_coefficient(h, lag=-2),
        2 * stats.norm.cdf(np.sqrt(h**2 / 2 + 4 / 3) / 2),
    )
    psi = 1 + (3 / 2) ** 0.8
    np.testing.assert_allclose(
        Gneiting(3.0, 1.2, 2.0, 0.8, 0.6)(h, lag=3),
        psi**-1.6 * np.exp(-((h / 3) ** 1.2) / psi ** (1.2 * 0.6 / 2)),
    )
    storm = TruncatedStorm(SEPARABLE, 1.0, 4.0, 3.0, 0.0)
    along_track = 0.75 * Schlather(SEPARABLE).chi(3.0, lag=1)
    np.testing.assert_allclose(storm.chi([[3, 0], [-3, 0]], lag=1), [along_track, 0])


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_density_is_the_derivative_and_time_reverses(model):
    lag, step = np.array([2, -1, 0]), 1e-3
    corners = [
        a * b * model.cdf(1.3 + a * step, 0.8 + b * step, H, lag)
        for a in (1, -1)
        for b in (1, -1)
    ]
    np.testing.assert_allclose(
        np.exp(model.logpdf(1.3, 0.8, H, lag)), sum(corners) / (4 * step**2), rtol=1e-4
    )
    np.testing.assert_allclose(
        model.cdf(1.3, 0.8, H, lag), model.cdf(0.8, 1.3, -H, -lag), rtol=1e-12
    )
    assert eval(repr(model)) == model


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("threshold", [None, 0.6])
def test_kernel_sums_and_gradients_at_lags(model, threshold):
    rng = np.random.default_rng(0)
    sites = check_sites(rng.uniform(0, 3, (4, 2)))
    design = Design.spatial(sites, select_pairs(sites), True)
    design = design.merged().lagged(4, [0, 1, 2, 3, 9, 10, 12, 11], 2)
    x = rng.exponential(size=(4, 8))
    x[1, 2] = np.nan
    sample = Censoring(threshold, "each").encode(design.on_clock(x))
    space = ParameterSpace(model, {}, design.length)
    theta = space.locate(model.parameters, space.default_starts()[0])
    compiled = CompiledObjective(space, design, sample)(theta)
    plain = PythonObjective(space, design, sample)(theta)
    assert compiled.value == pytest.approx(plain.value, rel=1e-10)
    np.testing.assert_allclose(compiled.gradient, plain.gradient, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("model", MODELS[-3:], ids=repr)
def test_a_spatial_part_of_a_mixture_links_no_times(model):
    lags, x1, x2 = model._lags(H, 1)[0], np.array([0.4]), np.array([0.9])
    expected = super(MaxMixture, model)._log_ratio(Exact.NEITHER, x1, x2, lags)
    product = np.log(model.cdf(1 / x1, 1 / x2, H, 1)) + x1 + x2
    np.testing.assert_allclose(product, expected, atol=1e-12)


def test_a_nugget_in_space_spares_a_station_and_its_own_past():
    lags = (
        Design.spatial(
            sites := check_sites([[0, 0], [0, 0]]), select_pairs(sites), False
        )
        .lagged(2, [0, 1], 1)
        .lags
    )
    in_space = Additive(Nugget(Power(1.0, 1.0), 0.5), Power(1.0, 1.0))
    assert in_space._at(lags).tolist() == [0.5, 1.5, 1.5, 1.0]
    in_both = Nugget(Additive(Power(1.0, 1.0), Power(1.0, 1.0)), 0.5)
    assert in_both._at(lags).tolist() == [0.5, 1.5, 1.5, 1.5]


def test_refusals():
    with pytest.raises(ValueError, match="singular lag"):
        MOVING[0].logpdf(1.0, 1.0, [[0.6, -0.3]], lag=1)
    with pytest.raises(ValueError, match="lag vectors"):
        MOVING[0].chi([1.0], lag=1)
    with pytest.raises(ValueError, match="purely spatial"):
        MaxAutoregressive(BrownResnick(POWER))
    with pytest.raises(ValueError, match="plain function"):
        Additive(Power(), POWER)
    with pytest.raises(ValueError, match="needs a correlation"):
        Separable(Power())
