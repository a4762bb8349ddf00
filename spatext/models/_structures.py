"""What correlations and semivariograms have in common."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import ArrayLike

from spatext._typing import Floats
from spatext.data import Lags
from spatext.models._arguments import check_lags
from spatext.models._parameters import Parametrized


class Structure(Parametrized, ABC):
    """A correlation or a semivariogram. Call it with `h` for its values."""

    def __call__(self, h: ArrayLike, lag: ArrayLike = 0) -> Floats:
        """Evaluate at distances of shape (n,) or lag vectors of shape (n, 2)."""
        self._check_complete()
        lags, shape = check_lags(h, lag)
        return self._at(lags).reshape(shape)[()]

    @property
    @abstractmethod
    def _kind(self) -> str:
        """Either "correlation" or "semivariogram"."""

    @abstractmethod
    def _at(self, lags: Lags) -> Floats:
        """The value at each lag."""


class _Isotropic(Structure):
    @abstractmethod
    def formula(self, h: Floats) -> Floats:
        """Return the value at each distance of the array `h`."""

    def _at(self, lags: Lags) -> Floats:
        return self.formula(lags.distance)


class Correlation(_Isotropic):
    """Base class of the correlation functions of distance.

    Declare the parameters with :func:`parameter` and write ``formula(h)``. The
    class then works in every model and estimator, at compiled speed.
    """

    @property
    def _kind(self) -> str:
        return "correlation"


class Semivariogram(_Isotropic):
    """Base class of the semivariograms of distance.

    Declare the parameters with :func:`parameter` and write ``formula(h)``, which
    is half the variance of an increment.
    """

    @property
    def _kind(self) -> str:
        return "semivariogram"


def check_structure(owner: object, structure: Any, kind: str | None = None) -> None:
    """Refuse a part that is not a structure of the given kind."""
    if isinstance(structure, Structure) and kind in (None, structure._kind):
        return
    example = "Power()" if kind == "semivariogram" else "Exponential()"
    cure = ""
    if isinstance(structure, Structure) and kind == "semivariogram":
        cure = f" Bounded({structure!r}) makes a semivariogram of it."
    raise ValueError(
        f"{type(owner).__name__} needs a {kind or 'correlation or a semivariogram'}, "
        f"such as {example}; got {structure!r}.{cure}"
    )
