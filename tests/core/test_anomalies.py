import re
import warnings

import numpy as np
import pandas as pd
import pytest

import spatext
from spatext import deseasonalize
from spatext.core import Values, dry_anomalies
from spatext.core._values import check_records
from spatext.exceptions import DataWarning
from spatext.models import BrownResnick, Power


def noise(times):
    values = np.random.default_rng(0).normal(size=(2, len(times)))
    return pd.DataFrame(values, ["A", "B"], times)


@pytest.mark.parametrize("period", [None, 122])
def test_six_seasons_of_122_days(period):
    days = pd.date_range("2007", "2012-12-31")
    y = noise(days[days.month.isin([6, 7, 8, 9])])
    cube = y.to_numpy().reshape(2, 6, 122)
    expected = (cube - cube.mean(axis=1, keepdims=True)).reshape(2, -1)
    np.testing.assert_allclose(deseasonalize(y, period), expected)
    np.testing.assert_allclose(deseasonalize(y.to_numpy(), 122), expected)


@pytest.mark.parametrize(
    ("step", "end", "period", "key"),
    [
        ("D", "2002-12-31", None, "%m-%d"),
        ("12h", "2002-12-31", None, "%m-%d %H"),
        ("ME", "2002-12-31", None, "%m"),
        ("h", "1999-01-10", "1D", "%H"),
        ("h", "1999-01-10", 24, "%H"),
    ],
)
def test_leap_days_gaps_and_absent_times(step, end, period, key):
    y = noise(pd.date_range("1999", end, freq=step).delete([3, 4, 5])[::-1])
    y.iloc[0, 7] = np.nan
    keys = y.columns.strftime(key).str.replace("02-29", "02-28")
    expected = y - y.T.groupby(keys).transform("mean").T
    pd.testing.assert_frame_equal(deseasonalize(y, period), expected)


def test_weeks_are_pooled_across_years():
    weeks = pd.date_range("1999", "2003-12-31", freq="W")
    cycle = np.sin(2 * np.pi * weeks.day_of_year.to_numpy() / 365)
    anomalies = deseasonalize(pd.DataFrame([cycle], columns=weeks))
    assert anomalies.abs().max(axis=None) < 2 * np.pi * 7 / 365


def test_short_records_and_bad_periods():
    y = noise(pd.date_range("2001", periods=5))
    with pytest.warns(DataWarning, match="2 values, at stations 'A', 'B'"):
        deseasonalize(y, 3)
    with pytest.raises(ValueError, match="every anomaly would be 0"):
        deseasonalize(y)
    with pytest.raises(ValueError, match="give period="):
        deseasonalize(y.to_numpy())
    with pytest.raises(ValueError, match="period must be"):
        deseasonalize(y, 2.5)


def showers(times, dry=0.5, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 100, (6, 2))
    z = BrownResnick(Power(50.0, 1.0)).simulate(X, len(times), rng)
    return X, pd.DataFrame(np.maximum(np.log(z * -np.log(dry)), 0), columns=times)


HOURS = pd.date_range("2001", periods=240, freq="h")
DAYS = pd.date_range("2001", "2012-12-31")
CYCLES = {
    "hours": (HOURS, "1D"),
    "counted": (pd.RangeIndex(600), 12),
    "years": (DAYS, None),
    "summers": (DAYS[DAYS.month.isin([6, 7, 8])], None),
}


@pytest.mark.parametrize("cycle", CYCLES)
def test_the_guard_against_dry_values_survives(cycle):
    times, period = CYCLES[cycle]
    X, y = showers(times)
    anomalies = deseasonalize(y, period)
    with pytest.raises(ValueError, match=r"[45]\d% .* equal before a cycle") as refusal:
        spatext.PairwiseLikelihood().fit(X, anomalies)
    # The threshold that it advises censors nine in ten of the dry values.
    least = float(re.search(r"at least ([\d.]+),", str(refusal.value))[1])
    censored = anomalies.rank(axis=1, method="max", pct=True) <= least
    assert censored.where(y == 0).mean(axis=1).min() >= 0.9
    spatext.PairwiseLikelihood(threshold=0.9).fit(X, anomalies)


@pytest.mark.parametrize(
    "summarise",
    [
        spatext.empirical.madogram,
        spatext.independence.spatial_test,
        spatext.FLambdaMadogramFit(BrownResnick()).fit,
        spatext.SpaceTimeMadogramFit().fit,
    ],
)
def test_summaries_find_dry_anomalies_without_labels(summarise):
    X, y = showers(HOURS)
    with warnings.catch_warnings(record=True, action="always") as caught:
        summarise(X, deseasonalize(y, "1D").to_numpy())
    assert any(re.search("tied|[Tt]ies", str(each.message)) for each in caught)


@pytest.mark.parametrize("n_cycles", [4, 10, 50])
def test_rounded_anomalies_are_not_dry(n_cycles):
    y = np.random.default_rng(0).normal(15, 3, (10, 24 * n_cycles)).round()
    assert dry_anomalies(check_records(deseasonalize(y, 24))[0]) is None


def test_coarse_rounding_is_no_removed_cycle():
    for seed in range(100):
        y = np.round(2 * np.random.default_rng(seed).gumbel(size=(40, 60)))
        assert dry_anomalies(Values(y, pd.RangeIndex(60))) is None
