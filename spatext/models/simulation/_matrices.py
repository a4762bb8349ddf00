"""The matrix of a structure over sites and times, and its square roots.

It may be singular, invalid on a sphere, or too large to hold.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.random import Generator
from scipy.linalg import blas, toeplitz
from scipy.special import ndtri

from spatext._kernels import pivoted_cholesky
from spatext.core import Ends, Lags, Sites, east_and_north
from spatext.utils import Floats, Integers, batches, one_blas_thread, require_memory

# The most rows in a matrix of a space-time model, for which it takes 1.7 GB and up to
# minutes.
MAX_POINTS = 10_000
# A matrix, its factor and a mask; the fields and two working copies.
_BYTES_PER_ENTRY, _BYTES_PER_VALUE = 17, 24
PAIRS_PER_BLOCK = 2**18
# As shares of the largest variance: a conditional variance that counts as zero, and
# an error of the factor that rounding cannot explain.
RANK_TOLERANCE = 1e-12
INDEFINITE_TOLERANCE = 1e-8
# Past this semivariance, a Hüsler–Reiss pair has χ < 2e-20.
INDEPENDENT_SEMIVARIANCE = 2 * ndtri(1e-20) ** 2
# How far leaving the sphere may move an extremal coefficient or a correlation.
FLATTENING_TOLERANCE = 0.02

LagFunction: TypeAlias = Callable[[Lags], Floats]
PairLags: TypeAlias = Callable[[Integers, Integers], Lags]
T = TypeVar("T")


def check_joint(n_sites: int, n_times: int) -> None:
    """Refuse a joint matrix of all sites and times that is too large."""
    n_points = int(n_sites) * int(n_times)
    if n_points > MAX_POINTS:
        fits = [
            f"{MAX_POINTS // other:,} {name}"
            for name, other in [("times at these sites", n_sites), ("sites", n_times)]
            if other <= MAX_POINTS
        ]
        raise ValueError(
            f"This model is simulated through the joint matrix of {n_sites:,} sites at "
            f"{n_times:,} times: {n_points:,} points and {_gigabytes(n_points**2)}. "
            f"The limit is {MAX_POINTS:,} points. Use at most "
            f"{' or '.join(fits) or 'that many'}. BrownResnick on SpaceTimePower or "
            "Additive, Schlather and ExtremalT on Separable, SmithStorm and "
            "MaxAutoregressive need no such matrix."
        )
    check_memory(n_sites, n_times, n_rows=n_points)


def check_axes(n_sites: int, n_times: int) -> None:
    """Refuse one matrix of the sites and another of the times, if too large."""
    if max(n_sites, n_times) > 2 * MAX_POINTS:
        raise ValueError(
            f"An exact simulation of {n_sites:,} sites at {n_times:,} consecutive "
            f"times needs {_gigabytes(n_sites**2 + n_times**2)} for a matrix of "
            f"each. The limit is {2 * MAX_POINTS:,} sites and as many times."
        )
    check_memory(n_sites, n_times, n_rows=int(np.hypot(n_sites, n_times)))


def check_memory(n_sites: int, n_times: int, n_rows: int | None = None) -> None:
    """Refuse a simulation that cannot fit, before anything is allocated.

    Its matrix has ``n_rows`` rows, by default one for each site.
    """
    n_rows = n_sites if n_rows is None else n_rows
    n_values = int(n_sites) * int(n_times)
    require_memory(
        _BYTES_PER_ENTRY * int(n_rows) ** 2 + _BYTES_PER_VALUE * n_values,
        f"An exact simulation of {n_sites:,} sites at {n_times:,} times",
        "Use fewer sites (the need grows as their square), or a smaller n_times in "
        "each call.",
    )


def field_seconds(n_sites: int) -> float:
    """About how long one exact field takes, as measured on 9 to 200,000 sites."""
    return 1e-7 * n_sites * (1 + n_sites / 1000)


def _gigabytes(n_entries: int) -> str:
    return f"{_BYTES_PER_ENTRY * int(n_entries) / 1e9:,.1f} GB"


def pair_matrix(
    structure: LagFunction, lags: PairLags, n_sites: int, *, diagonal: float
) -> Floats:
    """Evaluate a structure once for each pair of distinct sites."""
    matrix = np.full((n_sites, n_sites), diagonal, dtype=float)
    index = np.arange(n_sites)
    for rows in row_blocks(n_sites):
        first, second = np.nonzero(index[rows, None] < index)
        if not len(first):
            break
        first += rows.start
        values = structure(lags(first, second))
        if np.isnan(values).any():
            pair = np.isnan(values).argmax()
            raise ValueError(
                "The correlation or semivariogram is NaN between the sites at "
                f"positions {first[pair]} and {second[pair]}. Check its parameters."
            )
        matrix[first, second] = matrix[second, first] = values
    return matrix


def time_matrix(structure: LagFunction, n_times: int, *, diagonal: float) -> Floats:
    """Evaluate a structure between consecutive times at one station."""
    steps = np.arange(float(n_times))
    values = structure(Lags(np.zeros(n_times), time=steps, distinct=False))
    return toeplitz(np.append(diagonal, values[1:]))


def _over_time(lags: PairLags, n_steps: int) -> PairLags:
    """Lags between points that are numbered by site and then by time."""
    if n_steps == 1:
        return lags

    def joint(first: Integers, second: Integers) -> Lags:
        (i, start), (j, stop) = np.divmod(first, n_steps), np.divmod(second, n_steps)
        return replace(lags(i, j), time=(stop - start).astype(float), distinct=i != j)

    return joint


def row_blocks(n_sites: int) -> list[slice]:
    """Cut a square matrix into blocks whose temporary arrays stay small."""
    return batches(n_sites, PAIRS_PER_BLOCK // n_sites)


class IndefiniteError(ValueError):
    """No Gaussian field has the given correlations or semivariances."""


@dataclass(frozen=True)
class Factor:
    """A square root of the covariance matrix at the sites ``order``.

    ``lower`` is square and lower triangular, and zero past its first ``rank`` columns.
    """

    lower: Floats
    order: Integers
    rank: int

    def draw(self, n_fields: int, rng: Generator) -> Floats:
        """Draw independent fields, as rows with their sites in increasing order."""
        n_sites = len(self.order)
        if 2 * self.rank < n_sites:
            noise = rng.standard_normal((n_fields, self.rank))
            fields = noise @ self.lower[:, : self.rank].T
        else:
            noise = rng.standard_normal((n_fields, n_sites))
            fields = blas.dtrmm(1, self.lower.T, noise.T, trans_a=1, overwrite_b=1).T
        return fields.take(np.argsort(self.order), axis=1)


def factor_correlation(correlation: Floats) -> Factor:
    """Factor a correlation matrix, which may be singular."""
    return _factor(correlation.copy(), np.arange(len(correlation)))


def factor_variogram(variogram: Floats) -> list[Factor]:
    """Factor the covariance of a field with these semivariances, pinned at one site.

    Huge semivariances would drown the small ones in rounding. So where there are any,
    each group of sites that is independent of the rest gets a factor of its own.
    """
    groups: list[Integers] = [np.arange(len(variogram))]
    if not variogram.max() < 100 * INDEPENDENT_SEMIVARIANCE:
        groups = list(_dependent_groups(variogram))

    factors = []
    for group in groups:
        covariance = variogram[group[:, None], group]
        if covariance.max() == np.inf:
            raise IndefiniteError(
                "An infinite semivariance joins sites that finite ones also connect."
            )
        to_pin = covariance[0].copy()
        np.subtract(to_pin, covariance, out=covariance)
        covariance += to_pin[:, None]
        factors.append(_factor(covariance, group))
    return factors


def _dependent_groups(variogram: Floats) -> Iterator[Integers]:
    """The connected components of the graph of dependent pairs."""
    unseen = np.ones(len(variogram), dtype=bool)
    while unseen.any():
        group = [int(unseen.argmax())]
        unseen[group] = False
        for site in group:
            found = unseen & (variogram[site] < INDEPENDENT_SEMIVARIANCE)
            unseen[found] = False
            group.extend(np.flatnonzero(found).tolist())
        yield np.sort(group)


def _factor(covariance: Floats, sites: Integers) -> Factor:
    """Factor in place, refusing a matrix that is indefinite beyond rounding."""
    # The floor allows for tiny semivariances that were computed as 1 − ρ.
    scale = covariance.diagonal().max()
    allowed = INDEFINITE_TOLERANCE * max(scale, 1e-4)
    with one_blas_thread():
        order, rank, error = pivoted_cholesky(covariance, RANK_TOLERANCE * scale)
    if not error <= allowed < np.inf:
        raise IndefiniteError(
            "The covariance matrix has a negative eigenvalue: its factor misses it "
            f"by {error:.2g}, where the largest variance is {scale:.2g}."
        )
    return Factor(covariance, sites[order], rank)


def use_valid_matrix(
    use: Callable[[Floats], T],
    structure: LagFunction,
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
    matrix = evaluate(_over_time(partial(sites.lags, directed=directed), n_steps))
    try:
        return use(matrix), None
    except IndefiniteError as error:
        if sites.metric != "great_circle":
            raise ValueError(
                "The correlation or semivariogram is not valid at these sites, so no "
                f"process has it. {error} Check its parameters, and that it is valid "
                "in this number of dimensions."
            ) from None

    flat = evaluate(_over_time(flat_lags(sites, directed=directed), n_steps))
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


def flat_lags(sites: Sites, *, directed: bool) -> PairLags:
    """Euclidean stand-ins for lags on the sphere, in which smooth models are valid.

    They are chords or, if directed, vectors in the azimuthal equidistant projection
    about the sites' centre.
    """
    points = flat_points(sites) if directed else sites.points

    def lags(first: Integers, second: Integers) -> Lags:
        vector = points[second] - points[first]
        if not directed:
            return Lags(np.linalg.norm(vector, axis=1))
        ends = Ends(sites.covariate, first, second)
        return Lags(np.linalg.norm(vector, axis=1), vector, ends=ends)

    return lags


def flat_points(sites: Sites) -> Floats:
    """The azimuthal equidistant projection of sites on a sphere, about their centre."""
    points = sites.points
    east, north = east_and_north(points.mean(axis=0, keepdims=True))[0]
    x, y, up = np.array([east, north, np.cross(east, north)]) @ points.T
    arc = np.arctan2(np.hypot(x, y), up) * np.linalg.norm(points[0])
    bearing = np.arctan2(y, x)
    return np.column_stack([arc * np.cos(bearing), arc * np.sin(bearing)])
