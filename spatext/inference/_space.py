"""The free parameters of a model, on a scale that suits a search."""

import itertools
import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from spatext.margins import Coefficients
from spatext.models import DependenceModel, Parameter
from spatext.utils import Floats

# How many times its unit an open-ended parameter may be, either way.
_SPAN, _LENGTH_SPAN = 1e4, 1e6
_MOST_STARTS = 81
_NO_COEFFICIENTS = Coefficients()
#: This near to a bound in θ, a parameter is on it.
ON_BOUND = 1e-8
# The step in θ of central differences. Their relative error is about 1e-10.
_STEP = 2e-5


class Axis:
    """The map between one parameter and a coordinate θ that is free of units.

    A step of 1 in θ is a large one whatever the parameter: θ is a logarithm for a
    parameter that cannot reach zero, linear on a finite range, and asinh otherwise.
    """

    def __init__(self, spec: Parameter, length: float) -> None:
        self.spec = spec
        self.unit = length**spec.length_power
        width = spec.upper - spec.lower
        if spec.lower >= 0 and not spec.contains(0.0):
            self._kind, self._scale = "log", self.unit
        elif math.isfinite(width):
            self._kind, self._scale = "linear", width / 4
        else:
            # A storm's velocity is of the order of the distances, and so nearly linear.
            small = 1 if spec.temporal else 0.2 ** (1 + spec.length_power)
            self._kind, self._scale = "asinh", self.unit * small

        span = _LENGTH_SPAN ** abs(spec.length_power) if spec.length_power else _SPAN
        low, high = spec.search or (1 / span if self._kind == "log" else -span, span)
        margin = 1e-6 * min(width, self.unit)
        self.least = max(low * self.unit, spec.lower + margin * self._open(spec.lower))
        self.most = min(high * self.unit, spec.upper - margin * self._open(spec.upper))
        if self._kind == "log" and spec.lower == 0:
            self.least = low * self.unit
        if spec.periodic:
            self.least, self.most = -math.inf, math.inf

    def _open(self, end: float) -> bool:
        return not self.spec.contains(end)

    def value(self, theta: float) -> float:
        if self._kind == "log":
            return self._scale * math.exp(min(theta, 700))
        if self._kind == "linear":
            return self._scale * theta
        return self._scale * math.sinh(min(max(theta, -700), 700))

    def theta(self, value: float) -> float:
        if value == math.inf:
            value = self.most
        if self._kind == "log":
            return math.log(value / self._scale) if value > 0 else -math.inf
        ratio = value / self._scale
        return ratio if self._kind == "linear" else math.asinh(ratio)

    def slope(self, theta: float) -> float:
        """d value / dθ."""
        if self._kind == "log":
            return self.value(theta)
        return self._scale * (1 if self._kind == "linear" else math.cosh(theta))

    def describe_end(self, upper: bool) -> str:
        """What it means that a search has stopped at one of its bounds."""
        spec, side = self.spec, "upper" if upper else "lower"
        if not upper or math.isfinite(spec.upper):
            return f"stopped at its {side} bound"
        if spec.contains(math.inf):
            return f"infinite, which means {spec.limit}"
        meaning = f" and means {spec.at_infinity}" if spec.at_infinity else ""
        return f"stopped at its upper bound, which stands for infinity{meaning}"

    def nearest(self, value: float, to: float) -> float:
        """Of the values that mean the same, the one nearest another."""
        if not self.spec.periodic:
            return value
        period = self.spec.upper - self.spec.lower
        return value - period * round((value - to) / period)

    def clip(self, value: float) -> float:
        """The nearest value in the parameter's range."""
        if self.spec.periodic:
            return value
        return min(max(value, self.spec.lower), self.spec.upper)

    def report(self, theta: float) -> float:
        """The value as a user should see it, within its range despite rounding."""
        spec, value = self.spec, self.value(theta)
        if spec.periodic:
            return spec.lower + (value - spec.lower) % (spec.upper - spec.lower)
        if spec.contains(math.inf) and value > self.most * (1 - 1e-8):
            return math.inf
        for end in (spec.lower, spec.upper):
            if math.isclose(value, end, rel_tol=1e-12):
                return end
        return value


def _coefficient_axis(unit: float) -> Axis:
    """For a parameter of the margins, which may be any real number."""
    ends = -math.inf, math.inf
    axis = Axis(Parameter(*ends, "neither", (0.0,), 0, ends, False), 1.0)
    axis._kind, axis._scale = "linear", unit
    return axis


def check_fixed(
    model: DependenceModel, fixed: Any, what: str, others: Collection[str] = ()
) -> dict[str, Any]:
    """Return a dict of values, checked against the model; `others` are free.

    The name of another parameter, in place of a value, ties the two.
    """
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise ValueError(f"{what} must be a dict of names and values; got {fixed!r}.")
    names = [*model.parameters, *others]
    for name, value in fixed.items():
        if name not in names:
            close = [n for n in names if n.endswith(f"__{name}")]
            hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
            raise ValueError(
                f"{what} names {name!r}, which is not a parameter of the model.{hint} "
                f"Its parameters are {names}."
            )
        if isinstance(value, str) and what == "fixed":
            _check_tie(model, fixed, name, value)
        # The model's own check says which of its parameters may be infinite.
        elif not isinstance(value, Real) or not (
            math.isfinite(value) or (value == math.inf and name not in others)
        ):
            raise ValueError(f"{what}[{name!r}] must be a number; got {value!r}.")
    ties = {k: v for k, v in fixed.items() if isinstance(v, str)}
    values = {name: float(value) for name, value in fixed.items() if name not in ties}
    try:
        model._with({name: values.get(name) for name in model.parameters})._check()
    except ValueError as error:
        raise ValueError(f"In {what}={fixed!r}: {error}") from None
    return values | ties


def _check_tie(
    model: DependenceModel, fixed: Mapping[str, Any], name: str, leader: str
) -> None:
    slots = model._slots()
    if name not in slots or leader not in slots or leader in fixed:
        raise ValueError(
            f"fixed[{name!r}] must be a number, or the name of a free parameter of the "
            f"model, among {[k for k in slots if k not in fixed]}; got {leader!r}."
        )
    own, other = slots[name].spec, slots[leader].spec
    if (own.length_power, own.describe()) != (other.length_power, other.describe()):
        raise ValueError(
            f"{name} cannot be tied to {leader}, since their units or ranges differ."
        )


class ParameterSpace:
    """The parameters that a fit may move, as a vector θ in a box.

    `ties` maps each parameter that follows another to that one's name.
    `model` is a working copy that `assign` changes in place; `model_with` gives one
    to keep. `length` is the typical distance that stands for the unit of length.
    `coefficients` are those of margins that are fitted together with the model.
    They come last, at `of_margins`, and each of their θ moves several of them. So an
    error on the θ scale is one of a named parameter only after `to_axes`.
    """

    def __init__(
        self,
        model: DependenceModel,
        fixed: Mapping[str, Any],
        length: float,
        coefficients: Coefficients = _NO_COEFFICIENTS,
    ) -> None:
        self.ties = {k: v for k, v in fixed.items() if isinstance(v, str)}
        fixed = {k: v for k, v in fixed.items() if k not in self.ties}
        fixed |= {k: fixed[v] for k, v in self.ties.items() if v in fixed}
        self.ties = {k: v for k, v in self.ties.items() if k not in fixed}
        self.given, self.fixed, self.length = model, fixed, length
        self.coefficients = coefficients.holding(fixed)
        # Only fixed values can make a parameter inactive; the others are mere starts.
        self.model = model._with({name: fixed.get(name) for name in model.parameters})
        slots = self.model._slots()
        inactive = self.model._inactive()
        free = [n for n in slots if n not in fixed and n not in self.ties]
        self.names = [n for n in free if not inactive.issuperset(self.moved_by(n))]
        self._slots = [[slots[k] for k in self.moved_by(n)] for n in self.names]
        self.axes = [Axis(slots[name].spec, length) for name in self.names]
        self.of_margins = at = slice(len(self.names), None)
        self.names += self.coefficients.free
        #: Takes a step in θ to the steps along `axes`.
        self.to_axes = np.eye(len(self.names))
        if self.coefficients:
            units = np.linalg.norm(self.coefficients.slopes, axis=1)
            self.axes += map(_coefficient_axis, units.tolist())
            self.to_axes[at, at] = self.coefficients.slopes / units[:, None]
        self.lower = np.array([axis.theta(axis.least) for axis in self.axes])
        self.upper = np.array([axis.theta(axis.most) for axis in self.axes])
        self.assign(self.default_starts()[0])

    @property
    def mixes(self) -> bool:
        """Whether the model is a mixture in which neither component has vanished."""
        return bool(self.model._edges()) and not self.model._inactive()

    def moved_by(self, name: str) -> list[str]:
        """A parameter, and those that are tied to it."""
        return [name, *(k for k, leader in self.ties.items() if leader == name)]

    def holding(self, values: Mapping[str, float]) -> "ParameterSpace":
        """The space with more parameters fixed."""
        fixed = self.ties | self.fixed | dict(values)
        return ParameterSpace(self.given, fixed, self.length, self.coefficients)

    def copy(self) -> "ParameterSpace":
        """The same space with a working model of its own, for another thread."""
        return self.holding({})

    def assign(self, theta: Floats) -> None:
        for index, coordinate in enumerate(theta.tolist()[: len(self._slots)]):
            self.assign_one(index, coordinate)

    def assign_one(self, index: int, coordinate: float) -> None:
        for slot in self._slots[index]:
            setattr(slot.owner, slot.attribute, self.axes[index].value(coordinate))

    def derivative(self, at: Any, theta: Floats, index: int, lags: Any) -> Floats:
        """By central differences, of `at(lags)`, which reads the model set to θ."""
        below = max(theta[index] - _STEP, self.lower[index])
        above = min(theta[index] + _STEP, self.upper[index])
        self.assign_one(index, above)
        change = at(lags)
        self.assign_one(index, below)
        change = change - at(lags)
        self.assign_one(index, theta[index])
        return change / (above - below)

    def values(self, theta: Floats) -> dict[str, float]:
        values = {
            name: axis.report(coordinate)
            for name, axis, coordinate in zip(
                self.names, self.axes, theta.tolist(), strict=True
            )
        }
        return values | self.coefficients.values(theta[self.of_margins])

    def slopes(self, theta: Floats) -> Floats:
        return np.array([a.slope(t) for a, t in zip(self.axes, theta, strict=True)])

    def model_with(self, values: Mapping[str, float]) -> DependenceModel:
        """A model to keep, at the given and the fixed values."""
        values = self.fixed | dict(values)
        values |= {k: values[v] for k, v in self.ties.items() if v in values}
        return self.given._with(
            {k: values[k] for k in values.keys() - self.coefficients}
        )

    def locate(self, values: Mapping[str, float | None], default: Floats) -> Floats:
        """θ at the given values, with `default` for the parameters left out."""
        theta = default.copy()
        for index, name in enumerate(self.names):
            if (value := values.get(name)) is not None:
                axis = self.axes[index]
                theta[index] = axis.theta(axis.nearest(value, axis.value(theta[index])))
        at = self.of_margins
        theta[at] = self.coefficients.locate(values, default[at])
        return theta

    def clip(self, theta: Floats) -> Floats:
        return np.minimum(np.maximum(theta, self.lower), self.upper)

    def runaways(self, theta: Floats) -> dict[int, float]:
        """The parameters at a bound that is only the search's, with their other one."""
        found = {}
        for index, axis in enumerate(self.axes):
            low, high, spec = self.lower[index], self.upper[index], axis.spec
            if theta[index] - low < ON_BOUND and axis.least > spec.lower:
                found[index] = high
            elif high - theta[index] < ON_BOUND and axis.most < spec.upper:
                found[index] = low
        return found

    def default_starts(self) -> list[Floats]:
        """Combinations of the parameters' own starts, with the first ones first."""
        choices = [
            [axis.theta(start * axis.unit) for start in axis.spec.starts]
            for axis in self.axes
        ]
        combinations = list(itertools.product(*choices))
        # An odd stride visits every value of every parameter with up to three.
        stride = 1 if len(combinations) <= _MOST_STARTS else 7
        return [self.clip(np.array(each)) for each in combinations[::stride]]

    def stretch(self, theta: Floats, factors: Mapping[str, float]) -> Floats:
        """θ with the named lengths multiplied by their factors."""
        values = {
            name: axis.value(t) * factors.get(name, 1) ** axis.spec.length_power
            for name, axis, t in zip(self.names, self.axes, theta, strict=True)
            if name not in self.coefficients
        }
        return self.clip(self.locate(values, theta))
