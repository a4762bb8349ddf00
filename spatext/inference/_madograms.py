"""The F-madogram by class of lags in space and time, observed and expected."""

from dataclasses import dataclass

import numpy as np

from spatext._kernels import Exact, Operation, sum_by_class
from spatext._typing import Booleans, Floats
from spatext.data import Lags
from spatext.inference._design import Design
from spatext.margins._base import Margins
from spatext.models import DependenceModel

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class CensoredMadogram:
    """E|max(U1, u) − max(U2, u)|/2, which is the F-madogram at the level u = 0.

    It is the integral of v − C(v, v) from u to 1, so ties below u do not matter.
    """

    level: float

    def __call__(self, model: DependenceModel, lags: Lags) -> Floats:
        if not self.level:
            return model._madogram(lags, 1)
        half = (1 - self.level) / 2
        v = (1 - half + half * _NODES)[:, None]
        ratio = model._log_ratio(Exact.NEITHER, -np.log(v), -np.log(v), lags)
        return half * _NODE_WEIGHTS @ (v - v * v * np.exp(ratio))

    @property
    def independent(self) -> float:
        return (1 - self.level**2) / 2 - (1 - self.level**3) / 3

    def scores(self, x: Floats) -> Floats:
        """Values on the scale −log F as uniform scores, raised to the level."""
        scores = np.exp(-x)
        return np.maximum(scores, self.level, out=scores)


@dataclass(frozen=True, eq=False)
class ObservedMadogram:
    """The madogram of some of the times, with the margins estimated afresh."""

    margins: Margins
    design: Design
    madogram: CensoredMadogram

    def __call__(self, keep: Booleans) -> Floats:
        x = np.where(keep, self.margins._exponential(keep), np.nan)
        return self.of(self.madogram.scores(x))[0]

    def of(self, scores: Floats) -> tuple[Floats, Floats]:
        """Each class's madogram, or NaN, and its count of pairs of values."""
        laid, n = self.design.lay(scores), self.design.lags.distance.size
        difference = Operation.ABSOLUTE_DIFFERENCE
        sums, counts = sum_by_class(difference, laid, laid, self.design.terms, n)
        return sums / np.where(counts > 0, 2 * counts, np.nan), counts
