"""The estimators that Abu-Awwad (2019) leaves open, beside the established ones.

`mixing` and `lambda` are a in model M1, at 50 stations and 1,000 times, and `short` at
30 and 100. `space_time` is Table 5.1's process on 12 × 12 cells and 200 times, and
`lagged` a max-mixture on 8 × 8 and 600. `regions` is the size and power of the tests
that two regions share a.
"""

from typing import Any

import numpy as np
import pandas as pd
from common import m1, repeat, show, study_options

from spatext import FLambdaMadogramFit as FLambda
from spatext import PairwiseLikelihood, SpaceTimeMadogramFit
from spatext.margins import Ranks
from spatext.models import BrownResnick, Inverted, MaxMixture, Power, SpaceTimePower

NO_FAMILY = {
    "no family": FLambda(),
    "no family, likelihood": FLambda(method="likelihood"),
}
IN_SPACE = NO_FAMILY | {
    "family": FLambda(m1()),
}
BY_LAMBDA = {"family, lambda": FLambda(m1(), madogram="lambda")}
STORMS, POOLED = BrownResnick(SpaceTimePower()), Ranks(pooled=True)
IN_TIME = {
    "F-madogram": SpaceTimeMadogramFit(margins=POOLED),
    "F^lambda": FLambda(STORMS, margins=POOLED),
    "lambda": FLambda(STORMS, margins=POOLED, madogram="lambda"),
}
LAGGED = {
    "lag 0": FLambda(max_distance=3),
    "lags 0-2": FLambda(max_distance=3, max_lag=2),
}


def run(
    rng: np.random.Generator, truth: Any, X: Any, n_times: int, fits: dict[str, Any]
) -> dict[Any, float]:
    X = rng.uniform(0, 3, (X, 2)) if isinstance(X, int) else X
    y, row = truth.simulate(X, n_times, rng), {}
    for name, fit in fits.items():
        results = fit.fit(X, y).results_
        limits = results.conf_int()
        for each in ["a"] if "a" in results.params else results.params.index:
            value, (lower, upper) = truth.parameters[each], limits.loc[each]
            row["RMSE", name, each] = (results.params[each] - value) ** 2
            row["coverage", name, each] = float(lower <= value <= upper)
    return row


def report(title: str, *arguments: Any) -> None:
    means = repeat(run, options, *arguments).mean()
    table = means.set_axis(pd.MultiIndex.from_tuples(means.index)).unstack(0)
    show(title, table.assign(RMSE=np.sqrt(table.RMSE)))


def two_regions(rng: np.random.Generator, other: float) -> dict[str, bool]:
    def model(a: float | None) -> MaxMixture:
        storms, weather = BrownResnick(Power(1.0, 1.0)), BrownResnick(Power(5.0, 1.0))
        return MaxMixture(storms, Inverted(weather), a)

    X = rng.uniform(0, 3, (30, 2)) + np.repeat([[0, 0], [3, 0]], 15, axis=0)
    y = model(0.5).simulate(X, 1000, rng)
    if other != 0.5:
        y[15:] = model(other).simulate(X[15:], 1000, rng)
    fixed = {k: 1.0 for k in model(None).parameters if k.endswith("smoothness")}
    west, east = (
        PairwiseLikelihood(model(None), threshold=0.8, fixed=fixed)
        .fit(X[s], y[s])
        .results_
        for s in (slice(15), slice(15, None))
    )
    return {m: west.test_same_mixing(east, m).pvalue < 0.05 for m in ("z", "lr")}


if __name__ == "__main__":
    cases = "mixing", "lambda", "short", "space_time", "lagged", "regions"
    options = study_options(__doc__, 100, *cases)
    for a in (0, 0.25, 0.5, 0.75, 1):
        if "mixing" in options.only:
            report(f"a = {a}", m1(a), 50, 1000, IN_SPACE if 0 < a < 1 else NO_FAMILY)
        if "lambda" in options.only and 0 < a < 1:
            report(f"a = {a}", m1(a), 50, 1000, BY_LAMBDA)
        if "short" in options.only:
            report(f"a = {a}, short", m1(a), 30, 100, {"no family": FLambda()})
    if "space_time" in options.only:
        truth = BrownResnick(SpaceTimePower(0.4, 1.5, 0.2, 1.0))
        report(
            "Space and time", truth, np.indices((12, 12)).reshape(2, -1).T, 200, IN_TIME
        )
    if "lagged" in options.only:
        parts = (BrownResnick(SpaceTimePower(s, 1.0, s, 1.0)) for s in (0.6, 0.1))
        truth = MaxMixture(next(parts), Inverted(next(parts)), 0.5)
        report(
            "A mixture in time", truth, np.indices((8, 8)).reshape(2, -1).T, 600, LAGGED
        )
    if "regions" in options.only:
        shares = {a: repeat(two_regions, options, a).mean() for a in (0.5, 0.8)}
        show("Rejections at 5%, by the second region's a", pd.DataFrame(shares))
