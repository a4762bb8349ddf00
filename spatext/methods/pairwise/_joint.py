"""The pairwise likelihood of the data themselves, with GEV trend surfaces."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from spatext._kernels import Sample, Sums
from spatext.inference import Coefficient, CompiledObjective, Design, ParameterSpace
from spatext.margins import GEVSurface, gev_terms
from spatext.utils import Floats


def coefficients_of(surface: GEVSurface) -> dict[str, Coefficient]:
    """The surface's coefficients, each with a unit that makes a modest change."""
    spread = float(surface.params_["scale"].mean())
    units = []
    for design, size in zip(surface._designs, (spread, spread / 3, 0.1), strict=True):
        deviation = design.std(axis=0)
        varies = deviation > 1e-12 * np.abs(design).max(axis=0)
        # A slope's step moves the intercept by the covariate's distance from zero.
        lever = 1 + np.sum(np.abs(design.mean(axis=0))[varies] / deviation[varies])
        units += list(size / np.where(varies, deviation, np.abs(design[0]) / lever))
    starts = surface.coef_.items()
    return {k: Coefficient(v, unit) for (k, v), unit in zip(starts, units, strict=True)}


class JointObjective(CompiledObjective):
    """The dependence terms of the kernel, plus each value's own log density.

    A value's density counts once for every pair that it is in.
    """

    def __init__(
        self, space: ParameterSpace, design: Design, surface: GEVSurface, values: Floats
    ) -> None:
        self._present = present = ~np.isnan(values)
        levels = np.where(present, np.arange(values.size).reshape(values.shape), -1)
        super().__init__(
            space, design, Sample(levels, np.ones(values.size + 1), 0, True)
        )
        self.surface, self.values = surface, values
        self._partners = design.partners(present) * present
        names = list(space.coefficients)
        self._at = [i for i, name in enumerate(space.names) if name in names]
        self._free = [names.index(space.names[i]) for i in self._at]
        # The GEV parameter that each coefficient feeds, and its covariate.
        sizes = [matrix.shape[1] for matrix in surface._designs]
        self._feeds = np.repeat(np.arange(3), sizes)
        self._covariates = np.hstack(surface._designs).T

    @property
    def constant(self) -> float:
        return 0.0

    def evaluate(self, prepared: Any, sample: Sample, **wanted: bool) -> Sums:
        beta = np.array(list(self.space.coefficient_values().values()))
        parts = beta[:, None] * self._covariates
        gev = [parts[self._feeds == k].sum(axis=0)[:, None] for k in range(3)]
        log_x, log_slope, d_log_x, d_log_slope = (
            np.where(self._present, each, 0) for each in gev_terms(self.values, *gev)
        )
        p = len(self.space.names)
        if not (np.abs(log_x).max() < 200 and np.isfinite(log_slope).all()):
            return Sums(-np.inf, np.zeros(p), np.zeros((p, p)))
        x = np.exp(log_x)
        with np.errstate(all="ignore"):
            sums = super().evaluate(
                prepared, sample.at_levels(np.append(x, 1.0)), by_input=True, **wanted
            )

        own_score = (1 - x) * d_log_x + d_log_slope
        score = self._partners * own_score + sums.by_input * d_log_x
        feeds, units = (
            self._feeds[self._free],
            [self.space.axes[i].slope(0) for i in self._at],
        )
        covariates = self._covariates[self._free] * np.array(units).reshape(-1, 1)
        gradient_by_time = np.einsum("ks,kst->kt", covariates, score[feeds])
        value_by_time = (self._partners * (log_x - x + log_slope)).sum(axis=0)
        sums.gradient[self._at] = gradient_by_time.sum(axis=1)
        # That of independent stations; the search's secants do the rest.
        outer = np.einsum("ist,jst->ijs", self._partners * own_score, own_score)
        sums.information[np.ix_(self._at, self._at)] = np.einsum(
            "ks,ls,kls->kl", covariates, covariates, outer[np.ix_(feeds, feeds)]
        )
        if sums.by_time is not None:
            sums.by_time[0] += value_by_time
            sums.by_time[1:][self._at] = gradient_by_time
        return sums._replace(value=sums.value + float(value_by_time.sum()))

    def holding(self, values: Mapping[str, float]) -> Self:
        space = self.space.holding(values)
        return type(self)(space, self.design, self.surface, self.values)

    def rough(self, n_starts: int) -> Self:
        # Every station must keep its weight, for the sake of the margins.
        return self
