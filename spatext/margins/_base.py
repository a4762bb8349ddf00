"""The interface of a model of the margins."""

from abc import ABC, abstractmethod
from typing import Any, Self

from sklearn.base import BaseEstimator

from spatext._typing import Booleans, Floats
from spatext.data import Sites, check_informative, check_sites, check_values


class Margins(BaseEstimator, ABC):
    """The law of each station's own values."""

    #: Whether the scores depend on estimates, whose error inference must allow for.
    _estimated = True

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to stations `X` and their records `y`, of shape (n_stations, n_times)."""
        sites = check_sites(X)
        values = check_values(y, sites)
        check_informative(values, sites)
        return self._fit(sites, values.array)

    @abstractmethod
    def _fit(self, sites: Sites, values: Floats) -> Self:
        """Fit to checked input."""

    @abstractmethod
    def _exponential(self, keep: Booleans | None = None) -> Floats:
        """The training values as −log F(y), the reciprocal of unit Fréchet.

        With `keep`, F is estimated afresh from those times, and the rest are NaN.
        """

    @abstractmethod
    def _imitate(self, z: Floats) -> Floats:
        """Records like the training ones, gaps and all, with the dependence of z."""
