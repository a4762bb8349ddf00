"""Spatial extremes: how likely are they to strike together?"""

from spatext import exceptions, margins, models
from spatext.data import read_stations
from spatext.estimators._compare import compare_models
from spatext.estimators._pairwise import (
    PairwiseLikelihood,
    PairwiseLikelihoodMaxMixture,
)

__version__ = "0.1.0"

__all__ = [
    "PairwiseLikelihood",
    "PairwiseLikelihoodMaxMixture",
    "compare_models",
    "exceptions",
    "margins",
    "models",
    "read_stations",
]
