# The operations that make models out of families: dilution, fading, inversion and
# the max-mixture's product. Each works on one vector of terms.


cdef inline void dilute(double share, int own, Exponent* e) noexcept nogil:
    """V becomes share V + (1 - share)(x1 + x2); `share` is number `own`."""
    cdef int j
    for j in range(own):
        e.dl1[j] *= share
        e.dl2[j] *= share
        e.dm[j] *= share
    e.dl1[own], e.dl2[own], e.dm[own] = -e.q1, -e.q2, e.m
    e.l1 = share * e.l1 + (1.0 - share)
    e.l2 = share * e.l2 + (1.0 - share)
    e.q1 *= share
    e.q2 *= share
    e.m *= share


cdef inline void scale_points(
    const Point* points, double share, double df, int n, Point* out
) noexcept nogil:
    """The points at `share` times their x."""
    cdef double log_share = log(share), root = exp(log_share / df) if df else 1.0
    cdef int i
    for i in range(n):
        out[i].x = points[i].x * share
        out[i].log_x = points[i].log_x + log_share
        out[i].inverse_x = points[i].inverse_x * (1.0 / share)
        out[i].root_x = points[i].root_x * root


cdef inline void fade(
    double share, int own, const Point* p1, const Point* p2, Exponent* e
) noexcept nogil:
    """V(x1, share x2), which `e` holds, gains (1 - share) x2; see `dilute`."""
    cdef int j
    for j in range(own):
        e.dl2[j] *= share
        e.dm[j] *= share
    e.dl1[own], e.dl2[own], e.dm[own] = -e.m * p2.x, e.m * p1.x - e.q2, -e.m * e.mu
    e.l2 = share * e.l2 + (1.0 - share)
    e.q2 *= share
    e.m *= share


cdef inline vec inverted_conditional(
    const Point* own, const Point* other, vec l, vec q, vec other_l, vec growth
) noexcept nogil:
    """(dC/du_own)/u_other of an inverted pair."""
    cdef vec whole = 1.0 + other.odds
    cdef vec plain = whole - l * other.odds * growth
    cdef vec tolerance = 1e-3 * whole
    cdef vec rise
    # The plain difference loses its digits as it nears zero, which is rare.
    if any_less(plain, tolerance):
        rise = own.x * q - other.x * other_l
        expm1_each(&rise, 1)
        return if_less(plain, tolerance, whole * (q - l * rise), plain)
    return plain


cdef inline vec gain(const Point* p1, const Point* p2, const Exponent* e) noexcept nogil:
    """x1 + x2 - V, the log of a max-stable pair's cdf over that of independence."""
    return p1.x * e.q1 + p2.x * e.q2


cdef inline void invert(
    const Point* p1, const Point* p2, const Exponent* e, vec rise, int n_numbers,
    bint by_input, Copula* c,
) noexcept nogil:
    """C = u1 + u2 - 1 + exp(-V) at x = -log(1 - u); `rise` is expm1 of the gain."""
    cdef vec growth = 1.0 + rise
    cdef vec density = growth * (e.l1 * e.l2 + e.m)
    cdef vec grown1 = p1.odds * growth, grown2 = p2.odds * growth
    cdef vec dg, m1, m2
    cdef int j
    c.excess = p1.odds * p2.odds * rise
    c.value.of[NEITHER] = 1.0 + c.excess
    c.value.of[FIRST] = inverted_conditional(p1, p2, e.l1, e.q1, e.l2, growth)
    c.value.of[SECOND] = inverted_conditional(p2, p1, e.l2, e.q2, e.l1, growth)
    c.value.of[BOTH] = density
    for j in range(n_numbers):
        dg = -(p1.x * e.dl1[j] + p2.x * e.dl2[j])
        c.by_number[j].of[NEITHER] = p1.odds * grown2 * dg
        c.by_number[j].of[FIRST] = -grown2 * (e.dl1[j] + e.l1 * dg)
        c.by_number[j].of[SECOND] = -grown1 * (e.dl2[j] + e.l2 * dg)
        c.by_number[j].of[BOTH] = density * dg + growth * (
            e.dl1[j] * e.l2 + e.l1 * e.dl2[j] + e.dm[j]
        )
    if by_input:
        m1, m2 = e.m * p1.inverse_x, e.m * p2.inverse_x
        c.by_input[0].of[FIRST] = p1.rate * grown2 * (m1 * p2.x + e.l1 * e.q1)
        c.by_input[1].of[SECOND] = p2.rate * grown1 * (m2 * p1.x + e.l2 * e.q2)
        c.by_input[0].of[BOTH] = -p1.rate * (
            growth * m1 * (e.l2 * p2.x - e.l1 * p1.x + e.mu) + density * e.q1
        )
        c.by_input[1].of[BOTH] = -p2.rate * (
            growth * m2 * (e.l1 * p1.x - e.l2 * p2.x - 1.0 - e.mu) + density * e.q2
        )


cdef inline void complete_inputs(
    const Point* p1, const Point* p2, Copula* c
) noexcept nogil:
    """The derivatives by an input that hold for every copula."""
    cdef vec* k = c.value.of
    c.by_input[0].of[NEITHER] = p1.minus_log_u * (k[NEITHER] - k[FIRST])
    c.by_input[0].of[SECOND] = p1.minus_log_u * (k[SECOND] - k[BOTH])
    c.by_input[1].of[NEITHER] = p2.minus_log_u * (k[NEITHER] - k[SECOND])
    c.by_input[1].of[FIRST] = p2.minus_log_u * (k[FIRST] - k[BOTH])


cdef inline void exponent_gradient(
    const PairLaw* law, Tile* t, int i, double a, vec by_l1, vec by_l2, vec by_m
) noexcept nogil:
    """Chain a term's derivatives by l1, l2 and m through the max-stable part."""
    cdef const Exponent* e = &t.exponent[i]
    cdef vec x1 = t.x1[i].x, x2 = t.x2[i].x
    cdef vec turn
    cdef int j
    for j in range(law.x.n_numbers):
        t.by_number[j][i] = (
            (by_l1 - a * x1) * e.dl1[j] + (by_l2 - a * x2) * e.dl2[j] + by_m * e.dm[j]
        )
    if law.by_input:
        turn = e.m * (by_l1 * x2 - by_l2 * x1 + by_m * e.mu)
        t.by_input[0][i] = a * x1 * e.q1 + turn
        t.by_input[1][i] = a * x2 * e.q2 - turn - e.m * by_m


cdef inline void max_stable_term(
    const PairLaw* law, int kind, Tile* t, int i
) noexcept nogil:
    cdef const Exponent* e = &t.exponent[i]
    cdef vec zero = splat(0), inverse
    if kind == BOTH:
        t.ratio[i] = e.l1 * e.l2 + e.m
        inverse = reciprocal(t.ratio[i])
        exponent_gradient(law, t, i, 1.0, e.l2 * inverse, e.l1 * inverse, inverse)
    elif kind == FIRST:
        t.ratio[i] = e.l1
        exponent_gradient(law, t, i, 1.0, reciprocal(e.l1), zero, zero)
    elif kind == SECOND:
        t.ratio[i] = e.l2
        exponent_gradient(law, t, i, 1.0, zero, reciprocal(e.l2), zero)
    else:
        t.ratio[i] = splat(1)
        exponent_gradient(law, t, i, 1.0, zero, zero, zero)
    t.value[i] = gain(t.x1 + i, t.x2 + i, e)


cdef inline void max_stable_density(int n_numbers, Tile* t, int i) noexcept nogil:
    """`max_stable_term` for two exact values, with no derivative by the inputs."""
    cdef const Exponent* e = &t.exponent[i]
    cdef vec ratio = e.l1 * e.l2 + e.m, inverse = reciprocal(ratio)
    cdef vec by_l1 = e.l2 * inverse - t.x1[i].x, by_l2 = e.l1 * inverse - t.x2[i].x
    cdef int j
    t.ratio[i], t.value[i] = ratio, gain(t.x1 + i, t.x2 + i, e)
    for j in range(n_numbers):
        t.by_number[j][i] = by_l1 * e.dl1[j] + by_l2 * e.dl2[j] + inverse * e.dm[j]


cdef inline void copula_term(
    const PairLaw* law, int kind, Tile* t, int i
) noexcept nogil:
    cdef const Copula* c = &t.copula[i]
    cdef vec inverse = reciprocal(c.value.of[kind])
    cdef int j
    t.ratio[i] = c.value.of[kind]
    t.value[i] = splat(0)
    for j in range(law.y.n_numbers):
        t.by_number[j][i] = c.by_number[j].of[kind] * inverse
    if law.by_input:
        for j in range(2):
            t.by_input[j][i] = c.by_input[j].of[kind] * inverse


cdef inline vec dot(const Ratios* weights, const Ratios* k) noexcept nogil:
    return (
        weights.of[NEITHER] * k.of[NEITHER] + weights.of[FIRST] * k.of[FIRST]
        + (weights.of[SECOND] * k.of[SECOND] + weights.of[BOTH] * k.of[BOTH])
    )


cdef inline void mixture_term(
    const PairLaw* law, int kind, Tile* t, int i
) noexcept nogil:
    """Leibniz's rule on X(u^a) Y(u^b): a weighted sum of the ratios of Y."""
    cdef const Exponent* e = &t.exponent[i]
    cdef const Copula* c = &t.copula[i]
    cdef const vec* k = &c.value.of[0]
    cdef double a = law.a, b = 1.0 - law.a
    cdef Ratios w
    cdef vec by_l1, by_l2, by_m, by_a, inverse, whole_gain, slope
    cdef int j
    w.of[FIRST] = w.of[SECOND] = w.of[BOTH] = splat(0)
    by_l1 = by_l2 = by_m = by_a = splat(0)
    if kind == BOTH:
        w.of[NEITHER] = a * (a * e.l1 * e.l2 + e.m)
        w.of[FIRST], w.of[SECOND] = a * b * e.l2, a * b * e.l1
        w.of[BOTH] = splat(b * b)
        by_l1 = a * (a * e.l2 * k[NEITHER] + b * k[SECOND])
        by_l2 = a * (a * e.l1 * k[NEITHER] + b * k[FIRST])
        by_m = a * k[NEITHER]
        by_a = (
            (2.0 * a * e.l1 * e.l2 + e.m) * k[NEITHER]
            + (b - a) * (e.l1 * k[SECOND] + e.l2 * k[FIRST])
            - 2.0 * b * k[BOTH]
        )
    elif kind == FIRST:
        w.of[NEITHER], w.of[FIRST] = a * e.l1, splat(b)
        by_l1, by_a = a * k[NEITHER], e.l1 * k[NEITHER] - k[FIRST]
    elif kind == SECOND:
        w.of[NEITHER], w.of[SECOND] = a * e.l2, splat(b)
        by_l2, by_a = a * k[NEITHER], e.l2 * k[NEITHER] - k[SECOND]
    else:
        w.of[NEITHER] = splat(1)

    t.ratio[i] = dot(&w, &c.value)
    inverse = reciprocal(t.ratio[i])
    whole_gain = gain(t.x1 + i, t.x2 + i, e)
    t.value[i] = a * whole_gain
    exponent_gradient(law, t, i, a, by_l1 * inverse, by_l2 * inverse, by_m * inverse)
    for j in range(law.y.n_numbers):
        t.by_number[law.y.offset + j][i] = dot(&w, &c.by_number[j]) * inverse
    by_a = whole_gain + by_a * inverse
    for j in range(2):
        # Y sees -log u = b x, so `a` acts on it through its inputs.
        slope = dot(&w, &c.by_input[j]) * inverse
        by_a -= slope * (1.0 / b)
        if law.by_input:
            t.by_input[j][i] += slope
    t.by_number[law.n_numbers - 1][i] = by_a
