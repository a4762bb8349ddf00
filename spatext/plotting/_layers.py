"""The layers of a summary's plot: its directions, points, bands and model."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatext.models import DependenceModel
from spatext.plotting._axes import MANY, check_table
from spatext.plotting._quantity import Quantity
from spatext.utils import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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


def draw_points(
    ax: "Axes",
    rows: pd.DataFrame,
    quantity: Quantity,
    against: str,
    color: Any,
    name: str,
    n_points: int,
) -> None:
    x, y = rows[against], rows[quantity.column]
    if n_points > MANY and not name:
        from matplotlib import colormaps, colors

        blues = colors.ListedColormap(colormaps["Blues"](np.linspace(0.2, 0.85, 64)))
        cells = ax.hexbin(x, y, gridsize=60, bins="log", mincnt=1, cmap=blues, lw=0.1)
        ax.figure.colorbar(cells, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label="pairs")
        return
    size = np.clip(90 / np.sqrt(n_points), 1, 5)
    opacity = float(np.clip(20 / np.sqrt(n_points), 0.1, 1))
    style = {"color": color, "mew": 0, "rasterized": n_points > MANY}
    ax.plot(x, y, "o", ms=size, alpha=opacity, **style)
    if x.is_unique and ("first" not in rows or against != "distance"):
        ax.plot(x, y, ":", color=color, linewidth=1)
    ax.plot([], [], "o", ms=5, label=name or "empirical", **style)


def draw_bands(
    ax: "Axes",
    rows: pd.DataFrame,
    quantity: Quantity,
    against: str,
    color: Any,
    alone: bool,
) -> None:
    x = rows[against]
    smooth = quantity.companion(rows, "smooth")
    if smooth is not None and against == "distance":
        ax.plot(x, smooth, "--", color="C3" if alone else color, zorder=3)
        ax.plot([], [], "--", color="C3" if alone else "0.3", label="smoothed")
    for prefix, shade, label in [
        ("null_", "0.5", "band under independence"),
        ("", color, "bootstrap band"),
    ]:
        lower, upper = (
            quantity.companion(rows, prefix + s) for s in ("lower", "upper")
        )
        if lower is None or upper is None:
            continue
        many = len(rows) > MANY
        if "first" in rows and against == "distance":
            # Each pair has its own limits, which no line should join.
            ax.vlines(x, lower, upper, color=shade, alpha=0.2, rasterized=many)
        else:
            ax.fill_between(x, lower, upper, color=shade, alpha=0.2, lw=0)
        key = shade if alone else "0.3"
        ax.fill_between([], [], color=key, alpha=0.2, lw=0, label=label)


def distance_grid(seen: pd.Series, n: int) -> Floats:
    """Distances from just beside 0, where a nugget makes a curve jump."""
    share = np.linspace(0.01, 1, n) ** 2
    ends = [end for end in (min(seen.min(), 0), max(seen.max(), 0)) if end]
    return np.sort(np.outer(ends or [0], share), axis=None)


def _grid(x: pd.Series, against: str) -> Floats:
    if against == "lag":
        return np.arange(x.min(), x.max() + 1, dtype=float)
    if against == "distance":
        return distance_grid(x, 150)
    return np.linspace(x.min(), x.max(), 40)


def draw_model(
    ax: "Axes",
    model: DependenceModel,
    quantity: Quantity,
    against: str,
    seen: pd.Series,
    at: dict[str, Any],
    color: Any,
) -> None:
    x = _grid(seen, against)
    curves = quantity.by_direction(model, at, against, x)
    ax.plot(x, curves.mean(axis=0), color=color, linewidth=1.6, zorder=4)
    if not np.allclose(curves, curves[0]):
        ends = curves.min(axis=0), curves.max(axis=0)
        label = "model, over directions"
        ax.fill_between(x, *ends, color=color, alpha=0.12, lw=0, label=label)


def free_corner(rows: pd.DataFrame, quantity: Quantity, against: str) -> str:
    x, y = rows[against], rows[quantity.column]
    rises = ((x - x.mean()) * (y - y.mean())).sum() > 0
    return "lower right" if rises else "upper right"
