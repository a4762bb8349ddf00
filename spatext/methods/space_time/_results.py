"""The results of a least-squares fit over lags in space and time."""

from collections.abc import Mapping

import numpy as np

from spatext.core import Sites, TimeBlocks, Values
from spatext.inference import Design, Fit, LeastSquaresResults, decoupling, is_temporal
from spatext.methods.space_time._objective import second_step
from spatext.utils import Floats


class SpaceTimeResults(LeastSquaresResults):
    """The results of a least-squares fit over lags in space and time.

    Under the separate scheme `aic` and `aicc` add a part for the lags at one time
    to a part for all the others, so that any two models are judged on the same
    classes. The rest is as for :class:`LeastSquaresResults`.
    """

    def __init__(
        self,
        fit: Fit,
        fixed: Mapping[str, float],
        sites: Sites,
        values: Values,
        blocks: TimeBlocks,
        design: Design,
        scheme: str,
    ) -> None:
        super().__init__(fit, fixed, sites, values, blocks)
        self._scheme, self._extent = scheme, design.facts()

    def _parts(self) -> list[tuple[float, int, int]]:
        if self._scheme == "joint":
            return super()._parts()
        used, later = self.table.weight > 0, self.table.lag > 0
        k = int(is_temporal(self._fit.objective.space).sum())
        steps = [(used & ~later, len(self.params) - k), (used & later, k)]
        return [self._part(rows, k) for rows, k in steps if rows.any()]

    def _equations(self) -> tuple[Floats, Floats]:
        if self._scheme == "joint":
            return super()._equations()
        objective, theta = self._fit.objective, self._fit.optimum.theta
        lags, temporal = self._summary.lags, is_temporal(objective.space)
        pull = np.zeros((temporal.size, lags.distance.size))
        steps = np.equal(lags.time, 0), second_step(self.model, lags)
        for own, rows in zip((~temporal, temporal), steps, strict=True):
            if own.any():
                pull[np.ix_(own, rows)] = objective.at_lags(rows).pull(theta)[own]
        slopes = objective.linearize(theta)[1].T
        pull = decoupling(pull @ slopes, temporal) @ pull
        return pull @ slopes, pull

    def _facts(self) -> dict[str, str]:
        return super()._facts() | self._extent | {"Scheme": self._scheme}
