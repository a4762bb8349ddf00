"""What the benchmarks and studies share: data, clocks, R and tables."""

import argparse
import ctypes
import gc
import re
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import spatext
from spatext.exceptions import SpatextWarning
from spatext.models import (
    BrownResnick,
    Exponential,
    ExtremalT,
    Inverted,
    MaxMixture,
    Power,
    PoweredExponential,
    TruncatedExtremalGaussian,
)

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
STATUS = Path("/proc/self/status")
#: For stations in a square of side 100.
TRUTHS = {
    "Brown-Resnick": BrownResnick(Power(30.0, 1.0)),
    "extremal-t": ExtremalT(PoweredExponential(30.0, 1.0), 3.0),
}


def real_data(name: str) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Read a folder of the real data, or say that it is absent."""
    if not (DATA / name).is_dir():
        print(f"Skipping {name}: ../shared/data is absent.")
        return None
    return spatext.read_stations(
        DATA / name / "values.csv", DATA / name / "stations.csv"
    )


def global_temperature() -> pd.DataFrame:
    """The covariate gmst, by year."""
    return pd.read_csv(DATA / "global_temperature" / "values.csv", index_col=0)


def m1(a: float | None = None) -> MaxMixture:
    """Model M1 of Abu-Awwad (2019), with no values at all if `a` is left out."""
    storms = TruncatedExtremalGaussian(Exponential(0.1), radius=0.25)
    weather = TruncatedExtremalGaussian(Exponential(0.75), radius=1.2)
    model = MaxMixture(storms, Inverted(weather), a)
    if a is None:
        model.set_params(**dict.fromkeys(model.parameters))
    return model


def timed(job: Callable[[], Any], budget: float = 2.0) -> tuple[float, Any]:
    """The median time of a job over repeats of `budget` seconds, and its result."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


class Run(NamedTuple):
    """A job's time, its answer, and the peak memory of its whole process."""

    seconds: float
    answer: Any
    megabytes: float


def measure(job: Callable[[], Any], budget: float = 2.0) -> Run:
    """Time a job in this process. Only Linux tells the memory."""
    gc.collect()
    if not STATUS.exists():
        return Run(*timed(job, budget), np.nan)
    # Hand back what earlier jobs freed, and start the peak afresh.
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    STATUS.with_name("clear_refs").write_text("5")
    return Run(*timed(job, budget), _peak(STATUS.read_text()))


def _peak(status: str) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", status)
    return int(found[1]) * 1024 / 1e6 if found else np.nan


def beside(peer: Run, job: Callable[[], Any]) -> tuple[dict[str, float], Any]:
    """A row that sets a job, on one thread and on all, beside its peer; its answer."""
    with threadpool_limits(1):
        one = measure(job)
    every = measure(job)
    row = {
        "peer, s": peer.seconds,
        "1 thread, s": one.seconds,
        "all, s": every.seconds,
        "ratio, 1": peer.seconds / one.seconds,
        "ratio, all": peer.seconds / every.seconds,
        "peer, MB": peer.megabytes,
        "ours, MB": every.megabytes,
    }
    return row, every.answer


@cache
def has_r_peer(package: str = "SpatialExtremes") -> bool:
    """Whether R and that package are installed."""
    command = ["Rscript", "-e", f"library({package})"]
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def time_in_r(
    call: str, answer: str, setup: str = "library(SpatialExtremes)", **matrices: Any
) -> Run:
    """Time `out <- call` inside R, as `timed` does, and evaluate `answer`."""
    with tempfile.TemporaryDirectory() as folder:
        lines = []
        for name, matrix in matrices.items():
            np.savetxt(Path(folder, name), np.asarray(matrix, dtype=float))
            lines.append(f'{name} <- unname(as.matrix(read.table("{name}")))')
        lines += [
            setup,
            "times <- c()",
            "while (sum(times) < 2)",
            f"times <- c(times, system.time(out <- {call})[[3]])",
            f'write(format(c(median(times), {answer}), digits = 15), "answer")',
            f'status <- if (file.exists("{STATUS}")) readLines("{STATUS}") else ""',
            'writeLines(status, "status")',
        ]
        Path(folder, "job.R").write_text("\n".join(lines))
        subprocess.run(
            ["Rscript", "job.R"], cwd=folder, capture_output=True, check=True
        )
        numbers = np.loadtxt(Path(folder, "answer"), ndmin=1)
        return Run(numbers[0], numbers[1:], _peak(Path(folder, "status").read_text()))


def study_options(
    description: str | None, runs: int, *cases: str
) -> argparse.Namespace:
    """The command line of a study."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="runs a cell")
    parser.add_argument("--jobs", type=int, default=-1, help="processes")
    if cases:
        parser.add_argument("--only", nargs="+", choices=cases, default=cases)
    return parser.parse_args()


def repeat(
    run: Callable[..., dict[str, Any]], options: argparse.Namespace, *arguments: Any
) -> pd.DataFrame:
    """A row for each `run(rng, *arguments)`; run i has the seed i."""
    rows = Parallel(options.jobs)(
        delayed(_quietly)(run, seed, arguments) for seed in range(options.runs)
    )
    return pd.DataFrame(rows)


def _quietly(run: Callable[..., Any], seed: int, arguments: tuple[Any, ...]) -> Any:
    # A study counts the doubtful fits itself.
    with warnings.catch_warnings(action="ignore", category=SpatextWarning):
        return run(np.random.default_rng(seed), *arguments)


def show(title: str, table: pd.DataFrame | pd.Series, digits: int = 3) -> None:
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)
