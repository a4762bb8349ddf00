"""Least squares over classes of lags in space and time."""

import inspect
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spatext._typing import Booleans, Floats
from spatext.data import Lags, Sites, Values
from spatext.inference._design import Design
from spatext.inference._fit import Fit
from spatext.inference._identification import check_lags
from spatext.inference._least_squares import SquaresObjective, Summary
from spatext.inference._reach import Reach
from spatext.inference._space import ParameterSpace, check_fixed
from spatext.inference._stages import search_jointly, search_separately
from spatext.models import DependenceModel

LagWeights: TypeAlias = str | Callable[..., ArrayLike] | None

# Fewer pairs than this are not pooled, and nor are lags that repeat as on a grid.
_FEW_PAIRS, _REPEATS = 40, 3
_DECAYS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "equal": lambda h, lag: np.ones(h.shape),
    "exponential": lambda h, lag: np.exp(-h - lag),
    "gaussian": lambda h, lag: np.exp(-h * h - lag * lag),
    "inverse_distance": lambda h, lag: 1 / np.maximum(h + lag, 0.1),
}


def lag_classes(sites: Sites, values: Values, reach: Reach, directed: bool) -> Design:
    """A group for each lag of a grid, or each ring and sector of other networks."""
    exact = Design.spatial(sites, reach.pairs, directed)
    design, n_pairs = exact.merged(), len(reach.pairs)
    if n_pairs >= _FEW_PAIRS and design.lags.distance.size * _REPEATS > n_pairs:
        design = exact.pooled(int(np.clip(np.sqrt(n_pairs / 8), 3, 10)), n_sectors=4)
    return design.lagged(len(sites), values.times, reach.max_lag)


def given_weights(weights: LagWeights, design: Design) -> Floats:
    """The weight of each class, by a name or a function of distance and time lag."""
    distance, time = design.lags.distance, np.array(design.lags.time)
    if isinstance(weights, str) and weights in _DECAYS:
        return _DECAYS[weights](distance / design.spacing, time)
    if not callable(weights):
        raise ValueError(
            f"weights must be None, one of {list(_DECAYS)} or a function of the "
            f"distances and time lags; got {weights!r}."
        )
    try:
        arguments = inspect.signature(weights).bind(distance.copy(), time).args
    except (TypeError, ValueError):
        arguments = (distance.copy(),)
    result = np.asarray(weights(*arguments), dtype=float)
    if result.shape != distance.shape:
        raise ValueError(
            f"The weights function must return shape {distance.shape}, a number for "
            f"each class of lags; got shape {result.shape}."
        )
    if not (valid := np.isfinite(result) & (result >= 0)).all():
        raise ValueError(
            f"weights must be finite and non-negative, but is {result[~valid][0]:g} "
            f"at {design.lags.describe(valid.argmin())}."
        )
    return result


def second_step(model: DependenceModel, lags: Lags) -> Booleans:
    """The lags of the separate scheme's step in time.

    They are those of each station with itself, unless the storms move: one place's
    past cannot show which way.
    """
    later = np.not_equal(lags.time, 0)
    return later if model._velocities else later & np.logical_not(lags.distinct)


def fit_squares(
    model: DependenceModel,
    fixed: Mapping[str, float] | None,
    summary: Summary,
    length: float,
    scheme: str,
) -> Fit[SquaresObjective]:
    """Fit by either scheme, once the classes with weight are known to suffice."""
    space = ParameterSpace(model, check_fixed(model, fixed, "fixed"), length)
    if not (used := summary.weights > 0).any():
        raise ValueError(
            "No class of lags has both values and weight, so there is nothing to fit. "
            "Check that the records overlap, and the weights."
        )
    lags, later = summary.lags, second_step(model, summary.lags)
    check_lags(space, lags.take(np.flatnonzero(used)), scheme, later[used])
    objective = SquaresObjective(space, summary)
    same_time = np.equal(lags.time, 0)
    if scheme == "separate":
        return search_separately(objective, used & same_time, used & later)
    return search_jointly(objective, used & same_time, used & ~same_time)
