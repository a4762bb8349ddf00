"""Plots of summaries, fits and predictions. They need the extra ``plot``.

Each function draws on `ax` and returns it. Given axes, none touches pyplot.
"""

# The names that `__all__` leaves out are for the layers above, and are private.

from spatext.plotting._axes import Axes, literal
from spatext.plotting._checks import (
    plot_exceedance,
    plot_group_check,
    plot_level_curves,
)
from spatext.plotting._climate import plot_trend
from spatext.plotting._inference import (
    plot_comparison,
    plot_criterion,
    plot_profile,
    plot_stability,
)
from spatext.plotting._maps import (
    plot_conditional_probability,
    plot_conditional_return_level,
    plot_map,
)
from spatext.plotting._margins import plot_qq, plot_shapes
from spatext.plotting._risk import on_scale, plot_events, plot_risk, plot_risk_check
from spatext.plotting._summaries import plot_directions, plot_summary, plot_surface
from spatext.plotting._tails import plot_tail_check

__all__ = [
    "plot_comparison",
    "plot_conditional_probability",
    "plot_conditional_return_level",
    "plot_criterion",
    "plot_directions",
    "plot_events",
    "plot_exceedance",
    "plot_group_check",
    "plot_level_curves",
    "plot_map",
    "plot_profile",
    "plot_qq",
    "plot_risk",
    "plot_risk_check",
    "plot_shapes",
    "plot_stability",
    "plot_summary",
    "plot_surface",
    "plot_tail_check",
    "plot_trend",
]
