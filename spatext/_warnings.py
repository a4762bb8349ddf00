"""Warn at the user's own line, however deep the cause lies."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Doubt = tuple[str, type[Warning]]

_held: ContextVar[list[Doubt] | None] = ContextVar("held", default=None)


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
