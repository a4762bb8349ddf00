"""Thin-plate splines, in a basis whose penalty is a plain sum of squares."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from spatext.core import GEOGRAPHIC, usual_axis
from spatext.margins.regression._terms import MOST_KNOTS, Smooth
from spatext.utils import Floats, State

_KNOTS = {1: 10, 2: 60}


@dataclass(frozen=True, eq=False)
class Spline:
    """A linear function, plus radial ones about some knots (Duchon 1977).

    The radial function is r³ on a line and r² log r in a plane. `matrix` turns those
    into columns whose squared coefficients sum to the bending energy.
    """

    centre: Floats
    spread: Floats
    knots: Floats
    matrix: Floats
    #: The columns' means over the training points.
    offset: Floats

    @classmethod
    def through(cls, points: Floats, smooth: Smooth) -> Self:
        distinct, n_axes = np.unique(points, axis=0), points.shape[1]
        centre = distinct.mean(axis=0)
        if len(distinct) < n_axes + 3 or (
            np.linalg.matrix_rank((distinct - centre) / _spread(distinct, ()), 1e-8)
            < n_axes
        ):
            raise ValueError(
                f"{smooth.code} needs at least {n_axes + 3} distinct points"
                f"{', not all on one line' * (n_axes - 1)}; there are {len(distinct)}. "
                "Use a linear term."
            )
        spread = _spread(distinct, smooth.arguments)
        scaled = (distinct - centre) / spread
        knots = _spread_out(scaled, smooth.n_knots or _KNOTS[n_axes])
        # The radial coefficients are orthogonal to every linear function.
        bends = linalg.null_space(np.column_stack([np.ones(len(knots)), knots]).T)
        energies, axes = np.linalg.eigh(bends.T @ _radial(knots, knots) @ bends)
        sound = energies > 1e-12 * energies[-1]
        matrix = (bends @ axes[:, sound] / np.sqrt(energies[sound]))[:, ::-1]
        columns = _radial(scaled, knots) @ matrix
        size = np.sqrt(columns.var(axis=0).sum())
        return cls(centre, spread, knots, matrix / size, columns.mean(axis=0) / size)

    def columns(self, points: Floats) -> Floats:
        """The linear columns, and then the penalised ones."""
        scaled = (points - self.centre) / self.spread
        bent = _radial(scaled, self.knots) @ self.matrix - self.offset
        return np.hstack([scaled, bent])

    def _state(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def _read(cls, state: State) -> Self:
        knots = state.floats("knots", None, None, finite=True)
        matrix = state.floats("matrix", len(knots), None, finite=True)
        if max(matrix.shape) > MOST_KNOTS:
            raise ValueError(f"a spline has more than {MOST_KNOTS} knots")
        centre, spread = (
            state.floats(key, knots.shape[1], finite=True)
            for key in ("centre", "spread")
        )
        offset = state.floats("offset", matrix.shape[1], finite=True)
        return cls(centre, spread, knots, matrix, offset)


def _spread(points: Floats, names: tuple[str, ...]) -> Floats:
    """A unit for each axis: the same length for two coordinates, or else its own."""
    spread = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1.0)
    axes = [usual_axis(name) for name in names]
    if len(axes) < 2 or not all(axes):
        return spread
    length = np.ones(2)
    if set(axes) == set(GEOGRAPHIC):
        latitude = points[:, axes.index("lat")].mean()
        length[axes.index("lon")] = np.cos(np.radians(latitude))
    return np.linalg.norm(spread * length) / length


def _spread_out(points: Floats, count: int) -> Floats:
    """Take points in turn, each the farthest from those before it."""
    chosen, gap = [], np.linalg.norm(points, axis=1)
    for i in range(min(count, len(points))):
        # Rounded, so that ties on a grid fall the same way in any unit.
        chosen.append(points[gap.round(8).argmax()])
        distance = np.linalg.norm(points - chosen[-1], axis=1)
        gap = np.minimum(gap, distance) if i else distance
    return np.array(chosen)


def _radial(points: Floats, knots: Floats) -> Floats:
    r = cdist(points, knots)
    return r**3 if points.shape[1] == 1 else special.xlogy(r * r, r)
