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
from spatext.margins.laws import (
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
_WILD = 0.7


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
        self._estimate(sites, self._turn(values))
        for doubt in self._doubts():
            warn(doubt, InferenceWarning)
        if not self.notes_.empty:
            message = f"Some estimates are NaN; see notes_. {_explain(self.notes_)}"
            warn(message, InferenceWarning)
        return self

    @property
    def bse_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return self._by_station(self._station_errors())

    @property
    def notes_(self) -> pd.Series:
        check_is_fitted(self)
        notes = pd.Series(self._note(), self._sites.labels, dtype=object, name="note")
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
        check_count(n_resamples, "n_resamples", seconds=1e-4 * len(self._sites))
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
        self.params_ = self._by_station(params * [self._sign, 1, 1])

    def _station_errors(self) -> Floats:
        """Those of the parameters, which a subclass may find on first use."""
        return self._reported[0]

    def _note(self) -> Any:
        """Why a figure is NaN: a text for each station, or one for all."""
        return self._reported[1]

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
            raise ValueError(
                f"{type(self).__name__} margins cannot be fitted. {_explain(notes)} "
                f"{self._sharing()} Otherwise drop those rows from X and y, or use "
                "margins='ranks'."
            )
        return self

    def _sharing(self) -> str:
        """The usual cure for a station's own fit."""
        cure = "GEVSurface('station', 'station'"
        if self._law == "gpd":
            cure = f"GPDSurface({self.threshold:g}"
        cure += ", tail='lower')" if self._sign < 0 else ")"
        return f"With margins={cure} the stations share one shape."

    def _doubts(self) -> list[str]:
        shapes = self._params[~self._unfitted, 2]
        if len(shapes) < 3 or self._pools_stations:
            return []
        usual = np.median(shapes)
        if not (wild := self._params[:, 2] > max(_WILD, usual + 0.5)).any():
            return []
        return [
            f"The shape reaches {shapes.max():.2f} at "
            f"{stations_named(self._sites.labels[wild])}, where most stations have "
            f"about {usual:.2f}, so rare levels there may be far too high. "
            f"{self._sharing()}"
        ]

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
    sign: float  # turns `values` and `quantile` into the data's own
    values: Floats  # at the time of `quantile`
    covered: Booleans
    exponential: Floats  # −log F(y)
    quantile: Callable[[Floats], Floats]  # from −log F to a row for each station


def fitted_law(margins: Any) -> FittedLaw | None:
    """Fitted margins beside their records, or None if they fit no law to check."""
    if not isinstance(margins, ParametricMargins):
        return None
    sites = margins._sites
    values = margins._turn(margins._detrended(sites, margins._record)).array
    covered, x = margins._covered(), margins._exponential()
    quantile = partial(margins._quantile, strict=False)
    return FittedLaw(
        margins._law, sites.labels, margins._sign, values, covered, x, quantile
    )


def _explain(notes: pd.Series) -> str:
    return " ".join(
        f"At {stations_named(notes.index[notes == note])}, {note}."
        for note in notes.unique()
    )
