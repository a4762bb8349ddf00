"""The three ways to estimate the variability J of a pairwise likelihood's gradient."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from spatext._parallel import Runner
from spatext._random import check_generator
from spatext._typing import Floats, Integers, Seed
from spatext.data._blocks import choose_blocks, given_blocks, memory
from spatext.exceptions import InferenceWarning
from spatext.inference._fit import Fit
from spatext.inference._godambe import Godambe
from spatext.inference._problem import Problem

_COV_TYPES = ("jackknife", "sandwich", "simulation")
_N_SIMULATIONS = 200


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
        if cov_type not in _COV_TYPES:
            raise ValueError(f"cov_type must be one of {_COV_TYPES}; got {cov_type!r}.")
        self.problem, self.cov_type = problem, cov_type
        self.runner, self.random_state = runner, random_state
        self._given_blocks = given_blocks(blocks, problem.values.times)
        self._doubts: list[str] = []

    @cached_property
    def blocks(self) -> Integers:
        """The block of each time."""
        if self._given_blocks is not None:
            return self._given_blocks
        with warnings.catch_warnings(record=True, action="always") as caught:
            blocks = choose_blocks(self.problem.values.times, self.problem.activity())
        for each in caught or ():
            self._doubt(str(each.message))
        return blocks

    def at(self, fit: Fit) -> Godambe:
        if self.cov_type not in fit.godambe:
            fit.godambe[self.cov_type] = getattr(self, self.cov_type)(fit)
        return fit.godambe[self.cov_type]

    def shares_pieces_with(self, other: "Uncertainty") -> bool:
        """Whether the two split the same times in the same way."""
        times, other_times = self.problem.values.times, other.problem.values.times
        if self.cov_type != other.cov_type or not times.equals(other_times):
            return False
        if self.cov_type == "jackknife":
            return np.array_equal(self.blocks, other.blocks)
        return self.cov_type == "sandwich"

    def notes(self) -> list[str]:
        """What the standard errors assume, for a summary."""
        if self.cov_type == "jackknife":
            method = f"drop each of {self.blocks.max() + 1} blocks of time"
        elif self.cov_type == "sandwich":
            method = "take the margins as known and the times as independent"
        else:
            method = f"come from {_N_SIMULATIONS} simulations with independent times"
        return [f"Standard errors {method}.", *self._doubts]

    def _doubt(self, message: str) -> None:
        if message not in self._doubts:
            self._doubts.append(message)
            warnings.warn(message, InferenceWarning, stacklevel=2)

    def sandwich(self, fit: Fit) -> Godambe:
        _check_enough(len(self.problem.values.times), "times", fit)
        pieces = fit.by_time - fit.by_time.mean(axis=1, keepdims=True)
        return Godambe(fit.sensitivity, pieces, np.inf)

    def jackknife(self, fit: Fit) -> Godambe:
        """Drop each block, estimate the margins afresh, and take one Newton step.

        The step is H⁻¹ times the gradient that remains, so J needs only gradients.
        """
        objective, blocks = fit.objective, self.blocks
        n_blocks = int(blocks.max()) + 1
        present = (objective.sample.levels >= 0).sum(axis=0)
        share = np.bincount(blocks, present) / present.sum()
        filled = np.flatnonzero(share)
        _check_enough(len(filled), "blocks of time with data", fit)
        if self.problem.margins._estimated:
            prepared = objective.prepare(fit.optimum.theta)
            whole = np.append(fit.optimum.sums.value, fit.optimum.sums.gradient)
            parts = np.zeros((len(whole), n_blocks))
            with self.runner.progress(len(filled), "jackknife") as bar:
                for block in filled:
                    sample = self.problem.sample_of(blocks != block)
                    rest = objective.evaluate(prepared, sample)
                    parts[:, block] = whole - np.append(rest.value, rest.gradient)
                    bar.update()
        else:
            parts = np.array([np.bincount(blocks, row) for row in fit.by_time])
        # For equal blocks this is the usual jackknife variance.
        pieces = (parts - share * parts.sum(axis=1, keepdims=True)) / np.sqrt(1 - share)
        return Godambe(fit.sensitivity, pieces, len(filled) - 1)

    def simulation(self, fit: Fit) -> Godambe:
        """H and J as means over records drawn from the fit (Cattelan and Sartori)."""
        if (span := memory(self.problem.activity(), self.problem.values.times)) > 1:
            self._doubt(
                f"The series remembers about {span:.1f} time steps, but the simulated "
                "times are independent, so standard errors are too small. Use "
                "cov_type='jackknife'."
            )
        streams = check_generator(self.random_state).spawn(_N_SIMULATIONS)
        draws = self.runner.map(_draw, streams, self.problem, fit, label="simulation")
        totals, information = map(np.array, zip(*draws, strict=True))
        pieces = (totals - totals.mean(axis=0)).T / np.sqrt(_N_SIMULATIONS - 1)
        return Godambe(fit.invert(information.mean(axis=0)), pieces, _N_SIMULATIONS - 1)


def _draw(
    rng: np.random.Generator, problem: Problem, fit: Fit
) -> tuple[Floats, Floats]:
    objective = problem.simulated(fit.model, rng).objective
    sums = objective.holding(fit.objective.space.fixed)(fit.optimum.theta)
    return np.append(sums.value, sums.gradient), sums.information


def _check_enough(count: int, what: str, fit: Fit) -> None:
    if count <= max(len(fit.values), 2):
        raise ValueError(
            f"{count} {what} are too few for the standard errors of "
            f"{len(fit.values)} parameters. Use more, or a simpler model."
        )
