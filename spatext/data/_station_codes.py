"""Match the labels of stations between two tables."""

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd

from spatext.data._messages import stations_named


def loose(label: str) -> str:
    """Return what is left of a label after retyping, or a spreadsheet's help."""
    number = re.fullmatch(r"0*(\d+?)(?:\.0)?", label)
    return number[1] if number else " ".join(label.casefold().split())


def count_among(labels: Iterable[str], known: set[str]) -> int:
    """Count the distinct labels whose loose form is known."""
    return sum(loose(label) in known for label in set(labels))


def match_labels(recorded: pd.Index, listed: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Respell the labels of the values and of the stations table alike.

    An exact match comes first, so that stations 01 and 1 can both exist.
    """
    counts = Counter(map(loose, listed))
    by_key = {loose(label): label for label in listed if counts[loose(label)] == 1}
    exact = set(listed)
    found = {
        label: label if label in exact else by_key.get(loose(label))
        for label in recorded.unique()
    }
    matched = set(found.values())
    problems = [
        f"the {name} table lacks {stations_named(absent)}"
        for name, absent in [
            ("stations", [label for label, match in found.items() if match is None]),
            ("values", [label for label in listed if label not in matched]),
        ]
        if absent
    ]
    if problems:
        raise ValueError(
            f"The two tables must list the same stations, but {'; '.join(problems)}. "
            "Correct the labels, or remove those stations from the other table."
        )
    # The list's spelling stands, unless it has lost its leading zeros.
    spelling = {label: label for label in listed}
    for label, match in found.items():
        if label.isdecimal() and len(label) > len(spelling[match]):
            spelling[match] = label
    respelled = {label: spelling[match] for label, match in found.items()}
    return recorded.map(respelled), listed.map(spelling)
