"""What the margins with a location, a scale and a shape share."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from spatext.core import Sites, Values, check_stations, check_values, code_doubts
from spatext.exceptions import InferenceWarning
from spatext.margins._base import Margins
from spatext.margins._gev_law import (
    PARAMETERS,
    by_station,
    gev_exponential,
    gev_quantile,
)
from spatext.utils import (
    Booleans,
    Floats,
    Seed,
    check_count,
    check_generator,
    stations_named,
    warn,
)

IRREGULAR = (
    "a shape is below -0.5, where the likelihood is not regular, so there are no "
    "standard errors"
)


class ParametricMargins(Margins):
    """Margins with a table of parameters, by default those of a GEV law."""

    #: The law's name, as in `margins=`.
    _law = "gev"

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the margins by maximum likelihood.

        What cannot be estimated at a station is NaN, with a warning, and `notes_`
        gives the reason.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_stations, n_columns)
            The stations. No coordinates are needed.
        y : array-like or DataFrame of shape (n_stations, n_times)
            Their records, with NaN for missing.

        Returns
        -------
        self
        """
        sites = check_stations(X)
        values = check_values(y, sites)
        self._warn_of_input(sites, values)
        self._estimate(sites, values)
        if not self.notes_.empty:
            message = f"Some estimates are NaN; see notes_. {_explain(self.notes_)}"
            warn(message, InferenceWarning)
        return self

    @property
    def bse_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return self._by_station(self._error_report()[0])

    @property
    def notes_(self) -> pd.Series:
        check_is_fitted(self)
        notes = self._error_report()[1]
        notes = pd.Series(notes, self._sites.labels, dtype=object, name="note")
        return notes[notes != ""]

    def goodness_of_fit(
        self, n_resamples: int = 999, random_state: Seed = 0
    ) -> pd.DataFrame:
        """Test each station's fit by the statistic of Anderson and Darling.

        With u the sorted values of F(y),
        A² = −n − Σ (2i − 1)·[log uᵢ + log(1 − uₙ₊₁₋ᵢ)]/n. Its p-value allows for
        estimation, by refitting records drawn from the fit. The times are taken as
        independent, and the ties of coarse rounding count against the fit.

        Parameters
        ----------
        n_resamples : int, default=999
            The number of records drawn. No p-value is below 1/(n_resamples + 1).
        random_state : int, Generator or None, default=0
            Seeds the draws.

        Returns
        -------
        DataFrame
            By station, with the columns ``statistic`` and ``pvalue``.
        """
        check_is_fitted(self)
        check_count(n_resamples, "n_resamples")
        statistic, pvalue = self._test(n_resamples, check_generator(random_state))
        columns = {"statistic": statistic, "pvalue": pvalue}
        return pd.DataFrame(columns, self._sites.labels)

    @abstractmethod
    def _test(
        self, n_resamples: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Each station's A² and its p-value."""

    def _report(self, params: Floats, errors: Floats, notes: Any) -> None:
        """Keep the tables. `notes` has a text for each station, most often empty."""
        self._params, self._reported = params, (errors, notes)
        self.params_ = self._by_station(params)

    def _error_report(self) -> tuple[Floats, Any]:
        """The errors and the notes, which a subclass may find on first use."""
        return self._reported

    def _by_station(self, table: Floats) -> pd.DataFrame:
        return pd.DataFrame(table, self._sites.labels, PARAMETERS, copy=True)

    @property
    def _unfitted(self) -> Booleans:
        return np.isnan(self._params[:, 1])

    def _fit(self, sites: Sites, values: Values) -> Self:
        super()._fit(sites, values)
        if self._unfitted.any():
            # Simpler margins would take such a code for data, and be far off.
            if codes := code_doubts(sites, values):
                raise ValueError(
                    f"{type(self).__name__} margins cannot be fitted at "
                    f"{stations_named(sites.labels[self._unfitted])}. {' '.join(codes)}"
                )
            notes = self.notes_[self.notes_.index.isin(sites.labels[self._unfitted])]
            simpler = "margins='gumbel' or " * (type(self).__name__ == "GEV")
            raise ValueError(
                f"{type(self).__name__} margins cannot be fitted. {_explain(notes)} "
                f"Otherwise drop those rows from X and y, or use {simpler}"
                "margins='ranks'."
            )
        return self

    def _check_stored_scale(self) -> None:
        if not (self._params[:, 1] > 0).all():
            raise ValueError("a station's scale is not positive")

    def _warn_of_reuse(self, failed: Booleans) -> None:
        """Warn if over a tenth of the stations keep the full fit, as a refit failed."""
        failed = failed & ~self._unfitted
        if 10 * failed.sum() > (~self._unfitted).sum():
            warn(
                f"With some times left out, {type(self).__name__} margins cannot be "
                f"refitted at {stations_named(self._sites.labels[failed])}. The fit to "
                "all the times stands in, so jackknife standard errors may be too "
                "small. Use margins with fewer parameters, or margins='ranks'.",
                InferenceWarning,
            )

    def _exponential_of(self, values: Values) -> Floats:
        return gev_exponential(values.array, *by_station(self._params))

    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        return gev_quantile(x, *by_station(self._params))

    def _covered(self) -> Booleans:
        """The training values that the fitted law describes."""
        return ~np.isnan(self._values) & ~self._unfitted[:, None]


class FittedLaw(NamedTuple):
    """What a QQ plot shows. The arrays are stations by times."""

    name: str
    labels: pd.Index
    values: Floats  # in the climate of `quantile`
    covered: Booleans
    exponential: Floats  # −log F(y)
    quantile: Callable[[Floats], Floats]  # from −log F to a row for each station


def fitted_law(margins: Any) -> FittedLaw | None:
    """Fitted margins beside their records, or None if they fit no law to check."""
    if not isinstance(margins, ParametricMargins):
        return None
    sites = margins._sites
    values = margins._detrended(sites, Values(margins._values, margins._times)).array
    covered, x = margins._covered(), margins._exponential()
    quantile = partial(margins._quantile, strict=False)
    return FittedLaw(margins._law, sites.labels, values, covered, x, quantile)


def _explain(notes: pd.Series) -> str:
    return " ".join(
        f"At {stations_named(notes.index[notes == note])}, {note}."
        for note in notes.unique()
    )
