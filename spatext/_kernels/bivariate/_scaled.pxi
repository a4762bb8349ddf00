# A Gaussian pair times one random scale R, which takes the values of `Scale` in
# _random_scales.py. Like Student's copula, it fills its terms itself.

# A Point, as `Scale.columns` fills it. The last four but `odds` are at a fixed u.
cdef struct Scaled:
    vec x, log_density, slope  # slope is dlog f / dx
    vec x_by_beta, odds, x_by_gamma
    vec log_by_beta, log_by_gamma

cdef struct Node:
    double weight, inverse  # 1/r
    double by_shape[2]  # dlog r by beta and gamma

# A mean over R and its derivatives; `by_shape` is through R alone.
cdef struct Mean:
    vec value, by_own, by_other, by_gap
    vec by_shape[2]

cdef double[1 + NORMAL_TAIL] MILLS
MILLS[:] = normal_tail()
cdef double ROOT = 1.0 / sqrt(2.0 * M_PI)


cdef void scale_mixture(
    const Point* points1, const Point* points2, double gap, double df,
    const double* tail, int kind, int n, Tile* t,
) noexcept nogil:
    cdef const Scaled* p1 = <const Scaled*>(points2 if kind == SECOND else points1)
    cdef const Scaled* p2 = <const Scaled*>(points1 if kind == SECOND else points2)
    cdef const Node* nodes = <const Node*>(tail + 1)
    cdef int i, n_nodes = <int>tail[0]
    cdef Mean[TILE] mean
    cdef Mean* m
    cdef vec inverse
    if kind == BOTH:
        scaled_density(p1, p2, gap, nodes, n_nodes, n, mean, t.value)
    elif kind == NEITHER:
        scaled_cdf(p1, p2, gap, nodes, n_nodes, n, mean, t)
    else:
        scaled_conditional(p1, p2, gap, nodes, n_nodes, False, n, mean)
    for i in range(n):
        m = &mean[i]
        inverse = reciprocal(m.value)
        t.by_number[0][i] = m.by_gap * inverse
        t.by_number[1][i] = inverse * (
            m.by_shape[0] + m.by_own * p1[i].x_by_beta + m.by_other * p2[i].x_by_beta
        )
        t.by_number[2][i] = inverse * (
            m.by_shape[1] + m.by_own * p1[i].x_by_gamma + m.by_other * p2[i].x_by_gamma
        )
        if kind == NEITHER:
            t.value[i] = splat(0)
            continue
        t.by_number[1][i] -= p1[i].log_by_beta
        t.by_number[2][i] -= p1[i].log_by_gamma
        if kind != BOTH:
            t.ratio[i], t.value[i] = m.value * (1.0 + p2[i].odds), -p1[i].log_density
            continue
        t.ratio[i] = m.value
        t.value[i] -= p1[i].log_density + p2[i].log_density
        t.by_number[1][i] -= p2[i].log_by_beta
        t.by_number[2][i] -= p2[i].log_by_gamma
        t.by_input[0][i] = p1[i].slope - m.by_own * inverse
        t.by_input[1][i] = p2[i].slope - m.by_other * inverse
    if kind == BOTH:
        scale_by_rate(p1, n, t.by_input[0])
        scale_by_rate(p2, n, t.by_input[1])


cdef inline void scale_by_rate(const Scaled* p, int n, vec* out) noexcept nogil:
    """Multiply by -dx / dlog(-log u), for which a Point has no room."""
    cdef vec[TILE] minus_log_u, spacing
    cdef vec whole
    cdef int i
    for i in range(n):
        minus_log_u[i], spacing[i] = 1.0 + p[i].odds, -p[i].log_density
    log_each(minus_log_u, n)
    exp_each(spacing, n)
    for i in range(n):
        whole = 1.0 + p[i].odds
        minus_log_u[i] += (p[i].odds - (whole - 1.0)) * reciprocal(whole)
        out[i] *= minus_log_u[i] * spacing[i] * reciprocal(whole)


cdef inline void scaled_density(
    const Scaled* p1, const Scaled* p2, double gap, const Node* nodes, int n_nodes,
    int n, Mean* mean, vec* log_factor,
) noexcept nogil:
    """The mean of exp(-q/2r^2)/r^2, over its exponential factor at the greatest r."""
    cdef double far = 0.5 / gap, near = 0.5 / (2.0 - gap), square
    cdef double last = nodes[n_nodes - 1].inverse ** 2
    cdef vec[TILE] q, height, pull
    cdef vec apart, together, term
    cdef int node, i
    memset(mean, 0, n * sizeof(Mean))
    for i in range(n):
        apart, together = p1[i].x - p2[i].x, p1[i].x + p2[i].x
        q[i], pull[i] = far * apart * apart + near * together * together, splat(0)
        log_factor[i] = log(sqrt(far * near) / M_PI) - 0.5 * last * q[i]
    for node in range(n_nodes):
        square = nodes[node].inverse ** 2
        for i in range(n):
            height[i] = q[i] * (0.5 * (last - square))
        exp_each(height, n)
        for i in range(n):
            term = height[i] * (nodes[node].weight * square)
            mean[i].value += term
            pull[i] += term * square
            term *= q[i] * square - 2.0
            mean[i].by_shape[0] += term * nodes[node].by_shape[0]
            mean[i].by_shape[1] += term * nodes[node].by_shape[1]
    for i in range(n):
        apart, together = far * (p1[i].x - p2[i].x), near * (p1[i].x + p2[i].x)
        mean[i].by_own = -pull[i] * (together + apart)
        mean[i].by_other = -pull[i] * (together - apart)
        mean[i].by_gap = (
            pull[i] * (apart * apart - together * together) + mean[i].value * (near - far)
        )


cdef inline void scaled_conditional(
    const Scaled* own, const Scaled* other, double gap, const Node* nodes, int n_nodes,
    bint for_cdf, int n, Mean* mean,
) noexcept nogil:
    """The mean of phi(x/r) Phi(a/r)/r. With `for_cdf`, `by_shape` is for its integral."""
    cdef double scale = 1.0 / sqrt(gap * (2.0 - gap)), rho = 1.0 - gap, inverse, weight
    cdef double log_peak = -0.5 * log(2.0 * M_PI)
    cdef vec[TILE] a, score, first, second, mills, spare, by_a
    cdef vec cdf, survival, term, edge, x
    cdef int node, i
    memset(mean, 0, n * sizeof(Mean))
    for i in range(n):
        a[i] = (other[i].x - own[i].x + gap * own[i].x) * scale
        mean[i].value, by_a[i] = splat(1e-150), splat(0)
    for node in range(n_nodes):
        inverse = nodes[node].inverse
        weight = nodes[node].weight * inverse
        for i in range(n):
            x, score[i] = own[i].x * inverse, a[i] * inverse
            first[i] = log_peak - 0.5 * x * x
            second[i] = log_peak - 0.5 * score[i] * score[i]
        exp_each(first, n)
        exp_each(second, n)
        tabulated_each(MILLS[0], MILLS + 1, NORMAL_TAIL, score, score, mills, spare, n)
        for i in range(n):
            both_tails(score[i], second[i] * mills[i], &cdf, &survival)
            x = own[i].x * inverse
            term, edge = weight * first[i] * cdf, weight * first[i] * second[i]
            mean[i].value += term
            mean[i].by_own -= term * x * inverse
            by_a[i] += edge * inverse
            term = -term * own[i].x if for_cdf else term * (x * x - 1.0) - edge * score[i]
            mean[i].by_shape[0] += term * nodes[node].by_shape[0]
            mean[i].by_shape[1] += term * nodes[node].by_shape[1]
    for i in range(n):
        mean[i].by_other = by_a[i] * scale
        mean[i].by_own -= by_a[i] * (rho * scale)
        mean[i].by_gap = by_a[i] * (own[i].x - rho * other[i].x) * (scale * scale * scale)


cdef inline void scaled_cdf(
    const Scaled* p1, const Scaled* p2, double gap, const Node* nodes, int n_nodes,
    int n, Mean* mean, Tile* t,
) noexcept nogil:
    """C - u1 u2 is the same in either tail, so the nearer one gives it.

    At each r it is Plackett's integral, with the panels of `gaussian_excess`, and the
    part that R alone adds.
    """
    cdef double length = 0.5 * log((2.0 - gap) / gap), growth, weight, far, near, inverse
    cdef int n_panels = <int>ceil(fabs(length) / 0.75), step, node, i
    cdef Mean[TILE] other
    cdef vec[TILE] both, x1, x2, height, height2, mills1, mills2
    cdef vec apart, together, side, tail1, tail2, spare, whole, plain
    scaled_conditional(p1, p2, gap, nodes, n_nodes, True, n, mean)
    scaled_conditional(p2, p1, gap, nodes, n_nodes, True, n, other)
    for i in range(n):
        mean[i].by_own, mean[i].by_other = mean[i].value, other[i].value
        mean[i].by_shape[0] += other[i].by_shape[0]
        mean[i].by_shape[1] += other[i].by_shape[1]
        mean[i].by_gap = both[i] = splat(0)
    for node in range(n_nodes):
        inverse = nodes[node].inverse
        for i in range(n):
            x1[i], x2[i] = p1[i].x * inverse, p2[i].x * inverse
            height[i], height2[i] = -0.5 * x1[i] * x1[i], -0.5 * x2[i] * x2[i]
        exp_each(height, n)
        exp_each(height2, n)
        tabulated_each(MILLS[0], MILLS + 1, NORMAL_TAIL, x1, x2, mills1, mills2, n)
        for i in range(n):
            side = if_less(x1[i] + x2[i], splat(0), splat(1), splat(-1))
            both_tails(side * x1[i], height[i] * mills1[i] * ROOT, &tail1, &spare)
            both_tails(side * x2[i], height2[i] * mills2[i] * ROOT, &tail2, &spare)
            both[i] += nodes[node].weight * tail1 * tail2
    # The first step is at rho itself, for the derivative.
    for step in range(-1, n_panels * N_NODES):
        if step < 0:
            growth, weight = exp(length), -0.5 / M_PI / sqrt(gap * (2.0 - gap))
        else:
            growth = step // N_NODES + 0.5 + 0.5 * NODES[step % N_NODES]
            growth = exp(length * growth / n_panels)
            weight = NODE_WEIGHTS[step % N_NODES] * length / n_panels
            weight /= 2.0 * M_PI * (growth + 1.0 / growth)
        far = -0.125 * (1.0 + growth * growth)
        near = -0.125 * (1.0 + 1.0 / (growth * growth))
        for node in range(n_nodes):
            for i in range(n):
                apart = (p1[i].x - p2[i].x) * nodes[node].inverse
                together = (p1[i].x + p2[i].x) * nodes[node].inverse
                height[i] = far * apart * apart + near * together * together
            exp_each(height, n)
            for i in range(n):
                if step < 0:
                    mean[i].by_gap += (weight * nodes[node].weight) * height[i]
                else:
                    both[i] += (weight * nodes[node].weight) * height[i]
    for i in range(n):
        whole, side = (1.0 + p1[i].odds) * (1.0 + p2[i].odds), p1[i].x + p2[i].x
        plain = if_less(side, splat(0), splat(1), p1[i].odds * p2[i].odds)
        t.copula[i].excess = both[i] * whole - plain
        t.ratio[i] = vmax(both[i] * whole + (1.0 - plain), splat(1e-150))
        mean[i].value = t.ratio[i] * reciprocal(whole)
