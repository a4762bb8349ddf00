"""The limits of a summary's return levels, and of the ratio of its chances."""

import numpy as np
from scipy.special import expit

from spatext.margins import AROUND, COUNTED, OFFSETS, limits_by_counting, variate_of
from spatext.risk._curve import Curve
from spatext.risk._draws import Draws, compact
from spatext.risk._tally import reaches
from spatext.utils import Floats


def level_limits(curve: Curve, chances: Floats, stage: int, t: float) -> Floats:
    """Return two rows: the limits of the turned levels that have these chances."""
    tally, summary = curve.tally(stage), curve.scene.summary
    level = tally.level(chances)
    ends = np.full((2, len(level)), np.nan)
    if not curve.has_errors:
        return ends
    # A count has limits from the levels' errors too, but must stay a whole number.
    smooth = curve.is_smooth(level, stage) & (chances < tally.untied_chance())
    if smooth.any():
        found = curve.return_curve(level[smooth], stage)[0]
        below, above = (
            [
                np.interp(*row)
                for row in zip(level[smooth], found.levels, side, strict=True)
            ]
            for side in found.half_widths(t)
        )
        ends[:, smooth] = level[smooth] - below, level[smooth] + above
    if not smooth.all():
        ends[:, ~smooth] = _by_counting(curve, chances[~smooth], stage, t)
    if summary._on_scale:
        # Ranks tell nothing of a field that is beyond the record at every place.
        x = np.resize(curve.scene.law.least_exponential(), len(curve.scene.labels))
        x = np.tile(x[:, None, None], (1, summary.steps, 1))
        if x.min() > 1e-300:
            ends[
                1, ends[1] > curve.scene(Draws(compact(x), np.ones(1), np.zeros(1)))
            ] = np.inf
    return np.array([ends[0].clip(tally.values[-1], level), np.maximum(ends[1], level)])


def _by_counting(curve: Curve, chances: Floats, stage: int, t: float) -> Floats:
    """The highest values whose chances have limits of at least `chances`."""
    tally, wanted = curve.tally(stage), variate_of(chances)[:, None]
    step = COUNTED[1] - COUNTED[0]
    near = tally.level(expit(-np.round(wanted / step) * step - COUNTED))
    grid = np.unique(
        [*near.clip(max=tally.rarest).flat, tally.values[-1], tally.rarest]
    )
    found = curve.chances(grid, stage, t)
    variates, *limits = (
        np.tile(variate_of(each), (len(chances), 1))
        for each in (found.estimate, found.lower, found.upper)
    )
    levels = np.tile(grid, (len(chances), 1))
    ends = np.array(limits_by_counting(levels, variates, np.array(limits), wanted))
    is_open = np.isposinf(ends) & [[False], [tally.rarest < tally.values[0]]]
    rank = np.searchsorted(-tally.values, -ends.clip(grid[0], grid[-1]))
    return np.where(is_open, np.inf, tally.values[rank])


def ratio_limits(
    now: Curve, then: Curve, values: Floats, stage: int, t: float
) -> Floats:
    """Return two rows: the limits of the ratios of two climates' chances.

    They are NaN where the draws resolve too little to test a ratio.
    """
    first, second = now.tally(stage), then.tally(stage)
    known, both = reaches(first.rarest, values), reaches(second.rarest, values)
    both &= known
    ratio = first.chance(values) / np.where(both, second.chance(values), 1)
    ends = np.full((2, len(values)), np.nan)
    if (smooth := known & now.is_smooth(values, stage)).any():
        (own, thresholds), (other, _) = (
            each.return_curve(values[smooth], stage, like=now) for each in (now, then)
        )
        variate = own.variate_at(thresholds[:, None])
        middle = own.at(variate + AROUND)
        of_change = now.interpolation_errors(now.at, then.at)
        part = now.interpolation_factor(variate, of_change)
        part /= np.maximum(now.interpolation_factor(variate), 1e-150)
        error = np.abs(middle.pieces[:, 1, -1]) * part[:, 0]
        baseline, tail = other.at(variate + OFFSETS), now.scene.law.tail_probability
        found = middle.compare(baseline, t, error, True, tail)
        # The curves rest on fewer draws than the estimate does.
        rough = (expit(-variate) / expit(-other.variate_at(thresholds[:, None])))[:, 0]
        ends[:, smooth] = found[2:] * np.where(both[smooth], ratio[smooth] / rough, 1)
    if (counted := both & ~smooth).any():
        one, two = (
            (1 - each.tally(stage).chance(values[counted, None]))
            * each.log_odds_pieces(values[counted], stage)
            for each in (now, then)
        )
        half = t * np.linalg.norm(one - two, axis=1)
        ends[:, counted] = ratio[counted] * np.exp(
            np.array([-half, half]).clip(-50, 50)
        )
    return ends
