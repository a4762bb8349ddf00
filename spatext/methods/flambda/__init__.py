"""Estimation by least squares on F^λ-madograms."""

from spatext.methods.flambda._estimator import FLambdaMadogramFit
