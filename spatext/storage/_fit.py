"""Write a whole fit as JSON, and read it back."""

from collections.abc import Iterable
from typing import Any

from sklearn.utils.validation import check_is_fitted

from spatext.core import Values, check_values
from spatext.margins import Margins
from spatext.storage._arguments import FitCodec
from spatext.storage._states import StateReader, write_state
from spatext.storage._tables import (
    read_floats,
    read_labels,
    read_stations,
    write_floats,
    write_labels,
    write_stations,
)
from spatext.utils import dump, reading


def read_fit(document: dict[str, Any], kind: Any, classes: Iterable[type]) -> Any:
    """Restore an estimator, which must be a `kind`, from the fields of its text."""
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
        if not isinstance(estimator, kind):
            raise ValueError(f"{type(estimator).__name__} is not an estimator")
    if isinstance(estimator, Margins):
        with reading("posterior"):
            estimator._restore(state["posterior"], sites, values)
    else:
        estimator._restore(state, sites, values)
    return estimator


def write_fit(value: Any) -> str:
    """The text of a fitted estimator."""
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
