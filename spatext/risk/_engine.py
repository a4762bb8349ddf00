"""Chances of a summary, from draws that come in stages of doubling size.

Each batch has its own seed, so an answer depends on neither the number of jobs nor the
questions that were asked before.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from spatext.core import LATEST, Climate, jackknife_pieces, memory
from spatext.exceptions import InferenceWarning
from spatext.margins import LocalLaw, Refits
from spatext.models import DependenceModel
from spatext.risk._directions import Direction, directions
from spatext.risk._draws import Draws, FieldSource
from spatext.risk._hazard import Hazard
from spatext.risk._scene import Scene
from spatext.risk._summaries import Summary
from spatext.risk._tally import Tally
from spatext.utils import Floats, cached_property, check_generator, hold_warnings, warn

#: Fewer equal draws than this that reach a value do not resolve its chance.
LEAST_HITS = 10
_N_TASKS, _BATCH_VALUES, _KEPT_BYTES = 4, 2**19, 2**26
_COMPARED_VALUES = 2**24
# Monte Carlo error is to be this part of the standard error, within these ends.
_PART, _FINE, _COARSE = 0.25, 0.015, 0.05
_CONTINUOUS, _WINDOW = 300, np.linspace(-0.7, 0.7, 21)


class Chances(NamedTuple):
    """With the pieces of a root of their log odds' covariance, or None."""

    estimate: Floats
    mc_error: Floats
    resolved: np.ndarray
    pieces: Floats | None


def log_odds(p: Floats) -> Floats:
    p = np.clip(p, 1e-300, 1 - 1e-15)
    return np.log(p) - np.log1p(-p)


@dataclass(frozen=True, eq=False)
class _Job:
    """The draws of one model in one stage, read by some scenes."""

    fields: FieldSource
    seed: tuple[int, ...]
    n_fields: int
    batch: int
    #: The first reads all the draws. Any others read the `compared` share of them.
    scenes: Sequence[Scene]
    compared: float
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
        x, weights, days, serial, undescribed, measure = draws
        values, squares = job.scenes[0](draws), weights**2
        if serial:
            is_high = values >= np.quantile(values, 0.95)
            squares = squares * memory(
                is_high.astype(float), pd.RangeIndex(len(values))
            )
        columns = np.array([weights, squares, weights * undescribed])
        found = [Tally.of(values, *columns, measure=measure)]
        if job.scenes[1:]:
            half = slice(math.ceil(len(values) * job.compared))
            some = Draws(x[..., half], weights[half], days[half])
            others = [values[half], *(scene(some) for scene in job.scenes[1:])]
            found += [
                Tally.of(each, *columns[:, half], measure=measure) for each in others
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
        #: Why there is no interval, once that is known.
        self.no_interval = ""

    def _fields_of(self, model: Any) -> FieldSource:
        return self.hazard.fields(model, self.hazard.places, self._summary)

    @cached_property
    def refits(self) -> Refits | None:
        try:
            return self.hazard.refits()
        except ValueError as error:
            self.no_interval = str(error)
            return None

    @cached_property
    def directions(self) -> list[Direction]:
        model, refits = self.hazard.model, self.refits
        if model is None or refits is None or self._n_points == 1:
            return []
        models = self.hazard.models()
        return directions(model, models, refits.share) if models else []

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
        kept = self._kept.get((index, stage))
        return _Job(fields, seed, n_fields, batch, scenes, compared, kept)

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


class Curve:
    """A summary's chances in one scene. `law_of` gives any margins' law there."""

    def __init__(
        self,
        engine: Engine,
        scene: Scene,
        law_of: Callable[[Any], LocalLaw] | None,
        at: Climate = LATEST,
    ) -> None:
        self.engine, self.scene, self._law_of, self._at = engine, scene, law_of, at
        self._stages: list[list[list[Tally]]] = []

    @cached_property
    def _others(self) -> list[Scene]:
        """Under each replicate's margins, and then with the error of carrying them."""
        if not (
            self._law_of and self.scene.summary._needs_margins and self.engine.refits
        ):
            return []
        refits, places = self.engine.refits, self.engine.hazard.places
        others = [each for block, each in refits.by_block.items() if block is not None]
        with hold_warnings():
            laws = list(map(self._law_of, others))
            x = refits.whole._bulk / 20
            error = refits.whole._carrying_error(refits, places, x, self._at)
        scenes = [replace(self.scene, law=law) for law in laws]
        if error.any():
            # Places with different nearest stations err apart, and so partly cancel.
            n_apart = len(np.unique(places.neighbors(1)[error > 0]))
            scenes.append(replace(self.scene, shift=error[:, None] / np.sqrt(n_apart)))
        return scenes

    @cached_property
    def least_described(self) -> float:
        """From this value up, nearly all fields that reach it are like those fitted."""
        return self.engine.fields.least_described(lambda: self.at_stage(0)[0][0])

    @property
    def _directions(self) -> list[Direction]:
        return self.engine.directions if self._law_of else []

    def at_stage(self, stage: int) -> list[list[Tally]]:
        """For each model, its tallies of all the draws up to a stage."""
        while len(self._stages) <= stage:
            new = [
                self.engine.tallies(0, len(self._stages), [self.scene, *self._others])
            ]
            new += [
                self.engine.tallies(index + 1, len(self._stages), [self.scene])
                for index in range(2 * len(self._directions))
            ]
            for before in self._stages[-1:]:
                pairs = (
                    zip(*each, strict=True) for each in zip(before, new, strict=True)
                )
                new = [list(map(Tally.join, each)) for each in pairs]
            self._stages.append(new)
        return self._stages[stage]

    def chances(self, values: Floats, stage: int) -> Chances:
        (whole, *halves), *ends = self.at_stage(stage)
        p, refits = whole.chance(values), self._law_of and self.engine.refits
        found = p, whole.error(values), whole.hits(values) >= LEAST_HITS
        if not refits:
            return Chances(*found, None)

        # Few draws cross any one value, so changes are averaged over those near it.
        near = values[:, None]
        if len(whole.values) > _CONTINUOUS:
            near = whole.level(expit(log_odds(p)[:, None] + _WINDOW))
        usual = whole.chance(near)

        def odds(tally: Tally) -> Floats:
            # Few draws may miss what many reach.
            low, high = usual / 30, 1 - (1 - usual) / 30
            return log_odds(np.clip(tally.chance(near), low, high)).mean(axis=1)

        share = refits.share
        pieces = np.zeros((len(values), len(share) + 1))
        if halves:
            changes = np.column_stack([odds(halves[0]) - odds(t) for t in halves[1:]])
            blocks = np.flatnonzero(share)
            pieces[:, blocks] = changes[:, : len(blocks)] * (1 - share[blocks])
            pieces[:, :-1] = jackknife_pieces(pieces[:, :-1], share)
            pieces[:, -1] = changes[:, len(blocks) :].sum(axis=1)
        for i, each in enumerate(self._directions):
            slope = (odds(ends[2 * i + 1][0]) - odds(ends[2 * i][0])) / each.span
            pieces[:, :-1] += np.outer(slope, each.parts)
        return Chances(*found, pieces)

    def settled_stage(self, values: Callable[[Tally], Floats]) -> int:
        """The first stage whose Monte Carlo error is small, or else the last."""
        for stage in range(len(self.engine.sizes)):
            found = self.chances(values(self.at_stage(stage)[0][0]), stage)
            if (found.resolved & (self._excess(found) <= 1)).all():
                return stage
        if (
            len(self.engine.sizes) > 1
            and (self._excess(found)[found.resolved] > 3).any()
        ):
            warn(
                f"With {sum(self.engine.sizes):,} fields the Monte Carlo error is not "
                "small beside the interval. Raise n_fields.",
                InferenceWarning,
            )
        return stage

    @staticmethod
    def _excess(found: Chances) -> Floats:
        """The Monte Carlo error over what is wanted."""
        p, pieces = found.estimate, found.pieces
        error = np.inf if pieces is None else np.linalg.norm(pieces, axis=1)
        wanted = np.clip(_PART * error, _FINE, _COARSE) * p * np.maximum(1 - p, 0.1)
        return found.mc_error / np.maximum(wanted, 1e-300)
