"""What the command and the plots may ask of a fit, beyond its public interface."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from spatext.core import Places, Sites, Values, check_new_sites, check_values
from spatext.exceptions import DataWarning
from spatext.inference import Results
from spatext.methods.base import DependenceEstimator
from spatext.methods.pairwise import Profile
from spatext.models import DependenceModel
from spatext.prediction import (
    conditional_chance,
    match_times,
    rank_scores,
    score_correlation,
)
from spatext.utils import Floats, Integers, stations_named, warn, warn_of_mild_level


class Fitted(NamedTuple):
    """A fit's stations and records, and the model that speaks for pairs of places."""

    sites: Sites
    values: Values
    pair_law: DependenceModel

    @classmethod
    def of(cls, fit: DependenceEstimator) -> "Fitted":
        if not isinstance(fit, DependenceEstimator):
            raise ValueError(
                f"fit must be a fitted estimator of spatext; got {type(fit).__name__}."
            )
        check_is_fitted(fit)
        return cls(fit._sites, fit._values, fit._pair_law)

    def places(self, X: Any) -> Places:
        """New places, measured as the fit measures its stations."""
        return Places(check_new_sites(X, self.sites), self.sites)


def critical_value(profile: Profile, alpha: float) -> float:
    """The statistic above which a profile rejects a value."""
    return profile._critical_value(alpha)


def notes_of(results: Results) -> list[str]:
    """The notes that a summary ends with."""
    return results._all_notes()


def is_directed(model: DependenceModel) -> bool:
    """Whether the model needs the direction of a lag, and not its length alone."""
    return model._directed


def lambda_madogram_of(model: DependenceModel, t: float, h: Floats, lag: Any) -> Floats:
    return model._lambda_madogram(model._lags(h, lag)[0], t)


def score_correlation_of(model: DependenceModel, h: Floats, lag: Any) -> Floats:
    return score_correlation(model, model._lags(h, lag)[0])


def exceedance_check(
    fit: DependenceEstimator, X: Any, y: Any, levels: Floats
) -> tuple[Floats, Floats]:
    """Observed and predicted chances of passing a level with the nearest station."""
    model, places = Fitted.of(fit).pair_law, fit._places(X, needs_margins=False)
    warn_of_mild_level(levels, "quantiles", fit._margins.tail)
    held, training = check_values(y, places.sites), fit._values
    columns = match_times(training.times, held.times)
    records = rank_scores(fit._margins, places.sites, held)[:, columns >= 0]
    given_records = rank_scores(fit._margins, fit._sites, training)
    columns = columns[columns >= 0]
    nearest = _nearest_other(places)
    observed, predicted = np.full((2, len(places), len(levels)), np.nan)
    for i, j in enumerate(nearest):
        pair = np.array([given_records[j, columns], records[i]])
        pair = pair[:, ~np.isnan(pair).any(axis=0)]
        if not pair.size:
            continue
        limits = np.quantile(pair, levels, axis=1, method="weibull")
        passes = pair > limits[:, :, None]
        given, own = passes.mean(axis=2).T
        ok = (given > 0) & (own > 0)
        if ok.any():
            observed[i, ok] = passes.all(axis=1).mean(axis=1)[ok] / given[ok]
            ends = np.full(ok.sum(), j), np.full(ok.sum(), places.index[i])
            lags = places.lags(*ends, model._directed)
            predicted[i, ok] = conditional_chance(
                model, lags, 1 - given[ok], 1 - own[ok]
            )

    if (unknown := np.isnan(observed)).any():
        message = (
            f"At {stations_named(places.sites.labels[unknown.any(axis=1)])}, too few "
            "times are shared with the nearest training station for any to pass the "
            f"quantile {levels[unknown.any(axis=0)][0]:g}. Ask for lower quantiles."
        )
        if unknown.all():
            raise ValueError(message)
        warn(f"{message} {unknown.sum()} points are left out.", DataWarning)
    return observed, predicted


def _nearest_other(places: Places) -> Integers:
    first, second = places.neighbors(2).T
    return np.where(first == places.station, second, first)
