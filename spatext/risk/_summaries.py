"""The summaries of a field."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext.core import Places
from spatext.margins import LocalLaw
from spatext.prediction import Passing, per_place
from spatext.risk._tally import Tally, reaches
from spatext.utils import Booleans, Floats, Integers, check_count, listing

#: From −log F by place, step and field, and the days, to one number by place and field.
Reader: TypeAlias = Callable[[Any, Integers], Floats]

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

    @property
    def _needs_margins(self) -> bool:
        """Whether its law depends on the margins, and not on the copula alone."""
        return True

    @property
    def _checks_reach(self) -> bool:
        """Whether `_check_reach` refuses all that the margins cannot tell."""
        return False

    @property
    def _places_read(self) -> Any:
        """An index of the places whose values can change it."""
        return slice(None)

    def __post_init__(self) -> None:
        check_count(self.steps, "steps")
        if self.over not in _OVER:
            raise ValueError(
                f"over must be one of {listing(_OVER)}; got {self.over!r}."
            )

    def _at(self, places: Places) -> Self:
        """With its arguments checked, and one of each for each place."""
        return self

    def _combine(self, turned: Any) -> Floats:
        """Each place's steps, along the second axis, as one value."""
        return turned[:, 0] if self.steps == 1 else _OVER[self.over](turned, axis=1)

    def _check_reach(self, law: LocalLaw) -> None:  # noqa: B027
        """Refuse arguments that lie beyond what the margins can tell."""

    def _on_data_scale(self, law: LocalLaw) -> Self:
        """With any quantiles turned into that law's levels, so as to read a record."""
        return self

    def _is_smooth(self, law: LocalLaw, tally: Tally, values: Floats) -> Booleans:
        """Whether each turned value lies in a fitted tail, well above any ties."""
        return tally.chance(values) < min(
            law.tail_probability, tally.untied_chance() / 3
        )

    def _on_continuous_scale(self, values: Floats) -> "tuple[Summary, Floats]":
        """Return a summary that passes some thresholds when this one reaches values."""
        return self, values

    def _reader(self, law: LocalLaw, shift: Any) -> Reader:
        """What gives `_by_place` for draws, under a turned law plus a shift."""
        return partial(self._read_values, law, shift)

    def _read_values(self, law: LocalLaw, shift: Any, x: Any, days: Integers) -> Floats:
        return self._by_place(values_of(law, shift, x, days), days, law.sign)

    def _by_place(self, turned: Floats, days: Integers, sign: float) -> Floats:
        """Each place's part in each field, from values by place, step and field."""
        return sign * self._combine(turned)

    @abstractmethod
    def _of(self, values: Floats, labels: pd.Index) -> Floats:
        """Each field's number, from those of `_by_place` with NaN for missing."""

    @abstractmethod
    def _name(self, sign: float) -> str:
        """What it is, in words."""

    def _named(self, sign: float) -> str:
        spans = f" ({self.over} of {self.steps} steps)" * (self.steps > 1)
        return self._name(sign) + spans


def values_of(law: LocalLaw, shift: Any, x: Any, days: Integers) -> Floats:
    """The turned values at which −log F is x, by place, step and field."""
    at: Any = days.ravel() if len(law.shares) > 1 else slice(None)
    flat = x.reshape(len(x), -1).astype(float)
    return (law.quantile(flat, at) + shift).reshape(x.shape)


def _on_days(table: Floats, days: Integers) -> Floats:
    return table[:, days] if table.shape[1] > 1 else table[:, :, None]


class _Sum(Summary):
    """A summary that adds up the places, perhaps with weights."""

    weights: Any
    _adds = True

    @property
    def _places_read(self) -> Any:
        return slice(None) if self.weights is None else self.weights > 0

    def _at(self, places: Places) -> Self:
        if self.weights is None:
            return self
        weights = per_place(self.weights, places, "weights")
        if (weights < 0).any() or not weights.any():
            raise ValueError("weights must be non-negative, and not all zero.")
        return replace(self, weights=weights)  # type: ignore[call-arg]

    def _of(self, values: Floats, labels: pd.Index) -> Floats:
        # Not by BLAS, whose rounding depends on its threads.
        terms = values if self.weights is None else values * self.weights[:, None]
        return np.asarray(np.nansum(terms, axis=0), dtype=float)


@dataclass(frozen=True, eq=False)
class Count(_Sum):
    """How many places pass a level or, under a lower tail, fall below it.

    Parameters
    ----------
    level : float or array-like of shape (n_places,), optional
        On the data's scale.
    quantile : float or array-like of shape (n_places,), optional
        In its place, each place's own quantile, in the climate and on the day at hand.
        In either tail, 0.99 stands for the most extreme 1% of the values.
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

    _on_scale = False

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

    @property
    def _needs_margins(self) -> bool:
        return self.level is not None

    @property
    def _checks_reach(self) -> bool:
        return self._by_step

    def _at(self, places: Places) -> Self:
        passing = Passing.of(places, self.quantile, self.level)
        weighted = super()._at(places)
        return replace(weighted, level=passing.level, quantile=passing.quantile)

    def _levels(self, sign: float) -> Floats:
        """The turned levels, by place and day."""
        return sign * np.column_stack([self.level])  # type: ignore[list-item]

    def _bounds(self, law: LocalLaw, shift: Any = 0.0) -> Floats:
        """The −log F below which each place passes, by day."""
        if self.level is None:
            return -np.log(np.asarray(self.quantile))[:, None]
        return law.exponential(self._levels(law.sign) - shift)

    def _check_reach(self, law: LocalLaw) -> None:
        if self._by_step and self._needs_margins:
            law.check_reach(self._bounds(law).max(axis=1))

    def _on_data_scale(self, law: LocalLaw) -> Self:
        if self.level is not None:
            return self
        law.check_reach((x := self._bounds(law))[:, 0])
        return replace(self, level=law.sign * law.quantile(x), quantile=None)

    def _is_smooth(self, law: LocalLaw, tally: Tally, values: Floats) -> Booleans:
        passing = np.median(law.chance(self._levels(law.sign)[:, 0]))
        most = (
            len(np.asarray(self.level))
            if self.weights is None
            else np.sum(self.weights)
        )
        return (passing < law.tail_probability) & (values > 0) & reaches(most, values)

    def _on_continuous_scale(self, values: Floats) -> tuple[Summary, Floats]:
        excess = _Excess(self, values, steps=self.steps, over=self.over)
        return excess, np.zeros(len(values))

    def _reader(self, law: LocalLaw, shift: Any) -> Reader:
        if not self._by_step:
            return super()._reader(law, shift)
        # The levels go to the draws' scale, which is cheaper than the reverse.
        return partial(self._read_bounds, self._bounds(law, shift))

    def _read_bounds(self, bounds: Floats, x: Any, days: Integers) -> Floats:
        return self._combine(x < _on_days(bounds, days))

    def _by_place(self, turned: Floats, days: Integers, sign: float) -> Any:
        if self._by_step:
            return self._combine(turned > _on_days(self._levels(sign), days))
        return self._combine(turned) > self._levels(sign)

    def _name(self, sign: float) -> str:
        bound = np.unique(
            np.asarray(self.quantile if self.level is None else self.level)
        )
        side, is_one = "above" if sign > 0 else "below", len(bound) == 1
        if self.level is not None:
            text = f"{side} {bound[0]:g}" if is_one else f"{side} their levels"
        elif not is_one:
            text = f"{side} their quantiles"
        elif sign > 0:
            text = f"above their {bound[0]:g} quantile"
        else:
            text = f"in their lowest {100 * (1 - bound[0]):g}%"
        return f"the {'number' if self.weights is None else 'weight'} of places {text}"


@dataclass(frozen=True, eq=False)
class _Excess(Summary):
    """How far all the levels of a count could rise while it still reached each value.

    For a count of m places this is the m-th largest excess over the levels, so a count
    of one place has the same limits as that place's own chance.
    """

    count: Count
    values: Floats

    _on_scale = False

    def _by_place(self, turned: Floats, days: Integers, sign: float) -> Floats:
        return self._combine(turned) - self.count._levels(sign)

    def _of(self, values: Floats, labels: pd.Index) -> Floats:
        if self.count.weights is None:
            return np.sort(values, axis=0)[-np.ceil(self.values - 1e-9).astype(int)]
        order = np.argsort(-values, axis=0)
        totals = np.cumsum(np.asarray(self.count.weights)[order], axis=0)
        ranks = np.array([reaches(totals, each).argmax(axis=0) for each in self.values])
        return np.take_along_axis(values, np.take_along_axis(order, ranks, 0), 0)

    def _name(self, sign: float) -> str:
        return "the excess"


@dataclass(frozen=True, eq=False)
class Total(_Sum):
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

    def _name(self, sign: float) -> str:
        return "the total" if self.weights is None else "the weighted total"


class Maximum(Summary):
    """The highest value among the places. `steps` and `over` are as for :class:`Total`.

    Examples
    --------
    >>> Maximum(steps=3).over  # the highest total of three steps
    'total'
    """

    def _of(self, values: Floats, labels: pd.Index) -> Floats:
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

    def _of(self, values: Floats, labels: pd.Index) -> Floats:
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
        From a DataFrame of places by fields to one number for each field. A Series
        is matched to the fields by label. In :func:`spatext.risk_check` the record's
        gaps are NaN.
    steps, over
        As for :class:`Total`.

    Examples
    --------
    >>> Custom(lambda fields: (fields - 100).clip(lower=0).sum(), steps=3).steps
    3
    """

    function: Callable[[pd.DataFrame], ArrayLike]

    _on_scale = False

    def _of(self, values: Floats, labels: pd.Index) -> Floats:
        result = self.function(fields := pd.DataFrame(values, labels))
        found = np.asarray(result, dtype=float)
        if found.shape != values.shape[1:]:
            raise ValueError(
                "A summary must give one number for each field, which is a column: it "
                f"gave shape {found.shape} for {len(values)} places by "
                f"{values.shape[1]} fields."
            )
        if isinstance(result, pd.Series):
            if not fields.columns.isin(result.index).all():
                raise ValueError(
                    "A summary's Series must be labelled by the fields, which are the "
                    f"columns; its labels were {listing(result.index)}."
                )
            found = found[result.index.get_indexer(fields.columns)]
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
