/* A vector of doubles as wide as the compiler's flags allow.
 * It needs the vector extensions of GCC or Clang. */
#ifndef SPATEXT_SIMD_H
#define SPATEXT_SIMD_H

#include <math.h>
#include <stdint.h>

#if defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX2__)
#define WIDTH 4
#else
#define WIDTH 2
#endif

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define REPEAT(i, n) _Pragma("GCC unroll 8") for (int i = 0; i < n; i++)
#define EACH_LANE(i) REPEAT(i, WIDTH)

/* A tile of this many terms fits the first-level cache. */
#define TERMS 64
#define TILE (TERMS / WIDTH)

typedef double vec __attribute__((vector_size(8 * WIDTH)));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH)));

ALWAYS_INLINE vec splat(double x) { return x - (vec){0}; }

ALWAYS_INLINE double lane(const vec *x, int i) { return ((const double *)x)[i]; }

/* Four columns of a table, at the given rows. */
ALWAYS_INLINE void gather_four(
    const double *table, const int32_t *rows, int stride, vec *out) {
#define ROW(i) (table + (int64_t)rows[i] * stride)
#if WIDTH == 4
    REPEAT(half, 2) {
        vec even = _mm256_loadu2_m128d(ROW(2) + 2 * half, ROW(0) + 2 * half);
        vec odd = _mm256_loadu2_m128d(ROW(3) + 2 * half, ROW(1) + 2 * half);
        out[2 * half] = _mm256_unpacklo_pd(even, odd);
        out[2 * half + 1] = _mm256_unpackhi_pd(even, odd);
    }
#else
    REPEAT(column, 4) {
        vec gathered = {0};
        EACH_LANE(i) gathered[i] = ROW(i)[column];
        out[column] = gathered;
    }
#endif
#undef ROW
}

ALWAYS_INLINE vec lane_numbers(void) {
    vec out = {0};
    EACH_LANE(i) out[i] = i;
    return out;
}

ALWAYS_INLINE double lane_sum(vec x) {
    double total = x[0];
    EACH_LANE(i) if (i) total += x[i];
    return total;
}

ALWAYS_INLINE vec if_less(vec a, vec b, vec then, vec otherwise) {
    bits mask = (bits)(a < b);
    return (vec)(((bits)then & mask) | ((bits)otherwise & ~mask));
}

ALWAYS_INLINE int any_less(vec a, vec b) {
#if WIDTH == 8
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
#elif WIDTH == 4
    return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
#else
    return (a[0] < b[0]) | (a[1] < b[1]);
#endif
}

ALWAYS_INLINE vec reciprocal(vec x) { return 1. / x; }
ALWAYS_INLINE vec vabs(vec x) { return (vec)((bits)x & (UINT64_MAX >> 1)); }
ALWAYS_INLINE vec vmax(vec a, vec b) { return if_less(a, b, b, a); }

/* x times the sign of y. */
ALWAYS_INLINE vec times_sign(vec x, vec y) {
    return (vec)((bits)x ^ ((bits)y & ~(UINT64_MAX >> 1)));
}

ALWAYS_INLINE vec vsqrt(vec x) {
#if WIDTH == 8
    return _mm512_sqrt_pd(x);
#elif WIDTH == 4
    return _mm256_sqrt_pd(x);
#else
    return (vec){sqrt(x[0]), sqrt(x[1])};
#endif
}

/* The widest build that this processor can run, in doubles. */
static inline int supported_width(void) {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return 8;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 4;
#endif
    return 2;
}

#endif
