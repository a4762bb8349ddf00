"""Lay out a fit's summary."""

import textwrap
from itertools import zip_longest
from typing import TYPE_CHECKING

import pandas as pd

from spatext.utils._markup import escaping

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_WIDTH = 78


def make_summary(
    title: str, facts: dict[str, str], table: pd.DataFrame, notes: list[str]
) -> "Summary":
    """Facts in two columns, then the table of estimates, then the notes."""
    # Importing statsmodels takes longer than most fits.
    from statsmodels.iolib.summary import Summary
    from statsmodels.iolib.table import SimpleTable

    items = [(f"{name}:", value) for name, value in facts.items()]
    half = (len(items) + 1) // 2
    rows = zip_longest(items[:half], items[half:], fillvalue=("", ""))
    head = [[*left, "   " + right[0], right[1]] for left, right in rows]
    summary = Summary()
    style = _format(head, "lrlr", below=" " if len(table) else "=")
    summary.tables.append(SimpleTable(head, title=title, txt_fmt=style))
    if len(table):
        body = [[_digits(value) for value in row] for row in table.to_numpy()]
        headers, stubs = list(table.columns), list(table.index)
        cells = [[stub, *row] for stub, row in zip(stubs, body, strict=True)]
        style = _format([["", *headers], *cells], "r", below="=")
        summary.tables.append(SimpleTable(body, headers, stubs, txt_fmt=style))
    summary.add_extra_txt(
        [textwrap.fill(note, _WIDTH, subsequent_indent="  ") for note in notes]
    )
    return escaping(summary)


def _digits(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:#.4g}"


def _format(rows: list[list[str]], aligns: str, below: str) -> dict[str, object]:
    """A text style whose columns fill the page's width."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    spare = max(_WIDTH - sum(widths) - len(widths) + 1, 0)
    for i in range(spare):
        widths[-1 - i % len(widths)] += 1
    style = {"colwidths": widths, "data_aligns": aligns, "header_align": "r"}
    return style | {"table_dec_below": below}
