"""The arguments of estimators and of their margins."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from spatext.exceptions import DataWarning
from spatext.margins import name_columns
from spatext.models import Parametrized
from spatext.storage._formulas import check_formula
from spatext.storage._tables import read_labels, read_table, write_labels, write_table
from spatext.utils import Codec, Storable, warn


@dataclass(frozen=True, repr=False)
class NotStored:
    """Stands for a lost argument, so that no refit goes on without it unawares."""

    name: str
    description: str

    def __repr__(self) -> str:
        return f"<{self.description}, not stored>"

    def __call__(self, *args: Any) -> NoReturn:
        raise ValueError(
            f"{self.name} was a {self.description}, which could not be stored. Give it "
            f"again with set_params({self.name}=...) before refitting."
        )


class FitCodec(Codec):
    """Knows estimators and margins too, and checks every formula that it meets."""

    def __init__(self, stations: pd.DataFrame, classes: Iterable[type] = ()) -> None:
        super().__init__((Storable,), classes)
        self.covariates = name_columns(stations)
        self._warned: set[str] = set()

    def write_object(self, value: Any) -> dict[str, Any]:
        return super().write_object(self._checked(value))

    def read_object(self, node: dict[str, Any]) -> Any:
        return self._checked(super().read_object(node))

    def _checked(self, value: Any) -> Any:
        if isinstance(value, Storable):
            for parameter, text in value._stored_formulas():
                times = name_columns(value._stored_covariates())
                check_formula(parameter, text, self.covariates, times)
        return value

    def _write_argument(self, owner: Any, name: str, value: Any) -> Any:
        if isinstance(owner, Parametrized):
            # Without one of its arguments a model would give other numbers.
            return super()._write_argument(owner, name, value)
        try:
            return self.write(value)
        except TypeError:
            description = _describe(value)
        self._warn_of_loss(type(owner).__name__, name, description, "cannot be")
        return {"not_stored": description}

    def _write_other(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return {"table": write_table(value)}
        if isinstance(value, pd.Series):
            index = write_labels(value.index)
            return {"labels": write_labels(value), "index": index}
        vectors = pd.Index | np.ndarray | pd.api.extensions.ExtensionArray
        if isinstance(value, vectors) and value.ndim == 1:
            return {"labels": write_labels(pd.Index(value))}
        return super()._write_other(value)

    def _read_argument(self, owner: str, name: str, node: Any) -> Any:
        if not (isinstance(node, dict) and "not_stored" in node):
            return self.read(node)
        description = str(node["not_stored"])
        self._warn_of_loss(owner, name, description, "was not")
        return None if name == "random_state" else NotStored(name, description)

    def _read_other(self, node: dict[str, Any]) -> Any:
        match node:
            case {"table": table}:
                return read_table(table)
            case {"labels": labels, "index": index}:
                return pd.Series(read_labels(labels), read_labels(index))
            case {"labels": labels}:
                return read_labels(labels)
        return super()._read_other(node)

    def _warn_of_loss(self, owner: str, name: str, what: str, verb: str) -> None:
        effect = "predicts as before, but needs it again from set_params to refit"
        if name == "random_state":
            effect = "has random_state=None. An integer seed can be stored"
        message = (
            f"The argument {name} of {owner}, a {what}, {verb} stored. The loaded fit "
            f"{effect}."
        )
        # Margins appear twice: as an argument, and fitted.
        if message not in self._warned:
            self._warned.add(message)
            warn(message, DataWarning)


def _describe(value: Any) -> str:
    if isinstance(value, NotStored):
        return value.description
    return "function" if callable(value) else type(value).__name__
