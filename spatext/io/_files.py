"""Open CSV, Excel and Parquet files, which are told apart by their content."""

import codecs
import csv
import gzip
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO, StringIO
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from spatext.exceptions import DataWarning
from spatext.io._cells import Table, from_frame, from_grid, no_rows, role
from spatext.utils import listing, warn

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1258), 932, 949, 950)]
# Icelandic and some Italian letters are left out: their bytes are far more often
# Czech, Polish or Turkish ones.
_WESTERN = "àáâãäåæçèéêëíîïñóôõöøúûüß"
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_WESTERN}{_WESTERN.upper()}°ºµ²©€–—‘’“”«»\xa0]|[À-ÿ]{{3}}"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")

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


def decode(data: bytes, encoding: str | None, name: str) -> str:
    """Decode a file, trusting its byte-order mark before `encoding`."""
    marked = next((v for mark, v in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is None:
        _check_is_text(data[:4096].decode("latin-1"), name)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise ValueError(
            f"encoding must name a text encoding, such as 'cp1252'; got {encoding!r}."
        ) from error
    except UnicodeDecodeError as error:
        # Where most accents are sound UTF-8, any code page would garble them.
        rest = data.decode("utf-8", "ignore")
        n_sound = len(rest.encode()) - len(rest.encode("ascii", "ignore"))
        if encoding or n_sound >= 2 * (len(data) - len(rest.encode())):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"Line {line} of the {name} is not valid {encoding or 'UTF-8'} text. "
                "Correct it, or name the file's encoding with encoding=."
            ) from error
        text = _from_code_page(data, name)
    _check_is_text(text[:4096], name)
    # Old exports pad with NUL and end with Ctrl-Z.
    text = text.replace("\0", "").rstrip("\x1a").lstrip("\ufeff")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _check_is_text(head: str, name: str) -> None:
    if len(_CONTROL.findall(head)) > 1 + len(head) / 25:
        raise ValueError(
            f"The {name} is binary, and no CSV, Excel or Parquet table. Save it as "
            "one of those."
        )


def _from_code_page(data: bytes, name: str) -> str:
    # Detectors fail on a few accents among many digits, the commonest case.
    western = data.decode("cp1252", "replace")
    if not _NOT_WESTERN.search(western):
        return western

    words = dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][@-\xff]*", data))
    guesses = from_bytes(b" ".join(words), cp_isolation=[*_CODE_PAGES, "gb18030"])
    for guess in guesses:
        try:
            text = data.decode(guess.encoding)
        except UnicodeDecodeError:
            continue
        warn(
            f"The {name} is not UTF-8. Its encoding is guessed to be {guess.encoding}, "
            f"which gives {str(guess)[:40]!r}. Confirm or correct that with encoding=.",
            DataWarning,
        )
        return text
    raise ValueError(
        f"The {name} is not UTF-8, and its encoding cannot be told. Name it with "
        "encoding=, such as 'cp1250', or save the file as UTF-8."
    )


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
