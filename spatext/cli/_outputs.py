"""Print tables, and write files whole or not at all, never over an input."""

import csv
import json
import math
import os
import secrets
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterable, Mapping
from io import TextIOWrapper
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from spatext.cli._console import Console

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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
        if problem := _obstacle(path):
            raise ValueError(f"{flag} {path} cannot be written: {problem}.")
        taken[path] = f"the file of {flag}"


def write_whole(path: Path, text: str) -> None:
    """Write beside the file and rename, so that an old one outlives a failure."""
    target = _resolved(path)
    draft = target.with_name(f".spatext-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "x", encoding="utf-8", errors="replace", newline="") as file:
            file.write(text)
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


def emit(
    table: pd.DataFrame, args: Namespace, console: Console, text: str | None = None
) -> None:
    """Write the result where and how the user asked. `text` is its form for people."""
    kind = args.format
    if kind is None and args.output is not None:
        kind = {".csv": "csv", ".json": "json"}.get(args.output.suffix.lower())
    if kind == "csv":
        text = as_csv(table)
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
    mark = "\ufeff" if kind == "csv" and not text.isascii() else ""
    write_whole(args.output, mark + text)
    console.say(f"Wrote {args.output}")


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=number, na_rep="-")


def as_csv(table: pd.DataFrame) -> str:
    """Quote all text, and keep a spreadsheet from running any of it."""
    guarded = pd.concat(
        [c if is_numeric_dtype(c) else c.map(_inert) for _, c in table.items()], axis=1
    )
    guarded.columns = table.columns.map(_inert)
    return guarded.to_csv(
        index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )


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
