"""Vector operations whose order of summation is fixed, whatever the threads."""


cdef inline double dot(const double* x, const double* y, Py_ssize_t n) noexcept nogil:
    # Separate sums let the compiler vectorise without reordering the arithmetic.
    cdef double sums[8]
    cdef double total = 0
    cdef Py_ssize_t i, lane, whole = n - n % 8
    if whole:
        for lane in range(8):
            sums[lane] = 0
        for i in range(0, whole, 8):
            for lane in range(8):
                sums[lane] += x[i + lane] * y[i + lane]
        for lane in range(8):
            total += sums[lane]
    for i in range(whole, n):
        total += x[i] * y[i]
    return total


cdef inline void add_multiple(
    double* y, double multiple, const double* x, Py_ssize_t n
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        y[i] += multiple * x[i]
