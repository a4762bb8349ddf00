"""Spatial extremes: how likely are they to strike together?

The public names are those in ``__all__``, here and in the modules that it lists.
"""

from spatext import empirical, exceptions, independence, margins, models, plotting, risk
from spatext._version import __version__ as __version__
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
    group_check,
    margin_scorer,
    prediction_scorer,
    tail_check,
)
from spatext.risk import risk_check
from spatext.storage import from_json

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
