"""The geometry of storms that are cut to disks, in the plane and on the sphere."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from spatext.core import Sites, east_and_north
from spatext.exceptions import ApproximationWarning
from spatext.utils import Booleans, Floats, Integers, warn

# How far the overlap of two caps may be from that of two disks without a warning.
OVERLAP_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Disks:
    """Where sites lie, for storms that are cut to disks of radius one.

    Attributes
    ----------
    points : ndarray of shape (n_sites, 3)
        Cartesian places. On a sphere about the origin, the unit is the chord from a
        storm's centre to its edge.
    tangents : ndarray of shape (n_sites, 2, 3)
        Orthonormal directions along the surface at each place.
    curvature : float
        The inverse of the sphere's radius in the same unit, or zero for a plane.
    """

    points: Floats
    tangents: Floats
    curvature: float = 0.0

    def cover(self, point: int | Integers, n_disks: int, rng: Generator) -> Booleans:
        """Draw disks uniformly among those over a point: which points each covers."""
        squared, turn = rng.random((2, n_disks, 1))
        heading = np.hstack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
        # Lambert's equal-area projection takes the unit disk to a cap.
        drop = squared * self.curvature**2 / 2
        heading *= np.sqrt(squared * (1 - drop / 2))
        along = (heading[:, None] @ self.tangents[point])[:, 0]
        centers = self.points[point] * (1 - drop) + along
        return cdist(self.points, centers) < 1


def still_disks(sites: Sites, radius: float, n_steps: int) -> Disks:
    """Disks or caps that stay in place, for points numbered by site and by time."""
    cut = caps if sites.metric == "great_circle" else flat_disks
    disks, rows = cut(sites.points, radius), np.arange(len(sites)).repeat(n_steps)
    return Disks(disks.points[rows], disks.tangents[rows], disks.curvature)


def flat_disks(coordinates: Floats, radius: float) -> Disks:
    """Disks in the plane, for places with one or two coordinates."""
    n_sites, n_coordinates = coordinates.shape
    if n_coordinates > 2:
        raise ValueError(
            "The truncated model cuts storms to disks, so it takes at most two "
            f"coordinates, got {n_coordinates}. Choose two with coordinates=."
        )
    points = np.zeros((n_sites, 3))
    points[:, :n_coordinates] = (coordinates - coordinates[0]) / radius
    return Disks(points, np.tile(np.eye(2, 3), (n_sites, 1, 1)))


def caps(points: Floats, radius: float) -> Disks:
    """Caps on a sphere about the origin, with a warning if they are far from flat."""
    sphere = float(np.linalg.norm(points[0]))
    angle = min(radius / sphere, np.pi)
    # No two sites are further apart than twice the reach from a central one.
    center = points[np.argmax(points @ points.mean(axis=0))]
    spread = np.arccos(np.clip((points @ center).min() / sphere**2, -1, 1))
    error = _overlap_error(radius / sphere, min(2 * spread, np.pi))
    if error > OVERLAP_TOLERANCE:
        warn(
            f"Storms of radius {radius:g} km were simulated as caps on the sphere. "
            f"Their overlap differs by up to {error:.2g} from that of the flat disks "
            "in the model's pair law.",
            ApproximationWarning,
        )
    chord = 2 * np.sin(angle / 2)
    scaled = np.ascontiguousarray(points / (sphere * chord))
    return Disks(scaled, east_and_north(points), chord)


def _overlap_error(radius: float, max_distance: float) -> float:
    """The largest gap between the overlaps of caps and of disks, on a unit sphere."""
    if radius < 0.01:
        return 0.0  # The gap is below 1e-5, and the caps' formula cancels.
    half = np.linspace(0, min(max_distance / 2, radius), 65)
    disks = disk_overlap(2 * half, radius)
    # The area common to two caps, by the Gauss–Bonnet theorem.
    angle = min(radius, np.pi)
    corner = np.arccos(np.clip(np.sin(half) / np.sin(angle), -1, 1))
    arc = np.arccos(np.clip(np.tan(half) / np.tan(angle), -1, 1))
    caps = 2 / np.pi * (corner - np.cos(angle) * arc) / (1 - np.cos(angle))
    return float(np.abs(caps - disks).max())


def disk_overlap(distance: Floats, radius: float) -> Floats:
    """The share of a disk that another of its size covers."""
    x = np.minimum(distance * (0.5 / radius), 1)
    return np.maximum(np.arccos(x) - x * np.sqrt(1 - x * x), 0) * (2 / np.pi)
