"""Gaussian fields with stationary increments on a grid, by the Fourier transform.

This is the intrinsic embedding of Stein (2002). With D the grid's diameter, the
function K(h) = γ(D) − γ(h) + c (h² − D²), taken as zero past D, is wrapped around a
torus. If its spectrum is not negative, a stationary field has that covariance, and
adding a random plane with the semivariogram c h² gives γ exactly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import fft

from spatext.core import Lags
from spatext.models.simulation._matrices import LagFunction
from spatext.utils import Floats, Integers

# A point of the torus costs about as much as this many entries of a dense factor.
_COST_RATIO = 150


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
        height, noise = rows.max() + 1, np.empty((*self.amplitudes.shape, 2))
        for real, imaginary in zip(fields[::2], fields[1::2], strict=True):
            waves = rng.standard_normal(out=noise).view(complex)[..., 0]
            waves *= self.amplitudes
            strip = fft.fft(waves, axis=0, overwrite_x=True)[:height]
            values = fft.fft(strip, axis=1, overwrite_x=True)[rows, columns]
            real += values.real
            imaginary += values.imag
        return fields


def embed(variogram: LagFunction, points: Floats) -> Embedding | None:
    """Embed an isotropic semivariogram, if that is exact and faster than a factor."""
    if (lattice := _lattice(points)) is None:
        return None
    cells, spacing = lattice
    diameter = np.hypot(*np.ptp(points, axis=0))
    periods = cells.max(axis=0) + diameter / spacing
    if _COST_RATIO * periods.prod() > len(points) ** 2:
        return None
    if len(np.unique(cells, axis=0)) < len(cells):
        return None  # A nugget may set apart the stations of one cell.

    def at(distance: Floats) -> Floats:
        return variogram(Lags(distance, distinct=False))

    inside, edge = at(diameter * np.array([1 - 1e-6, 1]))
    curvature = (edge - inside) / (2e-6 * diameter**2)  # K is then smooth at D.
    shape = [fft.next_fast_len(int(period) + 2) for period in periods]
    covariance = np.zeros(shape)
    # Each cell of the torus is reached both ways around along each axis.
    east, north = (
        np.array([np.arange(n), n - np.arange(n)]) * step
        for n, step in zip(shape, spacing, strict=True)
    )
    for h in np.hypot(east[:, None, :, None], north[:, None]).reshape(4, *shape):
        near = h < diameter
        covariance[near] += (
            edge - at(h[near]) + curvature * (h[near] ** 2 - diameter**2)
        )
    spectrum = fft.fft2(covariance).real
    if not (curvature >= 0 and spectrum.min() >= 0):
        return None
    slopes = np.sqrt(2 * curvature) * cells * spacing
    return Embedding(np.sqrt(spectrum / spectrum.size), cells, slopes)


def _lattice(points: Floats) -> tuple[Integers, Floats] | None:
    """The cells and the spacing of a plane grid, which may have holes."""
    if points.shape[1] != 2 or not (extent := np.ptp(points, axis=0)).all():
        return None
    shares = (points - points.min(axis=0)) / extent
    gaps = np.diff(np.sort(shares, axis=0), axis=0)
    n_steps = np.rint(1 / gaps.min(axis=0, where=gaps > 1e-9, initial=1))
    cells = np.rint(shares * n_steps)
    if np.abs(shares * n_steps - cells).max() > 1e-8:
        return None
    return cells.astype(np.intp), extent / n_steps
