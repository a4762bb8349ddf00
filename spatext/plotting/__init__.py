"""Plots of summaries, fits and predictions. They need the extra ``plot``.

Each function draws on `ax` and returns it. Given axes, none touches pyplot.
"""

from spatext.plotting._conditional import (
    plot_conditional_probability,
    plot_conditional_return_level,
)
from spatext.plotting._exceedance import plot_exceedance
from spatext.plotting._group_check import plot_group_check
from spatext.plotting._inference import plot_comparison, plot_criterion, plot_profile
from spatext.plotting._level_curves import plot_level_curves
from spatext.plotting._maps import plot_map
from spatext.plotting._margins import plot_qq
from spatext.plotting._summaries import plot_directions, plot_summary
from spatext.plotting._surface import plot_surface

__all__ = [
    "plot_comparison",
    "plot_conditional_probability",
    "plot_conditional_return_level",
    "plot_criterion",
    "plot_directions",
    "plot_exceedance",
    "plot_group_check",
    "plot_level_curves",
    "plot_map",
    "plot_profile",
    "plot_qq",
    "plot_summary",
    "plot_surface",
]
