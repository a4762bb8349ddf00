"""Spatial extremes: how likely are they to strike together?

The public names are those in ``__all__``, here and in the modules that it lists.
Each is imported on first use, so that the command answers ``--help`` at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spatext._version import __version__ as __version__

if TYPE_CHECKING:
    from spatext import (
        empirical,
        exceptions,
        independence,
        margins,
        models,
        plotting,
        risk,
    )
    from spatext.core import (
        SpatialBlockKFold,
        block_maxima,
        block_minima,
        coarsen_maxima,
        deseasonalize,
        threshold_at,
    )
    from spatext.io import from_xarray, read_stations
    from spatext.methods import (
        ExtremogramRegression,
        FLambdaMadogramFit,
        FullLikelihood,
        LatentVariableGEV,
        PairwiseLikelihood,
        PairwiseLikelihoodMaxMixture,
        ParetoProcessFit,
        SpaceTimeMadogramFit,
        compare_climates,
        compare_models,
        density_scorer,
        dependence_class,
        from_json,
        group_check,
        margin_scorer,
        prediction_scorer,
        tail_check,
    )
    from spatext.risk import risk_check

__all__ = [
    "ExtremogramRegression",
    "FLambdaMadogramFit",
    "FullLikelihood",
    "LatentVariableGEV",
    "PairwiseLikelihood",
    "PairwiseLikelihoodMaxMixture",
    "ParetoProcessFit",
    "SpaceTimeMadogramFit",
    "SpatialBlockKFold",
    "block_maxima",
    "block_minima",
    "coarsen_maxima",
    "compare_climates",
    "compare_models",
    "density_scorer",
    "dependence_class",
    "deseasonalize",
    "empirical",
    "exceptions",
    "from_json",
    "from_xarray",
    "group_check",
    "independence",
    "margin_scorer",
    "margins",
    "models",
    "plotting",
    "prediction_scorer",
    "read_stations",
    "risk",
    "risk_check",
    "tail_check",
    "threshold_at",
]

_MODULES = (
    "empirical",
    "exceptions",
    "independence",
    "margins",
    "models",
    "plotting",
    "risk",
)
# From the lowest layer up, so that a name loads no more than it needs.
_HOMES = "core", "io", "risk", "methods"


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"spatext.{name}")
    for home in _HOMES if name in __all__ else ():
        if found := vars(import_module(f"spatext.{home}")).get(name):
            globals()[name] = found
            return found
    raise AttributeError(f"module 'spatext' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
