"""What every fit reports."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatext._validation import check_alpha
from spatext._warnings import warn
from spatext.exceptions import InferenceWarning
from spatext.inference._summary import make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class Results(ABC):
    """Estimates and their uncertainty, in the manner of statsmodels.

    Attributes
    ----------
    params : Series
        The free parameters, by their nested names.
    converged : bool
        Whether the search reached an optimum.
    nobs : int
        The number of times.
    """

    params: pd.Series
    converged: bool
    nobs: int

    @property
    def bse(self) -> pd.Series:
        """Standard errors. One that cannot be had is NaN, and a warning says why."""
        errors = np.sqrt(self.cov_params().to_numpy().diagonal())
        return pd.Series(errors, self.params.index, name="bse")

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the estimates."""
        self._warn_of_gaps()
        return self._covariance()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals of level 1 − `alpha`, in the columns lower and upper."""
        check_alpha(alpha)
        self._warn_of_gaps()
        return self._intervals(alpha)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return the fit as tables, with every doubt about it in the notes.

        Print it, or export it with ``as_latex()``, ``as_html()`` or ``as_csv()``.
        """
        check_alpha(alpha)
        table = self._intervals(alpha)
        table.columns = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table.insert(0, "std err", np.sqrt(np.diag(self._covariance())))
        table.insert(0, "estimate", self.params)
        notes = self._notes() + describe_reasons(self._gaps())
        return make_summary(self._title(), self._facts(), table, notes)

    def _warn_of_gaps(self) -> None:
        if gaps := self._gaps():
            warn(
                "Some standard errors are NaN. " + " ".join(describe_reasons(gaps)),
                InferenceWarning,
            )

    @abstractmethod
    def _covariance(self) -> pd.DataFrame: ...

    @abstractmethod
    def _intervals(self, alpha: float) -> pd.DataFrame: ...

    @abstractmethod
    def _gaps(self) -> Mapping[str, str]:
        """The parameters that have no standard error, and why."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _facts(self) -> dict[str, str]: ...

    @abstractmethod
    def _notes(self) -> list[str]: ...


def describe_reasons(reasons: Mapping[str, str]) -> list[str]:
    """One sentence for each reason, with the parameters that it holds for."""
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    return [f"{', '.join(each)}: {reason}." for reason, each in names.items()]
