"""Margins that change: coverage, the warning of a shared trend, and held-out gauges."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import real_data, repeat, show, study_options
from scipy import signal, stats
from sklearn.model_selection import KFold, cross_val_score

import spatext
from spatext.margins import GEV, GEVSurface, GPDSurface, GPDTail, Ranks
from spatext.models import (
    BrownResnick,
    Exponential,
    GaussianCopula,
    MaxAutoregressive,
    Power,
    SpaceTimePower,
)

YEARS = np.arange(1961, 2021)
GMST = pd.DataFrame({"gmst": ((YEARS - 1960) / 60) ** 2}, YEARS)
NEW, OLD, N_STATIONS, N_PLACES = {"gmst": 1.3}, {"gmst": 0.0}, 25, 5
STORMS = BrownResnick(Power(30.0, 1.0))
#: The margins that are fitted to each design.
DESIGNS = {
    "heat, station": GEVSurface("station + gmst", "station", times=GMST),
    "heat, spline": GEVSurface("smooth(x, y) + gmst", times=GMST),
    "heat, joint": GEVSurface("x + y + gmst", joint=True, times=GMST),
    "rain, scaling": GEVSurface("station", "station", scaling="gmst", times=GMST),
    "approximate": GEVSurface("station + gmst", "station", times=GMST),
    "daily": GPDSurface(
        0.9, "station + season(1) + gmst", "station + season(1)", times=GMST
    ),
    "steady, GEV": GEV(),
    "steady, ranks": Ranks(),
}


def landscape(rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Places, and a rough field of unit variance over them."""
    X = pd.DataFrame(
        rng.uniform(0, 100, (N_STATIONS + N_PLACES, 2)), columns=["x", "y"]
    )
    field = stats.norm.ppf(
        np.exp(-1 / GaussianCopula(Exponential(60.0)).simulate(X, 1, rng))
    )
    return X, 0.95 * field + 0.3 * rng.standard_normal(field.shape)


def coverage(rng: np.random.Generator, design: str) -> dict[str, Any]:
    """95% intervals at places with no station, in a climate beyond the record."""
    X, field = landscape(rng)
    times, model, period = pd.Index(YEARS), STORMS, 20
    slope, name = 1.5 * ("steady" not in design), "location__gmst"
    gmst, season = GMST.gmst.to_numpy(), np.zeros(1)
    if design == "daily":
        days = pd.date_range("1991-01-01", "2020-12-31")
        times, period = days[days.month.isin([6, 7, 8])], 1000
        gmst = GMST.gmst[times.year].to_numpy()
        season = np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 200) / 365.25)
    if design in ("daily", "approximate"):
        model = MaxAutoregressive(STORMS, delta=0.3, tau_x=0.0, tau_y=0.0)
    shape = -0.15 + 0.04 * rng.standard_normal(field.shape) * (design == "approximate")

    def law(gmst: Any, season: Any) -> Any:
        if design == "rain, scaling":
            factor = np.exp(0.15 * gmst + 0.1 * field)
            return stats.genextreme(-0.1, 30 * factor, 9 * factor)
        return stats.genextreme(-shape, 30 + field + slope * gmst + 6 * season, 1.5)

    def chance(level: np.ndarray, at: dict[str, float]) -> np.ndarray:
        return law(at["gmst"], season[:92]).sf(level[:, None]).mean(axis=1)

    if design == "rain, scaling":
        slope, name = 0.15, "scaling__gmst"
    z = model.simulate(X, len(times), rng)
    y = pd.DataFrame(law(gmst, season).ppf(np.exp(-1 / z)), columns=times)
    threshold = 0.9 if design == "daily" else None
    fit = spatext.PairwiseLikelihood(
        margins=DESIGNS[design], threshold=threshold, n_neighbors=8
    ).fit(X[:N_STATIONS], y[:N_STATIONS])

    low, high = np.zeros(len(X)), np.full(len(X), 300.0)
    for _ in range(50):
        above = chance((low + high) / 2, NEW) > 1 / period
        low, high = np.where(above, [(low + high) / 2, high], [low, (low + high) / 2])
    at = NEW if slope else None
    _, lower, upper = fit.predict_return_level(
        X, period, return_interval=True, coverage=0.95, at=at
    )
    covers = (lower <= high) & (high <= upper)
    row = {
        "new place": covers[N_STATIONS:].mean(),
        "station": covers[:N_STATIONS].mean(),
    }
    row["too low"] = np.mean(upper < high)

    places, origin = X[N_STATIONS:], X.iloc[0].to_numpy()
    bulk = law(NEW["gmst"], season.max()).ppf(0.85)[:, 0]
    own, given = 1 - law(NEW["gmst"], season[:92]).sf(bulk[:, None])[[-1, 0]]
    distance = np.linalg.norm(places.iloc[-1] - origin)
    both = 1 - own - given + STORMS.cdf(-1 / np.log(given), -1 / np.log(own), distance)
    _, lower, upper = fit.predict_exceedance(
        places[-1:], given=0, level=bulk[-1], given_level=bulk[0], at=at,
        return_interval=True, coverage=0.95,
    )  # fmt: skip
    row["exceedance"] = lower[0] <= both.sum() / (1 - given).sum() <= upper[0]
    if slope:
        limits = fit.margins_.conf_int().loc[name]
        row["slope"] = limits.lower <= slope <= limits.upper
        table = spatext.compare_climates(
            fit, places, NEW, OLD, period=period, coverage=0.95
        )
        with np.errstate(divide="ignore"):
            ratio = (1 / period / chance(high, OLD))[N_STATIONS:]
        row["ratio"] = np.mean(
            (table.ratio_lower <= ratio) & (ratio <= table.ratio_upper)
        )
    return row


def warns(X: Any, y: Any, **options: Any) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator = spatext.PairwiseLikelihood(
            STORMS, fixed=STORMS.parameters, **options
        )
        estimator.fit(X, y)
    return any("stations share" in str(each.message) for each in caught)


def quiet(rng: np.random.Generator) -> dict[str, bool]:
    """Whether stationary records get the warning."""
    X, row = rng.uniform(0, 100, (12, 2)), {}
    days = pd.date_range("2001-01-01", "2005-12-31")
    for n_times in (30, 70, len(days)):
        options = {"threshold": 0.9} if n_times > 100 else {}
        for link in (0, 0.5, 0.9):
            z = GaussianCopula(Exponential(100.0)).simulate(X, n_times + 100, rng)
            y = signal.lfilter([1], [1, -link], stats.norm.ppf(np.exp(-1 / z)))[:, 100:]
            y = pd.DataFrame(y, columns=days if options else None)
            row[f"{n_times} times, autoregression {link}"] = warns(X, y, **options)
    z = MaxAutoregressive(STORMS, delta=0.8, tau_x=0.0, tau_y=0.0).simulate(X, 100, rng)
    row["100 times, max-autoregression 0.8"] = warns(X, z)
    z = BrownResnick(SpaceTimePower(0.03, 1.0, 0.1, 1.0)).simulate(X[:5], 100, rng)
    row["100 times, Brown-Resnick in time"] = warns(X[:5], z)
    return row


def recovery(rng: np.random.Generator) -> dict[str, Any]:
    """χ at 150 km of 30 stations × 70 years, under a warming of 2.3 scales."""
    X, years, row = rng.uniform(0, 400, (30, 2)), np.arange(1951, 2021), {}
    times = pd.DataFrame({"gmst": ((years - 1951) / 70) ** 2}, years)
    weak = BrownResnick(Power(150 / (2 * stats.norm.ppf(0.975) ** 2), 1.0))
    for name, z in [
        ("0", 1 / rng.exponential(size=(30, 70))),
        ("0.05", weak.simulate(X, 70, rng)),
    ]:
        y = stats.genextreme(0.15, 30, 1.3).ppf(np.exp(-1 / z)) + 3 * times.gmst.values
        y = pd.DataFrame(y, columns=years)
        trend = GEVSurface("station + gmst", "station", times=times)
        for label, margins in [("ranks", "ranks"), ("trend", trend)]:
            fit = spatext.PairwiseLikelihood(margins=margins).fit(X, y)
            row[f"true {name}, {label}: chi"] = fit.model_.chi(150)
            row[f"true {name}, {label}: warns"] = warns(X, y, margins=margins)
    return row


def held_out() -> None:
    """margin_scorer over ten shuffled folds, and its gain on the kriged margins."""
    for name, threshold in [("swiss_rain", None), ("colorado_daily_rain", 0.95)]:
        if (data := real_data(name)) is None:
            continue
        spline = f"smooth({', '.join(data[0].columns[:2])})"
        height = f"{spline} + smooth(elevation_m)"
        formulas = {"station": "station", "spline": spline, "with height": height}
        margins = {"kriged": GPDTail(0.95) if threshold else GEV(), "ranks": Ranks()}
        for label, text in formulas.items():
            margins[label] = (
                GPDSurface(0.95, text, text) if threshold else GEVSurface(text, text)
            )
        folds, scorer = (
            KFold(10, shuffle=True, random_state=0),
            spatext.margin_scorer(threshold),
        )
        scores = pd.DataFrame(
            {
                label: cross_val_score(
                    each, *data, scoring=scorer, cv=folds, error_score="raise"
                )
                for label, each in margins.items()
            }
        )
        gains = 100 * scores.sub(scores.kriged, axis=0) / -scores.kriged.mean()
        table = {"score": scores.mean(), "gain, %": gains.mean(), "error": gains.sem()}
        show(name, pd.DataFrame(table), 4)


if __name__ == "__main__":
    options = study_options(__doc__, 300, "coverage", "quiet", "recovery", "held-out")
    if "coverage" in options.only:
        for design in DESIGNS:
            show(
                f"{design}: coverage, %",
                100 * repeat(coverage, options, design).mean(),
                1,
            )
    if "quiet" in options.only:
        show("Stationary records that warn, %", 100 * repeat(quiet, options).mean(), 1)
    if "recovery" in options.only:
        show("Means", repeat(recovery, options).mean())
    if "held-out" in options.only:
        held_out()
