"""The Gaussian terms of censored events."""

from typing import TYPE_CHECKING, Any

from spatext._kernels._dispatch import load, may_thread
from spatext.utils import Floats

if TYPE_CHECKING:
    import spatext._kernels.simulation._orthant as orthant
else:
    orthant = load("simulation._orthant")


def event_terms(
    matrix: Floats, events: Any, values: Floats, radii: Floats | None
) -> Floats:
    """As `_orthant.event_terms`, on all threads if that is worth their waking."""
    threaded = values.size > 500 and may_thread()
    return orthant.event_terms(matrix, events, values, radii, threaded)
