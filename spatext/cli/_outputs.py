"""Print tables, and write files whole or not at all, never over an input."""

import csv
import json
import math
import mimetypes
import os
import re
import secrets
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from io import BytesIO, TextIOWrapper
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from spatext import __version__
from spatext.cli._console import Console
from spatext.core import Sites

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_WRITTEN = {".csv": "csv", ".tsv": "tsv", ".json": "json", ".xlsx": "xlsx"}
# Formats of data that Python's own table of media types lacks, in some release.
_OTHER_FORMATS = """
    arrow db dbf docx dta feather fods geojson gpkg grb grib grib2 hdf hdf5 ipynb
    joblib jsonl kml kmz mat md nc4 ndjson npy npz numbers ods odt orc parquet pickle
    pkl pptx pq rda rdata rds rst rtf sas7bdat sav shp sql sqlite toml xlsb xlsm xltx
    yaml yml zarr zst 7z
"""
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
#: The characters that XML 1.0 forbids.
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_outputs(
    outputs: Mapping[str, Path | None], inputs: Iterable[Path | None]
) -> None:
    """Refuse outputs, given by flag, that are inputs or could not be written."""
    taken = {path: f"the input {path}" for path in inputs if path is not None}
    for flag, path in outputs.items():
        if path is None:
            continue
        for other, role in taken.items():
            if _same_file(path, other):
                raise ValueError(
                    f"{flag} {path} would overwrite {role}. Choose another name."
                )
        of_format = _format_obstacle(path) if flag == "--output" else None
        if problem := _obstacle(path) or of_format:
            raise ValueError(f"{flag} {path} cannot be written: {problem}.")
        taken[path] = f"the file of {flag}"


def write_whole(path: Path, content: str | bytes) -> None:
    """Write beside the file and rename, so that an old one outlives a failure."""
    target = _resolved(path)
    draft = target.with_name(f".spatext-{secrets.token_hex(6)}.tmp")
    data = content.encode(errors="replace") if isinstance(content, str) else content
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def _resolved(path: Path) -> Path:
    # Unlike Path.resolve, this raises nothing on a loop of links.
    return Path(os.path.realpath(path))


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return _resolved(one) == _resolved(other)


def _obstacle(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not path.is_file():
        return "it is no ordinary file"
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if not (folder := _resolved(path).parent).is_dir():
        return f"there is no folder {folder}"
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return f"{error.strerror} in {folder}"
    return None


def _format_obstacle(path: Path) -> str | None:
    suffix = path.suffix.lower()
    if suffix == ".xlsx" and not find_spec("openpyxl"):
        return "a workbook needs openpyxl. Install it, or end the name in .csv"
    # A new table holds only Python's own types, which are the same on every machine.
    media, packing = mimetypes.MimeTypes().guess_type("name" + suffix)
    is_format = packing or media not in (None, "text/plain")
    if suffix not in _WRITTEN and (is_format or suffix[1:] in _OTHER_FORMATS.split()):
        return (
            f"spatext does not write the format {suffix}. End the name in "
            f"{', '.join(_WRITTEN)} or .txt"
        )
    return None


def emit(
    table: pd.DataFrame, args: Namespace, console: Console, text: str | None = None
) -> None:
    """Write the result where and how the user asked. `text` is its form for people."""
    named = args.output and _WRITTEN.get(args.output.suffix.lower())
    kind = "xlsx" if named == "xlsx" else args.format or named
    if named and args.format not in (None, named):
        console.warn(
            f"--format {args.format} and the ending of {args.output} disagree. It is "
            f"written as {kind}."
        )
    if kind == "xlsx":
        write_whole(args.output, _as_workbook(table))
        console.say(f"Wrote {args.output}")
        return
    if kind in ("csv", "tsv"):
        text = as_csv(table, "," if kind == "csv" else "\t")
    elif kind == "json":
        text = _as_json(table)
    else:
        text = (as_text(table) if text is None else text) + "\n"

    if args.output is None:
        if kind == "csv" and isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(text)
        return
    # Without a byte-order mark, Excel reads UTF-8 as the system's code page.
    mark = "\ufeff" if kind in ("csv", "tsv") and not text.isascii() else ""
    write_whole(args.output, mark + text)
    console.say(f"Wrote {args.output}")


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=number, na_rep="-")


def as_csv(table: pd.DataFrame, separator: str = ",") -> str:
    """Quote all text, and keep a spreadsheet from running any of it."""
    guarded = pd.concat(
        [c if is_numeric_dtype(c) else c.map(_inert) for _, c in table.items()], axis=1
    )
    guarded.columns = table.columns.map(_inert)
    return guarded.to_csv(
        sep=separator, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )


def _as_workbook(table: pd.DataFrame) -> bytes:
    """One sheet, in which all text is marked as text, so that none is a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table) >= _SHEET_ROWS or table.shape[1] > _SHEET_COLUMNS:
        raise ValueError(
            f"The result has {len(table):,} rows and {table.shape[1]:,} columns, and a "
            f"sheet holds {_SHEET_ROWS - 1:,} and {_SHEET_COLUMNS:,}. End --output in "
            ".csv."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("spatext")

    def cell(value: Any) -> Any:
        if pd.isna(value) is True:
            return None
        if isinstance(value, int | float) and math.isfinite(value):
            return value
        # Office Open XML's own escape, which a spreadsheet shows as the character.
        text = NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
        marked = WriteOnlyCell(sheet, text)
        marked.data_type = "s"
        return marked

    sheet.append(list(map(cell, table.columns)))
    for row in table.to_dict("split", index=False)["data"]:
        sheet.append(list(map(cell, row)))
    book.save(file := BytesIO())
    return file.getvalue()


def as_netcdf(events: pd.DataFrame, sites: Sites, attrs: dict[str, Any]) -> bytes:
    """Fields by event and place, in a file that follows the CF conventions."""
    import xarray as xr

    axes = {
        "lon": {"standard_name": "longitude", "units": "degrees_east"},
        "lat": {"standard_name": "latitude", "units": "degrees_north"},
    }
    if sites.metric != "great_circle":
        # CF's names have only letters, digits and underscores, and start with a letter.
        axes = {
            re.sub(r"^(?![A-Za-z])", f"axis{i}_", re.sub(r"(?a)\W", "_", name)): {
                "long_name": name
            }
            for i, name in enumerate(map(str, sites.coordinate_columns), 1)
        }
    coordinates = {
        name: ("place", sites.coordinates[:, i], described)
        for i, (name, described) in enumerate(axes.items())
    }
    # Text is an auxiliary coordinate, and may not have its dimension's name (CF 6.1).
    labels = sites.labels.astype(str).to_numpy(str)
    coordinates["place_name"] = ("place", labels, {"long_name": "name of the place"})
    described = {"long_name": "simulated value, in the unit of the fitted record"}
    fields = {"value": (("event", "place"), events.to_numpy().T, described)}
    attrs = {
        "Conventions": "CF-1.11",
        "history": f"Made by spatext {__version__}",
    } | attrs
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.nc")
        xr.Dataset(fields, coordinates, attrs).to_netcdf(path, engine="netcdf4")
        return path.read_bytes()


def _as_json(table: pd.DataFrame) -> str:
    """A list of rows. The writer of pandas would round the numbers."""
    rows = [
        json.dumps({name: _finite(cell) for name, cell in row.items()}, default=str)
        for row in table.to_dict("records")
    ]
    return "[\n" + ",\n".join(rows) + "\n]\n"


def number(value: float) -> str:
    """Four digits or so, and no exponent for a large likelihood."""
    if pd.isna(value):
        return "-"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"


def time_labels(times: pd.Index) -> pd.Index:
    """Years stay numbers, and dates become text that the reader takes back."""
    return times if is_numeric_dtype(times) else times.astype(str)


def _inert(cell: Any) -> Any:
    # OWASP's cure. Unlike an apostrophe, a tab is unseen, and read_stations strips it.
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return "\t" + cell if is_formula else cell


def _finite(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
