"""The laws of block maxima, fitted station by station."""

import numpy as np

from spatext._typing import Booleans, Floats
from spatext.data import Sites
from spatext.margins._family import Family
from spatext.margins._stationwise import StationwiseMargins


class GEV(StationwiseMargins):
    """A generalised extreme-value law at each station, for block maxima.

    F(y) = exp(−[1 + shape·(y − location)/scale]^(−1/shape)). A heavy tail has a
    positive shape, the opposite of SciPy's ``c``. The estimate is the local maximum of
    the likelihood with a shape above −1, since the likelihood is unbounded below that.
    Return levels have profile likelihood intervals.

    Attributes
    ----------
    params_, bse_ : DataFrame
        The ``location``, ``scale`` and ``shape`` of each station, and their standard
        errors from the observed information. A shape below −0.5 has none.
    llf_ : Series
        Each station's log-likelihood.
    notes_ : Series
        For each station that has a NaN, the reason.

    Examples
    --------
    >>> from scipy.stats import genextreme
    >>> y = genextreme.rvs(-0.25, 800, 250, size=(1, 40), random_state=11)
    >>> margins = GEV().fit([[0, 0]], y)
    >>> margins.params_.round(3)
       location    scale  shape
    0     777.2  253.135  0.243
    >>> margins.return_level(50).round()
        level   lower   upper
    0  2425.0  1759.0  5288.0
    """

    _family = Family()

    def _estimate(self, sites: Sites, values: Floats) -> None:
        self._values = values
        self._fit_sample(sites, values, 0.0)

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        if keep is None:
            return self._exponential_of(self._values)
        values = np.where(keep, self._values, np.nan)
        params, status = self._family.fit(values, self._params)
        self._warn_of_reuse(status > 0)
        params = np.where(np.isnan(params), self._params, params)
        return self._family.tail(values, params)

    def _limits(self, x: float, alpha: float) -> Floats:
        each = np.full(len(self._params), x)
        return self._family.limits(self._values, self._params, each, alpha)


class Gumbel(GEV):
    """A Gumbel law at each station: the :class:`GEV` with its shape held at 0.

    F(y) = exp(−exp(−(y − location)/scale)).

    Attributes
    ----------
    params_, bse_, llf_, notes_
        As for :class:`GEV`. The shape and its standard error are 0.

    Examples
    --------
    >>> Gumbel().fit([[0, 0]], [[31, 45, 28, 52, 36, 33, 71]]).params_.round(1)
       location  scale  shape
    0      36.1    9.6    0.0
    """

    _family = Family(free_shape=False)
