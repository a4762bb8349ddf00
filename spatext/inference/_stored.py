"""The results of a fit, as far as they outlive its likelihood."""

from collections.abc import Mapping
from typing import Any, NoReturn

import pandas as pd

from spatext.exceptions import ConvergenceWarning, InferenceWarning
from spatext.inference._replicates import Replicates
from spatext.inference._results import STORED_ALPHA, Results
from spatext.margins import Refits
from spatext.models import DependenceModel
from spatext.utils import State, warn

# A text can set only these attributes.
_STATISTICS = {"llf", "clic", "clic_star", "ssr", "aic", "aicc", "bic", "level"}
_STATISTICS |= {"misfit", "misfit_pvalue", "mc_error", "n_events"}
_TABLES = {"table", "coefficients", "criterion"}


class StoredResults(Results):
    """The results of a loaded fit.

    It has the estimates, their covariance, the 95% intervals, the summary, and the
    criteria and tables that the original had. Tests, profiles and intervals of
    another level need a refit. ``params``, ``model``, ``converged`` and ``nobs`` are as
    for :class:`LikelihoodResults`.
    """

    #: Or why there are none.
    _stored_replicates: Replicates | str = (
        "There is no interval, since this fit was stored in format version 1, which "
        "holds no replicates. Refit it with fit(X, y), and store it again."
    )

    def __init__(self, state: State, model: DependenceModel) -> None:
        node = self._stored = state.node
        self.model = model
        self.converged, self.nobs = node["converged"], node["nobs"]
        if type(self.converged) is not bool or type(self.nobs) is not int:
            raise ValueError("'converged' or 'nobs' has the wrong type")
        names = state.texts("names")
        k = len(names)
        self.params = pd.Series(state.floats("params", k), names, name="params")
        self._cov = pd.DataFrame(state.floats("covariance", k, k), names, names)
        limits = state.floats("intervals", k, 2)
        self._limits = pd.DataFrame(limits, names, ["lower", "upper"])
        self._alpha = float(state.floats("alpha", finite=True))
        self._heading = str(node["title"])
        self._pairs = {str(name): str(text) for name, text in node["facts"]}
        self._reasons = {name: str(why) for name, why in node["no_error"].items()}
        self._remarks = state.texts("notes")
        self._interval_doubts = state.texts("interval_doubts")
        self._statistics = tuple(node["criteria"].keys() & _STATISTICS)
        for name in self._statistics:
            value = float(state["criteria"].floats(name))
            setattr(self, name, int(value) if name == "n_events" else value)
        self._tables = tuple(node["tables"].keys() & _TABLES)
        for name in self._tables:
            table = state["tables"].table(name)
            setattr(self, name, table[name] if name == "criterion" else table)
        if node["cov_type"] is not None:
            self.cov_type = node["cov_type"]

    def conf_int(self, alpha: float = STORED_ALPHA) -> pd.DataFrame:
        """Return the stored 95% intervals, in the columns lower and upper."""
        if "criterion" not in self._tables or self._limits.isna().any(axis=None):
            return super().conf_int(alpha)
        # With no family, an interval does not rest on a standard error.
        table = self._intervals(alpha)
        for doubt in self._interval_doubts:
            warn(doubt, InferenceWarning)
        return table

    def _needs_refit(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Raise ValueError, since a loaded fit must be refitted for this."""
        raise ValueError(
            "A loaded fit keeps its estimates, but not the likelihood or the criterion "
            "that tests, profiles and further fits need. Refit it with fit(X, y)."
        )

    wald_test = score_test = lr_test = test_mixing = test_same_mixing = _needs_refit
    profile = fit_families = _needs_refit

    @property
    def _replicates(self) -> Replicates:
        if isinstance(self._stored_replicates, str):
            raise ValueError(self._stored_replicates)
        return self._stored_replicates

    def _margin_refits(self) -> Refits:
        return self._replicates.refits

    def _covariance(self) -> pd.DataFrame:
        return self._cov.copy()

    def _intervals(self, alpha: float) -> pd.DataFrame:
        if not abs(alpha - self._alpha) < 1e-12:
            raise ValueError(
                f"A loaded fit has intervals for alpha={self._alpha:g} alone; got "
                f"{alpha!r}. Refit it with fit(X, y) for another."
            )
        return self._limits.copy()

    def _gaps(self) -> Mapping[str, str]:
        return self._reasons

    def _title(self) -> str:
        return self._heading

    def _facts(self) -> dict[str, str]:
        return dict(self._pairs)

    def _notes(self) -> list[str]:
        return list(self._remarks)

    def _warn_of_doubts(self) -> None:
        if not self.converged:
            warn(
                "The search of the stored fit did not converge, so its values are not "
                "estimates. See results_.summary().",
                ConvergenceWarning,
            )
