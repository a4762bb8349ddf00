/* Four rows of a matrix times one vector. Short rows spend most of their time in
 * starting and ending a sum, which four share. It needs GCC's or Clang's vectors. */
#ifndef SPATEXT_ROWS_H
#define SPATEXT_ROWS_H

#include <stddef.h>

typedef double two __attribute__((vector_size(16), aligned(8), may_alias));

static inline void four_rows(
    const double *rows, ptrdiff_t stride, const double *x, ptrdiff_t n, double *out) {
    two sums[4] = {{0}};
    ptrdiff_t i = 0;
    for (; i + 2 <= n; i += 2)
        for (int k = 0; k < 4; k++)
            sums[k] += *(const two *)(rows + k * stride + i) * *(const two *)(x + i);
    for (int k = 0; k < 4; k++)
        out[k] = sums[k][0] + sums[k][1] + (i < n ? rows[k * stride + i] * x[i] : 0);
}

#endif
