"""Which row of a summary each pair of series belongs to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import (
    DistanceClasses,
    Lags,
    Pairs,
    Sites,
    check_cutoff,
    check_directions,
    check_pair_count,
    nearest_direction,
    no_pair_error,
    smallest_distance,
    stream_pairs,
    widen,
)
from spatext.utils import Floats, Integers, is_count

CHUNK = 2**18  # pairs in memory at once


class Layout:
    """The rows of a summary, and the pairs that fall in each.

    At lag 0 the pairs are i < j. At later lags they are (i, j), (j, i) and (i, i).
    Pooled, the pairs (i, i) have a class of their own, which comes first.
    """

    def __init__(
        self, sites: Sites, bins: Any, max_distance: Any, max_lag: int, directions: Any
    ) -> None:
        self.sites, self.max_lag, self.pooled = sites, max_lag, bins is not None
        self._cutoff = check_cutoff(sites, max_distance)
        limited, in_time = self._cutoff < np.inf, self._cutoff == 0 and max_lag > 0
        if in_time:
            # Only each station's own past, so there are no distances to cut.
            bins = bins if bins is None else [0, 1]
        elif limited and smallest_distance(sites) > widen(self._cutoff, sites):
            raise no_pair_error(sites, max_distance)
        self._axes = None if directions is None else check_directions(directions)
        self._kept: list[list[Pairs]] | None = None
        if self.pooled:
            self._classes = classes = self._distance_classes(bins)
            marks = classes.edges[1:] if isinstance(bins, str) else classes.middles
            if not isinstance(bins, str):
                self._cutoff = min(self._cutoff, classes.edges[-1])
            now, later = self._class_rows(marks, 1), self._class_rows(marks, 2)
        else:
            if not limited:
                n_rows = len(sites) ** 2 * (2 * max_lag + 1) // 2
                check_pair_count(n_rows, len(sites))
            chunks = [(p.first, p.second, p.distance) for p in self._chunks()]
            first, second, distance = map(np.concatenate, zip(*chunks, strict=True))
            pairs = Pairs.of(first, second, Lags(distance))
            both = self._now_and_later(pairs, own=True)
            self._kept = [both]
            now = self._pair_rows(both[0], 1)
            later = self._pair_rows(both[1], 2) if max_lag else now
        tables = [now] + [later] * max_lag
        self._starts = np.cumsum([0, *map(len, tables)])
        self.rows = pd.concat(tables, ignore_index=True)
        self.n_rows = len(self.rows)
        self.rows["lag"] = np.arange(max_lag + 1).repeat(np.diff(self._starts))

    def __iter__(self) -> Iterator[tuple[slice, Pairs]]:
        """Yield rows, and pairs of one time lag whose groups count within them."""
        for both in self._kept or self._stream():
            for lag in range(self.max_lag + 1):
                if len(pairs := both[min(lag, 1)]):
                    steps = np.full(len(pairs), lag, dtype=np.int32)
                    pairs = replace(
                        pairs, lag=steps, lags=Lags(pairs.distance, time=lag)
                    )
                    yield slice(*self._starts[lag : lag + 2]), pairs

    def _chunks(self) -> Iterator[Pairs]:
        return stream_pairs(self.sites, self._cutoff, CHUNK)

    def _distance_classes(self, bins: Any) -> DistanceClasses:
        if isinstance(bins, str) and bins == "distinct":
            found = [np.unique(each.distance) for each in self._chunks()]
            return DistanceClasses.ending_at(np.concatenate(found), self.sites)
        longest = self._cutoff
        if is_count(bins) and longest == np.inf:
            longest = max(each.distance.max(initial=0) for each in self._chunks())
        classes = DistanceClasses.from_bins(bins, longest, self.sites)
        if classes is None or classes.edges[-1] == np.inf:
            raise ValueError(
                "bins must be None, 'distinct', a positive count, or finite rising "
                f"edges that are not negative; got {bins!r}."
            )
        return classes

    def _stream(self) -> Iterator[list[Pairs]]:
        """Yield the chunks, and keep them for the next pass if they are small."""
        kept, total = [], 0
        for i, pairs in enumerate(self._chunks()):
            if self._classes.edges[0]:
                pairs = pairs.take(self._classes.index(pairs.distance) >= 0)
            both = self._now_and_later(pairs, own=i == 0)
            if (total := total + len(pairs)) <= CHUNK:
                kept.append(both)
            yield both
        if total <= CHUNK:
            self._kept = kept

    def _now_and_later(self, pairs: Pairs, *, own: bool) -> list[Pairs]:
        """The pairs at lag 0 and at any later lags; `own` adds the pairs (i, i)."""
        if not self.max_lag:
            return [self._grouped(pairs, 1)]
        each = np.arange(len(self.sites) * own, dtype=np.int32)
        first = np.r_[pairs.second, each, pairs.first]
        order = np.argsort(first, kind="stable")
        second = np.r_[pairs.first, each, pairs.second][order]
        distance = np.r_[pairs.distance, np.zeros(len(each)), pairs.distance][order]
        later = Pairs.of(first[order], second, Lags(distance))
        return [self._grouped(pairs, 1), self._grouped(later, 2)]

    def _grouped(self, pairs: Pairs, ways: int) -> Pairs:
        """Classify pairs; `ways` is 2 where opposite directions are told apart."""
        group: Integers = np.arange(len(pairs))
        if self.pooled:
            # The search for pairs has its own rounding, so it may pass the last edge.
            n_classes = len(self._classes)
            group = 1 + np.minimum(self._classes.index(pairs.distance), n_classes - 1)
            if self._axes is not None:
                group += n_classes * self._sector(pairs, ways)
                group[pairs.distance == 0] = 0
            group[pairs.first == pairs.second] = 0
        return replace(pairs, group=group.astype(np.int32))

    def _sector(self, pairs: Pairs, ways: int) -> Integers:
        vector = self.sites.lags(pairs.first, pairs.second, directed=True).vector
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

    def _pair_rows(self, pairs: Pairs, ways: int) -> pd.DataFrame:
        distance, labels = pairs.distance, self.sites.labels.to_flat_index()
        rows = {"first": labels.take(pairs.first), "second": labels.take(pairs.second)}
        if self._axes is not None:
            angles = np.concatenate([self._axes, self._axes + 180])
            sector = self._sector(pairs, ways)
            rows["direction"] = np.where(distance > 0, angles[sector], np.nan)
        return pd.DataFrame(rows | {"distance": distance})
