from collections.abc import Callable
from typing import Any

import numpy as np

from spatext.utils import Booleans, Floats

def screened_maxima(
    field: Any,
    draw: Callable[[], Floats],
    maxima: Floats,
    known: Booleans | None,
    df: float,
    rng: np.random.Generator,
) -> None: ...
