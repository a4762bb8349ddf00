"""Geometry on the Earth, for (longitude, latitude) in degrees."""

import numpy as np

from spatext._typing import Floats, Integers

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
