"""Loops over pairs and times. This source is built once for each vector width."""

import numpy as np

from cython.parallel cimport prange
from libc.string cimport memcpy, memset

include "_simd.pxi"
include "_types.pxi"
include "_families.pxi"
include "_operations.pxi"
include "_tile.pxi"

widest_supported = supported_width()

# The stations' values, as indices into the components' tables.
cdef struct Sample:
    const int32_t* levels  # stations by times; negative where missing
    Py_ssize_t n_times
    int32_t n_censored  # levels below this are censored
    int32_t threshold  # the level of the threshold itself
    bint censor_each
    # Station s is missing or uncensored at
    # visit_times[visit_starts[s]:visit_starts[s + 1]].
    const Py_ssize_t* visit_starts
    const int32_t* visit_times
    const unsigned char* complete  # whether it is exact at every time

cdef enum:
    BUNDLE = 8  # complete pairs that are taken together

# A derivative of a number by a parameter. Most are zero, and are left out.
cdef struct Slope:
    int number, parameter
    double value

cdef struct Pair:
    Py_ssize_t first, second  # offsets of the two series in `levels`
    int lag
    double weight
    double numbers[NUMBERS]
    int n_slopes
    Slope* slopes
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
    bint consecutive  # whether the times run on from time[0], and are not listed
    int32_t time[TERMS]
    int32_t first[TERMS]
    int32_t second[TERMS]


cdef Component read_component(part, const double[:, ::1] table, int offset) except *:
    cdef Definition definition = definition_of(part.family)
    cdef const double[::1] tail = part.tail
    cdef const double* coefficients = &tail[0] if tail.shape[0] else NULL
    if definition.has_df != bool(part.df):
        needs = "needs" if definition.has_df else "takes no"
        raise ValueError(f"The family {part.family} {needs} df; got {part.df}.")
    if (part.family == "SCALE_MIXTURE") != bool(part.scale):
        raise ValueError(f"The family {part.family} cannot take scale={part.scale}.")
    if definition.formula.exponent == NULL and (
        part.diluted or part.inverted or part.faded
    ):
        raise ValueError(
            f"The family {part.family} is not max-stable, so it cannot be diluted, "
            "inverted or faded."
        )
    return Component(
        True, definition.formula, part.diluted, part.inverted, part.faded, offset,
        part.n_numbers - bool(part.rate), part.df, part.rate, part.coarse, &table[0, 0],
        coefficients,
    )


cdef PairLaw read_law(law, tables, bint by_input) except *:
    """The loops call a component's formula unchecked, so its place is checked here."""
    cdef PairLaw out
    memset(&out, 0, sizeof(PairLaw))
    if law.dependent is not None:
        out.x = read_component(law.dependent, tables[0], 0)
        if out.x.formula.exponent == NULL or out.x.inverted or out.x.rate:
            raise ValueError(
                f"The dependent part must be max-stable; got {law.dependent}."
            )
    if law.independent is not None:
        out.y = read_component(law.independent, tables[1], out.x.n_numbers)
        if out.y.formula.exponent != NULL and not out.y.inverted:
            raise ValueError(
                f"The independent part must be inverted; got {law.independent}."
            )
        if out.y.formula.term != NULL and out.y.rate:
            raise ValueError(f"The family {law.independent.family} cannot be shifted.")
        if (out.y.formula.term != NULL or out.y.rate) and out.x.present:
            raise ValueError(
                f"The family {law.independent.family} cannot be in a mixture."
            )
    out.a, out.n_numbers, out.by_input = law.a, law.numbers.shape[0], by_input
    return out


cdef inline double inner(const vec* x, const vec* y, int n) noexcept nogil:
    """The sum of products or, with no `y`, the plain sum. Four hide the latency."""
    cdef vec[4] sums
    cdef int i = 0, k
    for k in range(4):
        sums[k] = splat(0)
    while i + 4 <= n:
        for k in range(4):
            sums[k] += x[i + k] * y[i + k] if y else x[i + k]
        i += 4
    for k in range(i, n):
        sums[0] += x[k] * y[k] if y else x[k]
    return lane_sum((sums[0] + sums[1]) + (sums[2] + sums[3]))


cdef inline void add_to_pair(
    const PairLaw* law, Tile* t, int n_terms, double count, Pair* pair
) noexcept nogil:
    cdef int n = (n_terms + WIDTH - 1) // WIDTH
    cdef vec filled = splat(n_terms - (n - 1) * WIDTH)
    cdef int j, k
    t.value[n - 1] = if_less(lane_numbers(), filled, t.value[n - 1], splat(0))
    t.ratio[n - 1] = if_less(lane_numbers(), filled, t.ratio[n - 1], splat(1))
    pair.value += count * (lane_sum(sum_of_logs(t.ratio, n)) + inner(t.value, NULL, n))
    for j in range(law.n_numbers):
        t.by_number[j][n - 1] = if_less(
            lane_numbers(), filled, t.by_number[j][n - 1], splat(0)
        )
        pair.gradient[j] += count * inner(t.by_number[j], NULL, n)
        for k in range(j + 1):
            pair.outer[j][k] += count * inner(t.by_number[j], t.by_number[k], n)


cdef inline void scatter_add(
    double* out, double factor, const vec* terms, const Queue* queue, int step
) noexcept nogil:
    cdef int i
    if queue.consecutive:
        for i in range(queue.size):
            (out + queue.time[0])[i] += factor * lane(terms, i)
    else:
        for i in range(queue.size):
            out[queue.time[i]] += factor * lane(terms, i * step)


cdef inline void add_to_times(
    const Sample* data, const Pair* pair, const Tile* t, const Queue* queue, int step,
    Totals* totals,
) noexcept nogil:
    """Add terms to their times; with `step` 0 the first term serves them all."""
    cdef const Slope* slope
    cdef int j
    if totals.by_time:
        scatter_add(totals.by_time, pair.weight, t.value, queue, step)
        for j in range(pair.n_slopes):
            slope = pair.slopes + j
            scatter_add(
                totals.by_time + (slope.parameter + 1) * data.n_times,
                pair.weight * slope.value, t.by_number[slope.number], queue, step,
            )
    if totals.by_input:
        scatter_add(
            totals.by_input + pair.first, pair.weight, t.by_input[0], queue, step
        )
        scatter_add(
            totals.by_input + pair.second, pair.weight, t.by_input[1], queue, step
        )


cdef void add_tile(
    const PairLaw* law, const Sample* data, Pair* pair, int kind, const Queue* queue,
    Tile* t, Totals* totals,
) noexcept nogil:
    evaluate_tile(law, pair.numbers, kind, queue.size, t)
    if totals.by_time or totals.by_input:
        take_logs(t, queue.size)
        add_to_times(data, pair, t, queue, 1, totals)
    add_to_pair(law, t, queue.size, 1.0, pair)


cdef void flush(
    const PairLaw* law, const Sample* data, Pair* pair, int kind, Queue* queue, Tile* t,
    Totals* totals,
) noexcept nogil:
    if queue.size:
        # A censored side is at the threshold throughout.
        load_side(law, 0, queue.first, queue.size, not kind & FIRST, t)
        load_side(law, 1, queue.second, queue.size, not kind & SECOND, t)
        add_tile(law, data, pair, kind, queue, t, totals)
        queue.size = 0


cdef inline void add_to_totals(const Pair* pair, Totals* totals) noexcept nogil:
    """The chain rule from the pair's numbers to the model's parameters."""
    cdef int p = totals.n_parameters
    cdef double* gradient = totals.sums + 1
    cdef double* outer = gradient + p
    cdef const Slope* one
    cdef const Slope* other
    cdef double factor
    cdef int i, j
    totals.sums[0] += pair.weight * pair.value
    for i in range(pair.n_slopes):
        one = pair.slopes + i
        factor = pair.weight * one.value
        gradient[one.parameter] += factor * pair.gradient[one.number]
        for j in range(pair.n_slopes):
            other = pair.slopes + j
            outer[one.parameter * p + other.parameter] += factor * other.value * (
                pair.outer[max(one.number, other.number)][min(one.number, other.number)]
            )


cdef void add_complete_pairs(
    const PairLaw* law, const Sample* data, Pair* pairs, int n_pairs, Tile* t,
    Totals* totals,
) noexcept nogil:
    """They share their first station and lag, so its values are loaded once."""
    cdef Py_ssize_t start = 0, length = data.n_times - pairs.lag
    cdef const int32_t* first
    cdef Queue queue
    cdef int k
    queue.consecutive = True
    while start < length:
        queue.time[0], queue.size = start, min(TERMS, length - start)
        first = data.levels + pairs.first + start
        for k in range(n_pairs):
            if first != t.first_levels or queue.size != t.n_first:
                load_side(law, 0, first, queue.size, False, t)
                t.first_levels, t.n_first = first, queue.size
            load_side(law, 1, data.levels + pairs[k].second + start, queue.size, False, t)
            add_tile(law, data, pairs + k, BOTH, &queue, t, totals)
        start += queue.size
    for k in range(n_pairs):
        add_to_totals(pairs + k, totals)


cdef void add_censored_terms(
    const PairLaw* law, const Sample* data, Pair* pair, Py_ssize_t count, Tile* t,
    Totals* totals,
) noexcept nogil:
    """The doubly censored terms of a pair are one term times their count."""
    cdef const int32_t* first = data.levels + pair.first
    cdef const int32_t* second = data.levels + pair.second
    cdef unsigned int n_censored = data.n_censored
    cdef Py_ssize_t time, length = data.n_times - pair.lag
    cdef Queue queue
    queue.first[0] = queue.second[0] = data.threshold
    load_side(law, 0, queue.first, 1, True, t)
    load_side(law, 1, queue.second, 1, True, t)
    evaluate_tile(law, pair.numbers, NEITHER, 1, t)
    if totals.by_time or totals.by_input:
        take_logs(t, 1)
        queue.size, queue.consecutive = 0, False
        for time in range(length):
            queue.time[queue.size] = time
            queue.size += (
                (<unsigned int>first[time] < n_censored)
                & (<unsigned int>second[time] < n_censored)
            )
            if queue.size == TERMS or time == length - 1:
                add_to_times(data, pair, t, &queue, 0, totals)
                queue.size = 0
    add_to_pair(law, t, 1, count, pair)


cdef void add_sparse_pair(
    const PairLaw* law, const Sample* data, Pair* pair, int station1, int station2,
    Tile* t, Totals* totals,
) noexcept nogil:
    """Visit only the times at which a station is missing or uncensored."""
    cdef const int32_t* first = data.levels + pair.first
    cdef const int32_t* second = data.levels + pair.second
    cdef Py_ssize_t index, length = data.n_times - pair.lag, n_censored = length
    cdef int32_t cut = data.n_censored, time, level1, level2
    cdef int32_t stand_in = data.threshold
    cdef bint each = data.censor_each, second_exact, censored
    cdef int kind
    cdef Queue[4] queues
    cdef Queue* queue
    for kind in range(4):
        queues[kind].size, queues[kind].consecutive = 0, False

    for index in range(data.visit_starts[station1], data.visit_starts[station1 + 1]):
        time = data.visit_times[index]
        if time >= length:
            break
        n_censored -= 1
        level1, level2 = first[time], second[time]
        second_exact = (level2 >= cut) | (not each)
        kind = FIRST + SECOND * second_exact
        queue = &queues[kind]
        queue.time[queue.size] = time
        queue.first[queue.size] = level1
        queue.second[queue.size] = level2 if second_exact else stand_in
        queue.size += (level1 | level2) >= 0
        if queue.size == TERMS:
            flush(law, data, pair, kind, queue, t, totals)

    if cut:
        kind = SECOND if each else BOTH
        queue = &queues[kind]
        for index in range(
            data.visit_starts[station2], data.visit_starts[station2 + 1]
        ):
            time = data.visit_times[index] - pair.lag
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


cdef void add_chunk(
    const PairLaw* law, const Sample* data, const int32_t* first, const int32_t* second,
    const int32_t* lag, const double* weight, const int32_t* group,
    const double* numbers, const double* jacobian, Py_ssize_t n_groups,
    Py_ssize_t start, Py_ssize_t stop, int p, double* sums, double* by_time,
    double* by_input, Slope* slopes,
) noexcept nogil:
    cdef Totals totals = Totals(p, sums, by_time, by_input)
    cdef Tile tile
    cdef Pair[BUNDLE] waiting
    cdef Pair* pair
    cdef Py_ssize_t index
    cdef int j, k, n = 0
    cdef double slope
    tile.first_levels = NULL
    for index in range(start, stop):
        if n == BUNDLE or n and (
            first[index] * data.n_times != waiting[0].first or lag[index] != waiting[0].lag
        ):
            add_complete_pairs(law, data, waiting, n, &tile, &totals)
            n = 0
        pair = &waiting[n]
        for j in range(law.n_numbers):
            pair.numbers[j] = numbers[j * n_groups + group[index]]
        if is_independent(&law.x, pair.numbers) and is_independent(&law.y, pair.numbers):
            if not law.y.rate:
                continue
        pair.slopes, pair.n_slopes = slopes + n * NUMBERS * p, 0
        for j in range(law.n_numbers):
            for k in range(p):
                slope = jacobian[(j * p + k) * n_groups + group[index]]
                pair.slopes[pair.n_slopes] = Slope(j, k, slope)
                pair.n_slopes += slope != 0
        pair.lag, pair.weight, pair.value = lag[index], weight[index], 0
        pair.first = first[index] * data.n_times
        pair.second = second[index] * data.n_times + pair.lag
        for j in range(law.n_numbers):
            pair.gradient[j] = 0
            for k in range(j + 1):
                pair.outer[j][k] = 0
        if data.complete[first[index]] and data.complete[second[index]]:
            n += 1
        else:
            add_sparse_pair(law, data, pair, first[index], second[index], &tile, &totals)
            add_to_totals(pair, &totals)
    if n:
        add_complete_pairs(law, data, waiting, n, &tile, &totals)


def sum_terms(
    law, tables, sample, terms, const double[:, :, ::1] jacobian, int n_chunks,
    bint by_time, bint by_input, bint threaded,
):
    """Sum the terms of some pairs over all times; see `_law.sum_terms`."""
    cdef PairLaw c_law = read_law(law, tables, by_input)
    cdef const double[:, ::1] numbers = law.numbers
    cdef const int32_t[:, ::1] levels = sample.levels
    cdef const Py_ssize_t[::1] visit_starts = sample.visit_starts
    cdef const int32_t[::1] visit_times = sample.visit_times
    cdef const unsigned char[::1] complete = sample.complete
    cdef const int32_t[::1] first = terms.first, second = terms.second
    cdef const int32_t[::1] lag = terms.lag, group = terms.group
    cdef const double[::1] weight = terms.weight
    cdef Sample data = Sample(
        &levels[0, 0], levels.shape[1], sample.n_censored, sample.x.size - 1,
        sample.censor_each, &visit_starts[0], &visit_times[0], &complete[0],
    )
    cdef int p = jacobian.shape[1], chunk
    cdef Py_ssize_t n_pairs = first.shape[0], n_times = data.n_times
    cdef const double* slopes = &jacobian[0, 0, 0] if p else NULL
    # Spare cache lines keep the threads from writing to the same one.
    cdef double[:, ::1] sums = np.zeros((n_chunks, 1 + p + p * p + 16))
    cdef double[:, ::1] scratch = np.zeros((n_chunks, 2 * BUNDLE * NUMBERS * p + 16))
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
            <Slope*>&scratch[chunk, 0],
        )
    return (
        np.asarray(sums).sum(axis=0),
        np.asarray(times).sum(axis=0) if by_time else None,
        np.asarray(inputs).sum(axis=0) if by_input else None,
    )


cdef void evaluate_row(
    const PairLaw* law, const double* numbers, Py_ssize_t n_rows, int kind,
    const int32_t* first, const int32_t* second, Py_ssize_t length, double* out,
) noexcept nogil:
    cdef double[NUMBERS] own_numbers
    cdef Py_ssize_t start = 0
    cdef Tile tile
    cdef int i, size
    for i in range(law.n_numbers):
        own_numbers[i] = numbers[i * n_rows]
    while start < length:
        size = min(TERMS, length - start)
        load_side(law, 0, first + start, size, False, &tile)
        load_side(law, 1, second + start, size, False, &tile)
        evaluate_tile(law, own_numbers, kind, size, &tile)
        take_logs(&tile, size)
        memcpy(out + start, tile.value, 8 * size)
        start += size


def each_term(
    law, tables, int kind, const int32_t[:, ::1] first, const int32_t[:, ::1] second,
    bint threaded,
):
    """Terms at given levels, a row for each pair; see `_law.each_term`."""
    cdef PairLaw c_law = read_law(law, tables, False)
    cdef const double[:, ::1] numbers = law.numbers
    cdef Py_ssize_t row, n_rows = first.shape[0], length = first.shape[1]
    cdef double[:, ::1] out = np.empty((n_rows, length))
    for row in prange(n_rows, nogil=True, schedule="static", use_threads_if=threaded):
        evaluate_row(
            &c_law, &numbers[0, row], n_rows, kind, &first[row, 0], &second[row, 0],
            length, &out[row, 0],
        )
    return np.asarray(out)
