"""The jackknife of a summary's return levels, from fields that all refits share."""

from collections.abc import Iterable

import numpy as np
from scipy.special import expit

from spatext.margins import STEP, ReturnCurve, position_in, variate_of
from spatext.utils import Floats

_VARIATES = np.arange(-6, 20, STEP)
# The draws within this distance of a variate are averaged, and at least so many.
_WINDOW, _LEAST_DRAWS = 0.4, 20


def mean_changes(
    values: Floats, others: Iterable[Floats], chances: Floats
) -> tuple[Floats, Floats, list[Floats]]:
    """Return variates, the levels there, and each refit's change of those levels.

    To first order, a quantile changes by the mean change of the draws that lie at it
    (Hong 2009). `values` and each of `others` hold the same draws, in the shape
    (n_rows, n_draws), and `chances` is the probability that each draw stands for.
    """
    order, n = np.argsort(-values, axis=1), values.shape[1]
    weights = chances[order]
    reached = np.cumsum(weights, axis=1)
    last, first = (
        np.ceil(position_in(reached, expit(side - _VARIATES)[None])).astype(int)
        for side in (_WINDOW, -_WINDOW)
    )
    first = np.minimum(first, n - _LEAST_DRAWS)
    last = np.maximum(last, first + _LEAST_DRAWS)

    def total(terms: Floats) -> Floats:
        sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
        return np.take_along_axis(sums, last, 1) - np.take_along_axis(sums, first, 1)

    size = total(weights)

    def mean(draws: Floats) -> Floats:
        return total(weights * np.take_along_axis(draws, order, 1)) / size

    variates = total(weights * variate_of(reached - weights / 2).clip(-7)) / size
    return variates, mean(values), [mean(values - other) for other in others]


def extended(curve: ReturnCurve) -> ReturnCurve:
    """Put a curve on even variates, and continue it in a line beyond its draws."""
    even = np.broadcast_to(_VARIATES, curve.variates.shape)
    top = curve.variates[:, -1:]
    inside, last, before = curve.at(even), curve.at(top), curve.at(top - 2)
    beyond = np.maximum(even - top, 0) / 2
    return ReturnCurve(
        even,
        inside.levels + beyond * (last.levels - before.levels),
        inside.pieces + beyond[..., None] * (last.pieces - before.pieces),
    )
