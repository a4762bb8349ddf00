"""GEV margins whose parameters are linear in the stations' covariates."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri, stdtrit
from sklearn.utils.validation import check_is_fitted

from spatext._kernels import gev_derivatives
from spatext.core import Places, Sites, Values, check_stations
from spatext.margins._base import MappedMargins, check_period, level_table
from spatext.margins._coefficients import Coefficients
from spatext.margins._distribution import anderson_darling
from spatext.margins._formula import Formula
from spatext.margins._gev_law import (
    PARAMETERS,
    GEVTerms,
    by_station,
    gev_exponential,
    gev_quantile,
    gev_terms,
)
from spatext.margins._parametric import IRREGULAR, ParametricMargins
from spatext.margins._surface_likelihood import (
    IndependenceLikelihood,
    NoMaximumError,
    surface_params,
)
from spatext.utils import Booleans, Floats, State, check_alpha, stations_named

_LEAST_TIMES = 5


class SurfaceErrors(NamedTuple):
    """The coefficients' covariance root @ root.T, with `df` degrees of freedom."""

    root: Floats
    #: The root of a second estimate, which is a floor for every error.
    expected: Floats
    df: float
    note: str = ""

    @classmethod
    def unknown(cls, n_coefficients: int, note: str) -> Self:
        root = np.full((n_coefficients, 1), np.nan)
        return cls(root, root, 1.0, note)

    def of(self, function: Callable[[Floats], Floats]) -> Floats:
        """The standard error of a linear function of the coefficients."""
        # A record with no widespread event has both a low shape and a small sandwich.
        first, second = (
            np.linalg.norm([function(column) for column in root.T], axis=0)
            for root in (self.root, self.expected)
        )
        return np.maximum(first, second)


class GEVSurface(ParametricMargins, MappedMargins):
    """GEV margins whose location, scale and shape are linear in the columns of X.

    F(y) = exp(−[1 + shape·(y − location)/scale]^(−1/shape)), with each parameter a
    design matrix times its coefficients. They maximise the likelihood that takes the
    stations as independent. The standard errors do not. Each is the larger of two
    sandwiches H⁻¹JH⁻¹: one whose J sums the scores of all the stations within each
    time, and one that the fitted laws imply, given the stations' correlation.

    Parameters
    ----------
    location, scale, shape : str, default="1"
        Right-hand sides of patsy formulas, such as ``"lon + lat + np.log(height)"``.
        The columns of an array are ``x0``, ``x1``, and so on. A formula is evaluated
        as Python code, so take none from a source that you do not trust. One that
        looks at other rows, as ``I(x - x.mean())`` does, holds at the training
        stations alone and is refused at new places; ``center(x)`` holds anywhere.
    joint : bool, default=False
        Whether an estimator that is given these margins goes on to fit the
        coefficients together with the dependence. The errors and intervals of its
        ``margins_`` then come from that fit's covariance. It does not change `fit`.

    Attributes
    ----------
    coef_, coef_bse_ : Series
        The coefficients and their standard errors, named as ``location__Intercept``.
    params_, bse_ : DataFrame
        The ``location``, ``scale`` and ``shape`` at each station, and their errors.
    llf_ : float
        The independence log-likelihood.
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
    0   84.0   80.0   88.0
    """

    def __init__(
        self,
        location: str = "1",
        scale: str = "1",
        shape: str = "1",
        joint: bool = False,
    ) -> None:
        self.location = location
        self.scale = scale
        self.shape = shape
        self.joint = joint

    def return_level(
        self, period: float, alpha: float = 0.05, X: Any = None
    ) -> pd.DataFrame:
        """The level that each place passes once in `period` time steps.

        It solves F(level) = 1 − 1/period. The interval is by the delta method, for
        the reciprocal of the level's height above the bulk of the law. An upper limit
        that the data cannot tell is NaN, with a warning.

        Parameters
        ----------
        period : float
            In columns of y: years for annual maxima.
        alpha : float, default=0.05
            The interval has confidence 1 − alpha.
        X : array-like or DataFrame, optional
            Places with the covariates of the formulas; by default the stations.

        Returns
        -------
        DataFrame
            By place, with the columns ``level``, ``lower`` and ``upper``.
        """
        check_is_fitted(self)
        x = check_period(period)
        check_alpha(alpha)
        sites = self._sites if X is None else check_stations(X, self._sites)
        with np.errstate(over="ignore", invalid="ignore"):
            level = self._quantile_at(sites, np.array([x]))
            limits = self._limits(x, alpha, sites)
        return level_table(level, limits, sites)

    @property
    def coef_bse_(self) -> pd.Series:
        return pd.Series(self._errors.of(np.asarray), self.coef_.index)

    @property
    def _joint(self) -> bool:
        return bool(self.joint)

    def _estimate(self, sites: Sites, values: Values) -> None:
        if not isinstance(self.joint, bool | np.bool_):
            raise ValueError(f"joint must be True or False; got {self.joint!r}.")
        formulas = [Formula(name, getattr(self, name), sites) for name in PARAMETERS]
        designs = tuple(formula.design(sites) for formula in formulas)
        present = ~np.isnan(values.array)
        for formula, design in zip(formulas, designs, strict=True):
            formula.check_rank(design, present.sum(axis=1) > 0)
        likelihood = IndependenceLikelihood(designs)
        beta = likelihood.maximise(values.array)

        self._formulas, self._designs, self._likelihood = formulas, designs, likelihood
        self._hold(sites, values)
        self._adopt(beta, self._own_errors(beta))

    def _own_errors(self, beta: Floats) -> SurfaceErrors:
        if surface_params(self._designs, beta)[:, 2].min() < -0.5:
            return SurfaceErrors.unknown(len(beta), IRREGULAR)
        if self._n_times() < _LEAST_TIMES:
            note = f"standard errors need values at {_LEAST_TIMES} times or more"
            return SurfaceErrors.unknown(len(beta), note)
        root = self._likelihood.covariance_root(self._values, beta)
        expected = self._likelihood.expected_root(self._values, beta)
        return SurfaceErrors(root, expected, self._n_times() - 1)

    def _stored_formulas(self) -> list[tuple[str, str]]:
        return [(name, getattr(self, name)) for name in PARAMETERS]

    def _state(self) -> dict[str, Any]:
        return {
            "terms": self.coef_.index.tolist(),
            "coefficients": self._beta,
            "covariance_root": self._errors.root,
            "expected_covariance_root": self._errors.expected,
            "df": np.array(self._errors.df, dtype=float),
            "notes": self.notes_.unique().tolist(),
        }

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        self._formulas = [Formula(*each, sites) for each in self._stored_formulas()]
        if (terms := self._terms()) != (stored := state.texts("terms")):
            raise ValueError(f"the formulas have the terms {terms}, not {stored}")
        self._designs = tuple(formula.design(sites) for formula in self._formulas)
        self._likelihood = IndependenceLikelihood(self._designs)
        self._hold(sites, values)
        beta = state.floats("coefficients", len(terms), finite=True)
        root = state.floats("covariance_root", len(terms), None)
        expected = state.floats("expected_covariance_root", len(terms), None)
        df = state.floats("df") if "df" in state.node else self._n_times() - 1
        note = "; ".join(state.texts("notes"))
        self._adopt(beta, SurfaceErrors(root, expected, float(df), note))
        self._check_stored_scale()

    def _terms(self) -> list[str]:
        return [f"{f.parameter}__{term}" for f in self._formulas for term in f.terms]

    def _n_times(self) -> int:
        return int((~np.isnan(self._values)).any(axis=0).sum())

    def _adopt(self, beta: Floats, errors: SurfaceErrors) -> None:
        self._beta, self._params = beta, surface_params(self._designs, beta)
        self._error_source: SurfaceErrors | Callable[[], SurfaceErrors] = errors
        self.coef_ = pd.Series(beta, self._terms(), copy=True)
        self.params_ = self._by_station(self._params)
        self.llf_ = float(gev_derivatives(self._values, self._params)[0].sum())

    @property
    def _errors(self) -> SurfaceErrors:
        check_is_fitted(self)
        if callable(self._error_source):
            self._error_source = self._error_source()
        return self._error_source

    def _error_report(self) -> tuple[Floats, Any]:
        errors = self._errors
        return errors.of(partial(surface_params, self._designs)), errors.note

    def _coefficients(self) -> Coefficients:
        scale = self._params[:, 1].mean()
        # Steps that make a modest change.
        sizes = scale, scale / 3, 0.1
        return Coefficients(self.coef_.to_dict(), self._designs, sizes, self._values)

    def _terms_at(self, values: Floats, surfaces: Floats) -> GEVTerms:
        """The parts of each value's log density; NaN if missing or impossible."""
        return gev_terms(values, *surfaces[:, :, None])

    def _with_coefficients(self, beta: Floats) -> Self:
        """A fitted copy at other coefficients, with no errors."""
        note = "the coefficients were fitted elsewhere, with their errors"
        other = copy(self)
        other._adopt(np.array(beta, float), SurfaceErrors.unknown(len(beta), note))
        return other

    def _take_errors_from(self, source: Callable[[], SurfaceErrors]) -> None:
        self._error_source = source

    def _surfaces_at(self, sites: Sites) -> tuple[tuple[Floats, ...], Floats]:
        """The design matrices and the parameters at any places."""
        if sites is self._sites:
            return self._designs, self._params
        designs = tuple(formula.design(sites) for formula in self._formulas)
        params = surface_params(designs, self._beta)
        if (impossible := params[:, 1] <= 0).any():
            raise ValueError(
                f"The scale surface {self.scale!r} is not positive at "
                f"{stations_named(sites.labels[impossible])}, too far from the "
                "training stations. Check the covariates, or simplify the formula."
            )
        return designs, params

    def _quantile_at(self, sites: Sites, x: Floats) -> Floats:
        """The values at new places at which −log F(y) is x."""
        return gev_quantile(x, *by_station(self._surfaces_at(sites)[1]))

    def _error_at(self, places: Places) -> Floats:
        medians = self._quantile(np.log([[2.0]]))[:, 0]
        miss = np.nanmedian(self._values, axis=1) - medians
        return np.full(len(places), np.sqrt(np.mean(miss**2)))

    def _limits(self, x: float, alpha: float, sites: Sites | None = None) -> Floats:
        designs, params = self._surfaces_at(sites or self._sites)
        location, scale, shape = params.T
        level = gev_quantile(np.array(x), location, scale, shape)
        terms = gev_terms(level, location, scale, shape)
        gradient = terms.d_log_x / np.exp(terms.log_slope)
        error = self._errors.of(
            lambda change: np.sum(surface_params(designs, change) * gradient.T, axis=1)
        )
        half_width = stdtrit(self._errors.df, 1 - alpha / 2) * error
        # The error grows with the level: a station's profile likelihood is about
        # symmetric in 1/height. The floor eases that skew for levels in the bulk.
        share = half_width / np.maximum(level - location, 3 * scale)
        above = half_width / np.where(share < 1, 1 - share, np.nan)
        return np.column_stack([level - half_width / (1 + share), level + above])

    def _refit(self, keep: Booleans) -> Self:
        other = self._copy_on(keep)
        try:
            other._beta = self._likelihood.maximise(other._values, self._beta)
        except NoMaximumError:
            self._warn_of_reuse(np.ones(len(self._sites), dtype=bool))
        other._params = surface_params(self._designs, other._beta)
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

        as_bad, total = np.ones(len(x)), 1
        for _ in range(n_resamples):
            normal = loadings @ rng.standard_normal((len(sizes), x.shape[1]))
            normal[alone[:, 0]] = rng.standard_normal((alone.sum(), x.shape[1]))
            values = self._imitate(-1 / log_ndtr(normal))
            with suppress(NoMaximumError):
                beta = self._likelihood.maximise(values, self._beta)
                laws = by_station(surface_params(self._designs, beta))
                as_bad += anderson_darling(gev_exponential(values, *laws)) >= statistic
                total += 1
        return statistic, np.where(np.isnan(statistic), np.nan, as_bad / total)
