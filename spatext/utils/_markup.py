"""Keep users' text from becoming markup in a summary. statsmodels escapes little."""

import copy
import html
from functools import partial
from typing import Any, TypeVar

import pandas as pd

_ESCAPES = {
    "as_html": {sign: html.escape(sign) for sign in "&<>\"'"},
    "as_latex": {sign: "\\" + sign for sign in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    },
}
# Unicode keeps the 32 code points from here on for a program's internal use.
_NONCHARACTERS = 0xFDD0
T = TypeVar("T")


def escaping(summary: T) -> T:
    """Make either kind of statsmodels' Summary escape its HTML and its LaTeX."""
    # A subclass would need statsmodels on import. Notebooks call these methods too.
    for method in _ESCAPES:
        setattr(summary, method, partial(_export, summary, method))
    return summary


def _export(summary: Any, method: str, *args: Any, **kwargs: Any) -> str:
    # statsmodels escapes some signs in some cells, so it sees only stand-ins for them.
    escapes = _ESCAPES[method]
    stand_ins = {ord(sign): _NONCHARACTERS + i for i, sign in enumerate(escapes)}
    masked = copy.copy(summary)
    for name in vars(summary).keys() & {"tables", "title", "extra_txt"}:
        setattr(masked, name, _mask(getattr(summary, name), stand_ins))
    text = getattr(type(summary), method)(masked, *args, **kwargs)
    return text.translate(dict(enumerate(escapes.values(), _NONCHARACTERS)))


def _mask(part: Any, stand_ins: dict[int, int]) -> Any:
    from statsmodels.iolib.table import SimpleTable

    mask = partial(_mask, stand_ins=stand_ins)
    match part:
        case str():
            return part.translate(stand_ins)
        case pd.DataFrame():
            return part.map(mask).rename(index=mask, columns=mask)
        case SimpleTable():
            table = copy.deepcopy(part)
            table.title = mask(table.title)
            for row in table:
                for cell in row:
                    cell.data = mask(cell.data)
            return table
        case list():
            return list(map(mask, part))
    return part
