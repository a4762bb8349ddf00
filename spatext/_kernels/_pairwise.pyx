"""Loops over pairs and times. This source is built once for each vector width."""

import numpy as np

from cython.parallel cimport prange
from libc.string cimport memcpy, memset

include "_simd.pxi"
include "_types.pxi"
include "_families.pxi"
include "_student.pxi"
include "_operations.pxi"
include "_tile.pxi"

widest_supported = supported_width()

# The stations' values, as indices into the components' tables.
cdef struct Data:
    const int32_t* levels  # stations by times; negative where missing
    Py_ssize_t n_times
    int32_t n_censored  # levels below this are censored
    int32_t threshold  # the level of the threshold itself
    bint censor_each
    # Station s is missing or uncensored at notable[starts[s]:starts[s + 1]].
    const Py_ssize_t* starts
    const int32_t* notable
    const unsigned char* complete  # whether it is exact at every time

cdef struct Pair:
    Py_ssize_t first, second  # offsets of the two series in `levels`
    int lag
    double weight
    const double* numbers
    const double* jacobian  # numbers by parameters
    double value
    double gradient[NUMBERS]
    double outer[NUMBERS][NUMBERS]

# The totals of one chunk of pairs. Chunks do not depend on the threads, and
# nor therefore does the order of any sum.
cdef struct Totals:
    int n_parameters
    double* sums  # value, gradient, and outer products of the terms' gradients
    double* by_time  # times by (value, gradient), or NULL
    double* by_input  # stations by times, or NULL

# Terms of one kind that wait for a full tile.
cdef struct Queue:
    int size
    int32_t time[TERMS]
    int32_t first[TERMS]
    int32_t second[TERMS]


cdef Component read_component(part, const double[:, ::1] table, int offset) except *:
    cdef const double[::1] tail = part.tail
    return Component(
        True, part.family, part.diluted, part.inverted, part.faded, offset,
        part.n_numbers, part.df, &table[0, 0], &tail[0],
    )


cdef Law read_law(law, tables, bint by_input) except *:
    cdef Law out
    memset(&out, 0, sizeof(Law))
    if law.dependent is not None:
        out.x = read_component(law.dependent, tables[0], 0)
    if law.independent is not None:
        out.y = read_component(law.independent, tables[1], out.x.n_numbers)
    out.a, out.n_numbers, out.by_input = law.a, law.numbers.shape[0], by_input
    return out


cdef inline void add_to_pair(
    const Law* law, Tile* t, int n_terms, double count, Pair* pair
) noexcept nogil:
    cdef int n = (n_terms + WIDTH - 1) // WIDTH
    cdef vec filled = splat(n_terms - (n - 1) * WIDTH), total
    cdef int i, j, k
    t.value[n - 1] = if_less(lane_numbers(), filled, t.value[n - 1], splat(0))
    t.ratio[n - 1] = if_less(lane_numbers(), filled, t.ratio[n - 1], splat(1))
    total = sum_of_logs(t.ratio, n)
    for i in range(n):
        total += t.value[i]
    pair.value += count * lane_sum(total)
    for j in range(law.n_numbers):
        t.by_number[j][n - 1] = if_less(
            lane_numbers(), filled, t.by_number[j][n - 1], splat(0)
        )
        total = splat(0)
        for i in range(n):
            total += t.by_number[j][i]
        pair.gradient[j] += count * lane_sum(total)
        for k in range(j + 1):
            total = splat(0)
            for i in range(n):
                total += t.by_number[j][i] * t.by_number[k][i]
            pair.outer[j][k] += count * lane_sum(total)


cdef inline void add_to_times(
    const Law* law, const Data* data, const Pair* pair, const Tile* t,
    const int32_t* times, int n_terms, int step, Totals* totals,
) noexcept nogil:
    """Credit terms to their times; with `step` 0 the first term serves them all."""
    cdef int p = totals.n_parameters
    cdef double factor
    cdef double* out
    cdef int i, j, k
    if totals.by_time:
        for i in range(n_terms):
            totals.by_time[times[i]] += pair.weight * lane(t.value, i * step)
        for j in range(law.n_numbers):
            for k in range(p):
                factor = pair.weight * pair.jacobian[j * p + k]
                if factor != 0:
                    out = totals.by_time + (k + 1) * data.n_times
                    for i in range(n_terms):
                        out[times[i]] += factor * lane(t.by_number[j], i * step)
    if totals.by_input:
        for j in range(2):
            out = totals.by_input + (pair.second if j else pair.first)
            for i in range(n_terms):
                out[times[i]] += pair.weight * lane(t.by_input[j], i * step)


cdef void flush(
    const Law* law, const Data* data, Pair* pair, int kind, Queue* queue, Tile* t,
    Totals* totals,
) noexcept nogil:
    if queue.size:
        evaluate_tile(
            law, pair.numbers, kind, queue.first, queue.second, queue.size, True, t
        )
        if totals.by_time or totals.by_input:
            take_logs(t, queue.size)
            add_to_times(law, data, pair, t, queue.time, queue.size, 1, totals)
        add_to_pair(law, t, queue.size, 1.0, pair)
        queue.size = 0


cdef void add_complete_pair(
    const Law* law, const Data* data, Pair* pair, Tile* t, Totals* totals
) noexcept nogil:
    cdef Py_ssize_t start = 0, length = data.n_times - pair.lag
    cdef Queue queue
    cdef int i
    while start < length:
        queue.size = min(TERMS, length - start)
        memcpy(queue.first, data.levels + pair.first + start, 4 * queue.size)
        memcpy(queue.second, data.levels + pair.second + start, 4 * queue.size)
        for i in range(queue.size):
            queue.time[i] = start + i
        start += queue.size
        flush(law, data, pair, BOTH, &queue, t, totals)


cdef void add_censored_terms(
    const Law* law, const Data* data, Pair* pair, Py_ssize_t count, Tile* t,
    Totals* totals,
) noexcept nogil:
    """The doubly censored terms of a pair are one term times their count."""
    cdef const int32_t* first = data.levels + pair.first
    cdef const int32_t* second = data.levels + pair.second
    cdef unsigned int n_censored = data.n_censored
    cdef Py_ssize_t time, length = data.n_times - pair.lag
    cdef Queue queue
    queue.first[0] = queue.second[0] = data.threshold
    evaluate_tile(law, pair.numbers, NEITHER, queue.first, queue.second, 1, True, t)
    if totals.by_time or totals.by_input:
        take_logs(t, 1)
        queue.size = 0
        for time in range(length):
            queue.time[queue.size] = time
            queue.size += (
                (<unsigned int>first[time] < n_censored)
                & (<unsigned int>second[time] < n_censored)
            )
            if queue.size == TERMS or time == length - 1:
                add_to_times(law, data, pair, t, queue.time, queue.size, 0, totals)
                queue.size = 0
    add_to_pair(law, t, 1, count, pair)


cdef void add_sparse_pair(
    const Law* law, const Data* data, Pair* pair, int station1, int station2, Tile* t,
    Totals* totals,
) noexcept nogil:
    """Visit only the times at which a station is missing or uncensored."""
    cdef const int32_t* first = data.levels + pair.first
    cdef const int32_t* second = data.levels + pair.second
    cdef Py_ssize_t index, length = data.n_times - pair.lag, n_censored = length
    cdef int32_t cut = data.n_censored, time, level1, level2
    cdef int32_t stand_in = data.threshold
    cdef bint each = data.censor_each, exact, censored
    cdef int kind
    cdef Queue[4] queues
    cdef Queue* queue
    for kind in range(4):
        queues[kind].size = 0

    for index in range(data.starts[station1], data.starts[station1 + 1]):
        time = data.notable[index]
        if time >= length:
            break
        n_censored -= 1
        level1, level2 = first[time], second[time]
        exact = (level2 >= cut) | (not each)
        kind = FIRST + SECOND * exact
        queue = &queues[kind]
        queue.time[queue.size] = time
        queue.first[queue.size] = level1
        queue.second[queue.size] = level2 if exact else stand_in
        queue.size += (level1 | level2) >= 0
        if queue.size == TERMS:
            flush(law, data, pair, kind, queue, t, totals)

    if cut:
        kind = SECOND if each else BOTH
        queue = &queues[kind]
        for index in range(data.starts[station2], data.starts[station2 + 1]):
            time = data.notable[index] - pair.lag
            if time < 0:
                continue
            level1, level2 = first[time], second[time]
            censored = <unsigned int>level1 < <unsigned int>cut
            n_censored -= censored
            queue.time[queue.size] = time
            queue.first[queue.size] = stand_in if each else level1
            queue.second[queue.size] = level2
            queue.size += censored & (level2 >= 0)
            if queue.size == TERMS:
                flush(law, data, pair, kind, queue, t, totals)

    for kind in range(FIRST, BOTH + 1):
        flush(law, data, pair, kind, &queues[kind], t, totals)
    if n_censored > 0:
        add_censored_terms(law, data, pair, n_censored, t, totals)


cdef inline void add_to_totals(
    const Law* law, const Pair* pair, Totals* totals
) noexcept nogil:
    """The chain rule from the pair's numbers to the model's parameters."""
    cdef int p = totals.n_parameters
    cdef double* gradient = totals.sums + 1
    cdef double* outer = gradient + p
    cdef double factor, product
    cdef int i, j, r, s
    totals.sums[0] += pair.weight * pair.value
    for i in range(law.n_numbers):
        for r in range(p):
            factor = pair.weight * pair.jacobian[i * p + r]
            if factor == 0:
                continue
            gradient[r] += factor * pair.gradient[i]
            for j in range(law.n_numbers):
                product = factor * pair.outer[max(i, j)][min(i, j)]
                for s in range(p):
                    outer[r * p + s] += product * pair.jacobian[j * p + s]


cdef void add_chunk(
    const Law* law, const Data* data, const int32_t* first, const int32_t* second,
    const int32_t* lag, const double* weight, const int32_t* group,
    const double* numbers, const double* jacobian, Py_ssize_t n_groups,
    Py_ssize_t start, Py_ssize_t stop, int p, double* sums, double* by_time,
    double* by_input, double* own_jacobian,
) noexcept nogil:
    cdef Totals totals = Totals(p, sums, by_time, by_input)
    cdef double[NUMBERS] own_numbers
    cdef Tile tile
    cdef Pair pair
    cdef Py_ssize_t index
    cdef int j, k
    pair.numbers, pair.jacobian = own_numbers, own_jacobian
    for index in range(start, stop):
        for j in range(law.n_numbers):
            own_numbers[j] = numbers[j * n_groups + group[index]]
        if is_independent(&law.x, own_numbers) and is_independent(&law.y, own_numbers):
            continue
        for j in range(law.n_numbers * p):
            own_jacobian[j] = jacobian[j * n_groups + group[index]]
        pair.lag, pair.weight, pair.value = lag[index], weight[index], 0
        pair.first = first[index] * data.n_times
        pair.second = second[index] * data.n_times + pair.lag
        for j in range(law.n_numbers):
            pair.gradient[j] = 0
            for k in range(j + 1):
                pair.outer[j][k] = 0
        if data.complete[first[index]] and data.complete[second[index]]:
            add_complete_pair(law, data, &pair, &tile, &totals)
        else:
            add_sparse_pair(law, data, &pair, first[index], second[index], &tile, &totals)
        add_to_totals(law, &pair, &totals)


def sum_terms(
    law, tables, sample, terms, const double[:, :, ::1] jacobian, int n_chunks,
    bint by_time, bint by_input, bint threaded,
):
    """Sum the terms of some pairs over all times; see `_law.sum_terms`."""
    cdef Law c_law = read_law(law, tables, by_input)
    cdef const double[:, ::1] numbers = law.numbers
    cdef const int32_t[:, ::1] levels = sample.levels
    cdef const Py_ssize_t[::1] starts = sample.starts
    cdef const int32_t[::1] notable = sample.notable
    cdef const unsigned char[::1] complete = sample.complete
    cdef const int32_t[::1] first = terms.first, second = terms.second
    cdef const int32_t[::1] lag = terms.lag, group = terms.group
    cdef const double[::1] weight = terms.weight
    cdef Data data = Data(
        &levels[0, 0], levels.shape[1], sample.n_censored, sample.x.size - 1,
        sample.censor_each, &starts[0], &notable[0], &complete[0],
    )
    cdef int p = jacobian.shape[1], chunk
    cdef Py_ssize_t n_pairs = first.shape[0], n_times = data.n_times
    cdef const double* slopes = &jacobian[0, 0, 0] if p else NULL
    # Spare cache lines keep the threads from writing to the same one.
    cdef double[:, ::1] sums = np.zeros((n_chunks, 1 + p + p * p + 16))
    cdef double[:, ::1] scratch = np.zeros((n_chunks, NUMBERS * p + 16))
    cdef double[:, :, ::1] times = np.zeros((n_chunks, 1 + p, n_times * by_time))
    cdef double[:, :, ::1] inputs = np.zeros(
        (n_chunks, levels.shape[0], n_times * by_input)
    )
    for chunk in prange(
        n_chunks, nogil=True, schedule="dynamic", use_threads_if=threaded
    ):
        add_chunk(
            &c_law, &data, &first[0], &second[0], &lag[0], &weight[0], &group[0],
            &numbers[0, 0], slopes, numbers.shape[1],
            n_pairs * chunk // n_chunks, n_pairs * (chunk + 1) // n_chunks, p,
            &sums[chunk, 0],
            &times[chunk, 0, 0] if by_time else NULL,
            &inputs[chunk, 0, 0] if by_input else NULL,
            &scratch[chunk, 0],
        )
    return (
        np.asarray(sums).sum(axis=0),
        np.asarray(times).sum(axis=0) if by_time else None,
        np.asarray(inputs).sum(axis=0) if by_input else None,
    )


cdef void evaluate_row(
    const Law* law, const double* numbers, Py_ssize_t n_rows, int kind,
    const int32_t* first, const int32_t* second, Py_ssize_t length, double* out,
) noexcept nogil:
    cdef double[NUMBERS] own_numbers
    cdef Py_ssize_t start = 0
    cdef Queue queue
    cdef Tile tile
    cdef int i, size
    for i in range(law.n_numbers):
        own_numbers[i] = numbers[i * n_rows]
    while start < length:
        size = min(TERMS, length - start)
        memcpy(queue.first, first + start, 4 * size)
        memcpy(queue.second, second + start, 4 * size)
        evaluate_tile(
            law, own_numbers, kind, queue.first, queue.second, size, False, &tile
        )
        take_logs(&tile, size)
        memcpy(out + start, tile.value, 8 * size)
        start += size


def each_term(
    law, tables, int kind, const int32_t[:, ::1] first, const int32_t[:, ::1] second,
    bint threaded,
):
    """Terms at given levels, a row for each pair; see `_law.each_term`."""
    cdef Law c_law = read_law(law, tables, False)
    cdef const double[:, ::1] numbers = law.numbers
    cdef Py_ssize_t row, n_rows = first.shape[0], length = first.shape[1]
    cdef double[:, ::1] out = np.empty((n_rows, length))
    for row in prange(n_rows, nogil=True, schedule="static", use_threads_if=threaded):
        evaluate_row(
            &c_law, &numbers[0, row], n_rows, kind, &first[row, 0], &second[row, 0],
            length, &out[row, 0],
        )
    return np.asarray(out)
