"""Running totals, codes for a dry day and years of zeros, after each reader."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spatext import from_xarray, read_stations

HOURS = pd.date_range("2020-01-01 01:00", periods=24 * 40, freq="h")
DAYS = pd.date_range("2000-10-01", "2005-09-30")
STATIONS = pd.DataFrame({"station": list("ABC"), "x": [0, 4, 9], "y": [0, 7, 2]})


def rain(times, wet=0.25):
    rng = np.random.default_rng(0)
    amounts = 0.1 + rng.exponential(5, (len(times), 3)).round(1)
    return pd.DataFrame(amounts * (rng.random(amounts.shape) < wet), times, list("ABC"))


@pytest.fixture(params=["table", "grid", "dask"])
def read(request, heard):
    def call(table, **options):
        if request.param == "table":
            return heard(read_stations, table, STATIONS, **options)[1:]
        xr = pytest.importorskip("xarray")
        axes = {"time": table.index, "station": list("ABC")}
        array = xr.DataArray(table.to_numpy(), axes)
        array = array.assign_coords(
            x=("station", STATIONS.x), y=("station", STATIONS.y)
        )
        if request.param == "dask":
            pytest.importorskip("dask")
            array = array.chunk(time=500)
        _, y, said = heard(from_xarray, array, **options)
        return np.asarray(y), said

    return call


@pytest.mark.parametrize(
    ("times", "runs", "cycle"),
    [
        (HOURS, np.arange(len(HOURS)) // 24, "day"),
        (HOURS, np.arange(len(HOURS)) // 12, "day"),
        (HOURS[2::3], np.arange(len(HOURS) // 3) // 8, "day"),
        (DAYS, DAYS.to_period("M"), "month"),
        (DAYS, DAYS.to_period("Y-SEP"), "year"),
    ],
)
def test_running_totals_become_amounts(read, times, runs, cycle):
    right = rain(times)
    totals = right.groupby(runs).cumsum()
    y, said = read(totals)
    assert f"restart each {cycle}" in said
    assert_allclose(y, right.T, atol=1e-9)
    y, said = read(totals, accumulated=False)
    assert not said
    assert_array_equal(y, totals.T)


def test_packing_and_gaps_in_running_totals(read):
    right = rain(HOURS)
    totals = right.groupby(np.arange(len(HOURS)) // 24).cumsum()
    totals += np.random.default_rng(1).uniform(-1e-4, 1e-4, totals.shape)
    # The record starts within a run, and lacks three hours of another.
    kept = HOURS[5:].delete([30, 31, 32])
    right.loc[[kept[0], kept[30]]] = np.nan
    y, _ = read(totals.loc[kept])
    assert_allclose(y, right.loc[kept].T, atol=3e-4)
    assert np.nanmin(y) >= 0


def test_a_restart_within_a_nightly_gap_gives_no_amount(read):
    right = rain(HOURS)
    totals = right.groupby(np.arange(len(HOURS)) // 24).cumsum()
    right[HOURS.hour == 6] = np.nan
    by_day = HOURS.hour.isin(range(6, 19))
    assert_allclose(read(totals[by_day])[0], right[by_day].T, atol=1e-9)


def test_totals_without_a_cycle_need_the_argument(read):
    right = rain(HOURS)
    totals = right.groupby(np.arange(len(HOURS)) >= 500).cumsum()
    y, said = read(totals)
    assert "accumulated=True" in said
    assert_array_equal(y, totals.T)
    y, said = read(totals, accumulated=True)
    right.iloc[0] = np.nan
    assert not said
    assert_allclose(y, right.T, atol=1e-9)


def test_one_gauge_of_totals_changes_no_other(read):
    table = rain(HOURS)
    table["B"] = table.B.groupby(np.arange(len(HOURS)) // 24).cumsum()
    y, said = read(table)
    assert "running totals at station 'B':" in said
    assert_array_equal(y, table.T)


def test_other_records_are_left_alone(read):
    noise = np.random.default_rng(0).normal(0, 1, (len(HOURS), 3))
    wave = np.sin(2 * np.pi * HOURS.hour.to_numpy() / 24)[:, None]
    snow = (
        rain(DAYS).mul(np.where(DAYS.month.isin([12, 1, 2, 3]), 1, -3), axis=0).cumsum()
    )
    for table in [
        rain(HOURS),
        pd.DataFrame((25 + 4 * wave + noise).round(), HOURS, list("ABC"))[::6],
        pd.DataFrame((900 * wave.clip(0) + 0 * noise).round(), HOURS, list("ABC")),
        pd.DataFrame((3 + noise * 2).round().clip(-1), HOURS, list("ABC")),
        snow - snow.cummin(),
    ]:
        y, said = read(table)
        assert "running" not in said
        assert "code" not in said
        assert_array_equal(y, table.T)


def test_a_code_for_a_dry_day(read):
    right = rain(DAYS, wet=0.45)
    coded = right.replace(0, -1)
    y, said = read(coded)
    assert "code for a dry step" in said
    assert_array_equal(y, right.T)
    assert_array_equal(read(coded, missing=-1)[0], right.replace(0, np.nan).T)
    assert_array_equal(read(coded, missing=[])[0], coded.T)


def test_a_code_for_a_gap_does_not_become_zero(read):
    flow = rain(DAYS, wet=1)
    flow.iloc[300:1200] = -1
    y, said = read(flow)
    assert "missing=-1 if it marks gaps" in said
    assert_array_equal(y, flow.T)


def test_a_year_of_zeros_is_named(read):
    table = rain(DAYS)
    table.loc["2003", "C"] = 0
    assert "nothing but 0 at station 'C'" in (said := read(table)[1])
    assert ": 2003 at" in said
    desert = rain(DAYS, wet=0.002)
    assert "nothing but 0" not in read(desert)[1]
