"""Margins whose parameters are fitted at each station alone."""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from spatext.core import Sites, Values, memory
from spatext.exceptions import InferenceWarning
from spatext.margins._distribution import Distribution, bootstrap_pvalues
from spatext.margins._parametric import IRREGULAR, ParametricMargins
from spatext.margins._ranks import Ranks, value_at
from spatext.margins.intervals import SHORT_STEP, Refits, mean_score, mixed
from spatext.margins.laws import (
    by_station,
    gev_exponential,
    gev_quantile,
    gev_terms,
)
from spatext.utils import Booleans, Floats, Integers, State, stations_named, warn


class StationwiseMargins(ParametricMargins):
    """Margins that fit a distribution to a sample of each station's values."""

    _distribution: Distribution
    _step = SHORT_STEP

    def __init__(self, *, tail: str = "upper") -> None:
        self.tail = tail

    @property
    def _pools_stations(self) -> bool:
        return False

    def _fit_sample(self, sample: Floats, origin: Floats | float) -> None:
        """Fit the rows of `sample`, which are measured from `origin`."""
        params, status = self._distribution.fit(sample)
        llf, covariance = self._distribution.summarise(sample, params)
        variances = np.einsum("sii->si", covariance)
        is_regular = (params[:, 2:] >= -0.5) & (variances >= 0)
        errors = np.sqrt(np.where(is_regular, variances, np.nan))
        notes = np.full(len(sample), "", dtype=object)
        notes[np.isnan(errors).any(axis=1)] = (
            "the likelihood is flat, so there are no standard errors"
        )
        notes[params[:, 2] < -0.5] = IRREGULAR
        for failure in np.unique(status[status > 0]):
            notes[status == failure] = self._distribution.reason(failure)
        self._sample, self._sample_params = sample, params.copy()
        params[:, 0] += origin
        self.llf_ = pd.Series(llf, self._sites.labels, name="llf")
        self._report(params, errors, notes)

    def _state(self) -> dict[str, Any]:
        return {
            "params": self._params,
            "bse": self.bse_.to_numpy(),
            "llf": self.llf_,
            "notes": self.notes_.reindex(self._sites.labels, fill_value="").tolist(),
        }

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        n = len(sites)
        params = state.floats("params", n, 3, finite=True)
        self._hold(sites, self._turn(values))
        self._sample, self._sample_params = self._values, params.copy()
        self.llf_ = pd.Series(state.floats("llf", n), sites.labels, name="llf")
        self._report(params, state.floats("bse", n, 3), state.texts("notes"))
        self._check_stored_scale()

    def _calibrated(self, refits: Refits) -> Refits:
        """For independent times, take Newton steps with the observed information."""
        if (irregular := self._params[:, 2] < -0.5).any():
            warn(
                f"The intervals at {stations_named(self._sites.labels[irregular])} may "
                f"be too short, since the shape is below -0.5. {self._sharing()}",
                InferenceWarning,
            )
        if memory(mean_score(self), self._times) > 1:
            return refits
        scores, covariance = self._scores_and_covariance()
        # As in a regression, the estimates use up some of a short record's values.
        n = np.maximum(self._covered().sum(axis=1), 5)[:, None, None]
        covariance *= n / (n - 1 - 2 * self._distribution.free_shape)
        by_block = scores.swapaxes(0, 1) @ (refits.labels[:, None] == refits.blocks)
        changes = mixed(refits.rescaled(covariance @ by_block, covariance), self._step)
        refit = partial(self._moved_refit, refits, changes)
        # A tail's ranks, and the share of values above them, rest on the blocks alone.
        df = refits.df if self._distribution.peaks else n.max() - 1.0
        return replace(refits, refit=refit, df=df, step=self._step)

    def _scores_and_covariance(self) -> tuple[Floats, Floats]:
        """The scores by parameter, station and time, and each station's covariance."""
        law, y = self._distribution, np.where(self._covered(), self._values, np.nan)
        covariance = law.summarise(self._sample, self._sample_params)[1]
        scores = gev_terms(y, *by_station(self._params)).scores(law.peaks)
        return scores, np.nan_to_num(covariance)

    def _moved_refit(self, refits: Refits, changes: Floats, block: int) -> Self:
        """A block's refit, whose parameters are lower by its column of `changes`."""
        other = self._copy()
        other._whole = self
        other._params = self._params - changes[..., refits.blocks.index(block)]
        return other

    def _test(
        self, n_resamples: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        return bootstrap_pvalues(
            self._distribution, self._sample, self._sample_params, n_resamples, rng
        )


class GEV(StationwiseMargins):
    """A generalised extreme-value law at each station, for block maxima.

    F(y) = exp(−[1 + shape·(y − location)/scale]^(−1/shape)). A heavy tail has a
    positive shape, the opposite of SciPy's ``c``. The estimate is the local maximum of
    the likelihood with a shape above −1, since the likelihood is unbounded below that.
    The intervals of return levels are close to those of the profile likelihood, and
    wider where the times depend on each other.

    Parameters
    ----------
    tail : {"upper", "lower"}, default="upper"
        With "lower", the extremes are the low values, and F is the law of −y. Levels
        and the location keep the data's sign.

    Attributes
    ----------
    params_, bse_ : DataFrame
        The ``location``, ``scale`` and ``shape`` of each station, and their standard
        errors from the observed information. A shape below −0.5 has none.
    llf_ : Series
        Each station's log-likelihood.
    notes_ : Series
        For each station that has a NaN, the reason.

    Examples
    --------
    >>> from scipy.stats import genextreme
    >>> y = genextreme.rvs(-0.25, 800, 250, size=(1, 40), random_state=11)
    >>> margins = GEV().fit([[0, 0]], y)
    >>> margins.params_.round(3)
       location    scale  shape
    0     777.2  253.135  0.243
    >>> margins.return_level(50).round()
        level   lower   upper
    0  2425.0  1739.0  5382.0
    """

    _distribution = Distribution()

    def _estimate(self, sites: Sites, values: Values) -> None:
        self._hold(sites, values)
        self._fit_sample(values.array, 0.0)

    def _refit(self, keep: Booleans) -> Self:
        other = self._copy_on(keep)
        params, status = self._distribution.fit(other._values, self._params)
        self._warn_of_reuse(status > 0)
        other._params = np.where(np.isnan(params), self._params, params)
        other._sample, other._sample_params = other._values, other._params
        return other


class Gumbel(GEV):
    """A Gumbel law at each station: the :class:`GEV` with its shape held at 0.

    F(y) = exp(−exp(−(y − location)/scale)).

    Parameters
    ----------
    tail : {"upper", "lower"}, default="upper"
        As for :class:`GEV`.

    Attributes
    ----------
    params_, bse_, llf_, notes_
        As for :class:`GEV`. The shape and its standard error are 0.

    Examples
    --------
    >>> Gumbel().fit([[0, 0]], [[31, 45, 28, 52, 36, 33, 71]]).params_.round(1)
       location  scale  shape
    0      36.1    9.6    0.0
    """

    _law, _distribution = "gumbel", Distribution(free_shape=False)


def check_threshold(threshold: Any) -> None:
    if not (isinstance(threshold, Real) and 0 < float(threshold) < 1):
        raise ValueError(
            "threshold is a quantile level between 0 and 1, such as 0.9; got "
            f"{threshold!r}."
        )


def joins(ordered: Floats, threshold: float) -> tuple[Floats, Integers, Integers]:
    """Halfway from each row's quantile to its next value; the counts below, and all."""
    counts = (~np.isnan(ordered)).sum(axis=1)
    n = counts[:, None]
    quantile = value_at(ordered, counts, np.floor(threshold * (n + 1) + 1e-9))
    below = (ordered <= quantile).sum(axis=1, keepdims=True)
    return value_at(ordered, counts, below + 0.5), below, n


class GPDTail(StationwiseMargins):
    """Ranks below a threshold and a generalised Pareto law above, for daily values.

    Above the join, F(y) = 1 − ζ·[1 + shape·(y − location)/scale]^(−1/shape), where
    ζ is what the ranks leave above it, so that F is continuous. The join, `location`,
    lies halfway from the station's `threshold` quantile to its next distinct value.
    So tied values, such as dry days, stay on one side, and rounding does not bias the
    excesses. The intervals of return levels allow for the error of ζ, and for
    clustering in time.

    Parameters
    ----------
    threshold : float, default=0.9
        The quantile level of the join. A station needs 10 values above it.
    tail : {"upper", "lower"}, default="upper"
        With "lower", the extremes are the low values, and F is the law of −y. Levels
        and the location keep the data's sign.

    Attributes
    ----------
    params_, bse_ : DataFrame
        The ``location``, ``scale`` and ``shape`` of each station, and their standard
        errors. The location is taken as given, so its error is 0.
    llf_ : Series
        The log-likelihood of each station's excesses.
    notes_ : Series
        For each station that has a NaN, the reason.

    Examples
    --------
    >>> y = np.random.default_rng(0).exponential(5, size=(1, 3650))
    >>> GPDTail(0.95).fit([[0, 0]], y).return_level(10 * 365).round()
       level  lower  upper
    0   44.0   38.0   61.0
    """

    _law, _distribution = "gpd", Distribution(peaks=True)
    #: The ranks' refits cannot be shortened, so those of the tail are not.
    _step = 1.0
    _body: Ranks
    #: A column of ζ, the probability above each station's join.
    _share: Floats

    def __init__(self, threshold: float = 0.9, *, tail: str = "upper") -> None:
        self.threshold = threshold
        self.tail = tail

    @property
    def _tail_probability(self) -> float:  # type: ignore[override]
        return 1 - self.threshold

    def _estimate(self, sites: Sites, values: Values) -> None:
        check_threshold(self.threshold)
        self._hold(sites, values)
        self._body = Ranks()._fit(sites, values)
        join, self._share, excesses = self._split(self._body._ordered)
        self._fit_sample(excesses, join[:, 0])

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"tail_probability": self._share[:, 0]}

    def _restore(self, state: State, sites: Sites, values: Values) -> None:
        super()._restore(state, sites, values)
        self._body = Ranks()._fit(sites, self._turn(values))
        join, _, self._sample = self._split(self._body._ordered)
        self._sample_params[:, :1] -= join
        self._share = state.floats("tail_probability", len(sites))[:, None]
        if not ((self._share > 0) & (self._share < 1)).all():
            raise ValueError("a 'tail_probability' is not between 0 and 1")

    def _split(self, ordered: Floats) -> tuple[Floats, Floats, Floats]:
        """Columns of the joins and of ζ, and the excesses, padded with NaN."""
        join, below, n = joins(ordered, self.threshold)
        ranks = below + np.arange(max((n - below).max(), 1))
        peaks = np.take_along_axis(ordered, np.minimum(ranks, n - 1), axis=1)
        excesses = np.where(ranks < n, peaks - join, np.nan)
        return join, (n - below + 0.5) / (n + 1), excesses

    def _refit_tail(self, keep: Booleans) -> tuple[Self, Booleans]:
        """A refit of all but the ranks, and where the full fit stands in for it."""
        other = self._copy_on(keep)
        join, share, other._sample = self._split(np.sort(other._values, axis=1))
        params, status = self._distribution.fit(other._sample, self._sample_params)
        self._warn_of_reuse(failed := status > 0)
        other._sample_params = params.copy()
        params[:, :1] += join
        other._params = np.where(failed[:, None], self._params, params)
        other._share = np.where(failed[:, None], self._share, share)
        return other, failed

    def _refit(self, keep: Booleans) -> Self:
        other, failed = self._refit_tail(keep)
        other._body = self._body._refit(keep, whole=failed)
        return other

    def _scores_and_covariance(self) -> tuple[Floats, Floats]:
        """The join is held, and log ζ takes its place among the parameters."""
        scores, covariance = super()._scores_and_covariance()
        covered = self._covered()
        scores[0] = covered - self._share * ~np.isnan(self._values)
        covariance[:, 0, 0] = (1 - self._share[:, 0]) / covered.sum(axis=1).clip(1)
        return scores, covariance

    def _moved_refit(self, refits: Refits, changes: Floats, block: int) -> Self:
        other = super()._moved_refit(refits, changes, block)
        other._share = self._share * np.exp((other._params - self._params)[:, :1])
        other._params[:, 0] = self._params[:, 0]
        other._body = self._body._refit(refits.labels != block)
        return other

    def _exponential(self, keep: Booleans | None = None) -> Floats:
        # Unlike a refit, the ranks' own scores need no new sort.
        body = self._body._exponential(keep)
        if keep is None:
            return self._with_tail(body, self._values)
        other, failed = self._refit_tail(keep)
        if failed.any():
            body[failed] = np.where(keep, self._body._exponential()[failed], np.nan)
        return other._with_tail(body, other._values)

    def _exponential_of(self, values: Values) -> Floats:
        # The ranks should warn of a value below the record, but not of one above.
        below = Values(np.minimum(values.array, self._params[:, :1]), values.times)
        return self._with_tail(self._body._exponential_of(below), values.array)

    def _with_tail(self, body: Floats, values: Floats) -> Floats:
        """Replace the −log F of the ranks by the tail's, above the join."""
        rows, times = np.nonzero(values > self._params[:, :1])
        survival = gev_exponential(values[rows, times], *self._params[rows].T)
        body[rows, times] = -np.log1p(-self._share[rows, 0] * survival)
        return body

    def _covered(self) -> Booleans:
        return super()._covered() & (self._values > self._params[:, :1])

    def _quantile(self, x: Floats, strict: bool = True) -> Floats:
        survival = -np.expm1(-x) / self._share
        # The tail answers for small x, so the ranks need not go past the join.
        at_join = -np.log1p(-self._share)
        inside = np.where(self._unfitted[:, None], np.nan, np.maximum(x, at_join))
        tail = gev_quantile(survival, *by_station(self._params))
        return np.where(survival < 1, tail, self._body._quantile(inside, strict))
