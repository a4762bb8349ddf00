"""Margins that assume no law."""

from typing import Self

import numpy as np

from spatext._kernels._ranks import uniform_scores
from spatext._typing import Booleans, Floats
from spatext.data import Sites
from spatext.margins._base import Margins


class Ranks(Margins):
    """Empirical margins: a value's mean rank over n + 1.

    Here n counts the station's own values.
    """

    def _fit(self, sites: Sites, values: Floats) -> Self:
        self._order = np.argsort(values, axis=1)
        self._ordered = np.take_along_axis(values, self._order, axis=1)
        return self

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        counts = np.ones(self._order.shape[1]) if keep is None else keep
        scores = uniform_scores(self._ordered, self._order, counts.astype(np.intc))
        return -np.log(scores)

    def _imitate(self, z: Floats) -> Floats:
        # Each station's own values in the order of z, so that ties stay as they were.
        missing = np.empty(z.shape, dtype=bool)
        np.put_along_axis(missing, self._order, np.isnan(self._ordered), axis=1)
        values = np.empty(z.shape)
        order = np.argsort(np.where(missing, np.nan, z), axis=1)
        np.put_along_axis(values, order, self._ordered, axis=1)
        return values
