/* Nanoseconds for one call of each function of glibc's vector library, libmvec.
 * The compiler's flags choose the vector width. */
#include <math.h>
#include <stdio.h>
#include <time.h>

enum { N = 1024, REPEATS = 200, TRIALS = 200 };
static _Alignas(64) double in[N], out[N];

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return 1e9 * t.tv_sec + t.tv_nsec;
}

#define TIME(function)                                               \
    do {                                                             \
        double best = 1e300;                                         \
        for (int trial = 0; trial < TRIALS; trial++) {               \
            double start = now();                                    \
            for (int repeat = 0; repeat < REPEATS; repeat++) {       \
                for (int i = 0; i < N; i++) out[i] = function(in[i]); \
                __asm__ volatile("" : : "r"(in), "r"(out) : "memory"); \
            }                                                        \
            best = fmin(best, now() - start);                        \
        }                                                            \
        printf(#function " %g\n", best / N / REPEATS);               \
    } while (0)

int main(void) {
    for (int i = 0; i < N; i++) in[i] = 0.01 + 3.0 * (i * 389 % N) / N;
    TIME(exp);
    TIME(log);
    TIME(sqrt);
    TIME(erfc);
    return 0;
}
