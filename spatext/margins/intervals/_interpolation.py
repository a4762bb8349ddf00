"""The error of interpolating the margins to a place that has no record."""

from abc import ABC, abstractmethod

import numpy as np

from spatext.core import Climate, Places
from spatext.margins.intervals._refits import Refits
from spatext.utils import Floats, hold_warnings


class Interpolator(ABC):
    """Tells how far fitted margins may be off between the stations."""

    @abstractmethod
    def shift_error(self, places: Places) -> Floats:
        """Return the standard error of the middle of each place's distribution."""

    @abstractmethod
    def level_error(
        self, refits: Refits, places: Places, x: Floats, *climates: Climate
    ) -> Floats:
        """Return the standard error that no refit shows, by place and x = −log F.

        With two climates it is that of the difference of their levels.
        """


class CrossValidated(Interpolator):
    """Judges the interpolation by leaving out each station in turn."""

    def interpolates(self, places: Places) -> bool:
        """Whether the level at any of these places rests on other stations."""
        return bool((places.station < 0).any())

    @abstractmethod
    def residuals(self, x: Floats, at: Climate) -> Floats:
        """Return some stations' own levels at each x, less those the others give."""

    @abstractmethod
    def error_from(self, places: Places, squares: Floats) -> Floats:
        """Return each place's standard error, given the squares of such residuals."""

    def level_error(
        self, refits: Refits, places: Places, x: Floats, *climates: Climate
    ) -> Floats:
        """It is the residuals' variance, less the part that sampling error explains."""
        if not self.interpolates(places):
            return np.zeros((len(places), len(x)))

        def residuals(interpolator: CrossValidated) -> Floats:
            first, *second = (interpolator.residuals(x, at) for at in climates)
            return first - sum(second)

        with hold_warnings():
            own = residuals(self)
            plain = refits.plain
            pieces = plain.pieces(own - residuals(m._interpolator) for m in plain)
        sampling = np.vecdot(pieces, pieces)
        # A short record tells little, and must not drown the others.
        variance = np.nan_to_num(sampling, nan=np.inf)
        usual = np.fmax(np.median(variance, axis=0), np.nanmedian(own**2, axis=0))
        weights = (1 + np.maximum(variance / np.fmax(usual, 1e-150), 2)) ** -2.0
        squares = np.nan_to_num(own**2 - sampling) * weights / weights.mean(axis=0)
        return np.column_stack([self.error_from(places, each) for each in squares.T])
