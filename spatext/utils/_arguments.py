"""Check the plain arguments that several layers take."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext.exceptions import DataWarning, InferenceWarning
from spatext.utils._messages import listing, warn
from spatext.utils._runtime import require_memory, require_time
from spatext.utils._typing import Floats, Seed


def is_count(value: Any, least: int = 1) -> bool:
    """Whether this is an integer from `least` up. True does not pass for 1."""
    return isinstance(value, Integral) and value is not True and int(value) >= least


def check_count(
    value: Any, name: str, least: int = 1, *, n_bytes: float = 0, seconds: float = 0
) -> int:
    """Refuse anything but an integer from `least` up, or more than can be computed.

    Each of the things counted takes `n_bytes` of memory, and `seconds` of work.
    """
    if not is_count(value, least):
        kind = "a positive integer" if least == 1 else f"an integer of at least {least}"
        raise ValueError(f"{name} must be {kind}; got {value!r}.")
    job = f"{name}={value}", "Ask for fewer."
    require_memory(n_bytes * int(value), *job)
    require_time(seconds * int(value), *job)
    return int(value)


def check_alpha(alpha: Any) -> None:
    """Refuse anything but a significance level."""
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha must be between 0 and 1, such as 0.05; got {alpha!r}.")
    if float(alpha) >= 0.8:
        warn(
            f"alpha={alpha:g} asks for a confidence of only {1 - float(alpha):.0%}. "
            f"For a {alpha:.0%} interval, pass alpha={1 - float(alpha):g}.",
            InferenceWarning,
        )


def check_flag(value: Any, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_choice(value: Any, name: str, choices: Collection[str | None]) -> None:
    """Refuse anything but one of a few names."""
    if not (isinstance(value, str | None) and value in choices):
        shown = list(map(repr, choices))
        kind = " or ".join(shown) if len(shown) == 2 else "one of " + ", ".join(shown)
        raise ValueError(f"{name} must be {kind}; got {value!r}.")


class _StateGenerator(np.random.Generator):
    """A caller's stream of random numbers, whose children follow from its state.

    NumPy spawns from the seed instead, which a jump or a restored state leaves behind.
    """

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return np.random.default_rng(self.integers(2**63, size=4)).spawn(n_children)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.bit_generator,)


def check_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator that can spawn independent streams."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        rng = np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a non-negative integer, a Generator or a "
            f"RandomState; got {random_state!r}."
        ) from None
    is_seed = random_state is None or isinstance(random_state, Integral)
    return rng if is_seed else _StateGenerator(rng.bit_generator)


def check_level(u: ArrayLike, name: str = "u", ends: bool = False) -> Floats:
    """Return probabilities as an array; `ends` admits 0 and 1."""
    u = np.asarray(u, dtype=float)
    inside = (u >= 0) & (u <= 1) if ends else (u > 0) & (u < 1)
    if not inside.all():
        bad = u[~inside].flat[0]
        hint = f" For {bad:g}%, pass {bad / 100:g}." if 1 < bad < 100 else ""
        raise ValueError(f"{name} must be between 0 and 1; got {bad:g}.{hint}")
    return u


def warn_of_mild_level(u: Any, name: str, tail: str) -> list[str]:
    """Warn of a quantile level below one half under a lower tail; return the warning.

    Levels rise towards the extremes in either tail, so such a level was most likely
    counted from the wrong end.
    """
    levels = [each for each in np.ravel(u) if isinstance(each, Real)]
    if tail != "lower" or not 0 < (least := min(map(float, levels), default=1)) < 0.5:
        return []
    message = (
        f"{name}={least:g} takes the lowest {100 * (1 - least):g}% of the values for "
        "extremes, since levels rise towards the extremes in either tail. For the "
        f"lowest {100 * least:g}%, pass {name}={1 - least:g}."
    )
    warn(message, DataWarning)
    return [message]


def check_unique(
    labels: pd.Index, what: str, cure: str = "Remove or rename the duplicates."
) -> None:
    """Refuse repeated labels."""
    if not labels.is_unique:
        repeated = labels[labels.duplicated()].unique()
        raise ValueError(
            f"{what} must be unique; repeated: {listing(repeated)}. {cure}"
        )
