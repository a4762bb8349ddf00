"""The pairs of a pairwise likelihood: who they are, and how far apart."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from spatext._kernels._sample import Sample, Terms
from spatext._typing import Booleans, Floats, Integers
from spatext.data import Lags, Pairs, Sites


@dataclass(frozen=True, eq=False)
class Design:
    """Pairs of series, and the lags that their `group` refers to."""

    terms: Terms
    lags: Lags

    @classmethod
    def spatial(cls, sites: Sites, pairs: Pairs, directed: bool) -> "Design":
        lags = Lags(pairs.distance)
        if directed:
            lags = sites.lags(pairs.first, pairs.second, directed=True)
        lag = np.zeros(len(pairs), dtype=np.int32)
        group = np.arange(len(pairs), dtype=np.int32)
        return cls(Terms(pairs.first, pairs.second, lag, pairs.weight, group), lags)

    @cached_property
    def length(self) -> float:
        """The median distance, which serves as the unit of length."""
        apart = self.lags.distance[self.lags.distance > 0]
        return float(np.median(apart)) if apart.size else 1.0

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

    def _take(self, rows: Integers, factor: Floats) -> "Design":
        terms = self.terms
        used, group = np.unique(terms.group[rows], return_inverse=True)
        return Design(
            Terms(
                terms.first[rows],
                terms.second[rows],
                terms.lag[rows],
                terms.weight[rows] * factor,
                group.astype(np.int32),
            ),
            self.lags.take(used),
        )

    def pooled(self, n_classes: int) -> "Design":
        """The pairs in classes of nearly equal lags, each at its mean lag.

        Each time lag has up to `n_classes` of distance, with equal numbers of pairs;
        where direction matters each of those is cut into sectors too.
        """
        lags, terms = self.lags, self.terms
        time = np.broadcast_to(lags.time, lags.distance.shape)
        counts = np.bincount(terms.group, minlength=time.size)
        key = np.round(lags.distance / self.length, 9)
        if np.unique(key).size > n_classes:
            levels = np.linspace(0, 1, n_classes + 1)[1:-1]
            edges = np.quantile(key[terms.group], levels)
            key = np.searchsorted(np.append(0, edges), key).astype(float)
        keys = [time, key]
        vector = lags.vector
        if vector is not None:
            # At one time, a lag and its opposite are the same.
            flip = (time == 0) & (np.arctan2(*vector.T[::-1]) % (2 * np.pi) >= np.pi)
            vector = np.where(flip[:, None], -vector, vector)
            keys.append(np.round(np.arctan2(*vector.T[::-1]) * (12 / np.pi)) % 24)
        group = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()

        def mean(values: Floats) -> Floats:
            return np.bincount(group, counts * values) / np.bincount(group, counts)

        if vector is not None:
            vector = np.column_stack([mean(each) for each in vector.T])
        pooled = Lags(mean(lags.distance), vector, mean(time).round(), lags.distinct)
        return Design(replace(terms, group=group[terms.group].astype(np.int32)), pooled)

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
