"""Give the posterior draws the spread that stations with shared storms call for."""

import numpy as np

from spatext.margins import by_station, gev_exponential, unit_scores
from spatext.methods.latent._posterior import as_params
from spatext.utils import Floats


def allow_for_dependence(fields: Floats, values: Floats, information: Floats) -> Floats:
    """Map draws of shape (n_draws, 3, n_stations) linearly about their mean.

    The chains take the scores' covariance to be the information I, which has no terms
    between stations. If it is J, the error of the posterior mean has the covariance
    Σ + Σ(J − I)Σ in place of the posterior's Σ, and the new draws have that.
    """
    mean, size = fields.mean(axis=0), fields.std(axis=0) + 1e-300
    white, spreads, axes = np.linalg.svd(
        ((fields - mean) / size).reshape(len(fields), -1), full_matrices=False
    )
    # A root of Σ, with a component of error along the first axis.
    root = (spreads[:, None] * axes).reshape(-1, *mean.shape) * size
    root /= np.sqrt(len(fields))

    # Two stations' scores have the covariance of stations that move as one, times
    # the correlation of their F(y), as for a surface.
    scores = unit_scores(gev_exponential(values, *by_station(as_params(mean))))
    between = scores @ scores.T
    np.fill_diagonal(between, 0)
    pulls = np.einsum("cks,skl->lcs", root, np.linalg.cholesky(information))
    gains, turns = np.linalg.eigh(sum(pull @ between @ pull.T for pull in pulls))
    stretch = turns * np.sqrt(np.maximum(1 + gains, 0)) @ turns.T
    return mean + np.tensordot(white @ stretch, root, 1) * np.sqrt(len(fields))
