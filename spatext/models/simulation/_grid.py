"""Max-stable processes on a regular grid, with no matrix of all its cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from spatext.core import Sites
from spatext.models.simulation._circulant import (
    Lattice,
    at_vectors,
    embed_covariance,
    embed_variogram,
)
from spatext.models.simulation._matrices import INDEPENDENT_SEMIVARIANCE, LagFunction
from spatext.models.simulation._processes import Point, StormSampler
from spatext.models.simulation._samplers import Known, Sampler
from spatext.models.simulation._screened import LargeField
from spatext.models.structures import Anisotropic, Parametrized
from spatext.utils import Booleans, Floats, Integers

# Below so many cells, or with more holes than this, a factor serves as well.
_FEWEST, _MOST_HOLES = 1500, 0.6


@dataclass(frozen=True, eq=False)
class GridProcess(StormSampler):
    """Brown–Resnick, or with a df extremal-t, at some `cells` of a whole rectangle."""

    field: LargeField
    df: float
    cells: Integers
    #: Makes the process with a matrix, which conditioning on many values needs.
    dense: Callable[[], Sampler]

    def extremal_functions(self, point: Point, n_fields: int, rng: Generator) -> Floats:
        field, own = self.field, self.cells[np.broadcast_to(point, n_fields)]
        normal = field.draw(n_fields + n_fields % 2, rng)[:n_fields]
        here, normal = normal[range(n_fields), own], normal[:, self.cells].T
        toward = field.table[field.columns[self.cells, None] + field.rows[own]]
        if not self.df:
            return np.exp(normal - here - toward)
        scale = np.sqrt(rng.chisquare(self.df + 1, n_fields))
        return np.maximum(toward + (normal - toward * here) / scale, 0) ** self.df

    def given(self, known: Known, n_fields: int, rng: Generator) -> Floats:
        return self.dense().given(known, n_fields, rng)

    def _complete(
        self,
        n_fields: int,
        rng: Generator,
        start: Floats | None = None,
        known: Booleans | None = None,
    ) -> Floats:
        # A hole is as high as can be, so that it neither proposes nor stops a storm.
        maxima = np.full((n_fields, len(self.field.points)), np.inf)
        maxima[:, self.cells] = -np.inf if start is None else start.T
        settled = None
        if known is not None:
            settled = np.zeros(maxima.shape, dtype=bool)
            settled[:, self.cells] = known.T
        logs = self.field.log_maxima(n_fields, rng, self.df, maxima, settled)
        return np.exp(logs.T[self.cells])


def grid_process(
    model: Parametrized,
    storm: tuple[LagFunction, float],
    sites: Sites,
    dense: Callable[[], Sampler],
) -> GridProcess | None:
    """The process, if the sites are a large plane grid and its embedding is exact."""
    if len(sites) < _FEWEST or model._by_place or sites.metric != "euclidean":
        return None
    lattice = Lattice.of(sites.points)
    if not lattice or len(sites) < (1 - _MOST_HOLES) * lattice.shape.prod():
        return None
    (structure, df), (n, m) = storm, lattice.shape
    whole = lattice._replace(cells=np.indices((n, m)).reshape(2, -1).T)
    vectors = lattice.vectors(np.arange(1 - n, n), np.arange(1 - m, m))
    table, stretch = at_vectors(structure, vectors), _stretch(model)
    if not table.max() < 100 * INDEPENDENT_SEMIVARIANCE:
        return None
    embedding = None
    if df:
        embedding = embed_covariance(partial(at_vectors, structure), whole)
    else:
        lengths = np.linalg.norm(vectors @ stretch, axis=-1)
        along = np.multiply.outer(lengths, np.linalg.inv(stretch)[0])
        if np.allclose(at_vectors(structure, along), table, rtol=1e-9, atol=0):
            embedding = embed_variogram(structure, whole, stretch)
    if embedding is None:
        return None
    columns = whole.cells @ [2 * m - 1, 1]
    rows, points = columns[-1] - columns, whole.cells * whole.spacing @ stretch
    field = LargeField(table.ravel(), rows, columns, m, points, embedding.draw)
    return GridProcess(field, df, lattice.cells @ [m, 1], dense)


def _stretch(model: Parametrized) -> Floats:
    """The map under which a geometric anisotropy is round."""
    for part in model._nested():
        if isinstance(part, Anisotropic):
            cos, sin = np.cos(np.radians(part.angle)), np.sin(np.radians(part.angle))
            return np.array([[cos, -part.ratio * sin], [sin, part.ratio * cos]])
    return np.eye(2)
