/* Sums over time of one operation on two series. */
#ifndef SPATEXT_SUMS_H
#define SPATEXT_SUMS_H

#include "_simd.h"

/* As in _pair_sums.Operation. */
enum { ABSOLUTE_DIFFERENCE, SQUARED_DIFFERENCE, PRODUCT, MINIMUM };

/* Series that share one load of their common partner. */
#define BUNDLE 4

ALWAYS_INLINE vec operate(int operation, vec x, vec y) {
    switch (operation) {
    case ABSOLUTE_DIFFERENCE: return vabs(x - y);
    case SQUARED_DIFFERENCE: return (x - y) * (x - y);
    case PRODUCT: return x * y;
    default: return if_less(x, y, x, y);
    }
}

ALWAYS_INLINE void add_lanes(
    int operation, int gaps, vec x, vec y, bits keep, vec *sum, bits *count) {
    if (gaps) {
        keep &= WHERE(x == x) & WHERE(y == y);
        *count -= keep;
    }
    *sum += as_vec(as_bits(operate(operation, x, y)) & keep);
}

/* One series with `n` others, each at least WIDTH long. The loop runs backward
 * because the ends of the others are aligned, whatever the lag. */
ALWAYS_INLINE void sum_vectors(
    int operation, int gaps, int n, const double *a, const double *const *b,
    int64_t length, double *sums, double *counts) {
    /* Independent accumulators hide the latency of an addition. */
    const int steps = n > 1 ? 2 - gaps : 4;
    const bits all = ~(bits){0};
    vec sum[2 * BUNDLE];
    bits count[BUNDLE];
    REPEAT(k, n * steps) sum[k] = (vec){0};
    REPEAT(k, n) count[k] = (bits){0};
#define ADD(at, step, keep) REPEAT(k, n) add_lanes( \
    operation, gaps, load(a + (at)), load(b[k] + (at)), keep, \
    &sum[(step) * n + k], &count[k])
    int64_t t = length;
    for (; t >= steps * WIDTH; t -= steps * WIDTH)
        REPEAT(step, steps) ADD(t - (step + 1) * WIDTH, step, all);
    for (; t >= WIDTH; t -= WIDTH) ADD(t - WIDTH, 0, all);
    if (t) ADD(0, steps - 1, WHERE(lane_numbers() < splat((double)t)));
#undef ADD
    REPEAT(k, n) {
        REPEAT(step, steps) if (step) sum[k] += sum[step * n + k];
        sums[k] = lane_sum(sum[k]);
        int64_t lanes[WIDTH], total = 0;
        memcpy(lanes, &count[k], sizeof lanes);
        EACH_LANE(i) total += lanes[i];
        counts[k] = gaps ? total : length;
    }
}

ALWAYS_INLINE void sum_operation(
    int operation, int gaps, int n, const double *a, const double *const *b,
    int64_t length, double *sums, double *counts) {
    if (length < WIDTH) {
        for (int k = 0; k < n; k++) {
            sums[k] = counts[k] = 0;
            for (int64_t t = 0; t < length; t++) {
                if (isnan(a[t]) || isnan(b[k][t])) continue;
                sums[k] += lane_sum(operate(operation, splat(a[t]), splat(b[k][t]))) / WIDTH;
                counts[k]++;
            }
        }
    } else if (n == 1) {
        if (gaps) sum_vectors(operation, 1, 1, a, b, length, sums, counts);
        else sum_vectors(operation, 0, 1, a, b, length, sums, counts);
    } else {
        if (gaps) sum_vectors(operation, 1, BUNDLE, a, b, length, sums, counts);
        else sum_vectors(operation, 0, BUNDLE, a, b, length, sums, counts);
    }
}

/* `n` is 1 or BUNDLE. Each case becomes a loop of its own, with no branch. */
ALWAYS_INLINE void sum_series(
    int operation, int gaps, int n, const double *a, const double *const *b,
    int64_t length, double *sums, double *counts) {
#define CASE(name) \
    case name: sum_operation(name, gaps, n, a, b, length, sums, counts); break
    switch (operation) {
        CASE(ABSOLUTE_DIFFERENCE);
        CASE(SQUARED_DIFFERENCE);
        CASE(PRODUCT);
        CASE(MINIMUM);
    }
#undef CASE
}

/* Ranks as small whole numbers fill a vector four times as densely. */
ALWAYS_INLINE int32_t rank_distance(const int16_t *a, const int16_t *b, int64_t length) {
    int32_t total = 0;
    for (int64_t t = 0; t < length; t++) {
        /* As a product with its sign, this is one multiply-add for each pair of lanes. */
        int16_t apart = a[t] - b[t], sign = (apart >> 15) | 1;
        total += apart * sign;
    }
    return total;
}

ALWAYS_INLINE int64_t count_ones(uint64_t word) {
#if WIDTH > 1
    return __builtin_popcountll(word);
#else
    word -= (word >> 1) & 0x5555555555555555;
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333);
    return (((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101) >> 56;
#endif
}

/* How often bit t of `a` and bit t + lag of `b` are both set. A spare word of
 * zeros follows the `n_words` of `b`. */
ALWAYS_INLINE int64_t count_both(
    const uint64_t *a, const uint64_t *b, int64_t n_words, int64_t lag) {
    const int64_t skip = lag >> 6, shift = lag & 63;
    int64_t total = 0;
    for (int64_t w = skip; w < n_words; w++) {
        /* Two steps, since a shift by 64 is undefined. */
        uint64_t later = (b[w] >> shift) | (b[w + 1] << 1 << (63 - shift));
        total += count_ones(a[w - skip] & later);
    }
    return total;
}

#endif
