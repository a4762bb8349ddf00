"""One reading of `random_state` for every layer."""

import numpy as np

from spatext._typing import Seed


def check_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator that can spawn independent streams."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a non-negative integer, a Generator or a "
            f"RandomState; got {random_state!r}."
        ) from None
