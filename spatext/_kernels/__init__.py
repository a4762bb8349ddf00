"""Compiled loops over plain arrays. They know no model class."""

from spatext._kernels._additive import additive_log_maxima
from spatext._kernels._cholesky import pivoted_cholesky
from spatext._kernels._dispatch import available_builds, chosen_build, may_thread
from spatext._kernels._drifting import drifting_log_maxima
from spatext._kernels._extremal import extremal_log_maxima
from spatext._kernels._gev import Status, fit_gev, gev_derivatives, gev_profile_limits
from spatext._kernels._latent import LatentChain, latent_log_likelihood
from spatext._kernels._law import (
    Component,
    Exact,
    Family,
    PairLaw,
    Sums,
    each_term,
    invert_scale,
    student_scores,
    sum_terms,
)
from spatext._kernels._pair_sums import Operation, PairSums, sum_by_class
from spatext._kernels._ranks import uniform_scores
from spatext._kernels._sample import Sample, Terms

__all__ = [
    "Component", "Exact", "Family", "LatentChain", "Operation", "PairLaw", "PairSums",
    "Sample", "Status", "Sums", "Terms", "additive_log_maxima", "available_builds",
    "chosen_build", "drifting_log_maxima", "each_term", "extremal_log_maxima",
    "fit_gev", "gev_derivatives", "gev_profile_limits", "invert_scale",
    "latent_log_likelihood", "may_thread", "pivoted_cholesky", "student_scores",
    "sum_by_class", "sum_terms", "uniform_scores",
]  # fmt: skip
