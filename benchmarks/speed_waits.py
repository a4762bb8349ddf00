"""What users wait for: start-up, large fields, tests, errors and threads.

Each job runs in a process of its own. If SPATEXT_RELEASE names a built checkout of
another commit, the jobs that it can do run there too, for their ratio.
"""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import TRUTHS, measure, real_data, show, timed
from threadpoolctl import threadpool_limits

import spatext
from spatext import models as m

HERE, RELEASE = Path(spatext.__file__).parents[1], os.environ.get("SPATEXT_RELEASE")
STORMS = m.BrownResnick(m.Power(20.0, 1.0))
X = np.random.default_rng(0).uniform(0, 100, (50, 2))


def grid(n: int) -> np.ndarray:
    return 3.0 * np.indices((n, n)).reshape(2, -1).T


def edge_tests(a: float) -> None:
    """Of a = 1, on five records with that true a."""
    weather = m.Inverted(m.BrownResnick(m.Power(200.0, 1.0)))
    for seed in range(5):
        y = m.MaxMixture(STORMS, weather, a).simulate(X[:10], 1000, seed)
        fit = spatext.PairwiseLikelihoodMaxMixture(threshold=0.8).fit(X[:10], y)
        fit.results_.test_mixing(1, random_state=0)


def dutch_fields() -> None:
    """The area above each cell's 99% quantile."""
    from common import DATA

    X, y = real_data("dutch_heat")
    cells = pd.read_csv(DATA / "dutch_heat" / "grid.csv")
    model = spatext.PairwiseLikelihood().fit(X, y).model_
    fit = spatext.PairwiseLikelihood(model, fixed=model.parameters).fit(X, y)
    count = spatext.risk.Count(quantile=0.99)
    fit.predict_risk(cells, count, random_state=0, n_fields=30_000).probability(2000)


#: With whether the release can do it.
JOBS = {
    "40 fields, 68 x 68": (partial(STORMS.simulate, grid(68), 40, 0), True),
    "one field, 100 x 100": (partial(STORMS.simulate, grid(100), 1, 0), True),
    "one field, 300 x 300": (partial(STORMS.simulate, grid(300), 1, 0), False),
    "extremal-t, 50 x 1,000": (
        partial(TRUTHS["extremal-t"].simulate, X, 1000, 0),
        True,
    ),
    "5 edge tests, true": (partial(edge_tests, 1.0), True),
    "5 edge tests, false": (partial(edge_tests, 0.5), True),
    "30,000 Dutch fields": (dutch_fields, False),
}


def python(*arguments: str, root: Path | str = HERE, **more: str) -> str:
    options = {"cwd": Path(__file__).parent, "capture_output": True, "text": True}
    env = os.environ | {"PYTHONPATH": str(root)} | more
    return subprocess.run(
        [sys.executable, *arguments], env=env, check=True, **options
    ).stdout


def jobs(names: list[str]) -> pd.DataFrame:
    rows: dict[str, dict[str, float]] = {}
    for name in names:
        run = partial(python, __file__, name, OMP_NUM_THREADS="1")
        row = rows[name] = dict(zip(["s", "MB"], json.loads(run()), strict=True))
        if RELEASE and JOBS[name][1]:
            row["release, s"], row["release, MB"] = json.loads(run(root=RELEASE))
            row["ratio"] = row["release, s"] / row["s"]
    return pd.DataFrame(rows).T


def start_up() -> pd.Series:
    commands = {
        "import numpy": ["-c", "import numpy"],
        "spatext --help": ["-m", "spatext", "--help"],
        "import sklearn.base": ["-c", "import sklearn.base"],
        "import an estimator": ["-c", "from spatext import PairwiseLikelihood"],
    }
    return pd.Series({k: timed(partial(python, *v))[0] for k, v in commands.items()})


def gaussian_vectors() -> float:
    """A field on 68 x 68 cells, over one vector of a dense product of that size."""
    matrix, noise = np.ones((68**2, 68**2)), np.ones((68**2, 500))
    with threadpool_limits(1):
        unit = timed(partial(np.matmul, matrix, noise))[0] / 500
        return timed(partial(STORMS.simulate, grid(68), 100, 0))[0] / 100 / unit


def errors() -> pd.Series:
    """The jackknife's time over the fit's."""
    y, rows = TRUTHS["Brown-Resnick"].simulate(X, 1000, 0), {}
    cases = {
        "50 x 47": (y[:, :47], None),
        "50 x 1,000": (y, None),
        "censored": (y, 0.9),
    }
    for name, (values, threshold) in cases.items():
        fit = partial(spatext.PairwiseLikelihood(threshold=threshold).fit, X, values)
        rows[name] = timed(lambda f=fit: f().results_.bse, 1)[0] / timed(fit, 1)[0] - 1
    return pd.Series(rows)


def second_thread() -> pd.Series:
    """One thread's time over that of two."""
    z = TRUTHS["Brown-Resnick"].simulate(X, 1000, 0)
    surface = spatext.margins.GEVSurface("x0 + x1", "x0 + x1", joint=True)
    joint = spatext.PairwiseLikelihood(margins=surface, cov_type="sandwich")
    wide = np.random.default_rng(0).uniform(0, 100, (400, 1002))
    cases = {
        "joint surfaces": lambda: joint.fit(X, np.log(z[:, :47])).results_.bse,
        "madogram, 50 x 1,000": partial(spatext.empirical.madogram, X, z),
        "madogram, 400 x 1,000": partial(
            spatext.empirical.madogram, wide[:, :2], wide[:, 2:], 20
        ),
    }
    times = {name: [] for name in cases}
    for name, job in cases.items():
        for n_threads in [1, 2] * 3:
            with threadpool_limits(n_threads):
                times[name].append(timed(job, 0.5)[0])
    return pd.Series({k: min(v[::2]) / min(v[1::2]) for k, v in times.items()})


def growth() -> pd.Series:
    """The time for 20,000 days or fields, over that for 2,000."""
    days = pd.date_range("1960", periods=20_000)
    y = pd.DataFrame(np.log(STORMS.simulate(X[:20], len(days), 0)), columns=days)
    pairs = partial(spatext.PairwiseLikelihood, threshold=0.95)
    fits = {
        "a daily trend": spatext.margins.GPDSurface(0.95, "station + year"),
        "Huser-Wadsworth": pairs(m.HuserWadsworth()),
        "Pareto, score": spatext.ParetoProcessFit(),
        "Pareto, censored": spatext.ParetoProcessFit(method="censored"),
    }
    runs = {k: lambda n, f=f: f.fit(X[:20], y.iloc[:, :n]) for k, f in fits.items()}
    ask = partial(pairs().fit(X[:20], y).predict_risk, X[:20], spatext.risk.Total())
    runs["a regional risk"] = lambda n: ask(n_fields=n).return_level(100)
    runs["Pareto events"] = partial(STORMS.simulate_events, X)
    times = {
        k: [timed(partial(run, n), 1)[0] for n in (2000, 20_000)]
        for k, run in runs.items()
    }
    return pd.Series({name: long / short for name, (short, long) in times.items()})


def main() -> None:
    show("Start-up, s", start_up())
    print(f"\nA field costs {gaussian_vectors():.0f} Gaussian vectors.")
    with threadpool_limits(1):
        show("Jackknife errors, in fits", errors(), 1)
        show("Ten times the size", growth(), 1)
    show("The gain of a second thread", second_thread(), 2)
    show("One thread", jobs(list(JOBS)[: None if real_data("dutch_heat") else -1]), 2)


if __name__ == "__main__":
    run = measure(JOBS[sys.argv[1]][0], 0.5)
    print(json.dumps([run.seconds, run.megabytes]))
