"""What both objectives share: the storms' matrix as a function of θ."""

from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np

from spatext._kernels import Sums
from spatext.core import Lags, Sites
from spatext.inference import Objective, ParameterSpace
from spatext.methods.pareto._events import Events
from spatext.models import Functional, pair_matrix
from spatext.utils import Floats, Integers, one_blas_thread

# Past so many stations their lags are measured anew, as they would fill the memory.
_MOST_KEPT = 1500


class EventObjective(Objective):
    """A sum over events, each of which takes all its stations at once."""

    def __init__(
        self, space: ParameterSpace, sites: Sites, risk: Functional, events: Events
    ) -> None:
        self.space, self.sites, self.risk, self.events = space, sites, risk, events
        self._kept: dict[int, Lags] = {}

    def __call__(self, theta: Floats, **wanted: bool) -> Sums:
        return self.evaluate(self.prepare(theta), self.events)

    def prepare(self, theta: Floats) -> Any:
        """Do the part of an evaluation that does not depend on the events."""
        with one_blas_thread(), np.errstate(all="ignore"):
            try:
                return self._prepare(theta)
            except (ValueError, np.linalg.LinAlgError):
                return None

    def evaluate(self, prepared: Any, events: Events) -> Sums:
        if prepared is None:
            return Sums.impossible(len(self.space.names))
        with one_blas_thread(), np.errstate(all="ignore"):
            terms, information = self._evaluate(prepared, events)
        total = terms.sum(axis=1)
        if not np.isfinite(total).all():
            return Sums.impossible(len(self.space.names))
        return Sums(float(total[0]), total[1:], information)

    @abstractmethod
    def _prepare(self, theta: Floats) -> Any:
        """Raise LinAlgError or ValueError if the model has no density there."""

    @abstractmethod
    def _evaluate(self, prepared: Any, events: Events) -> tuple[Floats, Floats]:
        """Each event's value and gradient in a column, and the information."""

    def matrix(self, theta: Floats) -> tuple[Floats, float]:
        """The semivariances or correlations, and the degrees of freedom or 0."""
        self.space.assign(theta)
        structure, df = self.space.model._storm  # type: ignore[misc]
        return self._tabulate(structure, float(df > 0)), df

    def matrix_slope(self, theta: Floats, index: int) -> Floats:
        self.space.assign(theta)
        structure = self.space.model._storm[0]  # type: ignore[index]
        return self._tabulate(
            partial(self.space.derivative, structure, theta, index), 0
        )

    def _tabulate(self, structure: Any, diagonal: float) -> Floats:
        return pair_matrix(structure, self._lags, len(self.sites), diagonal=diagonal)

    def _lags(self, first: Integers, second: Integers) -> Lags:
        if (lags := self._kept.get(first[0])) is None:
            lags = self.sites.lags(first, second, self.space.model._directed)
            if len(self.sites) <= _MOST_KEPT:
                self._kept[first[0]] = lags
        return lags
