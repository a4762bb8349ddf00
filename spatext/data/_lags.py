"""The separation of two points in space and time."""

from dataclasses import dataclass

import numpy as np

from spatext._typing import Booleans, Floats, Integers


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
    """

    distance: Floats
    vector: Floats | None = None
    time: float | Floats = 0.0
    distinct: bool | Booleans = True

    def take(self, rows: Integers) -> "Lags":
        """Return the lags at some positions."""
        return Lags(
            self.distance[rows],
            None if self.vector is None else self.vector[rows],
            self.time[rows] if isinstance(self.time, np.ndarray) else self.time,
            self.distinct if isinstance(self.distinct, bool) else self.distinct[rows],
        )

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
        return Lags(self.distance, vector, np.abs(self.time), self.distinct)
