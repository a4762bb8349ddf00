"""Read numbers and missing values as people spell them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from spatext.exceptions import DataWarning
from spatext.io._cells import Table
from spatext.io.screening import mask_codes, suspect_codes
from spatext.utils import Booleans, Floats, show, warn

_GAP = re.compile(
    r"[-–—.?*/]*|#?n[./]?[ad]\.?|<na>|nan|nat|null|none|nil|m|missing|no ?data|#nv"
    r"|k\.? ?a\.?|\\n"
)
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark, ".", f"{group} '’") for mark, group in (".,", ",.")}


@dataclass(frozen=True)
class Missing:
    """The user's marks of a missing value; `codes` is None if they name no number."""

    codes: list[float] | None
    words: frozenset[str] = frozenset()

    @classmethod
    def of(cls, missing: Any) -> Self:
        """Check the argument `missing`."""
        if missing is None:
            return cls(None)
        single = isinstance(missing, str) or not isinstance(missing, Iterable)
        codes, words = [], set()
        for mark in [missing] if single else missing:
            if not isinstance(mark, str | Real):
                raise ValueError(
                    f"missing must be a number, a text or a list; got {missing!r}."
                )
            text = _fold(str(mark))
            if _NUMBER["."].fullmatch(number := text.replace(",", ".")):
                codes.append(float(number.translate(_PLAIN["."])))
            else:
                words.add(text)
        return cls(None if words and not codes else codes, frozenset(words))

    def with_words(self, marks: Iterable[Any]) -> Self:
        """Add a service's own marks, which are known and need no warning."""
        return replace(self, words=self.words | {_fold(str(mark)) for mark in marks})

    def mask(self, values: Floats, where: Callable[[Booleans], str]) -> None:
        """Set the named codes to NaN or else, with a warning, those that stand out."""
        if self.codes is not None:
            mask_codes(values, self.codes, {})
        if self.codes == [] or not (found := suspect_codes(values, {})):
            return
        masked = values.copy()
        mask_codes(masked, found, {})
        coded = np.isnan(masked) & ~np.isnan(values)
        start = (
            f"{coded.sum()} values equal to {', '.join(f'{x:g}' for x in found)} "
            f"{where(coded)} look like codes"
        )
        if self.codes is None:
            values[coded] = np.nan
            cure = (
                "and are taken as missing. Name the codes with missing=, or pass "
                "missing=[] if they are data."
            )
        else:
            cure = "but are taken as data. If they are codes, add them to missing=."
        warn(f"{start}, {cure}", DataWarning)


def is_number(cell: Any) -> bool:
    """Whether a cell is a number with either decimal mark."""
    text = _fold(str(cell))
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def decimal_mark(table: Table, given: str | None = None) -> str:
    """Tell the decimal mark from a table's cells, with `given` to settle a doubt."""
    if _is_numeric(table):
        return "."
    cells = table.body.to_numpy(dtype=object)
    votes = {".": 0, ",": 0}
    doubtful, has_whole = None, False
    for cell in pd.unique(cells.ravel()):
        if not isinstance(cell, str):
            continue
        text = _fold(cell)
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            votes[marks[0]] += 1
            if votes[marks[0]] > 100:
                break
        elif marks and ("." in text or "," in text):
            doubtful = doubtful or cell
        elif marks:
            has_whole |= text != "0"
    if votes["."] or votes[","]:
        return max(votes, key=votes.__getitem__)
    if given or doubtful is None:
        return given or "."

    # Only numbers such as 1.234 are left. Thousands come with smaller numbers.
    mark = "." if "." in doubtful else ","
    usual = {";": ",", ",": ".", " ": ".", None: "."}.get(table.separator)
    if mark == usual or (mark == "." and not has_whole):
        return mark
    raise ValueError(
        f"The {table.name} has {show(doubtful)} at "
        f"{table.locate(*np.argwhere(cells == doubtful)[0])}, where {mark!r} may mark "
        "decimals or thousands. Name the decimal mark with decimal=',' or decimal='.'."
    )


def to_numbers(table: Table, mark: str, missing: Missing) -> tuple[Floats, Booleans]:
    """Return the cells as numbers, and which of them are neither numbers nor gaps."""
    if _is_numeric(table):
        numbers = table.body.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return numbers, np.zeros(numbers.shape, dtype=bool)

    def read(cell: Any) -> float | None:
        if isinstance(cell, str):
            text = _fold(cell)
            if text not in missing.words and _NUMBER[mark].fullmatch(text):
                return float(text.translate(_PLAIN[mark]))
            return np.nan if text in missing.words or _GAP.fullmatch(text) else None
        return float(cell) if isinstance(cell, Real | Decimal) else None

    # Records repeat few numbers many times, so each spelling is read once.
    codes, distinct = pd.factorize(table.body.to_numpy(dtype=object).ravel())
    found = [*map(read, distinct), np.nan]
    codes = codes.reshape(table.body.shape)
    is_text = np.array([number is None for number in found])
    return np.array(found, dtype=float)[codes], is_text[codes]


def _is_numeric(table: Table) -> bool:
    return all(dtype.kind in "biuf" for dtype in set(table.body.dtypes))


def _fold(text: str) -> str:
    if not text.isascii():
        # Not NFKC, which would turn a footnote's mark into a digit.
        text = re.sub(r"\s", " ", text).replace("−", "-").replace("．", ".")
        text = re.sub(r"\d", lambda digit: str(unicodedata.digit(digit[0])), text)
    return text.strip().lower()
