"""The distances at which the extremal coefficient reaches a level."""

from collections.abc import Callable

import numpy as np

from spatext._typing import Floats

# Wide enough for any unit of length, and fine enough for the first wave of a
# correlation that oscillates.
_DISTANCES = np.logspace(-12, 15, 433)
_N_BISECTIONS, _N_ANGLES, _N_ZOOMS = 36, 19, 4


def reach(
    coefficient: Callable[[Floats], Floats], level: float, directed: bool
) -> tuple[float, float]:
    """The shortest and the longest distance over the directions.

    `coefficient` gives θ at lag vectors of shape (n, 2).
    """
    if not directed:
        distance = float(_first_crossing(coefficient, level, np.zeros(1))[0])
        return distance, distance
    ends = []
    for choose in (np.argmin, np.argmax):
        centre, width = 0.0, np.pi
        for _ in range(_N_ZOOMS):
            angles = centre + width * np.linspace(-0.5, 0.5, _N_ANGLES)
            distances = _first_crossing(coefficient, level, angles)
            best = choose(distances)
            centre, width = angles[best], 2 * (angles[1] - angles[0])
        ends.append(float(distances[best]))
    return ends[0], ends[1]


def _first_crossing(
    coefficient: Callable[[Floats], Floats], level: float, angles: Floats
) -> Floats:
    heading = np.column_stack([np.cos(angles), np.sin(angles)])

    def at(distance: Floats) -> Floats:
        vectors = distance[..., None] * heading
        with np.errstate(all="ignore"):
            return coefficient(vectors.reshape(-1, 2)).reshape(vectors.shape[:-1])

    reached = at(_DISTANCES[:, None]) >= level
    first = reached.argmax(axis=0)
    near, far = _DISTANCES[np.maximum(first - 1, 0)], _DISTANCES[first]
    for _ in range(_N_BISECTIONS):
        middle = (near + far) / 2
        beyond = at(middle) >= level
        near, far = np.where(beyond, near, middle), np.where(beyond, middle, far)
    # A leap from complete dependence is one at distance 0, moved out by rounding.
    at_once = (first == 0) | (at(near) - 1 < 1e-3 * (level - 1))
    return np.where(reached.any(axis=0), np.where(at_once, 0.0, far), np.inf)
