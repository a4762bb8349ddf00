"""Fields with weights, drawn so that rare ones come often.

A field is drawn given its value at one random point, where the chance v of passing that
value has the density h(v) in place of 1. So the fields' density is the mean of h over
the points times the true one, whatever the model (after Owen, Maximov and Chertkov
2019). h is flat in log v, so one set of draws serves every rarity. It has a flat share
too, which bounds the weights.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from spatext.core import Places
from spatext.models import DependenceModel
from spatext.risk._summaries import Summary
from spatext.risk._tally import Tally
from spatext.utils import Booleans, Floats

_PLAIN, _RAREST = 0.25, 1e-8
_SPAN = np.log1p(1 / _RAREST)
_LONGEST_RUN = 500


class Draws(NamedTuple):
    #: −log F, by place, step and field.
    x: NDArray[np.float32]
    weights: Floats
    #: Uniform numbers, which choose each field's day.
    days: Floats
    #: Whether the fields follow one another in time.
    serial: bool = False
    #: Which fields lie outside what the model was fitted to.
    undescribed: Booleans | bool = False
    #: The mean number of such fields in a time step. It is 1 but for single storms.
    measure: float = 1.0


class FieldSource(Protocol):
    """How a fit draws the fields that a summary reads."""

    def draw(self, n: int, rng: Generator) -> Draws:
        """Return n weighted fields."""

    def least_described(self, tally: Callable[[], Tally]) -> float:
        """The least value whose chance the fit can give, judged by the draws' tally."""


class Fields:
    """Draws a model at consecutive steps. With no model, places are independent."""

    def __init__(
        self, model: DependenceModel | None, places: Places, summary: Summary
    ) -> None:
        self._model, self._sites, self._steps = model, places.sites, summary.steps
        self._sampler = model and model._sampler(self._sites, self._steps)

    def least_described(self, tally: Callable[[], Tally]) -> float:
        return -np.inf

    def draw(self, n: int, rng: Generator) -> Draws:
        shape, days = (len(self._sites), self._steps, n), rng.random(n)
        if self._model and not self._sampler:
            x = 1 / self._windows(self._model, n, rng)
            return Draws(compact(x), np.ones(n), days, self._model._space_time)
        points, uniform = rng.integers(shape[0] * shape[1], size=n), 1 - rng.random(n)
        is_plain = rng.random(n) < _PLAIN
        v = np.where(is_plain, uniform, _RAREST * np.expm1(_SPAN * uniform))
        given = -np.log1p(-np.minimum(v, 1 - 1e-16))
        if self._sampler:
            with np.errstate(divide="ignore"):
                x = 1 / self._sampler.given_one(points, 1 / given, rng)
        else:
            x = rng.standard_exponential((shape[0], n))
            x[points, range(n)] = given
        tilt = np.mean(1 / (_RAREST - np.expm1(-x)), axis=0) / _SPAN
        return Draws(
            compact(x.reshape(shape)), 1 / (_PLAIN + (1 - _PLAIN) * tilt), days
        )

    def _windows(self, model: DependenceModel, n: int, rng: Generator) -> Floats:
        """Every run of steps in plain records."""
        parts, size = [], _LONGEST_RUN if model._space_time else n
        for start in range(0, n, size):
            z = model._simulate(
                self._sites, min(size, n - start) + self._steps - 1, rng
            )
            parts.append(
                np.lib.stride_tricks.sliding_window_view(z, self._steps, axis=1)
            )
        return np.concatenate(parts, axis=1).swapaxes(1, 2)


def compact(x: Floats) -> NDArray[np.float32]:
    return np.clip(x, 1e-30, 1e30).astype(np.float32)
