"""The errors that a joint fit gives to the coefficients of its margins."""

import numpy as np

from spatext.inference import Fit, describe_reasons
from spatext.margins import SurfaceErrors
from spatext.methods.pairwise._uncertainty import Uncertainty
from spatext.utils import Floats


def surface_errors(fit: Fit, uncertainty: Uncertainty) -> SurfaceErrors:
    """From the fit's covariance, with a floor. A held coefficient has no error."""
    space = fit.objective.space
    names, free = list(space.coefficients), space.coefficients.free
    if fit.optimum.problem:
        return SurfaceErrors.unknown(len(names), "the joint fit did not converge")
    try:
        godambe = uncertainty.at(fit)
        godambe = godambe.plain or godambe
        expected = uncertainty.expected(fit).pieces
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
