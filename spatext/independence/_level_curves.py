"""De Haan and de Ronde's graphical check of two records."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext._typing import Floats
from spatext._validation import check_count
from spatext.independence._input import check_probability, rank_pair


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
        Maxima over the same long blocks, on any scale, with NaN for missing. Two
        Series are matched by their index.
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
    angles = np.linspace(0, 90, check_count(n_angles, "n_angles", 3))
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
        reach = np.minimum(e1 / cosine[:, None], e2 / sine[:, None])
    radius = np.quantile(reach, shares, axis=1, method="weibull")
    curves = pd.DataFrame(
        {
            "level": np.repeat(heights, len(angles)),
            "angle": np.tile(angles, len(heights)),
            "x1": (radius * cosine).ravel(),
            "x2": (radius * sine).ravel(),
            "n_exceedances": (reach <= radius[:, :, None]).sum(axis=2).ravel(),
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
