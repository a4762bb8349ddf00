"""The chance of striking together, by distance and by rarity, with its covariance."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse, special

from spatext.core import (
    Lags,
    Pairs,
    Sites,
    Ties,
    Values,
    memory,
    select_pairs,
    short_blocks,
)
from spatext.margins import Margins
from spatext.models import DependenceModel
from spatext.utils import Booleans, Floats, Integers

# Shares of the pairs. Their roots, and so the classes' distances, rise about evenly.
_CLASS_ENDS = np.array([0.08, 0.22, 0.5, 1.0])
# Limits on the cost alone. All the pairs of 110 stations are within the first.
_MOST_PAIRS, _MOST_DIRECTED = 6000, 200
#: How many values of a station pass the lowest level by default, and the highest. The
#: last is the usual least count for a normal approximation; the first gives 5 levels.
_USUAL, _RAREST, _FEWEST = 300, 8, 5
#: At a sample quantile that k values pass, the angle is too low by about this over k,
#: as `benchmarks/study_class.py --only ranks` measures: 0.04 to 0.18 over six models.
_RANK_BIAS = 0.1


@dataclass(frozen=True, eq=False)
class TailTable:
    """Arrays have a row for each level, and a column for each class of distance.

    The statistic is the angle arcsin √p, whose variance hardly depends on p.
    """

    sites: Sites
    times: pd.Index
    margins: Margins
    classes: list[Pairs]
    #: The chance of passing each level.
    tails: Floats
    _nodes: dict[Any, tuple[Lags, Floats]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        sites: Sites,
        values: Values,
        margins: Margins,
        threshold: float | None,
        max_distance: Any = None,
        n_neighbors: int | None = None,
    ) -> Self:
        if max_distance is None and n_neighbors is None and len(sites) > 110:
            n_neighbors = max(int(1.6 * _MOST_PAIRS / len(sites)), 12)
        pairs = select_pairs(sites, max_distance, n_neighbors, max_pairs=_MOST_PAIRS)
        present = ~np.isnan(values.array)
        shared = (present[pairs.first] & present[pairs.second]).sum(axis=1)
        n = float(np.median(present.sum(axis=1)))
        if threshold is None:
            dry = Ties(margins._sign * values.array).share(0, least=10).max()
            common = min(np.clip(_USUAL / n, 0.05, 0.5), 1 - dry)
        else:
            common = 1 - threshold
        if n * common < 2 * _FEWEST - 1e-9 or not (shared * common >= 2).any():
            raise ValueError(
                f"A typical station has about {n * common:.0f} extremes, too few to "
                "show how the dependence changes with rarity. That needs "
                f"{2 * _FEWEST}, at times that stations share: lower the threshold, or "
                "use a longer record."
            )
        rarest = np.clip(n * common / 6, _FEWEST, _RAREST) / n
        n_levels = int(np.clip(np.log(common / rarest) / np.log(2.5) + 1.5, 2, 7))
        pairs = pairs.take(shared * common >= 2)
        order = np.argsort(pairs.distance, kind="stable")
        ends = np.unique(np.clip(_CLASS_ENDS * len(order), 4, len(order)).astype(int))
        classes = [pairs.take(rows) for rows in np.split(order, ends[:-1])]
        tails = np.geomspace(common, rarest, n_levels)
        return cls(sites, values.times, margins, classes, tails)

    @cached_property
    def distance(self) -> Floats:
        return np.array([each.distance.mean() for each in self.classes])

    @cached_property
    def n_pairs(self) -> Integers:
        return np.array([len(each) for each in self.classes])

    @cached_property
    def _counted(self) -> tuple[Floats, Floats]:
        return self._count(self.margins._exponential())

    def _count(self, x: Floats) -> tuple[Floats, Floats]:
        """At each time, the pairs in which both pass, and half the stations that do.

        Also, by level, the second and third moments of the step in probability from
        the level to either end of a station's tie there.
        """
        present, n = ~np.isnan(x), len(x)
        ordered, sizes = np.sort(x, axis=1), present.sum(axis=1, keepdims=True)
        counts = np.zeros((2, len(self.tails), len(self.classes), x.shape[1]))
        ends = [(np.ones(len(c)), (c.first, c.second)) for c in self.classes]
        links = [sparse.csr_array(each, (n, n)) for each in ends]
        links = [(each + each.T) / 2 for each in links]
        times, moments = np.arange(x.shape[1]), np.zeros((2, len(self.tails)))
        for level, tail in enumerate(self.tails):
            cut = np.take_along_axis(ordered, (sizes * tail).astype(int), axis=1)
            times = times[(x[:, times] <= cut).any(axis=0)]
            beyond, tied = x[:, times] < cut, x[:, times] == cut
            # Values that are tied at the level share what is left of its count.
            left = sizes * tail - beyond.sum(axis=1, keepdims=True)
            n_tied = tied.sum(axis=1, keepdims=True)
            passes = beyond + tied * (left / np.maximum(n_tied, 1))
            down, up = np.array([left, n_tied - left]) / np.maximum(sizes, 1)
            variance = down * up * (n_tied > 1) * sizes / sizes.sum()
            moments[:, level] = variance.sum(), np.sum(variance * (up - down))
            for column, each in enumerate(links):
                for row, partners in enumerate([passes, 1.0 * present[:, times]]):
                    counts[row, level, column, times] = np.sum(
                        passes * (each @ partners), 0
                    )
        return counts, moments

    @cached_property
    def _given(self) -> Floats:
        return np.maximum(self._counted[0][1].sum(axis=-1), 1e-9)

    @cached_property
    def chances(self) -> Floats:
        """That one station passes a level when the other does."""
        return self._counted[0][0].sum(axis=-1) / self._given

    def angle(self, chances: Floats) -> Floats:
        """With the offset of Anscombe (1948), which keeps small counts unbiased."""
        offset = 0.375 / np.maximum(self._given, 1)
        return np.arcsin(np.sqrt((chances + offset) / (1 + 2 * offset)))

    def chance(self, angles: Floats) -> Floats:
        offset = 0.375 / np.maximum(self._given, 1)
        squares = np.sin(np.clip(angles, 0, np.pi / 2)) ** 2
        return np.clip(squares * (1 + 2 * offset) - offset, 0, 1)

    @property
    def observed(self) -> Floats:
        return self.angle(self.chances) + self._bias

    @cached_property
    def _bias(self) -> Floats:
        """What is lost since each station's level is itself an estimate."""
        # Runs leave fewer independent extremes, which about doubles the loss.
        extremes = np.maximum(self._given / self.n_pairs / min(self._memory, 2), 1)
        return _RANK_BIAS / extremes

    @cached_property
    def _memory(self) -> float:
        return memory(self._counted[0][1, 0].sum(axis=0), self.times)

    def observe(self, keep: Booleans) -> Floats:
        """The angles from some of the times, with the margins estimated afresh."""
        both, given = self._count(self.margins._exponential(keep)[:, keep])[0].sum(-1)
        return self.angle(both / np.maximum(given, 1e-9)) + self._bias

    def nodes(self, n: int, directed: bool) -> tuple[Lags, Floats]:
        """Lags that stand for the pairs, and the matrix that averages them by class."""
        if directed:
            some = [
                each.take(slice(None, None, -(-len(each) // _MOST_DIRECTED)))
                for each in self.classes
            ]
            first, second = np.hstack([[each.first, each.second] for each in some])
            lags, sizes = self.sites.lags(first, second, True), np.ones(len(first))
            counts = list(map(len, some))
        else:
            counts = [min(n, len(each)) for each in self.classes]
            runs = [
                run
                for each, count in zip(self.classes, counts, strict=True)
                for run in np.array_split(each.distance, count)
            ]
            lags = Lags(np.array([run.mean() for run in runs]))
            sizes = np.array(list(map(len, runs)))
        weights = sizes[:, None] * np.eye(len(counts)).repeat(counts, axis=0)
        return lags, weights / weights.sum(axis=0)

    def expected(self, model: DependenceModel, n_nodes: int = 20) -> Floats:
        """A model's chances, for values that are tied as the record's are."""
        if (key := (n_nodes, model._directed)) not in self._nodes:
            self._nodes[key] = self.nodes(*key)
        (lags, weights), (u, v, shares) = self._nodes[key], self._corners
        both = model._joint_exceedance(u, v, lags, lags.distance.shape) @ weights
        return np.sum(shares * both.reshape(*shares.shape[:2], -1), axis=0)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats, Floats]:
        """Two stations' levels in columns, and weights that average them into χ(u).

        To share out a tie is to move each station's level, at random, to either end of
        it. The two-point Gauss rule with the moments of that step stands for them all.
        """
        tails, (variance, third) = self.tails[:, None], self._counted[1][..., None]
        if not variance.any():
            return 1 - tails, 1 - tails, 1 / tails[None]
        variance = np.maximum(variance, 1e-24)
        middle, sides = third / variance / 2, np.reshape([-1, 1], (2, 1, 1))
        half = np.sqrt(middle**2 + variance)
        ends = np.clip(1 - tails - middle - sides * half, 1e-9, 1 - 1e-9)
        shares, (i, j) = (1 - sides * middle / half) / 2, np.divmod(range(4), 2)
        return np.vstack(ends[i]), np.vstack(ends[j]), shares[i] * shares[j] / tails

    @cached_property
    def pieces(self) -> Floats:
        """What each block of time adds to the angles, along a last axis."""
        both, given = self._counted[0]
        rarity = np.log(self.tails / self.tails[0])
        logs = np.log(np.maximum(self.chances, self.tails[:, None]))
        slope, start = np.polyfit(rarity, logs, 1, w=np.sqrt(self.tails))
        slope = np.clip(slope, 0, 1)
        smooth = np.exp(start + np.outer(rarity, slope)).clip(self.tails[:, None], 0.99)
        # The levels are quantiles of the record, so a time that passes one raises it.
        parts = both - ((1 + slope) * smooth)[..., None] * given
        parts /= (self._given * np.sin(2 * self.angle(smooth)))[..., None]
        parts -= parts.mean(axis=-1, keepdims=True)
        labels = short_blocks(self.times, self._memory)
        n = labels.max() + 1
        blocks = sparse.csr_array((np.ones(len(labels)), (labels, range(len(labels)))))
        sums = blocks @ parts.reshape(-1, len(labels)).T
        return sums.T.reshape(*smooth.shape, n) * np.sqrt(n / (n - 1))

    @cached_property
    def covariance(self) -> Floats:
        """For tests, with variances that go as one over the count of extremes."""
        # Else a record with no great storm would seem less dependent and more precise.
        return self.smoothed(-1)

    def smoothed(self, flattest: float) -> Floats:
        """The flat angles' covariance, as a power of `tails` from −1 to `flattest`."""
        # Independent pairs would give 1/(4 given), and fixed ranks take off a part.
        least = 0.1 / np.maximum(self._given, 1)
        variance = np.maximum(np.sum(self.pieces**2, axis=-1), least)
        weights = np.minimum(self.tails / self.tails[-1], 8)
        # Few storms reach the top, so all the levels share one form.
        rarity, steps = np.log(self.tails), np.arange(len(self.tails))
        slope = np.polyfit(rarity, np.log(variance), 1, w=np.sqrt(weights))[0]
        growth = self.tails[:, None] ** ((slope + slope.mean()) / 2).clip(-1, flattest)
        errors = np.sqrt(growth * np.average(variance / growth, 0, weights))
        scores = self.pieces / np.sqrt(variance)[..., None]
        across = np.einsum("l,lcb,ldb->cd", weights / weights.sum(), scores, scores)
        across *= 0.97  # Shrunk, like `along`, so that the matrix has a stable inverse.
        np.fill_diagonal(across, 1)
        next_level = np.mean(np.sum(scores[1:] * scores[:-1], axis=-1))
        along = np.clip(next_level, 0, 0.8) ** np.abs(steps[:, None] - steps)
        return np.kron(along, across) * np.outer(errors, errors)

    def pvalue(self, statistic: float, n_fitted: float) -> float:
        """Of a Mahalanobis distance, by an F law with moments from the blocks."""
        root = np.linalg.cholesky(self.covariance)
        scores = np.linalg.solve(root, self.pieces.reshape(len(root), -1))
        n_cells, sizes = len(scores), np.sum(scores**2, axis=0)
        mean, own = max(sizes.sum(), n_cells / 2), max(sizes @ sizes, 1e-9)
        shared = max(np.sum((scores @ scores.T) ** 2) - own, 1e-9)
        df = np.clip((mean**2 - own) / shared, 1, n_cells)
        # A parameter that was fitted to other statistics takes up about half a degree.
        left = max(1 - n_fitted / 2 / n_cells, 0.5)
        # The blocks that gave the covariance fit it too well, so their mean may be low.
        ratio = statistic / (max(mean, n_cells) * left)
        return float(special.fdtrc(df * left, 2 * mean**2 / own, ratio))

    def frame(self, **columns: Floats) -> pd.DataFrame:
        """A row for each level and class."""
        first = {
            "u": 1 - self.tails[:, None],
            "distance": self.distance,
            "n_pairs": self.n_pairs,
        }
        shape = self.chances.shape
        return pd.DataFrame(
            {k: np.broadcast_to(v, shape).ravel() for k, v in (first | columns).items()}
        )
