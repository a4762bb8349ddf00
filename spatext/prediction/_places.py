"""How some places lie relative to the training stations."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from spatext._typing import Floats, Integers
from spatext.data import Lags, Sites


class Places:
    """Places to predict at. In `lags`, place i has the index len(stations) + i."""

    def __init__(self, sites: Sites, stations: Sites) -> None:
        self.sites, self.stations = sites, stations
        self._tree = KDTree(stations.points)
        self._all = stations.concat(sites)
        self.index = np.arange(len(sites)) + len(stations)

    def __len__(self) -> int:
        return len(self.sites)

    def neighbors(self, k: int) -> Integers:
        """The nearest stations of each place, nearest first."""
        k = min(k, len(self.stations))
        return self._tree.query(self.sites.points, np.arange(1, k + 1))[1]

    def lags(self, first: Integers, second: Integers, directed: bool = False) -> Lags:
        return self._all.lags(first.ravel(), second.ravel(), directed)

    def distances(self, first: Integers, second: Integers) -> Floats:
        first, second = np.broadcast_arrays(first, second)
        return self.lags(first, second).distance.reshape(first.shape)

    @cached_property
    def station(self) -> Integers:
        """The training station at each place, or -1. Labels settle a tie."""
        points = self.stations.points
        tolerance = 1e-9 * np.ptp(points, axis=0).max()
        nearest = self.neighbors(1)[:, 0]
        if self.sites.labelled and self.stations.labelled:
            named = self.stations.labels.get_indexer(self.sites.labels)
            there = np.abs(points[named] - self.sites.points).max(axis=1) <= tolerance
            nearest = np.where((named >= 0) & there, named, nearest)
        there = np.abs(points[nearest] - self.sites.points).max(axis=1) <= tolerance
        return np.where(there, nearest, -1)
