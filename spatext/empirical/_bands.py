"""Pointwise bands of a summary: by the bootstrap, and under independence."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from spatext.core import TimeBlocks
from spatext.empirical._totals import Record
from spatext.margins import value_at
from spatext.utils import Floats, Integers, hold_warnings

_LEAST_DEFINED = 0.9  # the share of resamples that a band needs


def time_blocks(record: Record, blocks: Any) -> TimeBlocks:
    """Blocks of the record's times, as the user asks or as suits its memory."""
    if np.shape(blocks) == record.order.shape:
        blocks = np.asarray(blocks)[record.order]

    def activity() -> Floats:
        plain = record.margins is None or record.uniform
        scores = record.scores if plain else np.exp(-record.scores)
        centred = scores - np.nanmean(scores, axis=1, keepdims=True)
        return np.nansum(centred, axis=0)

    return TimeBlocks(blocks, record.times, activity)


def bootstrap_band(
    statistic: Callable[[Floats, Integers], Floats],
    estimate: Floats,
    record: Record,
    labels: Integers,
    n_resamples: int,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The estimate ± Student's quantile times its spread over resampled blocks.

    Percentiles would be too narrow with few blocks, and would carry the bias that
    repeated times give to ranks.
    """
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    n_blocks, apart = len(members), record.max_lag + 1
    # A gap before each block keeps lagged pairs from spanning two of them.
    steps = [
        np.append(apart, np.minimum(np.diff(record.columns[each]), apart))
        for each in members
    ]
    count, total, squares = np.zeros((3, len(estimate)))
    for drawn in rng.integers(n_blocks, size=(n_resamples, n_blocks)):
        times = np.concatenate([members[k] for k in drawn])
        columns = np.concatenate([steps[k] for k in drawn]).cumsum() - apart
        scores = None
        # Margins that cannot be fitted count as an undefined resample.
        with hold_warnings(), suppress(ValueError):
            scores = record.resampled(times)
        if scores is not None:
            change = statistic(scores, columns) - estimate
            count += ~np.isnan(change)
            total += np.nan_to_num(change)
            squares += np.nan_to_num(change) ** 2
    count[count < _LEAST_DEFINED * n_resamples] = np.nan
    variance = (squares - total**2 / count) / (count - 1) * n_blocks / (n_blocks - 1)
    error = np.sqrt(np.where(variance > 0, variance, np.nan))
    half = stdtrit(n_blocks - 1, 1 - alpha / 2) * error
    return estimate - half, estimate + half


def null_band(
    statistic: Callable[[Floats, Integers], Floats],
    rows: pd.DataFrame,
    record: Record,
    n_permutations: int,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Quantiles of the summary by chance, under whichever independence a row tests.

    Rotating each station by a step of its own keeps the memory, and serves for pairs
    of stations. Permuting the times keeps the dependence in space, and serves for
    later lags (Steinkohl 2013). A row that is both gets the wider of the two bands.
    """

    def band(draws: Iterator[Floats], serves: pd.Series) -> Floats:
        found = [statistic(next(draws), record.columns) for _ in range(n_permutations)]
        ordered = np.sort(np.column_stack(found), axis=1)
        defined = (~np.isnan(ordered)).sum(axis=1)
        ranks = np.outer(defined + 1, [alpha / 2, 1 - alpha / 2])
        limits = value_at(ordered, defined, ranks)
        limits[defined < _LEAST_DEFINED * n_permutations] = np.nan
        return np.where(serves.to_numpy()[:, None], limits, [np.inf, -np.inf])

    later = rows["lag"] > 0
    bands = [band(_rotations(record, rng), ~later | (rows["distance"] > 0))]
    if record.max_lag:
        permutations = (
            rng.permutation(record.scores, axis=1) for _ in itertools.count()
        )
        bands.append(band(permutations, later))
    return np.min(bands, axis=0)[:, 0], np.max(bands, axis=0)[:, 1]


def _rotations(record: Record, rng: np.random.Generator) -> Iterator[Floats]:
    """The scores with each station's rotated at random, around its gaps."""
    present = ~np.isnan(record.scores)
    values, counts = record.scores[present], present.sum(axis=1)
    station = np.nonzero(present)[0]
    start = (counts.cumsum() - counts)[station]
    position = np.arange(len(values)) - start
    # Steps are dealt by place, so that the order of the stations does not matter.
    place = np.lexsort(record.sites.coordinates.T).argsort()
    rotated = record.scores.copy()
    while True:
        step = (rng.random(len(counts))[place] * counts).astype(int)
        rotated[present] = values[start + (position + step[station]) % counts[station]]
        yield rotated
