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

    def _fit(self, sites: Sites, values: Floats) -> Self:
        if (impossible := (values < 0.004).any(axis=1)).any():
            raise ValueError(
                "margins='frechet' needs unit Fréchet values, but those of "
                f"{stations_named(sites.labels[impossible])} go below 0.004, which "
                "such values never do. Use margins='ranks'."
            )
        self._values = values
        return self

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        return np.where(True if keep is None else keep, 1 / self._values, np.nan)

    def _imitate(self, z: Floats) -> Floats:
        return np.where(np.isnan(self._values), np.nan, z)
