"""Recognise what a header names: stations, times or coordinates."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from spatext.data._columns import GEOGRAPHIC, PROJECTED, usual_axis

_STATION = r"(?:stations?|stn|sta|site|gauge|gage|estacion|stazione|location)"
_CODE = r"(?:id|code|no|nr|num|number)"
_ROLES = {
    "station": rf"{_STATION}{_CODE}?|id|code",
    "name": rf"{_STATION}?name",
    "date": r"(?:obs|mess)?(?:dates?|datum|fecha|datetime|timestamp)(?:utc)?",
    "time": r"(?:times?|zeit|uhrzeit)(?:utc)?",
    "year": r"(?:water)?(?:years?|yr|yyyy|jahr|jaar|annee|ano|anno)",
    "month": r"month|mo|mm|monat|maand|mois|mes",
    "day": r"day|dy|dd|tag|dag|jour|dia",
    "hour": r"hour|hr|hh|stunde|heure|hora",
    "minute": r"minute",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{words})" for role, words in _ROLES.items()))
LABEL_ROLES = ("station", "name")
TIME_ROLES = ("date", "time", "year", "month", "day", "hour", "minute")


def as_label(cell: Any) -> str:
    """Write a cell as text, and a whole number without its point."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


@lru_cache(maxsize=4096)
def role(header: Any) -> str | None:
    """Return what a header names, in any letter case, or None."""
    if usual_axis(header):
        return "coordinate"
    text = unicodedata.normalize("NFKD", str(header).casefold())
    match = _ROLE.fullmatch(re.sub(r"[(\[].*[)\]]|[\W_]", "", text))
    return match.lastgroup if match else None


def is_geographic(header: Any) -> bool:
    """Whether a header names a longitude or a latitude."""
    return usual_axis(header) in GEOGRAPHIC


def has_coordinates(headers: Iterable[Any]) -> bool:
    """Whether two of the headers name a pair of coordinates."""
    axes = set(map(usual_axis, headers))
    return any(axes.issuperset(pair) for pair in (GEOGRAPHIC, *PROJECTED))
