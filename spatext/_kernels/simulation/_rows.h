/* Four rows of a matrix times one vector. Short rows spend most of their time in
 * starting and ending a sum, which four share. */
#ifndef SPATEXT_ROWS_H
#define SPATEXT_ROWS_H

#include <stddef.h>

#include "_simd.h"

static inline void four_rows(
    const double *rows, ptrdiff_t stride, const double *x, ptrdiff_t n, double *out) {
    vec sums[4];
    ptrdiff_t i = 0;
    REPEAT(k, 4) sums[k] = splat(0);
    for (; i + WIDTH <= n; i += WIDTH)
        REPEAT(k, 4) sums[k] += load(rows + k * stride + i) * load(x + i);
    REPEAT(k, 4) out[k] = lane_sum(sums[k]);
    for (; i < n; i++) REPEAT(k, 4) out[k] += rows[k * stride + i] * x[i];
}

#endif
