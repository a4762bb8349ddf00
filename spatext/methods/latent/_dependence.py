"""Give the posterior draws the spread that stations with shared storms call for."""

import numpy as np

from spatext.margins import by_station, gev_exponential, unit_scores
from spatext.methods.latent._posterior import as_params
from spatext.utils import Floats

# If the F(y) of a max-stable pair have the correlation r, its whitened GEV scores have
# about r + (r − r³) times this. It is by simulation, as the tests repeat.
MAX_STABLE = np.array([[-0.41, 0.46, -0.06], [0.46, -0.3, 0.52], [-0.06, 0.52, -0.28]])
# The large-sample variance from n years is low by about this over n (study_latent.py).
_SHORT_RECORD = 6


def allow_for_dependence(fields: Floats, values: Floats, information: Floats) -> Floats:
    """Map draws of shape (n_draws, 3, n_stations) linearly about their mean.

    The chains take the scores' covariance to be the information I, which has no terms
    between stations. If it is J, the error of the posterior mean has the covariance
    Σ + Σ(J − I)Σ in place of the posterior's Σ, and the new draws have that. They are
    never narrowed, since the sills are too low in just the directions that would be.
    """
    mean, size = fields.mean(axis=0), fields.std(axis=0) + 1e-300
    white, spreads, axes = np.linalg.svd(
        ((fields - mean) / size).reshape(len(fields), -1), full_matrices=False
    )
    # A root of n_draws times Σ, with a component of error along the first axis.
    root = (spreads[:, None] * axes).reshape(-1, *mean.shape) * size
    scores = unit_scores(gev_exponential(values, *by_station(as_params(mean))))
    r = scores @ scores.T
    np.fill_diagonal(r, 0)
    pulls = np.einsum("cks,skl->lcs", root, np.linalg.cholesky(information))
    between = pulls @ r + np.tensordot(MAX_STABLE, pulls, 1) @ (r - r**3)
    gains, turns = np.linalg.eigh(np.hstack(between) @ np.hstack(pulls).T / len(fields))
    gains *= 1 + _SHORT_RECORD / np.isfinite(values).sum(axis=1).mean()
    stretch = turns * np.sqrt(1 + np.maximum(gains, 0)) @ turns.T
    return mean + np.tensordot(white @ stretch, root, 1)
