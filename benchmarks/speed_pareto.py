"""Pareto processes beside R's mvPot, on 100 events at 79 stations; and at scale."""

import numpy as np
import pandas as pd
from common import has_r_peer, measure, real_data, show, time_in_r
from threadpoolctl import threadpool_limits

from spatext import ParetoProcessFit
from spatext.models import BrownResnick, ExtremalT, Power, PoweredExponential
from spatext.risk import Count

BROWN, STUDENT = (
    BrownResnick(Power(30.0, 1.0)),
    ExtremalT(PoweredExponential(90.0, 1.0), 3.0),
)
# Our weights, as functions of z.
SETUP = """library(mvPot); set.seed(1); loc <- as.data.frame(X); u <- u[1]
obs <- lapply(seq_len(ncol(z)), function(i) z[, i]); low <- 1 / log(2)
vario <- function(p) function(h) (sqrt(sum(h^2)) / exp(p[1]))^p[2]
w <- function(x, u) pmax(x - low, 0) * (1 - exp(1 - mean(x) / u))
dw <- function(x, u) (x > low) * (1 - exp(1 - mean(x) / u)) +
  pmax(x - low, 0) * exp(1 - mean(x) / u) / u / length(x)
score <- function(p) scoreEstimation(obs, loc, vario(p), w, dw, u = u)
rule <- genVecQMC(499, nrow(X) - 1); at <- c(log(30), 1)
"""
CENSORED = {
    "Brown-Resnick": (
        BROWN,
        "censoredLikelihoodBR(obs, loc, vario(at), rep(u, nrow(X)), rule$primeP, "
        "rule$genVec)",
    ),
    "extremal-t": (
        STUDENT,
        "censoredLikelihoodXS(obs, loc, function(h) exp(-sqrt(sum(h^2)) / 90), 3, "
        "rep(u, nrow(X)), rule$primeP, rule$genVec)",
    ),
}


def held(model, X, y, **options):
    """The objective at a model's own values."""
    fit = ParetoProcessFit(model, margins="frechet", fixed=model.parameters, **options)
    return fit.fit(X, y).results_._fit.objective


def in_r(call: str, answer: str, objective, X):
    events = objective.events
    return time_in_r(call, answer, SETUP, X=X, z=events.z, u=[events.level])


def beside_r(X: np.ndarray) -> None:
    y, none, rows = BROWN.simulate(X, 2000, 0), np.empty(0), {}
    score = held(BROWN, X, y)
    a, b = score.weights(score.events)
    # mvPot gives the mean, and keeps the terms that hold no parameter.
    ours = (-score(none).value - np.sum(b + a / 2)) / a.shape[1]
    print(
        f"\nThe score: {ours:.10g}; mvPot "
        f"{in_r('score(at)', 'out', score, X).answer[0]:.10g}"
    )
    bounds = "lower = c(0, 0.1), upper = c(8, 1.9)"
    call = f'optim(c(3, 0.8), score, method = "L-BFGS-B", {bounds})'
    peer = in_r(call, "exp(out$par[1]), out$par[2]", score, X)
    own = measure(lambda: ParetoProcessFit(margins="frechet").fit(X, y))
    print(f"Its fit: {own.answer.results_.params.to_numpy()}; mvPot {peer.answer}")
    rows["a fit by score"] = peer.seconds, own.seconds

    for name, (model, call) in CENSORED.items():
        y = model.simulate(X, 2000, 0)
        censored = held(model, X, y, method="censored", risk="max")
        peer = in_r(call, f"-out, replicate(7, -{call})", censored, X)
        events, error = censored.events, peer.answer.std(ddof=1)
        if model is BROWN:
            # There mvPot takes the intensity of z/u, with the measure of z.
            peer.answer[:] -= np.sum(1 + (events.z > events.cut).sum(0)) * np.log(
                events.cut
            )
        for n_points in 2 ** np.arange(8, 15):
            censored = held(
                model, X, y, method="censored", risk="max", n_points=n_points
            )
            if censored.value(none)[1] <= error:
                break
        own = measure(lambda objective=censored: objective.value(none))
        print(
            f"Censored {name}, {n_points} points: {own.answer[0]:.2f} ± "
            f"{own.answer[1]:.2f}; mvPot {peer.answer.mean():.2f} ± {error:.2f} a run"
        )
        rows[f"a censored evaluation, {name}"] = peer.seconds, own.seconds

    peer = in_r("simulPareto(1000, loc, vario(at))", "0", score, X)
    own = measure(lambda: BROWN.simulate_events(X, 1000, random_state=0))
    rows["1,000 events"] = peer.seconds, own.seconds
    table = pd.DataFrame(rows, ["mvPot, s", "ours, s"]).T
    show("One thread", table.assign(ratio=table.iloc[:, 0] / table.iloc[:, 1]), 4)


def at_scale() -> None:
    X = 2.0 * np.indices((100, 50)).reshape(2, -1).T
    y = BROWN.simulate_events(X, 2000, random_state=0)
    fit = ParetoProcessFit(threshold=0.9)
    runs = {"200 events by score": measure(lambda: fit.fit(X, y), 1e-9)}
    runs["their errors"] = measure(lambda: fit.results_.bse, 1e-9)
    print(fit.results_.params.to_numpy(), runs["their errors"].answer.to_numpy())
    fit.set_params(model=fit.model_, fixed=fit.model_.parameters).fit(X, y)
    risk = fit.predict_risk(X, Count(quantile=0.99), random_state=0, n_fields=100_000)
    runs["100,000 storms"] = measure(lambda: risk.return_level(1000), 1e-9)
    rows = {name: (run.seconds, run.megabytes) for name, run in runs.items()}
    show("5,000 cells", pd.DataFrame(rows, ["seconds", "MB"]).T, 1)


def main() -> None:
    if has_r_peer("mvPot") and (data := real_data("swiss_rain")):
        with threadpool_limits(1):
            beside_r(data[0].iloc[:, :2].to_numpy())
    at_scale()
