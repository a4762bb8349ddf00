"""A summary's chances in one climate, with their errors and limits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from spatext.core import LATEST, Climate
from spatext.exceptions import InferenceWarning
from spatext.margins import (
    AVERAGED,
    LocalLaw,
    ReturnCurve,
    interpolation_errors,
    log_odds_change,
    variate_limits,
    variate_of,
)
from spatext.risk._draws import Draws
from spatext.risk._engine import Engine
from spatext.risk._level_errors import Windows, extended
from spatext.risk._scene import Scene
from spatext.risk._tally import Tally
from spatext.utils import Booleans, Floats, cached_property, hold_warnings, warn

# Monte Carlo error is to be this part of the standard error, within these ends.
_PART, _FINE, _COARSE = 0.25, 0.015, 0.05
_CONTINUOUS = 300
# Refits are compared on enough draws for so many hits, or on so many values.
_COMPARED_HITS, _COMPARED_VALUES = 1500, 2**22
_VARIATES = np.arange(-3.0, 16)


class Chances(NamedTuple):
    """The chances of reaching some values, with their confidence limits."""

    estimate: Floats
    mc_error: Floats
    resolved: Booleans
    lower: Floats
    upper: Floats


class Curve:
    """A summary's chances in one scene, whose values are turned.

    `law_of` gives the law of any refit in that scene. Without it there are no errors.
    """

    def __init__(
        self,
        engine: Engine,
        scene: Scene,
        law_of: Callable[[Any], LocalLaw] | None,
        at: Climate = LATEST,
    ) -> None:
        self.engine, self.scene, self._law_of, self.at = engine, scene, law_of, at
        self._tallies: dict[tuple[int, bool, int], list[Tally]] = {}
        self._levels: dict[Any, ReturnCurve] = {}

    @property
    def has_errors(self) -> bool:
        return bool(self._law_of and self.engine.refits)

    @cached_property
    def least_described(self) -> float:
        """From this value up, nearly all fields that reach it are like those fitted."""
        return self.engine.fields.least_described(lambda: self.tally(0))

    def tally(self, stage: int, model: int = 0) -> Tally:
        """That of all the draws up to a stage. `model` is as for `Engine.job`."""
        return self._tallied(model, False, stage)[0]

    def _tallied(self, model: int, of_refits: bool, stage: int) -> list[Tally]:
        if (key := (model, of_refits, stage)) not in self._tallies:
            scenes = [self.scene, *(self._others if of_refits else [])]
            found = self.engine.tallies(model, stage, scenes)
            if stage:
                pairs = zip(
                    self._tallied(model, of_refits, stage - 1), found, strict=True
                )
                found = list(map(Tally.join, pairs))
            self._tallies[key] = found
        return self._tallies[key]

    def interpolation_errors(self, *at: Climate) -> Floats:
        """The places' interpolation errors at whole variates."""
        refits, places = self.engine.refits, self.engine.hazard.places
        assert refits is not None
        with hold_warnings():
            return interpolation_errors(refits, places, _VARIATES[None], *at)

    @cached_property
    def _interpolation(self) -> tuple[Floats, Floats]:
        """A usual error of each place's level, and its errors at all the variates."""
        errors = self.interpolation_errors(self.at)
        return errors[:, _VARIATES < 6].mean(axis=1, keepdims=True), errors

    def interpolation_factor(self, variates: Floats, errors: Any = None) -> Floats:
        """How many times the usual one an interpolation error is at some variates."""
        usual, own = self._interpolation
        totals = (own if errors is None else errors).sum(axis=0)
        return np.interp(variates, _VARIATES, totals) / (usual.sum() or np.inf)

    @cached_property
    def _others(self) -> Sequence[Scene]:
        """The scene under each refit, and last with the usual interpolation error."""
        refits, places = self.engine.refits, self.engine.hazard.places
        if not (self._law_of and refits and self.scene.summary._needs_margins):
            return []
        others, usual = list(refits), self._interpolation[0]
        with hold_warnings():
            scenes = [replace(self.scene, law=self._law_of(each)) for each in others]
        if usual.any():
            # Places with different nearest stations err apart, and so partly cancel.
            usual = usual / np.sqrt(len(np.unique(places.neighbors(1)[usual > 0])))
        return [*scenes, replace(self.scene, shift=usual)]

    def _pieces(self, changes: Sequence[Floats], variates: Floats) -> Floats:
        """Turn the changes under `_others` into a root of their covariance."""
        assert self.engine.refits is not None
        last = changes[-1] * self.interpolation_factor(variates)
        pieces = self.engine.refits.pieces(changes[:-1])
        return np.concatenate([pieces, last[..., None]], axis=-1)

    def _odds_change(self, values: Floats, stage: int) -> Callable[..., Floats]:
        """Return what gives the difference of two tallies' log odds at the values."""
        whole, near = self.tally(stage), values[:, None]
        if len(whole.values) > _CONTINUOUS:
            # Few draws cross any one value, so changes are averaged over those near it.
            found = whole.level(expit(AVERAGED - variate_of(whole.chance(near))))
            # Every field reaches the least value, so its chance cannot change.
            near = np.where(found > whole.values[-1], found, near)
        usual = whole.chance(near)

        def change(first: Tally, second: Tally, of_refit: bool = False) -> Floats:
            chances = first.chance(near), second.chance(near)
            return log_odds_change(usual, *chances, of_refit).mean(axis=1)

        return change

    def _dependence_pieces(self, values: Floats, stage: int) -> Floats:
        """A root of the covariance that the dependence gives the chances' log odds."""
        assert self.engine.refits is not None
        pieces = np.zeros((len(values), len(self.engine.refits.share) + 1))
        change = self._odds_change(np.minimum(values, self.tally(stage).rarest), stage)
        for i, each in enumerate(self.engine.directions):
            below, above = (self.tally(stage, 2 * i + end) for end in (1, 2))
            pieces[:, :-1] += np.outer(change(above, below) / each.span, each.parts)
        return pieces

    def _margin_pieces(self, values: Floats, stage: int) -> Floats:
        """A root of the covariance that the margins give the chances' log odds."""
        assert self.engine.refits is not None
        if not self._others:
            return np.zeros((len(values), len(self.engine.refits.share) + 1))
        whole, *refits, shifted = self._tallied(0, True, stage)
        change = self._odds_change(values, stage)
        variates = variate_of(self.tally(stage).chance(values))
        changes = [change(whole, each, of_refit=True) for each in refits]
        return self._pieces([*changes, change(whole, shifted)], variates)

    def log_odds_pieces(self, values: Floats, stage: int) -> Floats:
        """Return a root of the covariance of the chances' log odds, by value."""
        of_dependence = self._dependence_pieces(values, stage)
        return of_dependence + self._margin_pieces(values, stage)

    def is_smooth(self, values: Floats, stage: int) -> Booleans:
        """Whether each chance comes from a fitted tail, and not from ranks or ties.

        Its limits then come from the return levels' errors, as for a single place.
        """
        if not (self.has_errors and self._others):
            return np.zeros(len(values), dtype=bool)
        return self.scene.summary._is_smooth(self.scene.law, self.tally(stage), values)

    def return_curve(
        self, values: Floats, stage: int, like: "Curve | None" = None
    ) -> tuple[ReturnCurve, Floats]:
        """Return a curve of levels for each value, and the value's place on it.

        The draws are those that the curve `like` would take, by default this one.
        """
        summary, thresholds = self.scene.summary._on_continuous_scale(values)
        sizes, tally = np.cumsum(self.engine.sizes), (like or self).tally(stage)
        hits = np.maximum(tally.hits(values).min(), 1) * sizes / sizes[stage]
        n_stages = min(int(hits.searchsorted(_COMPARED_HITS)), stage) + 1
        # A summary that is its own scale has one curve for all its values.
        key = n_stages, summary is self.scene.summary or values.tobytes()
        if key not in self._levels:
            self._levels[key] = self._level_errors(summary, n_stages)
        curve = self._levels[key].rows(np.arange(len(values)))
        of_chance = self._dependence_pieces(values, stage)[:, None]
        return curve.with_chance_error(of_chance), thresholds

    def _level_errors(self, summary: Any, n_stages: int) -> ReturnCurve:
        """The summary's return curve, from refits compared on the same draws."""
        refits = self.engine.refits
        assert refits is not None
        batches: list[Draws] = []
        for batch in self.engine.stream(n_stages):
            batches.append(batch)
            if sum(each.x.size for each in batches) > _COMPARED_VALUES:
                break
        x, weights, days = (
            np.concatenate([b[i] for b in batches], -1) for i in range(3)
        )

        def read(scene: Scene, some: Any = slice(None)) -> Floats:
            draws = Draws(x[..., some], weights[some], days[some])
            return np.atleast_2d(replace(scene, summary=summary)(draws))

        values = read(self.scene)
        windows = Windows(values, batch.measure * weights / weights.sum())
        some = windows.compared
        changes = [windows.mean(values[:, some] - read(s, some)) for s in self._others]
        pieces = self._pieces(changes, windows.variates)
        correction = refits.pieces_and_correction(changes[:-1])[1]
        return extended(
            ReturnCurve(
                windows.variates, windows.levels, pieces, correction, refits.skew
            )
        )

    def chances(self, values: Floats, stage: int, t: float) -> Chances:
        """Return the chances, with limits of t standard errors or else NaN."""
        tally = self.tally(stage)
        p, resolved = tally.chance(values), tally.resolves(values)
        limits = np.full((2, len(values)), np.nan)
        if (smooth := self.is_smooth(values, stage)).any():
            curve, thresholds = self.return_curve(values[smooth], stage)
            # The curve rests on fewer draws than the estimate does.
            error = variate_of(p[smooth]) - curve.variate_at(thresholds[:, None])[:, 0]
            found = variate_of(np.array(curve.chance_limits(thresholds, t)))
            limits[:, smooth] = expit(-found - error * resolved[smooth])
        if self.has_errors and not smooth.all():
            known = np.minimum(values[~smooth], tally.rarest)
            other = self._dependence_pieces(known, stage)
            counted = self._margin_pieces(known, stage)
            variates = variate_of(tally.chance(known))
            limits[:, ~smooth] = expit(-variate_limits(variates, counted, other, t))
        lower = np.minimum(np.where(limits[0] < 1e-200, 0, limits[0]), p)
        return Chances(
            p, tally.error(values), resolved, lower, np.maximum(limits[1], p)
        )

    def settled_stage(self, values: Callable[[Tally], Floats]) -> int:
        """The first stage whose Monte Carlo error is small, or else the last."""
        if len(self.engine.sizes) == 1:
            return 0
        first = self.chances(values(self.tally(0)), 0, 1.0)
        error = variate_of(first.estimate) - variate_of(first.upper)
        wanted = np.clip(_PART * np.nan_to_num(error, nan=np.inf), _FINE, _COARSE)
        for stage in range(len(self.engine.sizes)):
            asked = values(tally := self.tally(stage))
            p, resolved = tally.chance(asked), tally.resolves(asked)
            allowed = wanted * p * np.maximum(1 - p, 0.1)
            excess = tally.error(asked) / np.maximum(allowed, 1e-300)
            if (resolved & (excess <= 1)).all():
                return stage
        if (excess[resolved] > 3).any():
            warn(
                f"With {sum(self.engine.sizes):,} fields the Monte Carlo error is not "
                "small beside the interval. Raise n_fields.",
                InferenceWarning,
            )
        return stage
