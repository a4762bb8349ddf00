"""Facts above a table, files without a header, and times in parts and in zones."""

from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spatext import read_stations
from spatext.exceptions import DataWarning

HOURS = pd.date_range("2021-03-13", periods=60, freq="h")
LEVELS = (np.arange(60) * 7 % 30) / 4
ONE = pd.DataFrame({"station": ["007"], "x": [0.0], "y": [0.0]})
TWO = pd.DataFrame({"station": ["A", "B"], "x": [0, 5], "y": [0, 2]})


def rows(form, times=HOURS, levels=LEVELS):
    """A line for each time, with the value in the place of @."""
    lines = zip(times.strftime(form), levels, strict=True)
    return "".join(line.replace("@", f"{v:.2f}") + "\n" for line, v in lines)


PLAIN = "date;level\n" + rows("%F %R;@")
FACTS = {
    "comments": "# GRDC-No.:   {n}\n# Station: ELM\n# Latitude (DD):  -{n}.25\n"
    "# Longitude (dec. °): 8.5\n# Area (km²): 9\n# Unit: m³/s\n# DATA\n" + PLAIN,
    "cells": "ESTACAO:;ELM\nCODIGO (WMO):;{n}\nLATITUDE:;-{n},25\nLONGITUDE:;8,5\n"
    + PLAIN.replace(".", ","),
    "keys over values": "Stationsnamn;Stationsnummer;Mäthöjd\nElm;{n};2.0\n\n"
    "Från;Till;Latitud (decimalgrader);Longitud (decimalgrader)\n"
    "1951-01-01 00:00:00;1993-02-28 23:59:59;60.0;17.7\n"
    "1995-05-01 00:00:00;2026-09-30 23:59:59;-{n}.25;8.5\n\n"
    "Datum;Tid (UTC);Nivå;;Tidsutsnitt:\n"
    + rows("%F;%T;@").replace("\n", ";;Kontrollerade data\n", 2),
    "prose": "Station: {n}\nLocation at Lat {n}.25 degrees South Lon 8.5, 25m up\n"
    + PLAIN,
    "minutes": "Site number,{n}\nLat,-{n}:15:00\nLong,+8:30:00\nDatum,CD\n"
    + PLAIN.replace(";", ","),
    "capitals": "# SITE NAME Elm\n# SITE CODE {n}\n# LATITUDE   -{n}.25\n"
    "# LONGITUDE 8.5\n"
    "# START DATE/TIME 2021/03/13 00:00:00\n# COLUMN 1 Date\n# COLUMN 2 Time\n"
    "# COLUMN 3 Sea level (m)\n#\n" + rows("%Y/%m/%d %T    @"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("text", FACTS.values(), ids=FACTS)
def test_label_and_place_above_the_table(write, text, encoding):
    for name, n in [("a", "41"), ("b", "42")]:
        write(f"data/{name}.txt", text.replace("{n}", n), encoding)
    X, y = read_stations("data")
    assert X.index.tolist() == ["41", "42"]
    assert_allclose(X, [[-41.25, 8.5], [-42.25, 8.5]])
    assert y.columns.tolist() == HOURS.tolist()
    assert_array_equal(y, [LEVELS, LEVELS])


@pytest.mark.parametrize(
    "line", ["# NULL VALUE -7.5", "# missing values are indicated by -9.500"]
)
def test_a_stated_code_and_unit(write, line):
    code = float(line.split()[-1])
    text = f"{line}\n# Unit: m\ndate,h\n2001-01-01,-3\n2001-01-02,{code}\n"
    _, y = read_stations(write("007.csv", text), ONE)
    assert_array_equal(y, [[-3, np.nan]])
    assert y.attrs == {"units": "m"}


def test_units_that_differ_are_named(write):
    for name, unit in [("A", "m"), ("B", "ft")]:
        write(f"data/{name}.csv", f"Unit: {unit}\ndate,h\n2001-01-01,3\n")
    with pytest.warns(DataWarning, match="unit as 'm', but .* as 'ft'"):
        read_stations("data", TWO)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Datum;Tid (UTC);v", "%F;%T;@"),
        ("Data;Hora UTC;v", "%Y/%m/%d;%H%M UTC;@"),
        ("Fecha;Hora;v", "%d/%m/%Y;%H:%M;@"),
        ("Päivä;Kello;v", "%d.%m.%Y;%H:%M;@"),
        ("date,time,v", "%Y%m%d,%H00,@"),
        ("#YY  MM DD hh mm v\n#yr  mo dy hr mn m", "%Y %m %d %H %M @"),
        ("Year,m,d,Time,Time zone,v", "%Y,%m,%d,%H:%M,UTC,@"),
        ("YEAR,DOY,HR,v", "%Y,%j,%H,@"),
        ("# year month day hour min v", "%Y %m %d %H %M @"),
        ("time,v\nUTC,m", "%F %T,@"),
    ],
)
def test_times_in_parts(write, header, form):
    _, y = read_stations(write("007.txt", f"{header}\n{rows(form)}"), ONE)
    assert y.columns.tolist() == HOURS.tolist()
    assert_array_equal(y, [LEVELS])


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("YYYY-MM-DD;hh:mm;v\n2001-01-01;--:--;1\n2001-01-02;--:--;2", "01-01 01-02"),
        ("year,month,day,hour,mm\n2001,1,1,0,1\n2001,1,2,0,2", "01-01 01-02"),
        ("time,v\n2001.0417,1\n2001.1250,2", "01-01 02-01"),
        (
            "Från;Till;Dygn;v\n2000-12-31 06:00:01;2001-01-01 06:00:00;2001-01-01;1\n"
            "2001-01-01 06:00:01;2001-01-02 06:00:00;2001-01-02;2",
            "01-01 01-02",
        ),
        (
            "date,v\n2001-01-01,1\n2001-01-02,2\n\nNOTE\nThese come with no warranty.",
            "01-01 01-02",
        ),
        ("date,v\n2001-01-01,1\n2001-01-02,2\n2001-01-01,1", "01-01 01-02"),
    ],
)
def test_what_is_no_part_of_the_time(write, text, times):
    _, y = read_stations(write("007.txt", text), ONE)
    assert y.columns.tolist() == [pd.Timestamp(f"2001-{t}") for t in times.split()]
    assert_array_equal(y, [[1, 2]])


def test_repeats_name_the_column_that_tells_them_apart(write):
    text = "station,date,sensor,v\n007,2001-01-01,up,1\n007,2001-01-01,down,2\n"
    with pytest.raises(ValueError, match=r"also differ in 'sensor'.* name it element"):
        read_stations(write("a.csv", text), ONE)
    _, y = read_stations(
        write("a.csv", text.replace("sensor", "element")), ONE, value="down"
    )
    assert_array_equal(y, [[2]])


def test_a_repeated_header_hides_no_rows(write):
    with pytest.raises(ValueError, match="Row 62"):
        read_stations(write("007.csv", PLAIN + PLAIN), ONE)


@pytest.mark.parametrize(
    "text",
    [
        rows("007 %Y %m %d %H   @ A"),
        rows("%Y%m%d%H%M @"),
        "station,id,007\ndata,last,2021-03-15\n" + rows("%F %R,@"),
        "Messstelle: ;007\nWerte:\n" + rows("%d.%m.%Y %T ; @"),
    ],
)
def test_no_header(write, heard, text):
    _, y, said = heard(read_stations, write("007.txt", text), ONE)
    assert "no header row" in said
    assert y.columns.tolist() == HOURS.tolist()
    assert_array_equal(y, [LEVELS])


def test_no_header_and_two_columns_of_numbers(write, heard):
    path = write("007.txt", rows("%F %R,@,%S%H"))
    with pytest.raises(ValueError, match=r"no header row.*'column 2', 'column 3'"):
        read_stations(path, ONE)
    assert_array_equal(heard(read_stations, path, ONE, value="column 2")[1], [LEVELS])


def test_a_header_of_several_lines(write):
    text = ",Rain,Pan\nDate,0900,0900\n,(mm),(mm)\n2001-01-01,1,5\n2001-01-02,2,6\n"
    _, y = read_stations(write("007.csv", text), ONE, value="Pan 0900")
    assert_array_equal(y, [[5, 6]])


@pytest.mark.parametrize("form", ["one file", "columns", "titles"])
def test_zones_share_one_clock(write, heard, form):
    instants = HOURS.tz_localize("UTC")
    zones = {"A": "America/New_York", "B": "America/Chicago"}
    if form == "titles":
        zones = {"A": "Asia/Tokyo", "B": "Australia/Brisbane"}
    texts = []
    for i, (name, zone) in enumerate(zones.items()):
        # Summer time starts on the second day.
        local = instants.tz_convert(zone)
        text = "site,datetime,tz_cd,v\n" + rows(f"{name},%F %R,%Z,@", local, LEVELS + i)
        if form == "titles":
            text = f"Time zone: {local[0]:%Z}\ndate,v\n" + rows(
                "%F %R,@", local, LEVELS + i
            )
        texts.append(text)
        write(f"data/{name}.csv", text)
    joined = StringIO(texts[0] + texts[1].partition("\n")[2])
    _, y, _ = heard(read_stations, joined if form == "one file" else "data", TWO)
    assert y.columns.tolist() == instants.tolist()
    assert_array_equal(y, [LEVELS, LEVELS + 1])


def test_zones_leave_days_alone_and_unknown_ones_are_named(write, heard):
    for name, zone in [("A", "IST"), ("B", "UTC")]:
        write(f"days/{name}.csv", f"Time zone: {zone}\nd,v\n2001-01-01,1\n2001-01-02,3")
        write(f"hours/{name}.csv", f"Time zone: {zone}\n{PLAIN}")
    assert read_stations("days", TWO)[1].shape == (2, 2)
    assert "zones 'IST', 'UTC'" in heard(read_stations, "hours", TWO)[2]


def test_the_period_of_waves_is_no_zone(write):
    path = write("007.csv", "Date/Time,Hs,Tz\n" + rows("%F %R,@,5.%H"))
    assert read_stations(path, ONE, value="Hs")[1].columns.tolist() == HOURS.tolist()


@pytest.mark.parametrize(
    ("year", "first"), [(1904, "1990-01-01"), (1900, "1985-12-31")]
)
def test_a_workbooks_epoch(year, first):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    if year == 1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in [["date", "A", "B"], [31412, 1, 2], [31413, 1, 3]]:
        book.active.append(row)
    book.save(file := BytesIO())
    with pytest.warns(DataWarning, match=f"counts from {year}"):
        _, y = read_stations(BytesIO(file.getvalue()), TWO)
    assert y.columns[0] == pd.Timestamp(first)
