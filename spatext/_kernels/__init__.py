"""Compiled loops over plain arrays. They know no model class.

The subfolders hold only compiled sources, which are reached through this module.
"""

from spatext._kernels._dispatch import available_builds, chosen_build, may_thread
from spatext._kernels._events import event_terms
from spatext._kernels._law import (
    Component,
    Exact,
    Family,
    PairLaw,
    Sample,
    Sums,
    each_term,
    invert_scale,
    sum_terms,
)
from spatext._kernels._pair_sums import Operation, PairSums, Terms, sum_by_class
from spatext._kernels._random_scales import (
    Scale,
    crowded_rule,
    log_scale,
    shifted_hazard,
    shifted_quantile,
)
from spatext._kernels._tails import student_scores
from spatext._kernels.margins._gev import (
    Status,
    fit_gev,
    gev_derivatives,
    gev_regression,
)
from spatext._kernels.margins._latent import LatentChain, latent_log_likelihood
from spatext._kernels.margins._ranks import uniform_scores
from spatext._kernels.simulation._additive import additive_log_maxima
from spatext._kernels.simulation._cholesky import pivoted_cholesky
from spatext._kernels.simulation._drifting import drifting_log_maxima
from spatext._kernels.simulation._extremal import extremal_log_maxima
from spatext._kernels.simulation._hitting import hitting_storms
from spatext._kernels.simulation._screened import screened_maxima
