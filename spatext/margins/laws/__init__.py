"""The GEV law, and the law of fitted margins at some places in one climate."""

from spatext.margins.laws._gev import (
    PARAMETERS,
    GEVTerms,
    by_station,
    gev_exponential,
    gev_quantile,
    gev_terms,
)
from spatext.margins.laws._local import (
    EVERY,
    Days,
    GEVLaw,
    LocalLaw,
    bounded_exponential,
    position_in,
    value_in,
)
