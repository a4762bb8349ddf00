"""Find the lags at which a model has no density."""

from dataclasses import replace

import numpy as np

from spatext.data import Lags, Sites
from spatext.inference._design import Design
from spatext.inference._fit import Fit
from spatext.models import DependenceModel

# So near a singular lag, in smallest distances, the likelihood is all spike.
_NEAR = 0.02
_CURE = "Wrap each correlation or semivariogram in Nugget"


def check_density(model: DependenceModel, sites: Sites, design: Design) -> None:
    """Refuse pairs that have no density whatever the free parameters are."""
    lags, terms = design.lags, design.terms
    together = np.flatnonzero(
        (lags.distance <= 1e-9 * design.length) & np.equal(lags.time, 0)
    )
    if together.size and model._singular(Lags(np.zeros(1)))[0]:
        k = (terms.group == together[0]).argmax()
        raise ValueError(
            f"Stations {sites.name(terms.first[k])} and {sites.name(terms.second[k])} "
            "are at one place, where the model lets their values be equal and has no "
            f"density. {_CURE}, or drop one of the stations."
        )
    if model._space_time and (lag := _singular_lag(model, lags, 1e-9 * design.length)):
        raise ValueError(
            f"The model has no density at {lag}, a singular lag at which one value "
            f"can fix the other. {_CURE}, or use SpaceTimeMadogramFit."
        )


def refuse_spike(fit: Fit, design: Design) -> Fit:
    """Mark as failed a search that has run up against a singular lag."""
    if lag := _singular_lag(fit.model, design.lags, _NEAR * design.spacing):
        problem = (
            f"it met the singular lag, {lag}, where the model has no density and the "
            f"likelihood no maximum. {_CURE}, or use SpaceTimeMadogramFit"
        )
        return replace(fit, optimum=fit.optimum._replace(problem=problem))
    return fit


def _singular_lag(model: DependenceModel, lags: Lags, tolerance: float) -> str | None:
    singular = model._singular(lags) & np.not_equal(lags.time, 0)
    for velocity in model._velocities:
        assert lags.vector is not None
        track = np.multiply.outer(lags.time, velocity)
        near = np.hypot(*(lags.vector - track).T) <= tolerance
        on_track = Lags(np.hypot(*track.T), track, lags.time, lags.distinct)
        singular |= near & model._singular(on_track) & np.not_equal(lags.time, 0)
    return lags.describe(singular.argmax()) if singular.any() else None
