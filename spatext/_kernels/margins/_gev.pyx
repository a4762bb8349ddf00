"""The GEV likelihood of each row of a table: its derivatives and its maximum.

With z = (y − location)/scale and h = log(1 + shape·z)/shape, a maximum adds

    −log scale − (1 + shape)·h − exp(−h).

With `peaks`, a row holds excesses over zero, and the last term is taken at zero.
That is a Poisson process's likelihood, and the generalised Pareto's at location 0.

NaN is missing. Location and scale are differentiated in units of the current scale,
so no step depends on the unit of the values.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, exp, fabs, fmax, fmin, log, log1p, sqrt
from libc.string cimport memset

cdef enum:
    LOCATION, SCALE, SHAPE

cpdef enum Status:
    CONVERGED, SHAPE_FALLS, SHAPE_GROWS, STALLED

# The likelihood is unbounded below shape −1, and again at very large shapes.
cdef double LEAST_SHAPE = -0.999, GREATEST_SHAPE = 5.0

cdef struct Record:
    const double* y
    Py_ssize_t n
    bint peaks

cdef struct Point:
    double theta[3]
    double value
    double gradient[3]
    double hessian[3][3]

cdef struct Variate:  # h and its derivatives, with s for the shape
    double h, z, s, zz, zs, ss


cdef inline Variate variate(double z, double shape) noexcept nogil:
    cdef Variate h
    cdef double a = shape * z, r = 1 / (1 + a), zr = z * r
    if fabs(a) < 0.01:
        # The closed forms cancel here, so run their recurrence down from a series.
        h.ss = z * z * z * (
            2. / 3 - a * (1.5 - a * (2.4 - a * (10. / 3 - a * (30. / 7 - a * 5.25))))
        )
        h.s = -0.5 * (zr * zr + shape * h.ss)
        h.h = zr - shape * h.s
    else:
        h.h = log1p(a) / shape
        h.s = (zr - h.h) / shape
        h.ss = -(zr * zr + 2 * h.s) / shape
    h.z, h.zz, h.zs = r, -shape * r * r, -zr * r
    return h


cdef inline bint add_term(Point* p, double y, double count, double rate) noexcept nogil:
    """Add −count·(1 + shape)·h − rate·exp(−h); false outside the support."""
    cdef double shape = p.theta[SHAPE], z = (y - p.theta[LOCATION]) / p.theta[SCALE]
    if not shape * z > -1:
        return False
    cdef Variate h = variate(z, shape)
    cdef double e = rate * exp(-h.h) if rate else 0
    cdef double by_h = e - count * (1 + shape)
    cdef double by_z = by_h * h.z
    cdef double by_zz = by_h * h.zz - e * h.z * h.z
    cdef double by_zs = by_h * h.zs - (e * h.s + count) * h.z
    p.value -= count * (1 + shape) * h.h + e
    p.gradient[LOCATION] -= by_z
    p.gradient[SCALE] -= z * by_z + count
    p.gradient[SHAPE] += by_h * h.s - count * h.h
    p.hessian[LOCATION][LOCATION] += by_zz
    p.hessian[SCALE][LOCATION] += z * by_zz + by_z
    p.hessian[SCALE][SCALE] += z * (z * by_zz + 2 * by_z) + count
    p.hessian[SHAPE][LOCATION] -= by_zs
    p.hessian[SHAPE][SCALE] -= z * by_zs
    p.hessian[SHAPE][SHAPE] += by_h * h.ss - (e * h.s + 2 * count) * h.s
    return True


cdef void evaluate(const Record* record, Point* p) noexcept nogil:
    """Fill in the value, −∞ if impossible, the gradient and the lower Hessian."""
    cdef Py_ssize_t i, j, count = 0
    cdef bint inside = p.theta[SCALE] > 0
    p.value = 0
    for i in range(3):
        p.gradient[i] = 0
        for j in range(3):
            p.hessian[i][j] = 0
    for i in range(record.n):
        if inside and record.y[i] == record.y[i]:
            inside = add_term(p, record.y[i], 1, not record.peaks)
            count += 1
    if inside and record.peaks:
        inside = add_term(p, 0, 0, count)
    p.value -= count * log(p.theta[SCALE])
    if not (inside and p.value > -INFINITY):
        p.value = -INFINITY


cdef bint solve(
    const Point* p, const bint* free, double damping, double* step
) noexcept nogil:
    """Newton's step by Cholesky's method; false if the point is not concave."""
    cdef double factor[3][3]
    cdef double total
    cdef int i, j, k
    for i in range(3):
        for j in range(i + 1):
            total = -p.hessian[i][j] if free[i] and free[j] else <double>(i == j)
            if i == j:
                total += damping * (1 + fabs(total))
            for k in range(j):
                total -= factor[i][k] * factor[j][k]
            if i == j and not total > 0:
                return False
            factor[i][j] = sqrt(total) if i == j else total / factor[j][j]
    for i in range(3):
        step[i] = p.gradient[i] if free[i] else 0
        for k in range(i):
            step[i] -= factor[i][k] * step[k]
        step[i] /= factor[i][i]
    for i in range(2, -1, -1):
        for k in range(i + 1, 3):
            step[i] -= factor[k][i] * step[k]
        step[i] /= factor[i][i]
    return True


cdef double direction(const Point* p, const bint* free, double* step) noexcept nogil:
    """Find a step uphill, and return the slope along it."""
    cdef double damping = 0
    while not solve(p, free, damping, step):
        damping = fmax(4 * damping, 1e-3)
        if damping > 1e12:
            return NAN
    return step[0] * p.gradient[0] + step[1] * p.gradient[1] + step[2] * p.gradient[2]


cdef void enter_support(const Record* record, Point* p) noexcept nogil:
    """Widen the law until it holds every value with some ease."""
    cdef Point wider
    evaluate(record, p)
    for _ in range(200):
        if p.value > -INFINITY and p.gradient[SCALE] < 3 * record.n:
            return
        wider = p[0]
        wider.theta[SCALE] *= 1.3
        evaluate(record, &wider)
        if wider.value < p.value:
            return
        p[0] = wider


cdef Status maximise(const Record* record, bint free_shape, Point* p) noexcept nogil:
    """Climb from p to a local maximum, or to a bound of the shape."""
    cdef double step[3]
    cdef bint free[3]
    cdef double slope, length
    cdef Point trial
    cdef Status status
    enter_support(record, p)
    if p.value == -INFINITY:
        return STALLED
    for _ in range(200):
        free[LOCATION], free[SCALE], free[SHAPE] = not record.peaks, True, free_shape
        slope = direction(p, free, step)
        status = CONVERGED
        if p.theta[SHAPE] <= LEAST_SHAPE and step[SHAPE] < 0:
            status = SHAPE_FALLS
        elif p.theta[SHAPE] >= GREATEST_SHAPE and step[SHAPE] > 0:
            status = SHAPE_GROWS
        if status != CONVERGED:
            free[SHAPE] = False
            slope = direction(p, free, step)
        if slope != slope:
            return STALLED

        # Short steps, so as not to leap over the maximum to where there is none.
        length = 1 / fmax(
            fmax(1, fabs(step[LOCATION])),
            fmax(2 * fabs(step[SCALE]), 4 * fabs(step[SHAPE])),
        )
        while True:
            trial.theta[LOCATION] = (
                p.theta[LOCATION] + length * step[LOCATION] * p.theta[SCALE]
            )
            trial.theta[SCALE] = p.theta[SCALE] * (1 + length * step[SCALE])
            trial.theta[SHAPE] = fmin(
                fmax(p.theta[SHAPE] + length * step[SHAPE], LEAST_SHAPE), GREATEST_SHAPE
            )
            evaluate(record, &trial)
            # Rounding can hide the gain of the last step, which is taken on trust.
            if trial.value > p.value - (1e-6 if slope < 1e-8 else 0):
                break
            length *= 0.5
            if length * slope < 1e-14:
                return status if slope < 1e-5 else STALLED
        p[0] = trial
        if slope < 1e-8:
            return status
    return STALLED


cdef Status maximise_with_care(
    const Record* record, bint free_shape, Point* p
) noexcept nogil:
    """If the climb runs to shape −1, walk the profile for a maximum that it missed."""
    cdef Point walker = p[0]
    cdef Status status = maximise(record, free_shape, p)
    cdef int k
    if status == CONVERGED or not free_shape:
        return status
    for k in range(25):
        walker.theta[SHAPE] = 0.85**k - 1
        if maximise(record, False, &walker) == CONVERGED and walker.gradient[SHAPE] > 0:
            if maximise(record, free_shape, &walker) == CONVERGED:
                p[0] = walker
                return CONVERGED
            break
    return status


cdef inline Point point_at(const double* theta) noexcept nogil:
    cdef Point p
    memset(&p, 0, sizeof(p))
    p.theta[0], p.theta[1], p.theta[2] = theta[0], theta[1], theta[2]
    return p


def gev_derivatives(
    const double[:, ::1] y, const double[:, ::1] params, bint peaks=False
):
    """Each row's log-likelihood, gradient and Hessian, in units of its scale."""
    cdef Py_ssize_t n_rows = y.shape[0], row, i, j
    cdef double[::1] value = np.empty(n_rows)
    cdef double[:, ::1] gradient = np.empty((n_rows, 3))
    cdef double[:, :, ::1] hessian = np.empty((n_rows, 3, 3))
    cdef Record record = Record(NULL, y.shape[1], peaks)
    cdef Point p
    with nogil:
        for row in range(n_rows):
            record.y, p = &y[row, 0], point_at(&params[row, 0])
            evaluate(&record, &p)
            value[row] = p.value
            for i in range(3):
                gradient[row, i] = p.gradient[i]
                for j in range(i + 1):
                    hessian[row, i, j] = hessian[row, j, i] = p.hessian[i][j]
    return np.asarray(value), np.asarray(gradient), np.asarray(hessian)


def gev_regression(
    const double[:, ::1] y, const double[:, ::1] weights, const double[:, ::1] basis,
    const Py_ssize_t[::1] owner, bint peaks,
):
    """Each row's log-likelihood, and its gradient and information by the row's weights.

    At a time, each parameter is the sum of weight × basis over the columns that it
    owns. A fourth parameter is the log of a factor on the whole law. With `peaks` the
    law is the generalised Pareto.
    """
    cdef Py_ssize_t n_rows = y.shape[0], width = weights.shape[1], row, t, i, j
    cdef double[::1] value = np.zeros(n_rows)
    cdef double[:, ::1] gradient = np.zeros((n_rows, width))
    cdef double[:, :, ::1] information = np.zeros((n_rows, width, width))
    cdef double theta[4]
    cdef double slope[4]
    cdef double bend[4][4]
    cdef double v, unit, last_scale = NAN, log_scale = 0
    cdef Point p
    with nogil:
        for row in range(n_rows):
            for t in range(y.shape[1]):
                v = y[row, t]
                if v != v:
                    continue
                memset(theta, 0, sizeof(theta))
                for i in range(width):
                    theta[owner[i]] += weights[row, i] * basis[t, i]
                if theta[3]:
                    v *= exp(-theta[3])
                p = point_at(theta)
                if not (
                    theta[SCALE] > 0 and theta[SHAPE] > -1
                    and add_term(&p, v, 1, not peaks)
                ):
                    value[row] = -INFINITY
                    break
                if theta[SCALE] != last_scale:
                    last_scale, log_scale = theta[SCALE], log(theta[SCALE])
                value[row] += p.value - log_scale - theta[3]
                unit = 1 / theta[SCALE]
                for i in range(3):
                    slope[i] = p.gradient[i] * (unit if i < SHAPE else 1)
                    for j in range(i + 1):
                        bend[i][j] = p.hessian[i][j] * (
                            unit * unit if i < SHAPE else unit if j < SHAPE else 1
                        )
                    # The factor shrinks the value, as a rise of the location would.
                    bend[3][i] = v * bend[i][LOCATION]
                slope[3] = v * slope[LOCATION] - 1
                bend[3][3] = v * (bend[3][LOCATION] - slope[LOCATION])
                # The owners rise with the columns, so the lower triangle serves.
                for i in range(width):
                    gradient[row, i] += slope[owner[i]] * basis[t, i]
                    for j in range(i + 1):
                        information[row, i, j] -= (
                            bend[owner[i]][owner[j]] * basis[t, i] * basis[t, j]
                        )
            if not value[row] > -INFINITY:
                value[row] = -INFINITY
            for i in range(width):
                for j in range(i):
                    information[row, j, i] = information[row, i, j]
    return np.asarray(value), np.asarray(gradient), np.asarray(information)


def fit_gev(
    const double[:, ::1] y, const double[:, ::1] start, bint free_shape, bint peaks
):
    """Each row's maximum likelihood estimate, and its `Status`."""
    cdef Py_ssize_t n_rows = y.shape[0], row, i
    cdef double[:, ::1] params = np.empty((n_rows, 3))
    cdef int[::1] status = np.empty(n_rows, dtype=np.intc)
    cdef Record record = Record(NULL, y.shape[1], peaks)
    cdef Point p
    with nogil:
        for row in range(n_rows):
            record.y, p = &y[row, 0], point_at(&start[row, 0])
            status[row] = maximise_with_care(&record, free_shape, &p)
            for i in range(3):
                params[row, i] = p.theta[i]
    return np.asarray(params), np.asarray(status)
