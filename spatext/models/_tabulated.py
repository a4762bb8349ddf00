"""A max-mixture that is known only by its extremal coefficients at some distances."""

import numpy as np
from scipy import special

from spatext._typing import Floats
from spatext.data import Sites
from spatext.models._independent import Inverted
from spatext.models._max_stable import BrownResnick
from spatext.models._mixture import MaxMixture
from spatext.models._structures import Semivariogram

# Hüsler–Reiss pairs have no density at θ = 1, and an infinite γ at θ = 2.
_LEAST, _MOST = 1.001, 2 - 1e-12


class TabulatedVariogram(Semivariogram):
    """The γ whose θ = 2Φ(√(γ/2)) is linear between the distances, and level beyond."""

    distance: tuple[float, ...] = ()
    theta: tuple[float, ...] = ()

    def formula(self, h: Floats) -> Floats:
        distance, theta = self.distance, np.clip(self.theta, _LEAST, _MOST)
        if distance[0] > 0:
            distance, theta = (0.0, *distance), np.append(1.0, theta)
        return 2 * special.ndtri(np.interp(h, distance, theta) / 2) ** 2


class TabulatedMixture(MaxMixture):
    """A max-mixture of Hüsler–Reiss pairs, which need not belong to any process."""

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        raise ValueError(
            "Tabulated extremal coefficients describe pairs, not a process. Use the "
            "estimator's simulate, or the model of results_.fit_families()."
        )


def tabulated_mixture(a: float, distance: Floats, theta: Floats) -> TabulatedMixture:
    """The pairs with θ_X and θ_Y in the rows of `theta`, at increasing distances."""
    first, second = (
        BrownResnick(TabulatedVariogram(tuple(distance.tolist()), tuple(row.tolist())))
        for row in theta
    )
    return TabulatedMixture(first, Inverted(second), a)
