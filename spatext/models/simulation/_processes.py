"""A process at given sites: its Gaussian matrix, exact fields and spectral draws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr, stdtr

from spatext._kernels import extremal_log_maxima
from spatext.core import Sites
from spatext.exceptions import ApproximationWarning
from spatext.models.simulation._disks import Disks
from spatext.models.simulation._matrices import (
    Factor,
    LagFunction,
    factor_correlation,
    factor_variogram,
    row_blocks,
    time_matrix,
    use_valid_matrix,
)
from spatext.utils import Booleans, Floats, one_blas_thread, warn


@dataclass(eq=False)
class Process(ABC):
    """A process at `n_steps` consecutive times of some sites, factored once.

    Its points are numbered by site and then by time. Draws are independent of each
    other, and have the shape (n_points, n_fields).

    Attributes
    ----------
    matrix : ndarray of shape (n_points, n_points)
        The correlations or semivariances of the underlying Gaussian field.
    factors : list of Factor
        The roots of its covariance, one for each independent group of points.
    """

    structure: LagFunction
    sites: Sites
    n_steps: int
    directed: bool

    _diagonal, _summary_name = 1.0, "extremal coefficients"

    def __post_init__(self) -> None:
        (self.matrix, self.factors), doubt = use_valid_matrix(
            lambda matrix: (matrix, self._factor(matrix)),
            self.structure,
            self.sites,
            self.n_steps,
            directed=self.directed,
            diagonal=self._diagonal,
            summary=self._summary,
            summary_name=self._summary_name,
        )
        if doubt:
            warn(doubt, ApproximationWarning)

    @abstractmethod
    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        """Draw fields exactly, with unit Fréchet margins."""

    @abstractmethod
    def _summary(self, matrix: Floats) -> Floats:
        """The scale on which a change of the matrix is judged."""

    def _factor(self, matrix: Floats) -> list[Factor]:
        return [factor_correlation(matrix)]

    def _same(self) -> Booleans:
        """The pairs that are completely dependent."""
        return self.matrix == self._diagonal

    def _equate(self, fields: Floats) -> Floats:
        """Give completely dependent points equal values, which rounding would not."""
        same = self._same()
        if np.count_nonzero(same) == len(same):
            return fields
        return fields[same.argmax(axis=1)]


class GaussianProcess(Process):
    """A Gaussian copula."""

    _summary_name = "correlations"

    def normal(self, n_fields: int, rng: Generator) -> Floats:
        """Draw fields with standard normal margins."""
        (factor,) = self.factors
        noise = rng.standard_normal((n_fields, factor.rank))
        fields = np.empty((len(self.matrix), n_fields))
        with one_blas_thread():
            for rows in row_blocks(len(fields)):
                fields[factor.order[rows]] = factor.lower[rows, : factor.rank] @ noise.T
        return self._equate(fields)

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        return -1 / log_ndtr(self.normal(n_fields, rng))

    def simulate_separable(self, n_times: int, rng: Generator) -> Floats:
        """Draw consecutive times from the process at one, if ρ = ρ(h, 0) ρ(0, l)."""
        in_time = factor_correlation(time_matrix(self.structure, n_times, diagonal=1.0))
        fields = self.normal(in_time.rank, rng)
        with one_blas_thread():
            fields = fields @ in_time.lower[:, : in_time.rank].T
        return self._equate(-1 / log_ndtr(fields[:, np.argsort(in_time.order)]))

    def _summary(self, matrix: Floats) -> Floats:
        return matrix


class MaxStableProcess(Process):
    """A maximum of storms, drawn as by Dombry, Engelke and Oesting (2016)."""

    @abstractmethod
    def extremal_functions(self, point: int, n_fields: int, rng: Generator) -> Floats:
        """Draw the storm that is highest at a point, divided by its value there."""

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        fields, shape = np.empty((len(self.matrix), n_fields)), self._storm_shape()
        for each in self.factors:
            fields[each.order] = extremal_log_maxima(
                self.matrix, each.lower, each.order, each.rank, n_fields, rng, **shape
            ).T
        return self._equate(np.exp(fields, out=fields))

    def _storm_shape(self) -> dict[str, Any]:
        """What the kernel needs besides the Gaussian field."""
        return {}


class BrownResnickProcess(MaxStableProcess):
    """The process of Kabluchko, Schlather and de Haan (2009)."""

    _diagonal = 0.0

    def extremal_functions(self, point: int, n_fields: int, rng: Generator) -> Floats:
        factor = next(each for each in self.factors if point in each.order)
        group = np.sort(factor.order)
        with one_blas_thread():
            normal = factor.draw(n_fields, rng)
        increments = normal - normal[:, group == point]
        storms = np.zeros((len(self.matrix), n_fields))
        storms[group] = np.exp(increments - self.matrix[point, group]).T
        return storms

    def _factor(self, matrix: Floats) -> list[Factor]:
        return factor_variogram(matrix)

    def _summary(self, matrix: Floats) -> Floats:
        return husler_reiss_coefficient(matrix)


@dataclass(eq=False)
class ExtremalTProcess(MaxStableProcess):
    """The process of Opitz (2013); ``df=1`` is that of Schlather (2002)."""

    df: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        if not 0 < self.df < np.inf:
            raise ValueError(f"df must be positive and finite, got {self.df}.")
        super().__post_init__()

    def extremal_functions(self, point: int, n_fields: int, rng: Generator) -> Floats:
        with one_blas_thread():
            normal = self.factors[0].draw(n_fields, rng).T
        rho = self.matrix[point, :, None]
        scale = np.sqrt(rng.chisquare(self.df + 1, n_fields))
        return np.maximum(rho + (normal - rho * normal[point]) / scale, 0) ** self.df

    def _storm_shape(self) -> dict[str, Any]:
        return {"df": self.df}

    def _summary(self, matrix: Floats) -> Floats:
        rho, df = np.clip(matrix, np.nextafter(-1, 0), 1), self.df + 1
        return 2 * stdtr(df, np.sqrt(df * (1 - rho) / (1 + rho)))


@dataclass(eq=False)
class TruncatedProcess(ExtremalTProcess):
    """Schlather's (2002) process, with each storm cut to a disk."""

    disks: Disks

    def extremal_functions(self, point: int, n_fields: int, rng: Generator) -> Floats:
        storms = super().extremal_functions(point, n_fields, rng)
        return storms * self.disks.cover(point, n_fields, rng)

    def _storm_shape(self) -> dict[str, Any]:
        return super()._storm_shape() | vars(self.disks)

    def _same(self) -> Booleans:
        same = super()._same()
        for axis in self.disks.points.T:
            same &= axis[:, None] == axis
        return same


def husler_reiss_coefficient(semivariance: Floats) -> Floats:
    return 2 * ndtr(np.sqrt(np.maximum(semivariance, 0) / 2))
