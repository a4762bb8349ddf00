"""Extremal functions at many points, from Gaussian fields that are drawn in batches.

The storms are those of `_extremal`. Each is first drawn at a few earlier points alone,
near and far, where nearly all fail. One that passes takes a whole field W from the
batch, and kriging bends that through the values drawn. So W may come from any source,
and no factor is read here.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp, log, sqrt
from libc.stdint cimport int32_t
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_chisquare,
    random_standard_exponential,
    random_standard_normal,
)

from spatext._kernels.simulation._dense cimport dot

cdef enum:
    MOST = 128  # neighbours in a screen


def screened_maxima(field, draw, double[:, ::1] maxima, known, double df, rng):
    """Raise each row of `maxima` in place, by all the storms that are still to come.

    Parameters
    ----------
    field : LargeField
        The points, their screens, and their semivariances or correlations.
    draw : callable
        Gives a new batch of independent Gaussian fields, as rows.
    maxima : ndarray of shape (n_fields, n_points)
        log Z if `df` is zero (Brown–Resnick), and else Z^(1/df) (extremal-t).
    known : ndarray of bool of that shape, or None
        The points at which no further storm may pass those.
    rng : Generator
        It must not be the one that `draw` uses.
    """
    cdef Storms storms = Storms(field, draw, known, df, rng)
    with rng.bit_generator.lock, nogil:
        storms.fill(maxima)


@cython.final
cdef class Storms:
    cdef:
        const double[::1] table
        const double[:, ::1] factors, batch
        const Py_ssize_t[::1] rows, columns, order, position
        const int32_t[:, ::1] neighbors
        const unsigned char[:, ::1] known
        const unsigned char* settled
        Py_ssize_t n_points, run, n_taken
        double df, smallest
        bint student, has_factors, has_known
        bitgen_t* rng
        object draw

        # The proposing point and its screen, of which `n_seen` neighbours have been
        # looked at and `n_used` kept. `loadings` factors their residuals.
        Py_ssize_t point, n_seen, n_used
        Py_ssize_t used[MOST + 4]
        double to_point[MOST]
        double loadings[MOST][MOST]

        # The storm is offset + scale × residual + pull × dependence.
        double offset, scale, pull
        double noise[MOST]
        double[::1] values

    def __init__(self, field, draw, known, df, rng):
        self.table, self.rows, self.columns = field.table, field.rows, field.columns
        self.order, self.neighbors = field.order, field.neighbors[:, :MOST].copy()
        self.position = np.argsort(field.order)
        self.n_points, self.run = len(field.order), field.run
        self.has_factors, self.has_known = field.factors is not None, known is not None
        if self.has_factors:
            self.factors = field.factors
        if self.has_known:
            self.known = known.view(np.uint8)
        self.df, self.student, self.smallest = df, df > 0, field.smallest
        self.draw, self.batch = draw, np.empty((0, self.n_points))
        self.values = np.empty(self.n_points)
        self.rng = <bitgen_t*> PyCapsule_GetPointer(
            rng.bit_generator.capsule, "BitGenerator"
        )

    cdef int fill(self, double[:, ::1] maxima) except -1 nogil:
        cdef Py_ssize_t step, field
        for step in range(self.n_points):
            self.point, self.n_seen, self.n_used = self.order[step], 0, 0
            for field in range(maxima.shape[0]):
                if self.has_known:
                    self.settled = &self.known[field, 0]
                    if self.settled[self.point]:
                        continue
                self.settle(&maxima[field, 0])
        return 0

    cdef int settle(self, double* maxima) except -1 nogil:
        """Add to one field the storm that is highest at the point, if it is new."""
        cdef double arrival = 0, level
        while True:
            arrival += random_standard_exponential(self.rng)
            level = exp(-log(arrival) / self.df) if self.student else -log(arrival)
            if level <= maxima[self.point]:
                return 0
            if self.student:
                self.offset, self.pull = 0, level
                self.scale = level / sqrt(random_chisquare(self.rng, self.df + 1))
            else:
                self.offset, self.scale, self.pull = level, 1, -1
            if self.passes_screen(maxima):
                self.complete(self.next_field())
                if self.add_storm(maxima):
                    maxima[self.point] = level
                    return 0

    cdef inline double factor(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.factors[i // self.run, j // self.run] if self.has_factors else 1

    cdef inline double dependence(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.table[self.rows[i] + self.columns[j]] * self.factor(i, j)

    cdef bint extend_screen(self) noexcept nogil:
        """Take in the next neighbour that the others leave something to chance."""
        cdef Py_ssize_t i, j, n = self.n_used
        cdef double own, covariance, variance
        cdef double* row = self.loadings[n if n < MOST else 0]
        while self.n_seen < self.neighbors.shape[1]:
            j = self.neighbors[self.point, self.n_seen]
            self.n_seen += 1
            if j < 0:
                continue
            own = self.dependence(self.point, j)
            for i in range(n):
                covariance = self.dependence(j, self.used[i])
                if self.student:
                    covariance -= own * self.to_point[i]
                else:
                    covariance = own + self.to_point[i] - covariance
                row[i] = (covariance - dot(row, self.loadings[i], i)) / self.loadings[i][i]
            variance = 1 - own * own if self.student else 2 * own
            row[n] = variance - dot(row, row, n)
            # A small pivot would amplify the rounding errors of the whole field.
            if row[n] > max(1e-4 * variance, self.smallest):
                row[n], self.used[n], self.to_point[n] = sqrt(row[n]), j, own
                self.n_used += 1
                return True
        return False

    cdef bint passes_screen(self, const double* maxima) noexcept nogil:
        cdef Py_ssize_t i = 0
        cdef double value
        while i < self.n_used or self.extend_screen():
            self.noise[i] = random_standard_normal(self.rng)
            value = self.offset + self.pull * self.to_point[i]
            value += self.scale * dot(self.loadings[i], self.noise, i + 1)
            if value > maxima[self.used[i]]:
                return False
            i += 1
        return True

    cdef const double* next_field(self) except NULL nogil:
        if self.n_taken == self.batch.shape[0]:
            with gil:
                PyErr_CheckSignals()
                self.batch, self.n_taken = self.draw(), 0
        self.n_taken += 1
        return &self.batch[self.n_taken - 1, 0]

    cdef void complete(self, const double* free) noexcept nogil:
        """Put in `values` the storm through the screen's values, from a free field."""
        cdef Py_ssize_t i, j, n = self.n_used
        cdef double here = free[self.point], total = 0, moment = 0, constant
        cdef double weights[MOST + 4]
        for i in range(n):
            weights[i] = free[self.used[i]] - here * (self.to_point[i] if self.student else 1)
            weights[i] = (weights[i] - dot(self.loadings[i], weights, i)) / self.loadings[i][i]
        for i in range(n):
            weights[i] = self.noise[i] - weights[i]
        for i in range(n - 1, -1, -1):
            weights[i] /= self.loadings[i][i]
            for j in range(i):
                weights[j] -= weights[i] * self.loadings[i][j]
            total += weights[i]
            moment += weights[i] * self.to_point[i]
            weights[i] *= self.scale if self.student else -1
        if self.student:
            constant, weights[n] = 0, self.pull - self.scale * (here + moment)
        else:
            constant, weights[n] = self.offset - here + moment, total - 1
        for i in range(n, n + 4):
            self.used[i] = self.point
            if i > n:
                weights[i] = 0
        for j in range(self.n_points):
            self.values[j] = constant + self.scale * free[j]
        for i in range(0, n + 1, 4):
            self.add_four_rows(self.used + i, weights + i)

    cdef void add_four_rows(
        self, const Py_ssize_t* points, const double* weights
    ) noexcept nogil:
        cdef const double* row[4]
        cdef double w[4]
        cdef double* out
        cdef Py_ssize_t i, j, start = 0, run = self.run
        while start < self.n_points:
            for i in range(4):
                row[i] = &self.table[self.rows[points[i]] + self.columns[start]]
                w[i] = weights[i] * self.factor(points[i], start)
            out = &self.values[start]
            for j in range(run):
                out[j] += (
                    w[0] * row[0][j] + w[1] * row[1][j] + w[2] * row[2][j] + w[3] * row[3][j]
                )
            start += run

    cdef bint add_storm(self, double* maxima) noexcept nogil:
        """Raise the maxima, unless the storm passes one that is settled."""
        cdef Py_ssize_t j, step = self.position[self.point]
        cdef const double* values = &self.values[0]
        for j in range(self.n_points):
            if values[j] > maxima[j] and (
                self.position[j] < step or (self.has_known and self.settled[j])
            ):
                return False
        for j in range(self.n_points):
            maxima[j] = max(maxima[j], values[j])
        return True
