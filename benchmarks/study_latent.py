"""Coverage of the latent model's 90% intervals for the 25-year level.

Each run draws the three fields at 50 places in a 100 km square, and 40 years at the 30
training stations, with a tenth missing. The other 20 places are held out.
"""

import numpy as np
import pandas as pd
from common import repeat, show, study_options
from scipy.spatial.distance import cdist
from scipy.stats import genextreme

from spatext import LatentVariableGEV

N_TRAIN, N_HELD, N_YEARS = 30, 20, 40


def run(rng: np.random.Generator) -> dict[str, float]:
    X = pd.DataFrame(rng.uniform(0, 100, (N_TRAIN + N_HELD, 2)), columns=["x", "y"])

    def field(sd: float, reach: float) -> np.ndarray:
        factor = np.linalg.cholesky(np.exp(-cdist(X, X) / reach))
        return sd * factor @ rng.standard_normal((len(X), 1))

    location = 25 + 0.05 * X[["x"]].to_numpy() + field(3, 30)
    law = genextreme(-0.12 - field(0.05, 40), location, 9 * np.exp(field(0.15, 25)))
    y = law.rvs((len(X), N_YEARS), rng)
    y[rng.random(y.shape) < 0.1] = np.nan
    fit = LatentVariableGEV("x", random_state=rng).fit(X[:N_TRAIN], y[:N_TRAIN])
    mean, lower, upper = fit.predict_return_level(X[N_TRAIN:], 25, return_interval=True)
    truth = law.isf(1 / 25)[N_TRAIN:, 0]
    return {
        "coverage": np.mean((lower <= truth) & (truth <= upper)),
        "truth below": np.mean(truth < lower),
        "truth above": np.mean(truth > upper),
        "relative bias": np.mean(mean / truth - 1),
        "mixed": float(fit.results_.converged),
        "largest R-hat": fit.results_.diagnostics["r_hat"].max(),
    }


if __name__ == "__main__":
    options = study_options(__doc__, 60)
    table = repeat(run, options).agg(["mean", "sem", "max"]).T
    show(f"Held-out 25-year levels, over {options.runs} runs", table)
