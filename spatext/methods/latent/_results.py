"""The posterior of the latent model, and how well its chains mixed."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatext.utils import Floats, check_level, escaping

if TYPE_CHECKING:
    from statsmodels.iolib.summary2 import Summary

_MAX_R_HAT, _MIN_ESS = 1.05, 100
_ASSUMPTIONS = {
    True: "The intervals allow for stations that share storms, but not for a trend.",
    False: "The intervals take the stations as independent, given the fields.",
}


def diagnose(draws: Floats, names: list[str]) -> pd.DataFrame:
    """Split R-hat and bulk effective sizes, for draws by chain, draw and name."""
    from arviz_stats.base import array_stats

    # Its test for a constant is in absolute terms.
    spread = np.ptp(draws, axis=(0, 1))
    moving = spread > 0
    series = np.moveaxis(draws[..., moving] / spread[moving], -1, 0)
    table = pd.DataFrame(np.nan, names, ["r_hat", "ess"])
    if moving.any():
        with np.errstate(all="ignore"):
            table.loc[moving, "r_hat"] = array_stats.rhat(series)
            table.loc[moving, "ess"] = array_stats.ess(series)
    return table


def mixing_fault(diagnostics: pd.DataFrame) -> str:
    """What shows that the chains have not mixed, or nothing."""
    r_hat, ess = diagnostics["r_hat"].fillna(np.inf), diagnostics["ess"].fillna(0)
    if r_hat.max() < _MAX_R_HAT and ess.min() >= _MIN_ESS:
        return ""
    return (
        f"The chains have not mixed: R-hat reaches {r_hat.max():.3f} for "
        f"{r_hat.idxmax()} (it should be below {_MAX_R_HAT}), and the effective sample "
        f"size falls to {ess.min():.0f} for {ess.idxmin()} (it should be {_MIN_ESS} or "
        "more). Raise n_draws, look for wild values, or set constant_shape=True."
    )


@dataclass(frozen=True, eq=False, repr=False)
class LatentResults:
    """The posterior of a :class:`LatentVariableGEV`.

    Attributes
    ----------
    draws : DataFrame
        By chain and draw: the trend coefficients, and each field's ``sill`` and
        correlation parameters. Those of the scale describe its logarithm.
    diagnostics : DataFrame
        The rank-normalised split ``r_hat`` and bulk ``ess`` of Vehtari and others
        (2021), for those and for each station's three parameters.
    nobs : int
        The number of values.
    n_stations : int
        The number of stations.
    notes : list of str
        The warnings of the fit.
    """

    draws: pd.DataFrame
    diagnostics: pd.DataFrame
    nobs: int
    n_stations: int
    notes: list[str]
    _allows_for_dependence: bool = True
    _metric_notes: tuple[str, ...] = ()

    @property
    def params(self) -> pd.Series:
        """The posterior means."""
        return self.draws.mean()

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations."""
        return self.draws.std()

    @property
    def converged(self) -> bool:
        """Whether each R-hat is below 1.05 and each effective size at least 100."""
        return not mixing_fault(self.diagnostics)

    def cov_params(self) -> pd.DataFrame:
        """Return the posterior covariance matrix."""
        return self.draws.cov()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return equal-tailed credible intervals of probability 1 − alpha."""
        tail = float(check_level(alpha, "alpha")) / 2
        limits = self.draws.quantile([tail, 1 - tail]).T
        return limits.set_axis(["lower", "upper"], axis="columns")

    def summary(self) -> "Summary":
        """Return the estimates, the diagnostics and the warnings as a table."""
        from statsmodels.iolib.summary2 import Summary

        n_chains, n_draws = (self.draws.index.unique(k).size for k in range(2))
        facts = {
            "Stations:": str(self.n_stations),
            "Values:": str(self.nobs),
            "Draws:": f"{n_chains} chains of {n_draws}",
            "Mixed:": "yes" if self.converged else "NO",
            "Largest R-hat:": f"{self.diagnostics['r_hat'].max(skipna=False):.3f}",
            "Least ESS:": f"{self.diagnostics['ess'].min(skipna=False):.0f}",
        }
        table = pd.DataFrame({"mean": self.params, "sd": self.bse})
        table[["2.5%", "97.5%"]] = self.conf_int()
        table = table.map("{:.4g}".format)
        mixing = self.diagnostics.reindex(table.index)
        table["R-hat"] = mixing["r_hat"].map("{:.3f}".format)
        table["ESS"] = mixing["ess"].map("{:.0f}".format)
        summary = Summary()
        summary.add_title("Latent variable GEV model")
        summary.add_dict(facts)
        summary.add_df(table)
        notes = dict.fromkeys([*self._metric_notes, *self.notes])
        for note in [*notes, _ASSUMPTIONS[self._allows_for_dependence]]:
            summary.add_text(textwrap.fill(note, 78))
        return escaping(summary)
