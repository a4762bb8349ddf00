"""How some places lie relative to the training stations."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from spatext._typing import Floats, Integers
from spatext.data import Lags, Sites
from spatext.data._neighbors import own_station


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
        """The training station at each place, or -1."""
        return own_station(self.sites, self.stations)
