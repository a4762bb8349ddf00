"""From the refits of margins to the limits of levels, chances and ratios."""

from spatext.margins.intervals._curve import (
    AROUND,
    AVERAGED,
    COUNTED,
    OFFSETS,
    STEP,
    ReturnCurve,
    limits_by_counting,
    log_odds_change,
    variate_limits,
    variate_of,
)
from spatext.margins.intervals._interpolation import CrossValidated, Interpolator
from spatext.margins.intervals._levels import (
    climate_change,
    interpolation_errors,
    laws_of,
    level_limits,
    warn_of_open_ends,
)
from spatext.margins.intervals._refits import SHORT_STEP, Refits, mean_score, mixed
