"""A Markov chain for three Gaussian fields of GEV parameters.

The fields are location, log scale and shape. The caller supplies a quadratic that
approximates each station's log-likelihood, with curvature W along a field, and for
each correlation matrix R of a grid an orthonormal basis: first the trend, then the
eigenvectors of √W R √W in its complement, with eigenvalues λ. In that basis the prior
of √W·field is diagonal, with variances v = sd²·λ and infinity for the trend. So is the
approximate posterior, with variances w = v/(1 + v). An iteration has two kinds of move:

- Hamiltonian Monte Carlo for all the fields at once, with masses 1/w.
- For each field, a walk of its sd and grid point under the approximate marginal
  likelihood. The field is carried along, keeping its standardised distance from its
  approximate posterior mean, which removes the funnel between the two.

Both are accepted by the exact likelihood, so the quadratic affects only the speed.
"""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY, ceil, exp, fabs, fmin, isnan, log, lround, sqrt
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport (
    random_standard_exponential,
    random_standard_normal,
    random_standard_uniform,
)
from scipy.linalg.cython_blas cimport dgemv

cdef enum:
    MAX_LEAPS = 40
    WALK_STEPS = 12


cdef double likelihood(
    const double[:, ::1] values, const double[:, ::1] fields, double[:, ::1] gradient
) noexcept nogil:
    """The log-likelihood, and its gradient unless that is minus infinity."""
    cdef Py_ssize_t i, j
    cdef double total = 0, rate, shape, inverse, z, a, r, u, x, bend, pull
    cdef double by_location, by_scale, by_shape
    cdef bint near_gumbel
    for i in range(values.shape[0]):
        rate, shape = exp(-fields[1, i]), fields[2, i]
        near_gumbel = fabs(shape) < 1e-5
        inverse = 0 if near_gumbel else 1 / shape
        by_location = by_scale = by_shape = 0
        for j in range(values.shape[1]):
            if isnan(values[i, j]):
                continue
            z = (values[i, j] - fields[0, i]) * rate
            a = shape * z
            if not a > -1:
                return -INFINITY
            r = 1 / (1 + a)
            if near_gumbel:
                u = z * (1 - a * (0.5 - a / 3))
                bend = z * z * (0.5 - a * 2 / 3)
            else:
                u = log(1 + a) * inverse
                bend = (u - z * r) * inverse
            x = exp(-u)
            total -= fields[1, i] + (1 + shape) * u + x
            pull = (1 + shape - x) * r
            by_location += pull
            by_scale += z * pull - 1
            by_shape += (1 - x) * bend - z * r
        gradient[0, i] = by_location * rate
        gradient[1, i] = by_scale
        gradient[2, i] = by_shape
    return total if total > -INFINITY else -INFINITY


def latent_log_likelihood(values, fields):
    """The log-likelihood of fields of shape (3, n_stations), and its gradient."""
    gradient = np.zeros(fields.shape)
    values, fields = np.ascontiguousarray(values), np.ascontiguousarray(fields)
    return likelihood(values, fields, gradient), gradient


cdef inline double chance(double log_ratio) noexcept nogil:
    return 0 if isnan(log_ratio) else exp(fmin(log_ratio, 0))


cdef class LatentChain:
    """One chain on a `target` of spatext.methods.latent._sampler, from a start."""

    cdef const double[:, :, :, ::1] bases
    cdef const double[:, :, ::1] eigenvalues, information
    cdef const double[:, ::1] values, centre, slope, root, ridge
    cdef const double[::1] prior_sd
    cdef const Py_ssize_t[::1] n_terms, rank, axes
    cdef double[:, ::1] fields, gradient, trial, trial_gradient
    cdef double[:, ::1] position, momentum, spread
    cdef double[::1] log_sd, stride, data, rotated, candidate, work, other
    cdef Py_ssize_t[::1] point
    cdef double height, step
    cdef int n, n_tuned
    cdef object rng
    cdef bitgen_t* bits

    def __init__(self, target, fields, point, sd, rng):
        self.values, self.information = target.values, target.information
        self.centre, self.slope, self.root = target.centre, target.slope, target.root
        self.bases, self.eigenvalues = target.bases, target.eigenvalues
        self.n_terms, self.rank, self.axes = target.n_terms, target.rank, target.axes
        self.prior_sd, self.ridge = target.prior_sd, target.ridge
        self.n = len(target.values)
        self.fields = np.array(fields, order="C")
        self.point, self.log_sd = np.array(point, dtype=np.intp), np.log(sd)
        self.gradient, self.trial, self.trial_gradient = np.zeros((3, 3, self.n))
        self.position, self.momentum, self.spread = np.zeros((3, 3, self.n))
        self.data, self.rotated, self.candidate = np.zeros((3, self.n))
        self.work, self.other = np.zeros((2, self.n))
        self.step, self.stride, self.n_tuned = 0.25, np.ones(3), 0
        self.rng = rng
        self.bits = <bitgen_t*>PyCapsule_GetPointer(
            rng.bit_generator.capsule, "BitGenerator"
        )
        self.height = likelihood(self.values, self.fields, self.gradient)

    def run(self, Py_ssize_t n_draws, bint tune):
        """Go on, and return the draws of the fields, their grid points and sds."""
        fields = np.empty((n_draws, 3, self.n))
        points, sds = np.empty((n_draws, 3), dtype=np.intp), np.empty((n_draws, 3))
        cdef double[:, :, ::1] field_at = fields
        cdef Py_ssize_t[:, ::1] point_at = points
        cdef double[:, ::1] sd_at = sds
        cdef Py_ssize_t t, i
        cdef int k
        cdef double gain, accepted
        with nogil:
            for t in range(n_draws):
                self.n_tuned += tune
                gain = tune / sqrt(1.0 + self.n_tuned)
                accepted = self.move_fields()
                self.step = fmin(self.step * exp(gain * (accepted - 0.8)), 1)
                for k in range(3):
                    if self.rank[k] > self.n_terms[k]:
                        accepted = self.move_covariance(k)
                        self.stride[k] *= exp(gain * (accepted - 0.4))
                        self.stride[k] = fmin(self.stride[k], 1)
                    point_at[t, k], sd_at[t, k] = self.point[k], exp(self.log_sd[k])
                    for i in range(self.n):
                        field_at[t, k, i] = self.fields[k, i]
        return fields, points, sds

    cdef void rotate(
        self, int k, Py_ssize_t point, bint back, double* x, double* out
    ) noexcept nogil:
        """From the stations to the basis of a grid point, or back."""
        cdef int rank = self.rank[k], one = 1
        cdef double unit = 1, zero = 0
        cdef char way = b"N" if back else b"T"
        cdef double* basis = <double*>&self.bases[k, point, 0, 0]
        dgemv(&way, &self.n, &rank, &unit, basis, &self.n, x, &one, &zero, out, &one)

    cdef void set_spread(self, int k, Py_ssize_t point, double log_sd) noexcept nogil:
        """The approximate posterior standard deviations √w."""
        cdef Py_ssize_t j
        cdef double sill = exp(2 * log_sd), v
        for j in range(self.rank[k]):
            v = sill * self.eigenvalues[k, point, j]
            self.spread[k, j] = 1 if j < self.n_terms[k] else sqrt(v / (1 + v))

    cdef bint settle(self, double height, double log_ratio) noexcept nogil:
        """Take the trial if the log ratio is positive; say whether it was."""
        cdef Py_ssize_t k, i
        if not log_ratio > 0:
            return False
        self.height = height
        for k in range(3):
            for i in range(self.n):
                self.fields[k, i] = self.trial[k, i]
                self.gradient[k, i] = self.trial_gradient[k, i]
        return True

    cdef double energy(self) noexcept nogil:
        """The kinetic energy less the log prior."""
        cdef Py_ssize_t k, j
        cdef double total = 0, s, z
        for k in range(3):
            for j in range(self.rank[k]):
                s, z = self.spread[k, j], self.position[k, j]
                total += self.momentum[k, j] * self.momentum[k, j] + (1 - s * s) * z * z
        return total / 2

    cdef void kick(self, double[:, ::1] gradient, double step) noexcept nogil:
        cdef int k, j
        cdef double s
        for k in range(3):
            for j in range(self.n):
                self.work[j] = gradient[k, j] / self.root[k, j]
            self.rotate(k, self.point[k], False, &self.work[0], &self.other[0])
            for j in range(self.rank[k]):
                s = self.spread[k, j]
                self.momentum[k, j] += step * (
                    s * self.other[j] - (1 - s * s) * self.position[k, j]
                )

    cdef void drift(self, double step) noexcept nogil:
        cdef int k, j
        for k in range(3):
            for j in range(self.rank[k]):
                self.position[k, j] += step * self.momentum[k, j]
                self.work[j] = self.position[k, j] * self.spread[k, j]
            self.rotate(k, self.point[k], True, &self.work[0], &self.other[0])
            for j in range(self.n):
                self.trial[k, j] = self.other[j] / self.root[k, j]

    cdef double move_fields(self) noexcept nogil:
        """One Hamiltonian trajectory; returns its chance of acceptance."""
        cdef int k, j, leap
        # A quarter period gives a fresh draw. Varied steps get out of stiff corners.
        cdef double step = self.step * (0.6 + 0.8 * random_standard_uniform(self.bits))
        cdef int n_leaps = <int>fmin(ceil(1.5 / self.step), MAX_LEAPS)
        cdef double height = 0, threshold = random_standard_exponential(self.bits)
        for k in range(3):
            self.set_spread(k, self.point[k], self.log_sd[k])
            # Drawn at the stations, so that the signs of eigenvectors do not matter.
            for j in range(self.n):
                self.work[j] = random_standard_normal(self.bits)
                self.other[j] = self.root[k, j] * self.fields[k, j]
            self.rotate(k, self.point[k], False, &self.work[0], &self.momentum[k, 0])
            self.rotate(k, self.point[k], False, &self.other[0], &self.position[k, 0])
            for j in range(self.rank[k]):
                self.position[k, j] /= self.spread[k, j]
        cdef double log_ratio = self.energy() - self.height
        self.kick(self.gradient, step / 2)
        for leap in range(n_leaps):
            self.drift(step)
            height = likelihood(self.values, self.trial, self.trial_gradient)
            if height == -INFINITY:
                return 0
            self.kick(self.trial_gradient, step if leap < n_leaps - 1 else step / 2)
        log_ratio += height - self.energy()
        self.settle(height, log_ratio + threshold)
        return chance(log_ratio)

    cdef double marginal(
        self, int k, Py_ssize_t point, double log_sd, double* data
    ) noexcept nogil:
        """The approximate log posterior of a grid point and a log sd."""
        cdef Py_ssize_t j
        cdef double sd = exp(log_sd), total = 0, product = 1, variance
        for j in range(self.n_terms[k], self.n):
            variance = 1 + sd * sd * self.eigenvalues[k, point, j]
            total += data[j] * data[j] / variance
            product *= variance
            if product > 1e200:
                total += log(product)
                product = 1
        return log_sd - sd / self.prior_sd[k] - (total + log(product)) / 2

    cdef Py_ssize_t neighbor(self, Py_ssize_t point, double stride) noexcept nogil:
        """A symmetric step on the grid, whose axes wrap around."""
        cdef Py_ssize_t axis, size, index, found = 0, unit = 1
        for axis in range(self.axes.shape[0] - 1, -1, -1):
            size = self.axes[axis]
            index = point // unit % size
            index += lround(
                random_standard_normal(self.bits) * (0.3 + stride * size / 4)
            )
            found += unit * ((index % size + size) % size)
            unit *= size
        return found

    cdef void walk(self, int k, Py_ssize_t* point, double* log_sd) noexcept nogil:
        """Metropolis steps under `marginal`, keeping `rotated` up to date."""
        cdef double here = self.marginal(k, point[0], log_sd[0], &self.rotated[0])
        cdef double there, stride, next_sd
        cdef Py_ssize_t next_point, j, _
        for _ in range(WALK_STEPS):
            stride = self.stride[k] * exp(0.7 - 2 * random_standard_uniform(self.bits))
            next_point = self.neighbor(point[0], stride)
            # The data tell the variance between the stations better than the sd.
            next_sd = log_sd[0] + self.ridge[k, point[0]] - self.ridge[k, next_point]
            next_sd += stride * random_standard_normal(self.bits)
            self.rotate(k, next_point, False, &self.data[0], &self.candidate[0])
            there = self.marginal(k, next_point, next_sd, &self.candidate[0])
            if there - here + random_standard_exponential(self.bits) > 0:
                point[0], log_sd[0], here = next_point, next_sd, there
                for j in range(self.n):
                    self.rotated[j] = self.candidate[j]

    cdef double move_covariance(self, int k) noexcept nogil:
        """Move a field's sd and grid point; returns the chance of acceptance."""
        cdef Py_ssize_t point = self.point[k], i, m
        cdef double log_sd = self.log_sd[k], log_ratio = -self.height, pull, s, miss
        for i in range(self.n):
            # Given the other fields, the quadratic is that of data with unit variance.
            pull = self.slope[k, i]
            for m in range(3):
                self.trial[m, i] = self.fields[m, i]
                if m != k:
                    miss = self.fields[m, i] - self.centre[m, i]
                    pull -= self.information[i, k, m] * miss
            self.data[i] = self.root[k, i] * self.centre[k, i] + pull / self.root[k, i]
            self.work[i] = self.root[k, i] * self.fields[k, i]
            miss = self.work[i] - self.data[i]
            log_ratio -= miss * miss / 2
        self.rotate(k, point, False, &self.data[0], &self.rotated[0])
        self.rotate(k, point, False, &self.work[0], &self.other[0])
        self.set_spread(k, point, log_sd)
        for i in range(self.n):
            s = self.spread[k, i]
            self.other[i] = self.other[i] / s - s * self.rotated[i]
        self.rotate(k, point, True, &self.other[0], &self.work[0])

        self.walk(k, &point, &log_sd)

        self.rotate(k, point, False, &self.work[0], &self.other[0])
        self.set_spread(k, point, log_sd)
        for i in range(self.n):
            s = self.spread[k, i]
            self.other[i] = s * (self.other[i] + s * self.rotated[i])
        self.rotate(k, point, True, &self.other[0], &self.work[0])
        for i in range(self.n):
            self.trial[k, i] = self.work[i] / self.root[k, i]
            miss = self.work[i] - self.data[i]
            log_ratio += miss * miss / 2
        cdef double height = likelihood(self.values, self.trial, self.trial_gradient)
        log_ratio += height
        if self.settle(height, log_ratio + random_standard_exponential(self.bits)):
            self.point[k], self.log_sd[k] = point, log_sd
        return chance(log_ratio)
