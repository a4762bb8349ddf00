"""A trust-region search in a box, for functions that estimate their own curvature.

SciPy's bounded methods either ignore that estimate or cost more a step than our
likelihood does. With it, a fit takes about six evaluations.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from spatext._kernels import Sums
from spatext.utils import Booleans, Floats

_LONGEST_STEP = 2.0
_MAX_EVALUATIONS = 200
_LATTICE = 2.0**-26


class Optimum(NamedTuple):
    """Where a search ended. `problem` says why, unless it converged."""

    theta: Floats
    sums: Sums
    problem: str | None = None

    @property
    def value(self) -> float:
        return self.sums.value if is_finite(self.sums) else -math.inf


def is_finite(sums: Sums) -> bool:
    return math.isfinite(sums.value + sums.information.sum() + sums.gradient.sum())


def influence(sums: Sums) -> Booleans:
    """Whether the likelihood feels each parameter."""
    return is_finite(sums) & (np.diag(sums.information) > 1e-9)


def on_lattice(theta: Floats) -> Floats:
    """Round θ finely, so that the order in which a sum was taken cannot move it.

    Its last bits would change the rounding in the numerical derivatives.
    """
    return np.rint(theta / _LATTICE) * _LATTICE


def maximize(
    function: Callable[[Floats], Sums],
    theta: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    known: Sequence[Optimum] = (),
) -> Optimum:
    """Climb until less than `tolerance` is left to gain.

    A search that comes close to one of the `known` optima returns that one.
    """
    here = function(theta)
    if not is_finite(here):
        return Optimum(theta, here, "the likelihood is not finite at the start")
    radius = 1.0
    secants: list[tuple[Floats, Floats]] = []
    for _ in range(_MAX_EVALUATIONS):
        curvature = _corrected(here.information, secants)
        room = lower - theta, upper - theta
        step, gain = _best_step(curvature, here.gradient, *room, radius)
        if gain < tolerance:
            # Judge by a full step and the plain curvature, so that neither a
            # small region nor a poor secant can pass for convergence.
            _, left = _best_step(here.information, here.gradient, *room, 1.0)
            if left < 10 * tolerance:
                return Optimum(theta, here)
            if radius < 1e-6 or gain <= 0:
                # At a kink, such as a disk's edge, the gradient cannot vanish.
                stalled = "no step improves the likelihood, though its slope is not 0"
                return Optimum(theta, here, None if left < 1e3 * tolerance else stalled)

        trial = np.minimum(np.maximum(on_lattice(theta + step), lower), upper)
        there = function(trial)
        length = math.sqrt(step @ step)
        achieved = (there.value - here.value) / gain if is_finite(there) else -1.0
        if length > 0.7:
            secants.clear()
        elif is_finite(there):
            secants = [*secants, (step, here.gradient - there.gradient)][-len(theta) :]
        if achieved < 0.2:
            radius = length / 3
        elif achieved > 0.6:
            radius = min(max(radius, 2 * length), _LONGEST_STEP)
        if achieved > 0:
            theta, here = trial, there
            for other in known:
                if other.value >= here.value and abs(other.theta - theta).max() < 0.1:
                    return other
    return Optimum(theta, here, f"it had not settled after {_MAX_EVALUATIONS} steps")


def _corrected(information: Floats, secants: list[tuple[Floats, Floats]]) -> Floats:
    """The information is the curvature only if the model is true; BFGS mends it."""
    curvature = information
    if secants:
        # Much of the error is one factor in every direction (Oren and Luenberger).
        step, change = secants[0]
        predicted = max(float(step @ information @ step), 1e-300)
        curvature = information * min(max(float(step @ change) / predicted, 0.4), 2.0)
    for step, change in secants:
        expected = curvature @ step
        predicted, seen = float(step @ expected), float(step @ change)
        if predicted <= 0:
            continue
        if seen < 0.2 * predicted:  # Powell's damping keeps it positive definite
            share = 0.8 * predicted / (predicted - seen)
            change, seen = share * change + (1 - share) * expected, 0.2 * predicted
        curvature = (
            curvature
            + change[:, None] * (change / seen)
            - expected[:, None] * (expected / predicted)
        )
    return curvature


def _best_step(
    curvature: Floats, gradient: Floats, down: Floats, up: Floats, radius: float
) -> tuple[Floats, float]:
    """A step within the box and about the radius, and the gain that it promises."""
    # Near an optimum, Newton's own step will do.
    _, step, failed = lapack.dposv(curvature, gradient)
    if not failed and step @ step <= radius**2 and ((down < step) & (step < up)).all():
        return step, float(step @ gradient) / 2
    free = ~(((down >= 0) & (gradient < 0)) | ((up <= 0) & (gradient > 0)))
    free &= down < up
    step = np.zeros(len(gradient))
    while free.any():
        slope = (gradient - curvature @ step)[free]
        move = np.zeros(len(gradient))
        move[free] = _damped_step(curvature[free][:, free], slope, radius)
        if ((step + move >= down) & (step + move <= up))[free].all():
            step += move
            break
        # Go as far as the first wall, stay on it, and solve again for the rest.
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(move > 0, up - step, down - step) / move
        wall = np.where(move != 0, room, np.inf).argmin()
        step += room[wall] * move
        step[wall] = (up[wall] if move[wall] > 0 else down[wall]) * (1 + 1e-12)
        free[wall] = False
        radius *= max(1 - room[wall], 0.1)
    return step, float(step @ (gradient - curvature @ step / 2))


def _damped_step(curvature: Floats, gradient: Floats, radius: float) -> Floats:
    """Solve (B + λI) s = g, with the least λ that keeps s about within the radius."""
    values, vectors = np.linalg.eigh(curvature)
    pull = gradient @ vectors
    values = np.maximum(values, 1e-14 * values[-1] + 1e-100)
    damping = max((abs(pull) / radius - values).max(), 0.0)
    for _ in range(20):
        step = pull / (values + damping)
        length = math.sqrt(step @ step)
        if length <= 1.1 * radius:
            break
        # Newton's method on 1/length, which is nearly linear in λ (Moré 1978).
        damping += (
            (length / radius - 1) * length**2 / (step @ (step / (values + damping)))
        )
    return vectors @ step
