"""The interface of a model of the margins.

Only margins know the data's scale, direction and trend. Other code sees a value as
x = −log F(y), the reciprocal of unit Fréchet, or as its uniform or normal score.

Under a lower tail, margins *turn* the values by their `_sign` as they take them in,
so that extremes are high. What a subclass writes, holds and returns is turned.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from spatext.core import (
    LATEST,
    Climate,
    ClimateLike,
    Places,
    Sites,
    Values,
    check_informative,
    check_new_sites,
    check_sites,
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
from spatext.margins._kriged_law import StationLaws
from spatext.margins.intervals import Refits, level_limits
from spatext.margins.laws import LocalLaw
from spatext.utils import (
    Booleans,
    Floats,
    Integers,
    State,
    Storable,
    cached_property,
    check_alpha,
    listing,
    show,
    warn,
    warn_of_mild_level,
)


class Margins(Storable, BaseEstimator, ABC):
    """The law of each station's own values. A new kind writes the abstract methods."""

    #: Whether the scores depend on estimates, whose error inference must allow for.
    _estimated = True
    #: Values rarer than this follow a fitted distribution, and the others the ranks.
    _tail_probability = 1.0
    #: The training data, which `_hold` sets once a fit has succeeded.
    _sites: Sites
    _values: Floats
    _times: pd.Index
    _refit_source: Refits | Callable[[], Refits] | None = None
    #: For a refit, the margins of the whole record.
    _whole: Self | None = None
    tail = "upper"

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
            z = 1 / self._exponential_of(self._turn(values))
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

    def return_level(
        self, period: float, alpha: float = 0.05, *, at: ClimateLike = None
    ) -> pd.DataFrame:
        """The level that each station passes once in `period` time steps.

        It solves F(level) = 1 − 1/period. The interval is by a jackknife over blocks
        of time, and is the one that an estimator with these margins gives.

        Parameters
        ----------
        period : float
            In columns of y: years for annual maxima, days for daily values.
        alpha : float, default=0.05
            The interval has confidence 1 − alpha.
        at : label, optional
            A time. These margins are the same at all.

        Returns
        -------
        DataFrame
            By station, with the columns ``level``, ``lower`` and ``upper``. A limit
            that the record cannot tell is NaN, with a warning.
        """
        return self._level_table(period, alpha, None, Climate.of(at))

    def _level_table(
        self, period: float, alpha: float, X: Any, at: Climate
    ) -> pd.DataFrame:
        check_is_fitted(self)
        places = self._places(X)
        x, law = np.full(len(places), check_period(period)), self._law_at(places, at)
        check_alpha(alpha)
        level = law.sign * checked_level(law, x, places)
        try:
            limits = np.array(level_limits(self._refits(), places, at, x, 1 - alpha))
        except ValueError as error:
            warn(f"The data cannot bound the return levels. {error}", InferenceWarning)
            limits = np.full((2, len(level)), np.nan)
        table = np.column_stack([level, *np.where(np.isinf(limits), np.nan, limits)])
        return pd.DataFrame(table, places.sites.labels, ["level", "lower", "upper"])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_sites")

    @property
    def _sign(self) -> float:
        if self.tail not in ("upper", "lower"):
            raise ValueError(f"tail must be 'upper' or 'lower'; got {self.tail!r}.")
        return 1.0 if self.tail == "upper" else -1.0

    def _turn(self, values: Values) -> Values:
        return values if self._sign > 0 else Values(-values.array, values.times)

    @property
    def _changes_with(self) -> list[str]:
        """The covariates in time."""
        return []

    def _one_step(self, at: Climate) -> Climate:
        """The climate, narrowed until each place has one law in it."""
        return at

    def _check_at(self, at: Climate) -> None:
        """Margins that do not change hold at any time, but know no covariate."""
        if at.covariates:
            raise ValueError(
                f"at names {listing(list(dict(at.covariates)))}, but these "
                f"{type(self).__name__} margins do not change with time. Fit "
                "GEVSurface or GPDSurface margins with that covariate in a formula."
            )

    def _doubts(self) -> list[str]:
        """What is doubtful about the fitted laws."""
        return []

    @property
    def _pools_stations(self) -> bool:
        """Whether a station's fit needs the others, and so cannot be made in pieces."""
        return True

    def _threshold_doubts(self, exceedances: Integers) -> list[str]:
        """What is doubtful about scores of which each station has so many extremes."""
        return []

    def _joint_fit(self) -> Any:
        """The :class:`JointFit` with the dependence, if that is asked, or else None."""
        return None

    def _take_refits_from(self, source: Callable[[], Refits]) -> None:
        """Share an estimator's refits, so that both give the same intervals."""
        self._refit_source = self._refit_source or source

    def _refits(self) -> Refits:
        """Return the refits for a jackknife, or raise ValueError with the reason."""
        if callable(self._refit_source):
            # A fit that was stored in format version 1 has none to share.
            with suppress(ValueError):
                self._refit_source = self._refit_source()
        if not isinstance(self._refit_source, Refits):
            self._refit_source = Refits.of(self)
        return self._refit_source

    def _calibrated(self, refits: Refits) -> Refits:
        """Give refits the covariance of the estimates, if that is better known."""
        return refits

    @property
    def _unfitted(self) -> Booleans:
        """The stations that a lenient fit left out."""
        return np.zeros(len(self._sites), dtype=bool)

    def _warn_of_input(
        self, sites: Sites, values: Values, metric: str | None = None
    ) -> list[str]:
        """Warn of doubtful training data, before a fit that they may spoil."""
        mild = warn_of_mild_level(vars(self).get("threshold"), "threshold", self.tail)
        if not sites.coordinate_columns and not self._pools_stations:
            # Nothing of X is used, so the matching of its rows does no harm.
            return mild + warn_of_input(code_doubts(sites, values))
        formulas = [text for _, text in self._stored_formulas()]
        doubts = input_doubts(sites, values, metric) + seam_doubts(sites, formulas)
        return mild + warn_of_input(doubts)

    def _fit(self, sites: Sites, values: Values) -> Self:
        """Fit to checked input, refusing a station that cannot be fitted."""
        self._estimate(sites, self._turn(values))
        return self

    def _state(self) -> dict[str, Any]:
        """What was learnt beyond the values. With nothing, loading fits them again."""
        return {}

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        self._fit(sites, values)

    def _hold(self, sites: Sites, values: Values) -> None:
        self._sites, self._values, self._times = sites, values.array, values.times
        self._forget()

    def _forget(self) -> None:
        """Drop what was derived from the last estimates."""
        self._refit_source = None
        self.__dict__.pop("_interpolator", None)

    @property
    def _record(self) -> Values:
        """The training values, with the data's own sign."""
        return self._turn(Values(self._values, self._times))

    def _refit(self, keep: Booleans) -> Self:
        """Margins fitted to the times `keep`, for their scores and levels alone."""
        other = self._copy_on(keep)
        other._estimate(self._sites, Values(other._values, self._times))
        return other

    def _copy(self) -> Self:
        """A copy without the tables that a fit reports."""
        other = copy(self)
        for name in [name for name in vars(other) if name.endswith("_")]:
            delattr(other, name)
        other._forget()
        return other

    def _copy_on(self, keep: Booleans) -> Self:
        """Such a copy for a refit, with NaN at the other times."""
        other = self._copy()
        other._whole = self._whole or self
        other._values = np.where(keep, self._values, np.nan)
        return other

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        """The training values as −log F(y); with `keep`, those of `_refit(keep)`."""
        fitted = self if keep is None else self._refit(keep)
        return fitted._exponential_of(Values(fitted._values, self._times))

    def _uniform(self, keep: Booleans | None = None) -> Floats:
        """The same as F(y)."""
        return np.exp(-self._exponential(keep))

    def _ordered_values(self) -> Floats:
        """Each station's turned training values in rising order."""
        return np.sort(self._values, axis=1)

    def _detrended(
        self, sites: Sites, values: Values, at: Climate | None = None
    ) -> Values:
        """Records of any places and times, moved to the last training time.

        With `at` they are moved to that climate, and keep their season if it has one.
        """
        return values

    def _imitate(self, z: Floats) -> Floats:
        """Records like the training ones, gaps and all, with the dependence of z."""
        values = self._sign * self._quantile(1 / z, strict=False)
        return np.where(np.isnan(self._values), np.nan, values)

    @property
    def _stations(self) -> Sites:
        """With their coordinates, which margins that are fitted alone must now find."""
        sites = self._sites
        return sites if sites.coordinate_columns else check_sites(sites._source)

    @property
    def _needs_map(self) -> bool:
        """Whether the law at a new place depends on where that is."""
        return True

    def _places(self, X: Any) -> Places:
        """Any places, or by default the stations."""
        if X is None:
            return Places.of_stations(self._sites)
        if isinstance(X, Sites):
            X = X._source
        if not self._needs_map:
            return Places(check_stations(X, self._sites), self._sites)
        stations = self._stations
        return Places(check_new_sites(X, stations), stations)

    def _law_at(
        self, places: Places, at: Climate = LATEST, times: pd.Index | None = None
    ) -> LocalLaw:
        """The law at some places: in the climate `at`, or else at each of `times`."""
        self._check_at(at)
        return self._interpolator.at(places)

    @cached_property
    def _interpolator(self) -> Any:
        """The :class:`Interpolator`, which by default kriges the stations' laws."""
        return StationLaws(self)

    @property
    def _bound(self) -> float:
        """0 if the record has no negative value, as with wind speeds, and else −∞."""
        return 0.0 if self._sign > 0 and np.nanmin(self._values) >= 0 else -np.inf

    def _least_exponential(self) -> Floats:
        """The least x that each station's law can tell, which is above 0 for ranks."""
        return np.zeros(len(self._sites))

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


def check_period(period: float) -> float:
    """Check a return period, and return −log F at its level."""
    if not (isinstance(period, Real) and 1 < period < math.inf):
        raise ValueError(
            f"period must be one finite number of time steps above 1; got {period!r}."
        )
    return -math.log1p(-1 / period)


def checked_level(law: LocalLaw, x: Floats, places: Places) -> Floats:
    """Return each place's level at x, refusing one that the law cannot tell."""
    law.check_reach(x)
    with np.errstate(over="ignore", invalid="ignore"):
        level = law.level(x)
    if (overflows := np.isinf(level)).any():
        raise ValueError(
            f"The return level at place {listing(places.sites.labels[overflows])} is "
            "too large to compute. Ask for a shorter period, and check the covariates "
            "and the fitted shape."
        )
    return level
