"""Cut a network into pieces that each hold both ends of their own pairs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from spatext._kernels import Terms
from spatext.core._sites import Sites
from spatext.core._values import LazyValues
from spatext.utils import Integers

T = TypeVar("T", bound=Terms)


class Pieces:
    """Compact tiles of stations, each with the partners that it lacks.

    A tile is as large as a chunk of the values. One with many partners, as when all
    pairs are used, makes several pieces.

    Attributes
    ----------
    stations : list of ndarray
        The stations of each piece, in rising order.
    own : list of ndarray of bool
        Which of them it speaks for. Each station is one piece's own.
    """

    def __init__(
        self, sites: Sites, values: LazyValues, first: Integers, second: Integers
    ) -> None:
        self._values = values
        size = values.lazy.chunksize[0]
        self._n_tiles = -(-len(sites) // size)
        self._tile = cut_tiles(sites, self._n_tiles)
        stops = np.bincount(self._tile).cumsum()[:-1]
        tiles = np.split(np.argsort(self._tile, kind="stable"), stops)

        across = self._tile[first] != self._tile[second]
        first, second = first[across], second[across]
        partner = np.where(self._tile[first] > self._tile[second], first, second)
        keys = np.unique(self._tile_pair(first, second) * len(sites) + partner)
        tile_pairs, partner = np.divmod(keys, len(sites))
        self._tile_pairs, starts = np.unique(tile_pairs, return_index=True)
        self._piece = np.empty(len(starts), dtype=np.intp)
        # The pairs within a tile go to its first piece, which has its number.
        self.stations, latest = list(tiles), list(range(len(tiles)))
        for k, partners in enumerate(np.split(partner, starts[1:])[: len(starts)]):
            tile = self._tile_pairs[k] // len(tiles)
            joined = np.union1d(self.stations[latest[tile]], partners)
            if len(joined) > 2 * size:
                latest[tile] = len(self.stations)
                self.stations.append(np.union1d(tiles[tile], partners))
            else:
                self.stations[latest[tile]] = joined
            self._piece[k] = latest[tile]
        self.own = [self._tile[each] == k for k, each in enumerate(self.stations)]

    def _tile_pair(self, first: Integers, second: Integers) -> Integers:
        """Number each pair's two tiles."""
        one, other = self._tile[first], self._tile[second]
        return np.minimum(one, other) * self._n_tiles + np.maximum(one, other)

    def split(self, terms: T) -> Iterator[tuple[Integers, T]]:
        """Yield the rows of each piece's terms, and those on its own stations."""
        piece = self._tile[terms.first]
        across = np.flatnonzero(piece != self._tile[terms.second])
        tile_pairs = self._tile_pair(terms.first[across], terms.second[across])
        piece[across] = self._piece[np.searchsorted(self._tile_pairs, tile_pairs)]
        order = np.argsort(piece, kind="stable")
        stops = np.bincount(piece, minlength=len(self.stations)).cumsum()
        for stations, rows in zip(self.stations, np.split(order, stops), strict=False):
            own: Any = terms.take(rows)
            ends = np.searchsorted(stations, [own.first, own.second]).astype(np.int32)
            yield rows, replace(own, first=ends[0], second=ends[1])

    def blocks(self) -> list[Any]:
        """The tasks that give each piece's values."""
        sizes = tuple(map(len, self.stations))
        rows = self._values.lazy[np.concatenate(self.stations)].rechunk((sizes, -1))
        return list(rows.to_delayed().ravel())

    def by_station(self, parts: list[np.ndarray]) -> np.ndarray:
        """Join arrays that have an entry for each station of each piece."""
        own, stations = np.concatenate(self.own), np.concatenate(self.stations)
        return np.concatenate(parts)[own][np.argsort(stations[own])]


def cut_tiles(sites: Sites, count: int) -> Integers:
    """Number `count` compact tiles of equal size, by halving along the widest axis."""
    points, tile = sites.points, np.zeros(len(sites), dtype=np.int64)

    def cut(rows: Integers, count: int) -> None:
        if count > 1:
            extent = np.ptp(points[rows], axis=0)
            # Rounding must not choose between the equal sides of a square.
            widest = np.argmax(extent >= extent.max() * (1 - 1e-9))
            rows = rows[np.lexsort([*points[rows].T, points[rows, widest]])]
            lower, upper = np.split(rows, [len(rows) * (count // 2) // count])
            tile[upper] += count // 2
            cut(lower, count // 2)
            cut(upper, count - count // 2)

    cut(np.arange(len(sites)), count)
    return tile
