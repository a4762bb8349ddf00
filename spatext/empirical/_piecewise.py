"""A summary's sums over values that stay in pieces on Dask's workers."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spatext._kernels import Terms
from spatext.core import LazyValues, Pieces, Sites, Values, check_pair_count, run, task
from spatext.empirical._layout import Layout
from spatext.empirical._totals import Record, Statistic, Tally, tally
from spatext.utils import Floats, Integers


@dataclass
class _Batches:
    """The terms of one piece, laid out on the rows that they touch."""

    pooled: bool
    max_lag: int
    n_rows: int = 0
    parts: list[tuple[slice, Terms, Floats]] = field(default_factory=list)

    def __iter__(self) -> Iterator[tuple[slice, Terms, Floats]]:
        return iter(self.parts)

    def add(self, terms: Terms, distance: Floats) -> Integers:
        """Take in terms, and return the groups that their new rows stand for."""
        touched, group = np.unique(terms.group, return_inverse=True)
        rows = slice(self.n_rows, self.n_rows + len(touched))
        self.parts.append(
            (rows, replace(terms, group=group.astype(np.int32)), distance)
        )
        self.n_rows = rows.stop
        return touched


def tally_in_pieces(
    summary: Statistic, layout: Layout, values: LazyValues, margins: Any
) -> Tally:
    """Add up the pieces' tallies. Only the pairs are held here."""
    sites, batches, n_terms = layout.sites, [], 0
    for batch in layout:
        check_pair_count(n_terms := n_terms + len(batch[1]), len(sites))
        batches.append(batch)
    first = np.concatenate([terms.first for _, terms, _ in batches])
    second = np.concatenate([terms.second for _, terms, _ in batches])
    pieces = Pieces(sites, values, first, second)
    own = [_Batches(layout.pooled, layout.max_lag) for _ in pieces.stations]
    places: list[list[Integers]] = [[np.zeros(0, dtype=np.intp)] for _ in own]
    for rows, terms, distance in batches:
        for k, (taken, local) in enumerate(pieces.split(terms)):
            if len(taken):
                places[k].append(rows.start + own[k].add(local, distance[taken]))

    tasks = [
        task(_bind, block, sites=sites.take(stations), batches=each)
        for block, stations, each in zip(
            pieces.blocks(), pieces.stations, own, strict=True
        )
    ]
    parts = run(_tally, tasks, summary=summary, times=values.times, margins=margins)
    sums = np.zeros((*parts[0].sums.shape[:2], layout.n_rows))
    counts = np.zeros((len(parts[0].counts), layout.n_rows))
    for part, rows_of_batches in zip(parts, places, strict=True):
        at: Any = ..., np.concatenate(rows_of_batches)
        np.add.at(sums, at, part.sums)
        np.add.at(counts, at, part.counts)
    return Tally(sums, counts, pieces.by_station([part.tied for part in parts]))


def _bind(
    values: Floats, sites: Sites, batches: _Batches
) -> tuple[Floats, Sites, _Batches]:
    return np.ascontiguousarray(values), sites, batches


def _tally(
    piece: tuple[Floats, Sites, _Batches],
    summary: Statistic,
    times: pd.Index,
    margins: Any,
) -> Tally:
    array, sites, batches = piece
    record = Record(
        sites, Values(array, times), margins, batches.max_lag, summary.uniform
    )
    return tally(summary, batches, record)
