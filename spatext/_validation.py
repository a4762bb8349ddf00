"""Checks of the plain arguments that several layers take."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from spatext._typing import Floats


def is_count(value: Any, least: int = 1) -> bool:
    """Whether this is an integer from `least` up. True does not pass for 1."""
    return isinstance(value, Integral) and value is not True and int(value) >= least


def check_count(value: Any, name: str, least: int = 1) -> int:
    """Refuse anything but an integer from `least` up."""
    if not is_count(value, least):
        kind = "a positive integer" if least == 1 else f"an integer of at least {least}"
        raise ValueError(f"{name} must be {kind}; got {value!r}.")
    return int(value)


def check_alpha(alpha: Any) -> None:
    """Refuse anything but a significance level."""
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha must be between 0 and 1, such as 0.05; got {alpha!r}.")


def as_edges(bins: Any) -> Floats | None:
    """Return two or more distances that rise from 0 or above; for all else, None."""
    edges = np.asarray(bins)
    numeric = edges.dtype.kind in "iuf" and edges.ndim == 1 and edges.size > 1
    if numeric and edges[0] >= 0 and (edges[1:] > edges[:-1]).all():
        return edges.astype(float)
    return None
