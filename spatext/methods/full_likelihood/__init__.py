"""Estimation of a copula by its full likelihood."""

from spatext.methods.full_likelihood._estimator import FullLikelihood
