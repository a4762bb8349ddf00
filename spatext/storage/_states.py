"""Turn the state that an object gives into plain values, and check it on return."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from spatext.core import Sites
from spatext.margins import Margins
from spatext.models import DependenceModel
from spatext.storage._arguments import FitCodec
from spatext.storage._formulas import check_formula
from spatext.storage._tables import (
    read_floats,
    read_geometry,
    read_table,
    write_floats,
    write_geometry,
    write_table,
)
from spatext.utils import Floats, Storable, reading


def write_state(state: dict[str, Any], codec: FitCodec) -> dict[str, Any]:
    """Texts, integers and lists stay as they are. Sites become two fields."""
    node: dict[str, Any] = {}
    for key, value in state.items():
        match value:
            case dict():
                node[key] = write_state(value, codec)
            case pd.DataFrame():
                node[key] = write_table(value)
            case np.ndarray() | pd.Series() | float():
                node[key] = write_floats(value)
            case Sites():
                node |= write_geometry(value)
            case Margins():
                node[key] = codec.write_object(value)
                node[key]["fitted"] = write_state(value._state(), codec)
            case Storable():
                node[key] = codec.write_object(value)
            case _:
                node[key] = value
    return node


@dataclass
class StateReader:
    """The `State` that an object restores itself from."""

    node: dict[str, Any]
    codec: FitCodec

    reading = staticmethod(reading)

    def __getitem__(self, key: str) -> Self:
        return replace(self, node=self.node[key])

    def floats(self, key: str, *shape: int | None, finite: bool = False) -> Floats:
        return read_floats(self.node, key, *shape, finite=finite)

    def texts(self, key: str) -> list[str]:
        texts = self.node[key]
        if not (isinstance(texts, list) and all(isinstance(t, str) for t in texts)):
            raise ValueError(f"{key!r} is not a list of texts")
        return texts

    def table(self, key: str) -> pd.DataFrame:
        return read_table(self.node[key])

    def object(self, key: str) -> Any:
        return self.codec.read_object(self.node[key])

    def model(self, key: str) -> DependenceModel:
        return self.codec.read_model(self.node[key], DependenceModel)

    def formula(self, key: str, parameter: str) -> str:
        check_formula(parameter, self.node[key], self.codec.covariates)
        return self.node[key]

    def sites(self, source: Any) -> Sites:
        return read_geometry(self.node, source)
