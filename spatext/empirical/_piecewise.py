"""A summary's sums over values that stay in pieces on Dask's workers."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import (
    LazyValues,
    Pairs,
    Pieces,
    Sites,
    Values,
    check_pair_count,
    run,
    task,
)
from spatext.empirical._layout import Layout
from spatext.empirical._totals import Record, Statistic, Tally, tally
from spatext.utils import Floats, Integers


def tally_in_pieces(
    summary: Statistic, layout: Layout, values: LazyValues, margins: Any
) -> Tally:
    """Add up the pieces' tallies. Only the pairs are held here."""
    sites, chunks, n_pairs = layout.sites, [], 0
    for rows, pairs in layout:
        check_pair_count(n_pairs := n_pairs + len(pairs), len(sites))
        chunks.append((rows, pairs))
    first = np.concatenate([pairs.first for _, pairs in chunks])
    second = np.concatenate([pairs.second for _, pairs in chunks])
    pieces = Pieces(sites, values, first, second)
    # A piece has only the rows that it touches; `places` finds them in the table.
    own: list[list[tuple[slice, Pairs]]] = [[] for _ in pieces.stations]
    places: list[list[Integers]] = [[np.zeros(0, dtype=np.intp)] for _ in own]
    for rows, pairs in chunks:
        for k, (_, local) in enumerate(pieces.split(pairs)):
            if len(local):
                touched, group = np.unique(local.group, return_inverse=True)
                local = replace(local, group=group.astype(np.int32))
                start = _end(own[k])
                own[k].append((slice(start, start + len(touched)), local))
                places[k].append(rows.start + touched)

    tasks = [
        task(_bind, block, sites=sites.take(stations), chunks=each)
        for block, stations, each in zip(
            pieces.blocks(), pieces.stations, own, strict=True
        )
    ]
    settings = {"times": values.times, "margins": margins, "max_lag": layout.max_lag}
    parts = run(_tally, tasks, summary=summary, **settings)
    sums = np.zeros((*parts[0].sums.shape[:2], layout.n_rows))
    counts = np.zeros((len(parts[0].counts), layout.n_rows))
    for part, table_rows in zip(parts, places, strict=True):
        at: Any = ..., np.concatenate(table_rows)
        np.add.at(sums, at, part.sums)
        np.add.at(counts, at, part.counts)
    return Tally(sums, counts, pieces.by_station([part.tied for part in parts]))


def _end(chunks: list[tuple[slice, Pairs]]) -> int:
    return chunks[-1][0].stop if chunks else 0


def _bind(values: Floats, sites: Sites, chunks: Any) -> tuple[Floats, Sites, Any]:
    return np.ascontiguousarray(values), sites, chunks


def _tally(
    piece: Any, summary: Statistic, times: pd.Index, margins: Any, max_lag: int
) -> Tally:
    array, sites, chunks = piece
    record = Record(sites, Values(array, times), margins, max_lag, summary.uniform)
    return tally(summary, chunks, _end(chunks), record)
