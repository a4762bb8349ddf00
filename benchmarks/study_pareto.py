"""Pareto processes beside the censored pairwise likelihood, on the same records.

Twenty stations and 5,000 times, with ranks and a threshold of 0.95. "max-stable"
records have storms that overlap; "storms" have one at each time; "dry" are max-stable
with 70% zeros and 5% gaps. `vecchia` is what that approximation costs at 150 stations.
"""

import time

import numpy as np
import pandas as pd
from common import TRUTHS, repeat, show, study_options

from spatext import PairwiseLikelihood, ParetoProcessFit
from spatext.methods.pareto._censored import CensoredObjective

CASES = {
    "max-stable": "Brown-Resnick",
    "storms": "Brown-Resnick",
    "dry": "Brown-Resnick",
    "extremal-t": "extremal-t",
}


def run(rng: np.random.Generator, case: str, methods: list[str]) -> dict:
    X, truth, row = rng.uniform(0, 100, (20, 2)), TRUTHS[CASES[case]], {}
    if case == "storms":
        y = truth.simulate_events(X, 5000, "mean", rng)
    else:
        y = truth.simulate(X, 5000, rng)
    if case == "dry":
        y = np.where(rng.random(y.shape) < 0.05, np.nan, np.maximum(y - 2.8, 0))
    for method in methods:
        fit = PairwiseLikelihood(type(truth)(), threshold=0.95)
        if method != "pairwise":
            fit = ParetoProcessFit(type(truth)(), method=method)
        results = fit.fit(X, y).results_
        for name, (lower, upper) in results.conf_int().iterrows():
            value, key = truth.parameters[name], (method, name.split("__")[-1])
            error = np.log(results.params[name] / value)
            row |= {("bias", *key): error, ("RMSE", *key): error**2}
            row["coverage", *key] = float(lower <= value <= upper)
    return row


def vecchia(rng: np.random.Generator) -> dict:
    X, row = rng.uniform(0, 100, (150, 2)), {}
    y = TRUTHS["Brown-Resnick"].simulate(X, 2000, rng)
    for name, most in [("exact", 150), ("Vecchia", 100)]:
        CensoredObjective.most_dense, start = most, time.perf_counter()
        results = ParetoProcessFit(method="censored").fit(X, y).results_
        seconds = time.perf_counter() - start
        row[name] = np.array([*np.log(results.params), results.llf, np.log(seconds)])
    names = ["log range", "log smoothness", "llf", "log time"]
    change = dict(zip(names, row["Vecchia"] - row["exact"], strict=True))
    return change | dict(
        zip(
            ["error of log range", "error of log smoothness"],
            results.bse / results.params,
            strict=True,
        )
    )


if __name__ == "__main__":
    options = study_options(__doc__, 100, *CASES, "vecchia")
    for case in filter(CASES.get, options.only):
        means = repeat(run, options, case, ["score", "censored", "pairwise"]).mean()
        table = means.set_axis(pd.MultiIndex.from_tuples(means.index)).unstack(0)
        show(f"{case}: errors of the logs", table.assign(RMSE=np.sqrt(table.RMSE)))
    if "vecchia" in options.only:
        options.runs = max(options.runs // 20, 2)
        show("Vecchia less exact", repeat(vecchia, options).agg(["mean", "std"]).T, 4)
