"""The space-time likelihood under ranks, with and without its correction of bias.

`warned` is the share of fits that call the record too short, and `misses unwarned` the
share of 95% intervals that miss with no such warning. `ratio` is the median of their
upper over their lower limit. The mixed fields are the larger of two Brown-Resnick ones,
so the model is only approximate there; its target is the fit to a long record with
known margins. Run i of every study has the seed i.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import repeat, show, study_options

from spatext import PairwiseLikelihood
from spatext.models import BrownResnick, SpaceTimePower

NEAR = {"max_distance": 2, "max_lag": 3}


class Study(NamedTuple):
    truths: list[tuple[float, float, float, float]]
    side: int
    n_times: int
    options: dict[str, Any]


STUDIES = {
    "small": Study([(0.4, 1.5, 0.2, 1.0)], 6, 200, NEAR),
    "wide": Study([(0.4, 1.5, 0.2, 1.0)], 20, 200, {}),
    "steinkohl": Study([(0.06, 1.0, 0.04, 1.0)], 10, 100, {}),
    "mixed": Study([(0.3, 1.5, 0.15, 1.0), (0.6, 1.2, 0.3, 1.2)], 6, 200, NEAR),
}


def draw(study: Study, n_times: int, rng: Any) -> tuple[np.ndarray, np.ndarray]:
    X = np.indices((study.side, study.side)).reshape(2, -1).T
    models = [BrownResnick(SpaceTimePower(*truth)) for truth in study.truths]
    fields = [model.simulate(X, n_times, rng) for model in models]
    return X, np.max(fields, axis=0) / len(fields)


def fit(study: Study, X: np.ndarray, y: np.ndarray, **options: Any) -> Any:
    model = BrownResnick(SpaceTimePower())
    return PairwiseLikelihood(model, **study.options, **options).fit(X, y).results_


@cache
def target(name: str) -> np.ndarray:
    study = STUDIES[name]
    if len(study.truths) == 1:
        return np.array(study.truths[0])
    # Records side by side, with gaps that no lag spans.
    rng, n = np.random.default_rng(2**31), study.n_times
    records = [draw(study, n, rng) for _ in range(200)]
    times = np.arange(n) + 2 * n * np.arange(len(records))[:, None]
    y = pd.DataFrame(np.hstack([y for _, y in records]), columns=times.ravel() + 1000)
    return fit(study, records[0][0], y, margins="frechet").params.to_numpy()


def run(rng: np.random.Generator, name: str, corrected: bool) -> dict[Any, float]:
    study, truth = STUDIES[name], target(name)
    results = fit(study, *draw(study, study.n_times, rng), bias_correction=corrected)
    ends = results.conf_int()
    covers = (ends.lower <= truth) & (truth <= ends.upper)
    warned = "too short for its own" in " ".join(str(results.summary()).split())
    table = {
        "error": results.params - truth,
        "covers": covers,
        "warned": warned,
        "ratio": ends.upper / ends.lower,
        "misses unwarned": ~covers & (not warned),
    }
    return pd.DataFrame(table).astype(float).unstack().to_dict()


def report(title: str, runs: pd.DataFrame) -> None:
    runs = runs.set_axis(pd.MultiIndex.from_tuples(runs), axis=1)
    table = runs.mean().unstack(sort=False).rename(index={"error": "bias"})
    table.loc["ratio"] = runs["ratio"].median()
    table.loc["RMSE"] = np.sqrt((runs["error"] ** 2).mean())
    table.columns = table.columns.str.removeprefix("variogram__")
    show(f"{title}, {len(runs)} runs", table)


if __name__ == "__main__":
    options = study_options(__doc__, 300, *STUDIES)
    for name in options.only:
        for corrected in (True, False):
            title = f"{name}, {'corrected' if corrected else 'plain'}"
            report(title, repeat(run, options, name, corrected))
