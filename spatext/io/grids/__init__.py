"""Read xarray's grids and station series, by the CF conventions."""

from spatext.io.grids._xarray import check_netcdf, from_xarray, places_from_xarray
