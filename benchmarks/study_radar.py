"""Five space-time models of radar rain over Gothenburg, and the storms' velocity.

The workflow is that of Abu-Awwad (2019, section 5.4): maxima over blocks of space
and time, margins, bands under independence, a comparison of models, and maps.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from common import DATA, show
from matplotlib.figure import Figure

import spatext
from spatext import empirical, plotting
from spatext.models import (
    BrownResnick,
    ExtremalT,
    MaxAutoregressive,
    PoweredExponential,
    Schlather,
    Separable,
    Smith,
    SpaceTimePower,
)

MODELS = {
    "Brown-Resnick": BrownResnick(SpaceTimePower()),
    "Schlather": Schlather(Separable()),
    "moving Brown-Resnick": MaxAutoregressive(BrownResnick()),
    "moving Smith": MaxAutoregressive(Smith()),
    "moving extremal-t": MaxAutoregressive(ExtremalT(PoweredExponential())),
}
# Dry times are ties, whose ranks say nothing of dependence. This level lies above
# every cell's share of them, and all below it is censored in data and model alike.
THRESHOLD = 0.9
# Minutes and cells in a block, and a reach in km that holds two steps of a storm.
SCALES = {"maxima": (15, 3, 30.0), "frames": (5, 1, 12.0)}
MAX_LAG = 2
GOTHENBURG = {"cell_lon": 11.97, "cell_lat": 57.71}


def read() -> tuple[pd.DataFrame, pd.DataFrame]:
    with xr.open_dataset(DATA / "gothenburg_radar" / "rain_rate.nc") as dataset:
        X, y = spatext.from_xarray(dataset)
    # The rows of the file run southward, but its coordinate y grows northward.
    return X.assign(x=X.x / 1000, y=X.y / 1000), y


def best_shift(X: pd.DataFrame, y: pd.DataFrame, reach: float) -> pd.Series:
    """The shift in km that maximises the correlation of a frame with the next.

    A shift's correlation is Pearson's, averaged over the pairs of cells that far
    apart. A parabola through the peak and its neighbours refines it between cells.
    """
    scores = y.sub(y.mean(axis=1), axis=0).div(y.std(axis=1), axis=0)
    scores = scores.fillna(0).to_numpy()
    correlation = scores[:, :-1] @ scores[:, 1:].T / (y.shape[1] - 2)
    cell = np.diff(np.unique(X.x)).min()
    n = round(reach / cell)
    east, north = (
        np.rint((X[axis].to_numpy() - X[axis].to_numpy()[:, None]) / cell).astype(int)
        for axis in "xy"
    )
    near = (np.abs(east) <= n) & (np.abs(north) <= n)
    shift = (east[near] + n) * (2 * n + 1) + north[near] + n
    surface = np.bincount(shift, correlation[near]) / np.bincount(shift)
    surface = surface.reshape(2 * n + 1, -1)
    i, j = np.unravel_index(surface.argmax(), surface.shape)
    whole = np.array([i, j]) - n
    if np.abs(whole).max() == n:
        raise ValueError("The best shift is at the edge of the search. Widen it.")
    before, peak, after = np.c_[surface[i - 1 : i + 2, j], surface[i, j - 1 : j + 2]]
    part = (before - after) / (2 * (before - 2 * peak + after))
    names = ["east", "north", "whole_east", "whole_north"]
    return pd.Series(cell * np.r_[whole + part, whole], names)


def estimator(model: Any, reach: float, threshold: float | None = THRESHOLD) -> Any:
    return spatext.SpaceTimeMadogramFit(
        model, threshold=threshold, max_distance=reach, max_lag=MAX_LAG
    )


def velocity(fit: Any, minutes: int) -> pd.Series:
    model = fit.model_
    return pd.Series({"east": model.tau_x, "north": model.tau_y}) * 60 / minutes


def describe_margins(y: pd.DataFrame) -> None:
    dry = (y == 0).sum(axis=1) / y.count(axis=1)
    level = y.quantile(THRESHOLD, axis=1)
    table = pd.DataFrame({"dry share": dry, "threshold, mm/h": level})
    show("Margins over the cells", table.agg(["min", "median", "max"]), 2)


def compare(X: pd.DataFrame, y: pd.DataFrame, reach: float) -> pd.Series:
    """Print the comparison, and return the fits, best first."""
    estimators = {name: estimator(model, reach) for name, model in MODELS.items()}
    table = spatext.compare_models(estimators, X, y, return_estimator=True)
    show("Models", table[["n_params", "ssr", "aicc", "delta"]], 6)
    fits = table.estimator[table.aicc.notna()]
    for name, notes in table.notes.items():
        print(f"{name}: {fits[name].model_ if name in fits else ''} {notes}")
    return fits


def velocities(
    fits: Any, X: pd.DataFrame, y: pd.DataFrame, minutes: int, reach: float
) -> None:
    rows = {"cross-correlation": best_shift(X, y, reach) * 60 / minutes}
    rows |= {n: velocity(fit, minutes) for n, fit in fits.items() if "moving" in n}
    for threshold in (None, 0.97):
        fit = estimator(MODELS["moving Brown-Resnick"], reach, threshold).fit(X, y)
        rows[f"moving Brown-Resnick, threshold={threshold}"] = velocity(fit, minutes)
    show("Velocity, km/h (whole: in whole cells)", pd.DataFrame(rows).T, 1)


def by_day(X: pd.DataFrame, y: pd.DataFrame, minutes: int, reach: float) -> None:
    """One velocity stands for eight days of weather: how much did it change?"""
    rows = {
        day: best_shift(X, rain.T, reach)[:2] * 60 / minutes
        for day, rain in y.T.groupby(y.columns.date)
        if (rain > 1).mean(axis=None) > 0.05
    }
    show("Cross-correlation on each wet day, km/h", pd.DataFrame(rows).T, 1)


def bands_and_maps(X: pd.DataFrame, y: pd.DataFrame, fit: Any, folder: Path) -> None:
    options = {"threshold": THRESHOLD, "n_permutations": 39, "random_state": 0}
    in_space = empirical.extremogram(X, y, bins=10, max_distance=100, **options)
    in_time = empirical.extremogram(X, y, [0, 6.5], max_lag=48, **options)
    in_time = in_time[in_time.distance == 0]
    columns = ["extremogram", "null_lower", "null_upper"]
    show(
        "At one time, by km",
        in_space.round({"distance": 0}).set_index("distance")[columns],
    )
    show(
        "At one place, by lag",
        in_time.set_index("lag")[columns].iloc[[0, 1, 3, 7, 15, 23, 31, 47]],
    )
    print(
        "The first lag that is not above the band:",
        in_time.query("extremogram <= null_upper").lag.min(),
    )

    figure = Figure(figsize=(16, 13), layout="constrained")
    top, middle, bottom = (row.subplots(1, 4) for row in figure.subfigures(3))
    plotting.plot_summary(in_space, fit, ax=top[0])
    plotting.plot_summary(in_time, fit, against="lag", ax=top[1])
    split = empirical.extremogram(
        X, y, np.arange(3, 40, 6), max_lag=3, threshold=THRESHOLD, directions=4
    )
    plotting.plot_surface(split, fit, direction=90, ax=top[2])
    # Return levels near the event lie beyond the ranks, so they need a fitted tail.
    tails = estimator(fit.model_, fit.max_distance).set_params(margins="gpd").fit(X, y)
    plotting.plot_qq(tails.margins_, ax=top[3])
    city = ((X[list(GOTHENBURG)] - pd.Series(GOTHENBURG)) ** 2).sum(axis=1).idxmin()
    plotting.plot_conditional_probability(fit, X, 0.97, city, lag=range(4), ax=middle)
    plotting.plot_conditional_return_level(
        tails, X, 5, city, 0.97, range(4), ax=bottom, label="mm/h, once in 5 events"
    )
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "radar.png", dpi=80)
    print(f"\nThe plots are in {folder / 'radar.png'}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SCALES, default=list(SCALES))
    parser.add_argument("--figures", type=Path, default=Path("build"), help="folder")
    options = parser.parse_args()
    if not (DATA / "gothenburg_radar").is_dir():
        print("Skipping gothenburg_radar: ../shared/data is absent.")
        return
    warnings.showwarning = lambda message, *_: print(f"Warning: {message}")
    cells, frames = read()
    for name in options.only:
        minutes, size, reach = SCALES[name]
        X, y = cells, frames
        if name == "maxima":
            y = spatext.block_maxima(y, f"{minutes}min")
            X, y = spatext.coarsen_maxima(X, y, size)
        print(f"\n== {2 * size} km, {minutes} min: {len(y)} cells, {y.shape[1]} times")
        describe_margins(y)
        if name == "maxima":
            fits = compare(X, y, reach)
            print(fits.iloc[0].results_.summary())
            bands_and_maps(X, y, fits.iloc[0], options.figures)
        else:
            best = "moving Brown-Resnick"
            fits = {best: estimator(MODELS[best], reach).fit(X, y)}
            by_day(X, y, minutes, reach)
        velocities(fits, X, y, minutes, reach)


if __name__ == "__main__":
    main()
