"""Models of each station's own values."""

# The names that `__all__` leaves out are for the layers above, and are private.

from spatext.margins._base import MappedMargins, Margins, check_period
from spatext.margins._choose import choose_margins
from spatext.margins._field import MarginField, margin_field
from spatext.margins._formula import Formula, name_columns
from spatext.margins._gev_law import (
    PARAMETERS,
    by_station,
    gev_exponential,
    gev_quantile,
    gev_terms,
)
from spatext.margins._parametric import ParametricMargins
from spatext.margins._ranks import Ranks, UnitFrechet, value_at
from spatext.margins._stationwise import GEV, GPDTail, Gumbel, StationwiseMargins
from spatext.margins._surface import GEVSurface

__all__ = ["GEV", "GEVSurface", "GPDTail", "Gumbel", "Ranks"]
