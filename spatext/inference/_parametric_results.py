"""What the results of any parametric fit share."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from spatext._warnings import warn
from spatext.data import Sites
from spatext.exceptions import BoundaryWarning, ConvergenceWarning
from spatext.inference._fit import Fit
from spatext.inference._godambe import Godambe
from spatext.inference._results import Results, describe_reasons


class ParametricResults(Results):
    """Standard errors and intervals from an estimating equation's H and J."""

    _fixed: Mapping[str, float]

    def __init__(self, fit: Fit, sites: Sites, nobs: int) -> None:
        self._fit, self._sites = fit, sites
        self.model = fit.model
        self.params = pd.Series(
            np.fromiter(fit.values.values(), float),
            pd.Index(list(fit.values)),
            name="params",
        )
        self.converged = fit.optimum.problem is None
        self.nobs = nobs

    @property
    @abstractmethod
    def _godambe(self) -> Godambe: ...

    @abstractmethod
    def _method_notes(self) -> list[str]:
        """How the standard errors were found, and any doubt about that."""

    def _notes(self) -> list[str]:
        model = self.model._with(dict.fromkeys(self.model.parameters))
        notes = [f"Model: {model!r}"]
        if self._fixed:
            held = ", ".join(f"{name} = {v:g}" for name, v in self._fixed.items())
            notes.append(f"Fixed: {held}")
        if self._sites.metric == "great_circle":
            notes.append("Distances are great-circle kilometres.")
        if not self.converged:
            return [*notes, self._failure()]
        return notes + (
            self._method_notes() + self._bias_notes() if len(self.params) else []
        )

    def _bias_notes(self) -> list[str]:
        godambe, names = self._godambe, np.array(self._fit.objective.space.names)
        biased = abs(godambe.correction) > np.sqrt(np.diag(godambe.covariance))
        if not biased.any():
            return []
        return [
            f"Margins from so short a record bias {', '.join(names[biased])} by more "
            "than a standard error. The intervals allow for only a part of that, and "
            "may miss. If the field has one law everywhere, use "
            "margins=Ranks(pooled=True)."
        ]

    def _gaps(self) -> Mapping[str, str]:
        if not self.converged:
            return dict.fromkeys(
                self.params.index, "no standard error without an optimum"
            )
        return self._godambe.sensitivity.reasons if len(self.params) else {}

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
                shift = self._godambe.correction[i]
                steps = min(shift, 0) - half, max(shift, 0) + half
                ends[name] = [axis.clip(axis.value(theta + s)) for s in steps]
        table = np.reshape(list(ends.values()), (-1, 2))
        return pd.DataFrame(table, self.params.index, ["lower", "upper"])

    def _doubts_beyond_search(self) -> list[str]:
        """What the standard errors show, that the search did not warn of."""
        gaps = {k: v for k, v in self._gaps().items() if k not in self._fit.doubts}
        return describe_reasons(gaps)

    def _failure(self) -> str:
        return (
            f"The search did not converge: {self._fit.optimum.problem}. These values "
            "are not estimates. Try a simpler model, other starts, or fixed=."
        )

    def _warn_of_doubts(self) -> None:
        if not self.converged:
            warn(self._failure(), ConvergenceWarning)
        elif doubts := self._fit.doubts:
            message = " ".join(describe_reasons(doubts))
            warn(message, BoundaryWarning)
