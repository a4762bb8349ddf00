"""The weighted values of a summary, in a bounded memory."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from spatext.utils import Floats

_MOST, _KEPT = 16_000, 4_000


class Tally(NamedTuple):
    """Distinct values in falling order, with the sums of their weights and squares."""

    values: Floats
    weights: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats, squares: Floats) -> Self:
        distinct, which = np.unique(-values, return_inverse=True)
        if (n := len(distinct)) > _MOST:
            # Past the highest, values are pooled in runs of under 0.2% of their rank.
            rank = np.arange(n)
            runs = _KEPT * (1 + np.log(np.maximum(rank, _KEPT) / _KEPT) / 4)
            which = np.minimum(rank, runs.astype(int))[which]
            which = np.unique(which, return_inverse=True)[1]
            distinct = np.bincount(which, -values * weights) / np.bincount(
                which, weights
            )
        sums = (np.bincount(which, each).astype(float) for each in (weights, squares))
        return cls(0 - distinct, *sums)

    @classmethod
    def join(cls, tallies: Iterable[Self]) -> Self:
        return cls.of(*map(np.concatenate, zip(*tallies, strict=True)))

    def _above(self, column: Floats, values: Floats) -> Floats:
        # A sum of weights may miss a value by rounding.
        count = np.searchsorted(-self.values, -values + 1e-12 * np.abs(values), "right")
        return np.append(0, np.cumsum(column))[count]

    def chance(self, values: Floats) -> Floats:
        """Of reaching each value."""
        return self._above(self.weights, values) / np.cumsum(self.weights)[-1]

    def error(self, values: Floats) -> Floats:
        """The Monte Carlo error of that chance."""
        p, inside = self.chance(values), self._above(self.squares, values)
        outside = np.maximum(self.squares.sum() - inside, 0)
        return np.sqrt(inside * (1 - p) ** 2 + outside * p**2) / self.weights.sum()

    def hits(self, values: Floats) -> Floats:
        """How many equal draws those that reach each value are worth."""
        squares = np.maximum(self._above(self.squares, values), 1e-300)
        return self._above(self.weights, values) ** 2 / squares

    def level(self, chances: Floats) -> Floats:
        """The highest value that is reached with at least each chance."""
        shares = np.cumsum(self.weights) / self.weights.sum()
        return self.values[np.minimum(shares.searchsorted(chances), len(shares) - 1)]
