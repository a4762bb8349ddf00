"""Estimation of a Pareto process from whole extreme events."""

from spatext.methods.pareto._estimator import ParetoProcessFit
