"""A surface at other places than its stations."""

from typing import Any

import numpy as np

from spatext.core import Climate, Places
from spatext.margins._kriging import NUGGETS, KrigedLevels, Kriging
from spatext.margins.intervals import CrossValidated
from spatext.utils import Floats, Integers, cached_property

# A station's own slope can be mostly noise, which a large nugget averages away.
_NUGGETS = (*NUGGETS, 10.0)


class SurfaceInterpolator(CrossValidated):
    """Takes the shared terms from the formulas, and kriges the stations' own."""

    def __init__(self, surface: Any) -> None:
        self._surface, self._design = surface, surface._design
        self._weights, self._whole = surface._weights, surface._whole

    @cached_property
    def _kriged(self) -> list[KrigedLevels]:
        """For each of the stations' own weights."""
        columns = self._weights[:, self._design.own].T
        if self._whole is not None:
            pairs = zip(self._whole._interpolator._kriged, columns, strict=True)
            return [one.with_levels(new) for one, new in pairs]
        kriging = Kriging(self._surface._stations, _NUGGETS)
        return [KrigedLevels(kriging, each) for each in columns]

    def weights_at(self, places: Places) -> Floats:
        """Return the weights of the terms in time, with a row for each place."""
        if (design := self._design) not in places.memo:
            places.memo[design] = design.loadings_at(places.sites.table)
        shared = self._surface._solution.coefficients[design.shared_at]
        weights = places.memo[design] @ shared
        if design.own.any() and (places.station >= 0).all():
            weights[:, design.own] = self._weights[places.station][:, design.own]
        elif design.own.any():
            weights[:, design.own] = np.transpose([k.at(places) for k in self._kriged])
            # Kriging's weights can be negative, and a scale cannot.
            for k in np.flatnonzero(design.own & (design.owner == 1))[:1]:
                weights[:, k] = np.maximum(weights[:, k], self._weights[:, k].min() / 2)
        return weights

    @property
    def _is_kriged(self) -> bool:
        return bool(self._design.own.any()) and len(self._weights) > 1

    @property
    def _left_out(self) -> Integers:
        """The stations that are left out in turn."""
        if self._is_kriged:
            return self._kriged[0].kriging.checked
        values = (self._whole or self._surface)._values
        return np.flatnonzero(~np.isnan(values).all(axis=1))

    @cached_property
    def _own_and_others(self) -> tuple[Floats, Floats]:
        """Each station's weights by its own record, and by all the others."""
        own, others = (self._weights + c for c in self._surface._own_and_others())
        if self._is_kriged:
            kriged = np.transpose([each.left_out() for each in self._kriged])
            others[np.ix_(self._left_out, np.flatnonzero(self._design.own))] = kriged
        return own, others

    def interpolates(self, places: Places) -> bool:
        # A location that is not the station's own can be off at the station too.
        return not self._design.own[0] or super().interpolates(places)

    def residuals(self, x: Floats, at: Climate) -> Floats:
        surface = self._surface
        basis = surface._climate(at)[0]
        days = basis[:: -(-len(basis) // 12)]
        own, others = (
            surface._tail_level(
                x[:, None, None], surface._parameters(each, days), is_own
            )
            for each, is_own in zip(self._own_and_others, [True, False], strict=True)
        )
        return (own - others).mean(axis=2).T[self._left_out]

    def error_from(self, places: Places, squares: Floats) -> Floats:
        if self._design.own[0] and self._is_kriged:
            return self._kriged[0].error(places, squares)
        return np.full(len(places), np.sqrt(np.mean(squares).clip(0)))

    def shift_error(self, places: Places) -> Floats:
        surface, design = self._surface, self._design
        if design.own[0]:
            last = design.basis[[surface._covariates.last]]
            factor = np.exp(design.parameter(3, self._weights[:1], last))
            return factor.item() * self._kriged[0].error(places)
        steady = (
            surface._sign * surface._detrended(surface._sites, surface._record).array
        )
        medians = surface._quantile(np.log([[2.0]]))[:, 0]
        residuals = np.nanmedian(steady, axis=1) - medians
        return np.full(len(places), np.sqrt(np.mean(residuals**2)))
