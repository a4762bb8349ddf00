"""Read, check and prepare input: stations, their values, and pairs of them.

This package is private, and gathers these names for the layers above. Import the
readers and the functions that prepare records from :mod:`spatext`.
"""

# ruff: noqa: F401

from spatext.data._anomalies import deseasonalize
from spatext.data._coarsening import coarsen_maxima
from spatext.data._lags import Lags
from spatext.data._maxima import block_maxima
from spatext.data._pairs import Pairs, select_pairs
from spatext.data._sites import Sites, check_new_sites, check_sites
from spatext.data._splitters import SpatialBlockKFold
from spatext.data._stations import read_stations
from spatext.data._times import time_steps
from spatext.data._values import Values, check_informative, check_values
from spatext.data._xarray import from_xarray

__all__: list[str] = []
