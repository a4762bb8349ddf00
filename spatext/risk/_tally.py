"""The weighted values of a summary, in a bounded memory."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from spatext.utils import Booleans, Floats

# Past so many values, those whose chances differ by this part are pooled.
_MOST, _POOLED = 16_000, 0.002
# Fewer equal draws than this that reach a value do not resolve its chance.
_LEAST_HITS = 10


def reaches(values: Any, least: Any) -> Booleans:
    """Whether values are at least `least`, which a sum may miss by rounding."""
    return values >= _lowered(least)


def _lowered(values: Any) -> Any:
    return values * (1 - 1e-12 * np.sign(values))


class Tally(NamedTuple):
    """Distinct values in falling order, with the sums of their weights and squares."""

    values: Floats
    weights: Floats
    squares: Floats
    #: The weights of the fields that are unlike those fitted.
    undescribed: Floats
    #: What all the weights stand for, as in `Draws`.
    measure: float

    @classmethod
    def of(cls, values: Floats, *columns: Floats, measure: float) -> Self:
        """Sum the three columns of weights over equal values."""
        weights = columns[0]
        distinct, which = np.unique(-values, return_inverse=True)
        if len(distinct) > _MOST:
            own = np.bincount(which, weights)
            reached = np.cumsum(own)
            cells, is_heavy = np.log(reached) // _POOLED, own > _POOLED * reached
            starts = np.append(
                True, (np.diff(cells) > 0) | is_heavy[1:] | is_heavy[:-1]
            )
            which, first = (np.cumsum(starts) - 1)[which], distinct[starts]
            # Measured from a run's first value, so that a tied value stays exact.
            offsets = np.bincount(which, (-values - first[which]) * weights)
            distinct = first + offsets / np.bincount(which, weights)
        sums = (np.bincount(which, each).astype(float) for each in columns)
        return cls._make([0 - distinct, *sums, measure])

    @classmethod
    def join(cls, tallies: Iterable[Self]) -> Self:
        *columns, measures = zip(*tallies, strict=True)
        return cls.of(*map(np.concatenate, columns), measure=measures[0])

    def _above(self, column: Floats, values: Floats) -> Floats:
        count = np.searchsorted(-self.values, -_lowered(values), "right")
        return np.append(0, np.cumsum(column))[count]

    def _share(self, values: Floats) -> Floats:
        return self._above(self.weights, values) / np.cumsum(self.weights)[-1]

    def chance(self, values: Floats) -> Floats:
        """Of reaching each value."""
        return np.minimum(self.measure * self._share(values), 1)

    def error(self, values: Floats) -> Floats:
        """The Monte Carlo error of that chance."""
        p, inside = self._share(values), self._above(self.squares, values)
        outside = np.maximum(self.squares.sum() - inside, 0)
        error = np.sqrt(inside * (1 - p) ** 2 + outside * p**2) / self.weights.sum()
        return self.measure * error

    def hits(self, values: Floats) -> Floats:
        """How many equal draws those that reach each value are worth."""
        squares = np.maximum(self._above(self.squares, values), 1e-300)
        return self._above(self.weights, values) ** 2 / squares

    def resolves(self, values: Floats) -> Booleans:
        """Whether enough draws reach each value to tell its chance."""
        return self.hits(values) >= _LEAST_HITS

    @property
    def rarest(self) -> float:
        """The highest value whose chance is resolved."""
        return float(self.values[np.argmax(self.resolves(self.values))])

    def untied_chance(self) -> float:
        """The chance above the highest value at which many draws are tied."""
        reached = np.cumsum(self.weights)
        is_tied = self.weights**2 > _LEAST_HITS * self.squares
        is_tied &= self.weights > 0.2 * reached
        # The very rarest draws are tied only where a table of the margins ends.
        is_tied &= self.measure * self.weights > 1e-6 * reached[-1]
        above = (reached - self.weights)[is_tied].min(initial=np.inf)
        return float(self.measure * above / reached[-1])

    def level(self, chances: Floats) -> Floats:
        """The highest value that is reached with at least each chance."""
        shares = self.measure * np.cumsum(self.weights) / self.weights.sum()
        return self.values[np.minimum(shares.searchsorted(chances), len(shares) - 1)]
