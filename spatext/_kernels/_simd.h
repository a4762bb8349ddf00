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
#if WIDTH == 8
#define TWO_ROWS(i, j) \
    _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(ROW(i))), \
                       _mm256_loadu_pd(ROW(j)), 1)
    vec r02 = TWO_ROWS(0, 2), r13 = TWO_ROWS(1, 3);
    vec r46 = TWO_ROWS(4, 6), r57 = TWO_ROWS(5, 7);
    vec even = _mm512_unpacklo_pd(r02, r13), odd = _mm512_unpackhi_pd(r02, r13);
    vec later_even = _mm512_unpacklo_pd(r46, r57), later_odd = _mm512_unpackhi_pd(r46, r57);
    out[0] = _mm512_shuffle_f64x2(even, later_even, 0x88);
    out[1] = _mm512_shuffle_f64x2(odd, later_odd, 0x88);
    out[2] = _mm512_shuffle_f64x2(even, later_even, 0xdd);
    out[3] = _mm512_shuffle_f64x2(odd, later_odd, 0xdd);
#undef TWO_ROWS
#elif WIDTH == 4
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
#if WIDTH == 8
    return _mm512_reduce_add_pd(x);
#elif WIDTH == 4
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x[0] + x[1];
#endif
}

ALWAYS_INLINE vec if_less(vec a, vec b, vec then, vec otherwise) {
#if WIDTH == 8
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), otherwise, then);
#else
    bits mask = (bits)(a < b);
    return (vec)(((bits)then & mask) | ((bits)otherwise & ~mask));
#endif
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

/* At the widest, Newton's method is thrice as fast as dividing. Its error is NaN at
 * zero and infinity, where the first guess is right. */
ALWAYS_INLINE vec reciprocal(vec x) {
#if WIDTH == 8
    vec guess = _mm512_rcp14_pd(x), error = 1. - x * guess;
    vec series = error + error * error;
    series += series * (error * error);
    __mmask8 finite = _mm512_cmp_pd_mask(error, splat(-1), _CMP_GT_OQ);
    return _mm512_mask3_fmadd_pd(guess, series, guess, finite);
#else
    return 1. / x;
#endif
}

ALWAYS_INLINE vec vabs(vec x) { return (vec)((bits)x & (UINT64_MAX >> 1)); }
ALWAYS_INLINE vec vmax(vec a, vec b) { return if_less(a, b, b, a); }

/* x times the sign of y. */
ALWAYS_INLINE vec times_sign(vec x, vec y) {
    return (vec)((bits)x ^ ((bits)y & ~(UINT64_MAX >> 1)));
}

ALWAYS_INLINE vec vsqrt(vec x) {
#if WIDTH == 8
    vec guess = _mm512_rsqrt14_pd(x), root = x * guess, half = 0.5 * guess;
    vec error = 0.5 - root * half;
    root += root * error, half += half * error;
    return if_less(splat(0), root, root + half * (x - root * root), _mm512_mul_pd(x, x));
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
