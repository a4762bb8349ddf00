"""The madogram test of two records."""

import numpy as np
from numpy.typing import ArrayLike

from spatext._test_result import TestResult
from spatext.independence._input import HYPOTHESIS, rank_pair
from spatext.independence._permutation import permutation_moments


def madogram_test(x1: ArrayLike, x2: ArrayLike) -> TestResult:
    """Test two records of block maxima for independence, by their F-madogram.

    With u and v the mean ranks over n + 1, the madogram ν = Σ|u − v|/(2n) estimates
    (θ − 1)/(2(θ + 1)), so a small one tells of an extremal coefficient θ below 2
    (Bacro, Bel and Lantuéjoul 2010). It is standardised by its exact mean and
    variance over all pairings of the ranks. Without ties these are (n − 1)/(6n) and
    about 1/(90n); the published 1/6 and 1/(72n) hold for known margins only.

    Parameters
    ----------
    x1, x2 : array-like of shape (n_times,)
        Maxima over the same long blocks, on any scale, with NaN for missing. Two
        Series are matched by their index. At least 10 common times are needed.

    Returns
    -------
    TestResult
        `statistic` is the standardised madogram, negative under dependence.
        `pvalue` is its lower tail, in the Pearson III law of the exact skewness.

    Warns
    -----
    DataWarning
        If a record is heavily tied.

    Notes
    -----
    This is a test of exact independence. It speaks of asymptotic independence only
    for maxima over long blocks. For other data, fit
    :class:`~spatext.PairwiseLikelihoodMaxMixture` and use ``results_.test_mixing``.

    Examples
    --------
    >>> upstream = [31, 45, 28, 52, 39, 61, 33, 47, 36, 58, 42, 30]
    >>> downstream = [35, 41, 30, 66, 37, 59, 29, 55, 44, 50, 38, 36]
    >>> result = madogram_test(upstream, downstream)
    >>> result.statistic < -3, result.pvalue < 0.01
    (True, True)
    """
    first, second, notes = rank_pair(x1, x2)
    moments = permutation_moments(first[None], second[None])
    total = np.abs(first - second).sum(keepdims=True)
    scale = 4 * len(first) * (len(first) + 1)
    estimate = (
        f"The madogram is {total[0] / scale:.4f}, against "
        f"{moments.mean[0] / scale:.4f} under independence."
    )
    return TestResult(
        moments.standardize(total).item(),
        moments.pvalue(total).item(),
        HYPOTHESIS,
        "madogram test, by exact permutation moments",
        (estimate, *notes),
    )
