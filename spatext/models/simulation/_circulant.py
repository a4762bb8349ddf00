"""Gaussian fields on a grid, by the Fourier transform.

A covariance is wrapped around a torus. If its spectrum is not negative, a stationary
field on the torus has it exactly (Wood and Chan 1994). For a semivariogram γ this is
the intrinsic embedding of Stein (2002). With D the grid's diameter, the covariance is
K(h) = c₀ − γ(h) + c h² up to D, and fades to 0 by R·D. Adding a random plane with the
semivariogram c h² gives γ exactly.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft

from spatext.core import Lags
from spatext.models.simulation._matrices import LagFunction
from spatext.utils import Floats, Integers

# A point of the torus costs about as much as this many entries of a dense factor.
_COST_RATIO = 150
# A negative spectrum that moves the covariance by this share is only rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Embedding:
    """The amplitudes on a torus, the sites' cells, and the slopes of the plane."""

    amplitudes: Floats
    cells: Integers
    slopes: Floats

    def draw(self, n_fields: int, rng: Generator) -> Floats:
        """Draw an even number of independent fields, as rows."""
        fields = rng.standard_normal((n_fields, 2)) @ self.slopes.T
        rows, columns = self.cells.T
        width, noise = columns.max() + 1, np.empty((*self.amplitudes.shape, 2))
        at = rows * width + columns
        for real, imaginary in zip(fields[::2], fields[1::2], strict=True):
            waves = rng.standard_normal(out=noise).view(complex)[..., 0]
            waves *= self.amplitudes
            strip = fft.fft(waves, axis=1, overwrite_x=True)[:, :width]
            values = fft.fft(strip, axis=0).take(at)
            real += values.real
            imaginary += values.imag
        return fields


class Lattice(NamedTuple):
    """The distinct cells of a plane grid, which may have holes, and its spacing."""

    cells: Integers
    spacing: Floats

    @classmethod
    def of(cls, points: Floats) -> "Lattice | None":
        if points.shape[1] != 2 or not (extent := np.ptp(points, axis=0)).all():
            return None
        shares = (points - points.min(axis=0)) / extent
        gaps = np.diff(np.sort(shares, axis=0), axis=0)
        n_steps = np.rint(1 / gaps.min(axis=0, where=gaps > 1e-9, initial=1))
        cells = np.rint(shares * n_steps)
        if np.abs(shares * n_steps - cells).max() > 1e-8:
            return None
        if len(np.unique(cells @ [n_steps[1] + 1, 1])) < len(cells):
            return None  # A nugget may set apart the stations of one cell.
        return cls(cells.astype(np.intp), extent / n_steps)

    @property
    def shape(self) -> Integers:
        return self.cells.max(axis=0) + 1

    def vectors(self, east: Integers, north: Integers) -> Floats:
        """The lags of so many cells, in all their combinations."""
        return np.stack(np.meshgrid(east, north, indexing="ij"), axis=-1) * self.spacing

    def torus(self, reach: Floats) -> list[int] | None:
        """The shape that leaves room for lags so long, unless a factor is faster."""
        periods = self.shape + reach / self.spacing
        if _COST_RATIO * periods.prod() > len(self.cells) ** 2:
            return None
        return [fft.next_fast_len(int(period) + 1) for period in periods]


def at_vectors(structure: LagFunction, vectors: Floats) -> Floats:
    flat = vectors.reshape(-1, 2)
    lags = Lags(np.hypot(*flat.T), flat, distinct=False)
    return structure(lags).reshape(vectors.shape[:-1])


def embed(variogram: LagFunction, points: Floats) -> Embedding | None:
    """Embed an isotropic semivariogram, if that is exact and faster than a factor."""
    lattice = Lattice.of(points)
    return lattice and embed_variogram(variogram, lattice, np.eye(2))


def embed_variogram(
    variogram: LagFunction, lattice: Lattice, stretch: Floats
) -> Embedding | None:
    """For one that depends on a lag v through the length of ``v @ stretch`` alone."""
    back, extent = np.linalg.inv(stretch), (lattice.shape - 1) * lattice.spacing
    diameter = np.linalg.norm(extent * [[1, 1], [1, -1]] @ stretch, axis=1).max()

    def radial(r: Floats) -> Floats:
        return at_vectors(variogram, np.multiply.outer(diameter * r, back[0]))

    step = 1e-3
    inside, edge, outside = radial(1 + step * np.arange(-1.0, 2))
    slope = (outside - inside) / (2 * step)
    bend = (outside - 2 * edge + inside) / step**2
    for reach in (1, 1.3, 2):
        shape = lattice.torus(reach * diameter * np.linalg.norm(back, axis=0))
        if not shape:
            return None
        # The tail b (R − r)³/r and the plane make K smooth at r = 1.
        w = reach - 1
        b = (slope - bend) / (6 * w + 9 * w**2 + 3 * w**3) if w else 0.0
        c, covariance = (slope - b * w**2 * (3 + w)) / 2, np.zeros(shape)
        for vectors in _images(lattice, shape):
            r = np.linalg.norm(vectors @ stretch, axis=-1) / diameter
            near, far = r < 1, (r >= 1) & (r < reach)
            covariance[near] += (
                b * w**3 + edge - radial(r[near]) + c * (r[near] ** 2 - 1)
            )
            covariance[far] += b * (reach - r[far]) ** 3 / r[far]
        if c >= 0 and (amplitudes := _amplitudes(covariance, edge)) is not None:
            places = lattice.cells * lattice.spacing @ stretch / diameter
            return Embedding(amplitudes, lattice.cells, np.sqrt(2 * c) * places)
    return None


def embed_covariance(
    covariance: Callable[[Floats], Floats], lattice: Lattice
) -> Embedding | None:
    """For a function of lag vectors, on a torus that grows until it is valid."""
    for reach in (1, 2, 4):
        if not (shape := lattice.torus(reach * lattice.shape * lattice.spacing)):
            return None
        shortest = (np.rint(fft.fftfreq(n, 1 / n)) for n in shape)
        values = covariance(lattice.vectors(*shortest))
        if (amplitudes := _amplitudes(values, values.max())) is not None:
            return Embedding(amplitudes, lattice.cells, np.zeros(lattice.cells.shape))
    return None


def _images(lattice: Lattice, shape: list[int]) -> Iterator[Floats]:
    """Each cell of the torus is reached both ways around along each axis."""
    for east in (0, shape[0]):
        for north in (0, shape[1]):
            yield lattice.vectors(
                np.arange(shape[0]) - east, np.arange(shape[1]) - north
            )


def _amplitudes(covariance: Floats, scale: float) -> Floats | None:
    spectrum = fft.fft2(covariance).real / covariance.size
    negative = -spectrum[spectrum < 0].sum()
    if not negative <= _ROUNDING * scale or np.isnan(spectrum).any():
        return None
    return np.sqrt(np.maximum(spectrum, 0))
