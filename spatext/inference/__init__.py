"""What all methods share: the search, replicates and results."""

from spatext.inference._censoring import Censoring
from spatext.inference._design import Design, check_overlap
from spatext.inference._drift import drift_doubts
from spatext.inference._fit import Fit
from spatext.inference._godambe import Godambe, Sensitivity
from spatext.inference._identification import (
    check_density,
    check_lags,
    exceedance_correlation,
    refuse_spike,
)
from spatext.inference._least_squares import (
    SQUARES,
    EmpiricalSummary,
    LeastSquaresResults,
    SquaresObjective,
)
from spatext.inference._misfit import Residuals, SummaryResults
from spatext.inference._neighborhood import (
    LIKELIHOOD,
    SUMMARY,
    Neighborhood,
    choose_neighborhood,
    has_directions,
)
from spatext.inference._newton import Optimum, is_finite
from spatext.inference._objective import (
    CompiledObjective,
    Objective,
    PairwiseObjective,
    beyond_resolution,
    make_objective,
)
from spatext.inference._replicates import Jackknife, Replicate, Replicates
from spatext.inference._results import Criteria, Results, describe_reasons
from spatext.inference._scores import MarginsPiece, Scores, designs_in_pieces, in_pieces
from spatext.inference._search import beats, climb, feels_all, refit, search
from spatext.inference._space import Axis, ParameterSpace, check_fixed
from spatext.inference._stages import (
    decoupling,
    is_temporal,
    search_jointly,
    search_separately,
)
from spatext.inference._stored import StoredResults
