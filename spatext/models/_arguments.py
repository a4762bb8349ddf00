"""Check the arguments that the models' methods share."""

import numpy as np
from numpy.typing import ArrayLike

from spatext._typing import Floats
from spatext.data import Lags


def check_lags(h: ArrayLike, lag: ArrayLike) -> tuple[Lags, tuple[int, ...]]:
    """Return flat lags, and the shape that a result by lag should have."""
    h, time = np.asarray(h, dtype=float), np.asarray(lag, dtype=float)
    is_vector = h.ndim == 2 and h.shape[1] == 2
    if (h.ndim > 1 and not is_vector) or time.ndim > 1:
        raise ValueError(
            "h must hold distances, of shape (n,), or lag vectors, of shape (n, 2), "
            f"and lag one number or n; got shapes {h.shape} and {time.shape}."
        )
    if not (np.isfinite(h).all() and np.isfinite(time).all()):
        raise ValueError("h and lag must be finite.")
    if not is_vector and (h < 0).any():
        raise ValueError(
            f"A distance cannot be negative, but h holds {h.min():g}. Lag vectors "
            "go in an array of shape (n, 2)."
        )
    distance, time = np.broadcast_arrays(np.hypot(*h.T) if is_vector else h, time)
    vector = np.broadcast_to(h, (distance.size, 2)) if is_vector else None
    return Lags(distance.ravel(), vector, time.ravel()), distance.shape


def lag_vectors(lags: Lags, owner: object) -> Floats:
    """The lag vectors, for a structure that cannot do without them."""
    if lags.vector is not None:
        return lags.vector
    if lags.distance.any():
        raise ValueError(
            f"{owner!r} depends on direction, so h must hold lag vectors, in an array "
            "of shape (n, 2), and not distances."
        )
    return np.zeros((lags.distance.size, 2))


def check_level(u: ArrayLike, name: str = "u", ends: bool = False) -> Floats:
    """Return probabilities as an array; `ends` admits 0 and 1."""
    u = np.asarray(u, dtype=float)
    inside = (u >= 0) & (u <= 1) if ends else (u > 0) & (u < 1)
    if not inside.all():
        bad = u[~inside].flat[0]
        hint = f" For {bad:g}%, pass {bad / 100:g}." if 1 < bad < 100 else ""
        raise ValueError(f"{name} must be between 0 and 1; got {bad:g}.{hint}")
    return u
