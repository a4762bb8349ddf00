"""The Bayesian model whose GEV parameters are Gaussian fields."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from spatext.core import (
    LATEST,
    Climate,
    ClimateLike,
    Places,
    Sites,
    Values,
    check_new_sites,
    check_sites,
    check_values,
    own_station,
    warn_of_far_places,
)
from spatext.exceptions import ConvergenceWarning, DataWarning, InferenceWarning
from spatext.margins import (
    PARAMETERS,
    SHORT_STEP,
    Days,
    GEVLaw,
    Interpolator,
    LocalLaw,
    Margins,
    Refits,
    by_station,
    check_period,
    gev_exponential,
    gev_quantile,
    laws_of,
    mixed,
)
from spatext.methods.base import StationEstimator
from spatext.methods.latent._checks import check_designs, check_records, check_settings
from spatext.methods.latent._dependence import allow_for_dependence
from spatext.methods.latent._fields import Correlations, check_correlation, make_grid
from spatext.methods.latent._posterior import (
    Posterior,
    as_params,
    beyond_support,
    check_finite,
    mean_log_density,
    quantiles,
    summarise_level,
)
from spatext.methods.latent._results import LatentResults, mixing_fault
from spatext.methods.latent._sampler import sample
from spatext.models import Structure
from spatext.prediction import check_given, check_weight
from spatext.risk import Hazard
from spatext.utils import (
    Booleans,
    Floats,
    Runner,
    Seed,
    State,
    cached_property,
    check_alpha,
    check_count,
    check_generator,
    check_level,
    one_blas_thread,
    stations_named,
    warn,
)

_FIELDS = ("location", "log_scale", "shape")

# With this part of a likelihood's skew, limits lie near the posterior's quantiles.
_POSTERIOR_SKEW = 0.5


class LatentVariableGEV(Margins, StationEstimator):
    """GEV margins whose parameters vary smoothly in space, fitted by MCMC.

    The location, the log scale and the shape are each a trend plus a Gaussian field,
    and the values are independent given those (Davison, Padoan and Ribatet 2012).
    Real stations share their storms, so the draws are then spread about their mean to
    allow for the correlation of the values in one column of y.

    Alone, it maps return levels. As ``margins=`` of an estimator of dependence, it
    gives that estimator its posterior mean maps. It takes up to 1,000 stations, or 496
    when two of the correlation's parameters are sampled.

    Parameters
    ----------
    location, scale, shape : str, default="1"
        The trends, as formulas like those of :class:`GEVSurface`. That of `scale` is
        for its logarithm. A formula is evaluated as Python code.
    correlation : correlation, optional
        By default ``Exponential()``. A parameter left None is sampled, for each field
        apart, and one with a value is held there.
    constant_shape : bool, default=False
        Whether the shape has no field, which leaves its trend: by default a constant.
    tail : {"upper", "lower"}, default="upper"
        With "lower", the extremes are the low values, and F is the law of −y. Levels
        and the location keep the data's sign.
    n_chains : int, default=4
        The number of chains, at least 2.
    n_draws : int, default=500
        The draws kept from each chain, after a warm-up a third as long.
    coordinates : sequence of str or int, optional
        The columns of X that are coordinates. By default those with the usual names
        or, as ``margins=``, those of the estimator.
    metric : {"auto", "euclidean", "great_circle"}, default="auto"
        How distance is measured.
    n_jobs : int, optional
        The number of chains run at once. It does not change the results.
    verbose : bool, optional
        Whether to show a progress bar. By default, if a person is watching.
    random_state : int, Generator or RandomState, optional
        Seeds the chains.

    Attributes
    ----------
    params_, bse_ : DataFrame
        Each station's ``location``, ``scale`` and ``shape`` at the posterior mean of
        the fields, and their posterior standard deviations.
    results_ : LatentResults
        The posterior of the trends and covariances, and the chains' diagnostics.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.uniform(0, 100, (15, 2)), columns=["x", "y"])
    >>> y = rng.gumbel(30 + 0.2 * X[["x"]], 8, size=(15, 40))
    >>> fit = LatentVariableGEV(location="x", random_state=0).fit(X, y)
    >>> fit.predict_return_level([[50, 50]], 50).round(-1)
    array([70.])
    """

    _independent_times = True
    #: The mean fields of a refit, to which the draws are moved.
    _centre: Floats | None = None

    def __init__(
        self,
        location: str = "1",
        scale: str = "1",
        shape: str = "1",
        *,
        correlation: Structure | None = None,
        constant_shape: bool = False,
        tail: str = "upper",
        n_chains: int = 4,
        n_draws: int = 500,
        coordinates: Any = None,
        metric: str = "auto",
        n_jobs: int | None = None,
        verbose: bool | None = None,
        random_state: Seed = None,
    ) -> None:
        self.location = location
        self.scale = scale
        self.shape = shape
        self.correlation = correlation
        self.constant_shape = constant_shape
        self.tail = tail
        self.n_chains = n_chains
        self.n_draws = n_draws
        self.coordinates = coordinates
        self.metric = metric
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Sample the posterior, and warn if the chains have not mixed.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_stations, n_columns)
            The stations' coordinates and covariates.
        y : array-like or DataFrame of shape (n_stations, n_times)
            Their block maxima, with NaN for missing.

        Returns
        -------
        self
        """
        sites = check_sites(X, self.coordinates, self.metric)
        values = check_values(y, sites)
        doubts = self._warn_of_input(sites, values, self.metric)
        self._sample(sites, self._turn(values))
        self._notes += doubts
        return self

    @property
    def results_(self) -> LatentResults:
        check_is_fitted(self)
        nobs = int(np.isfinite(self._values).sum())
        return LatentResults(
            self._draws,
            self._diagnostics,
            nobs,
            len(self._sites),
            self._notes,
            self._allows_for_dependence,
            tuple(self._sites.notes()),
        )

    def predict_return_level(
        self,
        X: Any,
        period: float,
        return_interval: bool = False,
        coverage: float = 0.9,
        *,
        at: ClimateLike = None,
    ) -> Floats | tuple[Floats, Floats, Floats]:
        """Return the posterior mean of the level passed once in `period` time steps.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            Any places, with the covariates of the formulas.
        period : float
            In columns of y: years for annual maxima.
        return_interval : bool, default=False
            Whether to return an equal-tailed credible interval too.
        coverage : float, default=0.9
            The posterior probability of the interval.
        at : label, optional
            A time. These margins are the same at all.

        Returns
        -------
        mean : ndarray of shape (n_places,)
        lower, upper : ndarray of shape (n_places,)
            Only with `return_interval`.
        """
        places = self._new_sites(X)
        alpha = 1 - float(check_level(coverage, "coverage"))
        x = check_period(period)
        self._check_at(Climate.of(at))
        batches = [
            summarise_level(draws, x, alpha) for draws in self._posterior.at(places)
        ]
        mean, *limits = self._sign * check_finite(np.hstack(batches).T, places).T
        lower, upper = limits[:: int(self._sign)]
        return (mean, lower, upper) if return_interval else mean

    def predict(self, X: Any) -> Floats:
        """Return the median at each place and training time.

        The stations say nothing of one another's values, so it is the same at all
        times, but for a training station's own record, which is returned.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            The places.

        Returns
        -------
        ndarray of shape (n_places, n_times)
        """
        places = self._new_sites(X)
        own = own_station(places, self._sites)
        known = np.where(own[:, None] >= 0, self._values[own], np.nan)
        median = self._quantile_at(places, np.log([2.0]))
        return self._sign * np.where(np.isnan(known), median, known)

    def simulate(
        self,
        X: Any,
        n_times: int,
        random_state: Seed = None,
        *,
        at: ClimateLike = None,
        given: Any = None,
    ) -> Floats:
        """Draw values that are independent, given the posterior mean fields.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_places, n_columns)
            The places.
        n_times : int
            The number of values at each.
        random_state : int, Generator or RandomState, optional
            By default the estimator's.
        at : label, optional
            A time. These margins are the same at all.
        given : Series, optional
            Values that training stations keep. They change no other place's law.

        Returns
        -------
        ndarray of shape (n_places, n_times)
        """
        places = self._new_sites(X)
        seed = self.random_state if random_state is None else random_state
        shape = len(places), check_count(n_times, "n_times", n_bytes=24 * len(places))
        self._check_at(Climate.of(at))
        x = check_generator(seed).exponential(size=shape)
        fields = self._sign * self._quantile_at(places, x)
        if given is not None:
            own = own_station(places, self._sites)
            for row, value in zip(*check_given(given, self._sites.labels), strict=True):
                fields[own == row] = value
        return fields

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the held-out stations' mean log predictive density.

        Each value scores the log of its posterior mean density, and each station the
        mean of its values. This judges the margins, in the data's unit, so it cannot
        be compared with the score of an estimator of dependence.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_stations, n_columns)
            The held-out stations.
        y : array-like or DataFrame of shape (n_stations, n_times)
            Their records, at any times.
        sample_weight : array-like of shape (n_stations,), optional
            The stations' weights.

        Returns
        -------
        float
        """
        places = self._new_sites(X)
        values = self._turn(check_values(y, places)).array
        if (empty := np.isnan(values).all(axis=1)).any():
            raise ValueError(
                f"y is empty at {stations_named(places.labels[empty])}, so there is "
                "nothing to score. Drop those rows from X and y."
            )
        draws = (each for batch in self._posterior.at(places) for each in batch.T)
        scores = np.array(list(map(mean_log_density, values, draws)))
        weights = check_weight(sample_weight, places)
        scores[weights == 0] = 0
        if (impossible := np.isinf(scores)).any():
            warn(
                f"A value at {stations_named(places.labels[impossible])} is beyond the "
                "end point of every draw, so the score is minus infinity. Check it.",
                InferenceWarning,
            )
        return float(np.average(scores, weights=weights))

    def _stored_formulas(self) -> list[tuple[str, str]]:
        formulas = [(name, getattr(self, name)) for name in PARAMETERS]
        if self.__sklearn_is_fitted__():
            formulas += zip(PARAMETERS, self._chains["texts"], strict=True)
        return formulas

    def _stored_data(self) -> tuple[Sites, Values]:
        return self._sites, self._turn(Values(self._values, self._times))

    def _state(self) -> dict[str, Any]:
        posterior = self._posterior
        fields = {
            name: {
                "formula": posterior.texts[k],
                "values": posterior.fields[:, k],
                "grid_row": posterior.points[:, k].tolist(),
                "sd": posterior.sds[:, k],
                "noise": posterior.noise[:, k],
            }
            for k, name in enumerate(_FIELDS)
        }
        return {
            "sites": posterior.sites,
            "correlation": posterior.correlation,
            "grid": posterior.grid,
            "fields": fields,
            "information": posterior.information,
            "draws": self._draws,
            "diagnostics": self._diagnostics,
            "notes": self._notes,
            "allows_for_dependence": self._allows_for_dependence,
        }

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        sites = state.sites(sites._source)
        draws, grid, diagnostics = map(state.table, ("draws", "grid", "diagnostics"))
        fields = [state["fields"][name] for name in _FIELDS]
        named = zip(fields, PARAMETERS, strict=True)
        texts = [field.formula("formula", name) for field, name in named]

        def stack(key: str, *shape: int) -> Floats:
            parts = [f.floats(key, len(draws), *shape, finite=True) for f in fields]
            return np.stack(parts, axis=1)

        points = stack("grid_row")
        if not np.isin(points, np.arange(-1, len(grid))).all():
            raise ValueError("a 'grid_row' is not a row of 'grid'")
        correlation = check_correlation(self, state.object("correlation"))
        for row in range(len(grid)):
            correlation._with(grid.iloc[row].to_dict())._check_complete()
        chains = {
            "texts": texts,
            "grid": grid,
            "fields": stack("values", len(sites)),
            "points": points.astype(int),
            "sds": stack("sd"),
            "noise": stack("noise"),
            "information": state.floats("information", len(sites), 3, 3),
        }
        notes = state.texts("notes")
        tables = draws, diagnostics
        self._keep(sites, self._turn(values), correlation, chains, tables, notes)
        self._allows_for_dependence = state.node.get("allows_for_dependence") is True
        if fault := mixing_fault(diagnostics):
            warn(fault, ConvergenceWarning)

    def _estimate(self, sites: Sites, values: Values) -> None:
        own_choice = self.coordinates is not None or self.metric != "auto"
        if own_choice or not sites.coordinate_columns:
            inherited = list(sites.coordinate_columns) or None
            columns = inherited if self.coordinates is None else self.coordinates
            sites = check_sites(sites._source, columns, self.metric)
        self._sample(sites, values)
        if (outside := beyond_support(values.array, self._params)).any():
            raise ValueError(
                f"A value at {stations_named(sites.labels[outside])} is beyond the end "
                "point of the posterior mean margin. Check it, or use margins='ranks'."
            )

    def _sample(self, sites: Sites, records: Values) -> Self:
        values = records.array
        check_settings(self.n_chains, self.n_draws, self.constant_shape)
        n, size = int(self.n_chains) * int(self.n_draws), len(sites)
        check_count(n, "n_chains * n_draws", n_bytes=48 * size, seconds=1e-5 * size)
        correlation = check_correlation(self, self.correlation)
        rng = check_generator(self.random_state)
        runner = Runner(self.n_jobs, self.verbose)
        doubt = check_records(sites, values)
        grid = make_grid(correlation, sites)
        texts = [self.location, self.scale, self.shape]
        varying = [True, True, not self.constant_shape]
        designs = check_designs(texts, varying, sites)
        if doubt:
            warn(doubt, DataWarning)

        # In a fixed order, the draws do not depend on that of the stations.
        order = np.lexsort([np.nanmean(values, axis=1), *sites.coordinates.T])
        among = Correlations(correlation, grid, sites.take(order))
        model = values[order], [design[order] for design in designs], varying, among
        back = np.argsort(order)
        with one_blas_thread():
            draws, information = sample(
                *model, self.n_chains, self.n_draws, runner, rng
            )
            fields = draws.fields.reshape(n, 3, -1)
            fields = allow_for_dependence(fields, values[order], information)
        chains: dict[str, Any] = {
            "texts": texts,
            "grid": grid,
            "fields": fields.take(back, axis=2),
            "points": np.where(varying, draws.points.reshape(n, 3), -1),
            "sds": np.where(varying, draws.sds.reshape(n, 3), 0),
            "noise": rng.standard_normal((n, 3)),
            "information": information[back],
        }
        tables = Posterior(sites, correlation, **chains).tabulate(self.n_chains, rng)
        n_terms = designs[0].shape[1]
        tables[0].iloc[:, :n_terms] *= self._sign
        if fault := mixing_fault(tables[1]):
            warn(fault, ConvergenceWarning)
        notes = [note for note in (doubt, fault) if note]
        self._allows_for_dependence = True
        return self._keep(sites, records, correlation, chains, tables, notes)

    def _keep(
        self,
        sites: Sites,
        values: Values,
        correlation: Structure,
        chains: dict[str, Any],
        tables: tuple[pd.DataFrame, pd.DataFrame],
        notes: list[str],
    ) -> Self:
        """Take a posterior, whether just sampled or stored."""
        self._hold(sites, values)
        self._chains, (self._draws, self._diagnostics) = chains, tables
        self._correlation, self._notes = correlation, notes
        fields = chains["fields"]
        self._params = as_params(fields.mean(axis=0))
        errors = fields.std(axis=0).T
        errors[:, 1] = np.exp(fields[:, 1]).std(axis=0)
        signed = self._params * [self._sign, 1, 1]
        self.params_ = pd.DataFrame(signed, sites.labels, PARAMETERS)
        self.bse_ = pd.DataFrame(errors, sites.labels, PARAMETERS)
        self.n_features_in_ = sites._source.shape[1]
        return self

    @property
    def _posterior(self) -> Posterior:
        chains, fields = self._chains, self._chains["fields"]
        if self._centre is not None:
            chains = chains | {"fields": fields - fields.mean(axis=0) + self._centre}
        return Posterior(self._sites, self._correlation, **chains)

    def _hazard(self, X: Any) -> Hazard:
        places, seed = Places(self._new_sites(X), self._sites), self.random_state
        refits, runner = self._refits, self._runner()
        return Hazard(places, None, self, refits, dict, None, runner, seed)

    def _new_sites(self, X: Any) -> Sites:
        check_is_fitted(self)
        places = check_new_sites(X, self._sites)
        warn_of_far_places(places, self._sites)
        return places

    def _quantile_at(self, sites: Sites, x: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            params = self._posterior.params_at(self._own_view(sites))
            return check_finite(gev_quantile(x, *by_station(params)), sites)

    def _law_at(
        self, places: Places, at: Climate = LATEST, times: pd.Index | None = None
    ) -> LocalLaw:
        self._check_at(at)
        params = self._posterior.params_at(self._own_view(places.sites))
        return GEVLaw(partial(_every_day, params), self._sign, np.ones(1))

    @cached_property
    def _interpolator(self) -> Interpolator:
        return _PosteriorSpread(self)

    def _own_view(self, sites: Sites) -> Sites:
        """An estimator's places, by the coordinates and the metric of this model."""
        mine = self._sites.coordinate_columns, self._sites.metric
        if (sites.coordinate_columns, sites.metric) == mine:
            return sites
        return self._new_sites(sites._source)

    def _refit(self, keep: Booleans) -> Self:
        return self._centred(self._posterior.refit(self._values, keep), keep)

    def _centred(self, fields: Floats, keep: Booleans) -> Self:
        other = self._copy_on(keep)
        other._centre, other._params = fields, as_params(fields)
        return other

    def _calibrated(self, refits: Refits) -> Refits:
        """Give the refits the posterior's covariance, and the limits its skew."""
        draws = self._posterior.fields.T
        mean = draws.mean(axis=-1, keepdims=True)
        covariance = (draws - mean) @ (draws - mean).mT / draws.shape[-1]
        changes = mean - np.stack([each._centre.T for each in refits], axis=-1)
        moved = mean - mixed(refits.rescaled(changes, covariance), SHORT_STEP)
        found = {
            block: self._centred(fields, refits.labels != block)
            for block, fields in zip(refits.blocks, moved.T, strict=True)
        }
        return replace(
            refits,
            refit=found.__getitem__,
            df=np.inf,
            step=SHORT_STEP,
            skew=_POSTERIOR_SKEW,
        )

    def _exponential_of(self, values: Values) -> Floats:
        return gev_exponential(values.array, *by_station(self._params))

    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        return gev_quantile(x, *by_station(self._params))

    def _level_table(self, period: float, alpha: float, X: Any, at: Climate) -> Any:
        """With the posterior's limits, as in `predict_return_level`."""
        check_is_fitted(self)
        check_alpha(alpha)
        self._check_at(at)
        x, sign = check_period(period), self._sign
        level = self._quantile_at(self._sites, np.array([x])).T
        limits = summarise_level(self._posterior.fields, x, alpha)[1:][:: int(sign)]
        table = sign * np.vstack([level, limits]).T
        return pd.DataFrame(table, self._sites.labels, ["level", "lower", "upper"])


class _PosteriorSpread(Interpolator):
    """The posterior knows the error at every place, so none is left out to find it."""

    def __init__(self, fit: LatentVariableGEV) -> None:
        self._fit = fit

    def _spread(self, places: Places, x: Floats) -> Floats:
        """Half the levels' central 68%, which a long upper tail does not inflate."""
        ends = [
            [np.quantile(quantiles(draws, each), [0.16, 0.84], axis=0) for each in x]
            for draws in self._fit._posterior.at(self._fit._own_view(places.sites))
        ]
        return np.diff(np.concatenate(ends, axis=-1), axis=1)[:, 0].T / 2

    def shift_error(self, places: Places) -> Floats:
        # At a station, the values and their scores share the error of the margin.
        batches = self._fit._posterior.at(self._fit._own_view(places.sites))
        error = np.hstack([quantiles(each, np.log(2)).std(axis=0) for each in batches])
        return np.where(places.station >= 0, 0, error)

    def level_error(
        self, refits: Refits, places: Places, x: Floats, *climates: Climate
    ) -> Floats:
        """It is what the posterior's spread holds beyond that of the refits."""
        levels = self._fit._law_at(places).quantile(x)
        laws = laws_of(refits, places, LATEST)
        pieces = refits.pieces(levels - law.quantile(x) for law in laws)
        excess = self._spread(places, x) ** 2 - np.vecdot(pieces, pieces)
        return np.sqrt(np.maximum(excess, 0)) * (len(climates) == 1)


def _every_day(params: Floats, days: Days) -> tuple[Floats, Floats, Floats]:
    return by_station(params)
