"""Margins that are known already."""

from typing import Self

import numpy as np

from spatext._typing import Booleans, Floats
from spatext.data import Sites
from spatext.data._messages import stations_named
from spatext.margins._base import Margins


class UnitFrechet(Margins):
    """The values have the distribution function exp(−1/z)."""

    _estimated = False

    @property
    def _stationwise(self) -> bool:
        return True

    def _fit(self, sites: Sites, values: Floats) -> Self:
        if (impossible := (values < 0.004).any(axis=1)).any():
            raise ValueError(
                "margins='frechet' needs unit Fréchet values, but those of "
                f"{stations_named(sites.labels[impossible])} go below 0.004, which "
                "such values never do. Use margins='ranks'."
            )
        self._sites, self._values = sites, values
        return self

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        return np.where(True if keep is None else keep, 1 / self._values, np.nan)

    def _exponential_of(self, values: Floats) -> Floats:
        return 1 / values

    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        return np.ones((len(self._sites), 1)) / x

    def _limits(self, x: float, alpha: float) -> Floats:
        return np.full((len(self._sites), 2), 1 / x)

    def _imitate(self, z: Floats) -> Floats:
        return np.where(np.isnan(self._values), np.nan, z)
