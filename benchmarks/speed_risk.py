"""Regional risk and the models of the far tail; conditional fields beside R."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import has_r_peer, measure, real_data, show, time_in_r, timed
from threadpoolctl import threadpool_limits

from spatext import PairwiseLikelihood, dependence_class
from spatext.margins import GPDSurface
from spatext.models import (
    BrownResnick,
    HuserWadsworth,
    Inverted,
    MaxMixture,
    Power,
    ScaleMixture,
)
from spatext.risk import Count, Total

RARE, ERROR = 1e-5, 0.05


def colorado(X: pd.DataFrame, y: pd.DataFrame) -> None:
    rows = {}
    for name, model in {
        "Brown-Resnick": BrownResnick(),
        "mixture": MaxMixture(),
    }.items():
        fit = PairwiseLikelihood(model, threshold=0.95, margins=GPDSurface(0.95))
        fitting = timed(lambda fit=fit: fit.fit(X, y).results_.bse)[0]
        row = rows[name] = {"fit with errors, s": fitting}
        for what, summary, value in [
            ("count", Count(50), 10),
            ("total", Total(), 1500),
        ]:
            job = partial(answer, fit, X, summary, value, None)
            row[f"{what}, over the fit"] = timed(job)[0] / fitting

        # Without replicates or an interval, as for the plain fields.
        risk = fit.predict_risk(X, Total(), None, 0, n_fields=40_000)
        value = risk.return_level(1 / RARE).level.item()
        risk = fit.predict_risk(X, Total(), None, 1, n_fields=40_000)
        risk._engine.refits = None
        seconds, found = timed(partial(risk.probability, value), 1e-9)
        seconds *= (found.mc_error / found.probability / ERROR).item() ** 2
        plain = timed(partial(fit.simulate, X, 20_000, 0))[0] / 20_000 / ERROR**2 / RARE
        row |= {"to 5% at 1e-5, s": seconds, "plain fields, over that": plain / seconds}
    for n_fields in (20_000, 80_000, 320_000):
        run = measure(partial(answer, fit, X, Total(), 1500, n_fields), 1e-9)
        row[f"{n_fields:,} fields, MB"] = run.megabytes
    show("Colorado, 64 gauges, one thread", pd.DataFrame(rows), 2)


def answer(fit, X, summary, value, n_fields):
    return fit.predict_risk(X, summary, None, 0, n_fields=n_fields).probability(value)


def far_tail(X: pd.DataFrame, y: pd.DataFrame) -> None:
    models = [
        MaxMixture(),
        HuserWadsworth(),
        HuserWadsworth(Inverted()),
        ScaleMixture(),
    ]
    jobs = {str(m): PairwiseLikelihood(m, threshold=0.95).fit for m in models}
    jobs["dependence_class"] = partial(dependence_class, threshold=0.95)
    seconds = pd.Series({k: timed(partial(job, X, y))[0] for k, job in jobs.items()})
    show("Colorado, over the default mixture's fit", seconds / seconds.iloc[0], 1)


def conditional() -> None:
    model, rng, rows = BrownResnick(Power(30.0, 1.0)), np.random.default_rng(0), {}
    for n in (4, 6):
        X, places = rng.uniform(0, 100, (n, 2)), rng.uniform(0, 100, (100, 2))
        y = model.simulate(X, 50, rng)
        fit = PairwiseLikelihood(model, margins="frechet", fixed=model.parameters)
        job = partial(fit.fit(X, y).simulate, places, 100, 0, given=pd.Series(y[:, 0]))
        peer = time_in_r(
            "condrmaxstab(100, places, X, c(z), 'brown', range = 30, smooth = 1)",
            "0",
            places=places,
            X=X,
            z=y[:, 0],
        )
        ours = timed(job)[0]
        rows[n] = {"R, s": peer.seconds, "ours, s": ours, "ratio": peer.seconds / ours}
    show("100 fields at 100 places, by the stations given", pd.DataFrame(rows))


def main() -> None:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        if data := real_data("colorado_daily_rain"):
            colorado(*data)
            far_tail(*data)
        if has_r_peer():
            conditional()
