import numpy as np

from spatext.utils import Booleans, Floats, Integers

def extremal_log_maxima(
    matrix: Floats,
    factor: Floats,
    order: Integers,
    rank: int,
    n_times: int,
    rng: np.random.Generator,
    df: float = ...,
    points: Floats | None = ...,
    tangents: Floats | None = ...,
    curvature: float = ...,
    start: Floats | None = ...,
    known: Booleans | None = ...,
) -> Floats: ...
