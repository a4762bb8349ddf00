"""Tests of two records: the madogram's, Falk and Michel's, and level curves."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammainc

from spatext.independence._input import HYPOTHESIS, check_probability, rank_pair
from spatext.independence._permutation import permutation_moments
from spatext.utils import (
    Floats,
    Seed,
    TestResult,
    check_choice,
    check_count,
    check_generator,
)

_MIN_TAIL = 5
_CELLS = 4
_BATCH = 2**20  # values held at once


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
        As for :func:`madogram_test`.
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
    check_choice(method, "method", STATISTICS)
    threshold = check_probability(threshold, "threshold")
    rng = check_generator(random_state)
    first, second, notes = rank_pair(x1, x2)
    n = len(first)
    n_resamples = check_count(n_resamples, "n_resamples", 19, seconds=2e-8 * n)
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


def level_curves(
    x1: ArrayLike,
    x2: ArrayLike,
    levels: ArrayLike = (1, 2, 3, 4, 5),
    *,
    threshold: float = 0.9,
    n_angles: int = 31,
) -> pd.DataFrame:
    """Estimate level curves of the stable tail dependence function of block maxima.

    The curve ℓ(x1, x2) = c runs from (c, 0) to (0, c). It is the straight line
    x1 + x2 = c under independence, and bulges towards the corner max(x1, x2) = c as
    dependence grows (de Haan and de Ronde 1998). On the diagonal it is at c/θ.

    A max-stable pair has C(q^x1, q^x2) = q^ℓ(x1, x2) at any level q. So along each
    ray, the estimate is where the empirical copula C falls to q^c.

    Parameters
    ----------
    x1, x2 : array-like of shape (n_times,)
        As for :func:`madogram_test`.
    levels : array-like, default=(1, 2, 3, 4, 5)
        The positive values c. The lowest looks furthest into the tail.
    threshold : float, default=0.9
        The quantile level q at which the curve c = 1 meets the axes.
    n_angles : int, default=31
        The number of rays, from 0 to 90 degrees.

    Returns
    -------
    DataFrame
        A row for each `level` and `angle`, with the point `x1`, `x2` and the number
        of times `n_exceedances` that lie beyond it. ``attrs["notes"]`` holds what
        to bear in mind.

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
    >>> same = np.arange(1000)
    >>> level_curves(same, same, levels=[1], n_angles=3).round(2)
       level  angle   x1   x2  n_exceedances
    0    1.0    0.0  1.0  0.0            100
    1    1.0   45.0  1.0  1.0            100
    2    1.0   90.0  0.0  1.0            100
    """
    heights = _check_levels(levels)
    threshold = check_probability(threshold, "threshold")
    angles = np.linspace(0, 90, check_count(n_angles, "n_angles", 3, n_bytes=100))
    first, second, notes = rank_pair(x1, x2)
    n = len(first)
    shares = 1 - threshold**heights
    if (outside := (shares * (n + 1) < 1) | (shares * (n + 1) > n)).any():
        raise ValueError(
            f"The level {heights[outside][0]:g} at threshold={threshold} is beyond "
            f"what {n} times can tell: threshold**level must be from 1/{n + 1} to "
            f"{n}/{n + 1}. Change levels or threshold."
        )

    e1, e2 = np.log(np.array([first, second]) / (2 * (n + 1))) / np.log(threshold)
    sine = np.sin(np.radians(angles))
    cosine = sine[::-1]  # exactly 0 at 90 degrees
    with np.errstate(divide="ignore"):
        # How far along each ray a time becomes an exceedance.
        radii = np.minimum(e1 / cosine[:, None], e2 / sine[:, None])
    radius = np.quantile(radii, shares, axis=1, method="weibull")
    curves = pd.DataFrame(
        {
            "level": np.repeat(heights, len(angles)),
            "angle": np.tile(angles, len(heights)),
            "x1": (radius * cosine).ravel(),
            "x2": (radius * sine).ravel(),
            "n_exceedances": (radii <= radius[:, :, None]).sum(axis=2).ravel(),
        }
    )
    curves.attrs["notes"] = notes
    return curves


def _check_levels(levels: ArrayLike) -> Floats:
    heights = np.atleast_1d(levels)
    is_numbers = heights.ndim == 1 and heights.size and heights.dtype.kind in "iuf"
    if not is_numbers or not (heights > 0).all():
        raise ValueError(f"levels must be positive numbers; got {levels!r}.")
    return heights.astype(float)
