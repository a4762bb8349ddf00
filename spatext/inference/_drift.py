"""Find a trend or a season that the stations share, which passes for dependence."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy import special

from spatext.core import as_dates, memory, part_of_year, plain_times
from spatext.utils import Booleans, Floats, Integers

# The share of a station's variance that is worth a warning, and each test's size.
# That is small, since a short record with a long memory passes it far more often.
_STRONG, _SIZE = 0.04, 0.001
_LEAST_TIMES, _N_NOISE = 20, 12
_CURES = {
    "trend": "'station + year', or a covariate such as gmst in times=",
    "season": "'station + season(2)'",
}


def drift_doubts(
    activity: Floats, seen: Booleans, times: pd.Index, threshold: float | None
) -> list[str]:
    """Describe what the margins have left of either in the stations' mean score.

    `activity` is each time's mean F(y) or, with a `threshold`, its share above that.
    """
    times = plain_times(times)[seen]
    dates, series = as_dates(times), activity[seen]
    if len(series) < _LEAST_TIMES:
        return []
    order: Integers = np.arange(len(series))
    if dates is not None or times.dtype.kind in "iuf":
        order = (times if dates is None else dates).argsort()
    series, position = series[order], np.linspace(-1, 1, len(series))
    parts: dict[str, Any] = {"trend": legvander(position, 2)[:, 1:]}
    if dates is not None and dates.year.nunique() > 2:
        phase = part_of_year(dates)[order]
        if np.ptp(phase) > 0.05 and len(series) >= 2 * dates.year.nunique():
            angles = 2 * np.pi * np.outer(phase, [1, 2])
            parts["season"] = np.hstack([np.cos(angles), np.sin(angles)])

    single = 1 / 12 if threshold is None else threshold * (1 - threshold)
    doubts = []
    for name, columns in parts.items():
        others = [
            np.ones((len(series), 1)),
            *(v for k, v in parts.items() if k != name),
        ]
        design = np.hstack(others), columns
        share = _explained(series, *design)[0] / len(series) / single
        if share > _STRONG and _pvalue(series, *design, name == "trend") < _SIZE:
            surface = "GEVSurface" if threshold is None else "GPDSurface"
            doubts.append(
                f"The stations share a {name} that the margins leave out. It explains "
                f"{share:.0%} of a station's variation, and passes for dependence, so "
                f"joint extremes will seem too likely. Put it in the margins: "
                f"{surface} with a location such as {_CURES[name]}."
            )
    return doubts


def _explained(
    series: Floats, others: Floats, columns: Floats
) -> tuple[float, int, Floats]:
    """The sum of squares that `columns` add to `others`, their rank, and the rest."""
    fits = []
    for design in (others, np.hstack([others, columns])):
        beta, _, rank, _ = np.linalg.lstsq(design, series, rcond=1e-6)
        fits.append((series - design @ beta, int(rank)))
    (before, fewer), (after, more) = fits
    return float(before @ before - after @ after), max(more - fewer, 1), after


def _pvalue(series: Floats, others: Floats, columns: Floats, is_slow: bool) -> float:
    """An F test, after taking out what each time owes to the one before.

    A trend must also stand out from the next slowest swings (Müller and Watson 2008).
    """
    n, n_terms = len(series), others.shape[1] + columns.shape[1]
    left = _explained(series, others, columns)[2]
    if not left.any():
        return 0.0
    link = left[1:] @ left[:-1] / (left @ left)
    # Each fitted term takes away a little of the memory.
    link = np.clip(link + (n_terms + 1) * (1 + link) / n, 0, 0.999)

    def fresh(table: Any) -> Floats:
        return table[1:] - link * table[:-1]

    series, others, columns = map(fresh, (series, others, columns))
    gain, rank, left = _explained(series, others, columns)
    df = n - 1 - n_terms
    noise = left @ left / df * memory(left, pd.RangeIndex(n - 1))
    if is_slow:
        df = min(_N_NOISE, df)
        swings = fresh(legvander(np.linspace(-1, 1, n), 2 + df)[:, 3:])
        noise = max(
            noise, _explained(series, np.hstack([others, columns]), swings)[0] / df
        )
    return float(special.fdtrc(rank, df, gain / rank / noise))
