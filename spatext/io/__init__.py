"""Turn files and xarray objects into ``X`` and ``y``."""

from spatext.io._cells import role
from spatext.io._files import open_table
from spatext.io._numbers import Missing, is_number
from spatext.io._sources import Member, list_paths, unpack
from spatext.io._station_list import read_station_list, split_labels
from spatext.io._stations import read_covariates, read_stations
from spatext.io.grids import check_netcdf, from_xarray, places_from_xarray
from spatext.io.screening import suspect_codes
