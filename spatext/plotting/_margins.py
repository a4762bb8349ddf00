"""Quantile plots of fitted margins."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from spatext._typing import Floats
from spatext._validation import check_alpha
from spatext.data._messages import listing, show
from spatext.margins import GPDTail
from spatext.margins._parametric import ParametricMargins
from spatext.plotting._axes import (
    GUIDE,
    MANY,
    add_legend,
    check_axes,
    literal,
    with_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_qq(
    margins: Any,
    station: Hashable | None = None,
    *,
    alpha: float = 0.05,
    unit: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the sorted records against the quantiles of their fitted margins.

    The i-th of n values is set against the quantile i/(n + 1). The band is
    pointwise, from the beta law of order statistics, for a known margin and
    independent times. Of a `GPDTail`, only the tail is shown.

    Parameters
    ----------
    margins : GEV, Gumbel, GPDTail, GEVSurface or estimator
        Fitted margins, or a fitted estimator that has such.
    station : label, optional
        One station, on the data's scale. By default all of them, on the standard
        Gumbel scale −log(−log F), with the band of the median record length.
    alpha : float, default=0.05
        A point leaves the band with this chance.
    unit : str, optional
        That of the data, for a single station.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext.margins import GEV
    >>> y = np.random.default_rng(0).gumbel(30, 8, size=(2, 60))
    >>> margins = GEV().fit([[0, 0], [5, 0]], y)
    >>> plot_qq(margins, 1, unit="mm", ax=Figure().add_subplot()).get_ylabel()
    'observed (mm)'
    """
    check_alpha(alpha)
    margins = _check_margins(margins)
    labels, records = margins._sites.labels, margins._values
    shown = ~np.isnan(records) & ~margins._unfitted[:, None]
    if isinstance(margins, GPDTail):
        shown &= records > margins._params[:, :1]
    counts, n_shown = (~np.isnan(records)).sum(axis=1), shown.sum(axis=1)

    if station is None:
        rows = np.flatnonzero(n_shown)
        if not rows.size:
            raise ValueError("No station has a fitted margin; notes_ says why.")
        scores = -np.log(margins._exponential())
        observed = np.concatenate([np.sort(scores[i, shown[i]]) for i in rows])
        expected = np.concatenate([_gumbel(_top(counts[i], n_shown[i])) for i in rows])
        typical = rows[np.argsort(counts[rows])[len(rows) // 2]]
        band = _gumbel(_band(counts[typical], n_shown[typical], alpha))
        of = "" if len(rows) == len(labels) else f" of {len(labels)}"
        title, unit = f"{len(rows)}{of} stations", "Gumbel scale"
    else:
        if station not in labels:
            raise ValueError(
                f"station={show(station)} is not among the fitted {listing(labels)}."
            )
        row = labels.get_loc(station)
        if not n_shown[row]:
            raise ValueError(
                f"Station {show(station)} has no fitted margin; notes_ says why."
            )
        levels = _band(counts[row], n_shown[row], alpha)
        band = np.array(
            [margins._quantile(-np.log(u), strict=False)[row] for u in levels]
        )
        observed, expected = np.sort(records[row, shown[row]]), band[0]
        title = literal(station)

    ax = check_axes(ax)
    label = f"{100 * (1 - alpha):g}% pointwise band"
    ax.fill_between(*band, color="0.88", linewidth=0, label=label)
    ax.axline((band[0, 0], band[0, 0]), slope=1, **GUIDE)
    many = len(observed) > MANY
    size, opacity = (2, 0.4) if many else (3.5, 0.7)
    ax.plot(expected, observed, "o", ms=size, mew=0, alpha=opacity, rasterized=many)
    ax.set_xlabel(with_unit("fitted quantile", unit))
    ax.set(ylabel=with_unit("observed", unit), title=title)
    add_legend(ax, loc="upper left")
    return ax


def _check_margins(margins: Any) -> ParametricMargins:
    if hasattr(margins, "fit"):
        check_is_fitted(margins)
    margins = getattr(margins, "margins_", margins)
    if not isinstance(margins, ParametricMargins):
        raise ValueError(
            f"A QQ plot needs parametric margins; got {type(margins).__name__}. Fit "
            "GEV, Gumbel, GPDTail or GEVSurface, as with margins='gev'."
        )
    return margins


def _top(n: int, k: int) -> Floats:
    """The plotting positions of the k largest of n values."""
    return np.arange(n - k + 1, n + 1) / (n + 1)


def _band(n: int, k: int, alpha: float) -> Floats:
    """Rows of those positions, and of their lower and upper limits."""
    rank = np.arange(n - k + 1, n + 1)
    limits = special.betaincinv(rank, n + 1 - rank, [[alpha / 2], [1 - alpha / 2]])
    return np.vstack([_top(n, k), limits])


def _gumbel(u: Floats) -> Floats:
    return -np.log(-np.log(u))
