"""The three ways to estimate the variability J of a pairwise likelihood's gradient."""

from typing import Any

import numpy as np

from spatext._kernels import Sums
from spatext.core import TimeBlocks, check_enough, memory
from spatext.exceptions import InferenceWarning
from spatext.inference import Fit, Godambe, Jackknife, is_finite
from spatext.methods.pairwise._corrected import CorrectedObjective, Correction
from spatext.methods.pairwise._correction import correct
from spatext.methods.pairwise._joint import JointObjective
from spatext.methods.pairwise._problem import Problem
from spatext.models import DependenceModel
from spatext.utils import (
    Floats,
    Runner,
    Seed,
    check_choice,
    check_generator,
    hold_warnings,
    warn,
)

_COV_TYPES = ("jackknife", "sandwich", "simulation")
_N_SIMULATIONS = 200
# With a piece of J from each block of each, an error is good to about 4%.
_N_RECORDS = 20


class Uncertainty:
    """Estimates H and J at any fit of one problem, once for each."""

    def __init__(
        self,
        problem: Problem,
        cov_type: str,
        blocks: Any,
        runner: Runner,
        random_state: Seed,
    ) -> None:
        check_choice(cov_type, "cov_type", _COV_TYPES)
        if cov_type == "simulation" and problem.scheme == "separate":
            raise ValueError("cov_type='simulation' needs scheme='joint'.")
        self.problem, self.cov_type = problem, cov_type
        self.runner, self.random_state = runner, random_state
        values = problem.values
        blocks = TimeBlocks(blocks, values.times, problem.activity, values.counts)
        record = problem.sites, values, problem.margins
        self.jackknife = Jackknife(blocks, *record, runner, problem.censoring.threshold)
        self._doubts: list[str] = []
        self._corrected: Fit | None = None
        self._correction_notes: list[str] = []

    def correct(self, fit: Fit) -> Fit:
        """The fit without the bias from its margins. `problem` then peaks there."""
        self.problem, fit, self._correction_notes = correct(
            self.problem, fit, self.runner, self.random_state
        )
        if self._correction:
            self._corrected = fit
        return fit

    @property
    def _correction(self) -> Correction | None:
        objective = self.problem.objective
        return (
            objective.correction if isinstance(objective, CorrectedObjective) else None
        )

    def at(self, fit: Fit, cov_type: str | None = None) -> Godambe:
        cov_type = cov_type or self.cov_type
        if cov_type not in fit.godambe:
            other = self.sandwich if cov_type == "sandwich" else self.simulation
            estimate = self.drop_blocks if cov_type == "jackknife" else other
            godambe = estimate(fit)
            if (correction := self._correction) and self._corrected:
                at = godambe if fit is self._corrected else estimate(self._corrected)
                godambe = correction.complete(godambe, at, cov_type == "jackknife")
            if self.problem.joint and cov_type == "jackknife":
                godambe = self._floored(godambe, fit)
            fit.godambe[cov_type] = godambe
        return fit.godambe[cov_type]

    def expected(self, fit: Fit) -> Godambe:
        """A joint fit's J from records drawn from it, which no one event can sway."""
        if "expected" in fit.godambe:
            return fit.godambe["expected"]
        problem, design = self.problem, self.problem.design
        columns = design.columns
        if columns is None:
            columns = np.arange(len(problem.values.times))
        joint = problem.margins._joint_fit()
        assert joint is not None
        # A seed of its own, so that a fit's intervals repeat.
        rng, pieces = np.random.default_rng(0), []
        for _ in range(_N_RECORDS):
            z = fit.model._simulate(problem.sites, columns.max() + 1, rng)[:, columns]
            values = design.on_clock(problem.margins._imitate(z))
            drawn = JointObjective(fit.objective.space, design, joint, values)
            by_time = drawn(fit.optimum.theta, by_time=True).by_time
            if by_time is None:
                raise ValueError("records drawn from the fit have no finite likelihood")
            pieces.append(self.jackknife.of_terms(fit, by_time[:, columns]).pieces)
        pooled = np.hstack(pieces) / np.sqrt(_N_RECORDS)
        fit.godambe["expected"] = Godambe(fit.sensitivity, pooled, np.inf)
        return fit.godambe["expected"]

    def _floored(self, godambe: Godambe, fit: Fit) -> Godambe:
        """A record with no widespread event has both a low shape and a small J."""
        try:
            least = np.diag(self.expected(fit).covariance)
        except (ValueError, NotImplementedError) as error:
            self._doubt(
                "The errors of the margins' coefficients come from the record alone, "
                f"and are too small if it is short: {str(error).rstrip('.')}."
            )
            return godambe
        own, at = np.diag(godambe.covariance), fit.objective.space.of_margins
        ratio = np.ones(len(own))
        ratio[at] = np.maximum(least[at] / np.where(own[at] > 0, own[at], np.inf), 1)
        return godambe.stretched(np.diag(np.sqrt(ratio)), godambe.sensitivity)

    def shares_pieces_with(self, other: "Uncertainty") -> bool:
        """Whether the two split the same times in the same way."""
        times, other_times = self.problem.values.times, other.problem.values.times
        if self.cov_type != other.cov_type or not times.equals(other_times):
            return False
        if self.cov_type == "jackknife" or self.problem.design.terms.lag.any():
            return self.cov_type != "simulation" and np.array_equal(
                self.jackknife.blocks.labels, other.jackknife.blocks.labels
            )
        return self.cov_type == "sandwich"

    def notes(self) -> list[str]:
        """What the estimates and their errors rest on, for a summary."""
        return self._error_notes() + self._correction_notes

    def _error_notes(self) -> list[str]:
        if self.cov_type == "jackknife":
            floor = ["None is less than the simulated records show."]
            first, *doubts = self.jackknife.blocks.notes()
            return [" ".join([first, *floor * bool(self._correction)]), *doubts]
        lagged = self.problem.design.terms.lag.any()
        if self.cov_type == "sandwich":
            parts = "blocks of time" if lagged else "times"
            method = f"take the margins as known and the {parts} as independent"
        else:
            method = f"come from {_N_SIMULATIONS} simulations"
            method += " with independent times" * (not lagged)
        return [f"Standard errors {method}.", *self._doubts]

    def _doubt(self, message: str) -> None:
        if message not in self._doubts:
            self._doubts.append(message)
            warn(message, InferenceWarning)

    def sandwich(self, fit: Fit) -> Godambe:
        check_enough(len(self.problem.values.times), "times", fit.n_shared)
        if self.problem.design.terms.lag.any():
            # Pairs at lags tie the times together, so only blocks are independent.
            return self.jackknife.of_terms(fit, self.problem.by_time(fit))
        by_time = self.problem.by_time(fit)
        pieces = by_time - by_time.mean(axis=1, keepdims=True)
        return Godambe(fit.sensitivity, pieces, np.inf)

    def drop_blocks(self, fit: Fit) -> Godambe:
        problem, objective = self.problem, fit.objective
        if problem.joint or not problem.margins._estimated:
            return self.jackknife.of_terms(fit, problem.by_time(fit))
        prepared = objective.prepare(fit.optimum.theta)
        return self.jackknife.of_likelihood(
            fit,
            lambda keep: objective.evaluate(prepared, problem.sample_of(keep)),
            # A record's own margins take out some of its dependence in time.
            biased=problem.design.columns is not None,
        )

    def simulation(self, fit: Fit) -> Godambe:
        """H and J as means over records drawn from the fit (Cattelan and Sartori)."""
        span = memory(self.problem.activity(), self.problem.values.times)
        if span > 1 and not fit.model._space_time:
            self._doubt(
                f"The series remembers about {span:.1f} time steps, but the simulated "
                "times are independent, so standard errors are too small. Use "
                "cov_type='jackknife'."
            )
        streams = check_generator(self.random_state).spawn(_N_SIMULATIONS)
        at = fit.model, fit.objective.space.fixed, fit.optimum.theta
        problem, line = self.problem.gathered(), self._correction
        draws = self.runner.map(_draw, streams, problem, *at, line, label="simulation")
        kept = [sums for sums in draws if sums is not None and is_finite(sums)]
        check_enough(len(kept), "simulations with sound margins", fit.n_shared)
        if len(kept) < len(draws):
            self._doubt(f"The margins of {len(draws) - len(kept)} simulations failed.")
        totals = np.array([np.append(sums.value, sums.gradient) for sums in kept])
        pieces = (totals - totals.mean(axis=0)).T / np.sqrt(len(kept) - 1)
        # A joint fit's information is only a guide for the search.
        mean = np.mean([sums.information for sums in kept], axis=0)
        sensitivity = fit.sensitivity if self.problem.joint else fit.invert(mean)
        return Godambe(sensitivity, pieces, len(kept) - 1)


def _draw(
    rng: np.random.Generator,
    problem: Problem,
    model: DependenceModel,
    fixed: dict[str, float],
    theta: Floats,
    correction: Correction | None,
) -> Sums | None:
    with hold_warnings():
        if (simulated := problem.simulated(model, rng)) is None:
            return None
    objective = simulated.objective.holding(fixed)
    if correction:
        objective = CorrectedObjective(objective, correction)
    return objective(theta)
