"""The classes of lags in which the pairs are pooled."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatext._kernels import Operation, sum_by_class
from spatext.core import (
    DistanceClasses,
    Lags,
    Pairs,
    Sites,
    Ties,
    Values,
    with_dry_ties,
)
from spatext.inference import Design, check_overlap
from spatext.utils import Floats, Integers

_MOST_AUTO_CLASSES, _FEW_TIMES = 20, 10


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes with data, which are the groups of the design.

    `rows` places them among all that were asked for, whose mean distances or midpoints
    are `distance`. `weight` sums the pairs' weights over their times.
    """

    design: Design
    weight: Floats
    n_pairs: Integers
    rows: Integers
    distance: Floats

    @classmethod
    def of(cls, design: Design, values: Values) -> "Classes":
        """Every group of a design in space and time."""
        n = design.lags.distance.size
        present = design.on_clock(np.where(np.isnan(values.array), np.nan, 1.0))
        weight = sum_by_class(Operation.PRODUCT, present, present, design.terms, n)[0]
        if not weight.all():
            raise ValueError(
                "No pair has both its values at "
                f"{design.lags.describe(weight.argmin())}. Lower max_lag, or check "
                "that the records overlap."
            )
        n_pairs = np.bincount(design.terms.group)
        return cls(design, weight, n_pairs, np.arange(n), design.lags.distance)

    def lagged(self, values: Values, max_lag: int) -> "Classes":
        """These classes at each time lag too, after one of each station with itself."""
        design = self.design.lagged(len(values.array), values.times, max_lag)
        lags, n = design.lags, len(self.rows)
        within = np.append(np.tile(np.arange(1, n + 1), 2), 0)
        later = n + within + (n + 1) * np.arange(max_lag)[:, None]
        group = np.append(np.arange(n), later).astype(np.int32)
        terms = replace(design.terms, group=group[design.terms.group])
        lags = lags.take(np.unique(group, return_index=True)[1])
        return self.of(replace(design, terms=terms, lags=lags), values)

    @property
    def by_lag(self) -> list[Integers]:
        """The classes of each time lag."""
        time = np.broadcast_to(self.design.lags.time, self.rows.shape)
        return [np.flatnonzero(time == lag) for lag in np.unique(time)]


def common_times(values: Values, pairs: Pairs) -> Floats:
    """How many times both stations of each pair have a value."""
    present = (~np.isnan(values.array)).astype(float)
    each = np.arange(len(pairs), dtype=np.int32)
    terms = replace(pairs, weight=np.ones(len(pairs)), group=each)
    return sum_by_class(Operation.PRODUCT, present, present, terms, len(pairs))[0]


def data_doubts(
    sites: Sites, values: Values, pairs: Pairs, common: Floats
) -> list[str]:
    """What in the records makes a madogram doubtful."""
    doubts = []
    if (few := common < _FEW_TIMES).any():
        k = common.argmin()
        doubts.append(
            f"{few.sum():,} of the {len(pairs):,} pairs have fewer than {_FEW_TIMES} "
            f"common times, such as stations {sites.name(pairs.first[k])} and "
            f"{sites.name(pairs.second[k])} with {common[k]:.0f}. Each pair counts by "
            "its times. Check that the records overlap."
        )
    shares = Ties(with_dry_ties(values)).share(None, least=10)
    if shares[worst := int(shares.argmax())] > 0.1:
        doubts.append(
            f"{shares[worst]:.0%} of the values of station {sites.name(worst)} are "
            "tied. A madogram of mostly dry days measures the dryness. Take "
            "block maxima, or use PairwiseLikelihood with a threshold."
        )
    return doubts


def distance_classes(
    distance: Floats, bins: Any, sites: Sites | None = None
) -> tuple[Integers, Floats]:
    """Each pair's class, or -1 outside them all, and a distance within each class."""
    if bins is None:
        order = np.argsort(distance, kind="stable")
        return np.argsort(order), distance[order]
    classes: DistanceClasses | None
    if isinstance(bins, str) and bins == "distinct":
        classes = DistanceClasses.ending_at(distance, sites)
    elif isinstance(bins, str) and bins == "auto":
        # Squared levels give narrow classes where the coefficients change fastest.
        count = min(max(math.isqrt(len(distance) // 3), 10), _MOST_AUTO_CLASSES)
        levels = np.linspace(0, 1, count + 1)[1:] ** 2
        upper = np.quantile(distance, levels, method="inverted_cdf")
        classes = DistanceClasses.ending_at(upper, sites)
    elif (classes := DistanceClasses.from_bins(bins, distance.max(), sites)) is None:
        raise ValueError(
            "bins must be 'auto', 'distinct', None, a positive count, or increasing "
            f"edges from 0 up; got {bins!r}."
        )
    group = classes.index(distance)
    marks = classes.edges[1:].copy() if isinstance(bins, str) else classes.middles
    return np.where(group < len(classes), group, -1), marks


def pool(
    sites: Sites,
    pairs: Pairs,
    common: Floats,
    bins: Any,
    directed: bool = False,
) -> Classes:
    """Put the pairs that have common times into classes."""
    check_overlap(bool(common.any()))
    group, distance = distance_classes(pairs.distance, bins, sites)
    if not (used := (group >= 0) & (common > 0)).any():
        raise ValueError(
            f"bins={bins!r} holds no pair with data: the distances run from "
            f"{pairs.distance.min():g} to {pairs.distance.max():g}. Move the edges."
        )
    pairs, weight = pairs.take(used), (pairs.weight * common)[used]
    rows, group = np.unique(group[used], return_inverse=True)
    mean = np.bincount(group, weight * pairs.distance) / np.bincount(group, weight)
    distance[rows] = mean
    design = Design.spatial(sites, pairs, directed)
    if not directed:
        design = Design(replace(design.terms, group=group.astype(np.int32)), Lags(mean))
    elif bins is not None:
        # Cut each class into sectors.
        lags = replace(design.lags, distance=mean[group])
        design = replace(design, lags=lags).pooled(len(rows))
    group = design.terms.group
    if directed:
        distance = design.lags.distance
        rows = np.arange(len(distance))
    total, n_pairs = np.bincount(group, weight).astype(float), np.bincount(group)
    return Classes(design, total, n_pairs, rows, distance)
