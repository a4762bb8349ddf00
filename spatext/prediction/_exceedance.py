"""Chances and levels at some places, given an extreme at another."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatext._typing import Floats
from spatext.data import Lags, check_new_sites
from spatext.data._messages import listing
from spatext.models import DependenceModel
from spatext.prediction._places import Places


def lags_from(given: Any, places: Places, lag: int, directed: bool) -> Lags:
    """The lag from the given place, or else the nearest station, to each place."""
    if not isinstance(lag, Integral):
        raise ValueError(f"lag must be a whole number of time steps; got {lag!r}.")
    stations = places.stations
    if given is None:
        origin = places.neighbors(1)[:, 0]
    elif np.ndim(given) == 0 and not isinstance(given, dict):
        if given not in stations.labels:
            raise ValueError(
                f"given={given!r} is no training station. Give coordinates, or one of "
                f"{listing(stations.labels)}."
            )
        origin = np.full(len(places), stations.labels.get_loc(given))
    else:
        if isinstance(given, pd.Series | dict):
            given = pd.DataFrame([dict(given)])
        point = check_new_sites(given if np.ndim(given) == 2 else [given], stations)
        if len(point) != 1:
            raise ValueError(f"given must be one place; got {len(point)}.")
        places, origin = Places(places.sites, point), np.zeros(len(places), dtype=int)
    lags = places.lags(origin, places.index, directed)
    return replace(lags, time=float(lag), distinct=False)


def conditional_chance(
    model: DependenceModel, lags: Lags, given_level: Floats, level: Floats
) -> Floats:
    """P(the place passes `level` | the origin passes `given_level`)."""
    both = model._joint_exceedance(given_level, level, lags, lags.distance.shape)
    return both / (1 - given_level)


def conditional_level(
    model: DependenceModel, lags: Lags, given_level: Floats, chance: Floats
) -> Floats:
    """The x = −log u that the place passes with that chance, by bisection."""
    low = np.full(lags.distance.shape, -20.0)
    high = np.full(lags.distance.shape, 34.0)
    for _ in range(48):
        middle = (low + high) / 2
        likelier = (
            conditional_chance(model, lags, given_level, special.expit(middle)) > chance
        )
        low, high = np.where(likelier, middle, low), np.where(likelier, high, middle)
    return -special.log_expit((low + high) / 2)
