"""The steps in a year, the years and the season of every kind of record."""

import numpy as np
import pandas as pd
import pytest

from spatext import block_maxima
from spatext.core import Calendar, Climate, Values, choose_blocks

DAYS = pd.date_range("2001-01-01", "2020-12-31")
YEARS = pd.Index(np.arange(1971, 2011))
CHANCE = np.random.default_rng(0).random(len(DAYS))
EVENTS = pd.Index(np.sort([*YEARS, *np.random.default_rng(0).choice(YEARS, 280)]))
HOURS = pd.date_range("2021-01-01", "2022-12-31 23:00", freq="h")
MONTHS = pd.date_range("2001", "2020-12-31", freq="ME")
SEASONS = pd.period_range("1981Q1", periods=80, freq="Q-NOV")
SUMMER, WINTER = [6, 7, 8], [12, 1, 2]


def within(times, months):
    return times[np.isin(times.month, months)]


def model_days(calendar, n_years=4):
    xr = pytest.importorskip("xarray")
    pytest.importorskip("cftime")
    ends = "2001-01-01", f"{2001 + n_years}-01-01"
    return xr.date_range(*ends, calendar=calendar, use_cftime=True)[:-1]


RECORDS = {
    "days": (DAYS, 365),
    "days backwards": (DAYS[::-1], 365),
    "days as periods": (DAYS.to_period("D"), 365),
    "one year from July": (DAYS[181:546], 365),
    "fourteen months": (DAYS[334:761], 365),
    "absent days": (DAYS[CHANCE > 0.3], 365),
    "absent years": (DAYS[DAYS.year % 3 == 0], 365),
    "a repeated day": (DAYS.insert(9, DAYS[9]), 365),
    "summers": (within(DAYS, SUMMER), 92),
    "two summers": (within(DAYS[:730], SUMMER), 92),
    "winters": (within(DAYS, WINTER), 90),
    "spring and autumn": (within(DAYS, [4, 10]), 61),
    "hours": (HOURS, 8760),
    "summer hours": (within(HOURS, SUMMER), 2208),
    "zoned hours": (HOURS.tz_localize("UTC").tz_convert("Europe/Zurich"), 8760),
    "weeks": (DAYS[::7], 365 / 7),
    "summer weeks": (within(DAYS[::7], SUMMER), 92 / 7),
    "summer fortnights": (within(DAYS[DAYS.day.isin([1, 15])], SUMMER), 6),
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])], 36),
    "months": (MONTHS, 12),
    "winter months": (within(MONTHS, WINTER), 3),
    "May and August": (within(MONTHS, [5, 8]), 2),
    "seasons": (SEASONS, 4),
    "winter seasons": (SEASONS[::4], 1),
    "years": (YEARS, 1),
    "years as floats": (YEARS.astype(float), 1),
    "years with a gap": (YEARS.delete(range(5, 30)), 1),
    "a model's years": (pd.Index(range(1, 200), name="year"), 1),
    "peaks by their day": (DAYS[pd.Series(CHANCE).groupby(DAYS.year).idxmax()], 1),
    "two-year blocks": (pd.date_range("1901", periods=30, freq="2YS"), 0.5),
    "five-year blocks": (YEARS[::5], 0.2),
    "members": (DAYS[:1500].append([DAYS[:1500]] * 3), 365),
    "unequal members": (YEARS.append([YEARS[20:], YEARS[:30]]), 1),
    "events by year": (EVENTS, 8),
    "events by day": (DAYS[CHANCE < 0.02], np.sum(CHANCE < 0.02) / 20),
}


@pytest.mark.parametrize("name", RECORDS)
def test_steps_in_a_year(name):
    times, steps = RECORDS[name]
    calendar = Calendar(times)
    assert calendar.steps_a_year == pytest.approx(steps)
    assert (calendar.n_members > 1) == ("members" in name)
    if calendar.step is not None and steps >= 1:
        labels = calendar.dates_in(2050)
        assert abs(len(labels) - steps) < 1
        assert (calendar.years_of(labels) == 2050).all()


@pytest.mark.parametrize(
    ("times", "reason"),
    [
        (pd.RangeIndex(3000), "neither dates nor years"),
        (pd.Index(["a", "b"]), "neither dates nor years"),
        (within(DAYS[:365], SUMMER), "too short"),
        (HOURS[:200], "too short"),
        (MONTHS[5:8], "too short"),
        (MONTHS[CHANCE[:240] < 0.25], "most time steps are absent"),
        (DAYS[:1], "too few years"),
        (YEARS.repeat(3), "events or ensemble members"),
        (DAYS.repeat(4), "events or ensemble members"),
        (EVENTS.append(EVENTS), "out of order"),
        (DAYS[CHANCE < 0.3], "most time steps are absent"),
        (YEARS[[0, 1, 5, 12, 20, 23, 39]], "most years are absent"),
        (HOURS[:8760:3].append(HOURS[8760:]), "step changes"),
    ],
)
def test_an_open_count_is_explained(times, reason):
    calendar = Calendar(times)
    assert calendar.steps_a_year is None
    with pytest.raises(ValueError, match=f"A trend needs .*{reason}"):
        calendar.require_steps("A trend")


def test_blank_times_do_not_count():
    array = np.where(DAYS.month.isin(SUMMER), 1.0, np.nan)[None]
    assert Values(array, DAYS).calendar.steps_a_year == 92


@pytest.mark.parametrize(
    ("name", "length", "winter"),
    [("360_day", 360, 90), ("noleap", 365, 90), ("all_leap", 366, 91)],
)
def test_model_calendars(name, length, winter):
    days = model_days(name)
    assert Calendar(days).steps_a_year == length
    calendar = Calendar(within(days, WINTER))
    assert calendar.steps_a_year == winter
    second = within(days[length + 200 : 2 * length + 200], WINTER)
    assert list(calendar.dates_in(2003)) == list(second)


def test_a_winter_is_the_year_of_its_end():
    winters = within(DAYS, WINTER)
    calendar = Calendar(winters)
    assert calendar.dates_in(2004).equals(pd.date_range("2003-12-01", "2004-02-29"))
    years = calendar.years_of(winters)
    assert (years == winters.year + (winters.month == 12)).all()
    blocks = pd.Series(choose_blocks(winters, np.zeros(len(winters)))[0])
    assert (blocks.groupby(years).nunique() == 1).all()
    y = pd.DataFrame(CHANCE[None], columns=DAYS).loc[:, "2001-12":"2020-11"]
    seasons = block_maxima(y, "season").columns
    for times in (seasons, seasons[::4], seasons.to_timestamp()):
        assert Calendar(times).years_of(times)[0] == 2002


def test_the_steps_within_a_time():
    def times_in(times, at):
        return Calendar(times).times_in(Climate.of(at).time)

    assert times_in(DAYS, "2004-02").equals(pd.date_range("2004-02-01", periods=29))
    assert times_in(HOURS, "2021-03-02").equals(HOURS[1440:1464])
    assert times_in(HOURS, HOURS[1440]).equals(HOURS[1440:1441])
    assert times_in(SEASONS, "1980-12-24").equals(SEASONS[:1])
    assert times_in(YEARS, "1980-12-24").tolist() == [1980]
    days = model_days("360_day")
    assert list(times_in(days, "2001-02-30")) == [days[59]]
    assert list(times_in(days, "2001-02")) == list(days[30:60])
    for times in (DAYS, model_days("noleap")):
        with pytest.raises(ValueError, match="date of the record's calendar"):
            times_in(times, "2001-02-30")


@pytest.mark.parametrize(
    ("name", "steps", "start_month"),
    [
        ("swiss_rain", 1, 1),
        ("dutch_wind", 1, 1),
        ("colorado_daily_rain", 214, 1),
        ("ireland_daily_wind", 365, 1),
        ("dutch_heat", 6, 1),
        ("sierra_snow", 181, 11),
    ],
)
def test_real_records(real_data, name, steps, start_month):
    y = real_data(name)[1]
    calendar = Values(y.to_numpy(), y.columns).calendar
    assert (calendar.steps_a_year, calendar.start_month) == (steps, start_month)
