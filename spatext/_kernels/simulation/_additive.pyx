"""Exact Brown–Resnick fields whose semivariogram is a sum over space and time.

The method is that of ``_extremal``, with the points ordered by site and then by time.
The logarithm of a storm is level + A(site) + B(time), for two independent Gaussian
vectors, and a nugget adds white noise to that.

A and B are first drawn only at a few neighbours, where most storms fail. For a storm
that passes, each is completed by kriging: an unconditional vector, from a batch drawn
ahead, is corrected to agree with those values. The storm is then compared with the
maxima only at the sites and times where it rises above ``LOWEST``.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, log, sqrt
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_standard_exponential,
    random_standard_normal,
)

from spatext._kernels.simulation._dense cimport add_multiple, dot

cdef enum:
    FIRST_BATCH = 16
    LARGEST_BATCH = 256

# A unit Fréchet value has a logarithm below this with probability 2e-24.
cdef double LOWEST = -4
# A standard normal value passes this with probability 1e-19.
cdef double HIGHEST_NORMAL = 9


def additive_log_maxima(space, time, nugget, rng):
    """Logarithms of one unit Fréchet field, of shape (n_sites, n_times).

    ``space`` and ``time`` are the ``Axis`` of ``models._additive_simulation``. The
    screens in space must hold only earlier sites.
    """
    # The batches need a generator of their own, as this one is locked.
    ahead = np.random.Generator(np.random.SFC64(rng.integers(2**63, size=4)))
    cdef Storms storms = Storms(
        Profile(space, ahead), Profile(time, ahead), nugget, rng
    )
    with rng.bit_generator.lock, nogil:
        storms.fill()
    return np.asarray(storms.maxima)


@cython.final
cdef class Profile:
    """A storm's W(j) − W(k) − γ(j, k) along one axis, for a proposing point k."""

    cdef:
        const double[:, ::1] variogram, drifts, batch
        const double[:, :, ::1] loadings
        const Py_ssize_t[:, ::1] neighbors
        Py_ssize_t size, n_neighbors, n_batch, n_used
        object field, ahead
        double[::1] values, screened, noise, weights

    def __init__(self, axis, ahead):
        self.variogram = axis.variogram
        self.field, self.ahead = axis.field, ahead
        self.neighbors = axis.neighbors
        self.loadings = axis.loadings
        self.drifts = axis.drifts
        self.size, self.n_neighbors = axis.neighbors.shape
        self.values = np.empty(self.size)
        self.screened, self.noise, self.weights = np.empty((3, self.n_neighbors))

    cdef inline double screen(
        self, Py_ssize_t k, Py_ssize_t i, bitgen_t* rng
    ) noexcept nogil:
        """Draw the value at neighbour i, given those at the neighbours before it."""
        cdef const double* loadings = &self.loadings[k, i, 0]
        self.noise[i] = random_standard_normal(rng) if loadings[i] else 0
        self.screened[i] = dot(loadings, &self.noise[0], i + 1) - self.drifts[k, i]
        return self.screened[i]

    cdef int complete(self, Py_ssize_t k) except -1 nogil:
        """Draw all the values, given those at the neighbours."""
        cdef Py_ssize_t i, j
        cdef double total = 0, shift, pivot
        cdef double* values = &self.values[0]
        cdef double* weights = &self.weights[0]
        if self.n_used == self.n_batch:
            with gil:
                self.refill()
        for j in range(self.size):
            values[j] = self.batch[self.n_used, j]
        self.n_used += 1

        # The kriging weights are L⁻ᵀ(noise − L⁻¹ increments).
        for i in range(self.n_neighbors):
            pivot = self.loadings[k, i, i]
            shift = values[self.neighbors[k, i]] - values[k]
            shift -= dot(&self.loadings[k, i, 0], weights, i)
            weights[i] = shift / pivot if pivot else 0
        for i in range(self.n_neighbors):
            weights[i] = self.noise[i] - weights[i]
        for i in reversed(range(self.n_neighbors)):
            if self.loadings[k, i, i]:
                weights[i] /= self.loadings[k, i, i]
                add_multiple(weights, -weights[i], &self.loadings[k, i, 0], i)
                # Up to a constant, the covariance at j is γ(j, k) − γ(j, neighbour).
                j = self.neighbors[k, i]
                add_multiple(values, -weights[i], &self.variogram[j, 0], self.size)
                total += weights[i]
        add_multiple(values, total - 1, &self.variogram[k, 0], self.size)
        shift = values[k]
        for j in range(self.size):
            values[j] -= shift
        return 0

    cdef refill(self):
        # Batches grow by half, so that little is left over.
        self.n_batch = min(max(self.n_batch // 4 * 6, FIRST_BATCH), LARGEST_BATCH)
        self.n_used = 0
        self.batch = np.ascontiguousarray(self.field.draw(self.n_batch, self.ahead))


@cython.final
cdef class Storms:
    """The storms proposed by one point after another."""

    cdef:
        Profile space, time
        bitgen_t* rng
        double[:, ::1] maxima

        # The current storm: its point, the constant in its logarithm, and the time of
        # its peak. `envelope` is the highest B at a time or further from the peak.
        Py_ssize_t site, step, peak
        double level
        double[::1] envelope

        # The nugget's noise is drawn on first need, and stamped with its storm.
        double deviation
        long long serial
        double[:, ::1] noise
        long long[:, ::1] stamps

    def __init__(self, Profile space, Profile time, nugget, rng):
        self.space = space
        self.time = time
        self.rng = <bitgen_t*> PyCapsule_GetPointer(
            rng.bit_generator.capsule, "BitGenerator"
        )
        shape = space.size, time.size
        self.maxima = np.full(shape, LOWEST)
        self.envelope = np.empty(time.size)
        self.deviation = sqrt(nugget)
        if nugget:
            self.noise = np.empty(shape)
            self.stamps = np.zeros(shape, dtype=np.longlong)

    cdef int fill(self) except -1 nogil:
        cdef Py_ssize_t site, step
        for site in range(self.space.size):
            for step in range(self.time.size):
                self.site, self.step = site, step
                self.settle_point()
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef int settle_point(self) except -1 nogil:
        """Add the storm that is highest at the point, if it is new."""
        cdef double height, arrival = 0
        cdef Py_ssize_t j
        while True:
            arrival += random_standard_exponential(self.rng)
            height = -log(arrival)
            if height <= self.maxima[self.site, self.step]:
                return 0
            self.serial += 1
            self.level = height
            if self.deviation:
                self.level -= self.jitter(self.site, self.step) + self.deviation**2
            if self.passes_screens() and self.passes_earlier_points():
                break
        for j in range(self.site, self.space.size):
            self.raise_site(j)
        self.maxima[self.site, self.step] = height
        return 0

    cdef inline double jitter(self, Py_ssize_t j, Py_ssize_t t) noexcept nogil:
        if self.stamps[j, t] != self.serial:
            self.stamps[j, t] = self.serial
            self.noise[j, t] = self.deviation * random_standard_normal(self.rng)
        return self.noise[j, t]

    cdef inline double raised(
        self, Py_ssize_t j, Py_ssize_t t, double shape
    ) noexcept nogil:
        """The greater of the maximum and the storm, where A + B is ``shape``."""
        cdef double value = self.level + shape, maximum = self.maxima[j, t]
        if self.deviation and value + HIGHEST_NORMAL * self.deviation > maximum:
            value += self.jitter(j, t)
        return max(value, maximum)

    cdef inline bint exceeds(
        self, Py_ssize_t j, Py_ssize_t t, double shape
    ) noexcept nogil:
        return self.raised(j, t, shape) > self.maxima[j, t]

    cdef bint passes_screens(self) noexcept nogil:
        cdef Py_ssize_t i, n, t, site = self.site, step = self.step
        cdef const Py_ssize_t* near = &self.space.neighbors[site, 0]
        cdef double b
        for i in range(self.space.n_neighbors):
            if self.exceeds(near[i], step, self.space.screen(site, i, self.rng)):
                return False
        for n in range(self.time.n_neighbors):
            t = self.time.neighbors[step, n]
            b = self.time.screen(step, n, self.rng)
            if t < step and self.exceeds(site, t, b):
                return False
            for i in range(self.space.n_neighbors):
                if self.exceeds(near[i], t, self.space.screened[i] + b):
                    return False
        return True

    cdef bint passes_earlier_points(self) except -1 nogil:
        cdef Py_ssize_t i, j, site = self.site
        self.time.complete(self.step)
        self.find_envelope()
        if not self.stays_below(site, 0, self.step):
            return False
        for i in range(self.space.n_neighbors):
            j = self.space.neighbors[site, i]
            if not self.stays_below(j, self.space.screened[i], self.time.size):
                return False
        self.space.complete(site)
        for j in range(site):
            if not self.stays_below(j, self.space.values[j], self.time.size):
                return False
        return True

    cdef void find_envelope(self) noexcept nogil:
        cdef const double* b = &self.time.values[0]
        cdef Py_ssize_t t, peak = 0
        cdef double highest = -INFINITY
        for t in range(self.time.size):
            if b[t] > highest:
                highest, peak = b[t], t
            self.envelope[t] = highest
        highest = -INFINITY
        for t in range(self.time.size - 1, peak, -1):
            highest = max(highest, b[t])
            self.envelope[t] = highest
        self.peak = peak

    cdef inline (Py_ssize_t, Py_ssize_t) window(self, double a) noexcept nogil:
        """The range of times outside which the storm is too low where A is ``a``."""
        cdef double needed = LOWEST - self.level - a - HIGHEST_NORMAL * self.deviation
        cdef Py_ssize_t start = self.peak, stop = self.peak
        if self.envelope[self.peak] > needed:
            while start and self.envelope[start - 1] > needed:
                start -= 1
            while stop < self.time.size and self.envelope[stop] > needed:
                stop += 1
        return start, stop

    cdef inline bint stays_below(
        self, Py_ssize_t j, double a, Py_ssize_t end
    ) noexcept nogil:
        cdef Py_ssize_t t, start, stop
        start, stop = self.window(a)
        for t in range(start, min(stop, end)):
            if self.exceeds(j, t, a + self.time.values[t]):
                return False
        return True

    cdef inline void raise_site(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t t, start, stop
        cdef double a = self.space.values[j]
        start, stop = self.window(a)
        for t in range(start, stop):
            self.maxima[j, t] = self.raised(j, t, a + self.time.values[t])
