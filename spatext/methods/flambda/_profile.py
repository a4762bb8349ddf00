"""The extremal coefficients that best fit the madograms, for each value of a."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.lib import NumpyVersion
from scipy import optimize

from spatext.methods.flambda._madograms import Madograms
from spatext.utils import Floats

GRID = np.arange(51) / 50
_STEP, _MAX_STEPS, _FIRM = 1e-6, 100, 1e3


@dataclass(frozen=True, eq=False)
class MixingProfile:
    """A criterion over `a`, with θ_X and θ_Y of shape (len(a), 2, n_classes)."""

    a: Floats
    criterion: Floats
    theta: Floats
    converged: bool

    @property
    def best(self) -> int:
        return int(self.criterion.argmin())


def monotone_profile(madograms: Madograms, grid: Floats) -> MixingProfile:
    """The best fit to all the rows at once, with θ rising with distance."""
    theta = np.full((2, len(madograms.classes.rows)), 2.0)
    fits = []
    for a in grid:
        fits.append(_fit_monotone(madograms, a, theta))
        theta = fits[-1][0]
    thetas, criterion, converged = map(np.array, zip(*fits, strict=True))
    return MixingProfile(grid, criterion, thetas, bool(converged[criterion.argmin()]))


def _fit_monotone(
    madograms: Madograms, a: float, theta: Floats
) -> tuple[Floats, float, bool]:
    """Gauss and Newton's method, on the rises of θ from each class to the next."""
    fitted = madograms.fitted(a, theta)
    value, residuals = madograms.criterion(madograms.observed, fitted)
    for _ in range(_MAX_STEPS):
        step, promised = _monotone_step(madograms, a, theta, fitted, residuals)
        if promised < 5e-3 * value + 1e-6:
            return theta, value, True
        for share in 0.5 ** np.arange(12):
            fitted = madograms.fitted(a, theta + share * step)
            reached, residuals = madograms.criterion(madograms.observed, fitted)
            if reached < value:
                break
        else:
            break
        before = value
        theta, value = theta + share * step, reached
        # Along a flat, curved valley the linear promise stays above what there is.
        if share >= 1 / 16 and before - value < 2e-3 * value:
            return theta, value, True
    return theta, value, False


def _monotone_step(
    madograms: Madograms, a: float, theta: Floats, fitted: Floats, residuals: Floats
) -> tuple[Floats, float]:
    """The best linearised step that keeps θ rising, and the gain that it promises."""
    slopes = madograms.whiten(_slopes(madograms, a, theta, fitted))
    target, step = np.einsum("cpk,ck->pk", slopes, 2 - theta) - residuals, 0 * theta
    for own in madograms.classes.by_lag:
        beyond = np.triu(np.ones((n := len(own), n)))
        matrix = np.hstack(list((slopes[..., own, None] * beyond).reshape(2, -1, n)))
        rises = _bounded_rises(matrix, target[:, own].ravel())
        step[:, own] = np.clip(2 - rises @ beyond.T, 1, 2) - theta[:, own]
    left = residuals - np.einsum("cpk,ck->pk", slopes, step)
    return step, np.sum(residuals**2) - np.sum(left**2)


def follow(
    madograms: Madograms, a: float, theta: Floats, observed: Floats, published: bool
) -> Floats:
    """The coefficients for madograms near those that gave `theta`, at the same a."""
    if published:
        return _fit_each(madograms, observed, a, theta)[0]
    fitted = madograms.fitted(a, theta)
    _, residuals = madograms.criterion(observed, fitted)
    return theta + _monotone_step(madograms, a, theta, fitted, residuals)[0]


def _bounded_rises(matrix: Floats, target: Floats) -> Floats:
    """Least squares in two rows of non-negative rises, each with a sum of at most 1."""
    n = matrix.shape[1] // 2
    rises = _non_negative(matrix, target).reshape(2, n)
    if rises.sum(axis=1).max() <= 1:
        return rises
    # A heavy equation makes each row and a slack variable add up to 1.
    firm = _FIRM * np.abs(matrix).max()
    totals = firm * np.hstack([np.kron(np.eye(2), np.ones(n)), np.eye(2)])
    matrix = np.vstack([np.pad(matrix, [(0, 0), (0, 2)]), totals])
    return _non_negative(matrix, np.append(target, [firm, firm]))[:-2].reshape(2, n)


def _non_negative(matrix: Floats, target: Floats) -> Floats:
    # Before 1.15, SciPy's nnls took the normal equations, and failed on these.
    if NumpyVersion(scipy.__version__) < "1.15.0":
        return optimize.lsq_linear(matrix, target, (0, np.inf), "bvls", 1e-14).x
    return optimize.nnls(matrix, target, maxiter=50 * matrix.shape[1])[0]


def free_slopes(madograms: Madograms, a: float, theta: Floats, with_a: bool) -> Floats:
    """The flat madograms' derivatives, in a row for each number that was fitted.

    Classes that share a coefficient move together, and one at a bound stays there.
    """
    fitted = madograms.fitted(a, theta)
    slopes = _slopes(madograms, a, theta, fitted)
    rows = [
        slope * (own == value)
        for own, slope in zip(np.round(theta, 9), slopes, strict=True)
        for value in inner_values(own)
    ]
    if with_a and 0 < a < 1:
        rows.append((madograms.fitted(a + _STEP, theta) - fitted) / _STEP)
    return np.reshape(rows, (-1, fitted.size))


def inner_values(theta: Floats) -> Floats:
    """The distinct coefficients that are not at a bound."""
    theta = np.round(theta, 9)
    return np.unique(theta[(theta > 1 + 1e-5) & (theta < 2)])


def _slopes(madograms: Madograms, a: float, theta: Floats, fitted: Floats) -> Floats:
    """The madograms' derivatives by θ_X and θ_Y; 0 for a component that vanishes."""
    slopes = np.zeros((2, *fitted.shape))
    for i in np.flatnonzero([a > 0, a < 1]):
        moved = theta + _STEP * np.eye(2)[i, :, None]
        slopes[i] = (madograms.fitted(a, moved) - fitted) / _STEP
    return slopes


def published_profile(madograms: Madograms, grid: Floats) -> MixingProfile:
    """Fit each class alone to all powers but the last, and check it at the last."""
    observed, weight = madograms.observed, madograms.classes.weight
    weight = weight / weight.mean()
    theta = np.full((2, observed.shape[1]), 1.8)
    fits = []
    for a in grid:
        theta, converged = _fit_each(madograms, observed, a, theta)
        (checked,) = madograms.fitted(a, theta)[-1:]
        # Two equal records have a madogram of 0, both observed and fitted.
        ratio = (observed[-1] + 1e-9) / (checked + 1e-9)
        fits.append((theta, weight @ (ratio - 1) ** 2, converged))
    thetas, criterion, settled = map(np.array, zip(*fits, strict=True))
    return MixingProfile(grid, criterion, thetas, bool(settled[criterion.argmin()]))


def _fit_each(
    madograms: Madograms, observed: Floats, a: float, start: Floats
) -> tuple[Floats, bool]:
    """Gauss and Newton's method in [1, 2]², for all classes at once."""
    madograms = replace(madograms, powers=madograms.powers[:-1])
    observed = observed[:-1]
    theta, moving = start.copy(), np.arange(start.shape[1])
    # Two powers may not reach the data, and plain steps then swing across the fold.
    radius = np.full(len(moving), 0.25)
    fitted = madograms.fitted(a, theta)
    for _ in range(_MAX_STEPS):
        here, residuals = theta[:, moving], (observed - fitted)[:, moving]
        slopes = _slopes(madograms, a, here, fitted[:, moving])
        longest_step = radius[moving]
        walls = np.clip([1 - here, 2 - here], -longest_step, longest_step)
        step, gain = _step_in_box(slopes, residuals, walls)
        trial = madograms.fitted(a, here + step)
        before = np.sum(residuals**2, axis=0)
        achieved = before - np.sum((observed[:, moving] - trial) ** 2, axis=0)
        better = achieved > 0
        theta[:, moving[better]] += step[:, better]
        fitted[:, moving[better]] = trial[:, better]
        length = np.abs(step).max(axis=0)
        radius[moving] = np.where(achieved > gain / 4, 2 * length, length / 3)
        moving = moving[gain > 1e-11 + 1e-4 * before]
        if not moving.size:
            break
    return np.clip(theta, 1, 2), not moving.size


def _step_in_box(
    slopes: Floats, residuals: Floats, walls: Floats
) -> tuple[Floats, Floats]:
    """The best linearised step, which is interior or on an edge, and its gain."""
    (xx, xy), (_, yy) = np.einsum("cpk,dpk->cdk", slopes, slopes)
    xx, yy = xx + 1e-14, yy + 1e-14
    gx, gy = np.einsum("cpk,pk->ck", slopes, residuals)
    determinant = xx * yy - xy**2
    dx = [
        (yy * gx - xy * gy) / determinant,
        *walls[:, 0],
        *(gx - xy * walls[:, 1]) / xx,
    ]
    dy = [
        (xx * gy - xy * gx) / determinant,
        *(gy - xy * walls[:, 0]) / yy,
        *walls[:, 1],
    ]
    steps = np.clip(np.array([dx, dy]), *walls[:, :, None])
    x, y = steps
    gains = 2 * (gx * x + gy * y - xy * x * y) - xx * x**2 - yy * y**2
    best, each = gains.argmax(axis=0), np.arange(len(gx))
    return steps[:, best, each], gains[best, each]
