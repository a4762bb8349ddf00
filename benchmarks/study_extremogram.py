"""Accuracy and coverage of ExtremogramRegression on Brown–Resnick fields."""

from typing import Any

import numpy as np
import pandas as pd
from common import repeat, show, study_options

from spatext import ExtremogramRegression
from spatext.margins import Ranks
from spatext.models import BrownResnick, Inverted, SpaceTimePower

TRUTH = BrownResnick(SpaceTimePower(0.4, 1.5, 0.2, 1.0))
VALUES = pd.Series(TRUTH.parameters).rename(lambda name: name.split("__")[1])
# Abu-Awwad (2019), Table 5.1.
PUBLISHED = pd.Series([0.068, 0.052, 0.065, 0.094], VALUES.index)
MARGINS = {"known": "frechet", "ranks": "ranks", "pooled ranks": Ranks(pooled=True)}
SETTINGS = {
    "default": {},
    "threshold 0.7": {"threshold": 0.7},
    "gaussian weights": {"weights": "gaussian"},
    "no correction": {"bias_correction": False},
}


def field(rng: np.random.Generator, side: int, n_times: int) -> tuple[Any, Any]:
    X = np.indices((side, side)).reshape(2, -1).T
    return X, TRUTH.simulate(X, n_times, random_state=rng)


def errors(rng: np.random.Generator, side: int, n_times: int, axis: str) -> dict:
    X, y = field(rng, side, n_times)
    # Each line is fitted alone, so the other's parameters and lags can be left out.
    fixed = {k: v for k, v in TRUTH.parameters.items() if not k.endswith(axis)}
    reach = {"max_lag": 0} if axis == "space" else {}
    row = {}
    for label, margins in MARGINS.items():
        for setting in list(SETTINGS)[: None if label == "known" else 2]:
            options = SETTINGS[setting] | reach
            fit = ExtremogramRegression(margins=margins, fixed=fixed, **options)
            for name, value in fit.fit(X, y).results_.params.items():
                row[label, setting, name.split("__")[1]] = (
                    value - TRUTH.parameters[name]
                )
    return row


def covers(rng: np.random.Generator) -> dict:
    X, y = field(rng, 20, 200)
    row = {}
    for label, margins in MARGINS.items():
        for scheme in ["both", "time"][: 2 if label == "known" else 1]:
            fit = ExtremogramRegression(
                margins=margins, resampling=scheme, random_state=0
            )
            results = fit.fit(X, y).results_
            ends = results.conf_int().to_numpy()
            for (name, true), (low, high), estimate in zip(
                VALUES.items(), ends, results.params, strict=True
            ):
                row["covers", label, scheme, name] = low <= true <= high
                row["width", label, scheme, name] = high - low
                row["error", label, scheme, name] = estimate - true
    return row


def misfits(rng: np.random.Generator) -> dict:
    X, y = field(rng, 5, 300)
    fits = {k: ExtremogramRegression(margins=MARGINS[k]) for k in ("known", "ranks")}
    fits["inverted"] = ExtremogramRegression(Inverted(BrownResnick(SpaceTimePower())))
    return {label: fit.fit(X, y).results_.misfit_pvalue for label, fit in fits.items()}


def table(column: pd.Series) -> pd.DataFrame:
    """Spread a statistic by parameter, which is the last part of its keys."""
    column.index = pd.MultiIndex.from_tuples(column.index)
    wide = column.unstack()
    return wide[[name for name in VALUES.index if name in wide]]


if __name__ == "__main__":
    options = study_options(__doc__, 100, "time", "coverage", "space", "misfit")
    for case in options.only:
        if case == "misfit":
            runs = repeat(misfits, options)
            shares = {level: (runs < level).mean() for level in (0.05, 0.01)}
            show("Share of p-values for lack of fit below", pd.DataFrame(shares))
            continue
        if case == "coverage":
            runs = repeat(covers, options)
            means = table(runs.mean())
            show("Coverage of 95% intervals, 20 x 20 x 200", means.loc["covers"], 2)
            show("Mean width", means.loc["width"])
            show("Bias", means.loc["error"].xs("both", level=1))
            rmse = table((runs.astype(float) ** 2).mean() ** 0.5)
            show("RMSE", rmse.loc["error"].xs("both", level=1))
            continue
        side, n_times = (70, 10) if case == "space" else (5, 300)
        runs = repeat(errors, options, side, n_times, case)
        rmse = table((runs**2).mean() ** 0.5)
        rmse.loc[("published", ""), :] = PUBLISHED
        show(f"RMSE, {side} x {side} x {n_times}", rmse)
        show("Bias", table(runs.mean()))
