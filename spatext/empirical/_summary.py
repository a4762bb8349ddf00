"""The steps that every summary shares, from the user's input to the table."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import (
    LazyValues,
    Values,
    check_informative,
    check_sites,
    check_values,
    code_doubts,
    on_clock,
    warn_of_input,
)
from spatext.empirical._bands import bootstrap_band, null_band, time_blocks
from spatext.empirical._layout import Layout
from spatext.empirical._piecewise import tally_in_pieces
from spatext.empirical._totals import (
    FEW_TIMES,
    Record,
    Statistic,
    estimates,
    moment_sums,
    notes_on_ties,
    tally,
)
from spatext.exceptions import InferenceWarning
from spatext.margins import choose_margins
from spatext.utils import (
    Floats,
    Integers,
    Seed,
    check_alpha,
    check_count,
    check_generator,
    warn,
    warn_of_mild_level,
)

_LEAST_TO_SMOOTH = 4


def summarize(
    summary: Statistic,
    X: Any,
    y: Any,
    bins: Any,
    max_distance: Any,
    max_lag: int,
    margins: Any,
    *,
    coordinates: Any = None,
    metric: str = "auto",
    directions: Any = None,
    smooth: bool | float | None = None,
    n_bootstrap: int | None = None,
    blocks: Any = None,
    n_permutations: int | None = None,
    alpha: float = 0.05,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Tabulate a summary; `madogram` describes the arguments."""
    check_alpha(alpha)
    check_count(max_lag, "max_lag", 0)
    if not (smooth is None or (isinstance(smooth, Real) and 0 <= float(smooth) <= 1)):
        raise ValueError(
            "smooth must be True, or the share of the points in each local fit, "
            f"between 0 and 1; got {smooth!r}."
        )
    if margins is None and not summary.raw:
        raise ValueError(f"{summary.name} needs margins, such as 'ranks'; got None.")
    for name in ("u", "threshold"):
        tail = getattr(margins, "tail", "upper")
        warn_of_mild_level(summary.settings.get(name), name, tail)
    sites = check_sites(X, coordinates, metric)
    if len(sites) < 2 and not (max_lag and max_distance == 0):
        raise ValueError(
            "A pair needs at least two stations, but X has one. For its "
            "own past, give max_distance=0 and max_lag."
        )
    values = check_values(y, sites)
    seconds = 1e-4 + 2e-8 * len(sites) * len(values.times)
    if n_bootstrap not in (None, 0):
        check_count(n_bootstrap, "n_bootstrap", 10, seconds=seconds)
    elif blocks is not None:
        raise ValueError("blocks is for the bootstrap. Give n_bootstrap too.")
    if n_permutations not in (None, 0):
        least = math.ceil(2 / float(alpha)) - 1
        check_count(n_permutations, "n_permutations", least, seconds=seconds)
    if isinstance(values, LazyValues):
        # The bands resample the times of all the stations at once.
        by_station = margins is None or not choose_margins(margins)._pools_stations
        in_pieces = by_station and not (n_bootstrap or n_permutations)
        values = (
            values.on_workers() if in_pieces else Values(values.array, values.times)
        )
    check_informative(values, sites)
    warn_of_input(code_doubts(sites, values))
    if max_lag >= len(values.times):
        raise ValueError(
            f"max_lag={max_lag} must be below the {len(values.times)} times of y."
        )
    layout = Layout(sites, bins, max_distance, max_lag, directions)
    # A row by pair names its first station, so it takes the pair one way round.
    summary = replace(summary, both_ways=summary.both_ways and layout.pooled)
    if isinstance(values, LazyValues):
        found = tally_in_pieces(summary, layout, values, margins)
    else:
        record = Record(sites, values, margins, max_lag, summary.uniform)
        found = tally(summary, layout, layout.n_rows, record)
    bootstrap_rng, null_rng = check_generator(random_state).spawn(2)

    def statistic(scores: Floats, columns: Integers) -> Floats:
        clocked = on_clock(scores, columns)
        return estimates(summary, moment_sums(summary, layout, layout.n_rows, clocked))

    table, n_sparse = _rows(layout, found.counts), int(found.counts[-1].sum())
    if summary.u is not None:
        table = pd.concat([table] * len(summary.u), ignore_index=True)
        table.insert(table.columns.get_loc("n_pairs"), "u", 0.0)
        table["u"] = summary.u.repeat(len(layout.rows))
    table[summary.name] = estimate = estimates(summary, found.sums)
    if smooth:
        table["smooth"] = _smooth(table, summary.name, smooth)
    if n_bootstrap:
        labels = time_blocks(record, blocks).labels
        table["lower"], table["upper"] = bootstrap_band(
            statistic, estimate, record, labels, n_bootstrap, alpha, bootstrap_rng
        )
    if n_permutations:
        table["null_lower"], table["null_upper"] = null_band(
            statistic, table, record, n_permutations, alpha, null_rng
        )
    if layout.pooled:
        # At lag 0 the class of a station with itself is there only if it is used.
        unused = (table.index % len(layout.rows) == 0) & (table["n_pairs"] == 0)
        if max_distance == 0:
            unused |= table["distance"] > 0
        table = table[~unused].reset_index(drop=True)

    notes = notes_on_ties(sites, found.tied, summary.cuts)
    table.attrs = summary.settings | {
        "summary": summary.name,
        "distance_unit": "km" if sites.metric == "great_circle" else "",
        "n_sparse_pairs": n_sparse,
        "notes": _report(table, summary.name, n_sparse, notes),
    }
    if n_bootstrap or n_permutations:
        table.attrs["alpha"] = alpha
    return table


def _rows(layout: Layout, counts: Floats) -> pd.DataFrame:
    """The rows with their counts."""
    n_pairs, n_obs, length, _ = counts
    table = layout.rows.assign(n_pairs=n_pairs.astype(int), n_obs=n_obs.astype(int))
    if layout.pooled:
        middles = table["distance"].to_numpy(copy=True)
        table["distance"] = np.divide(length, n_obs, out=middles, where=n_obs > 0)
    return table


def _smooth(table: pd.DataFrame, name: str, share: bool | float) -> pd.Series:
    """A lowess curve against distance for each lag, direction and level."""
    from statsmodels.nonparametric.smoothers_lowess import lowess

    smooth = pd.Series(np.nan, table.index)
    # A nugget would put a station's own series off the curve.
    known = table[table[name].notna() & (table["distance"] > 0)]
    keys = [key for key in ("lag", "direction", "u") if key in table]
    for _, curve in known.sort_values(["distance", name]).groupby(keys):
        distance = curve["distance"].to_numpy()
        if len(np.unique((distance / distance[-1]).round(9))) >= _LEAST_TO_SMOOTH:
            frac = max(2 / 3 if share is True else share, _LEAST_TO_SMOOTH / len(curve))
            # No robust steps: they would pull a skewed summary off its mean.
            smooth[curve.index] = lowess(
                curve[name].to_numpy(), distance / distance[-1], frac,
                it=0, delta=0.00499, return_sorted=False,
            )  # fmt: skip
    return smooth


def _report(
    table: pd.DataFrame, name: str, n_sparse: int, notes: list[str]
) -> list[str]:
    """Warn of whatever is doubtful in a table, and return the messages."""
    known = table[name].notna()
    if n_sparse:
        notes.append(
            f"{n_sparse} pairs of series have fewer than {FEW_TIMES} times in common. "
            "Each counts in proportion to its times; see the column n_obs."
        )
    if undefined := (~known & (table["n_obs"] > 0)).sum():
        notes.append(
            f"{name} is NaN in {undefined} rows that have too few values on one side "
            "of the level. Choose a less extreme level, or pool more pairs with bins."
        )
    if "smooth" in table and table["smooth"].isna().all():
        notes.append(
            f"smooth is NaN, as a curve needs {_LEAST_TO_SMOOTH} distances. Use more "
            "bins."
        )
    warn_of_input(notes)
    bands = table.filter(["lower", "null_lower"])
    if unbounded := (known & bands.isna().any(axis=1)).sum():
        notes.append(
            f"A band is NaN in {unbounded} rows, where the resamples do not vary or "
            "often give no value. Pool more pairs, choose a less extreme level, or use "
            "blocks longer than max_lag."
        )
        warn(notes[-1], InferenceWarning)
    return notes
