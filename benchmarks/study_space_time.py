"""The published space-time studies, with known margins and with ranks.

`covers` is the share of 95% intervals that hold the truth, and `misfit` the share of
p-values for lack of fit below a level. `weights` sets the default weights beside the
others. Run i of every study has the seed i.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import repeat, show, study_options
from sklearn.base import clone

from spatext import PairwiseLikelihood, SpaceTimeMadogramFit
from spatext.margins import Ranks
from spatext.models import (
    BrownResnick,
    MaxAutoregressive,
    PoweredExponential,
    Schlather,
    Smith,
    SpaceTimePower,
)

POWER = BrownResnick(SpaceTimePower(0.4, 1.5, 0.2, 1.0))
MARGINS = {"known": "frechet", "ranks": "ranks", "pooled ranks": Ranks(pooled=True)}


class Study(NamedTuple):
    truth: Any
    side: int
    n_times: int
    estimator: Any
    published: list[float]
    scattered: bool = False


MADOGRAM, SEPARATE = SpaceTimeMadogramFit(), SpaceTimeMadogramFit(scheme="separate")
STUDIES = {
    "joint": Study(POWER, 20, 200, MADOGRAM, [0.039, 0.140, 0.025, 0.079]),
    "space": Study(POWER, 50, 10, SEPARATE, [0.019, 0.029, np.nan, np.nan]),
    "time": Study(POWER, 5, 300, SEPARATE, [np.nan, np.nan, 0.031, 0.083]),
    "smith": Study(
        MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.7, 1.0, 1.0),
        20,
        200,
        MADOGRAM,
        [0.089, 0.077, 0.081, 0.051, 0.075, 0.062],
    ),
    "schlather": Study(
        MaxAutoregressive(Schlather(PoweredExponential(2.0, 1.5)), 0.3, 1.0, 0.0),
        20,
        200,
        MADOGRAM,
        [0.081, 0.077, 0.039, 0.056, 0.043],
    ),
    "censored": Study(POWER, 5, 300, SpaceTimeMadogramFit(threshold=0.9), [np.nan] * 4),
    "scattered": Study(POWER, 6, 500, MADOGRAM, [np.nan] * 4, scattered=True),
    "steinkohl": Study(
        BrownResnick(SpaceTimePower(0.06, 1.0, 0.04, 1.0)),
        10,
        100,
        PairwiseLikelihood(),
        [0.010, 0.134, 0.018, 0.127],
    ),
    "likelihood": Study(POWER, 20, 200, PairwiseLikelihood(), [np.nan] * 4),
}


def run(
    rng: np.random.Generator, study: Study, variants: dict[str, Any], intervals: bool
) -> dict[tuple[str, ...], float]:
    X = np.indices((study.side, study.side)).reshape(2, -1).T
    if study.scattered:
        X = rng.uniform(0, study.side, X.shape)
    y, truth = study.truth.simulate(X, study.n_times, rng), study.truth.parameters
    # No fit starts at the truth.
    blank = clone(study.truth).set_params(**dict.fromkeys(truth))
    row = {}
    for variant, options in variants.items():
        estimator = clone(study.estimator).set_params(model=blank, **options)
        results = estimator.fit(X, y).results_
        ends = results.conf_int() if intervals else None
        for name, value in truth.items():
            short = name.rpartition("__")[2]
            row[variant, "error", short] = results.params[name] - value
            row[variant, "converged", short] = results.converged
            if isinstance(estimator, SpaceTimeMadogramFit):
                row[variant, "misfit, 5%", short] = results.misfit_pvalue < 0.05
                row[variant, "misfit, 1%", short] = results.misfit_pvalue < 0.01
            if ends is not None:
                lower, upper = ends.loc[name]
                row[variant, "covers", short] = lower <= value <= upper
    return row


def report(title: str, runs: pd.DataFrame, study: Study) -> None:
    runs = runs.astype(float).set_axis(pd.MultiIndex.from_tuples(runs), axis=1)
    rows = {}
    for variant in runs.columns.unique(0):
        own = runs[variant]
        rows[variant, "RMSE"] = np.sqrt((own["error"] ** 2).mean())
        rows[variant, "bias"] = own["error"].mean()
        rows |= {(variant, k): own[k].mean() for k in own.columns.unique(0)[1:]}
    table = pd.DataFrame(rows).T
    table.loc[("published", "RMSE"), :] = study.published
    show(title, table)


if __name__ == "__main__":
    options = study_options(__doc__, 100, *STUDIES, "weights")
    margins = {name: {"margins": each} for name, each in MARGINS.items()}
    for name in options.only:
        if name == "weights":
            kinds = [None, "equal", "exponential", "gaussian", "inverse_distance"]
            variants = {str(k): {"weights": k, "margins": "frechet"} for k in kinds}
            runs = repeat(run, options, STUDIES["joint"], variants, False)
            report("Weights", runs, STUDIES["joint"])
            continue
        intervals = name in ("joint", "likelihood")
        report(
            name, repeat(run, options, STUDIES[name], margins, intervals), STUDIES[name]
        )
