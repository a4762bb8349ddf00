"""Name stations and times in messages, and warn at the user's own line."""

import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

import pandas as pd

_MAX_LISTED = 5
Doubt = tuple[str, type[Warning]]

_held: ContextVar[list[Doubt] | None] = ContextVar("held", default=None)


def show(label: Any) -> str:
    """Write a label as its owner would: text in quotes, a day with no hour."""
    if isinstance(label, str):
        return repr(str(label))
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)


def listing(labels: Collection[Any]) -> str:
    """Write the first few labels, and how many more there are."""
    text = ", ".join(show(label) for label in islice(labels, _MAX_LISTED))
    n_more = len(labels) - _MAX_LISTED
    return f"{text} and {n_more} more" if n_more > 0 else text


def stations_named(labels: Collection[Any]) -> str:
    """Write "station 'A'" or "stations 'A', 'B'"."""
    return f"station{'' if len(labels) == 1 else 's'} {listing(labels)}"


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first frame outside the package."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("spatext."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def hold_warnings() -> Iterator[list[Doubt]]:
    """List the package's warnings in place of issuing them.

    Unlike `warnings.catch_warnings`, this leaves other threads alone.
    """
    held: list[Doubt] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def release_warnings(doubts: Iterable[Doubt]) -> None:
    """Issue held warnings, each once."""
    for doubt in dict.fromkeys(doubts):
        warn(*doubt)
