"""Join checked parts into a problem, refusing those that do not go together."""

from collections.abc import Mapping

import numpy as np

from spatext.data import Sites, Values
from spatext.data._values import LazyValues
from spatext.inference._censoring import Censoring
from spatext.inference._design import Design
from spatext.inference._identification import check_lags
from spatext.inference._joint import JointObjective, coefficients_of
from spatext.inference._objective import PairwiseObjective, make_objective
from spatext.inference._piecewise import piecewise_problem
from spatext.inference._problem import Problem, check_overlap
from spatext.inference._singular_lags import check_density
from spatext.inference._space import ParameterSpace, check_fixed
from spatext.margins import GEVSurface
from spatext.margins._base import Margins
from spatext.models import DependenceModel
from spatext.models._compiled import CompiledModel


def set_up(
    model: DependenceModel,
    fixed: Mapping[str, float] | None,
    sites: Sites,
    values: Values,
    design: Design,
    margins: Margins,
    censoring: Censoring,
    scheme: str,
) -> Problem:
    """Margins that are not fitted yet are for records that stay in pieces."""
    surface = _joint_surface(margins, model, censoring)
    coefficients = coefficients_of(surface) if surface else {}
    fixed = check_fixed(model, fixed, "fixed", coefficients)
    space = ParameterSpace(model, fixed, design.length, coefficients)
    check_density(space.model, sites, design)
    if model._space_time:
        plain = {k: v for k, v in fixed.items() if k not in coefficients}
        check_lags(ParameterSpace(model, plain, design.length), design.lags, scheme)
    if scheme == "separate" and (surface or np.all(design.lags.time)):
        raise ValueError(
            "scheme='separate' needs pairs of stations, and margins that are fitted "
            "first. Use scheme='joint'."
        )
    censoring.check_ties(values, sites)
    if isinstance(values, LazyValues) and not margins.__sklearn_is_fitted__():
        return piecewise_problem(
            space, sites, values, design, margins, censoring, scheme
        )
    x = margins._exponential()
    censoring.check_exceedances(x, sites)
    x = design.lay(x)
    check_overlap(design.overlaps(~np.isnan(x)))
    if surface:
        objective: PairwiseObjective = JointObjective(
            space, design, surface, design.lay(values.array)
        )
    else:
        objective = make_objective(space, design, censoring.encode(x))
    return Problem(sites, values, margins, censoring, objective, scheme)


def _joint_surface(
    margins: Margins, model: DependenceModel, censoring: Censoring
) -> GEVSurface | None:
    if not (isinstance(margins, GEVSurface) and margins.joint):
        return None
    if censoring.threshold is not None or not isinstance(model, CompiledModel):
        raise ValueError(
            "GEVSurface(joint=True) is for block maxima with no threshold, and for "
            "models that are built from those of spatext.models. Use joint=False."
        )
    return margins
