"""What the margins whose parameters follow formulas have in common."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from sklearn.utils.validation import check_is_fitted

from spatext.core import (
    LATEST,
    Climate,
    ClimateLike,
    Places,
    Sites,
    Values,
    choose_blocks,
    memory,
)
from spatext.margins._parametric import IRREGULAR, ParametricMargins
from spatext.margins._surface_errors import Sandwich, SurfaceErrors, wald_test
from spatext.margins._surface_likelihood import parameters_of
from spatext.margins._surface_places import SurfaceInterpolator
from spatext.margins.laws import EVERY, PARAMETERS, Days, LocalLaw, gev_quantile
from spatext.margins.regression import (
    Covariates,
    Design,
    NoMaximumError,
    Predictor,
    Solution,
    Spline,
    name_columns,
    names_in_time,
    time_table,
)
from spatext.utils import (
    Booleans,
    Doubt,
    Floats,
    Integers,
    State,
    TestResult,
    cached_property,
    check_alpha,
    hold_warnings,
    make_summary,
    release_warnings,
    stations_named,
)

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_LEAST_TIMES, _SPARE_VALUES, _MOST_CLIMATES = 5, 3, 100


class Surface(ParametricMargins, stored=False):
    """Margins whose parameters are linear in covariates of place and time."""

    times: Any
    _design: Design
    _solution: Solution
    _error_source: SurfaceErrors | Callable[[], SurfaceErrors] | None

    def return_level(
        self,
        period: float,
        alpha: float = 0.05,
        X: Any = None,
        *,
        at: ClimateLike = None,
    ) -> pd.DataFrame:
        """The level that each place passes once in `period` time steps.

        It solves F(level) = 1 − 1/period. The interval is by a jackknife over blocks
        of time, and holds the error of interpolating the margins to a place. It is the
        one that an estimator with these margins gives. A limit that the data cannot
        tell is NaN, with a warning.

        Parameters
        ----------
        period : float
            In columns of y: years for annual maxima, days for daily values.
        alpha : float, default=0.05
            The interval has confidence 1 − alpha.
        X : array-like or DataFrame, optional
            Places with the covariates of the formulas; by default the stations.
        at : label or dict, optional
            The climate: a year, a date, or values of the covariates in time. By
            default the record's latest. Chances are averaged over the time steps
            that `at` holds, where the season or a covariate varies among them.

        Returns
        -------
        DataFrame
            By place, with the columns ``level``, ``lower`` and ``upper``.
        """
        return self._level_table(period, alpha, X, Climate.of(at))

    @property
    def coef_bse_(self) -> pd.Series:
        return pd.Series(self._errors.of(np.asarray), self.coef_.index)

    @property
    def clic_(self) -> float:
        check_is_fitted(self)
        return 2 * (self._sandwich().n_parameters() - self.llf_)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the coefficients' intervals of level 1 − `alpha`."""
        check_alpha(alpha)
        half = stdtrit(self._errors.df, 1 - alpha / 2) * self.coef_bse_
        return pd.DataFrame({"lower": self.coef_ - half, "upper": self.coef_ + half})

    def wald_test(self, hypothesis: Any) -> TestResult:
        """Test coefficients, allowing for dependence between the stations.

        Parameters
        ----------
        hypothesis : str, list of str or dict
            Coefficients or whole terms that are 0, such as ``"location__gmst"`` or
            ``"scale__season(2)"``; or their names with other values.

        Returns
        -------
        TestResult
        """
        errors = self._errors
        return wald_test(hypothesis, self._design, self._solution.coefficients, errors)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return the coefficients as a table, but for those of stations and splines."""
        limits, design = self.conf_int(alpha), self._design
        limits.columns = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table = pd.DataFrame({"estimate": self.coef_, "std err": self.coef_bse_})
        table = table.join(limits).iloc[design.shared_at[design.penalised < 0]]
        facts = {
            "Stations": f"{len(self._sites):,}",
            "Times": f"{len(self._times):,}",
            "Log-likelihood": f"{self.llf_:,.2f}",
            "CLIC": f"{self.clic_:,.2f}",
        }
        notes = [f"{name}: {text}" for name, text in self._stored_formulas()]
        notes.append("The errors allow for dependence between the stations.")
        notes += [f"Some errors are NaN: {note}." for note in [self._note()] if note]
        return make_summary(
            f"{type(self).__name__} ({self.tail} tail)", facts, table, notes
        )

    @abstractmethod
    def _set_up(self) -> None:
        """Make the regressions, once the design is known."""

    @abstractmethod
    def _solve(self, start: Solution | None) -> Solution:
        """Fit `_values`, afresh or from a fit to like values."""

    @abstractmethod
    def _settle(self) -> None:
        """Work out what follows from `_weights` and `_values`."""

    @abstractmethod
    def _log_likelihood(self) -> float: ...

    @abstractmethod
    def _sandwich(self) -> Sandwich: ...

    @abstractmethod
    def _own_errors(self) -> SurfaceErrors: ...

    @abstractmethod
    def _law_of(
        self, weights: Floats, basis: Floats, shares: Floats, places: Places | None
    ) -> LocalLaw:
        """The law at some places or, with None, at the stations."""

    @abstractmethod
    def _own_and_others(self) -> tuple[Floats, Floats]:
        """Changes of each station's weights: by its own record, and without it."""

    def _tail_level(self, x: Floats, parameters: Any, is_own: bool) -> Floats:
        """Each station's level, by its own record or by the others'."""
        return gev_quantile(x, *parameters)

    def _stored_formulas(self) -> list[tuple[str, str]]:
        return [(name, getattr(self, name)) for name in PARAMETERS]

    def _stored_covariates(self) -> pd.DataFrame:
        return time_table(self.times)

    def _lay_out(
        self, sites: Sites, values: Values, splines: dict[str, Spline], by_label: bool
    ) -> None:
        table, given, formulas = (
            sites.table,
            time_table(self.times),
            self._stored_formulas(),
        )
        texts = [text for _, text in formulas]
        names = names_in_time(texts, name_columns(table).columns, given.columns)
        covariates = Covariates(given, names, values, by_label)
        predictors = [Predictor(*each, table, covariates, splines) for each in formulas]
        observed = (~np.isnan(values.array)).sum(axis=1) > 0
        for predictor in predictors:
            predictor.check_rank(observed)
        self._design = Design(predictors, table, covariates.training, self._sign)
        self._covariates, self._splines = covariates, splines
        self._climates: dict[Climate, tuple[Floats, Floats, list[Doubt]]] = {}
        self._hold(sites, values)
        self._floor = self._bound
        self._set_up()

    def _estimate(self, sites: Sites, values: Values) -> None:
        # On a copy, so that a fit that fails leaves nothing behind.
        trial = self._copy()
        trial._lay_out(sites, values, {}, by_label=False)
        trial._adopt(trial._solve(None))
        self.__dict__.update(vars(trial))
        self._forget()

    def _check_counts(self, y: Floats, n_own: int, what: str) -> None:
        if (few := _too_few(y, n_own)).any():
            raise ValueError(
                f"There are fewer than {n_own + _SPARE_VALUES} {what} at "
                f"{stations_named(self._sites.labels[few])}, too few for terms of "
                "their own. Drop those rows, or use covariates in place of 'station'."
            )

    def _enough(self, some: Floats, whole: Floats, n_own: int) -> Floats:
        """A refit's values, with all of a station's where those would be too few."""
        few = _too_few(some, n_own)
        self._warn_of_reuse(few)
        return np.where(few[:, None], whole, some) if few.any() else some

    def _groups(self, y: Floats) -> Integers:
        """Each time alone or, in a record with temporal dependence, blocks of them."""
        if len(self._times) < 4 * _LEAST_TIMES or memory(y, self._times) == 1:
            return np.arange(len(self._times))
        return choose_blocks(self._times, y)[0]

    def _place(self, solution: Solution) -> None:
        """Take coefficients, as a refit does."""
        self._solution, design = solution, self._design
        self._weights = design.weights(solution.coefficients)
        self._error_source = None
        self._forget()
        self._refitted: dict[bytes, Solution] = {}
        self._settle()

    def _adopt(self, solution: Solution, errors: SurfaceErrors | None = None) -> None:
        """Take coefficients, and report them."""
        self._place(solution)
        basis = self._design.basis[self._covariates.observed]
        self._check_scale(self._weights, basis, self._sites)
        self._error_source = errors
        last = self._design.basis[[self._covariates.last]]
        self._params = np.hstack(self._parameters(self._weights, last))
        self.params_ = self._by_station(self._params * [self._sign, 1, 1])
        self.coef_ = pd.Series(solution.coefficients, self._design.names, copy=True)
        self.llf_ = self._log_likelihood()

    def _refit(self, keep: Booleans) -> Self:
        other, key = self._copy_on(keep), np.packbits(keep).tobytes()
        try:
            # The errors of the dependence and the replicates drop the same blocks.
            if key not in self._refitted:
                self._refitted[key] = other._solve(self._solution)
            other._place(self._refitted[key])
        except NoMaximumError:
            self._warn_of_reuse(np.ones(len(self._sites), dtype=bool))
            other._place(self._solution)
        return other

    def _parameters(
        self, weights: Floats, basis: Floats, days: Days = EVERY
    ) -> tuple[Floats, Floats, Floats]:
        return parameters_of(self._design, weights, basis[days])

    def _state(self) -> dict[str, Any]:
        errors = self._errors
        return {
            "terms": self._design.names,
            "by_label": self._covariates.by_label,
            "coefficients": self._solution.coefficients,
            "penalties": self._solution.penalties,
            "splines": {code: each._state() for code, each in self._splines.items()},
            "covariance_root": errors.root,
            "expected_covariance_root": errors.expected,
            "df": np.array(errors.df, dtype=float),
            "notes": self.notes_.unique().tolist(),
        }

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        codes = state.node.get("splines", {})
        splines = {code: Spline._read(state["splines"][code]) for code in codes}
        by_label = state.node.get("by_label", True) is not False
        self._lay_out(sites, self._turn(values), splines, by_label)
        if (terms := self._design.names) != (stored := state.texts("terms")):
            raise ValueError(f"the formulas have the terms {terms}, not {stored}")
        coefficients = state.floats("coefficients", len(terms), finite=True)
        penalties = np.empty(0)
        if n := len(self._design.smooths):
            penalties = state.floats("penalties", n, finite=True)
        root = state.floats("covariance_root", len(terms), None)
        expected = state.floats("expected_covariance_root", len(terms), None)
        df = state.floats("df") if "df" in state.node else self._n_times() - 1
        errors = SurfaceErrors(
            root, expected, float(df), "; ".join(state.texts("notes"))
        )
        self._adopt(Solution(coefficients, penalties), errors)

    def _n_times(self) -> int:
        return int((~np.isnan(self._values)).any(axis=0).sum())

    def _note(self) -> str:
        """Why there are no standard errors, which is known before they are computed."""
        if self._error_source is not None:
            return self._errors.note
        if self._design.parameter(2, self._weights, self._design.basis).min() < -0.5:
            return IRREGULAR
        few = self._n_times() < _LEAST_TIMES
        return f"standard errors need values at {_LEAST_TIMES} times or more" * few

    @property
    def _errors(self) -> SurfaceErrors:
        check_is_fitted(self)
        if self._error_source is None and (note := self._note()):
            self._error_source = SurfaceErrors.unknown(self._design.size, note)
        elif not isinstance(self._error_source, SurfaceErrors):
            self._error_source = (self._error_source or self._own_errors)()
        return self._error_source

    def _station_errors(self) -> Floats:
        design, weights = self._design, self._weights
        last = design.basis[[self._covariates.last]]
        factor = np.exp(design.parameter(3, weights, last)) ** [1, 1, 0]

        def change(step: Floats) -> Floats:
            moves = [design.parameter(k, design.weights(step), last) for k in range(4)]
            return np.hstack(moves[:3]) * factor + self._params * moves[3] * [1, 1, 0]

        return self._errors.of(change)

    @property
    def _unfitted(self) -> Booleans:
        return np.zeros(len(self._sites), dtype=bool)

    @property
    def _changes_with(self) -> list[str]:
        return self._covariates.names

    def _one_step(self, at: Climate) -> Climate:
        return self._covariates.one_step(at) if self._changes_with else at

    @property
    def _last_time(self) -> Any:
        return self._times[self._covariates.last]

    @cached_property
    def _interpolator(self) -> SurfaceInterpolator:
        return SurfaceInterpolator(self)

    def _climate(
        self, at: Climate, times: pd.Index | None = None
    ) -> tuple[Floats, Floats]:
        """The basis on each day of a climate or at some times, and the days' shares."""
        if times is None and not self._changes_with:
            self._check_at(at)
            return self._design.basis[:1], np.ones(1)
        if times is None:
            # Every refit asks for the same few climates, and patsy is slow.
            if (known := self._climates.get(at)) is None:
                with hold_warnings() as doubts:
                    table, shares = self._covariates.climate(at)
                if len(self._climates) > _MOST_CLIMATES:
                    self._climates.clear()
                known = self._climates[at] = (
                    self._design.basis_at(table),
                    shares,
                    doubts,
                )
            release_warnings(known[2])
            return known[:2]
        basis = self._design.basis
        if not times.equals(self._times):
            basis = self._design.basis_at(self._covariates.of(times))
        return basis, np.full(len(times), 1 / len(times))

    def _law_at(
        self, places: Places, at: Climate = LATEST, times: pd.Index | None = None
    ) -> LocalLaw:
        weights, (basis, shares) = (
            self._interpolator.weights_at(places),
            self._climate(at, times),
        )
        if self._whole is None:
            self._check_scale(weights, basis, places.sites)
        return self._law_of(weights, basis, shares, places)

    def _own_law(self, times: pd.Index | None) -> LocalLaw:
        """At the stations, at some times or else at the last training time."""
        last = self._design.basis[[self._covariates.last]], np.ones(1)
        climate = last if times is None else self._climate(LATEST, times)
        return self._law_of(self._weights, *climate, None)

    def _check_scale(self, weights: Floats, basis: Floats, sites: Sites) -> None:
        scale = self._design.parameter(1, weights, basis)
        if (impossible := (scale <= 0).any(axis=1)).any():
            cause = "too far from the training stations"
            if scale.shape[1] > 1 or not self._design.predictors[1].steady:
                cause = "in a climate or season that has too few extremes to hold it"
            raise ValueError(
                f"The scale surface {self._design.predictors[1].text!r} is not "
                f"positive at {stations_named(sites.labels[impossible])}, {cause}. "
                "Check the covariates, or simplify the formula."
            )

    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        return self._own_law(None).quantile(np.atleast_2d(x))

    def _imitate(self, z: Floats) -> Floats:
        values = self._sign * self._own_law(self._times).quantile(1 / z)
        return np.where(np.isnan(self._values), np.nan, values)

    def _detrended(
        self, sites: Sites, values: Values, at: Climate | None = None
    ) -> Values:
        """Move values to the climate `at`, by default that of the last time."""
        if self._design.steady:
            return values
        weights = self._weights
        if sites is not self._sites:
            weights = self._interpolator.weights_at(self._places(sites))
        last = self._design.basis[[self._covariates.last]]
        if at is not None:
            last = self._climate(at)[0][self._covariates.days_in(at, values.times)]
        basis = self._climate(LATEST, values.times)[0]
        self._check_scale(weights, basis[values.counts > 0], sites)
        then, now = (self._parameters(weights, each) for each in (basis, last))
        moved = self._moved(self._sign * values.array, then, now)
        return Values(self._sign * moved, values.times)

    @abstractmethod
    def _moved(self, y: Floats, then: Any, now: Any) -> Floats:
        """The values that are as rare under the parameters `now` as y was `then`."""


def _too_few(y: Floats, n_own: int) -> Booleans:
    return (~np.isnan(y)).sum(axis=1) < (n_own + _SPARE_VALUES) * (n_own > 0)
