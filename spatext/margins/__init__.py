"""Models of each station's own values."""

# The names that `__all__` leaves out are for the layers above, and are private.

from sklearn.base import clone

from spatext.margins._base import Margins, check_period, checked_level
from spatext.margins._coefficients import Coefficients
from spatext.margins._gev_surface import GEVSurface, JointFit
from spatext.margins._gpd_surface import GPDSurface
from spatext.margins._parametric import FittedLaw, fitted_law
from spatext.margins._ranks import Ranks, UnitFrechet, value_at
from spatext.margins._stationwise import GEV, GPDTail, Gumbel
from spatext.margins._surface_errors import SurfaceErrors
from spatext.margins._surface_likelihood import unit_scores
from spatext.margins.intervals import (
    AROUND,
    AVERAGED,
    COUNTED,
    OFFSETS,
    SHORT_STEP,
    STEP,
    Interpolator,
    Refits,
    ReturnCurve,
    climate_change,
    interpolation_errors,
    laws_of,
    level_limits,
    limits_by_counting,
    log_odds_change,
    mixed,
    variate_limits,
    variate_of,
    warn_of_open_ends,
)
from spatext.margins.laws import (
    PARAMETERS,
    Days,
    GEVLaw,
    LocalLaw,
    by_station,
    gev_exponential,
    gev_quantile,
    position_in,
)
from spatext.margins.regression import (
    MOST_HARMONICS,
    MOST_KNOTS,
    Formula,
    check_rank,
    name_columns,
)

__all__ = ["GEV", "GEVSurface", "GPDSurface", "GPDTail", "Gumbel", "Ranks"]

_BY_NAME: dict[str, type[Margins]] = {
    "ranks": Ranks,
    "gev": GEV,
    "gumbel": Gumbel,
    "gpd": GPDTail,
    "frechet": UnitFrechet,
}


def choose_margins(margins: str | Margins) -> Margins:
    """Return a new, unfitted model of the margins."""
    if isinstance(margins, Margins):
        return clone(margins)
    if isinstance(margins, str) and margins in _BY_NAME:
        return _BY_NAME[margins]()
    raise ValueError(
        f"margins must be one of {list(_BY_NAME)} or an object of spatext.margins; "
        f"got {margins!r}."
    )
