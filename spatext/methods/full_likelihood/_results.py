"""The results of a copula's full likelihood fit."""

from functools import cached_property

import numpy as np

from spatext.core import Sites, TimeBlocks, Values
from spatext.inference import Fit, Godambe, ParametricResults, jackknife_pieces
from spatext.margins import Margins
from spatext.methods.full_likelihood._objective import CopulaObjective, GapPatterns
from spatext.utils import Runner


class FullLikelihoodResults(ParametricResults):
    """The results of a full likelihood fit.

    Standard errors are computed on first use.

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

    _fit: Fit[CopulaObjective]

    def __init__(
        self,
        fit: Fit[CopulaObjective],
        sites: Sites,
        values: Values,
        margins: Margins,
        blocks: TimeBlocks,
        runner: Runner,
    ) -> None:
        super().__init__(fit, sites, len(values.times))
        self._values, self._margins = values, margins
        self._blocks, self._runner = blocks, runner
        self._fixed, self._records = fit.objective.space.fixed, fit.objective.records

    @property
    def llf(self) -> float:
        """The log-likelihood of the unit Fréchet values."""
        return self._fit.optimum.value + self._records.independence_llf

    @property
    def aic(self) -> float:
        """−2 llf + 2k, for the copula's k free parameters. Lower is better."""
        return -2 * self.llf + 2 * len(self.params) if self.converged else np.nan

    @property
    def bic(self) -> float:
        """−2 llf + k log(n_times), which is stricter than :attr:`aic`."""
        return self.aic + (float(np.log(self.nobs)) - 2) * len(self.params)

    @cached_property
    def _godambe(self) -> Godambe:
        return self._jackknife(self._blocks)

    def _jackknife(self, blocks: TimeBlocks) -> Godambe:
        """Drop each block, estimate the margins afresh, and take one Newton step."""
        fit, labels = self._fit, blocks.labels
        share = blocks.shares(self._values, len(self.params))
        filled, drift = np.flatnonzero(share), None
        if self._margins._estimated:
            space, design = fit.objective.space, fit.objective.design
            whole = fit.by_time.sum(axis=1)
            parts = np.zeros((len(whole), len(share)))
            with self._runner.progress(len(filled), "jackknife") as bar:
                for block in filled:
                    keep = labels != block
                    records = GapPatterns(self._margins._exponential(keep)[:, keep])
                    rest = CopulaObjective(space, design, records)(fit.optimum.theta)
                    parts[:, block] = whole - np.append(rest.value, rest.gradient)
                    bar.update()
            # Scores from a short record are too narrow, which passes for dependence.
            drift = parts[1:].sum(axis=1) - whole[1:]
        else:
            parts = np.array([np.bincount(labels, row) for row in fit.by_time])
        pieces = jackknife_pieces(parts, share)
        return Godambe(fit.sensitivity, pieces, len(filled) - 1, drift)

    def _title(self) -> str:
        return "Full likelihood fit"

    def _facts(self) -> dict[str, str]:
        return {
            "Stations": f"{len(self._sites):,}",
            "Times": f"{self.nobs:,}",
            "Missing values": f"{np.isnan(self._values.array).sum():,}",
            "Margins": type(self._margins).__name__,
            "Log-likelihood": f"{self.llf:,.2f}",
            "AIC": f"{self.aic:,.2f}",
            "BIC": f"{self.bic:,.2f}",
            "Converged": "yes" if self.converged else "NO",
        }

    def _method_notes(self) -> list[str]:
        return self._blocks.notes()
