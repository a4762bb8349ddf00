# Student's copula. It takes part in no operation, so it fills its terms itself.
#
# A point holds s = t/sqrt(df) in x, log(1 + s^2) in log_x, 1/sqrt(1 + s^2) in
# inverse_x, and ds/ddf at a fixed probability in root_x.

from libc.math cimport fmax


def student_columns(minus_log_u, df):
    step = 1e-4 * df
    s, below, above = [
        student_scores(minus_log_u, each) / np.sqrt(each)
        for each in (df, df - step, df + step)
    ]
    log_w = np.log1p(s * s)
    log_rate = (df + 1) / 2 * log_w + special.betaln(df / 2, 0.5) - minus_log_u
    slope = (above - below) / (2 * step)
    return s, log_w, np.exp(-log_w / 2), slope, minus_log_u * np.exp(log_rate)


cdef void student(
    const Point* p1, const Point* p2, double gap, double df, const double* tail,
    int kind, int n, Tile* t,
) noexcept nogil:
    if kind == BOTH:
        student_density(p1, p2, gap, df, tail, n, t)
    elif kind == FIRST:
        student_conditional(p1, p2, gap, df, tail, n, t)
    elif kind == SECOND:
        student_conditional(p2, p1, gap, df, tail, n, t)
    else:
        student_cdf(p1, p2, gap, df, n, t)


cdef inline void student_density(
    const Point* p1, const Point* p2, double gap, double df, const double* tail,
    int n, Tile* t,
) noexcept nogil:
    """With Q = (s1 - s2)^2 far + (s1 + s2)^2 near, the pair has (1 + Q)^(-df/2 - 1)."""
    cdef const double* constants = tail + 1 + STUDENT_TAIL + STUDENT_SLOPE
    cdef double far = 0.5 / gap, near = 0.5 / (2.0 - gap)
    cdef double constant = log(2.0 * M_PI * constants[0] ** 2 / df * sqrt(4 * far * near))
    cdef vec[TILE] log_form
    cdef vec apart, together, pull, own, by_s1, by_s2
    cdef int i
    for i in range(n):
        apart, together = p1[i].x - p2[i].x, p1[i].x + p2[i].x
        t.ratio[i] = log_form[i] = 1.0 + far * apart * apart + near * together * together
    log_each(log_form, n)
    for i in range(n):
        apart, together = far * (p1[i].x - p2[i].x), near * (p1[i].x + p2[i].x)
        pull = (df + 2.0) * reciprocal(t.ratio[i])
        own = 0.5 * (p1[i].log_x + p2[i].log_x)
        by_s1 = (df + 1.0) * p1[i].x * p1[i].inverse_x * p1[i].inverse_x
        by_s2 = (df + 1.0) * p2[i].x * p2[i].inverse_x * p2[i].inverse_x
        by_s1 -= pull * (together + apart)
        by_s2 -= pull * (together - apart)
        t.ratio[i] = splat(1)
        t.value[i] = constant + (df + 1.0) * own - (0.5 * df + 1.0) * log_form[i]
        t.by_number[0][i] = pull * (apart * apart - together * together) + (near - far)
        t.by_number[1][i] = (
            (2.0 * constants[1] - 1.0 / df) + own - 0.5 * log_form[i]
            + by_s1 * p1[i].root_x + by_s2 * p2[i].root_x
        )
        t.by_input[0][i], t.by_input[1][i] = -by_s1 * p1[i].rate, -by_s2 * p2[i].rate


cdef inline void student_conditional(
    const Point* own, const Point* other, double gap, double df, const double* tail,
    int n, Tile* t,
) noexcept nogil:
    """Given its own value, the other is Student's with one more degree.

    Only uncensored fits ask for derivatives by the inputs, so there are none here.
    """
    cdef double scale = 1.0 / sqrt(gap * (2.0 - gap)), rho = 1.0 - gap
    cdef const double* slopes = tail + 1 + STUDENT_TAIL
    cdef vec[TILE] a, log_y, factor, ratio, slope, spare
    cdef vec small, cdf, survival, inverse, density, root, by_df
    cdef int i
    for i in range(n):
        a[i] = (other[i].x - own[i].x + gap * own[i].x) * scale * own[i].inverse_x
        log_y[i] = 1.0 + a[i] * a[i]
    log_each(log_y, n)
    for i in range(n):
        t.decay[i] = -0.5 * df * log_y[i]
        factor[i] = t.lift[i] + t.decay[i]
    exp_each(factor, n)
    tabulated_each(tail[0], tail + 1, STUDENT_TAIL, a, a, ratio, spare, n)
    tabulated_each(tail[0], slopes, STUDENT_SLOPE, a, a, slope, spare, n)
    for i in range(n):
        small, root = factor[i] * ratio[i], own[i].inverse_x
        both_tails(a[i], small, &cdf, &survival)
        inverse = reciprocal(cdf)
        density = slopes[STUDENT_SLOPE] * factor[i] * reciprocal(1.0 + a[i] * a[i])
        by_df = times_sign(0.5 * log_y[i] * small - factor[i] * slope[i], a[i])
        by_df += density * root * (
            scale * (other[i].root_x - rho * own[i].root_x)
            - a[i] * own[i].x * own[i].root_x * root
        )
        t.ratio[i] = cdf * (1.0 + other[i].odds)
        t.value[i] = splat(0)
        t.by_number[0][i] = (
            density * inverse * root * (own[i].x - rho * other[i].x) * (scale * scale * scale)
        )
        t.by_number[1][i] = by_df * inverse


cdef inline void student_cdf(
    const Point* p1, const Point* p2, double gap, double df, int n, Tile* t
) noexcept nogil:
    """C falls short of min(u1, u2) by its derivative's integral from rho to 1.

    The scale and the panels are those of `gaussian_excess`. The first node, of no
    weight, is rho itself, and the last stands for all that lies beyond the panels.
    """
    cdef double start = 0.5 * log((2.0 - gap) / gap), width = 0.75
    cdef int n_nodes = N_NODES * <int>ceil((fmax(-start, 0) + 18.0) / width)
    cdef double y, weight, growth, far, near
    cdef vec[TILE] form, log_form, height, shortfall, by_df
    cdef vec apart, together, change, whole, inverse
    cdef int node, i
    for i in range(n):
        shortfall[i] = by_df[i] = splat(0)
    for node in range(-1, n_nodes + 1):
        if 0 <= node < n_nodes:
            y = start + width * (node // N_NODES + 0.5 + 0.5 * NODES[node % N_NODES])
            weight = 0.5 * width * NODE_WEIGHTS[node % N_NODES]
        else:
            y, weight = start + width * (node > 0) * (n_nodes // N_NODES), node > 0
        growth = exp(y)
        weight /= M_PI * (growth + 1.0 / growth)
        far, near = 0.25 * (1.0 + growth * growth), 0.25 * (1.0 + 1.0 / (growth * growth))
        for i in range(n):
            apart, together = p1[i].x - p2[i].x, p1[i].x + p2[i].x
            form[i] = log_form[i] = 1.0 + far * apart * apart + near * together * together
        log_each(log_form, n)
        for i in range(n):
            height[i] = -0.5 * df * log_form[i]
        exp_each(height, n)
        for i in range(n):
            if node < 0:
                t.by_number[0][i] = height[i] * (-0.5 / M_PI / sqrt(gap * (2.0 - gap)))
            change = (
                far * (p1[i].x - p2[i].x) * (p1[i].root_x - p2[i].root_x)
                + near * (p1[i].x + p2[i].x) * (p1[i].root_x + p2[i].root_x)
            )
            shortfall[i] += weight * height[i]
            by_df[i] += weight * height[i] * (
                0.5 * log_form[i] + df * change * reciprocal(form[i])
            )
    for i in range(n):
        whole = (1.0 + p1[i].odds) * (1.0 + p2[i].odds)
        t.copula[i].excess = -vmax(-p1[i].odds, -p2[i].odds) - whole * shortfall[i]
        t.ratio[i] = 1.0 + t.copula[i].excess
        t.value[i] = splat(0)
        inverse = whole * reciprocal(t.ratio[i])
        t.by_number[0][i] *= inverse
        t.by_number[1][i] = by_df[i] * inverse
