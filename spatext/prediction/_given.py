"""Fields that pass through values at the stations."""

from typing import Any

import numpy as np
import pandas as pd

from spatext.core import LATEST, Climate, Places, as_floats, plain_times
from spatext.margins import Margins
from spatext.models import DependenceModel, Known
from spatext.utils import Floats, check_unique, listing, show, stations_named


def simulate_given(
    model: DependenceModel,
    margins: Margins,
    places: Places,
    given: Any,
    at: Climate,
    n_fields: int,
    rng: np.random.Generator,
) -> Floats:
    """Independent fields on the data's scale, at the time of the `given` values."""
    stations = places.stations
    rows, values = check_given(given, stations.labels)
    name = getattr(given, "name", None)
    if at == LATEST and name is not None and margins._changes_with:
        is_time = plain_times([name])[0] in plain_times(margins._record.times)
        at = Climate.of(name) if is_time else at
    at = margins._one_step(at)
    own = Places(stations.take(rows), stations)
    own.station = rows
    law = margins._law_at(own, at)
    turned = law.sign * values
    x = law.exponential(turned[:, None])[:, 0]
    if (beyond := ~((x > 0) & (x < 20))).any():
        raise ValueError(
            f"The given value at {stations_named(stations.labels[rows[beyond]])} is "
            "beyond the reach of its margin in that climate. Check it, and at=."
        )

    new = np.flatnonzero(~np.isin(places.station, rows))
    if (sampler := model._sampler(own.sites.concat(places.sites.take(new)))) is None:
        raise ValueError(f"{model!r} cannot be simulated through given values.")
    z = np.ones((len(places), n_fields))
    # A dry value says only that the field is no higher than the last dry score.
    z[new] = sampler.given(Known(1 / x, turned > law.floor), n_fields, rng)[len(rows) :]
    fields = law.sign * margins._law_at(places, at).quantile(1 / z)
    kept = np.isin(places.station, rows)
    fields[kept] = values[pd.Index(rows).get_indexer(places.station[kept]), None]
    return fields


def check_given(given: Any, labels: pd.Index) -> tuple[np.ndarray, Floats]:
    """The stations that have a value, and those values."""
    if isinstance(given, dict):
        given = pd.Series(given)
    elif not isinstance(given, pd.Series):
        if np.shape(given) != (len(labels),):
            raise ValueError(
                "given must be a Series of values by training station, such as one "
                f"column of y, or an array for all {len(labels)} of them."
            )
        given = pd.Series(given, labels)
    check_unique(given.index, "The stations of given")
    if (unknown := (rows := labels.get_indexer(given.index)) < 0).any():
        raise ValueError(
            f"given names {stations_named(given.index[unknown])}, but the training "
            f"stations are {listing(labels)}."
        )
    table = as_floats(given.to_frame(), "given", lambda i, _: show(given.index[i]))
    values = table[:, 0]
    if np.isinf(values).any() or np.isnan(values).all():
        raise ValueError("given needs at least one value, and none that is infinite.")
    order = np.argsort(rows)
    order = order[~np.isnan(values[order])]
    return rows[order], values[order]
