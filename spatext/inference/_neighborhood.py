"""How far the pairs of a space-time fit reach, in space and in time."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from spatext._kernels import Operation, PairSums, Terms
from spatext.core import (
    Lags,
    Pairs,
    Sites,
    Values,
    clock_columns,
    on_clock,
    select_pairs,
    widen,
)
from spatext.models import DependenceModel
from spatext.utils import Floats, Integers, is_count

_N_ANCHORS = 100


class Limits(NamedTuple):
    """The neighbourhood ends where the dependence falls to `share` of that nearest."""

    share: float
    #: The counts of neighbours to choose from. They fill whole rings of a grid.
    neighbors: tuple[int, ...]
    least_lag: int
    most_lag: int


#: A summary weighs its far lags down. In a likelihood they only add noise, so it
#: goes just far enough to see the dependence fall.
SUMMARY = Limits(1 / 3, (20, 36, 56, 80, 120), 3, 10)
LIKELIHOOD = Limits(0.95, (8, 12, 20), 2, 4)


class Neighborhood(NamedTuple):
    """The pairs of stations, and the longest lag in time."""

    pairs: Pairs
    max_lag: int


def has_directions(model: DependenceModel, sites: Sites) -> bool:
    """Whether to keep lag vectors. They are kept wherever there can be any."""
    return model._directed or sites.coordinates.shape[1] <= 2


def choose_neighborhood(
    sites: Sites,
    values: Values,
    scores: Floats | None,
    limits: Limits,
    max_distance: Any,
    n_neighbors: int | None,
    max_lag: int | None,
    *choice: Any,
) -> Neighborhood:
    """Take the limits that the user gave, and the others from the uniform `scores`.

    No model has a say, so that fits of different models can be compared. `choice`
    holds the later arguments of `select_pairs`.
    """
    if max_lag is not None and not is_count(max_lag, 0):
        raise ValueError(
            f"max_lag must be a whole number of time steps, or None; got {max_lag!r}."
        )
    columns = clock_columns(values.times, max_lag or limits.most_lag)
    if max_lag is not None and max_lag > columns.max():
        raise ValueError(
            f"max_lag={max_lag} is beyond the record, which spans {columns.max()} "
            "time steps. Lower it."
        )
    spatial = max_distance is None and n_neighbors is None
    if max_lag is None or spatial:
        assert scores is not None
        pilot = _Pilot(sites, on_clock(scores, columns), limits)
        max_lag = pilot.max_lag() if max_lag is None else max_lag
        if spatial:
            max_distance, n_neighbors = pilot.neighborhood()
    if len(sites) == 1 or max_distance == 0:
        # Each station still pairs with its own past.
        none = np.zeros(0, dtype=np.int32)
        return Neighborhood(Pairs.of(none, none, Lags(np.zeros(0))), int(max_lag))
    return Neighborhood(
        select_pairs(sites, max_distance, n_neighbors, *choice), int(max_lag)
    )


class _Pilot:
    """The madogram around a few stations, as a share of the way to independence."""

    def __init__(self, sites: Sites, scores: Floats, limits: Limits) -> None:
        self.sites, self.limits, self.n_times = sites, limits, scores.shape[1]
        order = np.lexsort(sites.coordinates.T)
        spread = np.linspace(0, len(sites) - 1, min(_N_ANCHORS, len(sites)))
        self.anchors = order[spread.round().astype(int)]
        self._sums = PairSums(Operation.ABSOLUTE_DIFFERENCE, scores, scores)
        pool = np.sort(scores[self.anchors], axis=None)
        pool = pool[~np.isnan(pool)]
        # Gini's mean difference is that of independent values, ties and all.
        self._independent = 2 * np.mean(pool * np.linspace(-1, 1, pool.size))

    def max_lag(self) -> int:
        limits = self.limits
        most = max(min(limits.most_lag, self.n_times // 4), min(2, self.n_times - 1))
        station, lag = (each.ravel() for each in np.meshgrid(self.anchors, range(most)))
        faded = self._first_faded(station, station, lag + 1, lag, most)
        return min(max(faded + 1, limits.least_lag), most)

    def neighborhood(self) -> tuple[float | None, int | None]:
        """A distance or, if that would leave a station out, a count of neighbours."""
        sites, choices = self.sites, self.limits.neighbors
        counts = [4, *(k for k in choices if k < len(sites) - 1)]
        if len(counts) == 1:
            return None, None
        tree, points = KDTree(sites.points), sites.points[self.anchors]
        # A low quantile gives the rings of a grid's interior, not of its edge.
        rings = tree.query(points, np.add(counts, 1))[0]
        radii = widen(np.quantile(rings, 0.25, axis=0, method="lower"), sites)
        found = tree.query_ball_point(points, radii[-1])
        first = np.repeat(self.anchors, [len(each) for each in found])
        second = np.concatenate(found)
        first, second = first[first != second], second[first != second]
        chords = np.linalg.norm(sites.points[first] - sites.points[second], axis=1)
        ring = np.minimum(np.searchsorted(radii, chords), len(radii) - 1)
        faded = self._first_faded(first, second, 0 * first, ring, len(radii))
        if faded == len(radii) and len(counts) <= len(choices):
            return None, None
        chosen = min(max(faded, 1), len(radii) - 1)
        if tree.query(sites.points, [2])[0].max() > radii[chosen]:
            return None, counts[chosen]
        inside = ring <= chosen
        return float(sites.lags(first[inside], second[inside]).distance.max()), None

    def _first_faded(
        self, first: Integers, second: Integers, lag: Integers, group: Integers, n: int
    ) -> int:
        """The first class in which the dependence has faded, or else `n`."""
        terms = Terms(first, second, lag, np.ones(len(first)), group)
        sums, counts = self._sums(terms, n)
        with np.errstate(invalid="ignore", divide="ignore"):
            dependence = 1 - sums / (counts * self._independent)
        ends = dependence < self.limits.share * dependence[0]
        return int(np.append(ends, True).argmax())
