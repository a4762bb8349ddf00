"""The likelihood of each pair's greater value, which needs no family.

Its law is the copula's diagonal, u^(aθ_X) (2v − 1 + (1 − v)^θ_Y) with v = u^(1−a)
(Abu-Awwad 2019, section 6.2). The values are counted in cells of u, so a class of pairs
is one multinomial sample.
"""

from functools import cached_property

import numpy as np
from scipy import special

from spatext._kernels import Operation
from spatext.methods.flambda._madograms import Madograms
from spatext.utils import Booleans, Floats

_EDGES = np.array([0.15, 0.3, 0.5, 0.7, 0.82, 0.9, 0.95, 0.975, 0.99])
# How many of a station's values the last cell must hold.
_LEAST = 8


class PairMaxima(Madograms):
    """The cells' shares, which stand in for madograms in the search and its errors."""

    name = "shares of the pairs' maxima"

    @cached_property
    def _edges(self) -> Floats:
        n_times = np.median(self.classes.weight / self.classes.n_pairs)
        n_times /= self.design.mean_weight
        return _EDGES[: max(np.count_nonzero((1 - _EDGES) * n_times >= _LEAST), 4)]

    def observe(self, keep: Booleans | None = None) -> Floats:
        x, rows = self.design.on_clock(self.margins._exponential(keep)), []
        for u in self._edges:
            below = np.where(np.isnan(x), np.nan, x >= -np.log(u))
            both = self._mean(Operation.PRODUCT, below, below)
            # Ranks miss the level by a little, over which log C/log u hardly changes.
            share = np.clip(np.nanmean(below), u / 2, (1 + u) / 2)
            rows.append(both ** (np.log(u) / np.log(share)))
        return np.diff(rows, axis=0, prepend=0, append=1)

    def fitted(self, a: float, theta: Floats) -> Floats:
        u = self._edges[:, None]
        v = u ** (1 - a)
        below = u ** (a * theta[0]) * (2 * v - 1 + (1 - v) ** theta[1])
        return np.diff(below, axis=0, prepend=0, append=1)

    def criterion(self, observed: Floats, fitted: Floats) -> tuple[float, Floats]:
        """The deviance, and its gradient in the metric of `whiten`."""
        observed, fitted = np.maximum(observed, 0), np.maximum(fitted, 1e-12)
        deviance = 2 * special.kl_div(observed, fitted).sum(axis=0) @ self._counts
        return float(deviance), self._counts * (observed / fitted - 1) / self._scale

    def contrast(self, fitted: Floats, best: Floats) -> Floats:
        return self._counts * np.log(best / fitted) / self._scale

    def whiten(self, errors: Floats) -> Floats:
        return errors * self._scale

    def weigh(self, flat: Floats) -> Floats:
        return flat * self._scale.ravel() ** 2

    @cached_property
    def _scale(self) -> Floats:
        return np.sqrt(self._counts / np.maximum(self.observed, 1 / self._counts))
