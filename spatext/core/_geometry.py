"""Distances on the Earth, and the lags between points in space and time.

Points on the Earth are (longitude, latitude) in degrees.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spatext.utils import Booleans, Floats, Integers

EARTH_RADIUS = 6371.0088  # km, the mean radius


def cartesian(coordinates: Floats) -> Floats:
    """Return the places in three dimensions, in km from the centre."""
    lon, lat = coordinates.T
    lon, cos_lat = np.radians(lon), _cos_latitude(lat)
    return EARTH_RADIUS * np.column_stack(
        [cos_lat * np.cos(lon), cos_lat * np.sin(lon), np.sin(np.radians(lat))]
    )


def chord(distance: float) -> float:
    """Return the straight-line length under a great-circle distance."""
    half_angle = min(distance / (2 * EARTH_RADIUS), np.pi / 2)
    return 2 * EARTH_RADIUS * float(np.sin(half_angle))


def great_circle(
    coordinates: Floats, first: Integers, second: Integers, directed: bool
) -> tuple[Floats, Floats | None]:
    """Return distances in km and, if `directed`, lags east and north.

    A lag has the length of the arc and its bearing at the midpoint, the one
    place where both ends agree on it, so swapping the ends negates it exactly.
    """
    lon, lat = coordinates.T
    cos_lat = _cos_latitude(lat)
    cos_product = cos_lat[first] * cos_lat[second]
    # Subtracting in degrees first keeps every digit for close stations.
    delta_lon = lon[second] - lon[first]
    half_lon = np.radians(delta_lon - 360 * np.rint(delta_lon / 360)) / 2
    sin_lon, cos_lon = np.sin(half_lon), np.cos(half_lon)
    sin_lat = np.sin(np.radians(lat[second] - lat[first]) / 2)
    mean_lat = (lat[first] + lat[second]) / 2

    # The haversine and its complement, each a sum that cannot cancel.
    sin_half = np.sqrt(sin_lat**2 + cos_product * sin_lon**2)
    cos_half = np.sqrt(np.sin(np.radians(mean_lat)) ** 2 + cos_product * cos_lon**2)
    distance = 2 * EARTH_RADIUS * np.arctan2(sin_half, cos_half)
    if not directed:
        return distance, None

    # The chord along the midpoint's east and north, up to a common factor.
    east = cos_product * sin_lon * cos_lon
    north = _cos_latitude(mean_lat) * sin_lat * cos_half
    # From pole to pole both vanish, and every way is along a meridian.
    north = np.where((east == 0) & (north == 0), sin_lat, north)
    length = np.hypot(east, north)
    scale = np.divide(distance, length, out=np.zeros_like(length), where=length > 0)
    return distance, np.column_stack([east * scale, north * scale])


def _cos_latitude(latitude: Floats) -> Floats:
    # Exactly zero at a pole, where all longitudes are one place.
    return np.sin(np.radians(90 - np.abs(latitude)))


def east_and_north(points: Floats) -> Floats:
    """Unit vectors along a sphere about the origin, of shape (n_points, 2, 3)."""
    x, y, z = points.T
    lon, lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = [-np.sin(lon), np.cos(lon), np.zeros_like(lon)]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return np.ascontiguousarray(np.moveaxis(np.array([east, north]), -1, 0))


class Ends(NamedTuple):
    """The two places of each pair, as rows of a table of covariates."""

    column: Callable[[str], Floats]
    first: Integers
    second: Integers

    def values(self, name: str) -> tuple[Floats, Floats]:
        column = self.column(name)
        return column[self.first], column[self.second]

    def take(self, rows: Integers) -> "Ends":
        return Ends(self.column, self.first[rows], self.second[rows])


@dataclass(frozen=True)
class Lags:
    """Separations of some pairs of points, from the first to the second.

    Attributes
    ----------
    distance : ndarray of shape (n,)
        Distance in space.
    vector : ndarray of shape (n, 2) or None
        The lag east and north, where direction is known.
    time : float or ndarray of shape (n,)
        The lag in time steps.
    distinct : bool or ndarray of shape (n,)
        Whether a lag of zero joins two stations at one place, which a nugget
        separates, rather than a station and itself.
    ends : Ends or None
        Where direction is known and the lags are not pooled, the pairs' places.
    """

    distance: Floats
    vector: Floats | None = None
    time: float | Floats = 0.0
    distinct: bool | Booleans = True
    ends: Ends | None = None

    def take(self, rows: Integers) -> "Lags":
        """Return the lags at some positions."""
        return Lags(
            self.distance[rows],
            None if self.vector is None else self.vector[rows],
            self.time[rows] if isinstance(self.time, np.ndarray) else self.time,
            self.distinct if isinstance(self.distinct, bool) else self.distinct[rows],
            self.ends and self.ends.take(rows),
        )

    def scaled(self, factor: Floats) -> "Lags":
        """Return the lags with each length in space multiplied by its factor."""
        vector = None if self.vector is None else self.vector * factor[:, None]
        return replace(self, distance=self.distance * factor, vector=vector)

    def describe(self, row: int | np.intp) -> str:
        """Name one lag in a message."""
        time = np.broadcast_to(self.time, self.distance.shape)[row]
        if not time:
            return f"distance {self.distance[row]:g}"
        if self.vector is None:
            return f"distance {self.distance[row]:g} and time lag {time:g}"
        east, north = self.vector[row] + 0.0
        return f"the lag vector ({east:g}, {north:g}) and time lag {time:g}"

    def forward(self) -> "Lags":
        """Return the lags with the ends swapped wherever the second is earlier."""
        vector = self.vector
        if vector is not None:
            vector = np.where(np.less(self.time, 0)[..., None], -vector, vector)
        return replace(self, vector=vector, time=np.abs(self.time))


def check_lags(h: ArrayLike, lag: ArrayLike) -> tuple[Lags, tuple[int, ...]]:
    """Return flat lags, and the shape that a result by lag should have."""
    h, time = np.asarray(h, dtype=float), np.asarray(lag, dtype=float)
    is_vector = h.ndim == 2 and h.shape[1] == 2
    if (h.ndim > 1 and not is_vector) or time.ndim > 1:
        raise ValueError(
            "h must hold distances, of shape (n,), or lag vectors, of shape (n, 2), "
            f"and lag one number or n; got shapes {h.shape} and {time.shape}."
        )
    if not (np.isfinite(h).all() and np.isfinite(time).all()):
        raise ValueError("h and lag must be finite.")
    if not is_vector and (h < 0).any():
        raise ValueError(
            f"A distance cannot be negative, but h holds {h.min():g}. Lag vectors "
            "go in an array of shape (n, 2)."
        )
    distance, time = np.broadcast_arrays(np.hypot(*h.T) if is_vector else h, time)
    vector = np.broadcast_to(h, (distance.size, 2)) if is_vector else None
    return Lags(distance.ravel(), vector, time.ravel()), distance.shape


def lag_vectors(lags: Lags, owner: object) -> Floats:
    """The lag vectors, for a structure that cannot do without them."""
    if lags.vector is not None:
        return lags.vector
    if lags.distance.any():
        raise ValueError(
            f"{owner!r} depends on direction, so h must hold lag vectors, in an array "
            "of shape (n, 2), and not distances."
        )
    return np.zeros((lags.distance.size, 2))
