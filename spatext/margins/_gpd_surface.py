"""Margins for daily values, whose threshold and tail follow covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from spatext.core import LATEST, Places, Values, choose_blocks
from spatext.exceptions import DataWarning
from spatext.margins._distribution import Distribution, bootstrap_pvalues
from spatext.margins._kriged_law import blend, neighbors_of, tied_floor
from spatext.margins._ranks import Ranks, value_at
from spatext.margins._stationwise import check_threshold, joins
from spatext.margins._surface import Surface
from spatext.margins._surface_errors import Sandwich, SurfaceErrors
from spatext.margins._surface_likelihood import SurfaceLikelihood
from spatext.margins.laws import (
    EVERY,
    Days,
    LocalLaw,
    bounded_exponential,
    gev_exponential,
    gev_quantile,
    position_in,
    value_in,
)
from spatext.margins.regression import Design, QuantileRegression, Solution
from spatext.utils import (
    Booleans,
    Floats,
    Integers,
    cached_property,
    stations_named,
    warn,
)

# Normal scores of the share of the body that lies below each tabulated value.
_BODY = np.linspace(-4.5, 4.5, 451)
_STEP = _BODY[1] - _BODY[0]

Parameters = tuple[Floats, Floats, Floats]


def _reduced(y: Floats, parameters: Parameters, floor: float) -> Floats:
    """Values without their season and trend, and 0 at the threshold."""
    join, scale, _ = parameters
    return (y - join) / (scale if np.isinf(floor) else join - floor)


def _restored(reduced: Floats, parameters: Parameters, floor: float) -> Floats:
    join, scale, _ = parameters
    if np.isinf(floor):
        return join + scale * reduced
    return floor + (join - floor) * np.maximum(1 + reduced, 0)


@dataclass(frozen=True, eq=False)
class TailLaw(LocalLaw):
    """A generalised Pareto law with the chance `tail`, above a tabulated `body`."""

    parameters: Callable[[Days], Parameters]
    tail: Floats
    #: Makes the table, which most questions do not need.
    make_body: Callable[[], Floats]
    #: The value that the body's ranks are stretched from, if records rest on one.
    tied: float
    floor: float
    tail_probability: float
    sign: float
    shares: Floats

    @cached_property
    def body(self) -> Floats:
        return self.make_body()

    def quantile(self, x: Floats, days: Days = EVERY) -> Floats:
        parameters = self.parameters(days)
        survival = -np.expm1(-x) / self.tail
        with np.errstate(over="ignore"):
            values = gev_quantile(np.minimum(survival, 1), *parameters)
        if (survival <= 1).all():
            return values
        scores = ndtri(np.minimum(np.exp(-x) / (1 - self.tail), 1))
        reduced = value_in(self.body, (scores - _BODY[0]) / _STEP)
        body = np.maximum(_restored(reduced, parameters, self.tied), self.floor)
        return np.where(survival <= 1, values, body)

    def exponential(self, values: Floats, days: Days = EVERY) -> Floats:
        parameters = self.parameters(days)
        survival = bounded_exponential(np.maximum(values, parameters[0]), *parameters)
        x = -np.log1p(-self.tail * survival)
        if not (below := values < parameters[0]).any():
            return x
        positions = position_in(self.body, _reduced(values, parameters, self.tied))
        body = -np.log((1 - self.tail) * ndtr(_BODY[0] + _STEP * positions))
        return np.where(below, np.where(values < self.floor, np.inf, body), x)


class GPDSurface(Surface):
    """Margins for daily values: a moving threshold, and a generalised Pareto tail.

    The `location` is each day's `threshold` quantile, by quantile regression. Above
    it, F(y) = 1 − ζ·[1 + shape·(y − location)/scale]^(−1/shape), where ζ is the
    station's share of such values. Below it F comes from the ranks of
    (y − location)/scale or, where records rest on a floor such as 0 mm, of
    (y − floor)/(location − floor). So dry days stay tied. Standard errors are by a
    jackknife over blocks of time, which allows for dependence in space and in time.

    Parameters
    ----------
    threshold : float, default=0.9
        The quantile level of the location.
    location, scale : str, default="station"
        Formulas as for :class:`GEVSurface`, such as ``"station + season(2) + gmst"``.
    shape : str, default="1"
        By default the stations share one shape.
    times : DataFrame, optional
        Covariates in time, indexed by year or date. A yearly table serves daily values.
    tail : {"upper", "lower"}, default="upper"
        With "lower", all this holds for −y. Levels and the location keep the data's
        sign, and a `threshold` of 0.9 takes the lowest tenth.

    Attributes
    ----------
    coef_, coef_bse_, params_, bse_, notes_
        As for :class:`GEVSurface`.
    llf_, clic_ : float
        The independence log-likelihood of the excesses, and its criterion. They compare
        formulas of the scale and the shape, under one threshold and location.

    Examples
    --------
    >>> days = pd.date_range("1991-01-01", "2020-12-31")
    >>> scale = 5 + 2 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25)
    >>> rain = np.random.default_rng(0).exponential(scale, (4, len(days)))
    >>> X, y = pd.DataFrame({"x": [0, 9, 4, 7], "y": [0, 1, 8, 5]}), pd.DataFrame(rain)
    >>> formula = "station + season(1)"
    >>> margins = GPDSurface(0.95, formula, formula).fit(X, y.set_axis(days, axis=1))
    >>> print(margins.coef_["location__season(1)[cos1]"].round())
    6.0
    """

    _law = "gpd"

    def __init__(
        self,
        threshold: float = 0.9,
        location: str = "station",
        scale: str = "station",
        shape: str = "1",
        *,
        times: pd.DataFrame | None = None,
        tail: str = "upper",
    ) -> None:
        self.threshold = threshold
        self.location = location
        self.scale = scale
        self.shape = shape
        self.times = times
        self.tail = tail

    @property
    def _tail_probability(self) -> float:  # type: ignore[override]
        return 1 - self.threshold

    def _set_up(self) -> None:
        check_threshold(self.threshold)
        y, predictors = self._values, self._design.predictors
        if (empty := np.isnan(y).all(axis=1)).any():
            raise ValueError(
                f"y is empty at {stations_named(self._sites.labels[empty])}: every "
                "value is missing. Drop those rows from X and y."
            )
        tables = self._sites.table, self._covariates.training, self._sign
        self._of_location = Design(predictors[:1], *tables)
        self._likelihood = SurfaceLikelihood(
            Design(predictors[1:], *tables), peaks=True
        )
        self._check_counts(y, predictors[0].n_own, "values")
        self._dry = tied_floor(y)
        #: A threshold stays above the floor, halfway to the next value.
        self._least = (self._dry + np.min(y, where=y > self._dry, initial=np.inf)) / 2
        self._regression = None
        if not (self._of_location.steady and self._of_location.own.all()):
            self._regression = QuantileRegression(self._of_location, self.threshold, y)

    def _blocks(self) -> Integers:
        """Groups of times that outlast the extremes' memory."""
        y = self._values
        high = y > np.nanquantile(y, self.threshold, axis=1, keepdims=True)
        return choose_blocks(self._times, high.mean(axis=0))[0]

    def _parts(self, solution: Solution) -> tuple[Solution, Solution]:
        """That of the threshold, and that of the tail."""
        n, k = self._of_location.size, len(self._of_location.smooths)
        beta, penalties = solution
        return Solution(beta[:n], penalties[:k]), Solution(beta[n:], penalties[k:])

    def _excesses(self, y: Floats, location: Solution) -> Floats:
        design = self._of_location
        join = design.parameter(0, design.weights(location.coefficients), design.basis)
        excesses = y - np.maximum(join, self._least)
        return np.where(excesses > 0, excesses, np.nan)

    def _solve(self, start: Solution | None) -> Solution:
        y, whole = self._values, (self._whole or self)._values
        n_own = int(self._design.own.sum())
        starts = (None, None) if start is None else self._parts(start)
        groups = self._blocks() if start is None and self._design.smooths else None

        def solve(regression: Any, values: Floats, start: Solution | None) -> Solution:
            if start is None:
                return regression.fit(values, groups)
            return regression.refit(values, start)

        if start is not None:
            y = self._enough(y, whole, max(n_own, 1))
        if self._regression is None:
            join = joins(np.sort(y, axis=1), self.threshold)[0]
            location = Solution(self._sign * join[:, 0], np.empty(0))
        else:
            location = solve(self._regression, y, starts[0])
        excesses = self._excesses(y, location)
        n_own = int(self._likelihood.design.own.sum())
        if start is None:
            self._check_counts(excesses, n_own, "values above the threshold")
            self._warn_of_dry_days(location)
        else:
            excesses = self._enough(excesses, self._excesses(whole, location), n_own)
        tail = solve(self._likelihood, excesses, starts[1])
        return Solution(*map(np.concatenate, zip(location, tail, strict=True)))

    def _warn_of_dry_days(self, location: Solution) -> None:
        design = self._of_location
        join = design.parameter(0, design.weights(location.coefficients), design.basis)
        if np.isinf(self._dry) or design.steady:
            return
        lowest = join <= np.quantile(join, 0.1, axis=1, keepdims=True)
        due = (1 - self.threshold) * np.sum(lowest & ~np.isnan(self._values))
        passed = np.sum(lowest & (self._values > np.maximum(join, self._least)))
        if passed < due / 2 - 2 * np.sqrt(due):
            warn(
                "For a part of the year the threshold falls among the values tied at "
                f"{self._sign * self._dry + 0:g}, and the margins overstate the "
                "chances then. Raise threshold, or leave out the dry season.",
                DataWarning,
            )

    def _parameters(
        self, weights: Floats, basis: Floats, days: Days = EVERY
    ) -> Parameters:
        join, scale, shape = super()._parameters(weights, basis, days)
        return np.maximum(join, self._least), scale, shape

    def _settle(self) -> None:
        parameters = self._parameters(self._weights, self._design.basis)
        y = self._values
        if (empty := (~np.isnan(y)).sum(axis=1) == 0).any() and self._whole:
            y = np.where(empty[:, None], self._whole._values, y)
        reduced = Values(_reduced(y, parameters, self._dry), self._times)
        ranks = Ranks()._fit(self._sites, reduced)
        n, below = ranks._counts[:, None], (reduced.array <= 0).sum(1, keepdims=True)
        self._share = (n - below + 0.5) / (n + 1)
        body = value_at(ranks._ordered, ranks._counts, ndtr(_BODY) * (below + 0.5))
        self._body = np.minimum(body, 0)
        self._body[:, -1] = 0

    def _ranks(self) -> Ranks:
        parameters = self._parameters(self._weights, self._design.basis)
        reduced = _reduced(self._values, parameters, self._dry)
        return Ranks()._fit(self._sites, Values(reduced, self._times))

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        if keep is not None:
            return self._refit(keep)._exponential()
        parameters = self._parameters(self._weights, self._design.basis)
        return self._with_tail(self._ranks()._exponential(), self._values, parameters)

    def _exponential_of(self, values: Values) -> Floats:
        parameters = self._parameters(
            self._weights, self._climate(LATEST, values.times)[0]
        )
        below = np.minimum(_reduced(values.array, parameters, self._dry), 0)
        body = self._ranks()._exponential_of(Values(below, values.times))
        return self._with_tail(body, values.array, parameters)

    def _with_tail(self, body: Floats, y: Floats, parameters: Parameters) -> Floats:
        """Replace the −log F of the ranks by the tail's, above the threshold."""
        rows, times = np.nonzero(y > parameters[0])
        at = [np.broadcast_to(each, y.shape)[rows, times] for each in parameters]
        survival = gev_exponential(y[rows, times], *at)
        body[rows, times] = -np.log1p(-self._share[rows, 0] * survival)
        return body

    def _covered(self) -> Booleans:
        return self._values > self._parameters(self._weights, self._design.basis)[0]

    def _peaks(self) -> tuple[Floats, Solution]:
        location, tail = self._parts(self._solution)
        return self._excesses(self._values, location), tail

    def _log_likelihood(self) -> float:
        return float(self._likelihood.expand(*self._peaks())[1].value.sum())

    def _sandwich(self) -> Sandwich:
        return Sandwich(self._likelihood, *self._peaks(), self._blocks())

    def _own_errors(self) -> SurfaceErrors:
        refits = self._refits()
        beta = self._solution.coefficients
        root = refits.pieces(beta - each._solution.coefficients for each in refits)
        return SurfaceErrors(root, root, refits.df)

    def _law_of(
        self, weights: Floats, basis: Floats, shares: Floats, places: Places | None
    ) -> LocalLaw:
        near = neighbors_of(places or Places.of_stations(self._sites))
        parameters, body = partial(self._parameters, weights, basis), self._body

        def make_body() -> Floats:
            return blend(body + 1, *near) - 1  # so that dry values stay exact

        tail = blend(self._share, *near)
        ends = self._dry, max(self._dry, self._floor), self._tail_probability
        return TailLaw(parameters, tail, make_body, *ends, self._sign, shares)

    def _moved(self, y: Floats, then: Any, now: Any) -> Floats:
        body = _restored(_reduced(y, then, self._dry), now, self._dry)
        peaks = now[0] + now[1] * (y - then[0]) / then[1]
        if not self._design.predictors[2].steady:
            exact = gev_quantile(gev_exponential(y, *then), *now)
            peaks = np.where(np.isfinite(exact), exact, peaks)
        return np.where(y > then[0], peaks, body)

    def _own_and_others(self) -> tuple[Floats, Floats]:
        alone, without = np.zeros((2, *self._weights.shape))
        k, location = len(self._of_location.owner), self._parts(self._solution)[0]
        alone[:, k:] = self._likelihood.each_alone(*self._peaks())
        without[:, k:] = self._likelihood.without_each(*self._peaks())
        if self._regression is not None and not self._of_location.own.all():
            without[:, :k] = self._regression.without_each(self._values, location)
        return alone, without

    def _tail_level(self, x: Floats, parameters: Any, is_own: bool) -> Floats:
        share = self._share if is_own else self._share.mean()
        return gev_quantile(np.minimum(-np.expm1(-x) / share, 1), *parameters)

    def _test(
        self, n_resamples: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Of each station's excesses, as if its scale were its own and nothing else."""
        law = Distribution(free_shape=False, peaks=True)
        chance = np.where(self._covered(), -np.expm1(-self._exponential()), np.nan)
        excesses = -np.log(chance / self._share)
        return bootstrap_pvalues(law, excesses, law.fit(excesses)[0], n_resamples, rng)
