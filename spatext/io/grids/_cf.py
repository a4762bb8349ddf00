"""Find the places among the coordinates of an array, by the CF conventions."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import usual_axis
from spatext.exceptions import DataWarning
from spatext.utils import Floats, listing, show, warn

_STANDARD_NAMES = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "grid_longitude": "rlon",
    "grid_latitude": "rlat",
}
_GEOGRAPHIC = re.compile(
    r"latitude_longitude|geogcs|geogcrs|.*proj=(longlat|latlong)|.*crs84"
    r"|.*epsg:+(4326|4258|4269|4283)$"
)
_MAPPING_KEYS = ("grid_mapping_name", "crs_wkt", "spatial_ref", "crs")
_NAMES = {
    "nav_lon": "lon",
    "nav_lat": "lat",
    "xlong": "lon",
    "xlat": "lat",
    "rlon": "rlon",
    "rlat": "rlat",
    "easting": "x",
    "northing": "y",
}


def find_places(array: Any, clock: Hashable) -> dict[Hashable, str]:
    """The column of X for each coordinate of place, the leading pair first."""
    found: dict[str, Hashable] = {}
    # A station's nominal place goes before one that is measured at each time.
    in_time = set(array[clock].dims)
    for name in sorted(array.coords, key=lambda n: in_time <= set(array[n].dims)):
        if role := _role(name, array[name]):
            found.setdefault(role, name)
    if {"x", "y"} <= found.keys() and not {"lon", "lat"} <= found.keys():
        east, north = _roles_of_axes(array, found["x"], found["y"])
        found[east], found[north] = found.pop("x"), found.pop("y")
    geographic, projected, rotated = (
        [found[role] for role in pair] if set(pair) <= set(found) else []
        for pair in [("lon", "lat"), ("x", "y"), ("rlon", "rlat")]
    )
    if projected and (not geographic or _is_projected_grid(array, projected)):
        # Under their usual names, longitude and latitude would take the lead.
        names, columns = projected + geographic, ["x", "y", "cell_lon", "cell_lat"]
    elif geographic:
        names, columns = geographic, ["lon", "lat"]
    elif rotated:
        # A rotation keeps great-circle distances.
        names, columns = rotated, ["rotated__lon", "rotated__lat"]
    else:
        raise ValueError(
            "The array does not say where its values are: among its coordinates "
            f"({listing(array.coords) or 'none'}) are neither lon and lat nor x and y. "
            "If the file has them, pass its whole Dataset, as a ragged array needs. "
            "Else rename two, or add them with array.assign_coords."
        )
    return dict(zip(names, columns, strict=False))


def auxiliary_names(dataset: Any) -> set[Hashable]:
    """The variables that describe others: bounds, mappings, flags and coordinates."""
    keys = "bounds", "climatology", "grid_mapping", "ancillary_variables"
    names: set[Hashable] = set()
    for name, each in dataset.variables.items():
        described = each.encoding | each.attrs
        for key in keys:
            names.update(re.findall(r"[^\s:]+", str(described.get(key, ""))))
        if (
            _is_mapping(each)
            or str(name).endswith(("_bnds", "_bounds"))
            or _role(name, each) in ("lon", "lat")
        ):
            names.add(name)
    return names


def with_steady_mappings(dataset: Any) -> Any:
    """Take from each grid mapping the dimensions that joining files gave it."""
    for name, each in dict(dataset.variables).items():
        if _is_mapping(each) and each.ndim and each.size and name not in each.dims:
            dataset[name] = each.isel(dict.fromkeys(each.dims, 0))
    return dataset


def _is_mapping(variable: Any) -> bool:
    # Some programs copy a mapping's attributes to the values too.
    return variable.ndim < 2 and bool(variable.attrs.keys() & _MAPPING_KEYS[:3])


def station_labels(array: Any, dimension: Hashable) -> tuple[Hashable, pd.Index] | None:
    """The coordinate that names the stations, and its labels as text."""
    ranked = []
    for name, coordinate in array.coords.items():
        if coordinate.dims != (dimension,) or _role(name, coordinate):
            continue
        values = coordinate.values
        is_text = all(isinstance(value, str | bytes) for value in values)
        is_id = coordinate.attrs.get("cf_role") == "timeseries_id"
        is_index = name == dimension and (is_text or values.dtype.kind in "iu")
        labels = pd.Index(as_text(values), name=name)
        if is_id or is_index or (is_text and labels.is_unique):
            ranked.append(((is_id, is_text, is_index), (name, labels)))
    return max(ranked, key=lambda each: each[0])[1] if ranked else None


def as_text(values: Any) -> list[str]:
    """NetCDF 3 holds text as padded bytes."""
    texts = (
        v.decode(errors="backslashreplace") if isinstance(v, bytes) else str(v)
        for v in values
    )
    return [text.strip() for text in texts]


def unbroken(longitude: Floats) -> Floats:
    """Shift longitudes by whole turns, so that no seam runs through the region."""
    if (np.abs(longitude) > 360).any():
        # The rounding keeps equal steps equal.
        longitude = np.round((longitude + 180) % 360 - 180, 10)
    levels = np.unique(longitude[np.isfinite(longitude)])
    gaps = np.diff(levels)
    if not gaps.size:
        return longitude
    # A global grid has no gap much wider than the rest.
    runner_up = np.sort(gaps)[:-1].max(initial=0)
    if gaps.max() <= max(360 - np.ptp(levels), 1.5 * runner_up):
        return longitude
    western = longitude > levels[gaps.argmax()]
    if levels[-1] > 180:
        return np.where(western, longitude - 360, longitude)
    return np.where(western, longitude, longitude + 360)


def _role(name: Hashable, coordinate: Any) -> str | None:
    if coordinate.dtype.kind not in "iuf":
        return None
    attrs = coordinate.attrs
    if role := _STANDARD_NAMES.get(attrs.get("standard_name")):
        return role
    usual = usual_axis(name) or str(name).lower()
    role = _NAMES.get(usual, usual_axis(name))
    units = str(attrs.get("units", "")).lower().replace("degrees", "degree")
    if role not in ("rlon", "rlat"):
        if units in ("degree_east", "degree_e", "degreee"):
            return "lon"
        if units in ("degree_north", "degree_n", "degreen"):
            return "lat"
    return role or {"X": "x", "Y": "y"}.get(attrs.get("axis"))


def _roles_of_axes(array: Any, x: Hashable, y: Hashable) -> tuple[str, str]:
    """Whether x and y are lengths or degrees, by their unit and the grid mapping."""
    units = str(array[x].attrs.get("units", "")).lower()
    if units not in ("", "1") and not units.startswith("deg"):
        return "x", "y"
    named = str((array.encoding | array.attrs).get("grid_mapping", "")).split(":")[0]
    scalars = [name for name, each in array.coords.items() if not each.dims]
    holders = [array[name] for name in ([named] if named in scalars else scalars)]
    for attrs in (each.attrs for each in [*holders, array]):
        for key in _MAPPING_KEYS:
            if not (system := str(attrs.get(key, "")).strip().lower()):
                continue
            if system.startswith("rotated_lat") or "ob_tran" in system:
                return "rlon", "rlat"
            if _GEOGRAPHIC.match(system):
                return "lon", "lat"
            if not units:
                return "x", "y"
    if units.startswith("deg"):
        # If the grid is rotated, great circles are still right.
        return "lon", "lat"
    if named and abs(array[x]).max() <= 360 and abs(array[y]).max() <= 90:
        warn(
            f"{show(x)} and {show(y)} are taken as a plane, though they could be "
            f"degrees: the grid mapping {show(named)} is absent or names no system. "
            "Pass the Dataset that has it, or set the units of the two axes.",
            DataWarning,
        )
    return "x", "y"


def _is_projected_grid(array: Any, names: list[Hashable]) -> bool:
    """Whether these are two axes of lengths, and not of angles or cell numbers."""
    east, north = (array[name] for name in names)
    if east.ndim != 1 or north.ndim != 1 or east.dims == north.dims:
        return False
    units = str(east.attrs.get("units", "")).lower()
    if units.startswith(("deg", "rad")):
        return False
    declared = units not in ("", "1") or "standard_name" in east.attrs
    return declared or not (np.abs(np.diff(east.values.astype(float))) == 1).all()
