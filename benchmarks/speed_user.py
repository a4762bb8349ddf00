"""The manual's user-written correlation in a max-mixture, beside a built-in one."""

from functools import partial

import numpy as np
import pandas as pd
from common import show, timed
from sklearn.model_selection import cross_val_score

from spatext import PairwiseLikelihoodMaxMixture
from spatext.models import (
    BrownResnick,
    Correlation,
    ExtremalT,
    Inverted,
    MaxMixture,
    Power,
    PoweredExponential,
    parameter,
)


class GeneralisedCauchy(Correlation):
    range: float = parameter(length_power=1)
    smoothness: float = parameter(0, 2)

    def formula(self, h):
        return 1 / (1 + (h / self.range) ** self.smoothness)


def times(kind: type[Correlation]) -> dict[str, float]:
    X = np.random.default_rng(0).uniform(0, 100, (25, 2))
    fronts = Inverted(BrownResnick(Power(100.0, 1.0)))
    truth = MaxMixture(ExtremalT(kind(30.0, 1.5), 3.0), fronts, 0.6)
    drawing, y = timed(partial(truth.simulate, X, 1000, 0))
    estimator = PairwiseLikelihoodMaxMixture(
        MaxMixture(ExtremalT(kind())), fixed={"dependent__df": 3}
    )
    fitting, fit = timed(partial(estimator.fit, X, y))
    assert fit.results_.converged
    validating, _ = timed(partial(cross_val_score, estimator, X, y, cv=3))
    return {"simulate": drawing, "fit": fitting, "cross-validate": validating}


def main() -> None:
    table = pd.DataFrame(
        {
            "user's, s": times(GeneralisedCauchy),
            "built in, s": times(PoweredExponential),
        }
    )
    show(
        "A max-mixture, 25 x 1,000",
        table.assign(ratio=table.iloc[:, 0] / table.iloc[:, 1]),
    )
