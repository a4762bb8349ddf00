"""Open CSV, Excel and Parquet files, which are told apart by their content."""

import codecs
import csv
import re
import unicodedata
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO, StringIO
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from spatext.exceptions import DataWarning
from spatext.io._cells import Table, as_label, from_frame, role
from spatext.io._facts import as_titles
from spatext.io._fixed_width import read_fields, with_tabs
from spatext.io._header import from_grid, no_rows
from spatext.io._services import HEAD, Service, recognize
from spatext.io._sources import SPLIT_FILES, Member, check_unpacked, gunzip
from spatext.utils import listing, require_memory, warn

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
    rf"[^\0-\x7f{_WESTERN}{_WESTERN.upper()}°ºµ²³©®€·‰–—‘’“”«»\xa0]|[À-ÿ]{{3}}"
    r"|(?<![mM])³|³[a-rt-z]"  # Away from m³, it is the Polish ł.
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")

_SAVE = "Save the table as CSV, Excel or Parquet."
_NETCDF = "Read it with spatext.from_xarray(xarray.open_dataset(path))."
_GRIB = (
    "Convert it to NetCDF, as with `cdo -f nc copy` or `grib_to_netcdf`. In Python, "
    "spatext.from_xarray takes what xarray opens with the package cfgrib."
)
_OTHER_KINDS = {
    rb"%PDF": ("a PDF document", _SAVE),
    rb"CDF[\x01\x02\x05]|\x89HDF": ("a NetCDF or HDF5 file", _NETCDF),
    rb"GRIB[\0-\xff]{3}[\x01\x02]": ("a GRIB file", _GRIB),
    rb"PK\x03\x04.*opendocument": ("an OpenDocument file", _SAVE),
    rb"PK[\x03\x05]": ("a zip archive", "Pass its path as the values, or unpack it."),
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0": ("an image", _SAVE),
    rb"(?i)\s*<(?:!doctype|html|\?xml|table)": ("an HTML or XML page", _SAVE),
    rb"\[STATION NUMBER\]": ("a WINFAP file of peak flows", _SAVE),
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
        return _with_service(from_frame(source, f"{kind} table", from_file=False))
    name = f"{kind} file {source}"
    return parse(read_bytes(source, kind, name), kind, name, encoding, sheet)


def parse(data: bytes, kind: str, name: str, encoding: str | None, sheet: Any) -> Table:
    """Find the table in the content of a file."""
    if data.startswith(b"PAR1"):
        with _opening(name, "Parquet"):
            frame = pd.read_parquet(BytesIO(data))
        return _with_service(from_frame(frame, name, from_file=True))
    is_zip = data.startswith(b"PK\x03\x04")
    if data.startswith(b"\xd0\xcf\x11\xe0") or (is_zip and b"xl/workbook" in data):
        return _with_service(_read_sheet(data, kind, name, sheet))
    for signature, (what, cure) in _OTHER_KINDS.items():
        if re.match(signature, data[:200], re.DOTALL):
            raise ValueError(f"The {name} is {what}, not a table. {cure}")
    # Measured: the copies of the text, and a pointer and a code for each cell.
    n_cells = len(re.findall(rb"[,;|\t\n]| +", data[-HEAD:])) * len(data) / HEAD
    require_memory(6 * len(data) + 30 * n_cells, f"Reading the {name}", SPLIT_FILES)
    text = decode(data, encoding, name)
    if text.startswith("```"):  # copied with its Markdown fence
        text = re.sub(r"(?m)^```.*", "", text)
    service, start = recognize(text)
    if service is None:
        return _with_service(_read_text(text, name))
    if service.fields:
        return _with_service(read_fields(text, service, name), service)
    titles, text = text[:start], _service_rows(text[start:], service, name)
    # Blank lines keep the rows' numbers.
    table = _read_text("\n" * titles.count("\n") + text, name)
    if service.header:
        table = replace(
            table, body=table.body.set_axis(table.body.index - 1), head=None
        )
    return _with_service(
        replace(table, titles=as_titles(titles, table.separator)), service
    )


def _service_rows(text: str, service: Service, name: str) -> str:
    """The header and the rows, with any other line left blank."""
    if service.header:
        return f"{service.header}\n{text}"
    header, _, rows = text.partition("\n")
    if not service.skip:
        return text

    def same(match: re.Match[str]) -> str:
        old, new = (
            map(service.usual_name, re.findall(r"\w+", h)) for h in (header, match[0])
        )
        if list(old) != list(new):
            raise ValueError(
                f"The {name} holds several tables with different columns. Download "
                "one quantity at a time, or a file for each station."
            )
        return ""

    rows = re.sub(rf'(?m)^"?(?:{service.start}).*', same, rows)
    return header + "\n" + re.sub(rf"(?m)^(?:{service.skip})$", "", rows)


def _with_service(table: Table, service: Service | None = None) -> Table:
    """Give a service's columns their usual names."""
    rows = table.header, *table.body.iloc[:1].to_numpy(object)
    top = (",".join(map(as_label, row)) for row in rows)
    service = service or recognize("\n".join(top))[0]
    if service is None:
        return table
    header = [service.usual_name(str(each)) for each in table.header]
    table = replace(table, header=header, service=service)
    return table.take(columns=[j for j, each in enumerate(header) if each])


def read_bytes(source: Any, kind: str, name: str) -> bytes:
    """Return the content of a file, unpacked if it is gzip."""
    if hasattr(source, "read") and not isinstance(source, Member):
        data = source.read()
        return data.encode("utf-8-sig") if isinstance(data, str) else bytes(data)
    if not isinstance(source, str | PathLike | Member):
        raise ValueError(
            f"{kind} must be a path or a DataFrame; got {type(source).__name__}. For "
            "xarray's objects use from_xarray."
        )
    if isinstance(source, Member):
        data = source.read()
    else:
        data = Path(source).expanduser().read_bytes()
    if data.startswith(b"\x1f\x8b"):
        with _opening(name, "gzip", (OSError, EOFError, zlib.error)):
            return gunzip(data, name)
    return data


@contextmanager
def _opening(name: str, form: str, errors: Any = Exception) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f"The {name} is in {form} format, which needs an optional package. Run "
            f'pip install "spatext[{form.lower()}]", or save the table as CSV.'
        ) from error
    except errors as error:  # Each engine has errors of its own.
        raise ValueError(
            f"The {name} cannot be read as {form}; it may be damaged or locked with a "
            f"password: {error}"
        ) from error


def _read_sheet(data: bytes, kind: str, name: str, sheet: Any) -> Table:
    is_xlsx = data.startswith(b"PK")
    if is_xlsx:
        with _opening(name, "Excel"), zipfile.ZipFile(BytesIO(data)) as archive:
            size = sum(part.file_size for part in archive.infolist())
        # Most of a sheet's XML is markup, which is not kept.
        check_unpacked(size // 4, f"the {name}")
    engine: Any = "openpyxl" if is_xlsx else "calamine"
    with _opening(name, "Excel"), pd.ExcelFile(BytesIO(data), engine) as book:
        sheets = pd.read_excel(book, None, header=None, dtype=object, na_filter=False)
        epoch = (1904 if book.book.epoch.year == 1904 else 1900) if is_xlsx else None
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
    if is_xlsx:
        _check_formulas(data, chosen[0], name)
    return replace(from_grid(sheets[chosen[0]], name), epoch=epoch)


def _check_formulas(data: bytes, title: str, name: str) -> None:
    """A script saves a formula with no result, or with 0 and a call to work it out."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(BytesIO(data)) as archive:
        parts = [part for part in archive.namelist() if "worksheets/" in part]
        if not any(re.search(rb"[<:]f[ >]", archive.read(part)) for part in parts):
            return
        is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    formulas, results = (
        load_workbook(BytesIO(data), data_only=only)[title] for only in (False, True)
    )
    for row in formulas.iter_rows():
        for cell in (each for each in row if each.data_type == "f"):
            result = results[cell.coordinate]
            is_absent = result.value is None and result.data_type == "n"
            if is_absent or (is_stale and result.value == 0):
                raise ValueError(
                    f"Cell {cell.coordinate} of the {name} has a formula whose result "
                    "was never saved. Open the workbook in a spreadsheet program, "
                    "recalculate it, and save it."
                )


def _read_text(text: str, name: str) -> Table:
    if not text.strip():
        raise no_rows(name)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]  # Its line stays, to keep the row numbers.
    try:
        separator = declared[1] if declared else _separator(text)
        last = text.rstrip().rpartition("\n")[2]
        if separator == "\t" and re.match(r"\d{4} +\d\d? +\d\d?\s", last):
            text, separator = text.replace("\t", " "), " "
        if separator == " ":  # The sign of a comment is no field.
            text = re.sub(r"(?m)^# +", "#", text[:HEAD]) + text[HEAD:]
        lines = text[:HEAD].split("\n")
        if separator == " " and '"' not in text and (aligned := with_tabs(text)):
            text, separator, lines = aligned, "\t", []
        widths = np.array(_widths(StringIO(text), separator))
        if _has_row_names(text, separator, widths):
            text, widths[0], lines = f'""{separator}{text}', widths[0] + 1, []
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
    return from_grid(grid, name, separator, widths, lines)


def _has_row_names(text: str, separator: str, widths: Any) -> bool:
    """Whether the first column has no header, as R's write.table leaves it."""
    if set(widths[1:]) - {0} != {widths[0] + 1}:
        return False
    rows = [row for row in text.split("\n")[1:] if row]
    if all(row.rstrip(" ").endswith(separator) or row[-1] == " " for row in rows):
        return False
    names = [row.partition(separator)[0] for row in rows]
    if [each.strip('"') for each in names] == [str(i + 1) for i in range(len(rows))]:
        return True
    # With commas, the extra field is as likely to come from a decimal comma.
    return separator != "," and all(each.startswith('"') for each in names)


def _widths(lines: Any, separator: str) -> list[int]:
    return list(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))


def _separator(text: str) -> str:
    """The separator that cuts most lines alike; titles make csv.Sniffer fail."""
    if re.match(r"\s*[^,;|\t\n]+\n[-=]+(?: +[-=]+){2,} *\n", text):
        return " "  # A header of words, each ruled off.
    lines = text.rstrip().rsplit("\n", _SNIFFED_LINES)[-_SNIFFED_LINES:]
    lines = [
        line for line in lines if not re.match(r"#|[^\d,;\t]*:[;\t ]", line)
    ] or lines

    def agreement(separator: str) -> float:
        try:
            counts = Counter(n for n in _widths(lines, separator) if n > 1)
        except csv.Error:
            return 0
        n_alike = max(counts.values(), default=0)
        # Spaces also occur within names and dates, and a comma may in one name.
        return (
            n_alike / 3
            if separator == " "
            else n_alike * (counts.total() > 1 or len(lines) < 3)
        )

    # The comma loses a tie, since it may be a decimal mark.
    return max("\t;|, ", key=agreement)
