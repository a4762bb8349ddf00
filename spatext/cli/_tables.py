"""Print a table for people, for a spreadsheet or for a program."""

import csv
import json
import math
import sys
from argparse import Namespace
from io import TextIOWrapper
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from spatext.cli._console import Console
from spatext.cli._files import write_whole

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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
        text = as_json(table)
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


def as_json(table: pd.DataFrame) -> str:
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
