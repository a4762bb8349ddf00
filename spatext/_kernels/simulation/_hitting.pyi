import numpy as np

from spatext.utils import Booleans, Floats

def hitting_storms(
    matrix: Floats,
    root: Floats,
    precision: Floats,
    drift: Floats,
    bound: Floats,
    exact: Booleans,
    df: float,
    rng: np.random.Generator,
    n: int,
    burn: int,
    thin: int,
) -> list[Floats]: ...
