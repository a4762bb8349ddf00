"""Optimise, estimate uncertainty, test, and hold results.

This package is private. Results are reached through an estimator's ``results_``.
"""

__all__: list[str] = []
