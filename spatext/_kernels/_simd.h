/* A vector of doubles as wide as the compiler's flags allow, and branch-free
 * elementary functions on it. It needs the vector extensions of GCC or Clang. */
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
#define EACH_LANE(i) _Pragma("GCC unroll 8") for (int i = 0; i < WIDTH; i++)

/* Aligned as a double, so that a vector may live in any allocation. */
typedef double vec __attribute__((vector_size(8 * WIDTH), aligned(8)));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH), aligned(8)));

ALWAYS_INLINE vec splat(double x) { return x - (vec){0}; }

ALWAYS_INLINE double lane(const vec *x, int i) { return x[i / WIDTH][i % WIDTH]; }

ALWAYS_INLINE vec gather(const double *column, const int32_t *rows) {
    vec out = {0};
    EACH_LANE(i) out[i] = column[rows[i]];
    return out;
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
#if WIDTH == 4
    return _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd(a, b, _CMP_LT_OQ));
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

/* The polynomial with n coefficients, a multiple of four, lowest first.
 * Four interleaved Horner chains hide the latency of one. */
ALWAYS_INLINE vec polynomial(const double *c, int n, vec x) {
    vec x2 = x * x, x4 = x2 * x2;
    vec p0 = splat(c[n - 4]), p1 = splat(c[n - 3]);
    vec p2 = splat(c[n - 2]), p3 = splat(c[n - 1]);
    _Pragma("GCC unroll 8") for (int i = n - 8; i >= 0; i -= 4) {
        p0 = p0 * x4 + c[i];
        p1 = p1 * x4 + c[i + 1];
        p2 = p2 * x4 + c[i + 2];
        p3 = p3 * x4 + c[i + 3];
    }
    return (p0 + p1 * x) + (p2 + p3 * x) * x2;
}

/* log 2 in two parts, the first short enough for exact multiples. */
#define LOG2_HIGH 0x1.62e42feep-1
#define LOG2_LOW 0x1.a39ef35793c76p-33

/* Write exp(x) as scale * (1 + result), with scale a power of two. It is zero
 * below exp(-650), which keeps later products clear of slow subnormals. */
ALWAYS_INLINE vec exp_parts(vec x, vec *scale) {
    static const double taylor[12] = {
        1., 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320,
        1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600};
    const double to_integer = 0x1.8p52 + 1023;
    vec inside = if_less(x, splat(-650), splat(0), if_less(splat(709), x, splat(709), x));
    vec shifted = inside * 1.4426950408889634 + to_integer;
    vec k = shifted - to_integer;
    vec r = inside - k * LOG2_HIGH - k * LOG2_LOW;
    *scale = if_less(x, splat(-650), splat(0), (vec)((bits)shifted << 52));
    return r * polynomial(taylor, 12, r);
}

ALWAYS_INLINE vec vexp(vec x) {
    vec scale, part = exp_parts(x, &scale);
    return scale * part + scale;
}

ALWAYS_INLINE vec vexpm1(vec x) {
    vec scale, part = exp_parts(x, &scale);
    return scale * part + (scale - 1.);
}

/* The logarithm of a positive normal number; anything else gives NaN. */
ALWAYS_INLINE vec vlog(vec x) {
    static const double atanh_series[8] = {
        2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17};
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    bits exponent = ((bits)x + (one - root_half)) >> 52;
    vec m = (vec)((bits)x - (exponent << 52) + one);
    vec k = (vec)(exponent | 0x4330000000000000) - (0x1p52 + 1023);
    vec s = (m - 1.) / (m + 1.), s2 = s * s;
    vec result = k * 0.6931471805599453 + s * (2. + s2 * polynomial(atanh_series, 8, s2));
    return if_less(splat(0x1p-1022), x, result + 0. * x, splat(NAN));
}

ALWAYS_INLINE vec vlog1p(vec x) {
    vec sum = 1. + x;
    return vlog(sum) + (x - (sum - 1.)) / sum;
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
