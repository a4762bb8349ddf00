"""Hold out stations in compact blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from spatext.core._sites import check_sites
from spatext.utils import Floats, Integers, Seed, check_count, check_generator

# Each cut is the best of a few directions. The best first cut need not lead to the
# best blocks, so the whole is tried several times.
_DIRECTIONS, _TRIALS = 4, 32


class SpatialBlockKFold(BaseCrossValidator):
    """K-fold splitter that holds out compact blocks of nearly equal size.

    Shuffled folds leave a training station beside each held-out one. Blocks instead
    test a fit on a region with no gauge. The network is cut in two again and again,
    each time in a direction that leaves the two parts compact. The blocks do not
    depend on the order of the stations or the unit of the coordinates, and stations
    at one place stay together.

    Parameters
    ----------
    n_splits : int, default=5
        The number of blocks, at least 2.
    coordinates, metric : optional
        As for the estimators.
    random_state : int, Generator or RandomState, optional
        Draws other blocks, a little less compact. By default they are always the same.

    Examples
    --------
    >>> X = [[0, 0], [9, 1], [1, 1], [10, 0]]
    >>> sorted(test.tolist() for _, test in SpatialBlockKFold(2).split(X))
    [[0, 2], [1, 3]]
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        coordinates: Any = None,
        metric: str = "auto",
        random_state: Seed = None,
    ) -> None:
        check_count(n_splits, "n_splits", 2)
        self.n_splits = n_splits
        self.coordinates = coordinates
        self.metric = metric
        self.random_state = random_state

    @property
    def shuffle(self) -> bool:
        """Whether the blocks are drawn at random, which halving searches ask."""
        return self.random_state is not None

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of blocks. The arguments are ignored."""
        return self.n_splits

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Integers, Integers]]:
        """Yield the rows outside each block, and those in it. Only `X` is read."""
        points = check_sites(X, self.coordinates, self.metric).points
        places, place, counts = np.unique(
            points, axis=0, return_inverse=True, return_counts=True
        )
        if len(places) < self.n_splits:
            raise ValueError(
                f"n_splits={self.n_splits} is more than the {len(places)} distinct "
                "places of X. Lower it."
            )
        fixed = self.random_state is None
        rng = check_generator(0 if fixed else self.random_state)
        centred = places - np.average(places, axis=0, weights=counts)
        rows = np.arange(len(places))
        trials = [
            _bisect(centred, counts, rows, self.n_splits, rng)
            for _ in range(_TRIALS if fixed else 1)
        ]
        for block in _most_compact(trials, centred, counts):
            inside = np.isin(place.ravel(), block)
            yield np.flatnonzero(~inside), np.flatnonzero(inside)


def _bisect(
    places: Floats, counts: Integers, rows: Integers, n: int, rng: np.random.Generator
) -> list[Integers]:
    """Part some rows of `places` into `n` blocks with equal counts of stations."""
    if n == 1:
        return [rows]
    half = n // 2
    cuts: list[list[Integers]] = []
    # Unlike the axes, random directions leave no ties on a grid.
    for direction in rng.standard_normal((_DIRECTIONS, places.shape[1])):
        order = rows[np.argsort(places[rows] @ direction)]
        sizes = counts[order].cumsum()
        k = int(np.abs(sizes * n - sizes[-1] * half).argmin()) + 1
        k = min(max(k, half), len(rows) - (n - half))
        cuts.append([order[:k], order[k:]])
    one, other = _most_compact(cuts, places, counts)
    return [
        *_bisect(places, counts, one, half, rng),
        *_bisect(places, counts, other, n - half, rng),
    ]


def _most_compact(
    partitions: list[list[Integers]], places: Floats, counts: Integers
) -> list[Integers]:
    """The partition with the least sum of squares within its blocks."""

    def spread(rows: Integers) -> float:
        centre = counts[rows] @ places[rows] / counts[rows].sum()
        return float((counts[rows] @ (places[rows] - centre) ** 2).sum())

    spreads = np.array([sum(map(spread, blocks)) for blocks in partitions])
    # The first of equals, so that rounding does not choose on a symmetric grid.
    return partitions[np.argmax(spreads <= spreads.min() * (1 + 1e-6))]
