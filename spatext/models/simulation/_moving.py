"""Fields whose storms travel: the max-autoregression, and disks with a lifetime."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from spatext._kernels import drifting_log_maxima
from spatext.core import Sites, check_sites
from spatext.exceptions import ApproximationWarning
from spatext.models.simulation._disks import OVERLAP_TOLERANCE, flat_disks
from spatext.models.simulation._matrices import (
    FLATTENING_TOLERANCE,
    MAX_POINTS,
    LagFunction,
    check_memory,
    flat_points,
)
from spatext.models.simulation._processes import TruncatedProcess
from spatext.utils import Floats, Integers, warn

# The chance that a value's storm is older than those that are simulated.
FORGOTTEN = 1e-6
# How many sites, at most, are used to judge a projection.
_N_PROBES = 100


def in_plane(chi: Callable[..., Floats], sites: Sites, n_times: int) -> Floats:
    """Places east and north, in a plane across which storms can move evenly."""
    if sites.metric != "great_circle":
        return _vectors(sites, np.zeros(len(sites), np.intp), np.arange(len(sites)))

    points = flat_points(sites)
    probes = np.linspace(0, len(sites) - 1, min(len(sites), _N_PROBES)).astype(np.intp)
    first, second = (each.ravel() for each in np.meshgrid(probes, probes))
    curved, flat = _vectors(sites, first, second), points[second] - points[first]
    change = max(
        np.abs(chi(flat, lag=lag) - chi(curved, lag=lag)).max()
        for lag in (0, 1, 2, 3, 5, 8, 13, 21)
        if lag < n_times
    )
    effect = f"changes the model's extremal coefficients by about {change:.2g}"
    if not change <= FLATTENING_TOLERANCE:
        raise ValueError(
            "Storms cannot move evenly over a sphere, and at these sites a local plane "
            f'{effect}. Project the coordinates and use metric="euclidean".'
        )
    if change > OVERLAP_TOLERANCE:
        warn(
            "Storms cannot move evenly over a sphere. They were simulated in a local "
            f"plane, which {effect}.",
            ApproximationWarning,
        )
    return points


def _vectors(sites: Sites, first: Integers, second: Integers) -> Floats:
    return np.asarray(sites.lags(first, second, directed=True).vector)


def simulate_still(fields: Floats, delta: float) -> Floats:
    """Turn innovations, in place, into the max-autoregression that does not move."""
    # The first step stands for all the past, and has the innovation's law.
    fields[:, 1:] *= 1 - delta
    for t in range(1, fields.shape[1]):
        np.maximum(fields[:, t], delta * fields[:, t - 1], out=fields[:, t])
    return fields


def simulate_drifting(
    innovation: Callable[[Sites, int, Generator], Floats],
    delta: float,
    tau: Floats,
    points: Floats,
    n_times: int,
    rng: Generator,
    *,
    merge: bool,
) -> Floats:
    """Simulate X(s, t) = max over ages k of (1 − δ) δ^k H(s − kτ, t − k).

    The term of age k is the largest with probability (1 − δ) δ^k, so leaving out the
    ages from K on changes a value with probability δ^K. With `merge`, tracks that meet
    share their innovations.
    """
    n_ages = min(n_times, math.ceil(math.log(FORGOTTEN) / math.log(delta)))
    upwind, rows = _upwind(points, tau, n_ages, merge=merge)
    new = innovation(check_sites(upwind, metric="euclidean"), n_times, rng)
    new[:, 1:] *= 1 - delta
    fields = new[rows[0]]
    for age in range(1, n_ages):
        later = fields[:, age:]
        np.maximum(later, delta**age * new[rows[age], :-age], out=later)
    return fields


def _upwind(
    points: Floats, tau: Floats, n_ages: int, *, merge: bool
) -> tuple[Floats, list[Integers]]:
    """The distinct places s − kτ, and for each age k the sites' rows among them."""
    resolution = 1e-11 * max(np.abs(points).max(), np.abs(tau).max())
    seen: dict[object, int] = {}
    rows = []
    for age in range(n_ages):
        before = len(seen)
        cells = np.rint((points - age * tau) / resolution) @ [1, 1j]
        keys = cells.tolist() if merge else range(before, before + len(points))
        rows.append(np.array([seen.setdefault(key, len(seen)) for key in keys]))
        if len(seen) > MAX_POINTS:
            needed = len(seen) + (n_ages - age - 1) * (len(seen) - before)
            steps = f"n_times up to {age:,}, " if age else ""
            raise ValueError(
                f"This max-autoregression needs its innovation at {len(points):,} "
                f"sites and {n_ages - 1:,} steps upwind of each, about {needed:,} "
                f"places, and the limit is {MAX_POINTS:,}. Use {steps}at most "
                f"{MAX_POINTS // n_ages:,} sites, a grid with a tau of whole cells, or "
                "a Smith innovation, which has no limit."
            )
    places = np.empty((len(seen), 2))
    for age in reversed(range(n_ages)):
        places[rows[age]] = points - age * tau
    return places, rows


def simulate_drifting_smith(
    covariance: Floats,
    delta: float,
    tau: Floats,
    points: Floats,
    n_times: int,
    rng: Generator,
) -> Floats:
    """Simulate the max-autoregression of Smith's storms, exactly."""
    check_memory(len(points), n_times, n_rows=0)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    # As the matrix is lower triangular, it keeps the order from west to east.
    places, rows = np.unique(points, axis=0, return_inverse=True)
    logs = drifting_log_maxima(places @ whiten.T, whiten @ tau, delta, n_times, rng)
    return np.exp(logs.T[rows.ravel()])


def simulate_moving_disks(
    correlation: LagFunction,
    radius: float,
    duration: float,
    velocity: Floats,
    points: Floats,
    n_times: int,
    rng: Generator,
) -> Floats:
    """Simulate the storms of Huser and Davison (2014).

    A storm is alive at a run of ⌊duration⌋ steps, or of one more. The storms of each
    run form an independent truncated process, whose disks stand still in coordinates
    that move with them. So no matrix spans more than a lifetime.
    """
    n_sites = len(points)
    whole, part = divmod(duration, 1)
    longest = min(math.ceil(duration), n_times)
    if n_sites * longest > MAX_POINTS:
        raise ValueError(
            f"TruncatedStorm needs the joint matrix of {n_sites:,} sites over a "
            f"storm's {longest:,} steps, {n_sites * longest:,} points, and the limit "
            f"is {MAX_POINTS:,}. Use at most {MAX_POINTS // longest:,} sites."
        )
    check_memory(n_sites * longest, n_times + longest)
    sites = check_sites(points, metric="euclidean")
    fields = np.zeros((n_sites, n_times))
    for life, share in [(whole, 1 - part), (whole + 1, part)]:
        if not life * share:
            continue
        length = int(min(life, n_times))
        moved = points[:, None] - np.arange(length)[:, None] * velocity
        disks = flat_disks(moved.reshape(-1, 2), radius)
        process = TruncatedProcess(correlation, sites, length, True, disks)
        runs = process.simulate(n_times + length - 1, rng)
        runs = runs.reshape(n_sites, length, -1) * (share / duration)
        # The runs that span all the steps are merged into one.
        runs[..., length - 1] *= life - length + 1
        for age in range(length):
            first = length - 1 - age
            np.maximum(fields, runs[:, age, first : first + n_times], out=fields)
    return fields
