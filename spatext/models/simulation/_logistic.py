"""Draws from the logistic laws, as Stephenson (2003) makes them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from spatext.utils import Floats, Integers


@dataclass(frozen=True)
class LogisticStorms:
    """Each place has its share of common storms, and the rest of its own."""

    alpha: float
    shares: Floats

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        alpha, shares = self.alpha, self.shares[:, None]
        # Kanter's positive stable variable, to the power α.
        angle = rng.uniform(0, np.pi, n_fields)
        wait = rng.standard_exponential(n_fields)
        stable = np.sin(alpha * angle) ** alpha / np.sin(angle)
        stable *= (np.sin((1 - alpha) * angle) / wait) ** (1 - alpha)
        common, own = rng.standard_exponential((2, len(shares), n_fields))
        return np.maximum(shares * stable / common**alpha, (1 - shares) / own)

    def extremal_functions(
        self, points: Integers, n_fields: int, rng: Generator
    ) -> Floats:
        """The storm that is highest at each field's point, over its value there."""
        here, shares = rng.standard_gamma(1 - self.alpha, n_fields), self.shares
        waits = rng.standard_exponential((len(shares), n_fields))
        storms = shares[:, None] / shares[points] * (here / waits) ** self.alpha
        storms *= rng.random(n_fields) < shares[points]
        storms[points, range(n_fields)] = 1
        return storms
