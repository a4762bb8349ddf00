from libc.stdint cimport int32_t

cdef extern from "_elementary.h" nogil:
    # Cython takes `vec` for a double and emits plain C arithmetic, which the C
    # compiler applies to every lane. So never compare or divide vectors, or assign
    # a number to one: use `if_less`, `reciprocal` and `splat`.
    ctypedef double vec
    enum: WIDTH  # terms in a vector
    enum: TERMS  # terms in a tile
    enum: TILE  # vectors in a tile

    vec splat(double x)
    double lane(const vec* x, int i)
    void gather_four(const double* table, const int32_t* rows, int stride, vec* out)
    vec lane_numbers()
    double lane_sum(vec x)
    vec if_less(vec a, vec b, vec then, vec otherwise)
    bint any_less(vec a, vec b)
    vec reciprocal(vec x)
    vec vabs(vec x)
    vec vmax(vec a, vec b)
    vec times_sign(vec x, vec y)
    vec vsqrt(vec x)
    int supported_width()

    void exp_each(vec* x, int n)
    void expm1_each(vec* x, int n)
    void log_each(vec* x, int n)
    vec sum_of_logs(const vec* x, int n)
    void tabulated_each(
        double c, const double* coefficients, int degree, const vec* t1, const vec* t2,
        vec* m1, vec* m2, int n,
    )
