"""Find the highest optimum, from starts that need no help from the user."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from spatext.inference._fit import Fit
from spatext.inference._newton import Optimum, influence, is_finite, maximize
from spatext.inference._objective import Objective
from spatext.inference._space import ON_BOUND, ParameterSpace
from spatext.utils import Booleans, Floats

# What may be left to gain, in log-likelihood units of a pair of mean weight.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-4, 0.02
# A climb may stall this far below a kink's top, so a smaller gain is no new optimum.
_SAME_HEIGHT = 0.1
# This far in θ from its usual start, a parameter may be on its way to a limit.
_FAR = 2.5
# Lengths so many times their usual start leave the stations all but independent.
_NOISE = 0.01
# And so many times, all but equal.
_WIDE = 20.0


def search(objective: Objective) -> Fit:
    """Maximise from many starts, and on the model's edges."""
    space = objective.space
    if not space.names:
        theta = np.empty(0)
        return Fit(objective, Optimum(theta, objective(theta)), {})

    edges = _edge_fits(objective)
    starts = _given_start(space) + _starts_from_edges(space, edges)
    defaults = space.default_starts()
    rough = objective.rough(len(starts) + len(defaults))
    starts += _most_promising(rough, defaults, 3 if len(defaults) < 27 else 5)
    best, *rivals = _explore(objective, rough, starts)
    if best.problem or not np.all(influence(best.sums)):
        # The starts may all lie where the model is nearly independent, or nearly
        # equal, at every distance of the network.
        far = [
            space.stretch(defaults[0], dict.fromkeys(space.names, factor))
            for factor in (0.03, 10.0)
        ]
        retry = _explore(objective, rough, far)[0]
        if retry.value > best.value:
            best, starts = retry, far
    if (escaped := _escape(objective, rough, best)) is not best:
        best, rivals = escaped, [best, *rivals]
    best = _refuse_unmoved(space, _run_out(objective, best), starts)

    others = tuple(space.values(rival.theta) for rival in rivals)
    estimate = Fit(objective, best, space.values(best.theta), others)
    for held, edge in edges:
        # A tie goes to the simpler model.
        slack = 10 * _TOLERANCE * objective.weight
        reachable = all(name in space.names for name in held)
        if reachable and edge.optimum.value >= estimate.optimum.value - slack:
            values = estimate.values | edge.values | held
            estimate = replace(edge, values=values, rivals=(estimate.values, *others))
    return replace(estimate, edges=tuple(edge for _, edge in edges))


def improve(fit: Fit) -> Fit:
    """Do for a fit from few starts what `search` does for one that ends far out."""
    objective, space = fit.objective, fit.objective.space
    best = _run_out(objective, _escape(objective, objective, fit.optimum))
    if best is fit.optimum:
        return fit
    return Fit(objective, best, space.values(best.theta), (fit.values, *fit.rivals))


def beats(other: Fit, fit: Fit) -> bool:
    """Whether one search has ended clearly higher than another."""
    gain = other.optimum.value - fit.optimum.value
    return gain > _SAME_HEIGHT * fit.objective.weight


def feels_all(fit: Fit) -> bool:
    """Whether the likelihood changes with every parameter there."""
    return bool(np.all(influence(fit.optimum.sums)))


def refit(objective: Objective, starts: Iterable[Mapping[str, float]]) -> Fit:
    """Maximise from the values of earlier fits alone."""
    space = objective.space
    default = space.default_starts()[0]
    thetas = [space.clip(space.locate(values, default)) for values in starts]
    if space.names:
        tolerance = _TOLERANCE * objective.weight
        optima = _distinct_optima(objective, thetas, tolerance)
    else:
        optima = [climb(objective, default)]
    best, *rivals = sorted(optima, key=lambda optimum: -optimum.value)
    others = tuple(space.values(rival.theta) for rival in rivals)
    return Fit(objective, best, space.values(best.theta), others)


def climb(objective: Objective, start: Floats) -> Optimum:
    """Maximise from one start."""
    space = objective.space
    if not space.names:
        return Optimum(start, objective(start))
    tolerance = _TOLERANCE * objective.weight
    return maximize(objective, space.clip(start), space.lower, space.upper, tolerance)


def _edge_fits(objective: Objective) -> list[tuple[dict[str, float], Fit]]:
    space = objective.space
    if not space.mixes:
        return []
    return [(held, search(objective.holding(held))) for held in space.model._edges()]


def _given_start(space: ParameterSpace) -> list[Floats]:
    given = space.given.parameters
    if all(given.get(name) is None for name in space.names):
        return []
    return [space.clip(space.locate(given, space.default_starts()[0]))]


def _starts_from_edges(
    space: ParameterSpace, edges: list[tuple[dict[str, float], Fit]]
) -> list[Floats]:
    """Starts along the mixing parameter, with either component the local one.

    A mixture's optima differ mostly in which component explains the short range.
    Either may also shrink to noise at each station, and leave the other all ranges.
    And a few storms that cover the whole network may add a faint share to the second.
    """
    if not edges:
        return []
    (held, first), (_, second) = edges
    default = space.default_starts()[0]
    fitted = space.locate(first.values | second.values, default)
    # An edge's fit may run off to a limit, from which a search cannot return.
    fitted = space.clip(np.clip(fitted, default - 3, default + 3))
    shapes = [
        space.stretch(
            fitted,
            dict.fromkeys(first.values, one) | dict.fromkeys(second.values, other),
        )
        for one, other in [(1, 1), (0.25, 3), (5, 0.4)]
    ]
    (name,) = held
    shares: Iterable[float | None] = [None]
    if name in space.names:
        shares = space.axes[space.names.index(name)].spec.starts
    starts = [space.locate({name: a}, shape) for a in shares for shape in shapes]
    for one, other, a, factor in [
        (first, second, 0.2, _NOISE),
        (second, first, 0.8, _NOISE),
        (first, second, 0.05, _WIDE),
    ]:
        start = space.locate(other.values | {name: a}, default)
        lengths = [
            each
            for each, axis in zip(space.names, space.axes, strict=True)
            if each in one.values and axis.spec.length_power
        ]
        starts.append(space.stretch(start, dict.fromkeys(lengths, factor)))
        if factor == _NOISE and len(lengths) > 1:
            # A storm may be noise within its disk, and still have a disk.
            starts.append(space.stretch(start, {lengths[0]: factor}))
    return starts


def _most_promising(objective: Objective, starts: list[Floats], n: int) -> list[Floats]:
    if len(starts) <= n:
        return starts
    values = [Optimum(start, objective(start)).value for start in starts]
    return [starts[i] for i in np.argsort(np.negative(values), kind="stable")[:n]]


def _explore(
    objective: Objective, rough: Objective, starts: list[Floats]
) -> list[Optimum]:
    """Climb roughly from every start, then exactly from a few ends; best first."""
    if rough is objective and len(starts) == 1:
        return [climb(objective, starts[0])]
    weight = objective.weight
    # Thinning adds noise of the order of the weights, so finer steps are wasted.
    loose = _ROUGH_TOLERANCE * rough.weight
    ends = _distinct_optima(rough, starts, loose)
    if rough is not objective and len(ends) > 3:
        ends = [Optimum(end.theta, objective(end.theta)) for end in ends]
    ends.sort(key=lambda end: -end.value)
    thetas = [end.theta for end in ends]
    optima = _distinct_optima(objective, thetas, _TOLERANCE * weight, most=3)
    # Among equals, one that converged.
    return sorted(optima, key=lambda o: 0.01 * weight * bool(o.problem) - o.value)


def _distinct_optima(
    objective: Objective, starts: list[Floats], tolerance: float, most: float = np.inf
) -> list[Optimum]:
    """Climb from each start in turn, until `most` climbs have kept off the spike.

    Starts on its slope are the highest, and would leave no turn to the sound ones.
    """
    space = objective.space
    optima: list[Optimum] = []
    for start in starts:
        end = maximize(objective, start, space.lower, space.upper, tolerance, optima)
        if end.problem and objective.is_spurious(end.theta):
            problem = "it ran into the false spike that equal ranks give this model"
            end = Optimum(end.theta, end.sums._replace(value=-np.inf), problem)
        if not any(end is other for other in optima):
            optima.append(end)
        most -= end.value > -np.inf
        if not most:
            break
    return optima


def _escape(objective: Objective, rough: Objective, best: Optimum) -> Optimum:
    """Look for a higher optimum, if this one lies at a limit or on a plateau.

    A parameter that has run off cannot come back, since the slope vanishes out
    there. So it is held at a few other values while the rest adapt, and then freed.
    """
    space = objective.space
    if not is_finite(best.sums):
        return best
    lost = _rising(space, best.theta) | ~influence(best.sums)
    lost[list(space.runaways(best.theta))] = True
    if not lost.any():
        return best
    # The others that have run off come back too, or they would hide its effect.
    home = np.where(lost, space.default_starts()[0], best.theta)
    loose, starts = _ROUGH_TOLERANCE * rough.weight, []
    for index in np.flatnonzero(lost).tolist():
        for shift in (-1.5, 0.5, _FAR):
            start = home.copy()
            start[index] += shift
            starts.append(_climb_holding(rough, start, [index], loose))
    starts.sort(key=lambda end: -end.value)
    thetas = [end.theta for end in starts]
    found = _explore(objective, rough, thetas[:3])[0]
    if found.value == -np.inf and thetas[3:]:
        # The highest all lay on the slope of the spike.
        found = _explore(objective, rough, thetas[3:])[0]
    slack = 10 * _TOLERANCE * objective.weight
    sound = not found.problem or best.problem
    return found if sound and found.value > best.value + slack else best


def _run_out(objective: Objective, best: Optimum) -> Optimum:
    """Take to its bound each parameter that is as good there as where it stopped.

    A climb towards infinity ends wherever the slope fades, at a value that means
    nothing and leaves H singular. On its bound the parameter is held.
    """
    space = objective.space
    if not is_finite(best.sums):
        return best
    tolerance = _TOLERANCE * objective.weight
    # Of two on one ridge, the one with a named limit says more.
    rising = np.flatnonzero(_rising(space, best.theta)).tolist()
    for index in sorted(rising, key=lambda index: not space.axes[index].spec.limit):
        if (left := space.upper[index] - best.theta[index]) < ON_BOUND:
            continue
        # Along a ridge, the others must move with it.
        others = (space.lower < best.theta) & (best.theta < space.upper - ON_BOUND)
        others[index] = False
        information, start = best.sums.information, best.theta.copy()
        inverse = np.linalg.pinv(information[np.ix_(others, others)], rcond=1e-9)
        start[others] -= left * inverse @ information[others, index]
        start[index] = space.upper[index]
        # Those that are out already stay there, or they would drift off by a hair.
        out = [i for i in rising if space.upper[i] - start[i] < ON_BOUND]
        end = _climb_holding(objective, start, out, tolerance)
        if not end.problem and end.value >= best.value - 10 * tolerance:
            best = end
    return best


def _rising(space: ParameterSpace, theta: Floats) -> Booleans:
    """Which parameters may be on their way to infinity."""
    rising = np.zeros(len(theta), dtype=bool)
    for index, axis in enumerate(space.axes):
        if axis.spec.limit:
            start = axis.theta(axis.spec.starts[0] * axis.unit)
            rising[index] = theta[index] > start + _FAR
        elif axis.spec.upper == np.inf:
            rising[index] = theta[index] > space.upper[index] - 2 * _FAR
    return rising


def _climb_holding(
    objective: Objective, start: Floats, held: list[int], tolerance: float
) -> Optimum:
    space = objective.space
    start, lower, upper = space.clip(start), space.lower.copy(), space.upper.copy()
    lower[held] = upper[held] = start[held]
    return maximize(objective, start, lower, upper, tolerance)


def _refuse_unmoved(
    space: ParameterSpace, best: Optimum, starts: list[Floats]
) -> Optimum:
    """A flat likelihood has a zero gradient too, but its start is no estimate."""
    unmoved = (np.array(starts) == best.theta).any(axis=0) & ~influence(best.sums)
    # Some of a mixture's starts are flat on purpose, and may be its best optimum.
    if best.problem or space.mixes or not unmoved.any():
        return best
    names = ", ".join(np.array(space.names)[unmoved])
    return best._replace(
        problem=f"the likelihood does not change with {names}, left at the start"
    )
