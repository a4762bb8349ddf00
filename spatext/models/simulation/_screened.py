"""Max-stable fields at so many points that each Gaussian draw counts."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from spatext._kernels import screened_maxima
from spatext.models.simulation._matrices import (
    RANK_TOLERANCE,
    Factor,
    factor_correlation,
)
from spatext.utils import Booleans, Floats, Integers, cached_property, one_blas_thread

# A screen has the nearest earlier points, and a few more among ever fewer and earlier
# ones, which lie ever farther off.
_NEAR, _FAR, _THINNING, _N_SCALES = 48, 16, 4, 5
_BATCH_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class LargeField:
    """A Gaussian field that needs no matrix of all its points.

    Points i and j have the semivariance or correlation ``table[rows[i] + columns[j]]``.
    `columns` counts up within each `run` of points, and `factors` may multiply that by
    a number for the two runs.
    """

    table: Floats
    rows: Integers
    columns: Integers
    run: int
    #: Coordinates in which near points are dependent ones.
    points: Floats
    #: Draws an even number of independent fields, as rows.
    draw: Callable[[int, Generator], Floats]
    factors: Floats | None = None

    @cached_property
    def smallest(self) -> float:
        """A conditional variance that the field's rounding errors could swamp."""
        return 1e4 * RANK_TOLERANCE * float(self.table.max())

    @cached_property
    def order(self) -> Integers:
        """In a random order, the first points are spread over the whole region."""
        return np.random.default_rng(0).permutation(len(self.points))

    @cached_property
    def neighbors(self) -> Integers:
        """Each point's screen, with -1 for none."""
        n, points = len(self.points), self.points[self.order]
        found = np.full((n, _NEAR + _FAR * _N_SCALES), -1, dtype=np.int32)
        start = 1
        while start < n:
            stop, column = min(start + start // 4 + 1, n), 0
            for scale, k in enumerate([_NEAR, *[_FAR] * _N_SCALES]):
                if (size := stop // _THINNING**scale) > 1:
                    nearest = KDTree(points[:size]).query(points[start:stop], k)[1]
                    earlier = (
                        nearest < np.minimum(np.arange(start, stop), size)[:, None]
                    )
                    named = np.where(earlier, self.order[nearest % n], -1)
                    found[self.order[start:stop], column : column + k] = named
                column += k
            start = stop
        return found

    def log_maxima(
        self,
        n_fields: int,
        rng: Generator,
        df: float = 0.0,
        start: Floats | None = None,
        known: Booleans | None = None,
    ) -> Floats:
        """Logarithms of fields, as rows; the rest is as for `extremal_log_maxima`."""
        n = len(self.points)
        maxima = np.full((n_fields, n), -np.inf) if start is None else start
        if df:
            maxima = np.exp(maxima / df, out=maxima)
        of_storms, of_fields = rng.spawn(2)
        # Batches grow, so that few fields are left over whatever the need.
        sizes = (2 * min(size, max(_BATCH_VALUES // n // 2, 1)) for size in count(8, 8))

        def draw() -> Floats:
            return np.ascontiguousarray(self.draw(next(sizes), of_fields))

        with one_blas_thread():
            screened_maxima(self, draw, maxima, known, df, of_storms)
        return df * np.log(maxima) if df else maxima


def separable_field(
    space: Floats, in_space: Factor, time: Floats, points: Floats
) -> LargeField:
    """The field with a Kronecker product of correlations, by site and then by time."""
    in_time, n = factor_correlation(time), len(time)
    root = in_time.lower[np.argsort(in_time.order), : in_time.rank]

    def draw(n_fields: int, rng: Generator) -> Floats:
        slices = in_space.draw(n_fields * in_time.rank, rng)
        fields = slices.reshape(n_fields, in_time.rank, -1).swapaxes(1, 2) @ root.T
        return fields.reshape(n_fields, -1)

    # A step in time counts as the distance at which the correlation is the same.
    alike = np.abs(space[0] - time[0, min(1, n - 1)])[1:]
    step = np.linalg.norm(points[1 + alike.argmin()] - points[0]) if alike.size else 1
    times = np.tile(np.arange(n), len(points))
    places = np.column_stack([points.repeat(n, axis=0), step * times]).astype(float)
    table = np.append(time[0, :0:-1], time[0])
    return LargeField(table, n - 1 - times, times, n, places, draw, space)
