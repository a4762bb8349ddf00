from libc.stdint cimport int32_t

cdef extern from "_simd.h" nogil:
    # Cython takes `vec` for a double and emits plain C arithmetic, which the C
    # compiler applies to every lane. So never compare or divide vectors, or assign
    # a number to one: use `if_less`, `reciprocal` and `splat`.
    ctypedef double vec
    enum: WIDTH

    vec splat(double x)
    double lane(const vec* x, int i)
    vec gather(const double* column, const int32_t* rows)
    vec lane_numbers()
    double lane_sum(vec x)
    vec if_less(vec a, vec b, vec then, vec otherwise)
    bint any_less(vec a, vec b)
    vec reciprocal(vec x)
    vec vabs(vec x)
    vec vmax(vec a, vec b)
    vec times_sign(vec x, vec y)
    vec vsqrt(vec x)
    vec polynomial(const double* coefficients, int n, vec x)
    vec vexp(vec x)
    vec vexpm1(vec x)
    vec vlog(vec x)
    vec vlog1p(vec x)
    int supported_width()
