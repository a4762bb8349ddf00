"""Plots that check the margins, station by station."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from spatext.margins import FittedLaw, fitted_law
from spatext.plotting._axes import (
    GUIDE,
    MANY,
    Axes,
    add_legend,
    check_axes,
    literal,
    with_unit,
)
from spatext.utils import Floats, check_alpha, listing, show


def plot_qq(
    margins: Any,
    station: Hashable | None = None,
    *,
    alpha: float = 0.05,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the sorted records against the quantiles of their fitted margins.

    The i-th of n values is set against the quantile i/(n + 1). The band is
    pointwise, from the beta law of order statistics, for a known margin and
    independent times. Of daily values only the tail is shown, and any trend or season
    is first taken out.

    Parameters
    ----------
    margins : margins or estimator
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
    law = _check_margins(margins)
    labels, records, shown = law.labels, law.values, law.covered
    counts, n_shown = (~np.isnan(records)).sum(axis=1), shown.sum(axis=1)

    if station is None:
        rows = np.flatnonzero(n_shown)
        if not rows.size:
            raise ValueError("No station has a fitted margin; notes_ says why.")
        scores = -np.log(law.exponential)
        observed = np.concatenate([np.sort(scores[i, shown[i]]) for i in rows])
        ranks = [np.arange(n - k, n) + 1 for n, k in zip(counts, n_shown, strict=True)]
        expected = _gumbel(np.concatenate(ranks) / np.repeat(counts + 1, n_shown))
        typical = rows[np.argsort(counts[rows])[len(rows) // 2]]
        band = _gumbel(_positions_with_limits(counts[typical], n_shown[typical], alpha))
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
        levels = _positions_with_limits(counts[row], n_shown[row], alpha)
        band = np.array([law.quantile(-np.log(u))[row] for u in levels])
        observed, expected = np.sort(records[row, shown[row]]), band[0]
        observed, expected, band = (law.sign * a for a in (observed, expected, band))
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


def _check_margins(margins: Any) -> FittedLaw:
    if hasattr(margins, "fit"):
        check_is_fitted(margins)
    margins = getattr(margins, "margins_", margins)
    if (law := fitted_law(margins)) is None:
        raise ValueError(
            f"This plot needs parametric margins; got {type(margins).__name__}. Fit "
            "GEV, Gumbel, GPDTail or a surface, as with margins='gev'."
        )
    return law


def _positions_with_limits(n: int, k: int, alpha: float) -> Floats:
    """Rows of the k largest of n plotting positions, and of their two limits."""
    rank = np.arange(n - k + 1, n + 1)
    limits = special.betaincinv(rank, n + 1 - rank, [[alpha / 2], [1 - alpha / 2]])
    return np.vstack([rank / (n + 1), limits])


def _gumbel(u: Floats) -> Floats:
    return -np.log(-np.log(u))


def plot_shapes(margins: Any, *, alpha: float = 0.05, ax: Axes | None = None) -> Axes:
    """Plot each station's shape parameter, with a normal interval.

    Above 0 the tail is heavy, and below 0 it ends. Red intervals miss the stations'
    median; many of them speak against a shape that all share.

    Parameters
    ----------
    margins : margins or estimator
        Fitted margins with a shape, or a fitted estimator that has such.
    alpha : float, default=0.05
        The intervals have level 1 − alpha.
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
    >>> plot_shapes(margins, ax=Figure().add_subplot()).get_ylabel()
    'shape, with its 95% interval'
    """
    check_alpha(alpha)
    _check_margins(margins)
    margins = getattr(margins, "margins_", margins)
    shape, error = margins.params_["shape"], margins.bse_["shape"]
    half, rows = special.ndtri(1 - alpha / 2) * error, np.arange(len(shape))
    apart = ((shape - shape.median()).abs() > half).to_numpy()

    ax = check_axes(ax)
    for own, color in [(~apart, "C0"), (apart, "C3")]:
        ax.errorbar(
            rows[own], shape[own], half[own], fmt="o", color=color, ms=3, lw=0.8
        )
    ax.axhline(0, **GUIDE)
    ax.axhline(shape.median(), color="black", lw=1, label="median")
    named = rows[:: -(-len(rows) // 30)]
    labels = map(literal, shape.index[named])
    ax.set_xticks(named, list(labels), rotation=90, fontsize="x-small")
    ax.set(xlabel="station", ylabel=f"shape, with its {100 * (1 - alpha):g}% interval")
    add_legend(ax)
    return ax
