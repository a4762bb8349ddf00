# The bivariate families, and at the end their one table. Each formula fills n
# vectors of terms, with exact derivatives.
#
# A family whose tails share an exponentially small factor adds `lift` to that
# factor's log, and raises `decay` to the log itself; see `evaluate_tile`.
# A correlation rho arrives as `gap` = 1 - rho, which keeps its digits near 1.

from enum import StrEnum

from scipy import special

from spatext._kernels._tails import normal_tail, student_scores, student_tail

from libc.math cimport M_PI, ceil, exp, fabs, log, sqrt


cdef inline void both_tails(vec sign, vec tail, vec* cdf, vec* survival) noexcept nogil:
    """Both sides of a symmetric law, from the smaller of them."""
    cdf[0] = if_less(sign, splat(0), tail, 1.0 - tail)
    survival[0] = if_less(sign, splat(0), 1.0 - tail, tail)


cdef inline void normal_parts(
    const vec* d1, const vec* d2, const double* tail, int n, Tile* t, vec* density,
    vec* mills1, vec* mills2,
) noexcept nogil:
    """The normal density at d1, and Mills' ratio at |d1| and |d2|."""
    cdef vec decay
    cdef int i
    for i in range(n):
        decay = -0.5 * d1[i] * d1[i]
        t.decay[i] = vmax(t.decay[i], decay)
        density[i] = decay + t.lift[i] - 0.5 * log(2.0 * M_PI)
    exp_each(density, n)
    tabulated_each(tail[0], tail + 1, NORMAL_TAIL, d1, d2, mills1, mills2, n)


cdef void husler_reiss(
    const Point* p1, const Point* p2, double a, double df, const double* tail,
    int n, Tile* t,
) noexcept nogil:
    """V = x1 Phi(d1) + x2 Phi(d2), with d1 = a/2 + log(x1/x2)/a and d2 = a - d1."""
    cdef double inverse_a = 1.0 / a
    cdef vec[TILE] d1, d2, density, mills1, mills2
    cdef vec phi1, phi2, m, mu
    cdef Exponent* e
    cdef int i
    for i in range(n):
        d1[i] = 0.5 * a + (p1[i].log_x - p2[i].log_x) * inverse_a
        d2[i] = a - d1[i]
    normal_parts(d1, d2, tail, n, t, density, mills1, mills2)
    for i in range(n):
        e = &t.exponent[i]
        phi1 = density[i]
        phi2 = phi1 * (p1[i].x * p2[i].inverse_x)
        m = phi1 * (p2[i].inverse_x * inverse_a)
        mu = -d1[i] * inverse_a
        both_tails(d1[i], phi1 * mills1[i], &e.l1, &e.q1)
        both_tails(d2[i], phi2 * mills2[i], &e.l2, &e.q2)
        e.m, e.mu = m, mu
        e.dl1[0] = phi1 * (d2[i] * inverse_a)
        e.dl2[0] = -phi2 * mu
        e.dm[0] = m * (mu * d2[i] - inverse_a)


cdef void schlather(
    const Point* p1, const Point* p2, double gap, double df, const double* tail,
    int n, Tile* t,
) noexcept nogil:
    """V = (x1 + x2 + Q)/2, with Q^2 = x1^2 - 2 rho x1 x2 + x2^2."""
    cdef double spread = gap * (2.0 - gap), log_spread_slope = 2.0 * (1.0 - gap) / spread
    cdef vec[TILE] root, shared
    cdef vec x1, x2, s1, s2, b1, b2, inverse, square, half_cube, m
    cdef Exponent* e
    cdef int i
    for i in range(n):
        x1, x2 = p1[i].x, p2[i].x
        root[i] = vsqrt((x1 - x2) * (x1 - x2) + 2.0 * gap * x1 * x2)
    for i in range(n):
        x1, x2 = p1[i].x, p2[i].x
        b1, b2 = root[i] + vabs(x1 - x2 + gap * x2), root[i] + vabs(x2 - x1 + gap * x1)
        shared[i] = reciprocal(root[i] * b1 * b2)
    for i in range(n):
        e = &t.exponent[i]
        x1, x2 = p1[i].x, p2[i].x
        s1, s2 = x1 - x2 + gap * x2, x2 - x1 + gap * x1
        b1, b2 = root[i] + vabs(s1), root[i] + vabs(s2)
        inverse = shared[i] * b1 * b2
        square = inverse * inverse
        half_cube = 0.5 * inverse * square
        m = spread * x1 * x2 * half_cube
        both_tails(s1, 0.5 * spread * x2 * x2 * b2 * shared[i], &e.l1, &e.q1)
        both_tails(s2, 0.5 * spread * x1 * x1 * b1 * shared[i], &e.l2, &e.q2)
        e.m, e.mu = m, 1.0 - 3.0 * x1 * s1 * square
        e.dl1[0] = x2 * x2 * s2 * half_cube
        e.dl2[0] = x1 * x1 * s1 * half_cube
        e.dm[0] = m * (log_spread_slope - 3.0 * x1 * x2 * square)
        t.decay[i] = splat(0)


cdef void extremal_t(
    const Point* p1, const Point* p2, double gap, double df, const double* tail,
    int n, Tile* t,
) noexcept nogil:
    """V = x1 T(s1) + x2 T(s2), with s1 = ((x1/x2)^(1/df) - rho)/sqrt(1 - rho^2).

    T is the law of Student's variable with df + 1 degrees, over sqrt(df + 1).
    """
    cdef double scale = 1.0 / sqrt(gap * (2.0 - gap)), inverse_df = 1.0 / df
    cdef const double* slope = tail + 1 + STUDENT_TAIL
    cdef double constant = slope[STUDENT_SLOPE]
    cdef double log_constant_slope = slope[STUDENT_SLOPE + 1]
    cdef vec[TILE] s1, s2, pull, log_y, factor, ratio1, ratio2, slope1, slope2
    cdef vec r1, r2, shared, log_power, half_log_y, b1, b2, tail1, tail2, m, mu
    cdef Exponent* e
    cdef int i
    for i in range(n):
        r1, r2 = p1[i].root_x, p2[i].root_x
        shared = reciprocal(r1 * r2) * scale
        s1[i] = (r1 - r2) * r1 * shared + gap * scale
        s2[i] = (r2 - r1) * r2 * shared + gap * scale
        pull[i] = r1 * r1 * shared * inverse_df
    for i in range(n):
        log_y[i] = 1.0 + s1[i] * s1[i]
        pull[i] *= reciprocal(log_y[i])
    log_each(log_y, n)
    for i in range(n):
        t.decay[i] = vmax(t.decay[i], -0.5 * df * log_y[i])
        factor[i] = t.lift[i] - 0.5 * df * log_y[i]
    exp_each(factor, n)
    tabulated_each(tail[0], tail + 1, STUDENT_TAIL, s1, s2, ratio1, ratio2, n)
    tabulated_each(tail[0], slope, STUDENT_SLOPE, s1, s2, slope1, slope2, n)
    for i in range(n):
        e = &t.exponent[i]
        log_power = (p1[i].log_x - p2[i].log_x) * inverse_df
        half_log_y = 0.5 * log_y[i]
        b1 = factor[i]
        b2 = b1 * (p1[i].x * p2[i].inverse_x)
        tail1, tail2 = b1 * ratio1[i], b2 * ratio2[i]
        m = constant * b1 * pull[i] * p2[i].inverse_x
        mu = inverse_df - (df + 2.0) * s1[i] * pull[i]
        both_tails(s1[i], tail1, &e.l1, &e.q1)
        both_tails(s2[i], tail2, &e.l2, &e.q2)
        e.m, e.mu = m, mu
        e.dl1[0] = m * p2[i].x * s2[i] * (df * scale)
        e.dl2[0] = m * p1[i].x * s1[i] * (df * scale)
        e.dm[0] = m * scale * ((df * mu - 1.0) * s2[i] - (1.0 - gap) * scale)
        e.dl1[1] = -log_power * m * p2[i].x + times_sign(
            half_log_y * tail1 - b1 * slope1[i], s1[i]
        )
        e.dl2[1] = log_power * m * p1[i].x + times_sign(
            (half_log_y - log_power) * tail2 - b2 * slope2[i], s2[i]
        )
        e.dm[1] = m * (log_constant_slope - inverse_df - half_log_y - log_power * mu)


cdef void logistic(
    const Point* p1, const Point* p2, double alpha, double df, const double* tail,
    int n, Tile* t,
) noexcept nogil:
    """V = (x1^r + x2^r)^alpha with r = 1/alpha; l1 is (x1^r's share)^(1 - alpha)."""
    cdef double r = 1.0 / alpha, b = 1.0 - alpha
    cdef vec[TILE] d, small, soft, high, low, low_less
    cdef vec zero = splat(0), share1, share2, slope1, slope2, base
    cdef Exponent* e
    cdef int i
    for i in range(n):
        d[i] = (p1[i].log_x - p2[i].log_x) * r
        small[i] = -vabs(d[i])
    exp_each(small, n)
    for i in range(n):
        soft[i] = 1.0 + small[i]
    log_each(soft, n)
    for i in range(n):
        # What rounding took from 1 + small, as in log1p.
        soft[i] += (small[i] - ((1.0 + small[i]) - 1.0)) * reciprocal(1.0 + small[i])
        high[i], low_less[i] = -b * soft[i], -b * (vabs(d[i]) + soft[i])
        t.decay[i] = vmax(t.decay[i], low_less[i])
        low[i] = low_less[i] + t.lift[i]
    expm1_each(high, n)
    expm1_each(low_less, n)
    exp_each(low, n)
    for i in range(n):
        e = &t.exponent[i]
        e.l1 = if_less(d[i], zero, low[i], 1.0 + high[i])
        e.l2 = if_less(d[i], zero, 1.0 + high[i], low[i])
        e.q1 = -if_less(d[i], zero, low_less[i], high[i])
        e.q2 = -if_less(d[i], zero, high[i], low_less[i])
        base = reciprocal(1.0 + small[i])
        share1 = if_less(d[i], zero, small[i] * base, base)
        share2 = if_less(d[i], zero, base, small[i] * base)
        slope1 = vmax(-d[i], zero) + soft[i] - (r * b) * share2 * d[i]
        slope2 = vmax(d[i], zero) + soft[i] + (r * b) * share1 * d[i]
        base = e.l1 * e.l2 * reciprocal(p1[i].x * e.l1 + p2[i].x * e.l2)
        e.m, e.mu = (r * b) * base, r * (b * share2 - share1)
        e.dl1[0], e.dl2[0] = e.l1 * slope1, e.l2 * slope2
        e.dm[0] = e.m * (slope1 + r * share1 * d[i]) - (r * r) * base


def gaussian_columns(minus_log_u, df):
    x = special.ndtri_exp(-minus_log_u)
    mills = np.exp(x * x / 2 - minus_log_u) * np.sqrt(2 * np.pi)
    return x, 1 / mills, mills, 0.0, minus_log_u * mills


cdef void gaussian(
    const Point* points1, const Point* points2, double gap, double df,
    const double* tail, bint with_cdf, int n, Tile* t,
) noexcept nogil:
    """The Gaussian copula; x holds the normal scores."""
    cdef double rho = 1.0 - gap, scale = 1.0 / sqrt(gap * (2.0 - gap))
    cdef vec[TILE] a1, a2, phi1, mills1, mills2
    cdef vec hazard1, slope1, slope2, density, small
    cdef const Point* p1
    cdef const Point* p2
    cdef Copula* c
    cdef int i
    # The quadrature is costly, and at a gap of 1 it has no panels.
    gaussian_excess(points1, points2, n, gap if with_cdf else 1.0, t.copula)
    for i in range(n):
        a1[i] = (points2[i].x - points1[i].x + gap * points1[i].x) * scale
        a2[i] = (points1[i].x - points2[i].x + gap * points2[i].x) * scale
    normal_parts(a1, a2, tail, n, t, phi1, mills1, mills2)
    for i in range(n):
        p1, p2, c = points1 + i, points2 + i, &t.copula[i]
        # The table keeps phi(x)/u in log_x, and its reciprocal in inverse_x.
        hazard1 = p1.log_x
        slope1 = phi1[i] * (1.0 + p2.odds)
        slope2 = slope1 * p2.inverse_x * hazard1
        density = slope1 * p2.inverse_x * scale
        small = slope1 * mills1[i]
        c.value.of[FIRST] = if_less(a1[i], splat(0), small, 1.0 + p2.odds - small)
        small = slope2 * mills2[i]
        c.value.of[SECOND] = if_less(a2[i], splat(0), small, 1.0 + p1.odds - small)
        c.value.of[NEITHER] = 1.0 + c.excess
        c.value.of[BOTH] = density
        c.by_number[0].of[NEITHER] = -slope1 * hazard1 * scale
        c.by_number[0].of[FIRST] = slope1 * a2[i] * (scale * scale)
        c.by_number[0].of[SECOND] = slope2 * a1[i] * (scale * scale)
        c.by_number[0].of[BOTH] = -density * (rho + a1[i] * a2[i]) * (scale * scale)
        c.by_input[0].of[FIRST] = slope1 * p1.rate * (rho * scale)
        c.by_input[1].of[SECOND] = slope2 * p2.rate * (rho * scale)
        c.by_input[0].of[BOTH] = -density * a1[i] * p1.rate * (rho * scale)
        c.by_input[1].of[BOTH] = -density * a2[i] * p2.rate * (rho * scale)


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
    cdef vec[TILE] height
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
                height[i] = far * apart * apart + near * together * together
            exp_each(height, n)
            for i in range(n):
                c[i].excess += weight * height[i]
    for i in range(n):
        c[i].excess *= (1.0 + p1[i].odds) * (1.0 + p2[i].odds)


cdef inline void independence(int n_numbers, Exponent* e) noexcept nogil:
    cdef int j
    e.l1 = e.l2 = splat(1)
    e.q1 = e.q2 = e.m = e.mu = splat(0)
    for j in range(n_numbers):
        e.dl1[j] = e.dl2[j] = e.dm[j] = splat(0)


include "_student.pxi"
include "_scaled.pxi"


cdef class Definition:
    """A family's formula and what it needs; the stub describes the attributes."""

    cdef Formula formula
    cdef readonly object tail, has_df, has_correlation, columns

    def __init__(self, *, tail=None, has_df=False, has_correlation=False, columns=None):
        self.tail, self.columns = tail, columns
        self.has_df, self.has_correlation = has_df, has_correlation


cdef Definition max_stable(ExponentFormula formula, Definition definition):
    definition.formula.exponent = formula
    return definition


cdef Definition mixable_copula(CopulaFormula formula, Definition definition):
    definition.formula.copula = formula
    return definition


cdef Definition lone_copula(TermFormula formula, Definition definition):
    definition.formula.term = formula
    return definition


FAMILIES = {
    "HUSLER_REISS": max_stable(husler_reiss, Definition(tail=lambda df: normal_tail())),
    "SCHLATHER": max_stable(schlather, Definition(has_correlation=True)),
    "EXTREMAL_T": max_stable(
        extremal_t, Definition(tail=student_tail, has_df=True, has_correlation=True)
    ),
    "LOGISTIC": max_stable(logistic, Definition()),
    "GAUSSIAN": mixable_copula(
        gaussian,
        Definition(
            tail=lambda df: normal_tail(), has_correlation=True, columns=gaussian_columns
        ),
    ),
    "STUDENT": lone_copula(
        student,
        Definition(
            tail=student_tail, has_df=True, has_correlation=True, columns=student_columns
        ),
    ),
    "SCALE_MIXTURE": lone_copula(scale_mixture, Definition(has_correlation=True)),
}
# Members equal their names, so those of one build serve in any other.
Family = StrEnum("Family", {name: name for name in FAMILIES}, module="spatext._kernels")


def definition_of(family):
    if family not in FAMILIES:
        raise ValueError(f"Unknown family {family!r}; choose one of {list(FAMILIES)}.")
    return FAMILIES[family]
