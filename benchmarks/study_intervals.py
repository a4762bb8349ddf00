"""90% intervals of return levels: their misses on each side, and their width."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import repeat, show, study_options
from scipy import optimize, special, stats

from spatext import PairwiseLikelihood
from spatext.exceptions import SpatextWarning
from spatext.margins import GEV, GEVSurface, GPDTail, Gumbel, Ranks
from spatext.models import BrownResnick, MaxAutoregressive, Power
from spatext.risk import Total

PERIODS, YEARS, SHAPES = (50, 100), (30, 50, 100), (-0.2, 0.0, 0.3)
STORMS = BrownResnick(Power(30.0, 1.0))


def level_of(params: Any, period: float) -> Any:
    location, log_scale, shape = params
    variate = -np.log(-np.log1p(-1 / period))
    return location + np.exp(log_scale) * variate * special.exprel(shape * variate)


def profile_width(y: np.ndarray, params: np.ndarray, period: float) -> float:
    """The range of the level over the 90% likelihood region of a GEV law."""

    def llf(theta: np.ndarray) -> float:
        z = (y - theta[0]) / np.exp(theta[1])
        if (outside := -np.min(1 + theta[2] * z)) >= 0:
            return -1e4 * (1 + outside)
        h = np.log1p(theta[2] * z) / theta[2]
        return -np.sum(theta[1] + (1 + theta[2]) * h + np.exp(np.minimum(-h, 8)))

    start = np.array([params[0], np.log(params[1]), params[2]])
    least = llf(start) - stats.chi2.ppf(0.9, 1) / 2
    ends = [
        optimize.minimize(
            lambda theta, side=side: side * np.arcsinh(level_of(theta, period)),
            start - side * np.array([0, 0.02, 0.02]),
            bounds=[*np.add.outer(start[:2], [-2, 2]), (-0.999, 3)],
            constraints={"type": "ineq", "fun": lambda theta: llf(theta) - least},
        )
        for side in (1, -1)
    ]
    lower, upper = (level_of(e.x, period) if e.success else np.nan for e in ends)
    return upper - lower


def misses(table: pd.DataFrame, truth: Any) -> dict[str, float]:
    """In percent. An upper limit that is NaN is open, and so covers."""
    table = table[table.level.notna()]
    below, above = (
        100 * np.mean(m) for m in (truth < table.lower, truth > table.upper)
    )
    return {
        "covered": 100 - below - above,
        "truth below": below,
        "truth above": above,
        "open": 100 * table.upper.isna().mean(),
    }


def station(options: Any) -> None:
    """Lone stations, 20 for each run. Some are set beside the profile likelihood."""
    rng, rows = np.random.default_rng(0), {}
    for n in YEARS:
        for shape in SHAPES:
            law = stats.genextreme(-shape)
            y = law.rvs((20 * options.runs, n), random_state=rng)
            margins = GEV().fit(np.zeros((len(y), 1)), y)
            some = margins.params_.dropna()[: options.runs // 2]
            for period in PERIODS:
                table = margins.return_level(period, 0.1)
                widths = [
                    profile_width(y[i], p.values, period) for i, p in some.iterrows()
                ]
                ratio = (table.upper - table.lower)[some.index] / widths
                rows[n, shape, period] = misses(table, law.isf(1 / period)) | {
                    "width, median": ratio.median(),
                    "width, 95%": ratio.quantile(0.95),
                }
    show("GEV; the width is over the profile's", pd.DataFrame(rows).T, 2)


def others(options: Any) -> None:
    rng, rows = np.random.default_rng(0), {}
    cells = [(Gumbel(), stats.gumbel_r(), 30, 100)]
    cells += [(GPDTail(), stats.genpareto(s), 1000, 2000) for s in (-0.2, 0.2)]
    cells += [(Ranks(), stats.gumbel_r(), n, t) for n, t in [(30, 5), (100, 20)]]
    for margins, law, n, period in cells:
        y = law.rvs((10 * options.runs, n), random_state=rng)
        table = margins.fit(np.zeros((len(y), 1)), y).return_level(period, 0.1)
        name = type(margins).__name__, *law.args, n, period
        rows[" ".join(map(str, name))] = misses(table, law.isf(1 / period))
    show("By margins, shape, values and period", pd.DataFrame(rows).T, 1)


def one_network(
    rng: np.random.Generator, n: int, shape: float, design: str
) -> dict[str, float]:
    """Ten dependent stations: their own 100-year levels, and that of their total."""
    X = np.random.default_rng(0).uniform(0, 100, (10, 2))
    law = stats.genextreme(-shape, 30 + X[:, :1] / 10, 8)
    model = STORMS
    if design == "dependent years":
        model = MaxAutoregressive(STORMS, delta=0.2, tau_x=0.0, tau_y=0.0)
    y = law.ppf(np.exp(-1 / model.simulate(X, n, rng)))
    margins = GEV() if design == "own shapes" else GEVSurface("station", "station")
    try:
        fit = PairwiseLikelihood(margins=margins, random_state=rng).fit(X, y)
    except ValueError:  # A station's likelihood has no maximum, and the fit says so.
        return {}
    if (shape,) not in _TOTALS:
        z = STORMS.simulate(X, 400_000, 0)
        _TOTALS[shape,] = np.quantile(law.ppf(np.exp(-1 / z)).sum(axis=0), 0.99)
    own = misses(fit.margins_.return_level(100, 0.1), law.isf(0.01)[:, 0])
    total = fit.predict_risk(X, Total(), n_fields=8000).return_level(100)
    both = {"station": own, "total": misses(total, _TOTALS[shape,])}
    return {f"{k}: {name}": both[k][name] for k in both for name in list(own)[:3]}


_TOTALS: dict[Any, float] = {}


def network(options: Any) -> None:
    cells = [("one shape", n, shape) for n in (30, 100) for shape in (-0.2, 0.3)]
    cells += [("own shapes", 50, 0.1), ("dependent years", 50, 0.1)]
    rows = {
        (design, n, shape): repeat(one_network, options, n, shape, design).mean()
        for design, n, shape in cells
    }
    show("Networks", pd.DataFrame(rows).T, 1)


if __name__ == "__main__":
    studies = {"station": station, "others": others, "network": network}
    options = study_options(__doc__, 200, *studies)
    warnings.simplefilter("ignore", SpatextWarning)
    for name in options.only:
        studies[name](options)
