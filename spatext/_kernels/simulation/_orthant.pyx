"""Gaussian densities of events' exact values, and the chances of their censored ones.

The chances are by Genz's (1992) separation of variables, at scrambled Sobol points.
The order of the variables and the points are fixed, so the result is smooth in the
matrix. With a list of neighbours, each variable is conditioned on its nearest earlier
ones alone (Vecchia 1988; Cao and Katzfuss 2023). Built once for each vector width.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport M_PI, NAN, exp, log, sqrt
from libc.stdint cimport uint32_t, uintptr_t

from spatext._kernels.simulation._dense cimport dot

from spatext._kernels._tails import normal_score, normal_tail

include "_simd.pxi"

cdef enum:
    HALF = TILE // 2
    MOST_NEIGHBORS = 64
cdef double[17] TAIL
cdef double[28] SCORE
TAIL[:], SCORE[:] = normal_tail(), normal_score()

# Row i has the variable's limit less its mean, its deviation, and `length` weights on
# the earlier variables that `index` names.
cdef struct Rows:
    int first, n, width
    bint sparse
    double* limit
    double* deviation
    double* mean
    double* weights
    int32_t* index
    int32_t* length
    int32_t* position

cdef struct Event:
    const double* matrix
    Py_ssize_t size
    const int32_t* stations
    const double* values
    bint student


cdef inline double covariance(const Event* e, int i, int j) noexcept nogil:
    cdef const double* pivot = e.matrix + e.stations[0] * e.size
    cdef double own = e.matrix[e.stations[i] * e.size + e.stations[j]]
    return own if e.student else pivot[e.stations[i]] + pivot[e.stations[j]] - own


cdef inline double bound(const Event* e, int i) noexcept nogil:
    if e.student:
        return e.values[i]
    return e.values[i] - e.values[0] + e.matrix[e.stations[0] * e.size + e.stations[i]]


cdef void factor_row(const Event* e, Rows* r, int i) noexcept nogil:
    """Row i of Cholesky's factor, whose weights are on the earlier innovations."""
    cdef double* row = r.weights + i * r.width
    cdef int j
    for j in range(r.first, i):
        row[j - r.first] = (
            covariance(e, i, j) - dot(row, r.weights + j * r.width, j - r.first)
        ) / r.deviation[j]
        r.index[i * r.width + j - r.first] = j
    r.length[i] = i - r.first
    r.deviation[i] = sqrt(covariance(e, i, i) - dot(row, row, i - r.first))


cdef void regress_row(
    const Event* e, Rows* r, int i, const int32_t* nearest
) noexcept nogil:
    """The regression of variable i on its nearest earlier ones."""
    cdef double lower[MOST_NEIGHBORS + 1][MOST_NEIGHBORS + 1]
    cdef int32_t* index = r.index + i * r.width
    cdef double* row = r.weights + i * r.width
    cdef int j, k, other, m = 0, wanted = min(r.width, i - r.first)
    nearest += e.stations[i] * e.size
    while m < wanted:
        index[m] = r.position[nearest[0]]
        m += r.first <= index[m] < i
        nearest += 1
    for j in range(m + 1):
        other = index[j] if j < m else i
        for k in range(j):
            lower[j][k] = (
                covariance(e, other, index[k]) - dot(lower[j], lower[k], k)
            ) / lower[k][k]
        lower[j][j] = sqrt(covariance(e, other, other) - dot(lower[j], lower[j], j))
    r.length[i], r.deviation[i] = m, lower[m][m]
    for j in range(m - 1, -1, -1):
        row[j] = lower[m][j] / lower[j][j]
        for k in range(j):
            lower[m][k] -= row[j] * lower[j][k]


cdef void log_chances(
    const Rows* r, int n_exact, const uint32_t* points, Py_ssize_t stride,
    const uint32_t* shifts, const vec* scale, vec* drawn, vec* logs,
) noexcept nogil:
    """The log of the integrand at one tile of points."""
    cdef vec[TILE] total, a, chance, work, rest, product
    cdef vec over, zero = splat(0)
    cdef double weight
    cdef const vec* other
    cdef int i, j, k, column
    for k in range(TILE):
        logs[k], product[k] = zero, splat(1)
    for i in range(n_exact, r.n):
        for k in range(TILE):
            total[k] = zero
        for j in range(r.length[i]):
            column = r.index[i * r.width + j]
            if column >= n_exact:
                weight, other = r.weights[i * r.width + j], drawn + column * TILE
                for k in range(TILE):
                    total[k] += weight * other[k]
        weight = 1.0 / r.deviation[i]
        for k in range(TILE):
            over = (scale[k] * r.limit[i] - total[k]) * weight
            # Beyond the tables' reach, only the leading term of log Φ goes on.
            a[k] = vmax(over, splat(-15))
            logs[k] += 0.5 * (a[k] - over) * (a[k] + over)
            work[k] = -0.5 * (a[k] * a[k] + log(2.0 * M_PI))
        exp_each(work, TILE)
        tabulated_each(TAIL[0], TAIL + 1, 16, a, a + HALF, rest, rest + HALF, HALF)
        for k in range(TILE):
            chance[k] = if_less(a[k], zero, work[k] * rest[k], 1.0 - work[k] * rest[k])
            product[k] *= chance[k]
        if i % 4 == 0 or i == r.n - 1:
            log_each(product, TILE)
            for k in range(TILE):
                logs[k] += product[k]
                product[k] = splat(1)
        column = i - n_exact
        for k in range(TERMS):
            (<double*>work)[k] = <int32_t>((points[column * stride + k] ^ shifts[column]) >> 1)
        for k in range(TILE):
            chance[k] *= (work[k] + 0.5) * 2.0**-31
            work[k] = if_less(chance[k], splat(0.5), chance[k], 1.0 - chance[k])
        log_each(work, TILE)
        for k in range(TILE):
            work[k] = vsqrt(-2.0 * work[k])
            a[k] = work[k] - SCORE[0]
        tabulated_each(SCORE[1], SCORE + 2, 26, a, a + HALF, rest, rest + HALF, HALF)
        for k in range(TILE):
            over = times_sign(work[k] - rest[k], chance[k] - 0.5)
            drawn[i * TILE + k] = total[k] + r.deviation[i] * over if r.sparse else over


cdef void one_event(
    const Event* e, int n_exact, int n, const int32_t* nearest, int width,
    const uint32_t* points, int n_points, const uint32_t* shifts, int n_shifts,
    const double* radii, double* reals, int32_t* integers, double* out,
) noexcept nogil:
    cdef vec* drawn = <vec*>((<uintptr_t>reals + 63) // 64 * 64)
    cdef Rows r
    cdef vec[TILE] scale, logs
    cdef double value, top, total
    cdef int i, j, k, shift, start
    reals += e.size * TERMS + 8
    r.first, r.n, r.width, r.sparse = not e.student, n, width, nearest != NULL
    r.limit, r.deviation, r.mean = reals, reals + e.size, reals + 2 * e.size
    r.weights, r.length = reals + 3 * e.size, integers
    r.position, r.index = integers + e.size, integers + 2 * e.size
    for i in range(e.size):
        r.position[e.stations[i]] = i
    out[0] = out[1] = 0
    for i in range(r.first, n):
        if r.sparse:
            regress_row(e, &r, i, nearest)
        else:
            factor_row(e, &r, i)
        if not r.deviation[i] > 1e-7:
            out[0] = NAN
            return
        value = 0
        for j in range(r.length[i]):
            value += r.weights[i * width + j] * r.mean[r.index[i * width + j]]
        r.limit[i] = bound(e, i) - value
        if i < n_exact:
            out[0] += log(r.deviation[i])
            out[1] += (r.limit[i] / r.deviation[i]) ** 2
            r.mean[i] = bound(e, i) if r.sparse else r.limit[i] / r.deviation[i]
        else:
            r.mean[i] = value if r.sparse else 0
    for shift in range(n_shifts):
        top, total = -1e300, 0
        for start in range(n_points // TERMS):
            for k in range(TERMS):
                (<double*>scale)[k] = (
                    radii[shift * n_points + start * TERMS + k] / sqrt(out[1])
                    if e.student else 1
                )
            log_chances(
                &r, n_exact, points + start * TERMS, n_points, shifts + shift * e.size,
                scale, drawn, logs,
            )
            value = top
            for k in range(TERMS):
                top = max(top, lane(logs, k))
            total *= exp(value - top)
            for k in range(TILE):
                logs[k] -= top
            exp_each(logs, TILE)
            for k in range(TILE):
                total += lane_sum(logs[k])
        out[2 + shift] = top + log(total / n_points)


def event_terms(
    const double[:, ::1] matrix, events, const double[:, ::1] values, radii,
    bint threaded,
):
    """For each event, half its log determinant, its quadratic form, and log chances.

    `matrix` holds semivariances or, if there are `radii`, correlations. Those are
    values of χ by event, shift and point. The first is NaN where the matrix is
    singular. `events` is a `CensoredEvents`, and `values` are in its stations' order.
    """
    cdef const int32_t[:, ::1] stations = events.stations, nearest = events.nearest
    cdef const int32_t[::1] n_exact = events.n_exact, n_present = events.n_present
    cdef const uint32_t[:, ::1] points = events.points
    cdef const uint32_t[:, :, ::1] shifts = events.shifts
    cdef bint student = radii is not None, sparse = nearest.shape[0] > 0
    cdef const double[:, :, ::1] chi = radii if student else np.ones((1, 1, 1))
    cdef Py_ssize_t size = matrix.shape[0], n = stations.shape[0], i
    cdef int width = min(events.n_neighbors, MOST_NEIGHBORS) if sparse else size
    cdef int chunk, n_chunks = 8 if threaded else 1
    cdef double[:, ::1] reals = np.empty((n_chunks, size * (TERMS + 3 + width) + 8))
    cdef int32_t[:, ::1] integers = np.empty((n_chunks, size * (2 + width)), np.int32)
    cdef double[:, ::1] out = np.zeros((n, 2 + shifts.shape[1]))
    cdef Event e
    for chunk in prange(n_chunks, nogil=True, schedule="dynamic", use_threads_if=threaded):
        for i in range(n * chunk // n_chunks, n * (chunk + 1) // n_chunks):
            e = Event(&matrix[0, 0], size, &stations[i, 0], &values[i, 0], student)
            one_event(
                &e, n_exact[i], n_present[i], &nearest[0, 0] if sparse else NULL, width,
                &points[0, 0], points.shape[1], &shifts[i, 0, 0], shifts.shape[1],
                &chi[i if student else 0, 0, 0], &reals[chunk, 0], &integers[chunk, 0],
                &out[i, 0],
            )
    return np.asarray(out)
