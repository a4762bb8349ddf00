"""How covariates in time meet the record's times, and the climate that `at` names."""

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext.exceptions import DataWarning
from spatext.margins import GEVSurface, GPDSurface

YEARS = np.arange(1961, 2021)
DAYS = pd.date_range("2001-01-01", "2020-12-31")
MONTHS = pd.date_range("1960-01-01", "2020-12-01", freq="MS")
X = pd.DataFrame({"x": [0.0, 9, 4, 7, 2, 5], "y": [0.0, 1, 8, 5, 3, 9]})
X = X.assign(height=[0.1, 1.5, 0.7, 2, 1.1, 0.4], region=list("aabbcc"))
WAVE = np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 196) / 365.25)


def noise(n, seed=1):
    return np.random.default_rng(seed).normal(size=n)


def maxima(times, location=0.0):
    values = np.random.default_rng(0).gumbel(location, 1, (len(X), len(times)))
    return pd.DataFrame(values, columns=times)


def daily(scale):
    values = np.random.default_rng(0).exponential(scale, (len(X), len(DAYS)))
    return pd.DataFrame(values, columns=DAYS)


def slope(y, table):
    return GEVSurface("index", times=table).fit(X, y).coef_["location__index"]


@pytest.mark.parametrize(
    "labels",
    [
        YEARS,
        pd.date_range("1961", periods=60, freq="YS"),
        pd.date_range("1961", periods=60, freq="YE"),
    ],
)
def test_a_block_takes_the_mean_of_its_rows(labels):
    table = pd.DataFrame({"index": noise(len(MONTHS))}, MONTHS)
    means = table.groupby(MONTHS.year).mean()
    y = maxima(YEARS, 3 * means["index"][YEARS])
    with pytest.warns(DataWarning, match="takes those of 2020-01-01, .* and 7 more"):
        margins = GEVSurface("index", times=table[::-1]).fit(
            X, y.set_axis(labels, axis=1)
        )
    expected = GEVSurface("index", times=means).fit(X, y)
    assert_allclose(margins.coef_, expected.coef_)
    for at in (1990, "1990-07-15", "1990-10", pd.Timestamp("1990-10-01")):
        assert_allclose(
            margins.return_level(9, at=at), expected.return_level(9, at=1990)
        )


def test_periods_tell_their_rows():
    table = pd.DataFrame({"index": noise(len(MONTHS))}, MONTHS)
    means = table.rolling(3).mean()[MONTHS.month == 2][1:].set_axis(YEARS)
    winters = pd.period_range("1961Q1", "2020Q1", freq="Q-NOV")[::4]
    y = maxima(YEARS, 2 * means["index"])
    expected, y = slope(y, means), y.set_axis(winters, axis=1)
    for each in (table, means, means.set_axis(winters)):
        assert_allclose(slope(y, each), expected)
    with pytest.raises(ValueError, match="times lacks 2020Q1"):
        slope(y, table[:"2020-01"])
    with pytest.raises(ValueError, match="several categories"):
        slope(y, table > 0)
    with pytest.warns(DataWarning, match="label it by the year of its end"):
        slope(y.set_axis(winters.to_timestamp(), axis=1), means.set_axis(YEARS - 1))


def test_the_days_of_a_winter_take_the_year_of_its_end():
    days = DAYS[DAYS.month.isin([12, 1, 2])]
    table = pd.DataFrame({"index": noise(21)}, range(2001, 2022))
    by_day = table.loc[days.year + (days.month == 12)].set_axis(days)
    y = maxima(days, 2 * by_day["index"])
    assert_allclose(slope(y, table), slope(y, by_day))
    with pytest.warns(DataWarning, match="ends in 2021.* row of 2020"):
        assert_allclose(slope(y, table[:-1]), 2, atol=0.2)


def test_chances_are_averaged_over_a_covariate_that_varies():
    table = pd.DataFrame({"sea": WAVE, "gmst": DAYS.year / 100}, DAYS)
    y = daily(6 + 4 * WAVE)
    margins = GPDSurface(0.9, "station + sea + gmst", "sea", times=table).fit(X, y)

    def chance(at, days):
        level = margins.return_level(3650, at=at).level
        z = margins.transform(pd.DataFrame(dict.fromkeys(days, level)))
        return -np.expm1(-1 / z).mean(axis=1)

    last = DAYS[DAYS.year == 2020]
    for at, days in [
        (None, last),
        (2010, DAYS[DAYS.year == 2010]),
        ("2020-04", last[last.month == 4]),
        ("2020-01-01", last[:1]),
    ]:
        assert_allclose(chance(at, days), 1 / 3650, 1e-6)
    with pytest.warns(DataWarning, match="sea takes its values in the record's last"):
        assert_allclose(chance({"gmst": 20.2}, last), 1 / 3650, 1e-6)
    short = GPDSurface(0.9, "sea", times=table[:-200]).fit(X, y.iloc[:, :-200])
    with pytest.warns(DataWarning, match="only 166 of the 366"):
        short.return_level(100, at=2020)


@pytest.mark.parametrize("days", [DAYS[3::7], DAYS[DAYS.day.isin([1, 11, 21])]])
def test_a_year_of_blocks_has_the_labels_of_the_record(days):
    table = pd.DataFrame({"index": noise(len(days))}, days)
    margins = GEVSurface("index", times=table).fit(X, maxima(days, table["index"]))
    level = margins.return_level(100, at=2010).level
    z = margins.transform(pd.DataFrame(dict.fromkeys(days[days.year == 2010], level)))
    assert_allclose(-np.expm1(-1 / z).mean(axis=1), 0.01, 1e-6)


def test_an_open_covariate_is_named():
    table = pd.DataFrame({"gmst": YEARS / 100, "nao": noise(60).round(2)}, YEARS)
    margins = GEVSurface("gmst + nao", times=table).fit(X, maxima(YEARS))
    last = table.nao[2020]
    with pytest.warns(DataWarning, match=f"nao takes its last value, {last}"):
        found = margins.return_level(20, at={"gmst": 20.0})
    assert_allclose(found, margins.return_level(20, at={"gmst": 20.0, "nao": last}))


def test_blank_columns_change_no_level():
    # The scale's wave, carried into the blank summer, is negative there.
    y = daily(np.maximum(2 - 4 * WAVE, 0.1))
    y.loc[:, DAYS.month.isin(range(4, 11)) | (DAYS > "2020-04")] = np.nan
    formula = "station + season(1) + year"
    kept, dropped = (
        GPDSurface(0.9, formula, formula).fit(X, each) for each in (y, y.dropna(axis=1))
    )
    assert_allclose(kept.params_, dropped.params_, 1e-4)
    assert_allclose(*(m.return_level(900).level for m in (kept, dropped)), 1e-4)
    with pytest.warns(DataWarning, match="far outside the record's season"):
        GPDSurface(0.9, formula).fit(X, y).return_level(900, at="2010-07-15")


def test_a_day_of_a_model_calendar():
    xr, _ = pytest.importorskip("xarray"), pytest.importorskip("cftime")
    days = xr.date_range("2001", periods=1800, calendar="360_day", use_cftime=True)
    margins = GEVSurface("season(1)").fit(X, maxima(days, 3 * WAVE[:1800]))
    expected = margins.return_level(20, at=days[4 * 360 + 59])
    for at in ("2005-02-30", {"season": "2001-02-30"}):
        assert_allclose(margins.return_level(20, at=at), expected)


def test_a_missing_code_is_named():
    table = pd.DataFrame({"index": noise(61)}, [*YEARS, 2021])
    table.loc[2021] = -99.99
    slope(maxima(YEARS), table)
    table.loc[1970] = -99.99
    with pytest.warns(DataWarning, match="'index' of times is -99.99 at 1970"):
        slope(maxima(YEARS), table)


@pytest.mark.parametrize(
    "formula",
    [
        "phase",
        "0 + phase",
        "height:phase",
        "0 + height:phase",
        "region:phase",
        "0 + region + phase",
        "0 + phase + height:phase",
        "gmst:phase",
        "gmst * phase",
        "phase * sign",
        "gmst * phase * height",
        "phase + height:phase:sign",
        "gmst + height:gmst:C(sign)",
    ],
)
def test_categories_in_time_span_what_patsy_spans(formula):
    rng = np.random.default_rng(0)
    table = {"phase": rng.choice(list("cmw"), 60), "sign": rng.choice(list("np"), 60)}
    table = pd.DataFrame(table | {"gmst": noise(60)}, YEARS)
    y, long = maxima(YEARS, 5.0), X.merge(table, how="cross")
    margins = GEVSurface(formula, times=table).fit(X, y)
    design = pd.DataFrame(np.asarray(patsy.dmatrix(formula, long))).add_prefix("c")
    assert len(margins.coef_) - 2 == design.shape[1]
    location = margins._design.parameter(0, margins._weights, margins._design.basis)
    fitted = design @ np.linalg.lstsq(design, location.ravel())[0]
    assert_allclose(fitted, location.ravel(), atol=1e-8)


@pytest.mark.parametrize(
    "formula", ["station + gmst", "station * gmst", "station + np.log(gmst)"]
)
def test_an_unknown_name_is_called_so(formula):
    with pytest.raises(ValueError, match="'gmst', which is no column"):
        GEVSurface(formula).fit(X, maxima(YEARS))


@pytest.mark.parametrize("wild", [1e6, -1e6, 1e12])
def test_a_wild_value_leaves_the_threshold(wild):
    y = daily(5.0).iloc[:, :2200] + 20
    margins = GPDSurface(0.9, "station + year + season(1)")
    expected = margins.fit(X, y).params_.location
    y.iloc[0, 500] = wild
    assert_allclose(margins.fit(X, y).params_.location, expected, atol=0.1)


def test_a_wide_basis_is_summed_by_station(monkeypatch):
    y, margins = daily(5.0).iloc[:, :2200], GPDSurface(0.9, "station + smooth(year)")
    expected = margins.fit(X, y).coef_
    monkeypatch.setattr(spatext.margins.regression._newton, "_BATCH", 1)
    assert_allclose(margins.fit(X, y).coef_, expected, atol=1e-6)
