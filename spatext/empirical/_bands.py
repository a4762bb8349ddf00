"""Pointwise bands of a summary: by the bootstrap, and under independence."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import stdtrit

from spatext._typing import Floats, Integers
from spatext._warnings import hold_warnings
from spatext.data._blocks import TimeBlocks
from spatext.empirical._record import Record
from spatext.margins._order import value_at

_LEAST_DEFINED = 0.9  # the share of resamples that a band needs


def time_blocks(record: Record, blocks: Any) -> TimeBlocks:
    """Blocks of the record's times, as the user asks or as suits its memory."""
    if np.shape(blocks) == record.order.shape:
        blocks = np.asarray(blocks)[record.order]

    def activity() -> Floats:
        scores = record.scores if record.margins is None else np.exp(-record.scores)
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
            scores = record.score(record.values.take(times, axis=1))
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
    statistic: Callable[[Floats, Floats], Floats],
    record: Record,
    n_permutations: int,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Quantiles of `statistic(scores for lag 0, scores for later lags)` by chance.

    Later lags permute the times of all the stations alike, which keeps the dependence
    in space (Steinkohl 2013). Lag 0 rotates each station's values by a step of its
    own, which keeps its memory, its margin and its gaps.
    """
    scores = record.scores
    present = ~np.isnan(scores)
    values, counts = scores[present], present.sum(axis=1)
    station = np.nonzero(present)[0]
    start = (counts.cumsum() - counts)[station]
    position = np.arange(len(values)) - start
    # Steps are dealt by place, so that the order of the stations does not matter.
    place = np.lexsort(record.sites.coordinates.T).argsort()
    rotated, draws = scores.copy(), []
    for _ in range(n_permutations):
        step = (rng.random(len(counts))[place] * counts).astype(int)
        rotated[present] = values[start + (position + step[station]) % counts[station]]
        shuffled = rng.permutation(scores, axis=1) if record.max_lag else scores
        draws.append(statistic(rotated, shuffled))
    ordered = np.sort(np.column_stack(draws), axis=1)
    defined = (~np.isnan(ordered)).sum(axis=1)
    ranks = np.outer(defined + 1, [alpha / 2, 1 - alpha / 2])
    limits = value_at(ordered, defined, ranks)
    limits[defined < _LEAST_DEFINED * n_permutations] = np.nan
    return limits[:, 0], limits[:, 1]
