"""Open CSV, Excel and Parquet files, which are told apart by their content."""

import csv
import gzip
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO, StringIO
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spatext.data._cells import Table, from_frame, from_grid, no_rows
from spatext.data._encodings import decode
from spatext.data._headers import role
from spatext.data._messages import listing

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

_SAVE = "Save the table as CSV, Excel or Parquet."
_NETCDF = "Read it with spatext.from_xarray(xarray.open_dataset(path))."
_OTHER_KINDS = {
    rb"%PDF": ("a PDF document", _SAVE),
    rb"CDF[\x01\x02\x05]|\x89HDF": ("a NetCDF or HDF5 file", _NETCDF),
    rb"PK\x03\x04.*opendocument": ("an OpenDocument file", _SAVE),
    rb"PK[\x03\x05]": ("a zip archive", "Unpack it, and pass the table inside."),
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0": ("an image", _SAVE),
    rb"(?i)\s*<(?:!doctype|html|\?xml|table)": ("an HTML or XML page", _SAVE),
    rb'\s*(?:\[\s*)?\{\s*"': ("a JSON file", _SAVE),
}
_SNIFFED_LINES = 200


def open_table(source: Source, kind: str, encoding: str | None, sheet: Any) -> Table:
    """Read the table of "values" or of "stations", as `kind` says."""
    if isinstance(source, pd.DataFrame):
        return from_frame(source, f"{kind} table", from_file=False)
    name = f"{kind} file {source}"
    data = _read_bytes(source, kind, name)
    if data.startswith(b"PAR1"):
        with _opening(name, "Parquet"):
            frame = pd.read_parquet(BytesIO(data))
        return from_frame(frame, name, from_file=True)
    is_zip = data.startswith(b"PK\x03\x04")
    if data.startswith(b"\xd0\xcf\x11\xe0") or (is_zip and b"xl/workbook" in data):
        return _read_sheet(data, kind, name, sheet)
    for signature, (what, cure) in _OTHER_KINDS.items():
        if re.match(signature, data[:200], re.DOTALL):
            raise ValueError(f"The {name} is {what}, not a table. {cure}")
    return _read_text(decode(data, encoding, name), name)


def _read_bytes(source: Any, kind: str, name: str) -> bytes:
    if hasattr(source, "read"):
        data = source.read()
        return data.encode("utf-8-sig") if isinstance(data, str) else bytes(data)
    if not isinstance(source, str | PathLike):
        raise ValueError(
            f"{kind} must be a path or a DataFrame; got {type(source).__name__}. For "
            "xarray's objects use from_xarray."
        )
    data = Path(source).expanduser().read_bytes()
    if data.startswith(b"\x1f\x8b"):
        with _opening(name, "gzip"):
            return gzip.decompress(data)
    return data


@contextmanager
def _opening(name: str, form: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"The {name} is in {form} format, which needs an optional package. Run "
            f'pip install "spatext[{form.lower()}]", or save the table as CSV.'
        ) from error
    except Exception as error:  # Each engine has errors of its own.
        raise ValueError(
            f"The {name} cannot be read as {form}; it may be damaged or locked with a "
            f"password: {error}"
        ) from error


def _read_sheet(data: bytes, kind: str, name: str, sheet: Any) -> Table:
    with _opening(name, "Excel"):
        sheets = pd.read_excel(
            BytesIO(data), sheet_name=None, header=None, dtype=object, na_filter=False
        )
    if sheet is None:
        chosen = [title for title, grid in sheets.items() if not grid.empty]
        if not chosen:
            raise no_rows(name)
        wanted = kind == "stations"
        chosen = [t for t in chosen if (role(t) == "station") == wanted] or chosen
    else:
        key = str(sheet).strip().casefold()
        chosen = [title for title in sheets if title.strip().casefold() == key]
        chosen = chosen or [title for i, title in enumerate(sheets) if str(i) == key]
    if len(chosen) != 1:
        problem = "several sheets" if sheet is None else f"no sheet {sheet!r}"
        form = "sheet=" if kind == "values" else "sheet=(of values, of stations)"
        raise ValueError(
            f"The {name} has {problem}. Choose among {listing(sheets)} with {form}."
        )
    if len(sheets) > 1:
        name = f"{name} (sheet {chosen[0]!r})"
    return from_grid(sheets[chosen[0]], name)


def _read_text(text: str, name: str) -> Table:
    if text.startswith("```"):  # copied with its Markdown fence
        text = re.sub(r"(?m)^```.*", "", text)
    if not text.strip():
        raise no_rows(name)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]  # Its line stays, to keep the row numbers.
    try:
        separator = declared[1] if declared else _separator(text)
        widths = np.array(_widths(StringIO(text), separator))
        grid = pd.read_csv(
            # pandas takes the number of columns from the first line.
            StringIO(separator.join("-" * widths.max()) + "\n" + text),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        ).iloc[1:]
    except (csv.Error, pd.errors.ParserError) as error:
        raise ValueError(
            f"The {name} cannot be split into fields. Look for a quotation mark that "
            f"is never closed: {error}"
        ) from error
    return from_grid(grid, name, separator, widths)


def _widths(lines: Any, separator: str) -> list[int]:
    return list(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))


def _separator(text: str) -> str:
    """The separator that cuts most lines alike; titles make csv.Sniffer fail."""
    lines = text.rstrip().rsplit("\n", _SNIFFED_LINES)[-_SNIFFED_LINES:]

    def agreement(separator: str) -> float:
        try:
            counts = Counter(n for n in _widths(lines, separator) if n > 1)
        except csv.Error:
            return 0
        # Spaces also occur within names and dates.
        return max(counts.values(), default=0) / (3 if separator == " " else 1)

    # The comma loses a tie, since it may be a decimal mark.
    return max("\t;|, ", key=agreement)
