"""Set a summary's law beside the record."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatext.core import Values, check_values, choose_blocks, runs_of
from spatext.exceptions import InferenceWarning
from spatext.risk._curve import Curve
from spatext.risk._engine import Engine
from spatext.risk._hazard import Hazard
from spatext.risk._results import check_described, checked, doubts
from spatext.risk._scene import Scene
from spatext.risk._tally import reaches
from spatext.utils import Floats, Seed, check_level, warn

_MOST_VALUES, _TELLING = 30, 40


def risk_check(
    fit: Any,
    X: Any,
    y: Any,
    summary: Any,
    *,
    coverage: float = 0.9,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Count how often the record reached each value of a summary, beside the model.

    The model's fields have the record's gaps, and the climates and seasons of its
    times. The band allows for extremes that come in runs, as far as the record shows
    them. For stations or times that were held out, it holds the fit's own error too.

    Parameters
    ----------
    fit : estimator
        A fitted one.
    X : array-like or DataFrame of shape (n_stations, n_columns)
        The stations.
    y : array-like or DataFrame of shape (n_stations, n_times)
        Their records, at any times.
    summary : summary or callable
        As for ``predict_risk``.
    coverage : float, default=0.9
        The chance that one count lies in its band, were the model true.
    random_state : int, Generator or RandomState, optional
        By default the estimator's.

    Returns
    -------
    DataFrame
        By value: the number of times that it was reached, `observed`; the model's mean,
        `expected`; and the band's `lower` and `upper` ends. ``attrs["n_times"]`` is the
        number of times.

    See Also
    --------
    spatext.plotting.plot_risk_check : Draws the table.

    Examples
    --------
    >>> from spatext import PairwiseLikelihood, models, risk
    >>> X = np.random.default_rng(0).uniform(0, 100, (8, 2))
    >>> y = models.BrownResnick(models.Power(30.0, 1.0)).simulate(X, 2000, 0)
    >>> fit = PairwiseLikelihood(threshold=0.9, random_state=0).fit(X, y)
    >>> table = risk_check(fit, X, y, risk.Count(quantile=0.95))
    >>> bool(table.observed.between(table.lower, table.upper).all())
    True
    """
    if not hasattr(fit, "_hazard"):
        raise ValueError(f"fit must be a fitted estimator of spatext; got {fit!r}.")
    tail = (1 - float(check_level(coverage, "coverage"))) / 2
    hazard = fit._hazard(X)
    values = check_values(y, hazard.places.sites)
    summary = checked(summary, hazard)
    for doubt in doubts(hazard, summary):
        warn(doubt, InferenceWarning)
    scene, observed = recorded(hazard, summary, values)
    assert scene.windows is not None

    def law_of(margins: Any) -> Any:
        return margins._law_at(hazard.places, times=values.times)

    # The fit follows the chance swings of its own record, which is band enough.
    is_own = (hazard.places.station >= 0).all() and values.times.isin(
        hazard.times
    ).all()
    engine = Engine(hazard, summary, None, random_state)
    curve = Curve(engine, scene, None if is_own else law_of)
    shown = _shown(observed, curve)
    usual = shown[[np.sum(observed >= v) >= 10 for v in shown]]
    stage = curve.settled_stage(lambda _: np.append(shown[0], usual))
    tally, error = curve.tally(stage), 0
    if curve.has_errors:
        error = np.linalg.norm(curve.log_odds_pieces(shown, stage), axis=1)
    elif not is_own:
        warn(
            f"The band leaves out the fit's error. {engine.no_interval}",
            InferenceWarning,
        )

    n, p = len(observed), tally.chance(shown)
    reached = reaches(observed, shown[:, None])
    runs, df = _clustering(reached, values.times[scene.windows[0]])
    variance = n * p * (1 - p) * runs + n**2 * (
        (p * (1 - p) * error) ** 2 + tally.error(shown) ** 2
    )
    # Both the runs and the fit's error are estimated from few blocks.
    widening = (special.stdtrit(df, tail) / special.ndtri(tail)) ** 2
    plain = n * p * (1 - p)
    lower, upper = _band(n, p, plain + widening * (variance - plain), tail)
    columns = {"observed": reached.sum(axis=1), "expected": n * p}
    table = pd.DataFrame(
        columns | {"lower": lower, "upper": upper},
        pd.Index(scene.direction * shown, name="value"),
    )
    table.attrs = {
        "n_times": n,
        "summary": summary._named(scene.law.sign),
        "coverage": coverage,
    }
    return table


def recorded(hazard: Hazard, summary: Any, values: Values) -> tuple[Scene, Floats]:
    """The scene of a record's times and gaps, and its turned summary at each time."""
    law = hazard.margins._law_at(hazard.places, times=values.times)
    present = ~np.isnan(values.array)
    windows = runs_of(values.times, summary.steps)
    windows = windows[:, present[:, windows].all(axis=1).any(axis=0)]
    if windows.shape[1] < 10:
        raise ValueError(
            f"y has values in {windows.shape[1]} fields of {summary.steps} time steps, "
            "too few for a check. Give a longer record."
        )
    summary._check_reach(law)
    summary, labels = summary._on_data_scale(law), hazard.places.sites.labels
    scene = Scene(summary, law, labels, windows=windows, present=present)
    return scene, scene.observed(law.sign * values.array[:, windows], windows)


def _shown(observed: Floats, curve: Curve) -> Floats:
    """Values from the common ones to those that the record just might have reached."""
    tally, n = curve.tally(0), len(observed)
    values = tally.level(np.geomspace(0.5, 0.5 / n, _MOST_VALUES))
    if len(tally.values) <= _MOST_VALUES + 1:
        values = tally.values
    values = np.unique([*values, observed.max()])
    check_described(curve, values[-1:])
    values = values[values >= curve.least_described]
    # Every field reaches the least value.
    return (
        values[values > tally.values[-1]] if values[-1] > tally.values[-1] else values
    )


def _clustering(reached: np.ndarray, times: pd.Index) -> tuple[Floats, float]:
    """Each count's variance over that of independent times; its degrees of freedom."""
    counts, n = reached.sum(axis=1), reached.shape[1]
    # Too few times tell nothing of runs, so the nearest value that does stands in.
    telling = np.flatnonzero(np.minimum(counts, n - counts) >= _TELLING)
    if not telling.size:
        return np.ones(len(counts)), np.inf
    labels = choose_blocks(times, 1.0 * reached[telling[len(telling) // 2]])[0]
    sizes, shares = np.bincount(labels), counts[telling, None] / n
    misses = (
        np.array([np.bincount(labels, row) for row in reached[telling]])
        - shares * sizes
    )
    df = int(np.count_nonzero(sizes)) - 1
    ratio = np.sum(misses**2 / (n * shares * (1 - shares)), axis=1) * (df + 1) / df
    return np.interp(np.arange(len(counts)), telling, np.maximum(ratio, 1)), df


def _band(n: int, p: Floats, variance: Floats, tail: float) -> tuple[Floats, Floats]:
    """Quantiles of the beta-binomial law with that mean and variance."""
    from scipy.stats import betabinom

    p = np.clip(p, 1e-12, 1 - 1e-12)
    link = np.clip((variance / (n * p * (1 - p)) - 1) / (n - 1), 1e-8, 0.99)
    a, b = (((1 / link - 1) * share)[:, None] for share in (p, 1 - p))
    cdf = np.cumsum(betabinom.pmf(np.arange(n + 1), n, a, b), axis=1)
    return (cdf < tail).sum(axis=1), np.minimum((cdf < 1 - tail).sum(axis=1), n)
