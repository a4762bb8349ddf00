"""What each weather service's files need beyond the one reader."""

import re
from dataclasses import dataclass, field

#: A service's header stands within this many characters of the start.
HEAD = 30_000


@dataclass(frozen=True, eq=False)
class Service:
    """A published format. Texts other than names are regular expressions.

    Attributes
    ----------
    name : str
    start : str
        Matches the start of the header or, where there is none, of a row.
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
    missing : tuple
        Marks of a missing value.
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
    missing: tuple[float | str, ...] = ()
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
_NOAA_FLAGS = {"{}_ATTRIBUTES": r"[^,]*,[^, ].*"}

SERVICES = (
    Service(
        "GHCN-Daily",
        start=_GHCN_ID + r"\d{6}[A-Z][A-Z\d]{3}[ \d-]{4}\d",
        fields={"station": (1, 11), "date": (12, 17), "element": (18, 21)}
        | {"value": (22, 26), "q_flag": (28, 28)},
        day_width=8,
        flags={"q_flag": r"\w"},
        missing=(-9999,),
        tenths=_GHCN_TENTHS,
    ),
    Service(
        "GHCN-Daily",
        start=_GHCN_ID + r",\d{8},[A-Z][A-Z\d]{3},-?\d+,.?,.?,.?,\d*\r?$",
        header="station,date,element,value,m_flag,q_flag,s_flag,obs_time",
        rename={"[ms]_flag|obs_time": ""},
        flags={"q_flag": r"\w"},
        missing=(-9999,),
        tenths=_GHCN_TENTHS,
    ),
    Service(
        "GHCN-Daily",
        start=r"ID\W+DATE\W+ELEMENT\W+DATA_VALUE",
        rename={"[ms]_flag|obs_time": ""},
        flags={"q_flag": r"\w"},
        missing=(-9999,),
        tenths=_GHCN_TENTHS,
    ),
    Service(
        "GHCN-Daily",
        start=r"STATION\W+DATE\W+LATITUDE\W+LONGITUDE\W+ELEVATION\W+NAME\W+(?!TEMP)",
        flags=_NOAA_FLAGS,
        tenths=_GHCN_TENTHS,
    ),
    Service(
        "GHCN-Daily",
        start=_GHCN_ID + r" [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} [ \d-]{4}\.\d ",
        fields={"station": (1, 11), "lat": (13, 20), "lon": (22, 30)}
        | {"elevation": (32, 37), "name": (42, 71)},
        missing=(-999.9,),
        is_list=True,
    ),
    Service("NOAA", start=r"STATION\b.*\bDATE\b.*_ATTRIBUTES", flags=_NOAA_FLAGS),
    Service(
        "ECA&D",
        start=r"(?:STAID\W+)?(?:SOUID\W+)?DATE\W+\w+\W+Q_[A-Z]{2}\b",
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
    ),
    Service(
        "Environment Canada",
        start=r"(?:Longitude \(x\).*)?Date/Time\b.*\b(?:Flag|Data Quality)\b"
        r"|Longitude \(x\).*Climate ID",
        rename={r"Longitude \(x\)": "lon", r"Latitude \(y\)": "lat"}
        | {"Climate ID": "station", "Year|Month|Day|Time.*|Data Quality": ""},
        flags={"{} Flag": "[AF]"},
    ),
    Service(
        "Météo-France",
        start=r"NUM_POSTE\W+NOM_USUEL\b",
        rename={"NUM_POSTE": "station", "NOM_USUEL": "name", "ALTI": "elevation"}
        | {"DD": "DD (degrees)"},
        flags={"Q{}": "2"},
    ),
    Service(
        "USGS",
        start=r"agency_cd\W+site_no\b",
        skip=r"#.*|(?:\d+[sdn]\t?)+",
        rename={"dec_lat_va": "lat", "dec_long_va": "lon", "station_nm": "name"}
        | {r"\w+_cd|\w+_tm|ag_dt|year_last_pk": "", r"\d+_(\d{5}(?:_\d{5})?)": r"\1"},
        missing=("Ice", "Eqp", "Ssn", "Dis", "Bkw", "Fld", "Mnt", "Rat", -999999),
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
