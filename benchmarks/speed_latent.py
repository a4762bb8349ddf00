"""The latent model on swiss_rain beside R's `latent`: mixing, speed and agreement.

Both run on one core, with trends in the coordinates, a log link for the scale and
exponential correlations. R starts from our posterior means, takes the jump sizes of its
help page, and runs for about 30 s. Both times include the warm-up, and ours the
diagnostics. One function gives all the effective sample sizes.
"""

import time

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from common import has_r_peer, real_data, show, time_in_r
from scipy.stats import genextreme

from spatext import LatentVariableGEV

R_SECONDS = 30
CALL = """latent(
  data, cbind(east = coord[, 1], north = coord[, 2]), "powexp",
  y ~ east + north, y ~ east + north, y ~ 1,
  hyper = list(
    sills = list(loc = c(1, 8), scale = c(1, 0.01), shape = c(1, 0.001)),
    ranges = list(loc = c(2, 30), scale = c(2, 30), shape = c(2, 30)),
    smooths = list(loc = c(1, 1/3), scale = c(1, 1/3), shape = c(1, 1/3)),
    betaMeans = list(loc = rep(0, 3), scale = rep(0, 3), shape = 0),
    betaIcov = list(loc = diag(1e-4, 3), scale = diag(1e-2, 3), shape = diag(0.1, 1))),
  prop = list(gev = c(1.2, 0.08, 0.08), ranges = c(0.7, 0.8, 0.7), smooths = rep(0, 3)),
  start = list(
    sills = sills[, 1], ranges = ranges[, 1], smooths = rep(1, 3),
    beta = list(loc = beta[1:3], scale = beta[4:6], shape = beta[7])),
  n = {n}, thin = {thin}, burn.in = {burn}, use.log.link = TRUE)"""
THIN = 5


def levels_of(location: np.ndarray, scale: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return genextreme.isf(1 / 25, -shape, location, scale)


def rates(seconds: float, levels: np.ndarray, hyper: np.ndarray) -> dict[str, float]:
    """Effective samples a second, from draws by chain, draw and quantity."""
    of_levels, of_hyper = (
        array_stats.ess(np.moveaxis(draws, -1, 0)) / seconds
        for draws in (levels, hyper)
    )
    return {
        "25-year levels, median": np.median(of_levels),
        "25-year levels, least": of_levels.min(),
        "sills and ranges, median": np.median(of_hyper),
        "sills and ranges, least": of_hyper.min(),
    }


def main() -> None:
    if not (data := real_data("swiss_rain")):
        return
    X, y = data
    X = X[["x_km", "y_km"]] - X[["x_km", "y_km"]].mean()
    start = time.perf_counter()
    fit = LatentVariableGEV("x_km + y_km", "x_km + y_km", random_state=0).fit(X, y)
    seconds = time.perf_counter() - start
    results, n = fit.results_, len(X)
    print(results.summary(), f"\nspatext took {seconds:.1f} s.")
    if not has_r_peer():
        print("Skipping the comparison: R's SpatialExtremes is absent.")
        return

    fields = fit._state["fields"]
    ours = levels_of(fields[:, 0], np.exp(fields[:, 1]), fields[:, 2])
    hyper = results.draws.filter(like="__field__")
    by_chain = fit.n_chains, fit.n_draws, -1
    speeds = {
        "spatext": rates(
            seconds, ours.reshape(by_chain), hyper.values.reshape(by_chain)
        )
    }
    given = {
        "data": y.T,
        "coord": X,
        "sills": hyper.filter(like="sill").mean(),
        "ranges": hyper.filter(like="range").mean(),
        "beta": results.params.drop(hyper.columns),
    }
    trial, *_ = time_in_r(CALL.format(n=100, thin=1, burn=0), "0", **given)
    kept = int(0.9 * R_SECONDS / (trial / 100) / THIN)
    chains = ", ".join(
        f'out$chain.{name}[, c("sill", "range")], '
        f"out$chain.{name}[, ncol(out$chain.{name}) - {n - 1}:0]"
        for name in ["loc", "scale", "shape"]
    )
    call = (
        "{set.seed(0); " + CALL.format(n=kept, thin=THIN, burn=kept * THIN // 9) + "}"
    )
    r_seconds, numbers, _ = time_in_r(call, chains, **given)
    draws = numbers.reshape(3, n + 2, kept).mT
    theirs = levels_of(*draws[..., 2:])
    speeds["R"] = rates(r_seconds, theirs[None], np.hstack(draws[..., :2])[None])
    print(f"R took {r_seconds:.1f} s to keep {kept} draws, one in {THIN}.")
    table = pd.DataFrame(speeds)
    show("Effective samples a second", table.assign(ratio=table.spatext / table.R), 2)

    gap = np.abs(ours.mean(axis=0) - theirs.mean(axis=0))
    agreement = {
        "gap between the means, mm": gap,
        "gap in our posterior sds": gap / ours.std(axis=0),
        "our sd over R's": ours.std(axis=0) / theirs.std(axis=0),
    }
    table = pd.DataFrame(agreement).agg(["min", "median", "max"]).T
    show("The 25-year levels at the stations", table, 2)
