"""Warnings that mark a doubtful result. Bad input raises :class:`ValueError`."""

from sklearn.exceptions import ConvergenceWarning as _SklearnConvergenceWarning

__all__ = [
    "ApproximationWarning",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataWarning",
    "InferenceWarning",
    "SpatextWarning",
]


class SpatextWarning(UserWarning):
    """Base class of every warning of spatext."""


class DataWarning(SpatextWarning):
    """The input can be used, but perhaps not as its author meant."""


class ConvergenceWarning(SpatextWarning, _SklearnConvergenceWarning):
    """A search ended before it reached an optimum."""


class BoundaryWarning(SpatextWarning):
    """An estimate lies on the edge of its parameter's range."""


class InferenceWarning(SpatextWarning):
    """A standard error, interval or test is unavailable or should be doubted."""


class ApproximationWarning(SpatextWarning):
    """An approximation stands in for an exact computation."""
