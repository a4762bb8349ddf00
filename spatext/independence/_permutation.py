"""The law of Σ|r − s| when the ranks r are shuffled against the ranks s."""

from typing import NamedTuple

import numpy as np
from scipy.stats import pearson3

from spatext.utils import Floats, Integers


class Moments(NamedTuple):
    """The mean, standard deviation and skewness of some statistics."""

    mean: Floats
    deviation: Floats
    skewness: Floats

    def standardize(self, total: Floats | Integers) -> Floats:
        return (total - self.mean) / self.deviation

    def pvalue(self, total: Floats | Integers) -> Floats:
        """The lower tail of the Pearson III law with these moments.

        A normal tail is too light where the false discovery rate looks, far out.
        """
        # A positive skewness would end the law on the left, with p-values of 0.
        return pearson3.cdf(self.standardize(total), np.minimum(self.skewness, 0))

    def critical_value(self, level: float) -> Floats:
        """The total whose p-value is `level`."""
        quantile = pearson3.ppf(level, np.minimum(self.skewness, 0))
        return self.mean + self.deviation * quantile


def permutation_moments(first: Integers, second: Integers) -> Moments:
    """Exact moments for each row of doubled ranks, in which 0 marks a missing time.

    With d the table |r_i − s_j| less its row and column means, the variance is
    Σd²/(n − 1) (Hoeffding 1951) and the third moment nΣd³/((n − 1)(n − 2)). The sums
    are expanded over the ranks' histograms, so that they cost O(n) and not O(n²).
    """
    n = np.count_nonzero(first, axis=1).astype(float)
    size = 2 * first.shape[1] + 1
    p, q = _histogram(first, size) / n[:, None], _histogram(second, size) / n[:, None]
    x = np.arange(size) - (n[:, None] + 1)  # doubled ranks have the mean n + 1

    def total(weights: Floats, values: Floats) -> Floats:
        return np.einsum("ij,ij->i", weights, values)

    row, column = _absolute_sums(q), _absolute_sums(p)
    mean = total(p, row)
    row_effect, column_effect = row - mean[:, None], column - mean[:, None]
    square_p, square_q = total(p, x * x), total(q, x * x)
    raw_square = square_p + square_q
    raw_cube = total(
        p, x * x * row - 2 * x * _absolute_sums(q * x) + _absolute_sums(q * x * x)
    )
    square = raw_square - mean**2
    cube = raw_cube - 3 * mean * raw_square + 2 * mean**3
    cube += 6 * total(p * row_effect, _absolute_sums(q * column_effect))
    for weights, effect in [(p, row_effect), (q, column_effect)]:
        spread = total(weights * effect, effect)
        square -= spread
        cube += total(weights * effect, 2 * effect * effect - 3 * x * x)
        cube += 6 * mean * spread

    variance = n**2 / (n - 1) * square
    third = n**3 / ((n - 1) * (n - 2)) * cube
    return Moments(n * mean, np.sqrt(variance), third / variance**1.5)


def _histogram(ranks: Integers, size: int) -> Integers:
    cells = ranks + size * np.arange(len(ranks))[:, None]
    counts = np.bincount(cells.ravel(), minlength=size * len(ranks)).reshape(-1, size)
    counts[:, 0] = 0
    return counts


def _absolute_sums(weights: Floats) -> Floats:
    """Σ_j weights[j] |k − j| for each k, along the rows."""
    k = np.arange(weights.shape[1])
    mass, moment = weights.cumsum(axis=1), (weights * k).cumsum(axis=1)
    return k * (2 * mass - mass[:, -1:]) - (2 * moment - moment[:, -1:])
