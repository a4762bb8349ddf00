"""The pairs of a fit: who they are, and how far apart."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from spatext._kernels import Sample, Terms
from spatext.core import DistanceClasses, Lags, Pairs, Sites, clock_columns, on_clock
from spatext.utils import Booleans, Floats, Integers

_N_PROBES = 20_000


@dataclass(frozen=True, eq=False)
class Design:
    """The kernels' terms, with one row of `lags` for each group and not each pair."""

    terms: Terms
    lags: Lags
    #: Where each time lies on the clock that lags in time refer to, if there are any.
    columns: Integers | None = None

    @classmethod
    def spatial(cls, sites: Sites, pairs: Pairs, directed: bool) -> "Design":
        lags = pairs.lags
        if directed:
            lags = sites.lags(pairs.first, pairs.second, directed=True)
        lag = np.zeros(len(pairs), dtype=np.int32)
        group = np.arange(len(pairs), dtype=np.int32)
        return cls(Terms(pairs.first, pairs.second, lag, pairs.weight, group), lags)

    def lagged(self, n_stations: int, times: pd.Index, max_lag: int) -> "Design":
        """These pairs at one time, and at each later lag both ways round.

        Each station is then paired with itself too, at the largest weight.
        """
        terms, lags, size = self.terms, self.lags, self.lags.distance.size
        own = np.arange(n_stations, dtype=np.int32)
        most = terms.weight.max() if len(terms) else 1.0
        first = np.concatenate([terms.first, terms.second, own])
        order = np.argsort(first, kind="stable")
        second = np.concatenate([terms.second, terms.first, own])[order]
        weight = np.concatenate([terms.weight, terms.weight, np.full(own.size, most)])
        group = np.concatenate([terms.group, terms.group + size, 0 * own + 2 * size])
        steps = np.arange(1, max_lag + 1, dtype=np.int32)[:, None]

        def repeated(now: np.ndarray, later: np.ndarray) -> np.ndarray:
            return np.concatenate([now, *[later] * max_lag])

        vector = lags.vector
        if vector is not None:
            vector = repeated(vector, np.vstack([vector, -vector, [0, 0]]))
        return Design(
            Terms(
                repeated(terms.first, first[order]),
                repeated(terms.second, second),
                np.append(terms.lag, steps.repeat(first.size)),
                repeated(terms.weight, weight[order]),
                np.append(
                    terms.group, group[order] + size + (2 * size + 1) * (steps - 1)
                ),
            ),
            Lags(
                repeated(lags.distance, np.append(np.tile(lags.distance, 2), 0)),
                vector,
                np.append(np.zeros(size), steps.repeat(2 * size + 1)),
                repeated(np.ones(size, dtype=bool), np.arange(2 * size + 1) < 2 * size),
            ),
            clock_columns(times, max_lag),
        )

    def facts(self) -> dict[str, str]:
        """How far a space-time design reaches, for a summary."""
        if self.columns is None:
            return {}
        return {
            "Longest distance": f"{self.lags.distance.max():.4g}",
            "Longest time lag": f"{np.max(self.lags.time):g}",
        }

    def on_clock(self, array: Floats) -> Floats:
        """Values by station and time, in the columns that the terms refer to."""
        return array if self.columns is None else on_clock(array, self.columns)

    @cached_property
    def length(self) -> float:
        """The median distance of the pairs, which serves as the unit of length."""
        distance = self.lags.distance[self.terms.group]
        apart = distance[distance > 0]
        return float(np.median(apart)) if apart.size else 1.0

    @cached_property
    def spacing(self) -> float:
        """The median distance from a station to the nearest that it is paired with."""
        terms = self.terms
        distance = self.lags.distance[terms.group]
        if not (apart := (distance > 0) & (terms.lag == 0)).any():
            return self.length
        ends = np.append(terms.first[apart], terms.second[apart])
        nearest = np.full(ends.max() + 1, np.inf)
        np.minimum.at(nearest, ends, np.tile(distance[apart], 2))
        return float(np.median(nearest[nearest < np.inf]))

    @property
    def n_pairs(self) -> Floats:
        """How many pairs each lag has."""
        counts = np.bincount(self.terms.group, minlength=self.lags.distance.size)
        return counts.astype(float)

    @cached_property
    def mean_weight(self) -> float:
        return float(self.terms.weight.mean())

    def thinned(self, n_pairs: int) -> "Design":
        """About `n_pairs` pairs, weighted to stand for them all.

        Close pairs say most about dependence, so they are the likeliest to stay.
        """
        order = np.argsort(self.lags.distance[self.terms.group], kind="stable")
        chance = 1 / np.sqrt(np.arange(order.size) + 0.02 * order.size)
        chance = np.minimum(chance * (n_pairs / chance.sum()), 1)
        stays = np.diff(np.floor(chance.cumsum()), prepend=0) > 0
        return self._take(order[stays], 1 / chance[stays])

    def at_lags(self, mask: Booleans) -> "Design":
        """The terms at some of the lags."""
        return self._take(np.flatnonzero(mask[self.terms.group]), 1.0)

    def _take(self, rows: Integers, factor: Floats | float) -> "Design":
        terms = self.terms.take(rows)
        return self.of_terms(replace(terms, weight=terms.weight * factor))

    def of_terms(self, terms: Terms) -> "Design":
        """Other terms at these lags, with only the lags that they use."""
        used = np.zeros(self.lags.distance.size, dtype=bool)
        used[terms.group] = True
        group = (used.cumsum(dtype=np.int32) - 1)[terms.group]
        lags = self.lags.take(np.flatnonzero(used))
        return Design(replace(terms, group=group), lags, self.columns)

    def sharing_lags(self) -> "Design":
        """The same terms, with equal lags in one group if many repeat, as on grids."""
        probe = self.lags.distance[:: max(len(self.terms) // _N_PROBES, 1)]
        n_distinct = np.unique(np.round(probe / self.length, 11)).size
        return self._with_equal_lags() if n_distinct < 0.9 * probe.size else self

    def merged(self) -> "Design":
        """Pairs at one time, with one group for those whose lags are equal."""
        return self._oriented(1e-7)._with_equal_lags()

    def _with_equal_lags(self) -> "Design":
        lags = self.lags
        keys = lags.distance[:, None] if lags.vector is None else lags.vector
        group = _number_groups(*np.round(keys.T / self.length, 11))
        example = np.empty(group.max(initial=-1) + 1, dtype=np.intp)
        example[group] = np.arange(group.size)
        terms = replace(self.terms, group=group[self.terms.group])
        return Design(terms, replace(lags, ends=None).take(example))

    def pooled(self, n_classes: int, n_sectors: int = 12) -> "Design":
        """Pairs at one time in classes of nearly equal lags, each at its mean lag.

        There are up to `n_classes` of distance, with equal numbers of pairs. Where
        direction matters, each is cut into the sectors of half a turn.
        """
        width = np.pi / n_sectors
        design = self._oriented(width / 2)
        lags = design.lags
        classes = DistanceClasses.ending_at(lags.distance)
        if len(classes) > n_classes:
            levels = np.linspace(0, 1, n_classes + 1)[1:]
            upper = np.quantile(lags.distance[design.terms.group], levels)
            classes = DistanceClasses.ending_at(np.append(0, upper))
        key = classes.index(lags.distance).astype(float)
        if lags.vector is None:
            return design._grouped(key)
        sector = np.round(np.arctan2(*lags.vector.T[::-1]) / width + 1e-9)
        return design._grouped(key, sector)

    def _oriented(self, start: float) -> "Design":
        """Each pair the way round that points into the half turn from −`start`."""
        terms, vector = self.terms, self.lags.vector
        if vector is None:
            return self
        flip = (np.arctan2(*vector.T[::-1]) + start + 1e-9) % (2 * np.pi) >= np.pi
        ends = terms.first, terms.second
        first, second = np.where(flip[terms.group], ends[::-1], ends)
        return Design(
            replace(terms, first=first, second=second),
            replace(self.lags, vector=np.where(flip[:, None], -vector, vector) + 0.0),
        )

    def _grouped(self, *keys: Floats) -> "Design":
        """One group, at the mean lag, for the lags that agree in all the keys."""
        lags, terms = self.lags, self.terms
        counts = np.bincount(terms.group, minlength=lags.distance.size)
        group = _number_groups(*keys)

        def mean(values: Floats) -> Floats:
            return np.bincount(group, counts * values) / np.bincount(group, counts)

        distance, vector = mean(lags.distance), lags.vector
        if vector is not None:
            vector = np.column_stack([mean(each) for each in vector.T])
            # The mean of a sector's vectors is shorter than they are.
            vector *= (distance / np.maximum(np.hypot(*vector.T), 1e-300))[:, None]
        terms = replace(terms, group=group[terms.group])
        return Design(terms, Lags(distance, vector))

    def partners(self, mask: Booleans) -> Floats:
        """At each station and time, the total weight of its partners in `mask`."""
        terms, (n, n_times) = self.terms, mask.shape
        if mask.all() and not terms.lag.any():
            total = np.bincount(terms.first, terms.weight, n)
            return (total + np.bincount(terms.second, terms.weight, n))[:, None] * mask
        ones, out = mask.astype(float), np.zeros(mask.shape)
        for lag in np.unique(terms.lag):
            at, stop = terms.lag == lag, max(n_times - lag, 0)
            ends = terms.first[at], terms.second[at]
            weights = sparse.csr_array((terms.weight[at], ends), shape=(n, n))
            out[:, :stop] += weights @ ones[:, lag:]
            out[:, lag:] += weights.T @ ones[:, :stop]
        return out

    def overlaps(self, present: Booleans) -> bool:
        """Whether some pair has both its values at some time."""
        return bool((self.partners(present) * present).any())

    def independence_llf(self, sample: Sample) -> float:
        """The log-likelihood of the unit Fréchet values, were they independent."""
        present = sample.levels >= 0
        exact = sample.levels >= sample.n_censored
        x = sample.x
        log_density = np.append(2 * np.log(x) - x, 0.0)[sample.levels]
        partners = self.partners(present)
        total = np.sum(partners * log_density, where=exact)
        if sample.n_censored:
            censored = present & ~exact
            total -= x[-1] * np.sum(partners, where=censored)
            if not sample.censor_each:
                revealed = self.partners(exact) * (log_density + x[-1])
                total += np.sum(revealed, where=censored)
        return float(total)


def _number_groups(*keys: Floats) -> Integers:
    """Number the distinct combinations of the keys, in sorted order."""
    group = np.zeros(len(keys[0]), dtype=np.intp)
    for key in keys:
        codes, distinct = pd.factorize(key + 0.0, sort=True)
        group = pd.factorize(group * distinct.size + codes, sort=True)[0]
    return group.astype(np.int32)


def check_overlap(overlaps: bool) -> None:
    if not overlaps:
        raise ValueError(
            "No pair of stations has a value at the same time, so there is nothing to "
            "fit. Check that the records overlap, or take more pairs."
        )
