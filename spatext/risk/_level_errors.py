"""The jackknife of a summary's return levels, from fields that all refits share."""

from dataclasses import replace

import numpy as np
from scipy.constants import golden_ratio
from scipy.special import expit

from spatext.margins import STEP, ReturnCurve, position_in, variate_of
from spatext.utils import Floats, Integers

_VARIATES = np.arange(-6, 20, STEP)
# The draws within this distance of a variate are averaged, and at least so many.
_WINDOW, _LEAST_DRAWS = 0.4, 20
# About so many of the draws at each variate are read by the refits.
_COMPARED_DRAWS = 150


class Windows:
    """The weighted draws whose summary lies near each of a row of variates.

    To first order, a quantile changes by the mean change of the draws that lie at it
    (Hong 2009). `values` has the shape (n_rows, n_draws), and `chances` is the
    probability that each draw stands for.

    Attributes
    ----------
    variates, levels : ndarray of shape (n_rows, n_nodes)
        The means over each window.
    compared : ndarray of bool of shape (n_draws,)
        A sample of the draws that is large enough in every window.
    """

    def __init__(self, values: Floats, chances: Floats) -> None:
        order, n = np.argsort(-values, axis=1), values.shape[1]
        weights = chances[order]
        reached = np.cumsum(weights, axis=1)
        last, first = (
            np.ceil(position_in(reached, expit(side - _VARIATES)[None])).astype(int)
            for side in (_WINDOW, -_WINDOW)
        )
        first = np.minimum(first, n - _LEAST_DRAWS)
        self._ends = np.array([first, np.maximum(last, first + _LEAST_DRAWS)])
        size, variates = self._sums(weights), variate_of(reached - weights / 2).clip(-7)
        self.variates = self._sums(weights * variates) / size
        self.levels = self._sums(weights * np.take_along_axis(values, order, 1)) / size

        share, counts = np.zeros(n), np.diff(self._ends, axis=0)[0]
        for draws, own, nodes, count in zip(
            order, variates, self.variates, counts, strict=True
        ):
            wanted = np.interp(own, nodes, _COMPARED_DRAWS / count)
            share[draws] = np.maximum(share[draws], wanted.clip(max=1))
        self.compared = np.arange(n) * golden_ratio % 1 < share
        is_compared = self.compared[order]
        self._ends = _before(is_compared, self._ends).astype(int)
        order = order[is_compared].reshape(len(values), -1)
        self._order, self._weights = (
            np.cumsum(self.compared)[order] - 1,
            (chances / share)[order],
        )

    def _sums(self, terms: Floats) -> Floats:
        return np.diff(_before(terms, self._ends), axis=0)[0]

    def mean(self, changes: Floats) -> Floats:
        """Average the changes of the `compared` draws over each window."""
        ordered = np.take_along_axis(changes, self._order, 1)
        return self._sums(self._weights * ordered) / self._sums(self._weights).clip(
            1e-300
        )


def _before(terms: np.ndarray, positions: Integers) -> Floats:
    """Sum each row's terms before some positions, of shape (2, n_rows, n_nodes)."""
    sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
    return np.take_along_axis(sums[None], positions, 2)


def extended(curve: ReturnCurve) -> ReturnCurve:
    """Put a curve on even variates, and continue it in a line beyond its draws."""
    even = np.broadcast_to(_VARIATES, curve.variates.shape)
    top = curve.variates[:, -1:]
    inside, last, before = curve.at(even), curve.at(top), curve.at(top - 2)
    beyond = np.maximum(even - top, 0) / 2
    return replace(
        inside,
        levels=inside.levels + beyond * (last.levels - before.levels),
        pieces=inside.pieces + beyond[..., None] * (last.pieces - before.pieces),
    )
