"""The results of a least-squares fit to an empirical summary."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatext._typing import Booleans, Floats
from spatext.data import Sites, Values
from spatext.data._blocks import TimeBlocks
from spatext.inference._fit import Fit
from spatext.inference._godambe import Godambe, jackknife_pieces
from spatext.inference._least_squares import Summary
from spatext.inference._parametric_results import ParametricResults


class LeastSquaresResults(ParametricResults):
    """The results of a least-squares fit to an empirical summary.

    Standard errors come from dropping each block of time, with the margins
    estimated afresh. They are computed on first use.

    Attributes
    ----------
    params : Series
        The free parameters, by their nested names.
    model : DependenceModel
        The fitted model.
    converged : bool
        Whether the search reached an optimum.
    nobs : int
        The number of times.
    """

    def __init__(
        self,
        fit: Fit,
        fixed: Mapping[str, float],
        sites: Sites,
        values: Values,
        blocks: TimeBlocks,
    ) -> None:
        super().__init__(fit, sites, len(values.times))
        self._fixed, self._values, self._blocks = fixed, values, blocks
        self._summary: Summary = fit.objective.summary
        #: What the estimator found doubtful in the records, for the summary.
        self._data_doubts: list[str] = []

    @cached_property
    def table(self) -> pd.DataFrame:
        """The empirical and the fitted summary, with a row for each class of lags."""
        summary = self._summary
        lags, shape = summary.lags, summary.observed.shape
        columns = {"distance": lags.distance, "lag": lags.time}
        if lags.vector is not None:
            columns |= {"east": lags.vector[:, 0], "north": lags.vector[:, 1]}
        columns |= {
            "n_pairs": summary.n_pairs,
            summary.name: summary.observed,
            "fitted": summary.expected(self.model, lags),
            "weight": summary.weights / summary.weights[summary.weights > 0].mean(),
        }
        flat = {k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()}
        return pd.DataFrame(flat)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals, with weights of mean 1."""
        return sum(ssr for ssr, _, _ in self._parts())

    @property
    def aic(self) -> float:
        """n log(ssr/n) + 2(k + 1), for n classes and k parameters. Lower is better.

        The classes' errors are correlated, so this favours large models too much.
        """
        if not self.converged:
            return np.nan
        return sum(n * np.log(ssr / n) + 2 * (k + 1) for ssr, n, k in self._parts())

    @property
    def aicc(self) -> float:
        """AIC + 2(k + 1)(k + 2)/(n − k − 2), which is NaN for too few classes."""
        return self.aic + sum(
            2 * (k + 1) * (k + 2) / (n - k - 2) if n > k + 2 else np.nan
            for _, n, k in self._parts()
        )

    def _parts(self) -> list[tuple[float, int, int]]:
        """The sum of squares, classes and parameters of each separate fit."""
        summary = self._summary
        ssr = summary.ssr(summary.expected(self.model, summary.lags))
        return [(ssr, int(np.count_nonzero(summary.weights)), len(self.params))]

    def _part(self, rows: pd.Series | Booleans, k: int) -> tuple[float, int, int]:
        summary, rows = self._summary, np.asarray(rows)
        part = replace(summary, weights=summary.weights * rows)
        ssr = part.ssr(summary.expected(self.model, summary.lags))
        return ssr, int(np.count_nonzero(rows)), k

    def _equations(self) -> tuple[Floats, Floats]:
        """H, and the derivative of the estimating equations by the summary."""
        fit = self._fit
        return fit.optimum.sums.information, fit.objective.pull(fit.optimum.theta)

    def _changes(self, share: Floats) -> Floats:
        """What each block of time adds to the flat summary, in a column."""
        summary, labels = self._summary, self._blocks.labels
        changes = np.zeros((summary.observed.size, len(share)))
        for block in np.flatnonzero(share):
            # A class that one block holds alone does not move.
            change = np.nan_to_num(summary.observed - summary.observe(labels != block))
            changes[:, block] = (1 - share[block]) * change.ravel()
        return changes

    @cached_property
    def _godambe(self) -> Godambe:
        share = self._blocks.shares(self._values, len(self.params))
        hessian, pull = self._equations()
        parts = np.vstack([np.zeros(len(share)), pull @ self._changes(share)])
        pieces = jackknife_pieces(parts, share)
        # A record's own margins take out some of its dependence in time.
        drift = parts[1:].sum(axis=1) if np.any(self._summary.lags.time) else None
        return Godambe(
            self._fit.invert(hessian), pieces, np.sum(share > 0) - 1.0, drift
        )

    def _notes(self) -> list[str]:
        return super()._notes() + self._data_doubts

    def _method_notes(self) -> list[str]:
        return self._blocks.notes()

    def _title(self) -> str:
        return f"Least-squares fit to the {self._summary.name.replace('_', ' ')}"

    def _facts(self) -> dict[str, str]:
        return {
            "Stations": f"{len(self._sites):,}",
            "Times": f"{self.nobs:,}",
            "Classes": f"{np.count_nonzero(self._summary.weights):,}",
            "Converged": "yes" if self.converged else "NO",
            "Sum of squares": f"{self.ssr:.4g}",
            "AIC": f"{self.aic:,.2f}",
            "AICc": f"{self.aicc:,.2f}",
        }
