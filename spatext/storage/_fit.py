"""Write a model or a whole fit as JSON, and read it back."""

from collections.abc import Iterable
from typing import Any

from sklearn.utils.validation import check_is_fitted

from spatext.core import Values, check_values
from spatext.margins import Margins
from spatext.models import DependenceModel
from spatext.storage._arguments import FitCodec
from spatext.storage._json import Codec, FormatError, dump, parse, reading
from spatext.storage._states import StateReader, write_state
from spatext.storage._tables import (
    read_floats,
    read_labels,
    read_stations,
    write_floats,
    write_labels,
    write_stations,
)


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
        with reading("model"):
            return Codec(classes).read_model(document["model"])
    with reading("stations"):
        sites = read_stations(document["stations"])
        codec = FitCodec(sites.table, classes)
    with reading("times"):
        times = read_labels(document["times"])
    with reading("values"):
        array = read_floats(document, "values", len(sites), len(times))
        values = Values(check_values(array, sites, by_year=False).array, times)
    state = StateReader(document, codec)
    with reading("estimator"):
        estimator = state.object("estimator")
        if not hasattr(estimator, "_stored_data"):
            raise ValueError(f"{type(estimator).__name__} is not an estimator")
    if isinstance(estimator, Margins):
        with reading("posterior"):
            estimator._restore(state["posterior"], sites, values)
    else:
        estimator._restore(state, sites, values)
    return estimator


def model_from_json(text: str | bytes, classes: Iterable[type]) -> DependenceModel:
    document = parse(text)
    if document["kind"] != "model":
        raise FormatError(
            "The text holds a whole fit. Load it with spatext.from_json; its model_ is "
            "the model."
        )
    with reading("model"):
        return Codec(classes).read_model(document["model"])


def to_json(value: Any) -> str:
    """The text of a model or of a fitted estimator."""
    if isinstance(value, DependenceModel):
        return dump("model", {"model": Codec().write(value)})
    check_is_fitted(value)
    sites, values = value._stored_data()
    codec = FitCodec(sites.table)
    fields = {"estimator": codec.write_object(value)}
    state = write_state(value._state(), codec)
    # Margins that are an estimator too keep their state in one field.
    fields |= {"posterior": state} if isinstance(value, Margins) else state
    fields["stations"] = write_stations(sites)
    fields["times"] = write_labels(values.times)
    fields["values"] = write_floats(values.array)
    return dump("fit", fields)
