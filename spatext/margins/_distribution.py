"""Fit one kind of law to each row of a table, and test how well it fits."""

from dataclasses import dataclass

import numpy as np

from spatext._kernels import Status, fit_gev, gev_derivatives
from spatext.margins._ranks import value_at
from spatext.margins.laws import by_station, gev_exponential, gev_quantile
from spatext.utils import Floats, Integers

# Ways to fail beyond the kernel's.
_TOO_FEW, _CONSTANT = len(Status), len(Status) + 1
# The null law has all but reached its limit by this many values.
_LONGEST = 300
_SHAPE_STEP = 0.05


@dataclass(frozen=True)
class Distribution:
    """The GEV law or, with `peaks`, the generalised Pareto law of excesses over 0."""

    free_shape: bool = True
    peaks: bool = False

    @property
    def least_count(self) -> int:
        return 10 if self.peaks else 5

    def fit(self, y: Floats, start: Floats | None = None) -> tuple[Floats, Integers]:
        """Each row's location, scale and shape, NaN on failure, and its status."""
        status = np.zeros(len(y), dtype=int)
        status[np.fmin.reduce(y, axis=1) == np.fmax.reduce(y, axis=1)] = _CONSTANT
        status[(~np.isnan(y)).sum(axis=1) < self.least_count] = _TOO_FEW
        rows = np.flatnonzero(status == Status.CONVERGED)
        start = self.start(y[rows]) if start is None else start[rows]
        params = np.empty((len(y), 3))
        params[rows], status[rows] = fit_gev(
            y[rows], start, self.free_shape, self.peaks
        )
        params[status != Status.CONVERGED] = np.nan
        return params, status

    def start(self, y: Floats) -> Floats:
        """Rough estimates from quantiles, which a heavy tail does not upset."""
        ordered, counts = np.sort(y, axis=1), (~np.isnan(y)).sum(axis=1)
        levels = np.array([0.0, 0.25, np.exp(-1), 0.5, 0.75, 1.0])
        quantiles = value_at(ordered, counts, levels * (counts[:, None] + 1))
        least, lower, location, median, upper, greatest = quantiles.T
        shape = np.full(len(y), 0.1 * self.free_shape)
        if self.peaks:
            return np.column_stack([np.zeros(len(y)), median / np.log(2), shape])
        # The quartiles of a standard Gumbel law are 1.57 apart.
        spread = np.where(upper > lower, upper - lower, (greatest - least) / 4)
        return np.column_stack([location, spread / 1.57, shape])

    def reason(self, status: int) -> str:
        """Why a fit failed, and the cure."""
        what = "values above the threshold" if self.peaks else "values"
        cure = "use Gumbel, or share the shape by GEVSurface"
        if self.peaks:
            cure = "lower the threshold, or share the shape by GPDSurface"
        reasons: dict[int, str] = {
            Status.SHAPE_FALLS: "the likelihood has no maximum, but rises as the shape "
            f"passes -1, as with a short or capped record; {cure}",
            Status.SHAPE_GROWS: "the likelihood has no maximum, but rises as the shape "
            "grows, as when the smallest values are tied; take longer blocks or a "
            "higher threshold",
            Status.STALLED: "the search found no maximum of the likelihood; check the "
            "record for ties, such as dry spells, and for outliers",
            _TOO_FEW: f"there are fewer than {self.least_count} {what}; "
            + (cure if self.peaks else "use GEVSurface, which pools the stations"),
            _CONSTANT: f"the {what} are all equal; check the record",
        }
        return reasons[status]

    def summarise(self, y: Floats, params: Floats) -> tuple[Floats, Floats]:
        """Each row's log-likelihood, and its covariance by observed information."""
        llf, _, hessian = gev_derivatives(y, params, self.peaks)
        if self.peaks:
            llf += (~np.isnan(y)).sum(axis=1)  # undo the term of the Poisson count
        free = np.flatnonzero([not self.peaks, True, self.free_shape])
        inside = np.ix_(np.flatnonzero(np.isfinite(llf)), free, free)
        covariance = np.zeros(hessian.shape)
        covariance[inside] = np.linalg.inv(-hessian[inside])
        # The kernel differentiates the location and scale in units of the scale.
        unit = params[:, 1:2] ** [1, 1, 0]
        covariance *= unit[:, :, None] * unit[:, None]
        return np.where(np.isfinite(llf), llf, np.nan), covariance

    def tail(self, y: Floats, params: Floats) -> Floats:
        """Exponential scores: −log F(y), or for peaks −log(1 − F(y))."""
        x = gev_exponential(y, *by_station(params))
        return -np.log(x) if self.peaks else x

    def draw(self, params: Floats, size: int, rng: np.random.Generator) -> Floats:
        """A row of random values for each row of parameters."""
        x = rng.standard_exponential((len(params), size))
        return gev_quantile(np.exp(-x) if self.peaks else x, *by_station(params))


def anderson_darling(x: Floats) -> Floats:
    """A² of each row of standard exponential scores; NaN for an empty row."""
    x = np.sort(x, axis=1)
    n = (~np.isnan(x)).sum(axis=1, keepdims=True)
    weight = 2 * np.arange(x.shape[1]) + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = (2 * n - weight) * x - weight * np.log(-np.expm1(-x))
        return np.nansum(terms, axis=1) / n[:, 0] - n[:, 0]


def bootstrap_pvalues(
    distribution: Distribution,
    y: Floats,
    params: Floats,
    n_resamples: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Each row's A², and the share of refitted random rows that do as badly.

    The null law depends only on the shape and the number of values, so rows that are
    alike in both share their resamples.
    """
    statistic = anderson_darling(distribution.tail(y, params))
    counts = np.minimum((~np.isnan(y)).sum(axis=1), _LONGEST)
    cells = np.column_stack([counts, np.round(params[:, 2] / _SHAPE_STEP)])
    pvalue = np.full(len(y), np.nan)
    for cell in np.unique(cells[~np.isnan(statistic)], axis=0):
        truth = np.tile([0.0, 1.0, max(cell[1] * _SHAPE_STEP, -0.95)], (n_resamples, 1))
        resamples = distribution.draw(truth, int(cell[0]), rng)
        refits, _ = distribution.fit(resamples, truth)
        null = anderson_darling(distribution.tail(resamples, refits))
        # The rows at hand had a maximum, so they are compared with those that do.
        null = np.sort(null[~np.isnan(null)])
        rows = (cells == cell).all(axis=1)
        as_bad = len(null) - null.searchsorted(statistic[rows])
        pvalue[rows] = (as_bad + 1) / (len(null) + 1)
    return statistic, pvalue
