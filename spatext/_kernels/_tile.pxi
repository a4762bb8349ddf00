# Evaluate a batch of terms. Each stage is a short loop of its own, so the choice
# of family costs one branch a batch and no combination needs its own code.

cdef double UNDERFLOW = 1e-200
cdef double LIFTED_LOG = -300.0


cdef inline void load_points(
    const Component* part, const int32_t* levels, bint constant, int n, Point* points
) noexcept nogil:
    cdef bint copula = part.inverted or part.family == GAUSSIAN
    cdef Py_ssize_t size = part.n_levels
    cdef const double* table = part.table
    cdef const int32_t* rows
    cdef Point* p
    cdef int i
    for i in range(1 if constant else n):
        p, rows = points + i, levels + i * WIDTH
        p.x = gather(table, rows)
        if part.family == HUSLER_REISS or part.family == EXTREMAL_T:
            p.log_x = gather(table + size, rows)
        if part.family != GAUSSIAN and (copula or part.family != SCHLATHER):
            p.inverse_x = gather(table + 2 * size, rows)
        if part.family == EXTREMAL_T:
            p.root_x = gather(table + 3 * size, rows)
        if copula:
            p.odds = gather(table + 4 * size, rows)
            p.minus_log_u = gather(table + 5 * size, rows)
            p.rate = gather(table + 6 * size, rows)
    if constant:
        for i in range(1, n):
            points[i] = points[0]


cdef inline bint is_independent(
    const Component* part, const double* numbers
) noexcept nogil:
    return not part.present or (
        part.diluted and numbers[part.offset + part.n_numbers - 1] == 0
    )


cdef void fill_exponents(
    const Component* part, const double* numbers, const Point* p1, const Point* p2,
    int n, Tile* t,
) noexcept nogil:
    cdef double first = numbers[part.offset], df = part.df
    cdef int last = part.n_numbers - 1
    cdef const double* tail = part.tail
    cdef Exponent* e = t.exponent
    cdef vec decay
    cdef int i
    if is_independent(part, numbers):
        for i in range(n):
            independence(part.n_numbers, e + i)
        return
    if part.family == HUSLER_REISS:
        for i in range(n):
            decay = husler_reiss(p1 + i, p2 + i, first, tail, t.lift[i], e + i)
            t.decay[i] = vmax(t.decay[i], decay)
    elif part.family == EXTREMAL_T:
        for i in range(n):
            decay = extremal_t(p1 + i, p2 + i, first, df, tail, t.lift[i], e + i)
            t.decay[i] = vmax(t.decay[i], decay)
    else:
        for i in range(n):
            t.decay[i] = schlather(p1 + i, p2 + i, first, e + i)
    if part.diluted:
        for i in range(n):
            dilute(numbers[part.offset + last], last, e + i)


cdef void fill_copulas(
    const Law* law, const double* numbers, int kind, int n, Tile* t
) noexcept nogil:
    cdef const Component* part = &law.y
    cdef bint by_input = law.by_input or law.x.present
    cdef double gap = numbers[part.offset]
    cdef Copula* c = t.copula
    cdef vec decay
    cdef int i
    if part.inverted:
        fill_exponents(part, numbers, t.y1, t.y2, n, t)
        for i in range(n):
            invert(t.y1 + i, t.y2 + i, t.exponent + i, part.n_numbers, by_input, c + i)
    else:
        # The quadrature is costly, and a lone density or conditional needs none.
        if kind != NEITHER and not law.x.present:
            gaussian_excess(t.y1, t.y2, n, 1.0, c)
        else:
            gaussian_excess(t.y1, t.y2, n, gap, c)
        for i in range(n):
            decay = gaussian(t.y1 + i, t.y2 + i, gap, part.tail, t.lift[i], c + i)
            t.decay[i] = vmax(t.decay[i], decay)
    if by_input:
        for i in range(n):
            complete_inputs(t.y1 + i, t.y2 + i, c + i)


cdef void fill_ratios(
    const Law* law, const double* numbers, int kind, int n, Tile* t
) noexcept nogil:
    cdef int i
    for i in range(n):
        t.decay[i] = splat(-1e300)
    if law.y.present:
        fill_copulas(law, numbers, kind, n, t)
    if law.x.present:
        fill_exponents(&law.x, numbers, t.x1, t.x2, n, t)
    if not law.y.present:
        for i in range(n):
            max_stable_term(law, kind, t, i)
    elif not law.x.present:
        for i in range(n):
            copula_term(law, kind, t, i)
    else:
        for i in range(n):
            mixture_term(law, kind, t, i)


cdef void evaluate_tile(
    const Law* law, const double* numbers, int kind, int32_t* first, int32_t* second,
    int n_terms, bint at_threshold, Tile* t,
) noexcept nogil:
    """Fill in the values and derivatives of the terms at the given levels.

    `at_threshold` promises that a censored side has one level throughout.
    """
    cdef int n = (n_terms + WIDTH - 1) // WIDTH
    cdef bint constant1 = at_threshold and not kind & FIRST
    cdef bint constant2 = at_threshold and not kind & SECOND
    cdef bint underflow = False
    cdef int i
    for i in range(n_terms, n * WIDTH):
        first[i], second[i] = first[0], second[0]
    if law.x.present:
        load_points(&law.x, first, constant1, n, t.x1)
        load_points(&law.x, second, constant2, n, t.x2)
    if law.y.present:
        load_points(&law.y, first, constant1, n, t.y1)
        load_points(&law.y, second, constant2, n, t.y2)
    for i in range(n):
        t.lift[i] = splat(0)
    fill_ratios(law, numbers, kind, n, t)

    if kind == NEITHER:
        if law.y.present:
            for i in range(n):
                t.value[i] += vlog1p(t.copula[i].excess)
        return

    for i in range(n):
        underflow |= any_less(t.ratio[i], splat(UNDERFLOW))
    if underflow:
        # So small a ratio is linear in the families' exponential factors. Scale
        # them up, evaluate again, and take the scale off the logarithm.
        for i in range(n):
            t.lift[i] = if_less(
                t.ratio[i], splat(UNDERFLOW),
                vmax(LIFTED_LOG - t.decay[i], splat(0)), splat(0),
            )
        fill_ratios(law, numbers, kind, n, t)
    for i in range(n):
        t.value[i] += vlog(t.ratio[i]) - t.lift[i]
