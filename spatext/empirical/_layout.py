"""Which row of a summary each pair of series belongs to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spatext._kernels import Terms
from spatext.core import (
    CHUNK,
    Sites,
    check_cutoff,
    check_directions,
    check_pair_count,
    distance_classes,
    nearest_direction,
    no_pair_error,
    smallest_distance,
    stream_pairs,
    widen,
)
from spatext.utils import Floats, Integers

Batch = tuple[Terms, Floats]  # terms of one time lag, and their distances


class Layout:
    """The rows of a summary, and the terms that fall in each.

    At lag 0 the pairs are i < j. At later lags they are (i, j), (j, i) and (i, i).
    Pooled, the pairs (i, i) have a class of their own, which comes first.
    """

    def __init__(
        self, sites: Sites, bins: Any, max_distance: Any, max_lag: int, directions: Any
    ) -> None:
        self.sites, self.max_lag, self.pooled = sites, max_lag, bins is not None
        self._cutoff = check_cutoff(sites, max_distance)
        limited = self._cutoff < np.inf
        if limited and smallest_distance(sites) > widen(self._cutoff, sites):
            raise no_pair_error(sites, max_distance)
        self._axes = None if directions is None else check_directions(directions)
        self._kept: list[tuple[Batch, Batch | None]] | None = None
        if self.pooled:
            self._edges, middles = distance_classes(sites, bins, self._cutoff)
            if not isinstance(bins, str):
                self._cutoff = min(self._cutoff, self._edges[-1])
            now, later = self._class_rows(middles, 1), self._class_rows(middles, 2)
        else:
            if not limited:
                n_rows = len(sites) ** 2 * (2 * max_lag + 1) // 2
                check_pair_count(n_rows, len(sites))
            chunks = zip(*stream_pairs(sites, self._cutoff), strict=True)
            batches = self._batches(*map(np.concatenate, chunks), own=True)
            self._kept = [batches]
            now = self._pair_rows(batches[0], 1)
            later = self._pair_rows(batches[1], 2) if batches[1] else now
        tables = [now] + [later] * max_lag
        self._starts = np.cumsum([0, *map(len, tables)])
        self.rows = pd.concat(tables, ignore_index=True)
        self.n_rows = len(self.rows)
        self.rows["lag"] = np.arange(max_lag + 1).repeat(np.diff(self._starts))

    def __iter__(self) -> Iterator[tuple[slice, Terms, Floats]]:
        """Yield rows, terms whose groups count within them, and their distances."""
        for now, later in self._kept or self._stream():
            for lag in range(self.max_lag + 1):
                terms, distance = later if lag and later else now
                if len(terms):
                    lags = np.full(len(terms), lag, dtype=np.int32)
                    yield (
                        slice(*self._starts[lag : lag + 2]),
                        Terms(
                            terms.first, terms.second, lags, terms.weight, terms.group
                        ),
                        distance,
                    )

    def _stream(self) -> Iterator[tuple[Batch, Batch | None]]:
        """Yield the chunks, and keep them for the next pass if they are small."""
        kept, total = [], 0
        for i, chunk in enumerate(stream_pairs(self.sites, self._cutoff)):
            inside = widen(chunk[2], self.sites) >= self._edges[0]
            batches = self._batches(*(each[inside] for each in chunk), own=i == 0)
            if (total := total + int(inside.sum())) <= CHUNK:
                kept.append(batches)
            yield batches
        if total <= CHUNK:
            self._kept = kept

    def _batches(
        self, first: Any, second: Any, distance: Any, *, own: bool
    ) -> tuple[Batch, Batch | None]:
        """The pairs at lag 0 and at later lags; `own` adds the pairs (i, i)."""
        now = self._batch(first, second, distance, 1)
        if not self.max_lag:
            return now, None
        each = np.arange(len(self.sites) * own)
        first, second = np.r_[second, each, first], np.r_[first, each, second]
        distance = np.r_[distance, np.zeros(len(each)), distance]
        order = np.argsort(first, kind="stable")
        return now, self._batch(first[order], second[order], distance[order], 2)

    def _batch(
        self, first: Integers, second: Integers, distance: Floats, ways: int
    ) -> Batch:
        """Classify pairs; `ways` is 2 where opposite directions are told apart."""
        group: Integers = np.arange(len(first))
        if self.pooled:
            group = 1 + np.searchsorted(widen(self._edges[1:-1], self.sites), distance)
            if self._axes is not None:
                group += (len(self._edges) - 1) * self._sector(first, second, ways)
                group[distance == 0] = 0
            group[first == second] = 0
        one, other, group = (each.astype(np.int32) for each in (first, second, group))
        lag, weight = np.zeros_like(one), np.broadcast_to(1.0, len(one))
        return Terms(one, other, lag, weight, group), distance

    def _sector(self, first: Integers, second: Integers, ways: int) -> Integers:
        vector = self.sites.lags(first, second, directed=True).vector
        assert vector is not None
        assert self._axes is not None
        return nearest_direction(vector, self._axes) % (ways * len(self._axes))

    def _class_rows(self, middles: Floats, ways: int) -> pd.DataFrame:
        if self._axes is None:
            return pd.DataFrame({"distance": np.append(0, middles)})
        angles = np.concatenate([self._axes, self._axes + 180][:ways])
        direction = np.append(np.nan, angles.repeat(len(middles)))
        distance = np.append(0, np.tile(middles, len(angles)))
        return pd.DataFrame({"direction": direction, "distance": distance})

    def _pair_rows(self, batch: Batch, ways: int) -> pd.DataFrame:
        (terms, distance), labels = batch, self.sites.labels.to_flat_index()
        rows = {"first": labels.take(terms.first), "second": labels.take(terms.second)}
        if self._axes is not None:
            angles = np.concatenate([self._axes, self._axes + 180])
            sector = self._sector(terms.first, terms.second, ways)
            rows["direction"] = np.where(distance > 0, angles[sector], np.nan)
        return pd.DataFrame(rows | {"distance": distance})
