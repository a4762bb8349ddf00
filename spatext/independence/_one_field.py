"""The test of each distance class, from a single realisation of the field."""

import numpy as np

from spatext._typing import Floats, Integers
from spatext.data import Pairs
from spatext.independence._input import doubled_ranks
from spatext.independence._permutation import Moments

# |u − v|, centred, has eigenvalues λ ∝ −1/k². This is Σλ³/(Σλ²)^1.5.
_KERNEL_SKEWNESS = -(np.pi**6 / 945) / (np.pi**4 / 90) ** 1.5


def class_tests(
    field: Floats, pairs: Pairs, classes: Integers, n_classes: int
) -> Floats:
    """Return the madogram, its standardised value and its p-value, by class.

    `pairs` holds every pair up to the last class; those before the first are in
    class −1. A class with no pair, or with all of them, cannot be tested.
    """
    n = len(field)
    uniform = doubled_ranks(field) / (2 * (n + 1))
    scores = (uniform - uniform.mean()) / uniform.std()
    gaps = np.abs(uniform[:, None] - uniform) / 2
    split_gaps = _split(gaps)
    correlation = np.eye(n)
    results = np.full((n_classes, 3), np.nan)
    for k in np.unique(classes):
        i, j = pairs.first[classes == k], pairs.second[classes == k]
        if k >= 0:
            weights = np.zeros((n, n))
            weights[i, j] = weights[j, i] = 0.5 / len(i)
            madogram = gaps[i, j].mean()
            moments = field_moments(_split(weights), split_gaps, correlation)
            results[k, 0] = madogram
            if moments.deviation > 1e-12:
                results[k, 1:] = moments.standardize(madogram), moments.pvalue(madogram)
        # The hypothesis of a later class lets these closer pairs be dependent.
        correlation[i, j] = correlation[j, i] = max(scores[i] @ scores[j] / len(i), 0)
    return results


def field_moments(
    weights: tuple[float, Floats, Floats],
    gaps: tuple[float, Floats, Floats],
    correlation: Floats,
) -> Moments:
    """The moments of Σ weights × gaps, from the two tables as `_split` leaves them.

    For uncorrelated stations, the mean and variance are exact over all shuffles of
    the values (Mantel 1967). Each of the variance's two terms is then widened as
    that of a linear or quadratic form in Gaussian values with this correlation.
    """
    (weight, effect, rest), (gap, gap_effect, gap_rest) = weights, gaps
    n = len(effect)
    product = rest @ correlation
    linear = max(effect @ correlation @ effect, effect @ effect)
    quadratic = max((product * product.T).sum(), (rest**2).sum())
    scale = (gap_rest**2).sum() / (n * (n - 3))
    variance = 4 * (n - 2) ** 2 / (n - 1) * linear * (gap_effect @ gap_effect)
    variance += 2 * scale * quadratic
    third = 8 * _KERNEL_SKEWNESS * scale**1.5 * (product @ product * product.T).sum()
    skewness = third / variance**1.5 if variance else 0.0
    mean = n * (n - 1) * weight * gap
    return Moments(np.asarray(mean), np.sqrt(variance), np.asarray(skewness))


def _split(table: Floats) -> tuple[float, Floats, Floats]:
    """Write a symmetric table, off its diagonal, as mean + a[i] + a[j] + rest[i, j]."""
    n, sums = len(table), table.sum(axis=1)
    mean, effect = sums.mean() / (n - 1), (sums - sums.mean()) / (n - 2)
    rest = table - mean - effect[:, None] - effect
    np.fill_diagonal(rest, 0)
    return mean, effect, rest
