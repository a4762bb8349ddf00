"""Draw a fit's fields and tally a summary of them, in stages of doubling size.

Each batch has its own seed, so an answer depends on neither the number of jobs nor the
questions that were asked before.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import memory
from spatext.margins import Refits
from spatext.models import DependenceModel
from spatext.risk._directions import Direction, directions
from spatext.risk._draws import Draws, FieldSource
from spatext.risk._hazard import Hazard
from spatext.risk._scene import Scene
from spatext.risk._summaries import Summary
from spatext.risk._tally import Tally
from spatext.utils import cached_property, check_generator, hold_warnings

_N_TASKS, _BATCH_VALUES, _KEPT_BYTES = 4, 2**19, 2**26
_COMPARED_VALUES = 2**24


@dataclass(frozen=True, eq=False)
class _Job:
    """The draws of one model in one stage, read by some scenes."""

    fields: FieldSource
    seed: tuple[int, ...]
    n_fields: int
    batch: int
    scenes: Sequence[Scene]
    #: The share of the draws that the scenes read.
    share: float
    kept: dict[Any, Draws] | None

    def draws(self, task: int) -> Iterator[Draws]:
        n = (self.n_fields + task) // _N_TASKS
        for start in range(0, n, self.batch):
            key = task, start
            if self.kept is None or (draws := self.kept.get(key)) is None:
                rng = np.random.default_rng([*self.seed, *key])
                draws = self.fields.draw(min(self.batch, n - start), rng)
                if self.kept is not None:
                    self.kept[key] = draws
            yield draws


def _tallies(task: int, job: _Job) -> list[Tally]:
    sums: list[Tally] = []
    for draws in job.draws(task):
        some = slice(math.ceil(len(draws.weights) * job.share))
        weights, squares = draws.weights[some], draws.weights[some] ** 2
        undescribed = (draws.weights * draws.undescribed)[some]
        read = Draws(draws.x[..., some], weights, draws.days[some])
        values = [scene(read) for scene in job.scenes]
        if draws.serial:
            is_high = values[0] >= np.quantile(values[0], 0.95)
            squares *= memory(is_high.astype(float), pd.RangeIndex(len(weights)))
        found = [
            Tally.of(each, weights, squares, undescribed, measure=draws.measure)
            for each in values
        ]
        sums = [Tally.join(p) for p in zip(sums, found, strict=True)] if sums else found
    return sums


class Engine:
    """Draws a hazard's fields, and keeps them for other climates if they are few."""

    def __init__(
        self, hazard: Hazard, summary: Summary, n_fields: int | None, random_state: Any
    ) -> None:
        self.hazard, self._summary = hazard, summary
        seed = hazard.random_state if random_state is None else random_state
        self.seed = int(check_generator(seed).integers(2**63))
        self._n_points = d = len(hazard.places) * summary.steps
        work = d * (1 + d / 300)
        first, most = np.clip(1e6 / work, 1000, 16_000), np.clip(3e7 / work, 4000, 1e6)
        #: The number of fields in each stage.
        self.sizes = [n_fields or int(first)]
        while n_fields is None and 2 * sum(self.sizes) <= most:
            self.sizes.append(sum(self.sizes))
        hazard.check_size(sum(self.sizes), summary.steps)
        self._kept: dict[Any, dict[Any, Draws]] = {}
        self._kept_bytes = 0
        self.fields = self._fields_of(hazard.model)
        self._fields = {0: self.fields}
        self._models: Mapping[int, DependenceModel] = {}
        #: Why there is no interval, once that is known.
        self.no_interval = ""

    def _fields_of(self, model: Any) -> FieldSource:
        return self.hazard.fields(model, self.hazard.places, self._summary)

    @cached_property
    def refits(self) -> Refits | None:
        try:
            refits = self.hazard.refits()
            if self.hazard.model is not None and self._n_points > 1:
                self._models = self.hazard.models()
        except ValueError as error:
            self.no_interval = str(error)
            return None
        return refits

    @cached_property
    def directions(self) -> list[Direction]:
        model, refits = self.hazard.model, self.refits
        if model is None or refits is None or not self._models:
            return []
        return directions(model, self._models, refits.share)

    def job(self, index: int, stage: int, scenes: Sequence[Scene]) -> _Job:
        """For the fit's own model, or from 1 on the ends of its directions."""
        n_fields = self.sizes[min(stage, len(self.sizes) - 1)]
        if (fields := self._fields.get(index)) is None:
            model: DependenceModel = self.directions[(index - 1) // 2][(index - 1) % 2]  # type: ignore[assignment]
            with hold_warnings():
                fields = self._fields_of(model)
            if self._n_points < 500:
                self._fields[index] = fields
        if index:
            n_fields = max(n_fields // max(len(self.directions) + 1, 4), 25 * _N_TASKS)
        size = 4 * self._n_points * n_fields
        if (index, stage) not in self._kept and self._kept_bytes + size <= _KEPT_BYTES:
            self._kept[index, stage], self._kept_bytes = {}, self._kept_bytes + size
        batch = max(_BATCH_VALUES // self._n_points, 100)
        # Both ends of a direction take the same random numbers.
        seed = self.seed, (index + 1) // 2, stage
        # Replicates are compared on the same draws, so a few thousand serve.
        compared = min(max(_COMPARED_VALUES / self._n_points, 2000) / n_fields, 0.5)
        share, kept = compared if scenes[1:] else 1, self._kept.get((index, stage))
        return _Job(fields, seed, n_fields, batch, scenes, share, kept)

    def tallies(self, index: int, stage: int, scenes: Sequence[Scene]) -> list[Tally]:
        job = self.job(index, stage, scenes)
        parts = self.hazard.runner.map(_tallies, range(_N_TASKS), job, label="fields")
        return [Tally.join(each) for each in zip(*parts, strict=True)]

    def stream(self, n_stages: int) -> Iterator[Draws]:
        """The fit's draws, and then more of the size of the last stage."""
        for stage in range(n_stages):
            job = self.job(0, stage, [])
            for task in range(_N_TASKS):
                yield from job.draws(task)
