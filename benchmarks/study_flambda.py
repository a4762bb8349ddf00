"""How well each variant of FLambdaMadogramFit recovers a in model M1."""

import numpy as np
import pandas as pd
from common import m1, repeat, show, study_options

from spatext import FLambdaMadogramFit

VARIANTS = {
    "default": FLambdaMadogramFit(),
    "published": FLambdaMadogramFit(bins=None),
    "pooled": FLambdaMadogramFit(bins=40, method="published"),
    "family": FLambdaMadogramFit(m1()),
}


def run(rng: np.random.Generator, a: float, names: list[str]) -> dict[str, float]:
    X = rng.uniform(0, 3, (50, 2))
    y = m1(a).simulate(X, 1000, rng)
    row = {}
    for name in names:
        results = VARIANTS[name].fit(X, y).results_
        row |= {name: results.params["a"], f"{name} converged": results.converged}
        if name == "default":
            lower, upper = results.conf_int().loc["a"]
            row |= {"coverage": lower <= a <= upper, "width": upper - lower}
    return row


if __name__ == "__main__":
    options = study_options(__doc__, 100, *VARIANTS)
    names = list(options.only)
    for a in (0, 0.25, 0.5, 0.75, 1):
        runs = repeat(run, options, a, names)
        table = {
            "mean": runs[names].mean(),
            "RMSE": np.sqrt(((runs[names] - a) ** 2).mean()),
            "converged": {name: runs[f"{name} converged"].mean() for name in names},
        }
        if "default" in names:
            table |= {k: {"default": runs[k].mean()} for k in ("coverage", "width")}
        show(f"a = {a}, {len(runs)} runs", pd.DataFrame(table))
