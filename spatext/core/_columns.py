"""Decide which columns of X are coordinates, and how distance is measured."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from spatext.exceptions import DataWarning
from spatext.utils import listing, show, warn

_METRICS = ("auto", "euclidean", "great_circle")
GEOGRAPHIC = ("lon", "lat")
PROJECTED = [("x", "y"), ("easting", "northing")]
_SYNONYMS = {"longitude": "lon", "long": "lon", "lng": "lon", "latitude": "lat"}
# Only known units, so that "x_wind" and "lat_error" remain covariates.
_UNIT = (
    r"[ck]?m|(?:kilo)?met(?:er|re)s?|ft|feet|mi|miles?|utm"
    r"|dd|deg(?:rees?)?|dec(?:imal)?|wgs84|east|north|e|n"
)
_USUAL_NAME = re.compile(
    r"(?:.*__)?[\W_]*"
    r"(longitude|long|lon|lng|latitude|lat|x|y|easting|northing)"
    rf"(?:[\W_]+(?:{_UNIT})+)*[\W_]*"
)


def choose_columns(
    names: list[Hashable], coordinates: Any, metric: str
) -> tuple[list[int], str]:
    """Return the positions of the coordinates, east first, and the metric."""
    if not isinstance(metric, str) or metric not in _METRICS:
        raise ValueError(f"metric must be one of {listing(_METRICS)}; got {metric!r}.")

    if coordinates is None:
        positions = _usual_columns(names, metric)
    else:
        positions = _given_columns(names, coordinates)

    chosen = [names[position] for position in positions]
    if north_first(chosen):
        positions.reverse()
    if metric == "auto":
        geographic = set(GEOGRAPHIC) <= set(map(usual_axis, chosen))
        metric = "great_circle" if geographic else "euclidean"
    if metric == "great_circle" and len(positions) != 2:
        raise ValueError(
            "Great-circle distance needs two coordinates, longitude and latitude; got "
            f"{len(positions)}: {listing(chosen)}. Choose two "
            "with coordinates=, or pass metric='euclidean'."
        )
    return positions, metric


def find_columns(names: list[Hashable], wanted: Iterable[Hashable]) -> list[int]:
    """Return the position of each wanted name, which must occur once."""
    positions = []
    for name in wanted:
        if name not in names:
            raise ValueError(
                f"X has no coordinate column {show(name)}; its columns are "
                f"{listing(names)}. Name the coordinates as the fit has them."
            )
        if names.count(name) > 1:
            raise ValueError(f"X has several columns named {show(name)}. Keep one.")
        positions.append(names.index(name))
    return positions


def north_first(names: list[Hashable]) -> bool:
    """Whether these are two usual names in reverse, such as lat and lon."""
    return tuple(map(usual_axis, reversed(names))) in (GEOGRAPHIC, *PROJECTED)


def usual_axis(name: Hashable) -> str | None:
    match = _USUAL_NAME.fullmatch(name.lower()) if isinstance(name, str) else None
    return _SYNONYMS.get(match[1], match[1]) if match else None


def _usual_columns(names: list[Hashable], metric: str) -> list[int]:
    axes = [usual_axis(name) for name in names]
    # Where a table has both kinds of coordinates, the metric decides.
    if metric == "euclidean":
        systems = [*PROJECTED, GEOGRAPHIC]
    else:
        systems = [GEOGRAPHIC, *PROJECTED]
    for system in systems:
        if not set(system) <= set(axes):
            continue
        positions = [i for i, axis in enumerate(axes) if axis in system]
        if len(positions) > 2:
            raise ValueError(
                f"The columns {listing([names[i] for i in positions])} of X all look "
                "like coordinates. Choose two with coordinates=."
            )
        return positions

    # One usual name without its partner suggests a misspelling or a covariate.
    too_many = len(names) > 2 and metric != "great_circle"
    if too_many or (len(names) == 2 and any(axes)):
        warn(
            f"All {len(names)} columns of X ({listing(names)}) are taken as "
            "coordinates, since no two have usual names such as lon and lat. Name the "
            "coordinates with coordinates=, leaving out covariates such as elevation.",
            DataWarning,
        )
    return list(range(len(names)))


def _given_columns(names: list[Hashable], coordinates: Any) -> list[int]:
    if isinstance(coordinates, str) or not isinstance(coordinates, Iterable):
        coordinates = [coordinates]
    n = len(names)
    positions = []
    for key in coordinates:
        if not isinstance(key, Hashable):
            raise ValueError(
                "coordinates must name or number columns of X, as in ['lon', 'lat'] "
                "or [0, 1]. The places themselves go in X."
            )
        if isinstance(key, int | np.integer) and key not in names and -n <= key < n:
            positions.append(int(key) % n)
        else:
            positions += find_columns(names, [key])
    if not positions or len(set(positions)) < len(positions):
        raise ValueError(
            "coordinates must list one or more columns of X, each once; got "
            f"{coordinates!r}."
        )
    return positions
