/* A vector of doubles as wide as the compiler's flags allow.
 * Without the vector extensions of GCC or Clang, as under MSVC, it is one double. */
#ifndef SPATEXT_SIMD_H
#define SPATEXT_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(SPATEXT_PLAIN) || !(defined(__GNUC__) || defined(__clang__))
#define WIDTH 1
#elif defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX2__)
#define WIDTH 4
#else
#define WIDTH 2
#endif

#if WIDTH > 2
#include <immintrin.h>
#endif

#if WIDTH == 1
#define ALWAYS_INLINE static inline
#define UNROLL(n)
#else
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define PRAGMA(text) _Pragma(#text)
#if defined(__clang__)
#define UNROLL(n)
#else
#define UNROLL(n) PRAGMA(GCC unroll n)
#endif
#endif
#define REPEAT(i, n) UNROLL(8) for (int i = 0; i < n; i++)
#define EACH_LANE(i) REPEAT(i, WIDTH)

/* A tile of this many terms fits the first-level cache. */
#define TERMS 64
#define TILE (TERMS / WIDTH)

/* WHERE makes a comparison all ones in the lanes where it holds. */
#if WIDTH == 1
typedef double vec;
typedef uint64_t bits;
#define WHERE(test) (0 - (bits)(test))
#else
typedef double vec __attribute__((vector_size(8 * WIDTH)));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH)));
#define WHERE(test) ((bits)(test))
#endif

ALWAYS_INLINE bits as_bits(vec x) {
    bits out;
    memcpy(&out, &x, sizeof out);
    return out;
}

ALWAYS_INLINE vec as_vec(bits x) {
    vec out;
    memcpy(&out, &x, sizeof out);
    return out;
}

ALWAYS_INLINE vec splat(double x) { return x - (vec){0}; }

ALWAYS_INLINE vec load(const double *x) {
    vec out;
    memcpy(&out, x, sizeof out);
    return out;
}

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
#elif WIDTH == 1
    REPEAT(column, 4) out[column] = ROW(0)[column];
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
#if WIDTH > 1
    EACH_LANE(i) out[i] = i;
#endif
    return out;
}

ALWAYS_INLINE double lane_sum(vec x) {
#if WIDTH == 8
    return _mm512_reduce_add_pd(x);
#elif WIDTH == 4
    return (x[0] + x[2]) + (x[1] + x[3]);
#elif WIDTH == 2
    return x[0] + x[1];
#else
    return x;
#endif
}

ALWAYS_INLINE vec if_less(vec a, vec b, vec then, vec otherwise) {
#if WIDTH == 8
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), otherwise, then);
#elif WIDTH == 4
    return _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd(a, b, _CMP_LT_OQ));
#else
    bits mask = WHERE(a < b);
    return as_vec((as_bits(then) & mask) | (as_bits(otherwise) & ~mask));
#endif
}

ALWAYS_INLINE int any_less(vec a, vec b) {
#if WIDTH == 8
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
#elif WIDTH == 4
    return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
#elif WIDTH == 2
    return (a[0] < b[0]) | (a[1] < b[1]);
#else
    return a < b;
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

ALWAYS_INLINE vec vabs(vec x) { return as_vec(as_bits(x) & (UINT64_MAX >> 1)); }
ALWAYS_INLINE vec vmax(vec a, vec b) { return if_less(a, b, b, a); }

/* x times the sign of y. */
ALWAYS_INLINE vec times_sign(vec x, vec y) {
    return as_vec(as_bits(x) ^ (as_bits(y) & ~(UINT64_MAX >> 1)));
}

ALWAYS_INLINE vec vsqrt(vec x) {
#if WIDTH == 8
    vec guess = _mm512_rsqrt14_pd(x), root = x * guess, half = 0.5 * guess;
    vec error = 0.5 - root * half;
    root += root * error, half += half * error;
    return if_less(splat(0), root, root + half * (x - root * root), _mm512_mul_pd(x, x));
#elif WIDTH == 4
    return _mm256_sqrt_pd(x);
#elif WIDTH == 2
    return (vec){sqrt(x[0]), sqrt(x[1])};
#else
    return sqrt(x);
#endif
}

/* The widest build that this processor can run, in doubles. */
static inline int supported_width(void) {
#if defined(__x86_64__) && WIDTH > 1 && !defined(_WIN32)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return 8;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 4;
#endif
    return 2;
}

#endif
