"""What the estimators of dependence share: their data, `score` and prediction."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from spatext.core import (
    Climate,
    ClimateLike,
    LazyValues,
    Places,
    Sites,
    Values,
    check_informative,
    check_new_sites,
    check_sites,
    check_values,
    warn_of_far_places,
    warn_of_input,
)
from spatext.exceptions import InferenceWarning
from spatext.inference import (
    SQUARES,
    Replicates,
    Results,
    StoredResults,
    describe_reasons,
    drift_doubts,
)
from spatext.margins import (
    Margins,
    check_period,
    checked_level,
    choose_margins,
    level_limits,
)
from spatext.models import DependenceModel
from spatext.prediction import (
    Condition,
    Passing,
    krige,
    origins_of,
    simulate_given,
    tail_class_score,
)
from spatext.risk import Hazard, Risk
from spatext.storage import write_fit
from spatext.utils import (
    Floats,
    Runner,
    Seed,
    State,
    Storable,
    check_count,
    check_generator,
    check_level,
    hold_warnings,
    one_blas_thread,
    warn,
    warn_of_mild_level,
)


class StationEstimator(Storable, BaseEstimator, stored=False):
    """Base class of the estimators, whose samples are stations."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.target_tags.single_output = False
        return tags

    def predict_risk(
        self,
        X: Any,
        summary: Any,
        at: ClimateLike = None,
        random_state: Seed = None,
        *,
        n_fields: int | None = None,
    ) -> Risk:
        """Return the law of one number that sums up a field on some places.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            The places.
        summary : summary or callable
            One of :mod:`spatext.risk`, or a function from a DataFrame of places by
            fields to one number for each field, such as a loss.
        at : label or dict, optional
            The climate, under margins that change: a year, a date, or values of the
            covariates in time. By default that of the last training time.
        random_state : int, Generator or RandomState, optional
            By default the estimator's.
        n_fields : int, optional
            The number of fields to draw. By default it doubles until the Monte Carlo
            error is small beside the interval, up to a million for a few places and
            4,000 for thousands. The draws obey the estimator's `n_jobs`.

        Returns
        -------
        Risk
            With ``probability``, ``return_level``, ``ratio`` and ``events``.
        """
        return Risk(self._hazard(X), summary, Climate.of(at), random_state, n_fields)

    def _hazard(self, X: Any) -> Hazard:
        raise NotImplementedError

    def _runner(self) -> Runner:
        return Runner(getattr(self, "n_jobs", None), getattr(self, "verbose", None))

    def to_json(self) -> str:
        """Return the whole fit as versioned JSON, for :func:`spatext.from_json`.

        It holds the training data, which prediction needs. The standard errors are
        computed now, if they have not been yet.

        Raises
        ------
        ValueError
            If a formula of the margins is more than arithmetic on the columns of X.

        Warns
        -----
        DataWarning
            If an argument, such as a function or a Generator, cannot be stored.
        """
        return write_fit(self)


class DependenceEstimator(StationEstimator, stored=False):
    """Base class of the estimators of dependence."""

    model: DependenceModel | None
    margins: str | Margins
    coordinates: Any
    metric: str
    random_state: Seed
    feature_names_in_: np.ndarray
    results_: Any
    _margins: Margins
    _criteria = SQUARES
    #: Whether the objective keeps every pair apart.
    _pair_by_pair = False
    #: Whether it can fit the margins together with the dependence.
    _fits_jointly = False
    #: Whether it describes every time, and not the extreme events alone.
    _of_all_times = True

    def __dir__(self) -> list[str]:
        # scikit-learn's own reads every attribute, and its HTML all that are listed.
        costly = {"_independent_times", "_pair_law", "_valid_model"}
        if not (hasattr(self, "_margins") and self._margins.__sklearn_is_fitted__()):
            costly.add("margins_")
        return [name for name in object.__dir__(self) if name not in costly]

    @property
    def margins_(self) -> Margins:
        """The fitted margins. After a fit in pieces, this gathers the values."""
        check_is_fitted(self)
        if not self._margins.__sklearn_is_fitted__():
            self._margins = clone(self._margins)._fit(self._sites, self._values)
        # Only now, since the reference cycle keeps a fit in memory for longer.
        self._margins._take_refits_from(self.results_._margin_refits)
        return self._margins

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the margins, and then the dependence.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_stations, n_columns)
            Coordinates, and perhaps covariates.
        y : array-like or DataFrame of shape (n_stations, n_times)
            The records on their own scale, with NaN for missing. Time lags come from
            its columns if they are dates or years, so none spans a gap.
            The pairwise likelihood and the space-time estimators fit a Dask array, or
            a DataArray of one, in pieces that stay on the workers.

        Returns
        -------
        self
        """
        # BLAS's threads would spin, and keep the cores from the kernels' own.
        with one_blas_thread():
            self._estimate(X, y)
        self.results_._warn_of_doubts()
        jackknife = self.results_._jackknife
        drift = drift_doubts(
            jackknife.blocks.activity,
            self._values.counts > 0,
            self._values.times,
            jackknife.threshold,
        )
        self.results_._input_notes += warn_of_input(drift)
        return self

    def set_params(self, **params: Any) -> Self:
        """Set arguments. Nested names reach into the default model too."""
        if any(name.startswith("model__") for name in params):
            model = params.pop("model", self.model)
            # A copy, since a grid may hand one model to many estimators.
            self.model = self._default_model() if model is None else model._with()
        return super().set_params(**params)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None = None,
        *,
        max_lag: int = 0,
    ) -> float:
        """Return how well the fit foresees the joint extremes of held-out stations.

        Each station's ranks are cut into classes that halve towards the tail. A
        pair scores the log of the model's probability of its two classes, over that
        under independence. The mean is over the pairs of a station of `X` with
        another or with a training station, at the same time. So independence scores 0,
        higher is better, and the score means the same for every estimator, threshold
        and margin.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_stations, n_columns)
            The held-out stations.
        y : array-like or DataFrame of shape (n_stations, n_times)
            Their records, at the training times.
        sample_weight : array-like of shape (n_stations,), optional
            The stations' weights.
        max_lag : int, default=0
            Add the same mean at each time lag up to this, to judge the dependence in
            time too. A spatial model scores 0 at those lags.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        sites = check_new_sites(X, self._sites)
        held_out = sites, check_values(y, sites), sample_weight
        return tail_class_score(*self._scored(), *held_out, max_lag)

    def predict(self, X: Any) -> Floats:
        """Return the median at each place and training time, given the stations.

        The stations' normal scores are kriged, from the nearest 40, with the
        correlation that the model implies. That approximates the conditional law by
        a Gaussian one. At a training station the result is its record, with the
        gaps filled.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            The places.

        Returns
        -------
        ndarray of shape (n_places, n_times)
            On the data's scale.
        """
        places = self._places(X)
        mean, _ = self._krige(places)
        law = self.margins_._law_at(places, times=self._values.times)
        median = law.sign * law.quantile(-special.log_ndtr(mean))
        return self._keep_observed(places, median)

    def predict_interval(self, X: Any, coverage: float = 0.9) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds around :meth:`predict`.

        They hold the kriging error and the error of the margin at a new place, but
        not that of the model's parameters.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            The places.
        coverage : float, default=0.9
            The chance that a value lies between the bounds.

        Returns
        -------
        lower, upper : ndarray of shape (n_places, n_times)
        """
        places = self._places(X)
        width = special.ndtri((1 + check_level(coverage, "coverage")) / 2)
        mean, deviation = self._krige(places)
        scores = np.array([mean - width * deviation, mean, mean + width * deviation])
        margins = self.margins_
        law = margins._law_at(places, times=self._values.times)
        low, middle, high = map(law.quantile, -special.log_ndtr(scores))
        shift = width * margins._interpolator.shift_error(places)[:, None]
        low = np.maximum(middle - np.hypot(middle - low, shift), law.floor)
        high = middle + np.hypot(high - middle, shift)
        lower, upper = (low, high) if law.sign > 0 else (-high, -low)
        return self._keep_observed(places, lower), self._keep_observed(places, upper)

    def predict_exceedance(
        self,
        X: Any,
        quantile: ArrayLike | None = None,
        given: Any = None,
        given_quantile: ArrayLike | None = None,
        lag: int = 0,
        return_interval: bool = False,
        coverage: float = 0.9,
        *,
        level: ArrayLike | None = None,
        given_level: ArrayLike | None = None,
        at: ClimateLike = None,
    ) -> Any:
        """Return the chance that each place is extreme, given that another is.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            The places.
        quantile : float, optional
            The level that a place is to pass, as its own quantile. In either tail,
            0.99 stands for the most extreme 1% of the values.
        given : label or coordinates, optional
            A training station, or any place. By default the nearest station.
        given_quantile : float, optional
            The quantile that `given` passes. By default the same.
        lag : int, default=0
            How many time steps later the places are looked at.
        return_interval : bool, default=False
            Whether to return confidence limits too. They are by a jackknife over
            blocks of time, and hold the error of the margins, of the dependence, and
            of carrying the margins to a place.
        coverage : float, default=0.9
            The confidence of those limits.
        level, given_level : float or array-like of shape (n_places,), optional
            In place of the quantiles, levels on the data's scale. Under a lower tail,
            to pass a level is to fall below it.
        at : label or dict, optional
            The climate, under margins that change: a year, a date, or values of the
            covariates in time. By default that of the last training time. A season
            that it does not fix is averaged over the days that the record covers.

        Returns
        -------
        chance : ndarray of shape (n_places,)
        lower, upper : ndarray of shape (n_places,)
            Only with `return_interval`.
        """
        on_scale = level is not None or given_level is not None
        places = self._places(X, needs_margins=on_scale)
        own, tail = Passing.of(places, quantile, level), self._margins.tail
        warn_of_mild_level(own.quantile, "quantile", tail)
        warn_of_mild_level(given_quantile, "given_quantile", tail)
        if given_quantile is None and given_level is None:
            given_quantile, given_level = own.quantile, own.level
        climate = Climate.of(at)
        condition = self._condition(
            places, given, given_quantile, given_level, lag, climate
        )
        if at is not None and not on_scale:
            self.margins_._law_at(Places.of_stations(self._sites), climate)  # checks it
        margins = self.margins_ if on_scale else self._margins
        chance = condition.chance(self._pair_law, margins, own)
        if not return_interval:
            return chance
        replicates = self._replicates()
        return chance, *condition.chance_interval(replicates, own, coverage)

    def predict_return_level(
        self,
        X: Any,
        period: float,
        given: Any = None,
        given_quantile: ArrayLike | None = None,
        lag: int = 0,
        return_interval: bool = False,
        coverage: float = 0.9,
        *,
        given_level: ArrayLike | None = None,
        at: ClimateLike = None,
    ) -> Any:
        """Return the level that each place passes once in `period` time steps.

        With `given`, `given_quantile` or `given_level` it is the level passed once in
        `period` of the events at the given place (Steinkohl 2013).

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            The places.
        period : float
            More than 1. Rank margins reach no further than the length of a record.
        given : label or coordinates, optional
            A training station, or any place. By default the nearest station.
        given_quantile : float, optional
            The quantile that `given` passes. By default 1 − 1/period.
        lag : int, default=0
            How many time steps after the event the places are looked at.
        return_interval : bool, default=False
            Whether to return confidence limits too. They are by a jackknife over
            blocks of time, and hold the error of the margins, of the dependence, and
            of carrying the margins to a place.
        coverage : float, default=0.9
            The confidence of those limits.
        given_level : float, optional
            In place of `given_quantile`, a level on the data's scale.
        at : label or dict, optional
            The climate, under margins that change: a year, a date, or values of the
            covariates in time. By default that of the last training time. A season
            that it does not fix is averaged over the days that the record covers.

        Returns
        -------
        level : ndarray of shape (n_places,)
            On the data's scale.
        lower, upper : ndarray of shape (n_places,)
            Only with `return_interval`.
        """
        places, margins, climate = self._places(X), self.margins_, Climate.of(at)
        plain = np.full(len(places), check_period(period))
        law, condition = margins._law_at(places, climate), None
        warn_of_mild_level(given_quantile, "given_quantile", margins.tail)
        if not (given is None and given_quantile is None and given_level is None):
            if given_quantile is None and given_level is None:
                given_quantile = 1 - 1 / period
            condition = self._condition(
                places, given, given_quantile, given_level, lag, climate
            )
        elif lag:
            raise ValueError("lag counts from an event, so it needs given= too.")

        def x_of(model: DependenceModel, own: Margins) -> Floats:
            if condition is None:
                return plain
            with hold_warnings():
                chance = np.full(len(places), 1 / period)
                return condition.exponential(
                    model, own, own._law_at(places, climate), chance
                )

        x, others = x_of(self._pair_law, margins), None
        level = law.sign * checked_level(law, x, places)
        if not return_interval:
            return level
        if condition is not None:
            replicates = self._replicates()
            others = [x_of(each.model, each.margins) for each in replicates]
        refits = self.results_._margin_refits()
        return level, *level_limits(refits, places, climate, x, coverage, others)

    def simulate(
        self,
        X: Any,
        n_times: int,
        random_state: Seed = None,
        *,
        at: ClimateLike = None,
        given: Any = None,
    ) -> Floats:
        """Draw new fields on the data's scale.

        Rank margins say nothing beyond a record. There the values go on linearly in
        the normal score, so use parametric margins where the far tail matters.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            The places.
        n_times : int
            The number of fields.
        random_state : int, Generator or RandomState, optional
            By default the estimator's.
        at : label or dict, optional
            The climate, as for :meth:`predict_return_level`. If it leaves a season
            open, each field is of a random day, and the days of a space-time model
            follow one another.
        given : Series, optional
            Values at training stations, through which the fields then pass. The fields
            are independent draws of that one time. For a column of y, `at` is by
            default its time. Max-mixtures and truncated models refuse this.

        Returns
        -------
        ndarray of shape (n_places, n_times)
        """
        places, model, climate = self._places(X), self._valid_model, Climate.of(at)
        rng = check_generator(
            self.random_state if random_state is None else random_state
        )
        check_count(n_times, "n_times", n_bytes=48 * len(places))
        if given is not None:
            return simulate_given(
                model, self.margins_, places, given, climate, n_times, rng
            )
        law = self.margins_._law_at(places, climate)
        z = model._simulate(places.sites, n_times, rng)
        days = law.draw_days(n_times, model._space_time, rng)
        return law.sign * law.quantile(1 / z, days)

    def _hazard(self, X: Any) -> Hazard:
        return Hazard(
            self._places(X),
            self._valid_model,
            self.margins_,
            self.results_._margin_refits,
            self._replicate_models,
            getattr(self, "threshold", None),
            self._runner(),
            self.random_state,
        )

    def _replicate_models(self) -> dict[int, DependenceModel]:
        if self._valid_model is not self._pair_law:
            warn(
                "A fit with no family has no replicates of its process, so the "
                "interval holds the error of the margins alone. Fit a model, with "
                "model=.",
                InferenceWarning,
            )
            return {}
        replicates = self._replicates()
        return {block: each.model for block, each in replicates.by_block.items()}

    def _condition(
        self,
        places: Places,
        given: Any,
        quantile: Any,
        level: Any,
        lag: int,
        at: Climate,
    ) -> Condition:
        origins, lags = origins_of(given, places, lag, self._pair_law._directed)
        if (
            isinstance(level, pd.Series)
            and not origins.sites.labels.isin(level.index).all()
        ):
            # It is labelled by the places, and not by the stations that are given.
            level = np.asarray(places.sites.align(level, "given_level"))
        condition = Condition(Passing.of(origins, quantile, level, "given_"), lags, at)
        condition.check_possible(self._margins if level is None else self.margins_)
        return condition

    def _replicates(self) -> Replicates:
        """Those of the fit, with a warning of any error that they leave out."""
        replicates = self.results_._replicates
        if replicates.held:
            reasons = " ".join(describe_reasons(replicates.held))
            warn(
                f"The interval takes some parameters as known. {reasons}",
                InferenceWarning,
            )
        return replicates

    def _stored_data(self) -> tuple[Sites, Values]:
        return self._sites, self._values

    def _state(self) -> dict[str, Any]:
        margins, results = self.margins_, self.results_._state()
        try:
            with hold_warnings():  # The results have told of their doubts.
                replicates = self.results_._replicates._state()
        except ValueError as error:
            replicates = {"absent": str(error)}
        state = {"model": self.model_, "margins": margins, "results": results}
        return state | {"replicates": replicates}

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        with state.reading("values"):
            check_informative(values, sites)
        with state.reading("margins"):
            if not isinstance(margins := state.object("margins"), Margins):
                raise ValueError(f"{type(margins).__name__} is not a kind of margins")
            margins._restore(state["margins"]["fitted"], sites, values)
        model = self._read_model(state, "model")
        with state.reading("results"):
            results, known = StoredResults(state["results"], model), model.parameters
            for name, value in results.params.items():
                if (other := known.get(name, value)) != value:
                    raise ValueError(f"{name} is {value} here but {other} in 'model'")
        if state.node["version"] > 1:
            with state.reading("replicates"):
                parts = state["replicates"], model, sites, values, margins
                absent = state["replicates"].node.get("absent")
                replicates = str(absent) if absent else Replicates._read(*parts)
                results._stored_replicates = replicates

        self._keep(sites, values, margins, results)
        results._warn_of_doubts()

    @staticmethod
    def _read_model(state: State, field: str) -> DependenceModel:
        with state.reading(field):
            model = state.model(field)
            model._check_complete()
        return model

    def _estimate(self, X: Any, y: Any) -> None:
        """Fit by the estimator's own method, and `_keep` the fit."""
        raise NotImplementedError

    def _default_model(self) -> DependenceModel:
        raise NotImplementedError

    def _check_model(self) -> DependenceModel:
        model = self._default_model() if self.model is None else self.model
        if not isinstance(model, DependenceModel):
            raise ValueError(
                "model must be a dependence model of spatext.models, such as "
                f"BrownResnick(Power()); got {model!r}."
            )
        model._check()
        if model._by_place and not self._pair_by_pair:
            raise ValueError(
                f"{type(self).__name__} pools the pairs at one lag, but in {model!r} "
                "they differ by a covariate. Use PairwiseLikelihood."
            )
        return model._with()

    def _prepare(
        self, X: Any, y: Any, in_pieces: bool = False
    ) -> tuple[Sites, Values, Margins]:
        """Check the training data, and fit their margins unless Dask's workers can."""
        margins = choose_margins(self.margins)
        if margins._joint_fit() and not self._fits_jointly:
            raise ValueError(
                "This method fits the margins before the dependence. Use "
                "GEVSurface(joint=False), or PairwiseLikelihood for a joint fit."
            )
        sites = check_sites(X, self.coordinates, self.metric)
        values = check_values(y, sites)
        matching, in_pieces = values.doubts, in_pieces and not margins._pools_stations
        if in_pieces and isinstance(values, LazyValues):
            values = values.on_workers()
        else:
            values, in_pieces = Values(values.array, values.times), False
        check_informative(values, sites)
        values.doubts = matching
        values.doubts = margins._warn_of_input(sites, values, self.metric)
        threshold = getattr(self, "threshold", None)
        values.doubts += warn_of_mild_level(threshold, "threshold", margins.tail)
        if not in_pieces:
            for doubt in margins._fit(sites, values)._doubts():
                warn(doubt, InferenceWarning)
                values.doubts = [*values.doubts, doubt]
        return sites, values, margins

    def _keep(
        self, sites: Sites, values: Values, margins: Margins, results: Results
    ) -> None:
        """Store a finished fit, so that one that fails leaves nothing behind."""
        self._sites, self._values = sites, values
        self._margins, self.model_, self.results_ = margins, results.model, results
        results._input_notes = [*sites.notes(), *values.doubts]
        source = sites._source
        self.n_features_in_ = source.shape[1]
        if hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        if isinstance(source, pd.DataFrame):
            names = source.columns.tolist()
            if all(isinstance(name, str) for name in names):
                self.feature_names_in_ = np.array(names, dtype=object)

    @property
    def _pair_law(self) -> DependenceModel:
        """The model that speaks for pairs of places."""
        return self.model_

    @property
    def _valid_model(self) -> DependenceModel:
        """The model that speaks for many places at once."""
        return self.model_

    @property
    def _independent_times(self) -> bool:
        return not self._valid_model._space_time

    def _scored(self) -> tuple[DependenceModel, Margins, Sites, Values]:
        """What a score needs. Stationwise margins left in pieces need no fit."""
        return self._pair_law, self._margins, self._sites, self._values

    def _places(self, X: Any, needs_margins: bool = True) -> Places:
        check_is_fitted(self)
        sites = check_new_sites(X, self._sites)
        if needs_margins:
            warn_of_far_places(sites, self._sites)
        return Places(sites, self._sites)

    def _krige(self, places: Places) -> tuple[Floats, Floats]:
        check_count(len(places), "len(X)", n_bytes=64 * len(self._values.times))
        scores = special.ndtri_exp(-self.margins_._exponential())
        return krige(self._valid_model, places, scores)

    def _keep_observed(self, places: Places, predicted: Floats) -> Floats:
        own = np.flatnonzero(places.station >= 0)
        observed = self._values.array[places.station[own]]
        predicted[own] = np.where(np.isnan(observed), predicted[own], observed)
        return predicted
