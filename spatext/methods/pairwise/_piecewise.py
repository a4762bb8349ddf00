"""A pairwise likelihood whose values stay in pieces on Dask's workers."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from spatext._kernels import Sample, Sums
from spatext.core import LazyValues, Pieces, Sites, Values, on_clock, run
from spatext.inference import (
    Censoring,
    Design,
    MarginsPiece,
    PairwiseObjective,
    ParameterSpace,
    beyond_resolution,
    check_overlap,
    designs_in_pieces,
    in_pieces,
    make_objective,
)
from spatext.margins import Margins
from spatext.methods.pairwise._problem import Problem
from spatext.models import CompiledModel
from spatext.utils import Booleans, Floats, Integers, cached_property


class _Piece(MarginsPiece):
    """With its values coded."""

    def __init__(
        self,
        values: Floats,
        censoring: Censoring,
        columns: Integers | None,
        **rest: Any,
    ) -> None:
        super().__init__(values, **rest)
        self.censoring, self.columns = censoring, columns
        self.sample = self.encode(None)

    def encode(self, times: Booleans | None) -> Sample:
        x = self.margins._exponential(times)
        if self.columns is not None:
            x = on_clock(x, self.columns)
        elif times is not None:
            x = x[:, times]
        return self.censoring.encode(x)


class _Survey(NamedTuple):
    n_exact: Integers
    shares_levels: bool
    activity: Floats


def _survey(piece: _Piece) -> _Survey:
    sample, x = piece.sample, piece.margins._exponential()
    return _Survey(
        (sample.levels >= sample.n_censored).sum(axis=1),
        sample.resolution > 0,
        piece.censoring.total_activity(x[piece.own]),
    )


def _evaluate(
    piece: _Piece,
    design: Design,
    space: ParameterSpace,
    theta: Floats,
    times: Booleans | None,
    wanted: dict[str, bool],
) -> Sums:
    sample = piece.sample if times is None else piece.encode(times)
    objective = make_objective(space.copy(), design, sample.unlimited())
    return objective(theta, **wanted)


def _constant(piece: _Piece, design: Design) -> float:
    return design.independence_llf(piece.sample)


def _overlaps(piece: _Piece, design: Design) -> bool:
    return design.overlaps(piece.sample.levels >= 0)


@dataclass(frozen=True, eq=False)
class PiecewiseSample:
    """What the search knows of values that are elsewhere.

    With `times`, only those count, and the margins are estimated from them afresh.
    """

    pieces: Pieces
    remote: list[Any]
    shape: tuple[int, int]
    n_exact: int
    resolution: float
    times: Booleans | None = None


class PiecewiseObjective(PairwiseObjective):
    """Each piece sums its own pairs. Only θ and the sums travel."""

    sample: Any

    @cached_property
    def _remote(self) -> tuple[list[Any], list[Any]]:
        sample = self.sample
        return designs_in_pieces(sample.pieces, sample.remote, self.design, trim=True)

    def prepare(self, theta: Floats) -> Floats:
        return theta

    def evaluate(self, prepared: Any, sample: Any, **wanted: bool) -> Sums:
        if self._beyond_resolution(prepared):
            return Sums.impossible(len(prepared))
        shared = {"space": self.space, "theta": prepared, "times": sample.times}
        parts = run(_evaluate, *self._remote, wanted=wanted, **shared)
        # In the order of the pieces, so that no result depends on the workers.
        fields: list[Any] = list(zip(*parts, strict=True))
        return Sums._make(None if each[0] is None else sum(each) for each in fields)

    @cached_property
    def constant(self) -> float:
        return sum(run(_constant, *self._remote))

    def is_spurious(self, theta: Floats) -> bool:
        return self._beyond_resolution(theta, margin=1.2)

    def _beyond_resolution(self, theta: Floats, margin: float = 1.0) -> bool:
        space = self.space
        if not isinstance(space.model, CompiledModel):
            return False
        space.assign(theta)
        with np.errstate(all="ignore"):
            law = space.model._law(self.design.lags)
        return beyond_resolution(law, space, margin * self.sample.resolution)


@dataclass(frozen=True, eq=False, kw_only=True)
class PiecewiseProblem(Problem):
    """Its `margins` are not fitted here, but in each piece."""

    mean_activity: Floats

    def activity(self) -> Floats:
        return self.mean_activity

    def sample_of(self, keep: Booleans) -> Any:
        sample: Any = self.objective.sample
        return replace(sample, times=keep)

    def gathered(self) -> Problem:
        margins = clone(self.margins)._fit(self.sites, self.values)
        sample = self.censoring.encode(self.design.on_clock(margins._exponential()))
        objective = make_objective(self.objective.space, self.design, sample)
        record = self.sites, Values(self.values.array, self.values.times), margins
        return Problem(*record, self.censoring, objective, self.scheme)


def piecewise_problem(
    space: ParameterSpace,
    sites: Sites,
    values: LazyValues,
    design: Design,
    margins: Margins,
    censoring: Censoring,
    scheme: str,
) -> Problem:
    """Fit the margins in pieces, and check what those have found."""
    pieces = Pieces(sites, values, design.terms.first, design.terms.second)
    settings = {"censoring": censoring, "columns": design.columns}
    remote = in_pieces(_Piece, pieces, sites, values, margins, **settings)
    surveys = run(_survey, remote)
    n_exact = pieces.by_station([each.n_exact for each in surveys])
    censoring.check_passes(n_exact, sites, len(values.times))
    shared = any(each.shares_levels for each in surveys)
    width = len(values.times) if design.columns is None else design.columns.max() + 1
    shape, total = (len(sites), width), int(n_exact.sum())
    resolution = Sample.resolution_of(len(sites), total) * shared
    sample: Any = PiecewiseSample(pieces, remote, shape, total, resolution)
    objective = PiecewiseObjective(space, design, sample)
    check_overlap(any(run(_overlaps, *objective._remote)))
    activity = sum(each.activity for each in surveys) / np.maximum(values.counts, 1)
    parts = sites, values, margins, censoring, objective, scheme
    return PiecewiseProblem(*parts, mean_activity=activity)
