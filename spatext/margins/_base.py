"""The interface of a model of the margins.

Only margins know the data's scale, direction and trend. Other code sees a value as
x = −log F(y), the reciprocal of unit Fréchet, or as its uniform or normal score.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import log_ndtr
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from spatext._kernels import uniform_scores
from spatext.core import (
    Places,
    Sites,
    Values,
    check_informative,
    check_stations,
    check_values,
    code_doubts,
    input_doubts,
    is_labelled_array,
    row_labels,
    seam_doubts,
    stand_in,
    warn_of_input,
)
from spatext.exceptions import InferenceWarning
from spatext.margins._kriging import KrigedLaw
from spatext.utils import (
    Booleans,
    Floats,
    State,
    Storable,
    check_alpha,
    show,
    stations_named,
    warn,
)


class Margins(Storable, BaseEstimator, ABC):
    """The law of each station's own values. A new kind writes the abstract methods."""

    #: Whether the scores depend on estimates, whose error inference must allow for.
    _estimated = True
    #: The training data, which `_hold` sets once a fit has succeeded.
    _sites: Sites
    _values: Floats
    _times: pd.Index
    _kriged: KrigedLaw | None

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the margins.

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
        check_informative(values, sites)
        self._warn_of_input(sites, values)
        return self._fit(sites, values)

    def transform(self, y: Any) -> Any:
        """Put values of the training stations on the unit Fréchet scale, −1/log F(y).

        Parameters
        ----------
        y : array-like or DataFrame of shape (n_stations, n_times)
            Values at any times, with NaN for missing.

        Returns
        -------
        ndarray or DataFrame
            Laid out like `y`.

        Raises
        ------
        ValueError
            If a value lies beyond an end point of its fitted law.
        """
        check_is_fitted(self)
        sites = self._sites
        values = check_values(y, sites, by_year=False)
        with np.errstate(divide="ignore", over="ignore"):
            z = 1 / self._exponential_of(values)
        beyond = ~(np.isfinite(z) & (z > 0)) & ~np.isnan(values.array)
        beyond[self._unfitted] = False
        if beyond.any():
            i, j = np.argwhere(beyond)[0]
            raise ValueError(
                f"The value {values.array[i, j]:g} at station {sites.name(i)}, time "
                f"{show(values.times[j])}, is beyond the end point of the fitted "
                f"margin, or too far out to have a probability ({beyond.sum()} in "
                "all). Check it, or refit with it included."
            )
        if is_labelled_array(y):
            y = stand_in(y)
        if not isinstance(y, pd.DataFrame):
            return z
        if sites.labelled and row_labels(y, "y") is not None:
            z = z[sites.labels.get_indexer(y.index)]
        return pd.DataFrame(z, y.index, y.columns)

    def return_level(self, period: float, alpha: float = 0.05) -> pd.DataFrame:
        """The level that each station passes once in `period` time steps.

        It solves F(level) = 1 − 1/period. The interval takes the times as
        independent.

        Parameters
        ----------
        period : float
            In columns of y: years for annual maxima, days for daily values.
        alpha : float, default=0.05
            The interval has confidence 1 − alpha.

        Returns
        -------
        DataFrame
            By station, with the columns ``level``, ``lower`` and ``upper``. A limit
            that the record cannot tell is NaN, with a warning.
        """
        check_is_fitted(self)
        x = check_period(period)
        check_alpha(alpha)
        with np.errstate(over="ignore"):
            level = self._quantile(np.array([x]))
        return level_table(level, self._limits(x, alpha), self._sites)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_sites")

    @property
    def _stationwise(self) -> bool:
        """Whether each station's law comes from its own record alone."""
        return False

    @property
    def _ranked_alone(self) -> bool:
        """Whether each station's scores are its ranks within its own record."""
        return False

    @property
    def _joint(self) -> bool:
        """Whether they are to be fitted together with the dependence.

        If so, they have `_coefficients()`, `_terms_at(values, surfaces)`,
        `_with_coefficients(beta)` and `_take_errors_from(source)`.
        """
        return False

    def _with_coefficients(self, beta: Floats) -> Self:
        """A copy of joint margins, at the coefficients that a fit has found."""
        raise NotImplementedError

    def _take_errors_from(self, source: Callable[[], Any]) -> None:
        """Let such a copy ask the fit for its errors, when they are first needed."""
        raise NotImplementedError

    @property
    def _unfitted(self) -> Booleans:
        """The stations that a lenient fit left out."""
        return np.zeros(len(self._sites), dtype=bool)

    def _warn_of_input(
        self, sites: Sites, values: Values, metric: str | None = None
    ) -> list[str]:
        """Warn of doubtful training data, before a fit that they may spoil."""
        if not sites.coordinate_columns and self._stationwise:
            # Nothing of X is used, so the matching of its rows does no harm.
            return warn_of_input(code_doubts(sites, values))
        formulas = [text for _, text in self._stored_formulas()]
        doubts = input_doubts(sites, values, metric) + seam_doubts(sites, formulas)
        return warn_of_input(doubts)

    def _fit(self, sites: Sites, values: Values) -> Self:
        """Fit to checked input, refusing a station that cannot be fitted."""
        self._estimate(sites, values)
        return self

    def _state(self) -> dict[str, Any]:
        """What was learnt beyond the values. With nothing, loading fits them again."""
        return {}

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        self._fit(sites, values)

    def _hold(self, sites: Sites, values: Values) -> None:
        self._sites, self._values, self._times = sites, values.array, values.times
        self._kriged = None

    def _refit(self, keep: Booleans) -> Self:
        """Margins fitted to the times `keep`, for their scores and levels alone."""
        other = self._copy_on(keep)
        return other._fit(self._sites, Values(other._values, self._times))

    def _copy_on(self, keep: Booleans) -> Self:
        """A copy with NaN at the other times, and without the full fit's tables."""
        other = copy(self)
        for name in [name for name in vars(other) if name.endswith("_")]:
            delattr(other, name)
        other._values, other._kriged = np.where(keep, self._values, np.nan), None
        return other

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        """The training values as −log F(y); with `keep`, those of `_refit(keep)`."""
        fitted = self if keep is None else self._refit(keep)
        return fitted._exponential_of(Values(fitted._values, self._times))

    def _uniform(self, keep: Booleans | None = None) -> Floats:
        """The same as F(y)."""
        return np.exp(-self._exponential(keep))

    def _sorted(self, values: Floats) -> Floats:
        """The training `values`, with each station's in rising order."""
        return np.sort(values, axis=1)

    def _detrended(self, sites: Sites, values: Values) -> Values:
        """Records of any places and times, moved to the last training climate."""
        return values

    def _uniform_at(self, sites: Sites, values: Values) -> Floats:
        """Uniform scores of records at any places, by each one's own ranks."""
        array = np.ascontiguousarray(self._detrended(sites, values).array)
        order, counts = np.argsort(array, axis=1), np.ones(array.shape[1], np.intc)
        return uniform_scores(np.take_along_axis(array, order, axis=1), order, counts)

    def _imitate(self, z: Floats) -> Floats:
        """Records like the training ones, gaps and all, with the dependence of z."""
        values = self._quantile(1 / z, strict=False)
        return np.where(np.isnan(self._values), np.nan, values)

    def _level_at(self, places: Places, x: Floats) -> Floats:
        """The value at which −log F(y) is each place's x; refused if out of reach."""
        return self._kriged_law().quantile(places, x)

    def _values_at(
        self, places: Places, scores: Floats, times: pd.Index | None = None
    ) -> Floats:
        """Values for normal scores of shape (..., n_places, n_times).

        Without `times`, every column is in the climate of the last training time.
        """
        return self._kriged_law().from_scores(places, scores)

    def _error_at(self, places: Places) -> Floats:
        """How far each place's whole law may be off, as a standard deviation."""
        return self._kriged_law().error(places)

    def _support(self) -> tuple[float, float]:
        """The bounds of a prediction, such as the 0 of dry days."""
        return self._kriged_law().floor, np.inf

    def _rarest(self) -> Floats | None:
        """The least x that each station's law reaches, if it has an end."""
        return None

    def _kriged_law(self) -> KrigedLaw:
        if self._kriged is None:
            data = self._sites, self._values
            self._kriged = KrigedLaw(*data, self._quantile, self._rarest())
        return self._kriged

    @abstractmethod
    def _estimate(self, sites: Sites, values: Values) -> None:
        """Estimate the law from checked input, and `_hold` that input."""

    @abstractmethod
    def _exponential_of(self, values: Values) -> Floats:
        """Any values of the training stations as −log F(y); NaN if impossible."""

    @abstractmethod
    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        """The values at which −log F(y) is x, which broadcasts to (n_stations, m).

        Beyond what a record can tell, raise if `strict` and else give its end.
        """

    @abstractmethod
    def _limits(self, x: float, alpha: float) -> Floats:
        """Confidence limits of the quantile at x, of shape (n_stations, 2)."""


class MappedMargins(Margins):
    """Margins that give the law at any place themselves, and so need no kriging."""

    @abstractmethod
    def _quantile_at(self, sites: Sites, x: Floats) -> Floats:
        """The values at new places at which −log F(y) is x."""

    def _level_at(self, places: Places, x: Floats) -> Floats:
        return self._quantile_at(places.sites, x[:, None])[:, 0]

    def _values_at(
        self, places: Places, scores: Floats, times: pd.Index | None = None
    ) -> Floats:
        return self._quantile_at(places.sites, -log_ndtr(scores))

    def _support(self) -> tuple[float, float]:
        return -np.inf, np.inf


def check_period(period: float) -> float:
    """Check a return period, and return −log F at its level."""
    if not (isinstance(period, Real) and 1 < period < math.inf):
        raise ValueError(
            f"period must be one finite number of time steps above 1; got {period!r}."
        )
    return -math.log1p(-1 / period)


def level_table(level: Floats, limits: Floats, sites: Sites) -> pd.DataFrame:
    """Join a column of levels and their limits, warning of those that are unknown."""
    if (overflows := np.isinf(level[:, 0])).any():
        raise ValueError(
            f"The return level at {stations_named(sites.labels[overflows])} is too "
            "large to compute. Ask for a shorter period, and check the fitted shape."
        )
    limits = np.where(np.isinf(limits), np.nan, limits)
    if (unknown := np.isnan(limits).any(axis=1) & ~np.isnan(level[:, 0])).any():
        warn(
            "The data cannot bound the return level at "
            f"{stations_named(sites.labels[unknown])}, so a limit is NaN. Ask for a "
            "shorter period or a larger alpha; for parametric margins see notes_.",
            InferenceWarning,
        )
    columns = ["level", "lower", "upper"]
    return pd.DataFrame(np.hstack([level, limits]), sites.labels, columns)
