"""What a plot of a risk shows."""

import numpy as np
import pandas as pd

from spatext.core import Values
from spatext.margins import check_period
from spatext.risk._check import recorded
from spatext.risk._results import Risk, rarest_resolved

_LEAST_PRESENT, _LEAST_TIMES = 0.9, 20


def chart(
    risk: Risk, longest: float | None, coverage: float
) -> tuple[pd.DataFrame, pd.Series]:
    """The chances by value, and those of the record."""
    hazard, curve = risk._hazard, risk._curve
    rarest = check_period(10 * len(hazard.times) if longest is None else longest)
    chances = np.geomspace(0.5, -np.expm1(-rarest), 40)
    stage = curve.settled_stage(lambda tally: tally.level(chances[:1]))
    tally = curve.at_stage(stage)[0][0]
    values = np.unique(np.minimum(tally.level(chances), rarest_resolved(tally)))
    values = np.unique(np.maximum(values, min(curve.least_described, values[-1])))
    # Every field reaches the least value.
    if values[-1] > tally.values[-1]:
        values = values[values > tally.values[-1]]
    found, lower, upper = risk._bounded(curve, values, coverage, stage)
    columns = {"probability": found.estimate, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, risk._turn * values)
    return table, _points(risk, values[0])


def _points(risk: Risk, least: float) -> pd.Series:
    hazard, steps = risk._hazard, risk._summary.steps
    if (hazard.places.station < 0).any():
        return pd.Series(dtype=float)
    array = np.array(hazard.margins._values[hazard.places.station], dtype=float)
    array[:, (is_thin := np.isfinite(array).mean(axis=0) < _LEAST_PRESENT)] = np.nan
    if np.sum(~is_thin) < _LEAST_TIMES * steps:
        return pd.Series(dtype=float)
    values = Values(hazard.margins._sign * array, hazard.times)
    observed = np.sort(recorded(hazard, risk._summary, values)[1])
    shown, n = np.unique(observed[observed >= least]), len(observed)
    return pd.Series((n - observed.searchsorted(shown)) / (n + 1), risk._turn * shown)
