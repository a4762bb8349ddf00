"""The single storms of a Pareto process, as events and as weighted fields."""

import numpy as np
from numpy.random import Generator

from spatext.core import Places
from spatext.models import DependenceModel, Functional, pareto_events
from spatext.risk._draws import Draws, compact
from spatext.utils import Floats, require_memory

_MEDIAN, _PLAIN, _SPAN = 1 / np.log(2), 0.1, np.log(1e8)


class Storms:
    """A model's storms at some places. It is an event if its risk passes `level`."""

    def __init__(
        self, model: DependenceModel, places: Places, risk: Functional, level: float
    ) -> None:
        new = places.station < 0
        sites = places.stations.concat(places.sites.take(new))
        self._rows = np.where(new, risk.size + new.cumsum() - 1, places.station)
        self._risk, self._level, self._size = risk, level, len(sites)
        require_memory(
            17 * len(sites) ** 2, f"Storms at {len(sites):,} places", "Use fewer."
        )
        self._process = model._process(sites)

    def events(self, n: int, rng: Generator) -> Floats:
        """−log F at the places."""
        z = pareto_events(self._process, self._size, self._risk, n, rng)
        return self._at_places(self._level * z)

    def draw(self, n: int, rng: Generator) -> Draws:
        """Storms whose mean over the places passes 1, which have a measure of 1.

        So they stand for all times, and show how much of a chance lies with those
        that are no events. Their sizes are drawn about evenly on a log scale.
        """
        days, uniform = rng.random((2, n))
        size = np.where(
            rng.random(n) < _PLAIN, 1 / (1 - uniform), np.exp(_SPAN * uniform)
        )
        weights = 1 / (_PLAIN + (1 - _PLAIN) * size / _SPAN * (size < np.exp(_SPAN)))
        z = self._process.extremal_functions(rng.choice(self._rows, n), n, rng)
        z *= size / z[self._rows].mean(axis=0)
        x, calm = compact(self._at_places(z)), self._risk(z) <= self._level
        return Draws(x[:, None], weights, days, undescribed=calm)

    def _at_places(self, z: Floats) -> Floats:
        return 1 / np.maximum(z[self._rows], _MEDIAN)
