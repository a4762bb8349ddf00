"""Estimation by pairwise likelihood."""

from spatext.methods.pairwise._estimator import (
    PairwiseLikelihood,
    PairwiseLikelihoodMaxMixture,
)
from spatext.methods.pairwise._problem import Problem
from spatext.methods.pairwise._profile import Profile
from spatext.methods.pairwise._results import LikelihoodResults
