"""The summaries of a field."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext.core import Places
from spatext.prediction import Passing, per_place
from spatext.utils import Floats, check_count, listing

_OVER: dict[str, Any] = {
    "total": np.sum,
    "mean": np.mean,
    "mildest": np.min,
    "worst": np.max,
}


@dataclass(frozen=True, eq=False)
class Summary(ABC):
    """One number for each field."""

    _: KW_ONLY
    steps: int = 1
    over: str = "total"

    #: Whether it adds up places, which must then be extreme on one day.
    _adds = False
    #: Whether it is on the data's scale, so that a lower tail makes low values rare.
    _on_scale = True

    def __post_init__(self) -> None:
        check_count(self.steps, "steps")
        if self.over not in _OVER:
            raise ValueError(
                f"over must be one of {listing(_OVER)}; got {self.over!r}."
            )

    def _at(self, places: Places) -> Self:
        """With its arguments checked, and one of each for each place."""
        return self

    def _combine(self, turned: Floats) -> Floats:
        """Each place's steps, along the second axis, as one value."""
        return turned[:, 0] if self.steps == 1 else _OVER[self.over](turned, axis=1)

    @abstractmethod
    def _of(self, values: Floats, sign: float, labels: pd.Index) -> Floats:
        """Of fields on the data's scale, as places by fields, with NaN for missing."""

    @abstractmethod
    def _name(self, sign: float) -> str:
        """What it is, in words."""

    def _named(self, sign: float) -> str:
        spans = f" ({self.over} of {self.steps} steps)" * (self.steps > 1)
        return self._name(sign) + spans


def _checked_weights(weights: ArrayLike | None, places: Places) -> Floats | None:
    if weights is None:
        return None
    if (
        (numbers := per_place(weights, places, "weights")) < 0
    ).any() or not numbers.any():
        raise ValueError("weights must be non-negative, and not all zero.")
    return numbers


def weighted_sum(table: Any, weights: Any) -> Floats:
    # Not by BLAS, whose rounding depends on its threads.
    terms = table if weights is None else table * weights[:, None]
    return np.asarray(terms.sum(axis=0), dtype=float)


@dataclass(frozen=True, eq=False)
class Count(Summary):
    """How many places pass a level or, under a lower tail, fall below it.

    Parameters
    ----------
    level : float or array-like of shape (n_places,), optional
        On the data's scale.
    quantile : float or array-like of shape (n_places,), optional
        In its place, each place's own quantile, in the climate and on the day at hand.
    weights : array-like of shape (n_places,), optional
        With areas as weights, the count is the area struck.
    steps : int, default=1
        For a space-time model, the consecutive time steps that make one field.
    over : {"mildest", "worst", "total", "mean"}, default="mildest"
        How a place's steps make one value. By default it must pass at every step, as
        in a heat wave.

    Examples
    --------
    >>> Count(level=30, steps=3).over
    'mildest'
    """

    level: ArrayLike | None = None
    quantile: ArrayLike | None = None
    weights: ArrayLike | None = None
    _: KW_ONLY
    over: str = "mildest"

    _adds, _on_scale = True, False

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.level is None) == (self.quantile is None):
            raise ValueError("Count takes either level= or quantile=, such as 0.99.")
        if self.quantile is not None and not self._by_step:
            raise ValueError(
                f"A quantile is that of one step, so over={self.over!r} needs level=."
            )

    @property
    def _by_step(self) -> bool:
        """Whether each step passes or fails by itself."""
        return self.steps == 1 or self.over in ("mildest", "worst")

    def _at(self, places: Places) -> Self:
        passing = Passing.of(places, self.quantile, self.level)
        weights = _checked_weights(self.weights, places)
        return replace(
            self, level=passing.level, quantile=passing.quantile, weights=weights
        )

    def _of(self, values: Floats, sign: float, labels: pd.Index) -> Floats:
        passes = sign * values > sign * np.asarray(self.level)[:, None]
        return weighted_sum(passes, self.weights)

    def _name(self, sign: float) -> str:
        bound = np.unique(
            np.asarray(self.quantile if self.level is None else self.level)
        )
        text = f"{bound[0]:g}" if len(bound) == 1 else "their levels"
        if self.level is None:
            text = f"their {text} quantile" if len(bound) == 1 else "their quantiles"
        what = "number" if self.weights is None else "weight"
        return f"the {what} of places {'above' if sign > 0 else 'below'} {text}"


@dataclass(frozen=True, eq=False)
class Total(Summary):
    """The sum over the places.

    Parameters
    ----------
    weights : array-like of shape (n_places,), optional
        With areas as weights, the total is a volume.
    steps : int, default=1
        For a space-time model, the consecutive time steps that make one field.
    over : {"total", "mean", "mildest", "worst"}, default="total"
        How a place's steps make one value: their sum or mean, or the least or the most
        extreme of them.

    Examples
    --------
    >>> Total(steps=3).over
    'total'
    """

    weights: ArrayLike | None = None

    _adds = True

    def _at(self, places: Places) -> Self:
        return replace(self, weights=_checked_weights(self.weights, places))

    def _of(self, values: Floats, sign: float, labels: pd.Index) -> Floats:
        return weighted_sum(np.where(np.isnan(values), 0, values), self.weights)

    def _name(self, sign: float) -> str:
        return "the total" if self.weights is None else "the weighted total"


class Maximum(Summary):
    """The highest value among the places. `steps` and `over` are as for :class:`Total`.

    Examples
    --------
    >>> Maximum(steps=3).over  # the highest total of three steps
    'total'
    """

    def _of(self, values: Floats, sign: float, labels: pd.Index) -> Floats:
        return np.fmax.reduce(values)

    def _name(self, sign: float) -> str:
        return "the maximum"


class Minimum(Summary):
    """The lowest value among the places. `steps` and `over` are as for :class:`Total`.

    Examples
    --------
    >>> Minimum(steps=5, over="mildest").steps  # passed everywhere for five steps
    5
    """

    def _of(self, values: Floats, sign: float, labels: pd.Index) -> Floats:
        return np.fmin.reduce(values)

    def _name(self, sign: float) -> str:
        return "the minimum"


@dataclass(frozen=True, eq=False)
class Custom(Summary):
    """Any function of the fields, whose high values are the rare ones, such as a loss.

    A bare function serves as a summary too. This wrapper lets it span several steps.

    Parameters
    ----------
    function : callable
        From a DataFrame of places by fields to one number for each field. In
        :func:`spatext.risk_check` the record's gaps are NaN.
    steps, over
        As for :class:`Total`.

    Examples
    --------
    >>> Custom(lambda fields: (fields - 100).clip(lower=0).sum(), steps=3).steps
    3
    """

    function: Callable[[pd.DataFrame], ArrayLike]

    _on_scale = False

    def _of(self, values: Floats, sign: float, labels: pd.Index) -> Floats:
        found = np.asarray(self.function(pd.DataFrame(values, labels)), dtype=float)
        if found.shape != values.shape[1:]:
            raise ValueError(
                "A summary must give one number for each field, which is a column: it "
                f"gave shape {found.shape} for {len(values)} places by "
                f"{values.shape[1]} fields."
            )
        if not np.isfinite(found).all():
            raise ValueError("The summary gave NaN or infinity for some fields.")
        return found

    def _name(self, sign: float) -> str:
        name = getattr(self.function, "__name__", "")
        return name if name.isidentifier() else "the summary"


def check_summary(summary: Any, places: Places) -> Summary:
    if isinstance(summary, Summary):
        return summary._at(places)
    if callable(summary) and not isinstance(summary, type):
        return Custom(summary)
    raise ValueError(
        "summary must be one of spatext.risk, such as Count(level=50) or Total(), or a "
        f"function of a DataFrame of places by fields; got {summary!r}."
    )
