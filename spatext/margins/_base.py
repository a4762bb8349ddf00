"""The interface of a model of the margins."""

import math
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from spatext.core import (
    Sites,
    check_informative,
    check_stations,
    check_values,
    is_labelled_array,
    row_labels,
    stand_in,
)
from spatext.exceptions import InferenceWarning
from spatext.utils import Booleans, Floats, check_alpha, show, stations_named, warn


class Margins(BaseEstimator, ABC):
    """The law of each station's own values."""

    #: Whether the scores depend on estimates, whose error inference must allow for.
    _estimated = True
    #: The training stations, set once a fit has succeeded.
    _sites: Sites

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
        return self._fit(sites, values.array)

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
        values = check_values(y, sites)
        with np.errstate(divide="ignore", over="ignore"):
            z = 1 / self._exponential_of(values.array)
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
        """Whether they are to be fitted together with the dependence."""
        return False

    @property
    def _unfitted(self) -> Booleans:
        """The stations that a lenient fit left out."""
        return np.zeros(len(self._sites), dtype=bool)

    @abstractmethod
    def _fit(self, sites: Sites, values: Floats) -> Self:
        """Fit to checked input, refusing a station that cannot be fitted."""

    @abstractmethod
    def _exponential(self, keep: Booleans | None = None) -> Floats:
        """The training values as −log F(y), the reciprocal of unit Fréchet.

        With `keep`, F is estimated afresh from those times, and the rest are NaN.
        """

    def _uniform(self, keep: Booleans | None = None) -> Floats:
        """The same as F(y)."""
        return np.exp(-self._exponential(keep))

    def _sorted(self, values: Floats) -> Floats:
        """The training `values`, with each station's in rising order."""
        return np.sort(values, axis=1)

    @abstractmethod
    def _exponential_of(self, values: Floats) -> Floats:
        """Any values of the training stations as −log F(y); NaN if impossible."""

    @abstractmethod
    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        """The values at which −log F(y) is x, which broadcasts to (n_stations, m).

        Beyond what a record can tell, raise if `strict` and else give its end.
        """

    @abstractmethod
    def _limits(self, x: float, alpha: float) -> Floats:
        """Confidence limits of the quantile at x, of shape (n_stations, 2)."""

    @abstractmethod
    def _imitate(self, z: Floats) -> Floats:
        """Records like the training ones, gaps and all, with the dependence of z."""


class MappedMargins(Margins):
    """Margins that give the law at any place, and how far it may be off."""

    @abstractmethod
    def _quantile_at(self, sites: Sites, x: Floats) -> Floats:
        """The values at new places at which −log F(y) is x."""

    @abstractmethod
    def _error_at(self, sites: Sites) -> Floats:
        """The standard deviation of the median's error at new places."""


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
