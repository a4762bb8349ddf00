"""Chances and levels at some places, given an extreme at another."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from spatext.core import Climate, Lags, Places, check_new_sites
from spatext.inference import Replicate, Replicates
from spatext.margins import LocalLaw, Margins, warn_of_open_ends
from spatext.models import DependenceModel
from spatext.prediction._conditional import conditional_chance, conditional_level
from spatext.utils import Floats, check_level, hold_warnings, listing

_LEAST = 1e-12


def per_place(given: ArrayLike, places: Places, name: str) -> Floats:
    """One finite number for each place; a Series is matched by label."""
    given = places.sites.align(given, name)
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.shape not in ((), (len(places),)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {len(places)} places; "
            f"got shape {numbers.shape}."
        )
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} must hold finite numbers; got {given!r:.100}.")
    return np.broadcast_to(numbers, len(places))


@dataclass(frozen=True, eq=False)
class Passing:
    """That each place passes its own quantile, or a level on the data's scale."""

    places: Places
    quantile: Floats | None
    level: Floats | None

    @classmethod
    def of(
        cls, places: Places, quantile: Any, level: Any, prefix: str = ""
    ) -> "Passing":
        if (quantile is None) == (level is None):
            raise ValueError(
                f"Give either {prefix}quantile, such as 0.99, or {prefix}level on the "
                f"data's scale{', but not both' * (level is not None)}."
            )
        if level is not None:
            return cls(places, None, per_place(level, places, f"{prefix}level"))
        quantile = per_place(quantile, places, f"{prefix}quantile")
        return cls(places, check_level(quantile, f"{prefix}quantile"), None)

    def uniform(self, margins: Margins, at: Climate) -> tuple[Floats, Floats]:
        """F at the bound, by day and place, and the days' shares."""
        if self.level is None:
            return np.asarray(self.quantile)[None], np.ones(1)
        law = margins._law_at(self.places, at)
        x = law.exponential(law.sign * self.level[:, None])
        law.check_reach(x.max(axis=1))
        return np.clip(np.exp(-x.T), _LEAST, 1 - 1e-15), law.shares

    def carrying_error(self, replicates: Replicates, at: Climate) -> Floats | None:
        """That of a level's margins at places with no record."""
        if self.level is None:
            return None
        refits = replicates.refits
        x = float(np.median(-np.log(self.uniform(refits.whole, at)[0].mean(axis=0))))
        errors = refits.interpolation_error(self.places, np.array([max(x, 1e-9)]), at)
        return errors[:, 0]


def origins_of(
    given: Any, places: Places, lag: int, directed: bool
) -> tuple[Places, Lags]:
    """For each place the given one, or else its nearest station, and their lag."""
    if not isinstance(lag, Integral):
        raise ValueError(f"lag must be a whole number of time steps; got {lag!r}.")
    stations = places.stations
    if given is None:
        origins = stations.take(rows := places.neighbors(1)[:, 0])
    elif np.ndim(given) == 0 and not isinstance(given, dict):
        if given not in stations.labels:
            raise ValueError(
                f"given={given!r} is no training station. Give coordinates, or one of "
                f"{listing(stations.labels)}."
            )
        rows = np.full(len(places), stations.labels.get_loc(given))
        origins = stations.take(rows)
    else:
        if isinstance(given, pd.Series | dict):
            given = pd.DataFrame([dict(given)])
        point = check_new_sites(given if np.ndim(given) == 2 else [given], stations)
        if len(point) != 1:
            raise ValueError(f"given must be one place; got {len(point)}.")
        origins = point.take(rows := np.zeros(len(places), dtype=int))
        places = Places(places.sites, point)
    lags, found = places.lags(rows, places.index, directed), Places(origins, stations)
    if places.stations is stations:
        found.station = rows
    return found, replace(lags, time=float(lag), distinct=False)


@dataclass(frozen=True, eq=False)
class Condition:
    """An extreme at the origin of each of the `lags`, in the climate `at`."""

    event: Passing
    lags: Lags
    at: Climate

    def check_possible(self, margins: Margins) -> None:
        given, shares = self.event.uniform(margins, self.at)
        if (shares @ (1 - given) < _LEAST).any():
            raise ValueError(
                "given_level is beyond the end point of the given place's margin, so "
                "the fit holds that event impossible. Choose a less extreme level."
            )

    def _averaged(
        self, model: DependenceModel, given: Floats, own: Floats, shares: Floats
    ) -> Floats:
        """Each day counts by how often the given event falls on it."""
        given, own = np.broadcast_arrays(given, own)
        days = shares[:, None] * (1 - given)
        chances = conditional_chance(model, self.lags, given, own)
        return (days / days.sum(axis=0) * chances).sum(axis=0)

    def chance(self, model: DependenceModel, margins: Margins, own: Passing) -> Floats:
        """Of `own`, given the event."""
        given, shares = self.event.uniform(margins, self.at)
        uniform, others = own.uniform(margins, self.at)
        return self._averaged(model, given, uniform, max(shares, others, key=len))

    def chance_interval(
        self, replicates: Replicates, own: Passing, coverage: float
    ) -> tuple[Floats, Floats]:
        needs_margins = own.level is not None or self.event.level is not None

        def log_odds(each: Replicate, given: Any = self, own: Passing = own) -> Floats:
            margins = each.margins if needs_margins else each.jackknife.margins
            chance = given.chance(each.model, margins, own)
            return special.logit(np.clip(chance, _LEAST, 1 - _LEAST))

        def moved(event: Any, error: Floats) -> Passing:
            # Towards the bulk, where every law reaches.
            return replace(event, level=event.level - fit.margins._sign * error)

        fit, swings = replicates.estimate, [np.zeros(len(own.places))]
        if needs_margins:
            replicates.refits  # noqa: B018 (for its warnings, which are held below)
        with hold_warnings():
            if (error := own.carrying_error(replicates, self.at)) is not None:
                swings.append(log_odds(fit, own=moved(own, error)) - log_odds(fit))
            if (error := self.event.carrying_error(replicates, self.at)) is not None:
                event = moved(self.event, error)
                swings.append(log_odds(fit, replace(self, event=event)) - log_odds(fit))
            value, *ends = replicates.interval(
                log_odds, coverage, np.linalg.norm(swings, axis=0)
            )
        lower, upper = special.expit(ends)
        # No refit may reach beyond an end point, though the truth does.
        lost = special.expit(value) < 2 * _LEAST
        warn_of_open_ends(lost, own.places, "chance")
        is_sure = lower > 1 - 2 * _LEAST
        lower = np.where(lost, 0, np.where(is_sure, 1, lower))
        return lower, np.where(lost | is_sure, 1, upper)

    def exponential(
        self, model: DependenceModel, margins: Margins, law: LocalLaw, chance: Floats
    ) -> Floats:
        """−log F of the level that is passed with that chance, given the event."""
        given = self.event.uniform(margins, self.at)[0]
        x = conditional_level(model, self.lags, given, chance)
        if len(law.shares) == 1:
            return x[0]
        daily = law.quantile(x.T)
        low, high = daily.min(axis=1), daily.max(axis=1)
        for _ in range(40):
            middle = (low + high) / 2
            own = np.clip(np.exp(-law.exponential(middle[:, None])), _LEAST, 1 - 1e-15)
            is_low = self._averaged(model, given, own.T, law.shares) > chance
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return -np.log1p(-law.chance(high))
