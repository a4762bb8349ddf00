# The bivariate families. Each formula fills one vector of terms, with exact
# derivatives, and returns the log of its exponentially small factor after
# adding `lift` to that log wherever it is used.
#
# A correlation rho arrives as `gap` = 1 - rho, which keeps its digits near 1.

from libc.math cimport M_PI, ceil, exp, fabs, log, sqrt


cdef inline void split(vec sign, vec tail, vec* cdf, vec* survival) noexcept nogil:
    """Both sides of a symmetric law, from the smaller of them."""
    cdf[0] = if_less(sign, splat(0), tail, 1.0 - tail)
    survival[0] = if_less(sign, splat(0), 1.0 - tail, tail)


cdef inline void tail_arguments(
    const double* tail, vec t1, vec t2, vec* tau1, vec* tau2
) noexcept nogil:
    """1/(1 + c|t|) for two arguments, at the cost of one division."""
    cdef vec b1 = 1.0 + tail[0] * vabs(t1)
    cdef vec b2 = 1.0 + tail[0] * vabs(t2)
    cdef vec shared = reciprocal(b1 * b2)
    tau1[0] = b2 * shared
    tau2[0] = b1 * shared


cdef inline vec tabulated(const double* coefficients, int n, vec tau) noexcept nogil:
    return tau * polynomial(coefficients, n, 2.0 * tau - 1.0)


cdef inline vec normal_density(vec log_kernel) noexcept nogil:
    return vexp(log_kernel) * (1.0 / sqrt(2.0 * M_PI))


cdef inline vec husler_reiss(
    const Point* p1, const Point* p2, double a, const double* tail, vec lift,
    Exponent* e,
) noexcept nogil:
    """V = x1 Phi(a/2 + r/a) + x2 Phi(a/2 - r/a), with r = log(x1/x2)."""
    cdef double inverse_a = 1.0 / a
    cdef vec d1 = 0.5 * a + (p1.log_x - p2.log_x) * inverse_a
    cdef vec d2 = a - d1
    cdef vec decay = -0.5 * d1 * d1
    cdef vec phi1 = normal_density(decay + lift)
    cdef vec phi2 = phi1 * (p1.x * p2.inverse_x)
    cdef vec tau1, tau2
    tail_arguments(tail, d1, d2, &tau1, &tau2)
    split(d1, phi1 * tabulated(tail + 1, NORMAL_TAIL, tau1), &e.l1, &e.q1)
    split(d2, phi2 * tabulated(tail + 1, NORMAL_TAIL, tau2), &e.l2, &e.q2)
    e.m = phi1 * (p2.inverse_x * inverse_a)
    e.mu = -d1 * inverse_a
    e.dl1[0] = phi1 * (d2 * inverse_a)
    e.dl2[0] = phi2 * (d1 * inverse_a)
    e.dm[0] = e.m * (e.mu * d2 - inverse_a)
    return decay


cdef inline vec schlather(
    const Point* p1, const Point* p2, double gap, Exponent* e
) noexcept nogil:
    """V = (x1 + x2 + Q)/2, with Q^2 = x1^2 - 2 rho x1 x2 + x2^2."""
    cdef double spread = gap * (2.0 - gap)
    cdef vec x1 = p1.x, x2 = p2.x
    cdef vec s1 = x1 - x2 + gap * x2
    cdef vec s2 = x2 - x1 + gap * x1
    cdef vec root = vsqrt((x1 - x2) * (x1 - x2) + 2.0 * gap * x1 * x2)
    cdef vec b1 = root + vabs(s1), b2 = root + vabs(s2)
    cdef vec shared = reciprocal(root * b1 * b2)
    cdef vec inverse = shared * b1 * b2
    cdef vec cross = x1 * x2 * inverse * inverse
    split(s1, 0.5 * spread * x2 * x2 * b2 * shared, &e.l1, &e.q1)
    split(s2, 0.5 * spread * x1 * x1 * b1 * shared, &e.l2, &e.q2)
    e.m = 0.5 * spread * cross * inverse
    e.mu = 1.0 - 3.0 * x1 * s1 * inverse * inverse
    e.dl1[0] = 0.5 * x2 * x2 * s2 * inverse * inverse * inverse
    e.dl2[0] = 0.5 * x1 * x1 * s1 * inverse * inverse * inverse
    e.dm[0] = e.m * (2.0 * (1.0 - gap) / spread - 3.0 * cross)
    return splat(0)


cdef inline vec extremal_t(
    const Point* p1, const Point* p2, double gap, double df, const double* tail,
    vec lift, Exponent* e,
) noexcept nogil:
    """V = x1 T(s1) + x2 T(s2), with s1 = ((x1/x2)^(1/df) - rho)/sqrt(1 - rho^2).

    T is the law of Student's variable with df + 1 degrees, over sqrt(df + 1).
    """
    cdef double scale = 1.0 / sqrt(gap * (2.0 - gap))
    cdef const double* slope = tail + 1 + STUDENT_TAIL
    cdef double constant = slope[STUDENT_SLOPE]
    cdef double log_constant_slope = slope[STUDENT_SLOPE + 1]
    cdef vec shared = reciprocal(p1.root_x * p2.root_x)
    cdef vec difference = p1.root_x - p2.root_x
    cdef vec step1 = difference * p1.root_x * shared
    cdef vec step2 = -difference * p2.root_x * shared
    cdef vec power = p1.root_x * p1.root_x * shared
    cdef vec log_power = (p1.log_x - p2.log_x) * (1.0 / df)
    cdef vec s1 = (step1 + gap) * scale, s2 = (step2 + gap) * scale
    cdef vec y = 1.0 + s1 * s1
    cdef vec half_log_y = 0.5 * vlog(y)
    cdef vec decay = -df * half_log_y
    cdef vec b1 = vexp(decay + lift)
    cdef vec b2 = b1 * (p1.x * p2.inverse_x)
    cdef vec pull = power * reciprocal(y) * (scale / df)
    cdef vec tau1, tau2, tail1, tail2
    tail_arguments(tail, s1, s2, &tau1, &tau2)
    tail1 = b1 * tabulated(tail + 1, STUDENT_TAIL, tau1)
    tail2 = b2 * tabulated(tail + 1, STUDENT_TAIL, tau2)
    split(s1, tail1, &e.l1, &e.q1)
    split(s2, tail2, &e.l2, &e.q2)
    e.m = constant * b1 * pull * p2.inverse_x
    e.mu = 1.0 / df - (df + 2.0) * s1 * pull
    e.dl1[0] = e.m * p2.x * s2 * (df * scale)
    e.dl2[0] = e.m * p1.x * s1 * (df * scale)
    e.dm[0] = -e.m * scale * ((df + 2.0) * df * s1 * s2 * pull + (1.0 - gap) * scale)
    e.dl1[1] = -log_power * e.m * p2.x + times_sign(
        half_log_y * tail1 - b1 * tabulated(slope, STUDENT_SLOPE, tau1), s1
    )
    e.dl2[1] = log_power * e.m * p1.x + times_sign(
        (half_log_y - log_power) * tail2 - b2 * tabulated(slope, STUDENT_SLOPE, tau2),
        s2,
    )
    e.dm[1] = e.m * (log_constant_slope - 1.0 / df - half_log_y - log_power * e.mu)
    return decay


cdef inline vec gaussian(
    const Point* p1, const Point* p2, double gap, const double* tail, vec lift,
    Copula* c,
) noexcept nogil:
    """The Gaussian copula, given its `excess`; x holds the normal scores."""
    cdef double rho = 1.0 - gap, scale = 1.0 / sqrt(gap * (2.0 - gap))
    cdef vec a1 = (p2.x - p1.x + gap * p1.x) * scale
    cdef vec a2 = (p1.x - p2.x + gap * p2.x) * scale
    cdef vec decay = -0.5 * a1 * a1
    cdef vec phi1 = normal_density(decay + lift)
    # phi(x)/u = (-log u)/rate, which spares two exponentials.
    cdef vec shared = reciprocal(p1.rate * p2.minus_log_u)
    cdef vec hazard1 = p1.minus_log_u * p2.minus_log_u * shared
    cdef vec inverse_hazard2 = p2.rate * p1.rate * shared
    cdef vec slope1 = phi1 * (1.0 + p2.odds)
    cdef vec density = slope1 * inverse_hazard2 * scale
    cdef vec slope2 = slope1 * inverse_hazard2 * hazard1
    cdef vec tau1, tau2, small
    tail_arguments(tail, a1, a2, &tau1, &tau2)
    small = slope1 * tabulated(tail + 1, NORMAL_TAIL, tau1)
    c.value.of[FIRST] = if_less(a1, splat(0), small, 1.0 + p2.odds - small)
    small = slope2 * tabulated(tail + 1, NORMAL_TAIL, tau2)
    c.value.of[SECOND] = if_less(a2, splat(0), small, 1.0 + p1.odds - small)
    c.value.of[NEITHER] = 1.0 + c.excess
    c.value.of[BOTH] = density
    c.by_number[0].of[NEITHER] = -slope1 * hazard1 * scale
    c.by_number[0].of[FIRST] = slope1 * a2 * (scale * scale)
    c.by_number[0].of[SECOND] = slope2 * a1 * (scale * scale)
    c.by_number[0].of[BOTH] = -density * (rho + a1 * a2) * (scale * scale)
    c.by_input[0].of[FIRST] = slope1 * p1.rate * (rho * scale)
    c.by_input[1].of[SECOND] = slope2 * p2.rate * (rho * scale)
    c.by_input[0].of[BOTH] = -density * a1 * p1.rate * (rho * scale)
    c.by_input[1].of[BOTH] = -density * a2 * p2.rate * (rho * scale)
    return decay


cdef enum:
    N_NODES = 10
cdef double[N_NODES] NODES
cdef double[N_NODES] NODE_WEIGHTS
NODES[:], NODE_WEIGHTS[:] = np.polynomial.legendre.leggauss(N_NODES)


cdef inline void gaussian_excess(
    const Point* p1, const Point* p2, int n, double gap, Copula* c
) noexcept nogil:
    """C - u1 u2 is the integral of the density over the correlation (Plackett).

    On the scale y = atanh(correlation) the integrand is analytic in a strip of
    fixed width, so equal Gauss-Legendre panels serve every rho.
    """
    cdef double length = 0.5 * log((2.0 - gap) / gap)
    cdef int n_panels = <int>ceil(fabs(length) / 0.75)
    cdef double growth, weight, far, near
    cdef vec apart, together
    cdef int panel, node, i
    for i in range(n):
        c[i].excess = splat(0)
    for panel in range(n_panels):
        for node in range(N_NODES):
            growth = exp(length * (panel + 0.5 + 0.5 * NODES[node]) / n_panels)
            weight = NODE_WEIGHTS[node] * length / n_panels
            weight /= 2.0 * M_PI * (growth + 1.0 / growth)
            far = -0.125 * (1.0 + growth * growth)
            near = -0.125 * (1.0 + 1.0 / (growth * growth))
            for i in range(n):
                apart, together = p1[i].x - p2[i].x, p1[i].x + p2[i].x
                c[i].excess += weight * vexp(
                    far * apart * apart + near * together * together
                )
    for i in range(n):
        c[i].excess *= (1.0 + p1[i].odds) * (1.0 + p2[i].odds)


cdef inline void independence(int n_numbers, Exponent* e) noexcept nogil:
    cdef int j
    e.l1 = e.l2 = splat(1)
    e.q1 = e.q2 = e.m = e.mu = splat(0)
    for j in range(n_numbers):
        e.dl1[j] = e.dl2[j] = e.dm[j] = splat(0)
