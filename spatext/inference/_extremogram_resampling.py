"""Resample blocks of space and time, by weighing the tallies of their pairs."""

from dataclasses import dataclass

import numpy as np

from spatext._parallel import Runner
from spatext._typing import Floats, Integers
from spatext.data import Sites
from spatext.data._blocks import LEAST_BLOCKS

_SCHEMES = ("time", "space", "both")
_MOST_TILES, _LEAST_IN_TILE = 16, 3


def check_resampling(scheme: str, n_stations: int) -> None:
    if scheme not in _SCHEMES:
        raise ValueError(f"resampling must be one of {list(_SCHEMES)}; got {scheme!r}.")
    if scheme != "time" and n_stations < (least := LEAST_BLOCKS * _LEAST_IN_TILE):
        raise ValueError(
            f"resampling={scheme!r} needs at least {least} stations to cut into "
            f"blocks; got {n_stations}. Use resampling='time'."
        )


def tiles(sites: Sites) -> Integers:
    """Number compact blocks of stations, by halving along the widest axis."""
    points, labels = sites.points, np.zeros(len(sites), dtype=np.intp)

    def cut(rows: Integers, first: int, count: int) -> None:
        if count == 1:
            labels[rows] = first
            return
        extent = np.ptp(points[rows], axis=0)
        # Rounding must not choose between the equal sides of a square.
        widest = np.argmax(extent >= extent.max() * (1 - 1e-9))
        rows = rows[np.lexsort([*points[rows].T, points[rows, widest]])]
        half = count // 2
        middle = len(rows) * half // count
        cut(rows[:middle], first, half)
        cut(rows[middle:], first + half, count - half)

    cut(np.arange(len(sites)), 0, min(len(sites) // _LEAST_IN_TILE, _MOST_TILES))
    return labels


@dataclass(frozen=True)
class Resampler:
    """How to resample. Tallies have the shape (n_periods, n_tiles, 3, n_classes)."""

    scheme: str
    n_resamples: int
    seed: int
    runner: Runner

    def bootstrap(self, tallies: Floats) -> tuple[Floats, float]:
        """Tallies of blocks drawn with replacement, and the factor for their errors."""
        rng = np.random.default_rng(self.seed)
        periods, places = (
            rng.multinomial(n, np.full(n, 1 / n), self.n_resamples)
            for n in tallies.shape[:2]
        )
        n = self.n_blocks(tallies)
        weights = periods[:, :, None] * places[:, None, :]
        return np.tensordot(weights, tallies), np.sqrt(n / (n - 1))

    def subsample(self, tallies: Floats) -> tuple[Floats, float]:
        """The same for a quarter of the blocks, drawn without replacement."""
        blocks = tallies.sum(axis=0 if self.scheme == "space" else 1)
        n, rng = len(blocks), np.random.default_rng(self.seed)
        size = max(n // 4, 2)
        chosen = rng.permuted(np.tile(np.arange(n), (self.n_resamples, 1)), axis=1)
        return np.tensordot(chosen < size, blocks, 1), np.sqrt(size / (n - size))

    @staticmethod
    def n_blocks(tallies: Floats) -> int:
        """The count of blocks along the shorter of the axes that are resampled."""
        return min(n for n in tallies.shape[:2] if n > 1)
