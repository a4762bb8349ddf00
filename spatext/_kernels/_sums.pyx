"""Sums over pairs and times, by class. This source is built for each vector width."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint64_t

cdef extern from "_sums.h" nogil:
    enum: BUNDLE
    void sum_series(
        int operation, bint gaps, int n, const double* a, const double** b,
        int64_t length, double* sums, double* counts,
    )
    int32_t rank_distance(const int16_t* a, const int16_t* b, int64_t length)
    int64_t count_both(
        const uint64_t* a, const uint64_t* b, int64_t n_words, int64_t lag
    )

ctypedef fused index:
    int32_t
    int64_t

# Threads share a round of terms in tasks. One thread then adds the round to the
# classes in order, so the number of threads cannot change a result.
cdef enum:
    TASK = 128
    ROUND = 64 * TASK

# One of `values`, `ranks` and `words`: a row's bits of being 1, then of being present.
cdef struct Series:
    const double* values
    const int16_t* ranks
    const uint64_t* words
    const uint8_t* gaps
    Py_ssize_t stride


cdef Series read_series(rows, const uint8_t[::1] gaps) except *:
    cdef const double[:, :] values
    cdef const uint64_t[:, ::1] words
    cdef const int16_t[:, ::1] ranks
    if rows.dtype == np.int16:
        ranks = rows
        return Series(NULL, &ranks[0, 0], NULL, &gaps[0], ranks.shape[1])
    if rows.dtype == np.uint64:
        words = rows
        return Series(NULL, NULL, &words[0, 0], &gaps[0], words.shape[1])
    values = rows
    return Series(&values[0, 0], NULL, NULL, &gaps[0], values.strides[0] // 8)


cdef void sum_values(
    int operation, Series a, Series b, Py_ssize_t n_times, const index* first,
    const index* second, const index* lag, Py_ssize_t size, double* sums,
    double* counts,
) noexcept nogil:
    cdef const double* partners[BUNDLE]
    cdef Py_ssize_t i = 0, shift
    cdef int k, n
    cdef bint gaps, alike
    while i < size:
        alike = i + BUNDLE <= size
        if alike:
            for k in range(1, BUNDLE):
                alike &= (first[i + k] == first[i]) & (lag[i + k] == lag[i])
        n = BUNDLE if alike else 1
        shift = min(lag[i], n_times)
        gaps = a.gaps[first[i]]
        for k in range(n):
            partners[k] = b.values + second[i + k] * b.stride + shift
            gaps |= b.gaps[second[i + k]]
        sum_series(
            operation, gaps, n, a.values + first[i] * a.stride, partners,
            n_times - shift, sums + i, counts + i,
        )
        i += n


cdef void sum_ranks(
    Series a, Series b, Py_ssize_t n_times, const index* first, const index* second,
    const index* lag, Py_ssize_t size, double* sums, double* counts,
) noexcept nogil:
    cdef Py_ssize_t i, length
    for i in range(size):
        length = max(n_times - lag[i], 0)
        sums[i] = rank_distance(
            a.ranks + first[i] * a.stride, b.ranks + (second[i] + 1) * b.stride - length,
            length,
        )
        counts[i] = length


cdef void sum_bits(
    Series a, Series b, Py_ssize_t n_times, const index* first, const index* second,
    const index* lag, Py_ssize_t size, double* sums, double* counts,
) noexcept nogil:
    cdef Py_ssize_t i, half = a.stride // 2
    cdef const uint64_t* one
    cdef const uint64_t* other
    for i in range(size):
        one, other = a.words + first[i] * a.stride, b.words + second[i] * b.stride
        sums[i] = count_both(one, other, half - 1, lag[i])
        if a.gaps[first[i]] | b.gaps[second[i]]:
            counts[i] = count_both(one + half, other + half, half - 1, lag[i])
        else:
            counts[i] = max(n_times - lag[i], 0)


def sum_by_class(
    int operation, a_rows, a_gaps, b_rows, b_gaps, Py_ssize_t n_times,
    const index[::1] first, const index[::1] second, const index[::1] lag,
    const index[::1] group, const double[:] weight, Py_ssize_t n_classes,
    bint threaded,
):
    """Sums and counts of checked terms; see `_pair_sums.sum_by_class`."""
    cdef Series a = read_series(a_rows, a_gaps), b = read_series(b_rows, b_gaps)
    cdef double[:, ::1] totals = np.zeros((2, n_classes))
    cdef double[::1] sums = np.empty(ROUND), counts = np.empty(ROUND)
    cdef Py_ssize_t start = 0, size, task, i, at
    with nogil:
        while start < first.shape[0]:
            size = min(<Py_ssize_t>ROUND, first.shape[0] - start)
            for task in prange(
                (size + TASK - 1) // TASK, schedule="dynamic", use_threads_if=threaded
            ):
                i = task * TASK
                at = start + i
                if a.words:
                    sum_bits(
                        a, b, n_times, &first[at], &second[at], &lag[at],
                        min(<Py_ssize_t>TASK, size - i), &sums[i], &counts[i],
                    )
                elif a.ranks:
                    sum_ranks(
                        a, b, n_times, &first[at], &second[at], &lag[at],
                        min(<Py_ssize_t>TASK, size - i), &sums[i], &counts[i],
                    )
                else:
                    sum_values(
                        operation, a, b, n_times, &first[at], &second[at], &lag[at],
                        min(<Py_ssize_t>TASK, size - i), &sums[i], &counts[i],
                    )
            for i in range(size):
                totals[0, group[start + i]] += weight[start + i] * sums[i]
                totals[1, group[start + i]] += weight[start + i] * counts[i]
            start += size
    return np.asarray(totals[0]), np.asarray(totals[1])
