# Huser and Wadsworth's operation: Y = V + T, where the pair V has unit exponential
# margins and the component's copula, and T is exponential with the component's `rate`.
#
# Each kind of term is the mean over T of the same kind of term of V. The nodes are in
# s, the lesser value of V, and crowd towards 0, where a copula's density has a pole.

from spatext._kernels._random_scales import crowded_rule
from spatext._kernels._tails import normal_score

# A Point, as `shifted_columns` fills it.
cdef struct Shifted:
    vec y, log_density, slope  # slope is dlog f / dy
    vec rate  # -dy / dlog(-log u)
    vec odds
    vec move, change  # dy and dlog f by the rate of T, at a fixed u
    vec unused

cdef enum:
    FEW_NODES = 32
    MANY_NODES = 128
cdef double[2][FEW_NODES] FEW
cdef double[2][MANY_NODES] MANY
cdef double[2 + STUDENT_TAIL] SCORE
FEW[0][:], FEW[1][:] = crowded_rule(FEW_NODES, 4)
MANY[0][:], MANY[1][:] = crowded_rule(MANY_NODES, 5)
SCORE[:] = normal_score()

# The density has a pole where the values are equal, as ranks often are. A fit sets
# those this far apart, which is about the gap between two ranks.
cdef double TIE = 0.01
cdef double LEAST = 1e-150


cdef inline vec vmin(vec a, vec b) noexcept nogil:
    return if_less(a, b, a, b)


cdef inline void exponential_points(
    const Component* part, vec* v, int n, Point* p, vec* above, vec* below
) noexcept nogil:
    """The points at u = 1 - exp(-v), with 1 - u and u. `by_input` becomes -d/dv."""
    cdef vec[TILE] work, shifted, rest, spare
    cdef int i
    for i in range(n):
        work[i] = v[i] = vmin(vmax(v[i], splat(1e-60)), splat(150))
    expm1_each(work, n)
    for i in range(n):
        above[i] = reciprocal(1.0 + work[i])
        below[i] = work[i] * above[i]
        p[i].odds = p[i].minus_log_u = reciprocal(work[i])
        work[i] = v[i] if part.inverted else vmin(above[i], below[i])
    log_each(work, n)
    if part.inverted:
        for i in range(n):
            p[i].x, p[i].log_x, p[i].inverse_x = v[i], work[i], reciprocal(v[i])
            p[i].rate = splat(1)
        if part.df:
            for i in range(n):
                work[i] *= 1.0 / part.df
            exp_each(work, n)
            for i in range(n):
                p[i].root_x = work[i]
        return
    for i in range(n):
        work[i] = vsqrt(-2.0 * work[i])
        shifted[i] = work[i] - SCORE[0]
    tabulated_each(SCORE[1], SCORE + 2, STUDENT_TAIL, shifted, shifted, rest, spare, n)
    for i in range(n):
        p[i].x = times_sign(work[i] - rest[i], below[i] - above[i])
        work[i] = 0.5 * (p[i].x * p[i].x + log(2.0 * M_PI))
    exp_each(work, n)
    for i in range(n):
        p[i].inverse_x, p[i].rate = below[i] * work[i], above[i] * work[i]
        p[i].log_x = reciprocal(p[i].inverse_x)


cdef void shifted_terms(
    const PairLaw* law, const double* numbers, int kind, int n, Tile* t
) noexcept nogil:
    # The nodes take the place of the tile's points, which may serve again.
    memcpy(t.x1, t.y1, n * sizeof(Point))
    memcpy(t.x2, t.y2, n * sizeof(Point))
    cdef const Shifted* p1 = <const Shifted*>&t.x1[0]
    cdef const Shifted* p2 = <const Shifted*>&t.x2[0]
    cdef PairLaw inner = law[0]
    cdef double rate = law.y.rate, reach = 25.0 if law.y.coarse else 50.0
    cdef bint few = law.y.coarse and kind != NEITHER
    cdef int n_nodes = FEW_NODES if few else MANY_NODES, own = law.y.n_numbers
    cdef const double* nodes = &FEW[0][0] if few else &MANY[0][0]
    cdef vec[TILE] least, gap, start, width, wait, weight, v1, v2
    cdef vec[TILE] above1, above2, below1, below2
    cdef vec[TILE] total, by_rate, by_greater, survival, at_start
    cdef const Copula* c
    cdef vec s, end, share, term, slope1, slope2, zero = splat(0)
    cdef int node, i, j
    inner.by_input = True
    for i in range(n):
        least[i], gap[i] = vmin(p1[i].y, p2[i].y), vabs(p1[i].y - p2[i].y)
        if few and kind == BOTH:
            gap[i] = if_less(gap[i], splat(1e-12), splat(TIE), gap[i])
        # Beyond these ends the integrand has fallen by exp(-reach).
        start[i], end = zero, least[i]
        if rate > 2:
            start[i] = vmax(zero, end - reach / (rate - 2))
        elif rate < 1 and kind != NEITHER:
            end = vmin(end, (reach + 2.0 * gap[i]) * (1.0 / (1.0 - rate)))
        width[i] = end - start[i]
        total[i], by_rate[i], by_greater[i], survival[i] = splat(LEAST), zero, zero, zero
        for j in range(own):
            t.by_number[j][i] = zero

    # The last turn is at T = 0, and has no weight.
    for node in range(n_nodes + 1):
        for i in range(n):
            s = start[i] + width[i] * nodes[node] if node < n_nodes else least[i]
            v1[i] = s + if_less(p1[i].y, p2[i].y, zero, gap[i])
            v2[i] = s + if_less(p1[i].y, p2[i].y, gap[i], zero)
            wait[i] = least[i] - s
            weight[i] = -rate * wait[i]
        exp_each(weight, n)
        exponential_points(&law.y, v1, n, t.y1, above1, below1)
        exponential_points(&law.y, v2, n, t.y2, above2, below2)
        fill_copulas(&inner, numbers, kind, n, t)
        for i in range(n):
            c = &t.copula[i]
            share = above1[i] if kind & FIRST else below1[i]
            share *= above2[i] if kind & SECOND else below2[i]
            if node == n_nodes:
                at_start[i] = share * c.value.of[kind]
                continue
            weight[i] *= width[i] * (rate * nodes[n_nodes + node])
            share *= weight[i]
            term = share * c.value.of[kind]
            total[i] += term
            by_rate[i] -= wait[i] * term
            slope1 = -term if kind & FIRST else term * t.y1[i].odds
            slope2 = -term if kind & SECOND else term * t.y2[i].odds
            by_greater[i] += if_less(
                p1[i].y, p2[i].y, slope2 - share * c.by_input[1].of[kind],
                slope1 - share * c.by_input[0].of[kind],
            )
            for j in range(own):
                t.by_number[j][i] += share * c.by_number[j].of[kind]
            if kind == NEITHER:
                survival[i] += weight[i] * above1[i] * above2[i] + share * c.excess

    for i in range(n):
        share = reciprocal(total[i])
        # Raising both values at once is the same as lowering T.
        term = rate * (at_start[i] - total[i]) - by_greater[i]
        slope1 = if_less(p1[i].y, p2[i].y, term, by_greater[i]) * share
        slope2 = if_less(p1[i].y, p2[i].y, by_greater[i], term) * share
        term = 1.0 / rate + by_rate[i] * share + slope1 * p1[i].move + slope2 * p2[i].move
        t.ratio[i], t.value[i] = total[i], zero
        if kind & FIRST:
            t.value[i] -= p1[i].log_density
            term -= p1[i].change
        else:
            t.ratio[i] *= 1.0 + p1[i].odds
        if kind & SECOND:
            t.value[i] -= p2[i].log_density
            term -= p2[i].change
        else:
            t.ratio[i] *= 1.0 + p2[i].odds
        for j in range(own):
            t.by_number[j][i] *= share
        t.by_number[own][i] = term
        # As for Student's copula, these serve only uncensored terms.
        t.by_input[0][i] = (p1[i].slope - slope1) * p1[i].rate
        t.by_input[1][i] = (p2[i].slope - slope2) * p2[i].rate
    if kind == NEITHER:
        shifted_excess(p1, p2, rate, least, gap, survival, n, t)
    memcpy(t.y1, t.x1, n * sizeof(Point))
    memcpy(t.y2, t.x2, n * sizeof(Point))


cdef inline void shifted_excess(
    const Shifted* p1, const Shifted* p2, double rate, const vec* least, const vec* gap,
    const vec* survival, int n, Tile* t,
) noexcept nogil:
    """High up, only the chance of passing both values keeps the digits of C - u1 u2."""
    cdef double slower = min(rate, 1.0), difference = fmax(fabs(1.0 - rate), 1e-100)
    cdef vec[TILE] fall, rise
    cdef vec both, high, odds
    cdef int i
    for i in range(n):
        fall[i], rise[i] = -rate * least[i] - slower * gap[i], -difference * gap[i]
    exp_each(fall, n)
    expm1_each(rise, n)
    for i in range(n):
        # T alone may pass the lesser value.
        both = survival[i] + fall[i] * (1.0 - rise[i] * (slower / difference))
        high = both * (1.0 + p1[i].odds) * (1.0 + p2[i].odds) - p1[i].odds * p2[i].odds
        odds = vmax(p1[i].odds, p2[i].odds)
        t.copula[i].excess = if_less(odds, splat(9), high, t.ratio[i] - 1.0)
        t.ratio[i] = if_less(odds, splat(9), 1.0 + high, t.ratio[i])
