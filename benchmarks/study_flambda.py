"""How well each variant of FLambdaMadogramFit recovers a in model M1.

`misfit` gives the share of p-values for lack of fit below a level.
"""

import numpy as np
import pandas as pd
from common import m1, repeat, show, study_options

from spatext import FLambdaMadogramFit
from spatext.models import BrownResnick, MaxAutoregressive, Power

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


def misfits(rng: np.random.Generator) -> dict[str, float]:
    X, storms = rng.uniform(0, 3, (30, 2)), BrownResnick(Power(1.0, 1.0))
    mixed, stable = m1(0.5).simulate(X, 1000, rng), storms.simulate(X, 300, rng)
    serial = MaxAutoregressive(storms, 0.6, 0.0, 0.0).simulate(X, 1000, rng)
    cases = {
        "no family, M1": (None, mixed),
        "no family, serial": (None, serial),
        "true family": (BrownResnick(), stable),
        "true family, serial": (BrownResnick(), serial),
        "wrong family, M1": (BrownResnick(), mixed),
    }
    return {
        name: FLambdaMadogramFit(model).fit(X, y).results_.misfit_pvalue
        for name, (model, y) in cases.items()
    }


if __name__ == "__main__":
    options = study_options(__doc__, 100, *VARIANTS, "misfit")
    if "misfit" in options.only:
        runs = repeat(misfits, options)
        shares = {level: (runs < level).mean() for level in (0.05, 0.01)}
        show("Share of p-values for lack of fit below", pd.DataFrame(shares))
    names = [name for name in options.only if name in VARIANTS]
    for a in (0, 0.25, 0.5, 0.75, 1) if names else ():
        runs = repeat(run, options, a, names)
        table = {
            "mean": runs[names].mean(),
            "RMSE": np.sqrt(((runs[names] - a) ** 2).mean()),
            "converged": {name: runs[f"{name} converged"].mean() for name in names},
        }
        if "default" in names:
            table |= {k: {"default": runs[k].mean()} for k in ("coverage", "width")}
        show(f"a = {a}, {len(runs)} runs", pd.DataFrame(table))
