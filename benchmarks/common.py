"""What the benchmarks and studies share: data, clocks, R and tables."""

import argparse
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import spatext
from spatext.exceptions import SpatextWarning
from spatext.models import Exponential, Inverted, MaxMixture, TruncatedExtremalGaussian

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def real_data(name: str) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Read a folder of the real data, or say that it is absent."""
    if not (DATA / name).is_dir():
        print(f"Skipping {name}: ../shared/data is absent.")
        return None
    return spatext.read_stations(
        DATA / name / "values.csv", DATA / name / "stations.csv"
    )


def m1(a: float | None = None) -> MaxMixture:
    """Model M1 of Abu-Awwad (2019), with no values at all if `a` is left out."""
    storms = TruncatedExtremalGaussian(Exponential(0.1), radius=0.25)
    weather = TruncatedExtremalGaussian(Exponential(0.75), radius=1.2)
    model = MaxMixture(storms, Inverted(weather), a)
    if a is None:
        model.set_params(**dict.fromkeys(model.parameters))
    return model


def best_time(job: Callable[[], Any], budget: float = 2.0) -> tuple[float, Any]:
    """The least time of a job over repeats of `budget` seconds, and its result."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


@cache
def has_r_peer() -> bool:
    """Whether R and its package SpatialExtremes are installed."""
    command = ["Rscript", "-e", "library(SpatialExtremes)"]
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def time_in_r(call: str, answer: str, **matrices: Any) -> tuple[float, np.ndarray]:
    """Time `out <- call` inside R, as `best_time` does, and evaluate `answer`."""
    with tempfile.TemporaryDirectory() as folder:
        lines = ["suppressMessages(library(SpatialExtremes))"]
        for name, matrix in matrices.items():
            np.savetxt(Path(folder, name), np.asarray(matrix, dtype=float))
            lines.append(f'{name} <- unname(as.matrix(read.table("{name}")))')
        lines += [
            "times <- c()",
            "while (sum(times) < 2)",
            f"times <- c(times, system.time(out <- {call})[[3]])",
            f'write(format(c(min(times), {answer}), digits = 15), "answer")',
        ]
        Path(folder, "job.R").write_text("\n".join(lines))
        subprocess.run(
            ["Rscript", "job.R"], cwd=folder, capture_output=True, check=True
        )
        numbers = np.loadtxt(Path(folder, "answer"), ndmin=1)
    return numbers[0], numbers[1:]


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
