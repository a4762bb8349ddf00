"""Fit a model to the table of the tail, in which a rare level has its full say."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import Lags, Sites, Values
from spatext.inference import (
    Censoring,
    EmpiricalSummary,
    Jackknife,
    LeastSquaresResults,
    ParameterSpace,
    SquaresObjective,
    check_fixed,
    refit,
    search,
)
from spatext.margins import Margins
from spatext.methods.base import DependenceEstimator
from spatext.methods.tails._table import TailTable
from spatext.models import DependenceModel, HuserWadsworth
from spatext.utils import Floats, Seed

#: How far a sound model may miss the angles: by class of distance, and in each cell.
CLASS_MISFIT, CELL_MISFIT = 0.02, 0.005
_N_NODES = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class TailSummary(EmpiricalSummary):
    """Its sum of squares is a Mahalanobis distance."""

    table: TailTable

    @classmethod
    def of(cls, table: TailTable) -> "TailSummary":
        observed = table.observed
        return cls(
            "angle",
            Lags(table.distance),
            observed,
            np.ones(observed.shape),
            table.n_pairs.astype(float),
            partial(_expected, table),
            table.observe,
            units=observed.size,
            table=table,
        )

    @cached_property
    def _inverse(self) -> Floats:
        # No one structure suits all distances, and that must not pass for a trend.
        n_levels, n_classes = self.observed.shape
        by_class = np.kron(np.ones((n_levels, n_levels)), np.eye(n_classes))
        misfit = CLASS_MISFIT**2 * by_class + CELL_MISFIT**2 * np.eye(len(by_class))
        return np.linalg.inv(self.table.smoothed(-0.4) + misfit).astype(float)

    def weigh(self, flat: Floats) -> Floats:
        return flat @ self._inverse / self.observed.size

    def objective(
        self, model: DependenceModel, fixed: Mapping[str, float]
    ) -> SquaresObjective:
        length = max(float(np.median(self.table.distance)), 1e-9)
        return SquaresObjective(ParameterSpace(model, fixed, length), self)


def _expected(table: TailTable, model: DependenceModel, lags: Lags) -> Floats:
    return table.angle(table.expected(model, _N_NODES))


class TailResults(LeastSquaresResults):
    """As :class:`LeastSquaresResults`, for the chances by distance and rarity."""

    _summary: TailSummary

    @cached_property
    def table(self) -> pd.DataFrame:
        """The observed and the fitted chance that a station passes u with another."""
        summary, table = self._summary, self._summary.table
        fitted = table.chance(summary.expected(self.model, summary.lags))
        return table.frame(observed=table.chances, fitted=fitted)

    def _title(self) -> str:
        return "Least-squares fit to the arcsine root of chi(u)"


@dataclass(repr=False, eq=False)
class TailFit(DependenceEstimator):
    """The estimator of :func:`spatext.dependence_class`, with the usual methods.

    It fits χ(u) by distance and rarity, by generalised least squares. The arguments are
    as for :class:`PairwiseLikelihood`, but a model with all its values is the start.
    """

    model: DependenceModel | None = None
    _: KW_ONLY
    threshold: float | None = None
    blocks: Any = None
    margins: str | Margins = "ranks"
    coordinates: Any = None
    metric: str = "auto"
    max_distance: float | str | None = None
    n_neighbors: int | None = None
    fixed: Mapping[str, float] | None = None
    n_jobs: int | None = None
    verbose: bool | None = None
    random_state: Seed = None

    def _default_model(self) -> DependenceModel:
        return HuserWadsworth()

    def _tabulate(self, X: Any, y: Any) -> tuple[Sites, Values, TailTable]:
        censoring = Censoring(self.threshold, "each")
        sites, values, margins = self._prepare(X, y)
        limits = self.threshold, self.max_distance, self.n_neighbors
        table = TailTable.of(sites, values, margins, *limits)
        if self.threshold is not None:
            censoring.check_ties(values, sites, margins)
        return sites, values, table

    def _estimate(self, X: Any, y: Any) -> None:
        model = self._check_model()
        sites, values, table = self._tabulate(X, y)
        summary = TailSummary.of(table)
        objective = summary.objective(model, check_fixed(model, self.fixed, "fixed"))
        start: Any = model.parameters
        fit = search(objective) if None in start.values() else refit(objective, [start])
        censoring = Censoring(1 - table.tails[0], "each")
        jackknife = Jackknife.of(self, sites, values, table.margins, censoring)
        results = TailResults(fit, jackknife, self.fixed, [])
        self._keep(sites, values, table.margins, results)
