"""Find where a model has no density, or the data cannot tell its parameters."""

from dataclasses import replace

import numpy as np

from spatext.core import Lags, Places, Sites
from spatext.inference._design import Design
from spatext.inference._fit import Fit
from spatext.inference._space import ParameterSpace
from spatext.inference._stages import is_temporal
from spatext.models import DependenceModel
from spatext.utils import Booleans, Floats, Integers

_STEP = 1e-4
# Above the error of the differences, and below any real difference of effect.
_SINGULAR = 1e-7
# So near a singular lag, in smallest distances, the likelihood is all spike.
_NEAR = 0.02
# Fits to independent stations pass so many standard errors about once in a hundred.
_EVIDENT = 3.0
_N_NEAREST, _MOST_STATIONS = 8, 500
_CURE = "Wrap each correlation or semivariogram in Nugget"


def check_lags(
    space: ParameterSpace, lags: Lags, scheme: str, later: Booleans | None = None
) -> None:
    """Check each step of a scheme; `later` are the lags of a separate second step."""
    temporal, same_time = is_temporal(space), np.equal(lags.time, 0)
    if scheme == "joint":
        _check(space, lags, np.arange(temporal.size))
        return
    later = ~same_time if later is None else later
    for among, rows in [(~temporal, same_time), (temporal, later)]:
        _check(space, lags.take(np.flatnonzero(rows)), np.flatnonzero(among))


def _check(space: ParameterSpace, lags: Lags, indices: Integers) -> None:
    if not indices.size:
        return
    some = lags.take(np.arange(0, lags.distance.size, lags.distance.size // 3000 + 1))
    tangled = np.ones(indices.size, dtype=bool)
    # A start may hide an effect, as a small disk does, so one that shows it is enough.
    starts = space.default_starts()
    for start in starts[:: len(starts) // 4 + 1]:
        for shift in (0.13, 1.0, -1.0):
            theta = start + shift * np.linspace(1, 0.4, start.size)
            theta = np.clip(theta, space.lower + 0.3, space.upper - 0.3)
            tangled &= _tangled(_effects(space, some, theta, indices))
            if not tangled.any():
                return
    names = [space.names[index] for index in indices[tangled]]
    distances = np.unique(np.round(lags.distance[lags.distance > 0] / space.length, 6))
    times = np.unique(lags.time)
    raise ValueError(
        f"These lags cannot identify {', '.join(names)}: they hold {distances.size} "
        f"distinct distance(s) and {np.count_nonzero(times)} time lag(s) above zero. "
        "A scale and a smoothness need two between them, and a velocity needs pairs "
        "of different stations at different times. Raise max_distance or max_lag, or "
        "hold those parameters with fixed=."
    )


def _effects(
    space: ParameterSpace, lags: Lags, theta: Floats, indices: Integers
) -> Floats:
    """How each parameter moves the pairs' laws, in a row."""
    levels = np.array([[0.2], [0.7], [0.98]])
    effects = np.zeros((indices.size, levels.size * lags.distance.size))
    if not lags.distance.size:
        return effects
    for row, index in zip(effects, indices, strict=True):
        for sign in (1, -1):
            space.assign(theta + sign * _STEP * (np.arange(theta.size) == index))
            with np.errstate(all="ignore"):
                both = space.model._joint_exceedance(
                    levels, levels, lags, lags.distance.shape
                )
            row += sign * np.nan_to_num(both).ravel()
    return effects


def _tangled(effects: Floats) -> Booleans:
    sizes = np.linalg.norm(effects, axis=1, keepdims=True)
    units = np.divide(effects, sizes, out=np.zeros_like(effects), where=sizes > 1e-14)
    # Padded, so that there is a singular value for every parameter.
    units = np.pad(units, [(0, 0), (0, len(units))])
    vectors, values, _ = np.linalg.svd(units, full_matrices=False)
    return (np.abs(vectors[:, values < _SINGULAR]) > 0.01).any(axis=1)


def exceedance_correlation(model: DependenceModel, u: Floats, lags: Lags) -> Floats:
    """The correlation of two values' passing the quantile level u, at each lag."""
    both = model._joint_exceedance(u, u, lags, lags.distance.shape)
    return (both - (1 - u) ** 2) / (u * (1 - u))


def shows_dependence(
    model: DependenceModel, sites: Sites, n_times: float, threshold: float | None
) -> bool:
    """Whether a record of `n_times` could tell a fitted model from independence.

    Under independence, the correlation of two stations' exceedances has a variance of
    1 / n_times. So the model's correlations r between near stations lie
    sqrt(n_times Σ r²) standard errors from none.
    """
    step = len(sites) // _MOST_STATIONS + 1
    nearest = Places(sites, sites).neighbors(_N_NEAREST + 1)[::step]
    first, second = nearest[:, :1].repeat(nearest.shape[1] - 1), nearest[:, 1:].ravel()
    lags = sites.lags(first, second, model._directed)
    u = np.maximum([[0.5], [0.9]], threshold or 0)
    # Storms that move may link the stations only at different times.
    for time in range(1 + model._space_time):
        squares = exceedance_correlation(model, u, replace(lags, time=time)) ** 2
        # Most pairs appear from both of their ends.
        if not n_times * step * squares.sum(axis=1).max() / 2 < _EVIDENT**2:
            return True
    return False


def check_density(model: DependenceModel, sites: Sites, design: Design) -> None:
    """Refuse pairs that have no density whatever the free parameters are."""
    lags, terms = design.lags, design.terms
    together = np.flatnonzero(
        (lags.distance <= 1e-9 * design.length) & np.equal(lags.time, 0)
    )
    if together.size and model._singular(Lags(np.zeros(1)))[0]:
        k = (terms.group == together[0]).argmax()
        raise ValueError(
            f"Stations {sites.name(terms.first[k])} and {sites.name(terms.second[k])} "
            "are at one place, where the model lets their values be equal and has no "
            f"density. {_CURE}, or drop one of the stations."
        )
    if model._space_time and (lag := _singular_lag(model, lags, 1e-9 * design.length)):
        raise ValueError(
            f"The model has no density at {lag}, a singular lag at which one value "
            f"can fix the other. {_CURE}, or use SpaceTimeMadogramFit."
        )


def refuse_spike(fit: Fit, design: Design) -> Fit:
    """Mark as failed a search that has run up against a singular lag."""
    if lag := _singular_lag(fit.model, design.lags, _NEAR * design.spacing):
        problem = (
            f"it met the singular lag, {lag}, where the model has no density and the "
            f"likelihood no maximum. {_CURE}, or use SpaceTimeMadogramFit"
        )
        return replace(fit, optimum=fit.optimum._replace(problem=problem))
    return fit


def _singular_lag(model: DependenceModel, lags: Lags, tolerance: float) -> str | None:
    singular = model._singular(lags) & np.not_equal(lags.time, 0)
    for velocity in model._velocities:
        assert lags.vector is not None
        track = np.multiply.outer(lags.time, velocity)
        near = np.hypot(*(lags.vector - track).T) <= tolerance
        on_track = Lags(np.hypot(*track.T), track, lags.time, lags.distinct)
        singular |= near & model._singular(on_track) & np.not_equal(lags.time, 0)
    return lags.describe(singular.argmax()) if singular.any() else None
