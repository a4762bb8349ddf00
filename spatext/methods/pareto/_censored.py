"""The censored likelihood of Wadsworth and Tawn (2014) and Thibaud and Opitz (2015).

An event has the intensity of its exact values, times the chance that the others stay
below the cut, over the measure of all events. Every random number is fixed, and the
gradient is by differences.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from spatext._kernels import event_terms
from spatext.methods.pareto._events import Events
from spatext.methods.pareto._objective import EventObjective
from spatext.methods.pareto._ordering import order_by_chance, order_by_distance
from spatext.utils import Floats, Integers, cached_property, one_blas_thread

_N_SHIFTS, _N_SCRAMBLES, _STORMS_PER_POINT, _STEP = 2, 8, 32, 1e-4


@dataclass(frozen=True, eq=False)
class CensoredEvents:
    """Each event's stations in a row: the exact ones, the censored, the missing."""

    stations: Integers
    logs: Floats
    n_exact: Integers
    n_present: Integers
    #: Sobol's points by variable, and each event's digital shifts of them.
    points: Any
    shifts: Any
    #: For each station all the others, nearest first, or no rows for the exact law.
    nearest: Integers
    n_neighbors: int


class Model(NamedTuple):
    matrix: Floats
    df: float
    #: Storms of the mean risk over the stations, in rows.
    storms: Floats


@lru_cache(maxsize=2)
def _sobol(n_variables: int, n_points: int) -> Any:
    from scipy.stats import qmc

    points = qmc.Sobol(n_variables, bits=32, seed=0).random(n_points)
    return np.ascontiguousarray((points.T * 2**32).astype(np.uint32))


@lru_cache(maxsize=512)
def _radii(df: float, n_points: int) -> Floats:
    """Quantiles of χ at the middles of equal cells."""
    return np.sqrt(special.chdtri(df, (np.arange(n_points) + 0.5) / n_points))


class CensoredObjective(EventObjective):
    """The log-likelihood of the events, on the unit Fréchet scale."""

    # The measure has slight kinks, over which the curvature must be averaged.
    curvature_step, weight = 0.02, 10.0
    #: Past `most_dense` stations, each is conditioned on its nearest alone.
    n_points, n_neighbors, most_dense = 256, 30, 100

    def guided_by(self, theta: Floats) -> None:
        """Fix the model that orders the variables, once for all evaluations."""
        self._pilot = self.matrix(theta)

    @cached_property
    def _distances(self) -> Floats:
        return cdist(self.sites.points, self.sites.points)

    @cached_property
    def _by_place(self) -> Integers:
        """Random numbers are dealt by place, so the stations' order does not matter."""
        return np.lexsort(self.sites.coordinates.T)

    @cached_property
    def _nearest(self) -> Integers:
        if len(self.sites) <= self.most_dense:
            return np.zeros((0, 1), dtype=np.int32)
        order = np.argsort(self._distances[:, self._by_place], axis=1, kind="stable")
        return self._by_place[order].astype(np.int32)

    @cached_property
    def _noise(self) -> tuple[Floats, Integers, Floats]:
        """For each storm: white noise, the place that it is scaled at, two uniforms."""
        n, size = len(self.sites), _STORMS_PER_POINT * self.n_points // _N_SCRAMBLES
        shifts = np.random.default_rng(0).integers(2**32, size=(_N_SCRAMBLES, 1, n + 3))
        u = ((_sobol(n + 3, size).T ^ shifts).reshape(-1, n + 3) + 0.5) / 2**32
        return special.ndtri(u[:, 3:]), (u[:, 0] * n).astype(int), u[:, 1:3].T

    def arrange(self, events: Events) -> CensoredEvents:
        place, n = self._by_place, len(self.sites)
        z = events.z[place].T
        exact = z > events.cut
        if len(self._nearest):
            order = order_by_distance(z, exact, self._distances[np.ix_(place, place)])
        else:
            matrix, df = self._pilot
            levels = np.maximum(z, events.cut)
            order = order_by_chance(levels, exact, matrix[np.ix_(place, place)], df)
        logs = np.log(np.fmax(np.take_along_axis(z, order, axis=1), events.cut))
        shifts = [
            np.random.default_rng(time).integers(
                2**32, size=(_N_SHIFTS, n), dtype=np.uint32
            )
            for time in events.times
        ]
        return CensoredEvents(
            np.ascontiguousarray(place[order], dtype=np.int32),
            np.ascontiguousarray(logs),
            exact.sum(axis=1, dtype=np.int32),
            np.sum(~np.isnan(z), axis=1, dtype=np.int32),
            _sobol(n + 1, self.n_points)[1:],
            np.array(shifts),
            self._nearest,
            self.n_neighbors,
        )

    @cached_property
    def _arranged(self) -> CensoredEvents:
        return self.arrange(self.events)

    def model_at(self, theta: Floats) -> Model:
        matrix, df = self.matrix(theta)
        (noise, points, (u, _)), place = self._noise, self._by_place
        own = matrix[np.ix_(place, place)]
        means = own.mean(axis=1)
        lower = np.linalg.cholesky(own if df else means + means[:, None] - own)
        normal, toward = noise @ lower.T, own[points]
        here = normal[range(len(points)), points, None]
        if df:
            radii = _radii(df + 1, 1024)[(u * 1024).astype(int), None]
            storms = np.maximum(toward + (normal - toward * here) / radii, 0) ** df
        else:
            storms = np.exp(normal - here - toward)
        storms /= storms.mean(axis=1, keepdims=True)
        return Model(matrix, df, storms.take(place.argsort(), axis=1))

    def _prepare(self, theta: Floats) -> list[tuple[float, Model]]:
        """The model at θ, and a step along each parameter."""
        steps = np.where(theta + _STEP <= self.space.upper, _STEP, -_STEP)
        moved = [self.model_at(each) for each in theta + np.diag(steps)]
        return [(0.0, self.model_at(theta)), *zip(steps, moved, strict=True)]

    def _evaluate(self, prepared: Any, events: Events) -> tuple[Floats, Floats]:
        own = self._arranged if events is self.events else self.arrange(events)
        terms = np.array([self.terms(model, events, own)[0] for _, model in prepared])
        for row, (step, _) in zip(terms[1:], prepared[1:], strict=True):
            row[:] = (row - terms[0]) / step
        return terms, terms[1:] @ terms[1:].T

    def value(self, theta: Floats) -> tuple[float, float]:
        """The log-likelihood and its Monte Carlo standard error."""
        with one_blas_thread():
            terms, error = self.terms(self.model_at(theta), self.events, self._arranged)
        return float(terms.sum()), error

    def terms(
        self, model: Model, events: Events, own: CensoredEvents
    ) -> tuple[Floats, float]:
        """Each event's log-likelihood, and the Monte Carlo error of their sum."""
        (matrix, df, storms), k = model, own.n_exact
        total = np.sum(own.logs, axis=1, where=np.arange(len(matrix)) < k[:, None])
        if df:
            cells = _sobol(len(matrix) + 1, self.n_points)[0] ^ own.shifts[:, :, -1:]
            cells = cells // (2**32 // self.n_points)
            radii = [
                _radii(df + n, self.n_points)[c] for n, c in zip(k, cells, strict=True)
            ]
            found = event_terms(matrix, own, np.exp(own.logs / df), np.array(radii))
            terms = special.gammaln((df + k) / 2) - special.gammaln((df + 1) / 2)
            terms += total / df - (df + k) / 2 * np.log(found[:, 1])
            terms -= (k - 1) * np.log(df * np.sqrt(np.pi))
        else:
            found = event_terms(matrix, own, own.logs, None)
            terms = -own.logs[:, 0] - (found[:, 1] + (k - 1) * np.log(2 * np.pi)) / 2
        chances = special.logsumexp(found[:, 2:], axis=1) - np.log(_N_SHIFTS)
        measures = self._reach(storms, events).reshape(_N_SCRAMBLES, -1).mean(axis=1)
        terms += chances - found[:, 0] - total - np.log(measures.mean())
        variance = np.var(found[:, 2:], axis=1, ddof=1).sum() / _N_SHIFTS
        variance += len(k) ** 2 * np.var(np.log(measures), ddof=1) / _N_SCRAMBLES
        return terms, float(np.sqrt(variance))

    def _reach(self, storms: Floats, events: Events) -> Floats:
        """One over the least multiple of each storm that is an event.

        Its mean is the measure of all events. Each storm has the gaps of a random time.
        """
        weights, present = self.risk.weights, np.ones((1, storms.shape[1]), dtype=bool)
        if not events.present.all():
            times = (self._noise[2][1] * events.present.shape[1]).astype(int)
            present = events.present.T[times]
            storms = storms * present
        if weights is None:
            return storms.max(axis=1) / events.level
        scale = (present @ weights)[:, None] * events.level
        storms, weights = storms[:, weights > 0], weights[weights > 0]
        if np.ptp(weights):
            order = np.argsort(-storms, axis=1)
            falling, weights = np.take_along_axis(storms, order, axis=1), weights[order]
        else:
            falling = -np.sort(-storms, axis=1)
        risks = np.cumsum(weights * falling, axis=1) / scale
        return np.minimum(falling / events.cut, risks).max(axis=1)
