"""Carry a fitted model and its margins to places with no station.

This package is private. Use an estimator's ``predict`` methods.
"""

__all__: list[str] = []
