"""What each service's files need beyond the one reader."""

import re
from dataclasses import dataclass, field
from typing import Any

#: A service's header stands within this many characters of the start.
HEAD = 30_000


@dataclass(frozen=True, eq=False)
class Service:
    """A published format. Texts other than names are regular expressions.

    Attributes
    ----------
    name : str
    start : str
        Matches the start of the header or, where there is none, of a row. It must
        tell the product from its kin, if need be by the first row below the header.
    header : str
        The header of a file that lacks one.
    fields : dict
        The first and last character of each column of fixed width, from 1.
    day_width : int
        If a row is a month, the step by which the fields after "element" repeat.
    skip : str
        Lines below the header that are no data.
    rename : dict
        Usual names for headers. Columns renamed to "" are no measurements.
    flags : dict
        For each column of flags, those that fail a value. {} is the value's name.
    failure : str
        What those flags say of a value, for the warning.
    missing : tuple
        Marks of a missing value.
    codes : dict
        For the names of some values, the number that marks a missing one.
    tenths, trace : str
        The names of the values that are in tenths, and of those whose -1 is a trace.
    is_list : bool
        Whether it is a list of stations.
    """

    name: str
    start: str
    header: str = ""
    fields: dict[str, tuple[int, int]] = field(default_factory=dict)
    day_width: int = 0
    skip: str = ""
    rename: dict[str, str] = field(default_factory=dict)
    flags: dict[str, str] = field(default_factory=dict)
    failure: str = "failed or doubtful"
    missing: tuple[float | str, ...] = ()
    codes: dict[str, float] = field(default_factory=dict)
    tenths: str = ""
    trace: str = ""
    is_list: bool = False

    def usual_name(self, header: str) -> str:
        """Return what the reader calls a column."""
        for pattern, name in self.rename.items():
            if match := re.fullmatch(pattern, header, re.IGNORECASE):
                return match.expand(name)
        return header


_GHCN_ID = r"[A-Z]{2}[\w-]{9}"
_GHCN_TENTHS = (
    r"PRCP|T(?:MAX|MIN|AVG|OBS|AXN)|AWND|WSF[125GIM]|EVAP|WES[DF]|THIC|M[NX]PN"
    r"|MD(?:PR|EV|TN|TX)|S[NX]\d\d|A(?:DPT|WBT|SLP|STP)"
)
_GHCN: dict[str, Any] = {
    "name": "GHCN-Daily",
    # The attributes are the flags of measurement, quality and source, and an hour.
    "flags": {"q_flag": r"\w", "m_flag": "P"}
    | {"{}_ATTRIBUTES": r"(?:P,.?|.?,[DGIKLMNORSTWXZ]),.?(?:,\d*)?"},
    "failure": "failed, or missing and presumed to be zero",
    "rename": {"s_flag|obs_time": ""},
    "missing": (-9999,),
}
_NOAA_HEADER = r"STATION\W+DATE\W+LATITUDE\W+LONGITUDE\W+ELEVATION\W+NAME\W"
# A whole date with no time of day, unlike those of monthly and hourly products.
_DAY = r'(?:\d+[-/. ]\w+[-/. ]\d+(?: 00:00:00)?|[1-6]\d{4})"?(?:[,;\t|]|$)'
_NOAA_COLUMNS = r"(?=.*\bSTATION\b)(?=.*\bDATE\b).*"
_CANADA: dict[str, Any] = {
    "name": "Environment Canada",
    "flags": {"{} Flag": "[ACFL]", "{}_FLAG": "[ACFL]"},
    "failure": "of unknown amount, or summed over several days",
}
_USGS_COLUMNS = r'(?![ "]*#)(?=.*\bagency_cd\b)(?=.*\bsite_no\b)'
_USGS: dict[str, Any] = {
    "name": "USGS",
    "skip": r'"?#.*|"?\d+[sdn]\W+\d+[sdn]\b.*',
    "rename": {"dec_lat_va": "lat", "dec_long_va": "lon", "station_nm": "name"}
    | {r"\d+_(\d{5}(?:_\d{5})?(?:_cd)?)": r"\1", "((?:tz|peak|gage_ht)_cd)": r"\1"}
    | {r"\w+_cd|\w+_tm|ag_dt|year_last_pk": ""},
    "missing": ("Ice", "Eqp", "Ssn", "Dis", "Bkw", "Fld", "Mnt", "Rat", -999999),
}

#: The first that fits is taken.
SERVICES = (
    Service(
        "GSOD",
        start=_NOAA_COLUMNS + r"\b(?:FRSHTT|TEMP_ATTRIBUTES)\b",
        flags={"{}_ATTRIBUTES": "[HI]"},
        failure="zeros for rain that was not reported",
        codes={"PRCP": 99.99, "VISIB|WDSP|MXSPD|GUST|SNDP": 999.9}
        | {"TEMP|DEWP|SLP|STP|MAX|MIN": 9999.9},
    ),
    Service(
        **_GHCN,
        start=_GHCN_ID + r"\d{6}[A-Z][A-Z\d]{3}[ \d-]{4}\d",
        fields={"station": (1, 11), "date": (12, 17), "element": (18, 21)}
        | {"value": (22, 26), "m_flag": (27, 27), "q_flag": (28, 28)},
        day_width=8,
        tenths=_GHCN_TENTHS,
    ),
    Service(
        **_GHCN,
        start=_GHCN_ID + r",\d{8},[A-Z][A-Z\d]{3},-?\d+,.?,.?,.?,\d*\r?$",
        header="station,date,element,value,m_flag,q_flag,s_flag,obs_time",
        tenths=_GHCN_TENTHS,
    ),
    Service(**_GHCN, start=r"ID\W+DATE\W+ELEMENT\W+DATA_VALUE", tenths=_GHCN_TENTHS),
    Service(
        **_GHCN, start=rf"{_NOAA_HEADER}.*\n\W*{_GHCN_ID}\W+{_DAY}", tenths=_GHCN_TENTHS
    ),
    Service(
        "GHCN-Daily",
        start=_GHCN_ID + r" [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} [ \d-]{4}\.\d ",
        fields={"station": (1, 11), "lat": (13, 20), "lon": (22, 30)}
        | {"elevation": (32, 37), "name": (42, 71)},
        missing=(-999.9,),
        is_list=True,
    ),
    # Exports are in the units that were ordered. GSOD's labels have five digits early.
    Service(
        **_GHCN,
        start=_NOAA_COLUMNS
        + r"_ATTRIBUTES.*\n(?=.*\b[A-Z](?!\d{5})\w*\d)"
        + rf'(?:.*[,;\t|])?"?{_DAY}',
    ),
    Service("NOAA", start=_NOAA_COLUMNS + "_ATTRIBUTES"),
    Service(
        "NDBC",
        start=r"#?YY(?:YY)?\W+MM\W+DD\W+hh\W.*\bWVHT\b",
        missing=("MM",),
        codes={"WSPD|GST|WVHT|[DA]PD|VIS|TIDE": 99, "PRES|BAR": 9999}
        | {"WDIR|M?WD|[AW]TMP|DEWP": 999},
    ),
    Service(
        "ECA&D",
        start=r"(?:(?:STAID|SOUID)\W+)*DATE\W+(RR|T[GNX]|PP|SS|F[GX]|CC|HU|QQ|SD|DD)"
        r"\W+Q_\1\b",
        rename={"SOUID": ""},
        flags={"Q_{}": "[19]"},
        missing=(-9999,),
        tenths="RR|T[GNX]|PP|SS|F[GX]",
    ),
    Service(
        "ECA&D",
        start=r"STAID\W+STANAME\W+CN\W",
        rename={"STANAME": "name", "HGHT": "elevation", "CN": "country"},
        is_list=True,
    ),
    Service(
        "DWD",
        start=r"STATIONS_ID\W+MESS_DATUM\b",
        rename={r"QN(?:_\w+)?|eor": ""},
        missing=(-999,),
    ),
    Service(
        "DWD",
        start=r"Stations_id\b.*\bgeoBreite",
        rename={"geoBreite": "lat", "geoLaenge": "lon", "Stationshoehe": "elevation"}
        | {"Stationsname": "name", "Stations_id": "station"},
        is_list=True,
    ),
    Service(
        "KNMI",
        start=r"#? *STN\W+YYYYMMDD\b",
        skip="#.*",
        rename={"# *STN": "STN", "H": "hour", "DD": "DD (degrees)"},
        tenths="F[GHFX]|FH(?:VEC|X|N)|FXX|T[GNXD]?|T10N|SQ|DR|R[HD]|RHX|P[GXN]?|EV24",
        trace="RHX?|SQ",
    ),
    Service(
        "Bureau of Meteorology",
        start=r"Product code\W+(?:Bureau of Meteorology s|S)tation number",
        rename={"Product code": "", ".*station number": "station"}
        | {"(?:Period over|Days of accumulation).*": "days"},
        flags={"Quality": "[WSI]", "days": r"[2-9]|\d\d+"},
        failure="wrong, suspect or summed over several days",
    ),
    Service(
        **_CANADA,
        start=r"Date/Time\W.*(?:Year\W+Month\W+Day\W.*|Total (?:Rain|Precip) )Flag\b"
        r"|Longitude \(x\).*Climate ID",
        rename={r"Longitude \(x\)": "lon", r"Latitude \(y\)": "lat"}
        | {"Climate ID": "station", "Year|Month|Day|Time.*|Data Quality": ""},
    ),
    Service(
        **_CANADA,
        start=r"(?=.*\bCLIMATE_IDENTIFIER\b).*\bLOCAL_DATE\b",
        rename={"x": "lon", "y": "lat", r"ID|LOCAL_(?!DATE)\w+|UTC_\w+": ""},
    ),
    Service(
        "Fisheries and Oceans Canada",
        start=r"Obs_date\W+SLEV\b",
        rename={"Longitude_Decimal_Degrees": "Longitude_Decimal_Degrees (W)"},
    ),
    Service(
        "Météo-France",
        start=r"NUM_POSTE\W+NOM_USUEL\b",
        rename={"NUM_POSTE": "station", "NOM_USUEL": "name", "ALTI": "elevation"}
        | {"DD": "DD (degrees)"},
        flags={"Q{}": "2"},
    ),
    Service(
        **_USGS,
        start=_USGS_COLUMNS + r".*\bpeak_dt\b",
        flags={"peak_cd": ".*[3478O].*"},
        failure="no ordinary annual peaks: historic, opportunistic, from a dam's "
        "failure, or only a bound",
    ),
    Service(
        **_USGS,
        start=_USGS_COLUMNS,
        flags={"{}_cd": ".*[<>].*"},
        failure="only a bound",
    ),
    Service(
        "GESLA",
        start=r"date,time,Observed sea.level.*used-in-extremes",
        rename={".*QC flag": "qc", "used-in-extremes.*": "used"},
        flags={"qc": "[345]", "used": "0"},
    ),
    Service(
        "PSMSL",
        start=r"\d{4}(?:\.\d{4})?; *-?\d+; *(?:\d+|[NY]);[01]{3}$",
        header="date;level;gaps;flag",
        rename={"gaps": ""},
        flags={"flag": "..1"},
        missing=(-99999,),
    ),
    Service(
        "PSMSL",
        start=r"\d+; *-?\d+\.\d{6}; *-?\d+\.\d{6};[^;]{41}; \w{3}; \w{3}; [NY]$",
        header="station;lat;lon;name;coast;number;flag",
        rename={"coast|number|flag": ""},
        is_list=True,
    ),
)
_STARTS = [
    re.compile(rf'^[ "]*(?:{each.start})', re.MULTILINE | re.IGNORECASE * plain)
    for each in SERVICES
    for plain in [not (each.fields or each.header)]
]


def recognize(text: str) -> tuple[Service | None, int]:
    """Return the service that wrote a text, if any, and where its table starts."""
    head = text[:HEAD]
    for service, start in zip(SERVICES, _STARTS, strict=True):
        # Without a header, the first line must be a row.
        search = start.match if service.fields or service.header else start.search
        if match := search(head):
            return service, match.start()
    return None, 0
