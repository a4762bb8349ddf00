"""Confidence limits of return levels, of chances and of ratios of chances.

Every such limit comes from a curve of return levels and its jackknife pieces, whether
the curve is that of one place or of a regional summary. A chance p is held as the
reduced variate −logit(p), which is nearly the log of the return period.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, exprel

from spatext.margins.laws import position_in, value_in
from spatext.utils import Floats, Integers

#: The spacing of a curve's variates, and those around one at which to test a ratio.
STEP = 0.5
OFFSETS = STEP * np.arange(-28, 29)
#: A variate's offset and those of its two neighbors, which give a level's slope.
AROUND = STEP * np.arange(-1, 2)
#: The variates around a level at which chances are counted, and those around each
#: over which their errors are averaged.
COUNTED, AVERAGED = np.linspace(-5, 5, 101), np.linspace(-0.7, 0.7, 15)
# The skew of the limits levels off at 1/_SATURATION. This and the bias of one skew
# were chosen by the coverage study in benchmarks/study_intervals.py.
_SATURATION = 1.45
# A Pareto tail is exact only in the limit. Above a threshold that is passed with the
# chance ζ = 0.1 or 0.05, its shape is too low by ζ/7 for GEV values and by ζ/2 for
# normal ones. A ratio reaches far beyond the event, so its limits allow for that.
_SHAPE_DRIFT = 1 / 3


def variate_of(chance: Floats) -> Floats:
    """Return −logit(chance), held finite."""
    chance = np.clip(chance, 1e-300, 1 - 1e-15)
    return np.log1p(-chance) - np.log(chance)


class Comparison(NamedTuple):
    """The change of a level between two climates, and the limits of the ratio."""

    change: Floats
    change_half_width: Floats
    ratio_lower: Floats
    ratio_upper: Floats


@dataclass(frozen=True, eq=False)
class ReturnCurve:
    """Return levels at variates `STEP` apart, in a row for each place or question.

    Attributes
    ----------
    variates, levels : ndarray of shape (n_rows, n_nodes)
    pieces : ndarray of shape (n_rows, n_nodes, n_blocks + 1)
        A root of the levels' covariance: what each block of time adds to their error,
        and last the error of interpolating the margins.
    correction : ndarray of shape (n_rows, n_nodes)
        What the jackknife would add to the levels to undo their bias.
    skew : float
        As in :class:`Refits`.
    """

    variates: Floats
    levels: Floats
    pieces: Floats
    correction: Floats
    skew: float

    @property
    def slopes(self) -> Floats:
        """The derivative of the level by the variate."""
        return np.gradient(self.levels, STEP, axis=1)

    def with_chance_error(self, pieces: Floats) -> Self:
        """Add an error of the chances' log odds, such as that of the dependence."""
        return replace(self, pieces=self.pieces + self.slopes[..., None] * pieces)

    def at(self, variates: Floats) -> Self:
        """Interpolate the curve at other variates, of shape (n_rows, n)."""
        positions = position_in(self.variates, variates)
        pieces = [value_in(each, positions) for each in np.moveaxis(self.pieces, 2, 0)]
        levels, correction = (
            value_in(a, positions) for a in (self.levels, self.correction)
        )
        return type(self)(variates, levels, np.stack(pieces, -1), correction, self.skew)

    def rows(self, rows: Integers) -> Self:
        """Return some rows. A curve of one row serves for all."""
        arrays = {name: each for name, each in vars(self).items() if np.ndim(each)}
        return replace(
            self, **{k: v.take(rows, 0, mode="wrap") for k, v in arrays.items()}
        )

    def half_widths(self, t: float) -> tuple[Floats, Floats]:
        """Return the distances from each level down and up to its limits.

        A level that is estimated too low has too small a standard error s as well. With
        the skew κ = ds/d(level), the limits are symmetric in log(level − c) for some c,
        and lie at s·(exp(κu) − 1)/κ, where u = κ ± t allows for the bias that comes
        with the skew. This is the form of Efron's (1987) accelerated interval. For κ we
        take the relative error of the curve's slope, with the sign of its correlation
        with the level, since that follows the profile likelihood in bounded tails too.

        A shape that many stations share has a small skew, but is still too low in a
        bounded tail. So the upper u has twice the jackknife's correction, in standard
        errors, in place of κ if that is more.
        """
        error = np.linalg.norm(self.pieces, axis=-1)
        rise = np.gradient(self.levels, axis=1)[..., None]
        growth = _quotient(np.gradient(self.pieces, axis=1), rise)
        size = np.linalg.norm(growth, axis=-1)
        along = _quotient(np.vecdot(growth, self.pieces), error)
        skew = np.clip(3 * along, -size, size)
        skew *= self.skew / np.hypot(1, _SATURATION * skew)
        bias = np.maximum(skew, np.minimum(2 * _quotient(self.correction, error), 1))
        bias = np.where(self.correction > 0, bias, skew)
        below, above = (u * exprel(skew * u) for u in (skew - t, bias + t))
        return error * np.maximum(-below, 0), error * np.maximum(above, 0)

    def variate_at(self, values: Floats) -> Floats:
        """Return the variates of some levels, of shape (n_rows, n)."""
        return value_in(self.variates, position_in(self.levels, values))

    def chance_limits(self, values: Floats, t: float) -> tuple[Floats, Floats]:
        """Return the limits of the chance of a value for each row.

        They are the chances whose levels have that value as a limit.
        """
        below, above = self.half_widths(t)
        start = position_in(self.levels, values[:, None])
        lower, upper = (
            expit(-crossing(edge - values[:, None], start, self.variates))
            for edge in (self.levels - below, self.levels + above)
        )
        return lower, upper

    def compare(
        self,
        baseline: Self,
        t: float,
        change_error: Floats,
        level_is_given: bool,
        tail_probability: float,
    ) -> Comparison:
        """Compare the middle one of three levels with the curve of another climate.

        `baseline` is at that level's variate plus `OFFSETS`. A ratio r is rejected
        where the level differs from the one that is r times rarer in the baseline. That
        gap is the change of level less the baseline's rise over a factor r, so the test
        of r = 1 is the test of no change. The change has symmetric limits and the rise
        has those of a log, stretched for a bias as in `half_widths`. They are combined
        as by Zou and Donner (2008).

        `change_error` is the interpolation error of the change. With `level_is_given`
        the event is a level, whose chance is uncertain; else it is a return period.
        `tail_probability` is the chance above the threshold of the margins, or 1.
        """
        centre, own = len(OFFSETS) // 2, self.pieces[:, 1:2]
        pieces, correction = baseline.pieces, baseline.correction
        if level_is_given:
            # A higher curve makes the level commoner, and so the baseline's lower.
            pace = expit(self.variates[:, 1:2]) / expit(baseline.variates)
            steeper = _quotient(baseline.slopes, self.slopes[:, 1:2])
            pieces = pieces + (1 - pace * steeper)[..., None] * own
            correction = correction + (1 - pace * steeper) * self.correction[:, 1:2]
        change = self.levels[:, 1:2] - baseline.levels[:, [centre]]
        of_change = (own - pieces[:, [centre]])[..., :-1]
        error = np.hypot(np.linalg.norm(of_change, axis=-1), change_error[:, None])

        rise = baseline.levels - baseline.levels[:, [centre]]
        of_rise = pieces - pieces[:, [centre]]
        spread = np.linalg.norm(of_rise, axis=-1)
        bias = np.clip(2 * (correction - correction[:, [centre]]), -spread, spread)
        if tail_probability < 1:
            # The record fixes the slope one unit above the threshold. Further out, an
            # error of the shape changes its log in proportion to the distance.
            middle = (baseline.variates + self.variates[:, 1:2]) / 2
            distance = np.maximum(middle + np.log(tail_probability) - 1, 0)
            bias += rise * distance * _SHAPE_DRIFT * tail_probability
        correlation = _quotient(np.vecdot(of_change, of_rise[..., :-1]), error * spread)
        growth = np.clip(t * _quotient(spread, rise), -50, 50)
        limits = []
        for side in (1, -1):
            a = t * error
            b = t * spread * exprel(side * growth) + np.maximum(side * bias, 0)
            reach = np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0))
            found = crossing(rise - change + side * reach, centre, baseline.variates)
            with np.errstate(divide="ignore"):
                limits.append(expit(-self.variates[:, 1]) / expit(-found))
        return Comparison(change[:, 0], t * error[:, 0], *limits)


def crossing(excess: Floats, start: Floats | int, nodes: Floats) -> Floats:
    """Find where each row of `excess` rises through 0, nearest to a position.

    Returns the interpolated value of `nodes` there. If a row stays below 0 from `start`
    to its end that is ∞, and if it stays above 0 back to its beginning, −∞.
    """
    index, start = np.arange(excess.shape[1]), np.round(start)
    onward = np.maximum.accumulate(np.where(index >= start, excess, -np.inf), axis=1)
    back = np.where(index <= start, excess, np.inf)[:, ::-1]
    back = np.minimum.accumulate(back, axis=1)[:, ::-1]
    rising = np.where(index >= start, onward, back)
    found = value_in(nodes, position_in(rising, np.zeros((len(excess), 1))))[:, 0]
    found = np.where(rising[:, 0] > 0, -np.inf, found)
    return np.where(rising[:, -1] < 0, np.inf, found)


def log_odds_change(
    usual: Floats, first: Floats, second: Floats, of_refit: bool = False
) -> Floats:
    """Return the difference of two chances' log odds, where both are near `usual`.

    A refit's is taken to first order, since the count of a rare value can vanish
    without one block. Any other chance is held within a factor of 30.
    """
    if of_refit:
        return _quotient(first - second, usual * (1 - usual)).clip(-1, 1)
    low, high = usual / 30, 1 - (1 - usual) / 30
    return variate_of(second.clip(low, high)) - variate_of(first.clip(low, high))


def variate_limits(
    variates: Floats, counted: Floats, other: Floats, t: float
) -> Floats:
    """Stack the variates of the lower and the upper limits of some chances.

    `counted` and `other` are roots of the covariance of the log odds, from the margins
    and from the dependence. The chance of an order statistic has a beta law, whose log
    odds reach further towards the rare side, by the term of Cornish and Fisher (1938).
    """
    half = t * np.linalg.norm(counted + other, axis=-1)
    variance = np.vecdot(counted[..., :-1], counted[..., :-1]).clip(max=1)
    skew = (t**2 + 2) / 6 * variance * np.tanh(variates / 2)
    return variates + np.array([half + skew.clip(0), skew.clip(max=0) - half])


def limits_by_counting(
    levels: Floats, variates: Floats, limits: Floats, wanted: Floats
) -> tuple[Floats, Floats]:
    """Return the levels at which a limit of the chance has the `wanted` variate.

    This serves order statistics and counts, whose levels move in steps. The jackknife
    fails for those, but not for their chances (Francisco and Fuller 1991). `levels` and
    their `variates` have the shape (n_rows, n_nodes), `limits` stacks the variates of
    the chances' lower and upper limits, and `wanted` is a column.
    """
    start = position_in(variates, wanted)
    lower, upper = (crossing(each - wanted, start, levels) for each in limits)
    return lower, upper


def _quotient(top: Floats, bottom: Floats) -> Floats:
    """Divide, with 0 where the divisor is 0, as on the flat part of a curve."""
    return top / np.where(bottom == 0, np.inf, bottom)
