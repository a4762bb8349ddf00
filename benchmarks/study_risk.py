"""Regional risk: the coverage of its intervals, a published analysis, and checks."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, global_temperature, real_data, repeat, show, study_options

from spatext import PairwiseLikelihood, risk_check
from spatext.margins import GEVSurface, GPDSurface
from spatext.models import BrownResnick, Inverted, MaxMixture, Power
from spatext.risk import Count, Total

PLACES = np.random.default_rng(0).uniform(0, 100, (8, 2))
DAYS = pd.date_range("1991-01-01", "2020-12-31", freq="3D")
#: The rise from the first year to the last, in scales.
RISE, CHANCES = 0.6, np.array([1e-2, 1e-4])
MODELS = {
    "max-stable": BrownResnick(Power(30.0, 1.0)),
    "mixture": MaxMixture(
        BrownResnick(Power(30.0, 1.0)), Inverted(BrownResnick(Power(100.0, 1.0))), 0.5
    ),
}


def pareto(z: np.ndarray, shape: float = 0.1) -> np.ndarray:
    return ((-np.expm1(-1 / z)) ** -shape - 1) / shape


@cache
def truth(name: str) -> dict[str, np.ndarray]:
    """In the last year, from 20 million plain fields."""
    fourths, totals = [], []
    for seed in range(40):
        y = pareto(MODELS[name].simulate(PLACES, 500_000, 10**6 + seed))
        fourths.append(np.sort(y, axis=0)[-4].astype("f4"))
        totals.append(y.sum(axis=0).astype("f4"))
    total = np.quantile(totals := np.ravel(totals), 1 - CHANCES)
    earlier = [np.mean(totals - RISE * len(PLACES) >= value) for value in total]
    level = np.quantile(fourths, 1 - CHANCES)
    return {"level": level, "total": total, "ratio": CHANCES / earlier}


def covers(rng: np.random.Generator, name: str, true: Any) -> dict[str, Any]:
    y = pareto(MODELS[name].simulate(PLACES, len(DAYS), rng))
    y = pd.DataFrame(y + RISE * (DAYS.year.to_numpy() - 2020) / 29, columns=DAYS)
    model = BrownResnick() if name == "max-stable" else MaxMixture()
    margins = GPDSurface(0.9, "station + year", "station")
    fit = PairwiseLikelihood(model, threshold=0.9, margins=margins, random_state=rng)
    fit.fit(PLACES, y)
    options = {"at": 2020, "n_fields": 12_000}
    counts = [fit.predict_risk(PLACES, Count(v), **options) for v in true["level"]]
    total = fit.predict_risk(PLACES, Total(), **options)
    row = {}
    for what, table, values in [
        ("count", pd.concat([each.probability(4) for each in counts]), CHANCES),
        ("total", total.probability(true["total"]), CHANCES),
        ("ratio", total.ratio(true["total"], 1991), true["ratio"]),
    ]:
        for p, value, found in zip(CHANCES, values, table.itertuples(), strict=True):
            row[what, p, "covers"] = found.lower <= value <= found.upper
            row[what, p, "too low"] = found.upper < value
    return row


def coverage(options: Any) -> None:
    for name in MODELS:
        shares = repeat(covers, options, name, truth(name)).mean()
        shares.index = pd.MultiIndex.from_tuples(shares.index)
        show(f"{name}: 90% intervals, %", 100 * shares.unstack(), 1)


def heat_of(z: np.ndarray) -> np.ndarray:
    return (z**-0.15 - 1) / -0.15


def covers_heat(rng: np.random.Generator, value: float, ratio: float) -> Any:
    """Yearly maxima with a bounded tail, where the earlier chance is far smaller."""
    years = np.arange(1961, 2021)
    y = heat_of(MODELS["max-stable"].simulate(PLACES, 60, rng)) + (years - 2020) / 59
    fit = PairwiseLikelihood(margins=GEVSurface("station + year"), random_state=rng)
    fit.fit(PLACES, pd.DataFrame(y, columns=years))
    risk = fit.predict_risk(PLACES, Total(), n_fields=12_000)
    chance, found = risk.probability(value).iloc[0], risk.ratio(value, 1961).iloc[0]
    return {
        "total": chance.lower <= 0.02 <= chance.upper,
        "ratio": found.lower <= ratio <= found.upper,
        "ratio too high": found.lower > ratio,
    }


def heat(options: Any) -> None:
    totals = heat_of(MODELS["max-stable"].simulate(PLACES, 2_000_000, 10**6)).sum(0)
    value = np.quantile(totals, 0.98)
    ratio = 0.02 / np.mean(totals - len(PLACES) >= value)
    shares = repeat(covers_heat, options, value, ratio).mean()
    show(f"Heat, with a ratio of {ratio:.1f}: 90% intervals, %", 100 * shares, 1)


def dutch(options: Any) -> None:
    if not (data := real_data("dutch_heat")):
        return
    grid = pd.read_csv(DATA / "dutch_heat" / "grid.csv").query("region != 'Other'")

    def coolest_region(fields: pd.DataFrame) -> pd.Series:
        return fields.groupby(grid.region).max().min()

    place = "lon + lat + elevation_m"
    terms = f"{place} + season(1) + gmst"
    changing = GEVSurface(terms, joint=True, times=global_temperature())
    for margins, at in [(GEVSurface(place, joint=True), None), (changing, 2019)]:
        fit = PairwiseLikelihood(
            margins=margins, weights=lambda h: np.exp(-h / 100)
        ).fit(*data)
        show("Estimates", fit.results_.params)
        risk = fit.predict_risk(grid, coolest_region, at, random_state=0)
        show(f"{margins.location}, at {at}", risk.probability([35, 38, 40]), 4)
    show("2019 over 1990", risk.ratio([35, 38, 40], 1990), 1)


def halves(options: Any) -> None:
    for name in ("colorado_daily_rain", "ireland_daily_wind"):
        if not (data := real_data(name)):
            continue
        (X, y), half = data, data[1].shape[1] // 2
        first, second = y.iloc[:, :half], y.iloc[:, half:]
        for model in (MaxMixture(), Inverted(BrownResnick())):
            fit = PairwiseLikelihood(model, threshold=0.95, random_state=0)
            table = risk_check(fit.fit(X, first), X, second, Count(quantile=0.99))
            inside = table.observed.between(table.lower, table.upper)
            title = f"{name}, {model}: {inside.sum()} of {len(table)} in the band"
            show(title, table.iloc[:12].T, 1)
        fit = PairwiseLikelihood(MaxMixture(), threshold=0.95, random_state=0).fit(X, y)
        table = risk_check(fit, X, y, Count(quantile=0.99))
        show(f"{name}, the default mixture on the whole record", table.iloc[:4].T, 1)


if __name__ == "__main__":
    studies = {each.__name__: each for each in (coverage, heat, dutch, halves)}
    options = study_options(__doc__, 200, *studies)
    for name in options.only:
        studies[name](options)
