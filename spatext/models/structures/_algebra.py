"""Sums and products of structures, which are valid whenever their parts are."""

from dataclasses import replace

from spatext.core import Lags
from spatext.models.structures._base import OPERATIONS, Structure, check_structure
from spatext.models.structures._parameters import Parameter, Slot, parameter
from spatext.utils import Floats

# Two like parts that start alike would move alike, so their ranges start apart.
_APART = {"first": 0.4, "second": 2.5}


class _Pair(Structure):
    first: Structure
    second: Structure

    @property
    def _kind(self) -> str:
        return self.first._kind

    def _check_arguments(self) -> None:
        check_structure(self, self.first)
        check_structure(self, self.second, self._kind)

    def _slots(self) -> dict[str, Slot]:
        slots = super()._slots()
        for name, slot in slots.items():
            if slot.spec.is_range:
                factor = _APART[name.partition("__")[0]]
                starts = tuple(factor * each for each in slot.spec.starts)
                slots[name] = slot._replace(spec=replace(slot.spec, starts=starts))
        return slots


class Sum(_Pair):
    """``first + second``: the structure of the sum of two independent fields.

    Semivariograms add. Correlations mix, as weight·ρ₁ + (1 − weight)·ρ₂. Beside a
    space-time part, a spatial one is a field that never changes.

    Parameters
    ----------
    first, second : correlation or semivariogram
        Both of one kind.
    weight : float, optional
        The first correlation's share, in [0, 1]. Semivariograms take none.

    Examples
    --------
    >>> from spatext.models import Power
    >>> (Power(1.0, 1.0) + Power(2.0, 2.0))([0, 4])
    array([0., 8.])
    """

    weight: float = parameter(0, 1, closed="both", start=0.5)

    def _check_arguments(self) -> None:
        super()._check_arguments()
        if self._kind == "semivariogram" and self.weight is not None:
            raise ValueError(
                "Semivariograms have their own scales, and take no weight."
            )

    def _specs(self) -> dict[str, Parameter]:
        return super()._specs() if self._kind == "correlation" else {}

    def _at(self, lags: Lags) -> Floats:
        first, second = self.first._at(lags), self.second._at(lags)
        if self._kind == "semivariogram":
            return first + second
        return second + self.weight * (first - second)


class Product(_Pair):
    """``first * second``: the correlation ρ₁ρ₂.

    Parameters
    ----------
    first, second : correlation
        A product of semivariograms need not be one.

    Examples
    --------
    >>> from spatext.models import Exponential, Spherical
    >>> (Exponential(10.0) * Spherical(20.0))([0, 20])
    array([1., 0.])
    """

    _kind = "correlation"

    def _check_arguments(self) -> None:
        for part in (self.first, self.second):
            check_structure(self, part, "correlation")

    def _at(self, lags: Lags) -> Floats:
        return self.first._at(lags) * self.second._at(lags)


OPERATIONS.update({"+": Sum, "*": Product})
