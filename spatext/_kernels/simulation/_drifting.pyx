"""The exact max-autoregression of Smith's storms, with no matrix and no cut-off.

The method is that of ``_extremal``, with the points ordered by time and then by site.
In coordinates where Σ is the identity, a storm proposed at a point has its centre a
standard normal vector away, and a geometric age. From its birth on, each step moves
it by τ and multiplies it by δ.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport floor, log, sqrt
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_standard_exponential,
    random_standard_normal,
)

# A unit Fréchet value has a logarithm below this with probability 2e-24.
cdef double LOWEST = -4


def drifting_log_maxima(points, tau, delta, n_times, rng):
    """Logarithms of one unit Fréchet field, of shape (n_times, n_sites).

    ``points``, of shape (n_sites, 2) and sorted by their first coordinate, and ``tau``
    are in the coordinates where Σ is the identity.
    """
    cdef Storms storms = Storms(points, tau, delta, n_times, rng)
    with rng.bit_generator.lock, nogil:
        storms.fill()
    return np.asarray(storms.maxima)


@cython.final
cdef class Storms:
    """The storms proposed by one point after another."""

    cdef:
        const double[::1] x, y
        double[:, ::1] maxima
        double tau_x, tau_y, decay
        bitgen_t* rng

        # The current storm, as it is at the time `step`.
        Py_ssize_t step
        double center_x, center_y, peak

    def __init__(self, points, tau, delta, n_times, rng):
        self.x, self.y = np.ascontiguousarray(points.T)
        self.tau_x, self.tau_y = tau
        self.decay = -log(delta)
        self.maxima = np.full((n_times, len(points)), LOWEST)
        self.rng = <bitgen_t*> PyCapsule_GetPointer(
            rng.bit_generator.capsule, "BitGenerator"
        )

    cdef int fill(self) except -1 nogil:
        cdef Py_ssize_t site, step
        for step in range(self.maxima.shape[0]):
            self.step = step
            for site in range(self.x.shape[0]):
                self.settle_site(site)
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef void settle_site(self, Py_ssize_t site) noexcept nogil:
        """Add the storm that is highest at the point, if it is new."""
        cdef double height, x, y, arrival = 0
        cdef Py_ssize_t t
        while True:
            arrival += random_standard_exponential(self.rng)
            height = -log(arrival)
            if height <= self.maxima[self.step, site]:
                return
            x = random_standard_normal(self.rng)
            y = random_standard_normal(self.rng)
            self.center_x, self.center_y = self.x[site] + x, self.y[site] + y
            self.peak = height + (x * x + y * y) / 2
            if self.passes_earlier_points(site):
                break
        for t in range(self.step, self.maxima.shape[0]):
            if self.peak - (t - self.step) * self.decay <= LOWEST:
                return
            self.sweep(t, self.x.shape[0], True)

    cdef bint passes_earlier_points(self, Py_ssize_t site) noexcept nogil:
        cdef Py_ssize_t back
        if self.sweep(self.step, site, False):
            return False
        cdef double age = floor(random_standard_exponential(self.rng) / self.decay)
        for back in range(1, <Py_ssize_t> min(age, <double> self.step) + 1):
            if self.sweep(self.step - back, self.x.shape[0], False):
                return False
        return True

    cdef inline bint sweep(
        self, Py_ssize_t t, Py_ssize_t end, bint update
    ) noexcept nogil:
        """Raise the maxima before ``end`` to the storm, or find if one would rise."""
        cdef double elapsed = t - self.step, peak = self.peak - elapsed * self.decay
        cdef double x = self.center_x + elapsed * self.tau_x
        cdef double y = self.center_y + elapsed * self.tau_y
        cdef double value, radius = sqrt(2 * (peak - LOWEST))
        cdef double* maxima = &self.maxima[t, 0]
        cdef Py_ssize_t j, start = self.count_below(x - radius, end)
        for j in reversed(range(start, self.count_below(x + radius, end))):
            value = peak - ((self.x[j] - x) ** 2 + (self.y[j] - y) ** 2) / 2
            if update:
                maxima[j] = max(maxima[j], value)
            elif value > maxima[j]:
                return True
        return False

    cdef inline Py_ssize_t count_below(self, double x, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t middle, start = 0
        while start < end:
            middle = (start + end) // 2
            if self.x[middle] < x:
                start = middle + 1
            else:
                end = middle
        return start
