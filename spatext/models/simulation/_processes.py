"""A process at given sites: its Gaussian matrix, exact fields and spectral draws."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr, ndtri_exp, stdtr

from spatext._kernels import extremal_log_maxima, student_scores
from spatext.core import Sites
from spatext.exceptions import ApproximationWarning
from spatext.models.simulation._conditioning import (
    latent_values,
    precision_of,
    storm_sets,
    through,
)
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
from spatext.models.simulation._samplers import Known, Sampler
from spatext.models.simulation._screened import LargeField, separable_field
from spatext.utils import (
    Booleans,
    Floats,
    Integers,
    batches,
    cached_property,
    one_blas_thread,
    warn,
)

Point: TypeAlias = int | Integers
_BATCH, _LARGE = 2**21, 450


@dataclass(eq=False)
class Process(Sampler):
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
    def _summary(self, matrix: Floats) -> Floats:
        """The scale on which a change of the matrix is judged."""

    def _factor(self, matrix: Floats) -> list[Factor]:
        return [factor_correlation(matrix)]

    def _same(self) -> Booleans:
        """The pairs that are completely dependent."""
        return self.matrix == self._diagonal

    def _equate(self, fields: Floats) -> Floats:
        """Give completely dependent points equal values, which rounding would not."""
        return fields if self._twins is None else fields[self._twins]

    @cached_property
    def _twins(self) -> Integers | None:
        same = self._same()
        return None if np.count_nonzero(same) == len(same) else same.argmax(axis=1)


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

    def given_one(self, points: Integers, z: Floats, rng: Generator) -> Floats:
        return -1 / log_ndtr(self.normal_through(points, ndtri_exp(-1 / z), rng))

    def normal_through(
        self, points: Integers, scores: Floats, rng: Generator
    ) -> Floats:
        """Standard normal fields, each with its score at its point."""
        free = self.normal(len(points), rng)
        return free + self.matrix[:, points] * (
            scores - free[points, range(len(points))]
        )

    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        scores = ndtri_exp(-1 / known.z)
        return -1 / log_ndtr(
            self.student_through(scores, known.exact, np.inf, n_fields, rng)
        )

    def student_through(
        self, bound: Floats, exact: Booleans, df: float, n_fields: int, rng: Generator
    ) -> Floats:
        """Student fields, given their values or bounds at the first points."""
        precision = precision_of(self.matrix[: (k := len(bound)), :k])
        with one_blas_thread():
            values, scale = latent_values(bound, exact, precision, df, n_fields, rng)
            free = scale * self.normal(n_fields, rng)
            return through(free, values, self.matrix[:, :k] @ precision)

    def simulate_separable(self, n_times: int, rng: Generator) -> Floats:
        """Draw consecutive times from the process at one, if ρ = ρ(h, 0) ρ(0, l)."""
        in_time = factor_correlation(time_matrix(self.structure, n_times, diagonal=1.0))
        fields = self.normal(in_time.rank, rng)
        with one_blas_thread():
            fields = fields @ in_time.lower[:, : in_time.rank].T
        return self._equate(-1 / log_ndtr(fields[:, np.argsort(in_time.order)]))

    def _summary(self, matrix: Floats) -> Floats:
        return matrix


@dataclass(frozen=True)
class StudentSampler(Sampler):
    """A Gaussian process over one random scale."""

    gaussian: GaussianProcess
    df: float

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        scale = np.sqrt(self.df / rng.chisquare(self.df, n_fields))
        return from_student(scale * self.gaussian.normal(n_fields, rng), self.df)

    def given_one(self, points: Integers, z: Floats, rng: Generator) -> Floats:
        t, (of_scale, of_field) = student_scores(1 / z, self.df), rng.spawn(2)
        scale = np.sqrt((self.df + t * t) / of_scale.chisquare(self.df + 1, len(z)))
        normal = self.gaussian.normal_through(points, t / scale, of_field)
        return from_student(scale * normal, self.df)

    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        given = student_scores(1 / known.z, self.df), known.exact, self.df
        return from_student(
            self.gaussian.student_through(*given, n_fields, rng), self.df
        )


def from_student(t: Floats, df: float) -> Floats:
    """Student values on the unit Fréchet scale."""
    tail = stdtr(df, -np.abs(t))
    return -1 / np.where(t < 0, np.log(tail), np.log1p(-tail))


class StormSampler(Sampler):
    """A maximum of storms, drawn as by Dombry, Engelke and Oesting (2016)."""

    @abstractmethod
    def extremal_functions(self, point: Point, n_fields: int, rng: Generator) -> Floats:
        """Draw the storm that is highest at a point, divided by its value there.

        Each field may have a point of its own.
        """

    @abstractmethod
    def _complete(
        self, n_fields: int, rng: Generator, start: Any = None, known: Any = None
    ) -> Floats:
        """Add to the log maxima `start` all the storms that stay below the `known`."""

    def simulate(self, n_fields: int, rng: Generator) -> Floats:
        return self._complete(n_fields, rng)

    def given_one(self, points: Integers, z: Floats, rng: Generator) -> Floats:
        (highest, others), n = rng.spawn(2), len(points)
        with np.errstate(divide="ignore"):
            start = np.log(z * self.extremal_functions(points, n, highest))
        return self._complete(
            n, others, start, points == np.arange(len(start))[:, None]
        )


class MaxStableProcess(StormSampler, Process):
    """One that has the matrix of all its points."""

    @abstractmethod
    def _storms_through(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        """The log maximum of the storms that reach the known values."""

    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        with one_blas_thread():
            start, k = self._storms_through(known, n_fields, rng), len(known.z)
        start[:k] = np.log(known.z)[:, None]
        is_known = np.broadcast_to(np.arange(len(start))[:, None] < k, start.shape)
        return self._complete(n_fields, rng, start, is_known)

    def _complete(
        self, n_fields: int, rng: Generator, start: Any = None, known: Any = None
    ) -> Floats:
        shape = self._storm_shape()
        if self._large:
            if start is not None:
                start, known = (np.ascontiguousarray(each.T) for each in (start, known))
            logs = self._large.log_maxima(
                n_fields, rng, shape.get("df", 0), start, known
            )
            return self._equate(np.exp(logs.T, order="C"))
        fields = np.empty((len(self.matrix), n_fields))
        for each in self.factors:
            if start is not None:
                shape["start"] = np.ascontiguousarray(start[each.order].T)
                shape["known"] = np.ascontiguousarray(known[each.order].T)
            fields[each.order] = extremal_log_maxima(
                self.matrix, each.lower, each.order, each.rank, n_fields, rng, **shape
            ).T
        return self._equate(np.exp(fields, out=fields))

    @cached_property
    def _large(self) -> LargeField | None:
        """Where storms are best drawn in batches. Those cut to disks are not."""
        n, (factor, *others) = len(self.matrix), self.factors
        if others or self.n_steps > 1 or "points" in self._storm_shape():
            return None
        if min(n, 4 * factor.rank) < _LARGE:
            return None
        index, table = np.arange(n), self.matrix.ravel()
        return LargeField(table, n * index, index, n, self.sites.points, factor.draw)

    def _highest(
        self, sets: list[Floats], extend: Callable[[Floats], Floats]
    ) -> Floats:
        """The maximum over each set of storms, once they are extended to all points."""
        highest = np.full((len(self.matrix), len(sets)), -np.inf)
        if not len(sets[0]):
            return highest
        for some in batches(len(sets), _BATCH // (len(highest) * max(map(len, sets)))):
            starts = np.cumsum([0, *map(len, sets[some][:-1])])
            storms = extend(np.vstack(sets[some]).T)
            highest[:, some] = np.maximum.reduceat(storms, starts, axis=1)
        return highest

    def _storm_shape(self) -> dict[str, Any]:
        """What the kernel needs besides the Gaussian field."""
        return {}


class BrownResnickProcess(MaxStableProcess):
    """The process of Kabluchko, Schlather and de Haan (2009)."""

    _diagonal = 0.0

    def extremal_functions(self, point: Point, n_fields: int, rng: Generator) -> Floats:
        points = np.broadcast_to(point, n_fields)
        storms = np.zeros((len(self.matrix), n_fields))
        for factor in self.factors:
            group = np.sort(factor.order)
            fields = np.flatnonzero(np.isin(points, group))
            with one_blas_thread():
                normal = factor.draw(len(fields), rng) if fields.size else None
            if normal is not None:
                own = points[fields]
                normal -= normal[range(len(own)), group.searchsorted(own), None]
                storms[np.ix_(group, fields)] = np.exp(
                    normal - self.matrix[np.ix_(own, group)]
                ).T
        return storms

    def _storms_through(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        if len(self.factors) > 1:
            raise ValueError(
                "The model holds some of these places independent of the rest, so "
                "simulate each such group by itself."
            )
        # Work with the increments from the first point.
        k, gamma = len(known.z), self.matrix
        across = gamma[:, :1] + gamma[0, :k] - gamma[:, :k]
        inverse = precision_of(across[1:k, 1:])
        steps = np.hstack([-np.ones((k - 1, 1)), np.eye(k - 1)])
        drift = -steps.T @ inverse @ gamma[0, 1:k] - np.eye(k)[0]
        laws = gamma[:k, :k], across[:k], steps.T @ inverse @ steps, drift
        sets = storm_sets(*laws, np.log(known.z), known.exact, 0, n_fields, rng)
        weights = np.hstack([np.zeros((len(gamma), 1)), across[:, 1:] @ inverse])

        def extend(storms: Floats) -> Floats:
            normal = self.factors[0].draw(storms.shape[1], rng).T
            free = storms[0] + normal - normal[0] - gamma[:, :1]
            return through(free, storms[:k], weights)

        return self._highest(sets, extend)

    def _factor(self, matrix: Floats) -> list[Factor]:
        return factor_variogram(matrix)

    def _summary(self, matrix: Floats) -> Floats:
        return husler_reiss_coefficient(matrix)


@dataclass(eq=False)
class ExtremalTProcess(MaxStableProcess):
    """The process of Opitz (2013); ``df=1`` is that of Schlather (2002)."""

    df: float = field(default=1.0, kw_only=True)

    def extremal_functions(self, point: Point, n_fields: int, rng: Generator) -> Floats:
        with one_blas_thread():
            normal = self.factors[0].draw(n_fields, rng).T
        points = np.broadcast_to(point, n_fields)
        rho, here = self.matrix[:, points], normal[points, range(n_fields)]
        scale = np.sqrt(rng.chisquare(self.df + 1, n_fields))
        return np.maximum(rho + (normal - rho * here) / scale, 0) ** self.df

    def _storms_through(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        k, df = len(known.z), self.df
        rho = self.matrix[:k, :k]
        laws = rho, rho, (precision := precision_of(rho)), np.zeros(k)
        sets = storm_sets(*laws, known.z ** (1 / df), known.exact, df, n_fields, rng)
        weights = self.matrix[:, :k] @ precision

        def extend(storms: Floats) -> Floats:
            free = storms[k] * self.factors[0].draw(storms.shape[1], rng).T
            return df * np.log(np.maximum(through(free, storms[:k], weights), 1e-300))

        return self._highest(sets, extend)

    def simulate_separable(self, n_times: int, rng: Generator) -> Floats:
        """Draw consecutive times from the process at one, if ρ = ρ(h, 0) ρ(0, l)."""
        in_time = time_matrix(self.structure, n_times, diagonal=1.0)
        field = separable_field(
            self.matrix, self.factors[0], in_time, self.sites.points
        )
        logs = field.log_maxima(1, rng, self.df).reshape(-1, n_times)
        return self._equate(np.exp(logs))

    def _storm_shape(self) -> dict[str, Any]:
        return {"df": self.df}

    def _summary(self, matrix: Floats) -> Floats:
        rho, df = np.clip(matrix, np.nextafter(-1, 0), 1), self.df + 1
        return 2 * stdtr(df, np.sqrt(df * (1 - rho) / (1 + rho)))


@dataclass(eq=False)
class TruncatedProcess(ExtremalTProcess):
    """Schlather's (2002) process, with each storm cut to a disk."""

    disks: Disks

    def extremal_functions(self, point: Point, n_fields: int, rng: Generator) -> Floats:
        storms = super().extremal_functions(point, n_fields, rng)
        return storms * self.disks.cover(point, n_fields, rng)

    def _storms_through(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        raise ValueError(
            "Storms that are cut to disks cannot be simulated through given values. "
            "Fit BrownResnick, Schlather or ExtremalT."
        )

    def _storm_shape(self) -> dict[str, Any]:
        return super()._storm_shape() | vars(self.disks)

    def _same(self) -> Booleans:
        same = super()._same()
        for axis in self.disks.points.T:
            same &= axis[:, None] == axis
        return same


def husler_reiss_coefficient(semivariance: Floats) -> Floats:
    return 2 * ndtr(np.sqrt(np.maximum(semivariance, 0) / 2))
