"""The order of each event's stations: exact, then censored, then missing.

Integration is most accurate when the censored values that restrict most come first.
Events are rows here, with NaN for missing.
"""

import numpy as np
from scipy import special

from spatext.utils import Booleans, Floats, Integers


def order_by_chance(z: Floats, exact: Booleans, matrix: Floats, df: float) -> Integers:
    """Each next is the least likely to stay below its cut (Genz and Bretz 2009).

    Those before it are held at their values or, if censored, at their expectations.
    """
    (n, d), each, first = z.shape, np.arange(len(z)), np.nanargmax(z, axis=1)
    # Student storms are taken for Gaussian ones, of the size that the peak suggests.
    to_first, limits = matrix[first], z / z[each, first, None]
    limits = (
        np.sqrt(df + 1) * (limits ** (1 / df) - to_first)
        if df
        else np.log(limits) + to_first
    )
    variances = 1 - to_first**2 if df else 2 * to_first
    order, factor = np.tile(first[:, None], d), np.zeros((n, d, d))
    taken = first[:, None] == np.arange(d)
    for step in range(1, d):
        deviations = np.sqrt(np.maximum(variances, 1e-12))
        scores = np.clip(limits / deviations, -30, 30)
        keys = np.where(exact, -100 - z, np.nan_to_num(scores, nan=100))
        order[:, step] = chosen = np.where(taken, np.inf, keys).argmin(axis=1)
        taken[each, chosen], own = True, to_first[each, chosen, None]
        column = (
            matrix[chosen] - own * to_first if df else own + to_first - matrix[chosen]
        )
        column -= (factor[each, :step, chosen][:, None] @ factor[:, :step])[:, 0]
        factor[:, step] = column = column / deviations[each, chosen, None]
        a = np.nan_to_num(scores[each, chosen])
        below = -np.sqrt(2 / np.pi) / special.erfcx(-a / np.sqrt(2))
        limits -= column * np.where(exact[each, chosen], a, below)[:, None]
        variances -= column**2
    return order


def order_by_distance(z: Floats, exact: Booleans, distances: Floats) -> Integers:
    """For many stations, those near a high value come first."""
    keys = np.where(exact, -z, np.inf)
    for key, own, row in zip(keys, exact, z, strict=True):
        free = ~own & ~np.isnan(row)
        key[free] = np.min(distances[own][:, free] / np.log1p(row[own, None]), axis=0)
    return np.argsort(keys, axis=1, kind="stable")
