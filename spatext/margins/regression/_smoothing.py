"""Choose the penalties that best foresee a new station, at new times.

Leaving a station out is not enough, since its neighbours share its storms and a rough
surface would gain by copying them. So the loss is corrected by the covariance of what
the others foresee with the station's own score, summed over independent times. That is
the correction of Takeuchi (1976), applied to each left-out station.
"""

import numpy as np

from spatext.margins.regression._arrow import Arrow, left_out, positive_inverse
from spatext.utils import Floats

# Powers of ten of a penalty, over its term's mean information.
_LEAST, _MOST = -5, 4
_STEPS = (np.arange(-9, 10), np.arange(-2, 3) / 2, np.arange(-1, 2) / 4)
_MOST_JUDGED = 1000


def penalty_units(arrow: Arrow) -> Floats:
    """The mean information about the coefficients of each smooth term."""
    terms = arrow.design.penalised
    diagonal = np.abs(np.diag(arrow.total))[terms >= 0]
    return np.bincount(terms[terms >= 0], diagonal) / np.bincount(terms[terms >= 0])


def choose_penalties(
    arrow: Arrow, shared: Floats, scores: Floats, penalties: Floats
) -> Floats:
    """Search a quadratic model at the point `shared`, starting from `penalties`.

    `scores` has each station's gradient, and then its centred parts by time.
    """
    design, units = arrow.design, penalty_units(arrow)
    gradients = arrow.profile(scores)
    totals = arrow.gather(gradients)
    # By their loadings, so that the order of the stations does not matter.
    order = np.lexsort(design.shared.sum(axis=1).round(8).T)
    judged = order[:: -(-len(order) // _MOST_JUDGED)]
    loadings, gradients = design.shared[judged], gradients[judged]
    information = arrow.profiled[judged]
    in_place = any(p.smooth_in_place for p in design.predictors)

    def loss(powers: Floats) -> float:
        ridge = design.ridge(units * 10.0**powers)
        inverse = positive_inverse(arrow.total + np.diag(ridge))
        step = inverse @ totals
        step[:, 0] -= inverse @ (ridge * shared)
        moves = loadings @ step
        if in_place:
            moves = left_out(loadings, inverse, information, gradients, step)
        gains = np.einsum("smr,smr->r", moves, gradients)
        move = moves[..., 0]
        bend = np.einsum("sm,smn,sn->", move, information, move)
        return bend - 2 * gains[0] + 2 * gains[1:].sum()

    powers = np.clip(np.round(4 * np.log10(penalties / units)) / 4, _LEAST, _MOST)
    for steps in _STEPS:
        for term in range(len(powers)):
            # The stiffest comes first, and so wins a tie.
            tried = np.unique(np.clip(powers[term] + steps, _LEAST, _MOST))[::-1]
            trials = np.where(np.arange(len(powers)) == term, tried[:, None], powers)
            powers = trials[np.argmin(np.round(list(map(loss, trials)), 6))]
    return units * 10.0**powers
