"""List the files of a folder, a pattern, a list or a zip archive."""

import glob
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

from spatext.utils import require_memory

_STATION_LIST = re.compile(
    r"(?:ghcnd-|\w*_Beschreibung_)?Station(?:s|en)\.(?:txt|csv|tsv|xlsx?)", re.I
)
# What services and operating systems put beside the records.
_COMPANION = re.compile(
    r"[.~].*|(?:readme|licen[cs]e|metadat|ghcnd-).*|(?:sources|elements|.*_note)\.txt"
    r"|thumbs\.db|desktop\.ini|.*\.(?:html?|pdf|md)",
    re.I,
)
_MAX_DEPTH = 2


@dataclass(frozen=True)
class Member:
    """A file in an archive, which is unpacked when it is read."""

    name: str
    read: Callable[[], bytes]

    def __str__(self) -> str:
        return self.name


def file_name(source: Any) -> str:
    """Return the last part of a file's path, or "" if it has none."""
    named = isinstance(source, str | PathLike | Member)
    return Path(str(source)).name if named else ""


def list_paths(source: Any) -> list[Any]:
    """Return the files of folders and patterns in order, and anything else as it is."""
    if isinstance(source, list | tuple):
        return [path for each in source for path in list_paths(each)]
    if not isinstance(source, str | PathLike):
        return [source]
    path = Path(source).expanduser()
    if path.is_dir():
        found = [p for p in path.rglob("*") if _is_wanted(p.relative_to(path))]
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        found = list(map(Path, glob.glob(str(path), recursive=True)))
        found = [p for p in found if _is_wanted(Path(p.name))]
    else:
        return [source]
    if not (files := sorted(p for p in found if p.is_file())):
        raise ValueError(f"There is no file of records in {source}. Check the path.")
    return files


def list_files(values: Any, stations: Any) -> tuple[list[Any], Any]:
    """Return the files of records, and the list of stations, given or among them."""
    paths = list_paths(values)
    if len(paths) > 1 and file_name(stations):
        given = Path(stations).expanduser().resolve()
        paths = [p for p in paths if not file_name(p) or Path(p).resolve() != given]
    files = [file for path in paths for file in _unpack(path, 0)]
    lists = [f for f in files if _STATION_LIST.fullmatch(file_name(f))]
    if len(lists) < len(files):
        files = [f for f in files if not _STATION_LIST.fullmatch(file_name(f))]
        if stations is None and len(lists) == 1:
            stations = lists[0]
    if not files:
        raise ValueError(f"There is no file of records in {values}.")
    return files, stations


def _is_wanted(path: Path) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts)
    return not hidden and not _COMPANION.fullmatch(path.name)


def _unpack(source: Any, depth: int) -> Iterator[Any]:
    is_member = isinstance(source, Member)
    if is_member and source.name.lower().endswith(".zip") and depth < _MAX_DEPTH:
        file: Any = BytesIO(source.read())
    elif not is_member and file_name(source) and Path(source).expanduser().is_file():
        file = Path(source).expanduser()
    else:
        file = None
    if file is None or not zipfile.is_zipfile(file):
        yield source
        return
    try:
        # An archive of thousands is read once; a folder of thousands is not held open.
        with zipfile.ZipFile(file) as archive:
            entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
    except zipfile.BadZipFile:
        entries = []
    names = {entry.filename for entry in entries}
    if not names or names & {"[Content_Types].xml", "mimetype"}:  # A workbook.
        yield source
        return
    shared = zipfile.ZipFile(_in_memory(file)) if len(entries) > 100 else None
    for entry in entries:
        if not entry.is_dir() and _is_wanted(Path(entry.filename)):
            name = f"{source}/{entry.filename}"
            read = partial(_read_entry, shared or file, entry, name)
            yield from _unpack(Member(name, read), depth + 1)


def _in_memory(file: Path | BytesIO) -> BytesIO:
    return BytesIO(file.read_bytes()) if isinstance(file, Path) else file


def _read_entry(file: Any, entry: zipfile.ZipInfo, name: str) -> bytes:
    require_memory(entry.file_size, f"Unpacking {name}", "Pass smaller files.")
    try:
        if isinstance(file, zipfile.ZipFile):
            return file.read(entry)
        with zipfile.ZipFile(file) as archive:
            return archive.read(entry)
    except Exception as error:  # Each compression has errors of its own.
        raise ValueError(
            f"{name} cannot be unpacked; the archive may be damaged or locked with a "
            f"password: {error}"
        ) from error
