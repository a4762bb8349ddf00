"""Whether height in the dependence foresees Colorado's held-out gauges better."""

import numpy as np
import pandas as pd
from common import real_data, show
from sklearn.model_selection import KFold, cross_val_score

from spatext import PairwiseLikelihood
from spatext.models import (
    Anisotropic,
    CovariateDistance,
    GaussianCopula,
    LocalRange,
    PoweredExponential,
)

PLAIN, HEIGHT = PoweredExponential(), "elevation_m"
STRUCTURES = {
    "stationary": PLAIN,
    "anisotropic": Anisotropic(PLAIN),
    "height in the distance": CovariateDistance(PLAIN, HEIGHT),
    "local range": LocalRange(PLAIN, HEIGHT),
    "both": LocalRange(CovariateDistance(PLAIN, HEIGHT), HEIGHT),
}

if __name__ == "__main__" and (data := real_data("colorado_daily_rain")):
    folds, scores = KFold(8, shuffle=True, random_state=0), {}
    for name, structure in STRUCTURES.items():
        fit = PairwiseLikelihood(GaussianCopula(structure), threshold=0.95)
        scores[name] = cross_val_score(fit, *data, cv=folds)
    table = pd.DataFrame(scores)
    gains = 100 * table.sub(table.stationary, axis=0) / table.stationary.mean()
    columns = {
        "gain, %": gains.mean(),
        "error": gains.sem(),
        "folds won": np.sum(gains > 0, axis=0),
    }
    show("The held-out score of a Gaussian copula", pd.DataFrame(columns), 2)
    print(fit.fit(*data).results_.summary())
