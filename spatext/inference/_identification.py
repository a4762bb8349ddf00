"""Refuse lags that cannot tell a model's parameters apart."""

import numpy as np

from spatext._typing import Booleans, Floats, Integers
from spatext.data import Lags
from spatext.inference._space import ParameterSpace
from spatext.inference._stages import is_temporal

_STEP = 1e-4
# Above the error of the differences, and below any real difference of effect.
_SINGULAR = 1e-7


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
