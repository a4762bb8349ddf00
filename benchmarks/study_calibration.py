"""Do the intervals cover, and the tests reject, as often as they claim?

Margins are ranks throughout. An interval or a test that is unavailable counts as a
miss or a rejection, and the tables say how often that happened.
"""

import time
from functools import partial

import numpy as np
import pandas as pd
from common import m1, real_data, repeat, show, study_options, timed

from spatext import PairwiseLikelihood, PairwiseLikelihoodMaxMixture, compare_models
from spatext.models import BrownResnick, Inverted, MaxMixture, Power

TRUTH = BrownResnick(Power(30.0, 1.0))
# Stations, times, threshold, and how many times running each field lasts.
SETTINGS = {
    "15 x 60": (15, 60, None, 1),
    "10 x 500, threshold 0.9": (10, 500, 0.9, 1),
    "10 x 500, threshold 0.9, storms last 3": (10, 500, 0.9, 3),
}
ADJUSTMENTS = [None, "rotnitzky-jewell", "chandler-bate", "pace"]
OFFSETS = [-0.2, -0.1, 0.1, 0.2]


def covers(results, truth: dict[str, float]) -> pd.Series:
    intervals = results.conf_int().loc[list(truth)]
    values = list(truth.values())
    return (intervals.lower <= values) & (intervals.upper >= values)


def rejects(test) -> bool:
    return not test.pvalue > 0.05


def with_sandwich(estimator, X, y):
    """The sandwich's results, at the optimum that has been found already."""
    options = estimator.get_params(deep=False) | {"cov_type": "sandwich"}
    return type(estimator)(**options | {"model": estimator.model_}).fit(X, y).results_


def brown_resnick(rng, n_stations, n_times, threshold, lasts):
    X = rng.uniform(0, 100, (n_stations, 2))
    y = TRUTH.simulate(X, -(-n_times // lasts), rng).repeat(lasts, axis=1)[:, :n_times]
    fit = PairwiseLikelihood(threshold=threshold).fit(X, y)
    ours, truth = fit.results_, TRUTH.parameters
    row = {"no interval": ours.conf_int().isna().any(axis=None)}
    for label, results in [("covers", ours), ("sandwich", with_sandwich(fit, X, y))]:
        row |= {f"{label} {k[11:]}": v for k, v in covers(results, truth).items()}
    row |= {"size Wald": rejects(ours.wald_test(truth))}
    row |= {"size score": rejects(ours.score_test(truth))}
    return row | {f"size LR {a}": rejects(ours.lr_test(truth, a)) for a in ADJUSTMENTS}


def mixing(rng, a):
    X = rng.uniform(0, 3, (50, 2))
    y = m1(a).simulate(X, 1000, rng)
    fit = PairwiseLikelihoodMaxMixture(m1(), threshold=0.9, censoring="both").fit(X, y)
    ours = fit.results_
    # The sandwich at the same optimum, without a second search.
    textbook = ours._uncertainty.sandwich(ours._fit)
    error = np.sqrt(textbook.covariance[-1, -1]) / 4
    row = {
        "no interval": np.isnan(ours.bse["a"]),
        "covers": covers(ours, {"a": a}).item(),
        "sandwich": abs(ours.params["a"] - a) <= 1.96 * error,
    }
    for offset in [0, *OFFSETS]:
        for method in ("lr", "z"):
            test = ours.test_mixing(a + offset, method)
            row[f"rejects {offset:+.1f} {method}"] = rejects(test)
    return row


def small_network(rng, a):
    X = rng.uniform(0, 100, (10, 2))
    storms, weather = BrownResnick(Power(40.0, 1.0)), BrownResnick(Power(100.0, 1.0))
    return X, MaxMixture(storms, Inverted(weather), a).simulate(X, 500, rng)


def edge(rng, a, a0):
    # Holding the smoothness makes the 20 searches of each run affordable.
    names = ["dependent__variogram", "independent__model__variogram"]
    fixed = {f"{name}__smoothness": 1.0 for name in names}
    fit = PairwiseLikelihoodMaxMixture(threshold=0.8, fixed=fixed)
    results = fit.fit(*small_network(rng, a)).results_
    if not results.converged:
        return {"rejects": a == a0, "failed": True}
    test = results.test_mixing(a0, n_simulations=19, random_state=rng)
    return {"rejects": rejects(test), "failed": False}


def choice(rng, a):
    models = {
        "max-stable": BrownResnick(),
        "inverted": Inverted(),
        "mixture": MaxMixture(),
    }
    table = compare_models(models, *small_network(rng, a), threshold=0.8)
    strict = table.sort_values("n_params").clbic.round(2).idxmin()
    picks = {"clic": table.index[0], "clbic": strict}
    return {
        f"{by} {name}": pick == name for by, pick in picks.items() for name in models
    }


def cost(X, y, estimator) -> float:
    """The time of the standard errors over that of the fit."""

    def errors() -> float:
        results = estimator.fit(X, y).results_
        start = time.perf_counter()
        assert results.bse.notna().all()
        return time.perf_counter() - start

    fit, _ = timed(partial(estimator.fit, X, y))
    return min(errors() for _ in range(3)) / fit


def costs() -> pd.Series:
    rng, cases = np.random.default_rng(0), {}
    for name, (n_stations, n_times, threshold, _) in list(SETTINGS.items())[:2]:
        X = rng.uniform(0, 100, (n_stations, 2))
        cases[name] = X, TRUTH.simulate(X, n_times, rng), threshold
    X = rng.uniform(0, 100, (50, 2))
    cases["50 x 1,000"] = X, TRUTH.simulate(X, 1000, rng), None
    for name, threshold in [("swiss_rain", None), ("colorado_daily_rain", 0.95)]:
        if data := real_data(name):
            cases[name] = *data, threshold
    return pd.Series(
        {
            k: cost(X, y, PairwiseLikelihood(threshold=u))
            for k, (X, y, u) in cases.items()
        }
    )


if __name__ == "__main__":
    options = study_options(__doc__, 300, "intervals", "m1", "edges", "choice", "cost")

    def rates(run, cells):
        return pd.DataFrame(
            {k: repeat(run, options, *v).mean() for k, v in cells.items()}
        )

    if "intervals" in options.only:
        show("Brown-Resnick", rates(brown_resnick, SETTINGS))
    if "m1" in options.only:
        for a in (0.25, 0.5, 0.75):
            show("M1, testing a + offset", rates(mixing, {a: (a,)}))
    options.runs = max(options.runs // 3, 1)
    if "edges" in options.only:
        cells = [(0, 0), (1, 1), (0.25, 0), (0.75, 1)]
        for a, a0 in cells:
            show("Edge test", rates(edge, {f"true {a}, H0 {a0}": (a, a0)}))
    if "choice" in options.only:
        show("Class chosen, by true a", rates(choice, {a: (a,) for a in (0, 0.5, 1)}))
    if "cost" in options.only:
        show("Time of the default standard errors over that of the fit", costs(), 1)
