"""The layers of a summary's plot: its directions, points, bands and model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatext.models import DependenceModel
from spatext.plotting._axes import MANY, Axes, check_table
from spatext.plotting._quantity import Quantity
from spatext.utils import Floats

_DASHES = "-", "--", "-.", ":"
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


def distance_grid(seen: pd.Series, n: int) -> Floats:
    """Distances from just beside 0, where a nugget makes a curve jump."""
    share = np.linspace(0.01, 1, n) ** 2
    ends = [end for end in (min(seen.min(), 0), max(seen.max(), 0)) if end]
    return np.sort(np.outer(ends or [0], share), axis=None)


@dataclass(frozen=True)
class Curve:
    """The layers of one colour; `alone` if the plot has no other."""

    ax: Axes
    quantity: Quantity
    against: str
    color: Any
    alone: bool

    def draw_points(self, rows: pd.DataFrame, name: str, n_points: int) -> None:
        ax, x, y = self.ax, rows[self.against], rows[self.quantity.column]
        if n_points > MANY and not name:
            from matplotlib import colormaps, colors

            cmap = colors.ListedColormap(colormaps["Blues"](np.linspace(0.2, 0.85, 64)))
            cells = ax.hexbin(
                x, y, gridsize=60, bins="log", mincnt=1, cmap=cmap, lw=0.1
            )
            bar = ax.inset_axes((1.02, 0, 0.03, 1))
            ax.figure.colorbar(cells, cax=bar, label="pairs")
            return
        size = np.clip(90 / np.sqrt(n_points), 1, 5)
        opacity = float(np.clip(20 / np.sqrt(n_points), 0.1, 1))
        style = {"color": self.color, "mew": 0, "rasterized": n_points > MANY}
        ax.plot(x, y, "o", ms=size, alpha=opacity, **style)
        if x.is_unique and ("first" not in rows or self.against != "distance"):
            ax.plot(x, y, ":", color=self.color, linewidth=1)
        ax.plot([], [], "o", ms=5, label=name or "empirical", **style)

    def draw_bands(self, rows: pd.DataFrame) -> None:
        ax, x, color = self.ax, rows[self.against], self.color
        smooth = self.quantity.companion(rows, "smooth")
        if smooth is not None and self.against == "distance":
            ax.plot(x, smooth, "--", color="C3" if self.alone else color, zorder=3)
            ax.plot([], [], "--", color="C3" if self.alone else "0.3", label="smoothed")
        for prefix, shade, label in [
            ("null_", "0.5", "band under independence"),
            ("", color, "bootstrap band"),
        ]:
            lower = self.quantity.companion(rows, prefix + "lower")
            upper = self.quantity.companion(rows, prefix + "upper")
            if lower is None or upper is None:
                continue
            many = len(rows) > MANY
            if "first" in rows and self.against == "distance":
                # Each pair has its own limits, which no line should join.
                ax.vlines(x, lower, upper, color=shade, alpha=0.2, rasterized=many)
            else:
                ax.fill_between(x, lower, upper, color=shade, alpha=0.2, lw=0)
            key = shade if self.alone else "0.3"
            ax.fill_between([], [], color=key, alpha=0.2, lw=0, label=label)

    def draw_model(
        self, model: DependenceModel, seen: pd.Series, at: Any, index: int
    ) -> dict[str, Any] | None:
        """Return the style for its key, unless the model has no such curve."""
        own = "black" if not index else f"C{index % 9 + 1}"
        ax, color = self.ax, own if self.alone else self.color
        style: dict[str, Any] = {"linestyle": _DASHES[index % 4], "linewidth": 1.6}
        if self.against == "lag":
            x = np.arange(seen.min(), seen.max() + 1, dtype=float)
        elif self.against == "distance":
            x = distance_grid(seen, 150)
        else:
            x = np.linspace(seen.min(), seen.max(), 40)
        curves = self.quantity.by_direction(model, at, self.against, x)
        if np.isnan(curves).all():
            return None
        ax.plot(x, curves.mean(axis=0), color=color, zorder=4, **style)
        if not np.allclose(curves, curves[0]):
            ends = curves.min(axis=0), curves.max(axis=0)
            label = "model, over directions"
            ax.fill_between(x, *ends, color=color, alpha=0.12, lw=0, label=label)
        return style | {"color": own if self.alone else "black"}


def free_corner(rows: pd.DataFrame, quantity: Quantity, against: str) -> str:
    x, y = rows[against], rows[quantity.column]
    rises = ((x - x.mean()) * (y - y.mean())).sum() > 0
    return "lower right" if rises else "upper right"
