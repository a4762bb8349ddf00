"""Estimation by regression on the space-time extremogram."""

from spatext.methods.extremogram._estimator import ExtremogramRegression
