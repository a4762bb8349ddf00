"""What follows from the draws of the latent model, at the stations and elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from spatext._kernels import latent_log_likelihood
from spatext.core import Sites
from spatext.margins import (
    PARAMETERS,
    Formula,
    by_station,
    gev_exponential,
    gev_quantile,
)
from spatext.methods.latent._fields import Correlations, Trend, visited
from spatext.methods.latent._results import diagnose
from spatext.methods.latent._sampler import refit_step
from spatext.models import Structure
from spatext.utils import Booleans, Floats, Integers, stations_named

_BATCH_ENTRIES = 2_000_000


def as_params(fields: Floats) -> Floats:
    """Rows of location, scale and shape, from fields of shape (3, n)."""
    return np.column_stack([fields[0], np.exp(fields[1]), fields[2]])


@dataclass(frozen=True, eq=False)
class Posterior:
    """A view of a fit's plain state. The chains' draws follow one another.

    A field that is only a trend has the grid point -1 and the sd 0.
    """

    sites: Sites
    correlation: Structure
    texts: list[str]
    grid: pd.DataFrame
    fields: Floats  # (n_draws, 3, n_stations)
    points: Integers  # (n_draws, 3)
    sds: Floats  # (n_draws, 3)
    noise: Floats  # (n_draws, 3), shared by all places so that maps are smooth
    information: Floats  # (n_stations, 3, 3)

    @cached_property
    def _formulas(self) -> list[Formula]:
        pairs = zip(PARAMETERS, self.texts, strict=True)
        return [Formula(name, text, self.sites.table) for name, text in pairs]

    @cached_property
    def _designs(self) -> list[Floats]:
        return [formula.design(self.sites.table) for formula in self._formulas]

    @cached_property
    def _among(self) -> Correlations:
        return Correlations(self.correlation, self.grid, self.sites)

    def at(self, places: Sites, noisy: bool = True) -> Iterator[Floats]:
        """Draws of the fields at successive batches of places, or their means.

        Each place's draws have the right law, but not those of two places jointly.
        """
        designs = [formula.design(places.table) for formula in self._formulas]
        size = max(_BATCH_ENTRIES // max(len(self.fields), len(self.sites)), 1)
        for first in range(0, len(places), size):
            batch = np.arange(first, min(first + size, len(places)))
            to = Correlations(
                self.correlation, self.grid, self.sites, places.take(batch)
            )
            draws = np.empty((len(self.fields), 3, len(batch)))
            for point, factor, groups in visited(self._among, self.points):
                white = np.zeros((len(self.sites), len(batch)))
                if point >= 0:
                    white = solve_triangular(factor, to[point], lower=True)
                for k, rows in groups:
                    trend = Trend(self._designs[k], factor)
                    weights, error = trend.krige(designs[k][batch], white)
                    noise = noisy * self.sds[rows, k] * self.noise[rows, k]
                    draws[rows, k] = self.fields[rows, k] @ weights
                    draws[rows, k] += np.outer(noise, error)
            yield draws

    def params_at(self, places: Sites) -> Floats:
        """The GEV parameters of the posterior mean fields."""
        means = [draws.mean(axis=0) for draws in self.at(places, noisy=False)]
        return as_params(np.hstack(means))

    def tabulate(
        self, n_chains: int, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The draws of the coefficients and covariances, and all the diagnostics."""
        n = len(self.fields)
        beta = [rng.standard_normal((n, design.shape[1])) for design in self._designs]
        for _, factor, groups in visited(self._among, self.points):
            for k, rows in groups:
                noise = beta[k][rows] * self.sds[rows, k, None]
                trend = Trend(self._designs[k], factor)
                beta[k][rows] = trend.coefficients(self.fields[rows, k], noise)
        columns, stations, settled = {}, {}, []
        for k, formula in enumerate(self._formulas):
            name = formula.parameter
            for term, draws in zip(formula.terms, beta[k].T, strict=True):
                columns[f"{name}__{term}"] = draws
            if self.points[0, k] < 0:
                continue
            columns[f"{name}__field__sill"] = self.sds[:, k] ** 2
            for key, axis in self.grid.items():
                draws = axis.to_numpy()[self.points[:, k]]
                columns[f"{name}__field__{key}"] = draws
                # The chains start apart, so all on one grid value means agreement.
                if not np.ptp(draws):
                    settled.append(f"{name}__field__{key}")
            for i, draws in enumerate(self.fields[:, k].T):
                stations[f"{name} at station {self.sites.name(i)}"] = draws
        index = pd.MultiIndex.from_product(
            [range(n_chains), range(n // n_chains)], names=["chain", "draw"]
        )
        every = pd.DataFrame(columns | stations).drop(columns=settled)
        series = every.to_numpy().reshape(n_chains, n // n_chains, -1)
        return pd.DataFrame(columns, index), diagnose(series, list(every))

    def refit(self, values: Floats, keep: Booleans) -> Floats:
        """The mean fields without some times, by a Newton step from those of all."""
        mean, kept = self.fields.mean(axis=0), np.where(keep, values, np.nan)
        slope = -latent_log_likelihood(np.where(keep, np.nan, values), mean)[1]
        share = np.isfinite(kept).sum(axis=1).clip(1) / np.isfinite(values).sum(axis=1)
        factors = [np.empty((len(values), 0))] * 3
        for k in np.flatnonzero(self.points[0] >= 0):
            point = int(np.bincount(self.points[:, k]).argmax())
            sd = self.sds[self.points[:, k] == point, k].mean()
            factors[k] = sd * self._among.factor(point)
        information = self.information * share[:, None, None]
        step = refit_step(self._designs, factors, information, slope)
        # As in any Newton search, a step that leaves the support is halved.
        while (outside := beyond_support(kept, as_params(mean + step))).any():
            step[:, outside] /= 2
            if not step[:, outside].any():
                break
        return mean + step


def beyond_support(values: Floats, params: Floats) -> Booleans:
    """The stations with a value that their law holds impossible."""
    x = gev_exponential(values, *by_station(params))
    return np.asarray((~(np.isfinite(x) & (x > 0)) & ~np.isnan(values)).any(axis=1))


def quantiles(draws: Floats, x: float) -> Floats:
    """The values at which −log F(y) is x, by draw and place."""
    return gev_quantile(np.array(x), draws[:, 0], np.exp(draws[:, 1]), draws[:, 2])


def summarise_level(draws: Floats, x: float, alpha: float) -> Floats:
    """The posterior mean and limits of the quantile at x, of shape (3, n_places)."""
    with np.errstate(over="ignore", invalid="ignore"):
        levels = quantiles(draws, x)
        limits = np.quantile(levels, [alpha / 2, 1 - alpha / 2], axis=0)
        return np.vstack([levels.mean(axis=0), limits])


def check_finite(levels: Floats, places: Sites) -> Floats:
    """Refuse a place whose row of levels is not finite."""
    if (bad := ~np.isfinite(levels).all(axis=1)).any():
        raise ValueError(
            f"The level at {stations_named(places.labels[bad])} is too large to "
            "compute. Check the covariates and their units, or shorten the period."
        )
    return levels


def mean_log_density(record: Floats, draws: Floats) -> float:
    """Of a station's values, given draws of its fields of shape (3, n_draws)."""
    location, log_scale, shape = draws[:, :, None]
    x = gev_exponential(record[~np.isnan(record)], location, np.exp(log_scale), shape)
    with np.errstate(all="ignore"):
        density = (1 + shape) * np.log(x) - x - log_scale
        density[~np.isfinite(density)] = -np.inf
        return float(logsumexp(density, axis=0).mean() - np.log(len(x)))
