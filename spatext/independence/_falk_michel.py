"""Falk and Michel's test of two records."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from spatext._random import check_generator
from spatext._test_result import TestResult
from spatext._typing import Floats, Seed
from spatext._validation import check_count
from spatext.independence._input import HYPOTHESIS, check_probability, rank_pair

_MIN_TAIL = 5
_CELLS = 4
_BATCH = 2**20  # values held at once


def falk_michel_test(
    x1: ArrayLike,
    x2: ArrayLike,
    method: str = "neyman_pearson",
    *,
    threshold: float = 0.9,
    n_resamples: int = 999,
    random_state: Seed = None,
) -> TestResult:
    """Test two records of block maxima for independence, by their joint tail.

    With u and v the mean ranks over n + 1, let C = −log u − log v. Given C < ε, as ε
    falls, C/ε has the distribution function t² under asymptotic independence and t
    otherwise (Falk and Michel 2006). The m values of C below ε are therefore turned
    into U = G(C)/G(ε), with G(c) = 1 − (1 + c)exp(−c), and tested for uniformity.

    Parameters
    ----------
    x1, x2 : array-like of shape (n_times,)
        Maxima over the same long blocks, on any scale, with NaN for missing. Two
        Series are matched by their index.
    method : {"neyman_pearson", "kolmogorov_smirnov", "chi_square"}
        The statistic: −Σ log U, the default and the most powerful; the largest gap
        between the empirical and uniform distribution functions; or Pearson's χ²
        on four equal cells.
    threshold : float, default=0.9
        The share of the times left out, those of largest C. At least 5 must remain.
    n_resamples : int, default=999
        How many times one record is shuffled to find the p-value. The statistics'
        textbook laws assume known margins, and do not hold for ranks.
    random_state : int, Generator or RandomState, optional
        The seed of the shuffles.

    Returns
    -------
    TestResult
        `statistic` is large under dependence. `pvalue` is at least
        1/(`n_resamples` + 1).

    Warns
    -----
    DataWarning
        If a record is heavily tied.

    Notes
    -----
    For data other than block maxima, fit
    :class:`~spatext.PairwiseLikelihoodMaxMixture` and use ``results_.test_mixing``.

    Examples
    --------
    >>> from spatext.models import BrownResnick, Power
    >>> x1, x2 = BrownResnick(Power(30.0, 1.0)).simulate([[0, 0], [10, 0]], 500, 0)
    >>> falk_michel_test(x1, x2, random_state=0).pvalue
    0.001
    """
    if not isinstance(method, str) or method not in STATISTICS:
        raise ValueError(f"method must be one of {list(STATISTICS)}; got {method!r}.")
    threshold = check_probability(threshold, "threshold")
    n_resamples = check_count(n_resamples, "n_resamples", 19)
    rng = check_generator(random_state)
    first, second, notes = rank_pair(x1, x2)
    n = len(first)
    m = min(int((1 - threshold) * n + 1e-9), n - 1)
    if m < _MIN_TAIL:
        raise ValueError(
            f"threshold={threshold} leaves {m} of the {n} times in the joint tail, and "
            f"at least {_MIN_TAIL} are needed. Lower it, or use madogram_test."
        )

    name, statistic = STATISTICS[method]
    e1, e2 = -np.log(np.array([first, second]) / (2 * (n + 1)))
    observed = statistic(tail_scores(e1 + e2, m))
    # Sorted, so that the shuffles do not depend on the order of times or records.
    fixed, moved = np.array(sorted(np.sort([e1, e2]).tolist()))
    as_extreme, step = 0, max(_BATCH // n, 1)
    for start in range(0, n_resamples, step):
        copies = np.tile(moved, (min(step, n_resamples - start), 1))
        null = statistic(tail_scores(fixed + rng.permuted(copies, axis=1), m))
        as_extreme += int((null >= observed - 1e-10).sum())
    return TestResult(
        float(observed),
        (1 + as_extreme) / (1 + n_resamples),
        HYPOTHESIS,
        f"Falk–Michel test, {name} statistic of {m} times, {n_resamples} permutations",
        notes,
    )


def tail_scores(radial: Floats, m: int) -> Floats:
    """The sorted U of the m smallest C along the last axis; ε is the next one."""
    smallest = np.sort(np.partition(radial, m, axis=-1)[..., : m + 1], axis=-1)
    probability = gammainc(2, smallest)
    return probability[..., :-1] / probability[..., -1:]


def _neyman_pearson(scores: Floats) -> Floats:
    return -np.log(scores).sum(axis=-1)


def _kolmogorov_smirnov(scores: Floats) -> Floats:
    m = scores.shape[-1]
    return np.abs(scores - (np.arange(m) + 0.5) / m).max(axis=-1) + 0.5 / m


def _chi_square(scores: Floats) -> Floats:
    cells = np.minimum(scores * _CELLS, _CELLS - 1).astype(int)
    counts = np.array([(cells == k).sum(axis=-1) for k in range(_CELLS)])
    expected = scores.shape[-1] / _CELLS
    return ((counts - expected) ** 2).sum(axis=0) / expected


STATISTICS: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "neyman_pearson": ("Neyman–Pearson", _neyman_pearson),
    "kolmogorov_smirnov": ("Kolmogorov–Smirnov", _kolmogorov_smirnov),
    "chi_square": ("χ²", _chi_square),
}
