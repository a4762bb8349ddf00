"""Can a fit with one parameter held beat the free fit?

The models are the nine spatial ones of Abu-Awwad (2019, section 3.4), the default
max-mixture, and the five space-time ones of section 5.4. Each is fitted to subsets of
every data set. Then each parameter is held at each value of a grid, and the others
climb from the free fit's optima and from their default start. With --search, each
held fit has a whole search of its own, as ``fixed=`` gives it.

A held fit wins if it gains 0.1 in log-likelihood, or 0.1% of the sum of squares. One
that climbs into the false spike of equal ranks, once freed, is counted apart: it lies
on the slope of what the search refuses.
"""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import study_radar
from common import real_data, show

import spatext
from spatext.inference import refit, search
from spatext.models import (
    Bounded,
    BrownResnick,
    Inverted,
    MaxMixture,
    Power,
    PoweredExponential,
    Spherical,
    TruncatedExtremalGaussian,
)

TRUNCATED, SPHERICAL = TruncatedExtremalGaussian(), BrownResnick(Bounded(Spherical()))
# Smith's model with round storms is Brown-Resnick with the smoothness held at 2.
SMITH = BrownResnick(Power())
SPATIAL = {
    "A1": (MaxMixture(TRUNCATED, Inverted(TRUNCATED)), None),
    "A2": (
        MaxMixture(
            TruncatedExtremalGaussian(PoweredExponential()), Inverted(SPHERICAL)
        ),
        None,
    ),
    "A3": (
        MaxMixture(TRUNCATED, Inverted(SMITH)),
        {"independent__model__variogram__smoothness": 2.0},
    ),
    "B1": (TRUNCATED, None),
    "B2": (SPHERICAL, None),
    "B3": (SMITH, {"variogram__smoothness": 2.0}),
    "C1": (Inverted(TRUNCATED), None),
    "C2": (Inverted(SPHERICAL), None),
    "C3": (Inverted(SMITH), {"model__variogram__smoothness": 2.0}),
    "default mixture": (MaxMixture(), None),
}
THRESHOLDS = {
    "swiss_rain": [None, 0.5],
    "dutch_wind": [None, 0.5],
    "us_summer_heat": [None, 0.7],
    "dutch_heat": [None, 0.8],
    "colorado_daily_rain": [0.9, 0.95],
    "ireland_daily_wind": [0.9, 0.95],
}


def subset(X, y, n_stations, n_times, rng):
    """Some stations, and a run of times."""
    stations = X.index[np.sort(rng.permutation(len(X))[:n_stations])]
    first = rng.integers(max(y.shape[1] - n_times, 0) + 1)
    y = y.loc[stations].iloc[:, first : first + n_times]
    y = y[y.count(axis=1) >= y.shape[1] / 3]
    return X.loc[y.index], y


def cases(options) -> Iterator[tuple]:
    """The name of the data and of the model, an estimator, and its X and y."""
    records = {name: data for name in THRESHOLDS if (data := real_data(name))}
    X, y = study_radar.read()
    radar = spatext.coarsen_maxima(X, spatext.block_maxima(y, "1h"), 5)
    for seed in range(options.first, options.first + options.subsets):
        rng = np.random.default_rng(seed)
        for name, data in records.items():
            X, y = subset(*data, options.stations, options.times, rng)
            threshold = THRESHOLDS[name][seed % 2]
            for label, (model, fixed) in SPATIAL.items():
                fit = spatext.PairwiseLikelihood(
                    model, threshold=threshold, fixed=fixed
                )
                yield f"{name} {seed}", label, fit, X, y
        for name, data in [("radar", radar), ("wind", records["ireland_daily_wind"])]:
            X, y = subset(*data, options.stations, options.times // 3, rng)
            shared = {"threshold": (0.85, 0.9)[seed % 2], "max_lag": 2}
            for label, model in study_radar.MODELS.items():
                fit = spatext.SpaceTimeMadogramFit(model, **shared)
                yield f"{name} {seed}", f"{label}, squares", fit, X, y
                fit = spatext.PairwiseLikelihood(
                    model, n_neighbors=3, bias_correction=False, **shared
                )
                yield f"{name} {seed}", f"{label}, likelihood", fit, X, y


def grid(axis, n_values: int) -> list[float]:
    """Values across a finite range, or from a 20th to 20 times the usual start."""
    spec = axis.spec
    if np.isfinite(spec.upper):
        return np.linspace(spec.lower, spec.upper, 2 * n_values + 1)[1::2].tolist()
    if spec.lower < 0:
        return (np.linspace(-1, 1.1, n_values) * axis.unit).tolist()
    values = np.geomspace(0.05, 20, n_values) * spec.starts[0] * axis.unit
    return np.clip(values, axis.least, axis.most).tolist()


def on_the_spike(objective, values: dict[str, float]) -> bool:
    return "false spike" in (refit(objective, [values]).optimum.problem or "")


def challenge(results, options) -> dict:
    """The most that a held fit gains over the free one."""
    fit = results._fit
    likelihood = hasattr(results, "llf")
    objective = results._problem.objective if likelihood else fit.objective
    enough = 0.1 if likelihood else -1e-3 * fit.optimum.value
    gains, spiked = {}, False
    for name, axis in zip(objective.space.names, objective.space.axes, strict=True):
        for value in grid(axis, options.grid):
            held = objective.holding({name: value})
            starts = [fit.values, *fit.rivals[:1], {}]
            end = search(held) if options.search else refit(held, starts)
            if end.optimum.problem:
                continue
            gain = end.optimum.value - fit.optimum.value
            if gain > enough and on_the_spike(objective, end.values | {name: value}):
                spiked = True
            else:
                gains[f"{name} = {value:.3g}"] = gain
    best = max(gains, key=gains.get)
    return {
        "held fits": len(gains),
        "beaten": gains[best] > enough,
        "spike": spiked,
        "gain": gains[best],
        "by": best,
    }


def study(options) -> pd.DataFrame:
    rows = []
    for data, label, estimator, X, y in cases(options):
        if options.mixtures and not isinstance(estimator.model, MaxMixture):
            continue
        start = time.process_time()
        try:
            results = estimator.fit(X, y).results_
        except ValueError:
            rows.append({"data": data, "model": label, "refused": True})
            continue
        row = {"data": data, "model": label, "CPU s": time.process_time() - start}
        row["failed"] = not results.converged
        rows.append(row | (challenge(results, options) if results.converged else {}))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subsets", type=int, default=2, help="of each data set")
    parser.add_argument("--first", type=int, default=0, help="the first subset's seed")
    parser.add_argument("--stations", type=int, default=10)
    parser.add_argument("--times", type=int, default=900)
    parser.add_argument("--grid", type=int, default=3, help="values of each parameter")
    parser.add_argument("--search", action="store_true")
    parser.add_argument("--mixtures", action="store_true", help="and no other model")
    with warnings.catch_warnings(action="ignore"):
        table = study(parser.parse_args())
    columns = ["refused", "failed", "beaten", "spike", "held fits", "CPU s"]
    counts = table.reindex(columns=columns).astype(float).assign(fits=1)
    counts = counts.groupby(table.model, sort=False).sum()
    counts.loc["all"] = counts.sum()
    show("Free fits", counts, 2)
    show("Beaten", table.loc[table.beaten.eq(True), ["data", "model", "gain", "by"]], 2)
