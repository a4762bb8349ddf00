"""Estimation by least squares over lags in space and time."""

from spatext.methods.space_time._estimator import (
    SpaceTimeEstimator,
    SpaceTimeMadogramFit,
)
from spatext.methods.space_time._objective import (
    LagWeights,
    favour_dependence,
    fit_squares,
    given_weights,
    lag_classes,
)
