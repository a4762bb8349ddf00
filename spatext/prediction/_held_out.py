"""Pair held-out stations with each other and with the training stations."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.constants import golden_ratio

from spatext._kernels import uniform_scores
from spatext.core import Lags, Pairs, Sites, Values, check_informative, check_unique
from spatext.margins import Margins
from spatext.utils import Booleans, Floats, Integers, listing

# Every pair of some 300 stations.
MAX_PAIRS = 50_000


def rank_scores(margins: Margins, sites: Sites, values: Values) -> Floats:
    """Return uniform scores of any records: each one's ranks, without the trend."""
    array = np.ascontiguousarray(
        margins._sign * margins._detrended(sites, values).array
    )
    order, counts = np.argsort(array, axis=1), np.ones(array.shape[1], np.intc)
    return uniform_scores(np.take_along_axis(array, order, axis=1), order, counts)


@dataclass(frozen=True)
class HeldOut:
    """The held-out stations and then the training ones, each in a fixed order."""

    sites: Sites
    #: Mean ranks over n + 1 at the held-out times, with NaN for missing.
    uniform: Floats
    #: One for each held-out station.
    weight: Floats

    def links(self, lag: int, directed: bool) -> list[Pairs]:
        """The pairs at a lag in time: past 0, both ways and with a station itself."""
        n = len(self.weight)
        first, second, share = _choose_pairs(n, len(self.sites))
        # The geometric mean leaves out a station of weight 0, and has no unit.
        partner = self.weight[np.where(second < n, second, first)]
        weight = np.sqrt(self.weight[first] * partner)
        if lag:
            first, second = np.append(first, second), np.append(second, first)
            weight = np.tile(weight, 2)

        def measure(one: Integers, other: Integers, distinct: bool) -> Lags:
            lags = self.sites.lags(one, other, directed)
            return replace(lags, time=float(lag), distinct=distinct)

        links = [Pairs.of(first, second, measure(first, second, True), weight)]
        if lag:
            own = np.arange(n)
            lags = measure(own, own, False)
            links.append(Pairs.of(own, own, lags, share * self.weight))
        return links


def join_held_out(
    margins: Margins,
    train_sites: Sites,
    train_values: Values,
    sites: Sites,
    values: Values,
    sample_weight: ArrayLike | None,
) -> HeldOut:
    """Put both sets of stations on the held-out times, with none twice."""
    check_informative(values, sites)
    weight = check_weight(sample_weight, sites)
    sites, array = sites.take(weight > 0), values.array[weight > 0]
    weight = weight[weight > 0] / weight.max()

    columns = match_times(train_values.times, values.times)
    train_array = np.where(columns >= 0, train_values.array[:, columns], np.nan)
    others = ~_are_held_out(train_sites, train_array, sites, array)
    if others.any() and (columns < 0).all():
        raise ValueError(
            f"y has no time in common with the training data: it has "
            f"{listing(values.times)}, and they have {listing(train_values.times)}. "
            "Label the times of both alike, or pass y.to_numpy() to match by position."
        )

    joined = sites.concat(train_sites)
    own = rank_scores(margins, sites, Values(array, values.times))
    training = rank_scores(margins, train_sites, Values(train_array, values.times))
    uniform = np.vstack([own, training])
    rows = np.append(np.arange(len(sites)), len(sites) + np.flatnonzero(others))
    keys = [rows >= len(sites), *joined.coordinates[rows].T]
    if len(np.unique(joined.coordinates[rows], axis=0)) < len(rows):
        # Only their records can order stations at one place.
        records = [uniform[row].tobytes() for row in rows]
        keys.append(pd.factorize(np.array(records, dtype=object), sort=True)[0])
    rows = rows[np.lexsort(keys[::-1])]
    return HeldOut(joined.take(rows), uniform[rows], weight[rows[: len(sites)]])


def check_weight(sample_weight: ArrayLike | None, sites: Sites) -> Floats:
    """Return a weight for each station; a Series is matched by label."""
    if sample_weight is None:
        return np.ones(len(sites))
    weight = np.asarray(sites.align(sample_weight, "sample_weight"), dtype=float)
    if weight.shape != (len(sites),):
        raise ValueError(
            f"sample_weight needs a number for each of the {len(sites)} stations of "
            f"X; got shape {weight.shape}."
        )
    if not (valid := np.isfinite(weight) & (weight >= 0)).all():
        raise ValueError(
            "sample_weight must be finite and non-negative, but is "
            f"{weight[valid.argmin()]:g} for station {sites.name(valid.argmin())}."
        )
    if not weight.any():
        raise ValueError("sample_weight is zero for every station. Raise at least one.")
    return weight


def match_times(train: pd.Index, times: pd.Index) -> Integers:
    """The training column of each held-out time, or -1."""
    if train.equals(times):
        return np.arange(len(times))
    if not any(each.equals(pd.RangeIndex(len(each))) for each in (train, times)):
        check_unique(train, "The times of the training data")
        check_unique(times, "The times of y")
        return train.astype(object).get_indexer(times.astype(object))
    if len(train) != len(times):
        raise ValueError(
            f"y has {len(times)} times, but the training data had {len(train)}. Give "
            "the same times, with NaN for missing, or label the columns of both with "
            "dates or years."
        )
    return np.arange(len(times))


def _are_held_out(
    train_sites: Sites, train_array: Floats, sites: Sites, array: Floats
) -> Booleans:
    """Which training stations are among the held-out ones."""
    at_place = defaultdict(list)
    for j, place in enumerate(sites.coordinates.tolist()):
        at_place[tuple(place)].append(j)

    def same(i: int, j: int) -> bool:
        if train_sites.labelled and sites.labelled:
            return bool(train_sites.labels[i] == sites.labels[j])
        # Row numbers change with the order, so the records must tell.
        return bool(((train_array[i] == array[j]) | np.isnan(train_array[i])).all())

    return np.array(
        [
            any(same(i, j) for j in at_place.get(tuple(place), ()))
            for i, place in enumerate(train_sites.coordinates.tolist())
        ]
    )


def _choose_pairs(n_held_out: int, n_all: int) -> tuple[Integers, Integers, float]:
    """Pairs i < j with i held out, and the share that they are of all such pairs."""
    starts = np.append(0, np.cumsum(n_all - 1 - np.arange(n_held_out)))
    total = int(starts[-1])
    chosen = np.arange(min(total, MAX_PAIRS))
    if total > MAX_PAIRS:
        # One from each run of pairs, at an offset that cannot keep step with a grid.
        edges = np.arange(MAX_PAIRS + 1) * total // MAX_PAIRS
        offsets = np.diff(edges) * (chosen * golden_ratio % 1)
        chosen = edges[:-1] + offsets.astype(np.int64)
    first = np.searchsorted(starts, chosen, side="right") - 1
    return first, first + 1 + chosen - starts[first], MAX_PAIRS / max(total, MAX_PAIRS)
