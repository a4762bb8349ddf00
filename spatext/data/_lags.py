"""The separation of two points in space and time."""

from dataclasses import dataclass

import numpy as np

from spatext._typing import Floats, Integers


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
    distinct : bool
        Whether a lag of zero joins two stations at one place, which a nugget
        separates, rather than a station and itself.
    """

    distance: Floats
    vector: Floats | None = None
    time: float | Floats = 0.0
    distinct: bool = True

    def take(self, rows: Integers) -> "Lags":
        """Return the lags at some positions."""
        return Lags(
            self.distance[rows],
            None if self.vector is None else self.vector[rows],
            self.time[rows] if isinstance(self.time, np.ndarray) else self.time,
            self.distinct,
        )
