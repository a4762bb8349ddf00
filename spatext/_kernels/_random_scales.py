"""The margins of the two models with one random scale, as the kernels read them.

The rows of columns follow the structs of bivariate/_shifted.pxi and _scaled.pxi.
"""

from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from spatext.utils import Floats

_STEP = 1e-5
# Beyond so many levels, they are read from a spline through that many.
_KNOTS = 1000


@cache
def crowded_rule(n: int, power: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes on [0, 1] raised to a power, and their weights."""
    nodes, weights = special.roots_sh_legendre(n)
    return nodes**power, weights * power * nodes ** (power - 1)


def shifted_log_density(y: Floats, rate: float) -> Floats:
    """Of the sum of two exponential variables, whose rates are 1 and `rate`."""
    return np.log(rate * y * special.exprel(-abs(1 - rate) * y)) - min(rate, 1) * y


def shifted_hazard(y: Floats, rate: float) -> Floats:
    """−log P(that sum > y)."""
    least = min(rate, 1) * y
    hazard = least - np.log1p(least * special.exprel(-abs(1 - rate) * y))
    # The difference cancels near 0, where the density is easy to integrate.
    if (near := max(rate, 1) * y < 0.1).any():
        nodes, weights = crowded_rule(6, 1)
        density = np.exp(shifted_log_density(np.outer(y[near], nodes), rate))
        hazard[near] = -np.log1p(-y[near] * (density @ weights))
    return hazard


def shifted_quantile(hazard: Floats, rate: float) -> Floats:
    """The inverse of `shifted_hazard`, by Newton's steps on the log of both."""
    hazard = np.clip(hazard, 1e-100, 700)
    y = hazard / min(rate, 1) + np.sqrt(2 * hazard / rate)
    for _ in range(20):
        found = shifted_hazard(y, rate)
        slope = y * np.exp(shifted_log_density(y, rate) + found) / found
        y = y * np.exp(step := np.log(hazard / found) / slope)
        if not (np.abs(step) > 1e-7).any():
            break
    return y


def shifted_columns(minus_log_u: Floats, rate: float) -> list[Floats]:
    odds = np.expm1(minus_log_u)
    y = shifted_quantile(np.log1p(1 / odds), rate)
    log_density, (up, down) = shifted_log_density(y, rate), (1 + _STEP, 1 - _STEP)
    slope = shifted_log_density(y * up, rate) - shifted_log_density(y * down, rate)
    change = shifted_log_density(y, rate * up) - shifted_log_density(y, rate * down)
    move = shifted_hazard(y, rate * down) - shifted_hazard(y, rate * up)
    slope, change, move = (each / (2 * _STEP) for each in (slope, change, move))
    spacing = np.exp(-log_density - minus_log_u)
    move *= odds * spacing / rate
    change = change / rate + slope / y * move
    return [y, log_density, slope / y, minus_log_u * spacing, odds, move, change, 0 * y]


class Scale(NamedTuple):
    """R as nodes at fixed values of −log P(R > r), so that its weights never move."""

    weights: Floats
    inverse: Floats
    #: The derivatives of log r by β and by γ.
    slopes: Floats

    @classmethod
    @lru_cache(maxsize=16)
    def of(cls, beta: float, gamma: float, coarse: bool = False) -> Self:
        n, longest = (48, 22.0) if coarse else (256, 80.0)
        nodes, weights = crowded_rule(n, 2)
        weights = weights * np.exp(-(hazard := longest * nodes))
        base = hazard / gamma
        x = np.maximum(beta * base, 1e-300)
        wide = np.maximum(x, 1e-4)
        bend = (wide / (1 + wide) - np.log1p(wide)) / wide**2
        bend = np.where(x < 1e-4, 2 * x / 3 - 0.5, bend)
        slopes = np.array([base**2 * bend, -base / gamma / (1 + x)])
        inverse = np.exp(-log_scale(hazard, beta, gamma))
        return cls(weights / weights.sum(), inverse, slopes)

    def table(self) -> Floats:
        """The number of nodes, and then a row for each, from the least r up."""
        rows = np.column_stack([self.weights, self.inverse, *self.slopes])
        return np.append(len(rows), rows)

    def log_tail(self, x: Floats) -> Floats:
        """log P(RZ > x)."""
        tails = special.ndtr(-np.outer(x, self.inverse))
        return np.log(np.maximum(tails @ self.weights, 1e-300))

    def quantile(self, log_tail: Floats) -> Floats:
        """The inverse of `log_tail`, for chances up to a half."""
        grid = np.linspace(0, np.arcsinh(min(30 / self.inverse[-1], 1e100)), 100)
        table = np.sqrt(-self.log_tail(np.sinh(grid)))
        angle = np.interp(np.sqrt(-log_tail), table, grid)
        for _ in range(20):
            found = self.log_tail(x := np.sinh(angle))
            slope = self._densities(x).sum(axis=1) * np.exp(-found) * np.cosh(angle)
            step = np.clip((found - log_tail) / slope, -grid[1], grid[1])
            angle = angle + step
            if not (np.abs(step) > 1e-8).any():
                break
        return np.sinh(angle)

    def _densities(self, x: Floats) -> Floats:
        heights = np.exp(-(np.outer(x, self.inverse) ** 2) / 2) / np.sqrt(2 * np.pi)
        return heights * (self.weights * self.inverse) + 1e-300

    def columns(self, minus_log_u: Floats) -> list[Floats]:
        scores = special.ndtri_exp(-minus_log_u)
        if len(scores) > _KNOTS:
            from scipy.interpolate import CubicSpline

            knots = np.linspace(scores.min() - 0.1, scores.max() + 0.1, _KNOTS)
            smooth = CubicSpline(knots, self._smooth_columns(knots), axis=1)(scores)
        else:
            smooth = self._smooth_columns(scores)
        angle, log_density, slope, *moves, by_beta, by_gamma = smooth
        x, width = np.sinh(angle), np.cosh(angle)
        first = [x, log_density, slope / width, moves[0] * width]
        return [*first, np.expm1(minus_log_u), moves[1] * width, by_beta, by_gamma]

    def _smooth_columns(self, scores: Floats) -> Floats:
        x = np.copysign(self.quantile(special.log_ndtr(-np.abs(scores))), scores)
        shares, width = self._densities(x), np.hypot(1, x)
        shares /= (density := shares.sum(axis=1))[:, None]
        slope = -x * (shares @ self.inverse**2)
        moves = x * (self.slopes @ shares.T)
        changes = self.slopes @ (shares * (np.outer(x, self.inverse) ** 2 - 1)).T
        changes += slope * moves
        first = [np.arcsinh(x), np.log(density), slope * width]
        return np.vstack([first, moves / width, changes])


def log_scale(hazard: Floats, beta: float, gamma: float) -> Floats:
    """The log of the r at which γ(r^β − 1)/β is `hazard`."""
    return np.log1p(beta * hazard / gamma) / beta if beta > 1e-200 else hazard / gamma
