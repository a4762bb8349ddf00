"""Exact simulation of max-stable processes and of the Gaussian copula.

The ``simulate_*`` functions take a structure and sites. They rest on the ``draw_*``
functions, which take plain matrices. All return arrays of shape (n_sites, n_times),
with unit Fréchet margins except for ``draw_normal``. The times are independent unless
``joint`` is set, which draws one field from the matrix of all sites at all times.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr, stdtr

from spatext._kernels import extremal_log_maxima
from spatext.core import Sites
from spatext.exceptions import ApproximationWarning
from spatext.models.simulation._disks import Disks, caps, flat_disks
from spatext.models.simulation._factors import (
    factor_correlation,
    factor_variogram,
    use_valid_matrix,
)
from spatext.models.simulation._matrices import (
    LagFunction,
    check_axes,
    check_joint,
    check_memory,
    row_blocks,
    time_matrix,
)
from spatext.utils import Booleans, Floats, one_blas_thread, warn


def simulate_brown_resnick(
    variogram: LagFunction,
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
    correlation: LagFunction,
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
    correlation: LagFunction,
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
        caps(sites.points, radius) if on_sphere else flat_disks(sites.points, radius)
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
    correlation: LagFunction,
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
    correlation: LagFunction,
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
        fields[factor.order] = extremal_log_maxima(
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
    fields[factor.order] = extremal_log_maxima(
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
    structure: LagFunction,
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


def husler_reiss_coefficient(semivariance: Floats) -> Floats:
    return 2 * ndtr(np.sqrt(np.maximum(semivariance, 0) / 2))


def _extremal_t_coefficient(correlation: Floats, df: float) -> Floats:
    rho = np.clip(correlation, np.nextafter(-1, 0), 1)
    return 2 * stdtr(df + 1, np.sqrt((df + 1) * (1 - rho) / (1 + rho)))
