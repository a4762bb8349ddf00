"""The results of a pairwise likelihood fit."""

import warnings
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from spatext.exceptions import BoundaryWarning, ConvergenceWarning
from spatext.inference._fit import Fit
from spatext.inference._godambe import Godambe
from spatext.inference._problem import Problem
from spatext.inference._results import Results, describe_reasons


class LikelihoodResults(Results):
    """The results of a pairwise likelihood fit.

    Whatever is costly is computed on first use.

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
    cov_type : str
        How the standard errors are estimated.
    """

    def __init__(self, problem: Problem, fit: Fit, cov_type: str) -> None:
        self._problem, self._fit = problem, fit
        self.cov_type = cov_type
        self.model = fit.model
        self.params = pd.Series(fit.values, name="params", dtype=float)
        self.converged = fit.optimum.problem is None
        self.nobs = len(problem.values.times)

    @property
    def llf(self) -> float:
        """The pairwise log-likelihood of the unit Fréchet values."""
        return self._fit.optimum.sums.value + self._fit.objective.constant

    @property
    def clic(self) -> float:
        """−2 llf + 2 tr(JH⁻¹), of Varin and Vidoni (2005). Lower is better."""
        return -2 * self.llf + 2 * self._godambe.penalty if self.converged else np.nan

    @property
    def clic_star(self) -> float:
        """CLIC over one less than the number of stations, on the scale of AIC."""
        return self.clic / (len(self._problem.sites) - 1)

    @cached_property
    def _godambe(self) -> Godambe:
        scores = self._fit.by_time[1:]
        return Godambe(self._fit.sensitivity, scores @ scores.T)

    def _gaps(self) -> Mapping[str, str]:
        if not self.converged:
            return dict.fromkeys(
                self.params.index, "no standard error without an optimum"
            )
        if self.nobs <= len(self.params):
            why = f"{self.nobs} times are too few for standard errors"
            return dict.fromkeys(self.params.index, why)
        return self._fit.sensitivity.reasons

    def _covariance(self) -> pd.DataFrame:
        names, space = self.params.index, self._fit.objective.space
        covariance = np.full((len(names), len(names)), np.nan)
        gaps = self._gaps()
        if sound := [i for i, name in enumerate(space.names) if name not in gaps]:
            slopes = space.slopes(self._fit.optimum.theta)
            natural = self._godambe.covariance * np.outer(slopes, slopes)
            at = [list(names).index(space.names[i]) for i in sound]
            covariance[np.ix_(at, at)] = natural[np.ix_(sound, sound)]
        return pd.DataFrame(covariance, names, names)

    def _intervals(self, alpha: float) -> pd.DataFrame:
        # Symmetric on the search's scale, so that they stay within the range.
        space, gaps = self._fit.objective.space, self._gaps()
        ends = {name: [np.nan, np.nan] for name in self.params.index}
        for i, (name, axis) in enumerate(zip(space.names, space.axes, strict=True)):
            if name not in gaps:
                quantile = special.stdtrit(self._godambe.df, 1 - alpha / 2)
                half = quantile * np.sqrt(self._godambe.covariance[i, i])
                theta = axis.theta(self.params[name])
                ends[name] = [axis.clip(axis.value(theta + s)) for s in (-half, half)]
        table = np.reshape(list(ends.values()), (-1, 2))
        return pd.DataFrame(table, self.params.index, ["lower", "upper"])

    def _title(self) -> str:
        return "Pairwise likelihood fit"

    def _facts(self) -> dict[str, str]:
        problem = self._problem
        return {
            "Stations": f"{len(problem.sites):,}",
            "Times": f"{self.nobs:,}",
            "Pairs": f"{len(problem.design.terms):,}",
            "Margins": type(problem.margins).__name__,
            "Censoring": str(problem.censoring),
            "Log-likelihood": f"{self.llf:,.2f}",
            "CLIC": f"{self.clic:,.2f}",
            "CLIC*": f"{self.clic_star:,.2f}",
            "Covariance": self.cov_type,
            "Converged": "yes" if self.converged else "NO",
        }

    def _notes(self) -> list[str]:
        model = self.model._with(dict.fromkeys(self.model.parameters))
        notes = [f"Model: {model!r}"]
        if fixed := self._problem.objective.space.fixed:
            notes.append(
                "Fixed: " + ", ".join(f"{k} = {v:g}" for k, v in fixed.items())
            )
        if self._problem.sites.metric == "great_circle":
            notes.append("Distances are great-circle kilometres.")
        return notes + ([] if self.converged else [self._failure()])

    def _failure(self) -> str:
        return (
            f"The search did not converge: {self._fit.optimum.problem}. These values "
            "are not estimates. Try a simpler model, other starts, or fixed=."
        )

    def _warn_of_doubts(self) -> None:
        if not self.converged:
            warnings.warn(self._failure(), ConvergenceWarning, stacklevel=3)
        elif doubts := self._fit.doubts:
            message = " ".join(describe_reasons(doubts))
            warnings.warn(message, BoundaryWarning, stacklevel=3)
