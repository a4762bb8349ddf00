"""The results of a copula's full likelihood fit."""

from typing import Self

import numpy as np

from spatext._kernels import Sums
from spatext.inference import Fit, Godambe, Jackknife, Results
from spatext.methods.full_likelihood._objective import CopulaObjective, GapPatterns
from spatext.utils import Booleans


class FullLikelihoodResults(Results):
    """The results of a full likelihood fit.

    Standard errors are computed on first use. ``params``, ``model``, ``converged``
    and ``nobs`` are as for :class:`LikelihoodResults`.
    """

    _fit: Fit[CopulaObjective]
    _statistics = "llf", "aic", "bic"

    @property
    def llf(self) -> float:
        """The log-likelihood of the unit Fréchet values."""
        return self._fit.optimum.value + self._fit.objective.records.independence_llf

    @property
    def aic(self) -> float:
        """−2 llf + 2k, for the copula's k free parameters. Lower is better."""
        return -2 * self.llf + 2 * len(self.params) if self.converged else np.nan

    @property
    def bic(self) -> float:
        """−2 llf + k log(n_times), which is stricter than :attr:`aic`."""
        return self.aic + (float(np.log(self.nobs)) - 2) * len(self.params)

    def _estimate_godambe(self) -> Godambe:
        return self._drop_blocks(self._jackknife)

    def _drop_blocks(self, jackknife: Jackknife) -> Godambe:
        if not self._jackknife.margins._estimated:
            return jackknife.of_terms(self._fit, self._fit.by_time)
        # Scores from a short record are too narrow, which passes for dependence.
        return jackknife.of_likelihood(self._fit, self._evaluate, biased=True)

    def _evaluate(self, keep: Booleans) -> Sums:
        whole, theta = self._fit.objective, self._fit.optimum.theta
        records = GapPatterns(self._jackknife.margins._exponential(keep)[:, keep])
        return CopulaObjective(whole.space, whole.design, records)(theta)

    def _difference(self, other: Self) -> str | None:
        mine, theirs = self._fit.objective.records, other._fit.objective.records
        same = np.array_equal(mine.x, theirs.x, equal_nan=True)
        return None if same else "data or margins"

    def _difference_error(self, other: Self) -> float:
        mine, theirs = self._jackknife, other._jackknife
        same = np.array_equal(mine.blocks.labels, theirs.blocks.labels)
        godambe = self._godambe if same else self._drop_blocks(theirs)
        return godambe.deviance_error(other._godambe)

    def _title(self) -> str:
        return "Full likelihood fit"

    def _facts(self) -> dict[str, str]:
        return self._size_facts() | {
            "Missing values": f"{np.isnan(self._jackknife.values.array).sum():,}",
            "Margins": type(self._jackknife.margins).__name__,
            "Log-likelihood": f"{self.llf:,.2f}",
            "AIC": f"{self.aic:,.2f}",
            "BIC": f"{self.bic:,.2f}",
            "Converged": "yes" if self.converged else "NO",
        }
