"""Exact simulation of max-stable processes and of the Gaussian copula.

The ``simulate_*`` functions take a structure and sites. They rest on the ``draw_*``
functions, which take plain matrices. All return arrays of shape (n_sites, n_times),
with unit Fréchet margins except for ``draw_normal``. The times are independent unless
``joint`` is set, which draws one field from the matrix of all sites at all times.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr, stdtr

from spatext._kernels._extremal import log_maxima
from spatext._typing import Booleans, Floats
from spatext._warnings import warn
from spatext.data import Sites
from spatext.exceptions import ApproximationWarning
from spatext.models._gaussian_field import (
    IndefiniteError,
    Structure,
    check_axes,
    check_joint,
    check_memory,
    east_and_north,
    factor_correlation,
    factor_variogram,
    flat_lags,
    one_blas_thread,
    over_time,
    pair_matrix,
    row_blocks,
    time_matrix,
)

# How far leaving the sphere may move an extremal coefficient or a correlation.
FLATTENING_TOLERANCE = 0.02
# How far the overlap of two caps may be from that of two disks without a warning.
OVERLAP_TOLERANCE = 1e-3

T = TypeVar("T")


@dataclass(frozen=True)
class Disks:
    """Where sites lie, for storms that are cut to disks of radius one.

    Attributes
    ----------
    points : ndarray of shape (n_sites, 3)
        Cartesian places. On a sphere about the origin, the unit is the chord from a
        storm's centre to its edge.
    tangents : ndarray of shape (n_sites, 2, 3)
        Orthonormal directions along the surface at each place.
    curvature : float
        The inverse of the sphere's radius in the same unit, or zero for a plane.
    """

    points: Floats
    tangents: Floats
    curvature: float = 0.0


def simulate_brown_resnick(
    variogram: Structure,
    sites: Sites,
    n_times: int,
    rng: Generator,
    *,
    directed: bool,
    joint: bool = False,
) -> Floats:
    """Simulate the process of Kabluchko, Schlather and de Haan (2009)."""
    return _simulate(
        lambda matrix, n: draw_brown_resnick(matrix, n, rng),
        variogram,
        sites,
        n_times,
        directed=directed,
        joint=joint,
        diagonal=0.0,
        summary=husler_reiss_coefficient,
    )


def simulate_extremal_t(
    correlation: Structure,
    df: float,
    sites: Sites,
    n_times: int,
    rng: Generator,
    *,
    directed: bool,
    joint: bool = False,
) -> Floats:
    """Simulate the process of Opitz (2013); ``df=1`` is that of Schlather (2002)."""
    return _simulate(
        lambda matrix, n: draw_extremal_t(matrix, df, n, rng),
        correlation,
        sites,
        n_times,
        directed=directed,
        joint=joint,
        summary=partial(_extremal_t_coefficient, df=df),
    )


def simulate_truncated(
    correlation: Structure,
    radius: float,
    sites: Sites,
    n_times: int,
    rng: Generator,
    *,
    directed: bool,
    joint: bool = False,
) -> Floats:
    """Simulate Schlather's (2002) process with each storm cut to a disk."""
    if not radius > 0:
        raise ValueError(f"radius must be positive, got {radius}.")
    on_sphere = sites.metric == "great_circle"
    disks = (
        _caps(sites.points, radius) if on_sphere else flat_disks(sites.points, radius)
    )
    if joint:
        check_joint(len(sites), n_times)
        points, tangents = (
            each.repeat(n_times, axis=0) for each in (disks.points, disks.tangents)
        )
        disks = Disks(points, tangents, disks.curvature)
    return _simulate(
        lambda matrix, n: draw_truncated(matrix, disks, n, rng),
        correlation,
        sites,
        n_times,
        directed=directed,
        joint=joint,
        summary=partial(_extremal_t_coefficient, df=1.0),
    )


def simulate_gaussian(
    correlation: Structure,
    sites: Sites,
    n_times: int,
    rng: Generator,
    *,
    directed: bool,
    joint: bool = False,
) -> Floats:
    """Simulate a Gaussian copula."""
    return _simulate(
        lambda matrix, n: -1 / log_ndtr(draw_normal(matrix, n, rng)),
        correlation,
        sites,
        n_times,
        directed=directed,
        joint=joint,
        summary=np.asarray,
        summary_name="correlations",
    )


def simulate_separable_gaussian(
    correlation: Structure,
    sites: Sites,
    n_times: int,
    rng: Generator,
    *,
    directed: bool,
) -> Floats:
    """Simulate a Gaussian copula with ρ(h, l) = ρ(h, 0) ρ(0, l), a factor for each."""
    check_axes(len(sites), n_times)
    in_time = factor_correlation(time_matrix(correlation, n_times, diagonal=1.0))

    def draw(matrix: Floats, _: int) -> Floats:
        fields = draw_normal(matrix, in_time.rank, rng)
        with one_blas_thread():
            fields = fields @ in_time.lower[:, : in_time.rank].T
        return _equate(-1 / log_ndtr(fields[:, np.argsort(in_time.order)]), matrix == 1)

    return _simulate(
        draw,
        correlation,
        sites,
        n_times,
        directed=directed,
        joint=False,
        summary=np.asarray,
        summary_name="correlations",
    )


def draw_brown_resnick(variogram: Floats, n_times: int, rng: Generator) -> Floats:
    """Draw Brown–Resnick fields from a symmetric matrix of semivariances."""
    variogram = np.ascontiguousarray(variogram, dtype=float)
    fields = np.empty((len(variogram), n_times))
    for factor in factor_variogram(variogram):
        fields[factor.order] = log_maxima(
            variogram, factor.lower, factor.order, factor.rank, n_times, rng
        ).T
    return _equate(np.exp(fields, out=fields), variogram == 0)


def draw_extremal_t(
    correlation: Floats, df: float, n_times: int, rng: Generator
) -> Floats:
    """Draw extremal-t fields from a correlation matrix."""
    if not 0 < df < np.inf:
        raise ValueError(f"df must be positive and finite, got {df}.")
    return _equate(_student_maxima(correlation, df, n_times, rng), correlation == 1)


def draw_truncated(
    correlation: Floats, disks: Disks, n_times: int, rng: Generator
) -> Floats:
    """Draw truncated extremal Gaussian fields from a correlation matrix."""
    fields = _student_maxima(correlation, 1.0, n_times, rng, disks)
    same = correlation == 1
    for axis in disks.points.T:
        same &= axis[:, None] == axis
    return _equate(fields, same)


def draw_normal(correlation: Floats, n_times: int, rng: Generator) -> Floats:
    """Draw standard normal fields from a correlation matrix."""
    factor = factor_correlation(np.asarray(correlation, dtype=float))
    noise = rng.standard_normal((n_times, factor.rank))
    fields = np.empty((len(correlation), n_times))
    with one_blas_thread():
        for rows in row_blocks(len(correlation)):
            fields[factor.order[rows]] = factor.lower[rows, : factor.rank] @ noise.T
    return _equate(fields, correlation == 1)


def _student_maxima(
    correlation: Floats,
    df: float,
    n_times: int,
    rng: Generator,
    disks: Disks | None = None,
) -> Floats:
    correlation = np.ascontiguousarray(correlation, dtype=float)
    factor = factor_correlation(correlation)
    cut = {} if disks is None else vars(disks)
    fields = np.empty((len(correlation), n_times))
    fields[factor.order] = log_maxima(
        correlation, factor.lower, factor.order, factor.rank, n_times, rng, df, **cut
    ).T
    return np.exp(fields, out=fields)


def _equate(fields: Floats, same: Booleans) -> Floats:
    """Give completely dependent sites equal values, which rounding would not."""
    if np.count_nonzero(same) == len(same):
        return fields
    return fields[same.argmax(axis=1)]


def _simulate(
    draw: Callable[[Floats, int], Floats],
    structure: Structure,
    sites: Sites,
    n_times: int,
    *,
    joint: bool,
    **options: Any,
) -> Floats:
    """Draw from the structure's matrix, with the options of `use_valid_matrix`."""
    (check_joint if joint else check_memory)(len(sites), n_times)
    n_steps, n_draws = (n_times, 1) if joint else (1, n_times)
    fields, doubt = use_valid_matrix(
        lambda matrix: draw(matrix, n_draws), structure, sites, n_steps, **options
    )
    if doubt:
        warn(doubt, ApproximationWarning)
    return fields.reshape(len(sites), n_times)


def use_valid_matrix(
    use: Callable[[Floats], T],
    structure: Structure,
    sites: Sites,
    n_steps: int = 1,
    *,
    directed: bool,
    diagonal: float = 1.0,
    summary: Callable[[Floats], Floats],
    summary_name: str = "extremal coefficients",
) -> tuple[T, str | None]:
    """Use the structure's matrix, leaving the sphere if it is invalid there.

    ``summary`` maps the matrix to the scale on which that change is judged. Returns
    the result, and the warning that is due.
    """
    n_points = len(sites) * n_steps
    evaluate = partial(pair_matrix, structure, n_sites=n_points, diagonal=diagonal)
    matrix = evaluate(over_time(partial(sites.lags, directed=directed), n_steps))
    try:
        return use(matrix), None
    except IndefiniteError as error:
        if sites.metric != "great_circle":
            raise ValueError(
                "The correlation or semivariogram is not valid at these sites, so no "
                f"process has it. {error} Check its parameters, and that it is valid "
                "in this number of dimensions."
            ) from None

    flat = evaluate(over_time(flat_lags(sites, directed=directed), n_steps))
    change = max(
        np.abs(summary(flat[rows]) - summary(matrix[rows])).max()
        for rows in row_blocks(n_points)
    )
    del matrix
    cause = (
        "The model is not valid on the sphere at these sites: with great-circle lags "
        "its covariance matrix has a negative eigenvalue."
    )
    stand_in = "lags in a local plane" if directed else "chord distances"
    if not change <= FLATTENING_TOLERANCE:
        raise ValueError(
            f"{cause} Using {stand_in} would change its {summary_name} by up to "
            f"{change:.2g}. Use a rougher, isotropic structure, or project the "
            'coordinates and use metric="euclidean".'
        )
    try:
        result = use(flat)
    except IndefiniteError:
        raise ValueError(
            f"{cause} Nor is it valid with {stand_in}. Check the parameters of its "
            "correlation or semivariogram."
        ) from None
    return result, (
        f"{cause} It was simulated with {stand_in}, which changes its {summary_name} "
        f"by at most {change:.2g}."
    )


def husler_reiss_coefficient(semivariance: Floats) -> Floats:
    return 2 * ndtr(np.sqrt(np.maximum(semivariance, 0) / 2))


def _extremal_t_coefficient(correlation: Floats, df: float) -> Floats:
    rho = np.clip(correlation, np.nextafter(-1, 0), 1)
    return 2 * stdtr(df + 1, np.sqrt((df + 1) * (1 - rho) / (1 + rho)))


def flat_disks(coordinates: Floats, radius: float) -> Disks:
    n_sites, n_coordinates = coordinates.shape
    if n_coordinates > 2:
        raise ValueError(
            "The truncated model cuts storms to disks, so it takes at most two "
            f"coordinates, got {n_coordinates}. Choose two with coordinates=."
        )
    points = np.zeros((n_sites, 3))
    points[:, :n_coordinates] = (coordinates - coordinates[0]) / radius
    return Disks(points, np.tile(np.eye(2, 3), (n_sites, 1, 1)))


def _caps(points: Floats, radius: float) -> Disks:
    sphere = float(np.linalg.norm(points[0]))
    angle = min(radius / sphere, np.pi)
    # No two sites are further apart than twice the reach from a central one.
    center = points[np.argmax(points @ points.mean(axis=0))]
    reach = np.arccos(np.clip((points @ center).min() / sphere**2, -1, 1))
    error = _overlap_error(radius / sphere, min(2 * reach, np.pi))
    if error > OVERLAP_TOLERANCE:
        warn(
            f"Storms of radius {radius:g} km were simulated as caps on the sphere. "
            f"Their overlap differs by up to {error:.2g} from that of the flat disks "
            "in the model's pair law.",
            ApproximationWarning,
        )
    chord = 2 * np.sin(angle / 2)
    scaled = np.ascontiguousarray(points / (sphere * chord))
    return Disks(scaled, east_and_north(points), chord)


def _overlap_error(radius: float, max_distance: float) -> float:
    """The largest gap between the overlaps of caps and of disks, on a unit sphere."""
    if radius < 0.01:
        return 0.0  # The gap is below 1e-5, and the caps' formula cancels.
    half = np.linspace(0, min(max_distance / 2, radius), 65)
    x = half / radius
    disks = 2 / np.pi * (np.arccos(x) - x * np.sqrt(1 - x**2))
    # The area common to two caps, by the Gauss–Bonnet theorem.
    angle = min(radius, np.pi)
    corner = np.arccos(np.clip(np.sin(half) / np.sin(angle), -1, 1))
    arc = np.arccos(np.clip(np.tan(half) / np.tan(angle), -1, 1))
    caps = 2 / np.pi * (corner - np.cos(angle) * arc) / (1 - np.cos(angle))
    return float(np.abs(caps - disks).max())
