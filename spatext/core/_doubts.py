"""Find what is usable in X and y, but probably not as its author meant."""

import re
from itertools import combinations
from typing import Any

import numpy as np

from spatext.core._columns import degrees_in_a_plane, usual_axis
from spatext.core._lazy import run
from spatext.core._sites import Sites, check_sites, check_stations
from spatext.core._values import LazyValues, Values, check_values
from spatext.exceptions import DataWarning
from spatext.utils import Floats, hold_warnings, listing, show, stations_named, warn

# Codes are sought among the outermost distinct values, and judged by the next ones.
_OUTER, _NEXT, _FEWEST = 4, 30, 8
# Ranks on the Fréchet scale repeat their top value at a little over 1.
_FAR = 1.5


def warn_of_input(doubts: list[str]) -> list[str]:
    """Issue some doubts, and return them for a summary."""
    for doubt in doubts:
        warn(doubt, DataWarning)
    return doubts


def input_doubts(sites: Sites, values: Values, metric: str | None = None) -> list[str]:
    """All doubts about a network. `metric` is the user's, whose choice settles some."""
    return [
        *values.doubts,
        *code_doubts(sites, values),
        *_twin_doubts(sites, values),
        *(_coordinate_doubts(sites) if metric not in (None, "euclidean") else []),
    ]


def warn_of_network(X: Any, y: Any, codes: bool = True) -> None:
    """Warn of what a reader has made, which need not have coordinates."""
    try:
        with hold_warnings():
            sites = check_sites(X)
    except ValueError:
        sites = check_stations(X)
    try:
        values = check_values(y, sites, by_year=False)
    except ValueError:  # It can still be mended, and a fit will name the fault.
        return
    warn_of_input(code_doubts(sites, values) if codes else [])
    if all(map(usual_axis, sites.coordinate_columns)):
        warn_of_input(_twin_doubts(sites, values))


def seam_doubts(sites: Sites, formulas: list[Any]) -> list[str]:
    """Describe longitudes that jump within a network, if a formula reads them."""
    # Sines and cosines have no seam.
    text = re.sub(r"\b(?:sin|cos)\([^)]*\)", "", " ".join(map(str, formulas)))
    return [
        f"A formula uses {show(name)}, which jumps by 360 degrees between neighbouring "
        f"stations (it runs from {lon.min():g} to {lon.max():g}). Write it without the "
        "jump: from 0 to 360 across the date line, and from -180 to 180 across "
        "Greenwich."
        for name, lon in (sites.longitudes if text else {}).items()
        if np.diff(np.sort(lon)).max(initial=0) > 180
        and re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", text)
    ]


def code_doubts(sites: Sites, values: Values) -> list[str]:
    """Describe each value that repeats far beyond the rest, as a missing code does."""
    if isinstance(values, LazyValues):
        data = values.lazy
        parts = run(_ends, data.to_delayed().ravel())
    else:
        parts = [_ends(data := values.array)]
    ends = np.hstack(parts)
    levels, which = np.unique(ends[0], return_inverse=True)
    shares = np.bincount(which, ends[1], len(levels)) / data.size
    above = _count_outlying(levels, shares)
    n = len(levels) - above
    below = _count_outlying(-levels[:n][::-1], shares[:n][::-1])

    doubts = []
    for i in [*range(below), *range(n, len(levels))]:
        code, count = levels[i], round(shares[i] * data.size)
        if count < 2:
            continue
        found = data == code
        times = np.flatnonzero(np.asarray(found.any(axis=0)))
        # One storm may fill several stations, and resampling repeats any number.
        is_round = abs(float(f"{code:.5g}") - code) <= 2e-7 * abs(code)
        if len(times) >= (2 if is_round else 6):
            where = stations_named(sites.labels[np.asarray(found.any(axis=1))])
            doubts.append(
                f"The value {code:g} occurs {count} times in y, at {where}, first at "
                f"time {show(values.times[times[0]])}. It lies far beyond the rest "
                f"({levels[below]:g} to {levels[n - 1]:g}) and looks like a code for "
                f"a missing value, but is used as data. If it marks a gap, make it "
                "NaN, as missing= does in the readers."
            )
    return doubts


def _ends(array: Floats) -> Floats:
    """The distinct values at both ends, above their counts."""
    flat, k = array.ravel(), _OUTER + _NEXT
    # A sample tells where the ends begin, so that the middle is never sorted.
    sample = flat[:: 1 + flat.size // 4096]
    seen = np.unique(sample[~np.isnan(sample)])
    low, high = (seen[k], seen[-k - 1]) if len(seen) > k else (np.inf, np.inf)
    outer = flat[(flat <= low) | (flat >= high)]
    ends: Floats = np.array(np.unique(outer, return_counts=True), dtype=np.float64)
    return ends if ends.shape[1] <= 2 * k else np.hstack([ends[:, :k], ends[:, -k:]])


def _count_outlying(levels: Floats, shares: Floats) -> int:
    """How many of some rising values lie above a wide gap."""
    for k in range(min(_OUTER, len(levels) - _FEWEST), 0, -1):
        rest = levels[:-k]
        gap, spread = float(levels[-k] - rest[-1]), float(rest[-1] - rest[0])
        # Dry zeros and other floors stand a little apart by nature.
        is_bound = levels[-k] == 0 or shares[-k] > 0.1
        nearby = spread if is_bound else float(rest[-1] - rest[-_NEXT:][0])
        if gap / _FAR > max(nearby, spread / 100):
            return k
    return 0


def _twin_doubts(sites: Sites, values: Values) -> list[str]:
    if not (sites.labelled and sites.coordinate_columns):
        return []
    order = np.lexsort(sites.coordinates.T)
    moved = np.diff(sites.coordinates[order], axis=0).any(axis=1)
    if moved.all():
        return []
    place = np.r_[0, moved.cumsum()]
    shared = np.bincount(place)[place] > 1
    rows, place = order[shared], place[shared]
    present = ~np.isnan(values.take(rows).array)
    for group in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(place)) + 1):
        for i, j in combinations(group[present[group].any(axis=1)], 2):
            if not (present[i] & present[j]).any():
                return [
                    f"Stations {sites.name(rows[i])} and {sites.name(rows[j])} are at "
                    "one place and never have a value at the same time, so one label "
                    "may be a typing slip. If they are one station, give them one "
                    "label, and look for others like them."
                ]
    return []


def _coordinate_doubts(sites: Sites) -> list[str]:
    names = sites.coordinate_columns
    if _are_rescaled(sites.coordinates):
        return [
            f"The coordinates ({listing(names)}) seem to have been rescaled, as by a "
            "scaler in a Pipeline, which distorts distances. Scale only the "
            "covariates, with ColumnTransformer(..., remainder='passthrough'). If "
            "these are true places in a plane, pass metric='euclidean'."
        ]
    unknown = all(isinstance(name, str) and not usual_axis(name) for name in names)
    if unknown and sites.metric == "euclidean":
        return degrees_in_a_plane(sites.coordinates, names)
    return []


def _are_rescaled(coordinates: Floats) -> bool:
    """Whether they bear the exact mark of one of scikit-learn's scalers."""
    if len(coordinates) < 5 or not coordinates.size:
        return False
    ordered = np.sort(coordinates, axis=0)
    if np.abs(ordered[len(ordered) // 2]).min() > 1:
        return False

    def are(first: Floats, second: Floats) -> Any:
        return (np.abs(first) < 1e-6) & (np.abs(second - 1) < 1e-6)

    low, middle, high = np.quantile(ordered, [0.25, 0.5, 0.75], axis=0)
    standard = are(ordered.mean(axis=0), ordered.std(axis=0))
    others = are(ordered[0], ordered[-1]) | are(middle, high - low)
    others |= are(np.zeros(1), np.abs(ordered).max(axis=0))
    # A grid or a transect may span a unit by design.
    steps = np.diff(ordered, axis=0)
    irregular = ((steps > 0).mean(axis=0) > 0.75) & (np.ptp(steps, axis=0) > 1e-6)
    return bool(standard.any() or (len(others) > 1 and (others & irregular).all()))
