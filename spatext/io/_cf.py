"""Find time and place among the coordinates of an array, by the CF conventions."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import usual_axis
from spatext.utils import Floats, listing

_TIME_NAMES = ("time", "times", "t", "date", "year", "valid_time", "time_counter")
_STANDARD_NAMES = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "grid_longitude": "rlon",
    "grid_latitude": "rlat",
}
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


def find_time(array: Any) -> tuple[Hashable, Hashable] | None:
    """The dimension of time and the coordinate that labels it, if there is one."""
    ranked = []
    for name in dict.fromkeys([*array.dims, *array.coords]):
        coordinate = array[name]
        if coordinate.ndim != 1 or not coordinate.size:
            continue
        attrs = coordinate.attrs
        dated = coordinate.dtype.kind == "M" or (
            coordinate.dtype == object and hasattr(coordinate.values[0], "calendar")
        )
        named = (
            str(name).lower() in _TIME_NAMES
            or str(coordinate.dims[0]).lower() in _TIME_NAMES
            or attrs.get("axis") == "T"
            or attrs.get("standard_name") == "time"
        )
        # Dates along another dimension may only say when each station opened.
        if named or (dated and name in array.dims):
            rank = coordinate.size > 1, dated, name in array.dims
            ranked.append((rank, (coordinate.dims[0], name)))
    return max(ranked, key=lambda each: each[0])[1] if ranked else None


def find_places(array: Any) -> dict[Hashable, str]:
    """The column of X for each coordinate of place, the leading pair first."""
    found: dict[str, Hashable] = {}
    for name, coordinate in array.coords.items():
        if role := _role(name, coordinate):
            found.setdefault(role, name)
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
            "Rename two, or add them with array.assign_coords."
        )
    return dict(zip(names, columns, strict=False))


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
