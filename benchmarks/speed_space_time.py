"""How the time and memory of the space-time madogram fit grow with the field."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from common import show, timed

from spatext import SpaceTimeMadogramFit
from spatext.models import MaxAutoregressive, Smith

# Any dependent field will do for timing, and this one is quick to draw.
FIELD = MaxAutoregressive(Smith(2.0, 0.0, 2.0), 0.7, 0.0, 0.0)


def measure(side: int, n_times: int) -> dict[str, float]:
    X = np.indices((side, side)).reshape(2, -1).T
    y = FIELD.simulate(X, n_times, random_state=0)
    fit = partial(SpaceTimeMadogramFit(max_distance=17**0.5, max_lag=10).fit, X, y)
    seconds, _ = timed(fit)
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"values": y.size, "s": seconds, "peak MB": peak / 1e6}


def main() -> None:
    sizes = [(35, 732), (70, 183), (70, 732)]
    rows = {f"{n} x {n} x {times}": measure(n, times) for n, times in sizes}
    show("Fits at 10 distances and 10 time lags", pd.DataFrame(rows).T, 2)
