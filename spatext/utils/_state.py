"""What a class does to be stored. `_json` and `storage` make the text of that."""

from contextlib import AbstractContextManager
from typing import Any, Protocol, Self

import pandas as pd

from spatext.utils._typing import Floats

_CLASSES: dict[str, type] = {}


class State(Protocol):
    """A stored state. Each method checks the field that it reads."""

    #: The fields as JSON gave them, unchecked.
    node: dict[str, Any]

    def __getitem__(self, key: str) -> Self: ...
    def floats(self, key: str, *shape: int | None, finite: bool = False) -> Floats: ...
    def texts(self, key: str) -> list[str]: ...
    def table(self, key: str) -> pd.DataFrame: ...
    def object(self, key: str) -> Any: ...
    def model(self, key: str) -> Any: ...
    def formula(self, key: str, parameter: str) -> str: ...
    def sites(self, source: Any) -> Any: ...
    def reading(self, field: str) -> AbstractContextManager[None]: ...


class Storable:
    """An object that is stored as a name and the arguments that rebuild it.

    Each subclass in spatext is registered as it is defined, under its bare name, so
    its file can move. One that is renamed keeps the old name by `stored_as`. A user's
    subclass is never registered: a text can name no code but ours and the caller's.
    Nor is a mere base class, which says ``stored=False``.

    What a fit has learnt is given by `_state()`, as a dict of arrays, DataFrames,
    plain lists and objects, and taken back by `_restore(state, sites, values)`.
    """

    def __init_subclass__(
        cls, stored_as: str | None = None, stored: bool = True, **kwargs: Any
    ) -> None:
        super().__init_subclass__(**kwargs)
        if stored and cls.__module__.startswith("spatext."):
            name = stored_as or cls.__name__
            # A module that is reloaded defines its classes again.
            if _CLASSES.get(name, cls).__module__ != cls.__module__:
                raise TypeError(f"Two classes would be stored as {name!r}.")
            _CLASSES[name] = cls

    def _stored_arguments(self: Any) -> dict[str, Any]:
        """What the constructor needs to make an equal object."""
        return self.get_params(deep=False)

    def _stored_formulas(self) -> list[tuple[str, str]]:
        """Each parameter and formula that patsy may evaluate, to be checked first."""
        return []

    def _stored_covariates(self) -> pd.DataFrame:
        """The covariates in time that those formulas may name."""
        return pd.DataFrame()


def stored_classes(*kinds: type) -> dict[str, type]:
    """The registered classes of some kinds, by their stored names."""
    return {k: cls for k, cls in _CLASSES.items() if issubclass(cls, kinds)}
