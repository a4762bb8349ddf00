"""What the plots share. Matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

#: The style of lines that are no data, such as a diagonal or a critical value.
GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.9}
#: Past this many marks, a vector file holds them as one image.
MANY = 2000


def _matplotlib() -> ModuleType:
    try:
        import matplotlib
    except ImportError as error:
        raise ImportError(
            "spatext.plotting needs matplotlib. In a clone of spatext, run: "
            'pip install ".[plot]"'
        ) from error
    return matplotlib


def check_axes(ax: Any) -> Axes:
    """Return the given axes, or new ones. Only new ones bring in pyplot."""
    _matplotlib()
    from matplotlib import axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="compressed")[1]
    if not isinstance(ax, axes.Axes):
        raise ValueError(
            "ax must be one matplotlib Axes, such as Figure().add_subplot(); got "
            f"{type(ax).__name__}."
        )
    return ax


def check_panels(axes: Any, n: int) -> np.ndarray:
    """Return `n` axes in a flat array: the given ones, or those of a new figure."""
    _matplotlib()
    if axes is None:
        import matplotlib.pyplot as plt

        columns = 2 if n == 4 else min(n, 3)
        rows = -(-n // columns)
        figure = plt.figure(figsize=(4.2 * columns, 3.2 * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(n)]
    panels = np.ravel(np.array(axes, dtype=object))
    if len(panels) != n:
        raise ValueError(f"This plot has {n} panels, but ax holds {len(panels)} axes.")
    return np.array([check_axes(each) for each in panels], dtype=object)


def literal(text: object) -> str:
    """Escape a user's text, so that dollar signs never start mathtext."""
    if not _matplotlib().rcParams["text.parse_math"]:
        return str(text)
    return str(text).replace("$", r"\$")


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({literal(unit)})" if unit else name


def band_style(coverage: float) -> dict[str, Any]:
    """The look and the label of a pointwise confidence band."""
    return {"label": f"{100 * coverage:g}% pointwise band", "alpha": 0.25, "lw": 0}


def add_legend(ax: Axes, **options: Any) -> None:
    """List each label once, however many calls have drawn on these axes."""
    handles, labels = ax.get_legend_handles_labels()
    pairs = zip(labels, handles, strict=True)
    # Bands go last, so that they do not split a run of colours.
    entries = dict(sorted(pairs, key=lambda entry: "band" in entry[0]))
    if entries and list(entries) != ["empirical"]:
        columns = 1 + (len(entries) - 1) // 8
        ax.legend(entries.values(), entries, fontsize="small", ncols=columns, **options)


def plain_ticks(axis: Any) -> None:
    """Write 1,000 on a log axis, with ticks at 2 and 5 too if it is short."""
    from matplotlib.ticker import LogLocator

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 700 * low else (1,)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter("")


def ordered_colors(n: int) -> Sequence[Any]:
    """Colours for ordered groups, from dark to light."""
    return list(_matplotlib().colormaps["viridis"](np.linspace(0, 0.85, n)))


def check_table(table: Any, columns: Sequence[str], source: str) -> None:
    """Refuse anything but a table that has rows and these columns."""
    present = getattr(table, "columns", None)
    if present is None:
        problem = f"got {type(table).__name__}"
    elif absent := [name for name in columns if name not in present]:
        problem = f"this one lacks the columns {absent}"
    elif table.empty:
        problem = "this one has no rows"
    else:
        return
    raise ValueError(f"This plot needs a table from {source}, but {problem}.")
