"""Cholesky's factorisation with pivoting (Higham 1990), blocked as in Lucas (2004).

Unlike LAPACK's ``dpstrf``, it can be interrupted, it reports what it leaves out, and
it does not let rounding choose among the tied pivots of a regular grid, which would
make a seeded simulation depend on the unit of the coordinates.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp, fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk

from spatext._kernels.simulation._dense cimport dot

cdef Py_ssize_t PANEL = 96
# The first variance within this ratio of the largest is the pivot. The ratio is
# irrational so that no grid lands on it.
cdef double PIVOT_RATIO = exp(-0.1)


def pivoted_cholesky(double[:, ::1] matrix, double tolerance):
    """Overwrite a symmetric matrix with its lower triangular factor.

    Returns the order of the factor's rows, its rank, and the largest absolute error
    of the product. That is about ``tolerance`` at most, unless the matrix is
    indefinite. Columns past the rank are zero.
    """
    cdef Py_ssize_t n = matrix.shape[0], rank = 0, start, pivot = 0
    order = np.arange(n, dtype=np.intp)
    cdef Py_ssize_t[::1] rows = order
    cdef double[::1] variance = np.diagonal(matrix).copy()

    while rank < n and pivot >= 0:
        PyErr_CheckSignals()
        start = rank
        with nogil:
            while rank < min(n, start + PANEL):
                pivot = choose_pivot(variance, rank, tolerance)
                if pivot < 0:
                    break
                exchange(matrix, rank, pivot)
                rows[rank], rows[pivot] = rows[pivot], rows[rank]
                variance[rank], variance[pivot] = variance[pivot], variance[rank]
                eliminate(matrix, variance, start, rank)
                rank += 1
            subtract_panel(matrix, start, rank)
    return order, rank, clear_remainder(matrix, rank)


cdef Py_ssize_t choose_pivot(
    const double[::1] variance, Py_ssize_t first, double tolerance
) noexcept nogil:
    """The next pivot, or -1 if only noise is left."""
    cdef double largest = 0, noise = tolerance
    cdef Py_ssize_t i
    for i in range(first, variance.shape[0]):
        largest = max(largest, variance[i])
        # A negative variance shows the size of errors that a pivot would amplify.
        noise = max(noise, -variance[i])
    if largest > noise:
        for i in range(first, variance.shape[0]):
            if variance[i] >= PIVOT_RATIO * largest:
                return i
    return -1


cdef void exchange(double[:, ::1] a, Py_ssize_t j, Py_ssize_t p) noexcept nogil:
    """Exchange the variables j <= p in the lower triangle."""
    cdef Py_ssize_t i
    a[j, j], a[p, p] = a[p, p], a[j, j]
    for i in range(j):
        a[j, i], a[p, i] = a[p, i], a[j, i]
    for i in range(j + 1, p):
        a[i, j], a[p, i] = a[p, i], a[i, j]
    for i in range(p + 1, a.shape[0]):
        a[i, j], a[i, p] = a[i, p], a[i, j]


cdef void eliminate(
    double[:, ::1] a, double[::1] variance, Py_ssize_t start, Py_ssize_t j
) noexcept nogil:
    """Compute column j of the factor, in the panel that begins at ``start``."""
    cdef Py_ssize_t i
    a[j, j] = sqrt(variance[j])
    for i in range(j + 1, a.shape[0]):
        a[i, j] = (a[i, j] - dot(&a[i, start], &a[j, start], j - start)) / a[j, j]
        variance[i] -= a[i, j] * a[i, j]


cdef void subtract_panel(
    double[:, ::1] a, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Condition the variables from ``stop`` onwards on those of the panel."""
    cdef int stride = a.shape[0], size = a.shape[0] - stop, width = stop - start
    cdef double minus_one = -1, one = 1
    if size and width:
        # BLAS sees the transpose, hence the upper triangle.
        dsyrk(
            "U", "T", &size, &width, &minus_one, &a[stop, start], &stride,
            &one, &a[stop, stop], &stride,
        )


cdef double clear_remainder(double[:, ::1] a, Py_ssize_t rank) noexcept nogil:
    """Zero all but the factor, and return the largest covariance left out."""
    cdef double error = 0
    cdef Py_ssize_t i, j
    for i in range(a.shape[0]):
        for j in range(rank, i + 1):
            error = max(error, fabs(a[i, j]))
        for j in range(min(rank, i + 1), a.shape[0]):
            a[i, j] = 0
    return error
