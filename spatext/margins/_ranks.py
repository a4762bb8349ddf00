"""Margins that assume no law."""

from typing import Self

import numpy as np

from spatext._kernels._ranks import uniform_scores
from spatext._typing import Floats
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

    def _exponential(self) -> Floats:
        counts = np.ones(self._order.shape[1], dtype=np.intc)
        return -np.log(uniform_scores(self._ordered, self._order, counts))
