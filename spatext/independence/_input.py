"""The checks and the cautions that the tests share."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from spatext.core import Ties, as_floats, as_table, is_labelled_array
from spatext.exceptions import DataWarning
from spatext.utils import Booleans, Floats, Integers, show, warn

MIN_VALUES = 10
HYPOTHESIS = "the two maxima are independent"
SCOPE = (
    "For block maxima only: other data can be dependent and yet asymptotically "
    "independent. For those, fit PairwiseLikelihoodMaxMixture and use "
    "results_.test_mixing."
)
# Reached when a third of a record is one value, or when it has about ten levels.
_HEAVY_TIES = 0.1


def rank_pair(x1: Any, x2: Any) -> tuple[Integers, Integers, tuple[str, ...]]:
    """Return twice the ranks of two records at their common times, and the notes."""
    x1, x2 = (
        x.to_series() if is_labelled_array(x) and x.ndim == 1 else x for x in (x1, x2)
    )
    if isinstance(x1, pd.Series) and isinstance(x2, pd.Series):
        x1, x2 = _align(x1, x2)
    first, second = _check_record(x1, "x1"), _check_record(x2, "x2")
    if len(first) != len(second):
        raise ValueError(
            f"x1 has {len(first)} values but x2 has {len(second)}. Give a value of "
            "each for every block, with NaN for missing."
        )
    common = ~np.isnan(first) & ~np.isnan(second)
    if (n := common.sum()) < MIN_VALUES:
        raise ValueError(
            f"x1 and x2 both have a value at only {n} times, and at least "
            f"{MIN_VALUES} are needed. Give longer records; two Series are matched "
            "by their index."
        )
    notes = [SCOPE]
    if n < len(common):
        notes.append(f"Used the {n} of {len(common)} times at which both have a value.")
    for name, record in [("x1", first[common]), ("x2", second[common])]:
        if record.min() == record.max():
            raise ValueError(
                f"{name} is constant at the times when both records have a value. "
                "Give a record with at least two different values."
            )
        if heavily_tied(record[None]):
            notes.append(warn_of_ties(name))
    return doubled_ranks(first[common]), doubled_ranks(second[common]), tuple(notes)


def doubled_ranks(values: Floats) -> Integers:
    """Twice the mean ranks along the last axis, which are whole; 0 for missing."""
    missing = np.isnan(values)
    ranks = rankdata(np.where(missing, np.inf, values), axis=-1)
    return np.where(missing, 0, 2 * ranks).astype(np.int32)


def heavily_tied(records: Floats) -> Booleans:
    """Whether two values drawn from each record are often equal."""
    return Ties(records).share_of_pairs() > _HEAVY_TIES


def warn_of_ties(where: str) -> str:
    """Warn of heavy ties, and return the message for the result's notes."""
    message = (
        f"Heavy ties in {where}: over {_HEAVY_TIES:.0%} of the pairs of values are "
        "equal. The result may then speak of the tied values, such as dry spells, "
        "and not of the extremes. Use longer blocks or unrounded values."
    )
    warn(message, DataWarning)
    return message


def check_probability(value: Any, name: str) -> float:
    """Refuse anything but a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be above 0 and below 1; got {value!r}.")
    return float(value)


def _align(x1: pd.Series, x2: pd.Series) -> tuple[pd.Series, pd.Series]:
    if x1.index.equals(x2.index):
        return x1, x2
    if not (x1.index.is_unique and x2.index.is_unique):
        raise ValueError(
            "x1 and x2 have different indexes with repeated labels, so their times "
            "cannot be matched. Pass .to_numpy() of each to match by position."
        )
    times = x1.index.union(x2.index, sort=False)
    return x1.reindex(times), x2.reindex(times)


def _check_record(record: Any, name: str) -> Floats:
    if np.ndim(record) != 1:
        raise ValueError(
            f"{name} must be 1-D, with a maximum for each block; got shape "
            f"{np.shape(record)}. For more than two stations use spatial_test."
        )
    times = record.index if isinstance(record, pd.Series) else range(len(record))
    table = as_column(record, name)
    values = as_floats(table, name, lambda i, _: f"time {show(times[i])}")[:, 0]
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"{name} has an infinite value at time {show(times[infinite.argmax()])}. "
            "Correct it, or mark it as missing with NaN."
        )
    return values


def as_column(values: Any, name: str) -> Any:
    """Turn a 1-D input into a table of one column, keeping its labels or mask."""
    if isinstance(values, pd.Series):
        return values.to_frame()
    return as_table(values, name)[:, None]
