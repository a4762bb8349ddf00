"""Does the dependence last? The error rates of the answer, and the check's size."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from common import real_data, repeat, show, study_options
from scipy import signal, special

import spatext
from spatext import models as m

STORMS, FRONTS = (m.BrownResnick(m.Power(r, 1.0)) for r in (30.0, 100.0))
INVERTED, GAUSSIAN = m.Inverted(FRONTS), m.GaussianCopula(m.Exponential(80.0))
#: Stations, times and threshold, in a square of side 120.
DESIGNS = {"daily": (20, 6000, 0.95), "yearly": (40, 60, None)}
APART, RARE = 20.0, 0.999
Draw = Callable[[np.ndarray, int, np.random.Generator], np.ndarray]


def weather_types(X, n, rng):
    wide, local = (
        m.GaussianCopula(m.Exponential(r)).simulate(X, n, rng) for r in (400, 25)
    )
    return np.where(rng.random(n) < 0.3, wide, local)


def varying(model: Any) -> Draw:
    """Ranges that are three times shorter in the east than in the west."""

    def draw(X, n, rng):
        plane = (X - 60) @ [1, 1j] * (rate := np.log(3) / 120)
        warped = np.exp(plane) / rate
        return model.simulate(np.column_stack([warped.real, warped.imag]), n, rng)

    return draw


def noisy(model: Any) -> Draw:
    return lambda X, n, rng: rng.normal(np.log(model.simulate(X, n, rng)), 0.5)


def rounded(X, n, rng):
    """To half a scale unit, and dry two days in three if there are many."""
    z = INVERTED.simulate(X, n, rng)
    return np.maximum(np.round(2 * np.log(z)), 2 if n > 1000 else -9)


def storm_runs(X, n, rng, decay=0.5, m=8):
    z = STORMS.simulate(X, n + m, rng)
    return np.max([decay**k * z[:, m - k : n + m - k] for k in range(m + 1)], axis=0)


def rounded_runs(X, n, rng):
    """Each station has its own step, of a third to two thirds of a scale unit."""
    return np.round(np.log(storm_runs(X, n, rng)) * rng.uniform(1.5, 3, (len(X), 1)))


def gaussian_runs(X, n, rng):
    z = special.ndtri_exp(-1 / GAUSSIAN.simulate(X, n + 20, rng))
    return signal.lfilter([1], [1, -0.6], z)[:, 20:]


MODELS = {
    "Brown-Resnick": STORMS,
    "mixture, a = 0.5": m.MaxMixture(STORMS, INVERTED, 0.5),
    "Student, df = 4": m.StudentCopula(m.Exponential(50.0), 4.0),
    "inverted": INVERTED,
    "Gaussian": GAUSSIAN,
    "Huser-Wadsworth, 0.45": m.HuserWadsworth(
        m.GaussianCopula(m.Exponential(30.0)), 0.45
    ),
}
TRUTHS: dict[str, Draw] = {name: model.simulate for name, model in MODELS.items()} | {
    "varying Brown-Resnick": varying(STORMS),
    "noisy Brown-Resnick": noisy(STORMS),
    "Brown-Resnick in runs": storm_runs,
    "weather types": weather_types,
    "varying Gaussian": varying(GAUSSIAN),
    "rounded inverted": rounded,
    "Gaussian in runs": gaussian_runs,
}
#: For the check alone.
HARDER: dict[str, Draw] = {
    "Brown-Resnick in long runs": partial(storm_runs, decay=0.75, m=16),
    "rounded Brown-Resnick in runs": rounded_runs,
}


@cache
def chance(name: str) -> float:
    """Of striking together, over pairs that lie anywhere in the square."""
    if name in MODELS or name == "rounded inverted":
        return float(MODELS.get(name, INVERTED).conditional_exceedance(APART, RARE))
    rng, shares = np.random.default_rng(10**6), []
    for angle in np.linspace(0, np.pi, 12, endpoint=False):
        X = (
            rng.uniform(10, 110, 2)
            + np.outer([-0.5, 0.5], [np.cos(angle), np.sin(angle)]) * APART
        )
        z = TRUTHS[name](X, 500_000, rng)
        shares.append((z > np.quantile(z, RARE, axis=1)[:, None]).all(axis=0).mean())
    return float(np.mean(shares) / (1 - RARE))


def record(rng: np.random.Generator, name: str, design: str) -> tuple[Any, ...]:
    n_stations, n_times, threshold = DESIGNS[design]
    X = rng.uniform(0, 120, (n_stations, 2))
    return X, (TRUTHS | HARDER)[name](X, n_times, rng), threshold


def answer(rng: np.random.Generator, name: str, design: str, true: float) -> Any:
    # A stream apart from those on which the rule's constants were chosen.
    found = spatext.dependence_class(*record(rng.spawn(1)[0], name, design))
    row = found.conditional_exceedance(APART, RARE).iloc[0]
    return {
        "lasts": found.answer == "lasts",
        "fades": found.answer == "fades",
        "covers": row.lower <= true <= row.upper,
        "width": row.upper - row.lower,
    }


def answers(design: str, options: Any) -> None:
    rows = {n: repeat(answer, options, n, design, chance(n)).mean() for n in TRUTHS}
    show(f"{design}, %", 100 * pd.DataFrame(rows).T, 0)


def pvalue(
    rng: np.random.Generator, name: str, design: str, model: Any, is_own: bool
) -> Any:
    X, y, threshold = record(rng, name, design)
    fit = spatext.PairwiseLikelihood(model, threshold=threshold).fit(X, y)
    data = (X, y) if is_own else record(rng, name, design)[:2]
    return {"pvalue": spatext.tail_check(fit, *data).pvalue}


CHECKED = [
    ("Brown-Resnick", m.BrownResnick()),
    ("inverted", m.Inverted()),
    ("Gaussian", m.GaussianCopula()),
    ("Student, df = 4", m.StudentCopula()),
    ("Brown-Resnick in runs", m.BrownResnick()),
    ("Gaussian in runs", m.GaussianCopula()),
    ("rounded inverted", m.Inverted()),
    *((name, m.BrownResnick()) for name in HARDER),
    ("Gaussian", m.BrownResnick()),
    ("Brown-Resnick", m.Inverted()),
    ("mixture, a = 0.5", m.BrownResnick()),
]


def check(is_own: bool, options: Any) -> None:
    print(
        "The tail check rejects at 5%, on", "its own" if is_own else "a new", "record"
    )
    for design, (name, model) in product(DESIGNS, CHECKED):
        # With no threshold, a likelihood refuses values that are rounded so coarsely.
        if design == "daily" or "rounded" not in name:
            found = repeat(pvalue, options, name, design, model, is_own).pvalue < 0.05
            fitted = type(model).__name__
            print(f"{design:8}{name:32}{fitted:16}{found.mean():.1%}", flush=True)


def ranks(options: Any) -> None:
    """k times the angle's shortfall at a pair's k-th largest of 20 k values."""
    rng, rows = np.random.default_rng(0), {}
    for name in [*MODELS, "Brown-Resnick in runs"]:
        for h, k in product((10, 60), (5, 20)):
            y = TRUTHS[name](np.array([[0, 0], [h, 0]]), 20_000 * options.runs, rng)
            short = y.reshape(2, -1, 20 * k)
            seen = (short >= np.sort(short)[..., -k, None]).all(axis=0).mean()
            true = (y > np.quantile(y, 0.95, axis=1)[:, None]).all(axis=0).mean()
            angles = np.arcsin(np.sqrt(20 * np.array([true, seen])))
            rows[name, h, k] = k * (angles[0] - angles[1])
    show("The bias of ranks, by distance and k", pd.Series(rows).unstack([1, 2]), 2)


def real(options: Any) -> None:
    for name in ("colorado_daily_rain", "ireland_daily_wind"):
        if data := real_data(name):
            found = spatext.dependence_class(*data, threshold=0.95)
            print(f"\n{name}\n{found.summary()}")
            cutoff = 26 if "colorado" in name else 100
            pairs = spatext.empirical.extremogram(
                *data, threshold=0.998, max_lag=0, bins=1, max_distance=cutoff
            )
            show(f"Observed within {cutoff} km, at one in 500", pairs)
            show("The answer", found.conditional_exceedance(pairs.distance, 0.998))


if __name__ == "__main__":
    studies = {"real": real, "ranks": ranks}
    studies |= {"check": partial(check, True), "held-out": partial(check, False)}
    studies |= {d: partial(answers, d) for d in DESIGNS}
    options = study_options(__doc__, 100, *studies)
    for name in options.only:
        studies[name](options)
