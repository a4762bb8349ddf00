/* Branch-free elementary functions, applied in place to arrays of vectors.
 *
 * Each is one long chain of dependent steps. Taking every step for a group of
 * vectors at once gives the processor other work while it waits, which doubles
 * the speed; so the formulas hand over whole tiles, not single vectors. */
#ifndef SPATEXT_ELEMENTARY_H
#define SPATEXT_ELEMENTARY_H

#include "_simd.h"

#define GROUP 4
#define IN_GROUPS(n, call)                                   \
    int i = 0;                                               \
    for (; i + GROUP <= n; i += GROUP) { enum { size = GROUP }; call; } \
    for (; i < n; i++) { enum { size = 1 }; call; }

/* Horner's rule with n coefficients, lowest first. */
ALWAYS_INLINE void horner(const double *c, int n, int size, const vec *x, vec *out) {
    REPEAT(k, size) out[k] = splat(c[n - 1]);
    UNROLL(32) for (int j = n - 2; j >= 0; j--) {
        REPEAT(k, size) out[k] = out[k] * x[k] + c[j];
    }
}

/* exp(x) - less. The exponential counts as zero below exp(-650), which keeps
 * later products clear of slow subnormal numbers. */
ALWAYS_INLINE void exp_group(vec *x, int size, double less) {
    static const double taylor[12] = {
        1., 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320,
        1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600};
    const double to_integer = 0x1.8p52 + 1023;
    const double log2_high = 0x1.62e42feep-1, log2_low = 0x1.a39ef35793c76p-33;
    vec shifted[GROUP], r[GROUP], series[GROUP];
    REPEAT(k, size) shifted[k] = x[k] * 1.4426950408889634 + to_integer;
    REPEAT(k, size) r[k] = x[k] - (shifted[k] - to_integer) * log2_high;
    REPEAT(k, size) r[k] -= (shifted[k] - to_integer) * log2_low;
    horner(taylor, 12, size, r, series);
    REPEAT(k, size) {
        vec scale = as_vec(as_bits(shifted[k]) << 52);
        vec result = scale * r[k] * series[k] + (scale - less);
        result = if_less(x[k], splat(709), result, splat(NAN));
        x[k] = if_less(x[k], splat(-650), splat(-less), result);
    }
}

static inline void exp_each(vec *x, int n) { IN_GROUPS(n, exp_group(x + i, size, 0)) }
static inline void expm1_each(vec *x, int n) { IN_GROUPS(n, exp_group(x + i, size, 1)) }

/* Write x as mantissa 2^exponent, with the mantissa between the roots of 1/2 and 2.
 * Both are NaN unless x is a positive normal number. */
ALWAYS_INLINE vec mantissa(vec x, vec *exponent) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    bits biased = (as_bits(x) + (one - root_half)) >> 52;
    vec power = as_vec(biased | 0x4330000000000000) - (0x1p52 + 1023);
    *exponent = if_less(splat(0x1p-1022), x, power + 0. * x, splat(NAN));
    return as_vec(as_bits(x) - (biased << 52) + one);
}

#define LOG2 0.6931471805599453

ALWAYS_INLINE void log_group(vec *x, int size) {
    static const double atanh_series[9] = {
        2., 2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17};
    vec exponent[GROUP], s[GROUP], square[GROUP], series[GROUP];
    REPEAT(k, size) s[k] = mantissa(x[k], exponent + k);
    REPEAT(k, size) s[k] = (s[k] - 1.) * reciprocal(s[k] + 1.);
    REPEAT(k, size) square[k] = s[k] * s[k];
    horner(atanh_series, 9, size, square, series);
    REPEAT(k, size) x[k] = exponent[k] * LOG2 + s[k] * series[k];
}

static inline void log_each(vec *x, int n) { IN_GROUPS(n, log_group(x + i, size)) }

/* The sum of the logarithms of a tile, by lane, at the cost of one. */
static inline vec sum_of_logs(const vec *x, int n) {
    vec product = splat(1), powers = splat(0), exponent;
    for (int i = 0; i < n; i++) {
        product *= mantissa(x[i], &exponent);
        powers += exponent;
    }
    log_group(&product, 1);
    return powers * LOG2 + product;
}

ALWAYS_INLINE void tabulated_group(
    double c, const double *coefficients, int degree, const vec *t1, const vec *t2,
    vec *m1, vec *m2, int size) {
    vec x[2 * GROUP], series[2 * GROUP];
    REPEAT(k, size) {
        vec b1 = 1. + c * vabs(t1[k]), b2 = 1. + c * vabs(t2[k]);
        vec shared = reciprocal(b1 * b2);
        m1[k] = b2 * shared, m2[k] = b1 * shared;
        x[k] = 2. * m1[k] - 1., x[size + k] = 2. * m2[k] - 1.;
    }
    horner(coefficients, degree, 2 * size, x, series);
    REPEAT(k, size) m1[k] *= series[k], m2[k] *= series[size + k];
}

/* A function of _tails.py at two arrays of arguments. */
ALWAYS_INLINE void tabulated_each(
    double c, const double *coefficients, int degree, const vec *t1, const vec *t2,
    vec *m1, vec *m2, int n) {
    IN_GROUPS(n, tabulated_group(
        c, coefficients, degree, t1 + i, t2 + i, m1 + i, m2 + i, size))
}

#endif
