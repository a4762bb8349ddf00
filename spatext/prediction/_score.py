"""How well a model foresees the joint extremes of held-out stations."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from spatext._kernels import Exact
from spatext.core import Pairs, Places, Sites, Values, lagged_times, time_steps
from spatext.inference import Censoring
from spatext.margins import Margins
from spatext.models import DependenceModel
from spatext.prediction._held_out import HeldOut, check_weight, join_held_out
from spatext.utils import Booleans, Floats, Integers, batches, check_count

_LEAST_PROBABILITY, _N_LEVELS = 1e-12, 50
# Numbers in a batch of pairs: few enough to stay in the cache.
_BATCH = 2**17

# A rule's `sums` joins the rows `first` of `one` to the rows `second` of `other`, and
# yields each pair's total score and number of times, in batches.
_Rule: TypeAlias = "_TailClasses | _Density"


def tail_class_score(
    model: DependenceModel,
    margins: Margins,
    train_sites: Sites,
    train_values: Values,
    sites: Sites,
    values: Values,
    sample_weight: ArrayLike | None = None,
    max_lag: int = 0,
) -> float:
    """Return the held-out pairwise log-likelihood of tail classes.

    Each station's ranks are cut at `class_edges`. A pair at one time scores the log
    of the model's probability of its two classes over that under independence. The
    mean is over the times of all pairs of a held-out station with any other. The same
    mean is added for each time lag up to `max_lag`, over both orders of each pair and
    each held-out station with itself.

    The training stations are ranked at the held-out times, once `margins` have taken
    out any trend. One that is held out too, by place and label (or record, where there
    are no labels), counts only as held out. A pair weighs the geometric mean of its
    held-out stations' weights.
    """
    held_out = join_held_out(
        margins, train_sites, train_values, sites, values, sample_weight
    )
    rule = _TailClasses(model, class_edges(len(values.times)))
    return _score(rule, held_out, values.times, max_lag)


def density_score(
    model: DependenceModel,
    margins: Margins,
    train_sites: Sites,
    train_values: Values,
    sites: Sites,
    values: Values,
    sample_weight: ArrayLike | None = None,
    threshold: float | None = None,
    max_lag: int = 0,
) -> float:
    """Return `tail_class_score` with the pair density in place of the classes.

    Each rank at or below the quantile level `threshold` is censored.
    """
    censoring = Censoring(threshold, "each")
    held_out = join_held_out(
        margins, train_sites, train_values, sites, values, sample_weight
    )
    censoring.check_ties(values, sites, margins)
    return _score(
        _Density(model, censoring, held_out.sites), held_out, values.times, max_lag
    )


def quantile_score(
    margins: Margins,
    places: Places,
    values: Values,
    sample_weight: ArrayLike | None,
    threshold: float | None,
) -> float:
    """Return minus the mean pinball loss of the quantiles above `threshold`."""
    weights = weigh_values(sample_weight, places.sites, values)
    law, total = margins._law_at(places, times=values.times), 0.0
    y = np.where(weights > 0, law.sign * values.array, 0)
    for u in 1 - (1 - (threshold or 0)) * (np.arange(_N_LEVELS) + 0.5) / _N_LEVELS:
        miss = y - law.quantile(np.full((len(places), 1), -np.log(u)))
        total += 2 * np.average(miss * (u - (miss < 0)), weights=weights)
    return -float(total) / _N_LEVELS


def weigh_values(
    sample_weight: ArrayLike | None, sites: Sites, values: Values
) -> Floats:
    """Give each value its station's weight, and a missing one none."""
    weights = check_weight(sample_weight, sites)[:, None] * ~np.isnan(values.array)
    if not weights.any():
        raise ValueError(
            "There is nothing to score: y is missing at every held-out station "
            "with a weight. Drop empty stations from X and y."
        )
    return weights


def class_edges(n_times: int) -> Floats:
    """Return the quantile levels between classes, which halve towards the tail."""
    above = [min(0.75, max(0.1, 25 / n_times))]
    while above[-1] / 2 * n_times >= 2:
        above.append(above[-1] / 2)
    return 1 - np.array(above)


def _score(rule: _Rule, held_out: HeldOut, times: pd.Index, max_lag: int) -> float:
    uniform, max_lag = held_out.uniform, check_count(max_lag, "max_lag", 0)
    score = _mean(rule, held_out, uniform, uniform, 0)
    # A spatial model holds different times independent, which scores 0.
    for lag in range(1, 1 + max_lag * rule.model._space_time):
        earlier, later = lagged_times(time_steps(times), lag)
        score += _mean(rule, held_out, uniform[:, earlier], uniform[:, later], lag)
    return score


def _mean(
    rule: _Rule, held_out: HeldOut, one: Floats, other: Floats, lag: int
) -> float:
    total = count = 0.0
    for links in held_out.links(lag, rule.model._directed):
        if links.weight.size and one.size:
            scores, counts = np.hstack(list(rule.sums(one, other, links)))
            total += (links.weight * scores).sum()
            count += (links.weight * counts).sum()
    if not count:
        when = f"{lag} time step(s) apart" if lag else "at the same time"
        raise ValueError(
            f"There is nothing to score: no held-out station and partner have values "
            f"{when}. Score more stations or times."
        )
    if not np.isfinite(total):
        raise ValueError(
            f"{rule.model!r} cannot be computed for some held-out pairs. Check that "
            "its structure is defined at their distances."
        )
    return float(total / count)


def _batches(links: Pairs, numbers_per_pair: int) -> Iterator[Pairs]:
    for rows in batches(len(links), _BATCH // numbers_per_pair):
        yield links.take(rows)


class _TailClasses:
    """Score a pair by its table of counts, so that the model never sees a time."""

    def __init__(self, model: DependenceModel, edges: Floats) -> None:
        self.model, self.edges = model, edges

    def sums(self, one: Floats, other: Floats, links: Pairs) -> Iterator[Floats]:
        bits1 = self._bits(one)
        bits2 = bits1 if other is one else self._bits(other)
        _, n_classes, n_words = bits1.shape
        for batch in _batches(links, n_classes**2):
            parts = _batches(batch, n_classes**2 * n_words)
            common = [_count_common(bits1[p.first], bits2[p.second]) for p in parts]
            counts = np.concatenate(common)
            scores = np.einsum("pij,ijp->p", counts, self._log_ratios(batch))
            yield np.array([scores, counts.sum(axis=(1, 2))])

    def _bits(self, uniform: Floats) -> NDArray[np.uint64]:
        """Whether each station is in each class, with 64 times to a word."""
        # A rank on an edge belongs below it, whichever way the two were rounded.
        cuts = np.concatenate([[0], self.edges + 1e-12, [1]])
        above = np.stack([np.packbits(uniform > cut, axis=1) for cut in cuts], axis=1)
        packed = above[:, :-1] & ~above[:, 1:]
        padded = np.pad(packed, [(0, 0), (0, 0), (0, -packed.shape[2] % 8)])
        return np.ascontiguousarray(padded).view(np.uint64)

    def _log_ratios(self, links: Pairs) -> Floats:
        """Classes by classes by pairs."""
        x = -np.log(self.edges)
        x1, x2 = x[:, None, None], x[None, :, None]
        with np.errstate(divide="ignore"):
            ratio = self.model._log_ratio(Exact.NEITHER, x1, x2, links.lags)
        # Differences of C(u, v) − uv keep the digits that those of C would lose.
        excess = np.pad(np.exp(-x1 - x2) * np.expm1(ratio), [(1, 1), (1, 1), (0, 0)])
        widths = np.diff(self.edges, prepend=0, append=1)
        independent = np.outer(widths, widths)[:, :, None]
        probability = independent + np.diff(np.diff(excess, axis=0), axis=1)
        return np.log(np.maximum(probability, _LEAST_PROBABILITY) / independent)


def _count_common(one: NDArray[np.uint64], other: NDArray[np.uint64]) -> Integers:
    both = one[:, :, None] & other[:, None]
    return np.bitwise_count(both).sum(axis=-1, dtype=np.int32)


class _Density:
    """Score a pair by its censored density."""

    def __init__(
        self, model: DependenceModel, censoring: Censoring, sites: Sites
    ) -> None:
        self.model, self.censoring, self.sites = model, censoring, sites

    def sums(self, one: Floats, other: Floats, links: Pairs) -> Iterator[Floats]:
        self._check_regular(links)
        (x1, exact1, censored1), (x2, exact2, censored2) = map(self._cut, (one, other))
        threshold = self.censoring.threshold
        for batch in _batches(links, one.shape[1]):
            first, second = batch.first, batch.second
            sums = np.zeros((2, len(first)))
            for kind, mask1, mask2 in [
                (Exact.BOTH, exact1, exact2),
                (Exact.FIRST, exact1, censored2),
                (Exact.SECOND, censored1, exact2),
            ]:
                present = mask1[first] & mask2[second]
                if present.any():
                    sums += self._terms(kind, x1, x2, present, batch)
            if threshold:
                x = -np.log([threshold])
                count = (censored1[first] & censored2[second]).sum(axis=1)
                term = self.model._log_ratio(Exact.NEITHER, x, x, batch.lags)
                sums += [count * term, count]
            yield sums

    def _cut(self, uniform: Floats) -> tuple[Floats, Booleans, Booleans]:
        """x = −log u, held at the threshold; where it is exact; where censored."""
        x, cut = -np.log(uniform), self.censoring.cut
        return np.minimum(x, cut), x < cut, x >= cut

    def _terms(
        self, kind: Exact, x1: Floats, x2: Floats, present: Booleans, links: Pairs
    ) -> Floats:
        # Each pair's terms move to the front of its row, so that its law is worked
        # out once and a high threshold leaves little to do.
        count = present.sum(axis=1)
        pair, time = np.divmod(np.flatnonzero(present), present.shape[1])
        used = np.arange(count.max()) < count[:, None]
        packed1, packed2 = np.ones((2, *used.shape))
        packed1[used] = x1[links.first[pair], time]
        packed2[used] = x2[links.second[pair], time]
        terms = self.model._log_ratio(kind, packed1.T, packed2.T, links.lags)
        return np.array([terms.sum(axis=0, where=used.T), count])

    def _check_regular(self, links: Pairs) -> None:
        if (singular := self.model._singular(links.lags)).any():
            k = singular.argmax()
            raise ValueError(
                f"{self.model!r} has no density for stations "
                f"{self.sites.name(links.first[k])} and "
                f"{self.sites.name(links.second[k])}, at distance "
                f"{links.lags.distance[k]:g}. Wrap its structure in Nugget, or use the "
                "estimator's own score."
            )
