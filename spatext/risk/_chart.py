"""What the plots of a risk and of its events show."""

import numpy as np
import pandas as pd

from spatext.core import Values
from spatext.margins import check_period
from spatext.risk._check import recorded
from spatext.risk._results import Risk
from spatext.utils import hold_warnings

_LEAST_PRESENT, _LEAST_TIMES = 0.9, 20


def chart(
    risk: Risk, longest: float | None, coverage: float
) -> tuple[pd.DataFrame, pd.Series]:
    """The chances by value, and those of the record."""
    hazard, curve = risk._hazard, risk._curve
    rarest = check_period(10 * len(hazard.times) if longest is None else longest)
    chances = np.geomspace(0.5, -np.expm1(-rarest), 40)
    stage = curve.settled_stage(lambda tally: tally.level(chances[:1]))
    tally = curve.tally(stage)
    values = np.unique(np.minimum(tally.level(chances), tally.rarest))
    values = np.unique(np.maximum(values, min(curve.least_described, values[-1])))
    # Every field reaches the least value.
    if values[-1] > tally.values[-1]:
        values = values[values > tally.values[-1]]
    found = risk._bounded(curve, values, coverage, stage)
    columns = {
        "probability": found.estimate,
        "lower": found.lower,
        "upper": found.upper,
    }
    table = pd.DataFrame(columns, risk._turn * values)
    return table, _points(risk, values[0])


def _points(risk: Risk, least: float) -> pd.Series:
    """How often the record, brought to the risk's climate, reached each value."""
    hazard, summary, margins = risk._hazard, risk._summary, risk._hazard.margins
    if (hazard.places.station < 0).any():
        return pd.Series(dtype=float)
    record = values = margins._record
    if summary._needs_margins:
        with hold_warnings():  # The risk has given those about its climate.
            values = margins._detrended(hazard.places.stations, record, risk._at)
    array = np.array(values.array[hazard.places.station], dtype=float)
    array[:, (is_thin := np.isfinite(array).mean(axis=0) < _LEAST_PRESENT)] = np.nan
    if np.sum(~is_thin) < _LEAST_TIMES * summary.steps:
        return pd.Series(dtype=float)
    observed = np.sort(recorded(hazard, summary, Values(array, hazard.times))[1])
    shown, n = np.unique(observed[observed >= least]), len(observed)
    is_same = np.allclose(values.array, record.array, atol=0, equal_nan=True)
    name = "record" if is_same else "record, brought to this climate"
    chances = (n - observed.searchsorted(shown)) / (n + 1)
    return pd.Series(chances, risk._turn * shown, name=name)


def local_periods(risk: Risk, fields: pd.DataFrame) -> pd.DataFrame:
    """Each value's return period at its own place, in time steps of the climate."""
    law, sites = risk._curve.scene.law, risk._hazard.places.sites
    if risk._summary.steps > 1:
        raise ValueError(
            "The margins give return periods to single time steps, but these events "
            "span several. Map them with scale='value'."
        )
    if len(fields) != len(sites):
        raise ValueError(f"events has {len(fields)} places, but risk has {len(sites)}.")
    periods = {}
    for name, field in fields.items():
        field = pd.Series(sites.align(field, "events"))
        chance = law.chance(law.sign * field.to_numpy(float))
        periods[name] = pd.Series(1 / np.maximum(chance, 1e-12), field.index)
    return pd.DataFrame(periods)
