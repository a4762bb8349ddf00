"""How often does the score of held-out stations rank the true class first?

Each run has 10 stations and 500 times, fitted above the 0.8 quantile in five folds.
The mixture holds both other classes, so on their data it can only lose narrowly; the
second table says by how much.
"""

import pandas as pd
from common import repeat, show, study_options
from sklearn.model_selection import KFold, cross_val_score
from study_calibration import small_network

from spatext import PairwiseLikelihoodMaxMixture
from spatext.models import BrownResnick, Inverted, MaxMixture

# Each class, and the share a of the max-stable part that gives its data.
CLASSES = {
    "max-stable": (BrownResnick(), 1.0),
    "inverted": (Inverted(), 0.0),
    "mixture": (MaxMixture(), 0.5),
}


def scores(rng, a):
    X, y = small_network(rng, a)
    cv = KFold(5, shuffle=True, random_state=0)
    fits = {
        name: PairwiseLikelihoodMaxMixture(model, threshold=0.8)
        for name, (model, _) in CLASSES.items()
    }
    return {
        name: cross_val_score(fit, X, y, cv=cv, error_score="raise").mean()
        for name, fit in fits.items()
    }


def first(table: pd.DataFrame) -> pd.Series:
    # A mixture fitted on its edge is that edge, so a tie goes to the simpler class.
    best = table.ge(table.max(axis=1) - 1e-7, axis=0).idxmax(axis=1)
    return best.value_counts(normalize=True).reindex(table.columns, fill_value=0)


if __name__ == "__main__":
    options = study_options(__doc__, 100)
    runs = {name: repeat(scores, options, a) for name, (_, a) in CLASSES.items()}
    shares = {name: first(table) for name, table in runs.items()}
    show(
        "Share of runs ranked first, a row for each true class", pd.DataFrame(shares).T
    )
    gaps = {name: table.sub(table[name], axis=0).mean() for name, table in runs.items()}
    show("Mean score less that of the true class", pd.DataFrame(gaps).T, 5)
