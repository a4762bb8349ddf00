"""Tables split by direction, which spans 180° at time lag 0 and 360° at later lags."""

import numpy as np
import pandas as pd

from spatext._typing import Floats
from spatext.plotting._axes import check_table

_COMPASS = {0: "east", 45: "north-east", 90: "north", 135: "north-west"}


def axes_of(table: pd.DataFrame) -> Floats:
    """The table's directions, with opposite ones as one."""
    # Adding 180 and taking it off again can change the last digit.
    return np.unique((table.direction.dropna() % 180).round(6))


def on_axis(table: pd.DataFrame, axis: float) -> pd.DataFrame:
    """The rows on an axis, with those at distance 0, which lie on every axis."""
    table = table.assign(direction=table.direction.fillna(axis))
    return table[np.isclose(table.direction % 180, axis, atol=0.05)]


def select_axis(table: pd.DataFrame, direction: float | None) -> pd.DataFrame:
    """The rows on the one axis of the table, or on that of `direction`."""
    if direction is None and ("direction" not in table or len(axes_of(table)) < 2):
        return table
    check_table(table, ["direction"], "spatext.empirical, split by direction")
    axes = axes_of(table)
    if direction is None or not np.isclose(axes, direction % 180, atol=0.05).any():
        raise ValueError(
            f"direction must be one of the table's axes, {axes.round(2).tolist()}; "
            f"got {direction!r}."
        )
    return on_axis(table, axes[np.abs(axes - direction % 180).argmin()])


def unfold(table: pd.DataFrame) -> tuple[pd.DataFrame, float | None]:
    """Make two opposite directions the two signs of distance, and return their axis.

    Any other table is returned as it is, with None.
    """
    if "direction" not in table or len(axes := axes_of(table)) != 1:
        return table, None
    back = table.direction >= 180
    if not back.any() or not (table.direction < 180).any():
        return table, None
    parts = [table.assign(distance=table.distance.mask(back, -table.distance))]
    if "first" not in table:
        # At one time a class holds its pairs both ways round.
        same_time = table[(table.lag == 0) & (table.distance > 0)]
        parts.append(same_time.assign(distance=-same_time.distance))
    axis = float(axes[0])
    return pd.concat(parts, ignore_index=True).assign(direction=axis), axis


def signed_label(label: str, axis: float | None) -> str:
    if axis is None:
        return label
    towards = _COMPASS[int(axis)] if axis in _COMPASS else f"{axis:.4g}° from east"
    return f"{label} towards {towards}"
