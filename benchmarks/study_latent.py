"""The latent model's levels and 90% intervals, on simulated and on held-out years.

"coverage" draws the three fields at 50 places in a 100 km square, and a record at the
30 training stations, with a tenth missing. The other 20 places are held out.

"swiss" fits half of the years at every third Swiss station, and counts how often the
others pass the 10-year level. "imitation" does the same on records drawn from a
Brown-Resnick fit to them.

A "shuffled" fit has each station's years in an order of its own. The likelihood is the
same, but the dependence is hidden, so its intervals take the stations as independent.
"""

from typing import Any

import numpy as np
import pandas as pd
from common import TRUTHS, real_data, repeat, show, study_options
from scipy.spatial.distance import cdist
from scipy.stats import genextreme, linregress, norm

from spatext import LatentVariableGEV, PairwiseLikelihood
from spatext.margins import GEV, GEVSurface
from spatext.models import BrownResnick, Exponential, GaussianCopula, Power

N_TRAIN, N_HELD = 30, 20
#: The stations' dependence, the number of years and the mean shape.
DESIGNS = {
    "Brown-Resnick": (TRUTHS["Brown-Resnick"], 40, 0.12),
    "independent": (None, 40, 0.12),
    "short": (TRUTHS["Brown-Resnick"], 20, 0.12),
    "wide storms, bounded": (BrownResnick(Power(150.0, 1.0)), 40, -0.2),
    "Gaussian, heavy": (GaussianCopula(Exponential(80.0)), 60, 0.25),
}
TRENDS = {"location": "x_km + y_km", "scale": "x_km + y_km"}
CHAINS = {"n_chains": 2, "n_draws": 250}
EVERY = 3  # of the 79 Swiss stations


def one_network(rng: np.random.Generator, design: str) -> dict[str, float]:
    # A stream apart from those on which the adjustment's constant was chosen.
    rng, (model, n_years, shape) = rng.spawn(1)[0], DESIGNS[design]
    X = pd.DataFrame(rng.uniform(0, 100, (N_TRAIN + N_HELD, 2)), columns=["x", "y"])

    def field(sd: float, reach: float) -> np.ndarray:
        factor = np.linalg.cholesky(np.exp(-cdist(X, X) / reach))
        return sd * factor @ rng.standard_normal((len(X), 1))

    location = 25 + 0.05 * X[["x"]].to_numpy() + field(3, 30)
    law = genextreme(-shape - field(0.05, 40), location, 9 * np.exp(field(0.15, 25)))
    if model is None:
        y = law.rvs((len(X), n_years), rng)
    else:
        y = law.ppf(np.exp(-1 / model.simulate(X, n_years, rng)))
    y[rng.random(y.shape) < 0.1] = np.nan
    fit = LatentVariableGEV("x", **CHAINS, random_state=rng)
    fit.fit(X[:N_TRAIN], y[:N_TRAIN])
    row = {"mixed": float(fit.results_.converged)}
    for period in (25, 100):
        mean, lower, upper = fit.predict_return_level(X, period, return_interval=True)
        truth = law.isf(1 / period)[:, 0]
        covered = (lower <= truth) & (truth <= upper)
        row |= {
            f"{period}: stations covered": covered[:N_TRAIN].mean(),
            f"{period}: held-out places covered": covered[N_TRAIN:].mean(),
            f"{period}: truth above": np.mean(truth > upper),
            f"{period}: relative width": np.mean((upper - lower) / truth),
            f"{period}: relative error": np.mean(np.abs(mean / truth - 1)),
            f"{period}: relative bias": np.mean(mean / truth - 1),
        }
    return row


def coverage(options: Any) -> None:
    for design in DESIGNS:
        table = repeat(one_network, options, design).agg(["mean", "sem"]).T
        show(f"{design}, {options.runs} runs", table)


def levels(X: pd.DataFrame, y: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    fit = LatentVariableGEV(**TRENDS, **CHAINS, random_state=rng).fit(X, y)
    return fit.return_level(10, alpha=0.1)


def halves(rng: np.random.Generator, X: Any, y: np.ndarray) -> dict[str, float]:
    """Fit the early and the late columns apart, and hold each against the other."""
    X, y = X[::EVERY], y[::EVERY]
    early, late = np.array_split(y, 2, axis=1)
    row = {}
    for name in ("shuffled", "as given"):
        first, second = (
            levels(X, rng.permuted(half, axis=1) if name == "shuffled" else half, rng)
            for half in (early, late)
        )
        reach = np.hypot(first.upper - first.lower, second.upper - second.lower) / 2
        row[f"levels agree, {name}"] = np.mean(abs(first.level - second.level) < reach)
    passed = (late > first[["level"]].to_numpy()).mean(axis=0)
    row["late passes early"] = passed.mean()
    row["its standard error"] = passed.std(ddof=1) / np.sqrt(len(passed))
    row["early passes late"] = np.mean(early > second[["level"]].to_numpy())
    row["both ways"] = (row["late passes early"] + row["early passes late"]) / 2
    level = GEVSurface(**TRENDS).fit(X, early).return_level(10)[["level"]]
    row["late passes early, surface"] = np.mean(late > level.to_numpy())
    return row


def random_halves(rng: np.random.Generator, X: Any, y: np.ndarray) -> dict[str, float]:
    return halves(rng, X, rng.permutation(y, axis=1))


def swiss(options: Any) -> None:
    if (data := real_data("swiss_rain")) is None:
        return
    X, y = data[0], data[1].to_numpy()
    in_order = repeat(halves, type(options)(runs=1, jobs=1), X, y)
    show("Swiss rain, halves in order", in_order.iloc[0])
    scores = norm.ppf(np.exp(-1 / GEV().fit(X, y).transform(y))).mean(axis=0)
    trend = linregress(np.arange(len(scores)), scores)
    print(f"Trend of the yearly mean score: {trend.slope:.4f}, p = {trend.pvalue:.3f}")
    runs = repeat(random_halves, options, X, y)
    show("Swiss rain, random halves", runs.agg(["mean", "sem", "std"]).T)


def imitated_halves(rng: np.random.Generator, X: Any, fit: Any) -> dict[str, float]:
    return halves(rng, X, np.asarray(fit.simulate(X, 47, random_state=rng)))


def imitation(options: Any) -> None:
    if (data := real_data("swiss_rain")) is None:
        return
    margins = LatentVariableGEV(**TRENDS, random_state=0)
    fit = PairwiseLikelihood(margins=margins).fit(*data)
    runs = repeat(imitated_halves, options, data[0], fit)
    runs["as uneven as 20 points"] = (
        runs["late passes early"] - runs["early passes late"]
    ).abs() >= 0.2
    runs["12% or more"] = runs["late passes early"] >= 0.12
    show("Records with no trend", runs.agg(["mean", "sem", "std"]).T)


if __name__ == "__main__":
    studies = {"coverage": coverage, "swiss": swiss, "imitation": imitation}
    options = study_options(__doc__, 60, *studies)
    for name in options.only:
        studies[name](options)
