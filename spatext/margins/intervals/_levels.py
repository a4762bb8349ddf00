"""Return levels at each place with their limits, and their change with the climate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from spatext.core import Climate, Places
from spatext.exceptions import InferenceWarning
from spatext.margins.intervals._curve import (
    AROUND,
    AVERAGED,
    COUNTED,
    OFFSETS,
    ReturnCurve,
    limits_by_counting,
    log_odds_change,
    variate_limits,
    variate_of,
)
from spatext.margins.intervals._refits import Refits
from spatext.margins.laws import LocalLaw
from spatext.utils import Booleans, Floats, hold_warnings, listing, warn


def laws_of(refits: Refits, places: Places, at: Climate) -> Iterator[LocalLaw]:
    """Yield the law of each refit, in a climate that the caller has checked."""
    for margins in refits:
        with hold_warnings():
            law = margins._law_at(places, at)
        yield law


def interpolation_errors(
    refits: Refits, places: Places, variates: Floats, *at: Climate
) -> Floats:
    """Return each place's interpolation error at its own row of variates.

    The error is computed at whole variates alone, since a row may have many.
    """
    held = np.nan_to_num(variates).clip(-3, 15)
    nodes = np.arange(np.floor(held.min()), np.ceil(held.max()) + 1)
    table = refits.interpolation_error(places, _exponential(nodes), *at)
    weights = np.maximum(1 - np.abs(held[..., None] - nodes), 0)
    return np.vecdot(weights, table[:, None])


def return_curve(
    refits: Refits, places: Places, at: Climate, law: LocalLaw, variates: Floats
) -> ReturnCurve:
    """Return the levels of `law` at each place's variates, with their errors."""
    x = _exponential(variates)
    levels = law.levels(x)
    changes = law.changes(x, levels, laws_of(refits, places, at))
    pieces, correction = refits.pieces_and_correction(changes)
    error = interpolation_errors(refits, places, variates, at)
    return ReturnCurve(
        variates, levels, np.dstack([pieces, error]), correction, refits.skew
    )


def level_limits(
    refits: Refits,
    places: Places,
    at: Climate,
    x: Floats,
    coverage: float,
    x_of_refits: list[Floats] | None = None,
) -> tuple[Floats, Floats]:
    """Return the lower and upper limits of each place's level at x = −log F.

    Where x is itself an estimate, `x_of_refits` has each refit's value. The limits
    have the data's sign. One that the data cannot tell is infinite, with a warning.
    """
    with hold_warnings():
        law = refits.whole._law_at(places, at)
    t, level, variate = refits.quantile(coverage), law.level(x), _variate(x)[:, None]
    of_chance = np.zeros((len(x), 1, len(refits.share) + 1))
    if x_of_refits is not None:
        changes = (variate - _variate(each)[:, None] for each in x_of_refits)
        of_chance[..., :-1] = refits.plain.pieces(changes)
    ends = np.empty((2, len(x)))
    if (is_fitted := -np.expm1(-x) < law.tail_probability).any():
        curve = return_curve(refits, places, at, law, variate + AROUND)
        below, above = curve.with_chance_error(of_chance).half_widths(t)
        ends[:] = level - below[:, 1], level + above[:, 1]
    if not is_fitted.all():
        counted = _by_counting(refits, places, at, law, variate, of_chance, t)
        ends = np.where(is_fitted, ends, counted)
    ends = np.array([ends[0].clip(law.floor, level), np.maximum(ends[1], level)])
    warn_of_open_ends(~np.isfinite(ends).all(0) & np.isfinite(level), places, "level")
    lower, upper = law.sign * ends[:: int(law.sign)]
    return lower, upper


def _by_counting(
    refits: Refits,
    places: Places,
    at: Climate,
    law: LocalLaw,
    variate: Floats,
    of_chance: Floats,
    t: float,
) -> tuple[Floats, Floats]:
    """The limits of levels that come from ranks, by the error of their chances."""
    variates = variate + COUNTED
    x = _exponential(variates)
    levels = law.quantile(x) if len(law.shares) == 1 else law.levels(x)

    def chances(law: LocalLaw, shift: Floats | float = 0.0) -> Floats:
        if len(law.shares) == 1:
            return -np.expm1(-law.exponential(levels - shift))
        return np.column_stack([law.chance(each) for each in (levels - shift).T])

    usual = chances(law)
    pieces = refits.pieces(
        log_odds_change(usual, usual, chances(other), of_refit=True)
        for other in laws_of(refits, places, at)
    )
    shifted = chances(law, interpolation_errors(refits, places, variate, at))
    pieces = np.dstack([pieces, log_odds_change(usual, shifted, usual)])
    pieces = uniform_filter1d(pieces, len(AVERAGED), axis=1)
    limits = variate_limits(variates, pieces, of_chance, t)
    lower, upper = limits_by_counting(levels, variates, limits, variate)
    highest = law.quantile(law.least_exponential()[:, None]).max(axis=1)
    return lower, np.where(upper > highest, np.inf, upper)


def warn_of_open_ends(is_open: Booleans, places: Places, what: str) -> None:
    if is_open.any():
        warn(
            f"The data cannot bound the {what} at place "
            f"{listing(places.sites.labels[is_open])}. Ask for a less rare event or a "
            "lower confidence, or fit margins that pool more of the data.",
            InferenceWarning,
        )


def climate_change(
    refits: Refits,
    places: Places,
    climates: tuple[Climate, Climate],
    x: Floats | None,
    fixed: Floats | None,
    coverage: float,
) -> pd.DataFrame:
    """Compare the first climate with the second, at its level at x or a `fixed` one."""
    now, then = (refits.whole._law_at(places, at) for at in climates)
    level = now.sign * np.asarray(fixed) if x is None else now.level(x)
    chance, baseline = now.chance(level), then.chance(level)
    possible = chance > 0
    variate = variate_of(np.where(possible, chance, 0.5))[:, None]
    found = return_curve(refits, places, climates[0], now, variate + AROUND).compare(
        return_curve(refits, places, climates[1], then, variate + OFFSETS),
        refits.quantile(coverage),
        interpolation_errors(refits, places, variate, *climates)[:, 0],
        level_is_given=x is None,
        tail_probability=now.tail_probability,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = chance / baseline
    upper = np.where(possible, np.fmax(found.ratio_upper, ratio), np.inf)
    warn_of_open_ends(np.isinf(upper), places, "probability ratio")
    # A ratio beyond those tested is still above the last of them.
    lower = np.fmin(found.ratio_lower, np.minimum(ratio, np.exp(OFFSETS[-1])))
    change = np.where(possible, now.sign * found.change, np.nan)
    columns = {
        "level": now.sign * level,
        "probability": chance,
        "baseline_probability": baseline,
        "ratio": ratio,
        "ratio_lower": np.where(possible, lower, 0),
        "ratio_upper": upper,
        "change": change,
        "change_lower": change - found.change_half_width,
        "change_upper": change + found.change_half_width,
    }
    return pd.DataFrame(columns, places.sites.labels)


def _variate(x: Floats) -> Floats:
    return variate_of(-np.expm1(-x))


def _exponential(variate: Floats) -> Floats:
    """Return x = −log F at a reduced variate."""
    return np.logaddexp(0, -variate)
