"""Read and check input: stations, their values, and pairs of them."""

from spatext.data._lags import Lags
from spatext.data._pairs import Pairs, select_pairs
from spatext.data._sites import Sites, check_new_sites, check_sites
from spatext.data._stations import read_stations
from spatext.data._values import Values, check_informative, check_values

__all__ = [
    "Lags",
    "Pairs",
    "Sites",
    "Values",
    "check_informative",
    "check_new_sites",
    "check_sites",
    "check_values",
    "read_stations",
    "select_pairs",
]
