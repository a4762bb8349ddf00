"""What a sample of the pairs, or the nearest pairs, cost in efficiency."""

import time

import numpy as np
import pandas as pd
from common import TRUTHS, repeat, show, study_options

from spatext import PairwiseLikelihood

TRUTH = TRUTHS["Brown-Resnick"]
# 200 stations have 19,900 pairs, and about 1,200 among 10 neighbours.
CHOICES = {
    "all": {},
    "sample of 2,000": {"max_pairs": 2000},
    "sample of 200": {"max_pairs": 200},
    "10 neighbours": {"n_neighbors": 10},
}


def run(rng: np.random.Generator) -> dict:
    X = rng.uniform(0, 100, (200, 2))
    y, row = TRUTH.simulate(X, 40, rng), {}
    for label, options in CHOICES.items():
        start = time.process_time()
        params = (
            PairwiseLikelihood(random_state=rng, **options).fit(X, y).results_.params
        )
        row[label, "s"] = time.process_time() - start
        for name, value in TRUTH.parameters.items():
            row[label, name.rpartition("__")[2]] = np.log(params[name] / value) ** 2
    return row


if __name__ == "__main__":
    means = repeat(run, study_options(__doc__, 300)).mean()
    table = means.set_axis(pd.MultiIndex.from_tuples(means.index)).unstack()
    efficiency = (table.loc["all"] / table).rename(columns={"s": "speed"})
    show("Squared error of the logs, and time, of all pairs over these", efficiency, 2)
