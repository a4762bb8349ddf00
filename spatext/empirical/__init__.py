"""Summaries of dependence that need no model."""

from spatext.empirical._madograms import (
    extremal_coefficient,
    lambda_madogram,
    madogram,
    variogram,
)
from spatext.empirical._tails import chi, chi_bar, eta, extremogram

__all__ = [
    "chi",
    "chi_bar",
    "eta",
    "extremal_coefficient",
    "extremogram",
    "lambda_madogram",
    "madogram",
    "variogram",
]
