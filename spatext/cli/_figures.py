"""The report's figures, each as an SVG image that the page holds inline."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spatext import empirical, plotting
from spatext.cli._outputs import NOT_XML
from spatext.core import Sites, period_starts
from spatext.methods import Findings, Profile, around
from spatext.plotting import Axes, literal

# Text stays text, so that the browser's fonts can write any station's name.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "spatext", "font.size": 10}
# As plot_comparison colours them.
_COLORS = {"asymptotically independent": "C0", "max-mixture": "C1", "max-stable": "C2"}


def image(
    draw: Callable[..., Any], *args: Any, height: float = 3.5, **options: Any
) -> str:
    """Return the data URI of what ``draw(*args, ax=ax)`` draws, at a phone's width."""
    from matplotlib import style
    from matplotlib.figure import Figure

    svg = io.StringIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(4.8, height), layout="constrained")
        draw(*args, ax=figure.add_subplot(), **options)
        unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(
            svg, format="svg", dpi=200, metadata=unsigned, bbox_inches="tight"
        )
    # matplotlib passes on a label's control characters, which no browser would parse.
    xml = NOT_XML.sub(" ", svg.getvalue())
    return "data:image/svg+xml;base64," + base64.b64encode(xml.encode()).decode()


def site_map(sites: Sites, values: Any, style: dict[str, Any], *, ax: Axes) -> None:
    style = {"coordinates": [*sites.coordinate_columns], "metric": sites.metric} | style
    plotting.plot_map(sites.table, np.asarray(values), ax=ax, **style)
    # Pale marks need a darker ground.
    ax.set_facecolor("0.9" if "cmap" in style else "white")
    ax.margins(0.12)
    # A long, thin network would squeeze the axes until their labels overlap.
    ax.set_adjustable("datalim")


def reporting(y: pd.DataFrame, *, ax: Axes) -> None:
    """How many stations have a value at each time."""
    counts = y.count().sort_index()
    times = counts.index
    if isinstance(times, pd.PeriodIndex):
        times = period_starts(times)
    if times.dtype.kind not in "iufM":
        times = pd.RangeIndex(1, len(times) + 1)
    many = len(times) > 300
    ax.plot(times, counts, ".", markersize=2 if many else 6, rasterized=many)
    ax.set(xlabel="time", ylabel="stations with a value", ylim=(0, 1.05 * len(y)))
    ax.locator_params(axis="y", integer=True)
    if times.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        ax.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))


def chi_by_distance(findings: Findings, u: float, *, ax: Axes) -> None:
    cutoff, best = findings.distances.max(), findings.best
    options: dict[str, Any] = {"coordinates": best.coordinates, "margins": best.margins}
    table = empirical.chi(findings.X, findings.y, 12, cutoff, u=u, **options)
    ax.plot(table.distance, table.chi, "o", color="black", ms=4, label="data")
    distances = np.linspace(table.distance.min() / 2, cutoff, 60)
    for name, row in findings.leaders.iterrows():
        model, color = row.estimator.model_, _COLORS.get(row["class"], "C4")
        curve = [model.chi(around(model, h), u).mean() for h in distances]
        ax.plot(distances, curve, color=color, label=literal(name))
    ax.set_ylim(bottom=min(ax.dataLim.ymin - 0.02, 0))
    _legend_below(ax)
    ax.set(xlabel=f"distance ({literal(distance_unit(findings))})", ylabel=f"χ({u:g})")
    ax.set_xlim(left=0)


def comparison(table: pd.DataFrame, *, ax: Axes) -> None:
    table = table.rename(index=lambda name: name.replace("+", " +\n"))
    plotting.plot_comparison(table.drop(columns="notes"), ax=ax)
    ax.tick_params(axis="y", labelsize="small")
    ax.locator_params(axis="x", nbins=4)
    ax.set_xlabel("CLIC above the best, ± 2 errors")
    _legend_below(ax)


def mixing_profile(of_a: Profile, *, ax: Axes) -> None:
    _legend_below(plotting.plot_profile(of_a, ax=ax))


def distance_unit(findings: Findings) -> str:
    sites = findings.sites
    if sites.metric == "great_circle":
        return "km"
    name = str(sites.coordinate_columns[0])
    suffix = name.rpartition("_")[2]
    return suffix if suffix in ("m", "km") else f"units of {name}"


def _legend_below(ax: Axes) -> None:
    if legend := ax.get_legend():
        legend.remove()
    ax.figure.legend(loc="outside lower center", fontsize="small", frameon=False)
