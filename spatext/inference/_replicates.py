"""The jackknife over blocks of time, and the replicates of a fit that it gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import clone

from spatext._kernels import Sums
from spatext.core import Sites, TimeBlocks, Values, jackknife_pieces
from spatext.inference._censoring import Censoring
from spatext.inference._fit import Fit
from spatext.inference._godambe import Godambe, Sensitivity
from spatext.inference._scores import Scores
from spatext.margins import Margins, Refits
from spatext.models import DependenceModel
from spatext.utils import Booleans, Floats, Runner, State, cached_property, check_level


@dataclass(frozen=True, eq=False)
class Jackknife:
    """A record, and the way to drop each of its blocks of time in turn.

    A method gives its estimating equations, or its summary, on the times kept.
    Arrays have a column for each block, which is zero if the block has no values.
    """

    blocks: TimeBlocks
    sites: Sites
    values: Values
    margins: Margins
    runner: Runner
    #: The level that the blocks' activity is the share of stations above, if any.
    threshold: float | None = None

    @classmethod
    def of(
        cls,
        estimator: Any,
        sites: Sites,
        values: Values,
        margins: Margins,
        censoring: Censoring | None = None,
        scores: Scores | None = None,
    ) -> Self:
        """With the estimator's `blocks`, or ones that outlast the extremes' memory."""
        censoring = censoring or Censoring(None, "each")
        activity = partial(censoring.activity, margins)
        if scores is not None:
            activity = partial(_activity, censoring, scores, values)
        blocks = TimeBlocks(estimator.blocks, values.times, activity, values.counts)
        runner = Runner(None, estimator.verbose)
        return cls(blocks, sites, values, margins, runner, censoring.threshold)

    def check(self, n_parameters: int) -> None:
        """Refuse blocks that are too few for so many parameters."""
        self.blocks.shares(self.values, n_parameters)

    @cached_property
    def share(self) -> Floats:
        """Each block's share of the values."""
        return self.blocks.shares(self.values, 0)

    @property
    def df(self) -> float:
        return np.count_nonzero(self.share) - 1.0

    def kept(self) -> dict[int, Booleans]:
        """The times that remain without each block that has values."""
        filled = np.flatnonzero(self.share).tolist()
        return {block: self.blocks.labels != block for block in filled}

    def losses(self, whole: Floats, statistic: Callable[[Booleans], Floats]) -> Floats:
        """A statistic of all the times less that of the times kept, flat."""
        losses, kept = np.zeros((whole.size, len(self.share))), self.kept()
        with self.runner.progress(len(kept), "jackknife") as bar:
            for block, keep in kept.items():
                losses[:, block] = (whole - statistic(keep)).ravel()
                bar.update()
        return losses

    def of_summary(
        self, whole: Floats, observe: Callable[[Booleans], Floats]
    ) -> Floats:
        """What each block adds to a summary that is a mean over times."""
        # A class that one block holds alone does not move.
        return (1 - self.share) * np.nan_to_num(self.losses(whole, observe))

    def of_likelihood(
        self, fit: Fit, evaluate: Callable[[Booleans], Sums], biased: bool
    ) -> Godambe:
        """H and J, from the likelihood of the times kept with their own margins.

        A Newton step is H⁻¹ times the gradient that remains, so none is refitted.
        """
        self.check(fit.n_shared)
        whole = _totals(fit.optimum.sums)
        parts = self.losses(whole, lambda keep: _totals(evaluate(keep)))
        drift = parts[1:].sum(axis=1) - whole[1:] if biased else None
        return self.godambe(fit.sensitivity, parts, drift)

    def of_terms(self, fit: Fit, by_time: Floats) -> Godambe:
        """The same with no margins to refit, from each time's value and gradient."""
        self.check(fit.n_shared)
        parts = [np.bincount(self.blocks.labels, row) for row in by_time]
        return self.godambe(fit.sensitivity, np.array(parts, dtype=float))

    def godambe(
        self, sensitivity: Sensitivity, parts: Floats, drift: Floats | None = None
    ) -> Godambe:
        """H and J, from what each block adds to the objective and its gradient."""
        steps = -sensitivity.inverse @ parts[1:] / (1 - self.share)
        return Godambe(sensitivity, self.pieces(parts), self.df, drift, steps)

    def pieces(self, parts: Floats) -> Floats:
        """A root of the covariance, from what each block adds."""
        return jackknife_pieces(parts, self.share)

    @cached_property
    def fitted_margins(self) -> Any:
        """The margins of all the times. After a fit in pieces, this gathers them."""
        if self.margins.__sklearn_is_fitted__():
            return self.margins
        return clone(self.margins)._fit(self.sites, self.values)

    @cached_property
    def refits(self) -> Refits:
        """The margins without each block, if they are fitted before the dependence."""
        return Refits.of(self.fitted_margins, self.blocks)


def _activity(censoring: Censoring, scores: Scores, values: Values) -> Floats:
    return scores.over_stations(censoring.total_activity) / np.maximum(values.counts, 1)


def _totals(sums: Sums) -> Floats:
    return np.append(sums.value, sums.gradient)


@dataclass(frozen=True, eq=False)
class Replicate:
    """The dependence and the margins, as estimated from the times in `keep`.

    `keep` is None for the fit itself. Joint margins come with their `coefficients`.
    """

    model: DependenceModel
    jackknife: Jackknife
    keep: Booleans | None = None
    coefficients: Floats | None = None

    @cached_property
    def margins(self) -> Margins:
        """Fitted on first use, so a function of the model alone costs no refit."""
        margins = self.jackknife.fitted_margins
        if self.coefficients is not None:
            return margins._joint_fit().refitted(self.coefficients, self.keep)
        if self.keep is None or not margins._estimated:
            return margins
        return margins._refit(self.keep)


@dataclass(frozen=True, eq=False)
class Replicates:
    """A fit without each block of time, which gives any function of it an error.

    A function takes a :class:`Replicate`, and returns a number or an array.
    """

    estimate: Replicate
    by_block: Mapping[int, Replicate]
    #: The parameters whose error is left out, and why. Tell the user of them.
    held: Mapping[str, str]
    #: Whether the record's own margins bias the fit, so that intervals allow for it.
    biased: bool = False
    #: The errors' degrees of freedom, if they rest on more than the blocks.
    df: float | None = None

    def __iter__(self) -> Iterator[Replicate]:
        return iter(self.by_block.values())

    def __getitem__(self, block: int | None) -> Replicate:
        """A block's replicate, or for None the fit itself."""
        return self.estimate if block is None else self.by_block[block]

    @cached_property
    def refits(self) -> Refits:
        """The margins alone."""
        jackknife = self.estimate.jackknife
        if next(iter(self)).coefficients is None:
            return jackknife.refits
        return Refits.of(jackknife.margins, jackknife.blocks, self._margins_without)

    def _margins_without(self, block: int) -> Margins:
        return self.by_block[block].margins

    def standard_error(self, function: Callable[[Replicate], ArrayLike]) -> Floats:
        return self._moments(function)[1]

    def interval(
        self,
        function: Callable[[Replicate], ArrayLike],
        coverage: float = 0.9,
        other_error: ArrayLike = 0.0,
    ) -> tuple[Floats, Floats, Floats]:
        """The estimate and its lower and upper limits, by Student's law.

        Give the function on a scale where its error is symmetric, such as a log.
        `other_error` is a standard error that the replicates do not show.
        """
        level = (1 + check_level(coverage, "coverage")) / 2
        value, error, correction = self._moments(function)
        error = np.hypot(error, other_error)
        half = special.stdtrit(self.df or self.estimate.jackknife.df, level) * error
        below, above = widen(half, correction * self.biased)
        return value, value + below, value + above

    def _moments(
        self, function: Callable[[Replicate], ArrayLike]
    ) -> tuple[Floats, Floats, Floats]:
        """The value, its standard error, and minus its bias."""
        jackknife = self.estimate.jackknife
        value = np.asarray(function(self.estimate), dtype=float)
        parts = np.zeros((*value.shape, len(jackknife.share)))
        for block, replicate in self.by_block.items():
            parts[..., block] = value - np.asarray(function(replicate))
        parts *= 1 - jackknife.share
        error = np.linalg.norm(jackknife.pieces(parts), axis=-1)
        return value, error, parts.sum(axis=-1)

    def _state(self) -> dict[str, Any]:
        """The margins follow from the blocks, so only joint ones are stored."""
        replicates: dict[str, dict[str, Any]] = {}
        for block, each in self.by_block.items():
            replicates[str(block)] = {"model": each.model}
            if each.coefficients is not None:
                replicates[str(block)] |= {"coefficients": each.coefficients}
        jackknife = self.estimate.jackknife
        return {
            "blocks": jackknife.blocks.labels.tolist(),
            "by_block": replicates,
            "held": dict(self.held),
            "biased": bool(self.biased),
            "df": np.array(self.df or jackknife.df, dtype=float),
        }

    @classmethod
    def _read(
        cls,
        state: State,
        model: DependenceModel,
        sites: Sites,
        values: Values,
        margins: Any,
    ) -> Self:
        labels = state.floats("blocks", len(values.times), finite=True)
        if not np.isin(labels, np.arange(len(labels))).all():
            raise ValueError("'blocks' holds a number that is no block")
        blocks = TimeBlocks.numbered(labels.astype(int), values.times)
        jackknife, by_block = Jackknife(blocks, sites, values, margins, Runner()), {}
        for block, keep in jackknife.kept().items():
            each, coefficients = state["by_block"][str(block)], None
            if "coefficients" in each.node:
                coefficients = each.floats(
                    "coefficients", len(margins.coef_), finite=True
                )
            (other := each.model("model"))._check_complete()
            by_block[block] = Replicate(other, jackknife, keep, coefficients)
        held = {str(name): str(why) for name, why in state.node["held"].items()}
        df = float(state.floats("df", finite=True))
        return cls(
            Replicate(model, jackknife),
            by_block,
            held,
            state.node["biased"] is True,
            df,
        )


def widen(half: Any, correction: Any) -> tuple[Any, Any]:
    """An interval's ends about an estimate, stretched to suit the corrected one too."""
    return np.minimum(correction, 0) - half, np.maximum(correction, 0) + half
