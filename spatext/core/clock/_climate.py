"""The climate that an answer refers to, as the argument `at` names it."""

import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from spatext.core.clock._stamps import plain_times

#: What users may pass as `at`: a year, a date, or values of the covariates in time.
ClimateLike: TypeAlias = (
    float
    | str
    | date
    | np.datetime64
    | pd.Period
    | Mapping[str, Any]
    | pd.Series
    | None
)


@dataclass(frozen=True)
class Climate:
    """A time, or values of some covariates. With neither, it is the latest climate."""

    #: A year, a period or a date, as a label of the columns of y would be read.
    time: Hashable | None = None
    #: Pairs of a name and a value, in the order of the names.
    covariates: tuple[tuple[str, Hashable], ...] = ()

    @classmethod
    def of(cls, at: ClimateLike | Self, name: str = "at") -> Self:
        """Check what the user passed as the argument `name`."""
        if isinstance(at, cls):
            return at
        if at is None:
            return cls()
        if isinstance(at, Mapping | pd.Series):
            pairs = [(str(key), _scalar(value)) for key, value in at.items()]
            for key, value in pairs:
                if value is None:
                    raise ValueError(
                        f"{name}[{key!r}] must be one value, and finite; got "
                        f"{at[key]!r}."
                    )
            return cls(None, tuple(sorted(pairs, key=lambda pair: pair[0])))
        if (time := _scalar(at)) is None or isinstance(time, bool):
            raise ValueError(
                f"{name} must be a year, a date or a dict of covariates; got {at!r}."
            )
        if isinstance(time, str) and re.fullmatch(r"\d{4}(-\d\d){1,2}", time):
            # Such text names a whole month or day, and not its first instant.
            with suppress(ValueError):
                return cls(pd.Period(time))
        return cls(plain_times([time])[0])


#: The climate of the last training time.
LATEST = Climate()


def _scalar(value: Any) -> Hashable | None:
    """The value, if it is one finite number or one label, and else None."""
    if not isinstance(value, Hashable) and getattr(value, "ndim", None) == 0:
        value = np.asarray(value)[()]
    if not isinstance(value, Hashable) or isinstance(value, tuple) or pd.isna(value):
        return None
    return None if value in (np.inf, -np.inf) else value
