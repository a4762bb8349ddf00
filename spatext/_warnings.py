"""Warn at the user's own line, however deep the cause lies."""

import inspect
import warnings


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first frame outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("spatext."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
