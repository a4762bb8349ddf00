"""Quantile regression, with its kink rounded so that Newton's method serves.

The check loss is convolved with a logistic kernel (Fernandes, Guerre and Horta 2021).
Each station's loss is over its mean excess, so that wet and dry ones count alike.
"""

from copy import copy

import numpy as np
from scipy.special import expit

from spatext.margins.regression._design import Design
from spatext.margins.regression._newton import Local, Point, Regression, outer_sums
from spatext.utils import Booleans, Floats, Integers

_ROUGH = 0.4


class QuantileRegression(Regression):
    """Of the quantile `level`. The units of the loss come from the record `y`."""

    def __init__(self, design: Design, level: float, y: Floats) -> None:
        super().__init__(design)
        self._level = level
        # Clipping moves no quantile, and keeps a wild value from swaying the start.
        low = np.nanquantile(y, 0.01, axis=1, keepdims=True, method="higher")
        high = np.nanquantile(y, (9 + level) / 10, 1, keepdims=True, method="lower")
        reach = np.where(high > low, 10 * (high - low), np.inf)
        self._limits = np.array([low - reach, high + reach])
        y = np.clip(y, *self._limits)
        trend = self.mean_trend(y)
        residuals = y - trend @ self.basis.T
        quantile = np.nanquantile(residuals, level, axis=1, keepdims=True)
        self._guess = trend + quantile * design.level
        passes = residuals > quantile
        count = np.maximum(passes.sum(axis=1, keepdims=True), 1)
        unit = np.where(passes, residuals - quantile, 0).sum(1, keepdims=True) / count
        self._unit = np.where(unit > 0, unit, unit.max() or 1.0)
        # The rounding's bias falls faster than the quantile's error.
        self._width = np.minimum(_ROUGH, 0.6 * count**-0.4)

    def _reduced(self, y: Floats, weights: Floats, rows: Integers | slice) -> Floats:
        y = np.clip(y, *self._limits[:, rows])
        return (y - weights @ self.basis.T) / (self._unit * self._width)[rows]

    def local(self, y: Floats, weights: Floats, rows: Integers | slice) -> Local:
        unit, width, present = self._unit[rows], self._width[rows], ~np.isnan(y)
        r = np.where(present, self._reduced(y, weights, rows), 0)
        # Beyond this a value's curvature is nil, and its exponential slow.
        small = np.exp(-np.minimum(np.abs(r), 40))
        loss = self._level * r + np.maximum(-r, 0) + np.log1p(small)
        share = 1 / (1 + small)
        below = np.where(r < 0, share, 1 - share)
        gradient = (present * (self._level - below)) @ self.basis / unit
        information = outer_sums(present * small * share**2, self.basis)
        return Local(
            -width[:, 0] * loss.sum(axis=1, where=present),
            gradient,
            information / (unit**2 * width)[:, :, None],
        )

    def _scores(self, y: Floats, weights: Floats, rows: slice) -> Floats:
        below = expit(-self._reduced(y, weights, rows))
        return np.nan_to_num((self._level - below) / self._unit[rows])[None]

    def _start(self, y: Floats) -> Point:
        design, rough = self.design, copy(self)
        precision = np.eye(len(design.owner)) / self._unit[:, :, None] ** 2
        point = self.project(precision, self._guess / self._unit**2)
        rough._width = np.full_like(self._width, _ROUGH)
        ridge = design.ridge(np.full(len(design.smooths), np.mean(self._unit**-2)))
        return rough._climb(y, *rough._evaluate(y, point), ridge)

    def _reach(self, weights: Floats) -> Floats:
        return np.broadcast_to(self._unit, weights.shape)

    def _failure(self, weights: Floats, stuck: Booleans) -> str:
        return (
            "The quantile regression of the threshold did not converge. Use a simpler "
            "location formula, or a lower threshold."
        )
