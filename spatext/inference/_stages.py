"""Fit a space-time model: first in space, then in time, then in both."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spatext.inference._fit import AnyObjective, Fit
from spatext.inference._newton import Optimum
from spatext.inference._search import beats, improve, refit, search
from spatext.inference._space import ParameterSpace
from spatext.utils import Booleans, Floats


def is_temporal(space: ParameterSpace) -> Booleans:
    """Which free parameters act only between different times."""
    return np.array([axis.spec.temporal for axis in space.axes], dtype=bool)


def search_separately(
    objective: AnyObjective, same_time: Booleans, later: Booleans
) -> Fit[AnyObjective]:
    """Fit the spatial parameters at some lags, then the temporal ones at others.

    If the first step runs a parameter to a bound of the search, its lags have not
    determined it. Its two limits are then judged by both steps together.
    """
    best = _two_steps(objective, same_time, later)
    space = best.objective.space
    temporal = is_temporal(space)
    if not (temporal.any() and later.any()):
        return best
    for index, end in space.runaways(best.optimum.theta).items():
        name, axis = space.names[index], space.axes[index]
        if temporal[index] or not axis.spec.limit:
            continue
        other = _two_steps(objective, same_time, later, {name: axis.report(end)})
        if not other.optimum.problem and beats(other, best):
            best = replace(other, rivals=(best.values, *other.rivals))
    return best


def _two_steps(
    objective: AnyObjective,
    same_time: Booleans,
    later: Booleans,
    limits: Mapping[str, float] | None = None,
) -> Fit[AnyObjective]:
    space, limits = objective.space, dict(limits or {})
    values = space.values(space.default_starts()[0]) | limits
    temporal = dict(zip(space.names, is_temporal(space), strict=True))
    rivals: tuple[dict[str, float], ...] = ()
    problem = None
    for in_time, rows in [(False, same_time), (True, later)]:
        free = objective.space.names
        held = {name: values[name] for name in free if temporal[name] != in_time}
        held |= limits
        if len(held) == len(free) or not rows.any():
            continue
        step = search(objective.at_lags(rows).holding(held))
        values |= step.values
        rivals = tuple(values | rival for rival in step.rivals)
        problem = problem or step.optimum.problem
        # A mixture that ends on an edge stays there.
        ended = step.objective.space.fixed.keys() - held.keys()
        objective = objective.holding({k: values[k] for k in ended & set(free)})
    space = objective.space
    theta = space.clip(space.locate(values, space.default_starts()[0]))
    return Fit(objective, Optimum(theta, objective(theta), problem), values, rivals)


def search_jointly(
    objective: AnyObjective, same_time: Booleans, later: Booleans
) -> Fit[AnyObjective]:
    """Fit all the parameters at all the lags.

    A storm's track is found only once its size is known, so the search begins
    where the two separate steps end.
    """
    space = objective.space
    first = search_separately(objective, same_time, later)
    if space.model._edges() or first.optimum.problem:
        return search(objective.starting_at(first.values))
    starts = [first.values, *first.rivals]
    if given := {k: v for k, v in space.given.parameters.items() if v is not None}:
        starts.append(first.values | given)
    if space.model._velocities:
        # The later lags may prefer a wider storm, which tolerates errors in its track.
        theta = space.locate(first.values, space.default_starts()[0])
        storm = np.array(space.names)[~is_temporal(space)].tolist()
        starts.append(space.values(space.stretch(theta, dict.fromkeys(storm, 3.0))))
    return improve(refit(objective, starts))


def decoupling(information: Floats, temporal: Booleans) -> Floats:
    """The matrix that takes the first step's error out of the second's equations.

    After it, the two steps' equations have a block-diagonal H, as those of one
    objective would, and J carries the error from one step to the other.
    """
    spatial, matrix = ~temporal, np.eye(len(temporal))
    inverse = np.linalg.pinv(information[np.ix_(spatial, spatial)])
    matrix[np.ix_(temporal, spatial)] = (
        -information[np.ix_(temporal, spatial)] @ inverse
    )
    return matrix
