"""Check the arguments of the functions that prepare records."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spatext.data._lazy import lazy_array, stand_in
from spatext.data._sites import check_sites
from spatext.data._tables import as_table
from spatext.data._times import as_times
from spatext.data._values import Values, check_values


def check_records(y: Any) -> tuple[Values, pd.Index]:
    """Return the checked values of stations by times, and the stations' labels."""
    table = as_table(y, "y") if lazy_array(y) is None else stand_in(y)
    if table.ndim != 2 or 0 in table.shape:
        raise ValueError(
            "y must be 2-D, with a row for each station and a column for each time; "
            f"got shape {table.shape}. For one Series, pass series.to_frame().T."
        )
    is_frame = isinstance(table, pd.DataFrame)
    labels = table.index if is_frame else pd.RangeIndex(len(table))
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(
            "y has dates as its rows, but needs a row for each station and a column "
            "for each time. Transpose it: pass y.T."
        )
    # The places are a stand-in, which lets errors name the station.
    values = check_values(y, check_sites(pd.DataFrame({"x": 0.0}, index=labels)))
    values.times = as_times(values.times)
    return values, labels


def check_share(min_share: Any) -> float:
    """Return a least share, lowered so that rounding cannot fail an exact match."""
    if not (isinstance(min_share, Real) and 0 <= float(min_share) <= 1):
        raise ValueError(f"min_share must be from 0 to 1; got {min_share!r}.")
    return float(min_share) * (1 - 1e-12)


def as_length(value: Any) -> pd.Timedelta | None:
    """Return a positive length of time, such as "6h", or None for anything else."""
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        return None
    try:
        # As an offset, so that "h" means one hour and "6" is not in nanoseconds.
        length = pd.Timedelta(pd.tseries.frequencies.to_offset(value).nanos)
    except (AttributeError, TypeError, ValueError):
        return None
    return length if length > pd.Timedelta(0) else None
