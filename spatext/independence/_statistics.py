"""The test of a distance class, from many realisations of the field or from one."""

import numpy as np
from scipy.stats import false_discovery_control

from spatext.core import Pairs
from spatext.independence._input import MIN_VALUES, doubled_ranks
from spatext.independence._permutation import Moments, permutation_moments
from spatext.utils import Booleans, Floats, Integers, batches

_BATCH = 2**18  # values held at once
# |u − v|, centred, has eigenvalues λ ∝ −1/k². This is Σλ³/(Σλ²)^1.5.
_KERNEL_SKEWNESS = -(np.pi**6 / 945) / (np.pi**4 / 90) ** 1.5


def testable(values: Floats, pairs: Pairs) -> tuple[Booleans, Integers]:
    """Which pairs have enough common times, and vary in them; and those counts."""
    usable, counts = np.empty(len(pairs), bool), np.empty(len(pairs), int)
    for rows in batches(len(pairs), _BATCH // values.shape[1]):
        records = _common_records(values, pairs.first[rows], pairs.second[rows])
        counts[rows] = (~np.isnan(records[0])).sum(axis=1)
        varies = np.fmin.reduce(records, axis=2) < np.fmax.reduce(records, axis=2)
        usable[rows] = varies.all(axis=0) & (counts[rows] >= MIN_VALUES)
    return usable, counts


def pair_tests(
    values: Floats, pairs: Pairs, shuffles: Integers, fdr: float
) -> tuple[Floats, Booleans, Integers]:
    """Test each pair, and count the rejections under each shuffle of the times.

    Returns each pair's madogram, statistic and p-value; whether it is rejected; and
    the counts. Every pair's first station is shuffled alike, so pairs whose ends are
    close stay as correlated as they are in the data.
    """
    ranks = np.empty((2, len(pairs), values.shape[1]), np.int32)
    parts = []
    for rows in batches(len(pairs), _BATCH // values.shape[1]):
        records = _common_records(values, pairs.first[rows], pairs.second[rows])
        ranks[:, rows] = doubled_ranks(records)
        parts.append(permutation_moments(ranks[0, rows], ranks[1, rows]))
    moments = Moments(*np.concatenate(parts, axis=1))
    first, second = ranks
    n = np.count_nonzero(first, axis=1)

    highest = np.ceil(moments.critical_value(fdr))
    null_rejections = np.empty(len(shuffles), int)
    for rows in batches(len(shuffles), _BATCH // len(pairs)):
        totals = _shuffled_totals(first, second, shuffles[rows])
        # P-values are costly, and one above the rate is as good as 1.
        shuffle, pair = np.nonzero(totals <= highest)
        pvalues, low = np.ones(totals.shape), Moments(*(m[pair] for m in moments))
        pvalues[shuffle, pair] = low.pvalue(totals[shuffle, pair])
        null_rejections[rows] = _discoveries(pvalues, fdr).sum(axis=-1)
    total = np.abs(first - second).sum(axis=1)
    pvalue = moments.pvalue(total)
    figures = total / (4 * n * (n + 1)), moments.standardize(total), pvalue
    return np.column_stack(figures), _discoveries(pvalue, fdr), null_rejections


def _shuffled_totals(first: Integers, second: Integers, shuffles: Integers) -> Integers:
    if first.all():
        first, second = first.T.copy(), second.T.copy()
        return np.array([np.abs(first[k] - second).sum(axis=0) for k in shuffles])
    # Closing the gaps of both records shuffles each pair within its common times.
    counts = np.count_nonzero(first, axis=1)
    starts, fixed = counts.cumsum() - counts, second[second > 0]
    moved = (first.take(order, axis=1) for order in shuffles)
    return np.array([np.add.reduceat(np.abs(r[r > 0] - fixed), starts) for r in moved])


def _discoveries(pvalues: Floats, fdr: float) -> Booleans:
    adjusted = false_discovery_control(pvalues, axis=-1)
    return np.reshape(adjusted <= fdr, pvalues.shape)


def _common_records(values: Floats, first: Integers, second: Integers) -> Floats:
    records = values[np.array([first, second])]
    return np.where(np.isnan(records).any(axis=0), np.nan, records)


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
    split_gaps = _additive_parts(gaps)
    correlation = np.eye(n)
    results = np.full((n_classes, 3), np.nan)
    for k in np.unique(classes):
        i, j = pairs.first[classes == k], pairs.second[classes == k]
        if k >= 0:
            weights = np.zeros((n, n))
            weights[i, j] = weights[j, i] = 0.5 / len(i)
            madogram = gaps[i, j].mean()
            moments = field_moments(_additive_parts(weights), split_gaps, correlation)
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
    """The moments of Σ weights × gaps, from the `_additive_parts` of both tables.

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


def _additive_parts(table: Floats) -> tuple[float, Floats, Floats]:
    """Write a symmetric table, off its diagonal, as mean + a[i] + a[j] + rest[i, j]."""
    n, sums = len(table), table.sum(axis=1)
    mean, effect = sums.mean() / (n - 1), (sums - sums.mean()) / (n - 2)
    rest = table - mean - effect[:, None] - effect
    np.fill_diagonal(rest, 0)
    return mean, effect, rest
