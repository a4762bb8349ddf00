"""The storms that give a max-stable field its known values, by Gibbs sampling.

Dombry, Éyi-Minko and Ribatet (2013) sample the partition of the sites among storms,
which needs multivariate normal probabilities. Here the state holds each storm's values
w at all the sites, and a site is updated given the others, so that only univariate
ones arise. A site goes to the storm that reaches its value, or to a new storm, which
is an auxiliary draw as in algorithm 8 of Neal (2000).

Given its scale R, a storm has the intensity exp(b'w − w'Qw/2R²). For Brown–Resnick w is
the log of the storm and R is 1. For extremal-t w is its df-th root, b is 0, and
w'Qw/R² is χ² with n_sites + df degrees of freedom.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, fmax, log, sqrt
from libc.string cimport memcpy
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_chisquare,
    random_standard_exponential,
    random_standard_normal,
    random_standard_uniform,
)

from spatext._kernels.simulation._dense cimport dot


def hitting_storms(matrix, root, precision, drift, bound, exact, df, rng, n, burn, thin):
    """Draw n sets of storms from one chain.

    Parameters
    ----------
    matrix, root : ndarray of shape (k, k)
        The semivariances or, if `df` is positive, the correlations; and a square root
        of the covariance of the Gaussian field.
    precision, drift : ndarray
        Q and b.
    bound : ndarray of shape (k,)
        The highest w at each site.
    exact : ndarray of bool of shape (k,)
        Whether a storm reaches that bound, or all merely stay below it.
    burn, thin : int
        The sweeps over the sites before the first draw, and between draws.

    Returns
    -------
    list of ndarray of shape (n_storms, k + 1)
        Each storm's w, and then its R.
    """
    cdef Chain chain = Chain(matrix, root, precision, drift, bound, exact, df, rng)
    cdef Py_ssize_t sweeps = burn
    draws = []
    with rng.bit_generator.lock:
        for _ in range(n):
            with nogil:
                chain.run(sweeps)
            draws.append(np.array(chain.storms[: chain.n_storms]))
            sweeps = thin
    return draws


@cython.final
cdef class Chain:
    cdef:
        const double[:, ::1] matrix, root, precision
        const double[::1] drift, bound
        const unsigned char[::1] exact
        double df
        bitgen_t* rng
        Py_ssize_t k, n_storms
        # A row for each storm and one to spare; its number of sites; each site's storm.
        double[:, ::1] storms
        Py_ssize_t[::1] sizes, owner
        double[::1] means, odds, noise

    def __init__(self, matrix, root, precision, drift, bound, exact, df, rng):
        self.matrix, self.root, self.precision = matrix, root, precision
        self.drift, self.bound, self.df = drift, bound, df
        self.exact = exact.view(np.uint8)
        self.rng = <bitgen_t*> PyCapsule_GetPointer(
            rng.bit_generator.capsule, "BitGenerator"
        )
        self.k = k = len(bound)
        self.means, self.odds, self.noise = np.empty((3, k + 1))
        # The chain starts with one storm that gives every site its value.
        self.n_storms = int(exact.any())
        self.storms = np.tile(np.append(bound, 1.0), (k + 1, 1))
        self.sizes = np.full(k + 1, exact.sum(), np.intp)
        self.owner = np.where(exact, 0, -1).astype(np.intp)

    cdef int run(self, Py_ssize_t sweeps) except -1 nogil:
        cdef Py_ssize_t sweep, j
        for sweep in range(sweeps):
            if self.df > 0:
                self.rescale()
            for j in range(self.k if self.k > 1 else 0):
                self.update(j)
            if sweep % 64 == 0:
                with gil:
                    PyErr_CheckSignals()
        return 0

    cdef void rescale(self) noexcept nogil:
        cdef Py_ssize_t i, j, k = self.k
        cdef double total
        for i in range(self.n_storms):
            total = 0
            for j in range(k):
                total += self.storms[i, j] * dot(
                    &self.precision[j, 0], &self.storms[i, 0], k
                )
            self.storms[i, k] = sqrt(total / random_chisquare(self.rng, k + self.df))

    cdef void update(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t i, k = self.k, chosen = -1, old = self.owner[j]
        cdef double q = self.precision[j, j], spread, z, top = -INFINITY, total = 0
        cdef bint has_spare = False
        if old >= 0:
            self.sizes[old] -= 1
            has_spare = self.sizes[old] == 0
            if has_spare:
                self.retire(old)
        for i in range(self.n_storms):
            self.means[i] = self.storms[i, j] + (
                self.drift[j] - dot(&self.precision[j, 0], &self.storms[i, 0], k)
            ) / q

        if self.exact[j]:
            # The log odds of reaching the value, against staying below it.
            for i in range(self.n_storms):
                spread = self.storms[i, k] / sqrt(q)
                z = (self.bound[j] - self.means[i]) / spread
                self.odds[i] = log_hazard(z) - log(spread)
            self.odds[self.n_storms] = -INFINITY
            if has_spare or self.draw_spare(j):
                self.odds[self.n_storms] = -self.bound[j]
                if self.df > 0:
                    self.odds[self.n_storms] = (
                        log(self.df) - (self.df + 1) * log(self.bound[j])
                    )
            for i in range(self.n_storms + 1):
                top = fmax(top, self.odds[i])
            for i in range(self.n_storms + 1):
                total += exp(self.odds[i] - top)
                self.odds[i] = total
            total *= random_standard_uniform(self.rng)
            chosen = 0
            while chosen < self.n_storms and self.odds[chosen] <= total:
                chosen += 1

        for i in range(self.n_storms):
            if i != chosen:
                spread = self.storms[i, k] / sqrt(q)
                z = self.normal_below((self.bound[j] - self.means[i]) / spread)
                self.storms[i, j] = self.means[i] + spread * z
        if chosen == self.n_storms:
            self.sizes[chosen] = 0
            self.n_storms += 1
        if chosen >= 0:
            self.storms[chosen, j] = self.bound[j]
            self.sizes[chosen] += 1
            self.owner[j] = chosen

    cdef void retire(self, Py_ssize_t old) noexcept nogil:
        """Make a storm with no site the spare one."""
        cdef Py_ssize_t j, last = self.n_storms - 1
        cdef size_t size = (self.k + 1) * sizeof(double)
        self.n_storms = last
        if old == last:
            return
        memcpy(&self.noise[0], &self.storms[old, 0], size)
        memcpy(&self.storms[old, 0], &self.storms[last, 0], size)
        memcpy(&self.storms[last, 0], &self.noise[0], size)
        self.sizes[old] = self.sizes[last]
        for j in range(self.k):
            if self.owner[j] == last:
                self.owner[j] = old

    cdef bint draw_spare(self, Py_ssize_t j) noexcept nogil:
        """Draw a storm through the value at j; false if it passes another bound."""
        cdef Py_ssize_t i, k = self.k
        cdef double* storm = &self.storms[self.n_storms, 0]
        cdef double here, field
        for i in range(k):
            self.noise[i] = random_standard_normal(self.rng)
        here = dot(&self.root[j, 0], &self.noise[0], k)
        storm[k] = 1
        if self.df > 0:
            storm[k] = self.bound[j] / sqrt(random_chisquare(self.rng, self.df + 1))
        for i in range(k):
            field = dot(&self.root[i, 0], &self.noise[0], k)
            if self.df > 0:
                storm[i] = self.matrix[j, i] * (self.bound[j] - storm[k] * here)
                storm[i] += storm[k] * field
            else:
                storm[i] = self.bound[j] + field - here - self.matrix[j, i]
            if i != j and storm[i] >= self.bound[i]:
                return False
        return True

    cdef double normal_below(self, double end) noexcept nogil:
        """A standard normal draw below `end`; far out, as by Robert (1995)."""
        cdef double z, rate = (sqrt(end * end + 4) - end) / 2
        while end > -0.3:
            z = random_standard_normal(self.rng)
            if z < end:
                return z
        while True:
            z = random_standard_exponential(self.rng) / rate - end
            # Written so that a NaN ends the loop too.
            if not 2 * random_standard_exponential(self.rng) < (z - rate) * (z - rate):
                return -z


cdef inline double log_hazard(double z) noexcept nogil:
    """log φ(z)/Φ(z)."""
    if z < -30:
        return log(-z - 1 / z + 2 / (z * z * z))
    return -z * z / 2 - log(sqrt(M_PI / 2) * erfc(-z * M_SQRT1_2))
