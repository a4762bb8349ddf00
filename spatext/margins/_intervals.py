"""Intervals of levels, and of what a change of climate does to them."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import Climate, Places
from spatext.exceptions import InferenceWarning
from spatext.margins._local import LocalLaw, position_in, value_in
from spatext.margins._refits import Refits
from spatext.utils import Booleans, Floats, hold_warnings, listing, warn

Key = int | None
_RATIOS = np.geomspace(1e-6, 1e6, 241)


def laws_of(refits: Refits, places: Places, at: Climate) -> Callable[[Key], LocalLaw]:
    """The law of each refit, in a climate that the caller has checked."""

    @cache
    def law(key: Key) -> LocalLaw:
        with hold_warnings():
            return refits.by_block[key]._law_at(places, at)

    return law


def level_interval(
    refits: Refits,
    places: Places,
    at: Climate,
    x: Callable[[Key], Floats],
    coverage: float,
) -> Floats:
    """The level at each refit's x, with its lower and upper limits, in three rows."""
    margins, law, t = (
        refits.whole,
        laws_of(refits, places, at),
        refits.quantile(coverage),
    )
    level = law(None).level(x(None))
    if margins._rarest() is None:
        error = refits.error(lambda key: law(key).level(x(key)))[1]
        below, above = skewed(t * error, _height(law(None), level, margins._bulk))
    else:
        below, above = _by_counting(refits, law, level, x, t)
    carried = t * margins._carrying_error(refits, places, float(np.median(x(None))), at)
    lower = np.maximum(level - np.hypot(below, carried), margins._floor)
    ends = np.array([lower, level + np.hypot(above, carried)])
    warn_of_open_ends(~np.isfinite(ends).all(axis=0), places, "level")
    return margins._sign * np.vstack([level, ends[:: int(margins._sign)]])


def skewed(half_width: Floats, height: Floats) -> tuple[Floats, Floats]:
    """The reach below and above a level, whose error grows with its height.

    The limits are symmetric in 1/√height.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(height > 0, half_width / height / 2, 0)
        above = np.where(share < 1, (1 - share / 2) / (1 - share) ** 2, np.inf)
    return half_width * (1 + share / 2) / (1 + share) ** 2, half_width * above


def _height(law: LocalLaw, level: Floats, bulk: float) -> Floats:
    """Above the bulk of the law. The floor eases the skew for levels within that."""
    low, high = (law.level(np.full(len(level), x)) for x in (bulk, bulk / math.e))
    return np.maximum(level - low, 3 * (high - low))


def _by_counting(
    refits: Refits,
    law: Callable[[Key], LocalLaw],
    level: Floats,
    x: Callable[[Key], Floats],
    t: float,
) -> tuple[Floats, Floats]:
    """Bound the share of values above the level, and look those up (Woodruff 1952).

    The jackknife suits a share, but not an order statistic.
    """
    chance = -np.expm1(-x(None))
    error = refits.error(lambda key: law(key).chance(level) + np.expm1(-x(key)))[1]
    # Wilson's limits, for the number of independent values that has this error.
    spread = t**2 * error**2 / (chance * (1 - chance))
    half = np.sqrt(spread * chance * (1 - chance) + spread**2 / 4)
    ends = (chance + spread / 2 + np.array([[1], [-1]]) * half) / (1 + spread)
    lower, upper = law(None).quantile(-np.log1p(-ends.T)).T
    return np.maximum(level - lower, 0), np.maximum(upper - level, 0)


def warn_of_open_ends(is_open: Booleans, places: Places, what: str) -> None:
    if is_open.any():
        warn(
            f"The data cannot bound the {what} at place "
            f"{listing(places.sites.labels[is_open])}. Ask for a less rare event, or "
            "share the shape between stations, as GEVSurface('station', 'station') and "
            "GPDSurface() do.",
            InferenceWarning,
        )


def _rough_levels(law: LocalLaw, chances: Floats) -> Floats:
    """Many levels for each place at once, from a table of its chances."""
    nodes = np.geomspace(10, 1e-16, 160)
    tops = [law.quantile(np.full((len(chances), 1), x)).max(axis=1) for x in nodes]
    rarity = -np.log(np.maximum(np.column_stack(list(map(law.chance, tops))), 1e-300))
    return value_in(np.column_stack(tops), position_in(rarity, -np.log(chances)))


def climate_change(
    refits: Refits,
    places: Places,
    climates: tuple[Climate, Climate],
    x: Floats | None,
    fixed: Floats | None,
    coverage: float,
) -> pd.DataFrame:
    """Compare the first climate with the second, at its level at x or a `fixed` one.

    A ratio r is refused if the level differs from the one that is r times rarer in the
    second climate. Unlike the ratio, that difference is finite and nearly normal.
    """
    margins, t = refits.whole, refits.quantile(coverage)
    for at in climates:
        margins._law_at(places, at)  # for its warnings
    now, then = (laws_of(refits, places, at) for at in climates)
    level = cache(lambda key: margins._sign * fixed if x is None else now(key).level(x))
    chance = cache(lambda key: now(key).chance(level(key)))

    def gap(key: Key) -> Floats:
        rarity = -np.log1p(-np.clip(chance(key), 1e-300, 1 - 1e-12))
        return level(key) - then(key).level(rarity)

    def gaps(key: Key, shift: Any = 0.0) -> Floats:
        passed = level(key) + shift
        rarer = np.maximum(now(key).chance(passed), 1e-30)[:, None] / _RATIOS
        return passed[:, None] - _rough_levels(then(key), rarer)

    usual = float(np.median(-np.log1p(-np.clip(chance(None), 1e-9, 1 - 1e-9))))
    of_change = margins._carrying_error(refits, places, usual, *climates)
    change, error = refits.error(gap)
    reach = t * np.hypot(error, of_change)

    misses, error = refits.error(gaps)
    error = np.hypot(error, of_change[:, None])
    if x is None:
        shift = margins._carrying_error(refits, places, usual, climates[0])
        error = np.hypot(error, gaps(None, -shift) - misses)
    possible, baseline = chance(None) > 0, then(None).chance(level(None))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = chance(None) / baseline
        upper = 1 / _first_kept(-(misses + t * error)[:, ::-1], 1 / _RATIOS[::-1])
    lower = np.fmin(_first_kept(misses - t * error, _RATIOS), ratio)
    upper = np.where(possible, np.fmax(upper, ratio), np.inf)
    warn_of_open_ends(np.isinf(upper), places, "probability ratio")
    change = np.where(possible, margins._sign * change, np.nan)
    columns = {
        "level": margins._sign * level(None),
        "probability": chance(None),
        "baseline_probability": baseline,
        "ratio": ratio,
        "ratio_lower": lower * possible,
        "ratio_upper": upper,
        "change": change,
        "change_lower": change - reach,
        "change_upper": change + reach,
    }
    return pd.DataFrame(columns, places.sites.labels)


def _first_kept(excess: Floats, grid: Floats) -> Floats:
    """Where each row first falls to 0, on a log scale; 0 if it starts there."""
    falling = -np.minimum.accumulate(excess, axis=1)
    position = position_in(falling, np.zeros((len(excess), 1)))[:, 0]
    found = np.exp(np.interp(position, np.arange(len(grid)), np.log(grid)))
    return np.where(position > 0, found, 0)
