"""How well pairwise likelihood recovers model M1 (Abu-Awwad 2019, Table 3.1)."""

import numpy as np
import pandas as pd
from common import m1, repeat, show, study_options

from spatext import PairwiseLikelihoodMaxMixture

NAMES = ["range X", "radius X", "range Y", "radius Y", "a"]
PUBLISHED_RMSE = {
    0.25: [0.058, 0.036, 0.115, 0.125, 0.037],
    0.5: [0.030, 0.027, 0.143, 0.168, 0.043],
    0.75: [0.018, 0.024, 0.186, 0.203, 0.029],
}


def run(rng: np.random.Generator, a: float, margins: str) -> dict[str, float]:
    X = rng.uniform(0, 3, (50, 2))
    y = m1(a).simulate(X, 1000, rng)
    options = {"threshold": 0.9, "censoring": "both", "margins": margins}
    results = PairwiseLikelihoodMaxMixture(m1(), **options).fit(X, y).results_
    return dict(zip(NAMES, results.params, strict=True), converged=results.converged)


if __name__ == "__main__":
    options = study_options(__doc__, 100, "ranks", "frechet")
    for margins in options.only:
        for a, published in PUBLISHED_RMSE.items():
            runs = repeat(run, options, a, margins)
            truth = pd.Series(m1(a).parameters.values(), NAMES)
            errors = runs[NAMES] - truth
            table = {
                "true": truth,
                "mean": runs[NAMES].mean(),
                "RMSE": np.sqrt((errors**2).mean()),
                "median error": errors.abs().median(),
                "published RMSE": published,
            }
            title = (
                f"a = {a}, {margins}: {runs.converged.sum()} of {len(runs)} converged"
            )
            show(title, pd.DataFrame(table).T)
