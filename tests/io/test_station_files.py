"""Files as people save them give what the clean files give, or a plain message."""

import gzip
import zipfile
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from spatext import read_stations
from spatext.exceptions import DataWarning

STATIONS = "station,lon,lat\n007,8.55,47.378\nZürich,-6.128,46.25\nNA,9.3,47.0\n"
DATES = ["1990-04-01", "1990-04-13", "1991-12-02"]
ROWS = ["0,1.5,12.25", "0.3,,1204.5", "10.2,7,-2"]
LABELS = pd.Index(["007", "Zürich", "NA"], name="station")
X = pd.DataFrame({"lon": [8.55, -6.128, 9.3], "lat": [47.378, 46.25, 47]}, LABELS)
Y = pd.DataFrame(
    [[0, 0.3, 10.2], [1.5, np.nan, 7], [12.25, 1204.5, -2]],
    LABELS,
    pd.to_datetime(DATES).rename("date"),
)


def across(times=DATES, header="date"):
    rows = [f"{time},{row}\n" for time, row in zip(times, ROWS, strict=True)]
    return f"{header},007,Zürich,NA\n" + "".join(rows)


VALUES = across()
LONG = Y.melt(ignore_index=False, value_name="rain").reset_index()
DOWN = Y.set_axis(DATES, axis=1)


@pytest.fixture
def read(tmp_path):
    def save(content, name):
        if not isinstance(content, str | bytes):
            return content
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    def read(values=VALUES, stations=STATIONS, **options):
        return read_stations(save(values, "v"), save(stations, "s"), **options)

    return read


def assert_clean(result):
    assert_frame_equal(result[0], X, check_exact=True)
    assert_frame_equal(result[1], Y, check_exact=True)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def workbook(**sheets):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(buffer := BytesIO()) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, startrow=2, startcol=1)
    return buffer.getvalue()


def zipped():
    with zipfile.ZipFile(buffer := BytesIO(), "w") as archive:
        archive.writestr("values.csv", VALUES)
    return buffer.getvalue()


SAVED = {
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "spaces": lambda text: text.replace(",,", ",NA,").replace(",", "   "),
    "decimal commas": european,
    "sep line": lambda text: "sep=;\n" + european(text),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "macOS accents": lambda text: text.replace("ü", "u\u0308"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "titles": lambda text: "Rain, in mm\nDate,2024-05-01\n\n" + text,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n \n"),
    "stray spaces": lambda text: text.replace(",", " , "),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "units": lambda text: text.replace("\n", "\n,(mm),(mm)\n", 1),
    "capitals": lambda text: text.replace("date", "DATE").replace("lon,", "Lon,"),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_ways_of_saving(read, save):
    assert_clean(read(save(VALUES), save(STATIONS)))


@pytest.mark.parametrize(
    "times",
    [
        "01/04/1990|13/04/1990|02/12/1991",
        "4/1/1990|4/13/1990|12/2/1991",
        "01.04.1990|13.04.1990|02.12.1991",
        "1990/4/1|1990/4/13|1991/12/2",
        "19900401|19900413|19911202",
        '1-Apr-1990|13 APRIL 1990|"Dec 2nd, 1991"',
        "1990-03-31 24:00|4/13/1990 12:00 AM|1991-12-02T00:00:00",
    ],
)
def test_spellings_of_dates(read, times):
    assert_clean(read(across(times.split("|"))))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/04/90", "13/04/90", "02/12/91"], "no century"),
        ([32964, 32976, 33574], "count of days: 1990-04-01"),
    ],
)
def test_guessed_dates_warn(read, times, message):
    with pytest.warns(DataWarning, match=message):
        assert_clean(read(across(times)))


def test_dates_in_parts(read):
    assert_clean(read(across(["1990,4,1", "1990,4,13", "1991,12,2"], "Year,Month,Day")))
    _, y = read(across([f"1990-04-01,{h}:30" for h in (6, 7, 18)], "date,time"))
    assert y.columns.strftime("%H:%M").tolist() == ["06:30", "07:30", "18:30"]


def test_day_or_month_first(read):
    values = across(["01/02/1990", "01/03/1990", "01/04/1990"])
    assert read(values, dayfirst=True)[1].columns.month.tolist() == [2, 3, 4]
    assert read(values, dayfirst=False)[1].columns.day.tolist() == [2, 3, 4]


LAYOUTS = {
    "down": (DOWN.to_csv(), STATIONS),
    "down with places": (X.join(DOWN).to_csv(), None),
    "across with places": (X.join(DOWN).T.rename_axis("station").to_csv(), None),
    "newest first": (Y.T[::-1].to_csv(), STATIONS),
    "long": (LONG.dropna()[::-1].to_csv(index=False), STATIONS),
    "long with row numbers": (LONG.to_csv(), STATIONS),
    "long with remarks": (LONG.assign(note=list("abcabccba")).to_csv(), STATIONS),
    "long with places": (LONG.join(X, on="station").to_csv(index=False), None),
    "long with own names": (LONG.rename(columns={"station": "Pegel"}), X),
    "frames": (Y.T, X),
    "a result": (Y, X),
    "zeros lost in the values": (VALUES.replace("007", "7"), STATIONS),
    "zeros lost in the list": (VALUES, STATIONS.replace("007", "7")),
    "case of labels": (VALUES.replace("Zürich", "ZÜRICH"), STATIONS),
    "labels last": (VALUES, X.reset_index()[["lon", "lat", "station"]].to_csv()),
}


@pytest.mark.parametrize(("values", "stations"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(read, values, stations):
    assert_clean(read(values, stations))


def test_numbered_stations_and_years(read):
    stations = "id,x,y\n1001,0,0\n2002,1,1\n"
    expected = read("year,1001,2002\n1990,1,2\n1991,3,4\n", stations)[1]
    for values in [
        "id,1990,1991\n1001,1,3\n2002,2,4\n",
        ",1001,2002\n1990,1,2\n1991,3,4",
    ]:
        assert_frame_equal(read(values, stations)[1], expected, check_names=False)


def test_exact_labels_come_first(read):
    _, y = read("year,1,01,a,A\n1990,1,2,3,4\n", "id,x,y\n01,0,0\n1,0,1\nA,1,0\na,1,1")
    assert y[1990].to_dict() == {"01": 2, "1": 1, "A": 4, "a": 3}


def test_names_stay_text(read):
    names = ["NA", "<b>A&B</b>", "=1+1", "1e3", "a, b; c"]
    places = pd.DataFrame({"station": names, "x": range(5), "y": 0, "town": names})
    values = pd.DataFrame([range(5)], pd.Index([1990], name="year"), names)
    X, y = read(values.to_csv(), places.to_csv(index=False))
    assert list(X.index) == list(X["town"]) == list(y.index) == names


def test_excel(read):
    book = workbook(Rain=Y.T, Stations=X.rename(index={"007": 7}))
    assert_clean(read(book, book))
    book = workbook(wind=Y.T + 1, rain=X.join(Y), places=X)
    assert_clean(read(book, None, sheet="Rain"))
    assert_clean(read(book, book, sheet=(1, "places")))
    with pytest.raises(ValueError, match=r"several sheets.*'wind', 'rain'.* sheet="):
        read(book)
    with pytest.raises(ValueError, match="cannot be read as Excel"):
        read(book[:-100])


def test_parquet(read):
    pytest.importorskip("pyarrow")
    assert_clean(read(Y.T.to_parquet(), X.to_parquet()))
    assert_clean(read(LONG.join(X, on="station").to_parquet(), None))


def test_absent_extra_is_named(read, monkeypatch):
    def absent(*args, **kwargs):
        raise ImportError

    monkeypatch.setattr(pd, "read_parquet", absent)
    with pytest.raises(ImportError, match=r"pip install .spatext\[parquet\]"):
        read(b"PAR1")


def test_open_file(read):
    assert_clean(read(StringIO(VALUES), StringIO(STATIONS)))


def test_other_code_pages(read):
    name = "Нижний Новгород"
    files = [t.replace("Zürich", name).encode("cp1251") for t in (VALUES, STATIONS)]
    assert read(*files, encoding="cp1251")[0].index[1] == name
    with pytest.warns(DataWarning, match="guessed to be cp1251.* encoding="):
        assert read(*files)[0].index[1] == name


@pytest.mark.parametrize("word", ["NA", "n/a", "NaN", "-", "#N/A", "null", "M", "."])
def test_words_for_missing(read, word):
    assert_clean(read(VALUES.replace(",,", f",{word},")))


@pytest.mark.parametrize("code", ["-9999", "-99.9", "-999.0", "1e20"])
def test_codes(read, code):
    values = VALUES.replace(",,", f",{code},")
    with pytest.warns(DataWarning, match="row 3, column 'Zürich'.* taken as missing"):
        assert_clean(read(values))
    assert_clean(read(values, missing=code))
    assert read(values, missing=[])[1].iloc[1, 1] == float(code)
    with pytest.warns(DataWarning, match="taken as data"):
        read(values, missing=-1)


def test_codes_among_coordinates(read):
    with pytest.warns(DataWarning, match=r"-99.9 in column 'lon' \(station 'NA'\)"):
        assert np.isnan(read(stations=STATIONS.replace("9.3", "-99.9"))[0].lon["NA"])
    kansas = "station,lon,lat\n007,-99.9,38\nZürich,-98,39\nNA,-101,37\n"
    for missing in (None, -99.9):
        assert read(stations=kansas, missing=missing)[0].lon["007"] == -99.9


def test_keywords_settle_doubts(read):
    assert_clean(read(VALUES.replace(",,", ",T,"), missing="T"))
    assert_clean(read(LONG.assign(snow=range(9)), value="RAIN", layout="long"))
    values = "year\t007\tZürich\tNA\n1990\t1,234\t5\t6\n"
    assert read(values, decimal=",")[1].iloc[0, 0] == 1.234
    assert read(values, decimal=".")[1].iloc[0, 0] == 1234


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (Y.T.assign(Notes="wet").to_csv(), "left out"),
        (VALUES.replace(",-2", ""), "fewer fields than its header: 4"),
    ],
)
def test_doubtful_shapes_warn(read, values, message):
    with pytest.warns(DataWarning, match=message):
        assert read(values)[1].shape == (3, 3)


REFUSED = [
    ("Rain\n\n" + VALUES.replace("7,-2", "x,-2"), r"'x' .*\(row 6, column 'Zürich'\)"),
    (VALUES.replace("1.5", "1,5"), "Row 2 .* column 5, which has no header"),
    (european(VALUES).replace("1,5", "1.5"), "'1.5' .* decimal="),
    ("year\t007\tZürich\tNA\n1990\t1,234\t5\t6\n", "decimals or thousands.* decimal="),
    (across(["13/04/1990", "04/14/1990", "15/04/1990"]), "Row 3 .* '04/14/1990'"),
    (across(["1990-02-28", "1990-02-30", "1990-03-01"]), "Row 3 .* '1990-02-30'"),
    (DOWN.to_csv().replace(DATES[1], "April"), "Column 3 .* 'April'"),
    (LONG.to_csv(index=False) + "007,1990-04-01,1\n", "'007' .* in rows 2, 11"),
    (LONG.assign(snow=range(9)).to_csv(), "'rain', 'snow'. Choose one with value="),
    (VALUES.replace("0.3", '"0.3'), "quotation mark"),
    (VALUES.encode() + b"\xe9", "Line 5 .* encoding="),
    (b"", "is empty"),
    (b"\xef\xbb\xbf\r\n,,\r\n", "is empty"),
    (b"%PDF-1.7\n", "a PDF"),
    (b"CDF\x01\0\0", "from_xarray"),
    (b"\x89HDF\r\n\x1a\n", "from_xarray"),
    (bytes(range(256)), "is binary"),
]


@pytest.mark.parametrize(("values", "message"), REFUSED, ids=[m for _, m in REFUSED])
def test_refused(read, values, message):
    with pytest.raises(ValueError, match=message):
        read(values)


def test_places_in_the_values_are_checked(read):
    moved = LONG.join(X, on="station")
    moved.loc[3, "lon"] = 8.6
    with pytest.raises(ValueError, match="more than one 'lon' for station '007'"):
        read(moved, None)
    with pytest.raises(ValueError, match=r"'Total', which seems to sum up"):
        read(X.join(DOWN).to_csv() + "Total,,,1,2,3\n", None)


@pytest.mark.parametrize(
    "option", ["layout", "decimal", "dayfirst", "encoding", "value"]
)
def test_bad_keywords(read, option):
    with pytest.raises(ValueError, match=option):
        read(**{option: "other"})


def test_one_table_in_a_zip(read):
    assert_clean(read(zipped(), STATIONS))
