"""Read the lines above a table as keys and values."""

import csv
import re
from collections.abc import Iterator
from functools import lru_cache

from spatext.core import GEOGRAPHIC, usual_axis
from spatext.io._cells import LABEL_ROLES, Table, bare, plain_word, role
from spatext.io._numbers import is_number

_KINDS = {
    "elevation": r"(?:station|site)?(?:elevation|altitude?|elev|hojd|hohe|altitudine)",
    "unit": r"units?(?:ofmeasure(?:ment)?)?|einheit|enhet|eenheid|unite|unidade?",
    "missing": r"(?:null|missing|nodata|fill)(?:data)?(?:values?|code)?",
    "column": r"column\d+",
}
_PAIR = re.compile(
    r"(?:^|(?<=\()|(?<=\t)(?=[^\t]*[:=]))\s*("
    r"[^\W\d][\w .-]*?(?:[(\[][^)\]\t]*[)\]])?) *[:=,;\t][:\t ]*"
    r"(?=([^\t)]*))"
)
# With only spaces between key and value, capitals tell a key from prose.
_CAPITALS = re.compile(r"(COLUMN \d+|TIME ZONE HOURS|[A-Z]+ [A-Z]+)\s+(\S.*)")
_DEGREES = (
    r"((?:[-+−]|[NSEW] ?)?\d+(?:[.,]\d+)?"
    r"(?:[ :°º'′]{1,2}\d\d?(?:[.,]\d+)?(?![\dm])){0,2})"
    r"[ °º'′\"″]*(?:deg[a-z.]* *)?(?:([NSEW])(?:orth|outh|ast|est)?\b)?"
)
_IN_PROSE = re.compile(
    rf"(?i)\b(lat(?:itude)?|lon(?:g|gitude)?)\b[.:= \t]*(?={_DEGREES})"
)
_CODE_IN_PROSE = re.compile(
    r"(?i)\bmissing (?:\w+ )?(?:value|data)\D*[\s:=](-9[\d.]*\d)"
)


def as_titles(text: str, separator: str | None) -> str:
    """Write lines of a text file as `Table.titles` holds them."""
    if separator in (None, " "):
        return text
    # A line at a time, since prose may open a quotation and never close it.
    rows = (next(csv.reader([line], delimiter=separator)) for line in text.splitlines())
    return "\n".join("\t".join(map(str.strip, row)) for row in rows)


def stated(table: Table, *kinds: str) -> dict[str, str]:
    """Return the keys and values of some kinds: roles of headers, or those above."""
    return {key: text for kind, key, text in _facts(table.titles) if kind in kinds}


def stated_place(table: Table) -> dict[str, str]:
    """Return the coordinates and elevation above a table, as columns of X."""
    found: dict[str | None, tuple[str, str]] = {}
    for key, text in stated(table, "coordinate").items():
        key = table.service.usual_name(key) if table.service else key
        axis = usual_axis(bare(key))
        if axis in GEOGRAPHIC and (match := re.match(_DEGREES, text)):
            in_key = re.search(r"(?i)\(.*\b(s|w)(?:outh|est)?\)", key)
            side = match[2] or (in_key[1] if in_key and text[0].isdecimal() else "")
            found.setdefault(axis, (bare(key), match[1] + side.upper()))
        elif axis not in GEOGRAPHIC and re.match(r"[-+−]?\d", text):
            found.setdefault(axis, (key, text))
    for text in stated(table, "elevation").values():
        if found and (height := re.match(r"[-+]?\d+(?:[.,]\d+)?", text)):
            found.setdefault(None, ("elevation", height[0]))
    return dict(found.values())


def _kind(key: str) -> str | None:
    word = plain_word(key)
    others = (kind for kind, words in _KINDS.items() if re.fullmatch(words, word))
    kind = role(bare(key)) or next(others, None)
    return kind if kind in (*LABEL_ROLES, "coordinate", "zone", *_KINDS) else None


@lru_cache(maxsize=16)
def _facts(titles: str) -> list[tuple[str, str, str]]:
    """The kind, key and value of each entry that is of use."""
    pairs = ((key.strip(' :"'), text.strip(' ,;"')) for key, text in _pairs(titles))
    return [(kind, key, text) for key, text in pairs if text and (kind := _kind(key))]


def _pop_values(keys: list[str], lines: list[str]) -> list[str]:
    """If `keys` is a row of keys, take the rows of its values and return the last.

    A station that has moved has a row for each place.
    """
    known = [j for j, key in enumerate(keys) if _kind(key.rstrip(":"))]
    # One key among the first two cells has its value beside it.
    if known in ([], [0], [1]) or any(map(is_number, keys)):
        return []
    values: list[str] = []
    while lines and len(row := lines[0].split("\t")) > known[-1] and row[0] != keys[0]:
        if values and not is_number(row[known[-1]]):
            break
        values = row
        del lines[0]
    return values


def _pairs(titles: str) -> Iterator[tuple[str, str]]:
    """Give whatever may be a key and its value."""
    # A spreadsheet may have cut a comment into words.
    titles = re.sub(r"(?m)^#\t.*", lambda match: match[0].replace("\t", " "), titles)
    lines = [line.strip('#" \t\r\ufeff') for line in titles.split("\n")]
    while lines:
        keys = (line := lines.pop(0)).split("\t")
        if values := _pop_values(keys, lines):
            yield from zip(keys, values, strict=False)
            continue
        if len(keys) == 3 and role(keys[0]) and role(keys[1]):  # As in station,id,12.
            line = f"{keys[0]} {keys[1]}\t{keys[2]}"
        yield from (p for p in _PAIR.findall(line) if not _IN_PROSE.match(p[1]))
        yield from ((m[1], line[m.end() :]) for m in _IN_PROSE.finditer(line))
        yield from (("missing", code) for code in _CODE_IN_PROSE.findall(line))
        if match := _CAPITALS.match(line.replace("\t", " ")):
            yield match[1], match[2]
