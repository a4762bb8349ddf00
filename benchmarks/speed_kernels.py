"""Each likelihood kernel's time a term, with its gradient, beside its floor.

The floor is the time of the exp, log, root and erfc calls that no formula for the term
can avoid. Each is the faster of NumPy's and glibc's, at the kernel's vector width.
"""

import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import TRUTHS, show
from scipy import special
from threadpoolctl import threadpool_limits

from spatext import PairwiseLikelihood
from spatext._kernels import available_builds, chosen_build
from spatext.inference import ParameterSpace, make_objective
from spatext.models import (
    Exponential,
    GaussianCopula,
    Inverted,
    MaxMixture,
    Schlather,
    StudentCopula,
    TruncatedExtremalGaussian,
)

FLAGS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mfma", "-mprefer-vector-width=512"],
}
STORMS, RHO = TRUTHS["Brown-Resnick"], Exponential(30.0)
# A Student cdf has no library call at any vector width, so it counts as one erfc.
KERNELS = {
    "Brown-Resnick": (STORMS, "exp erfc erfc log"),
    "inverted Brown-Resnick": (Inverted(STORMS), "exp erfc erfc exp log"),
    "their mixture": (
        MaxMixture(STORMS, Inverted(STORMS), 0.5),
        "exp erfc erfc exp erfc erfc exp log",
    ),
    "extremal-t": (TRUTHS["extremal-t"], "log exp erfc erfc log"),
    "Schlather": (Schlather(RHO), "sqrt log"),
    "truncated": (TruncatedExtremalGaussian(RHO, 100.0), "sqrt log"),
    # Their densities need less, but the same code serves their censored terms.
    "Gaussian copula": (GaussianCopula(RHO), ""),
    "Student copula": (StudentCopula(RHO, 4.0), "log"),
}


def least_time(job: Callable[[], Any], budget: float = 1.0) -> float:
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def call_times() -> pd.DataFrame:
    """Nanoseconds a call."""
    build, times = chosen_build(), {}
    x, out = np.random.default_rng(0).uniform(0.01, 3, 8192), np.empty(8192)
    # NumPy always takes the widest vectors.
    if build == available_builds()[-1]:
        functions = np.exp, np.log, np.sqrt, special.erfc
        times["NumPy"] = {
            f.__name__: least_time(lambda f=f: f(x, out=out), 0.3) / x.size * 1e9
            for f in functions
        }
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("floors.c"), Path(folder, "floors")
        flags = ["-O3", "-ffast-math", *FLAGS[build]]
        subprocess.run(["cc", *flags, source, "-o", program, "-lm"], check=True)
        lines = subprocess.check_output([program], text=True).splitlines()
    times["glibc"] = {name: float(ns) for name, ns in map(str.split, lines)}
    return pd.DataFrame(times)


def main() -> None:
    calls = call_times()
    show("Nanoseconds a call", calls, 2)
    X = np.random.default_rng(0).uniform(0, 100, (20, 2))
    y = STORMS.simulate(X, 1000, random_state=0)
    data = PairwiseLikelihood().fit(X, y).results_._problem.objective
    rows = {}
    for name, (model, needs) in KERNELS.items():
        space = ParameterSpace(model, {}, data.design.length)
        objective = make_objective(space, data.design, data.sample)
        law = objective.prepare(space.locate(model.parameters, space.lower))
        with threadpool_limits(1):
            seconds = least_time(lambda o=objective, p=law: o.evaluate(p, data.sample))
        term = seconds / (len(data.design.terms) * y.shape[1]) * 1e9
        floor = calls.min(axis=1)[needs.split()].sum() or np.nan
        rows[name] = {"calls": needs, "ns": term, "floor": floor, "ratio": term / floor}
    show(
        "Uncensored terms, one thread", pd.DataFrame.from_dict(rows, orient="index"), 1
    )
