"""The results of a fit, as far as they outlive its likelihood."""

from collections.abc import Mapping
from typing import Any, NoReturn
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from spatext.exceptions import ConvergenceWarning, InferenceWarning
from spatext.inference import Results
from spatext.methods import FLambdaResults
from spatext.models import DependenceModel
from spatext.storage._tables import (
    read_floats,
    read_table,
    read_texts,
    write_floats,
    write_table,
)
from spatext.utils import hold_warnings, release_warnings, warn

_ALPHA = 0.05
_CRITERIA = ("llf", "clic", "clic_star", "ssr", "aic", "aicc", "bic", "level")
_TABLES = ("table", "coefficients", "criterion")
# Standard errors warn only when first computed, but every stored copy must tell.
_WRITTEN: WeakKeyDictionary[Results, dict[str, Any]] = WeakKeyDictionary()


class StoredResults(Results):
    """The results of a loaded fit.

    It has the estimates, their covariance, the 95% intervals, the summary, and the
    criteria and tables that the original had. Tests, profiles and intervals of
    another level need a refit.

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

    def __init__(self, node: dict[str, Any], model: DependenceModel) -> None:
        self._node, self.model = node, model
        self.converged, self.nobs = node["converged"], node["nobs"]
        if type(self.converged) is not bool or type(self.nobs) is not int:
            raise ValueError("'converged' or 'nobs' has the wrong type")
        names = read_texts(node, "names")
        k = len(names)
        self.params = pd.Series(read_floats(node, "params", k), names, name="params")
        self._cov = pd.DataFrame(read_floats(node, "covariance", k, k), names, names)
        limits = read_floats(node, "intervals", k, 2)
        self._limits = pd.DataFrame(limits, names, ["lower", "upper"])
        self._alpha = float(read_floats(node, "alpha", finite=True))
        self._heading = str(node["title"])
        self._pairs = {str(name): str(text) for name, text in node["facts"]}
        self._reasons = {name: str(why) for name, why in node["no_error"].items()}
        self._remarks = read_texts(node, "notes")
        self._interval_doubts = read_texts(node, "interval_doubts")
        for name in node["criteria"].keys() & _CRITERIA:
            setattr(self, name, float(read_floats(node["criteria"], name)))
        for name in node["tables"].keys() & _TABLES:
            table = read_table(node["tables"][name])
            setattr(self, name, table[name] if name == "criterion" else table)
        if node["cov_type"] is not None:
            self.cov_type = node["cov_type"]

    def conf_int(self, alpha: float = _ALPHA) -> pd.DataFrame:
        """Return the stored 95% intervals, in the columns lower and upper."""
        if "criterion" not in self._node["tables"] or self._limits.isna().any(
            axis=None
        ):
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


def write_results(results: Any) -> dict[str, Any]:
    """Everything that is reported, computing the standard errors if need be."""
    if isinstance(results, StoredResults):
        return results._node
    if results not in _WRITTEN:
        with hold_warnings() as doubts:
            node = _estimates(results) | _uncertainty(results)
            if isinstance(results, FLambdaResults):
                results.fit_families()  # for its doubts about the stored process
        messages = dict.fromkeys(message for message, _ in doubts)
        node["notes"] += [each for each in messages if each not in node["notes"]]
        _WRITTEN[results] = node
        release_warnings(doubts)
    return _WRITTEN[results]


def _estimates(results: Any) -> dict[str, Any]:
    criteria = {}
    for name in _CRITERIA:
        try:
            criteria[name] = write_floats(getattr(results, name))
        except AttributeError:
            continue
        except ValueError:
            # CLIC needs the standard errors, whose lack is explained with them.
            criteria[name] = None
    tables = {k: getattr(results, k) for k in _TABLES if hasattr(results, k)}
    return {
        "title": results._title(),
        "converged": bool(results.converged),
        "nobs": int(results.nobs),
        "names": results.params.index.tolist(),
        "params": write_floats(results.params),
        "criteria": criteria,
        "tables": {k: write_table(pd.DataFrame(each)) for k, each in tables.items()},
        "cov_type": getattr(results, "cov_type", None),
        "alpha": _ALPHA,
    }


def _uncertainty(results: Any) -> dict[str, Any]:
    try:
        covariance, limits = results._covariance(), results._intervals(_ALPHA)
        gaps, facts, notes = dict(results._gaps()), results._facts(), results._notes()
        wide = results._wide(_ALPHA) if isinstance(results, FLambdaResults) else []
    except ValueError as error:
        # A record too short for errors still predicts, so it can still be stored.
        k, wide = len(results.params), []
        covariance, limits = np.full((k, k), np.nan), np.full((k, 2), np.nan)
        gaps = dict.fromkeys(results.params.index, str(error).rstrip("."))
        facts = {
            "Times": f"{results.nobs:,}",
            "Converged": "yes" if results.converged else "NO",
        }
        notes = list(getattr(results, "_data_doubts", []))
        results._warn_of_doubts()
        warn(f"The fit is stored with no standard errors. {error}", InferenceWarning)
    return {
        "covariance": write_floats(covariance),
        "intervals": write_floats(limits),
        "no_error": gaps,
        "interval_doubts": wide,
        "facts": [list(fact) for fact in facts.items()],
        "notes": list(notes),
    }
