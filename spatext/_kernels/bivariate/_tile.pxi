# Evaluate a batch of terms. Each stage is a short loop of its own, so the choice
# of family costs one call a batch and no combination needs its own code.

cdef double UNDERFLOW = 1e-200
cdef double LIFTED_LOG = -300.0


cdef inline void load_points(
    const PairLaw* law, const int32_t* levels, Point* x, Point* y
) noexcept nogil:
    if law.x.present:
        gather_four(law.x.table, levels, 4, &x.x)
    if law.y.present:
        gather_four(law.y.table, levels, 8, &y.x)
        gather_four(law.y.table + 4, levels, 8, &y.odds)


cdef inline void load_side(
    const PairLaw* law, int side, const int32_t* levels, int n_terms, bint constant,
    Tile* t,
) noexcept nogil:
    """Look up the first or the second value of each term."""
    cdef Point* x = &t.x2[0] if side else &t.x1[0]
    cdef Point* y = &t.y2[0] if side else &t.y1[0]
    cdef int i, whole = 0 if constant else n_terms // WIDTH
    cdef int32_t[WIDTH] padded
    if not side:
        t.first_levels = NULL
    for i in range(whole):
        load_points(law, levels + i * WIDTH, x + i, y + i)
    if whole * WIDTH < n_terms:
        for i in range(WIDTH):
            padded[i] = levels[min(whole * WIDTH + i, n_terms - 1)]
        for i in range(whole, (n_terms + WIDTH - 1) // WIDTH):
            load_points(law, padded, x + i, y + i)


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
    cdef double first = numbers[part.offset]
    cdef int last = part.n_numbers - 1, fading = last - part.diluted
    cdef double share = numbers[part.offset + last]
    cdef const Point* later = p2
    cdef Exponent* e = t.exponent
    cdef int i
    if is_independent(part, numbers):
        for i in range(n):
            independence(part.n_numbers, e + i)
        return
    if part.faded:
        scale_points(p2, numbers[part.offset + fading], part.df, n, t.faded)
        later = t.faded
    part.formula.exponent(p1, later, first, part.df, part.tail, n, t)
    if part.faded:
        for i in range(n):
            fade(numbers[part.offset + fading], fading, p1 + i, p2 + i, e + i)
    if part.diluted:
        # As a constant, the usual count of numbers lets the compiler unroll.
        if last == 1:
            for i in range(n):
                dilute(share, 1, e + i)
        else:
            for i in range(n):
                dilute(share, last, e + i)


cdef void fill_copulas(
    const PairLaw* law, const double* numbers, int kind, int n, Tile* t
) noexcept nogil:
    cdef const Component* part = &law.y
    cdef bint by_input = law.by_input or law.x.present
    # A lone density or conditional needs no cdf.
    cdef bint with_cdf = kind == NEITHER or law.x.present
    cdef double first = numbers[part.offset]
    cdef Copula* c = t.copula
    cdef Exponent* e = t.exponent
    cdef vec[TILE] rise
    cdef int i
    if part.inverted:
        fill_exponents(part, numbers, t.y1, t.y2, n, t)
        for i in range(n):
            rise[i] = gain(t.y1 + i, t.y2 + i, e + i)
        expm1_each(rise, n)
        for i in range(n):
            invert(t.y1 + i, t.y2 + i, e + i, rise[i], part.n_numbers, by_input, c + i)
    else:
        part.formula.copula(t.y1, t.y2, first, part.df, part.tail, with_cdf, n, t)
    if by_input:
        for i in range(n):
            complete_inputs(t.y1 + i, t.y2 + i, c + i)


include "_shifted.pxi"


cdef void fill_ratios(
    const PairLaw* law, const double* numbers, int kind, int n, Tile* t
) noexcept nogil:
    cdef int i
    for i in range(n):
        t.decay[i] = splat(-1e300)
    if law.y.present and law.y.formula.term != NULL:
        law.y.formula.term(t.y1, t.y2, numbers[0], law.y.df, law.y.tail, kind, n, t)
        return
    if law.y.rate:
        shifted_terms(law, numbers, kind, n, t)
        return
    if law.y.present:
        fill_copulas(law, numbers, kind, n, t)
    if law.x.present:
        fill_exponents(&law.x, numbers, t.x1, t.x2, n, t)
    if not (law.y.present or law.by_input) and kind == BOTH and law.n_numbers <= 2:
        # The commonest terms get loops of their own, with no branch in them.
        if law.n_numbers == 1:
            for i in range(n):
                max_stable_density(1, t, i)
        else:
            for i in range(n):
                max_stable_density(2, t, i)
    elif not law.y.present:
        for i in range(n):
            max_stable_term(law, kind, t, i)
    elif not law.x.present:
        for i in range(n):
            copula_term(law, kind, t, i)
    else:
        for i in range(n):
            mixture_term(law, kind, t, i)


cdef void evaluate_tile(
    const PairLaw* law, const double* numbers, int kind, int n_terms, Tile* t
) noexcept nogil:
    """Fill in the terms at the loaded values, all but taking the ratios' logs."""
    cdef int n = (n_terms + WIDTH - 1) // WIDTH
    cdef bint underflow = False
    cdef vec excess
    cdef int i
    for i in range(n):
        t.lift[i] = splat(0)
    fill_ratios(law, numbers, kind, n, t)

    if kind == NEITHER:
        if law.y.present:
            for i in range(n):
                # What rounding took from 1 + excess, as in log1p.
                excess = t.copula[i].excess
                t.value[i] += (excess - (t.ratio[i] - 1.0)) * reciprocal(t.ratio[i])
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
            t.value[i] -= t.lift[i]


cdef inline void take_logs(Tile* t, int n_terms) noexcept nogil:
    """Leave each whole term in `value`."""
    cdef int i, n = (n_terms + WIDTH - 1) // WIDTH
    log_each(t.ratio, n)
    for i in range(n):
        t.value[i] += t.ratio[i]
        t.ratio[i] = splat(1)
