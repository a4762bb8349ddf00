"""Value objects that declare their parameters once, as annotated attributes."""

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple, Self, dataclass_transform

from sklearn.base import BaseEstimator

from spatext.core import Sites
from spatext.utils import Storable


@dataclass(frozen=True)
class Parameter:
    """What is known of a parameter before there are data; see :func:`parameter`."""

    lower: float
    upper: float
    closed: str
    starts: tuple[float, ...]
    length_power: int
    search: tuple[float, float] | None
    periodic: bool
    temporal: bool = False
    limit: str | None = None
    kinked: bool = False
    #: Whether it divides a distance or a time lag.
    is_range: bool = False

    @property
    def at_infinity(self) -> str | None:
        """What it means for the model that this parameter grows without end."""
        if self.limit or not self.is_range:
            return self.limit
        lag = "time lag" if self.temporal else "distance"
        return f"no decay: its part of the model is the same at every {lag}"

    def in_time(self, unit: float) -> "Parameter":
        """The same parameter of a function of time, with `unit` steps for a length."""
        factor = unit**self.length_power
        search = self.search
        if search is not None:
            search = search[0] * factor, search[1] * factor
        starts = tuple(start * factor for start in self.starts)
        return dataclasses.replace(
            self, starts=starts, length_power=0, search=search, temporal=True
        )

    def contains(self, value: float) -> bool:
        if not math.isfinite(value):
            return value == self.upper and bool(self.limit) and self.search is None
        if self.periodic or self.lower < value < self.upper:
            return True
        return (value == self.lower and self.closed in ("left", "both")) or (
            value == self.upper and self.closed in ("right", "both")
        )

    def describe(self) -> str:
        if self.periodic:
            return "(-inf, inf)"
        left = "[" if self.contains(self.lower) else "("
        right = "]" if self.contains(self.upper) else ")"
        return f"{left}{self.lower:g}, {self.upper:g}{right}"


def parameter(
    lower: float = 0.0,
    upper: float = math.inf,
    *,
    closed: Literal["left", "right", "both", "neither"] = "right",
    start: float | Sequence[float] = 1.0,
    length_power: int = 0,
    search: tuple[float, float] | None = None,
    periodic: bool = False,
    temporal: bool = False,
    limit: str | None = None,
    kinked: bool = False,
) -> Any:
    """Declare a numeric parameter of a structure or a model.

    Parameters
    ----------
    lower, upper : float, default=0 and infinity
        The ends of its range.
    closed : {"left", "right", "both", "neither"}, default="right"
        Which finite ends belong to the range.
    start : float or sequence of float, default=1
        Where searches begin. Give several if the likelihood may have several
        optima along this parameter.
    length_power : int, default=0
        Its unit, as a power of the unit of length: 1 for a range. `start` and
        `search` then count in median distances between the stations.
    search : tuple of float, optional
        Narrower limits for a fit, within which the formula is accurate.
    periodic : bool, default=False
        Whether `lower` and `upper` are the same point, as for an angle.
    temporal : bool, default=False
        Whether it acts only between different times. A model with such a parameter
        is a space-time model.
    limit : str, optional
        What an infinite value means, such as "no truncation". The formula must then
        take infinity, unless the upper end of `search` stands for it.
    kinked : bool, default=False
        Whether the formula's second derivative by it is unbounded at some distance,
        as at a disk's edge. Standard errors then do without that derivative.

    Examples
    --------
    >>> import numpy as np
    >>> from spatext.models import Correlation, parameter
    >>> class Hyperbolic(Correlation):
    ...     range: float = parameter(length_power=1)
    ...     def formula(self, h):
    ...         return 1 / (1 + h / self.range)
    >>> Hyperbolic(10.0)([0, 10, 30])
    array([1.  , 0.5 , 0.25])
    """
    starts = tuple(start) if isinstance(start, Sequence) else (start,)
    spec = Parameter(
        lower,
        upper,
        closed,
        starts,
        length_power,
        search,
        periodic,
        temporal,
        limit,
        kinked,
        is_range=length_power > 0 and lower >= 0,
    )
    if not length_power and not all(map(spec.contains, starts)):
        raise ValueError(f"start={start} is outside the range {spec.describe()}.")
    return dataclasses.field(default=None, metadata={"parameter": spec})


class Slot(NamedTuple):
    """Where a nested parameter lives."""

    owner: object
    attribute: str
    spec: Parameter


@dataclass_transform()
class Parametrized(Storable, BaseEstimator):
    """A value whose annotated attributes are its arguments, in order."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        dataclass(cls, repr=False, eq=False)

    def __post_init__(self) -> None:
        self._check()

    def __repr__(self, N_CHAR_MAX: int = 0) -> str:
        shown = []
        for field in self._fields():
            value = getattr(self, field.name)
            if isinstance(value, Real) and not isinstance(value, int):
                value = float(value)
            if value is not None and value != field.default:
                shown.append(f"{field.name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            getattr(self, field.name) == getattr(other, field.name)
            for field in self._fields()
        )

    def __hash__(self) -> int:
        # The parameters can change, so they stay out of it.
        return hash(type(self))

    @property
    def parameters(self) -> dict[str, float | None]:
        """The numeric parameters, by their nested names."""
        return {
            name: getattr(slot.owner, slot.attribute)
            for name, slot in self._slots().items()
        }

    def set_params(self, **params: Any) -> Self:
        """Set arguments by their nested names. A refused change alters nothing."""
        trial, changes = copy.deepcopy((self, params))
        trial._set_unchecked(changes)
        trial._check()
        self._set_unchecked(params)
        return self

    def _stored_arguments(self) -> dict[str, Any]:
        self._check()
        return self.get_params(deep=False)

    def _set_unchecked(self, params: Mapping[str, Any]) -> None:
        # Parts come before their own parameters, and the check after them all.
        for name in sorted(params, key=lambda name: name.count("__")):
            self._unshare(set())
            if name not in (known := self.get_params()):
                raise ValueError(
                    f"Invalid parameter {name!r} for {self!r}. Valid parameters are: "
                    f"{sorted(known)}."
                )
            path, _, attribute = name.rpartition("__")
            setattr(known[path] if path else self, attribute, params[name])

    def _unshare(self, seen: set[int]) -> None:
        """Copy a part that appears twice, so that a name changes only its own."""
        for name, part in self._parts():
            if id(part) in seen:
                setattr(self, name, part._with())
            else:
                seen.add(id(part))
                part._unshare(seen)

    def _fields(self) -> tuple[dataclasses.Field[Any], ...]:
        return dataclasses.fields(self)

    def _specs(self) -> dict[str, Parameter]:
        """This object's own numeric parameters."""
        return {
            field.name: field.metadata["parameter"]
            for field in self._fields()
            if "parameter" in field.metadata
        }

    def _parts(self) -> Iterator[tuple[str, "Parametrized"]]:
        for field in self._fields():
            if isinstance(part := getattr(self, field.name), Parametrized):
                yield field.name, part

    def _slots(self) -> dict[str, Slot]:
        slots = {
            f"{prefix}__{name}": slot
            for prefix, part in self._parts()
            for name, slot in part._slots().items()
        }
        return slots | {
            name: Slot(self, name, spec) for name, spec in self._specs().items()
        }

    def _with(self, values: Mapping[str, float | None] | None = None) -> Self:
        """A copy with some parameters changed, in which no two parts are shared."""
        twin = object.__new__(type(self))
        twin.__dict__ = dict(vars(self))
        for name, part in self._parts():
            setattr(twin, name, part._with())
        if values:
            slots = twin._slots()
            for name, value in values.items():
                setattr(slots[name].owner, slots[name].attribute, value)
        return twin

    @property
    def _directed(self) -> bool:
        """Whether more than distance matters, so that lags need vectors and ends."""
        return any(part._directed for _, part in self._parts())

    def _nested(self) -> Iterator["Parametrized"]:
        """This object and all its parts, however deep."""
        yield self
        for _, part in self._parts():
            yield from part._nested()

    @property
    def _by_place(self) -> bool:
        """Whether pairs at one lag differ, by their places' covariates."""
        return any(part._by_place for _, part in self._parts())

    def _adapt(self, sites: Sites) -> None:
        """Take from the training stations what is no parameter, and was left out."""
        for _, part in self._parts():
            part._adapt(sites)

    @property
    def _space_time(self) -> bool:
        """Whether it links different times."""
        return any(spec.temporal for spec in self._specs().values()) or any(
            part._space_time for _, part in self._parts()
        )

    @property
    def _velocities(self) -> list[tuple[float, float]]:
        """Those of its storms that travel, east and north in a time step."""
        return [each for _, part in self._parts() for each in part._velocities]

    def _check_arguments(self) -> None:
        """Refuse a wrong part, or parameters that contradict each other."""

    def _check(self) -> None:
        for name in Parametrized._specs(self):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real | None):
                raise ValueError(
                    f"{name} of {type(self).__name__} must be a number or None; got "
                    f"{value!r}."
                )
        self._check_arguments()
        for name, spec in self._specs().items():
            if (value := getattr(self, name)) is not None and not spec.contains(value):
                raise ValueError(
                    f"{name} of {type(self).__name__} must be in {spec.describe()}; "
                    f"got {value}."
                )
        for _, part in self._parts():
            part._check()
        if self._by_place and self._space_time:
            raise ValueError(
                f"{self!r} both links times and varies with a covariate. Space-time "
                "models are stationary, so leave one of the two out."
            )

    def _inactive(self, tolerance: float = 0.0) -> set[str]:
        """The parameters without effect at the others' values, or that near them."""
        return set()

    def _check_complete(self) -> None:
        """Refuse to evaluate with a parameter that has no value."""
        self._check()
        inactive = self._inactive()
        unset = [
            k for k, v in self.parameters.items() if v is None and k not in inactive
        ]
        if unset:
            raise ValueError(
                f"{self!r} has no value for {', '.join(unset)}. Give one, or fit the "
                "model and use the estimator's model_."
            )
