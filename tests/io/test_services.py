"""Invented files in the form of each weather service, and networks of many files."""

import gzip
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from spatext import read_stations
from spatext.exceptions import DataWarning

NAN = np.nan
GHCN = "ZZM00000001"
GHCN_LIST = (
    f"{GHCN}  45.1000    9.2000   12.0    ELM CREEK\n"
    "ZZM00000002 -45.1000 -109.2000 -999.9    ASH\n"
)


def dly(element, *days):
    days += ((-9999, " "),) * (31 - len(days))
    return f"{GHCN}200102{element}" + "".join(f"{v:5d} {q}E" for v, q in days) + "\n"


# The file, its list of stations, value=, the values of 1 to 3 February 2001 with and
# without the flagged one, and whether they are in tenths.
SERVICES = {
    "dly": (
        dly("TMAX", (1, " ")) + dly("PRCP", (12, " "), (999, "X"), (7, " ")),
        GHCN_LIST,
        "PRCP",
        [12, 999, 7],
        True,
    ),
    "GHCN by year": (
        "".join(
            f"{GHCN},2001020{row},E,\n"
            for row in ("1,PRCP,12,,", "1,TMAX,5,,", "2,PRCP,999,,X", "3,PRCP,7,T,")
        ),
        GHCN_LIST,
        "PRCP",
        [12, 999, 7],
        True,
    ),
    "NOAA export": (
        "STATION,NAME,LATITUDE,LONGITUDE,DATE,PRCP,PRCP_ATTRIBUTES\n"
        + "".join(
            f'Z1,"ELM, ME",45.1,9.2,2001-02-0{row}\n'
            for row in ('1,1.2,",,7"', '2,99.5,",X,7"', '3,0.7,"T,,7"')
        ),
        None,
        None,
        [1.2, 99.5, 0.7],
        False,
    ),
    "ECA&D": (
        "An invented series\n\n01-06 STAID: Station identifier\n\n"
        "STAID, SOUID,    DATE,   RR, Q_RR\n    11,   100,20010201,   12,    0\n"
        "    11,   100,20010202,  999,    1\n    11,   100,20010203,    7,    0\n",
        "STAID,STANAME   ,CN,      LAT,       LON,HGHT\n\n"
        "   11,ELM CREEK ,ZZ,+45:06:00,+009:12:00,  12\n",
        None,
        [12, 999, 7],
        True,
    ),
    "DWD": (
        "STATIONS_ID;MESS_DATUM;QN_4; RSK; TXK;eor\n  11;20010201;  9;   1.2; 3.0;eor\n"
        "  11;20010202;  9;-999; 4.0;eor\n  11;20010203;  9;   0.7; 2.0;eor\n",
        "Stations_id Stationshoehe geoBreite geoLaenge Stationsname Bundesland\n"
        "----------- ------------- --------- --------- ------------ ----------\n"
        "00011 478 45.1000 9.2000 Bad Westmoor Nordland\n",
        "RSK",
        [1.2, NAN, 0.7],
        False,
    ),
    "KNMI": (
        "An invented series\n# STN,YYYYMMDD,   TX,   RH\n\n  11,20010201,   30,   12\n"
        "  11,20010202,   40,     \n  11,20010203,   20,    7\n",
        "station,lon,lat\n11,9.2,45.1\n",
        "RH",
        [12, NAN, 7],
        True,
    ),
    "Bureau of Meteorology": (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,"
        "Rainfall amount (millimetres),Period over which rainfall was measured (days),"
        "Quality\nIDCJAC0009,099011,2001,02,01,1.2,1,Y\n"
        "IDCJAC0009,099011,2001,02,02,99.5,3,Y\nIDCJAC0009,099011,2001,02,03,0.7,1,N\n",
        "station,lon,lat\n99011,9.2,45.1\n",
        None,
        [1.2, 99.5, 0.7],
        False,
    ),
    "Environment Canada": (
        "Longitude (x),Latitude (y),Station Name,Climate ID,Date/Time,Year,Month,Day,"
        "Max Temp (°C),Max Temp Flag,Total Precip (mm),Total Precip Flag\n"
        + "".join(
            f"9.2,45.1,ELM,999A001,2001-02-0{day},2001,02,0{day},3.5,,{rain}\n"
            for day, rain in enumerate(["1.2,", "99.5,A", "0.7,T"], 1)
        ),
        None,
        "Total Precip",
        [1.2, 99.5, 0.7],
        False,
    ),
    "Météo-France": (
        "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI;AAAAMMJJ;RR;QRR\n"
        + "".join(
            f"99001001;VALCLAIR;45.1;9.2;173;2001020{row}\n"
            for row in ("1;1.2;1", "2;99.5;2", "3;0.7;9")
        ),
        None,
        None,
        [1.2, 99.5, 0.7],
        False,
    ),
    "GSOD": (
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,TEMP,TEMP_ATTRIBUTES,PRCP,"
        "PRCP_ATTRIBUTES\n"
        + "".join(
            f"01001099999,2001-02-0{day},45.1,9.2,3,ELM,41.3,24,{rain}\n"
            for day, rain in enumerate(["1.00,G", "0.00,I", "2.00,G", "99.99,"], 1)
        ),
        None,
        "PRCP",
        [1, 0, 2],
        False,
    ),
    "GHCN's presumed zero": (
        dly("PRCP", (12, " "), (0, " "), (7, " ")).replace("0  E", "0P E"),
        GHCN_LIST,
        None,
        [12, 0, 7],
        True,
    ),
    "GHCN by station": (
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,PRCP,PRCP_ATTRIBUTES\n"
        + "".join(
            f"{GHCN},2001-02-0{day},45.1,9.2,3,ELM,{rain}\n"
            for day, rain in enumerate(['12,",,7"', '0,"P,,7,0700"', '7,",,7"'], 1)
        ),
        None,
        None,
        [12, 0, 7],
        True,
    ),
    "Environment Canada's unknown amount": (
        "x,y,CLIMATE_IDENTIFIER,ID,LOCAL_DATE,LOCAL_DAY,TOTAL_RAIN,TOTAL_RAIN_FLAG\n"
        + "".join(
            f"9.2,45.1,999A001,9.{day},2001-02-0{day} 00:00:00,{day},{rain}\n"
            for day, rain in enumerate(["1.2,", "0.0,C", "0.7,"], 1)
        ),
        None,
        None,
        [1.2, 0, 0.7],
        False,
    ),
    "USGS peaks": (
        "agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\n5s\t15s\t10d\t8s\t33s\n"
        + "".join(
            f"USGS\t09990001\t2001-02-0{row}\n"
            for row in ("1\t12\t2,6", "2\t900\t2,7", "3\t7\t")
        ),
        "station,lon,lat\n09990001,9.2,45.1\n",
        None,
        [12, 900, 7],
        False,
    ),
    "GESLA": (
        "# SITE NAME Elm\n# LATITUDE 45.1\n# LONGITUDE 9.2\n# NULL VALUE -99.9999\n"
        "# COLUMN 3 Observed sea level (m)\n# COLUMN 4 Observed sea level QC flag\n"
        "# COLUMN 5 used-in-extremes-analysis flag (1 = used, 0 = not used)\n#\n"
        + "".join(
            f"2001/02/0{day} 00:00:00  {row}\n"
            for day, row in enumerate(
                ["1.2 1 1", "9 4 0", "0.7 0 1", "-99.9999 5 0"], 1
            )
        ),
        None,
        None,
        [1.2, 9, 0.7],
        False,
    ),
    "NDBC": (
        "#YY  MM DD hh mm WVHT  PRES\n#yr  mo dy hr mn    m   hPa\n"
        + "".join(
            f"2001 02 0{day} 00 00 {height} 999.0\n"
            for day, height in enumerate(["1.20", "99.00", "0.70", "MM"], 1)
        ),
        "station,lon,lat\n46000,9.2,45.1\n",
        "WVHT",
        [1.2, NAN, 0.7],
        False,
    ),
    "USGS": (
        "# invented\nagency_cd\tsite_no\tdatetime\t7_00060_00003\t7_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\n"
        + "".join(
            f"USGS\t09990001\t2001-02-0{row}\tA\n"
            for row in ("1\t12", "2\tIce", "3\t7")
        ),
        "# invented\nagency_cd\tsite_no\tstation_nm\tdec_lat_va\tdec_long_va\n"
        "5s\t15s\t50s\t16s\t16s\nUSGS\t09990001\tELM CREEK\t45.1\t9.2\n",
        None,
        [12, NAN, 7],
        False,
    ),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def read(*args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        X, y = read_stations(*args, **options)
    return X, y, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("name", SERVICES)
def test_service(name):
    text, listed, value, kept, in_tenths = SERVICES[name]
    files = write("a.txt", text), listed and write("list.txt", listed)
    X, y, said = read(*files, value=value)
    days = pd.date_range("2001-02-01", periods=3)
    assert_allclose(X[X.columns[X.columns.str.match("lat")]], 45.1)
    assert_allclose(X[X.columns[X.columns.str.match("lon")]], 9.2)
    assert_array_equal(y[days], [[kept[0], NAN, kept[2]]])
    assert y.count(axis=1).item() == 2
    assert ("tenths" in said) == in_tenths
    assert ("keep_flagged" in said) == (not np.isnan(kept[1]))
    _, y, said = read(*files, value=value, keep_flagged=True, missing=[])
    assert_array_equal(y[days], [kept])
    assert "keep_flagged" not in said


NOAA = "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,{0},{0}_ATTRIBUTES\n"


@pytest.mark.parametrize(
    ("name", "time", "flags"),
    [
        ("EMXT", "2001-0{}", ",W,05,"),
        ("EMXT", "2001-0{}-01", "1,W,05,"),  # As a spreadsheet saves a month.
        ("EMXP", "200{}", ",,0,0802,"),
        ("PRCP", "200{}", ",W"),
        ("TMAX", "2001-0{}", "2,,,W"),
    ],
)
def test_summaries_keep_their_values(name, time, flags):
    rows = (f'{GHCN},{time.format(i)},45,9,3,ELM,{i}.5,"{flags}"\n' for i in (1, 2))
    _, y, said = read(write("a.csv", NOAA.format(name) + "".join(rows)))
    assert_array_equal(y, [[1.5, 2.5]])
    assert "taken as missing" not in said
    assert (f"{name}_ATTRIBUTES" in said) == (time.count("-") < 2)


def test_a_look_alike_gets_no_services_rules():
    for header, flag in [("Date/Time,flow,flow Flag", "A"), ("date,flow,q_ok", "1")]:
        path = write("1.csv", f"{header}\n2001-01-01,4,{flag}\n2001-01-02,5,{flag}\n")
        _, y, said = read(path, STATIONS)
        assert_array_equal(y, [[4, 5]])
        assert "meaning is not known" in said


def test_a_dry_station_shows_no_unit():
    for i, rain in enumerate(["0.25", "0.00"]):
        row = f'ZZM0000000{i},2001-01-01,4{i},9,3,ELM,{rain},",,7"\n'
        write(f"data/{i}.csv", NOAA.format("PRCP") + row)
    assert_array_equal(read_stations("data")[1], [[0.25], [0]])


def test_a_list_of_fixed_width_with_commas():
    text, listed, *_ = SERVICES["DWD"]
    listed = listed.replace("Bad Westmoor", "Au, Kr. Ried")
    X, _ = read_stations(write("a.txt", text), write("s.txt", listed), value="RSK")
    assert X.loc["00011", ["lat", "name"]].tolist() == [45.1, "Au, Kr. Ried"]


def test_an_element_must_be_chosen():
    files = write("a.dly", SERVICES["dly"][0]), write("list.txt", GHCN_LIST)
    with pytest.raises(ValueError, match=r"several elements.*'TMAX'.*'PRCP'.*value="):
        read_stations(*files)


def test_hours_end_at_24_and_a_trace_is_zero():
    text = "# STN,YYYYMMDD,HH,RH\n9,20010101,23,4\n9,20010101,24,-1\n9,20010102,1,7\n"
    _, y, said = read(write("a.txt", text), write("s.csv", "station,x,y\n9,0,0"))
    assert y.columns.equals(pd.date_range("2001-01-01 23:00", periods=3, freq="h"))
    assert_array_equal(y, [[4, 0, 7]])
    assert "trace" in said


def test_unknown_flags_are_named():
    text = "station,x,y,date,rain,quality\nA,0,0,2001-01-01,1,a\nA,0,0,2001-01-02,9,b"
    with pytest.warns(DataWarning, match="without regard to the column 'quality'"):
        read_stations(write("a.csv", text))


STATIONS = pd.DataFrame({"station": ["1", "2", "3"], "x": [0, 1, 2], "y": [0, 5, 1]})
RAIN = {1: [7.5, 0], 2: [14, NAN], 3: [21, 3]}
NAMINGS = {
    "column": ("f{j}.csv", "station,date,rain\n{i},2001-01-01,{}\n{i},2001-01-02,{}\n"),
    "title": ("f{j}.csv", "Station: {i}\n\ndate,rain\n2001-01-01,{}\n2001-01-02,{}\n"),
    "name": ("rain_00{i}.csv", "date,rain\n2001-01-01,{}\n2001-01-02,{}\n"),
}


def write_network(naming="column"):
    name, text = NAMINGS[naming]
    return [
        write("data/" + name.format(i=i, j="cab"[i - 1]), text.format(*rain, i=i))
        for i, rain in RAIN.items()
    ]


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize("form", ["folder", "pattern", "list", "zip", "gzip"])
def test_network(naming, form):
    paths = write_network(naming)
    write("data/README.txt", "Not a record.")
    with zipfile.ZipFile("all.zip", "w") as archive:
        for path in Path("data").iterdir():
            archive.write(path)
    if form == "gzip":
        for path in paths:
            Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
            path.unlink()
    source = {"pattern": "data/*.csv", "list": paths, "zip": "all.zip"}
    X, y = read_stations(source.get(form, "data"), STATIONS)
    assert X["y"].tolist() == [0, 5, 1]
    assert_array_equal(y, list(RAIN.values()))


def test_a_list_of_stations_in_the_folder_is_found_and_may_be_longer():
    write_network()
    write("data/stations.txt", STATIONS.to_csv(index=False) + "4,9,9\n")
    with pytest.warns(DataWarning, match="3 of the 4 stations"):
        X, _ = read_stations("data")
    assert X.index.tolist() == ["1", "2", "3"]


def test_files_may_overlap_only_where_they_agree():
    write_network()
    write("data/z.csv", "station,date,rain\n1,2001-01-02,0\n1,2001-01-03,5\n")
    assert_array_equal(read_stations("data", STATIONS)[1].loc["1"], [7.5, 0, 5])
    write("data/z.csv", "station,date,rain\n1,2001-01-02,2\n")
    with pytest.raises(ValueError, match=r"'1' has 0 at .*fc.csv, but 2 in .*z.csv"):
        read_stations("data", STATIONS)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("station,date,rain\n3,2001-01-03,T\n", r"z.csv must be numeric.*'T'"),
        ("station,date,wind\n3,2001-01-03,1\n", "different quantities"),
        ("station,date,rain\n8,2001-01-03,1\n", "lacks station '8'"),
        ("station,date,rain\n3,2001-01-03,1\n3,2001-01-04,1,5\n", "stray separator"),
    ],
)
def test_a_later_file_is_checked_like_the_first(rows, message):
    write_network()
    write("data/z.csv", rows)
    with pytest.raises(ValueError, match=message):
        read_stations("data", STATIONS)


def test_an_empty_folder_or_a_missing_header_is_named():
    Path("data").mkdir()
    with pytest.raises(ValueError, match="no file of records"):
        read_stations("data", STATIONS)
    with pytest.raises(ValueError, match="has no header"):
        read_stations(write("a.txt", "2001\t1\t1\t0.4\n2001\t1\t2\t7.5\n"), STATIONS)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [("+50:12:00", "-000:24:00"), ("50°12′N", "0°24′W"), ("N 50 12", "W 0 24 00")],
)
def test_degrees_and_minutes(lat, lon):
    listed = write("s.csv", f"station,lat,lon\nA,{lat},{lon}\n")
    X, _ = read_stations(write("a.csv", "year,A\n2001,3\n"), listed)
    assert_allclose(X, [[50.2, -0.4]])


def test_rows_named_by_r():
    text = '"year" "1" "2" "3"\n"1" 2001 1 2 3\n"2" 2002 4 NA 6\n'
    _, y = read_stations(write("a.txt", text), STATIONS)
    assert_array_equal(y, [[1, 4], [2, NAN], [3, 6]])


def test_a_formula_without_a_result_is_refused():
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["year", "1", "2", "3"], [2001, 1, "=B2*2", 3]]:
        book.active.append(row)
    book.save("a.xlsx")
    with pytest.raises(ValueError, match=r"Cell C2 .* never saved"):
        read_stations("a.xlsx", STATIONS)


def test_an_unknown_code_warns_until_it_is_named():
    rain = np.random.default_rng(0).gumbel(40, 10, (40, 3)).round(1)
    rain[[3, 9, 20], 1] = 8888
    values = pd.DataFrame(rain, pd.RangeIndex(1981, 2021, name="year"), list("123"))
    with pytest.warns(DataWarning, match="8888 occurs 3 times"):
        read_stations(values, STATIONS)
    expected = read_stations(values.replace(8888, NAN), STATIONS)[1]
    assert_frame_equal(read_stations(values, STATIONS, missing=8888)[1], expected)


def test_quoted_separators_are_not_counted_in_a_long_file():
    days = pd.date_range("2001-01-01", periods=300, name="date")
    rain = pd.DataFrame(np.arange(900.0).reshape(300, 3), days, list("123"))
    for label, column in rain.items():
        notes = ["a, b," * (k % 17) for k in range(300)]
        table = pd.DataFrame({"station": label, "note": notes, "rain": column})
        write(f"data/{label}.csv", table[int(label) :].to_csv())
        rain.iloc[: int(label), int(label) - 1] = NAN
    assert_array_equal(read_stations("data", STATIONS)[1], rain[1:].T)


def test_labels_stay_text_in_every_file():
    labels = ["00710", "00820", "1.1", "1.10", "1e3"]
    for i, label in enumerate(labels):
        write(f"data/{i}.csv", f"station,date,x,y,rain\n{label},2001-01-01,{i},0,1.5\n")
    X, y = read_stations("data")
    assert X.index.tolist() == y.index.tolist() == labels


def test_short_files_of_fixed_width_are_no_notes():
    for month in ("200102", "200103"):
        text = dly("PRCP", (12, " "), (7, " ")).replace("200102", month)
        write(f"data/{month}.dly", text)
    assert read("data", write("list.txt", GHCN_LIST))[1].sum().sum() == 38


def test_notes_and_empty_records_in_a_folder_are_left_out():
    write_network()
    write("data/about.txt", "Made on 01-02-2024\nAsk us, if in doubt.\n")
    write("data/d.csv", "station,date,rain\n")
    with pytest.warns(DataWarning, match="'about.txt', 'd.csv' hold no rows"):
        assert_array_equal(read_stations("data", STATIONS)[1], list(RAIN.values()))


@pytest.mark.parametrize("name", ["a.zip", "a.gz", "a.csv"])
def test_a_file_beyond_memory_is_refused_unread(name, monkeypatch):
    data = b"date,1,2\n" + b"2000-01-01,1.0,2.0\n" * 500_000
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", data)
    Path("a.gz").write_bytes(gzip.compress(data, 1))
    Path("a.csv").write_bytes(data)
    monkeypatch.setattr("spatext.utils._runtime.memory_limit", lambda: 5 * len(data))
    with pytest.raises(ValueError, match=r"GB of memory.* a file for each station"):
        read_stations(name, STATIONS)
