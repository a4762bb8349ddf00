"""Decide which columns of X are coordinates, and how distance is measured."""

import re
from collections.abc import Collection, Hashable, Iterable
from typing import Any

import numpy as np

from spatext.exceptions import DataWarning
from spatext.utils import Floats, check_choice, listing, show, warn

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
# Other names are one of these words, among words that only qualify it.
_WORDS = {
    "lon": """lon long lng longitude longitudes longitud longitudine longitudo xlon
        xlong länge laenge längengrad laengengrad geolänge geolaenge lengte lengtegraad
        lengdegrad længdegrad pituusaste długość dlugosc délka hosszúság долгота""",
    "lat": """lat latitude latitudes latitud latitudine latitudo xlat ylat breite
        breitengrad geobreite breedte breedtegraad breddegrad leveysaste szerokość
        szerokosc šířka szélesség широта""",
}
_AXES = {word: axis for axis, words in _WORDS.items() for word in words.split()}
_QUALIFIER = re.compile(
    r"(?:dd|deg(?:rees?|r[ée]s?)?|de[cz](?:imal(?:e?s|e)?|grad)?|gra(?:d|dos|di|den|us)"
    r"|g[ée]o(?:gr(?:a(?:f|ph)\w*)?)?|zeměpisná|wgs|etrs|nad|epsg|gps|84|83|89|27|4326"
    r"|station|stn|site|gauge|coord(?:inate)?s?|nav|va|in|east|north|[enxyº])+"
)


def choose_columns(
    names: list[Hashable], coordinates: Any, metric: str
) -> tuple[list[int], str]:
    """Return the positions of the coordinates, east first, and the metric."""
    check_choice(metric, "metric", ("auto", "euclidean", "great_circle"))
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
    """The axis that a column's name stands for, such as "lon" for "geoLaenge"."""
    if not isinstance(name, str):
        return None
    if match := _USUAL_NAME.fullmatch(name.lower()):
        return _SYNONYMS.get(match[1], match[1])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition("__")[2])
    words = re.findall(r"[^\W\d_]+|\d+", spaced.lower())
    others = [word for word in words if not _QUALIFIER.fullmatch(word)]
    return _AXES.get(others[0]) if len(others) == 1 else None


def degrees_in_a_plane(coordinates: Floats, names: Collection[Hashable]) -> list[str]:
    """A note, if coordinates that are taken as a plane look like degrees."""
    if len(names) != 2 or _length_unit(names) or not (coordinates % 1).any():
        return []
    sizes = np.abs(coordinates)
    # A plane of small numbers most often starts near its origin.
    away = (sizes.min(axis=0) > np.ptp(coordinates, axis=0) / 2).any()
    if not (away and sizes.max() <= 360 and sizes.max(axis=0).min() <= 90):
        return []
    return [
        f"The coordinates ({listing(names)}) look like degrees, but are taken as a "
        "plane. If they are degrees, name them lon and lat, or give them in that "
        "order with metric='great_circle'. If not, name a unit, as in x_km and y_km."
    ]


def plane_unit(names: Collection[Hashable]) -> str:
    """The unit of Euclidean distances, as far as the columns' names tell."""
    return _length_unit(names) or f"the unit of the coordinates ({listing(names)})"


def _length_unit(names: Collection[Hashable]) -> str | None:
    pattern = r"[\W_]([ck]?m|(?:kilo)?met(?:er|re)s?|ft|feet|mi|miles?)\W*$"
    found = [re.search(pattern, str(name).lower()) for name in names]
    units = {match[1] if match else None for match in found}
    return units.pop() if len(units) == 1 else None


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
