"""Write a model or a whole fit as JSON, and read it back."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from spatext.core import Sites, Values, check_informative, check_values
from spatext.methods import DependenceEstimator, FLambdaMadogramFit, LatentVariableGEV
from spatext.models import DependenceModel, TabulatedMixture
from spatext.storage._arguments import FitCodec
from spatext.storage._json import Codec, FormatError, dump, parse, reading
from spatext.storage._margins import restore_margins, write_margins
from spatext.storage._results import StoredResults, write_results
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
        values = Values(check_values(array, sites).array, times)
    with reading("estimator"):
        estimator = codec.read_object(document["estimator"])
        if not isinstance(estimator, DependenceEstimator | LatentVariableGEV):
            raise ValueError(f"{type(estimator).__name__} is not an estimator")
    if isinstance(estimator, LatentVariableGEV):
        with reading("posterior"):
            restore_margins(estimator, document["posterior"], sites, array, codec)
    else:
        _restore_dependence(estimator, document, sites, values, codec)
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


def to_json(value: DependenceModel | DependenceEstimator | LatentVariableGEV) -> str:
    if isinstance(value, DependenceModel):
        return dump("model", {"model": Codec().write(value)})
    return fit_to_json(value)


def _restore_dependence(
    estimator: DependenceEstimator,
    document: dict[str, Any],
    sites: Sites,
    values: Values,
    codec: FitCodec,
) -> None:
    with reading("values"):
        check_informative(values, sites)
    with reading("margins"):
        node = document["margins"]
        margins = codec.read_object(node)
        restore_margins(margins, node["fitted"], sites, values.array, codec)
    model = _read_fitted_model(document, "model", codec)
    with reading("results"):
        results = StoredResults(document["results"], model)
        known = model.parameters
        for name, value in results.params.items():
            if known.get(name, value) != value:
                raise ValueError(f"{name} is {value} here but {known[name]} in 'model'")
    estimator._keep(sites, values, margins, model)
    estimator.results_ = results
    if isinstance(estimator, FLambdaMadogramFit):
        estimator._valid = []
        if isinstance(model, TabulatedMixture):
            estimator._valid.append(_read_fitted_model(document, "process", codec))
    results._warn_of_doubts()


def _read_fitted_model(
    document: dict[str, Any], field: str, codec: FitCodec
) -> DependenceModel:
    with reading(field):
        model = codec.read_model(document[field])
        model._check_complete()
    return model


def fit_to_json(estimator: DependenceEstimator | LatentVariableGEV) -> str:
    """The text of a fitted estimator."""
    check_is_fitted(estimator)
    sites = estimator._sites
    codec = FitCodec(sites.table)
    fields: dict[str, Any] = {"estimator": codec.write_object(estimator)}
    if isinstance(estimator, LatentVariableGEV):
        # It takes the times as exchangeable, and keeps no labels of them.
        values = Values(estimator._values, pd.RangeIndex(estimator._values.shape[1]))
        fields["posterior"] = write_margins(estimator, codec)
    else:
        values, margins = estimator._values, estimator.margins_
        fields["model"] = codec.write(estimator.model_)
        if isinstance(estimator.model_, TabulatedMixture):
            fields["process"] = codec.write(estimator._valid_model)
        fitted = {"fitted": write_margins(margins, codec)}
        fields["margins"] = codec.write_object(margins) | fitted
        fields["results"] = write_results(estimator.results_)
    fields["stations"] = write_stations(sites)
    fields["times"] = write_labels(values.times)
    fields["values"] = write_floats(values.array)
    return dump("fit", fields)
