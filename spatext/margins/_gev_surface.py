"""GEV margins whose parameters follow covariates of place and time."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri

from spatext.core import (
    LATEST,
    Places,
    Values,
)
from spatext.exceptions import InferenceWarning
from spatext.margins._coefficients import Coefficients
from spatext.margins._distribution import anderson_darling
from spatext.margins._parametric import IRREGULAR
from spatext.margins._surface import Surface
from spatext.margins._surface_errors import Sandwich, SurfaceErrors
from spatext.margins._surface_likelihood import SurfaceLikelihood, terms_of
from spatext.margins.intervals import SHORT_STEP, Refits, mean_score, mixed
from spatext.margins.laws import (
    GEVLaw,
    GEVTerms,
    LocalLaw,
    gev_exponential,
    gev_quantile,
)
from spatext.margins.regression import NoMaximumError, Solution
from spatext.utils import Booleans, Floats, Integers, check_flag, warn


class GEVSurface(Surface):
    """GEV margins whose location, scale and shape follow covariates of place and time.

    F(y) = exp(−[1 + shape·(y − location)/scale]^(−1/shape)), with each parameter
    linear in the terms of a formula. The coefficients maximise the likelihood that
    takes the stations as independent. The standard errors do not. Each is the larger
    of two sandwiches H⁻¹JH⁻¹: one whose J sums the scores of all the stations within
    each time, and one that the fitted laws imply, given the stations' correlation.

    Parameters
    ----------
    location, scale, shape : str, default="1"
        Right-hand sides of patsy formulas, such as ``"lon + np.log(height) + gmst"``.
        They name columns of X (``x0``, ``x1``, ... for an array) and of `times`, and:

        ``station``
            A value for each station, kriged to new places. ``"station + gmst"``
            shares one slope, and ``"station * gmst"`` gives each its own.
        ``year``
            The time in years, from the columns of y.
        ``season(k)``
            k harmonics of the year.
        ``smooth(lon, lat)``, ``smooth(height)``
            A penalised spline, with ``k=`` for its number of knots.

        A formula is evaluated as Python code, so take none from a source that you do
        not trust.
    joint : bool, default=False
        Whether an estimator that is given these margins goes on to fit the
        coefficients together with the dependence. The errors and intervals of its
        ``margins_`` then come from that fit. It does not change `fit`.
    times : DataFrame, optional
        Covariates in time, indexed by year or date, and matched to the columns of y
        by label. A yearly table serves daily values.
    scaling : str, optional
        Terms in time, such as ``"gmst"``. The whole law is multiplied by exp(β·gmst).
    tail : {"upper", "lower"}, default="upper"
        With "lower", the law is that of −y, for minima. Levels and the location keep
        the data's sign.

    Attributes
    ----------
    coef_, coef_bse_ : Series
        The coefficients and their standard errors, named as ``location__gmst``.
    params_, bse_ : DataFrame
        The ``location``, ``scale`` and ``shape`` of each station at the last training
        time, and their errors.
    llf_ : float
        The independence log-likelihood.
    clic_ : float
        −2 llf + 2 tr(JH⁻¹). Of formulas for the same data, the lowest is best.
    notes_ : Series
        For each station that has a NaN, the reason.

    Examples
    --------
    >>> X = pd.DataFrame({"height": np.linspace(0, 2, 30)})
    >>> y = np.random.default_rng(0).gumbel(30 + 10 * X, 8, size=(30, 50))
    >>> margins = GEVSurface(location="height").fit(X, y)
    >>> margins.coef_.round(1)
    location__Intercept    29.3
    location__height       10.4
    scale__Intercept        7.9
    shape__Intercept        0.0
    dtype: float64
    >>> margins.return_level(100, X=pd.DataFrame({"height": [1.5]})).round()
       level  lower  upper
    0   84.0   81.0   88.0
    """

    def __init__(
        self,
        location: str = "1",
        scale: str = "1",
        shape: str = "1",
        joint: bool = False,
        *,
        times: pd.DataFrame | None = None,
        scaling: str | None = None,
        tail: str = "upper",
    ) -> None:
        self.location = location
        self.scale = scale
        self.shape = shape
        self.joint = joint
        self.times = times
        self.scaling = scaling
        self.tail = tail

    def _joint_fit(self) -> "JointFit | None":
        return JointFit(self) if self.joint else None

    @property
    def _needs_map(self) -> bool:
        return bool(self._design.own.any())

    def _stored_formulas(self) -> list[tuple[str, str]]:
        scaling = [] if self.scaling is None else [("scaling", self.scaling)]
        return super()._stored_formulas() + scaling

    def _set_up(self) -> None:
        check_flag(self.joint, "joint")
        self._likelihood = SurfaceLikelihood(self._design)

    def _solve(self, start: Solution | None) -> Solution:
        y, n_own = self._values, int(self._design.own.sum())
        if start is not None:
            whole = self._whole._values if self._whole else y
            return self._likelihood.refit(self._enough(y, whole, n_own), start)
        self._check_counts(y, n_own, "values")
        return self._likelihood.fit(y, np.arange(y.shape[1]))

    def _settle(self) -> None:
        pass

    def _log_likelihood(self) -> float:
        likelihood = self._likelihood
        weights = self._design.weights_of(
            *likelihood.encode(self._solution.coefficients)
        )
        return float(likelihood.local(self._values, weights, slice(None)).value.sum())

    def _sandwich(self) -> Sandwich:
        groups = self._groups(mean_score(self))
        return Sandwich(self._likelihood, self._values, self._solution, groups)

    def _own_errors(self) -> SurfaceErrors:
        return self._sandwich().errors(self._exponential())

    def _law_of(
        self, weights: Floats, basis: Floats, shares: Floats, places: Places | None
    ) -> LocalLaw:
        return GEVLaw(
            partial(self._parameters, weights, basis), self._sign, shares, self._floor
        )

    def _exponential_of(self, values: Values) -> Floats:
        basis = self._climate(LATEST, values.times)[0]
        return gev_exponential(values.array, *self._parameters(self._weights, basis))

    def _moved(self, y: Floats, then: Any, now: Any) -> Floats:
        moved = now[0] + now[1] * (y - then[0]) / then[1]
        if self._design.predictors[2].steady:
            return moved
        exact = gev_quantile(gev_exponential(y, *then), *now)
        return np.where(np.isfinite(exact), exact, moved)

    def _own_and_others(self) -> tuple[Floats, Floats]:
        likelihood, solution = self._likelihood, self._solution
        owner, y = self._design.owner, self._values
        unit = likelihood.factor(solution.coefficients) ** (owner < 2)
        # One station hardly moves the scaling, which would move all the rest.
        without = likelihood.without_each(y, solution) * (owner < 3)
        return likelihood.each_alone(y, solution) / unit, without / unit

    def _calibrated(self, refits: Refits) -> Refits:
        """Give the terms in time the errors of `coef_bse_`, and the others no less.

        So a change of level has the interval of its slope. For the other terms the
        larger of a sandwich and a jackknife covers better than either.
        """
        if (errors := self._errors).note == IRREGULAR:
            warn(f"The intervals may not cover, since {IRREGULAR}.", InferenceWarning)
            return refits
        if errors.note:
            raise ValueError(f"There is no interval, since {errors.note}.")
        if errors.df > self._groups(mean_score(self)).max():
            return refits  # Stored errors may take dependent times as independent.
        beta, design = self._solution.coefficients, self._design
        encode = self._likelihood.encode
        own, shared = encode(beta)
        moved = [encode(each._solution.coefficients) for each in refits]
        of_own, of_shared = (
            point[..., None] - np.stack(each, axis=-1)
            for point, each in zip((own, shared), zip(*moved, strict=True), strict=True)
        )
        # A spline cancels much of the other terms in space, and too many terms cannot
        # be whitened. The terms in time are orthogonal to both.
        chosen = design.penalised < 0
        in_time = np.abs(design.level[~design.own] @ design.shared).max(0) < 1e-8
        if design.smooths or 2 * chosen.sum() > len(moved):
            chosen &= in_time
        if own.size:
            covariance = errors.covariance(lambda b: encode(b)[0], beta)
            of_own = refits.rescaled(of_own, covariance, design.level[design.own] != 0)
        if chosen.any():
            covariance = errors.covariance(lambda b: encode(b)[1][chosen], beta)
            of_shared[chosen] = refits.rescaled(
                of_shared[chosen], covariance, ~in_time[chosen]
            )
        of_own, of_shared = mixed(of_own, SHORT_STEP), mixed(of_shared, SHORT_STEP)
        found = {
            block: self._likelihood.decode(
                (own - of_own[..., i], shared - of_shared[:, i])
            )
            for i, block in enumerate(refits.blocks)
        }
        refit = partial(_refit_of_block, self, refits.labels, found)
        return replace(
            refits, refit=refit, df=errors.df, step=SHORT_STEP, shows_bias=True
        )

    def _refit_at(self, keep: Booleans, coefficients: Floats) -> Self:
        other = self._copy_on(keep)
        other._place(self._solution._replace(coefficients=coefficients))
        return other

    def _test(
        self, n_resamples: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        x = self._exponential()
        statistic = anderson_darling(x)
        # Dependent stations err together, and the fit absorbs more of that error. So
        # resample from a Gaussian copula with the correlation of their normal scores.
        scores = np.ma.masked_invalid(ndtri(np.exp(-x)))
        scores = (scores - scores.mean(axis=1, keepdims=True)).filled(0.0)
        axes, sizes, _ = np.linalg.svd(scores, full_matrices=False)
        loadings = axes * sizes
        lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
        alone = lengths < 1e-8
        loadings /= np.where(alone, np.inf, lengths)

        as_bad, total, design = np.ones(len(x)), 1, self._design
        for _ in range(n_resamples):
            normal = loadings @ rng.standard_normal((len(sizes), x.shape[1]))
            normal[alone[:, 0]] = rng.standard_normal((alone.sum(), x.shape[1]))
            values = self._sign * self._imitate(-1 / log_ndtr(normal))
            with suppress(NoMaximumError):
                beta = self._likelihood.refit(values, self._solution).coefficients
                laws = self._parameters(design.weights(beta), design.basis)
                as_bad += anderson_darling(gev_exponential(values, *laws)) >= statistic
                total += 1
        return statistic, np.where(np.isnan(statistic), np.nan, as_bad / total)


def _refit_of_block(
    surface: GEVSurface, labels: Integers, found: Mapping[int, Floats], block: int
) -> GEVSurface:
    return surface._refit_at(labels != block, found[block])


class JointFit(NamedTuple):
    """What an estimator needs to fit a surface together with the dependence."""

    surface: GEVSurface

    def coefficients(self) -> Coefficients:
        """Return the search's coordinates, which start at the surface's own fit."""
        surface = self.surface
        factor = surface._likelihood.factor(surface._solution.coefficients)
        return Coefficients(surface._design, surface._solution, surface._values, factor)

    def terms(self, values: Floats, weights: Floats) -> GEVTerms:
        """Return the parts of each value's log density, or NaN where it has none."""
        design = self.surface._design
        return terms_of(design, self.surface._sign * values, weights, design.basis)

    def fitted(self, beta: Floats) -> GEVSurface:
        """Return a copy of the surface at the coefficients that the search found."""
        other = self.surface._copy()
        note = "the coefficients were fitted elsewhere, with their errors"
        solution = other._solution._replace(coefficients=np.array(beta, float))
        other._adopt(solution, SurfaceErrors.unknown(len(beta), note))
        return other

    def refitted(self, beta: Floats, keep: Booleans) -> GEVSurface:
        """Return a refit to the times `keep`, whose Newton step has led to `beta`."""
        start = self.surface._solution.coefficients
        return self.surface._refit_at(
            keep, self.surface._likelihood.straightened(start, beta)
        )

    def take_errors_from(self, source: Callable[[], SurfaceErrors]) -> None:
        """Let the surface ask the estimator for its errors, when they are needed."""
        self.surface._error_source = source
