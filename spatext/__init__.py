"""Spatial extremes: how likely are they to strike together?

The public names are those in ``__all__``, here and in the modules that it lists.
"""

from spatext import empirical, exceptions, independence, margins, models, plotting
from spatext._version import __version__ as __version__
from spatext.data import (
    SpatialBlockKFold,
    block_maxima,
    coarsen_maxima,
    deseasonalize,
    from_xarray,
    read_stations,
)
from spatext.estimators._compare import compare_models
from spatext.estimators._extremogram import ExtremogramRegression
from spatext.estimators._flambda import FLambdaMadogramFit
from spatext.estimators._full_likelihood import FullLikelihood
from spatext.estimators._group_check import group_check
from spatext.estimators._latent import LatentVariableGEV
from spatext.estimators._pairwise import (
    PairwiseLikelihood,
    PairwiseLikelihoodMaxMixture,
)
from spatext.estimators._scorers import density_scorer, prediction_scorer
from spatext.estimators._space_time_madogram import SpaceTimeMadogramFit
from spatext.storage._fit import from_json

__all__ = [
    "ExtremogramRegression",
    "FLambdaMadogramFit",
    "FullLikelihood",
    "LatentVariableGEV",
    "PairwiseLikelihood",
    "PairwiseLikelihoodMaxMixture",
    "SpaceTimeMadogramFit",
    "SpatialBlockKFold",
    "block_maxima",
    "coarsen_maxima",
    "compare_models",
    "density_scorer",
    "deseasonalize",
    "empirical",
    "exceptions",
    "from_json",
    "from_xarray",
    "group_check",
    "independence",
    "margins",
    "models",
    "plotting",
    "prediction_scorer",
    "read_stations",
]
