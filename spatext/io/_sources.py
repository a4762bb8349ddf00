"""List the files of a folder, a pattern, a list or a zip archive."""

import glob
import gzip
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

from spatext.exceptions import DataWarning
from spatext.utils import fits_in_memory, listing, require_memory, warn

_STATION_LIST = re.compile(
    r"(?:ghcnd-|\w*_Beschreibung_)?Station(?:s|en)\.(?:txt|csv|tsv|xlsx?)|filelist\.txt",
    re.I,
)
# What services and operating systems put beside the records.
_COMPANION = re.compile(
    r"[.~].*|(?:readme|licen[cs]e|metadat|ghcnd-).*|(?:sources|elements|date_timestamp|.*_note)\.txt"
    r"|thumbs\.db|desktop\.ini|.*\.(?:html?|pdf|md)",
    re.I,
)
_MAX_DEPTH = 2
_ZARR_MARKS = {".zgroup", ".zarray", ".zmetadata", "zarr.json"}
# A line with a number between separators, or with two numbers among its words.
_ROW = re.compile(
    rb'(?m)^(?!#)(?:.*[,;|\t][ "]*[-+.]?\d[^a-z,;|\t\n]*(?:[,;|\t]|$)'
    rb'|[ "]*\d[^a-z\n]*[,;|\t]|(?:.* )?"?[-+]?\d\S* (?:.* )?"?[-+]?\d)'
)
_NOTE_BYTES = 5000
#: The least memory that reading takes for each byte of text; it is often twice that.
_MEMORY_PER_BYTE = 8
SPLIT_FILES = "Split the records into a file for each station, and pass their folder."


@dataclass(frozen=True)
class Member:
    """A file in an archive, which is unpacked when it is read."""

    name: str
    read: Callable[[], bytes]
    size: int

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
        _check_not_zarr(source, [each.name for each in path.iterdir()])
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
    files = [file for path in paths for file in unpack(path)]
    lists = [f for f in files if _STATION_LIST.fullmatch(file_name(f))]
    if len(lists) < len(files):
        files = [f for f in files if not _STATION_LIST.fullmatch(file_name(f))]
        if stations is None and len(lists) == 1:
            stations = lists[0]
    if len(files) > 1 and (notes := [f for f in files if _is_note(f)]):
        files = [f for f in files if not any(f is note for note in notes)]
        warn(
            f"The files {listing([file_name(f) for f in notes])} hold no rows of "
            "numbers, and are left out.",
            DataWarning,
        )
    if not files:
        raise ValueError(f"There is no file of records in {values}.")
    return files, stations


def gunzip(data: bytes, name: str) -> bytes:
    """Unpack gzip in pieces, since it does not state a size above 4 GB."""
    pieces: list[bytes] = []
    size = int.from_bytes(data[-4:], "little")
    if size > 1000 * len(data):  # Beyond gzip's reach, so the file was cut off.
        size = 0
    with gzip.open(BytesIO(data)) as file:
        while fits_in_memory(_MEMORY_PER_BYTE * size) and (piece := file.read(2**24)):
            pieces.append(piece)
            size = max(size, sum(map(len, pieces)))
    check_unpacked(size, f"the {name}")
    return b"".join(pieces)


def check_unpacked(size: int, name: str) -> None:
    """Refuse packed text of so many bytes if it could not be read."""
    require_memory(_MEMORY_PER_BYTE * size, f"Reading {name}", SPLIT_FILES)


def _check_not_zarr(source: Any, names: list[str]) -> None:
    if _ZARR_MARKS.intersection(names):
        raise ValueError(
            f"{source} is a Zarr store, not a set of tables. Convert it to NetCDF or, "
            "in Python, read it with spatext.from_xarray(xarray.open_zarr(path))."
        )


def _is_note(file: Any) -> bool:
    """Whether a file is a short text without any row of data."""
    if not file_name(file):
        return False
    if isinstance(file, Member):
        size, read = file.size, file.read
    elif (path := Path(file).expanduser()).is_file():
        size, read = path.stat().st_size, path.read_bytes
    else:
        return False
    if size > _NOTE_BYTES:
        return False
    return b"\0" not in (data := read()) and not _ROW.search(data.replace(b"\r", b"\n"))


def _is_wanted(path: Path) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts)
    return not hidden and not _COMPANION.fullmatch(path.name)


def unpack(source: Any, depth: int = 0) -> Iterator[Any]:
    """Give the files in a zip archive, and any other source as it is."""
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
    _check_not_zarr(source, [Path(name).name for name in names])
    shared = zipfile.ZipFile(_in_memory(file)) if len(entries) > 100 else None
    for entry in entries:
        if not entry.is_dir() and _is_wanted(Path(entry.filename)):
            name = f"{source}/{entry.filename}"
            read = partial(_read_entry, shared or file, entry, name)
            yield from unpack(Member(name, read, entry.file_size), depth + 1)


def _in_memory(file: Path | BytesIO) -> BytesIO:
    return BytesIO(file.read_bytes()) if isinstance(file, Path) else file


def _read_entry(file: Any, entry: zipfile.ZipInfo, name: str) -> bytes:
    check_unpacked(entry.file_size, name)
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
