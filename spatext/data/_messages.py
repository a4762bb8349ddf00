"""How stations, times and columns are written in messages."""

from collections.abc import Collection
from itertools import islice
from typing import Any

import pandas as pd

_MAX_LISTED = 5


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
