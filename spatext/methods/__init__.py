"""The estimators, with a folder for each method, and their comparison."""

from spatext.methods._climates import changes_with_years, compare_climates, trend_at
from spatext.methods._compare import compare_models
from spatext.methods._findings import (
    FEW_EXTREMES,
    Findings,
    Mixing,
    around,
    examine_mixing,
    n_extremes,
)
from spatext.methods._group_check import group_check
from spatext.methods._inspection import (
    Fitted,
    critical_value,
    exceedance_check,
    is_directed,
    lambda_madogram_of,
    notes_of,
    score_correlation_of,
)
from spatext.methods._loading import from_json
from spatext.methods._scorers import density_scorer, margin_scorer, prediction_scorer
from spatext.methods.base import DependenceEstimator
from spatext.methods.extremogram import ExtremogramRegression
from spatext.methods.flambda import FLambdaMadogramFit
from spatext.methods.full_likelihood import FullLikelihood
from spatext.methods.latent import LatentVariableGEV
from spatext.methods.pairwise import (
    PairwiseLikelihood,
    PairwiseLikelihoodMaxMixture,
    Profile,
)
from spatext.methods.pareto import ParetoProcessFit
from spatext.methods.space_time import SpaceTimeMadogramFit
from spatext.methods.tails import (
    DependenceClass,
    TailCheck,
    curves_of,
    dependence_class,
    sentences_of,
    tail_check,
)
