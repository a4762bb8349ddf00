"""Take out the bias that a record's own margins give a space-time likelihood.

A record that is short beside its memory shows only a part of each station's law, and
its margins stretch that part over the whole. So dependence looks too weak. The cure
is indirect inference (Gouriéroux, Monfort and Renault 1993): find the θ whose
simulated records, with their own margins, give the observed maximum on average.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, special

from spatext.core import Lags, LazyValues, memory
from spatext.exceptions import InferenceWarning
from spatext.inference import (
    Fit,
    Optimum,
    ParameterSpace,
    climb,
    exceedance_correlation,
    is_temporal,
)
from spatext.methods.pairwise._corrected import Chart, CorrectedObjective, Correction
from spatext.methods.pairwise._problem import Problem
from spatext.utils import (
    Booleans,
    Floats,
    Integers,
    Runner,
    Seed,
    check_generator,
    hold_warnings,
    warn,
)

# Small rounds of records come near the answer, and a large one gives it and its slope.
_SMALL_ROUND, _MOST_SMALL_ROUNDS, _LARGE_ROUND = 8, 3, 48
# On the θ scale: a step that ends the small rounds, the widest scatter of the large
# one, and the correction past which a straight line no longer describes the bias.
_NEAR, _WIDEST, _LARGE = 0.4, 0.5, 0.5
_LEAST_SLOPE = 0.3
# A bias below this many standard errors costs an interval under 1% of its coverage.
_NEGLIGIBLE = 0.25
# In a record of so many times its memory, the bias falls as one over the length.
_LONG = 30
_LEAST_TIMES, _LEAST_EXCEEDANCES = 300, 30
_FEW_STATIONS, _LEAST_STATIONS, _MOST_STATIONS = 150, 100, 1000


class _Uncorrectable(Exception):
    """Why there can be no correction."""


def correct(
    problem: Problem, fit: Fit, runner: Runner, random_state: Seed
) -> tuple[Problem, Fit, list[str]]:
    """The problem and its fit without the bias, and what a summary is to say of it."""
    space = fit.objective.space
    exempt = problem.design.columns is None or not problem.margins._estimated
    if exempt or fit.optimum.problem or not space.names:
        return problem, fit, []
    n_times = len(problem.values.times)
    span = memory(problem.activity(), problem.values.times)
    rng = check_generator(0 if random_state is None else random_state)
    try:
        correction = _Simulator(problem, fit, span, runner, rng).solve()
    except _Uncorrectable as reason:
        if span == 1 or n_times >= _LONG * span:
            note = f"The bias from the margins is not corrected, since {reason}."
            return problem, fit, [f"{note} The record is long beside its memory."]
        doubt = (
            f"The record of {n_times} times is short beside its memory of about "
            f"{span:.0f}, so its own margins make the dependence look too weak, and "
            f"intervals may miss. That bias is not corrected, since {reason}. Use a "
            "longer record or known margins, or accept it with bias_correction=False."
        )
        warn(doubt, InferenceWarning)
        return problem, fit, [doubt]
    if correction is None:
        return problem, fit, ["The bias from the margins is too small to correct."]

    whole = objective = CorrectedObjective(problem.objective, correction)
    if fit.objective is not problem.objective:
        objective = CorrectedObjective(fit.objective, correction)
    theta = correction.chart.theta(correction.estimate)
    corrected = replace(
        fit,
        objective=objective,
        optimum=Optimum(theta, objective(theta)),
        values=fit.values | space.values(theta),
    )
    plain = ", ".join(f"{name} = {value:.4g}" for name, value in fit.values.items())
    notes = [
        f"The bias from the margins is corrected by {correction.n_records} simulated "
        "records, whose noise is in the standard errors. The log-likelihood is that "
        f"of the maximum, which bias_correction=False gives: {plain}."
    ]
    if correction.doubtful.any():
        notes.append(
            "The record is too short for its own margins to tell "
            f"{', '.join(np.array(space.names)[correction.doubtful])}: the correction "
            "of their bias is large or did not settle. The estimates are rough, and "
            "intervals and tests may miss. Use a longer record or known margins."
        )
        warn(notes[-1], InferenceWarning)
    return replace(problem, objective=whole), corrected, notes


class _Simulator:
    """Draws records like a part of the data, and finds where their maxima lie."""

    def __init__(
        self,
        problem: Problem,
        fit: Fit,
        span: float,
        runner: Runner,
        rng: np.random.Generator,
    ) -> None:
        if isinstance(problem.values, LazyValues):
            raise _Uncorrectable("the values stay in pieces on Dask's workers")
        if problem.joint:
            raise _Uncorrectable("the margins are fitted jointly")
        if fit.model._edges():
            raise _Uncorrectable("the model is a max-mixture")
        if not fit.model._quick_to_simulate:
            raise _Uncorrectable("long records of this model are slow to simulate")
        self.runner, self.rng, self.n_records = runner, rng, 0
        self.space = fit.objective.space
        held = fit.sensitivity.reasons
        self.moving = np.array([name not in held for name in self.space.names])
        if not self.moving.any():
            raise _Uncorrectable("no parameter is identified")
        self.chart = Chart(self.space, self.moving, problem.design.spacing)
        self.maximum = self.chart.point(fit.optimum.theta)

        own, u = np.zeros(1, dtype=int), max(problem.censoring.threshold or 0, 0.5)
        lags = problem.sites.lags(own, own, fit.model._directed)
        self.record = lags, len(problem.values.times), u

        stations, times = _central_stations(problem), _fullest_times(problem, span)
        counts = problem.values.counts
        self.time_share = counts[times].sum() / counts.sum()
        self.station_share = len(stations) / len(problem.sites)
        try:
            with hold_warnings():
                self.part = problem.part(stations, times)
        except ValueError as error:
            raise _Uncorrectable("no part of the data can stand for all") from error
        if not len(self.part.design.terms):
            raise _Uncorrectable("no part of the data can stand for all")

    def solve(self) -> Correction | None:
        """The correction, or None if the bias is negligible."""
        chart, moving, centre = self.chart, self.moving, self.maximum
        variances: list[Floats] = []
        for _ in range(_MOST_SMALL_ROUNDS):
            _, misses = self.misses(centre, np.zeros((_SMALL_ROUND, len(centre))))
            if not variances and self._is_negligible(misses):
                return None
            variances.append(misses.var(axis=0, ddof=1))
            step = np.clip(misses.mean(axis=0), -1, 1)
            centre = chart.clip(centre - step)
            if abs(step).max() < _NEAR:
                break

        # Two standard errors show the slope, and keep the curvature from mattering.
        width = 2 * np.sqrt(np.mean(variances, axis=0)) / self.time_share
        width = np.minimum(width, _WIDEST)
        signs = _balanced_signs(len(centre))
        shifts, misses = self.misses(centre, signs * width)
        plane = _Plane(
            shifts[:, moving] / width[moving], misses[:, moving] / width[moving]
        )

        def embedded(matrix: Floats, rest: float) -> Floats:
            whole = rest * np.eye(len(centre))
            whole[np.ix_(moving, moving)] = matrix
            return whole

        unit = np.where(moving, width, 1.0)
        slope = embedded(plane.slope, 1.0) * unit[:, None] / unit
        back = np.linalg.inv(plane.slope) * width[moving, None]
        step = np.zeros(len(centre))
        step[moving] = back @ plane.intercept
        reach = np.minimum(2 * width, 1)
        estimate = chart.clip(centre - np.clip(step, -reach, reach))
        scatter = embedded(back @ plane.scatter @ back.T, 0.0)
        return Correction(
            chart,
            self.maximum,
            estimate,
            slope,
            scatter * self.station_share / self.time_share,
            plane.df,
            scatter / len(misses),
            self.n_records,
            (abs(step) > reach) | (abs(estimate - self.maximum) > _LARGE),
            partial(_memory_share, self.space, *self.record),
        )

    def misses(self, centre: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Draw a record at each shift from `centre`, and find its maximum.

        Returns the shifts that served, and how far each record's maximum is from the
        observed one so shifted.
        """
        chart = self.chart
        points = np.array([chart.clip(centre + shift) for shift in shifts])
        wanted = points + (self.maximum - centre) / self.time_share
        streams = self.rng.spawn(len(points))
        truths, starts = map(chart.theta, points), map(chart.theta, wanted)
        jobs = list(zip(truths, starts, streams, strict=True))
        shared = self.part, self.moving
        maxima = self.runner.map(_maximum, jobs, *shared, label="bias correction")
        misses = np.array([chart.point(theta) for theta in maxima]) - wanted
        sound = np.isfinite(misses).all(axis=1)
        if sound.mean() < 0.75 or not misses[sound].std(axis=0)[self.moving].all():
            raise _Uncorrectable("records simulated from the fit could not be fitted")
        self.n_records += int(sound.sum())
        return points[sound] - centre, self.time_share * _winsorized(misses[sound])

    def _is_negligible(self, misses: Floats) -> bool:
        spread = misses.std(axis=0, ddof=1)
        most = abs(misses.mean(axis=0)) + 2 * spread / np.sqrt(len(misses))
        error = spread * np.sqrt(self.station_share / self.time_share)
        return bool(np.all(most <= _NEGLIGIBLE * error))


class _Plane:
    """The regression of the records' misses on their shifts, in like units."""

    def __init__(self, shifts: Floats, misses: Floats) -> None:
        design = np.column_stack([np.ones(len(shifts)), shifts])
        solver = np.linalg.pinv(design)
        coefficients = solver @ misses
        residuals = misses - design @ coefficients
        self.df = len(design) - design.shape[1]
        self.scatter = residuals.T @ residuals / self.df
        # Most parameters leave each other's bias alone, so noise is shrunk to zero.
        slopes = coefficients[1:].T
        noise = np.outer(np.diag(self.scatter), (solver[1:] ** 2).sum(axis=1))
        slopes = slopes * (1 - noise / np.maximum(slopes**2, noise))
        self.intercept = misses.mean(axis=0) - slopes @ shifts.mean(axis=0)
        left, values, right = np.linalg.svd(np.eye(len(slopes)) + slopes)
        self.slope = left * np.maximum(values, _LEAST_SLOPE) @ right


def _maximum(
    job: tuple[Floats, Floats, np.random.Generator], problem: Problem, moving: Booleans
) -> Floats:
    """Draw a record at one θ, and climb its likelihood from another. NaN on failure."""
    (truth, theta, rng), space = job, problem.objective.space
    try:
        with hold_warnings():
            simulated = problem.simulated(space.model_with(space.values(truth)), rng)
    except ValueError:
        # No process has these values, or it is too large. The caller counts those.
        simulated = None
    if simulated is None:
        return theta * np.nan
    steps = [(simulated.objective, moving)]
    if problem.scheme == "separate":
        later, temporal = np.not_equal(problem.design.lags.time, 0), is_temporal(space)
        steps = [
            (simulated.objective.at_lags(~later), moving & ~temporal),
            (simulated.objective.at_lags(later), moving & temporal),
        ]
    for whole, free in steps:
        values = zip(space.values(theta).items(), free, strict=True)
        objective = whole.holding(dict(item for item, moves in values if not moves))
        # Pairs share their storms, so a search to within one pair's evidence is waste.
        objective.weight = objective.design.terms.weight.sum()
        end = climb(objective, theta[free])
        if end.problem:
            return theta * np.nan
        theta = theta.copy()
        theta[free] = end.theta
    return theta


def _memory_share(
    space: ParameterSpace, own: Lags, n_times: int, u: float, theta: Floats
) -> float:
    """The mean correlation of a station's exceedances, over all pairs of its times.

    `own` is the lag from a station to itself, and `u` the quantile level.
    """
    time = np.arange(1.0, n_times)
    lags = replace(own.take(np.zeros(len(time), dtype=int)), time=time, distinct=False)
    model = space.model_with(space.values(theta))
    correlation = exceedance_correlation(model, np.array(u), lags)
    return max(1 + 2 * float(correlation @ (1 - time / n_times)), 1) / n_times


def _winsorized(misses: Floats) -> Floats:
    """Pull in the rare record that one storm fills, whose maximum can be anywhere."""
    median = np.median(misses, axis=0)
    deviation = np.median(abs(misses - median), axis=0) / special.ndtri(0.75)
    # Most maxima may lie on one bound, which says nothing of the others' spread.
    reach = 4 * np.where(deviation > 0, deviation, np.inf)
    return np.clip(misses, median - reach, median + reach)


def _balanced_signs(n_columns: int) -> Floats:
    """Orthogonal columns of ±1, with a row for each record of the large round."""
    size = max(16, 1 << n_columns.bit_length())
    signs = linalg.hadamard(size)[:, 1 : n_columns + 1].repeat(_LARGE_ROUND // 16, 0)
    # Equal rows side by side share the simulator's factors.
    return signs[np.lexsort(signs.T)]


def _central_stations(problem: Problem) -> Integers:
    """The stations to simulate, in an order that does not depend on the one given."""
    points = problem.sites.points
    centred = points - points.mean(axis=0)
    centred /= abs(centred).max() or 1.0
    order, n = np.lexsort(centred.round(9).T), len(points)
    if problem.margins._pools_stations and n > _MOST_STATIONS:
        raise _Uncorrectable("too many stations share the margins")
    if problem.margins._pools_stations or n <= _FEW_STATIONS:
        return order
    size = min(max(n // 8, _LEAST_STATIONS), _MOST_STATIONS)
    distance = np.linalg.norm(centred[order], axis=1).round(9)
    return order[np.sort(np.argsort(distance, kind="stable")[:size])]


def _fullest_times(problem: Problem, span: float) -> Integers:
    """The run of times to simulate: a long one, with as many values as can be."""
    assert problem.design.columns is not None
    order = np.argsort(problem.design.columns)
    exceeding = 1 - (problem.censoring.threshold or 0)
    size = round(max(_LEAST_TIMES, _LONG * span, _LEAST_EXCEEDANCES / exceeding))
    if size >= len(order):
        return order
    total = np.append(0, problem.values.counts[order].cumsum())
    start = (total[size:] - total[:-size]).argmax()
    return order[start : start + size]
