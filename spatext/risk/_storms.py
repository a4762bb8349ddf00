"""The single storms of a Pareto process, as events and as weighted fields."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from spatext.core import Places
from spatext.models import DependenceModel, Functional, pareto_events
from spatext.risk._draws import Draws, compact
from spatext.risk._summaries import Summary
from spatext.risk._tally import Tally
from spatext.utils import Floats, require_memory

_MEDIAN, _PLAIN, _LARGEST = 1 / np.log(2), 0.1, 1e8
# The share of a chance that may lie with storms that are no events.
_UNDESCRIBED = 0.1


class Storms:
    """A model's storms at some places. It is an event if its risk passes `level`."""

    def __init__(
        self,
        model: DependenceModel,
        places: Places,
        summary: Summary | None = None,
        *,
        risk: Functional,
        level: float,
    ) -> None:
        new = places.station < 0
        sites = places.stations.concat(places.sites.take(new))
        self._rows = np.where(new, risk.size + new.cumsum() - 1, places.station)
        self._read = self._rows[summary._places_read if summary else slice(None)]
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
        """Draw from all the storms that pass the median at a place that is read.

        A storm's size is a weighted mean of its values, and those above a size s have
        the exponent measure 1/s. Half of the weight is on the places read, and half on
        those that define the events. Sizes are drawn about evenly on a log scale.
        """
        shares = np.bincount(self._read, minlength=self._size) / (2 * len(self._read))
        risk = self._risk
        shares[: risk.size] += (
            1 / risk.size if risk.weights is None else risk.weights
        ) / 2
        least = min(_MEDIAN * shares[self._read].min(), 1)
        span, (days, uniform) = np.log(_LARGEST / least), rng.random((2, n))
        is_plain = rng.random(n) < _PLAIN
        size = np.where(is_plain, 1 / (1 - uniform), np.exp(span * uniform))
        weights = 1 / (_PLAIN + (1 - _PLAIN) * size / span * (size < np.exp(span)))
        z = self._process.extremal_functions(
            rng.choice(len(shares), n, p=shares), n, rng
        )
        z *= least * size / np.einsum("i,ij->j", shares, z)
        x, is_calm = compact(self._at_places(z)), risk(z) <= self._level
        return Draws(x[:, None], weights, days, undescribed=is_calm, measure=1 / least)

    def least_described(self, tally: Callable[[], Tally]) -> float:
        """From this value up, nearly all the storms that reach it are events."""
        found = tally()
        excess = np.cumsum(found.undescribed - _UNDESCRIBED * found.weights)
        return float(found.values[excess <= 0].min(initial=np.inf))

    def _at_places(self, z: Floats) -> Floats:
        return 1 / np.maximum(z[self._rows], _MEDIAN)
