"""Latent, copula and max-stable models of Swiss rain (Davison, Padoan, Ribatet 2012).

Each run fits to 36 stations drawn at random, and checks on the other 43.
"""

import numpy as np
import pandas as pd
from common import real_data, repeat, show, study_options
from scipy.spatial.distance import cdist

import spatext
from spatext.margins import GEVSurface
from spatext.models import (
    BrownResnick,
    ExtremalT,
    GaussianCopula,
    Schlather,
    Smith,
    StudentCopula,
)

N_FITTED, N_GROUPS, GROUP_SIZE = 36, 4, 5
TRENDS = {"location": "x_km + y_km", "scale": "x_km + y_km"}
# The level of the 25-year event, at which the copulas' ranges are taken.
LEVEL = 0.96


def estimators(rng):
    margins = GEVSurface(**TRENDS)
    latent = spatext.LatentVariableGEV(**TRENDS, random_state=rng.integers(2**31))
    fits = {"Latent": latent}
    for name, model in [("Gaussian", GaussianCopula()), ("Student", StudentCopula())]:
        fits[f"{name} copula"] = spatext.FullLikelihood(model, margins=margins)
    for model in (Smith(), Schlather(), BrownResnick(), ExtremalT()):
        fits[type(model).__name__] = spatext.PairwiseLikelihood(model, margins=margins)
    fits["ExtremalT, latent"] = spatext.PairwiseLikelihood(ExtremalT(), margins=latent)
    return fits


def groups_of(X, rng):
    """Groups of neighbours that share no station, around stations drawn at random."""
    left = X[["x_km", "y_km"]]
    for _ in range(N_GROUPS):
        distance = cdist(left.sample(random_state=rng), left)[0]
        group = left.index[distance.argsort()[:GROUP_SIZE]]
        left = left.drop(group)
        yield group


def figures(fit, X, y, groups, rng):
    """One fit's row of the table, given the held-out stations."""
    row = {"converged": float(fit.results_.converged)}
    if hasattr(fit, "model_"):
        # Criteria compare only fits with the same margins.
        if isinstance(fit.margins, GEVSurface):
            criterion = "aic" if isinstance(fit, spatext.FullLikelihood) else "clic"
            row[criterion] = getattr(fit.results_, criterion)
        ranges = fit.model_.practical_ranges(u=LEVEL).stack()
        row |= {" ".join(name): value for name, value in ranges.items()}
        row["score"] = fit.score(X, y)
    else:
        row["log density"] = fit.score(X, y)
    checks = pd.concat(
        {
            k: spatext.group_check(
                fit, X.loc[group], y.loc[group], n_simulations=199, random_state=rng
            )
            for k, group in enumerate(groups)
        },
        names=["group"],
    )
    row["points out"] = 1 - checks.observed.between(checks.lower, checks.upper).mean()
    pvalues = checks.groupby(["group", "statistic"]).pvalue.first()
    row["plots out"] = np.mean(pvalues <= 0.05)
    return row


def run(rng, X, y):
    fitted = X.sample(N_FITTED, random_state=rng).index
    others = X.index.difference(fitted)
    groups = list(groups_of(X.loc[others], rng))
    rows = {}
    for name, estimator in estimators(rng).items():
        estimator.fit(X.loc[fitted], y.loc[fitted])
        row = figures(estimator, X.loc[others], y.loc[others], groups, rng)
        rows |= {(name, column): value for column, value in row.items()}
    return rows


def main():
    options = study_options(__doc__, runs=3)
    if (data := real_data("swiss_rain")) is None:
        return
    runs = repeat(run, options, *data)
    runs.columns = pd.MultiIndex.from_tuples(runs.columns)
    table = runs.median().unstack(sort=False)
    shares = ["converged", "points out", "plots out"]
    table[shares] = runs.mean().unstack()[shares]
    for criterion in ("aic", "clic"):
        values = runs.xs(criterion, axis=1, level=1)
        table[criterion] = values.sub(values.min(axis=1), axis=0).median()
        show(f"{criterion} in each run", values, 0)
    show("Held-out score in each run", runs.xs("score", axis=1, level=1), 4)
    title = "Medians, with criteria above the best; shares outside the 95% envelopes"
    show(title, table, 4)


if __name__ == "__main__":
    main()
