"""Godambe's covariance H⁻¹JH⁻¹ of a composite likelihood's maximum, on the θ scale."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from spatext.inference._newton import Optimum, on_lattice
from spatext.inference._objective import Objective
from spatext.utils import Booleans, Floats

# Curvature below this share of the largest is lost in the error of the differences.
_SINGULAR = 1e-7
# Products of gradients are exact but for rounding.
_RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The inverse of H, minus the Hessian, as far as it has one.

    `inverse` is zero in the directions that the likelihood does not pin down, and
    `reasons` says, by parameter, why a standard error cannot be had.
    """

    inverse: Floats
    reasons: dict[str, str]


def observed_hessian(objective: Objective, at: Optimum, moving: Booleans) -> Floats:
    """Minus the Hessian over the `moving` parameters."""
    space = objective.space
    kinked = moving & np.array([axis.spec.kinked for axis in space.axes], dtype=bool)
    # A joint fit's information is only a guide for the search.
    if space.coefficients:
        return _differenced(objective, at, moving)
    smooth, information = moving & ~kinked, at.sums.information
    hessian = _differenced(objective, at, smooth)
    if kinked.any():
        hessian = _across_kinks(hessian, information, smooth, kinked)
    return _flat_along_ridges(hessian, information, moving)


def _flat_along_ridges(
    hessian: Floats, information: Floats, moving: Booleans
) -> Floats:
    """Give no curvature to a direction in which no term changes.

    Such a ridge is curved, so differences find some just beside its crest.
    """
    moving = moving & (np.diag(information) > 0)
    if not np.isfinite(information).all() or moving.sum() < 2:
        return hessian
    block, unit = np.ix_(moving, moving), np.diag(information)[moving] ** -0.5
    values, vectors = np.linalg.eigh(information[block] * np.outer(unit, unit))
    ridges = np.linalg.qr(unit[:, None] * vectors[:, values < _RIDGE])[0]
    across = np.eye(moving.sum()) - ridges @ ridges.T
    flat = hessian.copy()
    flat[block] = across @ hessian[block] @ across
    return flat


def _across_kinks(
    hessian: Floats, information: Floats, smooth: Booleans, kinked: Booleans
) -> Floats:
    """Extend the smooth parameters' H to those with kinks, by the information.

    The curvature in a disk's radius has a spike for each pair near the edge, so at
    any one point it is mostly noise. The information holds first derivatives alone.
    It splits a radius's effect into what the smooth parameters can mimic, whose
    curvature is known, and a rest, whose information stands for its curvature.
    """
    own, cross = np.ix_(smooth, smooth), np.ix_(smooth, kinked)
    mimic = np.linalg.pinv(information[own], rcond=1e-10) @ information[cross]
    rest = information[np.ix_(kinked, kinked)] - information[cross].T @ mimic
    # Under a wrong model the two differ, and mostly by one factor.
    if (observed := np.trace(hessian[own])) > 0:
        rest *= observed / np.trace(information[own])
    whole = hessian.copy()
    whole[cross] = hessian[own] @ mimic
    whole[np.ix_(kinked, smooth)] = whole[cross].T
    whole[np.ix_(kinked, kinked)] = mimic.T @ whole[cross] + rest
    return whole


def _differenced(objective: Objective, at: Optimum, moving: Booleans) -> Floats:
    """Minus the Hessian, from differences of the exact gradient."""
    space, p = objective.space, len(at.theta)
    hessian = np.zeros((p, p))
    if not moving.any():
        return hessian
    block = np.ix_(moving, moving)
    # Steps along the principal axes keep a weak direction's curvature from
    # drowning in the error of a strong one's.
    axes = np.linalg.eigh(at.sums.information[block])[1]
    # Rounding can decide an eigenvector's sign, and a step the other way changes a
    # one-sided difference by about the step's length. So each axis is turned towards
    # one fixed vector, to which no symmetry of a model makes it perpendicular.
    axes *= np.copysign(1, np.cos(np.arange(len(axes))) @ axes)
    steps, changes = np.zeros((2, moving.sum(), p))
    for step, change, axis in zip(steps, changes, axes.T, strict=True):
        step[moving] = on_lattice(objective.curvature_step * axis)
        if (space.clip(at.theta + step) != at.theta + step).any():
            step *= -1
        change[:] = at.sums.gradient - objective(at.theta + step).gradient
    solved = np.linalg.solve(steps[:, moving], changes[:, moving])
    hessian[block] = (solved + solved.T) / 2
    return hessian


def invert_sensitivity(
    hessian: Floats, names: list[str], held: Mapping[str, str], scale: float
) -> Sensitivity:
    """Invert H with the `held` parameters fixed, and name what it leaves open.

    `scale` is the weight of a typical pair.
    """
    reasons = dict(held)
    for name, curvature in zip(names, np.diag(hessian), strict=True):
        if name not in held and not abs(curvature) > 1e-6 * scale:
            reasons[name] = "not identified: the likelihood does not change with it"
    moving = np.array([name not in reasons for name in names], dtype=bool)
    block = np.ix_(moving, moving)
    unit = 1 / np.sqrt(np.abs(np.diag(hessian)[moving]))
    values, vectors = np.linalg.eigh(hessian[block] * np.outer(unit, unit))
    sound = values > _SINGULAR
    for value, vector in zip(values[~sound], vectors.T[~sound], strict=True):
        tangled = np.array(names)[moving][np.abs(vector) > 0.02].tolist()
        fault = "not positive definite" if value < -_SINGULAR else "singular"
        for name in tangled:
            others = ", ".join(other for other in tangled if other != name)
            reasons[name] = f"not identified: H is {fault}" + (
                f", and the data cannot tell it apart from {others}" if others else ""
            )
    root = vectors[:, sound] * unit[:, None] / np.sqrt(values[sound])
    inverse = np.zeros(hessian.shape)
    inverse[block] = root @ root.T
    return Sensitivity(inverse, reasons)


@dataclass(frozen=True, eq=False)
class Godambe:
    """H and J together.

    `pieces` has a column for each independent part of the data, and rows for the
    log-likelihood and its gradient. The sum of their outer products is their
    covariance, which holds J; it has `df` degrees of freedom.
    """

    sensitivity: Sensitivity
    pieces: Floats
    df: float
    #: Minus the jackknife's estimate of the gradient's bias, where that can be large.
    drift: Floats | None = None
    #: From the jackknife, the Newton step of θ without each block, in a column.
    steps: Floats | None = None
    #: The same before it was `stretched`.
    plain: Self | None = None

    def stretched(self, stretch: Floats, at: Sensitivity) -> Self:
        """With each piece's effect on θ multiplied by a matrix, to widen the errors.

        The effect is that under the H of `at`. The pieces stay paired with other
        fits', and the criteria comparable.
        """
        influence = at.inverse @ self.pieces[1:]
        change = np.linalg.pinv(at.inverse) @ (stretch @ influence - influence)
        gradients = self.pieces[1:] + change
        return replace(
            self,
            pieces=np.vstack([self.pieces[0], gradients]),
            steps=None if self.steps is None else stretch @ self.steps,
            plain=self.plain or self,
        )

    @property
    def correction(self) -> Floats:
        """What to add to the estimate to take out that bias."""
        inverse = self.sensitivity.inverse
        return np.zeros(len(inverse)) if self.drift is None else inverse @ self.drift

    @cached_property
    def influence(self) -> Floats:
        """How each piece moves the estimate."""
        return self.sensitivity.inverse @ self.pieces[1:]

    @cached_property
    def covariance(self) -> Floats:
        return self.influence @ self.influence.T

    @property
    def penalty(self) -> float:
        """tr(JH⁻¹), the effective number of parameters."""
        plain = self.plain or self
        return float(np.sum(plain.influence * plain.pieces[1:]))

    def deviance_error(self, other: "Godambe") -> float:
        """The standard error of twice the difference of two log-likelihoods.

        Both rise and fall with the same storms, so the difference is taken piece by
        piece, in the manner of Vuong (1989).
        """
        return 2 * float(np.linalg.norm(self.pieces[0] - other.pieces[0]))
