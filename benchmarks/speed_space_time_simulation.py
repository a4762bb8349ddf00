"""Exact space-time fields, the first and later draws, beside plain NumPy."""

from functools import partial

import numpy as np
import pandas as pd
from common import show, timed
from scipy.spatial.distance import cdist

from spatext.models import (
    BrownResnick,
    MaxAutoregressive,
    PoweredExponential,
    Schlather,
    Smith,
    SpaceTimePower,
)

POWER = BrownResnick(SpaceTimePower(0.4, 1.5, 0.2, 1.0))
SMITH = partial(MaxAutoregressive, Smith(1.0, 0.0, 1.0), 0.7)
SCHLATHER = partial(MaxAutoregressive, Schlather(PoweredExponential(2.0, 1.5)), 0.3)
CASES = [
    ("Brown–Resnick", POWER, 20, 200),
    ("Brown–Resnick", POWER, 5, 300),
    ("Brown–Resnick", POWER, 50, 10),
    ("Brown–Resnick", POWER, 70, 10),
    ("Smith, τ = (1, 1)", SMITH(1.0, 1.0), 20, 200),
    ("Smith, τ = (0.9, 1.2)", SMITH(0.9, 1.2), 20, 200),
    ("Schlather, τ = (1, 0)", SCHLATHER(1.0, 0.0), 20, 200),
]


def grid(n: int) -> np.ndarray:
    return np.indices((n, n)).reshape(2, -1).T.astype(float)


def plain_numpy(X: np.ndarray, n_times: int) -> np.ndarray:
    """Extremal functions for POWER, with one vector in space and one in time."""
    rng = np.random.default_rng(0)
    steps = np.arange(n_times)
    space, lags = 0.8 * cdist(X, X) ** 1.5, 0.4 * np.abs(steps[:, None] - steps)
    in_space, in_time = (
        np.linalg.cholesky(each[0] + each[:, :1] - each + 1) for each in (space, lags)
    )
    logs = np.full((len(X), n_times), -np.inf)
    for k, t in np.ndindex(logs.shape):
        arrival = rng.exponential()
        while (level := -np.log(arrival)) > logs[k, t]:
            a = in_space @ rng.standard_normal(len(X))
            b = in_time @ rng.standard_normal(n_times)
            a, b = level + a - a[k] - space[k], b - b[t] - lags[t]
            if (a[:k] < logs[:k, t]).all() and (a[k] + b[:t] < logs[k, :t]).all():
                storm = a[:, None] + b
                if (storm[:k] < logs[:k]).all():
                    np.maximum(logs, storm, out=logs)
            arrival += rng.exponential()
    return np.exp(logs)


def main() -> None:
    rows = {}
    for name, model, n, n_times in CASES:
        draw = partial(model.simulate, grid(n), n_times, random_state=0)
        rows[f"{name}, {n} × {n} × {n_times}"] = {
            "first, s": timed(draw, budget=1e-9)[0],
            "later, s": timed(draw)[0],
        }
    peer = timed(partial(plain_numpy, grid(20), 200))[0]
    rows["plain NumPy, Brown–Resnick, 20 × 20 × 200"] = {"first, s": peer}
    show("One field, one thread", pd.DataFrame(rows).T)
