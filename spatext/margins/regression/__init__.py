"""Parameters that are linear in covariates of place and time, and their search."""

from spatext.margins.regression._arrow import Arrow
from spatext.margins.regression._covariates import Covariates, time_table
from spatext.margins.regression._design import Design
from spatext.margins.regression._formula import Formula, check_rank, name_columns
from spatext.margins.regression._newton import (
    Local,
    NoMaximumError,
    Point,
    Regression,
    Solution,
)
from spatext.margins.regression._predictor import Predictor
from spatext.margins.regression._quantile import QuantileRegression
from spatext.margins.regression._spline import Spline
from spatext.margins.regression._terms import MOST_HARMONICS, MOST_KNOTS, names_in_time
