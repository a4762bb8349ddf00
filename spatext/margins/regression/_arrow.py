"""Linear algebra on a Hessian whose stations meet only in the shared coefficients.

Each station's own weights are eliminated first, so the cost is linear in the stations.
"""

import numpy as np

from spatext.margins.regression._design import Design
from spatext.utils import Floats


def positive_inverse(matrices: Floats) -> Floats:
    """Invert symmetric matrices, turning any negative curvature positive."""
    size = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))
    size = np.where(size > 0, size, 1.0)[..., None]
    curvatures, axes = np.linalg.eigh(matrices / size / size.mT)
    root = axes / size / np.sqrt(np.maximum(np.abs(curvatures), 1e-10))[..., None, :]
    return root @ root.mT


class Arrow:
    """The inverse of Σ information + ridge, from each station's about its weights.

    Gradients have the shape (n_stations, n_weights, n), for n of them at once.
    """

    def __init__(self, design: Design, information: Floats, ridge: Floats) -> None:
        self.design = design
        own, other = design.own, ~design.own
        cross = information[:, own][:, :, other]
        self._own_inverse = positive_inverse(information[:, own][:, :, own])
        #: How the best own weights move against the others.
        self._carry = self._own_inverse @ cross
        #: Each station's information about the others, once its own have moved.
        self.profiled = information[:, other][:, :, other] - cross.mT @ self._carry
        self.total = self.gather(self.profiled @ design.shared)
        self.inverse = positive_inverse(self.total + np.diag(ridge))

    def gather(self, parts: Floats) -> Floats:
        """Carry profiled gradients to the shared coefficients, and sum the stations."""
        return np.tensordot(self.design.shared, parts, ([0, 1], [0, 1]))

    def profile(self, gradients: Floats) -> Floats:
        own = self.design.own
        return gradients[:, ~own] - self._carry.mT @ gradients[:, own]

    def alone(self, gradients: Floats) -> Floats:
        """Newton's step of the own weights, with the shared coefficients held."""
        return self._own_inverse @ gradients[:, self.design.own]

    def shared(self, gradients: Floats, pull: Floats | float = 0.0) -> Floats:
        """Newton's step of the shared coefficients; `pull` is the penalty's slope."""
        return self.inverse @ (self.gather(self.profile(gradients)) + pull)

    def induced(self, shared: Floats) -> Floats:
        """What such a step adds to that of the own weights."""
        return -self._carry @ (self.design.shared @ shared)


def left_out(
    loadings: Floats,
    inverse: Floats,
    information: Floats,
    gradients: Floats,
    step: Floats,
) -> Floats:
    """How each station's weights move in a Newton `step` that is made without it."""
    spread = loadings @ inverse @ loadings.mT
    # A station that alone fixes a coefficient has a leverage of 1.
    system = np.eye(spread.shape[1]) - (1 - 1e-6) * spread @ information
    return np.asarray(
        np.linalg.solve(system, loadings @ step - spread @ gradients), float
    )
