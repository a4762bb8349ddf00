from typing import Any

import numpy as np

from spatext.utils import Floats

def additive_log_maxima(
    space: Any, time: Any, nugget: float, rng: np.random.Generator
) -> Floats: ...
