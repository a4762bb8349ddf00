"""The results of a fit to the extremogram, with errors by resampling."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from spatext.core import LEAST_BLOCKS, cut_tiles
from spatext.exceptions import InferenceWarning
from spatext.inference import (
    Fit,
    Godambe,
    Jackknife,
    LeastSquaresResults,
    Sensitivity,
    SquaresObjective,
    climb,
    refit,
)
from spatext.methods.extremogram._objective import Exceedances, Regression
from spatext.utils import Floats, Integers, Runner, check_choice, warn

_SCHEMES = ("time", "space", "both")
_MOST_TILES, _LEAST_IN_TILE = 16, 3
# The share of resamples that may fail to give an estimate, unwarned and at all.
_FEW_FAILURES, _MOST_FAILURES = 0.05, 0.5
_N_BATCHES = 10


def check_resampling(scheme: str, n_stations: int) -> None:
    check_choice(scheme, "resampling", _SCHEMES)
    if scheme != "time" and n_stations < (least := LEAST_BLOCKS * _LEAST_IN_TILE):
        raise ValueError(
            f"resampling={scheme!r} needs at least {least} stations to cut into "
            f"blocks; got {n_stations}. Use resampling='time'."
        )


@dataclass(frozen=True)
class Resampler:
    """How to resample. Tallies have the shape (n_periods, n_tiles, 3, n_classes)."""

    scheme: str
    n_resamples: int
    seed: int
    runner: Runner

    def bootstrap(self, tallies: Floats) -> tuple[Floats, float]:
        """Tallies of blocks drawn with replacement, and the factor for their errors."""
        rng = np.random.default_rng(self.seed)
        periods, places = (
            rng.multinomial(n, np.full(n, 1 / n), self.n_resamples)
            for n in tallies.shape[:2]
        )
        n = self.n_blocks(tallies)
        weights = periods[:, :, None] * places[:, None, :]
        return np.tensordot(weights, tallies), np.sqrt(n / (n - 1))

    def subsample(self, tallies: Floats) -> tuple[Floats, float]:
        """The same for a quarter of the blocks, drawn without replacement."""
        blocks = tallies.sum(axis=0 if self.scheme == "space" else 1)
        n, rng = len(blocks), np.random.default_rng(self.seed)
        size = max(n // 4, 2)
        chosen = rng.permuted(np.tile(np.arange(n), (self.n_resamples, 1)), axis=1)
        return np.tensordot(chosen < size, blocks, 1), np.sqrt(size / (n - size))

    @staticmethod
    def n_blocks(tallies: Floats) -> int:
        """The count of blocks along the shorter of the axes that are resampled."""
        return min(n for n in tallies.shape[:2] if n > 1)


class _Errors(NamedTuple):
    """Draws of the error of θ in rows, from so many blocks."""

    draws: Floats
    n_blocks: int
    notes: list[str]


class ExtremogramResults(LeastSquaresResults):
    """The results of :class:`~spatext.ExtremogramRegression`.

    Standard errors and intervals come from a block bootstrap on first use, or from
    subsampling if a smoothness is at 2, where the bootstrap is inconsistent (Andrews
    2000). After the regression, `ssr`, `aic` and `aicc` are those of the same model
    at its least sum of squares, so that they judge the model and not the method.
    The rest is as for :class:`LeastSquaresResults`.

    Attributes
    ----------
    level : float
        One minus the realised share of exceedances. The `table` holds the empirical
        and the fitted extremogram at this quantile level.
    """

    _statistics = (*LeastSquaresResults._statistics, "level")

    def __init__(
        self,
        fit: Fit,
        jackknife: Jackknife,
        fixed: Mapping[str, float] | None,
        data_doubts: list[str],
        exceedances: Exceedances,
        regression: Regression | None,
        resampler: Resampler,
    ) -> None:
        super().__init__(fit, jackknife, fixed, data_doubts)
        self._exceedances, self._regression = exceedances, regression
        self._resampler = resampler
        self.level = exceedances.extremogram.level

    @cached_property
    def _least_ssr(self) -> float:
        fit, summary = self._fit, self._summary
        if self._regression is not None:
            fit = refit(fit.objective, [fit.values])
        return summary.ssr(summary.expected(fit.model, summary.lags))

    def _parts(self) -> list[tuple[float, int, int]]:
        n_classes = int(np.count_nonzero(self._summary.weights))
        return [(self._least_ssr, n_classes, len(self.params))]

    @cached_property
    def _at_two(self) -> list[str]:
        """The smoothness parameters that stopped at 2."""
        names = [name for name in self._fit.doubts if "smoothness" in name]
        return [name for name in names if abs(self.params[name] - 2) < 1e-6]

    @cached_property
    def _errors(self) -> _Errors:
        resampler, tallies = self._resampler, self._tallies()
        draw = resampler.subsample if self._at_two else resampler.bootstrap
        resampled, factor = draw(tallies)
        observed = [self._exceedances.extremogram.of(each) for each in resampled]
        shared = self._fit.objective, self._fit.optimum.theta, self._regression
        # In batches, since a worker is sent the whole fit with each.
        batches = np.array_split(observed, _N_BATCHES)
        thetas = resampler.runner.map(_estimates, batches, *shared, label="resamples")
        draws = factor * (np.concatenate(thetas) - self._fit.optimum.theta)
        failed = np.isnan(draws).any(axis=1)

        counts = zip(tallies.shape, ["time", "space"], strict=False)
        blocks = " and ".join(f"{n} blocks of {axis}" for n, axis in counts if n > 1)
        kind = "subsamples" if self._at_two else "bootstrap samples"
        notes = [f"Standard errors come from {len(draws)} {kind} of {blocks}."]
        if failed.any():
            notes.append(
                f"{failed.sum()} of the {len(draws)} {kind} gave no estimate and are "
                "left out, so standard errors may be too small. Lower threshold, or "
                "use a simpler model."
            )
        if failed.mean() > _FEW_FAILURES:
            warn(notes[-1], InferenceWarning)
        usable = ~failed & (failed.mean() <= _MOST_FAILURES)
        return _Errors(draws[usable], resampler.n_blocks(tallies), notes)

    def _tallies(self) -> Floats:
        scheme, exceedances = self._resampler.scheme, self._exceedances
        periods: Integers = np.zeros(self.nobs, dtype=np.intp)
        places: Integers = np.zeros(len(self._jackknife.sites), dtype=np.intp)
        if scheme != "space":
            self._jackknife.check(len(self.params))
            periods = self._jackknife.blocks.labels
        if scheme != "time":
            sites = self._jackknife.sites
            places = cut_tiles(sites, min(len(sites) // _LEAST_IN_TILE, _MOST_TILES))
        tallies = exceedances.tally_by_block(periods, places)
        return tallies[tallies.any(axis=(1, 2, 3))]

    def _estimate_godambe(self) -> Godambe:
        # The draws are errors of θ already, so H is the identity.
        fit, (draws, n_blocks, _) = self._fit, self._errors
        found = fit.doubts
        if self._regression is None:
            found = fit.invert(fit.optimum.sums.information).reasons
        reasons = {k: why for k, why in found.items() if k not in self._at_two}
        for name, column in zip(fit.objective.space.names, draws.T, strict=True):
            if not column.size:
                reasons.setdefault(name, "most resamples gave no estimate")
            elif np.abs(column).max() < 1e-9:
                reasons.setdefault(name, "every resample gave the same value")
        pieces = np.pad(draws.T, [(1, 0), (0, 0)]) / np.sqrt(max(len(draws), 1))
        identity = Sensitivity(np.eye(draws.shape[1]), reasons)
        return Godambe(identity, pieces, n_blocks - 1.0, self._correction())

    def _jackknife_godambe(self) -> Godambe:
        # Resampled tallies keep the margins of the whole record, so they cannot serve.
        godambe, fit = super()._estimate_godambe(), self._fit
        if self._regression is None:
            return godambe
        observed = (
            self._summary.observed - (self._changes / (1 - self._jackknife.share)).T
        )
        thetas = [self._regression.solve(fit.objective.space, row) for row in observed]
        return replace(godambe, steps=(np.array(thetas) - fit.optimum.theta).T)

    def _correction(self) -> Floats | None:
        """The jackknife's correction of θ for margins that come from the record."""
        if not (
            self._exceedances.scores.margins._estimated and self.nobs >= LEAST_BLOCKS
        ):
            return None
        summary, theta, step = self._summary, self._fit.optimum.theta, 0.2
        change = self._changes.sum(axis=1)
        shared = self._fit.objective, theta, self._regression
        moved = _estimate(summary.observed + step * change, *shared)
        return np.nan_to_num(moved - theta) / step

    def _intervals(self, alpha: float) -> pd.DataFrame:
        table, space = super()._intervals(alpha), self._fit.objective.space
        if not self._at_two:
            return table
        # At a bound the errors are not normal. Their absolute values are used, since
        # equal tails would shrink the interval of the smoothness to the point 2.
        for i, (name, axis) in enumerate(zip(space.names, space.axes, strict=True)):
            if name not in self._gaps():
                student = special.stdtrit(self._godambe.df, 1 - alpha / 2)
                half = np.quantile(np.abs(self._errors.draws[:, i]), 1 - alpha)
                half *= student / special.ndtri(1 - alpha / 2)
                ends = axis.theta(self.params[name]) + np.array([-half, half])
                table.loc[name] = [axis.clip(axis.value(end)) for end in ends]
        return table

    def _doubts_beyond_search(self) -> list[str]:
        # A comparison of models shows no standard errors, so it need not resample.
        return []

    def _method_notes(self) -> list[str]:
        notes = self._errors.notes + self._jackknife.blocks.doubts
        if self._at_two:
            notes.append(f"{', '.join(self._at_two)}: stopped at the upper bound 2.")
        if self._regression is not None:
            notes += self._regression.notes(self._fit.objective.space)[0]
            notes.append("The criteria are those of this model's least sum of squares.")
        return notes

    def _title(self) -> str:
        if self._regression is None:
            return super()._title()
        return "Weighted regression on the extremogram"

    def _facts(self) -> dict[str, str]:
        facts = super()._facts() | self._exceedances.scores.design.facts()
        facts["Threshold"] = f"{self._exceedances.censoring.threshold:g}"
        facts["Share above it"] = f"{1 - self.level:.4g}"
        if self._regression is not None:
            facts["Bias correction"] = (
                "yes" if self._regression.bias_correction else "no"
            )
        return facts


def _estimates(batch: Floats, *shared: Any) -> Floats:
    return np.array([_estimate(observed, *shared) for observed in batch])


def _estimate(
    observed: Floats,
    objective: SquaresObjective,
    start: Floats,
    regression: Regression | None,
) -> Floats:
    """θ for a resampled extremogram, with the weights of the fit; NaN on failure."""
    if regression is not None:
        return regression.solve(objective.space, observed)
    weights = np.where(np.isnan(observed), 0, objective.summary.weights)
    if weights.any():
        summary = replace(objective.summary, observed=observed, weights=weights)
        optimum = climb(SquaresObjective(objective.space.copy(), summary), start)
        if not optimum.problem:
            return optimum.theta
    return np.full(start.shape, np.nan)
