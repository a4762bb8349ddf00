"""What holds for every model's pairs, at any values of its parameters."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from spatext import models
from spatext._kernels import Family
from spatext.core import check_sites, select_pairs
from spatext.inference import Censoring, Design, ParameterSpace, make_objective
from spatext.models import Parametrized

# The error in the log of a term that tests/kernels/test_families.py allows.
ACCURACY = 1e-9
# The multiples of a step that `extrapolate` takes.
MULTIPLES = np.array([1, 2, 4, 8])


def classes_in(value):
    return {type(value)}.union(*(classes_in(part) for _, part in value._parts()))


def test_every_public_class_is_drawn(templates):
    public = {
        value
        for name, value in vars(models).items()
        if name in models.__all__
        and isinstance(value, type)
        and issubclass(value, Parametrized)
    }
    bases = {models.DependenceModel, models.Correlation, models.Semivariogram}
    assert set().union(*map(classes_in, templates)) == public - bases


def accuracy(model):
    """The laws with a random scale are quadratures, and the others closed forms."""
    is_integral = isinstance(model, models.HuserWadsworth | models.ScaleMixture)
    return 3e-8 if is_integral else ACCURACY


def draw_lags(model, rng, n):
    """Lag vectors of lengths from 0.1 to 3, and time lags of either sign."""
    angle = rng.uniform(0, 2 * np.pi, n)
    h = 10 ** rng.uniform(-1, 0.5, n) * np.array([np.cos(angle), np.sin(angle)])
    lag = rng.integers(-3, 4, n)
    # A spatial model has independent times, which one lag is enough to show.
    return h.T, lag * (model._space_time | (np.arange(n) == 0))


def extrapolate(differences):
    """Richardson's estimate from central differences at `MULTIPLES`, and its error.

    The estimate's error is of fourth order, so it is a fifteenth of the change from
    twice the step. The whole change bounds it, unless two orders happen to cancel
    there, which they cannot also do in the next change.
    """
    fine, middle, coarse = (4 * differences[:-1] - differences[1:]) / 3
    return fine, abs(fine - middle) + abs(middle - coarse) / 16


def test_cdf_is_a_distribution_with_frechet_margins(draw, rng):
    for _ in range(6):
        model = draw()
        h, lag = draw_lags(model, rng, 5)
        # From the least to the greatest value that is documented as within reach.
        # The Gaussian copula falls short of ACCURACY below 0.05, at ρ above 0.9.
        is_normal = {models.GaussianCopula, models.ScaleMixture} & classes_in(model)
        least = 0.05 if is_normal else 0.02
        low, high = least * 500 ** rng.random(6), 10 ** rng.uniform(1, 9, 3)
        z = np.sort([least, *low, *high, 1e15])[:, None]
        u = np.exp(-1 / z)
        c = model.cdf(z[:, None], z, h, lag)
        slack = accuracy(model) * c

        assert (c <= np.minimum(u[:, None], u) + slack).all(), model
        assert (c >= np.maximum(u[:, None] + u - 1 - 1e-15, 0) - slack).all(), model
        assert (np.diff(c, axis=0) >= -2 * slack[1:]).all(), model
        assert (np.diff(c, axis=1) >= -2 * slack[:, 1:]).all(), model
        rectangles = np.diff(np.diff(c, axis=0), axis=1)
        assert (rectangles >= -4 * slack[1:, 1:]).all(), model
        # Past the last level lies a chance of 1e-15.
        for margin in c[-1], c[:, -1]:
            expected = np.broadcast_to(u, margin.shape)
            assert_allclose(
                margin, expected, accuracy(model), 1e-15, err_msg=repr(model)
            )


def ridge_width(model, lags):
    """About the spread of log z1/z2 under the model's tightest part."""
    law, row, widths = model._law(lags), 0, []
    for part in filter(None, (law.dependent, law.independent)):
        number = law.numbers[row]
        is_spread = part.family in (Family.HUSLER_REISS, Family.LOGISTIC)
        width = number if is_spread else np.sqrt(2 * number)
        widths.append(width * min(part.rate or 1, 1))
        row += part.n_numbers
    return np.min(widths, axis=0)


def test_density_is_the_mixed_derivative_of_the_cdf(draw, rng):
    signs = np.array([[1, -1, 1, -1], [1, -1, -1, 1]])[..., None, None, None]
    sharp = []
    for _ in range(6):
        model = draw()
        h, lag = draw_lags(model, rng, 6)
        regular = ~model._singular(model._lags(h, lag)[0])
        h, lag = h[regular], lag[regular]
        # On the scale of log z, the longest step spans a quarter of the ridge.
        width = np.minimum(ridge_width(model, model._lags(h, lag)[0]), 0.5)
        steps = MULTIPLES[:, None, None] * width / 32
        s = rng.uniform(-1, 3, (4, len(h)))
        t = s + 2 * width * rng.normal(size=s.shape)
        if isinstance(model, models.HuserWadsworth):
            # Its density is not smooth on the diagonal, which no step may cross.
            t += np.sign(t - s) * 2 * steps[-1]

        z1, z2 = np.exp(s + signs[0] * steps), np.exp(t + signs[1] * steps)
        c = model.cdf(z1, z2, h, lag)
        estimate, truncation = extrapolate((c[0] + c[1] - c[2] - c[3]) / (4 * steps**2))
        # The corners' weights in the estimate add up to 17/12 over the squared step.
        bound = truncation + 17 / 12 * accuracy(model) * c[0, 1] / steps[0] ** 2
        density = np.exp(model.logpdf(np.exp(s), np.exp(t), h, lag) + s + t)
        assert (abs(density - estimate) <= bound).all(), model
        sharp.extend((bound < 1e-3 * density).flat)
    assert sum(sharp) >= 10, "The bound is too wide to test anything."


def test_gradient_is_that_of_the_value(template, draw, rng):
    X = pd.DataFrame(rng.uniform(0, 2, (4, 2)), columns=["x", "y"])
    sites = check_sites(X.assign(height=[0.0, 0.3, -0.2, 0.5]))
    design = Design.spatial(sites, select_pairs(sites), template._directed)
    if template._space_time:
        design = design.lagged(4, np.arange(11), 2)
        # A station's pair with its own past has no density under some models.
        design = design.at_lags(design.lags.distance > 0)
    x = np.minimum(rng.exponential(2, (4, 11)), rng.exponential(2, 11))
    # Two stations stay complete, as their pair takes a loop of its own.
    x[2:][rng.random((2, 11)) < 0.3] = np.nan
    censorings = [(None, "each"), (0.6, "each"), (0.6, "both")]
    samples = [Censoring(*each).encode(design.on_clock(x)) for each in censorings]
    # With tied values a search is kept off the tightest laws, which are wanted here.
    samples = [sample.unlimited() for sample in samples]
    n_terms = len(design.terms) * x.shape[1]

    space = ParameterSpace(template, {}, 1.0)
    objective = make_objective(space, design, samples[0])
    no_jacobian = objective.prepare(space.default_starts()[0])[1][:, :0].copy()

    def sums(theta):
        prepared = objective.prepare(theta)
        return [objective.evaluate(prepared, sample) for sample in samples]

    def law(theta):
        space.assign(theta)
        return space.model._law(design.lags)

    def spans_an_edge(theta, move):
        """Whether a pair feels the move on one side only, as at the rim of a disk."""
        below, above = (
            law(theta + sign * move).numbers == law(theta + 1.01 * sign * move).numbers
            for sign in (-1, 1)
        )
        return (below != above).any()

    def values(theta):
        # Without a Jacobian, no time goes into derivatives.
        prepared = law(theta), no_jacobian
        return np.array([objective.evaluate(prepared, each).value for each in samples])

    # A parameter may have no effect, as when no storm covers two stations. So the draws
    # go on until each has been checked to 0.1% under each kind of censoring.
    step, axes = 4e-3, np.eye(len(space.names))
    checked = np.zeros((len(axes), len(samples)), dtype=bool)
    for _ in range(100):
        theta = space.locate(draw(ends=False).parameters, space.default_starts()[0])
        theta = np.clip(theta, space.lower + 10 * step, space.upper - 10 * step)
        here = sums(theta)
        gradients = np.transpose([each.gradient for each in here])
        # The values' weights in the estimate add up to 3/2 over the step.
        sizes = n_terms + np.abs([each.value for each in here])
        rounding = 1.5 * accuracy(template) * sizes / step
        for i in np.flatnonzero(~checked.all(axis=1)):
            # Differences have no error bound where the value is not smooth.
            if spans_an_edge(theta, step * MULTIPLES[-1] * axes[i]):
                continue
            differences = [
                (values(theta + d * axes[i]) - values(theta - d * axes[i])) / (2 * d)
                for d in step * MULTIPLES
            ]
            estimate, truncation = extrapolate(np.array(differences))
            bound, error = truncation + rounding, abs(gradients[i] - estimate)
            assert (error <= bound).all(), (space.names[i], space.values(theta))
            checked[i] |= bound < 1e-3 * abs(estimate)
        if checked.all():
            break
    assert checked.all(), "The bound is too wide to test anything."
