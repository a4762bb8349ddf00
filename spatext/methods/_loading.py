"""Load a stored text. Importing this folder registers the estimators it can name."""

from collections.abc import Iterable
from typing import Any

from spatext import models
from spatext.methods.base import StationEstimator
from spatext.storage import read_fit
from spatext.utils import parse


def from_json(text: str | bytes, classes: Iterable[type] = ()) -> Any:
    """Restore a fitted estimator, or a model, from the text of its `to_json`.

    Nothing is searched or sampled again, and no code in the text is run. The fit
    predicts, simulates and scores as the original did. Its `results_` has the
    estimates, errors, 95% intervals, criteria and summary; tests and profiles need a
    refit.

    Parameters
    ----------
    text : str or bytes
        The JSON text itself, not the name of a file.
    classes : iterable of type, optional
        The user-written structures and models that it holds.

    Returns
    -------
    estimator or DependenceModel

    Raises
    ------
    ValueError
        If the text is damaged, of another kind or from a newer release.

    Warns
    -----
    ConvergenceWarning
        If the stored fit had failed.
    DataWarning
        If one of its arguments could not be stored.

    Examples
    --------
    >>> import numpy as np
    >>> from spatext import PairwiseLikelihood
    >>> from spatext.models import BrownResnick, Power
    >>> X = np.random.default_rng(0).uniform(0, 100, (10, 2))
    >>> y = BrownResnick(Power(30.0, 1.0)).simulate(X, 60, random_state=0)
    >>> fit = PairwiseLikelihood().fit(X, y)
    >>> loaded = from_json(fit.to_json())
    >>> np.array_equal(loaded.predict([[50, 50]]), fit.predict([[50, 50]]))
    True
    """
    document = parse(text)
    if document["kind"] == "model":
        return models.from_json(text, classes)
    return read_fit(document, StationEstimator, classes)
