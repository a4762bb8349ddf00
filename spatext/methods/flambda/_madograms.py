"""Empirical F^λ-madograms by class of distance."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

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
from spatext.inference import Design, EmpiricalSummary
from spatext.margins import Margins
from spatext.models import DependenceModel, Inverted, MaxMixture
from spatext.utils import Booleans, Floats, Integers

_MOST_AUTO_CLASSES, _FEW_TIMES = 20, 10


@dataclass(frozen=True, eq=False)
class Madograms:
    """Madograms with a row for each power and a column for each class with data.

    `rows` places those classes among all that were asked for, whose mean distances
    or midpoints are `distance`. `weight` sums the pairs' weights over their times.
    """

    margins: Margins
    design: Design
    powers: Floats
    weight: Floats
    n_pairs: Integers
    rows: Integers
    distance: Floats
    unbiased: bool

    @cached_property
    def observed(self) -> Floats:
        return self.observe()

    def observe(self, keep: Booleans | None = None) -> Floats:
        """The madograms of some times, with the margins estimated afresh."""
        x = self.margins._exponential(keep)
        madograms = np.full((len(self.powers), len(self.rows)), np.nan)
        ordered = np.sort(x[~np.isnan(x)])[::-1]
        for row, power in zip(madograms, self.powers, strict=True):
            u = np.exp(-power * x)
            sums, counts = sum_by_class(
                Operation.ABSOLUTE_DIFFERENCE, u, u, self.design.terms, len(row)
            )
            np.divide(sums, 2 * counts, out=row, where=counts > 0)
            if self.unbiased:
                # Ranks shrink each power's madogram by its own share, of order 1/n.
                # That is not small beside the contrast between powers, which tells a.
                exact = power / ((1 + power) * (2 + power))
                row *= exact / _independent_madogram(np.exp(-power * ordered))
        return madograms

    def whiten(self, errors: Floats) -> Floats:
        """Scale errors to unit covariance, were the stations independent."""
        root, scale = self._whitening
        return root @ errors * scale

    def weigh(self, flat: Floats) -> Floats:
        """Multiply each row of flat errors by the inverse of that covariance."""
        root, scale = self._whitening
        white = self.whiten(flat.reshape(-1, *self.observed.shape))
        return (root.T @ white * scale).reshape(flat.shape)

    @cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        return _inverse_root(self.powers), np.sqrt(
            self.weight / self.design.mean_weight
        )

    def summary(self, n_powers: int) -> EmpiricalSummary:
        """The first powers' madograms, as extremal coefficients."""
        powers = self.powers[:n_powers]
        observed = as_coefficient(self.observed[:n_powers], powers)
        # The factor is dν/dθ at θ = 2, and a single power has a precision of 1.
        root = _inverse_root(powers) * powers / (powers + 2) ** 2
        precision = root.T @ root
        return EmpiricalSummary(
            "extremal_coefficient",
            self.design.lags,
            observed,
            np.broadcast_to(self.weight, observed.shape),
            self.n_pairs.astype(float),
            _Expected(powers),
            _Observer(self, n_powers),
            precision * len(powers) / precision.trace(),
        )


@dataclass(frozen=True, eq=False)
class _Expected:
    powers: Floats

    def __call__(self, model: DependenceModel, lags: Lags) -> Floats:
        if isinstance(model, MaxMixture) and isinstance(model.independent, Inverted):
            # The closed form broadcasts, so the coefficients are found only once.
            column: Any = self.powers[:, None]
            return as_coefficient(model._madogram(lags, column), self.powers)
        madograms = [model._madogram(lags, power) for power in self.powers]
        return as_coefficient(np.array(madograms), self.powers)


@dataclass(frozen=True, eq=False)
class _Observer:
    madograms: Madograms
    n_powers: int

    def __call__(self, keep: Booleans) -> Floats:
        madograms = self.madograms
        scaled = as_coefficient(madograms.observe(keep), madograms.powers)
        return scaled[: self.n_powers]


def _inverse_root(powers: Floats) -> Floats:
    """A root of the inverse covariance of the madograms of an independent pair.

    From n ranks, those at powers p and q have the covariance
    ∫∫ (min(s, t) − st)² d(s^p) d(t^q) / n, which is 1/(90n) at p = q = 1.
    """
    p, q = powers[:, None], powers
    covariance = p * q * (1 / (p + 2) + 1 / (q + 2)) * special.beta(p + q + 2, 3)
    variances, axes = np.linalg.eigh(covariance)
    # Nearly equal powers leave a contrast that is all rounding.
    return axes.T / np.sqrt(np.maximum(variances, 1e-8 * variances[-1]))[:, None]


def as_coefficient(madograms: Floats, powers: Floats) -> Floats:
    """The θ of the max-stable pair that has each madogram."""
    power = powers[:, None]
    return power * (1 + (1 + power) * madograms) / (power - (1 + power) * madograms)


def _independent_madogram(ordered: Floats) -> float:
    """Half the mean absolute difference of two independent draws from sorted values."""
    n = len(ordered)
    return float(ordered @ np.arange(1.0 - n, n, 2)) / n**2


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
    margins: Margins,
    powers: Floats,
    bins: Any,
    *,
    unbiased: bool,
    directed: bool = False,
) -> Madograms:
    """Put the pairs that have common times into classes."""
    if not common.any():
        raise ValueError(
            "No pair of stations has a value at the same time, so there is nothing to "
            "fit. Check that the records overlap, or take more pairs."
        )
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
    return Madograms(margins, design, powers, total, n_pairs, rows, distance, unbiased)
