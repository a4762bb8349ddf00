"""The errors that a joint fit gives to the coefficients of its margins."""

import numpy as np

from spatext.inference import Fit, describe_reasons
from spatext.margins import SurfaceErrors
from spatext.methods.pairwise._joint import JointObjective
from spatext.methods.pairwise._uncertainty import Uncertainty
from spatext.utils import Floats

# With a piece of J from each block of each, an error is good to about 4%.
_N_RECORDS = 20


def surface_errors(fit: Fit, uncertainty: Uncertainty) -> SurfaceErrors:
    """From the fit's covariance, with a floor. A held coefficient has no error."""
    space = fit.objective.space
    names, free = list(space.coefficients), space.coefficients.free
    if fit.optimum.problem:
        return SurfaceErrors.unknown(len(names), "the joint fit did not converge")
    try:
        godambe = uncertainty.at(fit)
        expected = _expected_pieces(fit, uncertainty)
    except ValueError as error:
        return SurfaceErrors.unknown(len(names), str(error).rstrip("."))
    if gaps := {k: v for k, v in godambe.sensitivity.reasons.items() if k in free}:
        note = " ".join(describe_reasons(gaps)).rstrip(".")
        return SurfaceErrors.unknown(len(names), note)

    def root(pieces: Floats) -> Floats:
        influence = godambe.sensitivity.inverse[space.of_margins] @ pieces[1:]
        compact = np.linalg.qr(influence.T).R.T
        rows = np.zeros((len(names), max(compact.shape[1], 1)))
        if free:
            rows[np.isin(names, free)] = space.coefficients.slopes @ compact
        return rows

    df = min(godambe.df, len(uncertainty.problem.values.times) - 1)
    return SurfaceErrors(root(godambe.pieces), root(expected), df)


def _expected_pieces(fit: Fit, uncertainty: Uncertainty) -> Floats:
    """Pieces of J from records drawn from the fit, which no one event can sway."""
    problem, design = uncertainty.problem, uncertainty.problem.design
    columns = design.columns
    if columns is None:
        columns = np.arange(len(problem.values.times))
    # A seed of its own, so that a fit's intervals repeat.
    rng, pieces = np.random.default_rng(0), []
    for _ in range(_N_RECORDS):
        z = fit.model._simulate(problem.sites, columns.max() + 1, rng)[:, columns]
        values = design.on_clock(problem.margins._imitate(z))
        objective = JointObjective(fit.objective.space, design, problem.margins, values)
        by_time = objective(fit.optimum.theta, by_time=True).by_time
        if by_time is None:
            raise ValueError("records drawn from the fit have no finite likelihood")
        pieces.append(uncertainty.jackknife.of_terms(fit, by_time[:, columns]).pieces)
    return np.hstack(pieces) / np.sqrt(_N_RECORDS)
