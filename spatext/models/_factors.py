"""Square roots of the covariance matrices of Gaussian fields, which may be singular."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import blas
from scipy.special import ndtri

from spatext._kernels import pivoted_cholesky
from spatext._settings import one_blas_thread
from spatext._typing import Floats, Integers

# As shares of the largest variance: a conditional variance that counts as zero, and
# an error of the factor that rounding cannot explain.
RANK_TOLERANCE = 1e-12
INDEFINITE_TOLERANCE = 1e-8
# Past this semivariance, a Hüsler–Reiss pair has χ < 2e-20.
INDEPENDENT_SEMIVARIANCE = 2 * ndtri(1e-20) ** 2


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
    groups: list[Integers]
    if variogram.max() < 100 * INDEPENDENT_SEMIVARIANCE:
        groups = [np.arange(len(variogram))]
    else:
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
