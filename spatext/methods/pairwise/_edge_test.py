"""The test of a max-mixture against one of its edges, by simulation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from joblib import effective_n_jobs

from spatext.core import memory
from spatext.exceptions import InferenceWarning
from spatext.inference import Fit, search
from spatext.methods.pairwise._hypothesis import Challenge
from spatext.methods.pairwise._problem import Problem
from spatext.models import FAINT, DependenceModel
from spatext.utils import (
    Floats,
    Runner,
    Seed,
    TestResult,
    check_count,
    check_generator,
    hold_warnings,
    warn,
)

# A test stops at so many ratios as large as its own, or when it is far above them all.
_ENOUGH, _FEWEST, _FAR = 5, 8, 56


def edge_test(
    problem: Problem,
    fit: Fit,
    edge: dict[str, float],
    challenge: Challenge,
    n_simulations: int,
    random_state: Seed,
    runner: Runner,
) -> TestResult:
    """Compare the likelihood ratio with its values on records drawn from the edge."""
    n_simulations = check_count(n_simulations, "n_simulations", seconds=0.1)
    problem = problem.gathered()
    null = search(problem.objective.holding(edge))
    ((name, value),) = edge.items()
    hypothesis = f"{name} = {value:g}"
    method = f"likelihood ratio, calibrated by {n_simulations} simulations"
    notes: list[str] = []

    def result(statistic: float, pvalue: float) -> TestResult:
        for note in notes:
            warn(note, InferenceWarning)
        return TestResult(statistic, pvalue, hypothesis, method, tuple(notes))

    if null.optimum.problem:
        notes.append(
            f"There is no p-value. The search at {hypothesis} failed: "
            f"{null.optimum.problem}."
        )
        return result(np.nan, np.nan)
    if overturned := challenge(null):
        notes.append(f"There is no p-value. {overturned}")
        return result(np.nan, np.nan)
    statistic = _ratio(fit, null)
    if statistic == 0:
        return result(0.0, 1.0)

    gains = problem.by_time(fit)[0] - problem.by_time(null)[0]
    if not null.model._space_time and (span := memory(gains, problem.values.times)) > 1:
        statistic /= span
        notes.append(
            f"The times are not independent, as the simulated ones are: about "
            f"{span:.2f} of them count as one. The statistic is divided by that, so "
            "the p-value is approximate."
        )
    lags = problem.design.lags
    if value == 0 and (most := fit.model._chi(lags).max()) < FAINT:
        notes.append(
            f"The fitted limit χ is at most {most:.2g} between these stations. So a "
            "rejection points to noise at each station, which the edge lacks, rather "
            "than to dependence that lasts. Try the edge with a Nugget."
        )
    streams = check_generator(random_state).spawn(n_simulations)
    simulated: list[float] = []
    for ratio in _in_batches(runner, streams, problem, null.model, edge, hypothesis):
        simulated.append(ratio)
        pvalue = _verdict(statistic, np.array(simulated), n_simulations)
        if pvalue is not None:
            break
    if n_failed := np.isnan(simulated).sum():
        notes.append(f"{n_failed} simulated fits failed, and count against rejection.")
    if len(simulated) < n_simulations:
        method += f", of which {len(simulated)} made the answer clear"
    return result(statistic, cast(float, pvalue))


def _verdict(statistic: float, simulated: Floats, n_simulations: int) -> float | None:
    """The p-value, once more simulations would hardly change it."""
    n, as_large = len(simulated), int(np.count_nonzero(~(simulated < statistic)))
    if as_large == _ENOUGH:
        return as_large / n  # Besag and Clifford (1991)
    if n == n_simulations:
        return (1 + as_large) / (1 + n)
    # The ratios' tail is about exponential, so none of the rest would come so far.
    is_far = statistic > (1 + _FAR / n) * simulated.max()
    if is_far and n >= _FEWEST and np.count_nonzero(simulated > 0) >= _FEWEST / 2:
        return 1 / (1 + n_simulations)
    return None


def _in_batches(
    runner: Runner,
    streams: Sequence[np.random.Generator],
    problem: Problem,
    model: DependenceModel,
    edge: dict[str, float],
    label: str,
) -> Iterator[float]:
    """The ratios in their order, so that the jobs do not change where a test stops."""
    size, quiet = effective_n_jobs(runner.n_jobs), replace(runner, verbose=False)
    with runner.progress(len(streams), label) as bar:
        for start in range(0, len(streams), size):
            batch = streams[start : start + size]
            yield from quiet.map(
                _simulated_ratio, batch, problem, model, edge, label=label
            )
            bar.update(len(batch))


def _ratio(fit: Fit, null: Fit) -> float:
    return float(np.maximum(2 * (fit.optimum.value - null.optimum.value), 0))


def _simulated_ratio(
    rng: np.random.Generator,
    problem: Problem,
    model: DependenceModel,
    edge: dict[str, float],
) -> float:
    with hold_warnings():
        if (simulated := problem.simulated(model, rng)) is None:
            return np.nan
    objective = simulated.objective
    fit = search(objective)
    return _ratio(fit, fit.edges[objective.space.model._edges().index(edge)])
