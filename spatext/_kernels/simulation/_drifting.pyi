import numpy as np

from spatext.utils import Floats

def drifting_log_maxima(
    points: Floats, tau: Floats, delta: float, n_times: int, rng: np.random.Generator
) -> Floats: ...
