"""Exact max-stable fields by extremal functions (Dombry, Engelke and Oesting 2016).

Each site k in turn proposes storms ζY, with ζ running down a Poisson process and
Y(k) = 1. The first storm to stay below the maxima at all earlier sites is kept. With
W a Gaussian field,

    Brown–Resnick   log Y(j) = W(j) − W(k) − γ(j, k)
    extremal-t      Y(j) = max(0, ρ(j, k) + (W(j) − ρ(j, k) W(k)) / χ)^df

where χ² has df + 1 degrees of freedom. Schlather's (2002) truncation sets Y to zero
outside a disk placed uniformly among those that cover k.

Most storms fail at a site close to k, so they are screened there first. Write W = Lε.
The values at the nearest earlier sites depend only on the coordinates of the white
noise ε in a small orthonormal basis, and these are drawn one at a time. Only for a
storm that passes is the rest of ε drawn, in the orthogonal complement.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, log, sqrt
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_chisquare,
    random_standard_exponential,
    random_standard_normal,
    random_standard_uniform,
)

from spatext._kernels.simulation._dense cimport add_multiple, dot

cdef extern from "_rows.h" nogil:
    void four_rows(
        const double* rows, Py_ssize_t stride, const double* x, Py_ssize_t n, double* out
    )

cdef enum:
    MAX_NEIGHBORS = 32
    SITES_AT_ONCE = 16
    WORK_BETWEEN_SIGNAL_CHECKS = 2_000_000


def extremal_log_maxima(
    matrix, factor, order, rank, n_times, rng,
    df=0.0, points=None, tangents=None, curvature=0.0, start=None, known=None,
):
    """Logarithms of unit Fréchet fields, of shape (n_times, len(order)).

    Parameters
    ----------
    matrix : ndarray of shape (n_sites, n_sites)
        Correlations if ``df`` is positive (extremal-t), and semivariances if it is
        zero (Brown–Resnick).
    factor, order, rank
        The square lower triangular factor of the covariance of W at the sites
        ``order``, and its number of non-zero columns.
    n_times, rng, df
        The number of fields, their ``Generator``, and the degrees of freedom.
    points : ndarray of shape (n_sites, 3), optional
        Places in units of the storms' (chord) radius, if these are cut to disks.
    tangents : ndarray of shape (n_sites, 2, 3), optional
        Orthonormal directions along the surface at each point.
    curvature : float
        Zero on a plane, or the inverse radius of a sphere about the origin.
    start : ndarray of shape (n_times, len(order)), optional
        The log maxima of storms that are there already. It becomes the result.
    known : ndarray of bool of that shape, optional
        The sites at which no further storm may pass those.
    """
    cdef Storms storms = Storms(
        matrix, factor, order, rank, rng, df, points, tangents, curvature
    )
    result = np.full((n_times, len(order)), -np.inf) if start is None else start
    storms.has_known = known is not None
    if storms.has_known:
        storms.known = known.view(np.uint8)
    cdef double[:, ::1] maxima = result
    with rng.bit_generator.lock, nogil:
        storms.fill(maxima)
    return result


@cython.final
cdef class Storms:
    """The storms proposed by one site after another, numbered as the factor's rows."""

    cdef:
        const double[:, ::1] matrix, factor, points
        const double[:, :, ::1] tangents
        const Py_ssize_t[::1] order
        Py_ssize_t n_sites, rank, work
        double df, curvature
        bint student, truncated
        bitgen_t* rng

        # The sites whose values are given, in all the fields and in the current one.
        bint has_known
        const unsigned char[:, ::1] known
        const unsigned char* settled

        # The proposing site: its row of the matrix, the other points as seen from
        # it, and the length of the noise that reaches it and the earlier sites.
        Py_ssize_t site, width
        double[::1] dependence
        double[:, ::1] offsets

        # Its screen. Neighbour i has `loadings[i]` on the first `n_directions[i + 1]`
        # rows of `basis`. These are computed on first need, for `n_ready` neighbours.
        Py_ssize_t n_neighbors, n_ready
        Py_ssize_t neighbors[MAX_NEIGHBORS + 1]
        Py_ssize_t n_directions[MAX_NEIGHBORS + 1]
        double loadings[MAX_NEIGHBORS][MAX_NEIGHBORS]
        double[:, ::1] basis

        # The current storm: log ζ, 1 / χ, the disk's centre, and ε in both bases.
        double level, spread
        double center[3]
        double screen_noise[MAX_NEIGHBORS]
        double[::1] noise
        # Room for W, and for the sites at which the storm may be the highest.
        double[::1] values
        Py_ssize_t[::1] rising

    def __init__(
        self, matrix, factor, order, rank, rng, df, points, tangents, curvature
    ):
        self.matrix = matrix
        self.factor = factor
        self.order = order
        self.rank = rank
        self.n_sites = len(order)
        self.rng = <bitgen_t*> PyCapsule_GetPointer(
            rng.bit_generator.capsule, "BitGenerator"
        )
        self.df = df
        self.student = df > 0
        self.truncated = points is not None
        if self.truncated:
            self.points = points
            self.tangents = tangents
            self.curvature = curvature
            self.offsets = np.empty((self.n_sites, 3))
        self.dependence = np.empty(self.n_sites)
        self.noise = np.zeros(self.n_sites)
        self.values = np.empty(self.n_sites)
        self.rising = np.empty(self.n_sites, dtype=np.intp)
        self.basis = np.empty((MAX_NEIGHBORS, self.n_sites))

    cdef int fill(self, double[:, ::1] maxima) except -1 nogil:
        cdef Py_ssize_t site, time
        for site in range(self.n_sites):
            self.move_to(site)
            for time in range(maxima.shape[0]):
                if self.has_known:
                    self.settled = &self.known[time, 0]
                    if self.settled[site]:
                        continue
                self.settle_site(&maxima[time, 0])
                if self.work > WORK_BETWEEN_SIGNAL_CHECKS:
                    self.work = 0
                    with gil:
                        PyErr_CheckSignals()
        return 0

    cdef void settle_site(self, double* maxima) noexcept nogil:
        """Add to one field the storm that is highest at the site, if it is new."""
        cdef double arrival = 0
        while True:
            self.work += 1
            arrival += random_standard_exponential(self.rng)
            self.level = -log(arrival)
            if self.level <= maxima[self.site]:
                return
            if self.student:
                self.spread = 1 / sqrt(random_chisquare(self.rng, self.df + 1))
            if self.truncated:
                self.draw_center()
            if (
                self.passes_screen(maxima)
                and self.passes_earlier_sites(maxima)
                and self.raise_later_sites(maxima)
            ):
                return

    # The shape of a storm

    cdef inline double slope(self, Py_ssize_t j) noexcept nogil:
        """The multiple of W(k) that is taken from W(j) to give its residual."""
        return self.dependence[j] if self.student else 1

    cdef inline double raised(
        self, Py_ssize_t j, double residual, double maximum
    ) noexcept nogil:
        """The greater of ``maximum`` and the storm's logarithm at j."""
        if not self.student:
            return max(maximum, self.level + residual - self.dependence[j])
        cdef double t = self.dependence[j] + self.spread * residual
        # As log t <= t - 1, the logarithm is seldom needed.
        if t <= 0 or self.level + self.df * (t - 1) <= maximum:
            return maximum
        return max(maximum, self.level + self.df * log(t))

    cdef void draw_center(self) noexcept nogil:
        # A cap's area is π chord², so a point of the unit disk maps to the sphere
        # by keeping its distance as a chord (Lambert's equal-area projection).
        cdef double x = 1, y = 1, drop
        cdef Py_ssize_t axis, k = self.order[self.site]
        while x * x + y * y >= 1:
            x = 2 * random_standard_uniform(self.rng) - 1
            y = 2 * random_standard_uniform(self.rng) - 1
        drop = (x * x + y * y) * self.curvature * self.curvature / 2
        for axis in range(3):
            self.center[axis] = sqrt(1 - drop / 2) * (
                x * self.tangents[k, 0, axis] + y * self.tangents[k, 1, axis]
            ) - drop * self.points[k, axis]

    cdef inline bint covers(self, Py_ssize_t j) noexcept nogil:
        if not self.truncated:
            return True
        cdef double x = self.offsets[j, 0] - self.center[0]
        cdef double y = self.offsets[j, 1] - self.center[1]
        cdef double z = self.offsets[j, 2] - self.center[2]
        return x * x + y * y + z * z < 1

    # The screen

    cdef void move_to(self, Py_ssize_t site) noexcept nogil:
        cdef Py_ssize_t j, axis, k = self.order[site]
        self.site = site
        self.width = min(site + 1, self.rank)
        self.work += self.n_sites
        for j in range(self.n_sites):
            self.dependence[j] = self.matrix[k, self.order[j]]
            if self.truncated:
                for axis in range(3):
                    self.offsets[j, axis] = (
                        self.points[self.order[j], axis] - self.points[k, axis]
                    )
        self.find_neighbors()

    cdef inline double remoteness(self, Py_ssize_t j) noexcept nogil:
        """A measure of distance from the site; infinite if no storm reaches both."""
        cdef double squared
        if self.truncated:
            squared = dot(&self.offsets[j, 0], &self.offsets[j, 0], 3)
            # The slack keeps rounding from deciding on sites one diameter apart.
            return squared if squared < 4 + 1e-6 else INFINITY
        return 1 - self.dependence[j] if self.student else self.dependence[j]

    cdef void find_neighbors(self) noexcept nogil:
        # A basis of m directions costs m² rows of the factor, and a storm that passes
        # in vain costs up to one row for each earlier site.
        cdef Py_ssize_t wanted = min(MAX_NEIGHBORS, 4 + <int> sqrt(self.site) // 2)
        cdef Py_ssize_t j, place, found = 0
        cdef double padded
        for j in range(self.site):
            # Ties go to the earlier site, however they were rounded.
            padded = self.remoteness(j) * (1 + 1e-7) + 1e-13
            if padded == INFINITY:
                continue
            place = found
            while place and padded < self.remoteness(self.neighbors[place - 1]):
                self.neighbors[place] = self.neighbors[place - 1]
                place -= 1
            self.neighbors[place] = j
            found = min(found + 1, wanted)
        self.n_neighbors = found
        self.n_ready = 0

    cdef void extend_basis(self) noexcept nogil:
        """Take in the next neighbour, by Gram–Schmidt with reorthogonalisation."""
        cdef Py_ssize_t i = self.n_ready, j = self.neighbors[i], width = self.width
        cdef Py_ssize_t column, row, _, size = self.n_directions[i]
        cdef double* direction = &self.basis[size, 0]
        cdef double before, after, loading, slope = self.slope(j)

        for column in range(width):
            direction[column] = (
                self.factor[j, column] - slope * self.factor[self.site, column]
            )
        before = sqrt(dot(direction, direction, width))
        for row in range(size):
            self.loadings[i][row] = 0
        for _ in range(2):
            for row in range(size):
                loading = dot(direction, &self.basis[row, 0], width)
                add_multiple(direction, -loading, &self.basis[row, 0], width)
                self.loadings[i][row] += loading
        after = sqrt(dot(direction, direction, width))

        # In a smooth field the earlier neighbours may leave nothing to chance.
        if after > 1e-9 * before:
            for column in range(width):
                direction[column] /= after
            self.loadings[i][size] = after
            size += 1
        self.n_directions[i + 1] = size
        self.n_ready += 1

    cdef bint passes_screen(self, const double* maxima) noexcept nogil:
        cdef Py_ssize_t i, j, size
        cdef double residual
        for i in range(self.n_neighbors):
            if i == self.n_ready:
                self.extend_basis()
            size = self.n_directions[i + 1]
            if size > self.n_directions[i]:
                self.screen_noise[size - 1] = random_standard_normal(self.rng)
            j = self.neighbors[i]
            if self.covers(j):
                residual = dot(self.loadings[i], self.screen_noise, size)
                if self.raised(j, residual, maxima[j]) > maxima[j]:
                    return False
        return True

    # The whole storm

    cdef inline double field(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t length = min(j + 1, self.rank)
        self.work += length + 1
        return dot(&self.factor[j, 0], &self.noise[0], length)

    cdef inline Py_ssize_t find_rising(
        self, Py_ssize_t start, Py_ssize_t stop, double here, const double* maxima
    ) noexcept nogil:
        """List the sites of a range where the storm may pass the maximum.

        Their residuals are left in `values`. No branch depends on chance, since a
        wrong guess costs the processor more than a site does.
        """
        cdef const double* dependence = &self.dependence[0]
        cdef double* values = &self.values[0]
        cdef Py_ssize_t* rising = &self.rising[0]
        cdef double level = self.level, spread = self.spread, df = self.df, t
        cdef Py_ssize_t j = start, count = 0
        while j + 4 <= stop and not self.truncated:
            four_rows(
                &self.factor[j, 0], self.factor.shape[1], &self.noise[0],
                min(j + 4, self.rank), values + j,
            )
            self.work += 4 * j
            j += 4
        for j in range(j, stop):
            values[j] = self.field(j) if self.covers(j) else -INFINITY
        if not self.student:
            for j in range(start, stop):
                values[j] -= here
                rising[count] = j
                count += level + values[j] - dependence[j] > maxima[j]
            return count
        for j in range(start, stop):
            values[j] -= dependence[j] * here
            t = dependence[j] + spread * values[j]
            rising[count] = j
            count += (t > 0) & (level + df * (t - 1) > maxima[j])
        return count

    cdef bint passes_earlier_sites(self, const double* maxima) noexcept nogil:
        cdef Py_ssize_t i, j, row, start = 0, stop
        cdef double here, shift
        cdef double* noise = &self.noise[0]
        for j in range(self.width):
            noise[j] = random_standard_normal(self.rng)
        # Give the fresh noise the coordinates that the screen has already drawn.
        for row in range(self.n_directions[self.n_neighbors]):
            shift = self.screen_noise[row] - dot(noise, &self.basis[row, 0], self.width)
            add_multiple(noise, shift, &self.basis[row, 0], self.width)

        here = self.field(self.site)
        while start < self.site:
            stop = min(start + SITES_AT_ONCE, self.site)
            for i in range(self.find_rising(start, stop, here, maxima)):
                j = self.rising[i]
                if self.raised(j, self.values[j], maxima[j]) > maxima[j]:
                    return False
            start = stop
        return True

    cdef bint raise_later_sites(self, double* maxima) noexcept nogil:
        """Add the storm, unless it passes a known value."""
        cdef Py_ssize_t i, j, stop = self.n_sites
        cdef double here = self.field(self.site)
        cdef double residual
        while stop > self.site + 1 and not self.covers(stop - 1):
            stop -= 1
        for j in range(self.width, min(stop, self.rank)):
            self.noise[j] = random_standard_normal(self.rng)
        for j in range(self.site + 1, stop if self.has_known else 0):
            if self.settled[j] and self.covers(j):
                residual = self.field(j) - self.slope(j) * here
                if self.raised(j, residual, maxima[j]) > maxima[j]:
                    return False
        maxima[self.site] = self.level
        for i in range(self.find_rising(self.site + 1, stop, here, maxima)):
            j = self.rising[i]
            maxima[j] = self.raised(j, self.values[j], maxima[j])
        return True
