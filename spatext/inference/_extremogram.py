"""The extremogram by class of lags in space and time, observed and expected."""

from dataclasses import dataclass, replace

import numpy as np

from spatext._kernels import Operation, Terms, sum_by_class
from spatext._typing import Booleans, Floats, Integers
from spatext.data import Lags
from spatext.inference._censoring import Censoring
from spatext.inference._design import Design
from spatext.margins._base import Margins
from spatext.models import DependenceModel


@dataclass(frozen=True)
class Extremogram:
    """P(both > u)/(1 − u), at the quantile level u.

    A tally has three rows: the pairs of values that are both above the threshold,
    those that are both below it, and all of them.
    """

    level: float

    def __call__(self, model: DependenceModel, lags: Lags) -> Floats:
        u = np.asarray(self.level)
        return model._joint_exceedance(u, u, lags, lags.distance.shape) / (1 - u)

    def of(self, tally: Floats) -> Floats:
        """Each class's extremogram, or NaN if its values are all on one side.

        Edges, gaps and ties give each class a share of exceedances of its own. It
        is carried to the common level with log C(u, u)/log u held constant, which
        is exact for max-stable pairs.
        """
        above, below, count = tally
        mixed = (above < count) & (below < count)
        with np.errstate(divide="ignore", invalid="ignore"):
            theta = np.log(below / count) / np.log((count + below - above) / count / 2)
        u = self.level
        both = 1 - 2 * u + u ** np.where(mixed, theta, np.nan)
        return np.clip(both / (1 - u), 0, 1)

    def limit(self, extremogram: Floats) -> Floats:
        """The χ = 2 − θ of the max-stable pair that has this extremogram."""
        u = self.level
        below = np.maximum(2 * u - 1 + (1 - u) * extremogram, 1e-300)
        return 2 - np.log(below) / np.log(u)


@dataclass(frozen=True, eq=False)
class Exceedances:
    """Which values pass the threshold, counted over the classes of a design."""

    margins: Margins
    censoring: Censoring
    design: Design
    extremogram: Extremogram

    def __call__(self, keep: Booleans) -> Floats:
        """The extremogram of some of the times, with the margins estimated afresh."""
        return self.extremogram.of(self.tally(self.margins._exponential(keep)))

    def tally(self, x: Floats) -> Floats:
        """The tally of values on the scale −log F, of shape (3, n_classes)."""
        passes = self._passes(x)
        return _tally(passes, passes, self.design.terms, self.design.lags.distance.size)

    def tally_by_block(self, periods: Integers, tiles: Integers) -> Floats:
        """Tallies of shape (n_periods, n_tiles, 3, n_classes), which sum to the whole.

        A pair that straddles two blocks counts in the first, so none is lost or made
        up where resampled blocks would join.
        """
        passes, terms = self._passes(self.margins._exponential()), self.design.terms
        n_tiles, n = int(tiles.max()) + 1, self.design.lags.distance.size
        tile = np.minimum(tiles[terms.first], tiles[terms.second])
        terms = replace(terms, group=(tile * n + terms.group).astype(np.int32))
        clock = self.design.lay(periods[None].astype(float))[0]
        tallies, reach = [], int(terms.lag.max())
        for period in np.unique(periods):
            inside = np.flatnonzero(clock == period)
            span = slice(inside[0], inside[-1] + reach + 1)
            first = np.where(clock[span] == period, passes[:, span], np.nan)
            tallies.append(_tally(first, passes[:, span], terms, n_tiles * n))
        return np.reshape(tallies, (-1, 3, n_tiles, n)).swapaxes(1, 2)

    def _passes(self, x: Floats) -> Floats:
        return self.design.lay(np.where(np.isnan(x), np.nan, x < self.censoring.cut))


def _tally(a: Floats, b: Floats, terms: Terms, n_classes: int) -> Floats:
    above, count = sum_by_class(Operation.PRODUCT, a, b, terms, n_classes)
    not_a = 1 - a
    not_b = not_a if a is b else 1 - b
    below, _ = sum_by_class(Operation.PRODUCT, not_a, not_b, terms, n_classes)
    return np.array([above, below, count])
